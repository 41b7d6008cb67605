"""Find solvers through the entry-point group `gtopt.solvers`, and load them on use."""

import dataclasses
import inspect
import typing
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from ..errors import InputError
from ..inputs.scenario import Scenario
from ..inputs.validation import suggest, validate
from .interface import Solution

GROUP = "gtopt.solvers"
_FIRST = ("dp", "dp-reduced", "casadi", "pyomo", "cyipopt")


@dataclass(frozen=True)
class Solver:
    """A loaded solver: a callable of a scenario, its options and, if it can use one, a start."""

    name: str
    function: Callable[..., Solution]
    options_type: type
    takes_start: bool
    package: str
    """The distribution that registered it, with its version."""

    @property
    def summary(self) -> str:
        """The first line of the callable's docstring."""
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    def options(self, scenario: Scenario) -> Any:
        """Return the scenario's `[solver.NAME]` table as this solver's own type."""
        return validate(self.options_type, scenario.solver.get(self.name, {}), "solver", self.name)


@cache
def installed() -> dict[str, EntryPoint]:
    """Return every registered solver by name: ours in their usual order, then the others."""
    found = {entry.name: entry for entry in entry_points(group=GROUP)}
    return {name: found[name] for name in (*_FIRST, *sorted(found)) if name in found}


@cache
def package(name: str) -> str:
    """Return the distribution that registered a solver, with its version."""
    source = installed()[name].dist
    return f"{source.name} {source.version}" if source else ""


def check_name(name: str) -> None:
    """Refuse a name that no solver has."""
    if name not in installed():
        raise InputError(f"unknown solver {name}; {suggest(name, installed())}")


def load(name: str) -> Solver:
    """Import a solver. Whatever its import raises is passed on."""
    check_name(name)
    function = installed()[name].load()
    parameters = list(inspect.signature(function).parameters)
    hints = typing.get_type_hints(function)
    options_type = hints.get(parameters[1]) if len(parameters) > 1 else None
    if not (isinstance(options_type, type) and dataclasses.is_dataclass(options_type)):
        raise TypeError("a solver's second parameter must be annotated with a dataclass of options")
    return Solver(name, function, options_type, len(parameters) > 2, package(name))
