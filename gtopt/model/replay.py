"""Replay: sum a schedule over every one of its passes. It is the judge of every solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ..algebra import Array, Value
from ..astro.deflection.secular import Secular
from ..astro.deflection.two_body import TwoBody
from ..numerics import distinct, rising_root
from .manoeuvres import AnyPass, thrust_limit
from .problem import Problem
from .schedule import Schedule, ends_of, passes_in, through_stages

_T = TypeVar("_T")

AGAINST_VELOCITY = (-1.0, 0.0, 0.0)
"""The paper's tow, as (T, N, H)."""

_BURNT_PER_RUN = np.arange(0, 40, 0.05)
"""Runs of passes end where so many e-folds of the mass are burnt. After the last, under 1e-17 is left."""
_FINER_IF_THROTTLED = np.arange(0, 5, 0.005)
"""The mass has a corner where the thrust passes a row of the table. Runs this short then err by 1e-8."""

_SETTLED = 1e-10
"""The error in ln m where the exhaust speed depends on it: far within the tolerance of the constraints."""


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
    initial_mass: float | None = None,
) -> Replay:
    """Sum m·kick·p·u over the passes of a schedule, where u is the direction of the stage's tow.

    Without `directions`, each stage takes the one that gives the most. `arc` replaces the closed forms
    of the passes by other values, such as measured ones. A throttled engine is flown from the least mass
    that will do, or from `initial_mass`.
    """
    passes = passes_in(problem.site, schedule) if arc is None else arc

    def flown_from(mass: float) -> Replay:
        primer, along = problem.deflection_model.primer, directions
        sums = sum_over_passes(problem, schedule, passes, mass, primer)
        if along is None:
            # Once the mass underflows, nothing pulls, and the paper's direction is as good as any.
            size = np.linalg.norm(sums, axis=1, keepdims=True)
            against = np.tile(AGAINST_VELOCITY, (len(sums), 1))
            along = np.divide(sums, size, out=against, where=size > 1e-150) + 0.0
        reach = np.append(0.0, np.cumsum(np.sum(sums * along, axis=1)))
        ratio = np.exp(log_masses(problem, schedule, passes, mass))
        return Replay(reach, ratio, float(problem.initial_mass(reach[-1], ratio[-1])), along)

    if initial_mass:
        return flown_from(initial_mass)
    return from_least_mass(problem, passes, flown_from, lambda flown: flown.initial_mass)


def from_least_mass(
    problem: Problem, arc: AnyPass, fly: Callable[[float], _T], needs: Callable[[_T], float]
) -> _T:
    """Fly manoeuvres from the mass [kg] that they need. That need depends on it only through the Isp."""
    if not problem.engine.throttled:
        return fly(1.0)
    # A solver's first manoeuvres take much of the thrust, so this is near.
    guess = float(np.fmin.reduce(thrust_limit(arc, problem.thrust), initial=1e9))
    flights = []

    def surplus(log_mass: float) -> float:
        flights.append(fly(math.exp(log_mass)))
        needed = needs(flights[-1])
        return log_mass - math.log(needed) if 0 < needed < math.inf else 0.0

    rising_root(surplus, math.log(max(guess, 1e-9)), _SETTLED, (-700, 700))
    return flights[-1]


def two_body_reach(
    problem: Problem, secular: Secular, schedule: Schedule, arc: AnyPass, mass: float
) -> float:
    """Return how far the paper's tow really moves an asteroid that orbits the Sun, per kg of m1 [m/kg].

    It is negative if the move is against the direction that the paper's formula gives.
    """
    exact = TwoBody(secular.orbit, secular.relative)

    def response(t: Array) -> Array:
        return -exact.primers(t)[:, :, 0]

    moved = sum_over_passes(problem, schedule, arc, mass, response).sum(axis=0) @ exact.axes
    return math.copysign(float(np.linalg.norm(moved)), moved @ secular.direction)


def sum_over_passes(
    problem: Problem,
    schedule: Schedule,
    arc: AnyPass,
    mass: float,
    function: Callable[[Array], Array],
) -> Array:
    """Return Σ (m/m1)·kick·function(t) over each stage's passes, at their mid-times t, for m1 = `mass`.

    The function gives a row of numbers for each time, and so the sum has a row for each stage.
    """
    log_mass = log_masses(problem, schedule, arc, mass)
    stage, middle, count = _runs(problem, schedule, arc, log_mass)
    # Gauss's rule for a sum: three terms stand for a run, exactly if it is a quintic in the pass's index.
    # Mass and leverage hardly bend within a run, so this is the sum over every pass, to about 1e-12.
    spread = np.sqrt(np.maximum(3 * count**2 - 7, 5) / 20)
    outer = count * (count**2 - 1) / (24 * spread**2)
    index = middle + np.outer([-1, 0, 1], spread * (count > 1))
    start, period = schedule.start_s[stage], arc.period[stage]
    time = start + (index + 0.5) * period
    thrust = _thrusts(problem, arc, mass * np.exp(log_mass[:-1]))[stage]
    burnt = problem.engine.burnt(index * arc.burn[stage], thrust)
    weights = np.array([outer, count - 2 * outer, outer]) * np.exp(log_mass[stage] - burnt)
    used = weights > 0  # A run of one or two passes needs no more terms than that.
    terms, stage = weights[used] * function(time[used]).T, np.broadcast_to(stage, used.shape)[used]
    sums = [np.bincount(stage, column, len(schedule)) for column in terms]
    counted = _counted(schedule)
    share = np.divide(schedule.cycles, counted, out=np.ones(len(schedule)), where=counted > 0)
    return np.asarray(np.column_stack(sums) * (arc.kick * share)[:, None])


def log_masses(problem: Problem, schedule: Schedule, arc: AnyPass, mass: float) -> Array:
    """Return ln(m/m1) before the first stage and after each, for m1 = `mass` [kg]."""
    engine, delta_v = problem.engine, schedule.cycles * arc.burn
    at_first = _thrusts(problem, arc, mass)
    log_mass = np.append(0.0, -np.cumsum(engine.burnt(delta_v, at_first)))
    # Newton's method. Each round settles at least one more stage, and about four settle them all.
    while engine.throttled:
        thrust = at_first * np.exp(log_mass[:-1])
        burnt = engine.burnt(delta_v, thrust)
        before, after = map(engine.exhaust_speed, (thrust, thrust * np.exp(-burnt)))
        carried = np.cumprod(before / after)
        step = carried * np.cumsum((burnt + np.diff(log_mass)) / carried)
        log_mass[1:] -= step
        if not np.abs(step).max(initial=0) ** 2 > _SETTLED / 100:
            break
    return log_mass


def _thrusts(problem: Problem, arc: AnyPass, masses: Value) -> Value:
    """Return the thrust [N] of each stage at some masses, or 0 if the exhaust speed does not depend on it."""
    return masses / thrust_limit(arc, 1.0) if problem.engine.throttled else 0.0 * masses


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
        burnt = np.append(_BURNT_PER_RUN, _FINER_IF_THROTTLED * problem.engine.throttled)
        cuts.append(np.interp(burnt, -log_mass, before))
    edges = distinct(np.rint(np.concatenate(cuts)))
    stage, count = np.searchsorted(before, edges[:-1], side="right") - 1, np.diff(edges)
    return stage, edges[:-1] - before[stage] + (count - 1) / 2, count
