"""One pass: a Keplerian arc beside the asteroid, symmetric about an apsis.

The controls are the apsis distance r0 [m], the inverse semi-major axis α [1/m] and the universal
anomaly χ [√m] from the apsis to either end. The forms hold for every conic, and for an apoapsis too.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..algebra import Algebra, Value
from ..constants import G
from ..numerics import significant

Z_MAX = math.pi**2
"""At z = αχ² = π² a pass is a whole ellipse and pulls in no direction."""

Z_SERIES = -20.0
"""The Stumpff series is exact to rounding from here to `Z_MAX`. The NLP stays above it."""

_SERIES = [
    ((-1) ** k / math.factorial(2 * k + 2), (-1) ** k / math.factorial(2 * k + 3))
    for k in reversed(range(14))
]


@dataclass(frozen=True)
class Site:
    """All that decides what a pass does and whether it is allowed."""

    mu: float
    """μ, the asteroid's gravitational parameter [m³/s²]."""
    radius: float
    """r_a [m]."""
    min_altitude: float
    """Least height above r_a [m]."""
    plume_half_angle: float
    """φ [rad]."""
    min_pass_time: float
    """t_min [s]."""

    @property
    def keep_out(self) -> float:
        """Least distance from the asteroid's centre [m]."""
        return self.radius + self.min_altitude

    @property
    def similar(self) -> "Site":
        """The site with r_min = μ = 1 whose passes have the same shapes.

        Its numbers are rounded, so that sites that differ only in scale have the very same one.
        """
        period = math.sqrt(self.keep_out**3 / self.mu)
        radius = significant(self.radius / self.keep_out, 7)
        time = significant(self.min_pass_time / period, 7)
        return Site(1.0, radius, 1 - radius, self.plume_half_angle, time)


class Pass(NamedTuple):
    """What one pass does."""

    r0: Value
    """Distance at the apsis [m]."""
    end_radius: Value
    """r_b [m]."""
    flight_time: Value
    """Δt [s]."""
    burn: Value
    """Δv, which reverses the motion at the end [m/s]."""
    kick: Value
    """The asteroid's change of speed, per kg of spacecraft [m/s/kg]."""
    plume_clearance: Value
    """Height above r_a of the line along the plume's inner edge [m]."""

    @property
    def period(self) -> Value:
        """From the start of one pass to that of the next [s]. An impulsive burn adds nothing to Δt."""
        return self.flight_time


def stumpff(z: Value) -> tuple[Value, Value]:
    """Return the Stumpff functions C(z) = (1 − cos √z)/z and S(z) = (√z − sin √z)/√z³.

    Both are entire, so one polynomial covers ellipse, parabola and hyperbola with no switch point
    to spoil a derivative. Numbers below `Z_SERIES` take the closed forms, which do not cancel there.
    """
    c, s = _SERIES[0]
    for c_term, s_term in _SERIES[1:]:
        c, s = c * z + c_term, s * z + s_term
    numeric = isinstance(z, float) or (isinstance(z, np.ndarray) and z.dtype != object)
    if numeric and np.any(far := z < Z_SERIES):
        f = np.sqrt(-np.minimum(z, Z_SERIES))
        return np.where(far, (np.cosh(f) - 1) / f**2, c), np.where(far, (np.sinh(f) - f) / f**3, s)
    return c, s


class End(NamedTuple):
    """Where and when an arc ends. x is along its axis, through the apsis, and y along the motion there."""

    r0: Value
    radius: Value
    flight_time: Value
    """Δt, from end to end [s]."""
    x: Value
    y: Value
    vx: Value
    vy: Value


def end_of(
    site: Site, r0: Value, alpha: Value, chi: Value, xp: Algebra = np, apsis_speed: Value = None
) -> End:
    """Follow an arc from its apsis, by Kepler's equation and Lagrange's f and g.

    `apsis_speed` may give √(2 − α·r0), the speed there over that of a circular orbit.
    """
    root_mu = math.sqrt(site.mu)
    chi2 = chi * chi
    z = alpha * chi2
    c, s = stumpff(z)
    k = 1 - alpha * r0
    u = chi * (1 - z * s)
    radius = r0 + k * chi2 * c
    root_p = xp.sqrt(r0) * (xp.sqrt(1 + k) if apsis_speed is None else apsis_speed)
    return End(
        r0=r0,
        radius=radius,
        flight_time=2 / root_mu * chi * (r0 + k * chi2 * s),
        x=r0 - chi2 * c,
        y=root_p * u,
        vx=-root_mu * u / radius,
        vy=root_mu * root_p * (1 - z * c) / radius,
    )


def fly(site: Site, r0: Value, alpha: Value, chi: Value, xp: Algebra = np) -> Pass:
    """Evaluate a pass with an impulsive burn."""
    end = end_of(site, r0, alpha, chi, xp)
    return reversed_by(site, end, end.vx, end.vy, xp)


def reversed_by(site: Site, end: End, vx: Value, vy: Value, xp: Algebra) -> Pass:
    """Return the pass whose engine takes away twice the velocity (vx, vy) at each end.

    The spacecraft gains no momentum from pass to pass, so the asteroid gets all that the engine gives
    along the axis.
    """
    speed = xp.sqrt(vx**2 + vy**2)
    return Pass(
        r0=end.r0,
        end_radius=end.radius,
        flight_time=end.flight_time,
        burn=2 * speed,
        kick=-2 * G / site.mu * vx,
        plume_clearance=plume_clearance(site, end.x, end.y, vx / speed, vy / speed),
    )


def plume_clearance(site: Site, x: Value, y: Value, exhaust_x: Value, exhaust_y: Value) -> Value:
    """Return the height above r_a [m] of a plume's inner edge. It leans φ from the exhaust to the body."""
    across, outward = x * exhaust_y - y * exhaust_x, x * exhaust_x + y * exhaust_y
    phi = site.plume_half_angle
    return across * math.cos(phi) + outward * math.sin(phi) - site.radius
