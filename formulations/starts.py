"""Starting schedules for the NLP."""

import math
from bisect import bisect_right

import numpy as np

from gtopt.errors import InputError, check_size
from gtopt.inputs.scenario import Scenario
from gtopt.physics.algebra import Array
from gtopt.physics.arc import Z_SERIES, Site, fly, in_domain, least_scale, magnify
from gtopt.physics.limit import SPENT
from gtopt.physics.schedule import Schedule
from gtopt.physics.stage import StageModel
from gtopt.solvers.finishing import stop_early

MAX_STAGES = 200_000

_SLOTS = 300


def check_stages(count: float) -> None:
    """Refuse an NLP past the limit."""
    check_size("NLP stages", count, MAX_STAGES, "raise model.passes_per_stage, or use dp-reduced")


def most_stages(model: StageModel) -> int:
    """Return how many stages fit in the lead time if every pass is as short as allowed."""
    shortest = model.passes_per_stage * model.problem.site.min_pass_time
    return math.ceil(model.problem.lead_time / shortest)


def first_schedule(scenario: Scenario, start: Schedule | None) -> Schedule:
    """Return a feasible schedule in the scenario's stages: like `start`, or a cold one."""
    model = scenario.stage_model
    if start is not None:
        if not len(schedule := refly(model, start)):
            raise InputError("the warm start has no stage that can be flown in this scenario")
        return schedule
    problem = model.problem
    circle = _circle(problem.site)
    passes = problem.lead_time / fly(problem.site, *circle).flight_time
    if problem.coasting:  # A heavy bus may need to tow for a tiny share of the time.
        passes = min(passes, 3 * scenario.limit.passes + 1)
    return stop_early(model, refly(model, Schedule(0.0, passes, *circle)))


def even_slots(scenario: Scenario) -> Schedule:
    """Return the relaxed NLP's start: the cold arc, in equal slots of time from 0 to t_e.

    If the tractor may coast, it flies only as much of each slot as leaves it a tenth of its mass.
    """
    problem, n = scenario.problem, scenario.stage_model.passes_per_stage
    circle = _circle(problem.site)
    arc = fly(problem.site, *circle)
    passes = problem.lead_time / arc.flight_time
    resolving = problem.lead_time / problem.orbit.perihelion_time_scale
    slots = math.ceil(min(passes / n, max(resolving, _SLOTS)))
    check_stages(slots)
    if problem.coasting:
        passes = min(passes, math.log(10) * problem.exhaust_speed / arc.burn)
    return Schedule(np.arange(slots) * problem.lead_time / slots, passes / slots, *circle)


def _circle(site: Site) -> Array:
    """Return the controls of a circular arc of two radians, 5% larger than it must be."""
    scale = 1.05 * least_scale(site, fly(site, 1.0, 1.0, 1.0))
    return magnify(np.ones((1, 3)), scale).ravel()


def gather(model: StageModel, relaxed: Schedule) -> Schedule:
    """Turn the relaxed NLP's slots into stages of n passes, closing the small gaps between slots."""
    flight_time = fly(model.problem.site, *relaxed.controls.T).flight_time
    slot = model.problem.lead_time / len(relaxed)
    filled = relaxed.passes * flight_time / slot
    table = relaxed.table
    # A slot that opens a window keeps its passes at its end, next to the rest of the window.
    opening = np.append(filled[1:], 0) > np.append(1, filled[:-1]) + 0.01
    table[opening, 0] += np.maximum(1 - filled[opening], 0) * slot
    return refly(model, Schedule.from_table(table[filled > 0.02 * filled.max()]))


def refly(model: StageModel, source: Schedule) -> Schedule:
    """Follow any schedule's controls and pauses in feasible stages of n passes.

    The source may have another n, overlap itself, break G, or come from another scenario. A feasible
    schedule of this model comes back as it is.
    """
    problem, n = model.problem, model.passes_per_stage
    with np.errstate(all="ignore"):
        arc = fly(problem.site, *source.controls.T)
        scale = least_scale(problem.site, arc)
        ends = source.start_s + source.passes * arc.flight_time
        usable = in_domain(*source.controls.T) & np.isfinite(scale * ends)
        usable &= source.alpha_per_m * source.chi_sqrt_m**2 > Z_SERIES
    if not usable.any():
        return Schedule.from_table([])
    controls = magnify(source.controls[usable], np.maximum(scale[usable], 1.0))
    arc = fly(problem.site, *controls.T)
    starts, ends = source.start_s[usable], np.maximum.accumulate(ends[usable])
    finish = min(ends[-1], problem.lead_time) if problem.coasting else problem.lead_time
    almost_ends = (ends - 1e-4 * arc.flight_time).tolist()

    rows: list[list[float]] = []
    tau = log_mass = 0.0
    while not (problem.coasting and log_mass < math.log(SPENT)):
        j = min(bisect_right(almost_ends, tau), len(controls) - 1)
        if problem.coasting:
            tau = max(tau, starts[j])
        passes = min(n, (finish - tau) / arc.flight_time[j])
        if passes < 1e-3:
            break
        rows.append([tau, passes, *controls[j]])
        check_stages(len(rows))
        tau += passes * arc.flight_time[j]
        log_mass -= passes * arc.burn[j] / problem.exhaust_speed
    return Schedule.from_table(rows)


def restage(model: StageModel, source: Schedule, stages: int) -> Schedule:
    """Spread `stages` stages over the towing time of a schedule. They need not fit; the NLP mends that."""
    check_stages(stages)
    if not 1 <= stages <= most_stages(model):
        raise InputError(
            f"stages: from 1 to {most_stages(model)} fit in the lead time, not {stages}"
        )
    if stages == len(source):
        return source
    n = model.passes_per_stage
    flight_time = fly(model.problem.site, *source.controls.T).flight_time
    position = np.arange(stages) * (source.passes.sum() / n / (stages - 0.5))
    j = np.minimum(position.astype(int), len(source) - 1)
    start = source.start_s[j] + (position - j) * n * flight_time[j]
    return Schedule(start, np.append(np.full(stages - 1, n), n / 2), *source.controls[j].T)
