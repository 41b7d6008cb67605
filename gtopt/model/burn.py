"""A pass whose burn takes time.

From the end of the arc, the engine gives the constant acceleration w that brings the spacecraft to rest
after h, half of the burn. By symmetry in time it then retraces its path. With ḡ the mean gravity on the way,

    w = −(v_b + h·ḡ)/h.

Let s run from 0 at rest to 1 at the end of the arc. Path and gravity are even in s, so gravity is taken
as a polynomial in s² through a few Gauss points. Its values there are the unknowns of a burn: they give
the path, and the path must give them back. The NLP has them as variables. For numbers, `settle` iterates.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from ..algebra import Algebra, Array, Value, combine, entrywise
from .arc import End, Site, plume_clearance, reversed_by

POINTS = 7
"""With these, w is good to 1e-9 in a usual burn, and to 3e-5 in the longest."""
LONGEST_RUN = 8.0
"""The most that h·v_b/r_b may be. A longer burn dives so steeply that the points miss its gravity. Only
a tractor some twenty times too heavy for its engine would gain from one."""
_PIECES = 8
"""The parts of the path in each of which the altitude is bounded. See `_lowest_radii`."""
_MOST_ROUNDS = 100
"""A round halves the error at least, in a burn whose plume misses the asteroid. Others may never settle."""
_SETTLED = 1e-12
"""Near rounding, since the search for efficient burns takes second differences of the result."""

Gravity: TypeAlias = Sequence[Sequence[Value]]
"""Its x and its y at each Gauss point, in units of μ/r_b²."""

_NODES, _WEIGHTS = (half[POINTS:] for half in np.polynomial.legendre.leggauss(2 * POINTS))
_TO_POWERS = np.linalg.inv(np.vander(_NODES**2, increasing=True))
"""From values at the nodes to the coefficients of 1, s², s⁴, …"""

_SAMPLES = np.sqrt(np.linspace(0, 1, 2 * _PIECES + 1))[:-1]
"""Even steps in s², and so nearly in distance, from rest. The end of the arc needs no sample."""


class PoweredPass(NamedTuple):
    """What a pass with a finite burn does. The first six fields are those of `Pass`."""

    r0: Value
    end_radius: Value
    flight_time: Value
    burn: Value
    kick: Value
    plume_clearance: Value
    """As the burn begins."""
    burn_time: Value
    """[s]."""
    rest_plume_clearance: Value
    lowest_radii: tuple[Value, ...]
    """The burn comes no nearer to the centre than the least of these and `end_radius` [m]."""
    run: Value
    """h·v_b/r_b."""

    @property
    def period(self) -> Value:
        """From the start of one pass to that of the next [s]."""
        return self.flight_time + self.burn_time

    @property
    def acceleration(self) -> Value:
        """|w| [m/s²]."""
        return self.burn / self.burn_time


def powered(
    site: Site, end: End, burn_time: Value, gravity: Gravity, xp: Algebra = np
) -> PoweredPass:
    """Evaluate a pass, given the gravity along its burn."""
    vx, vy = braked(site, end, burn_time, gravity, xp)
    arc = reversed_by(site, end, vx, vy, xp)
    xs, ys = path(site, end, burn_time, gravity, _SAMPLES, xp)
    at_rest = plume_clearance(site, xs[0], ys[0], 2 * vx / arc.burn, 2 * vy / arc.burn)
    radii = [*entrywise(lambda x, y: xp.sqrt(x**2 + y**2), xp, xs, ys), end.radius]
    run = burn_time / 2 * xp.sqrt(end.vx**2 + end.vy**2) / end.radius
    return PoweredPass(*arc, burn_time, at_rest, _lowest_radii(radii, xp), run)


def braked(
    site: Site, end: End, burn_time: Value, gravity: Gravity, xp: Algebra = np
) -> tuple[Value, Value]:
    """Return v_b + h·ḡ, the velocity that the engine takes away. The exhaust leaves along it."""
    gained = burn_time / 2 * site.mu / end.radius**2
    mean_x, mean_y = (combine(_WEIGHTS[None], axis, xp)[0] for axis in gravity)
    return end.vx + gained * mean_x, end.vy + gained * mean_y


def path(
    site: Site, end: End, burn_time: Value, gravity: Gravity, s: Array, xp: Algebra = np
) -> list[Sequence[Value]]:
    """Return x [m] at each s, and y: uniform braking, and what the change of gravity adds to it."""
    h = burn_time / 2
    fall = site.mu * (h / end.radius) ** 2

    def along(start: Value, speed: Value, pulls: Sequence[Value]) -> Value:
        runs = combine((1 - s[:, None] ** 2) / 2, [h * speed], xp)
        bends = combine(_integrals(*s), pulls, xp)
        return entrywise(lambda run, bend: start + run + fall * bend, xp, runs, bends)

    return list(map(along, (end.x, end.y), (end.vx, end.vy), gravity))


def mismatch(
    site: Site, end: End, burn_time: Value, gravity: Gravity, xp: Algebra = np
) -> list[Sequence[Value]]:
    """Return the assumed gravity less the true one on the path that it gives, laid out like `gravity`."""
    axes = path(site, end, burn_time, gravity, _NODES, xp)
    strengths = entrywise(lambda x, y: end.radius**2 / (x**2 + y**2) ** 1.5, xp, *axes)
    return [
        entrywise(lambda g, r, strength: g + r * strength, xp, assumed, axis, strengths)
        for assumed, axis in zip(gravity, axes, strict=True)
    ]


def settle(site: Site, end: End, burn_time: Array) -> Array:
    """Return the gravity[axis, point, ...] that has no `mismatch`, or NaN where none is found."""
    h, shape = burn_time / 2, np.shape(burn_time)
    # Arrays are [point, axis, burn], in units of r_b.
    start = np.reshape([end.x, end.y], (2, -1)) * np.ravel(1 / end.radius)
    run = np.reshape([h * end.vx, h * end.vy], (2, -1)) * np.ravel(1 / end.radius)
    braking = start + np.multiply.outer((1 - _NODES**2) / 2, run)
    fall, integrals = np.ravel(site.mu * h**2 / end.radius**3), _integrals(*_NODES)
    found = np.full(braking.shape, math.nan)
    gravity, pending = np.zeros_like(braking), np.arange(len(fall))
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ROUNDS):
            r = (integrals @ gravity.reshape(POINTS, -1)).reshape(gravity.shape)
            r *= fall
            r += braking
            squared = r[:, :1] ** 2 + r[:, 1:] ** 2
            r *= -1 / (squared * np.sqrt(squared))
            change, gravity = (r[0] - gravity[0]) ** 2, r
            moving = change[0] + change[1] > _SETTLED**2
            # Sorting them out takes as long as a round.
            if np.count_nonzero(moving) <= 0.7 * len(pending):
                found[..., pending[~moving]] = gravity.compress(~moving, axis=-1)
                gravity, braking, fall, pending = (
                    each.compress(moving, axis=-1) for each in (gravity, braking, fall, pending)
                )
                moving = moving[moving]
            if not len(pending):
                break
        else:
            found[..., pending] = np.where(moving, math.nan, gravity)
    return found.swapaxes(0, 1).reshape(2, POINTS, *shape)


def _lowest_radii(radii: list[Value], xp: Algebra) -> tuple[Value, ...]:
    """Return the radius at rest, and for each piece the point where the tangents at its ends meet.

    A curve that sags lies above its tangents, so no dip between two samples is missed. That errs on the
    safe side, by up to 5e-4.
    """
    pieces = radii[:-1:2], radii[1::2], radii[2::2]
    return radii[0], *entrywise(lambda first, mid, last: 2 * mid - (first + last) / 2, xp, *pieces)


@cache
def _integrals(*places: float) -> Array:
    """Return the matrix from gravity at the nodes to ∫∫(g − ḡ) at each s, which is 0 at s = 1."""
    n, s = 2 * np.arange(POINTS), np.array(places)[:, None]
    of_powers = ((s ** (n + 2) - 1) / (n + 2) - (s**2 - 1) / 2) / (n + 1)
    return np.asarray(of_powers @ _TO_POWERS)
