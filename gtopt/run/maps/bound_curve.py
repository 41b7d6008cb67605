"""The bound on P(m1), the most deflection that an initial mass can give.

It is the inverse of the continuous limit's least mass, which rises with the required deflection from
the dry mass, and may become infinite. Nothing else is assumed of it.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from ... import progress
from ...errors import InputError
from ...inputs.loading import load_scenario
from ...inputs.scenario import Scenario, beside
from ...numerics import rising_root
from ...relaxation.bound import ACCURACY
from ...solvers.diagnostics import MassMap

LEAST_KM, MOST_KM = 1e-6, 1e8
"""The range of `mission.deflection_km`."""

_TOLERANCE = 1e-6
"""A tenth of the accuracy of the bound itself."""
_NEAR = 2e-3
"""From so near a mass, the bound's tangent reaches it to 1e-5. The search is then above the noise of a bound
with a budget, too."""
_STEEPEST = 5.0
"""A first step trusts a slope up to this. Near the most that an engine can do, the slope changes quickly."""
_MOST_TRIES = 60
"""Enough for bisection alone to narrow the whole range of deflections to the tolerance, twice."""
_CURVE_POINTS = 6
"""Spaced as squares, since P bends most near the dry mass, and joined by powers, these look smooth."""


def is_proportional(scenario: Scenario) -> bool:
    """Tell whether P is exactly proportional to m1, so that one schedule is the best at every mass."""
    craft = scenario.spacecraft
    return craft.dry_mass_kg == 0 and craft.rated[0] is None


class Tangent(NamedTuple):
    """A point of the bound."""

    mass: float
    """[kg]. It is infinite if no mass will do."""
    slope: float
    """d ln(m1 − m_dry) / d ln η. It is at least 1, since P is concave."""


class BoundCurve:
    """One mission at any deflection. Each bound is sought from the nearest that is known.

    A `rough` one, such as those of its `points`, may be too low by the share `error`.
    """

    def __init__(self, scenario: Scenario, error: float = ACCURACY) -> None:
        self.scenario, self._dry, self._error = scenario, scenario.spacecraft.dry_mass_kg, error
        self._known = {scenario.mission.deflection_km: scenario}

    def requiring(self, km: float, rough: bool = False) -> Scenario:
        """Return the mission with another required deflection, and so with its own best d."""
        if km not in self._known:
            other = load_scenario(self.scenario, {"mission.deflection_km": km})
            self._known[km] = beside(other, self._nearest(km), self._error if rough else 0.0)
        return self._known[km]

    def _nearest(self, km: float) -> Scenario:
        """Return the known mission whose deflection is nearest, among those that can be flown if any can."""
        known = self._known
        return known[min(known, key=lambda k: (bool(known[k].weak_engine), abs(math.log(k / km))))]

    def holds(self, km: float, delivered: float) -> bool:
        """Tell whether the bound near a deflection is sure, and no less than what was delivered [km]."""
        nearest = self._nearest(km).limit
        excess = (delivered / km - 1) * nearest.elasticity
        return nearest.holding_for(nearest.initial_mass * (1 - excess)) is not None

    def tangent_at(self, km: float, rough: bool = False) -> Tangent:
        """Return the bound on m1 for a deflection."""
        if is_proportional(self.scenario):
            share = km / self.scenario.mission.deflection_km
            return Tangent(self.scenario.limit.initial_mass * share, 1.0)
        if (scenario := self.requiring(km, rough)).weak_engine:
            return Tangent(math.inf, math.inf)
        mass, dry = scenario.limit.initial_mass, self._dry
        elasticity = 1e3 * km / (mass * scenario.limit.marginal_deflection)
        return Tangent(mass, max(elasticity * mass / (mass - dry), 1.0) if mass > dry else 1.0)

    def deflection_km(self, mass: float) -> float | None:
        """Return the deflection whose bound is `mass` [kg], or None if there is none over `LEAST_KM`."""
        if mass <= self._dry:
            return None

        def excess_at(km: float) -> float:
            return excess(self.tangent_at(km).mass, mass, self._dry)

        def along_tangent(km: float) -> float:
            over = excess_at(km)
            step = -over / self.tangent_at(km).slope if math.isfinite(over) else 0.0
            return min(max(km * math.exp(step), LEAST_KM), MOST_KM)

        nearest = min(self._known, key=lambda km: abs(excess_at(km)))
        slope = min(self.tangent_at(nearest).slope, _STEEPEST)
        found = search_deflection(
            lambda km: excess_at(km) / slope, along_tangent(nearest), _NEAR / slope, _MOST_TRIES
        )
        if found and abs(excess_at(found)) <= _NEAR:
            found = along_tangent(found)
        elif found:
            # The mass leaps within that step, as it does near the most that an engine can do.
            found = search_deflection(excess_at, found, _TOLERANCE, _MOST_TRIES)
        if found == MOST_KM:
            raise InputError(
                f"mass: {mass:g} kg would move the asteroid over {MOST_KM:g} km, far outside the model"
            )
        return found

    def points(self, most_km: float, known: Iterable[tuple[float, float]] = ()) -> MassMap:
        """Return points to draw, from the dry mass to `most_km` or as far as any mass reaches.

        The `known` pairs of mass and deflection are among them, and each spares the new point nearest to it.
        """
        masses = {0.0: self._dry} | {km: mass for mass, km in known}
        most_km, own = min(most_km, MOST_KM), self.scenario.mission.deflection_km
        spared = {round(_CURVE_POINTS * math.sqrt(km / most_km)) for km in masses}
        wanted = (most_km * (i / _CURVE_POINTS) ** 2 for i in {*range(_CURVE_POINTS + 1)} - spared)
        new = sorted((km for km in wanted if km >= LEAST_KM), key=lambda km: abs(km - own))
        tangents = progress.counted("the bound's curve", partial(self.tangent_at, rough=True), new)
        masses |= {km: tangent.mass for km, tangent in zip(new, tangents, strict=True)}
        reached = tuple(km for km in sorted(masses) if math.isfinite(masses[km]))
        return MassMap(initial_mass_kg=tuple(masses[km] for km in reached), deflection_km=reached)


def excess(needed: float, mass: float, dry: float) -> float:
    """Return the logarithm of the mass needed over the mass at hand, both beyond the dry mass."""
    return math.log((needed - dry) / (mass - dry)) if needed > dry else -math.inf


def search_deflection(
    excess_at: Callable[[float], float], guess: float, tolerance: float, tries: int
) -> float | None:
    """Return a deflection [km] at which a rising `excess` is within `tolerance` of zero.

    Failing that, return the greatest one tried where it is negative, if any.
    """

    # Measured from the guess, so that the first try is just that.
    def km(log_ratio: float) -> float:
        return min(max(guess * math.exp(log_ratio), LEAST_KM), MOST_KM)

    limits = math.log(LEAST_KM / guess) - tolerance, math.log(MOST_KM / guess) + tolerance
    root = rising_root(lambda x: excess_at(km(x)), 0.0, tolerance, limits, tries)
    return km(root.x) if root.x > -math.inf else None
