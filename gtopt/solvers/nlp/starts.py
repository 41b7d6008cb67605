"""The tow from which an NLP starts: cold, or a warm start taken whole.

An interior-point method is quickest from a point that is feasible. So a start may come from anywhere, but its
passes are magnified until they satisfy G.
"""

from functools import partial

import numpy as np

from ...algebra import Array, Value
from ...errors import InputError, check_size
from ...inputs.scenario import Scenario
from ...model.arc import Z_SERIES
from ...model.box import STRETCH
from ...model.kinds import Manoeuvre, magnify, scale_for
from ...model.manoeuvres import by_kind, least_scale, passes_of, widened
from ...model.mesh import GradedStages
from ...model.problem import Problem
from ...model.schedule import (
    Schedule,
    ends_in,
    ends_of,
    filling,
    passes_in,
    shortened,
    through_stages,
)
from ...model.stage_model import StageModel
from ...model.stages import EqualStages
from ...model.tow import SLIVER, Legs, Tow
from .transcription import Transcription, transcribe

MAX_STAGES = 200_000
"""IPOPT then needs over 4 GB with impulsive burns, and several times that with finite ones."""


def own_nlp(scenario: Scenario, start: Schedule | None, stages: int | None = None) -> Transcription:
    """Lay out a scenario's own NLP from a start, or cold. `stages` fixes the number of stages."""
    model = scenario.stage_model
    if isinstance(model.stages, EqualStages):
        return transcribe(scenario, model, in_equal_stages(model, start, stages))
    model = with_stages(model, stages)
    return transcribe(scenario, model, in_shares(model, start))


def with_stages(model: StageModel, stages: int | None) -> StageModel:
    """Return a graded model with another number of stages, if one is given."""
    if not stages:
        return model
    _check_count(stages, int(model.problem.lead_time / model.problem.site.min_pass_time))
    return StageModel(GradedStages.of(model.problem, stages), model.mass_law)


def in_shares(model: StageModel, start: Schedule | None) -> Tow:
    """Give each stage the shares that a start flies there, and each kind its controls nearest in time.

    The cold start has one manoeuvre of each kind in every stage, and a pause, with equal shares.
    """
    problem, (first, last) = model.problem, model.mesh.spans
    check_size("NLP stages", len(first), MAX_STAGES, "lower model.stage_count, or use dp-reduced")
    tow = None if start is None else model.timeline(start := usable_start(model, start))
    legs, begins = {}, first
    for kind in problem.kinds:
        seconds = (last - first) / (len(problem.kinds) + problem.coasting)
        controls = np.repeat(model.cold(kind), len(first), axis=0)
        if tow is not None and start is not None:
            own = tow.kinds == kind
            if problem.coasting:
                flown = np.append(0, np.cumsum((tow.end - tow.start) * own))
                before, after = np.interp([first, last], *through_stages(tow.start, tow.end, flown))
                seconds = np.minimum(after - before, last - begins)
            if own.any():
                only = shortened(start, start.cycles * own)
                controls = _flown_in(problem, first, last, only, kind)
        legs[kind] = Legs(np.arange(len(first)), begins, seconds, controls)
        begins = begins + seconds
    # The pause is at the end of a stage where the leverage is lower.
    wait = (last - begins) * (model.mesh.parabolas[1, model.mesh.lit] > 0)
    legs = {kind: own._replace(start=own.start + wait) for kind, own in legs.items()}
    return _feasible(model, Tow(first, last, legs))


def blended(old: Tow, new: Tow, weight: float) -> Tow:
    """Return a tow with the controls of a new one where that flies, and shares that go part of its way."""
    legs, begins = {}, old.first
    for kind, own in old.legs.items():
        other = new.legs[kind]
        seconds = own.seconds + weight * (other.seconds - own.seconds)
        controls = np.where(new.shares(kind)[:, None] > SLIVER, other.controls, own.controls)
        legs[kind], begins = Legs(own.stages, begins, seconds, controls), begins + seconds
    return Tow(old.first, old.last, legs)


def _flown_in(
    problem: Problem, first: Array, last: Array, start: Schedule, kind: Manoeuvre
) -> Array:
    """Return the controls that a start, which has only one kind, flies in each stage or nearest to it.

    A stage that may not pause takes the pass that burns most there, magnified to burn what they all do.
    """
    arc = passes_in(problem.site, start)
    ends, times, scale = ends_of(start, arc.period), (first + last) / 2, np.ones(len(first))
    if not problem.coasting:
        spent = np.append(0, np.cumsum(start.cycles * arc.burn))
        corners = through_stages(start.start_s, ends, spent)
        before, after = np.interp([first, last], *corners)
        times = np.where(after > before, np.interp((before + after) / 2, *corners[::-1]), times)
    nearest = np.searchsorted((ends[:-1] + start.start_s[1:]) / 2, times)
    if not problem.coasting:
        whole = (arc.burn / arc.period)[nearest] * (last - first)
        scale = np.sqrt(whole / np.maximum(after - before, whole / STRETCH ** (4 / 3))).clip(1)
    return magnify(start.controls[nearest, : len(kind.controls)], scale)


def in_equal_stages(model: StageModel, start: Schedule | None, stages: int | None = None) -> Tow:
    """Follow a start in equal stages, or spread it over a given number of them.

    The cold start is one manoeuvre that fills the lead time.
    """
    problem, kind, division = model.problem, model.problem.manoeuvre, model.stages
    assert isinstance(division, EqualStages)
    if start is None:
        alone = Tow.filled(np.zeros(1), np.full(1, problem.lead_time), kind, model.cold(kind))
        start = _feasible(model, alone).schedule(problem)
    start = usable_start(model, start)
    remedy = "raise model.passes_per_stage, or use dp-reduced"
    check_size("NLP stages", stages or start.passes.sum() / division.n, MAX_STAGES, remedy)
    schedule = model.retimed(start, division.follow)
    if stages and stages != len(schedule):
        _check_count(stages, division.count(problem.site.min_pass_time))
        schedule = model.retimed(schedule, partial(division.spread, count=stages))
    return Tow.filled(schedule.start_s, ends_in(problem.site, schedule), kind, schedule.controls)


def _check_count(stages: int, most: int) -> None:
    check_size("NLP stages", stages, MAX_STAGES, "ask for fewer stages")
    if not 1 <= stages <= most:
        raise InputError(f"stages: from 1 to {most} fit in the lead time, not {stages}")


def _feasible(model: StageModel, tow: Tow) -> Tow:
    """Magnify a tow's manoeuvres until they satisfy G at the mass that it needs, or fill the box."""
    engine, masses = model.problem.engine.during(tow.first, tow.last), tow.states(model).mass[:-1]
    acceleration = model.problem.thrust and engine.acceleration(masses)
    legs = {
        kind: own._replace(controls=_allowed(model, kind, own.controls, acceleration))
        for kind, own in tow.legs.items()
    }
    return tow._replace(legs=legs)


def _allowed(model: StageModel, kind: Manoeuvre, controls: Array, acceleration: Value) -> Array:
    site = model.problem.site
    needed = scale_for(kind.rows(site, kind.evaluate(site, controls), acceleration))
    largest = site.keep_out * np.exp(model.boxes[kind].upper[0])
    return magnify(controls, np.fmin(needed, largest / controls[:, 0]).clip(1))


def usable_start(model: StageModel, source: Schedule) -> Schedule:
    """Return the stages that some magnification makes feasible, so magnified, within the lead time."""
    problem, site = model.problem, model.problem.site
    with np.errstate(all="ignore"):
        start = np.maximum(source.start_s, 0)
        end = np.minimum(ends_in(site, source), problem.lead_time)
        controls, allowed = np.empty((len(source), len(problem.manoeuvre.controls))), start < end
        for kind, own in by_kind(source.kinds):
            flown = problem.manoeuvre if kind is source.manoeuvre else kind
            adopted = flown.adopt(site, source.controls[own], model.acceleration)
            controls[own] = widened(adopted, problem.manoeuvre)
            allowed[own] &= flown.in_domain(adopted) & (flown in problem.kinds)
        scale = least_scale(site, passes_of(site, controls))
        usable = allowed & np.isfinite(scale)
        usable &= source.alpha_per_m * source.chi_sqrt_m**2 > Z_SERIES
    if not usable.any():
        raise InputError("the warm start has no stage that can be flown in this scenario")
    controls = magnify(controls[usable], np.maximum(scale[usable], 1.0))
    seconds = np.maximum.accumulate(end[usable]) - start[usable]
    return filling(site, start[usable], seconds, controls)
