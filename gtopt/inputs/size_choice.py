"""What `gtopt new` takes for an asteroid's size and for its uncertainty, and where each comes from."""

import logging
import math
from dataclasses import dataclass

from ..constants import G
from ..errors import InputError
from .catalogues.body import ALBEDO, DENSITY, SLIP, Body, diameter_from_magnitude
from .tables import DENSITIES, MAGNITUDES

_log = logging.getLogger("gtopt")

_RANGES = {"density": DENSITIES, "albedo": (0.001, 1), "diameter": (1, 3e6), "mass": (100, 2e22)}
"""In SI units: from fluff to osmium, and from the smallest catalogued asteroids to Pluto."""


@dataclass(frozen=True)
class Given:
    """What the user knows of the asteroid, in SI units. It takes the place of the file's values."""

    density: float | None = None
    albedo: float | None = None
    diameter: float | None = None
    mass: float | None = None

    def __post_init__(self) -> None:
        for key, unit in (
            ("density", " kg/m3"),
            ("albedo", ""),
            ("diameter", " m"),
            ("mass", " kg"),
        ):
            value, (least, most) = getattr(self, key), _RANGES[key]
            if value is not None and not least <= value <= most:
                raise InputError(
                    f"--{key}: should be from {least:g} to {most:g}{unit}, not {value:g}"
                )


def size_of(body: Body, given: Given) -> tuple[tuple[float, str], tuple[float, str]]:
    """Return the mass [kg] and the keep-out radius [m], each with its comment."""
    known_density = body.density_g_cm3 and 1e3 * body.density_g_cm3
    density, density_note = _first(given.density, known_density, DENSITY)
    weighed = f"density {density:g} kg/m3 ({density_note})"
    mass = None
    if given.mass:
        mass = given.mass, "as given"
    elif body.gm_km3_s2:
        mass = body.gm_km3_s2 * 1e9 / G, "from GM in the file"

    catalogued = _catalogued_radius(body, given.albedo)
    if given.diameter:
        radius, origin = given.diameter / 2, "half the diameter given"
        if catalogued:
            _warn_of_slip("--diameter", given.diameter, 2 * catalogued[0], "m")
    elif catalogued:
        radius, origin = catalogued
    elif mass:
        radius = (mass[0] / density * 3 / (4 * math.pi)) ** (1 / 3)
        origin = f"assumed: from {'the mass' if given.mass else 'GM'} and {weighed}"
    else:
        raise InputError(
            f"{body.name} has no GM, diameter or H; give --diameter, "
            "or ask the SBDB API for phys-par=1"
        )

    ball = 4 / 3 * math.pi * radius**3 * density
    if given.mass:
        _warn_of_slip("--mass", given.mass, ball, "kg")
    if mass is None:
        measured = (given.diameter or body.diameter_km) and density_note != "assumed"
        sphere = f"a sphere {2 * radius:.4g} m across, {weighed}"
        mass = ball, sphere if measured else f"assumed: {sphere}"
    if body.longest_extent_km and 500 * body.longest_extent_km > radius:
        radius, origin = 500 * body.longest_extent_km, "half the longest extent in the file"
    return (float(f"{mass[0]:.5g}"), mass[1]), (float(f"{radius:.5g}"), origin)


def _catalogued_radius(body: Body, albedo: float | None) -> tuple[float, str] | None:
    """Return the radius [m] from the file's diameter or else its H, with a comment."""
    if body.diameter_km:
        return 500 * body.diameter_km, "half the diameter in the file"
    if body.magnitude is None:
        return None
    albedo, albedo_note = _first(albedo, body.albedo, ALBEDO)
    radius = 500 * diameter_from_magnitude(body.magnitude, albedo)
    return radius, f"assumed: from H = {body.magnitude:g} and albedo {albedo:g} ({albedo_note})"


def _warn_of_slip(option: str, given: float, expected: float, unit: str) -> None:
    if not 1 / SLIP < given / expected < SLIP:
        amounts = f"{given:g} {unit}, where about {expected:.2g} {unit} was expected"
        _log.warning("warning: %s is %s; check the unit", option, amounts)


def _first(given: float | None, catalogued: float | None, assumed: float) -> tuple[float, str]:
    if given:
        return given, "as given"
    return (catalogued, "in the file") if catalogued else (assumed, "assumed")


def uncertainty_of(body: Body, given: Given) -> dict[str, tuple[float, str]]:
    """Return the keys of `[uncertainty]`, each with its comment. The catalogues' own errors are not read."""
    if given.mass or body.gm_km3_s2:
        note = "assumed: the mass is known, so the two together change it by 10%"
        return {"diameter_factor": (1.02, note), "density_factor": (1.08, "assumed")}
    density = 1.3, "assumed: the usual spread, for an unknown density"
    if given.density or body.density_g_cm3:
        density = 1.15, "assumed: the density is an estimate"
    diameter = 1.1, "assumed: the diameter is measured"
    if not (given.diameter or body.diameter_km):
        diameter = 1.3, "assumed: the diameter is from H"
        if (
            not (given.albedo or body.albedo or body.longest_extent_km)
            and MAGNITUDES[0] <= (body.magnitude or 0) <= MAGNITUDES[1]
        ):
            note = "H in the file; assumed: the albedo of any near-Earth asteroid"
            return {"magnitude": (body.magnitude or 0, note), "density_factor": density}
    return {"diameter_factor": diameter, "density_factor": density}


def shape_note(body: Body, radius: float) -> list[str]:
    """Return the comment on the shape, given the keep-out radius [m] that was chosen."""
    if body.longest_extent_km and math.isclose(500 * body.longest_extent_km, radius, rel_tol=1e-4):
        return []
    return [
        "# This assumes a sphere. A body twice as long as it is wide can need twice the mass:",
        "# try --set asteroid.axis_ratio=2, or give diameter_m, density_kg_m3 and axis_ratio here.",
    ]
