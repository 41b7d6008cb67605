"""The NLP's variables and rows, where each stands in x and g, and their units, bounds and first values.

It is multiple shooting over N stages. The states `start`, `log_mass` and `deflection` have N + 1
entries. The controls `r0`, `alpha` and `chi`, the `pause` after a stage, and the deflection model's
phase, `anomaly`, have N. So has `apsis_speed`, which is √(2 − α·r0): as a variable it spares the solver
that root, which is all but singular for a slow hop. A manoeuvre's own unknowns are variables too, each
with a row whose name ends in `_closes`. The objective is a multiple of `log_mass[0]`.

A stage that hovers has the one control `hover_distance` in place of a pass's, and its `passes` are its
seconds. With a budget, `burns` is a fourth state.

Equal stages have n `passes` each but for the last, and their starts move as the passes change. Graded
stages start at fixed times, unless they end a pause, and each has a real number of `passes`. They
need no integer decision, and none has to move for another's sake, so that NLP is much the easier.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...algebra import Algebra, Array, Value, joined
from ...inputs.scenario import Scenario
from ...model.engine import OperatingPoint
from ...model.kinds import HOVERING, Manoeuvre
from ...model.manoeuvres import widened
from ...model.schedule import Schedule, staged
from ...model.stage_model import Cycle, Repeated, Stage, StageModel
from .leverage import Phases

Indices: TypeAlias = Mapping[str, NDArray[np.intp]]

CONTROLS = {"r0_m": "r0", "alpha_per_m": "alpha", "chi_sqrt_m": "chi", "burn_s": "burn"}
"""The variable for each of a manoeuvre's controls."""

STAGES_PER_UNIT = 30.0
"""A state's unit is what so many stages add to it, while each row and the objective are in one stage's.

A change to an early stage moves all the later states. Were their units smaller, a solver's regularisation
or trust region would count that as a long step, and would crawl. Over 100, IPOPT would scale the rows down.
"""

STEPS = {
    "time_step": "start",
    "mass_step": "log_mass",
    "deflection_step": "deflection",
    "burn_step": "burns",
}
"""The state that each of these rows steps."""

_STAGE = ("duration_s", "stage_kick", "centroid_s", "log_mass_ratio")
_OF_ALL_STAGES = {
    *STEPS,
    *STEPS.values(),
    *_STAGE,
    *("pause", "anomaly", "passes", "kepler", "start_s", "pause_s", "mass_kg", "leverage_s"),
}
_OF_HOVERS = {"hover_distance", "hover_distance_m", "hover_altitude", "thrust_hover"}
"""Any name that is in neither set belongs to the passes."""


class Variable(NamedTuple):
    """A vector of variables. `unit` times a value is that value in SI."""

    unit: Array
    lower: Array
    guess: Array
    upper: Array


class Bounds(NamedTuple):
    """The bounds of x and of g(x)."""

    lower: Array
    upper: Array
    constraint_lower: Array
    constraint_upper: Array


class Language(Protocol):
    """What a modelling language supplies, beyond arithmetic and slices on its vectors."""

    @property
    def xp(self) -> Algebra:
        """Its functions, entry by entry."""

    def vector(self, numbers: Array, then: Value = None) -> Value:
        """Return numbers as a vector, with another after them if one is given."""

    def named(self, name: str, vector: Value) -> Value:
        """Offer a quantity in SI to the user, and return what stands for it."""


class Flown(NamedTuple):
    """What each stage does, in a modelling language."""

    gain: Value
    """Deflection per kg at its start [m/kg]."""
    log_kept: Value
    burns: Value
    rows: dict[str, Value]
    """The constraints on its timing. For a row that steps a state, it is that state's change."""


@dataclass(frozen=True, eq=False)
class Transcription:
    """One NLP, apart from the language in which it is written."""

    scenario: Scenario
    model: StageModel
    variables: Mapping[str, Variable]
    reference_mass: float
    """`log_mass` is ln(m / this)."""
    phases: Phases | None
    row_bounds: Mapping[str, tuple[float, float]]
    """A stage's constraints, in order. `equations` writes them."""
    thrust: float | None
    """What the row `thrust` allows at full power [N]: the engine's thrust, less the back-off."""
    engine: OperatingPoint | None = None
    """That thrust and the exhaust speed in each stage, if they vary."""
    hovers: NDArray[np.bool_] | None = None
    """Which stages hover, if any do."""
    barrier: float = 0.1
    """A first barrier parameter that suits the first values."""

    @property
    def stages(self) -> int:
        """The number of stages, N."""
        return len(self.variables["log_mass"].guess) - 1

    @property
    def kinds(self) -> dict[Manoeuvre, NDArray[np.intp]]:
        """The stages that have each kind of manoeuvre, passes first."""
        own = {self.model.problem.manoeuvre: "r0", HOVERING: "hover_distance"}
        return {kind: self.stages_of(name) for kind, name in own.items() if name in self.variables}

    def stages_of(self, name: str) -> NDArray[np.intp]:
        """Return the stages that have a variable, a row or a quantity. The states go on to N."""
        if name in _OF_ALL_STAGES:
            size = len(self.variables[name].guess) if name in self.variables else self.stages
            # With fewer entries than stages, it belongs to the last ones.
            return np.arange(size) + max(self.stages - size, 0)
        hovers = np.zeros(self.stages, dtype=bool) if self.hovers is None else self.hovers
        return np.flatnonzero(hovers == (name in _OF_HOVERS))

    @cached_property
    def columns(self) -> Indices:
        """Where each variable is in x: stage by stage, states first, as solvers for control expect."""
        return self._by_stage(list(self.variables))

    @cached_property
    def rows(self) -> Indices:
        """Where each constraint is in g, likewise."""
        return self._by_stage(list(self.row_bounds))

    @property
    def objective_column(self) -> int:
        """The objective is this entry of x, times `objective_factor`."""
        return int(self.columns["log_mass"][0])

    @property
    def objective_factor(self) -> float:
        """See `objective_column`."""
        return STAGES_PER_UNIT

    @property
    def objective_unit(self) -> float:
        """The objective is ln(m1 / `reference_mass`), over this."""
        return float(self.variables["log_mass"].unit[0]) / self.objective_factor

    @property
    def step_factor(self) -> float:
        """A row that steps a state is exactly this times the next state, less a function of its own stage."""
        return STAGES_PER_UNIT

    def step_unit(self, state: str) -> Array:
        """Return the unit, in SI, of each row that steps a state."""
        return self.variables[state].unit[1:] / self.step_factor

    @cached_property
    def start(self) -> Array:
        """The first x."""
        return self._gathered("guess")

    @cached_property
    def bounds(self) -> Bounds:
        """The bounds of x and of g(x)."""
        of_rows = np.empty((2, sum(map(len, self.rows.values()))))
        for name, where in self.rows.items():
            of_rows[:, where] = np.reshape(self.row_bounds[name], (2, 1))
        return Bounds(self._gathered("lower"), self._gathered("upper"), *of_rows)

    def si(self, name: str, values: Mapping[str, Array]) -> Array:
        """Return a variable's values in SI."""
        return self.variables[name].unit * values[name]

    def initial_mass(self, x: Array) -> float:
        """Return the m1 [kg] that the objective stands for."""
        log_mass = self.variables["log_mass"].unit[0] * x[self.objective_column]
        with np.errstate(over="ignore"):
            return float(self.reference_mass * np.exp(log_mass))

    def controls(self, kind: Manoeuvre, si: Mapping[str, Value], xp: Algebra) -> list[Value]:
        """Return a kind's controls from the variables in SI."""
        if kind is HOVERING:
            return [si["hover_distance"]]
        return [si[CONTROLS[name]] for name in kind.controls]

    def flown(
        self, cycles: Mapping[Manoeuvre, Cycle], si: Mapping[str, Value], language: Language
    ) -> Flown:
        """Repeat each stage's manoeuvre, given what one cycle of each kind does."""
        model, xp, vector, named = self.model, language.xp, language.vector, language.named
        start, pause = named("start_s", si["start"][: self.stages]), named("pause_s", si["pause"])
        cycle, *others = cycles.values()
        order = np.argsort(np.concatenate([*self.kinds.values()]))
        if others:
            fields = (
                [getattr(each, name) for each in cycles.values()] for name in Repeated._fields
            )
            cycle = Repeated(*(joined(field, xp)[order.tolist()] for field in fields))
        given = self.stages - len(self.variables["passes"].unit)
        count = vector(np.full(given, float(model.passes_per_stage)), si["passes"])
        stage = self.summed(cycle, count, language)

        assert self.phases
        constants, anomaly = list(map(vector, self.phases.constants)), si["anomaly"]
        middle, centroid = model.moments(stage, start)
        sampled = model.problem.deflection_model.sample_time(middle, centroid)
        leverage = named("leverage_s", self.phases.leverage(anomaly, centroid, constants, xp))
        late = self.phases.time(anomaly, constants, xp) - sampled
        ignitions = [np.full(len(own), float(kind.ignitions)) for kind, own in self.kinds.items()]
        return Flown(
            stage.kick * leverage,
            stage.log_mass_ratio,
            count * vector(np.concatenate(ignitions)[order]),
            {
                "time_step": stage.duration + pause,
                "kepler": late / vector(self.variables["pause"].unit),
            },
        )

    def summed(self, cycle: Cycle, count: Value, language: Language, prefix: str = "") -> Stage:
        """Sum so many cycles in each stage, and name the sums."""
        engine = self.engine and OperatingPoint(*map(language.vector, self.engine))
        sums = zip(_STAGE, self.model.stage(cycle, count, language.xp, engine), strict=True)
        return Stage(*(language.named(prefix + name, value) for name, value in sums))

    def spans(self, values: Mapping[str, Array]) -> tuple[Array, Array]:
        """Return when each stage starts and ends at a point [s]."""
        times = self.si("start", values)
        return times[:-1], times[1:] - self.si("pause", values)

    def schedule(self, values: Mapping[str, Array]) -> Schedule:
        """Return the schedule at a point, with real numbers of passes."""
        si, columns = {name: self.si(name, values) for name in values}, self.model.problem.manoeuvre
        passes = np.full(self.stages, float(self.model.passes_per_stage))
        passes[-len(si["passes"]) :] = si["passes"]
        controls = np.empty((self.stages, len(columns.controls)))
        for kind, own in self.kinds.items():
            controls[own] = widened(np.column_stack(self.controls(kind, si, np)), columns)
        return staged(si["start"][:-1], passes, controls)

    @property
    def first_schedule(self) -> Schedule:
        """The schedule at the first x."""
        return self.schedule({name: each.guess for name, each in self.variables.items()})

    def _by_stage(self, names: list[str]) -> Indices:
        stages = [self.stages_of(name) for name in names]
        place = np.argsort(np.argsort(np.concatenate(stages), kind="stable"))
        return dict(zip(names, np.split(place, np.cumsum([*map(len, stages)])[:-1]), strict=True))

    def _gathered(self, part: str) -> Array:
        x = np.empty(sum(map(len, self.columns.values())))
        for name, where in self.columns.items():
            x[where] = getattr(self.variables[name], part)
        return x
