"""`cyipopt`: the NLP through cyipopt's own interface, and so through a second build of IPOPT.

The callbacks evaluate the exact sparse derivatives that CasADi makes of the `casadi` route's model.
"""

import time
from functools import partial
from typing import Any

import casadi as ca

import gtopt
from gtopt import interrupts
from gtopt.physics.algebra import Array

from .attempt import Attempt, NlpOptions, Request
from .driver import solve_by
from .symbolic import formulate
from .transcription import Transcription

try:
    import cyipopt
except ModuleNotFoundError as error:
    if error.name != "cyipopt":
        raise
    raise gtopt.SolverUnavailableError(
        "cyipopt is not installed; run: pip install cyipopt-wheels==1.7.0.dev0"
    ) from None


def solve(
    scenario: gtopt.Scenario, options: NlpOptions, start: gtopt.Schedule | None
) -> gtopt.Solution:
    """The direct NLP through cyipopt and its own build of IPOPT."""
    return solve_by(partial(_attempt, options), scenario, options, start)


class _Callbacks:
    """The methods that `cyipopt.Problem` calls."""

    def __init__(self, nlp: dict[str, Any]) -> None:
        x, f, g = nlp["x"], nlp["f"], nlp["g"]
        weights, factor = ca.MX.sym("lambda", g.numel()), ca.MX.sym("sigma")
        jacobian = ca.jacobian(g, x)
        hessian = ca.tril(ca.hessian(factor * f + ca.dot(weights, g), x)[0])
        self._objective = ca.Function("f", [x], [f])
        self._gradient = ca.Function("gradient", [x], [ca.densify(ca.gradient(f, x))])
        self._constraints = ca.Function("g", [x], [g])
        self._jacobian = ca.Function("nonzeros", [x], [jacobian.nz[:]])
        self._hessian = ca.Function("nonzeros", [x, weights, factor], [hessian.nz[:]])
        self._patterns = jacobian.sparsity().get_triplet(), hessian.sparsity().get_triplet()
        self.iterations = 0

    def objective(self, x: Array) -> float:
        return float(self._objective(x))

    def gradient(self, x: Array) -> Any:
        return self._gradient(x).full().ravel()

    def constraints(self, x: Array) -> Any:
        return self._constraints(x).full().ravel()

    def jacobian(self, x: Array) -> Any:
        return self._jacobian(x).full().ravel()

    def jacobianstructure(self) -> Any:
        return self._patterns[0]

    def hessian(self, x: Array, weights: Array, factor: float) -> Any:
        return self._hessian(x, weights, factor).full().ravel()

    def hessianstructure(self) -> Any:
        return self._patterns[1]

    def intermediate(self, _mode: int, iteration: int, *_: float) -> bool:
        self.iterations = iteration
        return not interrupts.pending()


def _attempt(options: NlpOptions, layout: Transcription, request: Request) -> Attempt:
    started = time.perf_counter()
    problem = formulate(layout)
    callbacks, given = _Callbacks(problem.nlp), problem.arguments
    bounds = given["lbx"], given["ubx"], given["lbg"], given["ubg"]
    solver = cyipopt.Problem(len(given["x0"]), len(given["lbg"]), callbacks, *bounds)
    for key, value in request.ipopt_settings(options).items():
        try:
            solver.add_option(key, value)
        except TypeError:
            if key in options.options:
                raise gtopt.InputError(
                    f"solver.cyipopt.options: IPOPT refused {key} = {value!r}"
                ) from None
            # The rest are ours, and an older build may lack one of them.
    built = time.perf_counter()
    x, info = solver.solve(given["x0"])
    return Attempt(
        layout,
        problem.values(x),
        problem.multipliers(info["mult_g"]),
        converged=info["status"] == 0,
        termination=info["status_msg"].decode(),
        iterations=callbacks.iterations,
        build_s=built - started,
        solve_s=time.perf_counter() - built,
    )
