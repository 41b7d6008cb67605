"""Judge another solver's point in an exported NLP, as the bundled solvers' points are judged."""

import dataclasses
from os import PathLike
from pathlib import Path

import numpy as np

from ..errors import InputError, check_type
from ..layout import listed
from ..model.schedule import Schedule
from ..results import scoring
from ..results.result import Result
from ..solvers.interface import Solution
from ..solvers.nlp.attempt import Attempt, concluded
from ..solvers.nlp.interface import Point
from ..solvers.nlp.kkt import SMALL
from ..solvers.nlp.solution import describe
from .exporting import names
from .reading import read_export
from .sol import Answer, read_sol

_GROSS = 1e-2
"""No solver calls a point with this infeasibility solved: their tolerances are 1e-4 or less."""


def score(path: str | PathLike[str]) -> Result:
    """Compute the residuals of a .sol file's point, replay its schedule, and return the result.

    The residuals decide whether it has converged, whatever the solver says.

    Args:
        path: A file beside the `problem.json` that `export` wrote, or the folder that has `problem.sol`.

    Raises:
        InputError: If the file is damaged, or is a solution of a problem of another size.
    """
    check_type("path", path, (str, PathLike), "a .sol file, or its folder")
    file = Path(path).expanduser()
    file = file / "problem.sol" if file.is_dir() else file
    if not file.exists():
        raise InputError(f"{file}: no such file; run a solver on the problem.nl that export writes")
    about, layout, functions = read_export(file.parent)
    scenario = layout.scenario
    bounds, columns = layout.bounds, names(layout, layout.columns)
    answer = read_sol(file, columns, len(bounds.constraint_lower))
    if fault := _why_no_point(answer, columns):
        blank = scoring.blank_result(scenario, answer.solver, "failed", fault)
        return dataclasses.replace(blank, provenance=blank.provenance | {"details": about.details})

    assert answer.x is not None
    multipliers = None if answer.duals is None else -answer.duals
    point = Point(answer.x, multipliers, termination=answer.termination, iterations=None)
    attempt = concluded(layout, functions, bounds, point)
    # Only the residuals can tell a number that was cut short from a file with no last line end.
    if answer.ends_in_number and attempt.kkt.feasibility > SMALL.feasibility:
        raise InputError(
            f"{file}: the file seems cut off inside its last number, since no line end follows and the "
            "point breaks the constraints; if it is whole, add a line end"
        )
    details = about.details | {"stages": layout.stages}
    solution = dataclasses.replace(_solution(attempt, answer), trace=None, details=details)
    result = scoring.score(scenario, solution, answer.solver)
    if answer.ends_in_number:
        doubt = f"{file.name} has no line end after its last number, which may be cut off"
        return dataclasses.replace(result, warnings=(doubt, *result.warnings))
    return result


def _why_no_point(answer: Answer, columns: list[str]) -> str:
    """Say why an answer has nothing to judge, if it has not."""
    if answer.x is None:
        return f"no point was given: {answer.termination}"
    if unknown := [columns[i] for i in np.flatnonzero(~np.isfinite(answer.x))]:
        return (
            f"the point has a NaN or an infinity for {listed(unknown)}; "
            f"the solver says “{answer.termination}”"
        )
    return ""


def _solution(attempt: Attempt, answer: Answer) -> Solution:
    """Round a point that is all but feasible to whole passes, and take any other as it stands."""
    with np.errstate(all="ignore"):  # The point may be anywhere.
        solution = describe(attempt, [attempt])
    if (broken := attempt.kkt.feasibility) <= 10 * SMALL.feasibility:
        solution = dataclasses.replace(solution, schedule=attempt.flyable)
    if attempt.converged:
        return solution
    if answer.claims_success and broken > _GROSS:
        message = (
            f"the solver reports success, but its point breaks the constraints by {broken:.2g}, so it "
            "may be a solution of another problem"
        )
        return dataclasses.replace(solution, schedule=Schedule.from_table([]), message=message)
    message = f"the solver did not converge: it {solution.message}, and says “{answer.termination}”"
    if answer.omitted and broken > _GROSS:
        message += f"; the file may be cut off, since it leaves {answer.omitted} variables at zero"
    return dataclasses.replace(solution, message=message)
