"""From a start to a solution by any route: retries, the number of stages, and the limits."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

from gtopt import interrupts, progress
from gtopt.inputs.scenario import Scenario
from gtopt.physics.schedule import Schedule
from gtopt.solvers.finishing import finish, stop_early
from gtopt.solvers.interface import Solution

from .attempt import COLD, RESTAGED, WARM, Attempt, NlpOptions, Request
from .solution import best_known, to_solution
from .starts import check_stages, even_slots, first_schedule, gather, most_stages, restage
from .transcription import FEWEST_PASSES, Transcription, transcribe

Route: TypeAlias = Callable[[Transcription, Request], Attempt]

_RETRIES = {WARM: (1e-7, RESTAGED), RESTAGED: (COLD, 1e-1), COLD: (1e-1, RESTAGED)}
_ITERATIONS_PER_SOLVE = 400
_CUT_SHORT = "max_iterations or time_limit_s ended the search for the best number of stages"
_NEAR_BOUND = 1e-3
_MISLED = 5e-3
_WORTHWHILE = 1e-6
"""The relative gain in mass below which the search for a stage count ends."""


def solve_by(
    route: Route, scenario: Scenario, options: NlpOptions, start: Schedule | None
) -> Solution:
    """Solve the NLP, searching for the best number of stages unless the options fix it."""
    found = _optimise(route, scenario, options, start)
    schedule = finish(scenario.stage_model, found.schedule, may_add_stage=not options.stages)
    return replace(found, schedule=schedule)


def _optimise(
    route: Route, scenario: Scenario, options: NlpOptions, start: Schedule | None
) -> Solution:
    model = scenario.stage_model
    check_stages(options.stages or scenario.limit.passes / model.passes_per_stage)
    runner = _Runner(route, options)
    known = guess = naive = first_schedule(scenario, start)
    barrier = COLD if start is None else WARM
    if options.stages and options.stages != len(known):
        guess, barrier = restage(model, known, options.stages), max(barrier, RESTAGED)
    elif start is None and not options.stages:
        known = guess = _replan(runner, scenario, known)
        barrier = WARM if known is not naive else COLD

    best = runner.solve(transcribe(scenario, guess), barrier, *_RETRIES[barrier])
    misled = scenario.limit.pauses and best.claim > scenario.limit.initial_mass * (1 + _MISLED)
    if start is not None and not options.stages and misled and not runner.exhausted():
        # The start had the wrong pauses, which no local step will mend.
        current = best.schedule if best.converged else known
        if (better := _replan(runner, scenario, current)) is not current:
            second = runner.solve(transcribe(scenario, known := better), WARM, *_RETRIES[WARM])
            best = second if second.converged else best
    if not best.converged:
        return best_known(known, runner.attempts)
    if not options.stages:
        best = _search_stage_count(runner, scenario, best)
    message = _CUT_SHORT if runner.cut_short else ""
    return to_solution(best, runner.attempts, message)


class _Runner:
    """Runs solves within the limits on iterations and time, and remembers them."""

    def __init__(self, route: Route, options: NlpOptions) -> None:
        self.attempts: list[Attempt] = []
        self.cut_short = False
        self._route, self._iterations_left = route, options.max_iterations
        self._deadline = time.perf_counter() + (options.time_limit_s or math.inf)

    def solve(self, layout: Transcription, *barriers: float) -> Attempt:
        """Solve with each first barrier parameter in turn, until one converges."""
        progress.report(f"NLP: {layout.stages} stages")
        for barrier in barriers:
            seconds = max(self._deadline - time.perf_counter(), 1e-6)
            iterations = min(self._iterations_left, _ITERATIONS_PER_SOLVE)
            request = Request(barrier, iterations, seconds if seconds < math.inf else None)
            self.attempts.append(attempt := self._route(layout, request))
            interrupts.check()
            self._iterations_left = max(self._iterations_left - attempt.iterations, 0)
            if attempt.converged or self.exhausted():
                break
        return attempt

    def exhausted(self) -> bool:
        """Tell whether a limit has been reached. Ask only when there is more to do."""
        self.cut_short = self._iterations_left == 0 or time.perf_counter() >= self._deadline
        return self.cut_short


def _replan(runner: _Runner, scenario: Scenario, known: Schedule) -> Schedule:
    """Return the relaxed NLP's schedule in whole stages, or `known` itself if that is no worse."""
    model = scenario.stage_model
    relaxed = runner.solve(transcribe(scenario, even_slots(scenario), relaxed=True), COLD)
    gathered = stop_early(model, gather(model, relaxed.schedule))
    return gathered if model.initial_mass(gathered) < model.initial_mass(known) else known


def _search_stage_count(runner: _Runner, scenario: Scenario, best: Attempt) -> Attempt:
    """Step N the way the last stage points, with doubling steps and then by bisection."""
    model = scenario.stage_model
    excess = max(best.claim / scenario.limit.initial_mass - 1, 0.0)
    if excess < _NEAR_BOUND and scenario.limit.pauses:
        return best  # The last stage speaks only for the last window, and the start has sized that.
    # Past the loss to whole stages, the loss is about quadratic in the error of N.
    step = max(1, round(best.stages * min(math.sqrt(max(excess - 1e-4, 0)), 0.25)))
    too_few, too_many = 0, most_stages(model) + 1
    while direction := _direction(best):
        room = too_many - best.stages if direction > 0 else best.stages - too_few
        if room <= 1 or runner.exhausted():
            break
        guess = restage(model, best.schedule, best.stages + direction * min(step, room // 2))
        trial = runner.solve(transcribe(scenario, guess), RESTAGED)
        gain = 1 - trial.claim / best.claim if trial.converged else -math.inf
        loser, best = (best, trial) if gain > 0 else (trial, best)
        if abs(gain) < _WORTHWHILE:
            break
        if loser.stages < best.stages:
            too_few = loser.stages
        else:
            too_many = loser.stages
        step *= 2
    return best


def _direction(attempt: Attempt) -> int:
    """Return +1 if the last stage is full, −1 if it is empty, else 0.

    The total of passes is a continuous variable between two stage counts, so a last stage that is
    neither marks a stationary point of that total.
    """
    share = attempt.values["passes"][0]
    emptiest = FEWEST_PASSES / attempt.transcription.model.passes_per_stage
    return 1 if share > 0.99 else -1 if share < emptiest + 0.01 else 0
