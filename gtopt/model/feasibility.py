"""Whether a schedule can be flown at all."""

import math

import numpy as np

from ..algebra import Array
from ..errors import check_size
from .kinds import HOVERING
from .manoeuvres import AnyPass, rows, thrust_limit
from .problem import Problem
from .replay import log_masses, replay
from .schedule import MAX_PASSES, MAX_STAGES, Schedule, ends_of, passes_in, shortened

TOLERANCE = 1e-7
"""How far a schedule may violate a constraint, relative to the constraint's own scale."""


def check_schedule(problem: Problem, schedule: Schedule) -> tuple[str, dict[str, float]]:
    """Return the first fault, or "" if there is none, and each constraint's worst margin."""
    if fault := _malformed(schedule):
        return fault, {}
    if not set(problem.manoeuvre.controls) <= set(schedule.columns):
        return "infeasible: with a limited thrust, the schedule needs burn_s", {}
    schedule = whole_passes(schedule)
    if schedule.hover_s is not None and not problem.hovering:
        stage = int(schedule.hover_s.argmax()) + 1
        return f"infeasible: stage {stage} hovers, which needs spacecraft.hovering", {}
    with np.errstate(all="ignore"):
        arc = passes_in(problem.site, schedule)
        if (lost := np.isnan(arc.burn)).any():
            stage = int(lost.argmax())
            return f"infeasible: stage {stage + 1} {schedule.kinds[stage].fault}", {}
        least = {name: worst(row) for name, row in margins(problem, schedule, arc).items()}
    known = {name: margin for name, (_, margin) in least.items() if math.isfinite(margin)}
    for name, (stage, margin) in least.items():
        if not holds(margin):
            return f"infeasible: stage {stage + 1} breaks {name} by {-margin:.2g}", known
    if (over := np.cumsum(schedule.passes) > problem.budget).any():
        # The tolerance would forgive one burn in ten million.
        return f"infeasible: stage {over.argmax() + 1} breaks max_burns", known
    if (pushes := (arc.kick <= 0) & (schedule.burn_s is not None)).any():
        # Such a burn has several solutions, and its plume can strike the asteroid between its ends.
        stage = int(pushes.argmax())
        return f"infeasible: stage {stage + 1} has a burn that swings round the asteroid", known
    return "", known


def margins(
    problem: Problem, schedule: Schedule, arc: AnyPass, initial_mass: float | None = None
) -> dict[str, Array]:
    """Return each constraint's margin in each stage: −G, then the rules of timing.

    A margin is negative where the constraint is broken. Times are relative to the stage's duration.
    The thrust's is at `initial_mass`, or else at the mass that replay gives.
    """
    acceleration = None
    if not problem.engine.impulsive:
        mass = initial_mass or replay(problem, schedule, arc).initial_mass
        acceleration = accelerations(problem, schedule, arc, mass)
    found: dict[str, Array] = {}
    for row in rows(problem.site, arc, acceleration):
        found[row.name] = np.minimum(0.0 - row.g, found.get(row.name, np.inf))
    duration = schedule.cycles * arc.period
    end = schedule.start_s + duration
    pause = (schedule.start_s - np.append(0.0, end[:-1])) / duration
    found["no_overlap"] = pause
    found["ends_by_encounter"] = (problem.lead_time - end) / duration
    if problem.max_burns is not None:
        found["max_burns"] = (problem.budget - np.cumsum(schedule.passes)) / max(problem.budget, 1)
    if not problem.coasting:
        # Rounding the last stage down leaves less than one pass of time unused.
        unused = problem.lead_time - end[-1] - arc.period.max()
        found["no_pause"] = np.append(-pause[:-1], -max(pause[-1], unused / duration[-1]))
    return found


def thrust_room(problem: Problem, schedule: Schedule, arc: AnyPass, mass: float) -> float:
    """Return the least ratio of the engine's thrust to what a schedule takes, for m1 = `mass` [kg]."""
    room = thrust_limit(arc, accelerations(problem, schedule, arc, mass))
    return float(room.min(initial=math.inf))


def worst(margin: Array) -> tuple[int, float]:
    """Return the stage with the least margin, and that margin. A NaN is worst of all."""
    stage = int(np.argmin(margin))
    return stage, float(margin[stage])


def holds(margin: float) -> bool:
    """Tell whether a margin is within the tolerance. A NaN is not."""
    return margin >= -TOLERANCE


def whole_passes(schedule: Schedule) -> Schedule:
    """Round passes down, forgiving a solver's tolerance, and drop stages that are left with none."""
    passes = np.floor(schedule.passes + np.minimum(schedule.passes * TOLERANCE / 10, 0.5))
    return shortened(schedule, schedule.cycles - schedule.passes + passes)


def accelerations(problem: Problem, schedule: Schedule, arc: AnyPass, mass: float) -> Array:
    """Return what the engine can give in each stage [m/s²], for m1 = `mass`. The first pass is heaviest."""
    # The engine is taken at the middle of each pass.
    half = np.minimum(schedule.cycles, 1) * arc.period / 2
    engine = problem.engine.during(schedule.start_s + half, ends_of(schedule, arc.period) - half)
    with np.errstate(divide="ignore", over="ignore"):
        left = np.exp(log_masses(problem, schedule, arc, mass)[:-1])
        return np.asarray(engine.acceleration(mass * left))


def _malformed(schedule: Schedule) -> str:
    """Say why a schedule describes no flight at all, if that is so."""
    check_size("stages", len(schedule), MAX_STAGES, "use longer stages")
    with np.errstate(all="ignore"):
        hovers = schedule.cycles != schedule.passes
        outside = ~schedule.manoeuvre.in_domain(schedule.controls) & ~hovers
        only_hovers = (schedule.kinds == HOVERING) & (schedule.passes == 0) & (schedule.cycles > 0)
        odd = hovers & ~(only_hovers & ~schedule.controls[:, 1:].any(axis=1))
    faults = {
        "holds a NaN or an infinity": ~np.isfinite(schedule.table).all(axis=1),
        "has a negative number of passes": schedule.passes < 0,
        "has a hover_s, and so needs it above 0, r0 > 0, no passes and no other control": odd,
        f"is outside the domain {schedule.manoeuvre.domain}": outside,
    }
    for fault, stages in faults.items():
        if stages.any():
            return f"infeasible: stage {stages.argmax() + 1} {fault}"
    check_size("passes", schedule.passes.sum(), MAX_PASSES, "use longer passes")
    return "" if len(whole_passes(schedule)) else "the schedule has no passes"
