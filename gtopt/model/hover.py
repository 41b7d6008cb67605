"""A hover: the tractor rests at the distance d, with two thrusters canted just clear of the asteroid.

This is Lu and Love's tractor (Nature 438, 2005). Per kg, it pulls G/d² and needs the acceleration

    w = μ / (d²·cos(asin(r_a/d) + φ)).

Its mass falls continuously. To share the sums of a stage with passes, a hover is counted in cycles of one
second, each with the kick and the Δv of that second. That errs by β·w·(1 s)/2, typically 1e-9.
"""

import math
from typing import NamedTuple

import numpy as np

from ..algebra import Algebra, Value
from ..constants import G
from .arc import Site

CYCLE = 1.0
"""[s]. A hover's `hover_s` is thus its number of cycles."""


class Hover(NamedTuple):
    """What one cycle of a hover does."""

    distance: Value
    """d [m]."""
    period: Value
    burn: Value
    kick: Value

    @property
    def acceleration(self) -> Value:
        """w [m/s²]."""
        return self.burn / CYCLE


def hover(site: Site, distance: Value, xp: Algebra = np) -> Hover:
    """Evaluate a hover beyond `canted_limit`."""
    phi, sine = site.plume_half_angle, site.radius / distance
    along_axis = xp.sqrt(1 - sine**2) * math.cos(phi) - sine * math.sin(phi)
    pull = G / distance**2
    acceleration = site.mu / G * pull / along_axis
    return Hover(distance, CYCLE + 0 * distance, acceleration * CYCLE, pull * CYCLE)


def canted_limit(site: Site) -> float:
    """Return the distance [m] at which the thrusters point sideways. No thrust holds a tractor there."""
    return site.radius / math.cos(site.plume_half_angle)


def nearest_hover(site: Site) -> float:
    """Return the least distance [m] that is worth trying. Any nearer adds under 0.02% to the pull."""
    return max(site.keep_out, canted_limit(site) * (1 + 1e-4))
