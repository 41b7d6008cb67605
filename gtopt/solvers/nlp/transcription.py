"""One NLP as a solver sees it: where each variable and row stands in x and g, their bounds, and a start."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from ...algebra import Array, Value
from ...errors import SolverUnavailableError
from ...inputs.scenario import Scenario
from ...model.kinds import Manoeuvre
from ...model.problem import Problem
from ...model.stage_model import StageModel
from ...model.tow import Index, Tow
from .opti import STAGES_PER_UNIT, Language, Numbers, Opti

_BACK_OFF = 3e-4
"""The share of a limited thrust that is held back where a solver's point is returned as it is. Whole passes
can need this much more mass than the NLP's own, and the engine must carry that too."""

Indices: TypeAlias = Mapping[str, Index]

Decoder: TypeAlias = Callable[[Problem, Mapping[str, Any], Mapping[str, Array], Indices], Tow]
"""Gives the tow from a formulation's `timing`, the variables in SI, and the stages that have each."""


class Formulation(Protocol):
    """A transcription of the problem, made from a `StageModel`, the `Tow` to start from, and a back-off."""

    @property
    def timing(self) -> dict[str, Any]:
        """What `tow` needs beside a point, as JSON data."""

    @property
    def tow(self) -> Decoder:
        """Reads a point."""

    def write(self, nlp: Opti) -> None:
        """Declare the NLP. Its states include `log_mass`, which is ln(m / unit mass), and `deflection`."""


class Bounds(NamedTuple):
    """The bounds of x and of g(x)."""

    lower: Array
    upper: Array
    constraint_lower: Array
    constraint_upper: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Transcription:
    """One NLP, apart from the language in which it is written."""

    scenario: Scenario
    model: StageModel
    columns: Indices
    """Where each variable is in x: stage by stage, states first, as solvers for control expect."""
    rows: Indices
    """Where each constraint is in g, likewise."""
    places: Indices
    """See `stages_of`."""
    scales: Mapping[str, Array]
    """A variable times its scale is in SI."""
    start: Array
    """The first x."""
    bounds: Bounds
    reference_mass: float
    """`log_mass` is ln(m / this)."""
    timing: Mapping[str, Any]
    decode: Decoder
    write: Callable[[Opti], None] | None = None
    """An NLP that was read from a file has none."""

    objective_factor = step_factor = STAGES_PER_UNIT
    """The objective is so many times its entry of x. A row of the dynamics has the next state so too."""

    @property
    def stages(self) -> int:
        """The number of stages, N."""
        return len(self.columns["log_mass"]) - 1

    def stages_of(self, name: str) -> Index:
        """Return the stages that have a variable, a row or a quantity. The states go on to N."""
        return self.places[name]

    @property
    def objective_column(self) -> int:
        """The objective is this entry of x, times `objective_factor`."""
        return int(self.columns["log_mass"][0])

    @property
    def objective_unit(self) -> float:
        """The objective is ln(m1 / `reference_mass`), over this."""
        return float(self.scales["log_mass"][0]) / self.objective_factor

    def initial_mass(self, x: Array) -> float:
        """Return the m1 [kg] that the objective stands for."""
        log_mass = self.scales["log_mass"][0] * x[self.objective_column]
        with np.errstate(over="ignore"):
            return float(self.reference_mass * np.exp(log_mass))

    def values(self, x: Array) -> dict[str, Array]:
        """Return the variables at a point, in SI and by name."""
        return {name: self.scales[name] * x[at] for name, at in self.columns.items()}

    def tow(self, x: Array) -> Tow:
        """Return the tow at a point."""
        return self.decode(self.model.problem, self.timing, self.values(x), self.places)


def registered(name: str) -> Any:
    """Return what `gtopt_formulations` registers under a name."""
    for entry in entry_points(group="gtopt.formulations", name=name):
        return entry.load()
    raise SolverUnavailableError("this install of gtopt is out of date; install it again with pip")


def transcribe(
    scenario: Scenario,
    model: StageModel,
    guess: Tow,
    radii: Mapping[Manoeuvre, Array] | None = None,
    back_off: float = _BACK_OFF,
) -> Transcription:
    """Lay out the NLP that has the stages of a guess, and starts there.

    An NLP that is being refined has `radii`: how far the scaled controls of each leg may move. Its bounds
    give way to a guess that is outside the box. Those of any other are the same from every start.
    """
    formulation = registered("equal" if model.stages.free_duration else "graded")
    return laid_out(scenario, model, formulation(model, guess, back_off), len(guess.first), radii)


def laid_out(
    scenario: Scenario,
    model: StageModel,
    formulation: Formulation,
    stages: int,
    radii: Mapping[Manoeuvre, Array] | None = None,
) -> Transcription:
    """Give each variable and row of a formulation its place."""
    nlp = Opti(stages, Numbers())
    with np.errstate(all="ignore"):  # Only the declarations count, and not the values at the guess.
        formulation.write(nlp)
    assert nlp.objective == "log_mass"
    columns, rows = (_by_stage(names, nlp.stages_of) for names in (nlp.variables, nlp.rows))
    of_x, of_g = (np.empty((n, sum(map(len, at.values())))) for n, at in ((3, columns), (2, rows)))
    for name, (scale, *values) in nlp.variables.items():
        of_x[:, columns[name]] = values / scale
    for name, row in nlp.rows.items():
        of_g[:, rows[name]] = [[row.lower], [row.upper]]
    lower, start, upper = of_x
    for kind, radius in (radii or {}).items():
        for at in map(columns.__getitem__, nlp.controls[kind]):
            lower[at] = lower[at].clip(start[at] - radius, start[at])
            upper[at] = upper[at].clip(start[at], start[at] + radius)
    return Transcription(
        scenario=scenario,
        model=model,
        columns=columns,
        rows=rows,
        places=nlp.stages_of,
        scales={name: variable.scale for name, variable in nlp.variables.items()},
        start=start.clip(lower, upper),
        bounds=Bounds(lower, upper, *of_g),
        reference_mass=model.unit_mass,
        timing=formulation.timing,
        decode=formulation.tow,
        write=formulation.write,
    )


def equations(
    layout: Transcription, x: Mapping[str, Value], language: Language
) -> dict[str, Value]:
    """Return the body of each constraint on the scaled variables x, in the order of `layout.rows`."""
    assert layout.write
    layout.write(nlp := Opti(layout.stages, language, x))
    return {name: row.body for name, row in nlp.rows.items()}


def _by_stage(names: Iterable[str], stages_of: Indices) -> Indices:
    stages = {name: stages_of[name] for name in names}
    place = np.argsort(np.argsort(np.concatenate([*stages.values()]), kind="stable"))
    ends = np.cumsum([*map(len, stages.values())])
    return dict(zip(stages, np.split(place, ends[:-1]), strict=True))
