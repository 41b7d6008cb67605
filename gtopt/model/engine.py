"""The engine: the thrust F(t) that it can give, and its exhaust speed c(t) = Isp·g0.

It may give less than F at the same c. Impulsive burns are the limit of an infinite F. A burn of Δv
leaves the share exp(−Δv/c) of the mass, which is Tsiolkovsky's rocket equation.

A solar array gives the engine the power W(t) = W_array/r(t)² − W_bus, with r in au. F and c are then linear
in W between the rows of a throttle table, and are the last row's above it. Below the first, it is off.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from ..algebra import Array, Value
from ..constants import AU
from ..numerics import subdivided


class OperatingPoint(NamedTuple):
    """What an engine can do at some times. Each field is a number, or an array like those times."""

    thrust: Value
    """The most that it gives [N]. It is 0 while the engine is off."""
    exhaust_speed: Value
    """c = 1/β [m/s]."""

    def burnt(self, delta_v: Value) -> Value:
        """Return ln(m before / m after) for a Δv [m/s]. For Δv per second, it is the flow [1/s]."""
        return delta_v / self.exhaust_speed

    def acceleration(self, mass: Value) -> Value:
        """Return the most that it gives to a mass [m/s²]."""
        return self.thrust / mass


@dataclass(frozen=True, eq=False)
class Engine:
    """An engine that has all the power it can use."""

    rated: OperatingPoint
    """At full power."""

    steady: ClassVar[bool] = True
    """Whether it is always at full power."""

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
        """Return the thrust that it can give throughout spans of time, and its mean exhaust speed."""
        return self.rated


_PIECES = 16
"""In each interval of `times`. Taking β as linear across one then errs by under 1e-6."""

_MARGIN = 2.0
"""A switch is put this far [s] to the side where the engine runs, so that rounding cannot cross it."""


@dataclass(frozen=True, eq=False)
class SolarEngine(Engine):
    """An engine with a throttle table, fed by a solar array."""

    throttle: Array
    """Rows of P [W], F [N] and c [m/s]. P rises, and F does not fall."""
    array_power: float
    """At 1 au [W]."""
    bus_power: float
    """What the rest of the spacecraft takes [W]."""
    distance: Callable[[Value], Value]
    """From the Sun [m], at times t."""
    times: Array
    """From 0 to t_e, close enough that the distance is nearly straight between them."""

    steady = False

    @property
    def slowest_exhaust(self) -> float:
        return float(self.throttle[:, 2].min())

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
        # Over an instant, the difference of two integrals would be rounding error.
        half = np.maximum((end - start) / 2, _MARGIN)
        before, after = (self._integral((start + end) / 2 + side * half) for side in (-1, 1))
        return OperatingPoint(self._at_distance(furthest).thrust, 2 * half / (after - before))

    def power(self, distance: Value) -> Value:
        """Return what the array leaves for it [W], at a distance from the Sun [m]."""
        return self.array_power * (AU / distance) ** 2 - self.bus_power

    def _at_distance(self, distance: Value) -> OperatingPoint:
        power = self.power(distance)
        powers, thrusts, speeds = self.throttle.T
        return OperatingPoint(
            np.interp(power, powers, thrusts, left=0), np.interp(power, powers, speeds)
        )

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

    @cached_property
    def _beta(self) -> tuple[Array, Array, Array]:
        """β at each knot, its slope from there on, and its integral up to there."""
        beta, width = 1 / self.at(self._knots).exhaust_speed, np.diff(self._knots)
        return (
            beta,
            np.diff(beta) / width,
            np.append(0, np.cumsum((beta[1:] + beta[:-1]) / 2 * width)),
        )

    def _integral(self, t: Array) -> Array:
        """Return ∫β dt from 0."""
        knot = np.searchsorted(self._knots[1:-1], t)
        beta, slope, before = (each[knot] for each in self._beta)
        since = t - self._knots[knot]
        return np.asarray(before + since * (beta + since * slope / 2))
