"""Turn what a solver has found into whole passes, ending at the best moment."""

import numpy as np

from ..physics.arc import fly
from ..physics.replay import TOLERANCE, replay
from ..physics.schedule import Schedule
from ..physics.stage import StageModel

_MOST_TRIALS = 100_000


def finish(model: StageModel, schedule: Schedule, may_add_stage: bool = True) -> Schedule:
    """Return whole passes that end where the mission needs them to.

    With a dry mass, m1 is first-order in the stage model's error. So the end is set by replay, a few
    passes sooner or later, which makes it second-order.
    """
    problem = model.problem
    schedule = whole_passes(stop_early(model, schedule))
    if not len(schedule):
        return schedule
    if not problem.coasting:  # A dropped last stage may have left room for shorter passes.
        return _prolonged(model, schedule, may_add_stage)
    reach, log_mass = model.states(schedule)
    ratio = np.exp(log_mass[-1])
    if problem.dry_mass * reach[-1] <= 0.9 * problem.deflection * ratio:
        return schedule
    flown = replay(problem, schedule)
    bias = flown.reach[-1] / reach[-1] * ratio / flown.mass_ratio[-1]
    return stop_early(model, _prolonged(model, schedule, may_add_stage), float(bias))


def _prolonged(model: StageModel, schedule: Schedule, may_add_stage: bool) -> Schedule:
    """Fill the last stage, and perhaps one more like it, as far as t_e allows."""
    table, n = schedule.table, model.passes_per_stage
    start, given, *controls = table[-1]
    arc = fly(model.problem.site, *controls)
    table[-1, 1] = max(given, model.passes_that_fit(arc, start))
    later = start + n * arc.flight_time
    extra = [later, model.passes_that_fit(arc, later) * may_add_stage, *controls]
    return whole_passes(Schedule.from_table(np.vstack([table, extra])))


def whole_passes(schedule: Schedule) -> Schedule:
    """Round passes down, forgiving a solver's tolerance, and drop stages that are left with none."""
    table = schedule.table
    table[:, 1] = np.floor(schedule.passes + np.minimum(schedule.passes * TOLERANCE / 10, 0.5))
    return Schedule.from_table(table[table[:, 1] != 0])


def stop_early(model: StageModel, schedule: Schedule, bias: float = 1.0) -> Schedule:
    """End the tow with the pass at which deflection and dry mass together need the least m1.

    This may round a last stage up, if the pass fits before t_e: with few passes in all, losing part
    of one costs far more than burning for it. `bias` multiplies the model's deflection.
    """
    problem = model.problem
    if not (problem.coasting and problem.dry_mass and len(schedule)):
        return schedule
    reach, log_mass = model.states(schedule)
    overspent = problem.dry_mass * bias * reach[1:] >= problem.deflection * np.exp(log_mass[1:])
    last = int(overspent.argmax()) if overspent.any() else len(schedule) - 1
    table = schedule.table[: last + 1]
    start, given, *controls = table[last]
    arc = fly(problem.site, *controls)
    most = max(np.floor(given), min(np.ceil(given), np.floor(model.passes_that_fit(arc, start))))
    passes = np.rint(np.linspace(0, most, min(int(most), _MOST_TRIALS) + 1))
    stage = model.stage(arc, np.maximum(passes, 1e-12))
    mass = problem.initial_mass(
        bias * (reach[last] + np.exp(log_mass[last]) * model.reach(stage, start)),
        np.exp(log_mass[last] + stage.log_mass_ratio),
    )
    table[last, 1] = passes[mass.argmin()]
    return whole_passes(Schedule.from_table(table))
