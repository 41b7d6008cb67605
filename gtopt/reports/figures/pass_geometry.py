"""Where a manoeuvre and its plumes lie, in metres from the asteroid's centre.

The apsis, or the place of a hover, is on the positive y axis, so that the asteroid is pulled upward.
"""

import math
from typing import NamedTuple

import numpy as np

from ...algebra import Array
from ...model.arc import Site
from ...model.manoeuvres import kinds_of


class Outline(NamedTuple):
    """A manoeuvre, as rows (x, y)."""

    coast: Array
    """From the left end of the arc to the right. A hover has one point."""
    burn: Array
    """From that right end to rest. An impulsive burn has one point, and so has a hover."""
    exhaust: float
    """The angle [rad] from the x axis to the exhaust on the right."""


def outline(site: Site, controls: Array) -> Outline:
    """Return the outline of one row of controls."""
    coast, burn, exhaust = kinds_of(controls).item().path(site, controls)
    return Outline(coast[:, ::-1], burn[:, ::-1], math.atan2(*exhaust))


def plume(apex: Array, axis: float, half_angle: float, length: float) -> Array:
    """Return the outline of the right plume: the apex, then the far rim from its inner edge outward."""
    angles = axis + half_angle * np.linspace(-1, 1, 25)
    return np.vstack([apex, apex + length * np.column_stack([np.cos(angles), np.sin(angles)])])
