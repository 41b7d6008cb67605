"""JPL's Small-Body Database: a reply of its API, or a table from its Query.

The table may be JSON or CSV, also after a spreadsheet has saved it. Its headings say which of SBDB's
fields each column is, and in what unit.
"""

import csv
import io
import logging
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import InputError
from ..dates import parse_date
from ..tables import ListedFlyby
from .body import ELEMENTS, PHYSICAL, UNITS, Body, Entry, check_equinox, make_body
from .cells import identifier, is_unit, number, optional_number, tidy
from .phase import PHASE_KEYS

_PLANETS = {
    spelling.lower(): name
    for name, short in (
        ("Mercury", "Merc"),
        ("Venus", "Venus"),
        ("Earth", "Earth"),
        ("Mars", "Mars"),
        ("Jupiter", "Juptr"),
        ("Saturn", "Satrn"),
        ("Uranus", "Urnus"),
        ("Neptune", "Neptn"),
    )
    for spelling in (name, short)
}

_TITLE_LINES = 50
"""The header is looked for this far down, below any title and notes."""

_log = logging.getLogger("gtopt")

NAMES = ("full_name", "name", "pdes", "spkid")
USED = (*NAMES, *ELEMENTS, "q", *PHYSICAL, "equinox")

_CAPITALS = {"Q": "aphelion", "I": "thermal inertia"}
"""Letters that mean something else in lower case."""

_SIZE_WORDS = {"diam": "diameter", "radius": "diameter", "mass": "gm", "dens": "density"}
"""What a heading that speaks of the size may contain, and the field that would make it needless."""


def read_reply(reply: Mapping[str, Any]) -> Entry:
    """Return the object in a reply, or say what the reply is instead."""
    try:
        return _read(reply)
    except (KeyError, TypeError, AttributeError) as error:
        lack = f"it has no {error}" if isinstance(error, KeyError) else "its layout is wrong"
        raise InputError(f"not an SBDB API reply with an orbit: {lack}") from None


def _read(reply: Mapping[str, Any]) -> Entry:
    if "list" in reply:
        names = ", ".join(
            tidy(match.get("name") or match.get("pdes")) for match in reply["list"][:5]
        )
        raise InputError(f"SBDB found several matches ({names}); download one by its designation")
    if "object" not in reply and "message" in reply:
        raise InputError(f"SBDB sent no object: {tidy(reply['message'])}")
    about, orbit = reply["object"], reply["orbit"]
    check_equinox(orbit.get("equinox"))
    fields, units = {key: orbit.get(key) for key in ("epoch", "condition_code")}, {}
    # Each list gives only its own keys: among the physical ones, I is the thermal inertia.
    for items, wanted in (
        (orbit["elements"], (*ELEMENTS, "q", *PHASE_KEYS)),
        (reply.get("phys_par") or [], PHYSICAL),
    ):
        keys, _ = read_headings([item["name"] for item in items])
        for key, item in zip(keys, items, strict=True):
            if key in wanted:
                fields[key] = item.get("value") if key in PHASE_KEYS else item["value"]
                fields[f"sigma_{key}"] = item.get("sigma")
                if unit := tidy(item.get("units") or ""):
                    units[key] = unit
    approaches = tuple(filter(None, map(_approach, reply.get("ca_data") or [])))
    name = tidy(about.get("fullname") or about["des"])
    aliases = tuple(str(about[key]) for key in ("des", "spkid") if about.get(key))
    return Entry(name, aliases, lambda: make_body(name, fields, approaches, units=units))


def _approach(row: Mapping[str, Any]) -> ListedFlyby | None:
    """Return an approach to a planet. Only Earth's must be readable: they decide the encounter."""
    planet = _PLANETS.get(unicodedata.normalize("NFKC", row["body"]).strip().rstrip(".").lower())
    try:
        if planet and "1900" <= row["cd"].strip()[:4] <= "2200":
            date, distance = parse_date(row["cd"]), number(row["dist"], "dist")
            if distance is not None and distance > 0:
                return ListedFlyby(body=planet, date=date, distance_au=distance)
    except (InputError, KeyError, AttributeError):
        if planet == "Earth":
            raise
    return None


def read_query_reply(reply: Mapping[str, Any]) -> list[Entry]:
    """Return an entry for each row of `data`, whose columns are `fields`."""
    headings, rows = reply["fields"], reply.get("data") or []
    if not isinstance(rows, list) or not all(isinstance(x, list) for x in (headings, *rows)):
        raise InputError("not an SBDB Query reply: fields and each row of data should be lists")
    header, units = read_headings(list(map(str, headings)))
    check_columns(header)
    if not rows:
        raise InputError("the query found no objects")
    cells = (["" if cell is None else str(cell) for cell in row] for row in rows)
    return [
        _entry(f"row {i}", header, units, row, len(row) == len(header))
        for i, row in enumerate(cells, start=1)
    ]


def read_export(text: str) -> list[Entry]:
    """Return an entry for each row below the header."""
    lines = text.split("\n")
    skipped, delimiter, headings = _find_header(lines)
    header, units = read_headings(headings)
    check_columns(header)
    reader = csv.reader(
        io.StringIO("\n".join(lines[skipped:])), delimiter=delimiter, skipinitialspace=True
    )
    try:
        rows = [(skipped + reader.line_num, row) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        raise InputError(f"line {skipped + reader.line_num}: {error}") from None
    rows = [(line, row) for line, row in rows[1:] if not row[0].startswith(("#", "```"))]
    repeats = {line: row for line, row in rows if _is_header(row)}
    for line, row in repeats.items():
        if read_headings(row) != (header, units):
            raise InputError(f"line {line} is a second header, with other columns or units")
    rows = [(line, row) for line, row in rows if line not in repeats]
    below = _row_of_units(dict(zip(header, rows[0][1], strict=False))) if rows else None
    if below is not None:
        units, rows = below | units, rows[1:]
    if not rows:
        raise InputError("there are no rows below the header")
    # Some programs drop the empty cells at the end of every row. One short row is damage.
    width = max(i for i, column in enumerate(header, start=1) if column)
    ragged = sum(len(row) < width for _, row in rows[:-1]) > 1
    line, last = rows[-1]
    if len(last) < width and not (ragged and text.endswith("\n")):
        raise InputError(f"line {line} has {len(last)} of {width} columns: the file is cut off")

    entries, usual = [], min(len(row) for _, row in rows)
    for line, row in rows:
        # One cell too many, even an empty one, means that the others may have slipped.
        too_long = len(row) > max(len(header), usual) or "".join(row[len(header) :]).strip()
        aligned = (ragged or len(row) >= width) and not too_long
        entries.append(_entry(f"line {line}", header, units, row, aligned))
    return entries


def _entry(
    place: str, header: list[str], units: dict[str, str], row: list[str], aligned: bool
) -> Entry:
    fields = dict(zip(header, row, strict=False))
    names = [identifier(fields[key]) for key in NAMES if fields.get(key, "").strip()]
    name, *aliases = names or [place]

    def body() -> Body:
        if not aligned:
            raise InputError(f"{place}: {len(row)} columns, where the header has {len(header)}")
        ambiguous = {key: "" for key in (*PHASE_KEYS, "q") if header.count(key) > 1}
        try:
            return make_body(name, fields | ambiguous, units=units)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None

    return Entry(name, tuple(aliases), body)


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """Return the line and the delimiter that give the most known columns, and their headings."""

    def known(headings: list[str]) -> int:
        return len(set(read_headings(headings)[0]) & set(USED))

    readings = [
        (i, mark, next(csv.reader([line], delimiter=mark, skipinitialspace=True)))
        for i, line in enumerate(lines[:_TITLE_LINES])
        if len(line) < csv.field_size_limit()
        for mark in ",;\t|"
    ]
    best = max(readings, key=lambda reading: known(reading[2]), default=None)
    if best is None or known(best[2]) < 2:
        raise InputError(
            "not an SBDB reply or export, a Horizons output, an MPC one-line file or an OEF orbit"
        )
    return best


def _is_header(row: list[str]) -> bool:
    """Return whether a row is a header, as where two exports were joined."""
    return {"e", "om"} <= {cell.partition("(")[0].strip(" '\"").lower() for cell in row}


def _row_of_units(fields: dict[str, str]) -> dict[str, str] | None:
    """Return the units in a row that has only units or dashes for numbers, else None."""
    cells = {key: fields.get(key, "").strip(" ()[]") for key in UNITS}
    if any(optional_number(cell) not in (None, 1) for cell in cells.values()):
        return None
    units = {key: cell for key, cell in cells.items() if cell not in ("", "-")}
    return units if any(map(is_unit, cells.values())) else None


def read_headings(cells: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    """Return the key of each column, in lower case, and the units of those that name one."""
    headings = [_split(cell) for cell in cells]
    # Where even the eccentricity is a capital, the case of a letter says nothing.
    cased = all(name != "E" for name, _ in headings)
    keys = [_CAPITALS.get(name, name.lower()) if cased else name.lower() for name, _ in headings]
    return keys, {key: unit for key, (_, unit) in zip(keys, headings, strict=True) if unit}


def check_columns(keys: Sequence[str]) -> None:
    """Refuse a table that lacks an element or repeats a field. Warn if a size goes unused."""
    if missing := [key for key in ELEMENTS if key not in keys and not (key == "a" and "q" in keys)]:
        mistaken = [
            f" ({letter} is the {meaning})"
            for (letter, meaning), key in zip(_CAPITALS.items(), "ai", strict=True)
            if meaning in keys and key in missing
        ]
        raise InputError(
            f"missing column {', '.join(missing)}{''.join(mistaken)}; "
            "export e, a, i, om and w from SBDB"
        )
    if twice := [key for key in USED if keys.count(key) > 1 and not (key == "q" and "a" in keys)]:
        raise InputError(f"the column {twice[0]} appears twice")
    for key in keys:
        if key not in USED and any(w in key and k not in keys for w, k in _SIZE_WORDS.items()):
            _log.warning(
                "warning: the column %r is not read; sizes come from diameter, density, GM and H",
                key,
            )


def _split(cell: str) -> tuple[str, str]:
    """Return the name and the unit in "diameter (m)", "diameter_m", "diameter in m" and so on."""
    text = re.sub(r"[\"'#]", "", unicodedata.normalize("NFKC", cell)).strip()
    name, unit = text, ""
    suffixed = re.fullmatch(r"([A-Za-z]+)(?:\s+in\s+|[\s_/,.-]+)(.+)", text)
    if bracketed := re.fullmatch(r"(.*?)[\s_]*[(\[{](.*)[)\]}]", text):
        name, unit = bracketed[1], bracketed[2].strip()
    elif suffixed and suffixed[1].lower() in UNITS and is_unit(suffixed[2]):
        # A unit can be told from the rest of a name such as diameter_sigma only if it is known.
        name, unit = suffixed.groups()
    name = re.sub(r"(?i)^(full|epoch|tp)[\s.-]*(name|mjd|cal)$", r"\1_\2", name)
    name = re.sub(r"(?i)^spk[\s._-]id$", "spkid", name)
    name = re.sub(r"(?i)^condition[\s.-]*code$", "condition_code", name)
    name = re.sub(r"(?i)^(?:sigma[\s.-](\w+)|([a-z]{1,3})[\s._-]sigma)$", r"sigma_\1\2", name)
    if name.lower() in ("epoch", "tp") and "mjd" in unit.lower():
        return f"{name}_mjd", ""
    return name, unit if name.lower() in UNITS else ""
