"""The units and bounds from which either layout makes its scaled variables."""

import math
from typing import NamedTuple

import numpy as np

from ...algebra import Array, Value
from .transcription import STAGES_PER_UNIT, Variable

_DIGITS = 3
"""Units are rounded to so many, so that another machine's rounding errors do not change them."""

ZERO, NOT_POSITIVE = (0.0, 0.0), (-math.inf, 0.0)


class Range(NamedTuple):
    """A variable's unit and bounds, in SI."""

    unit: Value
    low: Value = -math.inf
    high: Value = math.inf

    @classmethod
    def of_state(
        cls, stages: int, total: float, first: tuple[float, float], last: tuple[float, float]
    ) -> "Range":
        """Return that of a state to which the whole tow adds about `total`. Only its ends are bounded."""
        free = np.tile([-math.inf, math.inf], (stages - 1, 1))
        return cls(total * STAGES_PER_UNIT / stages, *np.vstack([first, free, last]).T)

    def holding(self, values: Array) -> Variable:
        """Return the scaled variable, with its first values moved inside the bounds."""
        unit = rounded(np.full(len(values), self.unit))
        lower, upper = self.low / unit, self.high / unit
        return Variable(unit, lower, np.clip(values / unit, lower, upper), upper)


def rounded(numbers: Value) -> Array:
    """Return numbers to `_DIGITS` digits, each as the double nearest to its decimal."""
    distinct, where = np.unique(numbers, return_inverse=True)
    return np.array([float(f"{number:.{_DIGITS}g}") for number in distinct.tolist()])[where]
