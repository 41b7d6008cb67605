"""Turn the NLP's attempts into a Solution, with a schedule that can be flown and the diagnostics."""

import math
import time
from collections import Counter
from dataclasses import replace

import numpy as np

from ...model.feasibility import check_schedule
from ...model.problem import Problem
from ...model.replay import replay
from ...model.schedule import Schedule
from ..diagnostics import Costates, Evaluations, Size, Trace
from ..finishing import finish, restored, stop_early
from ..interface import Solution
from .attempt import Attempt
from .sensitivity import sensitivities
from .transcription import Transcription

_NOTABLY_LESS = 1 - 5e-4
"""Rounding to whole passes changes a mass by less than this."""

_START, _UNFINISHED = "the start", "an unfinished iterate, made feasible"


def as_reached(only: Attempt, began: float, start: Schedule | None) -> Solution:
    """Report a single solve: its last point, however poor, in whole passes."""
    solution = timed(describe(only, [only], began), [only], began)
    solution = _with_start(solution, only.transcription, start)
    if failure := _never_iterated(only, [only]):
        return replace(solution, schedule=Schedule.from_table([]), message=failure)
    message = solution.message and f"{solution.message}; the schedule is {_UNFINISHED}"
    return replace(solution, schedule=only.flyable, message=message)


def best_of(attempts: list[Attempt]) -> Attempt:
    """Return the converged attempt with the least claim, or else the last."""
    return min(_alike(attempts)[::-1], key=lambda each: each.claim if each.converged else math.inf)


def _alike(attempts: list[Attempt]) -> list[Attempt]:
    """Return the attempts in the last one's kind of stages. Any others only led up to those."""
    kind = type(attempts[-1].transcription.model.stages)
    return [each for each in attempts if isinstance(each.transcription.model.stages, kind)]


def lightest(attempts: list[Attempt], began: float, start: Schedule | None) -> Solution:
    """Report the best attempt, with the schedule that is lightest under replay of all that were held."""
    best = _lightest_optimum(_alike(attempts))
    solution = timed(describe(best, attempts, began), attempts, began)
    # If graded stages gave a solver no optimum, then it began again in the scenario's own.
    first = attempts[0] if best.converged else _alike(attempts)[0]
    solution = _with_start(solution, first.transcription, start)
    if failure := _never_iterated(best, attempts):
        return replace(solution, schedule=Schedule.from_table([]), message=failure)

    model, held = best.transcription.model, _held(best, attempts, start)
    costs = [cost(model.problem, schedule) for schedule, _ in held]
    schedule, origin = held[costs.index(min(costs))]
    claim = model.initial_mass(schedule) if len(schedule) else best.claim
    stands = not origin or math.isclose(claim, best.claim, rel_tol=1 - _NOTABLY_LESS)
    limit = best.converged and attempts[-1].limit
    return replace(
        solution,
        schedule=schedule,
        claimed_initial_mass_kg=best.claim if best.converged and stands else claim,
        converged=best.converged and not limit,
        message=_account(best, origin, costs[0][1] / min(costs)[1] - 1, limit),
        start_returned=origin == _START,
    )


def _lightest_optimum(attempts: list[Attempt]) -> Attempt:
    """Long stages or a limited thrust can make an optimum with a slightly greater claim the lighter one."""
    best = best_of(attempts)
    if not best.converged or len(attempts) == 1:
        return best
    problem = best.transcription.model.problem
    _, flown = cost(problem, best.flyable)
    rivals = [each for each in attempts if each.converged and each.claim * _NOTABLY_LESS**2 < flown]
    return min([best, *rivals], key=lambda each: cost(problem, each.flyable))


def _held(
    best: Attempt, attempts: list[Attempt], start: Schedule | None
) -> list[tuple[Schedule, str]]:
    """Return each schedule that a solve could return, and what it is. The best attempt's is the first."""
    alike = _alike(attempts)
    first = alike[0].transcription
    held = [(best.flyable, "" if best.converged else _UNFINISHED)]
    unfinished = (each for each in alike if each is not best and not each.converged)
    held += ((each.flyable, _UNFINISHED) for each in unfinished if each.iterates)
    if start is not None and first.model.could_have(start):
        return [*held, (start, _START)]
    if best.converged and alike[0] is not attempts[0]:  # Its first point was already an optimum.
        return held
    guess = first.tow(first.start)
    mass = float(guess.states(first.model).mass[0])
    whole = restored(first.model, guess.schedule(first.model.problem), mass, finish)
    return [*held, (whole, _START)]


def _account(best: Attempt, origin: str, saved: float, limit: str | bool) -> str:
    """Say how a refined solve has ended, and what its schedule is if that is not the optimum."""
    notes = [f"{limit} ended the refinement"] if limit else []
    if not best.converged:
        notes += [why(best), f"the schedule is {origin}"]
    elif origin == _START and 0 < saved < math.inf:
        notes.append(f"{origin} is kept, since replay finds it lighter by {saved:.0e} of the mass")
    elif origin and saved == math.inf:
        notes.append(f"{origin} is kept, since the optimum cannot be flown")
    return "; ".join(notes)


def _never_iterated(best: Attempt, attempts: list[Attempt]) -> str:
    if best.converged or best.limit or any(each.iterates for each in attempts):
        return ""
    return f"the solver never iterated; it {why(best)}"


def timed(solution: Solution, attempts: list[Attempt], began: float) -> Solution:
    """Add the times."""
    solve_s = sum(each.point.solve_s or 0.0 for each in attempts)
    build_s = time.perf_counter() - began - solve_s
    return replace(solution, times_s={"build": build_s, "solve": solve_s})


def _with_start(solution: Solution, first: Transcription, start: Schedule | None) -> Solution:
    """Add what the first point needed."""
    problem = first.model.problem
    with np.errstate(all="ignore"):
        whole = stop_early(first.model, first.tow(first.start).schedule(problem))
        mass = replay(problem, whole).initial_mass if len(whole) else math.inf
    return replace(
        solution,
        start_mass_kg=mass if mass < math.inf else None,
        start_dropped=None if start is None else False,
        start_returned=False,
    )


def cost(problem: Problem, schedule: Schedule) -> tuple[bool, float]:
    """Rank a schedule: first by whether it cannot be flown, and then by its mass under replay."""
    if check_schedule(problem, schedule)[0]:
        return True, math.inf
    with np.errstate(all="ignore"):
        return False, min(math.inf, replay(problem, schedule).initial_mass)


def describe(best: Attempt, attempts: list[Attempt], began: float = 0.0) -> Solution:
    """Report an attempt as it stands, with its sensitivities and what all the attempts did."""
    slopes = sensitivities(best) if best.converged else None
    return replace(effort(best, attempts, began), sensitivities=slopes)


def effort(best: Attempt, attempts: list[Attempt], began: float) -> Solution:
    """Report the same without the sensitivities, which need the rows of G."""
    layout, schedule = best.transcription, best.schedule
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


def _costates(attempt: Attempt) -> Costates:
    """Give V at each stage's start and at the end of the tow. It stays the same through a pause."""
    times = np.append(attempt.tow.first, attempt.tow.last[-1])
    return Costates.of(times, attempt.costates, attempt.burn_multiplier)


def _trace(attempts: list[Attempt], began: float) -> Trace:
    rows = [(n, each) for n, attempt in enumerate(attempts, start=1) for each in attempt.iterates]
    return Trace(
        solve=tuple(n for n, _ in rows),
        time_s=tuple(each.clock - began for _, each in rows),
        objective_kg=tuple(np.nan_to_num([each.mass for _, each in rows], nan=1e300).tolist()),
        infeasibility=tuple(each.kkt.feasibility for _, each in rows),
        stationarity=tuple(each.kkt.stationarity for _, each in rows),
    )
