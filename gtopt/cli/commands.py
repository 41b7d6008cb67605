"""The commands. Each imports what it needs when it runs, so that `--help` needs nothing."""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import gtopt

from ..errors import InputError, SolverUnavailableError, describe
from ..files import to_json
from .terminal import claim_stdout, showing_progress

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
Settings = Annotated[
    list[str] | None,
    _option(
        "--set",
        "KEY=VALUE",
        "Change a scenario key, such as mission.lead_time_yr=5. KEY= removes it.",
    ),
]
Start = Annotated[
    str,
    _option(
        "--warm-start",
        "START",
        "A solver, FILE.py:FUNCTION, a RESULT.json, random:SEED, coarse or none.",
    ),
]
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
    from ..results.show.comparison import describe_comparison
    from ..results.show.text import warning_lines

    show, loaded = claim_stdout(), _load(scenario, settings)
    comparison = _work(
        lambda: gtopt.compare(loaded, solver, baselines=baselines, warm_start=warm_start), out
    )
    text = describe_comparison(comparison, warnings=False)
    _deliver(show, comparison, None if as_json else text, warning_lines(comparison.results), out)
    return int(not comparison.ok)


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
    from ..results.show.text import describe_result, warning_lines

    show, loaded = claim_stdout(), _load(scenario, settings)
    result = _work(lambda: gtopt.solve(loaded, solver, warm_start), out)
    text = describe_result(result, warnings=False)
    _deliver(show, result, None if as_json else text, warning_lines([result]), out)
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
    from ..run.maps.text import describe_map, describe_warnings

    show, loaded = claim_stdout(), _load(scenario, settings)
    found = _work(lambda: gtopt.deflection_map(loaded, mass or None, solver), out)
    text = describe_map(loaded, found.initial_mass_kg, found.bound_km, found.points)
    warnings = describe_warnings(found.initial_mass_kg, found.warnings)
    _deliver(show, found, None if as_json else text, warnings.splitlines(), out)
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
    from ..run.sizing.answer import describe_sizing, warned

    show, loaded = claim_stdout(), _load(scenario, settings)
    found = _work(lambda: gtopt.size(loaded, confidence, mass), out)
    _deliver(show, found, None if as_json else describe_sizing(found), warned(found), out)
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
    show = claim_stdout()
    check = _work(lambda: gtopt.verify(result), out)
    _deliver(show, check, None if as_json else repr(check), [], out)
    return int(not check.ok)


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
    with showing_progress():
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
    from ..layout import wrap

    show = claim_stdout()
    done = _work(
        lambda: gtopt.run_study(
            file, out, jobs=jobs, scheduler=scheduler, overrides=settings or (), redraw=redraw
        ),
        out,
        logged=True,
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
    from ..layout import wrap

    if suite and (scenario or settings):
        raise InputError("--suite takes no SCENARIO and no --set, since its instances are fixed")
    if large and not suite:
        raise InputError("--large needs --suite; to export one large instance, give its name")
    show = claim_stdout()
    if suite:
        files = _work(lambda: benchmark.export_suite(out, warm_start, large=large), out)
        show(wrap(f"Exported {len(files)} instances, each to a folder in {out}"))
    else:
        loaded = _load(scenario or "vk184", settings)
        show(wrap(f"Exported {_work(lambda: benchmark.export(loaded, out, warm_start), out)}"))


@app.command()
def score(
    path: Annotated[
        Path,
        typer.Argument(
            metavar="FILE.sol|DIR",
            help="A solution beside its problem.json, or a folder of exported instances.",
        ),
    ],
    as_json: AsJson = False,
    out: Out = None,
) -> int:
    """Check and replay what a solver made of an exported NLP."""
    from .. import benchmark
    from ..benchmark.exporting import DESCRIPTION
    from ..results.show.text import describe_result, warning_lines

    show, path = claim_stdout(), path.expanduser()
    if path.is_dir() and not (path / DESCRIPTION).exists():
        if out is not None:
            raise InputError("--out saves one result; for a folder of instances, use --json")
        scores = _work(lambda: benchmark.score_suite(path), None)
        _deliver(show, scores, None if as_json else repr(scores), [], None)
        return int(not scores.ok)
    result = _work(lambda: benchmark.score(path), out)
    text = describe_result(result, warnings=False)
    _deliver(show, result, None if as_json else text, warning_lines([result]), out)
    return int(result.status == "failed")


@app.command()
def solvers(
    check: Annotated[
        str | None,
        _option("--check", "NAME", "Test the conformance of one, or of FILE.py:FUNCTION."),
    ] = None,
) -> int:
    """List the installed solvers."""
    from ..layout import wrap
    from ..solvers import registry

    show = claim_stdout()
    if check:
        faults = _work(lambda: gtopt.check_solver(check), None)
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
    with showing_progress():  # A real trajectory takes seconds.
        return gtopt.load_scenario(scenario, settings or ())


def _work(task: Callable[[], Any], out: Path | None, logged: bool = False) -> Any:
    """Run a task with progress shown, having made sure that its output can be saved."""
    if out is not None:
        existing = next(
            folder for folder in (out.expanduser() / "_").absolute().parents if folder.exists()
        )
        try:
            tempfile.TemporaryFile(dir=existing).close()
        except OSError as error:
            raise InputError(f"--out {out}: cannot write there: {error.strerror}") from None
    with showing_progress(logged):
        return task()


def _deliver(
    show: Callable[[str], None],
    outcome: Any,
    text: str | None,
    warnings: list[str],
    out: Path | None,
) -> None:
    """Print the text, or JSON if there is none; then the warnings; then save."""
    try:
        show(to_json(outcome.to_dict()) if text is None else text)
        if warnings:
            print("", *warnings, sep="\n", file=sys.stderr)
    finally:  # A pipe that was closed early must not cost the result.
        if out is not None:
            with showing_progress():
                files = gtopt.save(outcome, out)
            print(f"\nSaved {len(files)} files in {out}", file=sys.stderr)
