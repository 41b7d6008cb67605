"""The NLP's variables, in scaled units, with their bounds and starting values.

It is multiple shooting over N stages. The states `start`, `log_mass` and `deflection` have N + 1
entries. The controls `r0`, `alpha` and `chi`, the `pause` after a stage, and the asteroid's eccentric
`anomaly` at its mid-time have N. `passes` has one, for the last stage. The objective is
`log_mass[0]`.

The relaxed NLP instead fixes each stage's start and frees its passes. It has no integer decision, and
stages need not migrate to form pauses, so it finds a stage count and a pattern from a poor start.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gtopt.inputs.scenario import Scenario
from gtopt.physics.algebra import Array, Value
from gtopt.physics.arc import fly
from gtopt.physics.frontier import distant_passes
from gtopt.physics.schedule import Schedule
from gtopt.physics.stage import StageModel
from gtopt.physics.staging import STRETCH, needs_distant_passes

STATES = ("start", "log_mass", "deflection")
CONTROLS = ("r0", "alpha", "chi")
FEWEST_PASSES = 1e-3
"""The lower bound of the last stage's passes, where the sums over them are still well defined."""


class Variable(NamedTuple):
    """A vector of variables. `unit` times a value is that value in SI."""

    unit: float
    lower: Array
    guess: Array
    upper: Array


@dataclass(frozen=True, eq=False)
class Transcription:
    """What the CasADi and the Pyomo models have in common beside the physics."""

    scenario: Scenario
    variables: Mapping[str, Variable]
    reference_mass: float
    """`log_mass` is ln(m / this)."""

    @property
    def model(self) -> StageModel:
        """The stage model being optimised."""
        return self.scenario.stage_model

    @property
    def stages(self) -> int:
        """N."""
        return len(self.variables["r0"].guess)

    def unit(self, name: str) -> float:
        """Return the SI size of one unit of a variable."""
        return self.variables[name].unit

    def si(self, name: str, value: Value) -> Value:
        """Return a variable's value, numeric or symbolic, in SI."""
        return self.unit(name) * value

    def initial_mass(self, values: Mapping[str, Array]) -> float:
        """Return the m1 [kg] that the objective stands for."""
        with np.errstate(over="ignore"):
            return float(self.reference_mass * np.exp(self.si("log_mass", values["log_mass"][0])))

    def schedule(self, values: Mapping[str, Array]) -> Schedule:
        """Return the schedule in a solution, with a real number of passes in its last stage."""
        passes = np.full(self.stages, float(self.model.passes_per_stage))
        passes[-len(values["passes"]) :] = self.si("passes", values["passes"])
        controls = (self.si(name, values[name]) for name in CONTROLS)
        return Schedule(self.si("start", values["start"][:-1]), passes, *controls)


def transcribe(scenario: Scenario, guess: Schedule, relaxed: bool = False) -> Transcription:
    """Lay out the NLP with as many stages as `guess`, starting there.

    The units make one stage change each state by about 1, so multipliers are of order 1 at any N.
    """
    model, problem, count = scenario.stage_model, scenario.problem, len(guess)
    n, end = model.passes_per_stage, problem.lead_time
    flight_time = fly(problem.site, *guess.controls.T).flight_time
    duration = guess.passes * flight_time
    reach, log_mass = model.states(guess)
    mass = problem.deflection / reach[-1]
    start = np.append(guess.start_s, end)
    length, time = (
        _median(guess.r0_m),
        _median(np.diff(start) if relaxed else n * flight_time),
    )
    longest_pause = math.inf if problem.coasting else 0.0
    dry = math.log(problem.dry_mass / mass) if problem.dry_mass else -math.inf
    low, high = _control_box(scenario, guess)

    variables = {
        "start": _state(time, start, first=(0, longest_pause), last=(end, end)),
        "log_mass": _state(1 / count, log_mass, last=(dry, math.inf)),
        "deflection": _state(
            problem.deflection / count,
            mass * reach,
            first=(0, 0),
            last=(problem.deflection, math.inf),
        ),
        "r0": _variable(length, guess.r0_m, low[0], high[0]),
        "alpha": _variable(1 / length, guess.alpha_per_m, low[1], high[1]),
        "chi": _variable(math.sqrt(length), guess.chi_sqrt_m, low[2], high[2]),
        "pause": _variable(time, np.diff(start) - duration, 0, longest_pause),
        "anomaly": _variable(
            time * problem.orbit.mean_motion, problem.orbit.anomaly(guess.start_s + duration / 2)
        ),
        "passes": _variable(n, guess.passes[-1:], FEWEST_PASSES, n),
    }
    if relaxed:
        variables["start"] = _variable(time, start, start, start)
        variables["passes"] = _variable(_median(guess.passes), guess.passes, FEWEST_PASSES)
    return Transcription(scenario, variables, float(mass))


def _control_box(scenario: Scenario, guess: Schedule) -> tuple[Array, Array]:
    """Return loose bounds about the efficient passes and the guess. G, not these, should bind."""
    problem, frontier = scenario.problem, scenario.limit.frontier
    known = [frontier, guess.controls]
    r0, alpha, chi = np.concatenate(known).T
    keep_out = problem.site.keep_out
    low = [0.8 * keep_out, min(alpha.min(), 0) - 1 / keep_out, 0.5 * chi.min()]
    high = np.array([1.5 * r0.max(), 2 / keep_out, 1.25 * chi.max()])
    if needs_distant_passes(problem, scenario.limit):
        far = distant_passes(frontier[0], STRETCH, 1)[0]
        high[[0, 2]] = np.maximum(far, guess.controls.max(axis=0))[[0, 2]]
    return np.array(low), high


def _median(values: Array) -> float:
    return float(np.sort(values)[len(values) // 2])  # np.median would import numpy.ma.


def _variable(
    unit: float, guess: Array, low: Value = -math.inf, high: Value = math.inf
) -> Variable:
    lower, upper = np.full(len(guess), low) / unit, np.full(len(guess), high) / unit
    return Variable(unit, lower, np.clip(guess / unit, lower, upper), upper)


def _state(
    unit: float,
    guess: Array,
    last: tuple[float, float],
    first: tuple[float, float] = (-math.inf, math.inf),
) -> Variable:
    free = np.tile([-math.inf, math.inf], (len(guess) - 2, 1))
    return _variable(unit, guess, *np.vstack([first, free, last]).T)
