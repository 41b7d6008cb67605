"""What `size` finds, as JSON and as text."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from ...algebra import Array
from ...files import plain
from ...inputs.scenario import Scenario
from ...inputs.validation import FORMAT
from ...layout import Outcome, format_mass, labelled, wrap
from ...results.provenance import environment
from ...results.result import Result
from ...results.text import mission_words


@dataclass(frozen=True, kw_only=True)
class ChanceCurve:
    """The chance of success against the wet mass."""

    initial_mass_kg: tuple[float, ...]
    chance: tuple[float, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Plane:
    """What the figure of diameter and density shows."""

    bodies: Array
    """Rows of D and ρ for some of the asteroids."""
    needed_kg: Array
    density_kg_m3: Array
    largest_m: Array | None
    """At each of those densities, the greatest diameter that the spacecraft handles."""
    impossible_m: Array
    """Likewise, for a spacecraft of any mass."""


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Sizing(Outcome):
    """A spacecraft for an uncertain asteroid. docs/sizing.md describes each field."""

    scenario: Scenario
    confidence: float
    initial_mass_kg: float | None
    error: float | None
    sample_count: int | None
    sampling_range_kg: tuple[float | None, float | None] | None
    propellant_kg: float | None
    ballast_kg: float | None
    least_thrust_n: float | None
    nominal_mass_kg: float | None
    masses_kg: dict[str, float | None]
    impossible: float
    mass_kg: float | None
    chance: float | None
    largest_diameter_m: float | None
    chance_curve: ChanceCurve
    plane: Plane
    confirmation: Result | None
    """The solve at the deciding asteroid."""
    warnings: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether that solve gave a schedule, if there was one to make."""
        return self.confirmation is None or self.confirmation.initial_mass_kg is not None

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form. It has `mass_kg` and `chance` only if a mass was given."""
        left_out = {"scenario", "plane", "confirmation"}
        if not self.mass_kg:
            left_out |= {"mass_kg", "chance"}
        deciding = self.confirmation and {
            "diameter_m": self.confirmation.scenario.asteroid.diameter,
            "density_kg_m3": self.confirmation.scenario.asteroid.density,
            "status": self.confirmation.status,
            "initial_mass_kg": self.confirmation.initial_mass_kg,
            "final_mass_kg": self.confirmation.final_mass_kg,
        }
        return {
            "format": FORMAT,
            "ok": self.ok,
            **{key: plain(value) for key, value in vars(self).items() if key not in left_out},
            "deciding": deciding,
            "scenario": self.scenario.to_dict(),
            "provenance": environment(),
        }

    def _text(self) -> str:
        return _describe(self)

    def _warnings(self) -> Iterable[str]:
        return self.warnings


def percent(share: float) -> str:
    """Return a chance as it is spoken, but never as 0% or 100% unless it is."""
    if 0.001 <= share <= 0.999 or share in (0, 1):
        return f"{100 * share:.3g}%"
    return "under 0.1%" if share < 0.5 else "over 99.9%"


def _describe(found: Sizing) -> str:
    """Return the question, the answer, and what it rests on."""
    wanted = percent(found.confidence)
    answer = f"No spacecraft reaches {wanted} confidence: the engine cannot move enough of the asteroids."
    if found.least_thrust_n:
        times = found.least_thrust_n / found.scenario.problem.engine.rated.thrust
        answer += f" That takes over {times:.3g} times its thrust at every moment, "
        answer += f"or {found.least_thrust_n:.3g} N at full power."
    if found.initial_mass_kg:
        error = "" if found.error is None else f", to within {max(found.error, 0.001):.1%}"
        answer = f"For {wanted} confidence, the wet mass is {format_mass(found.initial_mass_kg)} kg{error}."
    if found.chance is not None:
        answer += f" A spacecraft of {found.mass_kg:g} kg succeeds with a chance of {percent(found.chance)}."
    masses = {"nominal asteroid": found.nominal_mass_kg}
    masses |= {f"{percent(float(share))} confidence": kg for share, kg in found.masses_kg.items()}
    rows = [(name, _kg(kg, "no mass will do")) for name, kg in masses.items()]
    if not (found.nominal_mass_kg or found.scenario.weak_engine):
        rows[0] = rows[0][0], "too near the engine's limit to be sure"
    lines = [wrap(", ".join(mission_words(found.scenario))), wrap(_asteroid(found)), ""]
    return "\n".join([*lines, wrap(answer), "", *labelled([*rows, *_details(found)])])


def _asteroid(found: Sizing) -> str:
    body, doubt = found.scenario.asteroid, found.scenario.uncertainty
    assert doubt
    shape = f"an axis ratio of {body.axis_ratio:g}" if (body.axis_ratio or 1) > 1 else "a sphere"
    if file := doubt.samples:
        return f"Asteroid: one of the {found.sample_count:,} rows read from {file}; {shape}"
    size = _spread(f"{body.diameter:.0f} m", doubt.diameter_factor)
    size = f"H = {doubt.magnitude:g}" if doubt.magnitude else size
    density = _spread(f"{body.density:.0f} kg/m3", doubt.density_factor)
    return f"Asteroid: {size}; {density}; {shape}"


def _kg(mass: float | None, otherwise: str) -> str:
    return f"{format_mass(mass)} kg" if mass else otherwise


def _spread(value: str, factor: float | None) -> str:
    return f"{value} within a factor of {factor:g}" if factor and factor > 1 else value


def _details(found: Sizing) -> Iterator[tuple[str, str]]:
    if found.sampling_range_kg and found.initial_mass_kg:
        low, high = (_kg(kg, "no limit") for kg in found.sampling_range_kg)
        yield "sampling error", f"with more samples, the answer could be from {low} to {high}"
    if found.propellant_kg:
        dry = found.scenario.spacecraft.dry_mass_kg
        beside = f"beside {dry:g} kg dry" if dry else "with no dry_mass_kg"
        yield "propellant to carry", f"{format_mass(found.propellant_kg)} kg, {beside}"
    if found.ballast_kg:
        yield "ballast", f"{format_mass(found.ballast_kg)} kg, carried for its gravity"
    yield "impossible", f"{percent(found.impossible)} of the asteroids, for any mass"
    if flown := found.mass_kg or found.initial_mass_kg:
        nominal = f"at {found.scenario.asteroid.density:.0f} kg/m3, for {format_mass(flown)} kg"
        size = found.largest_diameter_m
        yield "largest asteroid", f"{size:.0f} m {nominal}" if size else "none, with no propellant"
    if solved := found.confirmation:
        body = solved.scenario.asteroid
        outcome = f"a solve there FAILED, so the answer is not confirmed: {solved.message}"
        if solved.summary:
            needs, burns = map(format_mass, (solved.initial_mass_kg, solved.summary.propellant_kg))
            outcome = f"a solve there needs {needs} kg, and burns {burns} kg"
        yield "deciding asteroid", f"{body.diameter:.0f} m and {body.density:.0f} kg/m3; {outcome}"
