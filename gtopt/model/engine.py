"""The engine: the thrust F(t) that it has, and its exhaust speed c = Isp·g0 at the thrust T that it gives.

The flow of mass is T/c(T). A burn or a hover holds its acceleration w, so T = m·w falls with the mass, and

    d ln m = −dΔv / c(m·w).

With one c for any thrust, that is Tsiolkovsky's rocket equation. Impulsive burns are the limit of an
infinite F. A throttle table's c is linear in T between the rows. Below the first row the engine is pulsed,
at that row's c.

A solar array gives the engine the power W(t) = W_array/r(t)² − W_bus, with r in au. F is then linear in W
between the rows, and is the last row's above it. Below the first, the engine is off.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..algebra import Algebra, Array, Value
from ..constants import AU
from ..numerics import distinct, subdivided


class OperatingPoint(NamedTuple):
    """What an engine can do at some times. Each field is a number, or an array like those times."""

    thrust: Value
    """The most that it gives [N]. It is 0 while the engine is off."""
    exhaust_speed: Value
    """c = 1/β at that thrust [m/s]."""

    def acceleration(self, mass: Value) -> Value:
        """Return the most that it gives to a mass [m/s²]."""
        return self.thrust / mass


@dataclass(frozen=True, eq=False)
class Engine:
    """An engine that has all the power it can use, and one exhaust speed."""

    rated: OperatingPoint
    """At full power."""

    steady: ClassVar[bool] = True
    """Whether it always has full power."""
    throttled: ClassVar[bool] = False
    """Whether its exhaust speed depends on its thrust, and so on the tractor's mass."""

    @property
    def switches(self) -> Array:
        """The times [s] at which it has just got enough power to run, or is about to lose it."""
        return np.empty(0)

    @property
    def slowest_exhaust(self) -> float:
        """The least exhaust speed that it may have [m/s]."""
        return float(self.rated.exhaust_speed)

    @property
    def impulsive(self) -> bool:
        """Whether its thrust is infinite, so that what a tractor can fly does not depend on its mass."""
        return math.isinf(self.rated.thrust)

    def at(self, t: Value) -> OperatingPoint:
        """Return what it can do at times t [s]."""
        return self.rated

    def during(self, start: Value, end: Value) -> OperatingPoint:
        """Return what it can do throughout spans of time."""
        return self.rated

    def averaged(self) -> "Engine":
        """Return an engine that has in each span what this one has at its middle. It serves estimates."""
        return self

    def exhaust_speed(self, thrust: Value, xp: Algebra = np) -> Value:
        """Return c [m/s] at a thrust [N]."""
        return self.rated.exhaust_speed

    def mean_exhaust_speed(self, arc: Any, cycles: Value, mass: Value, xp: Algebra = np) -> Value:
        """Return c for so many cycles of a manoeuvre from a mass [kg], by the midpoint rule."""
        return self.rated.exhaust_speed

    def burnt(self, delta_v: Value, thrust: Value) -> Value:
        """Return ln(m before / m after) for a Δv [m/s] that begins at a thrust [N], exactly."""
        return delta_v / self.rated.exhaust_speed


_ROUNDED = 0.01
"""For symbols, a row's corner is rounded over this share of its thrust. That errs by up to 0.6% in c, and
only at the row. A sharper corner costs an NLP iterations."""

_NODES = 4000
"""Of ∫c d ln T, whose inverse one step of Newton's method then makes good to rounding."""


@dataclass(frozen=True, eq=False)
class TableEngine(Engine):
    """An engine with a throttle table."""

    throttle: Array
    """Rows of P [W], F [N] and c [m/s]. P rises, and F does not fall."""

    throttled = True

    @property
    def slowest_exhaust(self) -> float:
        return float(self.levels[1].min())

    @cached_property
    def levels(self) -> Array:
        """T and c of the rows. Of those with one thrust, the first is taken, which needs the least power."""
        return np.asarray(self.throttle[np.diff(self.throttle[:, 1], prepend=0) > 0, 1:].T)

    def exhaust_speed(self, thrust: Value, xp: Algebra = np) -> Value:
        if xp is np:
            return np.interp(thrust, *self.levels)
        corners, speed = self.levels[0, :-1].tolist(), float(self.levels[1, 0]) + 0 * thrust
        for corner, bend in zip(corners, np.diff(self._slopes[:-1]).tolist(), strict=True):
            beyond = thrust - corner
            speed = speed + bend / 2 * (beyond + xp.sqrt(beyond**2 + (_ROUNDED * corner) ** 2))
        return speed

    def mean_exhaust_speed(self, arc: Any, cycles: Value, mass: Value, xp: Algebra = np) -> Value:
        # An impulsive pass has no acceleration. It is scoring that refuses it for this engine.
        thrust = mass * getattr(arc, "acceleration", 0.0)
        burnt = cycles * arc.burn / self.exhaust_speed(thrust, xp)
        return self.exhaust_speed(thrust * xp.exp(-burnt / 2), xp)

    def burnt(self, delta_v: Value, thrust: Value) -> Value:
        # Since d ln T = d ln m, a Δv is the fall of ∫c d ln T.
        before = np.log(np.clip(thrust, 1e-300, 1e300))
        left = self._integral(before) - delta_v
        after = np.interp(left, *self._inverse)
        after -= (self._integral(after) - left) / self.exhaust_speed(np.exp(after))
        return np.maximum(before - after, 0)

    @cached_property
    def _slopes(self) -> Array:
        """dc/dT below the first row, between the rows, and above the last."""
        return np.pad(np.diff(self.levels[1]) / np.diff(self.levels[0]), 1)

    @cached_property
    def _inverse(self) -> tuple[Array, Array]:
        """Values of that integral, and ln T at each."""
        rows = np.log(self.levels[0])
        nodes = distinct(rows, np.linspace(rows[0] - 0.1, rows[-1] + 0.1, _NODES))
        return self._integral(nodes), nodes

    @cached_property
    def _pieces(self) -> Array:
        """Where each of `_slopes` begins: ln T, the integral, c, and T·dc/dT."""
        (thrusts, speeds), slopes = self.levels, self._slopes
        whole = (speeds[:-1] - slopes[1:-1] * thrusts[:-1]) * np.diff(np.log(thrusts))
        before = np.append(0, np.cumsum(whole + np.diff(speeds)))
        rows = np.array([np.log(thrusts), before, speeds, thrusts * slopes[1:]])
        return np.column_stack([rows[:, 0] * [1, 1, 1, 0], rows])

    def _integral(self, log_thrust: Array) -> Array:
        """Return ∫c d ln T from the first row."""
        piece = np.searchsorted(self._pieces[0, 1:], log_thrust)
        first, before, speed, rise = self._pieces.take(piece, axis=1)
        since = log_thrust - first
        return np.asarray(
            before + speed * since + rise * (np.expm1(np.minimum(since, 100)) - since)
        )


_PIECES = 16
"""In each interval of `times`, to find the switches and the aphelia."""

_MARGIN = 2.0
"""A switch is put this far [s] to the side where the engine runs, so that rounding cannot cross it."""


@dataclass(frozen=True, eq=False)
class SolarEngine(TableEngine):
    """An engine with a throttle table, fed by a solar array."""

    array_power: float
    """At 1 au [W]."""
    bus_power: float
    """What the rest of the spacecraft takes [W]."""
    distance: Callable[[Value], Value]
    """From the Sun [m], at times t."""
    times: Array
    """From 0 to t_e, close enough that the distance is nearly straight between them."""

    steady = False

    @cached_property
    def switches(self) -> Array:
        runs = self.at(self._knots).thrust > 0
        (changes,) = np.nonzero(np.diff(runs))
        on, off = self._knots[changes + runs[changes + 1]], self._knots[changes + runs[changes]]
        while np.any(np.abs(on - off) > _MARGIN / 10):
            runs = self.at(middle := (on + off) / 2).thrust > 0
            on, off = np.where(runs, middle, on), np.where(runs, off, middle)
        return np.asarray(np.clip(on + np.sign(on - off) * _MARGIN, 0, self.times[-1]))

    def at(self, t: Value) -> OperatingPoint:
        return self._at_distance(self.distance(t))

    def during(self, start: Value, end: Value) -> OperatingPoint:
        # The thrust is least where the Sun is furthest: at an end of the span, or at an aphelion within.
        start, end = np.broadcast_arrays(start, end)
        furthest = np.maximum(self.distance(start), self.distance(end))
        times, distances = self._aphelia
        first, last = np.searchsorted(times, [start, end])
        for later in range(int(np.max(last - first, initial=0))):
            aphelion = distances[np.minimum(first + later, len(times) - 1)]
            furthest = np.maximum(furthest, aphelion * (first + later < last))
        return self._at_distance(furthest)

    def averaged(self) -> Engine:
        return _Averaged(*(getattr(self, each.name) for each in fields(self)))

    def power(self, distance: Value) -> Value:
        """Return what the array leaves for it [W], at a distance from the Sun [m]."""
        return self.array_power * (AU / distance) ** 2 - self.bus_power

    def _at_distance(self, distance: Value) -> OperatingPoint:
        thrust = np.interp(self.power(distance), self.throttle[:, 0], self.throttle[:, 1], left=0)
        return OperatingPoint(thrust, self.exhaust_speed(thrust))

    @cached_property
    def _knots(self) -> Array:
        return subdivided(self.times, _PIECES)

    @cached_property
    def _aphelia(self) -> tuple[Array, Array]:
        """Their times and distances, each from a parabola through three knots."""
        middle, width = (self._knots[1:] + self._knots[:-1]) / 2, np.diff(self._knots)
        slope = np.diff(self.distance(self._knots)) / width
        (tops,) = np.nonzero((slope[:-1] > 0) & (slope[1:] <= 0))
        times = middle[tops] + np.diff(middle)[tops] * slope[tops] / (slope[tops] - slope[tops + 1])
        return times, self.distance(times)


class _Averaged(SolarEngine):
    def during(self, start: Value, end: Value) -> OperatingPoint:
        return self.at((start + end) / 2)
