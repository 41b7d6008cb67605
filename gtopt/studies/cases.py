"""Expand a study into its runs."""

import logging
import math
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain, product
from pathlib import Path
from typing import Any

from .. import programs, progress
from ..errors import InputError, UnknownKeyError, check_size
from ..files import as_json
from ..inputs import sampling
from ..inputs.catalogues import read_catalogue
from ..inputs.catalogues.body import Body, Entry
from ..inputs.loading import DEFAULT, overridden, read_tables
from ..inputs.suite import Instance, instances, missions
from ..model.schedule import Schedule
from ..results.reading import load_claim
from ..run.solving import COARSE, COLD, check_options, checked_start
from ..solvers import registry
from ..solvers.nlp.option_files import named_files, read_option_file
from ..solvers.nlp.random_start import seed_of
from ..solvers.solver_file import SolverFile, is_address
from .competitors import is_seed
from .job import Job, solvers_of
from .software import software
from .spec import Group, RandomSet, StudySpec

MAX_RUNS = 1_000_000
"""The coordinator keeps a row for each in memory."""
_LARGE = 100
"""Fewer runs are planned in about a second, so their study is soon heard from anyway."""
_log = logging.getLogger("gtopt")

_SETS: dict[str, Callable[[], Iterable[Instance]]] = {
    "suite": instances,
    "suite-guided": lambda: (each for each in instances() if not each.name.startswith("plain-")),
    "suite-plain": lambda: (each for each in instances() if each.name.startswith("plain-")),
    "missions": missions,
}


@dataclass(frozen=True)
class Case:
    """A job, and what tells it from the others in the study's tables."""

    labels: dict[str, Any]
    job: Job
    best_known_mass_kg: float | None = None


def expand(spec: StudySpec, folder: Path) -> list[Case]:
    """Return scenarios × groups × varied keys × solvers × repeats. Paths are relative to `folder`.

    An unknown key, solver or file is refused here. A bad value fails only its own runs, later.
    """
    groups = spec.groups()
    each = sum(len(g.solvers or ()) * math.prod(map(len, g.vary.values())) for g in groups)
    named, entries = list(_named(spec, folder)), _entries(spec, folder)
    scenarios = len(named) + len(entries) + (spec.random.count if spec.random else 0)
    runs = each * scenarios * spec.repeats
    check_size("runs", runs, MAX_RUNS, "split the study")
    files = _solver_files(groups, folder)
    if runs >= _LARGE:
        _log.warning("The study has begun, with up to %s runs.", f"{runs:,}")
    catalogued = ((entry.name, _body_or_reason(entry)) for entry in entries)
    sources = chain(named, catalogued, _drawn(spec.random) if spec.random else ())
    best_known = {
        each.name: each.best_known_mass_kg
        for each in (*instances(large=True), *missions())
        if not (folder / each.name).is_file()
    }

    @cache
    def start_named(name: str) -> str | SolverFile | Schedule:
        if name in files:
            return files[name]
        if name in (COLD, COARSE) or name in registry.installed() or seed_of(name) is not None:
            return name
        if not (folder / name).exists():
            checked_start(name)
        return load_claim(folder / name).schedule

    @cache
    def option_file(name: str) -> str:
        beside = folder / name
        return read_option_file(str(beside) if beside.exists() else name)

    cases, software_now, identities = list[Case](), cache(software), cache(programs.identities)
    filed = {solver.function for solver in files.values()}
    for index, (name, source, group) in enumerate((*s, g) for s in sources for g in groups):
        for values, address, repeat in product(
            product(*group.vary.values()), group.solvers or (), range(1, spec.repeats + 1)
        ):
            progress.report("planning the runs", len(cases), runs)
            varied = dict(zip(group.vary, values, strict=True))
            changes = {key: None if v == "" else v for key, v in (group.set | varied).items()}
            solver = files.get(address, address)
            start = start_named(str(changes.pop("warm_start", group.warm_start)))
            solvers = solvers_of(solver, start)
            names = list(map(registry.name_of, solvers))
            changes = _without_options(filed - set(names), source, changes)
            # The seeds of another file's solver would only repeat this run.
            foreign = [key for key in varied if is_seed(key, "") and key not in changes]
            if any(varied.pop(key) != group.vary[key][0] for key in foreign):
                continue
            options = _solver_tables(source, changes)
            option_files = named_files(options, names)
            if command := _command(options, folder) if "ampl" in names else ():
                changes["solver.ampl.program"] = command[0]
            job = Job(
                source=source,
                overrides=changes,
                solver=solver,
                warm_start=start,
                repeat=repeat,
                warm_up=spec.warm_up,
                software=software_now(*solvers),
                option_files={file: option_file(file) for file in option_files},
                command=command,
                programs=identities(*command) if command else {},
            )
            if index < len(groups) * max(len(spec.scenario), 1):
                _refuse_unknown_keys(job)
            labels = {"scenario": name, "group": group.name, "solver": names[0]}
            labels |= varied | {"repeat": repeat}
            unchanged = all(key.startswith("solver.") for key in changes)
            cases.append(Case(as_json(labels), job, best_known.get(name) if unchanged else None))
    return cases


def _solver_tables(source: dict[str, Any] | Body | str, changes: dict[str, Any]) -> Any:
    """Return a run's `[solver]`, unchecked: building every scenario would take too long."""
    given = {"solver": source.get("solver", {}) if isinstance(source, dict) else {}}
    own = {key: value for key, value in changes.items() if key.split(".")[0].strip() == "solver"}
    try:
        return overridden(given, own).get("solver")
    except InputError:
        return None  # It will be this run's reason for failing.


def _command(options: Any, folder: Path) -> tuple[str, ...]:
    """Return the program and arguments in `[solver.ampl]`. A path is looked for beside the study first."""
    own = options.get("ampl") if isinstance(options, dict) else None
    if not (isinstance(own, dict) and isinstance(name := own.get("program"), str) and name):
        return ()
    found = Path(name).name != name and programs.find(str((folder / name).absolute()))
    arguments = own.get("arguments")
    return found or name, *map(str, arguments if isinstance(arguments, list | tuple) else ())


def _without_options(
    foreign: set[str], source: dict[str, Any] | Body | str, changes: dict[str, Any]
) -> dict[str, Any]:
    """Return a run's changes less the options of other runs' files, which it would not know."""
    prefixes = tuple(f"solver.{name}." for name in foreign)
    tables = _solver_tables(source, {})
    given = sorted(foreign & tables.keys()) if isinstance(tables, dict) else []
    kept = {key: value for key, value in changes.items() if not key.startswith(prefixes)}
    return kept | {f"solver.{name}": None for name in given}


def _solver_files(groups: list[Group], folder: Path) -> dict[str, SolverFile]:
    """Read each solver and each warm start that is given as FILE.py:FUNCTION."""
    addresses = [name for group in groups for name in group.solvers or ()]
    addresses += [start for group in groups for start in group.starts() if is_address(start)]
    files: dict[str, SolverFile] = {}
    named: dict[str, SolverFile] = {}
    for address in dict.fromkeys(addresses):
        if isinstance(solver := registry.resolved(address, folder), SolverFile):
            files[address] = solver
            if named.setdefault(name := solver.function, solver) != solver:
                raise InputError(
                    f"solver {address}: another solver is called {name}; rename this one"
                )
    return files


def _named(spec: StudySpec, folder: Path) -> Iterator[tuple[str, dict[str, Any] | Body | str]]:
    named = spec.scenario or ([] if spec.catalogue or spec.random else [DEFAULT])
    for number, source in enumerate(named, start=1):
        if isinstance(source, str) and source in _SETS and not (folder / source).is_file():
            yield from ((each.name, read_tables(each.name)) for each in _SETS[source]())
        elif isinstance(source, str):
            yield source, read_tables(source, folder)
        else:
            yield f"scenario {number}", source


def _entries(spec: StudySpec, folder: Path) -> Sequence[Entry]:
    if not (catalogue := spec.catalogue):
        return []
    entries = read_catalogue(folder / catalogue.file)
    if catalogue.sample and catalogue.sample < len(entries):
        chosen = random.Random(catalogue.seed).sample(range(len(entries)), catalogue.sample)
        entries = [entries[i] for i in sorted(chosen)]
    check_size("objects", len(entries), MAX_RUNS, "set catalogue.sample")
    return entries


def _drawn(drawn: RandomSet) -> Iterator[tuple[str, dict[str, Any]]]:
    draw = sampling.mixed_tables if drawn.mixed else sampling.random_tables
    draw = sampling.wide_tables if drawn.wide else draw
    draw = sampling.electric_tables if drawn.electric else draw
    for i in range(drawn.count):
        tables = draw(drawn.seed, i, drawn.with_bus)
        tables = sampling.with_engine(tables) if drawn.with_engine else tables
        tables = sampling.with_equal_stages(tables) if drawn.with_equal_stages else tables
        yield tables["asteroid"]["name"], tables


def _body_or_reason(entry: Entry) -> Body | str:
    try:
        return entry.body()
    except InputError as error:
        return str(error)


def _refuse_unknown_keys(job: Job) -> None:
    try:
        check_options(job.scenario(), [job.solver], job.warm_start)
    except UnknownKeyError:
        raise
    except InputError:
        pass  # It will be this run's reason for failing.
