"""The search for the direction of the deflection."""

import math

import numpy as np
import pytest

import gtopt
from gtopt.errors import WeakEngineError
from gtopt.relaxation.bound import relax
from gtopt.relaxation.direction import aimed

ANGLES = np.linspace(0, math.pi, 36, endpoint=False)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"mission.lead_time_yr": 0.4},
        {"mission.lead_time_yr": 1, "encounter.psi_deg": 150},
        {"spacecraft.dry_mass_kg": 1e6},
    ],
    ids=str,
)
def test_no_angle_of_a_dense_scan_is_lighter(changes):
    bound = gtopt.load_scenario("vk184", {"model.deflection": "two-body"} | changes).limit
    masses = [relax(aimed(bound.problem, each), bound.efficient).initial_mass for each in ANGLES]
    assert bound.initial_mass <= min(masses) * (1 + 2e-5)


def test_where_no_mass_will_do_the_direction_gives_the_most_deflection():
    changes = {"model.deflection": "two-body", "spacecraft.thrust_n": 0.01}
    scenario = gtopt.load_scenario("vk184", changes)
    frontier = gtopt.load_scenario(scenario, {"mission.deflection_km": 1}).limit.efficient

    def ceiling(problem):
        with pytest.raises(WeakEngineError) as raised:
            relax(problem, frontier)
        return raised.value.ceiling

    others = [ceiling(aimed(scenario.problem, each)) for each in ANGLES[::3]]
    assert ceiling(scenario.problem) >= max(others) * (1 - 1e-5)
