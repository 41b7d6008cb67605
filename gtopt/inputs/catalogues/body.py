"""What a catalogue says of one asteroid, whichever file it came from."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime

from ...errors import InputError

ELEMENTS = ("e", "a", "i", "om", "w")
PHYSICAL = ("h", "albedo", "diameter", "extent", "gm", "density")

_BLANKS = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none")


@dataclass(frozen=True, kw_only=True)
class Body:
    """An orbit (au and degrees, ecliptic J2000), and whatever is known of the size."""

    name: str
    a: float
    e: float
    inclination: float
    node: float
    perihelion_arg: float
    magnitude: float | None
    albedo: float | None
    diameter_km: float | None
    longest_extent_km: float | None
    gm_km3_s2: float | None
    density_g_cm3: float | None
    earth_approaches: tuple[tuple[datetime, float], ...] = ()
    """Each with its distance [au]."""


@dataclass(frozen=True)
class Entry:
    """An object in a file. `body` raises InputError if its values are unusable."""

    name: str
    aliases: tuple[str, ...]
    body: Callable[[], Body]


def make_body(
    name: str, fields: Mapping[str, object], approaches: tuple[tuple[datetime, float], ...] = ()
) -> Body:
    """Check the values of one object, keyed by SBDB's field names in lower case."""

    def required(key: str) -> float:
        if (value := number(fields.get(key), key)) is None:
            raise InputError(f"{name} has no value for {key}")
        return value

    def positive(key: str, text: object = None) -> float | None:
        value = number(text or fields.get(key), key)
        if value is not None and value <= 0:
            raise InputError(f"{key} should be above 0, not {value:g}")
        return value

    e = required("e")
    if e >= 1:
        raise InputError(
            f"{name} has an open orbit (e = {e:g}), like some comets; gtopt needs an ellipse"
        )
    perihelion = positive("q") if number(fields.get("a"), "a") is None else None
    extents = [
        positive("extent", part) for part in re.split("[xX×]", str(fields.get("extent") or ""))
    ]
    magnitude = number(fields.get("h"), "H")
    if magnitude is not None and not -5 < magnitude < 40:
        raise InputError(f"H should be an absolute magnitude, not {magnitude:g}")
    return Body(
        name=name,
        a=perihelion / (1 - e) if perihelion else required("a"),
        e=e,
        inclination=required("i"),
        node=required("om"),
        perihelion_arg=required("w"),
        magnitude=magnitude,
        albedo=positive("albedo"),
        diameter_km=positive("diameter"),
        longest_extent_km=max(filter(None, extents), default=None),
        gm_km3_s2=positive("gm"),
        density_g_cm3=positive("density"),
        earth_approaches=approaches,
    )


def number(value: object, key: str) -> float | None:
    """Read a number, or None for a blank. A comma is a decimal comma: nothing here reaches 1000."""
    text = str(value).strip().removeprefix("'").replace("−", "-")
    if text.casefold() in _BLANKS:
        return None
    try:
        parsed = float(re.sub("[dD]", "e", text.replace(",", ".")))
    except ValueError:
        parsed = math.nan
    if not math.isfinite(parsed):
        raise InputError(f"{key} should be a number, not {text[:40]!r}")
    return parsed


def tidy(name: object) -> str:
    """Return a name on one line, and a lone designation without its brackets."""
    text = " ".join(str(name).split())
    return text[1:-1] if re.fullmatch(r"\([^()]*\)", text) else text
