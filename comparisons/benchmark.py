"""Measure gtopt on vk184 beside what a researcher would otherwise write: python comparisons/benchmark.py.

Each round measures everything, so that rivals meet the same load, and each row shows the round with
its median ratio. Each solve starts from a freshly loaded scenario, so nothing is cached, and a time
counts only if its answer is right. It needs a POSIX system, and about two minutes per round.
"""

import argparse
import json
import os
import random
import re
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
for run in range(4):  # The first is a warm-up. Each differs by a micron, so that none reuses a bound.
    began, own = time.perf_counter(), f"mission.deflection_km=2000.00000000{run}"
    result = gtopt.solve(gtopt.load_scenario("vk184", [*changes, own]), solver, start)
    runs.append({"whole": time.perf_counter() - began, "seconds": result.time_s, **result.times_s})
best = min(runs[1:], key=lambda run: run["seconds"])
print(json.dumps({**best, "gap": result.gap, "iterations": result.iterations,
                  "reach": 2e6 / result.claimed_initial_mass_kg, "cpu": result.provenance["cpu"]}))
"""
DIAGNOSTICS = """
import contextlib, runpy, sys, time
from gtopt.solvers.nlp import attempt, solution
from gtopt_formulations import mapped
spent = []
def timed(module, name):
    function = getattr(module, name)
    def wrapper(*arguments):
        began = time.perf_counter()
        returned = function(*arguments)
        spent.append(time.perf_counter() - began)
        return returned
    setattr(module, name, wrapper)
timed(attempt, "examine"), timed(solution, "describe"), timed(mapped, "CasadiFunctions")
sys.argv = ["gtopt", "solve"]
with contextlib.suppress(SystemExit):
    runpy.run_module("gtopt", run_name="__main__")
print(sum(spent), file=sys.stderr)
"""
"""Times all that a solve does for its trace, residuals, costates and sizes."""


@dataclass(frozen=True)
class Row:
    """A line of the table."""

    what: str
    figures: str
    value: float
    unit: str = "×"


def short(value: float) -> str:
    """Return three digits, without an exponent."""
    return f"{float(f'{value:.3g}'):g}"


def run(*arguments: object, python: str = sys.executable, **variables: str) -> SimpleNamespace:
    """Run Python, and measure its wall time and its peak memory."""
    with tempfile.TemporaryFile("w+") as output:
        command, began = [python, *map(str, arguments)], time.perf_counter()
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


def command(*arguments: str) -> SimpleNamespace:
    """Time `gtopt solve` as a process."""
    return best_of_three("-m", "gtopt", "solve", *arguments)


def sizing(scenario: str, samples: int = 0) -> SimpleNamespace:
    """Time `gtopt size` as a process, with both factors at 1.3, or on so many samples of that spread."""
    with tempfile.TemporaryDirectory() as folder:
        path, draw = Path(folder, "samples.csv"), random.Random(0).lognormvariate
        lines = (f"{130 * draw(0, 0.26):.2f},{2870 * draw(0, 0.26):.1f}\n" for _ in range(samples))
        path.write_text("diameter_m,density_kg_m3\n" + "".join(lines))
        keys = [f"samples={path}"] if samples else ["diameter_factor=1.3", "density_factor=1.3"]
        return run("-m", "gtopt", "size", scenario, *(f"--set=uncertainty.{key}" for key in keys))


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
    "command": command,
    "two_body": lambda: command("--set=model.deflection=two-body"),
    "apophis": lambda: command("apophis"),
    "yr4": lambda: command("2024yr4"),
    "next": lambda: command("--set=spacecraft.thrust_n=0.236"),
    "thrust": lambda: command("--set=spacecraft.thrust_n=0.094"),
    "electric": lambda: command("vk184-electric"),
    "budget": lambda: command("budget-10k"),
    "size": lambda: sizing("vk184"),
    "size_electric": lambda: sizing("vk184-electric"),
    "few_samples": lambda: sizing("vk184", 1000),
    "many_samples": lambda: sizing("vk184", 100_000),
    "diagnostics": lambda: run("-c", DIAGNOSTICS),
    "cold": lambda: solve("casadi", start="none"),
    "from_dp": lambda: solve("casadi", start="dp"),
    "casadi": lambda: solve("casadi"),
    "pyomo": lambda: solve("pyomo"),
    "cyipopt": lambda: solve("cyipopt"),
    "tenfold": lambda: solve("casadi", "model.passes_per_stage=70"),
    "single": lambda: command("--solver=dp-reduced", "--set=model.passes_per_stage=1"),
    "help": lambda: run("-X", "importtime", "-m", "gtopt", "--help"),
}
VARIANTS = {
    "two_body": "`two-body`",
    "apophis": "`apophis`, with the planets",
    "yr4": "`2024yr4`, with the planets",
    "next": "a thrust of 0.236 N",
    "thrust": "a thrust of 0.094 N",
    "electric": "`vk184-electric`",
    "budget": "`budget-10k`",
    "single": "one pass per stage, by `dp-reduced`",
}


def check_answers(m: SimpleNamespace) -> None:
    """Stop rather than report the time of a wrong answer."""
    # J is linear in η and m, so the whole recursion of (a) can be checked on 2 nodes of each.
    errors = {"(a)": scipy_dp(m.dp.iterations, 2).reach / m.dp.reach - 1}
    errors["(b)"] = float(m.b.output.split()[-1]) / m.casadi.reach - 1
    for name in ("pyomo", "cyipopt"):
        errors[name] = getattr(m, name).reach / m.casadi.reach - 1
    wrong = [name for name, error in errors.items() if not abs(error) < 1e-6]
    on_own_meshes = "reduced", "casadi", "cold", "from_dp", "tenfold"
    wrong += [name for name in on_own_meshes if not getattr(m, name).gap < 1e-4]
    at_bound = r": optimal [^$]*\(gap 0\.[012]"
    wrong += [n for n in ("command", *VARIANTS) if not re.search(at_bound, getattr(m, n).output)]
    wrong += [
        n
        for n in ("size", "size_electric")
        if "a solve there needs" not in " ".join(getattr(m, n).output.split())
    ]
    if wrong:
        sys.exit(f"wrong answer from {', '.join(wrong)}")


def rows(m: SimpleNamespace) -> Iterator[Row]:
    """Turn the measurements into ratios."""

    def over(what: str, ours: float, base: float, unit: str = " s") -> Row:
        return Row(what, f"{short(ours)}{unit} over {short(base)}{unit}", ours / base)

    warm, solving = m.casadi, m.command.seconds
    yield over("(a) over `dp`", m.a.seconds * m.dp.iterations, m.dp.seconds)
    yield over("`dp` on one core over two", m.dp_one_core.seconds, m.dp.seconds)
    yield over("(b) over `dp-reduced` with loading, bound and replay", m.b.seconds, m.reduced.whole)
    yield over("`gtopt solve` over (b), as processes", solving, m.b.seconds)
    for name, start in (("dp-reduced", warm), ("dp", m.from_dp)):
        yield over(f"from `{name}` over cold, iterations", start.iterations, m.cold.iterations, "")
        yield over(f"from `{name}` over cold, time with the DP", start.seconds, m.cold.seconds)
    for name in ("pyomo", "cyipopt"):
        own, base = (route.seconds - route.warm_start for route in (getattr(m, name), warm))
        yield over(f"`{name}` over `casadi`, build and solve", own, base)
    yield over("ten times the stages, time", m.tenfold.seconds, warm.seconds)
    for name, title in VARIANTS.items():
        yield over(f"{title}, over `gtopt solve`", getattr(m, name).seconds, solving)
    yield over("`gtopt size` over `gtopt solve`", m.size.seconds, solving)
    yield over("the same for `vk184-electric`", m.size_electric.seconds, m.electric.seconds)
    yield over(
        "`gtopt size`, 100,000 samples over 1,000", m.many_samples.seconds, m.few_samples.seconds
    )
    spent = float(m.diagnostics.output.split()[-1])
    yield Row(
        "diagnostics add to `gtopt solve`",
        f"{short(spent)} s",
        100 * spent / (solving - spent),
        "%",
    )
    memory = {"`gtopt solve`": m.command, "the same with a thrust": m.next, "`dp`": m.dp}
    memory |= {"`vk184-electric`": m.electric, "`budget-10k`": m.budget}
    memory |= {"`gtopt size vk184-electric`": m.size_electric}
    yield from (Row(f"memory, {name}", "", each.megabytes, " MB") for name, each in memory.items())
    heavy = set(re.findall(r"\| +(numba|casadi|pyomo|scipy|matplotlib)\b", m.help.output))
    yield Row("heavy packages that `gtopt --help` imports", "", len(heavy), "")


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="default: 5")
    rounds = []
    MEASURES["command"]()  # Fills that cache.
    for number in range(max(parser.parse_args().rounds, 1)):
        print(f"round {number + 1}", file=sys.stderr)
        measured = SimpleNamespace(**{name: measure() for name, measure in MEASURES.items()})
        check_answers(measured)
        rounds.append(list(rows(measured)))
    print("| | measured | median | range |\n|---|---|---|---|")
    for same_row in zip(*rounds, strict=True):
        ordered = sorted(same_row, key=lambda row: row.value)
        row, low, high = ordered[len(ordered) // 2], ordered[0].value, ordered[-1].value
        cells = row.what, row.figures, short(row.value) + row.unit, f"{short(low)} to {short(high)}"
        print(f"| {' | '.join(cells)} |")
    print(f"\n{measured.dp.cpu}, {os.cpu_count()} cores. (a) is scaled from {TIMED_STAGES} stages.")


if __name__ == "__main__":
    main()
