"""What a mission analyst needs to know of a schedule, and what they should be warned of."""

from dataclasses import dataclass

from ..inputs.scenario import Scenario
from ..physics.arc import Pass
from ..physics.constants import AU
from ..physics.replay import Replay
from ..physics.schedule import Schedule, spans

_BURN_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class Window:
    """A span of towing without a pause. It has dates if the encounter has one."""

    start_s: float
    end_s: float
    start_date: str | None
    end_date: str | None


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The mission in an analyst's terms."""

    wet_mass_kg: float
    dry_mass_kg: float
    """What is left after the last burn: at least the scenario's dry mass."""
    propellant_kg: float
    delta_v_m_s: float
    burns: int
    thrust_n: float
    """The least that keeps every burn within a tenth of its pass."""
    windows: tuple[Window, ...]


def summarise(scenario: Scenario, schedule: Schedule, arc: Pass, flown: Replay) -> Summary:
    """Total a replayed schedule."""

    def day(t: float) -> str | None:
        date = scenario.date_at(t)
        return date.date().isoformat() if date else None

    impulse = flown.initial_mass * flown.mass_ratio[:-1] * arc.burn
    towing = spans(schedule.start_s, schedule.start_s + schedule.passes * arc.flight_time)
    return Summary(
        wet_mass_kg=flown.initial_mass,
        dry_mass_kg=flown.final_mass,
        propellant_kg=flown.initial_mass - flown.final_mass,
        delta_v_m_s=float(schedule.passes @ arc.burn),
        burns=int(schedule.passes.sum()),
        thrust_n=float((impulse / (_BURN_SHARE * arc.flight_time)).max()),
        windows=tuple(
            Window(start_s=a, end_s=b, start_date=day(a), end_date=day(b)) for a, b in towing
        ),
    )


def warnings_for(scenario: Scenario, summary: Summary) -> tuple[str, ...]:
    """Say where the answer is absurd as a spacecraft or strains the model, and which key helps."""
    wet, body, found = summary.wet_mass_kg, scenario.asteroid, []
    if summary.dry_mass_kg < 0.1 * wet:
        found.append(
            f"only {100 * summary.dry_mass_kg / wet:.2g}% of the mass is left at the end; set "
            "spacecraft.dry_mass_kg to that of a real bus, or raise spacecraft.isp_s"
        )
    if wet < 10:
        found.append("a tractor under 10 kg is no spacecraft; set spacecraft.dry_mass_kg")
    if wet > 1e5:
        found.append(
            "a tractor over 100 t cannot be launched; raise mission.lead_time_yr, "
            "or lower mission.deflection_km"
        )
    if wet > 0.01 * body.mass_kg:
        found.append(
            "the tractor has over 1% of asteroid.mass_kg, and the model takes it as far lighter"
        )
    if not 100 <= body.density <= 10_000:
        found.append(f"asteroid.mass_kg and radius_m give an odd density, {body.density:.3g} kg/m³")
    if scenario.approach and scenario.approach.distance > 0.01 * AU:
        found.append(
            f"on encounter.date the orbit misses Earth by {scenario.approach.distance / AU:.3f} au; "
            "beyond 0.01 au the encounter's geometry is rough"
        )
    if (orbits := scenario.problem.lead_time / scenario.problem.orbit.period) < 3:
        found.append(
            f"the lead time is only {orbits:.2g} orbits, where the deflection formula can be off by "
            "over 5%; check the result with gtopt verify"
        )
    return tuple(found)
