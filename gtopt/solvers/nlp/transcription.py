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
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...algebra import Array
from ...inputs.scenario import Scenario
from ...model.engine import OperatingPoint
from ...model.schedule import Schedule, staged
from ...model.stage_model import StageModel
from .leverage import Phases

Indices: TypeAlias = Mapping[str, NDArray[np.intp]]

CONTROLS = {"r0_m": "r0", "alpha_per_m": "alpha", "chi_sqrt_m": "chi", "burn_s": "burn"}
"""The variable for each of a manoeuvre's controls."""

STAGES_PER_UNIT = 30.0
"""A state's unit is what so many stages add to it, while each row and the objective are in one stage's.

A change to an early stage moves all the later states. Were their units smaller, a solver's regularisation
or trust region would count that as a long step, and would crawl. Over 100, IPOPT would scale the rows down.
"""

_OF_ALL_STAGES = {
    *("start", "log_mass", "deflection", "burns", "pause", "anomaly", "passes"),
    *("time_step", "mass_step", "deflection_step", "burn_step", "kepler"),
    *(
        "start_s",
        "pause_s",
        "mass_kg",
        "duration_s",
        "stage_kick",
        "centroid_s",
        "log_mass_ratio",
        "leverage_s",
    ),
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


@dataclass(frozen=True, eq=False)
class Transcription:
    """One NLP, apart from the language in which it is written."""

    scenario: Scenario
    model: StageModel
    variables: Mapping[str, Variable]
    reference_mass: float
    """`log_mass` is ln(m / this)."""
    phases: Phases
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
        return len(self.variables["pause"].guess)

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

    def schedule(self, values: Mapping[str, Array]) -> Schedule:
        """Return the schedule at a point, with real numbers of passes."""
        passes = np.full(self.stages, float(self.model.passes_per_stage))
        passes[-len(values["passes"]) :] = self.si("passes", values)
        names = self.model.problem.manoeuvre.controls
        controls = np.zeros((self.stages, len(names)))
        for column, name in [*enumerate(CONTROLS[name] for name in names), (0, "hover_distance")]:
            if name in values:
                controls[self.stages_of(name), column] = self.si(name, values)
        return staged(self.si("start", values)[:-1], passes, controls)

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
