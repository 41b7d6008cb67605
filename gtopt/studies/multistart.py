"""What random starts achieve in the time of a DP, worked out from a study's single runs."""

from collections.abc import Sequence
from itertools import accumulate

from ..layout import several
from .analysis import count, median
from .competitors import RANDOM, by_seed, is_random, problems
from .rows import Row, solved

_SUMMED = "iterations", "time_s", "total_s", "cpu_s"


def multistarts(rows: Sequence[Row]) -> tuple[list[Row], list[str]]:
    """Return a row for each problem that has both random starts and a DP, and the findings.

    The starts are taken in turn until the time of the best DP is spent. The one that is then under way may
    finish, so there is at least one. The row is that of the lightest, with the costs of all.
    """
    found: list[Row] = []
    counts, short = [], 0
    for problem in problems(rows).values():
        runs = [run for own in problem.values() for run in own]
        if not (dps := [run for run in runs if solved(run) and run["method"] == "dp"]):
            continue
        budget = min(dps, key=lambda run: run["initial_mass_kg"])["total_s"]
        for own in problem.values():
            if not (own and is_random(own[0].get("warm_start")) and any(map(solved, own))):
                continue
            seeds = by_seed(own)
            spent = list(accumulate(median(repeats, "total_s") for repeats in seeds))
            bought = [each[0] for each in seeds[: 1 + sum(s < budget for s in spent)]]
            best = min(bought, key=lambda run: run["initial_mass_kg"] or float("inf"))
            costs = {key: sum(run[key] or 0 for run in bought) for key in _SUMMED}
            found.append(best | costs | {"warm_start": f"{RANDOM} in the DP's time"})
            counts.append(len(bought))
            short += spent[-1] < budget
    if not found:
        return [], []
    starts = several(max(counts), "random start")
    starts = f"{min(counts)} to {starts}" if min(counts) < max(counts) else starts
    text = (
        f"The time of the best DP buys {starts}, if the last may finish. The best of them succeeds on "
        f"{count(found, 'success')} of {len(found)} problems."
    )
    if short:
        text += f" On {short} it would buy more seeds than the study has."
    return found, [text]
