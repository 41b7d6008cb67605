"""One run of a study: all its inputs, its key, and how a worker carries it out."""

import hashlib
import json
import multiprocessing
import os
import threading
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from .. import programs
from ..errors import InputError, describe
from ..files import plain, to_json
from ..inputs.catalogues.body import Body
from ..inputs.dates import parse_date
from ..inputs.loading import load_scenario
from ..inputs.scenario import Scenario
from ..inputs.template import draft, values
from ..inputs.validation import FORMAT
from ..model.schedule import Schedule
from ..run.solving import COARSE, COLD, solve
from ..solvers.nlp.option_files import holding
from ..solvers.nlp.random_start import seed_of
from ..solvers.solver_file import SolverFile
from .software import software

_one_at_a_time = threading.Lock()
_warmed_up: set[tuple[str | SolverFile, ...]] = set()
_first_seen: dict[str, str] = {}


@dataclass(frozen=True, kw_only=True)
class Job:
    """Everything that decides a run. It is self-contained, so a worker needs no shared files."""

    source: dict[str, Any] | Body | str
    """A scenario's tables, a catalogued asteroid, or the reason why there is neither."""
    overrides: dict[str, Any]
    solver: str | SolverFile
    warm_start: str | SolverFile | Schedule
    repeat: int
    warm_up: bool
    software: dict[str, str]
    option_files: dict[str, str] = field(default_factory=dict)
    """The text of each file that the solver or its warm start names as `option_file_name`."""
    command: tuple[str, ...] = ()
    """The program that `ampl` is to run, and its arguments."""
    programs: dict[str, str] = field(default_factory=dict)
    """The identities of that program, and of the variables and files that give it options."""

    def key(self) -> str:
        """Return a digest of all the fields."""
        text = json.dumps(plain(self), sort_keys=True, default=_canonical)
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    def scenario(self) -> Scenario:
        """Build the scenario."""
        if isinstance(self.source, str):
            raise InputError(self.source)
        tables = self.source
        if isinstance(tables, Body):  # The date decides which deflection model is possible.
            date = self.overrides.get("encounter.date")
            tables = values(draft(tables, parse_date(date) if date else None))
        return load_scenario(tables, self.overrides)


def solvers_of(
    solver: str | SolverFile, start: str | SolverFile | Schedule
) -> tuple[str | SolverFile, ...]:
    """Return a run's solver, and its warm start if that is a solver too."""
    if isinstance(start, Schedule) or start in (COLD, COARSE) or seed_of(start) is not None:
        return (solver,)
    return solver, start


def execute(job: Job) -> str:
    """Run a job in this process, and return its result as JSON. Whatever goes wrong is a result too."""
    os.environ.setdefault("NUMBA_NUM_THREADS", "1")
    # Dask's workers are daemons, which may not start the processes of a learner's environments.
    multiprocessing.current_process().daemon = False
    try:
        mine = _loaded_software(*(solvers := solvers_of(job.solver, job.warm_start)))
        outside = programs.identities(*job.command) if job.command else {}
        mine, wanted = mine | outside, job.software | job.programs
        if odd := [name for name in wanted | outside if mine.get(name) != wanted.get(name)]:
            return failure(job, f"the worker has another version of {', '.join(odd)}")
        # MUMPS is not thread-safe, and a Dask worker may have many threads.
        with _one_at_a_time, holding(job.option_files):
            if job.warm_up and solvers not in _warmed_up:
                solve(job.scenario(), job.solver, job.warm_start)
                _warmed_up.add(solvers)
            watched = programs.reset_peak_memory()
            document = solve(job.scenario(), job.solver, job.warm_start).to_dict()
            if watched:
                document["provenance"]["peak_memory_mb"] = programs.peak_memory(os.getpid())
            return to_json(document, indent=None)
    except Exception as error:
        return failure(job, describe(error))


def failure(job: Job, reason: str) -> str:
    """Return the record of a run that gave no result at all."""
    name = job.solver if isinstance(job.solver, str) else job.solver.function
    return to_json({"format": FORMAT, "solver": name, "status": "failed", "message": reason})


@cache
def _loaded_software(*solvers: str | SolverFile) -> dict[str, str]:
    """Return the software as this process first saw it, since an edit does not reach loaded code."""
    return {name: _first_seen.setdefault(name, now) for name, now in software(*solvers).items()}


def _canonical(value: Any) -> object:
    return value.tolist() if hasattr(value, "tolist") else str(value)
