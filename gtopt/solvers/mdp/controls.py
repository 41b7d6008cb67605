"""The MDP's controls, which have no units:

    u = (kind, ln(r0/r_min), ln √(2 − α·r0), ln(χ/√r0), ln(t_burn·√(μ/r0³))).

The last is there only with a limited thrust. The second is the size of a manoeuvre and the rest are its
shape, so that magnifying a pass changes the second alone. Rounded, the kind is `HOVER`, `PAUSE` or `PASSES`.
"""

import numpy as np

from ...algebra import Array
from ...model.manoeuvres import hovering_at, kinds_of
from ...model.problem import Problem
from ...relaxation.bound import Bound
from ...relaxation.parametric import Regime

HOVER, PAUSE, PASSES = -1, 0, 1
"""In this order, the kinds that any scenario allows are a range."""

_ROOM = 0.15
"""The box reaches this far beyond the bound's manoeuvres, so that it does not give them away by its faces."""

_NEGLIGIBLE = 1e-5
"""The weakest cells of the bound's tow, up to this share of its deflection, do not widen the box."""

_MOST_CELLS = 300
"""So many of the others show the range of the tow's manoeuvres, to well within that room."""


def kinds(problem: Problem) -> tuple[int, int]:
    """Return the least and the greatest kind that a problem allows."""
    return HOVER if problem.hovering else PAUSE, PASSES if problem.budget else PAUSE


def kind_of(problem: Problem, controls: Array) -> Array:
    """Return the nearest kind that the problem allows."""
    return np.asarray(np.clip(np.rint(controls[..., 0]), *kinds(problem)))


def to_manoeuvres(problem: Problem, controls: Array) -> Array:
    """Return rows (r0, α, χ) or (r0, α, χ, burn_s), as a schedule has them. Those of no conic are NaN."""
    regime = Regime(problem.site, "impulsive" if problem.engine.impulsive else "strong", False)
    distance = problem.site.keep_out * np.exp(controls[..., 1])
    return np.where(
        np.expand_dims(kind_of(problem, controls) == HOVER, -1),
        hovering_at(distance, problem.manoeuvre),
        regime.controls(controls[..., 2:], distance),
    )


def from_manoeuvres(problem: Problem, manoeuvres: Array) -> Array:
    """Invert `to_manoeuvres`. A hover has no shape, and gets zeros."""
    site, hovers = problem.site, kinds_of(manoeuvres) != problem.manoeuvre
    r0, alpha, chi, *burn = np.moveaxis(manoeuvres, -1, 0)
    shape = [
        np.sqrt(2 - alpha * r0),
        chi / np.sqrt(r0),
        *(t * np.sqrt(site.mu / r0**3) for t in burn),
    ]
    columns = np.log([r0 / site.keep_out, *np.where(hovers, 1, shape)])
    return np.stack([np.where(hovers, HOVER, PASSES), *columns], axis=-1)


def box(bound: Bound, masses: Array) -> tuple[Array, Array]:
    """Return the corners of a box of controls, of which each kind has an equal share.

    It holds the efficient manoeuvres that the bound's tow chooses, as tractors of some masses [kg] fly them.
    """
    problem, order = bound.problem, np.argsort(bound.share)
    matter = order[np.cumsum(bound.share[order]) > _NEGLIGIBLE]
    matter = matter[:: len(matter) // _MOST_CELLS + 1]
    engine = problem.engine.at(bound.cells.middle[bound.towing][matter])
    manoeuvres = bound.efficient.controls(
        bound.choice[matter], engine.acceleration(masses[:, None])
    )
    flown = from_manoeuvres(problem, np.vstack([bound.controls[matter], *manoeuvres]))
    passes = flown[flown[:, 0] == PASSES]
    shaped = passes if len(passes) else from_manoeuvres(problem, bound.frontier)
    lower, upper = shaped.min(axis=0) - _ROOM, shaped.max(axis=0) + _ROOM
    lower[0], upper[0] = np.add(kinds(problem), [-0.5, 0.5])
    # Hovers have a size too, and no manoeuvre is nearer than r_min.
    lower[1], upper[1] = max(flown[:, 1].min() - _ROOM, 0.0), flown[:, 1].max() + _ROOM
    return lower, upper
