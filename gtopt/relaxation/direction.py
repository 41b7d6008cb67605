"""The direction d in the b-plane that needs the least mass, by alternating maximisation.

From each valley of a coarse scan, d is set to the direction in which the best tow for d really moves the
asteroid. That never adds mass, and settles where the two agree. Of d and −d, the one whose tow is mostly
against the velocity is taken.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import progress
from ..algebra import Array
from ..astro.deflection.model import Steerable
from ..model.problem import Problem
from .bound import ROUGH, Bound, guess_from
from .frontier import Frontier
from .pontryagin import Cells, simpson, with_middles
from .shooting import Shooting

_SCANNED = np.linspace(0, math.pi, 8, endpoint=False)
"""Angles of d. Since d and −d cost the same, half a turn will do. The cost has one or two valleys."""

_RIVAL, _KEPT = 0.03, 0.25
"""Shares of the deflection. The scanned angle nearest to the best d gives cos(π/16) of its deflection, so a
valley that is further behind than the first share is not the best. Within the second, it may be for another
asteroid or deflection."""

_SETTLED = 1e-3
"""An error of this angle [rad] in d costs under 1e-6 of the deflection."""


class Aim(NamedTuple):
    """An angle of d, and its best tow on a coarse grid."""

    angle: float
    rough: Bound

    @property
    def cost(self) -> tuple[float, float]:
        """The least mass, and then the deflection negated, which is what counts where no mass will do."""
        return self.rough.initial_mass, -self.rough.tow.deflection

    def mass_for(self, more: float) -> float:
        """Return about the mass [kg] for a share more deflection, or at least that share more mass."""
        mass = self.rough.initial_mass
        return mass * (1 + more * max(self.rough.elasticity, 1)) if mass < math.inf else mass


def best_aims(
    problem: Problem, frontier: Frontier, near: Bound | None = None, starts: Sequence[float] = ()
) -> list[Aim]:
    """Return d in each valley, the best first.

    The bound of a similar problem may be given as `near`, and its angles as `starts` in place of the scan.
    """
    search = _Search(problem, frontier, Cells.of(problem, frontier).coarse(problem))
    valleys = [search.tow(each, near) for each in starts] or list(search.valleys())
    enough = min(valleys, key=_cost).mass_for(_RIVAL)
    settled = (search.settled(each) if each.cost[0] <= enough else each for each in valleys)
    return sorted(settled, key=_cost)


@dataclass(frozen=True)
class _Search:
    problem: Problem
    frontier: Frontier
    grid: Cells

    def tow(self, angle: float, near: Bound | None, enough: float = math.inf) -> Aim:
        """Return the best tow for an angle. One that needs more than `enough` [kg] is given no mass."""
        cells = replace(self.grid, leverage=simpson(np.linalg.norm(self._primer(angle), axis=-1)))
        guess = near and near.initial_mass < math.inf and guess_from(near, self.problem, cells)
        shooting = Shooting(self.problem, self.frontier, cells, ROUGH, enough=enough)
        tow = shooting.locally_lightest(guess or None)
        return Aim(angle, Bound(self.problem, self.frontier, cells, tow))

    def valleys(self) -> Iterator[Aim]:
        """Yield the scanned angles that cost no more than their neighbours.

        Every trial of the multipliers is a lower bound. So with the likeliest angle first, one trial
        dismisses most of the others.
        """
        seconds, count = self.grid.seconds, len(_SCANNED)
        likely = [np.linalg.norm(self._primer(each)[1::2], axis=-1) @ seconds for each in _SCANNED]
        found: dict[int, Aim] = {}

        def beside(k: int) -> list[Aim]:
            return [found[each] for each in ((k - 1) % count, (k + 1) % count) if each in found]

        for k in np.argsort(likely)[::-1].tolist():
            progress.report("scanning directions", len(found), count)
            best = min(found.values(), key=_cost, default=None)
            masses = [best.mass_for(_KEPT), *(each.cost[0] for each in beside(k))] if best else []
            found[k] = self.tow(_SCANNED[k], best and best.rough, min(masses, default=math.inf))
        possible = any(each.cost[0] < math.inf for each in found.values())
        for k, aim in found.items():
            if aim.cost <= min(map(_cost, beside(k))) and (aim.cost[0] < math.inf or not possible):
                yield aim

    def settled(self, aim: Aim) -> Aim:
        """Turn d until its best tow moves the asteroid along it."""
        while True:
            primer, kick = self._primer(aim.angle)[1::2], aim.rough.tow.kick
            towards = primer / np.linalg.norm(primer, axis=-1, keepdims=True)
            moved = np.einsum("i,ijk,ik->j", kick, self._primers[1::2], towards)
            angle = math.atan2(moved[1], moved[0])
            turned = abs(math.sin(angle - aim.angle)) > _SETTLED and self.tow(angle, aim.rough)
            # Where the cost hardly depends on d, the turns go on, but soon gain nothing.
            if not (turned and turned.cost < aim.cost):
                return Aim(angle + math.pi * bool(kick @ towards[:, 0] > 0), aim.rough)
            aim = turned

    def _primer(self, angle: float) -> Array:
        """Return the primer vector at the edges and the middles of the cells."""
        return np.asarray(_steerable(self.problem).aimed(angle).weights @ self._primers)

    @cached_property
    def _primers(self) -> Array:
        return _steerable(self.problem).primers(with_middles(self.grid.edges))


def _cost(aim: Aim) -> tuple[float, float]:
    return aim.cost


def _steerable(problem: Problem) -> Steerable:
    assert isinstance(problem.deflection_model, Steerable)
    return problem.deflection_model


def aimed(problem: Problem, aim: float) -> Problem:
    """Return the problem with d at an angle."""
    return replace(problem, deflection_model=_steerable(problem).aimed(aim))
