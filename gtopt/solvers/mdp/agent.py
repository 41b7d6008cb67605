"""What a DP or a learning method returns, and the checks on what its functions give."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...algebra import Array

OfStates: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True, kw_only=True)
class Agent:
    """A policy, a value function, or both. Each is called with an array that has a state in each row.

    gtopt asks only about states at `Mdp.times`, and never about those at the encounter.
    """

    policy: Callable[[Array], ArrayLike] | None = None
    """Returns a row of controls for each state. Without it, gtopt acts greedily on the value function."""
    value: Callable[[Array], ArrayLike] | None = None
    """Returns for each state the sum of the rewards that are still to come."""
    iterations: int | None = 0
    """Your own count of the work, for the result and its tables."""


def checked(function: Callable[[Array], ArrayLike], name: str, *each: int) -> OfStates:
    """Return an agent's function, held to giving finite numbers of the shape `each` for every state."""

    def call(states: Array) -> Array:
        returned, wanted = function(states.copy()), (len(states), *each)
        try:
            array = np.asarray(returned)
        except ValueError:  # Its rows are ragged.
            array = np.asarray(None)
        if array.dtype.kind not in "fiu":
            kind = type(returned).__name__
            raise TypeError(f"the {name} should return an array of numbers, not this {kind}")
        # A network's values often come as a column, and the controls for one state as a vector.
        if np.squeeze(array).shape != tuple(size for size in wanted if size != 1):
            raise ValueError(
                f"the {name} should return the shape {wanted} for states of shape {states.shape}, "
                f"not {array.shape}"
            )
        array = array.reshape(wanted).astype(float)
        if len(lost := np.argwhere(~np.isfinite(array))):
            time, mass, *_ = states[lost[0, 0]]
            raise ValueError(f"the {name} is not finite at the state ({time:g} s, {mass:g} kg)")
        return array

    return call
