"""The grids of states and of actions: the user's where given, else derived from the scenario."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from ...algebra import Array, Value
from ...errors import InputError, check_size
from ...inputs.scenario import Scenario
from ...inputs.validation import Count, Number, Whole
from ...model.hover import nearest_hover
from ...model.kinds import magnify
from ...model.manoeuvres import (
    AnyPass,
    hovering_at,
    ignitions,
    in_domain,
    kinds_of,
    passes_of,
    rows,
    thrust_limit,
)
from ...model.stage_model import StageModel
from ...model.stages import STRETCH
from ...relaxation.bound import Bound
from ...relaxation.frontier import Choices

MAX_CONTROLS = 1_000_000
"""Their passes and stages take about 200 MB."""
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

_HOVERS_PER_NODE = 8
"""Hovers have one control where passes have three or four, so they can afford a finer axis."""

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


@dataclass(frozen=True, eq=False)
class EfficientActions:
    """Some choices on the efficient frontier, whose passes depend on the acceleration at hand."""

    bound: Bound
    choice: Choices
    stretch: Array
    """For a loiter arc, how many times longer it lasts than the pass chosen. For the others it is 1."""

    @classmethod
    def of(cls, bound: Bound, count: int) -> "EfficientActions":
        """Take up to `count`. A tractor that would pause but may not gets half as many loiter arcs too."""
        efficient = bound.efficient.choices(count, bound.choice)
        stretch = np.geomspace(STRETCH, 1, bound.loiters * (count // 2) + 1)[:-1]
        choice = np.append(np.repeat(efficient[:1], len(stretch)), efficient)
        return cls(bound, choice, np.append(stretch, np.ones(len(efficient))))

    def __len__(self) -> int:
        return len(self.choice)

    def controls(self, actions: Any, acceleration: Value) -> Array:
        """Return the controls of the actions with some indices."""
        efficient = self.bound.efficient.controls(self.choice[actions], acceleration)
        return magnify(efficient, self.stretch[actions] ** (2 / 3))


class Step(NamedTuple):
    """The stage map f(x, u), per kg: η gains m·`gain`, m becomes m·`kept`, τ becomes `end`."""

    gain: Array
    kept: Array
    end: Array
    heaviest: Array
    """The most mass that the engine can take through the stage [kg]."""
    burns: Array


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
        site, n = model.problem.site, model.passes_per_stage
        kinds = np.array([model.problem.manoeuvre, *model.problem.kinds])
        controls = candidates[in_domain(candidates) & np.isin(kinds_of(candidates), kinds)]
        with np.errstate(all="ignore"):
            arc = passes_of(site, controls)
            allowed = np.all([row.g <= _ROUNDING for row in rows(site, arc)], axis=0)
            allowed &= np.isfinite(model.stage(arc, n).log_mass_ratio)
        controls = controls[allowed][np.argsort(arc.period[allowed], kind="stable")]
        arc = passes_of(site, controls)
        return cls(
            model,
            controls,
            arc,
            thrust_limit(arc, 1.0),
            ignitions(kinds_of(controls)),
        )

    def __len__(self) -> int:
        return len(self.controls)

    def step(self, start: Value) -> Step:
        """Fly each control for a stage from a time, or from a column of times.

        A pause is one more action if the problem allows it. It is as long as the shortest stage, so that
        ν stages still reach t_e.
        """
        model, passes = self.model, self.model.passes_at(self.arc, start)
        engine = model.problem.engine.during(start, start + passes[..., :1] * self.arc.period[0])
        # Stages of n passes are the same whenever they start, and are summed only once.
        equal = np.all(passes == model.passes_per_stage)
        gain, log_kept, duration = model.transition(
            self.arc, model.passes_per_stage if equal else passes, start, engine
        )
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


def make_grids(scenario: Scenario, options: GridOptions) -> Grids:
    """Build the grids, or refuse them if they are past the limits."""
    division = scenario.stage_model.stages
    # J is linear in η, and in m unless the thrust or the burns are limited. A few nodes hold a line.
    deflection = options.deflection_km or (0, 1.2 * scenario.mission.deflection_km, 3)
    mass = options.mass_kg or (
        (0, 3 * scenario.limit.initial_mass, 3)
        if scenario.problem.linear_in_mass
        else (0, scenario.limit.mass_for(0.25), _MASS_NODES)
    )
    actions, note = _actions(scenario, options, mass)

    stages = division.count(actions.arc.period[0])
    affordable = max(20, int(_DERIVED_WORK / (stages * len(actions))))
    time_nodes = min(max(_NODES_PER_STAGE * stages, _FEWEST_NODES), affordable)
    if not division.free_duration and (stages + 1) * len(actions) <= MAX_TRANSITIONS:
        time_nodes = stages + 1
    time_nodes = options.time_nodes or time_nodes
    aligned = not division.free_duration and time_nodes == stages + 1
    remedy = "use fewer nodes in solver.dp, a larger model.passes_per_stage, or dp-reduced"
    cells = (1 if aligned else stages + 1) * time_nodes * deflection[2] * mass[2]
    check_size("grid cells", cells, MAX_CELLS, remedy)
    check_size("time nodes × controls", time_nodes * len(actions), MAX_TRANSITIONS, remedy)
    axes = division.grid(time_nodes), np.linspace(*deflection) * 1e3, np.linspace(*mass)
    return Grids(*axes, actions, stages, aligned, note)


def _actions(
    scenario: Scenario, options: GridOptions, mass: tuple[float, float, int]
) -> tuple[Actions, str]:
    """Return the feasible controls, and a note if they are not the ones asked for.

    The bound is read only where it is needed, since a solver that reads it is charged for it.
    """
    model, note = scenario.stage_model, ""
    if options.controls == "grid":
        given = [getattr(options, name) for name in model.problem.manoeuvre.controls]
        # Graded stages need one time node each, and can afford more controls. A fourth axis cannot.
        nodes = 16 if model.stages.free_duration or len(given) > 3 else 20
        derived = (
            given if all(given) else _derived_axes(scenario.limit, options.control_nodes or nodes)
        )
        axes = [axis or default for axis, default in zip(given, derived, strict=True)]
        count = math.prod(axis[2] for axis in axes)
        check_size("controls", count, MAX_CONTROLS, "use fewer nodes in solver.dp")
        mesh = np.meshgrid(*(np.linspace(*axis) for axis in axes), indexing="ij")
        controls = np.stack(mesh, axis=-1).reshape(-1, len(axes))
        # No box holds both loiter arcs and the efficient passes well.
        if not any(given) and (bound := scenario.limit).loiters:
            controls = np.vstack([controls, bound.loiter_arc(np.geomspace(STRETCH, 2, nodes))])
        if model.problem.hovering:
            controls = np.vstack(
                [controls[: None if model.problem.budget else 0], _hovers(scenario.limit, nodes)]
            )
        actions, thrust = Actions.of(model, controls), model.problem.engine.rated.thrust
        # Some control must be feasible for a tractor as heavy as a coarse grid may need.
        heavy = 0.0 if model.problem.engine.impulsive else scenario.limit.mass_for(0.05)
        if np.any(
            (actions.per_newton * thrust >= heavy) & (any(given) | ~model.is_distant(actions.arc))
        ):
            return actions, note
        fault = "is gentle enough for the engine" if actions else "is feasible"
        note = f"none of the {count} controls on the grid {fault}, so the frontier was used"
    return Actions.of(
        model, _frontier_controls(scenario.limit, options.frontier_controls, mass)
    ), note


def _frontier_controls(bound: Bound, count: int, axis: tuple[float, float, int]) -> Array:
    """Return up to `count` efficient passes or, with a limited thrust, those of `count` masses."""
    if bound.problem.engine.impulsive:
        return EfficientActions.of(bound, count).controls(..., math.inf)
    lightest = 0.95 * bound.initial_mass * bound.tow.mass_ratio
    # Passes for the whole mass axis keep P(m1) true away from the optimum too.
    masses = np.append(
        np.linspace(lightest, bound.mass_for(0.1), count),
        np.linspace(*axis[:2], min(axis[2], count)),
    )
    # The loss goes as the step in mass, but as the square of the step along a frontier.
    actions = EfficientActions.of(bound, 2 * math.isqrt(count))
    with np.errstate(divide="ignore"):
        acceleration = bound.problem.engine.rated.acceleration(np.abs(masses[:, None]))
    if not bound.problem.engine.steady:  # It is then the range of the acceleration that counts.
        ends = 0.7 * bound.acceleration.min(), bound.acceleration.max()
        acceleration = np.geomspace(*ends, 4 * count)[:, None]
    return np.concatenate(actions.controls(..., acceleration))


def _hovers(bound: Bound, nodes: int) -> Array:
    """Return hovers about the distances at which the relaxation hovers, or might. One axis can have many."""
    distances = bound.controls[bound.choice["hovers"], 0]
    nearest = nearest_hover(bound.problem.site)
    first = max(0.98 * distances.min(initial=np.inf), nearest) if len(distances) else nearest
    last = 1.2 * distances.max(initial=1.5 * first)
    return hovering_at(np.geomspace(first, last, _HOVERS_PER_NODE * nodes), bound.problem.manoeuvre)


def _derived_axes(bound: Bound, nodes: int) -> list[tuple[float, float, int]]:
    """Return a box about the passes that the relaxation flies or, if it only hovers, might fly."""
    flies, efficient = ~bound.choice["hovers"], bound.efficient.passes
    flown = bound.controls[flies] if flies.any() else bound.frontier
    choice = np.sort(bound.choice[flies], order="strength") if flies.any() else efficient.choices(2)
    # A grid needs more mass than the bound, and so larger or gentler passes.
    gentler = bound.first_acceleration * bound.initial_mass / bound.mass_for(0.2)
    corners = np.concatenate(
        [flown, magnify(flown, 1.05), efficient.controls(choice[[0, -1]], gentler)]
    )
    low, high, keep_out = corners.min(axis=0), corners.max(axis=0), bound.problem.site.keep_out
    r0 = (keep_out, keep_out, 1) if high[0] < 1.051 * keep_out else (low[0], high[0], nodes)
    return [r0, *((first, last, nodes) for first, last in zip(low[1:], high[1:], strict=True))]
