"""`--out`: write a result, a comparison, a map, a sizing or a verification into a folder."""

import gc
import math
import re
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from .. import progress
from ..errors import check_type
from ..files import to_json, write_atomically
from ..results.result import Result, tow_columns
from ..run.comparing import Comparison
from ..run.maps.mapping import DeflectionMap
from ..run.sizing.answer import Sizing
from ..solvers.diagnostics import ValueFunction
from ..verification.verdict import Verification
from . import figures
from .figures import sizing, verification
from .figures.mass_map import deflection_map
from .figures.overlay import NothingToDrawError
from .spreadsheet import to_csv
from .style import house_style, render

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save(
    outcome: "Result | Comparison | DeflectionMap | Sizing | Verification",
    folder: str | PathLike[str],
) -> list[Path]:
    """Write the JSON, the tables as CSV, and the figures as PDF and PNG. Return the files written.

    The data go first, and each file is written whole or not at all.
    """
    check_type(
        "outcome",
        outcome,
        (Result, Comparison, DeflectionMap, Sizing, Verification),
        "a result, comparison, map, sizing or verification",
    )
    written: list[Path] = []

    def write(name: str, content: str | bytes) -> None:
        write_atomically(path := Path(folder, name).expanduser(), content)
        written.append(path)

    def write_result(result: Result, json_name: str, prefix: str) -> None:
        write(json_name, to_json(result.to_dict()))
        write(f"{prefix}schedule.csv", _schedule_csv(result))
        if result.value_function:
            write(f"{prefix}value.csv", _value_csv(result.value_function))

    def draw(name: str, figure: "Figure") -> None:
        progress.report("drawing figure", 1 + sum(path.suffix == ".pdf" for path in written))
        for extension, content in render(figure).items():
            write(f"{name}.{extension}", content)

    with house_style():
        if isinstance(outcome, Result):
            results: tuple[Result, ...] = (outcome,)
            write_result(outcome, "result.json", "")
        elif isinstance(outcome, Comparison):
            results = outcome.results
            write("comparison.json", to_json(outcome.to_dict()))
            for result in results:
                stem = re.sub(r"[^\w.-]", "_", result.solver)
                write_result(result, f"{stem}.json", f"{stem}-")
        elif isinstance(outcome, DeflectionMap):
            results, rows = (), outcome.rows()
            write("map.json", to_json(outcome.to_dict()))
            write("map.csv", to_csv(list(rows[0]), rows))
            draw("map", deflection_map(outcome))
        elif isinstance(outcome, Sizing):
            results, curve = (), vars(outcome.chance_curve)
            write("size.json", to_json(outcome.to_dict()))
            points = (
                dict(zip(curve, row, strict=True)) for row in zip(*curve.values(), strict=True)
            )
            write("chance.csv", to_csv(list(curve), points))
            if outcome.confirmation:
                write_result(outcome.confirmation, "deciding.json", "deciding-")
            draw("chance", sizing.chance(outcome))
            draw("asteroids", sizing.asteroids(outcome))
        else:
            results = ()
            write("verification.json", to_json(outcome.to_dict()))
            if outcome.curves:
                draw("deflection", verification.deflection(outcome))
        for name, make in figures.ALL.items():
            # The figure of thrust has the kinds of stage too.
            if name == "kinds" or (name == "thrust" and not any(map(_thrust_varies, results))):
                continue
            with suppress(NothingToDrawError):
                draw(name, make({result.label: result for result in results}))
            gc.collect(0)  # A figure refers to itself, and its canvas takes several MB.
    return written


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
    names: tuple[str, ...] = (
        "time_s",
        "mass_m_per_kg",
        "r0_m",
        "alpha_per_m",
        "chi_sqrt_m",
        "burn_s",
    )
    names = names[:-1] if function.burn_s is None else names
    nodes = zip(*(getattr(function, name).tolist() for name in names), strict=True)
    rows = (
        {name: cell for name, cell in zip(names, node, strict=True) if not math.isnan(cell)}
        for node in nodes
    )
    return to_csv(names, rows)
