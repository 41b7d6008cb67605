"""What a study's rows say: series, summaries, and orders of convergence."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..layout import format_percent, listed, several
from ..results.scoring import CLAIM_TOLERANCE
from .competitors import competitors, split
from .rows import OF_AGENTS, Row, solved, varied_keys


def median(rows: Iterable[Row], column: str) -> float:
    """Return the median of a column over the rows that have a number there, or NaN."""
    numbers = [row[column] for row in rows if isinstance(row.get(column), int | float)]
    return float(statistics.median(numbers)) if numbers else math.nan


def typical(rows: Iterable[Row], column: str) -> float:
    """Return the median over the runs that have a schedule or, of an agent's score, over all."""
    return median(rows if column in OF_AGENTS else filter(solved, rows), column)


@dataclass(frozen=True)
class Tally:
    """How one competitor fared. The medians are over the runs that have a schedule."""

    label: str
    runs: int
    flown: int
    optimal: int
    at_bound: int
    successes: int
    gap: float
    iterations: float
    time_s: float
    total_s: float
    cpu_s: float
    peak_memory_mb: float


def tallies(rows: Sequence[Row]) -> list[Tally]:
    """Summarise each competitor."""
    medians = "gap", "iterations", "time_s", "total_s", "cpu_s", "peak_memory_mb"
    return [
        Tally(
            label,
            len(part),
            sum(map(solved, part)),
            sum(row["status"] == "optimal" for row in part),
            sum(row["at_bound"] for row in part),
            sum(row["success"] for row in part),
            *(typical(part, column) for column in medians),
        )
        for label, part in competitors(rows).items()
    ]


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
    found = []
    for tally in tallies(rows):
        text = (
            f"{tally.label} ends {success_in_words(rows)} in {tally.successes} of {tally.runs} runs, "
            f"and is optimal in {tally.optimal}."
        )
        if not math.isnan(tally.gap):
            counted = (
                ""
                if math.isnan(tally.iterations)
                else f"{tally.iterations:g} iteration{'s' * (tally.iterations != 1)} and "
            )
            among = f" of the {tally.flown} that have a schedule," * (tally.flown < tally.runs)
            text += (
                f" In the median{among} it is {format_percent(tally.gap)} above the bound, and takes "
                f"{counted}{tally.total_s:.2g} s in all."
            )
        found.append(text)
    found += [*_rankings(rows), *_local_optima(rows)]
    if cold := starts_lost(rows):
        found.append(f"{several(cold, 'run')} started cold, since the warm start had no schedule.")
    if untimed := sum(row["setup_s"] is None for row in filter(solved, rows)):
        found.append(f"{untimed} runs were stored without their set-up, so total_s leaves it out.")
    if warned := [row["warnings"] for row in rows if row["warnings"]]:
        found.append(
            f"{len(warned)} runs have warnings in results.csv, such as: {warned[0].split(' | ')[0]}."
        )
    reasons = Counter((row["status"], row["message"]) for row in rows if not solved(row))
    found += [
        f"{count} {'run has' if count == 1 else 'runs have'} the status {status}: {why.rstrip('.')}."
        for (status, why), count in reasons.most_common(3)
    ]
    if len(reasons) > 3:
        found.append(f"There are {len(reasons) - 3} more reasons in results.csv.")
    return found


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
    optimal = [
        row for row in rows if row["status"] in ("optimal", "converged") and "warm_start" in row
    ]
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
