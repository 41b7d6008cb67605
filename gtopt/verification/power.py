"""The engine along the reference trajectory: its power, and from the throttle table its thrust.

P = array_kw/r² − bus_kw        with r in au
"""

from dataclasses import dataclass

import numpy as np

from ..algebra import Array
from ..constants import AU
from ..inputs.tables import Spacecraft
from .reference import ReferenceTrajectory

DISTANCE_TOLERANCE = 3e-5
"""The Sun may be nearer by this share. An optimum runs the engine until the moment that its power fails, so
any difference between two integrations would be a fault. With the planets, that has reached 5e-6."""
_PARTS = 64
"""Of each step of the reference. The power is then judged to about 1e-6."""


@dataclass(frozen=True, eq=False)
class SolarPower:
    """A scenario's array and throttle table, carried along a trajectory."""

    craft: Spacecraft
    reference: ReferenceTrajectory

    @property
    def times(self) -> Array:
        """Times [s] between which the power hardly changes."""
        steps = self.reference.steps
        return np.linspace(steps[:-1], steps[1:], _PARTS, endpoint=False).T.ravel()

    @property
    def least_kw(self) -> float:
        """The power below which the engine is off."""
        return float(self._columns[0, 0])

    def most_kw(self, t: Array) -> Array:
        """Return the engine's power at times t, if the Sun is as near as the tolerance allows."""
        au = self.reference.distance(t) * (1 - DISTANCE_TOLERANCE) / AU
        return np.asarray((self.craft.array_kw or 0) / au**2 - (self.craft.bus_kw or 0))

    def thrust(self, kw: Array) -> Array:
        """Return the most thrust [N] at powers that run the engine."""
        return np.asarray(np.interp(kw, self._columns[0], self._columns[1]))

    @property
    def _columns(self) -> Array:
        return np.array(self.craft.table, dtype=float).T
