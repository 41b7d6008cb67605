"""Keep a schedule within a limited thrust at the mass that replay gives it, by constraint back-off.

A solver knows only the stage model's mass. Replay's is a little different, and if it is greater, a stage
that used all the thrust now needs too much. So the solver plans with a share of the thrust held back.
"""

import math
from collections.abc import Callable

import numpy as np

from ..model.feasibility import heaviest_mass, holds
from ..model.problem import Problem
from ..model.replay import replay
from ..model.schedule import Schedule, passes_in

_MARGIN = 3e-5
"""The stage model's error changes by about this much as a solver moves the stages."""

_MOST_TRIES = 10
"""One or two will do. The margin doubles with each, and by then is as large as a grid of controls errs."""


def thrust_violation(problem: Problem, schedule: Schedule) -> float:
    """Return the share by which a schedule needs too much thrust under replay, or 0."""
    arc = passes_in(problem.site, schedule)
    if not len(schedule) or (heaviest := heaviest_mass(problem, schedule, arc)) == math.inf:
        return 0.0
    margin = 1 - replay(problem, schedule, arc).initial_mass / heaviest if heaviest else -math.inf
    return 0.0 if holds(margin) else -margin


def expected_back_off(problem: Problem, guess: Schedule, planned_mass: float) -> float:
    """Return by what share replay may exceed a planned mass [kg], to judge by a guess of whole passes."""
    if not len(guess):
        return _MARGIN
    arc = passes_in(problem.site, guess)
    error = float(
        np.nan_to_num(replay(problem, guess, arc).initial_mass / planned_mass - 1, posinf=0)
    )
    # Rounding to whole passes can move one burn, and the error grows if the solver exploits it.
    return error + abs(error) / 2 + float(problem.engine.rated.burnt(arc.burn.max())) + _MARGIN


def within_thrust(problem: Problem, plan: Callable[[float], Schedule], first: Schedule) -> Schedule:
    """Plan again with more and more back-off, until a schedule is within the thrust.

    `plan` takes the share to hold back beyond what the `first` schedule did, and gives an empty schedule
    if it fails. The last one made is returned; if it is still over the limit, scoring says so.
    """
    schedule, back_off = first, 0.0
    for tries in range(_MOST_TRIES):
        if not 0 < (violation := thrust_violation(problem, schedule)) < math.inf:
            break
        back_off += 1.5 * violation + _MARGIN * 2**tries
        if not len(again := plan(back_off)):
            break
        schedule = again
    return schedule
