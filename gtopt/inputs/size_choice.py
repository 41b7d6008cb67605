"""What `gtopt new` takes for an asteroid's size and for its uncertainty, and where each comes from."""

import logging
import math
from dataclasses import dataclass

from ..constants import G
from ..errors import InputError
from ..numerics import significant
from .catalogues.body import ALBEDO, DENSITY, SLIP, Body, diameter_from_magnitude
from .tables import DENSITIES, MAGNITUDES

_log = logging.getLogger("gtopt")

_RANGES = {
    "density": (*DENSITIES, " kg/m3"),
    "albedo": (0.001, 1, ""),
    "diameter": (1, 3e6, " m"),
    "mass": (100, 2e22, " kg"),
}
"""From fluff to osmium, and from the smallest catalogued asteroids to Pluto."""


@dataclass(frozen=True)
class Given:
    """What the user knows of the asteroid, in SI units. It takes the place of the file's values."""

    density: float | None = None
    albedo: float | None = None
    diameter: float | None = None
    mass: float | None = None

    def __post_init__(self) -> None:
        for key, (least, most, unit) in _RANGES.items():
            if (value := getattr(self, key)) is not None and not least <= value <= most:
                raise InputError(
                    f"--{key}: should be from {least:g} to {most:g}{unit}, not {value:g}"
                )


def size_of(body: Body, given: Given) -> dict[str, tuple[float, str]]:
    """Return `diameter_m`, `density_kg_m3` and `axis_ratio`, each with its comment."""
    density = _first(given.density, body.density_g_cm3 and 1e3 * body.density_g_cm3, DENSITY)
    mass = given.mass or (body.gm_km3_s2 or 0) * 1e9 / G
    weighed = "the mass given" if given.mass else "GM in the file"

    catalogued = _catalogued_diameter(body, given.albedo)
    if given.diameter:
        diameter = given.diameter, "as given"
        if catalogued and not 1 / SLIP < given.diameter / catalogued[0] < SLIP:
            amounts = f"{given.diameter:g} m, where about {catalogued[0]:.2g} m was expected"
            _log.warning("warning: --diameter is %s; check the unit", amounts)
    elif catalogued:
        diameter = catalogued
    elif mass:
        note = f"assumed: from {weighed} and the density"
        diameter = math.cbrt(6 * mass / density[0] / math.pi), note
    else:
        raise InputError(
            f"{body.name} has no GM, diameter or H; give --diameter, "
            "or ask the SBDB API for phys-par=1"
        )

    if mass and (given.diameter or catalogued):
        density = 6 * mass / math.pi / diameter[0] ** 3, f"from {weighed}, {mass:.5g} kg"
        if not DENSITIES[0] <= density[0] <= DENSITIES[1]:
            raise InputError(
                f"{weighed}, {mass:.3g} kg, and a diameter of {diameter[0]:.4g} m make a density of "
                f"{density[0]:.3g} kg/m3, which no asteroid has; check --mass and --diameter"
            )
    shape = 1.0, "assumed: a sphere; a body twice as long as it is wide can need twice the mass"
    if (longest := 1e3 * (body.longest_extent_km or 0)) > diameter[0]:
        note = f"from the longest extent in the file, {longest:g} m"
        shape = (longest / diameter[0]) ** 1.5, note
    size = {"diameter_m": diameter, "density_kg_m3": density, "axis_ratio": shape}
    return {key: (significant(value, 6), note) for key, (value, note) in size.items()}


def _catalogued_diameter(body: Body, albedo: float | None) -> tuple[float, str] | None:
    """Return the file's diameter [m] or else that of its H, with a comment."""
    if body.diameter_km:
        return 1e3 * body.diameter_km, "in the file"
    if body.magnitude is None:
        return None
    albedo, albedo_note = _first(albedo, body.albedo, ALBEDO)
    diameter = 1e3 * diameter_from_magnitude(body.magnitude, albedo)
    return diameter, f"assumed: from H = {body.magnitude:g} and albedo {albedo:g} ({albedo_note})"


def _first(given: float | None, catalogued: float | None, assumed: float) -> tuple[float, str]:
    if given:
        return given, "as given"
    return (catalogued, "in the file") if catalogued else (assumed, "assumed")


def uncertainty_of(body: Body, given: Given, written: float) -> dict[str, tuple[float, str]]:
    """Return the keys of `[uncertainty]`, each with its comment, beside the diameter [m] that is written.

    The catalogues' own errors are not read.
    """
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
            return {
                "magnitude": (body.magnitude or 0, note),
                "assumed_diameter_m": (written, "any other asteroid.diameter_m replaces H"),
                "density_factor": density,
            }
    return {"diameter_factor": diameter, "density_factor": density}
