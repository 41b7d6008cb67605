"""The text that JPL Horizons prints for a small body.

Its header has the orbit solution itself, whatever ephemeris was asked for. Only an output without
one is read from the first row of its table of elements.
"""

import re
from functools import partial

from ...errors import InputError
from .body import Body, Entry, make_body
from .cells import number, tidy
from .names import spellings

_KEYS = {
    "EPOCH": "epoch",
    "EC": "e",
    "A": "a",
    "QR": "q",
    "IN": "i",
    "OM": "om",
    "W": "w",
    "MA": "ma",
    "TP": "tp",
}
_ADVICE = "ask Horizons for elements about the Sun (500@10) in the ecliptic of J2000"
_ASSIGNMENTS = r"((?:\s*\n.*=.*)+)"
"""The lines of KEY= value below a heading."""

_TITLE = re.compile(
    r"JPL/HORIZONS (?P<usual>.*?)(?:\d{4}-\w{3}-\d\d|$)"
    r"|Revised ?: *\w+\.? +\d+, *\d{4}(?P<revised>.*)"
    r"|Target body name:(?P<target>[^{\n]+)",
    re.MULTILINE,
)
"""A line that names the object. "Revised:" heads one whose trajectory comes from a mission."""


def is_horizons(text: str) -> bool:
    """Return whether a text comes from Horizons."""
    marks = r"JPL/HORIZONS |API SOURCE:.*Horizons|Target body name:|\$\$SOE|EC=.*QR="
    return bool(re.search(rf"(?m)^[ \t]*({marks}|\*{{70}}\s*Revised ?:.* \d{{3,}} *$)", text))


def read_horizons(text: str) -> list[Entry]:
    """Return an entry for each of the outputs in a text, which usually has one."""
    if re.search(r"(?i)matching small-bodies|multiple major-bodies|no matches found", text):
        raise InputError("Horizons found no object or several; ask for one, such as '99942;'")
    starts: list[int] = []
    names: list[tuple[str, ...]] = []
    in_header = False
    for title in _TITLE.finditer(text):
        called, is_target = _called(title), title.lastgroup == "target"
        if is_target and in_header and not _differ(names[-1][0], called[0]):
            names[-1] = (*called, *names[-1])
        else:
            starts.append(title.start())
            names.append(called)
        in_header = not is_target
    ends = [*starts[1:], len(text)]
    outputs = [text[start:end] for start, end in zip([0, *starts[1:]], ends, strict=True)]
    return [
        Entry(name, tuple(aliases), partial(_body, name, output))
        for (name, *aliases), output in zip(names or [("unnamed",)], outputs, strict=True)
    ]


def _called(title: re.Match[str]) -> tuple[str, ...]:
    """Return the name in a title, and the SPK-ID if one follows it."""
    name = tidy(title["usual"] or title["revised"] or title["target"] or "") or "unnamed"
    parts = re.fullmatch(r"(.+) \(?(\d{7,9})\)?", name)
    return (tidy(parts[1]), parts[2]) if parts else (name,)


def _differ(one: str, other: str) -> bool:
    """Return whether two names have numbers or designations, and nothing in common."""
    return one[0].isdigit() and other[0].isdigit() and not {*spellings(one)} & {*spellings(other)}


def _body(name: str, text: str) -> Body:
    heading = r"(?m)^(.*osc(?:\.|ulating) elements) *\((.*)"
    header = re.search(heading + _ASSIGNMENTS, text)
    # Under its heading, the solution may be given only as a position and a velocity.
    if not header or ("EC=" not in header[3] and "$$SOE" in text):
        values, length = _first_row(text)
    elif re.search(r"J2000\S*\s+helio\S*\s+ecliptic", header[1]):
        values, length = _assigned(header[3]), header[2].partition(",")[0]
        if "MOID=" not in header[3] and "\n" not in text[header.end() :].lstrip():
            raise InputError("the file is cut off within the elements")
    else:
        raise InputError(f"these are {tidy(header[1])}; {_ADVICE}")
    fields = {ours: values[theirs] for theirs, ours in _KEYS.items() if theirs in values}
    if code := re.search(r"\bOCC[ \t]*=[ \t]*([0-9DEF])\b", text):
        fields["condition_code"] = code[1]
    physical, size = _physical(text)
    units = {"a": length, "q": length, "diameter": size, "gm": f"{size}3/s2"}
    return make_body(name, {**fields, **physical}, units=units)


def _physical(text: str) -> tuple[dict[str, object], str]:
    """Return what is known of the size, and the unit of length."""
    block = re.search(r"(Asteroid|Comet) physical(.*)" + _ASSIGNMENTS, text)
    if not block:
        return {}, "km"
    # The line of the albedo and the type is left out of some outputs, but then another follows.
    is_last = "\n" not in text[block.end() :].lstrip() and "*" not in text[block.end() :]
    if block[1] == "Asteroid" and is_last and not re.search(r"STYP=|\):", block[3]):
        raise InputError("the file is cut off within the physical parameters")
    values = {key: value for key, value in _assigned(block[3]).items() if value != "n.a."}
    radius = number(values.get("RAD"), "RAD")
    unit = re.search(r"\((\w+),", block[2])
    fields: dict[str, object] = {key.lower(): values.get(key) for key in ("GM", "H", "ALBEDO")}
    return fields | {"diameter": radius and 2 * radius}, unit[1] if unit else "km"


def _first_row(text: str) -> tuple[dict[str, str], str]:
    """Return the first elements in the table, and their unit of length."""

    def setting(label: str) -> str:
        line = re.search(rf"(?m)^\s*{label}\s*:([^{{\n]*)", text)
        return tidy(line[1]) if line else ""

    above, _, table = text.partition("$$SOE")
    columns = re.search(r"(?m)^.*,\s*EC,.*", above)
    if not (columns or "EC=" in table):
        raise InputError(f"this Horizons output has no elements; {_ADVICE}")
    if "$$EOE" not in table:
        raise InputError("the table has no $$EOE: the file is cut off")
    centre, site = setting("Center body name"), setting("Center-site name")
    if centre != "Sun (10)" or site not in ("", "BODY CENTER"):
        raise InputError(f"the centre is {centre or 'not stated'} {site}; {_ADVICE}")
    frame = f"{setting('Reference frame')} {setting('Coordinate syste?m')}".strip()
    if not ("Ecliptic" in frame and re.search("J2000|ICRF", frame)) or "of date" in frame.lower():
        raise InputError(f"the frame is {frame or 'not stated'}; {_ADVICE}")
    if not (length := setting("Output units").partition("-")[0]):
        raise InputError("the line of output units is missing")
    row = table.strip().partition("\n")[0]
    values = _assigned(table)
    if columns:
        keys = (key.strip().upper() for key in columns[0].split(","))
        values = dict(zip(keys, row.split(","), strict=False))
    return values | {"EPOCH": re.split("[,=]", row)[0]}, length


def _assigned(text: str) -> dict[str, str]:
    """Return the first value of each KEY= value."""
    pairs = re.findall(r"([\w-]+)[ \t]*=[ \t]*(\S+)", text)
    return {key.upper(): value for key, value in reversed(pairs)}
