"""Read a user's CSV file of sampled asteroids, as a program or a spreadsheet saves it."""

import csv
import re
from pathlib import Path

import numpy as np

from ..algebra import Array
from ..errors import InputError
from .catalogues.cells import factor, number
from .catalogues.sbdb import read_headings
from .tables import DIAMETERS, check_density
from .text import read_text

_UNITS = {"diameter": "m", "density": "kg/m3"}
_TITLE_LINES = 20
"""The headings may follow so many lines of titles or comments."""

_GROUPED = r"[1-9]\d{{0,2}}(?:[{} '\u202f]\d{{3}})+(?:{}\d*)?"
_AMBIGUOUS = re.compile(r"'?[1-9]\d{0,2}[.,]\d{3}")


def read_samples(path: Path) -> Array:
    """Return the diameters [m] and the densities [kg/m³], as two rows."""
    lines = read_text(path).split("\n")
    first, delimiter, keys, units = _header(path, lines)
    scales = [factor(units[key], unit, f"{path}: {key}") for key, unit in _UNITS.items()]
    reader = csv.reader(lines[first + 1 :], delimiter=delimiter, skipinitialspace=True)
    places, cells = [keys.index(key) for key in _UNITS], {}
    try:
        for row in reader:
            # A spreadsheet's errors, such as #N/A, begin as a comment does, but have no space after the sign.
            if not "".join(row).strip() or row[0].split(" ")[0] == "#":
                continue
            if len(row) <= max(places) or "".join(row[len(keys) :]).strip():
                raise InputError(f"{len(row)} columns, where the header has {len(keys)}")
            cells[first + 1 + reader.line_num] = [row[place].strip() for place in places]
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: line {first + 1 + reader.line_num}: {error}") from None
    if not cells:
        raise InputError(f"{path} has no asteroid under its headings")

    mark = _decimal_mark([cell for row in cells.values() for cell in row], delimiter)
    found = []
    for line, (diameter, density) in cells.items():
        try:
            found.append(
                _checked(
                    _read(diameter, mark, "diameter") * scales[0],
                    _read(density, mark, "density") * scales[1],
                )
            )
        except InputError as error:
            raise InputError(f"{path}: line {line}: {error}") from None
    return np.array(found).T


def _header(path: Path, lines: list[str]) -> tuple[int, str, list[str], dict[str, str]]:
    """Return the line of the headings, the delimiter, and the columns' keys and units."""
    for at, line in enumerate(lines[:_TITLE_LINES]):
        for delimiter in ",;\t|":
            keys, units = read_headings(line.split(delimiter))
            if all(keys.count(key) == 1 and key in units for key in _UNITS):
                return at, delimiter, keys, units
    raise InputError(f"{path} needs the columns diameter_m and density_kg_m3, each once")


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
