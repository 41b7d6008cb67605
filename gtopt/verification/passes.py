"""Fly each stage's pass in Cartesian coordinates, and measure it."""

import math

import numpy as np
from scipy.integrate import solve_ivp

from ..physics.algebra import Array
from ..physics.arc import Pass, Site
from ..physics.constants import G

_BATCH = 500
_SAMPLES = np.linspace(0, 1, 65)
_ESCAPED = -900.0
"""An α·χ² below this takes the spacecraft 10¹³ apsis distances away."""


def measure(site: Site, controls: Array) -> tuple[Pass, Array]:
    """Return what each row (r0, α, χ) does, and its least distance from the centre [m].

    A row that is no pass, because it has no speed at the apsis or makes a whole turn, gives NaN.
    """
    distinct, index = np.unique(controls, axis=0, return_inverse=True)
    r0, alpha, chi = distinct.T
    with np.errstate(all="ignore"):
        z = alpha * chi**2
        moving = (r0 > 0) & (chi > 0) & (alpha * r0 < 2) & (z > _ESCAPED) & (z < 40)
    measured = np.full((len(distinct), 6), np.nan)
    rows = np.flatnonzero(moving)
    for first in range(0, len(rows), _BATCH):
        batch = rows[first : first + _BATCH]
        measured[batch] = _fly_batch(site, *distinct[batch].T)
    columns = measured[index.ravel()].T
    return Pass(controls[:, 0], *columns[:-1]), columns[-1]


def _fly_batch(site: Site, r0: Array, alpha: Array, chi: Array) -> Array:
    """Integrate from the apsis, on the x axis, to one end. The other half is its mirror image.

    Lengths are in units of r0 and μ is 1. The independent variable is the share of χ, by its
    definition dχ = √μ·dt/r; the speed at the apsis follows from the energy −μα/2.
    """
    span = chi / np.sqrt(r0)

    def motion(_: float, flat: Array) -> Array:
        x, y, vx, vy = flat.reshape(6, -1)[:4]
        r = np.hypot(x, y)
        gravity_x, gravity_y = -x / r**3, -y / r**3
        rates = np.array([vx, vy, gravity_x, gravity_y, np.ones_like(r), -gravity_x])
        return np.ravel(rates * r * span)

    start = np.zeros((6, len(r0)))
    start[0], start[3] = 1.0, np.sqrt(2 - alpha * r0)
    with np.errstate(all="ignore"):
        path = solve_ivp(motion, (0, 1), start.ravel(), "DOP853", _SAMPLES, rtol=1e-12, atol=1e-14)
    if not path.success:  # Some pass dives through the centre; find it, and keep the others.
        if len(r0) == 1:
            return np.full((1, 6), np.nan)
        halves = np.array_split(np.column_stack([r0, alpha, chi]), 2)
        return np.concatenate([_fly_batch(site, *half.T) for half in halves])
    x, y, vx, vy, time, attraction = path.y.reshape(6, len(r0), -1)
    distance = np.hypot(x, y) * r0[:, None]
    speed_unit = np.sqrt(site.mu / r0)

    # To turn back, the engine fires along the velocity. The plume's inner edge leans φ to the body.
    edge = np.arctan2(vy[:, -1], vx[:, -1]) + site.plume_half_angle
    edge_from_centre = (x[:, -1] * np.sin(edge) - y[:, -1] * np.cos(edge)) * r0
    measured = np.column_stack(
        [
            distance[:, -1],
            2 * time[:, -1] * r0 / speed_unit,
            2 * np.hypot(vx[:, -1], vy[:, -1]) * speed_unit,
            2 * attraction[:, -1] * speed_unit * G / site.mu,
            edge_from_centre - site.radius,
            distance.min(axis=1),
        ]
    )
    measured[np.unwrap(np.arctan2(y, x))[:, -1] >= math.pi] = np.nan
    return measured
