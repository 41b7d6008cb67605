"""Results as plain text for a terminal of 80 columns."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..constants import YEAR
from ..inputs.scenario import Scenario
from ..layout import format_mass, format_percent, labelled, listed, wrap
from ..numerics import significant
from ..solvers.diagnostics import Sensitivities
from .gains import start_of
from .record import Record
from .summary import Summary, Window

NO_BOUND = "none is sure"
_NO_SAVING = 1e-7
"""A share of the mass that is within the tolerance of the bound."""
_LEFT_OVER = 1e-3
"""Ending on a whole pass can leave this share of the dry mass unburnt. It is no ballast."""


def describe_result(result: Record) -> str:
    """Return one solver's answer, as an analyst wants it."""
    lines = [headline(result), "", wrap(verdict(result))]
    for heading, rows in sections(result).items():
        lines += ["", *([heading] if heading else []), *labelled(rows)]
    return "\n".join(lines)


def verdict(result: Record) -> str:
    """Return the solver, its status and the reason."""
    return f"{result.solver}: {result.status} ({result.message})"


def sections(result: Record) -> dict[str, list[tuple[str, str]]]:
    """Return labelled facts by heading. Those of the mission come first, and have none."""
    found = {"": [*_mission(result, result.summary)]} if result.summary else {}
    if result.sensitivities:
        active = result.sensitivities.active_s.items()
        found["Initial mass per unit of"] = _slopes(result.sensitivities)
        found["Active constraints"] = [(row, _years(spans)) for row, spans in active]
    if episode := result.episode:
        whose = ", by gtopt's search" if episode.searched else ""
        found["In the MDP"] = [
            ("return", f"{episode.return_share:.4f} of the best{whose}"),
            ("calls of step", "unknown" if (n := episode.step_calls) is None else f"{n:,}"),
        ]
    if error := result.value_error:
        rms, largest, along = map(format_percent, (error.rms, error.largest, error.rollout_rms))
        found["Error of the value function"] = [
            ("over all states", f"{rms} rms, {largest} at most"),
            ("along the rollout", f"{along} rms"),
        ]
    return found


def headline(result: Record) -> str:
    """Return the scenario in one sentence."""
    model, words = result.scenario.model, list(mission_words(result.scenario))
    if result.lower_bound_kg or result.summary:
        graded = f"{model.stage_count or ''} graded stages".lstrip()
        equal = f"{model.passes_per_stage} passes per stage"
        words.append(equal if model.kind_of_stages == "equal" else graded)
    return wrap(", ".join(words))


def mission_words(scenario: Scenario) -> Iterator[str]:
    """Yield the task, and then what sets the tractor apart."""
    deflection = {"two-body": " about the Sun alone", "planets": " among the planets"}
    mission, among = scenario.mission, deflection.get(scenario.deflection_model, "")
    yield f"{scenario.asteroid.name}: {mission.deflection_km:g} km in {mission.lead_time_yr:g} yr{among}"
    craft = scenario.spacecraft
    if thrust := craft.rated[0]:
        count = craft.thruster_count
        one = craft.engine or f"{thrust / count:g} N{' at full power' if craft.array_kw else ''}"
        yield f"{count} thrusters of {one}" if count > 1 else one
    if craft.array_kw:
        yield f"{craft.array_kw:g} kW at 1 au"
    if craft.hovering:
        yield "hovering only" if craft.max_burns == 0 else "hovering allowed"
    if craft.max_burns:
        yield f"up to {craft.max_burns:,} burns"


def _mission(result: Record, summary: Summary) -> Iterator[tuple[str, str]]:
    claim, bound = format_mass(result.claimed_initial_mass_kg), format_mass(result.lower_bound_kg)
    yield "wet mass", f"{format_mass(summary.wet_mass_kg)} kg (the solver claims {claim} kg)"
    gap = format_percent(result.gap)
    yield "lower bound", f"{bound} kg (gap {gap})" if result.lower_bound_kg else NO_BOUND
    yield "final mass", _final_mass(summary.dry_mass_kg, result.scenario.spacecraft.dry_mass_kg)
    yield "propellant", f"{format_mass(summary.propellant_kg)} kg"
    yield "total delta-v", f"{summary.delta_v_m_s:.5g} m/s"
    budget = f" of the {summary.max_burns:,} allowed," if summary.max_burns else ""
    yield "burns", f"{summary.burns:,}{budget} in {len(result.schedule):,} stages"
    yield from (*_kinds(summary), *_engine(summary), *_savings(summary))
    yield _towing(summary.windows, result.scenario.mission.lead_time_yr * YEAR)
    yield from (*_sky(result, summary), *_effort(result))


def _towing(windows: Sequence[Window], lead_time: float) -> tuple[str, str]:
    label = f"towing, {sum(each.end_s - each.start_s for each in windows) / lead_time:.0%}"
    if windows[0].start_date:
        return label, listed([f"{each.start_date} to {each.end_date}" for each in windows])
    return label, _years([(each.start_s, each.end_s) for each in windows])


def _sky(result: Record, summary: Summary) -> Iterator[tuple[str, str]]:
    """Say how the tow moves the asteroid, and what the asteroid passes on the way."""
    if (change := summary.asteroid_delta_v_m_s) is not None:
        yield "asteroid delta-v", f"{1e3 * change:.4g} mm/s"
    if capture := result.encounter.get("capture_radius_km"):
        radii = (result.two_body_deflection_km or result.scenario.mission.deflection_km) / capture
        enough = "enough" if radii > 1 - 1e-9 else "too little"
        moved = (
            f"the tow moves it {radii:.3g} of that, {enough} to turn a central impact into a miss"
        )
        yield "capture radius", f"{capture:.0f} km; {moved}"
    if result.two_body_deflection_km is not None:
        yield "real deflection", f"{result.two_body_deflection_km:.5g} km, about the Sun alone"
    elif result.tow_direction:
        off = np.degrees(np.arccos(np.clip(-np.array(result.tow_direction)[:, 0], -1, 1)))
        yield "tow direction", f"{off.min():.0f} to {off.max():.0f} deg from straight back"
    if result.flybys is not None:
        near = result.encounter
        flybys = [f"{f.body} on {f.date[:10]} at {f.distance_au:.2g} au" for f in result.flybys]
        when = f"{near['date']} at {near['distance_au']:.2g} au"
        passed = listed(flybys) or "none"
        if near.get("hypothetical"):
            when = f"hypothetical, as it cannot be predicted: {near['date'][:10]}"
            passed += ", on the computed trajectory only"
        yield "encounter", f"{when}, {near['v_inf_m_s']:.0f} m/s"
        yield "flybys", passed


def _final_mass(final: float, dry: float) -> str:
    """Say what is left at the end: the scenario's dry mass, and mass that is there only for its gravity."""
    left = f"{format_mass(final)} kg"
    if not dry:
        return f"{left}, of bus and ballast"
    if final - dry < _LEFT_OVER * dry:
        return f"{left}, for a dry mass of {format_mass(dry)} kg"
    return f"{left}: {format_mass(dry)} kg dry, and {format_mass(final - dry)} kg of ballast"


def _effort(result: Record) -> Iterator[tuple[str, str]]:
    if found := result.local_optimum:
        when = _years([(span.start_s, span.end_s) for span in found.spans])
        saving = f"{significant(found.saving_kg, 2):g} kg"
        yield "a local optimum", f"other manoeuvres would save about {saving}, in {when}"
    if start := start_of(result):
        yield "start", start
    setup = f" and {result.setup_s:.2f} s of set-up" if result.setup_s else ""
    known = [] if result.iterations is None else [f"{result.iterations} iterations"]
    if result.time_s:  # A solve that ran elsewhere has none.
        known.append(f"{result.time_s:.2f} s{setup}")
    if known:
        yield "effort", ", ".join(known)
    if result.kkt:
        yield "KKT residual", f"{max(vars(result.kkt).values()):.0e} at most"


def _kinds(summary: Summary) -> Iterator[tuple[str, str]]:
    for kind, hours, kg in (
        ("in passes", summary.passes_h, summary.passes_propellant_kg),
        ("in hovers", summary.hover_h, summary.hover_propellant_kg),
    ):
        if hours:
            yield kind, f"{hours * 3600 / YEAR:.3g} yr, with {format_mass(kg)} kg of propellant"
        elif hours is not None:
            yield kind, "never"


def _engine(summary: Summary) -> Iterator[tuple[str, str]]:
    thrust = f"{summary.thrust_n:.3g} N"
    if summary.firing_h is not None:
        yield "thrust", f"{thrust} at most"
        share = f"{summary.firing_share:.1%} of the time spent towing"
        yield "firing", f"{summary.firing_h:,.0f} h, {share}"
    elif not summary.burns:
        yield "thrust", f"{thrust} at most"
    else:
        holds = " holds each hover, and" if summary.hover_h else ""
        yield "thrust", f"{thrust}{holds} keeps each burn within a tenth of its pass"
        yield "a real engine", "will need more mass, as a rule: spacecraft.thrust_n finds how much"


def _savings(summary: Summary) -> Iterator[tuple[str, str]]:
    """Give the slopes of the bound to two digits. They are known to about 1%."""
    for label, slope, unit, step in (
        ("more thrust", summary.thrust_kg_per_n, "newton", summary.thrust_n),
        ("more power", summary.array_kg_per_kw, "kW at 1 au", 1),
        ("a larger budget", summary.burns_kg_per_thousand, "thousand burns", 1),
    ):
        if slope is None:
            continue
        if abs(slope) * step < _NO_SAVING * summary.wet_mass_kg:
            yield label, "saves nothing"
        else:
            verb, kg = "saves" if slope < 0 else "costs", significant(abs(slope), 2)
            yield label, f"{verb} about {kg:g} kg per {unit}, at first"


def _slopes(slopes: Sensitivities) -> list[tuple[str, str]]:
    return [
        ("min_pass_time_s", f"{round(slopes.min_pass_time_kg_per_s, 6):.4g} kg/s"),
        ("plume_half_angle_deg", f"{round(slopes.plume_half_angle_kg_per_deg, 4):.4g} kg/deg"),
        ("min_altitude_m", f"{round(slopes.min_altitude_kg_per_m, 4):.4g} kg/m"),
    ]


def _years(spans: Sequence[tuple[float, float]]) -> str:
    return listed([f"{a / YEAR:.2f}-{b / YEAR:.2f}" for a, b in spans], " yr") if spans else "never"
