"""The grids of states and of actions: the user's where given, else derived from the scenario."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from ...algebra import Array, Value
from ...errors import InputError, check_size
from ...inputs.validation import Count, Number, Whole
from ...model.manoeuvres import (
    AnyPass,
    ignitions,
    in_domain,
    kinds_of,
    passes_of,
    rows,
    thrust_limit,
)
from ...model.stage_model import Stage, StageModel
from ..estimate import EfficientActions, Estimate
from .controls import control_grid

MAX_CELLS = 250_000_000
"""Stages × state nodes: 2 GB of stored cost-to-go."""
MAX_TRANSITIONS = 20_000_000
"""Time nodes × controls: 1 GB of tables."""

_DERIVED_WORK = 1.5e8
"""Stages × time nodes × controls that a recursion gets through in a few seconds."""
_NODES_PER_STAGE, _FEWEST_NODES = 4, 200
"""With these, interpolation in time errs by less than a grid of controls does."""
_ROUNDING = 1e-11
"""A control on the boundary of G, such as r0 = r_a, must not be lost to rounding."""

_MASS_NODES = 32
"""With these, interpolation in mass errs by less than a grid of controls does."""


def _check_axis(axis: tuple[float, float, int]) -> tuple[float, float, int]:
    first, last, nodes = axis
    if not (first < last if nodes > 1 else first == last):
        raise InputError("should be [first, last, nodes], rising, or [value, value, 1]")
    return axis


Nodes: TypeAlias = Annotated[Whole, Field(ge=2, le=10**12)]
FrontierControls: TypeAlias = Annotated[Whole, Field(ge=2, le=2000)]
Axis: TypeAlias = Annotated[tuple[Number, Number, Count], AfterValidator(_check_axis)]
StateAxis: TypeAlias = Annotated[tuple[Number, Number, Nodes], AfterValidator(_check_axis)]


@dataclass(frozen=True, kw_only=True)
class GridOptions:
    """`[solver.dp]`. An axis is the paper's A(first, last, nodes)."""

    time_nodes: Nodes | None = None
    deflection_km: StateAxis | None = None
    mass_kg: StateAxis | None = None
    r0_m: Axis | None = None
    alpha_per_m: Axis | None = None
    chi_sqrt_m: Axis | None = None
    burn_s: Axis | None = None
    """Used only with a limited thrust."""
    control_nodes: Nodes | None = None
    """Nodes on each control axis that is not given."""
    controls: Literal["grid", "frontier"] = "grid"
    frontier_controls: FrontierControls = 64


class Step(NamedTuple):
    """The stage map f(x, u), per kg: η gains m·`gain`, m becomes m·`kept`, τ becomes `end`.

    A throttled engine has the exhaust speed of no thrust here, and `throttled` corrects that for a mass.
    """

    gain: Array
    kept: Array
    end: Array
    heaviest: Array
    """The most mass that the engine can take through the stage [kg]."""
    burns: Array


def throttled(gain: Value, kept: Value, thirst: Value) -> tuple[Value, Value]:
    """Return a step's gain and what it keeps, if it burns `thirst` times as fast, by the trapezoidal rule."""
    half = (1 - kept) / (1 + kept)
    return gain * (1 + half) / (1 + thirst * half), (1 - thirst * half) / (1 + thirst * half)


@dataclass(frozen=True, eq=False)
class Actions:
    """Fixed controls that satisfy G ≤ 0, from the shortest pass to the longest."""

    model: StageModel
    controls: Array
    arc: AnyPass
    per_newton: Array
    """The most mass that the engine can take through each, for each newton of its thrust [kg/N]."""
    ignitions: NDArray[np.intp]
    """In one cycle of each."""

    @classmethod
    def of(cls, model: StageModel, candidates: Array) -> "Actions":
        """Keep the controls that some mass may fly."""
        site, n = model.problem.site, model.passes_per_stage if model.stages.free_duration else 1
        kinds = np.array([model.problem.manoeuvre, *model.problem.kinds])
        controls = candidates[in_domain(candidates) & np.isin(kinds_of(candidates), kinds)]
        with np.errstate(all="ignore"):
            arc = passes_of(site, controls)
            allowed = np.all([row.g <= _ROUNDING for row in rows(site, arc)], axis=0)
            allowed &= np.isfinite(model.stage(arc, n).log_mass_ratio)
        controls = controls[allowed][np.argsort(arc.period[allowed], kind="stable")]
        arc = passes_of(site, controls)
        return cls(model, controls, arc, thrust_limit(arc, 1.0), ignitions(kinds_of(controls)))

    def __len__(self) -> int:
        return len(self.controls)

    def thirst(self, masses: Array) -> Array:
        """Return β over that of no thrust, as [mass, action]. It has no rows if they are the same."""
        problem = self.model.problem
        if not problem.engine.throttled:
            return np.empty((0, 0))
        thrust = np.outer(masses, np.append(1 / self.per_newton, [0.0] * problem.coasting))
        return np.asarray(problem.engine.exhaust_speed(0.0) / problem.engine.exhaust_speed(thrust))

    def at(self, step: Step, masses: Array) -> Step:
        """Return rows of a step as they are for a mass each."""
        if not len(thirst := self.thirst(masses)):
            return step
        return Step(*throttled(step.gain, step.kept, thirst.reshape(step.gain.shape)), *step[2:])

    def step(self, start: Value) -> Step:
        """Fly each control for a stage from a time, or from a column of times.

        A pause is one more action if the problem allows it. It is as long as the shortest stage, so that
        ν stages still reach t_e.
        """
        model, passes = self.model, self.model.stages.passes(start, self.arc.period)
        engine = model.problem.engine.during(start, start + passes[..., :1] * self.arc.period[0])
        equal = model.stages.free_duration and np.all(passes == model.passes_per_stage)
        stage = self._equal_stage if equal else model.stage(self.arc, passes, mass=0.0)
        gain, log_kept, duration = model.begun(stage, start)
        # No mass, not even none, goes anywhere while the engine is off.
        heaviest = np.where(engine.thrust > 0, engine.thrust * self.per_newton, -1.0)
        end = start + duration
        step = np.empty((5, *gain.shape[:-1], len(self) + model.problem.coasting))
        for table, of_pause, of_passes in zip(
            step,
            (0.0, 1.0, end[..., :1], np.inf, 0.0),
            (gain, np.exp(log_kept), end, heaviest, passes * self.ignitions),
            strict=True,
        ):
            table[..., -1:], table[..., : len(self)] = of_pause, of_passes
        return Step(*step)

    @cached_property
    def _equal_stage(self) -> Stage:
        """A stage of n passes is the same whenever it starts."""
        return self.model.stage(self.arc, self.model.passes_per_stage, mass=0.0)


@dataclass(frozen=True, eq=False)
class Grids:
    """The axes in SI units, the actions, and the number of stages ν."""

    time: Array
    deflection: Array
    mass: Array
    actions: Actions
    stages: int
    aligned: bool
    """Whether each stage runs from one time node to the next, as graded ones do by default."""
    note: str

    def rows_of(self, stage: int) -> slice:
        """Return the time nodes at which a stage's cost-to-go is needed."""
        return slice(stage, stage + 1) if self.aligned else slice(0, len(self.time))

    def describe(self) -> dict[str, object]:
        """Return the sizes in use, for the result's provenance."""
        return {
            "stages": self.stages,
            "time_nodes": len(self.time),
            "deflection_nodes": len(self.deflection),
            "mass_nodes": len(self.mass),
            "feasible_controls": len(self.actions),
        }


def make_grids(options: GridOptions, estimate: Estimate) -> Grids:
    """Build the grids, or refuse them if they are past the limits."""
    scenario, division = estimate.scenario, estimate.model.stages
    # J is linear in η, and in m unless the thrust or the burns are limited. A few nodes hold a line.
    deflection = options.deflection_km or (0, 1.2 * scenario.mission.deflection_km, 3)
    mass = options.mass_kg or (
        (0, 3 * estimate.initial_mass, 3)
        if scenario.problem.linear_in_mass
        else (0, estimate.mass_for(0.25), _MASS_NODES)
    )
    actions, note = _actions(options, estimate, mass)

    stages = division.count(actions.arc.period[0])
    affordable = max(20, int(_DERIVED_WORK / (stages * len(actions))))
    time_nodes = min(max(_NODES_PER_STAGE * stages, _FEWEST_NODES), affordable)
    if not division.free_duration and (stages + 1) * len(actions) <= MAX_TRANSITIONS:
        time_nodes = stages + 1
    time_nodes = options.time_nodes or time_nodes
    aligned = not division.free_duration and time_nodes == stages + 1
    remedy = "use fewer nodes in solver.dp, longer stages, or dp-reduced"
    cells = (1 if aligned else stages + 1) * time_nodes * deflection[2] * mass[2]
    check_size("grid cells", cells, MAX_CELLS, remedy)
    check_size("time nodes × controls", time_nodes * len(actions), MAX_TRANSITIONS, remedy)
    axes = division.grid(time_nodes), np.linspace(*deflection) * 1e3, np.linspace(*mass)
    return Grids(*axes, actions, stages, aligned, note)


def _actions(
    options: GridOptions, estimate: Estimate, mass: tuple[float, float, int]
) -> tuple[Actions, str]:
    """Return the feasible controls, and a note if they are not the ones asked for."""
    model, note = estimate.model, ""
    if options.controls == "grid":
        given = [getattr(options, name) for name in model.problem.manoeuvre.controls]
        # Graded stages need one time node each, and can afford more controls. A fourth axis cannot.
        nodes = 11 if len(given) > 3 else 16 if model.stages.free_duration else 20
        flown = () if options.control_nodes else estimate.flown
        controls, count = control_grid(model, given, options.control_nodes or nodes, flown)
        actions, thrust = Actions.of(model, controls), model.problem.engine.rated.thrust
        # Some control must be feasible for a tractor as heavy as a coarse grid may need.
        heavy = 0.0 if model.problem.engine.impulsive else estimate.mass_for(0.05)
        if np.any(actions.per_newton * thrust >= heavy):
            return actions, note
        fault = "is gentle enough for the engine" if actions else "is feasible"
        note = f"none of the {count} controls on the grid {fault}, so the frontier was used"
    return Actions.of(model, _frontier_controls(estimate, options.frontier_controls, mass)), note


def _frontier_controls(estimate: Estimate, count: int, axis: tuple[float, float, int]) -> Array:
    """Return up to `count` efficient passes or, with a limited thrust, those of `count` masses."""
    if estimate.problem.engine.impulsive:
        return EfficientActions.of(estimate, count).controls(..., math.inf)
    lightest = 0.95 * estimate.initial_mass * estimate.mass_ratio
    # Passes for the whole mass axis keep P(m1) true away from the optimum too.
    masses = np.append(
        np.linspace(lightest, estimate.mass_for(0.1), count),
        np.linspace(*axis[:2], min(axis[2], count)),
    )
    # The loss goes as the step in mass, but as the square of the step along a frontier.
    actions = EfficientActions.of(estimate, 2 * math.isqrt(count))
    with np.errstate(divide="ignore"):
        acceleration = estimate.problem.engine.rated.acceleration(np.abs(masses[:, None]))
    if not estimate.problem.engine.steady:  # It is then the range of the acceleration that counts.
        thrust = estimate.problem.engine.at(estimate.problem.deflection_model.times()).thrust
        least = 0.7 * thrust[thrust > 0].min() / estimate.mass_for(0)
        acceleration = np.geomspace(least, thrust.max() / estimate.initial_mass, 4 * count)[:, None]
    return np.concatenate(actions.controls(..., acceleration))
