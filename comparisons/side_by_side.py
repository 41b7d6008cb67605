"""Measure gtopt beside another checkout: python comparisons/side_by_side.py OTHER/bin/python [SBDB.csv].

The other checkout is named by the Python that it is installed in, so that it gets its own plugins. The
two sides take turns, and each figure is the median of its rounds.
It needs a POSIX system.
"""

import argparse
import json
import shlex
import shutil
import statistics
import sys
import tempfile
from collections.abc import Callable
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from benchmark import run, short

from gtopt.inputs.catalogues import read_catalogue
from gtopt.inputs.loading import overridden, read_tables
from gtopt.inputs.template import draft, values

IN_PROCESS = """
import json, sys, time, gtopt
solver, scenarios = sys.argv[1], json.load(open(sys.argv[2]))
def solve(source):
    return gtopt.solve(source, solver).initial_mass_kg
solve(gtopt.load_scenario(scenarios[0], {"mission.deflection_km": 1000}))  # A warm-up.
began = time.perf_counter()
masses = [solve(source) for source in scenarios]
print(json.dumps([(time.perf_counter() - began) / len(scenarios), masses]))
"""
STEPS = """
import time, gymnasium
env = gymnasium.make("gtopt.mdp:gtopt/Tow-v0")
env.action_space.seed(0)
actions = [env.action_space.sample() for _ in range(5000)]
env.reset()
began = time.perf_counter()
for action in actions:
    if env.step(action)[2]:
        env.reset()
print((time.perf_counter() - began) / len(actions))
"""
ELECTRIC = "vk184-electric --set spacecraft.thrusters=2"
UNCERTAIN = "--set uncertainty.diameter_factor=1.3 --set uncertainty.density_factor=1.3"
DP_REPEATS = 5
"""One `dp` takes a fraction of a second, which a moment's load would distort."""


class Measurement(NamedTuple):
    """What one side does in one round."""

    seconds: float
    megabytes: float
    masses_kg: list[float | None]


@dataclass(frozen=True)
class Command:
    """A command of gtopt's as a process."""

    line: str = "solve"

    def __call__(self, python: str) -> Measurement:
        """Time it from start to exit."""
        process = run("-m", "gtopt", *shlex.split(self.line), "--json", python=python)
        # Warnings share the stream with the answer.
        result, _ = json.JSONDecoder().raw_decode(process.output, process.output.index("{"))
        figures = [result["initial_mass_kg"], result.get("lower_bound_kg")]
        return Measurement(process.seconds, process.megabytes, figures)


@dataclass(frozen=True)
class Batch:
    """Scenarios solved within one process, each from its tables to its result."""

    solver: str
    scenarios: list[object]

    def __call__(self, python: str) -> Measurement:
        """Return the mean time of a scenario."""
        file = Path("scenarios.json")
        file.write_text(json.dumps(self.scenarios, default=str), encoding="utf-8")
        process = run("-c", IN_PROCESS, self.solver, file, python=python)
        seconds, masses = json.loads(process.output.splitlines()[-1])
        return Measurement(seconds, process.megabytes, masses)


def steps(python: str) -> Measurement:
    """Return the mean time of a step of the Gymnasium environment, for random actions."""
    process = run("-c", STEPS, python=python)
    return Measurement(float(process.output.splitlines()[-1]), process.megabytes, [])


def asteroids(catalogue: Path, rows: int | None) -> list[object]:
    """Return scenarios spread evenly over a catalogue: `gtopt new`'s, with the paper's deflection."""
    entries = list(read_catalogue(catalogue))
    count = min(rows or len(entries), len(entries))
    chosen = (entries[i * len(entries) // count] for i in range(count))
    sheets = (values(draft(entry.body())) for entry in chosen)
    secular = {"model": {"deflection": "secular"}, "uncertainty": None}
    return [sheet | secular for sheet in sheets]


def cells(ours: list[Measurement], theirs: list[Measurement]) -> list[str]:
    """Return the times and the peak memory with their ratios, and the greatest change of a mass."""

    def compared(figure: str, unit: str) -> list[str]:
        here, there = (
            statistics.median(getattr(each, figure) for each in side) for side in (ours, theirs)
        )
        return [f"{short(here)} over {short(there)} {unit}", f"{here / there:.2f}×"]

    masses = list(zip(ours[0].masses_kg, theirs[0].masses_kg, strict=True))
    change = max((here / there - 1 for here, there in masses if here and there), key=abs, default=0)
    lopsided = sum((here is None) != (there is None) for here, there in masses)
    note = f"; {lopsided} solved on one side only" if lopsided else ""
    return [*compared("seconds", "s"), *compared("megabytes", "MB"), f"{change:+.4%}{note}"]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="the Python that has the other checkout installed")
    parser.add_argument("catalogue", type=Path, nargs="?", help="an SBDB Query export")
    parser.add_argument(
        "--scenario", type=Path, action="append", default=[], help="one more to time"
    )
    parser.add_argument("--rows", type=int, help="of the catalogue; default: all")
    parser.add_argument("--rounds", type=int, default=3, help="default: 3")
    parser.add_argument("--only", default="", help="measure the lines that contain this text")
    options = parser.parse_args()
    if not (other := shutil.which(options.other)):
        parser.error(f"{options.other} is not a program")
    pythons = sys.executable, str(Path(other).absolute())

    # Each differs by a micron, so that none reuses another's bound.
    vk184: list[object] = [
        overridden(read_tables("vk184"), {"mission.deflection_km": 2000 + 1e-9 * repeat})
        for repeat in range(DP_REPEATS)
    ]
    lines: dict[str, Callable[[str], Measurement]] = {
        "`solve`": Command(),
        "`solve apophis`": Command("solve apophis"),
        "`solve budget-10k`": Command("solve budget-10k"),
        "`solve vk184-electric`, two thrusters": Command(f"solve {ELECTRIC}"),
        "`solve planets-electric`": Command("solve planets-electric"),
        "`size` of that `vk184-electric`": Command(f"size {ELECTRIC} {UNCERTAIN}"),
        "`dp` within a process": Batch("dp", vk184),
        "a step in Gymnasium": steps,
    }
    for file in options.scenario:
        lines[f"`{file.name}` by `dp-reduced`"] = Command(
            f"solve {shlex.quote(str(file.resolve()))} --solver dp-reduced"
        )
    if options.catalogue:
        scenarios = asteroids(options.catalogue, options.rows)
        lines[f"`dp-reduced`, each of {len(scenarios)} asteroids"] = Batch("dp-reduced", scenarios)

    print("| | time | ratio | peak memory | ratio | mass or bound |\n|---|---|---|---|---|---|")
    # Python would import gtopt from the folder that it starts in.
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for python in pythons:
            Command()(python)  # Fills the bytecode cache.
        for title, measure in lines.items():
            if options.only in title:
                rounds = [list(map(measure, pythons)) for _ in range(max(options.rounds, 1))]
                ours, theirs = map(list, zip(*rounds, strict=True))
                print(f"| {title} | {' | '.join(cells(ours, theirs))} |", flush=True)


if __name__ == "__main__":
    main()
