"""What a study's rows say: series, summaries, and orders of convergence."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..layout import format_percent, listed, several
from ..results.record import CLAIM_TOLERANCE
from .competitors import competitors, split
from .rows import OF_AGENTS, Row, solved, varied_keys


def median(rows: Iterable[Row], column: str) -> float:
    """Return the median of a column over the rows that have a number there, or NaN."""
    numbers = [row[column] for row in rows if isinstance(row.get(column), int | float)]
    return float(statistics.median(numbers)) if numbers else math.nan


def typical(rows: Iterable[Row], column: str) -> float:
    """Return the median over the runs that have a schedule or, of an agent's score, over all."""
    return median(rows if column in OF_AGENTS else filter(solved, rows), column)


def count(rows: Iterable[Row], column: str, value: object = True) -> int:
    """Count the rows that have a value in a column."""
    return sum(row[column] == value for row in rows)


def interval(successes: float, trials: int) -> tuple[float, float]:
    """Return Wilson's 95% interval for a rate of success."""
    z = statistics.NormalDist().inv_cdf(0.975)
    middle = (successes + z**2 / 2) / (trials + z**2)
    half = z * math.sqrt(successes * (trials - successes) / trials + z**2 / 4) / (trials + z**2)
    return max(middle - half, 0.0), min(middle + half, 1.0)


def success_in_words(rows: Sequence[Row], max_gap: float | None = None) -> str:
    """Return what a run that succeeds on these problems is, as in "at the bound"."""
    known = {bool(row.get("best_known_mass_kg")) for row in rows}
    goal = " or ".join("the best known mass" if each else "the bound" for each in sorted(known))
    return f"within {100 * max_gap:g}% of {goal}" if max_gap else f"at {goal}"


def starts_lost(rows: Sequence[Row]) -> int:
    """Count the runs that started cold because their warm start had no schedule."""
    return sum(str(row["start"]).startswith("none, ") for row in rows)


def findings(rows: Sequence[Row]) -> list[str]:
    """Return the summary in sentences, with the commonest reasons for having no result."""
    found = [_fared(*each, success_in_words(rows)) for each in competitors(rows).items()]
    found += [*_rankings(rows), *_local_optima(rows)]
    if cold := starts_lost(rows):
        found.append(f"{several(cold, 'run')} started cold, since the warm start had no schedule.")
    if untimed := sum(row["setup_s"] is None for row in filter(solved, rows)):
        found.append(f"{untimed} runs were stored without their set-up, so total_s leaves it out.")
    if warned := [row["warnings"] for row in rows if row["warnings"]]:
        first = warned[0].split(" | ")[0]
        found.append(f"{len(warned)} runs have warnings in results.csv, such as: {first}.")
    reasons = Counter((row["status"], row["message"]) for row in rows if not solved(row))
    found += [
        f"{n} {'run has' if n == 1 else 'runs have'} the status {status}: {why.rstrip('.')}."
        for (status, why), n in reasons.most_common(3)
    ]
    if len(reasons) > 3:
        found.append(f"There are {len(reasons) - 3} more reasons in results.csv.")
    return found


def _fared(label: str, runs: list[Row], goal: str) -> str:
    successes, optimal = count(runs, "success"), count(runs, "status", "optimal")
    text = f"{label} ends {goal} in {successes} of {len(runs)} runs, and is optimal in {optimal}."
    gap, iterations, seconds = (typical(runs, key) for key in ("gap", "iterations", "total_s"))
    if math.isnan(gap):
        return text
    flown = sum(map(solved, runs))
    among = f" of the {flown} that have a schedule," if flown < len(runs) else ""
    counted = f"{iterations:g} iteration{'' if iterations == 1 else 's'} and "
    takes = f"{'' if math.isnan(iterations) else counted}{seconds:.2g} s in all"
    return f"{text} In the median{among} it is {format_percent(gap)} above the bound, and takes {takes}."


def _rankings(rows: Sequence[Row]) -> Iterator[str]:
    """Rank policies by their return, and value functions by their error."""
    entered = competitors(rows)
    own = {k: [run for run in runs if not run.get("searched")] for k, runs in entered.items()}
    for what, column, among, sign, form in (
        ("return, the policies", "return", own, -1, ".4f"),
        ("error, the value functions", "value_error", entered, 1, ".2%"),
    ):
        medians = {label: median(runs, column) for label, runs in among.items()}
        order = sorted((sign * m, label) for label, m in medians.items() if not math.isnan(m))
        if places := [f"{label} ({medians[label]:{form}})" for _, label in order]:
            yield f"By their median {what} rank so: {'; '.join(places)}."


def _local_optima(rows: Sequence[Row]) -> Iterator[str]:
    """Say where a run that varies only in its start converged when cold, but to a heavier tractor."""
    others = ["mission", *(key for key in varied_keys(rows) if key != "warm_start")]
    optimal = [r for r in rows if r["status"] in ("optimal", "converged") and "warm_start" in r]
    for label, part in split(optimal, []).items():
        masses: dict[tuple[str, ...], dict[str, float]] = defaultdict(dict)
        for row in part:
            problem = tuple(str(row.get(key)) for key in others)
            masses[problem][row["warm_start"]] = row["initial_mass_kg"]
        excess = {
            problem: by_start["none"] / min(by_start.values()) - 1
            for problem, by_start in masses.items()
            if "none" in by_start
        }
        worse = sorted(excess, key=excess.__getitem__, reverse=True)
        if where := [f"{p[0]} ({excess[p]:.2%})" for p in worse if excess[p] > CLAIM_TOLERANCE]:
            yield f"With {label}, a cold start ends at a heavier local optimum on {listed(where)}."


def observed_order(x: Sequence[float], y: Sequence[float]) -> float | None:
    """Return p in |y| ∝ x^p by least squares, if there are three points to fit."""
    points = np.array([(a, abs(b)) for a, b in zip(x, y, strict=True) if a > 0 and abs(b) > 0])
    if len(points) < 3 or np.ptp(points[:, 0]) == 0:
        return None
    log_x, log_y = np.log(points).T
    return float(np.polyfit(log_x, log_y, 1)[0])
