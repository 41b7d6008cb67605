"""Turn what a solver has found into a schedule that can be flown: whole passes, and the best end.

Solvers treat the number of passes in a stage as a real number, and judge the tow by the stage model.
With a dry mass both matter to first order, because m1 is the greater of two masses: one pass too many
and the dry mass asks for more, one too few and the deflection does. So the end is set last, by replay.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..algebra import Array, Value
from ..model.arc import Site
from ..model.box import STRETCH
from ..model.feasibility import accelerations, holds, thrust_room, whole_passes
from ..model.kinds import magnify
from ..model.manoeuvres import least_scale, passes_of, thrust_limit
from ..model.problem import Problem
from ..model.replay import replay
from ..model.schedule import Schedule, filling, passes_in, shortened
from ..model.stage_model import StageModel
from ..numerics import rising_root
from ..relaxation.pontryagin import sum_backwards

_MOST_ENDS = 10_000
"""Ends to try within the last stage. More would improve m1 by under 1e-6."""
_SLACK = 0.9
"""A dry mass under this share of what is left cannot bind, since the stage model errs by far less."""
_MASS_HISTORIES = 3
"""Each round of `_made_for` leaves under half of the last one's error in the masses."""
_SPARE = 5e-5
"""Manoeuvres are made for up to twice this share more mass than they carry. Rounding varies by as much."""
_FURTHEST = 3.0
"""A solver that is wrong about its mass by more than this factor has nothing worth mending."""
_MOST_TRIES = 8
"""Two or three will do. A schedule that is still over its thrust is returned, and scoring says so."""

Ending: TypeAlias = Callable[[StageModel, Schedule], Schedule]


def finish(model: StageModel, schedule: Schedule) -> Schedule:
    """Return whole passes that end where the mission needs them to."""
    problem = model.problem
    schedule = stop_early(model, schedule)
    if not len(schedule):
        return schedule
    if not problem.coasting:  # A dropped last stage may have left room for shorter passes.
        return _prolonged(model, schedule)
    reach, log_mass = model.states(schedule)
    if problem.dry_mass * reach[-1] <= _SLACK * problem.deflection * np.exp(log_mass[-1]):
        return schedule
    # More passes might find too little power, or no burns left.
    if problem.engine.steady and problem.max_burns is None:
        schedule = _prolonged(model, schedule)
    flown = replay(problem, schedule)
    return _best_end(model, schedule, flown.reach, flown.mass_ratio, by_replay=True)


def stop_early(model: StageModel, schedule: Schedule) -> Schedule:
    """Return whole passes that end where the stage model says they should. It is quicker than `finish`."""
    schedule = _within_budget(model, model.retimed(schedule, model.stages.rounded))
    problem = model.problem
    if not (problem.dry_mass and len(schedule)):
        return whole_passes(schedule)
    if not problem.coasting:

        def overspending(reach: Array, log_ratio: Array) -> Array:
            return np.asarray(np.log(problem.dry_mass * reach / problem.deflection) - log_ratio)

        whole = whole_passes(schedule)
        return min([whole, *loitering_early(model, whole, overspending)], key=model.initial_mass)
    reach, log_mass = model.states(schedule)
    return _best_end(model, schedule, reach, np.exp(log_mass))


def restored(
    model: StageModel, schedule: Schedule, planned_mass: float, ending: Ending = stop_early
) -> Schedule:
    """Return whole passes that satisfy G at replay's mass. Each stage keeps its kind and its time."""
    return within_thrust(model, lambda _: schedule, planned_mass, ending, lightest=planned_mass)


def within_thrust(
    model: StageModel,
    from_mass: Callable[[float], Schedule],
    planned_mass: float,
    ending: Ending = finish,
    lightest: float = 0.0,
) -> Schedule:
    """Return whole passes that satisfy G at replay's mass, from manoeuvres that are made for any mass [kg].

    A solver knows only the stage model's mass. If replay's is greater, a stage that used all the thrust now
    needs too much. So this seeks the mass for which the manoeuvres need just that mass.
    """
    problem = model.problem
    if problem.engine.impulsive:
        return _made_for(model, from_mass(planned_mass), planned_mass, ending)
    flights: list[tuple[bool, float, Schedule]] = []

    def surplus(log_mass: float) -> float:
        mass = math.exp(log_mass)
        with np.errstate(all="ignore"):  # Past an engine's ceiling, no size is gentle enough.
            flown = _made_for(model, from_mass(mass), mass, ending)
            needed = replay(problem, flown).initial_mass if len(flown) else math.inf
        violation = thrust_violation(problem, flown, needed) if needed < math.inf else math.inf
        flights.append((violation > 0, violation or needed, flown))
        if violation == math.inf:
            return 0.0
        spare = log_mass - math.log(needed)
        return min(spare, -violation) - _SPARE if violation else max(spare - _SPARE, 0)

    limits = math.log(lightest or planned_mass / _FURTHEST), math.log(planned_mass * _FURTHEST)
    rising_root(surplus, math.log(planned_mass), _SPARE, limits, _MOST_TRIES)
    return min(flights, key=lambda flight: flight[:2])[2]


def _made_for(model: StageModel, schedule: Schedule, mass: float, ending: Ending) -> Schedule:
    """Return a schedule in whole passes, with each manoeuvre as gentle as G asks for an initial mass [kg]."""
    problem, site, eased = model.problem, model.problem.site, schedule
    if not len(schedule):
        return schedule
    seconds = schedule.cycles * passes_in(site, schedule).period
    share = 1.0 if problem.engine.steady else _least_share(problem, schedule, seconds)
    # Gentler stages burn less, and so leave more mass for the later ones to carry.
    for _ in range(1 if problem.engine.impulsive else _MASS_HISTORIES):
        at_hand = accelerations(problem, eased, passes_in(site, eased), mass)
        controls = _eased(site, schedule.controls, at_hand * share)
        if np.array_equal(controls, eased.controls):
            break
        eased = filling(site, schedule.start_s, seconds, controls)
    eased = shortened(eased, np.nan_to_num(eased.cycles))
    # A loiter arc must fit in its stage, or rounding would hand its time to a thirstier pass.
    fits = problem.coasting or eased.cycles.min(initial=1) > 0.99
    return ending(model, eased if fits else model.retimed(eased, model.stages.follow))


def _least_share(problem: Problem, schedule: Schedule, seconds: Array) -> Array:
    """Return the least thrust of each stage's whole span, over that between its first and last burns.

    Rounding moves a stage by up to half a pass, so it must do with the former.
    """
    whole, middles = (
        problem.engine.during(schedule.start_s + inset, schedule.start_s + seconds - inset).thrust
        for inset in (0, seconds / np.maximum(schedule.cycles, 1) / 2)
    )
    return np.where(whole > 0, whole / np.maximum(middles, 1e-300), 1)


def thrust_violation(problem: Problem, schedule: Schedule, mass: float | None = None) -> float:
    """Return the share by which a schedule needs too much thrust from a mass or replay's, or 0."""
    if not len(schedule) or problem.engine.impulsive:
        return 0.0
    arc = passes_in(problem.site, schedule)
    with np.errstate(all="ignore"):
        mass = mass or replay(problem, schedule, arc).initial_mass
        room = thrust_room(problem, schedule, arc, mass)
    margin = 1 - 1 / room if room > 0 else -math.inf
    return 0.0 if holds(margin) else -margin


def _eased(site: Site, controls: Array, acceleration: Array) -> Array:
    """Return manoeuvres that satisfy G. Where the thrust is short, a longer burn may spare magnifying."""
    longer = controls.copy()
    longer[:, 3:] /= np.minimum(thrust_limit(passes_of(site, controls), acceleration), 1)[:, None]
    with np.errstate(invalid="ignore"):  # No size may do for the shorter burn.
        both = _magnified(site, np.array([longer, controls]), acceleration)
        arc = passes_of(site, both)
    pull = arc.kick / arc.period
    better = (pull[0] >= pull[1]) | np.isnan(pull[1])
    return np.asarray(np.where(better[:, None], both[0], both[1]))


def _magnified(site: Site, controls: Array, acceleration: Array) -> Array:
    def lacking(log_scale: Value) -> Array:
        arc = passes_of(site, magnify(controls, np.exp(log_scale)))
        return np.log(least_scale(site, arc, acceleration))

    # A hover's thrust falls faster than its row's power says, so one secant step takes the excess back.
    enough = np.maximum(lacking(0.0), 0)
    excess = np.clip(-lacking(enough), 1e-300, None)
    return magnify(controls, np.exp(enough**2 / (enough + excess)))


def loitering_early(
    model: StageModel, schedule: Schedule, excess: Callable[[Array, Array], Array]
) -> list[Schedule]:
    """End a tow early where it may not pause: by loitering from then until t_e.

    `excess` is a function of the reach and of ln(m_final/m1), and rises with the length of the tow. This
    returns the schedules of whole passes about the end at which it is 0, the longest tow first; or none if
    it is not positive for the whole schedule.
    """
    site, tow = model.problem.site, model.timeline(schedule)
    arc, seconds = passes_in(site, schedule), tow.end - tow.start
    if not len(schedule):
        return []
    frugal = np.argmin(arc.burn / arc.period)
    longest = max(STRETCH * tow.shortest[frugal], tow.period[frugal])

    def loiter_arcs(period: float) -> Array:
        far = magnify(schedule.controls[frugal], (period / tow.period[frugal]) ** (2 / 3))
        return np.broadcast_to(far, schedule.controls.shape)

    # The two states at t_e, if the tow ends before the first stage, or after each.
    reach, log_mass = model.states(schedule)
    idle = filling(site, tow.start, seconds, loiter_arcs(longest))
    # A loiter arc takes next to no thrust.
    gain, log_kept, _ = model.transition(passes_in(site, idle), idle.passes, idle.start_s, 0.0)
    to_come, to_burn = sum_backwards(gain, np.exp(log_kept), 0.0), np.cumsum(log_kept[::-1])[::-1]
    with np.errstate(divide="ignore"):
        curve = excess(reach + np.exp(log_mass) * to_come, log_mass + np.append(to_burn, 0.0))
    if not curve[-1] > 0:
        return []
    last = max(int(np.argmax(curve > 0)) - 1, 0)
    share = np.interp(0, curve[last : last + 2], [0, 1])

    def with_passes(count: float) -> Schedule:
        """Fly so many of the last stage's passes."""
        start = np.insert(tow.start, last + 1, tow.start[last] + count * tow.period[last])
        # An arc that outlasts the mission would be rounded away, and leave a pause.
        fitting = np.clip(model.problem.lead_time - start[last + 1], tow.shortest[frugal], longest)
        controls = np.vstack([schedule.controls[: last + 1], loiter_arcs(fitting)[last:]])
        spans = np.diff(np.append(start, model.problem.lead_time))
        cut = filling(site, start[spans > 0], spans[spans > 0], controls[spans > 0])
        return whole_passes(model.retimed(cut, model.stages.rounded))

    given = schedule.passes[last]
    # Rounding the loiter arcs burns a little more or less, so one pass to spare is tried too.
    counts = {max(math.floor(share * given) + more, 0) for more in (1, 0, -1)} | {0}
    return [with_passes(min(count, given)) for count in sorted(counts, reverse=True)]


def _best_end(
    model: StageModel, schedule: Schedule, reach: Array, mass_ratio: Array, by_replay: bool = False
) -> Schedule:
    """End with the pass after which deflection and dry mass need the least m1.

    `reach` and `mass_ratio` are the states between the stages. The last stage may be rounded up, if the
    pass fits before t_e: with few passes in all, losing part of one costs far more than burning for it.
    """
    problem = model.problem
    overspent = problem.dry_mass * reach[1:] >= problem.deflection * mass_ratio[1:]
    last = int(overspent.argmax()) if overspent.any() else len(schedule) - 1
    start, given = schedule.start_s[last], schedule.cycles[last]
    arc = passes_of(problem.site, schedule.controls[last])
    fitting = (problem.lead_time - start) / arc.period
    most = max(np.floor(given), min(np.ceil(given), np.floor(fitting)))
    ends = np.rint(np.linspace(0, most, min(int(most), _MOST_ENDS) + 1))
    before = problem.initial_mass(reach[-1], mass_ratio[-1]) * mass_ratio[last]
    gain, log_kept, _ = model.transition(arc, np.maximum(ends, 1e-12), start, before)
    if by_replay:
        middle = (ends[1:] + ends[:-1]) / 2
        leverage = problem.leverage(start + middle * arc.period)
        sums = np.append(0, np.cumsum(np.diff(ends) * np.exp(log_kept[:-1]) * leverage))
        share = sums / np.interp(given, ends, sums)
    else:
        share = gain / model.transition(arc, given, start, before).gain
    mass = problem.initial_mass(
        reach[last] + share * (reach[last + 1] - reach[last]), mass_ratio[last] * np.exp(log_kept)
    )
    return whole_passes(shortened(schedule, np.append(schedule.cycles[:last], ends[mass.argmin()])))


def _within_budget(model: StageModel, schedule: Schedule) -> Schedule:
    """Drop the passes that rounding has put over the budget of burns: those that earn least."""
    if not (over := np.ceil(schedule.passes.sum() - model.problem.budget)) > 0:
        return schedule
    order = np.argsort(np.diff(model.states(schedule)[0]) / np.maximum(schedule.passes, 1e-100))
    passes, cycles = schedule.passes[order], schedule.cycles.copy()
    cycles[order] -= np.clip(over - (np.cumsum(passes) - passes), 0, passes)
    return shortened(schedule, cycles)


def _prolonged(model: StageModel, schedule: Schedule) -> Schedule:
    return whole_passes(model.retimed(schedule, model.stages.prolonged))
