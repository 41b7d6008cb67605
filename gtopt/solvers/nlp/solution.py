"""Turn the NLP's attempts into a Solution, with a schedule that can be flown and the diagnostics."""

import math
import time
from collections import Counter
from dataclasses import replace
from functools import cache, partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...model.feasibility import check_schedule
from ...model.kinds import magnify
from ...model.manoeuvres import least_scale, passes_of
from ...model.plain import PlainModel
from ...model.problem import Problem
from ...model.replay import replay
from ...model.schedule import Schedule, passes_in, staged
from ...model.stage_model import StageModel
from ..diagnostics import Costates, Evaluations, Size, Trace
from ..finishing import finish, restored, stop_early
from ..interface import Solution
from .attempt import Attempt
from .interface import NlpOptions
from .kkt import SMALL
from .plain import BACK_OFF
from .sensitivity import sensitivities
from .starts import remesh

_NOTABLY_LESS = 1 - 5e-4
"""Rounding to whole passes changes a mass by less than this."""

_ABSORBED = 10 * SMALL.feasibility
"""The share by which a stage may be magnified, or may delay the next, to absorb a solver's residuals."""


_REFITTED = 0.01, 0.1
"""Fitting a tow to other stages moves the ends of its windows, by a share of its time up to this range."""

_START, _UNFINISHED = "its start", "an unfinished iterate, made feasible"


class Starts(NamedTuple):
    """The forms that a start has taken."""

    given: Schedule
    """The solver's first point, in the scenario's stages. Gains are measured from it."""
    remeshed: Schedule
    """The start itself in those stages."""
    rival: Schedule | None
    """A warm start untouched, if it may be returned in place of a heavier solution."""
    retimed: float | None
    """The share of a warm start's time that the first point spends otherwise."""


def conclude(
    best: Attempt, attempts: list[Attempt], starts: Starts, began: float, options: NlpOptions
) -> Solution:
    """Report the best attempt, with the lightest schedule under replay of all that the solve has held."""
    model, solution = best.transcription.model, describe(best, attempts, began)
    if failure := _never_iterated(solution, best, attempts):
        return failure

    may_add_stage = not options.stages
    given, remeshed = (
        finish(model, each, may_add_stage) for each in (starts.given, starts.remeshed)
    )
    held = [(flyable(best, may_add_stage), "")]
    if may_add_stage or not best.converged:  # Otherwise the number of stages was asked for.
        held += [(starts.rival, _START)] if starts.rival is not None else []
        held += (remeshed, _START), (given, _START)
        held += (
            _held(model, each, may_add_stage)
            for each in attempts
            # A solver that has not moved must not be credited with the first guess of another NLP.
            if (each is not best or not best.converged)
            and not np.array_equal(each.point.x, each.transcription.start)
        )
    cost = cache(partial(_cost, model.problem))
    costs = [cost(schedule) for schedule, _ in held]
    schedule, origin = held[costs.index(least := min(costs))]

    notes = [solution.message] if solution.message else []
    if not best.converged:
        notes.append(f"the schedule is {origin}" + ", and breaks a limit" * least[0])
        solution = replace(solution, claimed_initial_mass_kg=model.initial_mass(schedule))
    elif origin:
        saved = 1 - least[1] / costs[0][1]
        lighter = f"replay finds it lighter by {saved:.0e} of the mass"
        kept = origin.replace("its", "the")
        notes.append(
            f"{kept} is kept, since {'the optimum breaks a limit' if costs[0][0] else lighter}"
        )
    # Ending a tow early can do better than any schedule that the NLP's fixed loiter arcs allow. But where
    # solvers are compared on one NLP, the claim stays their own.
    if (
        options.refine
        and best.converged
        and not least[0]
        and (own := model.initial_mass(schedule)) < best.claim * _NOTABLY_LESS
    ):
        solution = replace(solution, claimed_initial_mass_kg=own)
    if best.converged and (limit := attempts[-1].limit):
        notes.insert(0, f"{limit} ended the search for the best stages")
        solution = replace(solution, converged=False)
    start_mass, dropped = cost(given)[1], None
    if starts.retimed is not None:
        dropped = _dropped(starts.retimed, start_mass, cost(remeshed)[1])
    if dropped:
        notes.append("the warm start's timing of passes, hovers and pauses was dropped")
    return replace(
        solution,
        schedule=schedule,
        message="; ".join(notes),
        start_mass_kg=start_mass if start_mass < math.inf else None,
        start_dropped=dropped,
        start_returned=origin == _START,
        times_s=_times(attempts, began),
    )


def as_reached(only: Attempt, began: float, warm: bool) -> Solution:
    """Report the one solve of the plain layout: its last point, however poor, in whole passes."""
    layout, solution = only.transcription, describe(only, [only], began)
    if failure := _never_iterated(solution, only, [only]):
        return failure
    with np.errstate(all="ignore"):  # The point may be anywhere.
        schedule = _restored(only)
        start_mass = _cost(layout.model.problem, stop_early(layout.model, layout.first_schedule))[1]
    return replace(
        solution,
        schedule=schedule,
        message=solution.message and f"{solution.message}; the schedule is {_UNFINISHED}",
        start_mass_kg=start_mass if start_mass < math.inf else None,
        start_dropped=False if warm else None,
        start_returned=False,
        times_s=_times([only], began),
    )


def _never_iterated(solution: Solution, best: Attempt, attempts: list[Attempt]) -> Solution | None:
    if best.converged or best.limit or any(each.iterates for each in attempts):
        return None
    message = f"the solver never iterated; it {why(best)}"
    return replace(solution, schedule=Schedule.from_table([]), message=message)


def _times(attempts: list[Attempt], began: float) -> dict[str, float]:
    solve_s = sum(each.point.solve_s or 0.0 for each in attempts)
    return {"build": time.perf_counter() - began - solve_s, "solve": solve_s}


def _dropped(retimed: float, given_mass: float, own_mass: float) -> bool:
    """Tell whether a first point lacks its start's timing. Where in doubt, their masses decide."""
    same_mass = math.isclose(given_mass, own_mass, rel_tol=1e-3)
    return retimed > (max if same_mass else min)(_REFITTED)


def flyable(attempt: Attempt, may_add_stage: bool) -> Schedule:
    """Return an attempt's optimum in whole passes. It is empty unless the attempt converged."""
    if not attempt.converged:
        return Schedule.from_table([])
    if isinstance(model := attempt.transcription.model, PlainModel):
        return _restored(attempt)
    return finish(model, _absorbed(attempt), may_add_stage)


def _restored(attempt: Attempt) -> Schedule:
    """Return a point of the plain layout in whole passes, for the mass that its back-off allows."""
    return restored(attempt.transcription.model, attempt.schedule, attempt.claim * (1 + BACK_OFF))


def _held(model: StageModel, attempt: Attempt, may_add_stage: bool) -> tuple[Schedule, str]:
    """Return the schedule in the scenario's stages that an attempt ended with, and what it is."""
    if attempt.converged and attempt.transcription.model is model:
        return flyable(attempt, may_add_stage), "an earlier optimum"
    origin = "the optimum in graded stages" if attempt.converged else _UNFINISHED
    return finish(model, remesh(model, attempt.schedule), may_add_stage), origin


def _cost(problem: Problem, schedule: Schedule) -> tuple[bool, float, bool]:
    """Rank a schedule: first by whether it cannot be flown, and then by its mass under replay."""
    if not len(schedule):
        return True, math.inf, True
    with np.errstate(all="ignore"):
        mass = replay(problem, schedule).initial_mass
    return bool(check_schedule(problem, schedule)[0]), min(math.inf, mass), False


def describe(best: Attempt, attempts: list[Attempt], began: float = 0.0) -> Solution:
    """Report an attempt as it stands, with what all the attempts did."""
    layout, schedule = best.transcription, _absorbed(best)
    counts = [each.point.evaluations for each in attempts if each.point.evaluations]
    iterations = [each.point.iterations for each in attempts]
    jacobian, hessian = best.functions.nonzeros()
    return Solution(
        schedule=schedule,
        claimed_initial_mass_kg=best.claim,
        converged=best.converged,
        termination=best.point.termination or ("converged" if best.converged else "not converged"),
        iterations=None if None in iterations else sum(filter(None, iterations)),
        method="nlp",
        message="" if best.converged else why(best),
        details={
            "stages": layout.stages,
            "stage_counts_tried": [each.transcription.stages for each in attempts],
            **({"solver": best.point.solver} if best.point.solver else {}),
        },
        sensitivities=sensitivities(best) if best.converged else None,
        costates=_costates(best) if best.converged else None,
        kkt=best.kkt,
        size=Size(
            variables=len(best.point.x),
            constraints=len(best.functions.constraints(best.point.x)),
            jacobian_nonzeros=jacobian,
            hessian_nonzeros=hessian,
        ),
        evaluations=Evaluations(**sum(map(Counter, counts), Counter())) if counts else None,
        trace=_trace(attempts, began),
    )


def why(attempt: Attempt) -> str:
    """Say in words why an attempt has not converged."""
    if attempt.limit:
        return f"stopped with {attempt.limit} reached"
    word = attempt.point.termination.replace("_", " ").rstrip(".") or "no reason given"
    if not attempt.point.converged:
        return f"stopped with “{word}”"
    name, residual = max(vars(attempt.kkt).items(), key=lambda item: item[1])
    return f"stopped with a {name} residual of {residual:.1e}, so at no optimum"


def _absorbed(attempt: Attempt) -> Schedule:
    """Return an attempt's schedule without the small violations that a solver's tolerance allows.

    Replay is stricter than most solvers are by default. So passes are magnified until they meet G, and
    each stage is moved to the end of the one before, if it overlaps that or may not pause.
    """
    problem, found = attempt.transcription.model.problem, attempt.schedule
    with np.errstate(all="ignore"):
        scale = least_scale(problem.site, passes_in(problem.site, found))
        controls = magnify(found.controls, np.clip(np.nan_to_num(scale), 1, 1 + _ABSORBED))
        period = passes_of(problem.site, controls).period
    duration, wanted = found.cycles * period, np.maximum(found.start_s, 0) * problem.coasting
    stages = zip(duration.tolist(), wanted[1:].tolist(), strict=False)
    clear = accumulate(stages, lambda t, s: max(t + s[0], s[1]), initial=wanted[0])
    most = _ABSORBED * duration.sum()
    start = np.clip(np.fromiter(clear, float), found.start_s - most, found.start_s + most)
    last = min(found.cycles[-1], max(problem.lead_time - start[-1], 0) / period[-1])
    return staged(start, np.append(found.cycles[:-1], max(last, 1e-12)), controls)


def _costates(attempt: Attempt) -> Costates:
    """Give V at each stage's start and at the end of the tow. It stays the same through a pause."""
    start, end = attempt.transcription.spans(attempt.values)
    times = np.append(start, end[-1])
    return Costates(time_s=tuple(times.tolist()), mass_m_per_kg=tuple(attempt.costates.tolist()))


def _trace(attempts: list[Attempt], began: float) -> Trace:
    rows = [(n, each) for n, attempt in enumerate(attempts, start=1) for each in attempt.iterates]
    return Trace(
        solve=tuple(n for n, _ in rows),
        time_s=tuple(each.clock - began for _, each in rows),
        objective_kg=tuple(np.nan_to_num([each.mass for _, each in rows], nan=1e300).tolist()),
        infeasibility=tuple(each.kkt.feasibility for _, each in rows),
        stationarity=tuple(each.kkt.stationarity for _, each in rows),
    )
