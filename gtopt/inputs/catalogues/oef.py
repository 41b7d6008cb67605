"""An orbit file of ESA's NEOCC or of NEODyS: OrbFit's OEF format, one or several lines per object."""

import math
import re
import shlex
from functools import partial

from ...errors import InputError
from ...numerics import rounding
from .body import Body, Entry, make_body
from .cells import measured_magnitude, number, optional_number, tidy

_KINDS = ("KEP", "EQU", "COM", "CAR", "COT", "ATT")
_KEPLERIAN = ("a", "e", "i", "om", "w", "ma")
_EPOCHS = {"MJD": "epoch_mjd", "JD": "epoch", "CAL": "epoch_cal"}
_OF_THE_FIT = ("COV", "COR", "NOR", "RMS", "EIG", "WEA", "U_PAR")
_KEYWORDS = (*_KINDS, *_EPOCHS, *_OF_THE_FIT, "MAG", "LSP", "NGR")
_COMMENTED = re.compile(r"(?m)^[ \t]*![ \t]*(?=(RMS|U_PAR)[ \t]+[-+.\d])")
"""OrbFit writes these two lines on the orbit's uncertainty as comments."""


def read_oef(text: str) -> list[Entry]:
    """Return an entry for each object."""
    lines = [line.partition("!")[0].strip() for line in _COMMENTED.sub("", text).split("\n")]
    ends = [i for i, line in enumerate(lines) if line.upper() == "END_OF_HEADER"]
    pairs = (line.upper().partition("=") for line in lines if "=" in line)
    header = {key.strip(): " ".join(value.replace("'", " ").split()) for key, _, value in pairs}
    if (frame := header.get("REFSYS", "ECLM J2000")) != "ECLM J2000":
        raise InputError(f"refsys is {frame}; gtopt needs ecliptic elements, ECLM J2000")

    records: list[tuple[str, dict[str, list[str]]]] = []
    for line in lines[ends[0] + 1 if ends else 0 :]:
        if not line or "=" in line:
            continue
        keyword, *values = line.split()
        if header.get("RECTYPE") == "1L" and keyword not in ("RMS", "U_PAR"):
            words = shlex.split(line) if line.count("'") == 2 else [keyword, *values]
            name, epoch, *values = *words, ""
            values = list(filter(None, values))
            kind = header.get("ELEM", "KEP")
            records.append((name, {kind: values[:6], "MJD": [epoch], "MAG": values[6:8]}))
        elif keyword.upper() not in _KEYWORDS:
            records.append((line, {}))
        elif records:
            record, keyword = records[-1][1], keyword.upper()
            record[keyword] = [*record.get("COV", []), *values] if keyword == "COV" else values
    with_data = [(_designation(name), record) for name, record in records if record]
    if not with_data:
        raise InputError("no object with elements follows the header: the file is cut off")
    # Without a line end, a last number that is read may have lost digits.
    last = text.rpartition("\n")[2].upper()
    is_read = header.get("RECTYPE") == "1L" or last.lstrip().startswith((*_KINDS, *_EPOCHS, "MAG"))
    ends_open = is_read and not re.search(r"^\s*$|!|\d\s+[A-Z]{2}\w*\s*$", last)
    return [
        Entry(name, (), partial(_body, name, record, ends_open and record is records[-1][1]))
        for name, record in with_data
    ]


def _body(name: str, record: dict[str, list[str]], ends_open: bool) -> Body:
    kind = next((kind for kind in _KINDS if kind in record), None)
    if kind not in ("KEP", "EQU", "COM"):
        raise InputError(f"{name} has {kind or 'no'} elements; gtopt reads KEP, EQU and COM")
    values = [value for text in record[kind] if (value := number(text, kind)) is not None]
    if len(values) < 6:
        raise InputError(f"the {kind} line of {name} has {len(values)} of 6 numbers: it is cut off")
    magnitudes = record.get("MAG", [])
    if len(magnitudes) < 2 and ends_open:
        raise InputError(f"the last line of {name} has no line end: the file may be cut off")
    if not magnitudes and not _EPOCHS.keys() & record.keys():
        raise InputError(f"{name} has no epoch and no MAG line: the file may be cut off")
    roundings = None
    if kind == "EQU":
        values, roundings = _keplerian(*values[:6])
    keys = ("q", "e", "i", "om", "w", "tp_mjd") if kind == "COM" else _KEPLERIAN
    fields: dict[str, object] = dict(zip(keys, values, strict=False))
    fields["h"] = measured_magnitude(magnitudes[0]) if magnitudes else None
    fields |= _uncertainty(record, kind)
    for keyword in _EPOCHS.keys() & record.keys():
        # The time scale is dropped. Even UTC is only a minute, or 1e-5 au, from TDB.
        fields[_EPOCHS[keyword]] = re.sub(r" [A-Za-z]{2}\w?$", "", " ".join(record[keyword]))
    return make_body(name, fields, roundings=roundings)


def _uncertainty(record: dict[str, list[str]], kind: str) -> dict[str, object]:
    """Return the standard deviations in RMS or else on the diagonal of COV, under SBDB's names."""
    sigmas = [optional_number(text) or 0.0 for text in record.get("RMS", [])][:6]
    if len(sigmas) < 6 and (triangle := record.get("COV")):
        # The upper triangle, by rows. Non-gravitational parameters add to the six.
        size = (math.isqrt(8 * len(triangle) + 1) - 1) // 2
        if size < 6:
            raise InputError(f"COV has {len(triangle)} of 21 numbers: the file is cut off")
        diagonal = (triangle[row * size - row * (row - 1) // 2] for row in range(6))
        sigmas = [math.sqrt(abs(number(text, "COV") or 0.0)) for text in diagonal]
    if len(sigmas) < 6:
        return {"condition_code": "".join(record.get("U_PAR", [])[:1])}
    if kind == "EQU":
        a, h, k, p, q, longitude = sigmas
        sigmas = [a, math.hypot(h, k), 2 * math.degrees(math.hypot(p, q)), 0.0, 0.0, longitude]
    keys = ("q", "e", "i", "om", "w", "tp") if kind == "COM" else _KEPLERIAN
    return {f"sigma_{key}": sigma for key, sigma in zip(keys, sigmas, strict=True)}


def _keplerian(
    a: float, h: float, k: float, p: float, q: float, mean_longitude: float
) -> tuple[list[float], dict[str, float]]:
    """Return the Keplerian elements for equinoctial ones, and the roundings that they inherit.

    Those of the node and the perihelion are left with e and i, which move the asteroid as far.
    """
    node, perihelion = math.degrees(math.atan2(p, q)), math.degrees(math.atan2(h, k))
    inclination = 2 * math.degrees(math.atan(math.hypot(p, q)))
    angles = (angle % 360 for angle in (node, perihelion - node, mean_longitude - perihelion))
    return [a, math.hypot(h, k), inclination, *angles], {
        "e": rounding(h) + rounding(k),
        "i": 2 * math.degrees(rounding(p) + rounding(q)),
        "om": 0.0,
        "w": 0.0,
        "ma": rounding(mean_longitude),
    }


def _designation(name: str) -> str:
    """Restore the space in a provisional designation such as 2024YR4."""
    return re.sub(r"^(\d{4})([A-Z]{2}\d*)$", r"\1 \2", tidy(name))
