"""Results as plain text for a terminal of 80 columns."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..physics.constants import YEAR
from ..results.result import Result
from ..results.summary import Summary
from ..solvers.interface import Sensitivities

if TYPE_CHECKING:
    from ..results.comparing import Comparison
    from ..verification.checking import Verification

WIDTH = 79
_MOST_SPANS = 8


def describe_result(result: Result, warnings: bool = True) -> str:
    """Return one solver's answer, as an analyst wants it."""
    lines = [_headline(result), "", wrap(f"{result.solver}: {result.status} ({result.message})")]
    if result.summary:
        lines += ["", *_labelled(_mission(result, result.summary))]
    if result.sensitivities:
        lines += ["", "Initial mass per unit of", *_labelled(_slopes(result.sensitivities))]
        active = result.sensitivities.active_s.items()
        lines += [
            "",
            "Active constraints",
            *_labelled((row, _years(spans)) for row, spans in active),
        ]
    if warnings and result.warnings:
        lines += ["", *warning_lines([result])]
    return "\n".join(lines)


def describe_comparison(comparison: "Comparison", warnings: bool = True) -> str:
    """Return the table of solvers, any baselines, and the cross-check."""
    results = comparison.results
    bound = results[0].lower_bound_kg
    rows = [
        ["solver", "status", "claimed", "replayed", "final", "gap to", "worst", "iter.", "time"],
        ["", "", "kg", "kg", "kg", "bound", "margin", "", "s"],
    ]
    for r in results:
        masses = map(_mass, (r.claimed_initial_mass_kg, r.initial_mass_kg, r.final_mass_kg))
        margin = f"{min(r.margins.values()) + 0:.0e}".replace("0e+00", "0") if r.margins else "-"
        work = [str(r.iterations), f"{r.time_s:.2f}"] if r.termination else ["-", "-"]
        rows.append([r.solver, r.status, *masses, _percent(r.gap), margin, *work])
    lines = [
        _headline(results[0]),
        f"Lower bound (continuous limit): {_mass(bound)} kg",
        "",
        table(rows, 2),
    ]
    if comparison.baselines:
        rows = [["baseline", "best geometry", "initial kg", "final kg"]]
        for tractor in comparison.baselines:
            shape = ", ".join(_GEOMETRY[key].format(v) for key, v in tractor.geometry.items())
            rows.append(
                [tractor.name, shape, _mass(tractor.initial_mass_kg), _mass(tractor.final_mass_kg)]
            )
        lines += ["", table(rows, 2)]
    lines += ["", *(wrap(finding.text) for finding in comparison.findings)]
    if warnings and (notes := warning_lines(results)):
        lines += ["", *notes]
    return "\n".join(lines)


def describe_verification(check: "Verification") -> str:
    """Return the verdict, the margins, and the two deflections."""
    lines = [
        "ok: the schedule can be flown and its initial mass is enough" if check.ok else "NOT ok"
    ]
    lines += [wrap(f"- {fault.text}") for fault in check.faults]
    if check.margins:
        margins = ((name, f"{margin: .1e}") for name, margin in check.margins.items())
        lines += [
            "",
            "Worst margins, measured by integration (broken below -1e-07)",
            *_labelled(margins),
        ]
    if check.replayed_deflection_km and check.integrated_deflection_km:
        formula, real = check.replayed_deflection_km, check.integrated_deflection_km
        frame = "in three dimensions" if check.three_dimensional else "in the orbit plane"
        rows = [
            ("required", f"{check.required_deflection_km:.5g} km"),
            ("by the formula", f"{formula:.5g} km"),
            ("by integration", f"{real:.5g} km, {frame}: {real / formula:.3f} of the formula"),
        ]
        lines += ["", f"Deflection with {_mass(check.initial_mass_kg)} kg", *_labelled(rows), ""]
        rescaled = check.required_deflection_km * formula / real
        lines.append(
            wrap(
                f"This schedule really needs {_mass(check.integrated_initial_mass_kg)} kg. The formula "
                "keeps only the secular drift, so a difference is a finding, not a failure. To allow "
                f"for it, solve again with mission.deflection_km = {rescaled:.5g}."
            )
        )
    return "\n".join(lines)


def warning_lines(results: Sequence[Result]) -> list[str]:
    """Return the warnings of the lightest result. Those of the others would only repeat them."""
    best = min(results, key=lambda result: result.initial_mass_kg or float("inf"))
    return [wrap(f"warning: {warning}") for warning in best.warnings]


def table(rows: Sequence[Sequence[str]], left: int) -> str:
    """Align columns: the first `left` of them to the left, and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    gap = "  " if sum(widths) + 2 * (len(widths) - 1) <= WIDTH else " "

    def line(row: Sequence[str]) -> str:
        cells = enumerate(zip(row, widths, strict=True))
        return gap.join(c.ljust(w) if i < left else c.rjust(w) for i, (c, w) in cells).rstrip()

    return "\n".join(map(line, rows))


def wrap(text: str, first: str = "", indent: int = 2) -> str:
    """Fold a paragraph, dropping any control characters in a user's text."""
    visible = "".join(char if char.isprintable() else " " for char in text)
    return textwrap.fill(
        visible,
        WIDTH,
        initial_indent=first,
        subsequent_indent=" " * indent,
        break_on_hyphens=False,
        break_long_words=False,
    )


_GEOMETRY = {
    "r0_m": "r0 {:.4g}",
    "alpha_per_m": "alpha {:.4g}",
    "chi_sqrt_m": "chi {:.4g}",
    "distance_m": "{:.4g} m from the centre",
    "off_axis_deg": "{:.1f} deg",
}


def _headline(result: Result) -> str:
    scenario = result.scenario
    mission = scenario.mission
    return wrap(
        f"{scenario.asteroid.name}: {mission.deflection_km:g} km in {mission.lead_time_yr:g} yr, "
        f"{scenario.model.passes_per_stage} passes per stage"
    )


def _mission(result: Result, summary: Summary) -> list[tuple[str, str]]:
    windows = summary.windows
    if windows[0].start_date:
        towing = _listed([f"{window.start_date} to {window.end_date}" for window in windows])
    else:
        towing = _years([(window.start_s, window.end_s) for window in windows])
    share = (
        sum(window.end_s - window.start_s for window in windows) / result.scenario.problem.lead_time
    )
    claim, bound = _mass(result.claimed_initial_mass_kg), _mass(result.lower_bound_kg)
    return [
        ("wet mass", f"{_mass(summary.wet_mass_kg)} kg (the solver claims {claim} kg)"),
        ("lower bound", f"{bound} kg (gap {_percent(result.gap)})"),
        ("dry mass", f"{_mass(summary.dry_mass_kg)} kg"),
        ("propellant", f"{_mass(summary.propellant_kg)} kg"),
        ("total delta-v", f"{summary.delta_v_m_s:.5g} m/s"),
        ("burns", f"{summary.burns:,} in {len(result.schedule):,} stages"),
        ("thrust", f"{summary.thrust_n:.3g} N keeps each burn within a tenth of its pass"),
        (f"towing, {share:.0%}", towing),
        ("effort", f"{result.iterations} iterations, {result.time_s:.2f} s"),
    ]


def _slopes(slopes: Sensitivities) -> list[tuple[str, str]]:
    return [
        ("min_pass_time_s", f"{round(slopes.min_pass_time_kg_per_s, 6):.4g} kg/s"),
        ("plume_half_angle_deg", f"{round(slopes.plume_half_angle_kg_per_deg, 4):.4g} kg/deg"),
        ("min_altitude_m", f"{round(slopes.min_altitude_kg_per_m, 4):.4g} kg/m"),
    ]


def _labelled(rows: Iterable[tuple[str, str]]) -> list[str]:
    return [wrap(text, f"  {label:<22}", 24) for label, text in rows]


def _years(spans: Sequence[tuple[float, float]]) -> str:
    return (
        _listed([f"{a / YEAR:.2f}-{b / YEAR:.2f}" for a, b in spans], " yr") if spans else "never"
    )


def _listed(items: list[str], unit: str = "") -> str:
    more = f", and {len(items) - _MOST_SPANS} more" if len(items) > _MOST_SPANS else ""
    return ", ".join(items[:_MOST_SPANS]) + unit + more


def _mass(kg: float | None) -> str:
    if kg is None:
        return "-"
    return f"{kg:.1f}" if 100 <= kg < 1e6 else f"{kg:.4g}".replace("e+0", "e")


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{round(100 * share, 3) + 0:.3f}%"
