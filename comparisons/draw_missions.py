"""Draw missions evenly over gtopt's features: python comparisons/draw_missions.py SEED COUNT > FILE.toml.

The suite's `missions` are those of the seed 2027. Each feature is shuffled apart from the others. A mission
is drawn again, with the same features, only if it is impossible or if one constant manoeuvre is within
0.3% of the bound. No solver is run.
"""

import argparse
import itertools
import math
import random
import sys
from typing import Any

import tomlkit

import gtopt
from gtopt.constants import AU, MU_SUN
from gtopt.inputs.engines import ENGINES
from gtopt.inputs.loading import read_tables
from gtopt.relaxation.baselines import baselines

FEATURES = {
    "engine": ["impulsive", "thrust", "array"],
    "deflection": ["secular", "two-body"] * 4 + ["planets", "two-body"],
    **{name: [False, True] for name in ("bus", "altitude", "hovering", "budget", "coasting")},
}
STAGES = 200
"""All methods get one mesh, so that they differ only in how well they optimise."""
TRIVIAL = 3e-3


def drawn(draw: random.Random, has: dict[str, Any]) -> dict[str, Any]:
    """Return the tables of a mission with some features. Each limit is scaled so that it can matter."""

    def spread(low: float, high: float) -> float:
        return low * math.pow(high / low, draw.random())

    e, diameter = draw.uniform(0.05, 0.7), spread(50, 500)
    a = 1 / (1 - e * draw.uniform(-0.9, 0.9))
    orbit: dict[str, Any] = {"semi_major_axis_au": round(a, 4), "eccentricity": round(e, 4)}
    speed = round(math.sqrt(MU_SUN / AU * (2 - 1 / a)))
    meeting = {"speed_m_s": speed, "psi_deg": draw.randint(20, 160), "inbound": draw.random() < 0.5}
    if has["deflection"] == "planets":
        real = read_tables(draw.choice(["apophis", "2024yr4"]))
        orbit, meeting = real["asteroid"], real["encounter"]
    size = {"diameter_m": short(diameter), "density_kg_m3": short(spread(1200, 4000))}
    craft: dict[str, Any] = {
        "isp_s": short(spread(300, 5000)),
        "plume_half_angle_deg": draw.randint(10, 40),
        "min_pass_time_s": short(spread(600, 6000)),
        "min_altitude_m": short(diameter * spread(0.1, 1)) if has["altitude"] else 0,
    }
    mission = {"lead_time_yr": short(spread(2, 15)), "deflection_km": 1000}
    tables = {
        "asteroid": orbit | size | {"name": "drawn"},
        "encounter": meeting,
        "spacecraft": craft,
        "mission": mission,
        "model": {"deflection": has["deflection"], "stage_count": STAGES},
    }
    plain = gtopt.load_scenario(tables)
    gravity = plain.problem.site.mu / plain.problem.site.keep_out**2
    mass = spread(500, 20_000)
    if has["engine"] == "thrust":
        craft["thrust_n"] = short(spread(0.7, 7) * mass * gravity)
    elif has["engine"] == "array":
        power, thrust, _ = ENGINES[name := draw.choice(list(ENGINES))][-1]
        thrusters = 2 if has["hovering"] else 1
        del craft["isp_s"]
        array = short(spread(0.7, 2.5) * thrusters * power * orbit["semi_major_axis_au"])
        craft |= {"engine": name, "thrusters": thrusters, "array_kw": array, "bus_kw": 0.3}
        mass = spread(0.15, 1) * thrusters * thrust / gravity
    mission["deflection_km"] = short(1000 * mass / plain.limit.initial_mass)
    if has["bus"]:
        craft["dry_mass_kg"] = short(mass * draw.uniform(0.5, 1.3))
    if has["hovering"]:
        craft["hovering"] = True
    if has["budget"]:
        craft["max_burns"] = int(short(plain.limit.passes * spread(0.05, 0.7)))
    # Only the paper's tractor may be denied its pauses.
    if not (has["coasting"] or has["hovering"] or has["budget"] or has["engine"] == "array"):
        mission["coasting"] = False
    return tables


def short(value: float) -> float:
    """Return a number to three digits."""
    return float(f"{value:.3g}")


def why_left_out(tables: dict[str, Any]) -> str:
    """Return "impossible" or "trivial", or "" for a mission that is kept."""
    if (scenario := gtopt.load_scenario(tables)).weak_engine:
        return "impossible"
    constant = min(each.initial_mass_kg or math.inf for each in baselines(scenario.limit))
    return "trivial" * (abs(constant / scenario.limit.initial_mass - 1) < TRIVIAL)


def main() -> None:
    """Print a table for each mission, and on standard error what was left out."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seed", type=int)
    parser.add_argument("count", type=int)
    options = parser.parse_args()
    draw, count = random.Random(options.seed), options.count
    columns = {
        name: draw.sample((values * count)[:count], count) for name, values in FEATURES.items()
    }
    for index in range(count):
        name, has = f"mission-{index + 1:02}", {key: columns[key][index] for key in columns}
        for attempt in itertools.count():
            tables = drawn(random.Random(f"{options.seed}/{index}/{attempt}"), has)
            if not (reason := why_left_out(tables)):
                break
            print(name, "drawn again:", reason, file=sys.stderr)
        tables["asteroid"]["name"] = name
        lines = []
        for key, table in tables.items():
            (inline := tomlkit.inline_table()).update(table)
            lines.append(f"tables.{key} = {inline.as_string()}")
        print(f"[instance.{name}]", *lines, "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
