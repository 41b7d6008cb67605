"""The schedules from which an NLP is made: its reference, which is the bound's tow, and its first guess.

An interior-point method finds a local optimum, and is quickest from a point that is feasible. So a start
may come from anywhere, but its passes are magnified until they satisfy G, and are then flown in the
reference's stages.
"""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...algebra import Array
from ...errors import InputError, check_size
from ...inputs.scenario import Scenario
from ...model.arc import Z_SERIES
from ...model.hover import nearest_hover
from ...model.kinds import HOVERING, magnify
from ...model.manoeuvres import by_kind, hovering_at, least_scale, passes_of, widened
from ...model.replay import log_masses
from ...model.schedule import Schedule, ends_of, filling, passes_in, shortened, staged
from ...model.stage_model import StageModel
from ...relaxation.bound import SPENT

MAX_STAGES = 200_000
"""IPOPT then needs over 4 GB with impulsive burns, and several times that with finite ones."""

_LONGEST_CIRCLE = 2.0
"""The cold start's arc sweeps at most so many radians. It would pull hardest for its fuel at about this."""
_COLD_HOVER = 1.3
"""It hovers at so many times the least distance, where the plume no longer costs most of the thrust."""


def check_stages(count: float, remedy: str = "raise model.passes_per_stage") -> None:
    """Refuse an NLP past the limit."""
    check_size("NLP stages", count, MAX_STAGES, f"{remedy}, or use dp-reduced")


def most_stages(model: StageModel) -> int:
    """Return how many stages fit in the lead time if every pass is as short as allowed."""
    return model.stages.most(model.problem.site.min_pass_time)


def reference_schedule(
    scenario: Scenario, model: StageModel, stages: int | None = None
) -> Schedule:
    """Return the bound's tow in a model's stages, or spread over a given number of them."""
    bound, problem = scenario.limit.primal, scenario.problem
    check_stages(bound.passes / model.passes_per_stage)
    cells = bound.cells
    controls = np.tile(bound.loiter_arc(), (len(cells.seconds), 1))
    controls[bound.towing] = bound.controls
    # Stop once the deflection is reached: a heavy bus may need less than one cell.
    gains = bound.initial_mass * bound.tow.kick * cells.leverage * bound.towing
    lacking = problem.deflection * (1 + 1e-4) - (np.cumsum(gains) - gains)
    share = np.clip(np.divide(lacking, gains, out=0 * gains, where=gains > 0), 0, 1)
    if problem.coasting:
        tows = share > 0
        seconds = (share * cells.seconds)[tows]
        tow = filling(problem.site, cells.edges[:-1][tows], seconds, controls[tows])
    else:
        controls[share == 0] = bound.loiter_arc()
        tow = filling(problem.site, cells.edges[:-1], cells.seconds, controls)
    reference = remesh(model, tow)
    return reference if stages is None else restage(model, reference, stages)


def first_guess(model: StageModel, reference: Schedule, start: Schedule | None) -> Schedule:
    """Fly a start's manoeuvres in the stages of a reference.

    Each stage takes the nearest in time of its own kind, or the cold one if the start has none. A start
    that has the same stages also keeps its own timing.
    """
    site, tow = model.problem.site, model.timeline(reference)
    if start is None:
        controls = cold(model, reference)
    else:
        start = usable_start(model, start)
        given, taken = model.timeline(start), np.full(len(reference), -1)
        middle = (tow.start + tow.end) / 2
        for kind, wanted in by_kind(tow.kinds):
            if len(own := np.flatnonzero(given.kinds == kind)):
                taken[wanted] = own[nearest(given.start[own], given.end[own], middle[wanted])]
        matches = np.array_equal(taken, np.arange(len(start)))
        if matches and model.stages.admit(start.passes.round(6)):
            return start
        controls = start.controls[taken]
        if (lacking := taken < 0).any():
            controls[lacking] = cold(model, reference)[lacking]
    if not model.problem.coasting:
        controls = np.where(tow.loiters[:, None], reference.controls, controls)
    if model.stages.free_duration:
        return staged(reference.start_s, reference.cycles, controls)
    return filling(site, tow.start, tow.end - tow.start, controls)


def nearest(start: Array, end: Array, times: Array) -> NDArray[np.intp]:
    """Return which of some stages is nearest to each time."""
    return np.searchsorted((end[:-1] + start[1:]) / 2, times)


def cold(model: StageModel, reference: Schedule) -> Array:
    """Return controls that know only the kind of each of a reference's stages, and its period.

    A pass is an arc of the lowest circle that takes that long, and a hover is a little above that circle.
    Both are then magnified until they satisfy G.
    """
    problem, site, tow = model.problem, model.problem.site, model.timeline(reference)
    lowest = nearest_hover(site)
    angle = tow.period * math.sqrt(site.mu / lowest**3)
    swept = np.minimum(angle, _LONGEST_CIRCLE)
    of_unit_radius = np.column_stack([np.ones((len(swept), 2)), swept / 2])
    circles = magnify(of_unit_radius, lowest * (angle / swept) ** (2 / 3))
    acceleration, engine = None, problem.engine
    if not engine.impulsive:
        left = np.exp(model.states(reference)[1][:-1])
        mass = left * engine.rated.thrust / model.acceleration
        acceleration = engine.during(tow.start, tow.end).acceleration(mass)
    controls = problem.manoeuvre.adopt(site, circles, acceleration)
    controls[tow.kinds == HOVERING] = hovering_at(_COLD_HOVER * lowest, problem.manoeuvre)
    scale = least_scale(site, passes_of(site, controls), acceleration)
    return magnify(controls, np.maximum(scale, 1))


def remesh(model: StageModel, source: Schedule) -> Schedule:
    """Follow any schedule's controls and pauses in feasible stages of this model.

    The source may have other stages, overlap itself, break G, or come from another scenario.
    """
    problem, schedule = model.problem, model.retimed(_usable(model, source), model.stages.follow)
    if problem.coasting:
        arc = passes_in(problem.site, schedule)
        powered = problem.engine.during(schedule.start_s, ends_of(schedule, arc.period)).thrust > 0
        unspent = log_masses(problem, schedule, arc)[:-1] >= math.log(SPENT)
        schedule = shortened(schedule, schedule.cycles * (powered & unspent))
    check_stages(len(schedule))
    return schedule


def restage(model: StageModel, source: Schedule, stages: int) -> Schedule:
    """Spread `stages` stages over the towing time of a schedule. They need not fit; the NLP mends that."""
    check_stages(stages)
    if not 1 <= stages <= most_stages(model):
        raise InputError(
            f"stages: from 1 to {most_stages(model)} fit in the lead time, not {stages}"
        )
    if stages == len(source):
        return source
    return model.retimed(source, partial(model.stages.spread, count=stages))


def usable_start(model: StageModel, start: Schedule) -> Schedule:
    """Return what can be flown of a warm start, and refuse one of which nothing can."""
    if not len(usable := _usable(model, start)):
        raise InputError("the warm start has no stage that can be flown in this scenario")
    return usable


def _usable(model: StageModel, source: Schedule) -> Schedule:
    """Return the stages that some magnification makes feasible, so magnified, within the lead time."""
    problem, site = model.problem, model.problem.site
    with np.errstate(all="ignore"):
        start = np.maximum(source.start_s, 0)
        period = passes_in(site, source).period
        end = np.minimum(ends_of(source, period), problem.lead_time)
        # Rounding can leave a part of a pass in the dark, and the whole of its stage would then be dropped.
        for switch in problem.engine.switches:
            start = np.where((start < switch) & (switch < start + period), switch, start)
            end = np.where((end - period < switch) & (switch < end), switch, end)
        controls, allowed = np.empty((len(source), len(problem.manoeuvre.controls))), start < end
        for kind, own in by_kind(source.kinds):
            flown = problem.manoeuvre if kind is source.manoeuvre else kind
            adopted = flown.adopt(site, source.controls[own], model.acceleration)
            controls[own] = widened(adopted, problem.manoeuvre)
            allowed[own] &= flown.in_domain(adopted) & (flown in problem.kinds)
        scale = least_scale(site, passes_of(site, controls))
        usable = allowed & np.isfinite(scale)
        usable &= source.alpha_per_m * source.chi_sqrt_m**2 > Z_SERIES
    controls = magnify(controls[usable], np.maximum(scale[usable], 1.0))
    seconds = np.maximum.accumulate(end[usable]) - start[usable]
    return filling(site, start[usable], seconds, controls)
