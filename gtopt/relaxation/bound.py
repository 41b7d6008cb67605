"""The lower bound on the mass: the optimum of the continuous relaxation, or "continuous limit".

The relaxed tractor may change its manoeuvre at every instant, so it can copy any schedule. It may pause
even if the problem forbids that, because loiter arcs come as close to a pause as one likes. The bound is
numerical, and not a proof.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..algebra import Array
from ..errors import WeakEngineError
from ..model.engine import TableEngine
from ..model.problem import Problem
from .frontier import Choices, Frontier, impulsive_frontier
from .hovering import WithHovering
from .lattice import LatticeFrontier
from .multipliers import Multipliers
from .pontryagin import Cells, Extremal
from .shooting import ILL_CONDITIONED, Lightest, Shooting
from .throttling import Throttled

SPENT = 1e-5
"""Below this share of m1, the rest of the tow adds at most this share of the deflection."""

ACCURACY = 1e-4
"""No schedule is lighter than a bound that is `sure` by more than this share."""

_FEWEST_PASSING = 50
"""Cells in which a budget of burns is spent. With so many, their edges cost under 1e-5."""

_CHECKED = 32
"""Points of the tow at which the frontier is checked. Its errors are of 1e-4, and vary slowly."""

_MOST_MISSED = 5e-3
"""A greater correction of the bound may have a term of second order that is over `ACCURACY`."""

_FRONTIER_ERROR = 1e-3
"""The most by which a frontier for a budget of burns errs, on average over a tow."""

ROUGH, _FAIR, _FINE = 1e-3, 2e-5, 1e-7
"""Errors in the mass: on a coarse grid, with a budget or a throttle table, and without. The last two err
downward. An interpolated frontier is as noisy as the second."""

_TOO_NEAR_TO_FOLD = 0.1
"""In ln m1. A second extremal is born heavier than the first, and cannot overtake it within so little."""

_STEEPEST = 3.0
"""A guess trusts an elasticity up to this. Near an engine's ceiling, it changes quickly."""


@dataclass(frozen=True, eq=False)
class Bound:
    """The bound, and the tow that attains it until the mass is `SPENT`."""

    problem: Problem
    efficient: Frontier
    cells: Cells
    tow: Extremal
    loose: bool = False
    """Whether there is a duality gap, so that even the relaxation's best tow may be heavier."""
    folded: bool = False
    """Whether another extremal begins with the same mass."""
    trials: tuple[Extremal, ...] = ()
    """The extremals about the best multipliers. A bound that is one of many does not keep them."""

    @property
    def initial_mass(self) -> float:
        """[kg]."""
        return float(self.tow.least_mass)

    @property
    def sure(self) -> bool:
        """Whether its search has settled, and the engine is not so near its ceiling as to magnify errors."""
        return self.tow.settled and self.elasticity < ILL_CONDITIONED

    def holding_for(self, mass: float = math.inf) -> float | None:
        """Return the bound [kg], or None if it is not sure, or a schedule that needs this mass beats it."""
        holds = self.sure and mass >= self.initial_mass * (1 - ACCURACY)
        return self.initial_mass if holds else None

    @property
    def dry_multiplier(self) -> float:
        """λ [m/kg]."""
        return self.tow.multipliers.final_mass

    @cached_property
    def towing(self) -> NDArray[np.bool_]:
        """The cells in which the tractor tows. What follows has an entry for each of those."""
        return (self.tow.optimum.pull > 0) & (self.tow.mass > SPENT)

    @cached_property
    def acceleration(self) -> Array:
        """What the engine has for the tractor [m/s²]."""
        engine = self.problem.engine.at(self.cells.middle[self.towing])
        return np.asarray(engine.acceleration(self.initial_mass * self.tow.mass[self.towing]))

    @property
    def choice(self) -> Choices:
        """Which efficient manoeuvre it flies."""
        return self.tow.optimum.choice[self.towing]

    @property
    def share(self) -> Array:
        """The share of the deflection that each gives."""
        return (self.tow.kick * self.cells.leverage)[self.towing] / self.tow.reach

    @property
    def passes(self) -> float:
        """How many passes the tow takes. A dry mass may end it within a cell."""
        needed = min(1.0, self.problem.deflection / (self.initial_mass * self.tow.reach))
        return needed * float((self.tow.optimum.frequency * self.cells.seconds)[self.towing].sum())

    @property
    def elasticity(self) -> float:
        """d ln m1 / d ln η_req."""
        return self.tow.elasticity

    @property
    def marginal_deflection(self) -> float:
        """dη/dm1 from one optimum to the next [m/kg]. Without a budget it is the tow's own ξ(0).

        The number of burns can jump at the best σ. The optimum is then a mixture of two tows, and the bound
        keeps only the busier, whose ξ(0) differs by some percent. But scaling every mass and thrust alike
        scales η, and so Euler's theorem gives the mixture's.
        """
        if not self.tow.multipliers.burns:
            return float(self.tow.costate)
        earned = self.problem.deflection * (1 - self.thrust_share)
        return float((earned + self.dry_multiplier * self.problem.dry_mass) / self.initial_mass)

    @property
    def thrust_share(self) -> float:
        """d ln η / d ln F, if every thrust is scaled alike. That is as if the tractor were lighter."""
        optimum = self.tow.optimum
        return float(self.share @ (-optimum.with_mass[self.towing] / optimum.pull[self.towing]))


class Neighbour(NamedTuple):
    """The bound of a similar problem, from which another is found several times sooner."""

    bound: Bound
    error: float = 0.0
    """The share by which the new one may err downward. With any, it has rivals only if this one has."""


def efficient_frontier(problem: Problem, coarse: bool = False) -> Frontier:
    """Return the frontier of the manoeuvres that a problem's engine flies. A `coarse` one errs by 1e-3."""
    site, engine, budgeted = problem.site, problem.engine, bool(problem.max_burns)
    if engine.impulsive and not budgeted:
        passes: Frontier = impulsive_frontier(site, engine.slowest_exhaust)
    else:
        passes = LatticeFrontier(site, engine.slowest_exhaust, engine.impulsive, budgeted, coarse)
    if isinstance(engine, TableEngine):
        passes = Throttled(passes, engine)
    return WithHovering(problem, passes) if problem.hovering else passes


def guess_from(known: Bound, problem: Problem, cells: Cells) -> Extremal:
    """Return a first guess on a grid, from the bound of a similar problem."""
    tow, other = known.tow, known.problem
    farther = problem.deflection / other.deflection
    harder = farther * (problem.site.keep_out / other.site.keep_out) ** 2
    costates, burnt = (
        np.interp(cells.edges, known.cells.edges, each)
        for each in (tow.costates, np.append(0, np.cumsum(tow.burnt)))
    )
    return replace(
        tow,
        least_mass=tow.least_mass * harder ** min(known.elasticity, _STEEPEST),
        multipliers=Multipliers(
            known.dry_multiplier * farther / harder, tow.multipliers.burns * farther
        ),
        costates=costates * farther / harder,
        burnt=np.diff(burnt),
    )


def relax(
    problem: Problem, frontier: Frontier, near: Neighbour | None = None, rough: Bound | None = None
) -> Bound:
    """Return the bound on m1. The search starts from a `rough` one of the same problem, if there is one.

    Raises:
        WeakEngineError: If no mass will do.
    """
    cells, noisy = Cells.of(problem, frontier), problem.max_burns or problem.engine.throttled
    tolerance, unique = _FAIR if noisy else _FINE, False
    if near:
        apart = abs(math.log(problem.deflection / near.bound.problem.deflection))
        close = apart * near.bound.elasticity < _TOO_NEAR_TO_FOLD
        tolerance = max(tolerance, near.error)
        unique = (near.error > 0 or close) and not near.bound.folded
    if not (known := rough or (near and near.bound)):
        coarse = cells.coarse(problem)
        tow = Shooting(problem, frontier, coarse, ROUGH).locally_lightest(None)
        known = Bound(problem, frontier, coarse, tow)

    def lightest(cells: Cells) -> Lightest:
        guess = guess_from(known, problem, cells) if known.initial_mass < math.inf else None
        return Shooting(problem, frontier, cells, tolerance, unique).lightest(guess)

    found = lightest(cells)
    # A small budget is all spent at the peaks of the leverage, which a cell's mean would blunt.
    flies = found.tow.optimum.frequency > 0
    if found.tow.multipliers.burns and 0 < flies.sum() < _FEWEST_PASSING:
        found = lightest(cells := cells.refined(problem, flies, _FEWEST_PASSING // flies.sum() + 1))
    if found.tow.least_mass == math.inf:
        reason = _too_weak(found.tow, _more_thrust(found.tow, cells))
        raise WeakEngineError(reason, found.tow.deflection)
    # Under a heavy bus, the best multipliers may only just make towing unprofitable.
    towed = found.trials[0] if found.trials[0].reach else found.tow
    missed, settled = _missed(Bound(problem, frontier, cells, towed))
    tow = replace(
        found.tow,
        least_mass=found.tow.least_mass * math.exp(-missed),
        settled=found.tow.settled and settled,
    )
    trials = () if near else tuple(found.trials)
    bound = Bound(problem, frontier, cells, tow, found.tied, found.folded, trials)
    return _monotonic(bound, found.unbudgeted) if problem.max_burns else bound


def _monotonic(bound: Bound, unbudgeted: float) -> Bound:
    """Raise a bound with a budget to that without one, where that may be greater.

    `unbudgeted` is what its own search found while burns were free [kg].
    """
    if bound.initial_mass < unbudgeted * (1 + _FRONTIER_ERROR * max(bound.elasticity, 1)):
        # The budget hardly binds, and without one the frontier is finer.
        free = replace(bound.problem, max_burns=None)
        least = max(bound.initial_mass, relax(free, efficient_frontier(free)).initial_mass)
        return replace(bound, tow=replace(bound.tow, least_mass=least))
    return bound


def _more_thrust(heaviest: Extremal, cells: Cells) -> str:
    """Say how to get the thrust for the deflection, given the extremal of the heaviest tractor.

    So heavy a tractor burns next to none of its mass, and its pull is proportional to the thrust.
    """
    problem, most = heaviest.problem, heaviest.deflection
    engine, weight = problem.engine, cells.leverage * cells.seconds
    if engine.steady:
        return "take a stronger engine" if engine.throttled else "raise spacecraft.thrust_n"
    thrust = cells.engine.thrust
    if np.all(thrust == engine.rated.thrust):
        return "take a stronger engine"
    if most * engine.rated.thrust * weight.sum() >= problem.deflection * (thrust @ weight):
        return "raise spacecraft.array_kw"
    return "take a stronger engine and raise spacecraft.array_kw"


def _too_weak(heaviest: Extremal, more_thrust: str) -> str:
    """Say why no mass will do, given the extremal of the heaviest tractor."""
    problem, most = heaviest.problem, heaviest.deflection
    thrust, needed = problem.engine.rated.thrust, f"{problem.deflection / 1e3:g} km"
    if heaviest.multipliers.burns:
        other = more_thrust if problem.hovering else "allow spacecraft.hovering"
        return (
            f"the engine is too weak for {problem.max_burns} burns: however heavy the tractor, it cannot "
            f"reach {needed}; raise spacecraft.max_burns or mission.lead_time_yr, or {other}"
        )
    ceiling = f"however heavy the tractor, gtopt finds {most / 1e3:.4g} km of deflection at most"
    if not problem.engine.steady:
        return (
            f"the engine is too weak: {ceiling}, and {needed} is asked for; "
            f"{more_thrust}, or raise mission.lead_time_yr"
        )
    return (
        f"an engine of {thrust:g} N is too weak: {ceiling}, and {needed} takes "
        f"{thrust * problem.deflection / most:.3g} N at least; "
        f"{more_thrust}, or raise mission.lead_time_yr"
    )


def _missed(bound: Bound) -> tuple[float, bool]:
    """Return the share of m1 that an interpolated frontier misses along a tow, and whether that is sure.

    The Hamiltonian is maximised afresh over real passes, so no fault of the interpolant goes unseen. By the
    envelope theorem, the deflection gained is the integral of what the Hamiltonian gains. It is
    sampled at even steps of the deflection.
    """
    tow, steps = bound.tow, (np.arange(_CHECKED) + 0.5) / _CHECKED
    at = np.searchsorted(np.cumsum(bound.share)[:-1], steps)
    choice, pull = bound.choice[at], tow.optimum.pull[bound.towing][at]
    worth = (bound.initial_mass * tow.mass * bound.cells.leverage)[bound.towing][at]
    missed, unsettled = (
        float(np.mean(each / pull)) * bound.elasticity
        for each in bound.efficient.shortfall(
            choice, bound.acceleration[at], tow.multipliers.burns / worth
        )
    )
    # Near an engine's ceiling, it is the deflection that can be sure.
    magnified = max(bound.elasticity / ILL_CONDITIONED, 1)
    return missed, unsettled < magnified * ACCURACY / 2 and missed < magnified * _MOST_MISSED
