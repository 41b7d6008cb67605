"""`casadi`: the NLP by the solvers that CasADi bundles. `build` and `to_result` hand it to the user."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

import gtopt
from gtopt.nlp import Bounds, Nlp, NlpOptions, Point, judge, lay_out

from . import apart, ipopt, mapped, nlpsol
from .functions import CasadiFunctions
from .interface import nlp_solver
from .ipopt import ipopt_options
from .symbolic import BOUNDS, STEPS, CasadiProblem, formulate

__all__ = ["CasadiProblem", "build", "ipopt_options", "to_result"]


@dataclass(frozen=True, kw_only=True)
class CasadiOptions(NlpOptions):
    """`[solver.casadi]`."""

    solver: Literal["ipopt", "fatrop", "uno", "sqpmethod"] = "ipopt"


def solve_nlp(nlp: Nlp, options: CasadiOptions) -> Point:
    """The direct NLP in CasADi, solved by its bundled IPOPT."""
    bounds = nlp.lower, nlp.upper, nlp.constraint_lower, nlp.constraint_upper
    arguments = {"x0": nlp.start, **dict(zip(BOUNDS, bounds, strict=True))}
    settings = _settings(nlp, options)
    if options.solver == "sqpmethod" and nlp.time_limit_s:
        point = apart.run(options.solver, nlp, arguments, settings)
    elif options.solver == "fatrop":
        point = _by_fatrop(nlp, arguments, settings)
    else:
        point = nlpsol.run(
            options.solver, nlp.symbolic, arguments, settings, lambda x, y, _: nlp.callback(x, y)
        ).point
    return ipopt.named(point, options.solver, options)


solve = nlp_solver(solve_nlp)


def build(
    scenario: Any = "vk184", warm_start: Any = "dp-reduced", stages: int | None = None
) -> CasadiProblem:
    """Return the unsolved NLP. The scenario and the start are as for `gtopt.solve`.

    The start gives `x0` and, unless `stages` fixes that, the number of equal stages.
    """
    return formulate(lay_out(scenario, warm_start, stages))


def to_result(
    problem: CasadiProblem, solution: Mapping[str, Any], stats: Mapping[str, Any]
) -> gtopt.Result:
    """Check, replay and score what `solver(**problem.arguments)` and `solver.stats()` returned."""
    bounds = Bounds(*(np.array(problem.arguments[key], dtype=float).ravel() for key in BOUNDS))
    ours = len(problem.transcription.bounds.constraint_lower)
    unnamed = problem.nlp["g"].numel() - ours - sum(problem.added.values())
    # Rows that were appended by hand may lie among the named ones.
    added = {"added rows": problem.nlp["g"].numel() - ours} if unnamed else problem.added
    point = replace(nlpsol.Answer.of(solution, stats).point, solve_s=None)
    return judge(
        problem.transcription, CasadiFunctions(problem.nlp), bounds, point, added, "casadi"
    )


def _by_fatrop(nlp: Nlp, arguments: Mapping[str, Any], settings: Mapping[str, Any]) -> Point:
    """Rescale the rows that step the states, since fatrop wants the next state with a factor of 1."""
    layout, factor = nlp.transcription, np.ones(len(nlp.constraint_lower))
    for row in layout.rows.keys() & STEPS.values():
        factor[layout.rows[row]] = layout.step_factor
    rescaled = nlp.symbolic | {"g": nlp.symbolic["g"] / factor}
    answer = nlpsol.run("fatrop", rescaled, arguments, settings)
    return replace(answer, lam_g=answer.lam_g / factor).point


def _settings(nlp: Nlp, options: CasadiOptions) -> dict[str, Any]:
    """Return `nlpsol`'s options."""
    log, own = options.log, options.options
    if options.solver == "ipopt":
        lean = mapped.ipopt_derivatives(nlp.transcription)
        return {"ipopt": ipopt.settings(nlp, options), "no_nlp_grad": True, **lean}
    if options.solver == "fatrop":  # It cannot call back, and so has no time limit within a solve.
        tuned = {"tol": 1e-5, "constr_viol_tol": 1e-9, "mu_init": max(nlp.barrier, 1e-5)}
        fatrop: dict[str, Any] = {"print_level": 5 * log, "max_iter": nlp.max_iterations}
        fatrop |= {} if options.defaults else tuned
        equality = (nlp.constraint_lower == nlp.constraint_upper).tolist()
        return {"structure_detection": "auto", "equality": equality, "fatrop": fatrop | own}
    if options.solver == "uno":
        uno = {"logger": "INFO" if log else "SILENT", "max_iterations": nlp.max_iterations}
        uno |= {} if options.defaults else {"preset": "ipopt"}
        limit = {"time_limit": nlp.time_limit_s} if nlp.time_limit_s else {}
        return {"uno": uno | limit | own}
    quiet = dict.fromkeys(("print_header", "print_iter", "print_info", "error_on_fail"), False)
    return {
        "qpsol": "qrqp",
        "qpsol_options": quiet,
        "max_iter": nlp.max_iterations,
        **({} if options.defaults else {"tol_pr": 1e-9}),
        **dict.fromkeys(("print_header", "print_iteration", "print_status"), log),
        **own,
    }
