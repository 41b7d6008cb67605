"""`pyomo`: solve the Pyomo model with any solver that Pyomo knows."""

import importlib
import importlib.util
import io
import logging
import re
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept

import gtopt
from gtopt.nlp import Nlp, NlpOptions, Point

from .. import ipopt
from ..functions import Array
from ..interface import nlp_solver
from . import plugin
from .model import formulate, in_order, places, read_point
from .programs import without_file

_LIKE_IPOPT = (plugin.NAME, "ipopt", "pounce")
"""These get our IPOPT options and limits; any other solver gets only the user's options."""
_REFUSAL = r"(?im)^.*(OPTION_INVALID|invalid (option|value)|unknown (keyword|option)|failed to set|libhsl).*"
"""How the programs that Pyomo runs refuse an option."""


@dataclass(frozen=True, kw_only=True)
class PyomoOptions(NlpOptions):
    """`[solver.pyomo]`."""

    solver: str = plugin.NAME
    executable: str | None = None


@nlp_solver
def solve(nlp: Nlp, options: PyomoOptions) -> Point:
    """The direct NLP as a Pyomo model, solved by IPOPT or any solver Pyomo knows."""
    solver, ours = _find_solver(options), options.solver == plugin.NAME
    settings = without_file(
        options.solver,
        ipopt.settings(nlp, options, ours) if options.solver in _LIKE_IPOPT else options.options,
    )
    model = formulate(nlp.transcription)
    # Pyomo may name a file of options after it, and POUNCE takes no space there.
    model.name = "tractor"
    variables, rows = in_order(model)

    def monitor(its_variables: list[Any], its_rows: list[Any]) -> Any:
        x_at, row_at = places(variables, its_variables), places(rows, its_rows)

        def on_iterate(x: Array, multipliers: Array, _: Array) -> None:
            nlp.callback(x[x_at], multipliers[row_at])

        return on_iterate

    keywords = {"monitor": monitor} if ours else {"load_solutions": False}
    # Pyomo logs an unfinished solve, and Ctrl-C, both of which we report ourselves.
    with LoggingIntercept(log := io.StringIO(), "pyomo", logging.ERROR):
        try:
            results = solver.solve(model, tee=options.log, options=settings, **keywords)
        except ApplicationError as error:
            if refusal := re.search(_REFUSAL, log.getvalue()):
                reason = refusal[0].removeprefix("Solver log:").strip()
                raise gtopt.InputError(
                    f"{options.solver} refused the options given to it: {reason}"
                ) from None
            raise ApplicationError(f"{error}: {log.getvalue()[-300:]}") from None
        if not ours and len(results.solution):
            status = results.solver.status
            results.solver.status = "warning"  # Else it would not load.
            model.solutions.load_from(results)
            results.solver.status = status
    return ipopt.named(read_point(model, variables, rows, results), options.solver, options)


def _find_solver(options: PyomoOptions) -> Any:
    name = options.solver
    # A solver packaged as pyomo-NAME registers itself when it is imported.
    if (
        name.isidentifier()
        and name not in pyo.SolverFactory
        and importlib.util.find_spec(f"pyomo_{name}")
    ):
        try:
            importlib.import_module(f"pyomo_{name}")
        except ImportError as error:
            raise gtopt.SolverUnavailableError(f"pyomo-{name} is broken: {error}") from None
    if name == plugin.NAME and options.executable:
        raise gtopt.InputError("solver.pyomo.executable needs solver.pyomo.solver, such as 'ipopt'")
    where = {"executable": options.executable} if options.executable else {}
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        solver = pyo.SolverFactory(name, **where)
        if not solver.available(exception_flag=False):
            raise gtopt.InputError(
                f"solver.pyomo.solver: Pyomo finds no solver {name!r}; put its program on PATH, "
                "or give solver.pyomo.executable"
            )
    return solver
