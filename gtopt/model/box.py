"""Coordinates for the controls that have no units, and boxes in them:

    u = (ln(r0/r_min), √(2 − α·r0), χ/√r0, ln(t_burn·√(μ/r0³))).

A hover has only the first, and an impulsive pass the first three. The first is the size of a manoeuvre
and the rest are its shape, so that magnifying a pass changes the first alone.

The boxes, the unit of mass and the cold manoeuvres follow from the problem's data alone.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..algebra import Algebra, Array, Value, columns
from ..constants import G
from .arc import Site
from .hover import canted_limit
from .kinds import HOVERING, Manoeuvre, magnify, scale_for
from .problem import Problem

STRETCH = 100.0
"""Without coasting, how many times longer than the most frugal efficient pass a loiter arc may be.

It then burns 0.2% as much, at twenty times the distance. Much further, and the Sun's tide would rule it.
"""

_SIZES = 6.0
"""The largest manoeuvre, over the smallest that t_min, the plume and the thrust may allow."""
_SHAPES = (0.02, 0.05), (1.6, 2.2)
"""From a short hop to a fast flyby. Since 2·2.2² < π², every such shape is in the domain of a pass."""
_FASTEST = 4.0
"""A short t_min allows a faster flyby. Past this speed it gains under 1% of the pull."""
_LONG_FLYBY = 1.75, 4.0
"""With a plume over 45° and a t_min over 10 √(r_min³/μ), a grazing hyperbola can beat every hop. Up to this
length, a shape that is outside the domain pushes, and so tempts no solver."""
_BURNS = 1e-2, 1e3
"""The range of a burn's coordinate, in the weight of the unit mass at r_min over the thrust."""
_LONGEST_BURNS = 1e-2, 20.0
"""Neither end of that range is above these. A longer burn is a hover in all but name."""
_LONGEST_IN_BUDGET = 100.0
"""Even so, it spares a budget of burns. Beyond this, no shape satisfies `burn_length`."""
_CLEAR = 1.001
"""A hover stays so far beyond the canted limit, where its thrust has a pole."""

_COLD = 0.3, 1.0, 0.7
"""The coordinates of the cold manoeuvres: a third above r_min, on 1.4 radians of a circle."""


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
    return np.stack(controls_at(site, list(columns(coordinates))), axis=-1)


def coordinates_of(site: Site, controls: Array) -> Array:
    """Invert `rows_at`."""
    r0, *others = columns(controls)
    arc = [np.sqrt(2 - others[0] * r0), others[1] / np.sqrt(r0)] if others else []
    burn = [np.log(each * np.sqrt(site.mu / r0**3)) for each in others[2:]]
    return np.stack([np.log(r0 / site.keep_out), *arc, *burn], axis=-1)


def unit_mass(problem: Problem) -> float:
    """Return the mass [kg] of a tractor that could rest at r_min for nothing. Every real one is heavier."""
    times = problem.deflection_model.times()
    reach = G / problem.site.keep_out**2 * np.trapezoid(problem.leverage(times), times)
    return max(float(problem.deflection / reach), problem.dry_mass)


def boxes_for(problem: Problem, mass: float) -> dict[Manoeuvre, Box]:
    """Return the box of each kind that the problem allows, given its unit of mass [kg]."""
    site, engine = problem.site, problem.engine
    gravity = site.mu / site.keep_out**2
    times = np.append(problem.deflection_model.times(), engine.switches)
    thrust = np.ravel(engine.at(times).thrust)
    weights = mass * gravity / np.array([thrust.max(), thrust[thrust > 0].min()])
    nearest = max(_CLEAR * canted_limit(site) / site.keep_out, 1)
    # With a budget, a pass may have to last as long as the time that there is for each burn.
    period = max(site.min_pass_time, problem.lead_time / max(problem.budget, 1) / _SIZES**1.5)
    turning = math.sqrt(gravity / site.keep_out)
    period = period * turning if problem.coasting else max(period * turning, 1) * STRETCH
    hovering = _SIZES * max(nearest, 2 * math.sqrt(weights[1]))
    passing = max(hovering, _SIZES * (period / 2) ** (2 / 3))
    least, most = _shapes(site, hovering / _SIZES)
    lower, upper = [0.0, *least], [math.log(passing), *most]
    if not engine.impulsive:
        caps = (_LONGEST_BURNS[0], _LONGEST_IN_BUDGET) if problem.max_burns else _LONGEST_BURNS
        shortest, longest = np.log(np.minimum(weights * _BURNS, caps))
        lower, upper = [*lower, shortest], [*upper, longest]
    boxes = {
        problem.manoeuvre: Box(np.array(lower), np.array(upper)),
        HOVERING: Box(np.log([nearest]), np.log([hovering])),
    }
    return {kind: boxes[kind] for kind in problem.kinds}


def _shapes(site: Site, size: float) -> tuple[Array, Array]:
    """Return the least and the greatest shape, which are `_SHAPES` unless the best pass may lie beyond.

    A short t_min allows a short hop, at up to `size` times r_min, whose plume just misses the asteroid.
    Near the surface it allows a fast flyby, which runs on just until its plume is clear.
    """
    radius, phi = site.radius / site.keep_out, site.plume_half_angle
    time = site.min_pass_time * math.sqrt(site.mu / site.keep_out**3)
    half_a_hop = np.array([phi + radius / size, 1]) * time / size**1.5 / 4
    run = (radius - math.cos(phi)) / math.sin(phi) if radius > math.cos(phi) else 0.0
    speed = min(math.sqrt(2 + (2 * run / time) ** 2), _FASTEST)
    most = _LONG_FLYBY if phi > math.pi / 4 and time > 10 else _SHAPES[1]
    return np.minimum(_SHAPES[0], half_a_hop), np.maximum(most, [speed, 0])


def cold_controls(site: Site, kind: Manoeuvre, box: Box, acceleration: float | None) -> Array:
    """Return one row of controls for a cold start, which satisfies G at an acceleration [m/s²]."""
    circle = rows_at(site, np.array([[box.lower[0] + _COLD[0], *_COLD[1:]]]))
    controls = kind.adopt(site, circle, acceleration)
    scale = scale_for(kind.rows(site, kind.evaluate(site, controls), acceleration))
    return magnify(controls, np.maximum(scale, 1))
