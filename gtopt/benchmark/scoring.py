"""Judge another solver's point in an exported NLP, as the bundled solvers' points are judged."""

import dataclasses
import re
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..errors import InputError, check_type
from ..inputs.loading import stored_scenario
from ..inputs.text import parse_json, read_text
from ..inputs.validation import Positive, check_format, validate
from ..model.schedule import Schedule
from ..results import scoring
from ..results.result import Result
from ..solvers.nlp.attempt import concluded
from ..solvers.nlp.interface import Point
from ..solvers.nlp.layout import own_nlp
from ..solvers.nlp.solution import describe, flyable
from .exporting import DESCRIPTION, fingerprint, formulation, names
from .sol import Answer, read_sol

_GROSS = 1e-2
"""No solver calls a point with this infeasibility solved: their tolerances are 1e-4 or less."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Description:
    """What scoring needs of `problem.json`."""

    scenario: dict[str, Any]
    fingerprint: str
    gtopt: str
    instance: str | None = None
    suite_version: int | None = None
    best_known_mass_kg: Positive | None = None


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
    about = read_description(file.with_name(DESCRIPTION))
    layout = own_nlp(scenario := stored_scenario(about.scenario), None)
    if fingerprint(layout) != about.fingerprint:
        raise InputError(
            f"{file.with_name(DESCRIPTION)}: its scenario no longer gives the NLP that was exported. It "
            f"was edited, or needs gtopt {about.gtopt[:20]} (this is {__version__}); export it again"
        )
    bounds = layout.bounds
    answer = read_sol(file, names(layout, layout.columns), len(bounds.constraint_lower))
    solver, word = _solver_and_word(answer)
    details = {
        "instance": about.instance,
        "suite_version": about.suite_version,
        "best_known_mass_kg": about.best_known_mass_kg,
    }
    if answer.x is None:
        blank = scoring.blank_result(scenario, solver, "failed", f"no point was given: {word}")
        return dataclasses.replace(blank, provenance=blank.provenance | {"details": details})

    point = Point(answer.x, None if answer.duals is None else -answer.duals, termination=word)
    attempt = concluded(layout, formulation("functions")(layout), bounds, point)
    with np.errstate(all="ignore"):  # The point may be anywhere.
        solution = describe(attempt, [attempt])
    schedule, message = solution.schedule, f"{solution.message}; the solver says “{word}”"
    if attempt.converged:
        schedule, message = flyable(attempt, may_add_stage=True), ""
    elif answer.claims_success and attempt.kkt.feasibility > _GROSS:
        schedule = Schedule.from_table([])
        message = (
            f"the solver reports success, but its point breaks the constraints by "
            f"{attempt.kkt.feasibility:.2g}, so it may be a solution of another problem"
        )
    solution = dataclasses.replace(solution, schedule=schedule, message=message, trace=None)
    details |= {"stages": layout.stages}
    return scoring.score(scenario, dataclasses.replace(solution, details=details), solver)


def read_description(path: Path) -> Description:
    """Read and check `problem.json`."""
    if not path.exists():
        raise InputError(f"{path} is missing; put the .sol file in the folder that export wrote")
    document = parse_json(read_text(path), path)
    wanted = {field.name for field in dataclasses.fields(Description)}
    try:
        check_format(document)
        return validate(Description, {key: document[key] for key in wanted & document.keys()})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _solver_and_word(answer: Answer) -> tuple[str, str]:
    """Split a message such as "Ipopt 3.14.19: Optimal Solution Found"."""
    if named := re.fullmatch(r"([^:]{1,40}\d[^:]{0,20}):\s*(.+)", answer.message):
        return named[1], named[2][:200]
    return "external", answer.message[:200] or "nothing"
