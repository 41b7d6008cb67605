"""`dp`: the paper's backward recursion, which is finite-horizon value iteration over (η, τ, m):

    J_ν = η + λ·m,        J_j(η, τ, m) = max over u with G(u, m) ≤ 0 of  J_{j+1}(f(η, τ, m, u)).

There is a table for each stage j, and it is interpolated trilinearly. With a budget of burns, η is net of
their cost σ.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import progress
from ...algebra import Array, Value
from ...inputs.scenario import Scenario
from ...model.schedule import Schedule, staged
from ...relaxation.bound import SPENT
from ...relaxation.multipliers import Multipliers
from ..diagnostics import MassMap, ValueFunction
from ..estimate import Estimate
from ..interface import Solution
from .grids import GridOptions, Grids, Step, make_grids
from .recursion import Recursion, solve_by

_ROWS_AT_ONCE = 32
"""Time nodes whose transitions are worked out together; their arrays then stay in the cache."""


def solve(scenario: Scenario, options: GridOptions) -> Solution:
    """The paper's three-state dynamic programming: the reference."""
    return solve_on(scenario, options, lambda grids: grids)


def solve_on(
    scenario: Scenario, options: GridOptions, changed: Callable[[Grids], Grids]
) -> Solution:
    """Run the recursion on the grids that some options give, as a function has changed them."""
    compiling = []

    def lay_out(estimate: Estimate) -> ThreeStates:
        grids, started = changed(make_grids(options, estimate)), time.perf_counter()
        kernel = _load_kernel()
        compiling.append(time.perf_counter() - started)
        return ThreeStates(grids, kernel)

    axes = [getattr(options, name) for name in (*scenario.problem.manoeuvre.controls, "mass_kg")]
    given = all(axes) and options.controls == "grid" and scenario.problem.linear_in_mass
    # A grid of controls that is left to us is narrowed twice, since it errs to first order in its cell.
    narrows = options.controls == "grid" and not (options.control_nodes or any(axes[:-1]))
    solution, multipliers, recursion = solve_by(scenario, lay_out, 0 if given else 1 + narrows)
    # With a dry mass this touches P(m1) only at the optimum.
    masses, cost = recursion.first_cost(multipliers)
    deflections = cost - (multipliers.need(scenario.problem) - scenario.problem.deflection)
    kg, km = (tuple(each.tolist()) for each in (masses, deflections / 1e3))
    mass_map = MassMap(initial_mass_kg=kg, deflection_km=km)
    return replace(solution, mass_map=mass_map, times_s={"compile": sum(compiling)})


class ThreeStates(Recursion):
    """The recursion above."""

    def __init__(self, grids: Grids, kernel: ModuleType) -> None:
        self._grids, self._kernel, self.time, self.steps = grids, kernel, grids.time, grids.stages
        pieces = np.array_split(grids.time[:, None], len(grids.time) // _ROWS_AT_ONCE + 1)
        self._table = Step(*map(np.concatenate, zip(*map(grids.actions.step, pieces), strict=True)))
        self._cell, self._weight = locate(self._table.end, grids.time)
        # All the stages' tables are kept for one set of multipliers, and the first stage's for every set.
        self._latest: dict[Multipliers, list[Array]] = {}
        self._firsts: dict[Multipliers, Array] = {}

    @property
    def fields(self) -> dict[str, Any]:
        details = {**self._grids.describe(), "threads": self._kernel.threads()}
        return {"message": self._grids.note, "details": details}

    def first_cost(self, multipliers: Multipliers) -> tuple[Array, Array]:
        return self._grids.mass, self._at(self._first(multipliers), 0.0, 0.0, self._grids.mass)

    def rollout(self, multipliers: Multipliers, mass: float, burns: float = math.inf) -> Schedule:
        actions, aligned, costs = self._grids.actions, self._grids.aligned, self._costs(multipliers)
        problem, deflection, t, spent = actions.model.problem, 0.0, 0.0, mass * SPENT
        starts, chosen = [], []
        for j in range(self.steps):
            step = Step(*(rows[j] for rows in self._table)) if aligned else actions.step(t)
            step = actions.at(step, np.array([mass]))
            earned = mass * step.gain - multipliers.burns * step.burns
            states = deflection + earned, step.end, mass * step.kept
            allowed = (mass <= step.heaviest) & (step.burns <= burns)
            action = int(np.where(allowed, self._at(costs[j + 1], *states), -np.inf).argmax())
            if action < len(actions):
                starts.append(t)
                chosen.append(action)
            deflection, t, mass = (float(state[action]) for state in states)
            burns -= step.burns[action]
            if t >= problem.lead_time * (1 - 1e-12) or (problem.coasting and mass < spent):
                break
        passes = actions.model.stages.passes(np.array(starts), actions.arc.period[chosen])
        return staged(starts, passes, actions.controls[chosen])

    def value_function(self, multipliers: Multipliers, masses: Array) -> ValueFunction:
        grids, first = self._grids, self._first(multipliers)
        step = grids.actions.at(self._table, masses)
        # About these masses, J is a line at each time. Its slope is taken across one cell.
        cell = grids.mass[1] - grids.mass[0]
        low, high = (self._at(first, 0.0, self.time, masses + d) for d in (-cell / 2, cell / 2))
        costates = (high - low) / cell
        offsets = (high + low) / 2 - costates * masses
        slope, offset = (
            v[self._cell] + self._weight * np.diff(v)[self._cell] for v in (costates, offsets)
        )
        mass = np.maximum(masses, SPENT * masses[0])[:, None]
        q_values = np.where(
            mass <= step.heaviest,
            mass * (step.gain + step.kept * slope) + offset - multipliers.burns * step.burns,
            -np.inf,
        )
        controls = np.pad(grids.actions.controls, ((0, 1), (0, 0)), constant_values=np.nan)
        policy = controls[np.append(q_values[:-1].argmax(axis=1), -1)]
        return replace(
            ValueFunction.of(self.time, costates, policy),
            mass_kg=grids.mass,
            deflection_km=grids.deflection / 1e3,
            cost_to_go_km=first / 1e3,
        )

    def _at(self, table: Array, deflection: Value, tau: Value, mass: Value) -> Array:
        """Return a cost-to-go at a row of states."""
        grids = self._grids
        states = np.array(np.broadcast_arrays(tau, mass, deflection), dtype=float)
        values = np.empty(states.shape[1])
        self._kernel.interpolate(table, grids.time, grids.mass, grids.deflection, states, values)
        return values

    def _costs(self, multipliers: Multipliers) -> list[Array]:
        if multipliers not in self._latest:
            self._latest.clear()
            self._latest[multipliers] = self._recur(multipliers)
        return self._latest[multipliers]

    def _first(self, multipliers: Multipliers) -> Array:
        if multipliers not in self._firsts:
            self._firsts[multipliers] = self._costs(multipliers)[0].copy()
        return self._firsts[multipliers]

    def _recur(self, multipliers: Multipliers) -> list[Array]:
        """Return J_j[τ, m, η] for each j. Where stage j has only node j, all share one table."""
        grids, (gain, kept, _, heaviest, burns) = self._grids, self._table
        at_the_end = grids.deflection + multipliers.final_mass * grids.mass[:, None]
        cost = [np.tile(at_the_end, (len(grids.time), 1, 1))]
        tables = grids.deflection, grids.mass, gain, kept, self._cell, self._weight
        charges = heaviest, multipliers.burns * burns, grids.actions.thirst(grids.mass)
        scratch = np.empty_like(cost[0])
        with self._kernel.threaded_stage() as stage:
            for j in reversed(range(grids.stages)):
                progress.report("dp: recursion", grids.stages - j, grids.stages)
                rows = grids.rows_of(j)
                written = scratch if grids.aligned else np.empty_like(scratch)
                stage(
                    cost[-1],
                    written,
                    *tables,
                    *charges,
                    first_row=rows.start,
                    last_row=rows.stop - 1,
                )
                if grids.aligned:
                    cost[-1][rows] = written[rows]
                cost.append(cost[-1] if grids.aligned else written)
        return cost[::-1]


def _load_kernel() -> ModuleType:
    """Import numba, and compile the kernel or load it from the cache."""
    progress.report("dp: compiling")
    from . import kernel  # noqa: PLC0415 - keeps numba off every other path

    cube, axis, table = np.zeros((2, 2, 2)), np.array([0.0, 1.0]), np.zeros((2, 1))
    tables = table, table, table.astype(np.intp), table
    kernel.backward_stage(cube, cube.copy(), axis, axis, *tables, table, table, table, 0, 1, 1)
    kernel.interpolate(cube, axis, axis, axis, np.zeros((3, 1)), np.empty(1))
    return kernel


def locate(value: Value, axis: Array) -> tuple[NDArray[np.intp], Array]:
    """Return the cell of a rising axis and the weight of its upper node; past the ends, extrapolate."""
    cell = np.asarray(np.searchsorted(axis[1:-1], value, side="right"))
    return cell, (value - axis[cell]) / (axis[cell + 1] - axis[cell])
