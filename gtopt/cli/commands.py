"""The commands. Each imports what it needs when it runs, so that `--help` needs nothing."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import gtopt

from ..errors import InputError, SolverUnavailableError, describe
from ..files import to_json
from ..layout import printed, wrap
from .terminal import claim_stdout, working

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 done, 1 a solver or a check failed, 2 bad input, 130 interrupted.",
)


def _option(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


_SCENARIO = "A TOML file; vk184, vk184-electric, apophis or 2024yr4; or an instance of the suite."
ScenarioName = Annotated[str, typer.Argument(metavar="[SCENARIO]", help=_SCENARIO)]
_SETTING = "Change a scenario key, such as mission.lead_time_yr=5. KEY= removes it."
Settings = Annotated[list[str] | None, _option("--set", "KEY=VALUE", _SETTING)]
_START = "A solver, FILE.py:FUNCTION, a RESULT.json, random:SEED, coarse or none."
Start = Annotated[str, _option("--warm-start", "START", _START)]
_SOLUTION = "A solution beside its problem.json, or a folder of exported instances."
AsJson = Annotated[bool, _option("--json", None, "Print one JSON document.")]
Out = Annotated[Path | None, _option("--out", "DIR", "Save the data and the figures here.")]


def _version(asked: bool) -> None:
    if asked:
        print(f"gtopt {gtopt.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    _: Annotated[
        bool, typer.Option("--version", callback=_version, help="Print the version.")
    ] = False,
    debug: Annotated[
        bool, _option("--debug", None, "Show tracebacks. It may stand anywhere.")
    ] = False,
) -> None:
    """Find the lightest gravity tractor, by dynamic programming and as a direct NLP."""


@app.command()
def compare(
    scenario: ScenarioName = "vk184",
    solver: Annotated[
        list[str] | None,
        _option("--solver", "NAME", "Run only these, or FILE.py:FUNCTION. Repeatable."),
    ] = None,
    settings: Settings = None,
    warm_start: Start = "dp-reduced",
    baselines: Annotated[bool, _option("--baselines", None, "Add the classical tractors.")] = False,
    as_json: AsJson = False,
    out: Out = None,
) -> int:
    """Set DP against NLP on a scenario, and cross-check every solver."""
    options: dict[str, Any] = {"baselines": baselines, "warm_start": warm_start}
    found = _answer(
        lambda: gtopt.compare(_load(scenario, settings), solver, **options), as_json, out
    )
    return int(not found.ok)


@app.command()
def solve(
    scenario: ScenarioName = "vk184",
    solver: Annotated[
        str, _option("--solver", "NAME", "One that `gtopt solvers` lists, or FILE.py:FUNCTION.")
    ] = "casadi",
    warm_start: Start = "dp-reduced",
    settings: Settings = None,
    as_json: AsJson = False,
    out: Out = None,
) -> int:
    """Size the tractor with one solver."""
    result = _answer(
        lambda: gtopt.solve(_load(scenario, settings), solver, warm_start), as_json, out
    )
    return int(result.status in ("failed", "skipped"))


@app.command("map")
def deflection_map(
    scenario: ScenarioName = "vk184",
    mass: Annotated[
        list[float] | None, _option("--mass", "KG", "An initial mass. Repeatable.")
    ] = None,
    solver: Annotated[
        list[str] | None,
        _option("--solver", "NAME", "In place of dp-reduced and casadi. Repeatable."),
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
    out: Out = None,
) -> int:
    """Find how far each initial mass can move the asteroid."""
    found = _answer(
        lambda: gtopt.deflection_map(_load(scenario, settings), mass or None, solver), as_json, out
    )
    return int(not found.ok)


@app.command()
def size(
    scenario: ScenarioName = "vk184",
    confidence: Annotated[
        float, _option("--confidence", "SHARE", "The chance of success that is asked for.")
    ] = 0.9,
    mass: Annotated[
        float | None, _option("--mass", "KG", "Give the chance of this wet mass too.")
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
    out: Out = None,
) -> int:
    """Size the tractor for an asteroid that is only roughly known."""
    found = _answer(lambda: gtopt.size(_load(scenario, settings), confidence, mass), as_json, out)
    return int(not found.ok)


@app.command()
def verify(
    result: Annotated[
        Path, typer.Argument(metavar="RESULT.json", help="As saved by --json or --out.")
    ],
    as_json: AsJson = False,
    out: Out = None,
) -> int:
    """Check a result against the equations of motion."""
    return int(not _answer(lambda: gtopt.verify(result), as_json, out).ok)


@app.command()
def new(
    file: Annotated[
        Path | None,
        _option("--from", "FILE", "An orbit from JPL (SBDB, Horizons), the MPC or ESA (OEF)."),
    ] = None,
    name: Annotated[
        str | None,
        _option("--object", "NAME", "Which object in FILE; without one, a bundled scenario."),
    ] = None,
    encounter: Annotated[
        str | None,
        _option("--encounter", "DATE", "Such as 2048-06-03, 2029/04/13.907 or JD 2462240.407."),
    ] = None,
    density: Annotated[
        float | None, _option("--density", "KG_M3", "Used if FILE has no GM.")
    ] = None,
    albedo: Annotated[
        float | None, _option("--albedo", "P", "Used if FILE has no diameter.")
    ] = None,
    diameter: Annotated[
        str | None, _option("--diameter", "METRES", "In place of FILE's: 340, 340m or 0.34km.")
    ] = None,
    mass: Annotated[
        str | None, _option("--mass", "KG", "The asteroid's, in place of FILE's: 6.1e10.")
    ] = None,
) -> None:
    """Print a commented scenario to start from."""
    show = claim_stdout()
    with working():
        text = gtopt.new_scenario(
            file,
            name,
            encounter,
            density_kg_m3=density,
            albedo=albedo,
            diameter_m=diameter,
            mass_kg=mass,
        )
    show(text)


@app.command()
def study(
    file: Annotated[
        Path, typer.Argument(metavar="STUDY.toml", help="What to run and what to draw.")
    ],
    out: Annotated[Path, _option("--out", "DIR", "Holds the runs; the same command resumes.")],
    jobs: Annotated[int, _option("--jobs", "N", "Local worker processes.")] = 1,
    scheduler: Annotated[
        str | None, _option("--scheduler", "ADDRESS", "Use a Dask cluster.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        _option(
            "--set", "KEY=VALUE", "Change a key of the study: repeats=3, set.spacecraft.isp_s=300."
        ),
    ] = None,
    redraw: Annotated[
        bool, _option("--redraw", None, "Write the outputs without solving.")
    ] = False,
) -> int:
    """Run many cases, and write tables, figures and a report."""

    show = claim_stdout()
    with working(out, logged=True):
        done = gtopt.run_study(
            file, out, jobs=jobs, scheduler=scheduler, overrides=settings or (), redraw=redraw
        )
    counts = f"{len(done.rows)} runs: {done.solved} run now, {done.reused} from the store."
    show("\n".join([counts, *map(wrap, done.findings), f"Report: {out / 'report.html'}"]))
    return int(not done.ok)


@app.command()
def export(
    out: Annotated[
        Path, _option("--out", "DIR", "Write problem.nl and its three companions here.")
    ],
    scenario: Annotated[str | None, typer.Argument(metavar="[SCENARIO]", help=_SCENARIO)] = None,
    suite: Annotated[
        bool, _option("--suite", None, "Export the benchmark, a folder for each instance.")
    ] = False,
    large: Annotated[
        bool, _option("--large", None, "With --suite, include the very large instances.")
    ] = False,
    warm_start: Start = "none",
    settings: Settings = None,
) -> None:
    """Write the NLP as an .nl file, for any solver."""
    from .. import benchmark

    if suite and (scenario or settings):
        raise InputError("--suite takes no SCENARIO and no --set, since its instances are fixed")
    if large and not suite:
        raise InputError("--large needs --suite; to export one large instance, give its name")
    show = claim_stdout()
    with working(out):
        if suite:
            count = len(benchmark.export_suite(out, warm_start, large=large))
            done = f"{count} instances, each to a folder in {out}"
        else:
            done = str(benchmark.export(_load(scenario or "vk184", settings), out, warm_start))
    show(wrap(f"Exported {done}"))


@app.command()
def score(
    path: Annotated[Path, typer.Argument(metavar="FILE.sol|DIR", help=_SOLUTION)],
    as_json: AsJson = False,
    out: Out = None,
) -> int:
    """Check and replay what a solver made of an exported NLP."""
    from .. import benchmark
    from ..benchmark.exporting import DESCRIPTION

    path = path.expanduser()
    if path.is_dir() and not (path / DESCRIPTION).exists():
        if out is not None:
            raise InputError("--out saves one result; for a folder of instances, use --json")
        return int(not _answer(lambda: benchmark.score_suite(path), as_json, None).ok)
    return int(_answer(lambda: benchmark.score(path), as_json, out).status == "failed")


@app.command()
def solvers(
    check: Annotated[
        str | None,
        _option("--check", "NAME", "Test the conformance of one, or of FILE.py:FUNCTION."),
    ] = None,
) -> int:
    """List the installed solvers."""
    from ..solvers import registry

    show = claim_stdout()
    if check:
        with working():
            faults = gtopt.check_solver(check)
        show("\n".join(map(wrap, faults)) or f"{check} conforms")
        return int(bool(faults))
    for name in registry.installed():
        try:
            text = registry.load(name).summary
        except SolverUnavailableError as error:
            text = f"MISSING: {error}"
        except (Exception, SystemExit) as error:
            text = f"BROKEN: {describe(error)}"
        show(wrap(text or "-", f"{name:<11} ", 12))
    return 0


def _load(scenario: str, settings: list[str] | None) -> "gtopt.Scenario":
    return gtopt.load_scenario(scenario, settings or ())


def _answer(task: Callable[[], Any], as_json: bool, out: Path | None) -> Any:
    """Run a task. Print its outcome as text or JSON, and then the warnings; then save and return it."""
    show = claim_stdout()
    with working(out):
        outcome = task()
    text, warnings = printed(outcome)
    try:
        show(to_json(outcome.to_dict()) if as_json else text)
        if warnings:
            print(f"\n{warnings}", file=sys.stderr)
    finally:  # A pipe that was closed early must not cost the result.
        if out is not None:
            with working():
                files = gtopt.save(outcome, out)
            print(f"\nSaved {len(files)} files in {out}", file=sys.stderr)
    return outcome
