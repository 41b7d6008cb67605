"""From a backward recursion to a solution: the multipliers, the closed-loop rollout and the diagnostics."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ...algebra import Array
from ...inputs.scenario import Scenario
from ...model.plain import PlainModel
from ...model.replay import log_masses
from ...model.schedule import Schedule, ends_of, passes_in, through_stages
from ...model.stage_model import StageModel
from ...relaxation.bound import SPENT
from ...relaxation.multipliers import STRIDES, Multipliers, Plan, maximise_dual
from ..backoff import expected_back_off, within_thrust
from ..diagnostics import Costates, ValueFunction
from ..finishing import finish, stop_early
from ..interface import Solution
from .estimate import NARROW, Estimate, Guide, OwnEstimate

_TOLERANCE = 1e-5
"""The search for the multipliers ends when it could gain no more than this share of m1."""
_ROUGH = 1e-3
"""The same on wide grids, which err by more than this."""
_MOST_FITS = 8
"""Two are the rule, and each further one reaches twenty times the mass."""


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


R = TypeVar("R", bound=Recursion)


def solve_by(scenario: Scenario, lay_out: Callable[[Guide], R]) -> tuple[Solution, Multipliers, R]:
    """Lay a recursion out about the bound or, in the plain layout, about its own solutions, and solve it.

    The claim and the value function are those of the multipliers that ask for most mass, which are returned
    too. The schedule is the lightest of any.
    """
    if isinstance(scenario.stage_model, PlainModel):
        return _unguided(scenario, lay_out)

    def guide() -> Estimate:
        return scenario.limit

    recursion = lay_out(guide)
    tried = _search(scenario, recursion, guide, _tolerance(scenario))
    return _solution(scenario, recursion, guide, tried), _binding(tried).multipliers, recursion


def _unguided(scenario: Scenario, lay_out: Callable[[Guide], R]) -> tuple[Solution, Multipliers, R]:
    """Refit the grids to each solution, until one lies within narrow grids."""
    problem, estimate, steps = scenario.problem, OwnEstimate.first(scenario), 0
    for _ in range(_MOST_FITS):
        guide, narrow = partial(replace, estimate), estimate.doubt == NARROW
        recursion = lay_out(guide)
        tried = _search(scenario, recursion, guide, _tolerance(scenario) if narrow else _ROUGH)
        plan, steps = _binding(tried), steps + recursion.steps * len(tried)
        inside = problem.linear_in_mass or plan.least_mass <= estimate.mass_for(0.05)
        if fitted := inside and narrow:
            break
        masses = plan.flown_from * _mass_ratios(scenario.stage_model, plan.schedule, recursion.time)
        costates = recursion.value_function(plan.multipliers, masses).mass_m_per_kg
        estimate = OwnEstimate(scenario, min(plan.flown_from, estimate.mass_for(1)))
        if inside and plan.least_mass < math.inf:
            estimate = OwnEstimate(
                scenario,
                plan.least_mass,
                NARROW,
                masses[-1],
                problem.deflection / (plan.least_mass * plan.costate),
                plan.multipliers,
                np.array([recursion.time, masses.clip(SPENT * masses[0]), costates.clip(0)])[
                    :, :-1
                ],
            )
    solution = replace(_solution(scenario, recursion, guide, tried), iterations=steps)
    if not fitted:
        message = f"its mass was still beyond its grid after {_MOST_FITS} grids"
        solution = replace(solution, converged=False, termination=message, message=message)
    return solution, plan.multipliers, recursion


def _tolerance(scenario: Scenario) -> float:
    """An array's stages cost a hundred times `_TOLERANCE`, and their noise misleads so fine a search."""
    return _TOLERANCE * (1 if scenario.problem.engine.steady else 10)


def _search(
    scenario: Scenario, recursion: Recursion, guide: Guide, tolerance: float
) -> list[Rollout]:
    """Run a recursion once or, if a dry mass or a budget binds, at multipliers about the estimate's."""
    problem, model = scenario.problem, scenario.stage_model

    def plan_at(multipliers: Multipliers) -> Rollout:
        masses, cost = recursion.first_cost(multipliers)
        least, costate = _least_mass(masses, cost, multipliers.need(problem))
        mass = least if least < math.inf else float(masses[-1])
        schedule = recursion.rollout(multipliers, mass)
        reach, log_mass = model.states(schedule)
        return Rollout(
            problem=problem,
            multipliers=multipliers,
            least_mass=least,
            costate=costate,
            reach=float(reach[-1]),
            mass_ratio=math.exp(log_mass[-1]),
            burns=float(schedule.passes.sum()),
            schedule=schedule,
            flown_from=mass,
        )

    constrained = problem.dry_mass or problem.max_burns is not None
    # The dual function is flat at its top, so a shorter stride would gain next to nothing.
    strides = [stride for stride in STRIDES if 20 * stride**2 > tolerance]
    return maximise_dual(plan_at, tolerance, guide().multipliers if constrained else None, strides)


def _binding(tried: list[Rollout]) -> Rollout:
    return max(tried, key=lambda plan: plan.least_mass)


def _solution(
    scenario: Scenario, recursion: Recursion, guide: Guide, tried: list[Rollout]
) -> Solution:
    problem, model, binding = scenario.problem, scenario.stage_model, _binding(tried)
    schedule = _flyable(model, recursion, guide, _lightest(model, recursion, tried))

    masses = binding.flown_from * _mass_ratios(model, binding.schedule, recursion.time)
    function = recursion.value_function(binding.multipliers, masses)
    ends = ends_of(schedule, passes_in(problem.site, schedule).period)
    # Many more times than nodes would only interpolate.
    times = np.append(
        schedule.start_s[:: len(schedule) // (2 * len(recursion.time)) + 1], ends[-1:]
    )
    costates = np.interp(times, recursion.time, function.mass_m_per_kg)
    return Solution(
        schedule=schedule,
        claimed_initial_mass_kg=binding.least_mass,
        converged=True,
        termination="recursion complete",
        iterations=recursion.steps * len(tried),
        method="dp",
        costates=Costates(time_s=tuple(times.tolist()), mass_m_per_kg=tuple(costates.tolist())),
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


def _flyable(model: StageModel, recursion: Recursion, guide: Guide, plan: Rollout) -> Schedule:
    """Return a plan's schedule in whole passes, and within the thrust.

    A rollout holds thrust back by starting from more mass. Its gentler passes then need more mass too, as
    the estimate's elasticity tells.
    """
    problem, schedule = model.problem, finish(model, plan.schedule)
    if problem.engine.impulsive:
        return schedule
    expected = expected_back_off(problem, schedule, plan.flown_from)

    def backed_off(share: float) -> Schedule:
        mass = plan.flown_from * max(1 + expected + share, 0.5) ** max(guide().elasticity, 1)
        return finish(model, recursion.rollout(plan.multipliers, mass, problem.budget))

    return within_thrust(problem, backed_off, backed_off(0.0))


def _least_mass(masses: Array, cost: Array, need: float) -> tuple[float, float]:
    """Return the least mass [kg] at which J meets the need, and ∂J/∂m. Past its peak, J is extrapolated."""
    upper = max(int(np.argmax(cost >= min(need, cost.max()))), 1)
    slope = float((cost[upper] - cost[upper - 1]) / (masses[upper] - masses[upper - 1]))
    return float(masses[upper] + (need - cost[upper]) / slope) if slope > 0 else math.inf, slope


def _mass_ratios(model: StageModel, schedule: Schedule, times: Array) -> Array:
    """Return m/m1 along a schedule."""
    if not len(schedule):
        return np.ones_like(times)
    arc = passes_in(model.problem.site, schedule)
    corners = through_stages(
        schedule.start_s, ends_of(schedule, arc.period), log_masses(model.problem, schedule, arc)
    )
    return np.asarray(np.exp(np.interp(times, *corners)))
