"""The most deflection that one solver's schedules deliver with a given initial mass."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from ...algebra import Array
from ...inputs.scenario import Scenario
from ...model.feasibility import holds, thrust_room
from ...model.replay import log_masses, replay
from ...model.schedule import Schedule, passes_in, shortened
from ...model.stage_model import StageModel
from ...results.result import Result
from ...solvers.finishing import loitering_early
from .bound_curve import LEAST_KM

PointStatus: TypeAlias = Literal[
    "optimal", "converged", "feasible", "unconverged", "nothing", "not_found", "failed", "skipped"
]

_CUT = 1e-3
"""A schedule that loses this share of its deflection by ending early is worth solving again for less."""

_MOST_SOLVES = 3
"""Each is a step of Newton's method, and the schedule of any can be flown."""


@dataclass(frozen=True, kw_only=True)
class MapPoint:
    """What one solver delivers with one mass. docs/map.md describes each status."""

    status: PointStatus
    message: str = ""
    deflection_km: float | None = None
    claimed_km: float | None = None
    """What the solver's own model gives for this mass. For a DP, that is its map."""
    schedule: Schedule | None = None
    """It delivers `deflection_km` from this mass, or from as much of it as the thrust allows."""
    scenario: Scenario | None = None
    """The one that was solved, which fixes the direction d."""
    method: str = ""
    label: str = ""
    """The solver's name in a legend, if it gave a schedule."""


def most_delivered(
    solve_for: Callable[[float], Result], mass: float, bound_km: float, own_km: float
) -> MapPoint:
    """Solve for the deflection that the bound allows, and fly the schedule from `mass` [kg].

    The schedule needs more mass than the bound, so it may have to end early to leave the dry mass. A
    tractor that may not coast can need much more. Less deflection is then asked for, by the bound's slope,
    and the scenario's `own_km` is not passed over.
    """
    km, points = bound_km, []
    for left in reversed(range(_MOST_SOLVES)):
        result = solve_for(km)
        points.append(point := _flown(result, mass))
        problem, needed = result.scenario.problem, result.initial_mass_kg
        delivered = point.deflection_km or 0.0
        if problem.coasting or not (problem.dry_mass and needed) or delivered > km * (1 - _CUT):
            break
        tangent = km - (needed - mass) * result.scenario.limit.tow.costate / 1e3
        passed_over = delivered < own_km < km and (tangent < own_km or left == 1)
        if (km := own_km if passed_over else max(tangent, delivered)) < LEAST_KM:
            break
    return max(points, key=lambda point: (point.deflection_km or 0, point.status == "failed"))


def _flown(result: Result, mass: float) -> MapPoint:
    """Fly a result's schedule from another initial mass than its own."""
    if result.status in ("failed", "skipped"):
        return MapPoint(status=result.status, message=result.message)
    problem, bound = result.scenario.problem, result.scenario.limit
    # The claim is for a mass very near to this one, so the bound's slope takes it the rest of the way.
    farther = (mass / (result.claimed_initial_mass_kg or mass)) ** (1 / max(bound.elasticity, 1e-2))
    # The engine may not be able to take all of the mass through these passes. Less is then launched.
    arc = passes_in(problem.site, result.schedule)
    while not holds((room := thrust_room(problem, result.schedule, arc, mass)) - 1):
        mass *= room
    schedule = _affordable(result.scenario.stage_model, result.schedule, mass)
    if not len(schedule):
        return MapPoint(status="not_found", message="no schedule that it found leaves the dry mass")
    point = MapPoint(
        status=result.status,
        message=result.message,
        deflection_km=mass * float(replay(problem, schedule, initial_mass=mass).reach[-1]) / 1e3,
        claimed_km=problem.deflection / 1e3 * farther,
        method=result.method,
        schedule=schedule,
        scenario=result.scenario,
        label=result.label,
    )
    return point if result.converged else replace(point, status="unconverged")


def _affordable(model: StageModel, schedule: Schedule, mass: float) -> Schedule:
    """Return a schedule that ends with the last pass after which the dry mass is left, or an empty one."""
    problem = model.problem

    def spare(flown: Schedule) -> Array:
        """Return ln(m/m_dry) before the first stage and after each. Rounding must not cost a pass."""
        log_mass = log_masses(problem, flown, passes_in(problem.site, flown), mass)
        return math.log(mass / problem.dry_mass) + log_mass + 1e-14

    if not problem.dry_mass or (left := spare(schedule))[-1] >= 0:
        return schedule
    if problem.coasting:
        cut = shortened(schedule, schedule.cycles * (left[:-1] > 0))
        # The exhaust speed may vary within the last stage, so this can take a second step.
        while len(cut) and (over := -(left := spare(cut))[-1]) > 0:
            fewer = np.ceil(cut.cycles[-1] * over / (left[-2] - left[-1]))
            cut = shortened(cut, np.append(cut.cycles[:-1], cut.cycles[-1] - fewer))
        return cut
    ends = loitering_early(model, schedule, lambda _, log_ratio: -log_ratio - left[0])
    return next(
        (each for each in ends if len(each) and spare(each)[-1] >= 0), Schedule.from_table([])
    )
