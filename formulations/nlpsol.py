"""Run one of the solvers that CasADi bundles."""

import re
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca

from gtopt import interrupts
from gtopt.errors import InputError
from gtopt.physics.algebra import Array

from .attempt import SUCCESS

_REFUSAL = r"(No such|Unknown|Invalid|Illegal type for).* option.*|type mismatch"
_QUIET = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}


@dataclass(frozen=True, eq=False)
class Answer:
    """A solver's last iterate, and why it stopped there."""

    x: Array
    lam_g: Array
    converged: bool
    termination: str
    iterations: int
    solve_s: float = 0.0

    @classmethod
    def of(cls, solution: Mapping[str, Any], stats: Mapping[str, Any], solve_s: float) -> "Answer":
        """Read what `solver(...)` and `solver.stats()` return."""
        word = str(stats["return_status"])
        converged = word == SUCCESS or (stats["success"] and "acceptable" not in word.lower())
        x, lam_g = (solution[key].full().ravel() for key in ("x", "lam_g"))
        return cls(x, lam_g, converged, word, max(int(stats.get("iter_count", 0)), 0), solve_s)


def run(
    name: str, nlp: Mapping[str, Any], arguments: Mapping[str, Array], settings: Mapping[str, Any]
) -> Answer:
    """Differentiate an NLP and solve it."""
    try:
        solver = ca.nlpsol("nlp", name, nlp, {**_QUIET, **settings})
        started = time.perf_counter()
        solution = solver(**arguments)
    except RuntimeError as error:
        interrupts.check()
        if refusal := re.search(_REFUSAL, str(error)):
            raise InputError(f"{name} refused the options given to it: {refusal[0]}") from None
        raise
    interrupts.check()
    return Answer.of(solution, solver.stats(), time.perf_counter() - started)
