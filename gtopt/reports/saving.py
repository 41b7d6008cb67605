"""`--out`: write a result, a comparison, a map, a sizing or a verification into a folder."""

import gc
import math
from collections.abc import Iterator
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import TypeAlias

from matplotlib.figure import Figure

from .. import progress
from ..errors import check_type
from ..files import publish, to_json
from ..model.kinds import FINITE_BURN
from ..results.comparison import Comparison
from ..results.result import Result, tow_columns
from ..run.folders import FIGURES_OF_RESULTS, VERIFICATION, outdated, stem
from ..run.maps.mapping import DeflectionMap
from ..run.sizing.answer import Sizing
from ..solvers.diagnostics import ValueFunction
from ..verification.verdict import Verification
from . import figures
from .figures import sizing, verification
from .figures.mass_map import mass_map
from .figures.overlay import NothingToDrawError
from .spreadsheet import to_csv
from .style import house_style, render

Savable: TypeAlias = Result | Comparison | DeflectionMap | Sizing | Verification

_MAIN_FILES = {
    Result: "result.json",
    Comparison: "comparison.json",
    DeflectionMap: "map.json",
    Sizing: "size.json",
    Verification: VERIFICATION,
}


def save(outcome: Savable, folder: str | PathLike[str]) -> list[Path]:
    """Write the JSON, the tables as CSV, and the figures as PDF and PNG. Return the files written.

    Nothing is overwritten. Files of the same names, and those of an earlier run that do not belong with
    the new ones, are moved to `earlier/1` in the folder, or the next number.
    """
    wanted = "a result, comparison, map, sizing or verification"
    check_type("outcome", outcome, tuple(_MAIN_FILES), wanted)
    main = next(name for kind, name in _MAIN_FILES.items() if isinstance(outcome, kind))
    folder, document = Path(folder).expanduser(), outcome.to_dict()
    files: dict[str, str | bytes] = {main: to_json(document), **dict(_data(outcome))}
    try:
        with house_style():
            for count, (name, figure) in enumerate(_figures(outcome), start=1):
                progress.report("drawing figure", count)
                files |= {f"{name}.{kind}": content for kind, content in render(figure).items()}
                del figure
                gc.collect(0)  # A figure refers to itself, and its canvas takes several MB.
    finally:  # The data are saved even if the drawing is interrupted.
        written = publish(folder, files, outdated(folder, main, document))
    return written


def _data(outcome: Savable) -> Iterator[tuple[str, str]]:
    """Yield the name and the text of each file that goes with the main one."""
    if isinstance(outcome, Result):
        yield from _tables(outcome, "")
    elif isinstance(outcome, Comparison):
        for result in outcome.results:
            yield from _part(result, stem(result.solver))
    elif isinstance(outcome, DeflectionMap):
        rows = outcome.rows()
        yield "map.csv", to_csv(list(rows[0]), rows)
    elif isinstance(outcome, Sizing):
        curve = vars(outcome.chance_curve)
        points = (dict(zip(curve, row, strict=True)) for row in zip(*curve.values(), strict=True))
        yield "chance.csv", to_csv(list(curve), points)
        if outcome.confirmation:
            yield from _part(outcome.confirmation, "deciding")


def _part(result: Result, name: str) -> Iterator[tuple[str, str]]:
    yield f"{name}.json", to_json(result.to_dict())
    yield from _tables(result, f"{name}-")


def _tables(result: Result, prefix: str) -> Iterator[tuple[str, str]]:
    yield f"{prefix}schedule.csv", _schedule_csv(result)
    if result.value_function:
        yield f"{prefix}value.csv", _value_csv(result.value_function)


def _figures(outcome: Savable) -> Iterator[tuple[str, Figure]]:
    if isinstance(outcome, DeflectionMap):
        yield "map", mass_map(outcome)
    elif isinstance(outcome, Sizing):
        yield "chance", sizing.chance(outcome)
        yield "asteroids", sizing.asteroids(outcome)
    elif isinstance(outcome, Verification):
        if outcome.curves:
            yield "deflection", verification.deflection(outcome)
    else:
        results = outcome.results if isinstance(outcome, Comparison) else (outcome,)
        for name in FIGURES_OF_RESULTS:
            if name != "thrust" or any(map(_thrust_varies, results)):
                with suppress(NothingToDrawError):
                    yield name, figures.ALL[name](outcome)


def _thrust_varies(result: Result) -> bool:
    """Tell whether the figure of thrust has more to show than one limit and one kind of stage."""
    craft = result.scenario.spacecraft
    return bool(craft.array_kw or craft.hovering or craft.max_burns)


def _schedule_csv(result: Result) -> str:
    tows = tow_columns(result)
    rows = (
        row | {name: column[stage] for name, column in tows.items()}
        for stage, row in enumerate(result.schedule.rows())
    )
    return to_csv((*result.schedule.columns, *tows), rows)


def _value_csv(function: ValueFunction) -> str:
    """Return V and the policy at each time node. Where a pause is best, the controls are empty.

    A hover has its distance as r0, and zeros.
    """
    controls = (name for name in FINITE_BURN.controls if getattr(function, name) is not None)
    names = "time_s", "mass_m_per_kg", *controls
    nodes = zip(*(getattr(function, name).tolist() for name in names), strict=True)
    rows = ({n: x for n, x in zip(names, node, strict=True) if not math.isnan(x)} for node in nodes)
    return to_csv(names, rows)
