"""The b-plane of the osculating hyperbola about Earth, and its gradients.

A state has shape (..., 2, 3): position r and velocity v, relative to Earth. With h = r × v and the
eccentricity vector e = v × h/μ − r/|r|, the incoming asymptote has the direction S and crosses the
b-plane at B:

    S = (e + v∞·h × e/μ) / e²        B = S × h / v∞

Both are regular for a fall straight at the centre.
"""

import math

import numpy as np

from ...algebra import Array
from .ephemeris import EARTH

IMAGINARY_STEP = 1e-30
"""Im f(x + iε)/ε is f′(x) to rounding error for any tiny ε, since nothing is subtracted."""


def squared(vectors: Array) -> Array:
    """Return x·x without a conjugate, so that it can take an imaginary step."""
    return np.asarray(np.sum(vectors * vectors, axis=-1, keepdims=True))


def v_inf_squared(state: Array) -> Array:
    """Return v∞² [m²/s²], which is negative if Earth has captured the asteroid."""
    return squared(state[..., 1, :]) - 2 * EARTH.mu / np.sqrt(squared(state[..., 0, :]))


def asymptote(state: Array) -> tuple[Array, Array]:
    """Return the incoming velocity v∞·S [m/s] and the point B [m]."""
    r, v = state[..., 0, :], state[..., 1, :]
    h, v_inf = np.cross(r, v), np.sqrt(v_inf_squared(state))
    e = np.cross(v, h) / EARTH.mu - r / np.sqrt(squared(r))
    incoming = (e + v_inf / EARTH.mu * np.cross(h, e)) / squared(e)
    return v_inf * incoming, np.cross(incoming, h) / v_inf


def plane_axes(v_inf: Array) -> Array:
    """Return two orthonormal vectors across v∞, as rows."""
    first = np.cross(v_inf, np.eye(3)[np.abs(v_inf).argmin()])
    axes = np.stack([first, np.cross(v_inf, first)])
    return axes / np.sqrt(squared(axes))


def primers(states: Array, axes: Array) -> Array:
    """Return p = ∂(B·d)/∂v and p′ = −∂(B·d)/∂r for each axis d, with shape (states, 2, axes, 3)."""
    nudged = states[:, None, None] + 1j * IMAGINARY_STEP * np.eye(6).reshape(2, 3, 2, 3)
    gradient = axes @ asymptote(nudged)[1].imag.mT / IMAGINARY_STEP
    return np.stack([gradient[:, 1], -gradient[:, 0]], axis=1)


def capture_radius(v_inf: float) -> float:
    """Return the distance in the b-plane [m] within which an asteroid of this speed [m/s] hits Earth."""
    return EARTH.radius * math.sqrt(1 + 2 * EARTH.mu / (EARTH.radius * v_inf**2))
