"""The fields of a result."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import PlainValidator

from ..errors import InputError
from ..inputs.loading import stored_scenario
from ..inputs.scenario import Scenario
from ..inputs.schedules import read_schedule
from ..model.schedule import Schedule
from ..solvers.diagnostics import Diagnostics
from .optimality import LocalOptimum
from .summary import Flyby, Summary

Status: TypeAlias = Literal["optimal", "converged", "feasible", "failed", "skipped"]
Direction: TypeAlias = tuple[float, float, float]

CLAIM_TOLERANCE = 1e-3
"""Replay must confirm a claim this closely for the status "optimal": a mass has about that many digits."""

OPTIMAL_GAP = 5e-3
"""The most by which an "optimal" result is above the bound. A global optimum is usually ten times closer."""

SUCCESS = 1e-3
"""A mass this close to the best is a success, wherever methods are compared. Whole passes cost up to half."""

SETUP = ("frontier", "bound", "grading")
"""The keys of `times_s` for work that solvers share. It is not in `time_s`. Only stored results have
any time for the last."""


def setup_time(times_s: Mapping[str, float]) -> float | None:
    """Return the set-up that a solver used [s], or None if it was not recorded."""
    return sum(times_s[part] for part in SETUP) if times_s.keys() >= set(SETUP) else None


def backend_of(provenance: Mapping[str, Any]) -> str:
    """Return the NLP solver behind a result, such as "IPOPT", or "" if the result does not say."""
    details = provenance.get("details")
    backend = details.get("solver") if isinstance(details, Mapping) else None
    return backend if isinstance(backend, str) else ""


def solver_label(solver: str, backend: str) -> str:
    """Return "IPOPT (casadi)", or just one name if the other adds nothing."""
    if backend.lower() in ("", solver.lower()):
        return backend or solver
    return f"{backend} ({solver})"


def _scenario(tables: object) -> Scenario:
    if not isinstance(tables, dict):
        raise InputError("should be a table")
    return stored_scenario(tables)


StoredScenario: TypeAlias = Annotated[Scenario, PlainValidator(_scenario)]
StoredSchedule: TypeAlias = Annotated[Schedule, PlainValidator(read_schedule)]


@dataclass(frozen=True, kw_only=True, repr=False)
class Record(Diagnostics):
    """What the core has found by replay, beside what the solver learnt."""

    solver: str
    status: Status
    message: str = ""
    method: str = "other"
    termination: str = ""
    converged: bool | None = None
    initial_mass_kg: float | None = None
    final_mass_kg: float | None = None
    claimed_initial_mass_kg: float | None = None
    lower_bound_kg: float | None
    """None if no bound is sure, or the engine is too weak for any tractor."""
    two_body_deflection_km: float | None = None
    iterations: int | None = 0
    """None if the solver did not count them."""
    time_s: float = 0.0
    cpu_s: float | None = None
    """The CPU time of what `total_s` counts. It is None where gtopt did not run the solver."""
    times_s: dict[str, float] = field(default_factory=dict)
    local_optimum: LocalOptimum | None = None
    margins: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    summary: Summary | None = None
    scenario: StoredScenario
    encounter: dict[str, Any]
    flybys: tuple[Flyby, ...] | None = None
    deflection_direction: Direction | None = None
    provenance: dict[str, Any] = field(default_factory=dict)
    schedule: StoredSchedule = field(default_factory=lambda: Schedule.from_table([]))
    tow_direction: tuple[Direction, ...] | None = None

    @property
    def label(self) -> str:
        """The solver's name in a legend, such as "IPOPT (casadi)"."""
        return solver_label(self.solver, backend_of(self.provenance))

    @property
    def setup_s(self) -> float | None:
        """The time of the frontier and the bound, if the solver or its start used them."""
        return setup_time(self.times_s)

    @property
    def total_s(self) -> float:
        """`time_s` and any `setup_s`: what this answer would cost on its own."""
        return self.time_s + (self.setup_s or 0.0)

    @property
    def gap(self) -> float | None:
        """How far the replayed mass is above the bound, as a share of the bound."""
        mass, bound = self.initial_mass_kg, self.lower_bound_kg
        return mass and bound and mass / bound - 1
