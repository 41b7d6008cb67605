"""A study's tables: the summary, the list of runs, and those of problems by competitors."""

import math
import statistics
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..layout import format_percent
from ..reports.latex import Bold
from ..results.labels import solver_label
from . import analysis, profiles
from .analysis import median
from .competitors import Problem, by_seed, competitors, problems
from .rows import COUNTS, Row, solved, title, varied_keys
from .spec import COSTS, TableSpec

_SHOWN = (
    "status",
    "claimed_initial_mass_kg",
    "initial_mass_kg",
    "gap",
    "iterations",
    "time_s",
    "total_s",
)
_SHARES = "gap", "claim_gap", "above_best", "value_error"
_OF_AGENTS = "return", "value_error"
"""An agent has these even if its tow is no mission, and they are not judged as successes."""
_TIME_SHIFT_S, _SHIFT = 1.0, 10.0
"""Costs far below these hardly count in a shifted geometric mean. They are the customary ones."""
_PENALTY = 2
"""In that mean a failure costs so many times the greatest cost in the table, as in the PAR2 score."""


class _Cell(NamedTuple):
    """One competitor on one problem."""

    value: float
    """The median over the runs that have a schedule, or NaN."""
    successes: int
    seeds: int
    flown: bool
    searched: bool

    @property
    def solves(self) -> bool:
        """Whether its median seed succeeds."""
        return 2 * self.successes >= self.seeds > 0


@dataclass(frozen=True)
class Table:
    """Problems by competitors, as text and as numbers, with the sentence that explains it."""

    text: list[list[str]]
    numbers: list[Row]
    caption: str


def default_specs(rows: list[Row]) -> list[TableSpec]:
    """Choose tables for a study that asks for none."""
    mass = "above_best" if all(row["best_known_mass_kg"] for row in rows) else "gap"
    columns = {"mass": mass, "iterations": "iterations", "time": "total_s"}
    columns |= {key: key for key in _OF_AGENTS if any(key in row for row in rows)}
    return [TableSpec(name=name, y=y) for name, y in columns.items() if len(competitors(rows)) > 1]


def by_problem(spec: TableSpec, rows: list[Row]) -> Table:
    """Set out one column, with the number solved and a mean under it."""
    test = profiles.within(spec.max_gap) if spec.max_gap else profiles.successful
    cells = {name: _cells(problem, test, spec.y) for name, problem in problems(rows).items()}
    labels = list(next(iter(cells.values())))
    text, numbers = [["problem", *labels]], []
    for name, own in cells.items():
        best = _best(spec.y, own)
        marked = (Bold(_text(spec.y, c)) if k in best else _text(spec.y, c) for k, c in own.items())
        text.append([name, *marked])
        numbers.append(
            {"problem": name, **{label: _number(cell.value) for label, cell in own.items()}}
            | {f"{k}: solved": c.successes / c.seeds if c.seeds else None for k, c in own.items()}
            | {"best": " | ".join(best)}
        )

    columns = {label: [own[label] for own in cells.values()] for label in labels}
    counts = {label: sum(cell.solves for cell in own) for label, own in columns.items()}
    mean_name, means, rule = _means(spec.y, columns)
    text.append([f"solved, of {len(cells)}", *map(str, counts.values())])
    text.append([mean_name, *(_format(spec.y, mean) for mean in means.values())])
    numbers.append({"problem": "solved", **counts})
    numbers.append({"problem": mean_name, **{k: _number(mean) for k, mean in means.items()}})
    caption = (
        f"The {title(spec.y)}, with the best in bold. A figure in round brackets is of a schedule that is "
        f"not {analysis.success_in_words(rows, spec.max_gap)}, and failed means no schedule. "
    )
    if spec.y in _OF_AGENTS:
        caption = (
            f"The {title(spec.y)}, as the median over any seeds, with the best in bold. A return by "
            "gtopt's greedy search is not ranked."
        )
    elif any(cell.seeds > 1 for own in columns.values() for cell in own):
        caption += "Over seeds it is the median, with their successes in square brackets. "
    return Table(text, numbers, (caption + rule).strip())


def _cells(problem: Problem, test: profiles.Test, column: str) -> dict[str, _Cell]:
    passed = profiles.passed(problem, test)
    return {
        label: _Cell(
            median(own if column in _OF_AGENTS else filter(solved, own), column),
            sum(map(bool, passed[label])),
            len(by_seed(own)),
            any(map(solved, own)),
            any(run.get("searched") for run in own),
        )
        for label, own in problem.items()
    }


def _best(column: str, cells: dict[str, _Cell]) -> list[str]:
    """Return the competitors that are best as printed.

    A cost counts only if it bought a success, and a return only if it is the agent's own.
    """
    ranked = {
        label: cell.value
        for label, cell in cells.items()
        if not math.isnan(cell.value)
        and (cell.solves or column not in COSTS)
        and not (cell.searched and column == "return")
    }
    best = (max if column == "return" else min)(ranked.values(), default=None)
    return [k for k, value in ranked.items() if _format(column, value) == _format(column, best)]


def _text(column: str, cell: _Cell) -> str:
    if column in _OF_AGENTS:
        return _format(column, cell.value)
    if not cell.flown:
        return "failed" if cell.seeds else "-"
    figure = _format(column, cell.value)
    share = f" [{cell.successes}/{cell.seeds}]" * (cell.seeds > 1)
    return (figure if cell.solves else f"({figure})") + share


def _means(column: str, columns: dict[str, list[_Cell]]) -> tuple[str, dict[str, float], str]:
    """Return the name of the last row, its figures, and how they are made."""
    known = {k: [c.value for c in own if not math.isnan(c.value)] for k, own in columns.items()}
    if column not in COSTS:
        return "median", {k: statistics.median(own or [math.nan]) for k, own in known.items()}, ""
    shift = _TIME_SHIFT_S if column.endswith("_s") else _SHIFT
    penalty = _PENALTY * max((value for own in known.values() for value in own), default=math.nan)

    def mean(own: list[_Cell]) -> float:
        costs = (cell.value if cell.solves else penalty for cell in own)
        return math.exp(statistics.fmean(math.log(cost + shift) for cost in costs)) - shift

    rule = (
        f"The mean has a shift of {shift:g}, and counts a problem that is not solved as "
        f"{_format(column, penalty)}, which is twice the greatest figure."
    )
    means = {k: mean(own) if known[k] else math.nan for k, own in columns.items()}
    return "shifted geometric mean", means, rule


def _number(value: float) -> float | None:
    return None if math.isnan(value) else value


def summary(rows: list[Row]) -> list[list[str]]:
    """Return a header, and a row for each competitor."""
    medians = {
        "gap": "median gap",
        "iterations": "median iterations",
        "time_s": "median time (s)",
        "total_s": "with set-up (s)",
        "peak_memory_mb": "peak memory (MB)",
    }
    of_agents = [key for key in (*_OF_AGENTS, "step_calls") if any(key in row for row in rows)]
    runs_of = competitors(rows)
    header = ["solver", "runs", "optimal", analysis.success_in_words(rows), *medians.values()]
    header += map(title, of_agents)
    return [header] + [
        [
            tally.label,
            str(tally.runs),
            f"{tally.optimal / tally.runs:.1%}",
            f"{tally.successes / tally.runs:.1%}",
            *(_format(column, getattr(tally, column)) for column in medians),
            *(_format(column, median(runs_of[tally.label], column)) for column in of_agents),
        ]
        for tally in analysis.tallies(rows)
    ]


def runs(rows: list[Row]) -> list[list[str]]:
    """Return a header, and a row for each run."""
    labels = ["scenario", "group", "solver", *varied_keys(rows), "repeat"]
    shown = [
        key for key in labels if key == "solver" or len({str(row.get(key)) for row in rows}) > 1
    ]
    shown = shown if "scenario" in shown else ["scenario", *shown]
    header = ["gap" if key == "gap" else title(key) for key in (*shown, *_SHOWN)]
    return [header] + [
        [*(_label(key, row) for key in shown), *(_format(key, row[key]) for key in _SHOWN)]
        for row in rows
    ]


def _label(column: str, row: Row) -> str:
    text = str(row.get(column, ""))
    return solver_label(text, row["backend"] or "") if column == "solver" else text


def _format(column: str, value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, str):
        return value
    if column in _SHARES:
        return format_percent(value)
    digits = 3 if column.endswith(("_s", "_mb")) else 4 if column in (*COUNTS, "return") else 6
    return (
        f"{float(f'{value:.{digits}g}'):g}"
        if isinstance(value, float) and value % 1
        else f"{value:g}"
    )
