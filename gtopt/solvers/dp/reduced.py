"""`dp-reduced`: the one-state recursion.

Deflection is proportional to mass, so the paper's cost-to-go is J = η + m·V(τ), and only V needs a
grid: V(τ) = max over u of [gain + kept·V(τ + n·Δt)].
"""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from ... import progress
from ...errors import InputError
from ...inputs.scenario import Scenario
from ...inputs.validation import validate
from ...physics.algebra import Array
from ..interface import Solution
from . import sweep
from .actions import Actions, frontier_controls, locate
from .grids import FrontierControls, GridOptions, Grids, Nodes, make_grids
from .plans import Rollout, best_over_prices, roll_out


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
    model, note = scenario.stage_model, ""
    if options.grids == "dp":
        grids = make_grids(scenario, validate(GridOptions, scenario.solver.get("dp", {})))
        outcome = best_over_prices(scenario, partial(_stage_by_stage, grids))
        steps, details, note = grids.stages, grids.describe(), grids.note
    else:
        actions = Actions.of(model, frontier_controls(scenario, options.frontier_controls))
        time = sweep.time_grid(scenario, options.time_nodes)
        outcome = best_over_prices(scenario, sweep.Sweep(actions, time).rollout_at)
        steps, details = 1, {"time_nodes": len(time), "feasible_controls": len(actions)}
    return Solution(
        schedule=outcome.schedule,
        claimed_initial_mass_kg=outcome.claim,
        converged=True,
        termination="recursion complete",
        iterations=steps * outcome.prices_tried,
        method="dp",
        message=note,
        details=details,
    )


def _stage_by_stage(grids: Grids, price: float) -> Rollout:
    """Keep a V_j(τ) for each of the ν stages, as `dp` does, so that the two agree to rounding."""
    step = grids.step(grids.time[:, None])
    cell, weight = locate(step.end, grids.time)
    lower, upper = step.kept * (1 - weight), step.kept * weight
    value = np.full((grids.stages + 1, len(grids.time)), price)
    for j in reversed(range(grids.stages)):
        progress.report("dp-reduced: recursion", grids.stages - j, grids.stages)
        later = value[j + 1]
        value[j] = (step.gain + lower * later[cell] + upper * later[1:][cell]).max(axis=1)

    def cost_to_go(stage: int, deflection: Array, tau: Array, mass: Array) -> Array:
        return np.asarray(deflection + mass * np.interp(tau, grids.time, value[stage]))

    return Rollout.of(grids.actions.model, price, value[0, 0], roll_out(grids, 1.0, cost_to_go))
