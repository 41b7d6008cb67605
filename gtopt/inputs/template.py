"""`gtopt new`: draft a scenario for a catalogued asteroid, saying where each value comes from."""

import math
import textwrap
from dataclasses import asdict
from datetime import date, datetime, timedelta
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from ..constants import YEAR
from ..errors import InputError
from ..numerics import significant
from .catalogues import read_body
from .catalogues.body import Body
from .catalogues.cells import quantity, tidy
from .dates import format_date, parse_date, today
from .encounter_choice import Choice, choose_encounter, flybys_before
from .loading import load_scenario, locate
from .size_choice import Given, size_of, uncertainty_of
from .tables import Asteroid, ListedFlyby
from .text import read_text, toml_value
from .validation import validate

_STARTER = Path(__file__).with_name("starter.toml")

Draft: TypeAlias = dict[str, dict[str, tuple[Any, str]]]
"""Tables of keys, each with a value and a comment."""

_LEAD_TIME_YR = 10
"""As in the paper."""

_LEAD_TIME = timedelta(seconds=_LEAD_TIME_YR * YEAR)

_STUDY_DAY = datetime(2026, 1, 1)
"""What a catalogue study takes for today, so that its results do not change with the calendar."""

_GRACE = timedelta(days=30)
"""A tow begins at least this far ahead, so that its scenario is not out of date when it is solved."""


def new_scenario(
    file: str | PathLike[str] | None = None,
    name: str | None = None,
    encounter: str | date | None = None,
    *,
    density_kg_m3: float | None = None,
    albedo: float | None = None,
    diameter_m: float | str | None = None,
    mass_kg: float | str | None = None,
) -> str:
    """Return the TOML text of a commented, ready-to-solve scenario.

    Args:
        file: An orbit from JPL (SBDB or Horizons), the MPC or ESA. Without one, an invented asteroid.
        name: The object to take from the file, or the name of a bundled scenario.
        encounter: The date. By default, the closest future approach to Earth in the file, else
            one found by following a precise orbit, else a hypothetical encounter where the two
            orbits are closest.
        density_kg_m3: Used where the file gives no GM, in place of the file's or the assumed density.
        albedo: Used where the file gives no diameter, in place of the file's or the assumed albedo.
        diameter_m: In place of the file's diameter. A text may name its unit, as in "0.34 km".
        mass_kg: In place of the file's GM, or of the mass of a sphere.
    """
    given = Given(
        density_kg_m3,
        albedo,
        None if diameter_m is None else quantity(diameter_m, "m", "--diameter"),
        None if mass_kg is None else quantity(mass_kg, "kg", "--mass"),
    )
    if file is None:
        if encounter is not None or given != Given():
            raise InputError(
                "--encounter, --density, --albedo, --diameter and --mass need an asteroid file in --from"
            )
        return read_text(locate(name) if name else _STARTER)
    body = read_body(Path(file), name)
    sheet = draft(body, None if encounter is None else parse_date(encounter), given, today())
    load_scenario(values(sheet))  # What cannot be solved is refused, not written.
    lines = [
        f"# A gravity tractor for {_printable(body.name)}, from {_printable(Path(file).name)}.",
        '# Check each value marked "assumed": edit it here, or override it with --set TABLE.KEY=VALUE.',
    ]
    for table, keys in sheet.items():
        lines += ["", f"[{table}]"]
        for key, (value, note) in keys.items():
            lines += _commented(f"{key} = {_toml(value)}", note)
        lines += _engine_notes() if table == "spacecraft" else []
    return "\n".join(lines) + "\n"


def draft(
    body: Body,
    when: datetime | None = None,
    given: Given | None = None,
    now: datetime | None = None,
) -> Draft:
    """Fill a scenario from a catalogue's values, and assume the rest.

    With `now`, the tow begins after it if it can. Without, as in a study, every asteroid has the
    same lead time, and an encounter after a fixed day or after the epoch, whichever is later.
    """
    after = now + _GRACE if now else max(_STUDY_DAY, body.phase.epoch if body.phase else _STUDY_DAY)
    size = size_of(body, given or Given())
    asteroid: dict[str, tuple[Any, str]] = {
        "name": (body.name, ""),
        **size,
        "semi_major_axis_au": (body.a, ""),
        "eccentricity": (body.e, ""),
        "inclination_deg": (body.inclination, ""),
        "node_deg": (body.node, ""),
        "perihelion_arg_deg": (body.perihelion_arg, ""),
    }
    checked = validate(Asteroid, values({"": asteroid})[""], "asteroid")
    choice = choose_encounter(body, checked, when, after, _LEAD_TIME)
    if choice.real and body.phase:
        asteroid["epoch"] = body.phase.epoch, "TDB"
        asteroid["mean_anomaly_deg"] = body.phase.mean_anomaly, ""
        if body.phase.sigma:
            note = (
                "The orbit's own uncertainty, from the file. It limits how far ahead it is trusted."
            )
            asteroid["sigma"] = {k: v for k, v in asdict(body.phase.sigma).items() if v}, note
    if flybys := flybys_before(body, choice.date):
        note = "From the file. They serve only to warn of a tow that ignores them."
        asteroid["flybys"] = [_rounded(flyby) for flyby in flybys], note
    years, note = (
        _lead_time(choice.closest or choice.date, after) if now else (_LEAD_TIME_YR, "assumed")
    )
    return {
        "asteroid": asteroid,
        "encounter": {"date": (choice.date, choice.date_note)},
        "spacecraft": {
            "isp_s": (3000, "assumed: an ion engine"),
            "plume_half_angle_deg": (20, "assumed"),
            "min_pass_time_s": (1800, "assumed: time to turn round and fire"),
            "dry_mass_kg": (1000, "assumed"),
            "min_altitude_m": (
                max(20, round(checked.radius_m / 4)),
                "assumed: radius / 4, and 20 m at least",
            ),
        },
        "mission": {
            "lead_time_yr": (years, note),
            "deflection_capture_radii": (1, "assumed: it turns a central impact into a graze"),
            "coasting": (True, "the tractor may pause and stop early"),
        },
        "model": {"deflection": _model(choice, flybys, years)},
        "uncertainty": uncertainty_of(body, given or Given(), checked.diameter),
    }


def values(sheet: Draft) -> dict[str, Any]:
    """Return a draft's tables without the comments."""
    return {
        table: {key: value for key, (value, _) in keys.items()} for table, keys in sheet.items()
    }


def _engine_notes() -> list[str]:
    """Return the starter's comments on the optional keys of `[spacecraft]`."""
    table = read_text(_STARTER).partition("[spacecraft]")[2].partition("\n\n")[0]
    return [line for line in table.splitlines() if line.startswith("#")]


def _lead_time(encounter: datetime, first: datetime) -> tuple[float, str]:
    """Return the lead time [yr] of a tow that begins after a date, if one can, and its comment."""
    left = math.floor(10 * (encounter - first).total_seconds() / YEAR) / 10
    if left >= _LEAD_TIME_YR:
        return _LEAD_TIME_YR, "assumed"
    if left > 0:
        return left, f"assumed: all that is left after {first:%Y-%m-%d}, with no time to get there"
    return _LEAD_TIME_YR, f"assumed; towing would have begun in {(encounter - _LEAD_TIME).year}"


def _model(choice: Choice, flybys: list[ListedFlyby], years: float) -> tuple[str, str]:
    """Return `model.deflection` and its comment."""
    if choice.real:
        return "planets", f"With the planets, because {choice.model_note}."
    note = f"Without the planets, because {choice.model_note}."
    start = choice.date - timedelta(seconds=years * YEAR)
    if ignored := [flyby for flyby in flybys if flyby.date >= start]:
        named = (f"{f.body} on {f.date:%Y-%m-%d} ({f.distance_au:.2g} au)" for f in ignored)
        note += f" The mass may be far off: this tow ignores the flyby of {' and of '.join(named)}."
    return "two-body", note


def _rounded(flyby: ListedFlyby) -> dict[str, Any]:
    return asdict(flyby) | {"distance_au": significant(flyby.distance_au, 3)}


def _commented(entry: str, note: str) -> list[str]:
    """Return a key's lines: a remark goes beside it, and whole sentences go above."""
    if note.endswith("."):
        lines = textwrap.wrap(note, 98, break_on_hyphens=False)
        return [*(f"# {line}" for line in lines), entry]
    return [f"{entry:<29} # {note}" if note else entry]


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, tidy(text)))


def _toml(value: object) -> str:
    if isinstance(value, datetime):
        return format_date(value)
    if isinstance(value, list):
        return "[\n" + "".join(f"  {_toml(item)},\n" for item in value) + "]"
    return toml_value(_printable(value) if isinstance(value, str) else value)
