"""What a study's rows say: series, summaries, and orders of convergence."""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..layout import listed
from ..results.labels import solver_label
from ..results.scoring import CLAIM_TOLERANCE
from .rows import Row, solved, title, varied_keys


def split(rows: Sequence[Row], keys: Iterable[str]) -> dict[str, list[Row]]:
    """Part rows by their group, solver and `keys`, labelled by whatever differs among them.

    A label names the NLP solver too, unless the group's name does.
    """
    differing = [key for key in keys if len({str(row[key]) for row in rows if key in row}) > 1]
    solvers = defaultdict(set)
    for row in rows:
        solvers[row["group"]].add(row["solver"])
    parts = defaultdict(list)
    for row in rows:
        settings = (
            str(row[key]) if key == "scenario" else f"{title(key)} = {row[key]}"
            for key in differing
            if key in row
        )
        parts[row["group"], row["solver"], *settings].append(row)
    labelled: dict[str, list[Row]] = defaultdict(list)
    for (group, solver, *words), part in parts.items():
        # A run that failed may not say which NLP solver it had, so the name is that of the whole part.
        backend = " or ".join(dict.fromkeys(row["backend"] for row in part if row.get("backend")))
        name = solver_label(solver, backend)
        if group and len(solvers[group]) == 1:
            name = "" if backend.partition(" ")[0].lower() in group.lower() else backend
        labelled[", ".join(filter(None, [group, name, *words]))] += part
    return dict(labelled)


def median(rows: Iterable[Row], column: str) -> float:
    """Return the median of a column over the rows that have a number there, or NaN."""
    numbers = [row[column] for row in rows if isinstance(row.get(column), int | float)]
    return float(statistics.median(numbers)) if numbers else math.nan


@dataclass(frozen=True)
class Tally:
    """How one solver, or one group, fared. The medians are over the runs that have a schedule."""

    label: str
    runs: int
    optimal: int
    at_bound: int
    gap: float
    iterations: float
    time_s: float
    total_s: float


def tallies(rows: Sequence[Row]) -> list[Tally]:
    """Summarise by group, solver and warm start."""
    return [
        Tally(
            label,
            len(part),
            sum(row["status"] == "optimal" for row in part),
            sum(row["at_bound"] for row in part),
            *(
                median(filter(solved, part), column)
                for column in ("gap", "iterations", "time_s", "total_s")
            ),
        )
        for label, part in split(rows, ["warm_start"]).items()
    ]


def findings(rows: Sequence[Row]) -> list[str]:
    """Return the summary in sentences, with the commonest reasons for having no result."""
    found = []
    for tally in tallies(rows):
        text = (
            f"{tally.label}: {tally.optimal} of {tally.runs} optimal, {tally.at_bound} at the bound"
        )
        if not math.isnan(tally.gap):
            text += f"; median gap {tally.gap:.3%}, median time {tally.time_s:.2g} s"
            if tally.total_s > tally.time_s:
                text += f", or {tally.total_s:.2g} s with its set-up"
        found.append(text + ".")
    found += _local_optima(rows)
    if dropped := sum(bool(row["start_dropped"]) for row in rows):
        found.append(
            f"{dropped} runs were given their warm start without its timing of passes, hovers and pauses."
        )
    if untimed := sum(row["setup_s"] is None for row in filter(solved, rows)):
        found.append(f"{untimed} runs were stored without their set-up, so total_s leaves it out.")
    if warned := [row["warnings"] for row in rows if row["warnings"]]:
        found.append(
            f"{len(warned)} runs have warnings in results.csv, such as: {warned[0].split(' | ')[0]}."
        )
    reasons = Counter((row["status"], row["message"]) for row in rows if not solved(row))
    found += [f"{count} {status}: {why}" for (status, why), count in reasons.most_common(3)]
    if len(reasons) > 3:
        found.append(f"There are {len(reasons) - 3} more reasons in results.csv.")
    return found


def _local_optima(rows: Sequence[Row]) -> Iterator[str]:
    """Say where a run that varies only in its start converged when cold, but to a heavier tractor."""
    others = ["scenario", *(key for key in varied_keys(list(rows)) if key != "warm_start")]
    optimal = [row for row in rows if row["status"] == "optimal" and "warm_start" in row]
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
            yield f"{label}: a cold start ends at a heavier local optimum on {listed(where)}."


def observed_order(x: Sequence[float], y: Sequence[float]) -> float | None:
    """Return p in |y| ∝ x^p by least squares, if there are three points to fit."""
    points = np.array([(a, abs(b)) for a, b in zip(x, y, strict=True) if a > 0 and abs(b) > 0])
    if len(points) < 3 or np.ptp(points[:, 0]) == 0:
        return None
    log_x, log_y = np.log(points).T
    return float(np.polyfit(log_x, log_y, 1)[0])
