"""The columns of `results.csv`: all that the coordinator keeps of a run."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import compress
from pathlib import PurePath
from typing import Any, TypeAlias

from ..constants import YEAR
from ..inputs.tables import Asteroid
from ..inputs.validation import validate
from ..results.record import SUCCESS, backend_of, setup_time

Row: TypeAlias = dict[str, Any]

_RESIDUALS = ("stationarity", "feasibility", "complementarity")
_SIZES = ("variables", "constraints", "jacobian_nonzeros", "hessian_nonzeros")
_FUNCTIONS = ("objective", "gradient", "constraints", "jacobian", "hessian")

EVALUATIONS = {"evaluations": "evaluations"} | {
    f"{name}_evaluations": f"evaluations of the {name}" for name in _FUNCTIONS
}
COUNTS = ("iterations", "step_calls", *EVALUATIONS)

TITLES = {
    "status": "status",
    "initial_mass_kg": "wet mass (kg)",
    "final_mass_kg": "final mass (kg)",
    "claimed_initial_mass_kg": "claimed mass (kg)",
    "lower_bound_kg": "lower bound (kg)",
    "propellant_kg": "propellant (kg)",
    "gap": "replayed error",
    "claim_gap": "claimed error",
    "at_bound": "at the bound",
    "worst_margin": "worst margin",
    "towing_share": "share of time towing",
    "firing_share": "share of the tow spent firing",
    "stages": "stages",
    "passes_per_stage": "passes per stage",
    "asteroid_mass_kg": "asteroid's mass (kg)",
    "iterations": "iterations",
    "time_s": "time (s)",
    "warm_start_s": "warm start (s)",
    "build_s": "build (s)",
    "solve_s": "solve (s)",
    "method": "method",
    "termination": "termination",
    "message": "message",
    "warnings": "warnings",
    "converged": "converged",
    "start_mass_kg": "start's mass (kg)",
    "deflection_model": "deflection model",
    "two_body_deflection_km": "two-body deflection (km)",
    **{f"kkt_{name}": f"{name} residual" for name in _RESIDUALS},
    **{name: name.replace("_", " ") for name in _SIZES},
    **EVALUATIONS,
    "setup_s": "set-up (s)",
    "total_s": "total time (s)",
    "backend": "NLP solver",
    "start": "start",
    "start_dropped": "start's timing dropped",
    "start_returned": "start returned",
    "best_known_mass_kg": "best known mass (kg)",
    "above_best": "excess over the best known mass",
    "success": "success",
    "peak_memory_mb": "peak memory (MB)",
    "cpu_s": "CPU time (s)",
    "mission": "mission",
    "features": "features",
}
"""Each result column, with its title in figures and tables."""

OPTIONAL = {
    "burns": "burns",
    "burns_kg_per_thousand": "mass per thousand burns (kg)",
    "array_kg_per_kw": "mass per array power (kg/kW)",
    "passes_h": "time in passes (h)",
    "passes_propellant_kg": "propellant in passes (kg)",
    "hover_h": "time in hovers (h)",
    "hover_propellant_kg": "propellant in hovers (kg)",
    "return": "return",
    "value_error": "error of the value function",
    "step_calls": "calls of step",
    "searched": "used gtopt's search",
}
"""Columns that a run has only with a budget of burns, an array, hovering or an MDP, and their titles."""

OF_AGENTS = "return", "value_error"
"""An agent has these scores even if its tow is no mission."""

TEXT_COLUMNS = (
    "scenario",
    "mission",
    "features",
    "group",
    "solver",
    "run",
    "status",
    "method",
    "termination",
    "message",
    "warnings",
    "deflection_model",
    "backend",
    "start",
)
FEATURES = {
    "limited thrust": "impulsive burns",
    "solar array": "no array",
    "dry mass": "no dry mass",
    "least altitude": "no least altitude",
    "hovering": "no hovering",
    "budget of burns": "no budget",
    "no pause": "pauses allowed",
    "planets": "no planets",
}
"""What a mission may have, and the words for one that lacks it."""
NOT_RUN = "not run yet"


def scalars(result: Mapping[str, Any]) -> Row:
    """Return a result document's own scalar keys, and those derived from it."""
    row = dict.fromkeys(TITLES) | {key: result[key] for key in TITLES if key in result}
    row |= {
        "status": result["status"],
        "at_bound": False,
        "warnings": " | ".join(row["warnings"] or ()),
        "backend": backend_of(result.get("provenance", {})) or None,
        "start": result.get("provenance", {}).get("warm_start") if row["start_mass_kg"] else None,
        "peak_memory_mb": _peak_memory(result.get("provenance", {})),
        **_diagnostics(result),
    }
    if episode := result.get("episode"):
        row["return"] = episode["return_share"]
        row |= {key: episode[key] for key in ("step_calls", "searched")}
    if error := result.get("value_error"):
        row["value_error"] = error["rms"]
    if row["time_s"] is not None:
        setup = setup_time(result.get("times_s", {}))
        row |= {"setup_s": setup, "total_s": row["time_s"] + (setup or 0.0)}
    if scenario := result.get("scenario"):
        row["deflection_model"] = scenario["model"]["deflection"]
        row |= {"mission": scenario["asteroid"].get("name"), "features": _features(scenario)}
    if not (summary := result.get("summary")):
        return row
    scenario, bound = result["scenario"], result["lower_bound_kg"]
    towing = sum(window["end_s"] - window["start_s"] for window in summary["windows"])
    share = towing / (scenario["mission"]["lead_time_yr"] * YEAR)
    gap = bound and result["initial_mass_kg"] / bound - 1
    if "max_burns" in summary or "hover_h" in summary:
        row["burns"] = summary["burns"]
    return row | {
        **{key: summary[key] for key in OPTIONAL if key in summary and key != "burns"},
        "propellant_kg": summary["propellant_kg"],
        "gap": gap,
        "claim_gap": bound and result["claimed_initial_mass_kg"] / bound - 1,
        "at_bound": gap is not None and gap <= SUCCESS,
        "worst_margin": min(result["margins"].values()),
        "towing_share": share,
        "firing_share": summary.get("firing_share"),
        "stages": len(result["schedule"]),
        "passes_per_stage": scenario["model"].get("passes_per_stage"),
        "asteroid_mass_kg": validate(Asteroid, scenario["asteroid"]).mass_kg,
        **{f"{part}_s": result["times_s"][part] for part in ("warm_start", "build", "solve")},
    }


def _features(scenario: Mapping[str, Any]) -> str:
    """Return the `FEATURES` that a scenario has, between commas."""
    craft = scenario["spacecraft"]
    has = (
        craft.keys() & {"thrust_n", "engine", "throttle"},
        craft.get("array_kw"),
        craft.get("dry_mass_kg"),
        craft.get("min_altitude_m"),
        craft.get("hovering"),
        "max_burns" in craft,
        not scenario["mission"].get("coasting", True),
        scenario["model"]["deflection"] == "planets",
    )
    return ", ".join(compress(FEATURES, has))


def named(rows: Sequence[Row]) -> list[Row]:
    """Give each row its mission's name: a bundled one's own, and for a file its asteroid's."""
    asteroids = {row["scenario"]: row["mission"] for row in rows if row["mission"]}
    sharing = Counter(asteroids.values())

    def name(source: str) -> str:
        if (path := PurePath(source)).suffix.lower() not in (".toml", ".json"):
            return source
        asteroid = asteroids.get(source)
        return f"{asteroid} ({path.stem})" if sharing[asteroid] > 1 else asteroid or path.stem

    names = {row["scenario"]: name(row["scenario"]) for row in rows}
    # Two missions must never be taken for one problem.
    clashing = Counter(names.values())
    names = {source: source if clashing[own] > 1 else own for source, own in names.items()}
    return [row | {"mission": names[row["scenario"]]} for row in rows]


def judged(row: Row, best_known: float | None) -> Row:
    """Add whether a run succeeded: by the best known mass [kg] on the suite, and elsewhere by the bound."""
    mass = row["initial_mass_kg"]
    above = mass / best_known - 1 if mass and best_known else None
    success = row["at_bound"] if above is None else above <= SUCCESS
    return row | {"best_known_mass_kg": best_known, "above_best": above, "success": success}


def _peak_memory(provenance: Mapping[str, Any]) -> Any:
    """Return an outside program's own memory, and for any other solver the worker's."""
    details = provenance.get("details")
    own = details if isinstance(details, Mapping) and "program" in details else provenance
    return own.get("peak_memory_mb")


def _diagnostics(result: Mapping[str, Any]) -> Row:
    """Spread an NLP's tables over columns. A solver that counted no evaluation does not count them."""
    kkt, size, calls = (result.get(key) or {} for key in ("kkt", "size", "evaluations"))
    calls = calls if any(calls.values()) else {}
    return {
        **{f"kkt_{name}": kkt.get(name) for name in _RESIDUALS},
        **{name: size.get(name) for name in _SIZES},
        **{f"{name}_evaluations": calls.get(name) for name in _FUNCTIONS},
        "evaluations": sum(calls.values()) or None,
    }


def solved(row: Row | None) -> bool:
    """Tell whether a run has a schedule. Any other is tried again when the study resumes."""
    return row is not None and row["status"] in ("optimal", "converged", "feasible")


def varied_keys(rows: Sequence[Row]) -> list[str]:
    """Return the keys that the study varies, in order."""
    own = {"scenario", "group", "solver", "repeat", "run", *TITLES, *OPTIONAL}
    return list(dict.fromkeys(key for row in rows for key in row if key not in own))


def differs(rows: Sequence[Row], key: str) -> bool:
    """Tell whether a column is not the same in all rows."""
    return len({str(row.get(key)) for row in rows}) > 1


def title(column: str) -> str:
    """Return a column's title: for a varied key, its last part in words, with its unit."""
    name = column.rpartition(".")[2]
    for unit in ("m/s", "kg", "km", "kW", "yr", "deg", "au", "m", "s", "N"):
        if name.endswith(suffix := f"_{unit.lower().replace('/', '_')}"):
            name = f"{name.removesuffix(suffix)} ({unit})"
            break
    return (TITLES | OPTIONAL).get(column, name.replace("_", " "))


def selected(rows: Sequence[Row], where: Mapping[str, Any]) -> list[Row]:
    """Return the rows that have the given value, or one of a list of them, in each of some columns."""
    allowed = {key: own if isinstance(own, list) else [own] for key, own in where.items()}
    return [row for row in rows if all(row.get(key) in allowed[key] for key in allowed)]
