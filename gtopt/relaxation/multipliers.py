"""Lagrangian duality for the constraints on the whole tow. The bound and both DPs share it.

With multipliers λ ≥ 0 on the final mass and σ ≥ 0 on the number of burns N, let J(m1) be the most that
η + λ·m_final − σ·N can be. A mission must give its deflection, leave its dry mass and keep its budget, so

    J(m1) ≥ η_req + λ·m_dry − σ·N_max.

The least such m1 is the dual function. It is a lower bound at any multipliers, and equals the least mass at
its maximum, where each constraint is just met or its multiplier is 0.

Its slope is −slack/ξ, with the costate ξ = ∂J/∂m1,
so each solve gives a tangent to it. `maximise_dual` is Kelley's cutting-plane method, for λ inside the
search for σ.
"""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count, takewhile
from typing import NamedTuple, TypeVar

from ..model.problem import Problem

_FIRST_STRIDE = 5.0
"""The dual function is about quadratic in ln of a multiplier. So a first step away from a guess is so many
times the root of the tolerance, and each further one is four times as long."""

_NEAR_CEILING = 1e-5
"""A budget that one instant of the tow uses up has its σ at the ceiling. So near, the bound is as good."""

_SAFEGUARD = 0.03
"""A cut stays this share of the bracket from either end. Next to a corner, it then narrows it thirtyfold."""

_FLAT = 0.02
"""With a smaller elasticity, the dual function is within a few percent of the dry mass almost everywhere."""

_SMOOTH = 0.15
"""A parabola's tangents cross halfway. Within this share of that, the slopes' secant is the better cut."""


class Multipliers(NamedTuple):
    """A multiplier for each constraint on the whole tow, in metres of deflection per unit."""

    final_mass: float = 0.0
    """λ [m/kg]."""
    burns: float = 0.0
    """σ [m]."""

    def need(self, problem: Problem) -> float:
        """Return what J must reach [m]."""
        budget = problem.max_burns or 0
        return problem.deflection + self.final_mass * problem.dry_mass - self.burns * budget


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """The best way to tow at given multipliers."""

    problem: Problem
    multipliers: Multipliers
    least_mass: float
    """The dual function [kg]. It is infinite if no mass will do."""
    costate: float
    """ξ at the start [m/kg]."""
    reach: float
    """η/m1 [m/kg]."""
    mass_ratio: float
    """m_final/m1."""
    burns: float

    @property
    def own_mass(self) -> float:
        """The m1 at which its constraints are judged [kg]."""
        return self.least_mass

    @property
    def elasticity(self) -> float:
        """d ln m1 / d ln η_req: near 0 where a dry mass decides m1, and over 1 for a weak engine."""
        return self.problem.deflection / (self.least_mass * self.costate)

    @property
    def slopes(self) -> tuple[float, ...]:
        """The dual function's derivative by each multiplier. It is positive where that one is violated."""
        short = self.problem.dry_mass - self.own_mass * self.mass_ratio
        return short / self.costate, (self.burns - self.problem.budget) / self.costate

    @property
    def yields(self) -> tuple[float, ...]:
        """For each multiplier, the value at which not towing at all would be as good as this plan."""
        per_kg = self.reach / max(1 - self.mass_ratio, sys.float_info.epsilon)
        return per_kg, self.problem.deflection / max(self.burns, 1)

    @property
    def ceilings(self) -> tuple[float, ...]:
        """What no multiplier can exceed at the maximum. A burn is worth less than its share of η_req."""
        return math.inf, self.problem.deflection / (self.problem.max_burns or 1)


P = TypeVar("P", bound=Plan)


def maximise_dual(
    plan_at: Callable[[Multipliers], P], tolerance: float, guess: Multipliers | None = None
) -> list[P]:
    """Return the plans tried, until the greatest least mass is within a share `tolerance` of the maximum.

    The last of them lie about that maximum.
    """
    tried: list[P] = []

    def maximise(plan_for: Callable[[float], P], k: int) -> P:
        latest = tried[-1].multipliers if tried else guess or Multipliers()
        return _maximise_one(plan_for, k, latest[k], tolerance)

    def trial(final_mass: float, burns: float) -> P:
        tried.append(plan_at(Multipliers(final_mass, burns)))
        return tried[-1]

    best = maximise(lambda burns: maximise(lambda final_mass: trial(final_mass, burns), 0), 1)
    if not _may_miss_a_ridge(best, tried):
        return tried
    first = len(tried)
    ridge = _maximise_one(lambda burns: trial(0.0, burns), 1, 0.0, tolerance)
    return tried if ridge.least_mass > best.least_mass else tried[first:] + tried[:first]


def _may_miss_a_ridge(best: Plan, tried: Sequence[Plan]) -> bool:
    """Tell whether a search has ended on the plateau of the dry mass, though the budget may need more."""
    problem, mass = best.problem, best.least_mass
    if not (problem.max_burns and best.multipliers.final_mass and 0 < best.elasticity < _FLAT):
        return False
    return not any(
        p.burns <= problem.budget and p.reach * mass >= problem.deflection for p in tried
    )


def _maximise_one(plan_at: Callable[[float], P], k: int, guess: float, tolerance: float) -> P:
    """Step outward until the maximum is bracketed, and then cut where the two tangents cross."""
    last = plan_at(guess)
    if last.least_mass == math.inf:
        return last
    rising, first = last.slopes[k] > 0, _FIRST_STRIDE * math.sqrt(tolerance)
    strides = list(takewhile(lambda stride: stride < 0.7, (first * 4**n for n in count())))
    higher = _higher(guess, last.yields[k], last.ceilings[k], strides)
    for value in higher if rising else _lower(guess, strides):
        plan = plan_at(value)
        if plan.least_mass == math.inf:
            return plan
        if (plan.slopes[k] > 0) != rising:
            break
        last = plan
        # A tractor that may not coast can have nothing thriftier. The dual function then levels off in λ.
        if rising and k == 0 and plan.slopes[k] * value <= tolerance * plan.least_mass:
            return plan
    else:
        return last

    low, high = (last, plan) if rising else (plan, last)
    widths = [math.inf, math.inf]
    while True:
        left, width = low.multipliers[k], high.multipliers[k] - low.multipliers[k]
        best = max(low, high, key=lambda plan: plan.least_mass)
        if width * min(low.slopes[k], -high.slopes[k]) <= tolerance * best.least_mass:
            return best
        rise = high.least_mass - low.least_mass - high.slopes[k] * width
        share = rise / (low.slopes[k] - high.slopes[k]) / width
        if abs(share - 0.5) < _SMOOTH:
            share = low.slopes[k] / (low.slopes[k] - high.slopes[k])
        # Bisect if two cuts have not halved the bracket, as the noise of a coarse grid can make them.
        share = 0.5 if width > widths[-2] / 2 else min(max(share, _SAFEGUARD), 1 - _SAFEGUARD)
        widths.append(width)
        plan = plan_at(left + width * share)
        if plan.least_mass == math.inf:
            return plan
        low, high = (plan, high) if plan.slopes[k] > 0 else (low, plan)


def _lower(guess: float, strides: Sequence[float]) -> Iterator[float]:
    if guess > 0:
        yield from (guess * (1 - stride) for stride in (*strides, 1))


def _higher(
    guess: float, first: float, ceiling: float, strides: Sequence[float]
) -> Iterator[float]:
    near = [guess * (1 + stride) for stride in strides if guess > 0]
    last = guess
    for value in chain(near, ((3 * guess or first) * 3**power for power in count())):
        if last > ceiling * (1 - _NEAR_CEILING):
            return
        yield (last := min(value, last + 0.7 * (ceiling - last)))
