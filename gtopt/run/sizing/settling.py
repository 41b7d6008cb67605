"""Solve more asteroids where they decide an answer of `size`, until that answer is sure."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from ...algebra import Array
from ...inputs.tables import DIAMETERS
from ...layout import format_mass
from ...relaxation.bound import Bound
from .surface import Surface, UnsureError

NEIGHBOURS = 0.01
"""A mass is decided by the asteroids within this share of it, in the order of the masses that they need."""
_RARE = 0.01
"""A density that stands for a smaller share of those is not worth a test."""

PROMISED = 5e-3
"""The most error in a mass."""
_IN_MASS, _IN_CHANCE = 1.5e-3, 3e-3
"""The interpolant's part of that, and of one point in a chance. The bound and the schedule take the rest."""
_MOST_ROUNDS = 10
"""Of solving more asteroids. Two or three are the rule, and about five at a corner."""


def settle(
    surface: Surface, bodies: Array, confidence: float, others: Iterable[float], mass: float | None
) -> dict[float, float]:
    """Make some quantiles sure, and the chance of a mass [kg]. Return the error of each quantile.

    Every asteroid that is solved moves the whole interpolant, so an answer is tested again if it has moved.
    One of the `others` that cannot be had is left out.
    """
    # Each answer as it was when it passed its test, and the error that was found.
    passed: dict[float, tuple[float, float]] = {}
    shares, sure_chance = sorted({confidence, *others}), math.nan
    for _ in range(_MOST_ROUNDS):
        needed = surface.mass(*bodies)
        rising, chance = np.sort(needed), float(np.mean(needed <= (mass or 0)))
        levels = {share: quantile(rising, share) or math.inf for share in shares}
        passed = {
            share: (level, error)
            for share, (level, error) in passed.items()
            if math.isclose(level, levels[share], rel_tol=_IN_MASS)
        }
        chance_holds = not mass or abs(chance - sure_chance) <= _IN_CHANCE
        if chance_holds and len(passed) == len(shares):
            break
        for share in sorted(levels.keys() - passed.keys()):
            try:
                if (error := _error_of_mass(surface, bodies, needed, levels[share])) <= _IN_MASS:
                    passed[share] = levels[share], error
            except UnsureError:
                if share == confidence:
                    raise
                shares.remove(share)
        if (
            mass
            and not chance_holds
            and _error_of_chance(surface, bodies, needed, mass) <= _IN_CHANCE
        ):
            sure_chance = chance
    else:
        if not (chance_holds and confidence in passed):
            level = levels[confidence] if chance_holds or not mass else mass
            raise unsure(level, f"it has not settled in {_MOST_ROUNDS} rounds")
    return {share: error for share, (_, error) in passed.items()}


def _error_of_mass(surface: Surface, bodies: Array, needed: Array, mass: float) -> float:
    def error(bound: Bound) -> float:
        if not bound.sure:
            raise unsure(mass, "the engine is so near its limit that no bound is sure")
        return abs(bound.initial_mass / mass - 1)

    return _tested(surface, bodies, needed, mass, error, _IN_MASS) if mass < math.inf else 0.0


def _error_of_chance(surface: Surface, bodies: Array, needed: Array, mass: float) -> float:
    def error(bound: Bound) -> float:
        return float(abs(np.mean(needed <= bound.initial_mass) - np.mean(needed <= mass)))

    # A mass that is far from every asteroid's need is decided by none.
    decided = np.any(np.abs(np.log(needed / mass)) < 1)
    return _tested(surface, bodies, needed, mass, error, _IN_CHANCE) if decided else 0.0


def _tested(
    surface: Surface,
    bodies: Array,
    needed: Array,
    mass: float,
    error: Callable[[Bound], float],
    allowed: float,
) -> float:
    """Solve asteroids along the contour of a mass [kg]. Return the mean error of those that decide it."""
    densities, total = deciding(needed, bodies, mass), 0.0
    on_columns, between = surface.tests(densities.min(), densities.max())
    tests = np.array([*on_columns, *between])
    nearest = np.abs(densities[:, None] - tests).argmin(axis=1)
    shares = np.bincount(nearest, minlength=len(tests)) / len(densities)
    # A column also holds up the interpolant beside it.
    shares[: len(on_columns)] += _RARE
    for place, (density, share) in enumerate(zip(tests.tolist(), shares.tolist(), strict=True)):
        if place == len(on_columns) and total > allowed:
            break  # Between columns that are in error, a test would show nothing new.
        if share >= _RARE:
            total += (part := share * error(_on_contour(surface, mass, density)))
            if part > allowed / len(tests):
                surface.add_column(density)
    return total


def largest_for(surface: Surface, mass: float, density: float) -> tuple[float, Bound]:
    """Return the diameter [m] that a mass [kg] can just handle at some ln ρ, and its bound."""
    dry = surface.scenario.spacecraft.dry_mass_kg
    for _ in range(_MOST_ROUNDS):
        bound = _on_contour(surface, mass, density)
        if abs(bound.initial_mass - mass) < _IN_MASS * min(mass, 3 * (mass - dry)):
            return float(np.clip(np.exp(surface.largest(mass, density)), *DIAMETERS)), bound
        surface.add_column(density)
    raise unsure(mass, "the largest asteroid for it has not settled")


def _on_contour(surface: Surface, mass: float, density: float) -> Bound:
    """Near an engine's ceiling the contour is still sure, though the mass of any one asteroid is not."""
    if not (bound := surface.solved(mass, density)).tow.settled:
        raise unsure(mass, "the search for a bound there does not converge")
    return bound


def deciding(needed: Array, bodies: Array, mass: float) -> Array:
    """Return the ln ρ of the asteroids that need about a mass [kg]."""
    order, place = np.argsort(needed, kind="stable"), int(np.sum(needed < mass))
    half = math.ceil(NEIGHBOURS * len(needed))
    return np.asarray(bodies[1, order[max(place - half, 0) : place + half + 1]])


def rank(count: int, share: float) -> int:
    """Return the place of the least of so many rising values that at least a share do not exceed."""
    return min(max(math.ceil(share * count - 1e-9) - 1, 0), count - 1)


def quantile(rising: Array, share: float) -> float | None:
    """Return that value of some masses, or None if it is infinite."""
    mass = float(rising[rank(len(rising), share)])
    return mass if mass < math.inf else None


def unsure(mass: float, why: str) -> UnsureError:
    """Return the error for a mass [kg] whose contour cannot be had."""
    return UnsureError(
        f"the contour of {format_mass(mass)} kg cannot be found to {PROMISED:.1%}, since {why}; "
        "lower the confidence or the mass, or take a stronger engine"
    )
