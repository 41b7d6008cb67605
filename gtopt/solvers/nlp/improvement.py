"""Leave a local optimum of the NLP, by a step of the method of successive approximations.

The NLP can shift the edge of a towing window, but cannot open a new one, nor change a pass into a hover
or one of another family. Pontryagin's maximum principle has no such blind spot.

With the NLP's costate ξ = ∂η/∂m,

    H(u) = m·(L·pull(u) − ξ·β·rate(u)) − σ/period(u),

and at the global optimum the manoeuvre flown maximises H at every time, among all efficient ones and
idling, for which H = 0. To first order, flying the maximiser u* in its place would save the mass

    ∫ [H(u*) − H(u)] dt / ξ(0).

If that is worth another solve, the tow of the maximisers is the next guess. To idle is to pause or, where
that is forbidden, to loiter.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...algebra import Array
from ...model.manoeuvres import ignitions, kinds_of, passes_of
from ...model.schedule import Schedule, filling, passes_in, through_stages
from ...model.stages import GradedStages, Timeline
from ...relaxation.bound import Bound
from ...relaxation.frontier import rates
from .attempt import Attempt

WORTHWHILE = 5e-5
"""A smaller share of m1 is not worth another solve. The frontier's own error can promise half as much."""
_ALWAYS_WORTHWHILE = 1.5e-4
"""Below the 2e-4 within which `compare` takes two masses as equal."""


class _Pieces(NamedTuple):
    """The stages that tow, and then the intervals of the mesh that are mostly idle."""

    start: Array
    seconds: Array
    changeable: Array
    """The part of that time which no other piece has [s]."""
    pull: Array
    rate: Array
    frequency: Array


def worthwhile(attempt: Attempt) -> float:
    """Return the least share of m1 that is worth another solve. It is more where stages cost much anyway."""
    gap = attempt.claim / attempt.transcription.scenario.limit.initial_mass - 1
    return max(WORTHWHILE, min(gap / 10, _ALWAYS_WORTHWHILE))


def improved(attempt: Attempt) -> Schedule | None:
    """Return the tow that the costates of a graded solution ask for, if it promises a worthwhile gain."""
    model, bound = attempt.transcription.model, attempt.transcription.scenario.limit
    problem, tow = model.problem, model.timeline(attempt.schedule)
    assert model.mesh
    now = _pieces(attempt, tow, model.mesh)

    def at(t: Array, between_stages: Array) -> Array:
        return np.asarray(np.interp(t, *through_stages(tow.start, tow.end, between_stages)))

    middle, engine = (
        now.start + now.seconds / 2,
        problem.engine.during(now.start, now.start + now.seconds),
    )
    leverage = problem.leverage(middle)
    costate = np.maximum(at(middle, attempt.costates), 0)
    if problem.hovering:
        # After the last stage mass is worth nothing, and a hover would squander it. Once that time is
        # filled, it is worth about what it is in the bound.
        later = np.interp(middle, bound.cells.edges, bound.tow.costates)
        costate = np.where(now.rate == 0, np.maximum(costate, later), costate)
    price = engine.burnt(costate) / leverage
    # A stage's thrust is set by the mass at its start.
    acceleration = engine.acceleration(at(now.start, attempt.masses))
    mass = at(middle, attempt.masses)
    # The NLP's own σ prices a burn only within its stages of passes, and is 0 if those cannot spend them all.
    sigma = bound.primal.tow.multipliers.burns or attempt.burn_multiplier
    toll = sigma / (mass * leverage)
    optimum = bound.efficient.maximise(price, acceleration, toll)
    best = bound.efficient.controls(
        optimum.choice, np.where(acceleration > 0, acceleration, np.inf)
    )
    arc = passes_of(problem.site, best)
    pull, rate = rates(arc, engine.exhaust_speed)
    frequency = ignitions(kinds_of(best)) / arc.period
    towing = (optimum.pull > 0) & ((now.rate > 0) | _affordable(bound, now, rate, price))

    best_h = (pull - price * rate - toll * frequency) * towing
    more_h = leverage * (best_h - (now.pull - price * now.rate - toll * now.frequency))
    saving = mass * more_h @ now.changeable / attempt.costates[0]
    if not (saving > worthwhile(attempt) * attempt.claim and towing.any()):
        return None
    controls = np.where(towing[:, None], best, bound.loiter_arc())
    order = np.argsort(now.start)
    flown = order[(towing | (not problem.coasting))[order]]
    return filling(problem.site, now.start[flown], now.seconds[flown], controls[flown])


def _pieces(attempt: Attempt, tow: Timeline, mesh: GradedStages) -> _Pieces:
    problem = attempt.transcription.model.problem
    tows, duration = problem.coasting | ~tow.loiters, tow.end - tow.start
    towed = through_stages(tow.start, tow.end, np.append(0, np.cumsum(duration * tows)))
    interval, idle = np.diff(mesh.edges), np.diff(mesh.edges - np.interp(mesh.edges, *towed))
    unused = idle > interval / 2
    arc = passes_in(problem.site, attempt.schedule)
    pull, rate = rates(arc, problem.engine.during(tow.start, tow.end).exhaust_speed)
    frequency = ignitions(tow.kinds) / tow.period
    of_stages = np.array([tow.start, duration, duration, pull, rate, frequency])[:, tows]
    of_intervals = np.array([mesh.edges[:-1], interval, idle, *np.zeros((3, len(idle)))])[:, unused]
    return _Pieces(*np.hstack([of_stages, of_intervals]))


def _affordable(bound: Bound, now: _Pieces, rate: Array, price: Array) -> NDArray[np.bool_]:
    """Tell which idle pieces to offer the NLP, which with a dry mass must trade old stages for new.

    They are the cheapest, as far as they burn no more than the old ones, or than the bound's whole tow.
    """
    order = np.argsort(price)
    delta_v = (rate * now.seconds * (now.rate == 0))[order]
    budget = max(now.rate @ now.seconds, bound.tow.optimum.rate[bound.towing] @ bound.seconds)
    return np.asarray((np.cumsum(delta_v) - delta_v <= budget)[np.argsort(order)])
