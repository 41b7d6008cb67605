"""The deflection along the real trajectory, from a table of its primer vectors."""

from dataclasses import dataclass, replace
from functools import cached_property

from ...algebra import Array, Value
from ..hermite import CubicHermite
from ..nbody.response import Response
from .model import Steerable


@dataclass(frozen=True)
class Planets(Steerable):
    """The response among the planets."""

    response: Response
    aim: float = 0.0

    def aimed(self, aim: float) -> "Planets":
        return replace(self, aim=aim)

    @property
    def axes(self) -> Array:
        return self.response.axes

    def times(self) -> Array:
        return self.response.time

    @property
    def flyby_times(self) -> tuple[float, ...]:
        return tuple(float(flyby.time) for flyby in self.response.flybys)

    def distance(self, t: Value) -> Value:
        return self.response.distance(t)

    def primers(self, t: Value) -> Array:
        return self._spline(t)

    @cached_property
    def _spline(self) -> CubicHermite:
        return CubicHermite(self.response.time, self.response.primers, self.response.rates)
