"""What a deflection model provides.

A kick δv at time t moves the asteroid by p(t)·δv along a direction d of the b-plane. The tractor tows
along this primer vector p, so its leverage is |p|. Vectors are written (T, N, H): T along the
asteroid's velocity, H along r × v, and N = H × T.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...algebra import Algebra, Array, Value
from ..orbit import Orbit

_ANOMALY_STEP = 0.03
"""On a circle, Simpson's rule with this step [rad] errs by 1e-9. Perihelion shortens it by √(1 − e)."""
_MOST_TIMES = 200_000
"""A thousand orbits at that step. Longer tows get a coarser grid rather than a huge one."""


class DeflectionModel(ABC):
    """The primer vector and the leverage."""

    @abstractmethod
    def primer(self, t: Value) -> Array:
        """Return p [s] at times t, with (T, N, H) as the last axis."""

    @property
    @abstractmethod
    def direction(self) -> Array:
        """d, in the asteroid's (T, N, H) at the encounter."""

    @abstractmethod
    def times(self) -> Array:
        """Return times from 0 to t_e, close enough that p is nearly straight between them."""

    @abstractmethod
    def distance(self, t: Value) -> Value:
        """Return the asteroid's distance from the Sun [m] at times t."""

    @property
    def flyby_times(self) -> tuple[float, ...]:
        """When p may all but jump [s]."""
        return ()

    def leverage(self, t: Value) -> Value:
        """Return the deflection per unit change of the asteroid's velocity at times t [s]."""
        return np.linalg.norm(self.primer(t), axis=-1)

    def sample_time(self, middle: Value, centroid: Value) -> Value:
        """Return when a stage samples the orbit, given its mid-time and the mean time of its kicks."""
        return centroid

    def stage_leverage(self, middle: Value, centroid: Value) -> Value:
        """Return the one leverage that stands for all the passes of a stage."""
        return self.leverage(centroid)


@dataclass(frozen=True)
class OnOrbit(DeflectionModel):
    """A model of an asteroid on a fixed ellipse."""

    orbit: Orbit

    def distance(self, t: Value) -> Value:
        return self.orbit.distance(t)

    def times(self) -> Array:
        return self._times

    @cached_property
    def _times(self) -> Array:
        orbit = self.orbit
        first, last = orbit.anomaly(np.array([0.0, orbit.encounter_time]))
        steps = math.ceil((last - first) / (_ANOMALY_STEP * math.sqrt(1 - orbit.e)))
        inner = orbit.time_at(np.linspace(first, last, min(steps, _MOST_TIMES) + 1)[1:-1])
        times = np.concatenate([[0.0], inner, [orbit.encounter_time]])
        times.flags.writeable = False
        return times

    @abstractmethod
    def leverage_at(self, anomaly: Value, centroid: Value, xp: Algebra) -> Value:
        """Return `stage_leverage` in closed form, given the eccentric anomaly at the `sample_time`."""


class Steerable(DeflectionModel):
    """A model that knows the response along both axes of the b-plane, so that d is a choice."""

    aim: float
    """The angle of d from the first axis toward the second [rad]."""

    @property
    @abstractmethod
    def axes(self) -> Array:
        """Two rows: the axes of the b-plane, in the asteroid's (T, N, H) at the encounter."""

    @abstractmethod
    def primers(self, t: Value) -> Array:
        """Return p [s] for each axis of the b-plane, with the shape (..., 2, 3)."""

    @abstractmethod
    def aimed(self, aim: float) -> "Steerable":
        """Return the same model with another d."""

    @property
    def weights(self) -> Array:
        """d along the two axes."""
        return np.array([math.cos(self.aim), math.sin(self.aim)])

    @property
    def direction(self) -> Array:
        return self.weights @ self.axes

    def primer(self, t: Value) -> Array:
        return self.weights @ self.primers(t)
