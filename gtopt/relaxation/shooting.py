"""Single shooting on the final mass, to find the extremal that gives the deflection with the least mass."""

import math
from dataclasses import replace

from ..model.problem import Problem
from ..numerics import rising_root
from .frontier import Frontier
from .multipliers import Multipliers, maximise_dual
from .pontryagin import LOG_RANGE, Cells, Extremal, shoot

_BUDGET_MISS = 2e-3
"""About the share of the burns that one cell has, and so as near as an extremal can come."""


def lightest(
    problem: Problem,
    frontier: Frontier,
    cells: Cells,
    tolerance: float = 1e-7,
    guess: Extremal | None = None,
) -> Extremal:
    """Return the relaxation's optimum, with its `least_mass` good to a share `tolerance`.

    Of the extremals next to it, this is one that gives the deflection with that mass. If no mass will
    do, it is that of the heaviest tractor, and its least mass is infinite.
    """
    latest = guess

    def plan_at(multipliers: Multipliers) -> Extremal:
        nonlocal latest
        latest = _extremal(problem, frontier, cells, multipliers, latest, tolerance)
        return latest

    tried = maximise_dual(plan_at, tolerance, guess.multipliers if guess else None)
    best = max(tried, key=lambda plan: plan.least_mass)
    if best.least_mass == math.inf:
        return best
    busy = next((plan for plan in reversed(tried) if max(plan.slopes) > 0), best)
    return replace(busy, least_mass=best.least_mass, settled=best.settled)


def spending_the_budget(tow: Extremal, frontier: Frontier, cells: Cells) -> Extremal:
    """Return the extremal with the same final mass whose burns are nearest to the budget.

    The dual function is flat at its maximum, so a σ that gives the least mass to 1e-6 can miss by a tenth.
    """
    problem, log_final_mass, shots = tow.problem, tow.log_initial_mass - tow.burnt.sum(), [tow]

    def spare(change: float) -> float:
        """The change is that of 10 ln σ, since the burns can be ten times as sensitive as σ."""
        if change:
            others = tow.multipliers._replace(burns=tow.multipliers.burns * math.exp(change / 10))
            shots.append(shoot(problem, frontier, cells, others, log_final_mass, shots[-1], 1e-5))
        return 1 - shots[-1].burns / problem.budget

    if tow.multipliers.burns:
        rising_root(spare, 0.0, _BUDGET_MISS, (-10, 10))
    nearest = min(shots, key=lambda shot: abs(shot.burns - problem.budget))
    return replace(nearest, least_mass=tow.least_mass, settled=tow.settled)


def _extremal(
    problem: Problem,
    frontier: Frontier,
    cells: Cells,
    multipliers: Multipliers,
    guess: Extremal | None,
    tolerance: float,
) -> Extremal:
    """Shoot on ln m_final, until J is what these multipliers need."""
    need, latest, shots = multipliers.need(problem), guess, {}

    def surplus(log_final_mass: float) -> float:
        nonlocal latest
        shot = latest = shoot(
            problem, frontier, cells, multipliers, log_final_mass, latest, tolerance
        )
        per_kg = shot.reach + multipliers.final_mass * shot.mass_ratio
        owed = need + multipliers.burns * shot.burns
        miss = shot.log_initial_mass + math.log(per_kg / owed) if per_kg > 0 else -math.inf
        shots[abs(miss)] = shot
        return miss

    if guess is None:  # A tractor so light that its engine is as good as impulsive.
        guess = latest = shoot(problem, frontier, cells, Multipliers(), -math.inf, None, tolerance)
    first = math.log(min(guess.least_mass, math.exp(LOG_RANGE))) - guess.burnt.sum()
    heaviest = frontier.heaviest(problem.engine.rated.thrust)
    limits = -math.inf, min(math.log(max(heaviest, 2 * problem.dry_mass)), LOG_RANGE)
    # A tangent errs by the square of its miss; or by the miss, where a toll makes all the tow marginal.
    marginal = 1 - need / multipliers._replace(burns=0).need(problem) > 0.9
    root = rising_root(
        surplus, first, 3 * tolerance if marginal else math.sqrt(tolerance) / 3, limits
    )
    if root.x == limits[1] and not root.found:
        assert latest
        return replace(latest, least_mass=math.inf)
    nearest = shots[min(shots)]
    return replace(nearest, settled=nearest.settled and root.found)
