"""`cyipopt`: the NLP through cyipopt, and so through a second build of IPOPT.

It uses nothing but the NumPy functions that any plugin gets.
"""

from contextlib import suppress
from typing import Any

import numpy as np

import gtopt
from gtopt.nlp import Nlp, NlpOptions, Point

from . import ipopt
from .functions import Array
from .interface import nlp_solver
from .options import is_whole

try:
    import cyipopt
except ImportError as error:
    raise gtopt.SolverUnavailableError(
        f"cyipopt cannot be imported ({error}). Up to Python 3.13, run: pip install "
        "cyipopt-wheels==1.7.0.dev0. Otherwise install IPOPT and run: pip install cyipopt"
    ) from None

_INVALID_OPTION = -12
"""IPOPT's status for options that do not go together."""


@nlp_solver
def solve(nlp: Nlp, options: NlpOptions) -> Point:
    """The direct NLP through cyipopt and its own build of IPOPT."""
    settings = ipopt.settings(nlp, options)
    ipopt.check_libraries("cyipopt", settings)
    callbacks = _Callbacks(nlp)
    bounds = nlp.lower, nlp.upper, nlp.constraint_lower, nlp.constraint_upper
    solver = cyipopt.Problem(len(nlp.start), len(nlp.constraint_lower), callbacks, *bounds)
    callbacks.solver = solver
    for key, value in settings.items():
        # An older build may lack one of our own options. The callback keeps the limits.
        if not _add(solver, key, value) and key in options.options:
            raise _refused(f"{key} = {value!r}")
    x, info = solver.solve(nlp.start)
    if info["status"] == _INVALID_OPTION:
        raise _refused("them, since they do not go together")
    point = Point(x, info["mult_g"], info["status"] == 0, info["status_msg"].decode())
    return ipopt.named(point, "ipopt", options)


def _add(solver: Any, key: str, value: Any) -> bool:
    """Set an option, and tell whether it was taken. cyipopt goes by the value's type alone."""
    # The second form is for a whole-number option that only another build has.
    forms = (float(value), value) if isinstance(value, int) and not is_whole(key) else (value,)
    for form in forms:
        with suppress(TypeError):
            solver.add_option(key, form)
            return True
    return False


def _refused(what: str) -> gtopt.InputError:
    return gtopt.InputError(f"solver.cyipopt.options: IPOPT refused {what}")


class _Callbacks:
    """The methods that `cyipopt.Problem` calls."""

    solver: Any

    def __init__(self, nlp: Nlp) -> None:
        self.objective = nlp.objective
        self.gradient = nlp.gradient
        self.constraints = nlp.constraints
        self._nlp, self._x = nlp, nlp.start
        self._jacobian = nlp.jacobian(nlp.start)
        self._hessian = nlp.hessian(nlp.start, np.zeros(len(nlp.constraint_lower)))
        self._lower = self._hessian.row >= self._hessian.col

    def jacobianstructure(self) -> Any:
        return self._jacobian.row, self._jacobian.col

    def jacobian(self, x: Array) -> Any:
        self._x = x.copy()
        return self._nlp.jacobian(x).data

    def hessianstructure(self) -> Any:
        return self._hessian.row[self._lower], self._hessian.col[self._lower]

    def hessian(self, x: Array, multipliers: Array, objective_factor: float) -> Any:
        return self._nlp.hessian(x, multipliers, objective_factor).data[self._lower]

    def intermediate(self, _mode: int, iteration: int, *_: float) -> bool:
        """Report an iterate. Before IPOPT 3.14, it is known only as the Jacobian's last point."""
        known = cyipopt.IPOPT_VERSION >= (3, 14) and self.solver.get_current_iterate()
        try:
            if iteration:
                self._nlp.callback(*((known["x"], known["mult_g"]) if known else (self._x,)))
        except StopIteration:
            return False
        return True
