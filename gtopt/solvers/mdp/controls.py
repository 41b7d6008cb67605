"""The MDP's controls, which have no units:

    u = (kind, ln(r0/r_min), ln √(2 − α·r0), ln(χ/√r0), ln(t_burn·√(μ/r0³))).

The last is there only with a limited thrust. The second is the size of a manoeuvre and the rest are its
shape, so that magnifying a pass changes the second alone. Rounded, the kind is `HOVER`, `PAUSE` or `PASSES`.
"""

import numpy as np

from ...algebra import Array
from ...model.box import coordinates_of, rows_at
from ...model.manoeuvres import hovering_at, kinds_of
from ...model.problem import Problem
from ...model.stage_model import StageModel

HOVER, PAUSE, PASSES = -1, 0, 1
"""In this order, the kinds that any scenario allows are a range."""


def kinds(problem: Problem) -> tuple[int, int]:
    """Return the least and the greatest kind that a problem allows."""
    return HOVER if problem.hovering else PAUSE, PASSES if problem.budget else PAUSE


def kind_of(problem: Problem, controls: Array) -> Array:
    """Return the nearest kind that the problem allows."""
    return np.asarray(np.rint(controls[..., 0]).clip(*kinds(problem)))


def to_manoeuvres(problem: Problem, controls: Array) -> Array:
    """Return rows (r0, α, χ) or (r0, α, χ, burn_s), as a schedule has them. Those of no conic are NaN."""
    distance = problem.site.keep_out * np.exp(controls[..., 1])
    passes = rows_at(problem.site, _with(np.exp, controls[..., 1:]))
    passes = np.where(problem.manoeuvre.in_domain(passes)[..., None], passes, np.nan)
    if not problem.hovering:
        return passes
    hovers = kind_of(problem, controls)[..., None] == HOVER
    return np.where(hovers, hovering_at(distance, problem.manoeuvre), passes)


def from_manoeuvres(problem: Problem, manoeuvres: Array) -> Array:
    """Invert `to_manoeuvres`. A hover has no shape, and gets zeros."""
    hovers = (kinds_of(manoeuvres) != problem.manoeuvre)[:, None]
    with np.errstate(divide="ignore"):
        coordinates = _with(np.log, coordinates_of(problem.site, manoeuvres))
    coordinates[:, 1:] = np.where(hovers, 0, coordinates[:, 1:])
    return np.hstack([np.where(hovers, HOVER, PASSES), coordinates])


def _with(function: np.ufunc, coordinates: Array) -> Array:
    """Apply a function to the speed and the length of an arc, of which the MDP has the logarithms."""
    changed = coordinates.copy()
    changed[..., 1:3] = function(changed[..., 1:3])
    return changed


def box(model: StageModel) -> tuple[Array, Array]:
    """Return the corners of the box of controls, of which each kind has an equal share."""
    problem, boxes = model.problem, model.boxes.values()
    corners = np.zeros((2, 1 + len(problem.manoeuvre.controls)))
    corners[:, 0] = np.add(kinds(problem), [-0.5, 0.5])
    corners[:, 1] = min(each.lower[0] for each in boxes), max(each.upper[0] for each in boxes)
    corners[1, 2:] = 1.0  # A tractor that only hovers has no use for these.
    if passes := model.boxes.get(problem.manoeuvre):
        corners[:, 2:] = np.array(passes)[:, 1:]
        corners[:, 2:4] = np.log(corners[:, 2:4])
    return corners[0], corners[1]
