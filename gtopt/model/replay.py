"""Replay: sum a schedule over every one of its passes. It is the judge of every solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..algebra import Array
from ..astro.deflection.secular import Secular
from ..astro.deflection.two_body import TwoBody
from ..numerics import distinct
from .manoeuvres import AnyPass
from .problem import Problem
from .schedule import Schedule, ends_of, passes_in, through_stages

AGAINST_VELOCITY = (-1.0, 0.0, 0.0)
"""The paper's tow, as (T, N, H)."""

_BURNT_PER_RUN = np.arange(0, 40, 0.05)
"""Runs of passes end where so many e-folds of the mass are burnt. After the last, under 1e-17 is left."""


@dataclass(frozen=True, eq=False)
class Replay:
    """What a schedule delivers."""

    reach: Array
    """η/m1 [m/kg], before the first stage and after each."""
    mass_ratio: Array
    """m/m1, at the same moments."""
    initial_mass: float
    """The least m1 [kg] that gives the deflection and leaves the dry mass."""
    directions: Array
    """For each stage, the unit vector (T, N, H) in which the asteroid is pulled."""

    @property
    def final_mass(self) -> float:
        """[kg]."""
        return self.initial_mass * float(self.mass_ratio[-1])


def replay(
    problem: Problem,
    schedule: Schedule,
    arc: AnyPass | None = None,
    directions: Array | None = None,
) -> Replay:
    """Sum m·kick·p·u over the passes of a schedule, where u is the direction of the stage's tow.

    Without `directions`, each stage takes the one that gives the most. `arc` replaces the closed forms
    of the passes by other values, such as measured ones.
    """
    if arc is None:
        arc = passes_in(problem.site, schedule)
    sums = sum_over_passes(problem, schedule, arc, problem.deflection_model.primer)
    if directions is None:
        # Once the mass underflows, nothing pulls, and the paper's direction is as good as any.
        size = np.linalg.norm(sums, axis=1, keepdims=True)
        against = np.tile(AGAINST_VELOCITY, (len(sums), 1))
        directions = np.divide(sums, size, out=against, where=size > 1e-150) + 0.0
    reach = np.append(0.0, np.cumsum(np.sum(sums * directions, axis=1)))
    mass_ratio = np.exp(log_masses(problem, schedule, arc))
    mass = float(problem.initial_mass(reach[-1], mass_ratio[-1]))
    return Replay(reach, mass_ratio, mass, directions)


def two_body_reach(problem: Problem, secular: Secular, schedule: Schedule, arc: AnyPass) -> float:
    """Return how far the paper's tow really moves an asteroid that orbits the Sun, per kg of m1 [m/kg].

    It is negative if the move is against the direction that the paper's formula gives.
    """
    exact = TwoBody(secular.orbit, secular.relative)

    def response(t: Array) -> Array:
        return -exact.primers(t)[:, :, 0]

    moved = sum_over_passes(problem, schedule, arc, response).sum(axis=0) @ exact.axes
    return math.copysign(float(np.linalg.norm(moved)), moved @ secular.direction)


def sum_over_passes(
    problem: Problem, schedule: Schedule, arc: AnyPass, function: Callable[[Array], Array]
) -> Array:
    """Return Σ (m/m1)·kick·function(t) over each stage's passes, where t is a pass's mid-time.

    The function gives a row of numbers for each time, and so the sum has a row for each stage.
    """
    log_mass = log_masses(problem, schedule, arc)
    stage, middle, count = _runs(problem, schedule, arc, log_mass)
    # Gauss's rule for a sum: three terms stand for a run, exactly if it is a quintic in the pass's index.
    # Mass and leverage hardly bend within a run, so this is the sum over every pass, to about 1e-12.
    spread = np.sqrt(np.maximum(3 * count**2 - 7, 5) / 20)
    outer = count * (count**2 - 1) / (24 * spread**2)
    index = middle + np.outer([-1, 0, 1], spread * (count > 1))
    start, period = schedule.start_s[stage], arc.period[stage]
    time = start + (index + 0.5) * period
    burnt = problem.engine.during(start, start + index * period).burnt(index * arc.burn[stage])
    weights = np.array([outer, count - 2 * outer, outer]) * np.exp(log_mass[stage] - burnt)
    used = weights > 0  # A run of one or two passes needs no more terms than that.
    terms, stage = weights[used] * function(time[used]).T, np.broadcast_to(stage, used.shape)[used]
    sums = [np.bincount(stage, column, len(schedule)) for column in terms]
    counted = _counted(schedule)
    share = np.divide(schedule.cycles, counted, out=np.ones(len(schedule)), where=counted > 0)
    return np.asarray(np.column_stack(sums) * (arc.kick * share)[:, None])


def log_masses(problem: Problem, schedule: Schedule, arc: AnyPass) -> Array:
    """Return ln(m/m1) before the first stage and after each."""
    engine = problem.engine.during(schedule.start_s, ends_of(schedule, arc.period))
    return np.append(0.0, -np.cumsum(engine.burnt(schedule.cycles * arc.burn)))


def _counted(schedule: Schedule) -> Array:
    """Return the terms in each stage's sum. A hover's last second is one, even if it is cut short."""
    return np.asarray(schedule.passes + np.ceil(schedule.cycles - schedule.passes))


def _runs(
    problem: Problem, schedule: Schedule, arc: AnyPass, log_mass: Array
) -> tuple[NDArray[np.intp], Array, Array]:
    """Cut the stages wherever the primer or the mass has changed a little.

    Return each run's stage, the index of its middle in that stage, and how many passes it has.
    """
    before = np.floor(np.append(0, np.cumsum(_counted(schedule))))
    cuts = [before]
    if len(schedule):
        flown = through_stages(schedule.start_s, ends_of(schedule, arc.period), before)
        cuts.append(np.interp(problem.deflection_model.times(), *flown))
        cuts.append(np.interp(_BURNT_PER_RUN, -log_mass, before))
    edges = distinct(np.rint(np.concatenate(cuts)))
    stage, count = np.searchsorted(before, edges[:-1], side="right") - 1, np.diff(edges)
    return stage, edges[:-1] - before[stage] + (count - 1) / 2, count
