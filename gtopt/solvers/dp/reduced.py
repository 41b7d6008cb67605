"""`dp-reduced`: the Bellman equation without the state η, and with efficient passes for its actions.

Deflections add, so the paper's cost-to-go is J = η + m·v(τ, m), where

    v(τ, m) = max over u of [gain − σ·burns/m + kept·v(τ′, kept·m)],        v(t_e, m) = λ,

and a stage from τ ends at τ′. With impulsive burns and no budget of them, nothing here depends on m, and so
neither does v: its mass axis then has a single node.

This is a semi-Lagrangian scheme, with v interpolated linearly in τ and by cubics in ln m. On the grid, the
Bellman operator is v ← max over u of (gain + P·v), with a sparse matrix P for each action. An action is held
at least until the next node, so P is triangular, and one Gauss–Seidel sweep backward in time solves it.
"""

import math
import weakref
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import progress
from ...algebra import Array, Value
from ...errors import InputError, check_size
from ...inputs.scenario import Scenario, graded_model
from ...inputs.validation import validate
from ...model.manoeuvres import passes_of, thrust_limit
from ...model.schedule import Schedule, filling
from ...model.stage_model import Repeated
from ...numerics import distinct, lagrange
from ...relaxation.bound import SPENT
from ...relaxation.multipliers import Multipliers
from ..diagnostics import ValueFunction
from ..estimate import EfficientActions, Estimate
from ..interface import Solution
from .full import solve_on
from .grids import FrontierControls, GridOptions, Grids, Nodes
from .recursion import Recursion, solve_by

MAX_TIME_NODES = 5_000_000
"""A sweep then takes about a minute."""

_NODES_PER_STAGE = 8
"""With these, interpolation between the ends of equal stages errs by less than the stage model does."""

_MASS_STEP = 0.06
"""In ln m. With it, a cubic is good to 1e-4, even where the thrust begins to bind."""

_MOST_MASSES = 32
"""A wider axis is that of a very weak or thirsty engine, whose v is smooth enough for longer steps."""

_LIGHTEST = 0.02
"""Below this share of m1, v is taken as constant. So light a tractor has little left to add."""

_ACCELERATION_STEP, _MOST_LEVELS = 0.07, 80
"""In ln a, for an engine whose power varies. Linear interpolation is then good to 1e-4."""

_DUST = 1e-100
"""No mass [kg] is taken as less, so that an acceleration is always a number."""

_LEVELS = 2048
"""Masses between the nodes at which v is known. A rollout takes the nearest."""

_BLOCK = 2**15
"""Pairs of a state and an action whose transitions are worked out together, in the processor's cache."""

_BLOCKS_KEPT = 64
"""So many blocks are kept for the next sweep: 100 MB, or 270 MB with a mass axis."""

_FORBIDDEN = -1e100
"""The gain of an action that cannot be taken. It is finite, so that it can be interpolated."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """`[solver.dp-reduced]`."""

    grids: Literal["frontier", "dp"] = "frontier"
    """"dp" takes the time grid, the controls and the stage count from `[solver.dp]`."""
    time_nodes: Nodes | None = None
    frontier_controls: FrontierControls = 64

    def __post_init__(self) -> None:
        if self.grids == "dp" and self.time_nodes:
            raise InputError("with grids = 'dp', set time_nodes under solver.dp")


def solve(scenario: Scenario, options: Options) -> Solution:
    """One-state dynamic programming on the efficient frontier: fast, and global."""
    if options.grids == "dp":
        return _on_the_papers_grids(scenario)
    problem = scenario.problem
    # Where the mass is no state and nothing hovers, one grid suits any solution.
    refits = problem.hovering or not problem.linear_in_mass
    return solve_by(scenario, partial(Bellman, options), refits, refines=not options.time_nodes)[0]


class _Block(NamedTuple):
    """The transitions from some time nodes, as [node, mass, action]. The last action is a pause."""

    gain: Array
    duration: Array
    kept: Array
    burns: Array
    nodes: NDArray[np.int32]
    weight: Array
    """With `nodes`, the entries of P in a flattened v, as [node, entry, mass, action]."""

    def q_values(
        self, values: Array, burn_multiplier: Array | None, node: int | slice = slice(None)
    ) -> Array:
        """Return gain − σ·burns/m + P·v, given σ/m [m/kg] for each mass if there is a budget."""
        entries = values.take(self.nodes[node])
        entries *= self.weight[node]
        q: Array = np.add.reduce(entries, -3) + self.gain[node]
        return q if burn_multiplier is None else q - burn_multiplier * self.burns[node]


class _Flown(NamedTuple):
    """A stage of a rollout, or a part of one."""

    start: float
    end: float
    action: int
    mass: float
    node: int
    burns: float
    advantage: float
    """What each of its burns gains over the best action without any [m]."""


class Bellman(Recursion):
    """The equation above, on a grid of τ and m."""

    def __init__(self, options: Options, estimate: Estimate) -> None:
        self._model, self._problem = estimate.model, estimate.problem
        lightest = max(0.92 * estimate.mass_ratio, _LIGHTEST) * estimate.initial_mass
        ends = lightest, estimate.mass_for(0.1)
        self._range = math.log(lightest), math.log(ends[1] / lightest)
        masses = min(math.ceil(self._range[1] / _MASS_STEP) + 1, _MOST_MASSES)
        masses = 1 if self._problem.linear_in_mass else masses
        self._masses, self._levels = np.geomspace(*ends, masses), np.geomspace(*ends, _LEVELS)
        cubics = lagrange(np.linspace(0, masses - 1, _LEVELS), masses, 4)
        self._to_levels = cubics.of(np.eye(masses))

        equal = self._model.stages.free_duration
        mesh = (graded_model(estimate.scenario) if equal else self._model).stages
        nodes = options.time_nodes or mesh.count(0) * (_NODES_PER_STAGE if equal else 1) + 1
        remedy = "lower solver.dp-reduced.time_nodes, or raise model.passes_per_stage"
        check_size("time nodes", nodes, MAX_TIME_NODES // masses, remedy)
        self.time = mesh.grid(nodes)
        self.actions = EfficientActions.of(estimate, options.frontier_controls)
        self._tabulate_actions()

        self._rows = max(_BLOCK // (masses * len(self.actions)), 1)
        self._firsts = range(0, nodes - 1, self._rows)
        # A cached method would hold on to its object, and so keep the blocks until a full collection.
        this = weakref.proxy(self)
        self._block = lru_cache(_BLOCKS_KEPT)(partial(Bellman._transitions, this))
        self._values = lru_cache(None)(partial(Bellman._sweep, this))

    @property
    def fields(self) -> dict[str, Any]:
        return {"details": {"time_nodes": len(self.time), "feasible_controls": len(self.actions)}}

    def first_cost(self, multipliers: Multipliers) -> tuple[Array, Array]:
        cost = self._levels * (self._to_levels @ self._values(multipliers)[0])
        return np.append(0, self._levels), np.append(0, cost)

    def rollout(self, multipliers: Multipliers, mass: float, burns: float = math.inf) -> Schedule:
        return self.rollouts(multipliers, mass, burns)(mass)

    def rollouts(
        self, multipliers: Multipliers, mass: float, burns: float
    ) -> Callable[[float], Schedule]:
        """The actions are chosen once. An action's pass is made for whatever mass flies it."""
        flown = self._follow_policy(multipliers, mass, {})
        if (over := sum(stage.burns for stage in flown) - burns) > 0:
            # Near the best σ, many stages hardly pay. Those that pay least give up their burns.
            given = {}
            for stage in sorted(flown, key=lambda stage: stage.advantage):
                if stage.burns:
                    given[stage.node] = stage.action, min(max(1 - over / stage.burns, 0), 1)
                    over -= stage.burns
            flown = self._follow_policy(multipliers, mass, given)
        return lambda other: self._schedule(flown, other / mass)

    def _schedule(self, flown: list[_Flown], heavier: float) -> Schedule:
        if not flown:
            return Schedule.from_table([])
        start, end, actions, masses, *_ = np.array(flown).T
        engine = self._problem.engine.during(start, end)
        acceleration = engine.acceleration(heavier * masses + _DUST)
        controls = self.actions.controls(actions.astype(np.intp), acceleration)
        reference = filling(self._problem.site, start, end - start, controls)
        return self._model.retimed(reference, self._model.stages.follow)

    def value_function(self, multipliers: Multipliers, masses: Array) -> ValueFunction:
        values, count = self._values(multipliers), len(self._masses)
        position = self._share(masses) * (count - 1)
        weights, slopes = (
            lagrange(position, count, 4, slope).of(np.eye(count)) for slope in (False, True)
        )
        costates = np.sum((weights + slopes * (count - 1) / self._range[1]) * values, axis=1)

        def best_from(first: int) -> NDArray[np.intp]:
            q = self._block(first).q_values(values, self._per_burn(multipliers))
            return np.asarray((weights[first : first + len(q), None] @ q)[:, 0].argmax(axis=1))

        best = np.concatenate([*map(best_from, self._firsts), [len(self.actions)]])
        tows = (best < len(self.actions)) & (self._problem.engine.at(self.time).thrust > 0)
        acceleration = self._problem.engine.at(self.time[tows]).acceleration(masses[tows] + _DUST)
        policy = np.full((len(best), len(self._problem.manoeuvre.controls)), np.nan)
        policy[tows] = self.actions.controls(best[tows], acceleration)
        function = ValueFunction.of(self.time, costates, policy)
        if count == 1:
            return function
        cost = (self._masses * values)[..., None] / 1e3
        return replace(
            function, mass_kg=self._masses, deflection_km=np.zeros(1), cost_to_go_km=cost
        )

    def _follow_policy(
        self, multipliers: Multipliers, mass: float, given: dict[int, tuple[int, float]]
    ) -> list[_Flown]:
        """Take the best action at each state, unless an action and its share of the stage are `given`.

        The best action without burns fills the rest of such a stage.
        """
        problem, values, times = self._problem, self._values(multipliers), self.time.tolist()
        halfway = ((self.time[:-2] + self.time[1:-1]) / 2).tolist()
        between, pause = np.sqrt(self._levels[:-1] * self._levels[1:]).tolist(), len(self.actions)

        @lru_cache(1)
        def tables(first: int) -> Array:
            progress.report("dp-reduced: rollout", first, len(times))
            block = self._block(first)
            gross = block.q_values(values, None)
            return np.stack([gross, block.duration, block.kept, block.burns], axis=1)

        t, spent, flown = 0.0, mass * SPENT * problem.coasting, []
        while t < problem.lead_time * (1 - 1e-12) and mass >= spent:
            node = bisect_right(halfway, t)
            at_node = tables(node - node % self._rows)[node % self._rows]
            q, duration, kept, needed = self._to_levels[bisect_right(between, mass)] @ at_node
            if multipliers.burns:
                q -= multipliers.burns / (mass + _DUST) * needed
            action, share = given.get(node) or (int(q.argmax()), 1.0)
            parts, advantage = [(action, share)], math.inf
            if problem.max_burns is not None and needed[action]:
                other = int(np.where(needed > 0, -np.inf, q).argmax())
                advantage = mass * (q[action] - q[other]) / needed[action]
                parts += [(other, 1 - share)] if share < 1 else []
            for action, share in parts:
                end = min(t + share * duration.item(action), problem.lead_time)
                if action < pause and share:
                    burns = share * needed.item(action)
                    flown.append(_Flown(t, end, action, mass, node, burns, advantage))
                t, mass = end, mass * kept.item(action) ** share
            t = times[node + 1] if action == pause else t
        return flown

    def _sweep(self, multipliers: Multipliers) -> Array:
        """Return v[τ, m]."""
        values = np.full((len(self.time), len(self._masses)), multipliers.final_mass)
        burn_multiplier = self._per_burn(multipliers)
        for first in reversed(self._firsts):
            progress.report("dp-reduced: recursion", len(self.time) - first, len(self.time))
            block = self._block(first)
            for row in reversed(range(len(block.gain))):
                values[first + row] = block.q_values(values, burn_multiplier, row).max(axis=1)
        return values

    def _per_burn(self, multipliers: Multipliers) -> Array | None:
        return multipliers.burns / self._masses[:, None] if multipliers.burns else None

    def _tabulate_actions(self) -> None:
        """Work out what each action does at some accelerations, between which `_transitions` interpolates."""
        problem = self._problem
        thrust = problem.engine.during(self.time[:-1], self.time[1:]).thrust
        ends = np.log([np.min(thrust, where=thrust > 0, initial=np.max(thrust)), np.max(thrust)])
        levels = distinct(ends[0] - np.log(self._masses))
        if not problem.engine.steady:
            first, last = levels[0], levels[-1] + ends[1] - ends[0]
            steps = min(math.ceil((last - first) / _ACCELERATION_STEP), _MOST_LEVELS)
            levels = np.linspace(first, last, steps + 1)
        arc = passes_of(problem.site, self.actions.controls(..., np.exp(levels[:, None])))
        self._log_accelerations = levels
        thrusting = [1 / thrust_limit(arc, 1.0)] if problem.engine.throttled else []
        self._logarithms = np.log(np.stack([arc.period, arc.burn, arc.kick, *thrusting], axis=1))

    def _transitions(self, first: int) -> _Block:
        model, masses, levels = self._model, len(self._masses), self._log_accelerations
        node = np.arange(first, min(first + self._rows, len(self.time) - 1))[:, None, None]
        start, interval = self.time[node], self.time[node + 1] - self.time[node]
        engine = model.problem.engine.during(start[..., 0], (start + interval)[..., 0])
        # With impulsive burns, a stage does the same per kg at every mass.
        differing = self._masses[: 1 if model.problem.engine.impulsive else None]
        with np.errstate(divide="ignore"):
            level = np.interp(np.log(engine.acceleration(differing)), levels, range(len(levels)))
        logarithms = lagrange(level, len(levels), 2).of(self._logarithms)
        arc = Repeated(*np.moveaxis(np.exp(logarithms), -2, 0))
        passes = np.maximum(model.stages.passes(start, arc.period), interval / arc.period)
        with np.errstate(invalid="ignore"):  # The linear law cannot burn more than there is.
            gain, log_kept, duration = model.transition(arc, passes, start, differing[:, None])
        # A loiter arc must fit in its stage, or rounding would hand its time to a thirstier pass.
        unfit = (self.actions.stretch > 1) & (passes < 1) | np.isnan(log_kept)
        barred = unfit.any(axis=1, keepdims=True) | (np.expand_dims(engine.thrust, -1) == 0)

        def with_pause(of_passes: Array, of_pause: Value) -> Array:
            table = np.empty((len(node), masses, len(self.actions) + 1))
            table[..., :-1], table[..., -1:] = of_passes, of_pause
            return table

        of_pause = 0.0 if model.problem.coasting else _FORBIDDEN
        gain = with_pause(np.where(barred, _FORBIDDEN, gain), of_pause)
        kept = with_pause(np.where(barred, 1, np.exp(log_kept)), 1.0)
        burns = with_pause(passes * ~self.actions.choice["hovers"], 0.0)
        duration = with_pause(duration, interval)
        later = np.interp(start + duration, self.time, np.arange(len(self.time))).round(9)
        # Graded stages end on a node, and need only the one.
        in_time = lagrange(later, len(self.time), 1 if np.all(later == np.rint(later)) else 2)
        lighter = self._share(self._masses[:, None] * kept) * (masses - 1)
        index, weight = in_time.by(lagrange(lighter, masses, 4), masses)
        entries = index.astype(np.int32).swapaxes(0, 1), (weight * kept).swapaxes(0, 1)
        return _Block(gain, duration, kept, burns, *entries)

    def _share(self, mass: Value) -> Value:
        """Return where a mass lies on its axis, from 0 to 1."""
        return (np.log(mass + _DUST) - self._range[0]) / self._range[1]


def _on_the_papers_grids(scenario: Scenario) -> Solution:
    """Run the paper's recursion with two nodes for each state in which J is linear."""
    options = validate(GridOptions, scenario.solver.get("dp", {}))

    def reduced(grids: Grids) -> Grids:
        mass = grids.mass[[0, -1]] if scenario.problem.linear_in_mass else grids.mass
        return replace(grids, deflection=grids.deflection[[0, -1]], mass=mass)

    return replace(solve_on(scenario, options, reduced), mass_map=None)
