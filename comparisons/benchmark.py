"""Measure gtopt on vk184 beside what a researcher would otherwise write: python comparisons/benchmark.py.

Each round measures everything, so that rivals meet the same load, and each row shows the round with
its median ratio. Each solve starts from a freshly loaded scenario, so nothing is cached, and a time
counts only if its answer is right. It needs a POSIX system, and under a minute per round.
"""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

RIVALS = Path(__file__).with_name("rivals")
# Without its bytecode cache, Python would compile a checkout anew in every process.
ENVIRONMENT = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
TIMED_STAGES = 2
IN_PROCESS = """
import json, sys, time, gtopt
solver, start, *changes = sys.argv[1:]
runs = []
for _ in range(4):  # The first is a warm-up.
    began = time.perf_counter()
    result = gtopt.solve(gtopt.load_scenario("vk184", changes), solver, start)
    runs.append({"whole": time.perf_counter() - began, "seconds": result.time_s, **result.times_s})
best = min(runs[1:], key=lambda run: run["seconds"])
print(json.dumps({**best, "gap": result.gap, "iterations": result.iterations,
                  "reach": 2e6 / result.claimed_initial_mass_kg, "cpu": result.provenance["cpu"]}))
"""


@dataclass(frozen=True)
class Row:
    """A line of the table."""

    what: str
    figures: str
    value: float
    target: float
    at_least: bool = True
    unit: str = "×"

    def __str__(self) -> str:
        met = self.value >= self.target if self.at_least else self.value <= self.target
        goal = f"{'≥' if self.at_least else '≤'} {self.target:g}{self.unit}"
        cells = (
            self.what,
            self.figures,
            f"{short(self.value)}{self.unit}",
            goal,
            "met" if met else "MISSED",
        )
        return f"| {' | '.join(cells)} |"


def short(value: float) -> str:
    """Return three digits, without an exponent."""
    return f"{float(f'{value:.3g}'):g}"


def run(*arguments: object, **variables: str) -> SimpleNamespace:
    """Run Python, and measure its wall time and its peak memory."""
    with tempfile.TemporaryFile("w+") as output:
        command, began = [sys.executable, *map(str, arguments)], time.perf_counter()
        child = subprocess.Popen(command, stdout=output, stderr=output, env=ENVIRONMENT | variables)
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - began, status
        output.seek(0)
        text = output.read()
    if status:
        sys.exit(f"{command} failed:\n{text}")
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return SimpleNamespace(seconds=seconds, megabytes=megabytes, output=text)


def best_of_three(*arguments: object) -> SimpleNamespace:
    """Time a whole process. Other load only ever adds time, so the least is the steadiest figure."""
    return min((run(*arguments) for _ in range(3)), key=lambda process: process.seconds)


def solve(
    solver: str, *changes: str, start: str = "dp-reduced", **variables: str
) -> SimpleNamespace:
    """Time a solver within a process."""
    process = run("-c", IN_PROCESS, solver, start, *changes, **variables)
    return SimpleNamespace(**json.loads(process.output), megabytes=process.megabytes)


def scipy_dp(stages: int, nodes: int) -> SimpleNamespace:
    """Run rival (a). Its seconds are per stage."""
    seconds, reach = map(float, run(RIVALS / "scipy_dp.py", stages, nodes).output.split())
    return SimpleNamespace(seconds=seconds, reach=reach)


MEASURES: dict[str, Callable[[], SimpleNamespace]] = {
    "a": lambda: scipy_dp(TIMED_STAGES, 20),
    "dp": lambda: solve("dp", NUMBA_NUM_THREADS="2"),
    "dp_one_core": lambda: solve("dp", NUMBA_NUM_THREADS="1"),
    "reduced": lambda: solve("dp-reduced"),
    "b": lambda: best_of_three(RIVALS / "opti_nlp.py"),
    "command": lambda: best_of_three("-m", "gtopt", "solve"),
    "b_vectorised": lambda: best_of_three(RIVALS / "opti_nlp.py", "--vectorised"),
    "cold": lambda: solve("casadi", start="none"),
    "casadi": lambda: solve("casadi"),
    "pyomo": lambda: solve("pyomo"),
    "cyipopt": lambda: solve("cyipopt"),
    "tenfold": lambda: solve("casadi", "model.passes_per_stage=70"),
    "single": lambda: best_of_three(
        "-m", "gtopt", "solve", "--solver=dp-reduced", "--set=model.passes_per_stage=1"
    ),
    "help": lambda: run("-X", "importtime", "-m", "gtopt", "--help"),
}


def check_answers(m: SimpleNamespace) -> None:
    """Stop rather than report the time of a wrong answer."""
    # J is linear in η and m, so the whole recursion of (a) can be checked on 2 nodes of each.
    errors = {"(a)": scipy_dp(m.dp.iterations, 2).reach / m.dp.reach - 1}
    for name in ("b", "b_vectorised"):
        errors[name] = float(getattr(m, name).output.split()[-1]) / m.casadi.reach - 1
    for name in ("cold", "pyomo", "cyipopt"):
        errors[name] = getattr(m, name).reach / m.casadi.reach - 1
    wrong = [name for name, error in errors.items() if not abs(error) < 1e-6]
    wrong += [name for name in ("reduced", "casadi", "tenfold") if not getattr(m, name).gap < 1e-4]
    wrong += [name for name in ("command", "single") if "(gap 0.00" not in getattr(m, name).output]
    if wrong:
        sys.exit(f"wrong answer from {', '.join(wrong)}")


def rows(m: SimpleNamespace) -> Iterator[Row]:
    """Set the measurements against the targets."""

    def faster(what: str, ours: float, theirs: float, target: float) -> Row:
        return Row(what, f"{ours:.3g} s against {theirs:.3g} s", theirs / ours, target)

    def within(what: str, ours: float, base: float, target: float, unit: str = "s") -> Row:
        return Row(
            what,
            f"{ours:.3g} {unit} against {base:.3g} {unit}",
            ours / base,
            target,
            at_least=False,
        )

    warm, b = m.casadi, m.b.seconds
    yield faster("`dp`, faster than (a)", m.dp.seconds, m.a.seconds * m.dp.iterations, 300)
    yield faster("`dp`, gain from the second core", m.dp.seconds, m.dp_one_core.seconds, 1.7)
    yield Row("`dp`, memory", "", m.dp.megabytes, 500, at_least=False, unit=" MB")
    yield faster("`dp-reduced` with its frontier, faster than (b)", m.reduced.seconds, b, 20)
    yield faster("the same with loading, bound and replay", m.reduced.whole, b, 20)
    yield faster("`gtopt solve` as a process, faster than (b)", m.command.seconds, b, 2)
    yield Row("`gtopt solve`, memory", "", m.command.megabytes, 300, at_least=False, unit=" MB")
    counts = f"{warm.iterations} against {m.cold.iterations}"
    yield Row(
        "DP start, fewer iterations than cold", counts, m.cold.iterations / warm.iterations, 3
    )
    yield faster("DP start with its own cost, faster than cold", warm.seconds, m.cold.seconds, 2)
    for name, target in (("pyomo", 4), ("cyipopt", 2)):
        route = getattr(m, name)
        own, base = route.seconds - route.warm_start, warm.seconds - warm.warm_start
        yield within(f"`{name}` over `casadi`, build and solve", own, base, target)
    yield within("ten times the stages, time", m.tenfold.seconds, warm.seconds, 15)
    yield within("ten times the stages, memory", m.tenfold.megabytes, warm.megabytes, 10, "MB")
    yield within("one pass per stage, as a process, over (b)", m.single.seconds, b, 10)
    heavy = set(re.findall(r"\| +(numba|casadi|pyomo|scipy|matplotlib)\b", m.help.output))
    yield Row("`gtopt --help`, heavy packages imported", "", len(heavy), 0, at_least=False, unit="")


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7, help="default: 7")
    rounds, vectorised = [], []
    MEASURES["command"]()  # Fills that cache.
    for number in range(max(parser.parse_args().rounds, 1)):
        print(f"round {number + 1}", file=sys.stderr)
        measured = SimpleNamespace(**{name: measure() for name, measure in MEASURES.items()})
        check_answers(measured)
        rounds.append(list(rows(measured)))
        vectorised.append(measured.b.seconds / measured.b_vectorised.seconds)
    print("| on `vk184` | measured | median | target | | range |\n|---|---|---|---|---|---|")
    for same_row in zip(*rounds, strict=True):
        ordered = sorted(same_row, key=lambda row: row.value)
        print(
            f"{ordered[len(ordered) // 2]} {short(ordered[0].value)} to {short(ordered[-1].value)} |"
        )
    print(f"\n{measured.dp.cpu}, {os.cpu_count()} cores. (a) is scaled from {TIMED_STAGES} stages.")
    print(f"Vectorising (b) by hand makes it {statistics.median(vectorised):.1f} times as fast.")


if __name__ == "__main__":
    main()
