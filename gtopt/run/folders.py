"""Which files of earlier runs must leave a folder, so that all that stays is about one mission.

They are known by their names and their JSON alone, so it does not matter which release wrote them.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files import as_json
from ..inputs.text import read_json

FIGURES_OF_RESULTS = (
    *("states", "controls", "speed", "thrust", "direction", "leverage", "map", "convergence"),
    *("costates", "pass", "value_error", "value", "policy"),
)
VERIFICATION = "verification.json"

_COMPANIONS = {
    "result.json": (("schedule.csv", "value.csv"), FIGURES_OF_RESULTS),
    "comparison.json": ((), FIGURES_OF_RESULTS),
    "map.json": (("map.csv",), ("map",)),
    "size.json": (
        ("chance.csv", "deciding.json", "deciding-schedule.csv", "deciding-value.csv"),
        ("chance", "asteroids"),
    ),
    VERIFICATION: ((), ("deflection",)),
}
"""For the main file of each kind of run, the data and the figures that may go with it."""
_RIVALS = {"result.json", "comparison.json"}
"""Their figures have the same names."""


def stem(solver: str) -> str:
    """Return what the names of a solver's files begin with, in a comparison."""
    return re.sub(r"[^\w.-]", "_", solver)


def outdated(folder: Path, name: str, document: Mapping[str, Any]) -> list[Path]:
    """Return the files that must not stay beside a new main file. They need not exist."""
    found = {main: _read(folder / main) for main in _COMPANIONS}
    runs = {main: run for main, run in found.items() if "format" in run and main != VERIFICATION}
    if name == VERIFICATION:
        missions = [_mission(run) for run in runs.values() if _is_checked(run, document)]
    else:
        missions = [_mission(document)]
    kept = {
        main
        for main, run in runs.items()
        if main != name and {main, name} != _RIVALS and _mission(run) in missions
    }
    gone = {name} | runs.keys() - kept
    if (check := found[VERIFICATION]) and not any(_is_checked(runs[main], check) for main in kept):
        gone.add(VERIFICATION)
    leaving, staying = (
        [file for main in found if main in mains for file in _files(main, found[main])]
        for mains in (gone, kept)
    )
    return [folder / file for file in leaving if file not in staying]


def _read(path: Path) -> dict[str, Any]:
    try:
        return read_json(path)
    except InputError:
        return {}


def _files(main: str, run: Mapping[str, Any]) -> Iterator[str]:
    data, figures = _COMPANIONS[main]
    yield from (main, *data)
    yield from (f"{figure}.{kind}" for figure in figures for kind in ("pdf", "png"))
    for result in _results(run):
        start = stem(str(result.get("solver")))
        yield from (start + end for end in (".json", "-schedule.csv", "-value.csv"))


def _results(run: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Return those of a comparison."""
    listed = run.get("results")
    return [each for each in listed if isinstance(each, dict)] if isinstance(listed, list) else []


def _mission(run: Mapping[str, Any]) -> object:
    """Return the scenario of a run, less how it was solved and how well the asteroid is known."""
    scenario = (_results(run) or [run])[0].get("scenario")
    if not isinstance(scenario, dict):
        return None
    tables = [scenario.get(name) for name in ("asteroid", "encounter", "spacecraft", "mission")]
    model = scenario.get("model")
    return as_json([tables, isinstance(model, dict) and model.get("deflection")])


def _is_checked(run: Mapping[str, Any], check: Mapping[str, Any]) -> bool:
    """Tell whether a verification is of one of a run's results: all 16 digits of the mass agree."""
    masses = [
        result.get("initial_mass_kg")
        for result in (run, run.get("deciding"), *_results(run))
        if isinstance(result, Mapping)
    ]
    return check.get("initial_mass_kg") in filter(None, masses)
