"""Run one solver: load it, give it its start, time it, and have its answer judged."""

import dataclasses
import logging
import math
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TypeAlias

from .. import interrupts, progress, stopwatch
from ..errors import InputError, SolverUnavailableError, UnknownKeyError, check_type, describe
from ..files import as_json
from ..inputs.loading import DEFAULT, Source, load_scenario
from ..inputs.scenario import Scenario, graded_model
from ..inputs.validation import suggest
from ..model.mesh import GradedStages
from ..model.schedule import Schedule
from ..results.reading import load_claim
from ..results.record import CLAIM_TOLERANCE, SETUP
from ..results.result import Result
from ..results.scoring import blank_result, score
from ..solvers import registry
from ..solvers.interface import Solution
from ..solvers.nlp.option_files import holding, named_files, read_option_file
from ..solvers.nlp.random_start import random_start, seed_of
from ..solvers.registry import Choice
from ..solvers.solver_file import is_address

WarmStart: TypeAlias = Choice | PathLike[str] | Result | Schedule | None

DEFAULT_SOLVER = "casadi"
DEFAULT_START = "dp-reduced"
COLD, COARSE = "none", "coarse"

_COARSEST, _FINER = 12, 4
"""The stages of the first mesh of a continuation, and the factor from each to the next."""

_log = logging.getLogger("gtopt")


@dataclass(frozen=True)
class Start:
    """A starting schedule, where it came from, and what it cost in this run."""

    schedule: Schedule | None = None
    origin: str = "none"
    seconds: float = 0.0
    mass: float | None = None
    """What it needs in this scenario [kg], if that is known."""
    warnings: tuple[str, ...] = ()
    setup: Mapping[str, float] = field(default_factory=dict)
    """The seconds of each part of the set-up that it used."""
    cpu: float = 0.0
    """The CPU seconds of both."""
    iterations: int = 0
    """Those of NLP solvers. A DP's are of another kind."""


def solve(
    scenario: Source = DEFAULT,
    solver: Choice = DEFAULT_SOLVER,
    warm_start: WarmStart = DEFAULT_START,
) -> Result:
    """Find the lightest tractor with one solver.

    Args:
        scenario: A scenario, or anything that `load_scenario` reads.
        solver: A name that `gtopt solvers` lists, a function, or "FILE.py:FUNCTION". Its options are
            in the scenario.
        warm_start: A solver in any of those forms, a result or its file, a schedule, "random:SEED",
            "coarse" for mesh continuation, or None or "none" to start cold. The DP solvers take no start.

    Returns:
        The result. A solver that is missing, raises, or returns nonsense gives one too, with the
        status "skipped" or "failed". So does an engine that is too weak.

    Raises:
        InputError: If the scenario, the options or the start are wrong, or the work is too large.
    """
    scenario = load_scenario(scenario)
    solver, warm_start = registry.resolved(solver), checked_start(warm_start)
    check_options(scenario, [solver], warm_start)
    with interrupts.guarded():
        return run(scenario, solver, warm_start)


def run(scenario: Scenario, choice: Choice, warm_start: WarmStart | Start) -> Result:
    """Do the work of `solve`, once its arguments are checked."""
    if isinstance(warm_start, Start):
        starter: str | None = warm_start.origin
    else:
        starter = registry.name_of(other) if (other := solver_of(warm_start)) else None
    names = named_files(scenario.solver, [registry.name_of(choice), starter])
    with holding(files := {name: read_option_file(name) for name in names}):
        result = _run(scenario, choice, warm_start)
    if not files:
        return result
    return dataclasses.replace(result, provenance=result.provenance | {"option_files": files})


def _run(scenario: Scenario, choice: Choice, warm_start: WarmStart | Start) -> Result:
    name = registry.name_of(choice)
    if scenario.weak_engine:
        return blank_result(scenario, name, "failed", scenario.weak_engine)
    _ = scenario.stage_model  # Shared by all solvers, so it is in no solver's time.
    try:
        solver = registry.load(choice)
    except SolverUnavailableError as error:
        return blank_result(scenario, name, "skipped", describe(error))
    except (Exception, SystemExit) as error:
        return blank_result(scenario, name, "failed", f"could not be loaded: {describe(error)}")
    options = solver.options(scenario)
    start = start_for(scenario, warm_start, choice) if solver.takes_start else Start()
    progress.report(name)
    try:
        with stopwatch.watching() as watch:
            solution = solver(scenario, options, start.schedule)
        interrupts.check()
        solved = time.perf_counter()
        if not (isinstance(solution, Solution) and isinstance(solution.schedule, Schedule)):
            raise TypeError(
                f"the solver returned a {type(solution).__name__}, not a Solution with a Schedule"
            )
        result = score(scenario, solution, name)
        times = {
            key: float(seconds)
            for key, seconds in solution.times_s.items()
            if 0 <= seconds < math.inf
        }
    except InputError:
        raise
    except SolverUnavailableError as error:
        return blank_result(scenario, name, "skipped", describe(error))
    except (Exception, SystemExit) as error:
        interrupts.check()
        return blank_result(scenario, name, "failed", f"raised {describe(error)}")

    apart = times.get("compile", 0.0) + times.get("export", 0.0)
    own, used = watch.seconds - apart, watch.by_part()
    times = {"warm_start": start.seconds, "build": 0.0, "solve": own, **times}
    # A part that the solver and its start both used was worked out once.
    times |= {part: max(used.get(part, 0.0), start.setup.get(part, 0.0)) for part in SETUP}
    cpu = start.cpu + watch.cpu * own / watch.seconds
    for part, spent in watch.by_part("cpu").items():
        cpu += spent * max(1 - start.setup.get(part, 0.0) / used[part], 0)
    origin = {"options": as_json(options), "warm_start": start.origin, "plugin": solver.package}
    return dataclasses.replace(
        result,
        start_mass_kg=_start_mass(scenario, result, start),
        warnings=(*start.warnings, *result.warnings),
        iterations=None if result.iterations is None else start.iterations + result.iterations,
        time_s=start.seconds + own,
        cpu_s=cpu,
        times_s=times | {"replay": time.perf_counter() - solved},
        provenance=result.provenance | origin,
    )


def _start_mass(scenario: Scenario, result: Result, start: Start) -> float | None:
    """Return a start's replayed mass, but that of an NLP's first point if that is another schedule."""
    if start.schedule is None:
        return result.start_mass_kg
    unmoved = Solution(
        schedule=start.schedule,
        claimed_initial_mass_kg=scenario.limit.initial_mass,
        converged=False,
        termination="",
    )
    mass = start.mass or score(scenario, unmoved).initial_mass_kg
    if mass and math.isclose(mass, result.start_mass_kg or mass, rel_tol=CLAIM_TOLERANCE):
        return mass
    return result.start_mass_kg


def starting_point(scenario: Scenario, warm_start: WarmStart) -> Start:
    """Check a warm start and return it, where no result will follow. Its warnings are logged."""
    start = start_for(scenario, checked_start(warm_start))
    for warning in start.warnings:
        _log.warning("warning: %s", warning)
    return start


def start_for(
    scenario: Scenario, warm_start: WarmStart | Start, choice: Choice = DEFAULT_SOLVER
) -> Start:
    """Return the schedule that a checked warm start stands for. A solver that fails gives a cold start."""
    if isinstance(warm_start, Start):
        return warm_start
    if isinstance(warm_start, Schedule):
        return Start(warm_start, "a schedule")
    if isinstance(warm_start, Result):
        known = start_from(warm_start)
        return Start(known.schedule, known.origin, warnings=known.warnings)
    if (seed := seed_of(warm_start)) is not None:
        with stopwatch.watching() as watch:
            schedule = random_start(scenario, seed)
        return Start(schedule, str(warm_start), watch.seconds, cpu=watch.cpu)
    if warm_start == COARSE:
        return _continued(scenario, choice)
    if solver := solver_of(warm_start):
        return start_from(run(scenario, solver, None if solver == DEFAULT_START else DEFAULT_START))
    if isinstance(warm_start, str | PathLike) and warm_start != COLD:
        return Start(load_claim(warm_start).schedule, Path(warm_start).name)
    return Start()


def _continued(scenario: Scenario, choice: Choice) -> Start:
    """Run a solver from cold on ever finer meshes."""
    name, start = registry.name_of(choice), Start()
    options = {key: own for key, own in scenario.solver.get(name, {}).items() if key != "stages"}
    for stages in _coarser_counts(scenario):
        model = {"stage_count": stages, "deflection": scenario.deflection_model}
        coarse = load_scenario(scenario, {"model": model, "solver": {name: options}})
        found = start_from(run(coarse, choice, start))
        # A mesh on which the solver fails still costs its time.
        start = dataclasses.replace(found, schedule=found.schedule or start.schedule, warnings=())
    return dataclasses.replace(start, origin=COARSE, mass=None)


def _coarser_counts(scenario: Scenario) -> Iterator[int]:
    """Yield the stages of each mesh of a continuation. The last has under half of the scenario's own."""
    own, count = len(graded_model(scenario).mesh.lit), _COARSEST
    while 2 * (count := len(GradedStages.about(scenario.problem, count).lit)) < own:
        yield count
        count *= _FINER


def start_from(result: Result) -> Start:
    """Return a result as a start, with its cost."""
    spent = Start(
        seconds=result.time_s,
        setup={part: result.times_s.get(part, 0.0) for part in SETUP},
        cpu=result.cpu_s or 0.0,
        iterations=(result.iterations or 0) * (result.method == "nlp"),
    )
    if len(result.schedule):
        schedule, mass = result.schedule, result.initial_mass_kg
        return dataclasses.replace(spent, schedule=schedule, origin=result.solver, mass=mass)
    why = f"{result.solver} {'was skipped' if result.status == 'skipped' else 'failed'}"
    warning = (
        f"this solve started cold, since its warm start has no schedule: {why} ({result.message})"
    )
    return dataclasses.replace(spent, origin=f"none, since {why}", warnings=(warning,))


def solver_of(warm_start: WarmStart) -> Choice | None:
    """Return the solver that a checked warm start is, if it is one."""
    if isinstance(warm_start, str):
        return warm_start if warm_start in registry.installed() else None
    return warm_start if callable(warm_start) else None


def loaded(choice: Choice) -> registry.Solver | None:
    """Load a solver, if it can be loaded. Why it cannot is reported when it is asked to run."""
    with suppress(Exception, SystemExit):
        return registry.load(choice)
    return None


def check_options(
    scenario: Scenario, chosen: Iterable[Choice] = (), warm_start: WarmStart = None
) -> None:
    """Refuse an unknown solver, and a wrong `[solver.NAME]` table even if that solver is not to run."""
    solvers: dict[str, Choice] = {name: name for name in registry.installed()}
    solvers |= registry.by_name([*chosen, *filter(None, [solver_of(warm_start)])])
    for name in scenario.solver:
        if name not in solvers:
            known = [f"solver.{other}" for other in solvers]
            raise UnknownKeyError(f"unknown key solver.{name}; {suggest(f'solver.{name}', known)}")
        if solver := loaded(solvers[name]):
            solver.options(scenario)


def checked_start(start: WarmStart) -> WarmStart:
    """Refuse a warm start that is no solver, file, result or schedule. Read one that is FILE.py:FUNCTION."""
    if not callable(start):
        kinds = str, PathLike, Result, Schedule, type(None)
        check_type("warm_start", start, kinds, "a solver, a result, its file, a schedule or None")
    known = [*registry.installed(), COLD, COARSE]
    if isinstance(start, str) and start not in known and seed_of(start) is None:
        if is_address(start):
            return registry.read_file(start, Path())
        if not Path(start).expanduser().exists():
            raise InputError(
                f"the warm start {start} is no solver and no file; {suggest(start, known)}"
            )
    return start
