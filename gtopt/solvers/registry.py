"""Find solvers through the entry-point group `gtopt.solvers` or in files, and load them on use."""

import dataclasses
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import InputError, check_type
from ..inputs.scenario import Scenario
from ..inputs.validation import suggest, validate
from ..model.schedule import Schedule
from .interface import Solution
from .solver_file import SolverFile, is_address

GROUP = "gtopt.solvers"
_FIRST = ("dp", "dp-reduced", "casadi", "pyomo", "cyipopt", "indirect", "frontier-nlp", "ampl")
ON_REQUEST = "frontier-nlp", "ampl"
"""`compare` runs these only when they are asked for by name."""

Choice: TypeAlias = str | Callable[..., Solution]
"""An installed solver's name, or a solver itself. Until it is `resolved`, it may be "FILE.py:FUNCTION"."""


@dataclass(frozen=True)
class _NoOptions:
    """The options of a solver that declares none."""


@dataclass(frozen=True)
class Solver:
    """A loaded solver: a callable of a scenario and, as far as it wants them, its options and a start."""

    name: str
    function: Callable[..., Solution]
    options_type: type
    parameters: int
    package: str
    """The distribution that registered it, with its version."""

    @property
    def takes_start(self) -> bool:
        """Whether it can use a warm start."""
        return self.parameters > 2

    @property
    def summary(self) -> str:
        """The first line of the callable's docstring."""
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    def options(self, scenario: Scenario) -> Any:
        """Return the scenario's `[solver.NAME]` table as this solver's own type."""
        return validate(self.options_type, scenario.solver.get(self.name, {}), "solver", self.name)

    def __call__(self, scenario: Scenario, options: Any, start: Schedule | None) -> Solution:
        """Run it."""
        return self.function(*(scenario, options, start)[: self.parameters])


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


def resolved(choice: Choice, folder: Path = Path()) -> Choice:
    """Read a solver that is named as FILE.py:FUNCTION, from `folder`. Return any other as it is."""
    if isinstance(choice, str) and choice not in installed():
        if is_address(choice) or ":" in choice:
            return read_file(choice, folder)
        check_name(choice)
    return choice


def read_file(address: str, folder: Path) -> SolverFile:
    """Read FILE.py:FUNCTION, and refuse a function that has the name of an installed solver."""
    solver = SolverFile.read(address, folder)
    if (name := solver.function) in installed():
        raise InputError(f"solver {address}: another solver is called {name}; rename this one")
    return solver


def by_name(choices: Iterable[Choice]) -> dict[str, Choice]:
    """Return these solvers, resolved and each once. No two may have the same name."""
    chosen: dict[str, Choice] = {}
    for choice in map(resolved, choices):
        name = name_of(choice)
        if chosen.setdefault(name, choice) != choice:
            raise InputError(f"two solvers are called {name}; give each function its own __name__")
    return chosen


def name_of(choice: Choice) -> str:
    """Return what a solver is called in results and in `[solver.NAME]`, once it is known to be one."""
    if callable(choice):
        return str(getattr(getattr(choice, "func", choice), "__name__", type(choice).__name__))
    check_type("solver", choice, str, "a solver's name, or a function")
    check_name(choice)
    return choice


def load(choice: Choice) -> Solver:
    """Import a solver, if it is given by name. Whatever its import raises is passed on."""
    name = name_of(choice)
    function = choice if callable(choice) else installed()[name].load()
    parameters = inspect.signature(function, eval_str=True).parameters.values()
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    annotation = positional[1].annotation if len(positional) > 1 else Any
    options_type = _NoOptions if annotation in (inspect.Parameter.empty, Any) else annotation
    if not (isinstance(options_type, type) and dataclasses.is_dataclass(options_type)):
        raise TypeError("a solver's second parameter must be annotated with a dataclass of options")
    source = "" if callable(choice) else package(name)
    return Solver(name, function, options_type, len(positional), source)
