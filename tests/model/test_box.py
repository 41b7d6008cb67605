"""The box must hold the optimum. The efficient frontier knows nothing of it, and so is the judge."""

import numpy as np
import pytest

import gtopt
from gtopt.inputs.sampling import electric_tables
from gtopt.physics import coordinates_of


def tractor(**craft):
    changes = {f"spacecraft.{key}": value for key, value in craft.items()}
    return gtopt.load_scenario("vk184", changes | {"model.passes_per_stage": "auto"})


@pytest.mark.parametrize("seed", range(12))
def test_the_box_holds_the_passes_of_the_bound(seed):
    draw = np.random.default_rng(seed)
    scenario = tractor(
        plume_half_angle_deg=draw.uniform(0, 70),
        min_pass_time_s=np.exp(draw.uniform(*np.log([400, 20_000]))),
        min_altitude_m=np.exp(draw.uniform(*np.log([3, 3000]))) * (seed % 3 > 0),
    )
    bound, problem = scenario.limit, scenario.problem
    flown = coordinates_of(problem.site, bound.efficient.controls(bound.choice, bound.acceleration))
    lower, upper = scenario.stage_model.boxes[problem.manoeuvre]
    assert np.all((lower <= flown) & (flown <= upper))


@pytest.mark.parametrize(
    ("altitude", "plume", "time", "isp"),
    [(1600, 5, 400, 2500), (0, 55, 340, 30_000), (0, 70, 45_000, 2500)],
    ids=["slow hop", "fast flyby", "long flyby"],
)
def test_a_cold_nlp_reaches_an_extreme_pass(altitude, plume, time, isp):
    craft = {"min_altitude_m": altitude, "plume_half_angle_deg": plume, "min_pass_time_s": time}
    assert gtopt.solve(tractor(**craft, isp_s=isp), warm_start=None).gap < 3e-4


@pytest.mark.slow
def test_the_nlp_may_make_its_burns_very_long_to_spare_a_budget():
    """It has a plume of 52°, and 603 burns."""
    scenario = gtopt.load_scenario(electric_tables(2026, 130), {"solver.casadi.refine": False})
    start = gtopt.solve(scenario, "dp-reduced")
    assert coordinates_of(scenario.problem.site, start.schedule.controls)[:, 3].max() > np.log(30)
    assert gtopt.solve(scenario, warm_start=start).initial_mass_kg < 1.005 * start.initial_mass_kg
