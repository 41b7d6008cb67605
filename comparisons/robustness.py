"""Solve many random scenarios, and say how reliably: python comparisons/robustness.py --out DIR.

The scenarios are seeded, and a scenario's name pairs its runs. The studies resume if they
are stopped.
"""

import argparse
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import gtopt
from gtopt.cli.terminal import working
from gtopt.inputs.sampling import mixed_tables
from gtopt.relaxation.bound import ACCURACY

Rows = list[dict[str, Any]]

HERE = Path(__file__).parent
STUDIES = {
    "warm": HERE / "robustness.toml",
    **{name: HERE / "robustness" / f"{name}.toml" for name in ("electric", "stages", "routes")},
}
SLOW = 30
"""A run that takes so many times the median of its kind is counted."""


def column(rows: Rows, name: str) -> Any:
    """Return a column as numbers. A run with no schedule has an infinite mass, gap and time."""
    return np.array([np.inf if row[name] is None else row[name] for row in rows], dtype=float)


def may_coast(row: dict[str, Any]) -> bool:
    """Tell whether a run's scenario, which is named "random SEED/INDEX", allows pauses."""
    seed, index = map(int, row["scenario"].split()[1].split("/"))
    return bool(row["group"] == "electric" or mixed_tables(seed, index)["mission"]["coasting"])


def reliability(rows: Rows) -> Iterator[str]:
    """Say how many runs are optimal, and how true that word is."""
    optimal = [row for row in rows if row["status"] == "optimal"]
    weak = sum("too weak" in row["message"] for row in rows)
    heavier = np.sum(column(rows, "initial_mass_kg") > column(rows, "start_mass_kg"))
    claims = column(optimal, "claimed_initial_mass_kg") / column(optimal, "initial_mass_kg") - 1
    free, forced = (column([r for r in optimal if may_coast(r) == c], "gap") for c in (True, False))
    yield f"{len(optimal)} of {len(rows)} optimal; {weak} engines too weak"
    yield f"{heavier} heavier than their start"
    yield f"gap with coasting: {free.min():.4%} to {free.max():.4%}; {np.sum(free > 5e-4)} over 0.05%"
    yield f"{np.sum(column(rows, 'gap') < -ACCURACY)} below the bound by over {ACCURACY:g}"
    if len(forced):
        yield f"gap without: median {np.median(forced):.3%}, worst {forced.max():.2%}"
    yield f"claims are within {np.abs(claims).max():.3%} of replay"
    counts = column(optimal, "iterations")
    yield f"iterations: median {np.median(counts):g}, most {counts.max():g}"


def has_engine(row: dict[str, Any]) -> bool:
    """Tell whether a run's burns take time, which makes its NLP and its frontier several times larger."""
    return row["firing_share"] is not None


def times(rows: Rows) -> Iterator[str]:
    """Set the slowest runs against the median of their kind. A time includes the set-up."""
    solved = [row for row in rows if row["initial_mass_kg"]]
    for kind, engine in (("impulsive", False), ("with an engine", True)):
        if len(seconds := column([row for row in solved if has_engine(row) == engine], "total_s")):
            median, worst = np.median(seconds), seconds.max()
            yield (
                f"{len(seconds)} {kind}: median {median:.2g} s, most {worst:.3g} s, which is "
                f"{worst / median:.0f}×; {np.sum(seconds > SLOW * median)} over {SLOW}×"
            )


def agreement(rows: Rows) -> Iterator[str]:
    """Say how closely the routes agree."""
    claims = column(rows, "claimed_initial_mass_kg").reshape(-1, 3)
    spread = np.ptp(claims, axis=1) / claims.min(axis=1)
    optimal = sum(row["status"] == "optimal" for row in rows)
    yield f"{optimal} of {len(rows)} optimal; the claims agree to {spread.max():.0e}"


def main() -> None:
    """Run or resume the studies, and print each one's figures as it ends."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out"), help="default: out")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="default: every core")
    parser.add_argument("--count", type=int, help="scenarios in each study, for a quick look")
    options = parser.parse_args()

    def run(name: str) -> Rows:
        fewer = {"random.count": options.count} if options.count else {}
        study, folder = STUDIES[name], options.out / name
        with working():
            return list(gtopt.run_study(study, folder, jobs=options.jobs, overrides=fewer).rows)

    def show(title: str, *lines: str) -> None:
        print(f"\n{title}", *(f"  {line}" for line in lines), sep="\n", flush=True)

    for name, title in (
        ("warm", "casadi from dp-reduced"),
        ("electric", "casadi with solar power, hovering and budgets"),
        ("stages", "casadi with given stage lengths"),
    ):
        show(title, *reliability(rows := run(name)), *times(rows))
    show("casadi, pyomo and cyipopt", *agreement(run("routes")))


if __name__ == "__main__":
    main()
