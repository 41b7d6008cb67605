"""Coordinates for the controls that have no units, and boxes in them:

    u = (ln(r0/r_min), √(2 − α·r0), χ/√r0, ln(t_burn·√(μ/r0³))).

A hover has only the first, and an impulsive pass the first three. The first is the size of a manoeuvre
and the rest are its shape, so that magnifying a pass changes the first alone.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..algebra import Algebra, Array, Value
from .arc import Site


class Box(NamedTuple):
    """The corners of a box of one kind's coordinates."""

    lower: Array
    upper: Array


def controls_at(site: Site, u: Sequence[Value], xp: Algebra = np) -> list[Value]:
    """Return the controls, one by one, at as many coordinates."""
    r0 = site.keep_out * xp.exp(u[0])
    arc = [(2 - u[1] ** 2) / r0, u[2] * xp.sqrt(r0)] if len(u) > 1 else []
    return [r0, *arc, *(xp.exp(each) * r0**1.5 / math.sqrt(site.mu) for each in u[3:])]


def rows_at(site: Site, coordinates: Array) -> Array:
    """Return the same with the coordinates, and the controls, on the last axis."""
    return np.stack(controls_at(site, list(np.moveaxis(coordinates, -1, 0))), axis=-1)


def coordinates_of(site: Site, controls: Array) -> Array:
    """Invert `rows_at`."""
    r0, *others = np.moveaxis(controls, -1, 0)
    arc = [np.sqrt(2 - others[0] * r0), others[1] / np.sqrt(r0)] if others else []
    burn = [np.log(each * np.sqrt(site.mu / r0**3)) for each in others[2:]]
    return np.stack([np.log(r0 / site.keep_out), *arc, *burn], axis=-1)
