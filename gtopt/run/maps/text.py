"""A deflection map as plain text for a terminal of 80 columns."""

import re
from collections.abc import Iterator, Mapping, Sequence

from ...inputs.scenario import Scenario
from ...layout import listed, table, wrap
from .delivering import MapPoint

_FAR = 0.01
"""A solver this far short of the bound is remarked on. A global optimum is fifty times closer."""

_REMARKS = {
    "unconverged": "did not converge, so more may be possible",
    "not_found": "delivers nothing, though the bound allows some",
    "failed": "failed",
    "skipped": "was skipped",
}


def describe_map(
    scenario: Scenario,
    masses: Sequence[float],
    bounds: Sequence[float | None],
    points: Mapping[str, Sequence[MapPoint]],
) -> str:
    """Return a table with a row for each mass, and what went wrong for any solver."""
    dry = scenario.spacecraft.dry_mass_kg
    models = {"two-body": "about the Sun alone", "planets": "among the planets"}
    headline = (
        f"{scenario.asteroid.name}: how far each mass moves it in "
        f"{scenario.mission.lead_time_yr:g} yr, "
        f"{models.get(scenario.deflection_model, 'by the secular formula')}, "
        + (f"leaving a dry mass of {dry:.10g} kg" if dry else "with no dry mass")
    )
    rows = [["initial mass", *points, "upper bound"], ["kg", *["km"] * (len(points) + 1)]]
    for mass, bound, *found in zip(masses, bounds, *points.values(), strict=True):
        none = "nothing" if found[0].status == "nothing" else "not sure"
        rows.append([f"{mass:.10g}", *map(_cell, found), _km(bound) if bound else none])
    notes = [note for solver in points for note in _remarks(solver, masses, points[solver])]
    for solver, each in points.items():
        if short := [
            f"{mass:.10g}"
            for mass, bound, point in zip(masses, bounds, each, strict=True)
            if bound and point.deflection_km and point.deflection_km < (1 - _FAR) * bound
        ]:
            pauses = "" if scenario.mission.coasting else ", which allows pauses"
            where = listed(short, " kg")
            notes.append(f"At {where}, {solver} is over {_FAR:.0%} short of the bound{pauses}.")
    if len(masses) == 1:
        notes.insert(0, _answer(masses[0], {solver: each[0] for solver, each in points.items()}))
    return "\n".join([wrap(headline), "", table(rows, 0), "", *map(wrap, notes)]).rstrip()


def each_warning_once(masses: Sequence[float], warnings: Sequence[Sequence[str]]) -> list[str]:
    """Return each warning once, for the first mass that has it: the others differ only in figures."""
    kinds: dict[str, str] = {}
    for mass, texts in zip(masses, warnings, strict=True):
        for text in texts:
            kinds.setdefault(re.sub(r"\d[\d.e+-]*", "", text), f"at {mass:.10g} kg, {text}")
    return list(kinds.values())


def _km(deflection: float) -> str:
    return f"{deflection:.1f}" if deflection >= 1000 else f"{deflection:#.5g}"


def _cell(point: MapPoint) -> str:
    if point.deflection_km is None:
        return point.status.replace("_", " ")
    return ("*" if point.status == "unconverged" else "") + _km(point.deflection_km)


def _answer(mass: float, points: Mapping[str, MapPoint]) -> str:
    solver = max(points, key=lambda solver: points[solver].deflection_km or 0)
    best = points[solver]
    if best.deflection_km:
        return f"{mass:.10g} kg moves it {_km(best.deflection_km)} km, on the schedule of {solver}."
    if best.status == "nothing":
        return f"{mass:.10g} kg cannot move it: {best.message}."
    return f"No solver gave a schedule for {mass:.10g} kg."


def _remarks(solver: str, masses: Sequence[float], points: Sequence[MapPoint]) -> Iterator[str]:
    """Yield a sentence for each kind of trouble, with the first message of that kind."""
    for status, remark in _REMARKS.items():
        hit = {m: point for m, point in zip(masses, points, strict=True) if point.status == status}
        if hit:
            where, first = listed([f"{m:.10g}" for m in hit], " kg"), next(iter(hit.values()))
            mark = "* " if status == "unconverged" else ""
            yield f"{mark}At {where}, {solver} {remark}: {first.message.rstrip('.')}."
