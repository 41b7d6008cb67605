"""`ampl`: any program that reads AMPL's .nl files, as a solver."""

import math
import re
import signal
import sys
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from .. import programs, progress, stopwatch
from ..errors import InputError, SolverUnavailableError
from ..files import write_atomically
from ..inputs.scenario import Scenario
from ..inputs.validation import Positive
from ..model.schedule import Schedule
from ..solvers.interface import Solution
from ..solvers.nlp.driver import optimise
from ..solvers.nlp.interface import Nlp, NlpOptions, Point
from ..solvers.nlp.transcription import registered
from .exporting import names
from .sol import Answer, read_sol

_ITERATIONS = (
    r"(?m)^Number of Iterations\.*: *(\d+)",  # IPOPT and POUNCE
    r"(?m)^NLP0014I +\*? *\d+ +\w+ +\S+ +(\d+)",  # Bonmin and Couenne
    r"(?m)^# of iterations *= *(\d+)",  # Knitro
    r"(?m)^Iterations:\s*(\d+)",  # Uno
    r"(?m)^(\d+) iterations[,;]",  # SNOPT, MINOS and CONOPT
)
"""The first that matches a log gives the count."""
_ITERATIONS_IN_MESSAGE = (
    r"(?i)(?<![\w.+-])(\d+) (?:major |barrier |QP )?iterations?\b",
    r"(?i)\biterations ?[:=] ?(\d+)",
)
"""Failing that, the message of the .sol file may have it, as from most of ASL's drivers."""
_LATE = "time limit reached"


@dataclass(frozen=True, kw_only=True)
class Options:
    """`[solver.ampl]`."""

    program: str = ""
    """On the PATH, or a path."""
    arguments: list[str] = field(default_factory=list)
    iterations_pattern: str = ""
    """A regular expression whose group is the count of iterations, for a program that gtopt does not know."""
    time_limit_s: Positive | None = None
    """Of the program itself, over all its runs."""
    refine: bool = False
    """As for the other NLP solvers. By default the program runs once."""
    log: bool = False

    def __post_init__(self) -> None:
        if any("\0" in text for text in (self.program, *self.arguments)):
            raise InputError("program and arguments cannot hold a null character")
        try:
            groups = re.compile(self.iterations_pattern or "()").groups
        except re.error as error:
            raise InputError(f"iterations_pattern is no regular expression: {error}") from None
        if groups != 1:
            raise InputError(
                r"iterations_pattern needs one group for the count, as in 'steps: (\d+)'"
            )


class _NoPointError(Exception):
    """The program has left nothing to judge. The message says why."""


def solve(scenario: Scenario, options: Options, start: Schedule | None) -> Solution:
    """Any program that reads .nl files, named by solver.ampl.program. It runs only on request."""
    if not options.program:
        raise SolverUnavailableError("no program is named; set solver.ampl.program, such as ipopt")
    if not (path := programs.find(options.program)):
        raise SolverUnavailableError(
            f"solver.ampl.program: {options.program} is not on the PATH, and is no file that can be run"
        )
    with stopwatch.watching() as watch:
        solution = _solved(scenario, options, start, path)
    return replace(
        solution, times_s={**solution.times_s, "export": watch.seconds - solution.times_s["solve"]}
    )


def _solved(scenario: Scenario, options: Options, start: Schedule | None, path: str) -> Solution:
    version, runs = programs.version(path), list[programs.Run]()
    # Such as "Ipopt 3.14.19", without the system and the libraries that follow.
    named = re.match(r"[A-Za-z][\w/ -]{0,20}? v?\d[\w.]*", version)
    name = named[0] if named else Path(path).stem

    def run_once(nlp: Nlp) -> Point:
        left = options.time_limit_s and options.time_limit_s - sum(run.seconds for run in runs)
        if left is not None and left <= 0:
            return Point(nlp.start, converged=False, termination=_LATE)
        with tempfile.TemporaryDirectory(prefix="gtopt-") as folder:
            write_atomically(Path(folder, "problem.nl"), registered("nl")(nlp.transcription))
            progress.report(name)
            try:
                command = [path, "problem.nl", "-AMPL", *options.arguments]
                runs.append(run := programs.run(command, Path(folder), left))
            except OSError as error:
                raise _NoPointError(f"could not be started: {error.strerror}") from None
            if options.log:
                print(run.log, file=sys.stderr)
            answer = _answer(run, Path(folder, "problem.sol"), nlp)
        assert answer.x is not None
        return Point(
            answer.x,
            None if answer.duals is None else -answer.duals,
            converged=not run.timed_out and (answer.claims_success or answer.code is None),
            termination=_LATE if run.timed_out else answer.termination,
            iterations=_iterations(run.log, answer.message, options.iterations_pattern),
        )

    try:
        unlimited = NlpOptions(refine=options.refine, max_iterations=sys.maxsize)
        solution = optimise(run_once, registered("functions"), scenario, unlimited, start)
    except _NoPointError as error:
        solution = Solution(
            schedule=Schedule.from_table([]),
            claimed_initial_mass_kg=math.nan,
            converged=False,
            termination="no point",
            method="nlp",
            message=f"{name} {error}",
        )
    peak = max((run.peak_memory_mb or 0 for run in runs), default=0) or None
    about = {"solver": name, "program": path, "version": version, "peak_memory_mb": peak}
    return replace(
        solution,
        times_s={"solve": sum(run.seconds for run in runs)},
        details={**solution.details, **about},
    )


def _answer(run: programs.Run, file: Path, nlp: Nlp) -> Answer:
    """Read the point that a run has left, or raise the reason why there is none."""
    layout = nlp.transcription
    try:
        if not file.is_file():
            raise InputError("wrote no .sol file")
        answer = read_sol(file, names(layout, layout.columns), len(nlp.constraint_lower))
        if answer.x is not None and np.isfinite(answer.x).all():
            return answer
        reason = f"gave no finite point, and says “{answer.termination}”"
    except InputError as error:
        reason = str(error).replace(str(file), "wrote a .sol file that cannot be used")
    if run.timed_out:
        raise _NoPointError("was stopped with time_limit_s reached, and left no point")
    if run.status < 0:
        reason = f"crashed ({signal.strsignal(-run.status)}), and {reason}"
    elif run.status:
        reason = f"ended with status {run.status}, and {reason}"
    last = " ".join(run.log.split())[-160:]
    raise _NoPointError(f"{reason}; its log ends “{last}”" if last else reason)


def _iterations(log: str, message: str, pattern: str) -> int | None:
    for text, known in ((log, _ITERATIONS), (message, _ITERATIONS_IN_MESSAGE)):
        for each in [pattern] if pattern else known:
            if counts := [count for count in re.findall(each, text) if count.isdecimal()]:
                return int(counts[-1])
    return None
