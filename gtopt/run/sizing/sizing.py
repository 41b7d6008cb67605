"""`size`: the lightest spacecraft that succeeds with a given confidence.

It is built before the asteroid is known, measures it on arrival, and then plans its tow. So a wet mass
succeeds exactly where the least mass m1(D, ρ) is no greater, and the answer is a quantile of m1.
"""

import math

import numpy as np

from ... import interrupts
from ...algebra import Array
from ...errors import InputError
from ...inputs.loading import Source, load_scenario
from ...inputs.scenario import Scenario
from ...inputs.tables import DENSITIES
from ...inputs.validation import is_number
from ...results.result import Result
from ..solving import solve
from .answer import ChanceCurve, Plane, Sizing
from .population import population
from .settling import NEIGHBOURS, PROMISED, deciding, largest_for, quantile, rank, settle, unsure
from .surface import Surface, surface_over

_USUAL = 0.5, 0.9, 0.95
_CONFIDENCES = 0.01, 0.999
"""Further out, the assumed shape of the distribution says more than any knowledge of the asteroid."""
_TAIL = 2e-3
"""This share of the asteroids lies beyond the nodes at each end, or less for a greater confidence."""
_DRAWN = 1500
"""Points enough to show the distribution."""


def size(scenario: Source, confidence: float = 0.9, mass: float | None = None) -> Sizing:
    """Find the lightest spacecraft that succeeds with a given confidence.

    Args:
        scenario: One with an `[uncertainty]` table, or anything that `load_scenario` reads.
        confidence: The chance of success that is asked for, such as 0.9.
        mass: A wet mass [kg] whose chance of success is wanted too.

    Raises:
        InputError: If the scenario, its samples or an argument is wrong.
        GtoptError: If the answer cannot be found to 0.5%, or the chance to one point.
    """
    _check(confidence, mass)
    scenario = load_scenario(scenario)
    bodies, dry = population(scenario), scenario.spacecraft.dry_mass_kg
    with interrupts.guarded():
        surface = surface_over(scenario, bodies, min(_TAIL, (1 - confidence) / 5))
        errors = settle(surface, bodies, confidence, _USUAL, mass if mass and mass > dry else None)
        error, needed = errors[confidence], surface.mass(*bodies)
        answer = quantile(masses := np.sort(needed), confidence)
        possible = float(np.mean(masses < np.inf))
        # Where no mass will do, the warnings are those of an asteroid that can be moved.
        example = answer or quantile(masses, possible / 2)
        solved = propellant = None
        if example:
            density = float(np.median(deciding(needed, bodies, example)))
            solved = _confirm(scenario, largest_for(surface, example, density)[0], density, answer)
        if answer and solved:
            densest = float(np.quantile(bodies[1, needed <= answer], 1 - NEIGHBOURS))
            bound = largest_for(surface, answer, densest)[1]
            answer, error = _confirmed(solved, answer, error)
            left = 0 if bound.dry_multiplier else answer * bound.tow.mass_ratio
            propellant = answer - max(dry, left)
        flown, nominal = mass or answer, math.log(scenario.asteroid.density)
        largest = largest_for(surface, flown, nominal)[0] if flown and flown > dry else None
    sampled = bool(scenario.uncertainty and scenario.uncertainty.samples)
    return Sizing(
        scenario=scenario,
        confidence=float(confidence),
        initial_mass_kg=answer,
        error=answer and error,
        sample_count=len(masses) if sampled else None,
        sampling_range_kg=_sampling_range(masses, confidence) if sampled else None,
        propellant_kg=propellant,
        ballast_kg=answer and propellant and (answer - dry) - propellant,
        least_thrust_n=None if answer else _least_thrust(surface, bodies, confidence),
        nominal_mass_kg=None if scenario.weak_engine else scenario.limit.holding_for(),
        masses_kg={f"{share:g}": quantile(masses, share) for share in sorted(errors)}
        | {f"{confidence:g}": answer},
        impossible=float(np.mean(masses == np.inf)),
        mass_kg=mass and float(mass),
        chance=mass and float(np.mean(masses <= mass)),
        largest_diameter_m=largest,
        chance_curve=_curve(masses),
        plane=_plane(surface, bodies, flown),
        confirmation=solved if answer else None,
        warnings=solved.warnings if solved else (),
    )


def _check(confidence: float, mass: float | None) -> None:
    least, most = _CONFIDENCES
    if not (is_number(confidence) and least <= confidence <= most):
        raise InputError(
            f"confidence: should be from {least} to {most}, such as 0.9 for 90%, not {confidence!r}"
        )
    if mass is not None and not (is_number(mass) and 0 < mass < math.inf):
        raise InputError(f"mass: should be a positive number of kg, not {mass!r}")


def _sampling_range(rising: Array, share: float) -> tuple[float | None, float | None]:
    """Return where the quantile of the samples' own distribution lies, with 95% confidence."""
    half = 1.96 * math.sqrt(share * (1 - share) / len(rising))
    upper = quantile(rising, share + half) if share + half < 1 else None
    return quantile(rising, share - half), upper


def _confirm(scenario: Scenario, diameter: float, density: float, mass: float | None) -> Result:
    """Solve for an asteroid that should need a mass [kg], in stages that suit it."""
    changes = {
        "asteroid.diameter_m": diameter,
        "asteroid.density_kg_m3": float(np.clip(np.exp(density), *DENSITIES)),
        "model": {"deflection": scenario.deflection_model},
        "solver": {},
        "uncertainty": None,
    }
    result = solve(own := load_scenario(scenario, changes), "dp-reduced")
    # The DP is several times quicker than the NLP, and nearly always near enough.
    if mass and (result.initial_mass_kg or 0) > mass * (1 + 1.5 * PROMISED):
        return solve(own, warm_start=result)
    return result


def _confirmed(result: Result, mass: float, error: float) -> tuple[float, float]:
    """Return a mass [kg] and its error, now that a real solve has been made for it.

    The least mass lies between the bound's and the schedule's. The answer is as near to the schedule's as
    the promised accuracy allows.
    """
    flown = result.initial_mass_kg or mass
    answer = min(max(mass, flown), mass * (1 + PROMISED - error))
    if abs(flown / answer - 1) > PROMISED:
        raise unsure(mass, f"a real solve there differs from the bound by {flown / mass - 1:.1%}")
    return answer, max(error + answer / mass - 1, abs(flown / answer - 1))


def _least_thrust(surface: Surface, bodies: Array, share: float) -> float:
    """Return the full thrust [N] above which some mass reaches a confidence. The edge's D³ goes as it."""
    beyond = np.sort(3 * (bodies[0] - surface.edge(bodies[1])))
    thrust = surface.scenario.problem.engine.rated.thrust
    return float(thrust * np.exp(beyond[rank(len(beyond), share)]))


def _curve(rising: Array) -> ChanceCurve:
    shares = np.linspace(0.005, 0.995, 199)
    masses = np.unique([rising[rank(len(rising), share)] for share in shares])
    masses = masses[masses < np.inf]
    chances = np.searchsorted(rising, masses, side="right") / len(rising)
    return ChanceCurve(initial_mass_kg=tuple(masses.tolist()), chance=tuple(chances.tolist()))


def _plane(surface: Surface, bodies: Array, mass: float | None) -> Plane:
    densities = np.linspace(surface.densities[0], surface.densities[-1], 41)
    drawn = np.random.default_rng(0).permutation(bodies.shape[1])[:_DRAWN]
    flies = mass is not None and mass > surface.scenario.spacecraft.dry_mass_kg
    return Plane(
        bodies=np.exp(bodies[:, drawn]),
        needed_kg=surface.mass(*bodies[:, drawn]),
        density_kg_m3=np.exp(densities),
        largest_m=np.exp(surface.largest(mass, densities)) if mass and flies else None,
        impossible_m=np.exp(surface.edge(densities)),
    )
