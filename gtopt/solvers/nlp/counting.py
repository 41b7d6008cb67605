"""Search for the number of equal stages, which is an integer decision of the paper's problem.

The total of passes is a continuous variable between two counts. The multiplier of the last stage's bound on
its passes is the slope of the mass against that total, and the secant method finds the root of that slope.
"""

import math
from collections.abc import Callable

import numpy as np

from ...inputs.scenario import Scenario
from ...model.schedule import Schedule
from .attempt import Attempt
from .kkt import is_small
from .pruning import pruned
from .starts import in_equal_stages

_CURVATURE = 0.3
"""The slope d ln m1/d ln N changes by about this share of ln N, until two solves say better."""

_FLAT = 4e-3
"""Below this slope, under 3e-5 of m1 is left to gain."""

_NEAR, _QUICK = 0.015, 60
"""A start within a few percent of the best count has a smaller slope, and takes fewer iterations."""

_STRIDE = 0.25
"""The count changes by this share at most. A solve from a start that is any further off may fail."""

_MOST_COUNTS = 12
"""From a start with half the stages, five or six are tried."""


def search_count(
    solve: Callable[..., Attempt],
    scenario: Scenario,
    start: Schedule | None,
    in_graded_stages: Callable[[Schedule | None], Schedule | None],
) -> bool:
    """Solve with the count of the start, and then with others. Return whether the search has ended.

    A start that is cold, or whose count is far off, is first improved `in_graded_stages`. There the count is
    no integer, and a pause can open anywhere.
    """
    model, count = scenario.stage_model, None
    too_few, too_many = 0, model.stages.count(model.problem.site.min_pass_time) + 1
    slopes: list[tuple[float, float]] = []

    def solved(refining: int | None = None) -> Attempt:
        return solve(pruned(scenario, model, in_equal_stages(model, start, count)), refining)

    last = None if start is None else solved(_QUICK)
    if not (last and (last.limit or not last.iterates or abs(_slope(last)) < _NEAR)):
        start, last = in_graded_stages(start), None
    for turn in range(_MOST_COUNTS):
        last = last if last and not turn else solved()
        count, slope = last.transcription.stages, _slope(last)
        too_few, too_many = (count, too_many) if slope < 0 else (too_few, count)
        if last.limit or not last.iterates or abs(slope) < _FLAT or too_many - too_few <= 1:
            return True
        curvature = _CURVATURE
        if last.converged:
            start, slopes = last.schedule, [*slopes[-1:], (math.log(count), slope)]
            if len(slopes) == 2:
                run, rise = np.diff(slopes, axis=0)[0]
                curvature = max(rise / run, _FLAT)
        change = round(count * np.clip(-slope / curvature, -_STRIDE, _STRIDE))
        count += change or (1 if slope < 0 else -1)
        if not too_few < count < too_many:
            count = (too_few + too_many) // 2
    return False


def _slope(attempt: Attempt) -> float:
    """Return −d ln η/d ln N at a fixed mass. A solve that has failed is taken to have too many stages."""
    if not is_small(attempt.kkt):
        return math.inf
    layout = attempt.transcription
    gradient = attempt.functions.lagrangian_gradient(attempt.point.x, attempt.all_multipliers)
    per_stage = gradient[layout.columns["passes"][0]] * layout.objective_unit
    elasticity = layout.model.problem.deflection / (attempt.claim * attempt.costates[0])
    return float(per_stage * layout.stages / elasticity)
