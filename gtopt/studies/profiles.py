"""Performance profiles (Dolan and Moré, 2002) and data profiles (Moré and Wild, 2009).

Both start from t[s, p], what competitor s spent on problem p, which is ∞ unless it succeeded. A data
profile is the distribution of t over the problems, and a performance profile that of t / min_s t.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import zip_longest
from typing import TypeAlias

import numpy as np

from ..algebra import Array
from ..results.record import CLAIM_TOLERANCE
from .analysis import median
from .competitors import Problem, by_seed
from .rows import COUNTS, Row, solved

Test: TypeAlias = Callable[[Row, list[Row]], bool]
"""Tells whether a run succeeded, given all the runs on its problem that have a schedule."""

_ROUNDING = 1e-9
"""Masses that differ by a smaller share are one number, summed in two orders."""
_TICK_S = 1e-9
"""The least time that the clock can tell from none."""


def within(max_gap: float | None) -> Test:
    """Return the test that passes any schedule so near to the best known mass, or else to the bound."""

    def test(run: Row, _: list[Row]) -> bool:
        if max_gap is None:
            return bool(run["success"])
        gap = run["above_best" if run.get("best_known_mass_kg") else "gap"]
        return gap is not None and gap <= max_gap

    return test


def more_wild(tolerance: float) -> Test:
    """Return the test f(x0) − f ≥ (1 − τ)(f(x0) − f_best), where f is the replayed mass.

    f(x0) is the heaviest of the competitors' starts, so that all must reach the same mass, those that
    take no start included. A run gets no credit for the start that it was given: it must improve on it.
    """

    def test(run: Row, runs: list[Row]) -> bool:
        possible = _possible_gain(runs)
        shortfall = run["initial_mass_kg"] - min(other["initial_mass_kg"] for other in runs)
        return possible > 0 and shortfall <= tolerance * possible and not _stood_still(run)

    return test


def passed(problem: Problem, test: Test) -> dict[str, list[list[Row]]]:
    """Return each competitor's runs, seed by seed. A seed's are left out, and its list empty, if it fails.

    It fails if any repeat fails the test, or rides on its start.
    """
    runs = _flown(problem)

    def passes(run: Row) -> bool:
        return solved(run) and test(run, runs) and not _rode(run, runs)

    return {
        label: [repeats if all(map(passes, repeats)) else [] for repeats in by_seed(own)] or [[]]
        for label, own in problem.items()
    }


def costs(among: list[Problem], test: Test, column: str) -> dict[str, Array]:
    """Return t[seed, problem] for each competitor: the median over the repeats, or ∞ if there is none."""
    least = 1 if column in COUNTS else _TICK_S  # Zero has no ratio, and no place on a log axis.
    spent = defaultdict(list)
    for problem in among:
        for label, seeds in passed(problem, test).items():
            spent[label].append([median(repeats, column) for repeats in seeds])
    tables = {label: [*zip_longest(*own, fillvalue=math.nan)] for label, own in spent.items()}
    return {
        label: np.nan_to_num(np.maximum(table, least), nan=math.inf)
        for label, table in tables.items()
    }


def ratios(spent: dict[str, Array]) -> dict[str, Array]:
    """Return each cost over the least on its problem, which is that of some competitor's median seed."""
    best = np.min([np.quantile(own, 0.5, axis=0, method="lower") for own in spent.values()], axis=0)
    # Where no median seed succeeds, any seed that does is the best.
    return {
        label: np.maximum(own / np.minimum(best, np.finfo(float).max), 1)
        for label, own in spent.items()
    }


def unreported(among: list[Problem], column: str) -> list[str]:
    """Return the competitors that have schedules, but no cost for any of them."""
    flown = {
        label: [run for problem in among for run in problem[label] if solved(run)]
        for label in among[0]
    }
    return [label for label, runs in flown.items() if runs and math.isnan(median(runs, column))]


def unimproved(among: list[Problem]) -> int:
    """Count the problems on which no run improved on a start, so that Moré and Wild's test is void."""
    return sum(not _possible_gain(_flown(problem)) for problem in among)


def mismatched(among: list[Problem]) -> int:
    """Count the problems whose competitors have different bounds, and so different missions."""
    bounds = ([kg for run in _flown(problem) if (kg := run["lower_bound_kg"])] for problem in among)
    return sum(_lighter(min(each), max(each)) for each in bounds if each)


def _flown(problem: Problem) -> list[Row]:
    return [run for runs in problem.values() for run in runs if solved(run)]


def _lighter(mass: float, other: float) -> bool:
    return mass < other * (1 - _ROUNDING)


def _started(runs: Iterable[Row]) -> list[Row]:
    return [run for run in runs if run.get("start_mass_kg")]


def _stood_still(run: Row) -> bool:
    """Tell whether a run took a start and ended no better.

    Older runs have the stage model's mass of a cold start, so their claim shows whether it came back.
    """
    if not (start := run.get("start_mass_kg")):
        return False
    came_back = math.isclose(run["claimed_initial_mass_kg"], start, rel_tol=_ROUNDING)
    return run.get("start_returned") or came_back or not _lighter(run["initial_mass_kg"], start)


def _rode(run: Row, runs: list[Row]) -> bool:
    """Tell whether a run stood still while another did better from the same start."""
    return _stood_still(run) and any(
        _same_start(run, other)
        and not _stood_still(other)
        and _lighter(other["initial_mass_kg"], run["initial_mass_kg"])
        for other in _started(runs)
    )


def _same_start(run: Row, other: Row) -> bool:
    """Know a start by its name, since an NLP may make another point of it, or without one by its mass."""
    if run.get("start") and other.get("start"):
        return bool(run["start"] == other["start"])
    return math.isclose(run["start_mass_kg"], other["start_mass_kg"], rel_tol=CLAIM_TOLERANCE)


def _possible_gain(runs: list[Row]) -> float:
    """Return f(x0) − f_best [kg], or 0 if there is no start or nobody improved on one."""
    start = max((run["start_mass_kg"] for run in _started(runs)), default=0.0)
    best = min((run["initial_mass_kg"] for run in runs if not _stood_still(run)), default=math.inf)
    return float(start - best) if _lighter(best, start) else 0.0
