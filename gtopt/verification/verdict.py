"""What `verify` finds, as JSON and as text."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..files import IF_SET, plain
from ..inputs.tables import Deflection
from ..inputs.validation import FORMAT
from ..layout import Outcome, format_mass, labelled, wrap
from ..model.feasibility import TOLERANCE

SHORTFALL = 5e-3
"""The share of the deflection that integration may find missing. The models are of first order. Where
ERFA's planets may change the response by more than this, `planets_uncertainty` says so."""
BURN_TOLERANCE = 1e-4
"""How far a margin that depends on a finite burn may be broken: thrice the model's error in its longest."""
OF_THE_CLAIM = ("deflection", "direction", "claim", "final_mass")
"""The faults of a plan that can be flown. With any other it delivers nothing, and needs no mass."""


@dataclass(frozen=True)
class Fault:
    """A broken constraint."""

    constraint: str
    stage: int | None
    """Where it is worst, counted from 1; None for a rule of the whole mission."""
    text: str


@dataclass(frozen=True, kw_only=True, repr=False)
class Verification(Outcome):
    """What integration says of a result. docs/verification.md describes each field."""

    faults: tuple[Fault, ...]
    initial_mass_kg: float
    required_deflection_km: float
    margins: dict[str, float] = field(default_factory=dict)
    replayed_deflection_km: float | None = None
    integrated_deflection_km: float | None = None
    integrated_initial_mass_kg: float | None = None
    three_dimensional: bool = False
    curves: dict[str, list[float]] = field(default_factory=dict)
    deflection_model: Deflection = "secular"
    opposite_direction: bool | None = None
    planets_deflection_km: float | None = None
    planets_opposite_direction: bool | None = None
    planets_skipped: str | None = None
    planets_uncertainty: str | None = None
    propellant_kg: float | None = field(default=None, metadata=IF_SET)
    throttled_propellant_kg: float | None = field(default=None, metadata=IF_SET)

    @property
    def ok(self) -> bool:
        """Whether the schedule can be flown and, under its deflection model, does what it claims."""
        return not self.faults

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form. It has the keys about the planets only where they apply."""
        fields = plain(self).items()
        kept = {k: v for k, v in fields if v is not None or not k.startswith("planets_")}
        return {"format": FORMAT, "ok": self.ok, **kept}

    def _text(self) -> str:
        return _describe(self)


class _Delivery(NamedTuple):
    """What one integration says that the tow delivers."""

    motion: str
    km: float
    share: float
    """Of the required deflection."""
    opposite: bool

    @property
    def enough(self) -> bool:
        return not self.opposite and self.share >= 1 - SHORTFALL - TOLERANCE

    @property
    def sense(self) -> str:
        return ", opposite to the promised direction" if self.opposite else ""

    def words(self, of: str = "") -> str:
        digits = 1 if abs(self.share - 1) < 0.1 else 0
        return f"{self.share:.{digits}%}{of} {self.motion}{self.sense}"


def _describe(check: Verification) -> str:
    """Return the verdict, the margins, the deflections, and what to do."""
    deliveries = _deliveries(check)
    verdict, advice = _verdict(check, deliveries)
    if check.planets_uncertainty:
        advice += (
            " The integration with the planets shares the model's orbit, ephemeris and forces, "
            f"and cannot check them: {check.planets_uncertainty}."
        )
    lines = [wrap(verdict), *(wrap(f"- {fault.text}") for fault in check.faults)]
    if check.margins:
        margins = ((name, f"{margin: .1e}") for name, margin in check.margins.items())
        title = f"Worst margins, measured by integration (broken below {-TOLERANCE:g})"
        if check.margins.keys() & {"burn_altitude", "thrust"}:
            title = f"{title[:-1]}; in burns, {-BURN_TOLERANCE:g})"
        lines += ["", title, *labelled(margins)]
    if deliveries:
        title = f"Deflection with {format_mass(check.initial_mass_kg)} kg"
        lines += ["", title, *labelled(_rows(check, deliveries)), "", wrap(advice)]
    elif not check.ok:
        lines += ["", "This plan cannot be flown, so it has no deflection and no needed mass."]
    return "\n".join(lines)


def _deliveries(check: Verification) -> list[_Delivery]:
    """Return the integrations that were made, the most faithful last."""
    made = [("with the planets", check.planets_deflection_km, check.planets_opposite_direction)]
    if check.deflection_model != "planets":
        made.insert(0, ("about the Sun", check.integrated_deflection_km, check.opposite_direction))
    return [
        _Delivery(motion, km, km / check.required_deflection_km, bool(opposite))
        for motion, km, opposite in made
        if km is not None
    ]


def _verdict(check: Verification, deliveries: list[_Delivery]) -> tuple[str, str]:
    """Return the first sentence and the last. They are chosen together, so that they agree."""
    if not check.ok:
        return "NOT ok", "Mend the faults above before relying on these figures."
    enough = "ok: the schedule can be flown and its initial mass is enough"
    promised = (check.replayed_deflection_km or 0.0) / check.required_deflection_km
    findings = deliveries if check.deflection_model == "secular" else deliveries[1:]
    if all(d.enough and abs(d.share - promised) <= SHORTFALL * promised for d in findings):
        if check.planets_uncertainty:
            return (
                "ok on the computed trajectory only: the schedule can be flown and its initial mass "
                "is enough there, but the real trajectory is uncertain",
                "Integration agrees with the model.",
            )
        return enough, f"Integration confirms the required deflection, to within {SHORTFALL:.1%}."

    better = "two-body" if check.planets_deflection_km is None else "planets"
    remedy = f'solve again with model.deflection = "{better}"'
    shares = [findings[0].words(" of the required deflection"), *(d.words() for d in findings[1:])]
    really = "really delivers " + ", and ".join(shares)
    if all(d.enough for d in findings):
        return f"{enough}: it {really}", f"To optimise what the asteroid really gets, {remedy}."
    model, omits = {
        "secular": ("the paper's formula", "The formula is approximate"),
        "two-body": ("the two-body model", "The model leaves out the planets"),
    }[check.deflection_model]
    return (
        f"ok by its model only: the schedule can be flown and meets {model}, but {really}; {remedy}",
        f"{omits}, so this is a finding, not a fault. To get the promised deflection, {remedy}.",
    )


def _rows(check: Verification, deliveries: list[_Delivery]) -> list[tuple[str, str]]:
    formula = check.replayed_deflection_km or 0.0
    rows = [
        ("required", f"{check.required_deflection_km:.5g} km"),
        ("by the model", f"{formula:.5g} km ({check.deflection_model})"),
    ]
    for d in deliveries:
        ratio = f": {d.km / abs(formula):.4f} of the model's" if formula else ""
        rows.append((d.motion, f"{d.km:.5g} km{ratio}{d.sense}"))
    if check.planets_skipped:
        rows.append(("with the planets", f"not flown, since {check.planets_skipped}"))
    if not check.opposite_direction:
        needed = format_mass(check.integrated_initial_mass_kg)
        unless = ", but only with a stronger engine" if _needs_more_thrust(check) else ""
        rows.append(("mass for this tow", f"{needed} kg, {deliveries[0].motion}{unless}"))
    return rows


def _needs_more_thrust(check: Verification) -> bool:
    """Tell whether the needed mass is more than the engine can push. The thrust is proportional to it."""
    used = 1 - check.margins.get("thrust", 1.0)
    heavier = (check.integrated_initial_mass_kg or 0.0) / check.initial_mass_kg
    return used * heavier > 1 + SHORTFALL
