"""From a backward recursion to a solution: the multipliers, the closed-loop rollout and the diagnostics."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...algebra import Array
from ...inputs.scenario import Scenario
from ...model.manoeuvres import passes_of
from ...model.replay import log_masses
from ...model.schedule import Schedule, ends_of, through_stages
from ...model.stage_model import StageModel
from ...relaxation.multipliers import Multipliers, Plan, maximise_dual
from ..backoff import expected_back_off, within_thrust
from ..diagnostics import Costates, ValueFunction
from ..finishing import finish, stop_early
from ..interface import Solution

_TOLERANCE = 1e-5
"""The search for the multipliers ends when it could gain no more than this share of m1."""


class Recursion(ABC):
    """A cost-to-go J on given time nodes, for any multipliers. At t_e it is η + λ·m, and a burn costs σ."""

    time: Array
    steps = 1
    """How many backward steps or sweeps it takes."""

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


def solve_by(
    scenario: Scenario, recursion: Recursion, **fields: Any
) -> tuple[Solution, Multipliers]:
    """Run a recursion once or, if the dry mass binds, at multipliers about those of the bound.

    The claim and the value function are those of the multipliers that ask for most mass, which are returned
    too. The schedule is the lightest of any.
    """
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
    guess = scenario.limit.tow.multipliers if constrained else None
    tried = maximise_dual(plan_at, _TOLERANCE, guess)
    binding = max(tried, key=lambda plan: plan.least_mass)
    schedule = _flyable(scenario, recursion, _lightest(model, recursion, tried))

    masses = binding.flown_from * _mass_ratios(model, binding.schedule, recursion.time)
    function = recursion.value_function(binding.multipliers, masses)
    ends = ends_of(schedule, passes_of(problem.site, schedule.controls).period)
    # Many more times than nodes would only interpolate.
    times = np.append(
        schedule.start_s[:: len(schedule) // (2 * len(recursion.time)) + 1], ends[-1:]
    )
    costates = np.interp(times, recursion.time, function.mass_m_per_kg)
    solution = Solution(
        schedule=schedule,
        claimed_initial_mass_kg=binding.least_mass,
        converged=True,
        termination="recursion complete",
        iterations=recursion.steps * len(tried),
        method="dp",
        costates=Costates(time_s=tuple(times.tolist()), mass_m_per_kg=tuple(costates.tolist())),
        value_function=function,
        **fields,
    )
    return solution, binding.multipliers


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


def _flyable(scenario: Scenario, recursion: Recursion, plan: Rollout) -> Schedule:
    """Return a plan's schedule in whole passes, and within the thrust.

    A rollout holds thrust back by starting from more mass. Its gentler passes then need more mass too, as
    the bound's elasticity tells.
    """
    problem, model = scenario.problem, scenario.stage_model
    schedule = finish(model, plan.schedule)
    if problem.engine.impulsive:
        return schedule
    expected = expected_back_off(problem, schedule, plan.flown_from)

    def backed_off(share: float) -> Schedule:
        mass = plan.flown_from * max(1 + expected + share, 0.5) ** max(scenario.limit.elasticity, 1)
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
    arc = passes_of(model.problem.site, schedule.controls)
    corners = through_stages(
        schedule.start_s, ends_of(schedule, arc.period), log_masses(model.problem, schedule, arc)
    )
    return np.asarray(np.exp(np.interp(times, *corners)))
