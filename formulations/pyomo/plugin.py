"""`SolverFactory("gtopt_ipopt")`: IPOPT for Pyomo after a plain pip install.

No wheel ships an `ipopt` program or PyNumero's ASL library, so this translates the model to CasADi and
calls the IPOPT inside it. It takes any continuous model, not only ours.
"""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.common.gc_manager import PauseGC
from pyomo.opt import SolverResults, TerminationCondition

from .. import nlpsol
from ..attempt import SUCCESS
from .translate import Translator

NAME = "gtopt_ipopt"

_CONDITIONS = {
    SUCCESS: TerminationCondition.optimal,
    "Solved_To_Acceptable_Level": TerminationCondition.feasible,
    "Maximum_Iterations_Exceeded": TerminationCondition.maxIterations,
    "Maximum_WallTime_Exceeded": TerminationCondition.maxTimeLimit,
    "Maximum_CpuTime_Exceeded": TerminationCondition.maxTimeLimit,
    "Infeasible_Problem_Detected": TerminationCondition.infeasible,
    "Diverging_Iterates": TerminationCondition.unbounded,
}


class Ipopt:
    """A solver with Pyomo's classic interface. It always loads its last iterate into the model."""

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        self.options = Bunch(**(options or {}))

    def available(self, exception_flag: bool = False) -> bool:
        """CasADi is a dependency, so this solver is always there."""
        return True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def solve(
        self, model: Any, *, tee: bool = False, options: Mapping[str, Any] | None = None
    ) -> Any:
        """Solve a model. If it has a `dual` suffix, fill it with d(objective)/d(bound), as AMPL does."""
        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        rows = list(model.component_data_objects(pyo.Constraint, active=True))
        sign = 1.0 if objective.is_minimizing() else -1.0
        with PauseGC():
            variables, nlp, arguments = _translate(sign * objective.expr, rows)
        ipopt = {"sb": "yes", "print_level": 5 * tee, **self.options, **(options or {})}
        answer = nlpsol.run("ipopt", nlp, arguments, {"ipopt": ipopt, "no_nlp_grad": True})

        for variable, x in zip(variables, answer.x.tolist(), strict=True):
            variable.set_value(x, skip_validation=True)
        if isinstance(model.component("dual"), pyo.Suffix):
            model.dual.update(zip(rows, (-sign * answer.lam_g).tolist(), strict=True))
        results = SolverResults()
        condition = _CONDITIONS.get(answer.termination, TerminationCondition.error)
        results.solver.name = NAME
        results.solver.status = TerminationCondition.to_solver_status(condition)
        results.solver.termination_condition = condition
        results.solver.message = answer.termination
        results.solver.iterations = answer.iterations
        results.solver.time = answer.solve_s
        return results


def _translate(objective: Any, rows: list[Any]) -> tuple[list[Any], dict[str, Any], dict[str, Any]]:
    translator = Translator()
    translator.add(objective)
    limits = []
    for row in rows:
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
        translator.add(body)
        limits.append((lower, upper))
    x, outputs = translator.finish()
    variables = translator.variables
    if (discrete := next((v for v in variables if not v.is_continuous()), None)) is not None:
        raise ValueError(f"IPOPT solves continuous problems, but {discrete.name} is not continuous")
    arguments = {"x0": np.array([v.value or 0.0 for v in variables])}
    for kind, bounds in (("x", [v.bounds for v in variables]), ("g", limits)):
        low, high = np.array(bounds, dtype=float).reshape(-1, 2).T
        arguments[f"lb{kind}"] = np.where(np.isnan(low), -np.inf, low)
        arguments[f"ub{kind}"] = np.where(np.isnan(high), np.inf, high)
    return variables, {"x": x, "f": outputs[0], "g": outputs[1:, 0]}, arguments


pyo.SolverFactory.register(NAME, doc="The IPOPT that CasADi bundles")(Ipopt)
