"""From a backward recursion to a solution: the multipliers, the closed-loop rollout and the diagnostics."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ...algebra import Array
from ...inputs.scenario import Scenario, graded_model, may_refine
from ...model.mesh import GradedStages
from ...model.schedule import Schedule, ends_in, through_stages
from ...model.stage_model import StageModel
from ...numerics import rising_root
from ...relaxation.bound import SPENT
from ...relaxation.multipliers import Multipliers, Plan, maximise_dual
from ..diagnostics import Costates, ValueFunction
from ..estimate import NARROW, Estimate
from ..finishing import finish, stop_early, within_thrust
from ..interface import Solution

_TOLERANCE = 1e-5
"""The search for the multipliers ends when it could gain no more than this share of m1."""
_ROUGH = 1e-3
"""The same on wide grids, which err by more than this."""
_MOST_FITS = 10
"""Two or three are the rule, and each further one reaches twenty times the mass."""
_EVALUATED, _MOST_SHOTS = 3e-3, 30
"""A rollout from a mass this near to what it needs gives that mass to 1e-4. Bisection takes under 20."""
_STEEPEST = 20.0
"""No elasticity is taken as greater. Beside a corner, an interpolated J may have any slope."""
_COARSER, _FEWEST_STAGES = 4, 50
"""The wide grids have fewer stages by this factor, down to this number. Their multipliers are then good to a
few percent."""


class Recursion(ABC):
    """A cost-to-go J on given time nodes, for any multipliers. At t_e it is η + λ·m, and a burn costs σ."""

    time: Array
    steps = 1
    """How many backward steps or sweeps it takes."""

    @property
    @abstractmethod
    def fields(self) -> dict[str, Any]:
        """What the solution is to say of it, such as its `details`."""

    @abstractmethod
    def first_cost(self, multipliers: Multipliers) -> tuple[Array, Array]:
        """Return rising masses [kg], and J at each of them for η = τ = 0."""

    @abstractmethod
    def rollout(self, multipliers: Multipliers, mass: float, burns: float = math.inf) -> Schedule:
        """Start from a mass [kg], and take the best action at each state that is reached.

        It gives up passes so as to keep within so many `burns`, as nearly as `finish` needs.
        """

    def rollouts(
        self, multipliers: Multipliers, mass: float, burns: float
    ) -> Callable[[float], Schedule]:
        """Return `rollout` as a function of the initial mass, for masses near to one [kg]."""
        return partial(self.rollout, multipliers, burns=burns)

    @abstractmethod
    def value_function(self, multipliers: Multipliers, masses: Array) -> ValueFunction:
        """Return ∂J/∂m and the policy at each time node, for a mass [kg] there."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Rollout(Plan):
    """A recursion's least mass at some multipliers, and the schedule that it flies."""

    schedule: Schedule
    flown_from: float
    """[kg]."""

    @property
    def own_mass(self) -> float:
        """What the schedule itself needs at these multipliers. On a coarse grid, that is not the claim."""
        earned = self.reach + self.multipliers.final_mass * self.mass_ratio
        owed = self.multipliers.need(self.problem) + self.multipliers.burns * self.burns
        return owed / earned if earned > 0 else self.least_mass

    @property
    def surplus(self) -> float:
        """ln of the mass from which it was flown, over its own."""
        earns = self.reach or self.multipliers.final_mass
        return math.log(self.flown_from / self.own_mass) if earns else -math.inf


R = TypeVar("R", bound=Recursion)


def solve_by(
    scenario: Scenario, lay_out: Callable[[Estimate], R], refits: int, refines: bool = False
) -> tuple[Solution, Multipliers, R]:
    """Solve a recursion, and fit its grids to each solution: `refits` times, or until they hold it.

    One that `refines` also takes a finer mesh where the thrust changes. The claim and the value function are
    those of the multipliers that ask for most mass, which are returned too. The schedule is the lightest.
    """
    problem, model = scenario.problem, scenario.stage_model
    refines &= may_refine(scenario)
    usual, steps = graded_model(scenario, refines), 0
    estimate = Estimate(scenario, _coarse(usual) if refits else model, model.unit_mass)
    for _ in range(_MOST_FITS):
        recursion, last = lay_out(estimate), len(estimate.flown) >= refits
        tried = _search(recursion, estimate, _tolerance(scenario) if last else _ROUGH)
        plan, steps = _binding(tried), steps + recursion.steps * len(tried)
        solved, fixed = estimate, problem.linear_in_mass or not refits
        inside = fixed or plan.least_mass <= estimate.mass_for(0.05)
        # Near an engine's ceiling, a coarse mesh's mass can be far too great.
        near = fixed or plan.least_mass * estimate.doubt >= estimate.initial_mass
        if fitted := last and inside and near:
            break
        if not (inside and plan.least_mass < math.inf):
            known = max(tried, key=lambda plan: np.nan_to_num(plan.least_mass, posinf=0))
            heavier = min(plan.flown_from, estimate.mass_for(1))
            estimate = Estimate(scenario, _coarse(usual), heavier, multipliers=known.multipliers)
            continue
        estimate = _estimate(estimate, recursion, plan)
        if len(estimate.flown) >= refits:
            estimate = replace(estimate, model=model)
        if refines:
            estimate = replace(estimate, model=replace(usual, stages=estimate.refined(usual.mesh)))
    solution = replace(_solution(solved.model, recursion, tried), iterations=steps)
    return _owning_up(solution, fitted), plan.multipliers, recursion


def _owning_up(solution: Solution, fitted: bool) -> Solution:
    """Say so if the grids never came to hold a solution, or if it has no schedule."""
    if fitted and len(solution.schedule):
        return solution
    fault = (
        "its policy never tows" if fitted else f"its mass was outside each of {_MOST_FITS} grids"
    )
    message = f"{fault}; give it more stages, by model.stage_count or model.passes_per_stage"
    return replace(solution, converged=False, termination=message, message=message)


def _coarse(model: StageModel) -> StageModel:
    """So long a stage would forgo much of an array's thrust, if it had only the least of its span."""
    count = max(len(model.mesh.lit) / _COARSER, min(len(model.mesh.lit), _FEWEST_STAGES))
    problem = replace(model.problem, engine=model.problem.engine.averaged())
    return replace(model, stages=GradedStages.about(problem, count))


def _estimate(before: Estimate, recursion: Recursion, plan: Rollout) -> Estimate:
    """Return what a wide recursion has found."""
    masses = plan.flown_from * _mass_ratios(before.model, plan.schedule, recursion.time)
    costates = recursion.value_function(plan.multipliers, masses).mass_m_per_kg
    along = np.array([recursion.time, masses.clip(SPENT * masses[0]), costates.clip(0)])
    found = before.about(plan.least_mass, plan.costate, plan.multipliers, along)
    return replace(found, flown=(*before.flown, plan.schedule.controls))


def _tolerance(scenario: Scenario) -> float:
    """An array's stages cost a hundred times `_TOLERANCE`, and their noise misleads so fine a search."""
    return _TOLERANCE * (1 if scenario.problem.engine.steady else 10)


def _search(recursion: Recursion, estimate: Estimate, tolerance: float) -> list[Rollout]:
    """Run a recursion once or, if a dry mass or a budget binds, at multipliers about the estimate's."""
    problem, model = estimate.problem, estimate.model

    def plan_at(multipliers: Multipliers) -> Rollout:
        masses, cost = recursion.first_cost(multipliers)
        least, costate = _least_mass(masses, cost, multipliers.need(problem))
        shots: list[Rollout] = []

        def surplus(log_mass: float) -> float:
            schedule = recursion.rollout(multipliers, mass := math.exp(log_mass))
            reach, log_left = model.states(schedule)
            shots.append(
                Rollout(
                    problem=problem,
                    multipliers=multipliers,
                    least_mass=least,
                    costate=costate,
                    reach=float(reach[-1]),
                    mass_ratio=math.exp(log_left[-1]),
                    burns=float(schedule.passes.sum()),
                    schedule=schedule,
                    flown_from=mass,
                )
            )
            return shots[-1].surplus

        first = math.log(least if least < math.inf else masses[-1])
        if not multipliers.burns:
            surplus(first)
            return shots[0]
        # A multiplier on burns puts a corner in J where passes begin to pay, which no interpolant follows.
        # The policy is not misled, since all actions share the error, so it is evaluated instead.
        limits = -math.inf, math.log(masses[-1])
        if not rising_root(surplus, first, _EVALUATED, limits, _MOST_SHOTS).found:
            return replace(shots[-1], least_mass=math.inf)
        plan = min(shots, key=lambda shot: abs(shot.surplus))
        per_kg = plan.reach + multipliers.final_mass * plan.mass_ratio
        return replace(plan, least_mass=plan.own_mass, costate=max(costate, per_kg / _STEEPEST))

    return maximise_dual(plan_at, tolerance, estimate.multipliers)


def _binding(tried: list[Rollout]) -> Rollout:
    return max(tried, key=lambda plan: plan.least_mass)


def _solution(model: StageModel, recursion: Recursion, tried: list[Rollout]) -> Solution:
    problem, binding = model.problem, _binding(tried)
    schedule = _flyable(model, recursion, _lightest(model, recursion, tried))

    evaluated = binding.multipliers.burns and len(schedule)
    masses = binding.flown_from * _mass_ratios(model, binding.schedule, recursion.time)
    function = recursion.value_function(binding.multipliers, masses)
    ends = ends_in(problem.site, schedule)
    # Many more times than nodes would only interpolate.
    stride = len(schedule) // (2 * len(recursion.time)) + 1
    times = np.append(schedule.start_s[::stride], ends[-1:])
    costates = np.interp(times, recursion.time, function.mass_m_per_kg)
    return Solution(
        schedule=schedule,
        claimed_initial_mass_kg=model.initial_mass(schedule) if evaluated else binding.least_mass,
        converged=True,
        termination="recursion complete",
        iterations=recursion.steps * len(tried),
        method="dp",
        costates=Costates.of(times, costates, binding.multipliers.burns),
        value_function=function,
        **recursion.fields,
    )


def _lightest(model: StageModel, recursion: Recursion, tried: list[Rollout]) -> Rollout:
    """Return the plan whose schedule needs least mass, once it stops at the dry mass and at the budget."""
    if len(tried) == 1:
        return tried[0]
    budget = model.problem.budget
    tried = [
        replace(plan, schedule=recursion.rollout(plan.multipliers, plan.flown_from, budget))
        if plan.burns > budget
        else plan
        for plan in tried
    ]
    return min(tried, key=lambda plan: model.initial_mass(stop_early(model, plan.schedule)))


def _flyable(model: StageModel, recursion: Recursion, plan: Rollout) -> Schedule:
    """Replay's mass is not the claim, so with a thrust the policy is rolled out again from other masses."""
    if model.problem.engine.impulsive or not len(plan.schedule):
        return finish(model, plan.schedule)

    mass = min(model.initial_mass(stop_early(model, plan.schedule)), NARROW * plan.flown_from)
    rollout = recursion.rollouts(plan.multipliers, mass, model.problem.budget)
    return within_thrust(model, lambda mass: rollout(mass) or plan.schedule, mass)


def _least_mass(masses: Array, cost: Array, need: float) -> tuple[float, float]:
    """Return the least mass [kg] at which J meets the need, and ∂J/∂m. Past its peak, J is extrapolated."""
    upper = max(int(np.argmax(cost >= min(need, cost.max()))), 1)
    slope = float((cost[upper] - cost[upper - 1]) / (masses[upper] - masses[upper - 1]))
    return float(masses[upper] + (need - cost[upper]) / slope) if slope > 0 else math.inf, slope


def _mass_ratios(model: StageModel, schedule: Schedule, times: Array) -> Array:
    """Return m/m1 along a schedule."""
    if not len(schedule):
        return np.ones_like(times)
    ends = ends_in(model.problem.site, schedule)
    corners = through_stages(schedule.start_s, ends, model.states(schedule)[1])
    return np.asarray(np.exp(np.interp(times, *corners)))
