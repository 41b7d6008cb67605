"""Find what a user has changed in an NLP that was handed to them, and check it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ...algebra import Array
from ...model.schedule import Schedule
from ..diagnostics import AddedConstraint
from ..finishing import restored, stop_early
from ..interface import Solution
from .attempt import Attempt
from .solution import describe
from .transcription import Bounds

_BROKEN = -1e-6
"""Ten times the tolerance on G, since the user's solver settings may be looser than ours."""


def of_users_solve(attempt: Attempt, bounds: Bounds, added: Mapping[str, int]) -> Solution:
    """Report a solve of the user's own. `added` counts the rows after ours, by name."""
    solution, changes = describe(attempt, [attempt]), tuple(_changes(attempt, bounds, added))
    if np.isfinite(solution.schedule.table).all():
        solution = replace(solution, schedule=_in_whole_passes(attempt, bounds))
    notes = [solution.message] if solution.message else []
    if broken := [change for change in changes if not change.worst_margin >= _BROKEN]:
        solution = replace(solution, schedule=Schedule.from_table([]))
        notes.insert(0, f"infeasible: {broken[0].name} is broken by {-broken[0].worst_margin:.2g}")
    elif changes:
        names = ", ".join(change.name for change in changes)
        notes.append(f"the lower bound and verify do not cover what was added: {names}")
    layout, gradient = attempt.transcription, attempt.functions.gradient(attempt.point.x)
    if (
        np.flatnonzero(gradient).tolist() != [layout.objective_column]
        or gradient.sum() != layout.objective_factor
    ):
        solution = replace(solution, converged=False, sensitivities=None, costates=None)
        notes.append("the objective is not the initial mass, so this is no least mass")
    return replace(
        solution, message="; ".join(notes), added_constraints=changes or None, trace=None
    )


def _in_whole_passes(attempt: Attempt, bounds: Bounds) -> Schedule:
    """Mend G only at a point that keeps our rows. At any other, that would hide what the user has done."""
    *_, lower, upper = attempt.transcription.bounds
    theirs = [each[: len(lower)] for each in bounds[2:]]
    loosened = np.any(theirs[0] < lower) or np.any(theirs[1] > upper)
    with np.errstate(all="ignore"):
        if not loosened and attempt.kkt.feasibility <= -10 * _BROKEN:
            return restored(attempt.transcription.model, attempt.schedule, attempt.claim)
        return stop_early(attempt.transcription.model, attempt.schedule)


def _changes(
    attempt: Attempt, bounds: Bounds, added: Mapping[str, int]
) -> Iterator[AddedConstraint]:
    layout, x = attempt.transcription, attempt.point.x
    ours, g = layout.bounds, attempt.functions.constraints(x)
    first = len(ours.constraint_lower)
    for name, count in added.items():
        at, first = slice(first, first + count), first + count
        yield _checked(name, g[at], bounds.constraint_lower[at], bounds.constraint_upper[at])
    for places, values, (lower, upper), (our_lower, our_upper) in (
        (layout.columns, x, bounds[:2], ours[:2]),
        (layout.rows, g, bounds[2:], ours[2:]),
    ):
        for name, where in places.items():
            tighter = where[(lower[where] > our_lower[where]) | (upper[where] < our_upper[where])]
            if len(tighter):
                yield _checked(f"bounds on {name}", values[tighter], lower[tighter], upper[tighter])


def _checked(name: str, values: Array, lower: Array, upper: Array) -> AddedConstraint:
    margins = [
        sign * (values - bound)[finite] / np.maximum(np.abs(bound[finite]), 1)
        for sign, bound in ((1, lower), (-1, upper))
        if (finite := np.isfinite(bound)).any()
    ]
    worst = np.nan_to_num(np.concatenate(margins).min(), nan=-1e300) if margins else 0.0
    return AddedConstraint(name=name, rows=len(values), worst_margin=float(worst))
