"""Solvers that go wrong, each in its own way."""

import contextlib
import os
import time
from dataclasses import dataclass, replace
from pathlib import Path

import gtopt

from . import circle


@dataclass(frozen=True)
class Options:
    flag_file: str = ""
    seconds: float = 0.3


def _good(scenario):
    return circle.solve(scenario, circle.Options())


def absent(scenario, options: Options):
    raise gtopt.SolverUnavailableError("run: pip install licence")


def raises(scenario, options: Options):
    return 1 / 0


def nan(scenario, options: Options):
    return replace(_good(scenario), claimed_initial_mass_kg=float("nan"))


def grazes(scenario, options: Options):
    good = _good(scenario)
    return replace(good, schedule=replace(good.schedule, r0_m=64.0), converged=True)


def boasts(scenario, options: Options):
    print("a banner from Python")
    os.write(1, b"a banner from C\n")
    return replace(_good(scenario), claimed_initial_mass_kg=1.0, converged=True)


def poor_nlp(scenario, options: Options):
    return replace(_good(scenario), method="nlp", converged=True)


def crashes(scenario, options: Options):
    os._exit(9)


def flaky(scenario, options: Options):
    if not Path(options.flag_file).exists():
        raise RuntimeError("not today")
    return _good(scenario)


def slow(scenario, options: Options):
    time.sleep(options.seconds)
    return _good(scenario)


def swallows(scenario, options: Options):
    Path(options.flag_file).touch()
    while True:
        with contextlib.suppress(KeyboardInterrupt):
            time.sleep(1)
