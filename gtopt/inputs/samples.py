"""Read a user's CSV file of sampled asteroids, as a program or a spreadsheet saves it."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..algebra import Array
from ..errors import InputError
from .catalogues.cells import factor, number
from .catalogues.sbdb import read_headings
from .tables import DIAMETERS, check_density
from .text import SAMPLES, read_text

_UNITS = {"diameter": "m", "density": "kg/m3"}

_GROUPED = r"[1-9]\d{{0,2}}(?:[{} '\u202f]\d{{3}})+(?:{}\d*)?"
_AMBIGUOUS = re.compile(r"'?[1-9]\d{0,2}[.,]\d{3}")

_SUMMARY = re.compile(
    r"(?i)\W*(\w+\W+)?((sub)?total|sum|[σ∑]|mean|average|avg|median|std|st\W?dev|min(imum)?|max(imum)?)s?"
    r"(\W+(values?|dev\w*|of .*)|\s*\(.*)?\W*"
)
"""The label of a row of statistics. Under any other label, a total or a mean is told by its numbers."""
_FOOT = 3
"""A mean stands first, or among so many last rows. Elsewhere it is a sample that happens to be central."""
_ROUNDING = 2e-3
"""That of a density of 2500 kg/m³ which is given to three figures."""

_WEIGHTS = re.compile(r"weight(?!\W*kg)|wei?gh?t$|prob|likel|freq|count|chance|share")
_NOT_WEIGHTS = re.compile(
    r"(\w+ )?(id|index|idx|name|label|class|type|notes?|comments?|date|seed|no|nr)|unnamed 0|"
    r"sample|draw|run|row|case|clone|chain|number|asteroid|object|pdes|spkid|[haei]( mag)?|p ?v|gm|"
    r"(\w+ )*(albedo|mass|radius|volume|porosity|magnitude|period|ratio|sigma|diameter|density)( \w+)*|"
    r".* (k?m|kg|m3|cm3|s|h|deg|au)"
)
"""Headings of identifiers and of physical quantities. Any other column of numbers may hold weights."""
_NUMERIC = re.compile(r"['+-]?[.,]?\d[\d.,/ ]*([eE][-+]?\d+)?\s*%?")


def read_samples(path: Path) -> Array:
    """Return the diameters [m] and the densities [kg/m³] of equally likely asteroids, as two rows."""
    lines = read_text(path, SAMPLES).split("\n")
    try:
        first, delimiter, headings = _header(lines)
        keys, units = read_headings(headings)
        scales = [factor(units[key], unit, key) for key, unit in _UNITS.items()]
        places, columns = _columns(lines, first + 1, delimiter, len(keys))
        for at, (heading, cells) in enumerate(zip(headings, columns, strict=True)):
            if keys[at] not in _UNITS:
                _check_other_column(at, heading, cells, places)
        given = [columns[keys.index(key)] for key in _UNITS]
        mark = _decimal_mark([*given[0], *given[1]], delimiter)
        found = np.empty((2, len(places)))
        for at, (diameter, density) in enumerate(zip(*given, strict=True)):
            try:
                found[:, at] = _checked(
                    _read(diameter, mark, "diameter") * scales[0],
                    _read(density, mark, "density") * scales[1],
                )
            except InputError as error:
                raise InputError(f"line {places[at]}: {error}") from None
        _check_no_summary(found, places)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return found


def _header(lines: list[str]) -> tuple[int, str, list[str]]:
    """Return the line of the headings, the delimiter, and the headings.

    The delimiter is the one that parts the known headings. `csv.Sniffer` takes a decimal comma for one.
    NumPy writes them as a comment. But a comment that names the columns gives way to a header below it.
    """
    found = None
    for at, line in enumerate(lines):
        if "density" in line.lower() and len(line) < csv.field_size_limit():
            for delimiter in ",;\t|":
                headings = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                keys, units = read_headings(headings)
                if all(keys.count(key) == 1 and key in units for key in _UNITS):
                    found = at, delimiter, headings
        if found and line.lstrip(' "')[:1] not in ("", "#"):
            break
    if not found:
        raise InputError("it needs the columns diameter_m and density_kg_m3, each once")
    return found


def _columns(
    lines: list[str], skipped: int, delimiter: str, width: int
) -> tuple[list[int], list[list[str]]]:
    """Return the line of each row, and the cells of each column."""
    reader = csv.reader(lines[skipped:], delimiter=delimiter, skipinitialspace=True)
    places: list[int] = []
    columns: list[list[str]] = [[] for _ in range(width)]
    try:
        for row in reader:
            # A spreadsheet's errors, such as #N/A, begin as a comment does, but have no space after the sign.
            if not "".join(row).strip() or row[0].split(" ")[0] == "#":
                continue
            if "".join(row[width:]).strip():
                raise InputError(f"{len(row)} columns, where the header has {width}")
            places.append(skipped + reader.line_num)
            for column, cell in zip(columns, row + [""] * width, strict=False):
                column.append(cell.strip())
    except (InputError, csv.Error) as error:
        raise InputError(f"line {skipped + reader.line_num}: {error}") from None
    if not places:
        raise InputError("it has no asteroid under its headings")
    return places, columns


def _check_other_column(at: int, heading: str, cells: list[str], places: Sequence[int]) -> None:
    """Refuse a column that labels a row as a statistic, or that may make the rows unequally likely."""
    if len(distinct := dict.fromkeys(cells)) == 1:
        return
    if label := next(filter(_SUMMARY.fullmatch, distinct), None):
        raise InputError(
            f"line {places[cells.index(label)]}: {label[:40]!r} is no asteroid; delete that row"
        )
    name = " ".join(re.findall(r"[^\W_]+", heading.lower()))
    # pandas and R write their index first, with no heading.
    is_index = (at == 0 and not name and all(map(str.isdecimal, distinct))) or any(
        all(cell == str(count) for count, cell in enumerate(cells, start)) for start in (0, 1)
    )
    if _WEIGHTS.search(name) or (
        not (is_index or _NOT_WEIGHTS.fullmatch(name)) and any(map(_NUMERIC.fullmatch, distinct))
    ):
        raise InputError(
            f"the column {heading.strip()[:40] or at + 1!r} may hold weights, but each row counts once; "
            "draw the rows in proportion to any weights, and delete the column"
        )


def _check_no_summary(bodies: Array, places: list[int]) -> None:
    """Refuse a row that has, in both columns, the total or the mean of the rows above it or below it."""
    count = np.arange(len(places))
    for step, ends in ((1, _FOOT), (-1, 1)):
        values = bodies[:, ::step]
        sums = np.cumsum(values, axis=1) - values
        # A statistic may be rounded to a whole number, or come from more digits than the rows show.
        slack = 0.5 * (values % 1 == 0) + _ROUNDING * values
        is_total = np.abs(values - sums) <= slack
        is_mean = np.abs(values - sums / np.maximum(count, 1)) <= slack
        # One of three round samples is often midway between the others, and equal ones all are.
        varied = (
            np.maximum.accumulate(values, axis=1) > np.minimum.accumulate(values, axis=1)
        ).any(axis=0)
        is_mean &= (count >= max(len(places) - ends, 3)) & varied
        if len(rows := np.flatnonzero((is_total | is_mean).all(axis=0) & (count > 1))):
            raise InputError(
                f"line {places[::step][rows[0]]} has the total or the mean of the rows "
                f"{'above' if step > 0 else 'below'} it; delete it, or move a real asteroid among them"
            )


def _decimal_mark(cells: list[str], delimiter: str) -> str:
    """Tell the mark by the first number that shows it. Failing that, semicolons go with decimal commas."""
    for cell in cells:
        if (marks := re.findall("[.,]", cell)) and not _AMBIGUOUS.fullmatch(cell):
            return str(marks[-1])
    return "," if delimiter == ";" else "."


def _read(text: str, mark: str, key: str) -> float:
    other = "," if mark == "." else "."
    if other not in text and text.replace(mark, "", 1).isdecimal():
        return float(text.replace(mark, "."))
    if re.fullmatch(_GROUPED.format(other, re.escape(mark)), text):
        text = re.sub(rf"[^\d{mark}]", "", text)
    if other in text:
        raise InputError(f"{key} is {text[:40]!r}, but the file's decimal mark is {mark!r}")
    if (value := number(text, key)) is None:
        raise InputError(f"{key} is missing")
    return value


def _checked(diameter: float, density: float) -> tuple[float, float]:
    if not DIAMETERS[0] <= diameter <= DIAMETERS[1]:
        raise InputError(
            f"diameter should be from {DIAMETERS[0]} to {DIAMETERS[1]:.0f} m, not {diameter:g}"
        )
    try:
        return diameter, check_density(density)
    except InputError as error:
        raise InputError(f"density {error}") from None
