"""`casadi`: the NLP in CasADi. `build` and `to_result` hand the model to the user."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import gtopt
from gtopt.inputs.loading import Source
from gtopt.results.solving import WarmStart

from . import nlpsol
from .attempt import Attempt, NlpOptions, Request
from .driver import solve_by
from .handover import ipopt_options, judge, lay_out
from .symbolic import CasadiProblem, formulate
from .transcription import Transcription

__all__ = ["CasadiProblem", "build", "ipopt_options", "to_result"]


@dataclass(frozen=True, kw_only=True)
class Options(NlpOptions):
    """`[solver.casadi]`."""

    solver: Literal["ipopt", "fatrop", "uno", "sqpmethod"] = "ipopt"


def solve(
    scenario: gtopt.Scenario, options: Options, start: gtopt.Schedule | None
) -> gtopt.Solution:
    """The direct NLP in CasADi, solved by its bundled IPOPT."""
    return solve_by(partial(_attempt, options), scenario, options, start)


def build(
    scenario: Source = "vk184", warm_start: WarmStart = "dp-reduced", stages: int | None = None
) -> CasadiProblem:
    """Return the unsolved NLP, with the stage count of the start unless `stages` is given."""
    return formulate(lay_out(scenario, warm_start, stages))


def to_result(
    problem: CasadiProblem, solution: Mapping[str, Any], stats: Mapping[str, Any]
) -> gtopt.Result:
    """Replay and score what `solver(**problem.arguments)` and `solver.stats()` returned."""
    return judge(_read(problem, nlpsol.Answer.of(solution, stats, 0.0), 0.0), "casadi")


def _attempt(options: Options, layout: Transcription, request: Request) -> Attempt:
    started = time.perf_counter()
    problem = formulate(layout)
    settings = _settings(options, request, problem)
    answer = nlpsol.run(options.solver, problem.nlp, problem.arguments, settings)
    return _read(problem, answer, time.perf_counter() - started - answer.solve_s)


def _read(problem: CasadiProblem, answer: nlpsol.Answer, build_s: float) -> Attempt:
    return Attempt(
        problem.transcription,
        problem.values(answer.x),
        problem.multipliers(answer.lam_g),
        answer.converged,
        answer.termination,
        answer.iterations,
        build_s,
        answer.solve_s,
    )


def _settings(options: Options, request: Request, problem: CasadiProblem) -> dict[str, Any]:
    """Return `nlpsol`'s options. Only IPOPT and Uno can stop a solve at a time limit."""
    log, own = options.log, options.options
    if options.solver == "ipopt":
        return {"ipopt": request.ipopt_settings(options), "no_nlp_grad": True}
    if options.solver == "fatrop":
        fatrop = {
            "print_level": 5 * log,
            "max_iter": request.iterations,
            "tol": 1e-5,
            "constr_viol_tol": 1e-9,
            "mu_init": max(request.barrier, 1e-5),
        }
        equality = (problem.arguments["lbg"] == problem.arguments["ubg"]).tolist()
        return {"structure_detection": "auto", "equality": equality, "fatrop": fatrop | own}
    if options.solver == "uno":
        uno = {
            "preset": "ipopt",
            "logger": "INFO" if log else "SILENT",
            "max_iterations": request.iterations,
        }
        limit = {"time_limit": request.seconds} if request.seconds else {}
        return {"uno": uno | limit | own}
    quiet = {
        "print_header": False,
        "print_iter": False,
        "print_info": False,
        "error_on_fail": False,
    }
    return {
        "qpsol": "qrqp",
        "qpsol_options": quiet,
        "max_iter": request.iterations,
        "tol_pr": 1e-9,
        **dict.fromkeys(("print_header", "print_iteration", "print_status"), log),
        **own,
    }
