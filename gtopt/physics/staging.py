"""How many passes a stage should have when the scenario does not say."""

import math

import numpy as np

from .algebra import Array
from .arc import fly
from .limit import Limit
from .problem import Problem
from .stage import MassLaw

STRETCH = 24.0
"""Without coasting, how many times longer than the most frugal efficient pass a distant one may be."""

_BIAS = 1.5e-4
_EXPLOITABLE = 1.5e-3
_TEMPTING = 0.9
"""A pass with this share of the strongest pull may be chosen just for its length."""
_STAGES = 100
_MOST_BURNT: dict[MassLaw, float] = {"exact": 0.05, "linear": 0.0005}


def choose_passes_per_stage(problem: Problem, limit: Limit, mass_law: MassLaw) -> int:
    """Return the largest n at which the stage model stays close to replay and to the bound.

    A stage of length h takes v_a at its mid-time, which errs by h²·v_a″/24. Along the tow of the
    continuous limit, the sum of these errors must be small, and so must the sum of their sizes, since
    an optimiser can shift and stretch stages to collect the favourable ones. A stage also holds its
    controls fixed, so it must burn little fuel and be a small part of the tow.
    """
    orbit, arc = problem.orbit, limit.arc

    def mean(values: Array) -> float:
        return abs(float(limit.share @ values)) + 1e-300

    step = orbit.perihelion_time_scale / 20
    before, now, after = (orbit.speed(limit.time + shift) for shift in (-step, 0, step))
    error = ((before + after) / now - 2) / (24 * step**2)
    options = fly(problem.site, *limit.frontier.T)
    pull = options.kick / options.flight_time
    tempting = options.flight_time[pull >= _TEMPTING * pull.max()].max()
    # Where the dry mass decides m1, a coarse tow costs little.
    weight = problem.deflection / (problem.deflection + limit.price * problem.dry_mass)
    n = min(
        math.sqrt(_BIAS / mean(error * arc.flight_time**2)),
        math.sqrt(_EXPLOITABLE / mean(np.abs(error) * np.maximum(arc.flight_time, tempting) ** 2)),
        _MOST_BURNT[mass_law] * problem.exhaust_speed / mean(arc.burn),
        limit.passes / (_STAGES * max(math.sqrt(weight), 0.2)),
    )
    return max(1, math.floor(n / 4 if needs_distant_passes(problem, limit) else n))


def needs_distant_passes(problem: Problem, limit: Limit) -> bool:
    """Tell whether the best tow would pause but may not."""
    return limit.pauses and not problem.coasting
