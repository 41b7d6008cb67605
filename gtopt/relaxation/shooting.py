"""Single shooting on the final mass, to find the extremal that gives the deflection with the least mass.

A final mass decides an extremal, but an initial mass need not. Under a budget, a heavier tractor earns more
by each burn, so it flies passes where a lighter one hovers, and with a thirsty engine it then burns so much
less that it ends heavier from the same start. So m1 can fold back as m_final rises, J is not concave in m1,
and an extremal that shooting finds may be only a local optimum. Its mass is then no bound.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

import numpy as np

from .. import progress
from ..model.problem import Problem
from ..numerics import rising_root
from .frontier import Frontier
from .multipliers import Multipliers, maximise_dual
from .pontryagin import LOG_RANGE, Cells, Extremal, shoot

ILL_CONDITIONED = 10
"""Near an engine's ceiling, an elasticity over this magnifies every error in the deflection too much."""

_NARROWEST_FOLD = 0.01
"""In ln m_final. Two extremals that are closer than this differ in mass by under 1e-4."""

_SCOUTING = _NARROWEST_FOLD / 5
"""The tolerance of a shot that only looks for a fold."""

_MOST_SEEDS = 6
"""One or two rivals are the rule. A search that finds more is marked as not `settled`."""

_KEPT = 12
"""So many trials enclose the best multipliers."""

_TIE = 1e-4
"""Two optima this close are equal, as far as the search for the multipliers can tell."""


class Lightest(NamedTuple):
    """The relaxation's optimum, and what the search has learnt on the way."""

    tow: Extremal
    """Of the extremals next to the optimum, one that gives the deflection with its `least_mass`. If no
    mass will do, it is that of the heaviest tractor, and its least mass is infinite."""
    trials: list[Extremal]
    """Those of the greatest least masses, the greatest first."""
    tied: bool
    """Whether two different tows tie at the best multipliers, so that neither need keep the constraints."""
    folded: bool
    """Whether the optimum has a rival at all."""
    unbudgeted: float
    """The greatest least mass [kg] of the trials in which burns were free, or 0 if there was none."""


@dataclass(frozen=True)
class Shooting:
    """The search on one grid, to a share `tolerance` of the least mass."""

    problem: Problem
    frontier: Frontier
    cells: Cells
    tolerance: float
    unique: bool = False
    """Whether the extremal is known to have no rival."""
    enough: float = math.inf
    """A mass [kg] beyond which the search may end, as if no mass would do."""

    def lightest(self, guess: Extremal | None = None) -> Lightest:
        """Return the global optimum.

        A local optimum only overrates the dual function. So if the best trial is global, it is the maximum,
        and the other trials need not be. If it has a lighter rival, the search is made again, and every
        solve then starts from that rival too.
        """
        seeds: list[Extremal] = []
        while True:
            tried = self._maximise(seeds[-1] if seeds else guess, seeds)
            best = max(tried, key=_least_mass)
            rival = min(self._rivals(best), key=_least_mass, default=None)
            excess = rival.least_mass / best.least_mass - 1 if rival else math.inf
            if not rival or excess >= -self.tolerance or len(seeds) == _MOST_SEEDS:
                break
            seeds.append(rival)
        tow = _busy(tried)
        if rival and excess < -self.tolerance:
            tow = replace(tow, least_mass=rival.least_mass, settled=False)
        trials = sorted(tried, key=_least_mass, reverse=True)[:_KEPT]
        free = (each.least_mass for each in tried if not each.multipliers.burns)
        return Lightest(tow, trials, bool(excess < _TIE), rival is not None, max(free, default=0.0))

    def locally_lightest(self, guess: Extremal | None) -> Extremal:
        """Return an optimum near a guess. It serves to compare problems, but is no bound."""
        return _busy(self._maximise(guess, []))

    def _maximise(self, guess: Extremal | None, seeds: list[Extremal]) -> list[Extremal]:
        """Maximise the dual function. Each solve starts from the one before, and from every seed."""
        latest, trials = guess, count(1)

        def plan_at(multipliers: Multipliers) -> Extremal:
            nonlocal latest
            progress.report("the lower bound: trial", next(trials))
            found = [self._extremal(multipliers, start) for start in (latest, *seeds)]
            latest = min(found, key=_least_mass)
            within = latest.least_mass < self.enough
            return latest if within else replace(latest, least_mass=math.inf)

        return maximise_dual(plan_at, self.tolerance, guess.multipliers if guess else None)

    def _rivals(self, tow: Extremal) -> list[Extremal]:
        """Return the other local optima at a tow's multipliers that begin with about its mass."""
        if self.unique or self.problem.linear_in_mass or tow.least_mass == math.inf:
            return []
        found = (self._extremal(tow.multipliers, shot) for shot in self._folds(tow))
        own = tow.log_final_mass
        return [rival for rival in found if abs(rival.log_final_mass - own) > _NARROWEST_FOLD]

    def _folds(self, tow: Extremal) -> Iterator[Extremal]:
        """Yield a shot wherever else m1 rises through a tow's own, by branch and bound on ln m_final.

        ln m1 is ln m_final plus all that is burnt. Between two shots, what each cell burns is taken to lie
        between what it burns in those two. That rules out most of the range at once.
        """

        def shot(log_final_mass: float, guess: Extremal) -> Extremal:
            terms = self.problem, self.frontier, self.cells, tow.multipliers
            return shoot(*terms, log_final_mass, guess, _SCOUTING)

        wanted = tow.log_initial_mass
        pending = [(shot(-math.inf, tow), tow), (tow, shot(wanted, tow))]
        while pending:
            light, heavy = pending.pop()
            low = max(light.log_final_mass, wanted - np.maximum(light.burnt, heavy.burnt).sum())
            high = min(heavy.log_final_mass, wanted - np.minimum(light.burnt, heavy.burnt).sum())
            if high - low > _NARROWEST_FOLD:
                # A shot at the nearer end of what is left rules out all beyond it.
                halfway = (light.log_final_mass + heavy.log_final_mass) / 2
                middle = shot(min(max(halfway, low), high), heavy)
                pending += (light, middle), (middle, heavy)
            elif light.log_initial_mass < wanted <= heavy.log_initial_mass and heavy is not tow:
                yield shot((low + high) / 2, heavy)

    def _extremal(self, multipliers: Multipliers, guess: Extremal | None) -> Extremal:
        """Shoot on ln m_final, until J is what these multipliers need. A tangent makes up the last miss."""
        problem, tolerance, terms = self.problem, self.tolerance, (self.frontier, self.cells)
        # J errs by the square of the costate's error, and so does a tangent by that of its miss.
        loose = math.sqrt(tolerance) / 3
        if guess is None:  # A tractor so light that its engine is as good as impulsive.
            guess = shoot(problem, *terms, Multipliers(), -math.inf, None, loose)
        need, latest, shots = multipliers.need(problem), guess, {}

        def surplus(log_final_mass: float) -> float:
            nonlocal latest
            shot = latest = shoot(problem, *terms, multipliers, log_final_mass, latest, loose)
            per_kg = shot.reach + multipliers.final_mass * shot.mass_ratio
            owed = need + multipliers.burns * shot.burns
            miss = shot.log_initial_mass + math.log(per_kg / owed) if per_kg > 0 else -math.inf
            # Where more mass gains next to nothing, a small miss in J is a long way in mass.
            if 0 < ILL_CONDITIONED * shot.costate < per_kg and abs(miss) < 1:
                miss = min(max(miss * per_kg / (ILL_CONDITIONED * shot.costate), -1), 1)
            shots[abs(miss)] = shot
            return miss

        # The tangent of a shot that missed by far can give any mass, even a negative one.
        first = math.log(min(guess.least_mass, math.exp(LOG_RANGE))) if guess.least_mass > 0 else 0
        heaviest = self.frontier.heaviest(problem.engine.rated.thrust)
        limits = -math.inf, min(math.log(max(heaviest, 2 * problem.dry_mass)), LOG_RANGE)
        # But a tangent errs by the miss itself, where a budget makes all the tow marginal.
        marginal = 1 - need / multipliers._replace(burns=0).need(problem) > 0.9
        allowed = 3 * tolerance if marginal else loose
        root = rising_root(surplus, first - guess.burnt.sum(), allowed, limits)
        if root.x == limits[1] and not root.found:
            return replace(latest, least_mass=math.inf)
        nearest = shots[min(shots)]
        return replace(nearest, settled=nearest.settled and root.found)


def _busy(tried: list[Extremal]) -> Extremal:
    """Return the last trial that overran a constraint, and so gives the deflection, with the best's mass."""
    best = max(tried, key=_least_mass)
    if best.least_mass == math.inf:
        return best
    busy = next((plan for plan in reversed(tried) if max(plan.slopes) > 0), best)
    return replace(busy, least_mass=best.least_mass, settled=best.settled)


def _least_mass(tow: Extremal) -> float:
    return tow.least_mass
