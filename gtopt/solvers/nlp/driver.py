"""From a start to a solution, by any NLP solver.

Without `refine`, the scenario's own NLP is solved once. With it, equal stages are solved for several counts.
Graded stages begin with only the kinds of manoeuvre that the start flies. They are then solved again while
the multipliers ask for other manoeuvres, or for a finer mesh where the thrust changes.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...inputs.scenario import Scenario, graded_model, may_refine
from ...model.manoeuvres import by_kind
from ...model.mesh import MOST_REFINED, GradedStages
from ...model.schedule import Schedule
from ...model.stage_model import StageModel
from ..finishing import finish, thrust_violation
from ..interface import Solution
from .attempt import INTERRUPTED, Attempt, Series, Solver, stagnates
from .counting import search_count
from .insertion import excess
from .interface import Functions, NlpOptions
from .pruning import pruned
from .sensitivity import thrust_elasticities
from .solution import as_reached, best_of, cost, lightest
from .starts import blended, in_shares, own_nlp, usable_start, with_stages
from .transcription import Transcription

_WORTHWHILE = 1e-4
"""A smaller share of m1 is not worth another solve. Rounding to whole passes changes as much."""

_FINER = 1.25
"""A mesh with fewer times the stages would gain under a fifth of what is lost to the thrust."""

_MOST_ROUNDS = 10
"""Of mode insertion. From a cold start, two or three are the rule."""

_TRUST = 0.02
"""A solver that stagnates is wandering among manoeuvres that are equally good. It is begun again with its
controls kept within this trust region, whose barrier gives those directions the curvature that they lack."""

_FIRST_ITERATIONS = 60
"""A solve that takes longer is moving controls whose share is 0. It is begun again without those, and the
next may take half as many more."""

_INSERTED, _REPLACED = 0.2, 0.9
"""The share of a stage that a better kind of manoeuvre takes at first: from an optimum, and from a point that
is none. Taking all of it would break a budget or a dry mass by far more than a solver can mend quickly."""

_TO_COUNT = 50
"""Graded stages in which a poor start finds how many equal ones to take. That is then good to 1%."""

_FAR_FROM_FEASIBLE = 1e-3
"""In the NLP's units. A solver that ends nearer than this has failed for another reason."""


def optimise(
    solver: Solver,
    differentiate: Callable[[Transcription], Functions],
    scenario: Scenario,
    options: NlpOptions,
    start: Schedule | None,
) -> Solution:
    """Run an NLP solver on as many NLPs as it takes, and return the best schedule that can be flown."""
    series = Series(solver, differentiate, options)
    solve, attempts, began = series.solve, series.attempts, series.began
    equal = scenario.stage_model.stages.free_duration
    if not options.refine or (equal and options.stages):
        return as_reached(solve(own_nlp(scenario, start, options.stages), None), began, start)
    if not equal:
        model = with_stages(graded_model(scenario, to_refine=True), options.stages)
        ended = _insert(solve, scenario, model, start, may_refine(scenario) and not options.stages)
    else:
        ended = search_count(solve, scenario, start, partial(_in_graded_stages, series, scenario))
    _back_off(solve, scenario, attempts)
    solution = lightest(attempts, began, start)
    if ended:
        return solution
    capped = f"refining stopped at its limit of {len(attempts)} solves"
    return replace(solution, message="; ".join(filter(None, [capped, solution.message])))


def _in_graded_stages(
    series: Series, scenario: Scenario, start: Schedule | None
) -> Schedule | None:
    """Return the optimum on a coarse mesh, or the start itself if there is none."""
    coarse = StageModel(GradedStages.about(scenario.problem, _TO_COUNT))
    _insert(series.solve, scenario, coarse, start, may_divide=False)
    return best.schedule if (best := best_of(series.attempts)).converged else start


def _back_off(solve: Callable[..., Attempt], scenario: Scenario, attempts: list[Attempt]) -> None:
    """Solve once more with some thrust held back, if whole passes cannot carry the optimum's mass.

    Enlarging its passes would mend that too, but near an engine's ceiling it costs far more than new shapes.
    """
    best, problem = best_of(attempts), scenario.problem
    if not (problem.thrust and best.converged) or attempts[-1].limit:
        return
    if cost(problem, best.flyable)[1] > best.claim * (1 + 3 * _WORTHWHILE):
        model = best.transcription.model
        if 0 < (short := thrust_violation(problem, finish(model, best.schedule))) < 1:
            back_off = 1.5 * short + _WORTHWHILE / 2
            tow = best.tow if model.stages.free_duration else in_shares(model, best.schedule)
            solve(pruned(scenario, model, tow, back_off=back_off), _FIRST_ITERATIONS)


def _insert(
    solve: Callable[..., Attempt],
    scenario: Scenario,
    model: StageModel,
    start: Schedule | None,
    may_divide: bool,
) -> bool:
    """Solve in graded stages, again and again while that gains. Return whether it has come to an end."""
    if may_divide and start is not None:
        model = _as_fine_as(model, start)
    tow, most, least, radius = in_shares(model, start), _FIRST_ITERATIONS, math.inf, math.inf
    for turn in range(_MOST_ROUNDS):
        last = solve(pruned(scenario, model, tow, radius=radius), most)
        # A solver gives up on a first manoeuvre that no mass makes feasible, and that is worth mending too.
        stuck = not turn and last.iterates and last.kkt.feasibility > _FAR_FROM_FEASIBLE
        goes_on = last.converged or last.point.termination == INTERRUPTED or stuck
        if last.limit or not (goes_on and np.isfinite(last.point.x).all()):
            return True
        if not last.converged and (stagnates(last.iterates) or least < math.inf):
            radius = min(radius / 4, _TRUST)
        elif not last.converged:
            most += most // 2
        # Once there is an optimum, only a lighter one is worth improving.
        improves = last.converged and last.claim < least * (1 - _WORTHWHILE / 10)
        better = _better(model, last) if improves or least == math.inf else None
        least = min(least, last.claim if last.converged else math.inf)
        if last.converged and not better:
            if not (may_divide and (finer := _refined(last, model))):
                return True
            model = finer
        if last.converged:
            radius = math.inf
        tow = in_shares(model, last.schedule)
        if better:
            tow = blended(tow, in_shares(model, better), _INSERTED if last.converged else _REPLACED)
    return False


def _better(model: StageModel, last: Attempt) -> Schedule | None:
    """Return the tow with the Hamiltonian's own manoeuvres, if they would save enough."""
    with np.errstate(all="ignore"):  # An unfinished point may be anywhere.
        found = excess(model, last.schedule, last.adjoint)
    return found.better if found.saving.sum() > _WORTHWHILE else None


def _refined(best: Attempt, model: StageModel) -> StageModel | None:
    """Return the model on a finer mesh, if the multipliers of the thrust ask for one."""
    first, last, _ = best.tow
    burnt = -np.diff(np.log(best.masses))
    mesh = model.mesh.refined((first + last) / 2, thrust_elasticities(best), burnt)
    return replace(model, stages=mesh) if len(mesh) > _FINER * len(model.mesh) else None


def _as_fine_as(model: StageModel, start: Schedule) -> StageModel:
    """Return the model with each interval divided as often as a start's stages divide it."""
    mesh = model.mesh
    tow = model.timeline(usable_start(model, start))
    interval = mesh.interval((tow.start + tow.end) / 2)
    counts = [np.bincount(interval[own], minlength=len(mesh)) for _, own in by_kind(tow.kinds)]
    parts = np.maximum(np.max(counts, axis=0), 1)
    return replace(model, stages=mesh.divided(parts)) if parts.sum() < 2 * MOST_REFINED else model
