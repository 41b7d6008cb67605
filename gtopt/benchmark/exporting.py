"""Write a scenario's own NLP for a solver that knows nothing of gtopt."""

import dataclasses
import hashlib
import json
import math
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__, interrupts, progress
from ..errors import check_type
from ..files import as_json, publish, to_json
from ..inputs.loading import Source, load_scenario, read_tables
from ..inputs.scenario import Scenario, filled_in
from ..inputs.suite import Instance, instances, missions
from ..inputs.validation import FORMAT, validate
from ..run.folders import outdated
from ..run.solving import WarmStart, check_options, checked_start, solve, starting_point
from ..solvers.nlp.starts import own_nlp
from ..solvers.nlp.transcription import Indices, Transcription, registered

DESCRIPTION = "problem.json"
OBJECTIVE = "least_initial_mass"


def export(scenario: Source, out: str | PathLike[str], warm_start: WarmStart = None) -> Path:
    """Write `problem.nl`, `problem.row`, `problem.col` and `problem.json`, and return the first.

    Unless the scenario is an instance of the suite, its NLP is solved to find the best known objective.
    An earlier export and its .sol files are moved to `earlier/1` in the folder, or the next number.

    Args:
        scenario: A scenario, or anything that `load_scenario` reads.
        out: The folder. It is made if need be.
        warm_start: As for `solve`. It gives the initial point, which is cold by default, and the
            count of equal stages.
    """
    check_type("out", out, (str, PathLike), "a folder")
    scenario, folder = load_scenario(scenario), Path(out).expanduser()
    check_options(scenario, warm_start=(warm_start := checked_start(warm_start)))
    with interrupts.guarded():
        start = starting_point(scenario, warm_start)
    # An instance in equal stages has a count of its own, whatever the start.
    instance = _instance(scenario)
    layout = own_nlp(scenario, start.schedule, instance.stages if instance else None)
    if instance and instance.variables != len(layout.start):
        instance = None
    description = _describe(layout, instance) | {"warm_start": start.origin}
    progress.report(f"writing {layout.stages} stages")
    contents = {
        DESCRIPTION: to_json(description),
        "problem.nl": registered("nl")(layout),
        "problem.col": "\n".join([*names(layout, layout.columns), ""]),
        "problem.row": "\n".join([*names(layout, layout.rows), OBJECTIVE, ""]),
    }
    solutions = [
        f for f in sorted(folder.glob("*")) if f.name.lower().endswith((".sol", ".sol.gz"))
    ]
    publish(folder, contents, [*solutions, *outdated(folder, DESCRIPTION, description)])
    return folder / "problem.nl"


def export_suite(
    out: str | PathLike[str], warm_start: WarmStart = None, *, large: bool = False
) -> list[Path]:
    """Export each instance to a folder of its name, and return the .nl files. See `instances`."""
    check_type("out", out, (str, PathLike), "a folder")
    return [export(each.name, Path(out) / each.name, warm_start) for each in instances(large)]


def names(layout: Transcription, places: Indices) -> list[str]:
    """Return the name of each entry of x or of g, such as "chi[17]"."""
    found = [f"{name}[{j}]" for name in places for j in layout.stages_of(name).tolist()]
    return [found[i] for i in np.argsort(np.concatenate(list(places.values()))).tolist()]


def fingerprint(description: dict[str, Any]) -> str:
    """Return a hash of all that gives a point its meaning."""
    meaning = [description[key] for key in ("scenario", "objective_to_kg", "point")]
    return hashlib.sha256(json.dumps(meaning, sort_keys=True).encode()).hexdigest()[:16]


def _describe(layout: Transcription, instance: Instance | None) -> dict[str, Any]:
    scenario = layout.scenario
    best = instance.best_known_mass_kg if instance else _optimum(layout)
    jacobian, hessian = registered("functions")(layout).nonzeros()

    def objective(mass: float) -> float:
        return math.log(mass / layout.reference_mass) / layout.objective_unit

    description = {
        "format": FORMAT,
        "gtopt": __version__,
        "instance": instance and instance.name,
        "suite_version": instance and instance.version,
        "scenario": filled_in(scenario, {}).to_dict(),
        "size": {
            "stages": layout.stages,
            "variables": len(layout.start),
            "constraints": len(layout.bounds.constraint_lower),
            "jacobian_nonzeros": jacobian,
            "hessian_nonzeros": hessian,
        },
        "objective_to_kg": {
            "formula": "mass_kg = reference_mass_kg * exp(objective_unit * objective)",
            "reference_mass_kg": layout.reference_mass,
            "objective_unit": layout.objective_unit,
        },
        "best_known_objective": best and objective(best),
        "best_known_mass_kg": best,
        "lower_bound_kg": scenario.limit.holding_for(),
        "point": {
            "scales": {
                name: each if np.ptp(each) else each[0] for name, each in layout.scales.items()
            },
            "timing": layout.timing,
        },
    }
    stored: dict[str, Any] = as_json(description)
    return stored | {"fingerprint": fingerprint(stored)}


def _instance(scenario: Scenario) -> Instance | None:
    """Return the instance of the suite that a scenario is, apart from its solver options."""
    for instance in (*instances(large=True), *missions()):
        tables = read_tables(instance.name)
        # Checking a whole scenario can take a propagation of its trajectory.
        if all(
            validate(type(table), tables.get(field.name, {})) == table
            for field in dataclasses.fields(scenario)
            if dataclasses.is_dataclass(table := getattr(scenario, field.name))
        ):
            return instance
    return None


def _optimum(layout: Transcription) -> float | None:
    """Return the best optimum [kg] that IPOPT finds in an NLP's stages, warm or cold."""
    equal = layout.model.stages.free_duration
    once = {"solver": {"casadi": {"refine": False, "stages": layout.stages if equal else None}}}
    for start in ("dp-reduced", None):
        if (result := solve(load_scenario(layout.scenario, once), "casadi", start)).converged:
            return result.claimed_initial_mass_kg
    return None
