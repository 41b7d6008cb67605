"""A study's tables: the summary, the list of runs, and those of problems by competitors."""

import math
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..layout import format_percent
from ..numerics import significant
from ..reports.latex import Bold
from ..results.record import solver_label
from . import analysis, profiles
from .analysis import median
from .competitors import Problem, by_seed, competitors, problems
from .rows import COUNTS, OF_AGENTS, Row, differs, solved, title, varied_keys
from .spec import COSTS, TableSpec

_SHARES = "gap", "claim_gap", "above_best", "value_error"
_TIME_SHIFT_S, _SHIFT = 1.0, 10.0
"""Costs far below these hardly count in a shifted geometric mean. They are the customary ones."""
MEMORY_NOTE = "A program's memory is its own. That of any other solver includes Python and gtopt."
_PENALTY = 2
"""In that mean a failure costs so many times the greatest cost in the table, as in the PAR2 score."""


class _Cell(NamedTuple):
    """One competitor on one problem."""

    runs: list[Row]
    value: float
    successes: int
    seeds: int

    @property
    def solves(self) -> bool:
        """Whether its median seed succeeds."""
        return 2 * self.successes >= self.seeds > 0

    @property
    def searched(self) -> bool:
        """Whether gtopt chose an agent's controls."""
        return any(run.get("searched") for run in self.runs)


@dataclass(frozen=True)
class Table:
    """Problems by competitors, as text and as numbers, with the sentence that explains it."""

    text: list[list[str]]
    numbers: list[Row]
    footer: int
    """How many of the last rows are totals."""
    caption: str
    findings: tuple[str, ...] = ()


def default_specs(rows: list[Row]) -> list[TableSpec]:
    """Choose tables for a study that asks for none."""
    mass = "above_best" if all(row["best_known_mass_kg"] for row in rows) else "gap"
    columns = {"mass": mass, "iterations": "iterations", "time": "total_s"}
    columns |= {key: key for key in OF_AGENTS if any(key in row for row in rows)}
    return [TableSpec(name=name, y=y) for name, y in columns.items() if len(competitors(rows)) > 1]


def by_problem(spec: TableSpec, rows: list[Row]) -> Table:
    """Set out one column, with the number solved and a mean under it."""
    test = profiles.within(spec.max_gap)
    cells = {name: _cells(problem, test, spec.y) for name, problem in problems(rows).items()}
    columns = {label: [own[label] for own in cells.values()] for label in competitors(rows)}
    if scored := spec.y in OF_AGENTS:
        columns = {k: v for k, v in columns.items() if not all(math.isnan(c.value) for c in v)}
    text, numbers = [["problem", *columns]], []
    for i, name in enumerate(cells):
        own = {label: column[i] for label, column in columns.items()}
        best = _best(spec.y, own)
        marked = (Bold(_text(spec.y, c)) if k in best else _text(spec.y, c) for k, c in own.items())
        text.append([name, *marked])
        numbers.append(
            {"problem": name, **{label: _number(cell.value) for label, cell in own.items()}}
            | {f"{k}: solved": c.successes / c.seeds if c.seeds else None for k, c in own.items()}
            | {"best": " | ".join(best)}
        )
    if not scored:
        counts = {label: sum(cell.solves for cell in own) for label, own in columns.items()}
        text.append([f"solved, of {len(cells)}", *map(str, counts.values())])
        numbers.append({"problem": "solved", **counts})
    mean_name, means, rule = _means(spec.y, columns)
    text.append([mean_name, *(_format(spec.y, mean) for mean in means.values())])
    numbers.append({"problem": mean_name, **{k: _number(mean) for k, mean in means.items()}})
    return Table(text, numbers, 2 - scored, " ".join([*_caption(spec, rows), rule]).strip())


def _caption(spec: TableSpec, rows: list[Row]) -> Iterator[str]:
    yield f"The {title(spec.y)}, as the median over any seeds, with the best in bold."
    if spec.y == "return":
        yield "A return in round brackets is that of gtopt's greedy search, and is not ranked."
    elif spec.y not in OF_AGENTS:
        goal = analysis.success_in_words(rows, spec.max_gap)
        yield f"A figure in round brackets is of a schedule that is not {goal}."
        yield "Failed means no schedule, and square brackets count the seeds that succeed."
    if cold := analysis.starts_lost(rows):
        yield f"{cold} of the runs started cold, since their warm start had no schedule."


def _cells(problem: Problem, test: profiles.Test, column: str) -> dict[str, _Cell]:
    passed = profiles.passed(problem, test)
    return {
        label: _Cell(own, _median(own, column), sum(map(bool, passed[label])), len(by_seed(own)))
        for label, own in problem.items()
    }


def _median(rows: list[Row], column: str) -> float:
    """Return a median in which a run that failed is the worst of all, and so ∞ if most of them did."""
    worst = {column: math.inf} if column not in OF_AGENTS else {}
    values = [(row | worst if row["status"] == "failed" else row).get(column) for row in rows]
    known = [value for value in values if isinstance(value, int | float)]
    if not known or any(map(math.isinf, known)):
        return float(statistics.median_low(known or [math.nan]))
    return float(statistics.median(known))


def _counts(column: str, cell: _Cell) -> bool:
    """Tell whether a figure is ranked. A cost must have bought a success, and a return be the agent's own."""
    if column in OF_AGENTS:
        return not (cell.searched and column == "return")
    return cell.solves


def _best(column: str, cells: dict[str, _Cell]) -> list[str]:
    """Return the competitors that are best as printed."""
    ranked = {k: c.value for k, c in cells.items() if math.isfinite(c.value) and _counts(column, c)}
    best = (max if column == "return" else min)(ranked.values(), default=None)
    return [k for k, value in ranked.items() if _format(column, value) == _format(column, best)]


def _text(column: str, cell: _Cell) -> str:
    if cell.runs and all(run["status"] == "skipped" for run in cell.runs):
        return "skipped"
    figure = _format(column, cell.value)
    if math.isfinite(cell.value) and not _counts(column, cell):
        figure = f"({figure})"
    seeded = cell.seeds > 1 and column not in OF_AGENTS
    return f"{figure} [{cell.successes}/{cell.seeds}]" if seeded else figure


def _means(column: str, columns: dict[str, list[_Cell]]) -> tuple[str, dict[str, float], str]:
    """Return the name of the last row, its figures, and how they are made."""
    if column not in COSTS:
        pooled = {k: [run for cell in own for run in cell.runs] for k, own in columns.items()}
        return "median", {k: _median(own, column) for k, own in pooled.items()}, ""
    shift = _TIME_SHIFT_S if column.endswith("_s") else _SHIFT
    known = [cell.value for own in columns.values() for cell in own if math.isfinite(cell.value)]
    penalty = _PENALTY * max(known, default=math.nan)

    def mean(own: list[_Cell]) -> float:
        if not any(cell.solves for cell in own):
            return math.nan
        costs = (cell.value if cell.solves else penalty for cell in own)
        return math.exp(statistics.fmean(math.log(cost + shift) for cost in costs)) - shift

    rule = (
        f"The mean has a shift of {shift:g}, and counts a problem that is not solved as "
        f"{_format(column, penalty)}, which is twice the greatest figure."
    )
    if column == "peak_memory_mb":
        rule += f" {MEMORY_NOTE}"
    return "shifted geometric mean", {k: mean(own) for k, own in columns.items()}, rule


def _number(value: float) -> float | None:
    return value if math.isfinite(value) else None


def summary(rows: list[Row]) -> list[list[str]]:
    """Return a header, and a row for each competitor."""
    medians = {
        "gap": "median gap",
        "iterations": "median iterations",
        "time_s": "median time (s)",
        "total_s": "with set-up (s)",
        "cpu_s": "CPU time (s)",
        "peak_memory_mb": "peak memory (MB)",
    }
    of_agents = [key for key in (*OF_AGENTS, "step_calls") if any(key in row for row in rows)]
    outcomes = "with a schedule", "optimal", analysis.success_in_words(rows), "95% interval"

    def cells(runs: list[Row]) -> Iterator[str]:
        successes = analysis.count(runs, "success")
        yield from (str(len(runs)), str(sum(map(solved, runs))))
        yield f"{analysis.count(runs, 'status', 'optimal') / len(runs):.1%}"
        yield f"{successes / len(runs):.1%}"
        yield "{:.0%} to {:.0%}".format(*analysis.interval(successes, len(runs)))
        yield from (_format(column, analysis.typical(runs, column)) for column in medians)
        yield from (_format(column, median(runs, column)) for column in of_agents)

    header = ["solver", "runs", *outcomes, *medians.values(), *map(title, of_agents)]
    return [header, *([label, *cells(runs)] for label, runs in competitors(rows).items())]


def runs(rows: list[Row]) -> list[list[str]]:
    """Return a header, and a row for each run."""
    labels = ["mission", "group", "solver", *varied_keys(rows), "repeat"]
    shown = [key for key in labels if key in ("mission", "solver") or differs(rows, key)]
    titles = [title(key) for key in shown]
    named = [key if titles.count(title(key)) > 1 else title(key) for key in shown]
    results = ["status", "claimed_initial_mass_kg", "initial_mass_kg", "gap", "iterations"]
    results += ["time_s", "total_s", *(key for key in OF_AGENTS if any(key in row for row in rows))]
    return [[*named, *("gap" if key == "gap" else title(key) for key in results)]] + [
        [*(_label(key, row) for key in shown), *(_format(key, row.get(key)) for key in results)]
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
    if value == math.inf:
        return "failed"
    if column in _SHARES:
        return format_percent(value)
    digits = 3 if column.endswith(("_s", "_mb")) else 4 if column in (*COUNTS, "return") else 6
    return f"{significant(value, digits) if value % 1 else value:g}"
