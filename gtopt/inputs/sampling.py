"""Seeded random scenarios, over the ranges that the solvers are meant to cover."""

import math
import random
from functools import partial
from typing import Any

from ..constants import AU, MU_SUN
from ..numerics import significant
from .engines import ENGINES
from .loading import load_scenario, read_tables
from .scenario import advised_passes
from .tables import BY_MASS, BY_SIZE


def random_tables(seed: int, index: int, with_bus: bool = False) -> dict[str, Any]:
    """Return the tables of one scenario of a sequence. It does not depend on the sequence's length.

    The asteroid meets Earth at 1 au. `with_bus` adds a dry mass and a minimum altitude.
    """
    draw = random.Random(f"{seed}/{index}")
    spread = partial(_spread, draw)
    radius, density, e = spread(10, 2000), draw.uniform(1000, 8000), draw.uniform(0, 0.95)
    a = 1 / (1 - e * draw.uniform(-1, 1))
    tables: dict[str, Any] = {
        "asteroid": {
            "name": f"random {seed}/{index}",
            "mass_kg": 4 / 3 * math.pi * radius**3 * density,
            "radius_m": radius,
            "semi_major_axis_au": a,
            "eccentricity": e,
        },
        "encounter": {
            "speed_m_s": math.sqrt(MU_SUN / AU * (2 - 1 / a)),
            "psi_deg": draw.uniform(20, 160),
            "inbound": draw.random() < 0.5,
        },
        "spacecraft": {
            "isp_s": spread(200, 10_000),
            "plume_half_angle_deg": draw.uniform(0, 60),
            "min_pass_time_s": spread(300, 20_000),
        },
        "mission": {"lead_time_yr": spread(0.5, 50), "deflection_km": spread(100, 10_000)},
        "model": {"deflection": "secular"},
    }
    if with_bus:
        tables["spacecraft"] |= {
            "dry_mass_kg": spread(100, 10_000),
            "min_altitude_m": radius * draw.random(),
        }
    return tables


def mixed_tables(seed: int, index: int, with_bus: bool = False) -> dict[str, Any]:
    """Return the same, with a bus, no coasting and the two-body model in every combination."""
    tables = random_tables(seed, index, with_bus or index % 2 == 1)
    tables["mission"]["coasting"] = index % 5 != 0
    return tables | {"model": {"deflection": "two-body" if index % 4 > 1 else "secular"}}


def wide_tables(seed: int, index: int, with_bus: bool = False) -> dict[str, Any]:
    """Return a mixed scenario from wider ranges, with an engine in three out of ten.

    They have small rocks, chemical engines, altitudes of many radii, heavy buses, and very short and long
    lead times. Every twentieth is a bundled asteroid among the planets, with an engine.
    """
    tables, draw = mixed_tables(seed, index, with_bus), random.Random(f"wide {seed}/{index}")
    body, craft, mission = tables["asteroid"], tables["spacecraft"], tables["mission"]
    shrink = _spread(draw, 0.4, 1)
    body |= {"radius_m": body["radius_m"] * shrink, "mass_kg": body["mass_kg"] * shrink**3}
    mission["lead_time_yr"] = _spread(draw, 0.3, 80)
    if draw.random() < 0.25:
        craft["isp_s"] = draw.uniform(220, 330)
    if draw.random() < 0.3:
        craft["min_altitude_m"] = min(body["radius_m"] * _spread(draw, 1, 50), 5000)
    if "dry_mass_kg" in craft:
        craft["dry_mass_kg"] = _spread(draw, 100, 100_000)
    if index % 20 == 19:
        real = read_tables(draw.choice(["apophis", "2024yr4"]))
        tables |= {key: real[key] for key in ("encounter", "model")}
        orbit = {key: value for key, value in real["asteroid"].items() if key not in BY_SIZE}
        tables["asteroid"] = orbit | {key: body[key] for key in ("name", *BY_MASS)}
        mission["lead_time_yr"] = _spread(draw, 1, 12)
    return with_engine(tables) if index % 4 == 3 or index % 20 == 10 else tables


def electric_tables(seed: int, index: int, with_bus: bool = False) -> dict[str, Any]:
    """Return a scenario with solar power, hovering and a budget of burns, in each of their seven mixtures.

    The asteroid is smaller and the lead time shorter than in `mixed_tables`. The deflection is what a
    tractor could give whose weight at the least distance is 0.15 to 1.5 times its engine's thrust at 1 au.
    """
    tables, draw = mixed_tables(seed, index, with_bus), random.Random(f"electric {seed}/{index}")
    body, craft, mission = tables["asteroid"], tables["spacecraft"], tables["mission"]
    shrink = _spread(draw, 30, 300) / body["radius_m"]
    body |= {"radius_m": body["radius_m"] * shrink, "mass_kg": body["mass_kg"] * shrink**3}
    craft["min_altitude_m"] = craft.get("min_altitude_m", 0) * shrink
    mission |= {"lead_time_yr": _spread(draw, 1, 12), "coasting": True}
    table = ENGINES[name := draw.choice(list(ENGINES))]
    power = _spread(draw, 1, 3) * table[-1][0] * body["semi_major_axis_au"]

    plain = load_scenario(tables, {"spacecraft.dry_mass_kg": 0})
    site, bound = plain.problem.site, plain.limit
    mass = _spread(draw, 0.15, 1.5) * table[-1][1] * site.keep_out**2 / site.mu
    mission["deflection_km"] *= mass / bound.initial_mass
    if "dry_mass_kg" in craft:
        craft["dry_mass_kg"] = mass * draw.uniform(0.5, 1.5)
    mixture, burns = index % 7 + 1, math.ceil(bound.passes * _spread(draw, 0.03, 0.7))
    if mixture & 1:
        del craft["isp_s"]
        craft |= {"engine": name, "array_kw": power, "bus_kw": 0.3}
    craft |= {"hovering": True} if mixture & 2 else {}
    craft |= {"max_burns": burns} if mixture & 4 else {}
    return tables


def with_equal_stages(tables: dict[str, Any]) -> dict[str, Any]:
    """Give a `passes_per_stage` of half to thirty times what gtopt would choose."""
    scenario = load_scenario(tables)
    if scenario.weak_engine:
        return tables
    times = _spread(random.Random(f"stages {scenario.asteroid.name}"), 0.5, 30)
    n = math.ceil(times * advised_passes(scenario))
    return tables | {"model": tables.get("model", {}) | {"passes_per_stage": n}}


def with_engine(tables: dict[str, Any]) -> dict[str, Any]:
    """Add a thrust of 1.5 to 20 times the asteroid's pull on the impulsive tractor, at its nearest."""
    scenario = load_scenario(tables)
    site = scenario.problem.site
    times = _spread(random.Random(scenario.asteroid.name), 1.5, 20)
    thrust = times * scenario.limit.initial_mass * site.mu / site.keep_out**2
    return tables | {"spacecraft": tables["spacecraft"] | {"thrust_n": significant(thrust, 3)}}


def _spread(draw: random.Random, low: float, high: float) -> float:
    """Draw evenly in the logarithm."""
    return low * math.pow(high / low, draw.random())
