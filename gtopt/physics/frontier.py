"""The efficient frontier: the passes that give the most mean pull for their rate of Δv.

Two angles fix the shape of a pass: δ, half the turn of the velocity, and γ, the flight-path angle
at the end. The asteroid receives the share sin δ of each burn's momentum, whatever the size of the
pass, and both pull and fuel flow fall with the square of that size. So an efficient pass is as small
as G allows, and for each δ only γ is left to search.
"""

import math

import numpy as np

from .algebra import Array
from .arc import Site, fly, least_scale, magnify

_SEEDS = math.pi / 2 * (1 - np.cos(np.linspace(0, math.pi, 41)[1:-1]))
_SCAN = np.linspace(0, 1, 34)[1:-1]
_ZOOM = np.linspace(-1, 1, 17)
_SPLIT = np.linspace(0, 1, 7)[1:-1]
_MAX_ROUNDS = 10
_MAX_SPLITS = 200


def efficient_frontier(site: Site, tolerance: float) -> Array:
    """Return rows (r0, α, χ), from the most frugal pass to the strongest.

    Their points (Δv/Δt, kick/Δt), with the origin, form a concave curve. No allowed pass lies above
    it by much more than `tolerance` times the strongest pull.
    """
    zooms = math.ceil(math.log(_SCAN[0] * 3 / tolerance, len(_ZOOM) // 2))
    turns = _SEEDS
    controls, rates = _best_of_each_turn(site, turns, zooms)
    for _ in range(_MAX_ROUNDS):
        room = _room_for_gain(rates, rates * np.sin(turns))
        split = np.argsort(-room, kind="stable")[: min(_MAX_SPLITS, np.sum(room > tolerance))]
        if not len(split):
            break
        new = (turns[split, None] + np.diff(turns)[split, None] * _SPLIT).ravel()
        new_controls, new_rates = _best_of_each_turn(site, new, zooms)
        turns, order = np.unique(np.concatenate([turns, new]), return_index=True)
        controls = np.concatenate([controls, new_controls])[order]
        rates = np.concatenate([rates, new_rates])[order]
    return controls[upper_hull(rates, rates * np.sin(turns))]


def distant_passes(frugal: Array, stretch: float, count: int) -> Array:
    """Return magnified copies of a pass that last up to `stretch` times as long, the longest first.

    They waste no fuel and pull weakly: what a tractor flies in place of a pause when it may not coast.
    """
    scale = np.geomspace(stretch, 1, count + 1)[:-1] ** (2 / 3)
    return magnify(np.tile(frugal, (count, 1)), scale)


def _unit_pass(turn: Array, gamma: Array) -> tuple[Array, Array]:
    """Return α and χ of the pass with r0 = 1 and the angles δ and γ."""
    k = np.sin(gamma) / np.sin(turn)
    alpha = 1 - k
    w = np.tan((turn + gamma) / 2) / np.sqrt(1 + k)
    root = np.sqrt(np.abs(alpha)) + 1e-100
    return alpha, 2 * np.where(alpha > 0, np.arctan(root * w), np.arctanh(root * w)) / root


def _best_of_each_turn(site: Site, turns: Array, zooms: int) -> tuple[Array, Array]:
    """Return, for each δ, the allowed pass with the highest Δv/Δt, and that rate."""
    rows = np.arange(len(turns))
    turn = turns[:, None]
    low, high = -np.minimum(turn, math.pi - turn), np.minimum(math.pi / 2, math.pi - turn)
    gamma, width = low + (high - low) * _SCAN, (high - low) * _SCAN[0]
    for _ in range(zooms + 1):
        with np.errstate(all="ignore"):
            alpha, chi = _unit_pass(turn, gamma)
            arc = fly(site, 1.0, alpha, chi)
            scale = least_scale(site, arc)
            rate = arc.burn / (arc.flight_time * scale**2)
            usable = (low < gamma) & (gamma < high) & (rate > 0)
        rate = np.where(usable, rate, 0.0)
        best = rows, rate.argmax(axis=1)
        gamma, width = gamma[best][:, None] + width * _ZOOM, width * (_ZOOM[1] - _ZOOM[0])
    unit = np.column_stack([np.ones_like(turns), alpha[best], chi[best]])
    with np.errstate(all="ignore"):
        return magnify(unit, scale[best] * (1 + 1e-12)), rate[best]


def upper_hull(x: Array, y: Array) -> list[int]:
    """Return the points of the concave hull that rises from the origin to the greatest y."""
    xs, ys = [*x.tolist(), 0.0], [*y.tolist(), 0.0]
    hull = [-1]
    for i in np.argsort(x).tolist():
        if ys[i] <= ys[hull[-1]]:
            continue
        while len(hull) > 1:
            a, b = hull[-2:]
            if (ys[b] - ys[a]) * (xs[i] - xs[b]) > (ys[i] - ys[b]) * (xs[b] - xs[a]):
                break
            hull.pop()
        hull.append(i)
    return hull[1:]


def _room_for_gain(x: Array, y: Array) -> Array:
    """Estimate how far a curve may rise above its hull between each sample and the next.

    A convex piece lies in the triangle of its chord and the two neighbouring chords, extended.
    """
    dx, dy = np.diff(x), np.diff(y)
    bend = np.abs(
        np.arctan2(dx[:-1] * dy[1:] - dy[:-1] * dx[1:], dx[:-1] * dx[1:] + dy[:-1] * dy[1:])
    )
    bend = np.concatenate([bend[:1], bend, bend[-1:]]) + 1e-30
    height = np.hypot(dx, dy) * bend[:-1] * bend[1:] / (bend[:-1] + bend[1:])
    hull = upper_hull(x, y)
    depth = np.interp(x, np.append(0, x[hull]), np.append(0, y[hull])) - y
    room: Array = (height - np.minimum(depth[:-1], depth[1:])) / y.max()
    return room
