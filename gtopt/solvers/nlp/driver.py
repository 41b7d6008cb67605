"""From a start to a solution, by any NLP solver.

The scenario's own NLP is the same whatever the start. In the plain layout, or without `refine`, it alone is
solved. Otherwise:

1. Equal stages are hard from a poor start, so such a start is first improved by the NLP in graded stages.
2. The scenario's own NLP is solved, and its stages are refined while the solution asks for that. With
   graded stages the costates may ask for another tow, and with equal ones the last for one more or fewer.
3. If the start is still lighter, the same is done in that start's own stages.
4. If replay finds that the optimum needs too much thrust, it is solved again with more back-off.
"""

import math
import time
from collections.abc import Callable

from ... import progress
from ...inputs.scenario import Scenario
from ...model.plain import PlainModel
from ...model.schedule import Schedule, retimed_share
from ..backoff import within_thrust
from ..interface import Solution
from .attempt import Attempt, Limits, Solver, attempt
from .improvement import WORTHWHILE, improved, worthwhile
from .interface import Functions, NlpOptions
from .layout import excess, own_nlp, transcribe
from .solution import Starts, as_reached, conclude, flyable
from .starts import check_stages, first_guess, most_stages, reference_schedule, remesh, restage
from .transcription import Transcription

_AT_BOUND = 2e-4
"""A start this close to the bound needs no improving."""
_EXPLOITED = 1e-3
"""A claim this far below the bound feeds on the error of long stages, and so would any search from it."""

_MOST_WORK, _FEWEST_ITERATIONS = 3_000_000, 40
"""Iterations times variables, which is about half a minute, unless the user sets `max_iterations`. High above
the surface many passes are equally good, and on thousands of stages a solver can wander among them for
minutes, to gain 1e-5 on a warm start."""

_NO_GAIN = 1e-6
"""A solve that gains less than this share of m1 ends the search. The solves are only a little finer."""


def optimise(
    solver: Solver,
    differentiate: Callable[[Transcription], Functions],
    scenario: Scenario,
    options: NlpOptions,
    start: Schedule | None,
) -> Solution:
    """Run an NLP solver on as many NLPs as it takes, and return the best schedule that can be flown."""
    check_stages(options.stages or 0)
    began = time.perf_counter()
    deadline = began + (options.time_limit_s or math.inf)
    attempts: list[Attempt] = []

    def solve(layout: Transcription) -> Attempt:
        progress.report(f"NLP of {layout.stages} stages")
        limits = Limits(most - sum(a.point.iterations or 0 for a in attempts), deadline)
        attempts.append(attempt(solver, layout, differentiate(layout), limits))
        return attempts[-1]

    own = own_nlp(scenario, start, options.stages, once=not options.refine)
    most = options.max_iterations
    if isinstance(own.model, PlainModel):
        return as_reached(solve(own), began, warm=start is not None)
    if options.refine and start is not None and most == NlpOptions.max_iterations:
        most = min(most, max(_MOST_WORK // len(own.start), _FEWEST_ITERATIONS))
    credible = scenario.limit.initial_mass * (1 - _EXPLOITED)

    def refined(best: Attempt) -> Attempt:
        model = best.transcription.model
        propose = _other_count if model.stages.free_duration else _other_tow
        while best.converged and best.claim > credible and (proposal := propose(best)):
            trial = solve(transcribe(scenario, model, proposal))
            gain = 1 - trial.claim / best.claim if trial.converged else -math.inf
            if gain > 0:
                best = trial
            if gain < _NO_GAIN:
                break
        return best

    model, graded = scenario.stage_model, scenario.graded_model
    first = remesh(model, start or own.first_schedule)
    poor = excess(scenario, first) > _AT_BOUND + _throttling(scenario, first)
    if options.refine and poor and model is not graded:
        coarse = reference_schedule(scenario, graded)
        found = solve(transcribe(scenario, graded, coarse, first_guess(graded, coarse, start)))
        if found.converged:
            own = own_nlp(scenario, remesh(model, found.schedule), options.stages, once=False)
    best = solve(own)
    opening = attempts[0]
    if options.refine and not options.stages:
        best = refined(best)
        claim = best.claim if best.converged else math.inf
        if (
            not attempts[-1].limit
            and claim * (1 - worthwhile(best)) > model.initial_mass(first) > credible
        ):
            direct = refined(again := solve(transcribe(scenario, model, first)))
            if direct.converged and direct.claim < claim:
                best, opening = direct, again

    def backed_off(share: float) -> Schedule:
        nonlocal best
        best = solve(transcribe(scenario, model, best.schedule, back_off=share))
        return flyable(best, not options.stages)

    if options.refine:
        within_thrust(model.problem, backed_off, flyable(best, not options.stages))

    # A start in other stages than the scenario's, or than were asked for, is no answer.
    fits = start is not None and not options.stages and model.could_have(start)
    given = opening.transcription.first_schedule
    retimed = None if start is None else retimed_share(model.problem.site, start, given)
    starts = Starts(remesh(model, given), first, start if fits else None, retimed)
    return conclude(best, attempts, starts, began, options)


def _throttling(scenario: Scenario, schedule: Schedule) -> float:
    """Return the share that so many stages must waste, since each one's first pass sets its thrust."""
    bound = scenario.limit
    burnt = float(bound.tow.burnt[bound.towing].sum()) / len(schedule)
    return bound.thrust_share * burnt / 2 * max(bound.elasticity, 1)


def _other_tow(attempt: Attempt) -> Schedule | None:
    proposal = improved(attempt)
    return proposal and remesh(attempt.transcription.model, proposal)


def _other_count(attempt: Attempt) -> Schedule | None:
    """Return one stage more if the last is full, and one fewer if it is empty.

    The total of passes is a continuous variable between two stage counts, so a last stage that is
    neither marks a stationary point of that total. The Lagrangian's slope says what a stage would gain.
    """
    layout, share = attempt.transcription, attempt.values["passes"][0]
    emptiest = layout.variables["passes"].lower[0]
    stages = layout.stages + (1 if share > 0.99 else -1 if share < emptiest + 0.01 else 0)
    slopes = attempt.functions.lagrangian_gradient(attempt.point.x, attempt.all_multipliers)
    gain = abs(slopes[layout.columns["passes"][0]]) * layout.objective_unit
    if stages == layout.stages or gain < WORTHWHILE or not 1 <= stages <= most_stages(layout.model):
        return None
    return restage(layout.model, attempt.schedule, stages)
