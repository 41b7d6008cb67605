"""P(m1): how far each initial mass can move the asteroid, by each solver and by the bound."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Any

from ... import interrupts, progress
from ...errors import InputError, TooLargeError, check_size, check_type
from ...files import plain
from ...inputs.loading import DEFAULT, Source, load_scenario
from ...inputs.scenario import Scenario
from ...inputs.validation import FORMAT, is_number
from ...layout import Outcome
from ...results.provenance import environment
from ...results.result import Result
from ...results.scoring import score
from ...solvers.diagnostics import MassMap
from ...solvers.interface import Solution
from ...solvers.registry import Choice
from ..comparing import chosen_solvers
from ..solving import DEFAULT_SOLVER, DEFAULT_START, check_options, solve
from .bound_curve import LEAST_KM, BoundCurve, is_proportional
from .delivering import MapPoint, most_delivered
from .text import describe_map, each_warning_once

_SOLVERS = DEFAULT_START, DEFAULT_SOLVER
"""The quickest DP and the quickest NLP, which check each other."""
_SHARES = 0.25, 0.5, 0.75, 1.0, 1.5, 2.0
"""The default masses, as shares of what the scenario's own deflection needs beyond the dry mass."""
_LIGHTEST, _HEAVIEST = 1e-9, 1e15
"""[kg]. The heaviest is the greatest dry mass that a scenario may have; the lightest is dust."""
_MOST_MASSES = 1000
"""About ten minutes' work."""


@dataclass(frozen=True, kw_only=True, repr=False)
class DeflectionMap(Outcome):
    """The most deflection that each initial mass delivers. docs/map.md describes each field."""

    scenario: Scenario
    initial_mass_kg: tuple[float, ...]
    bound_km: tuple[float | None, ...]
    bound_curve: MassMap
    points: dict[str, tuple[MapPoint, ...]]
    """For each solver, a point for each mass."""
    warnings: tuple[tuple[str, ...], ...]
    """For each mass, those of a result with the best schedule."""

    @property
    def deflection_km(self) -> dict[str, tuple[float | None, ...]]:
        """For each solver, what each mass delivers under replay. Its status says why one is None."""
        return self._each("deflection_km")

    @property
    def status(self) -> dict[str, tuple[str, ...]]:
        """For each solver, how it fared with each mass."""
        return self._each("status")

    @property
    def message(self) -> dict[str, tuple[str, ...]]:
        """For each solver, the reason for each status."""
        return self._each("message")

    @property
    def ok(self) -> bool:
        """Whether no solver failed, and no mass was skipped by all of them."""
        by_mass = map(set, zip(*self.status.values(), strict=True))
        return not any("failed" in statuses or statuses == {"skipped"} for statuses in by_mass)

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form. The schedules are left out."""
        document = {
            "format": FORMAT,
            "ok": self.ok,
            "initial_mass_kg": self.initial_mass_kg,
            "deflection_km": self.deflection_km,
            "status": self.status,
            "message": self.message,
            "warnings": self.warnings,
            "bound_km": self.bound_km,
            "bound_curve": self.bound_curve,
            "scenario": self.scenario.to_dict(),
            "provenance": environment(),
        }
        return dict(plain(document))

    def rows(self) -> list[dict[str, Any]]:
        """Return a dictionary for each mass and solver, as map.csv has them."""
        return [
            {
                "initial_mass_kg": mass,
                "solver": solver,
                "deflection_km": points[i].deflection_km,
                "bound_km": self.bound_km[i],
                "status": points[i].status,
                "message": points[i].message,
            }
            for i, mass in enumerate(self.initial_mass_kg)
            for solver, points in self.points.items()
        ]

    def _text(self) -> str:
        return describe_map(self.scenario, self.initial_mass_kg, self.bound_km, self.points)

    def _warnings(self) -> Iterable[str]:
        return each_warning_once(self.initial_mass_kg, self.warnings)

    def _each(self, field: str) -> dict[str, tuple[Any, ...]]:
        return {
            solver: tuple(getattr(point, field) for point in points)
            for solver, points in self.points.items()
        }


def deflection_map(
    scenario: Source = DEFAULT,
    masses: Iterable[float] | float | None = None,
    solvers: Iterable[Choice] | Choice | None = None,
) -> DeflectionMap:
    """Find how far each initial mass can move the asteroid.

    Args:
        scenario: A scenario, or anything that `load_scenario` reads.
        masses: Initial masses [kg]; by default, six about the least for the scenario's deflection.
        solvers: Their names, or solver functions of your own; by default, dp-reduced and casadi.

    Raises:
        InputError: If the scenario, the options or a mass is wrong.
    """
    scenario = load_scenario(scenario)
    chosen = chosen_solvers(solvers or _SOLVERS)
    check_options(scenario, chosen.values())
    masses = _default_masses(scenario) if masses is None else _checked(masses)
    curve = BoundCurve(scenario)
    solving = [_solving(curve, choice) for choice in chosen.values()]

    def at(mass: float) -> tuple[float | None, list[MapPoint], tuple[str, ...]]:
        bound = curve.deflection_km(mass)
        points = [_point(scenario, solve_for, mass, bound) for solve_for in solving]
        if bound and not curve.holds(bound, max(point.deflection_km or 0 for point in points)):
            bound = None
        return bound, points, _warnings(curve, mass, points)

    with interrupts.guarded():
        bounds, by_mass, warnings = zip(*progress.counted("masses", at, masses), strict=True)
        known = [(mass, km) for mass, km in zip(masses, bounds, strict=True) if km]
        most_km = max((km for _, km in known), default=scenario.mission.deflection_km)
        drawn = curve.points(most_km, known)
    return DeflectionMap(
        scenario=scenario,
        initial_mass_kg=masses,
        bound_km=bounds,
        bound_curve=drawn,
        points=dict(zip(chosen, zip(*by_mass, strict=True), strict=True)),
        warnings=warnings,
    )


def _solving(curve: BoundCurve, choice: Choice) -> Callable[[float], Result]:
    """Return a function that solves the scenario for any deflection [km]."""
    if is_proportional(curve.scenario):
        once = cache(lambda: solve(curve.scenario, choice))
        return lambda _: once()
    return lambda km: solve(curve.requiring(km), choice)


def _point(
    scenario: Scenario, solve_for: Callable[[float], Result], mass: float, bound: float | None
) -> MapPoint:
    if bound is None:
        return MapPoint(status="nothing", message="this mass leaves no propellant to tow with")
    try:
        return most_delivered(solve_for, mass, bound, scenario.mission.deflection_km)
    except TooLargeError as error:
        return MapPoint(status="skipped", message=str(error))


def _warnings(curve: BoundCurve, mass: float, points: Iterable[MapPoint]) -> tuple[str, ...]:
    best = max(points, key=lambda point: point.deflection_km or 0)
    if not (best.schedule and best.deflection_km):
        return ()
    flown = curve.requiring(max(best.deflection_km, LEAST_KM))
    solution = Solution(
        schedule=best.schedule, claimed_initial_mass_kg=mass, converged=True, termination=""
    )
    return score(flown, solution).warnings


def _default_masses(scenario: Scenario) -> tuple[float, ...]:
    dry = scenario.spacecraft.dry_mass_kg
    spare = scenario.limit.initial_mass - dry
    digits = 2 - math.floor(math.log10(spare)) if spare > 0 else 0
    return tuple(dict.fromkeys(round(dry + share * spare, digits) for share in _SHARES))


def _checked(masses: Iterable[float] | float) -> tuple[float, ...]:
    given: Any = [masses] if isinstance(masses, Real | str) else masses
    check_type("masses", given, Iterable, "a list of numbers")
    given = list(given)
    if not given:
        raise InputError("masses: give at least one, or None for the default range")
    check_size("masses", len(given), _MOST_MASSES, "ask for fewer")
    for mass in given:
        if not is_number(mass):
            raise InputError(f"mass: should be a number of kg, not {type(mass).__name__}")
        if mass < _LIGHTEST or not mass <= _HEAVIEST:
            raise InputError(f"mass: should be from {_LIGHTEST:g} to {_HEAVIEST:g} kg, not {mass}")
    return tuple(map(float, given))
