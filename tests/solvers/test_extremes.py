"""Missions at which a grid that knows nothing of the answer is easily misplaced."""

import pytest

import gtopt

GRADED = {"model.passes_per_stage": "auto", "solver.dp": None}
MISSIONS = {
    "one stage of decades, of which a heavy bus needs hours": {
        "mission.lead_time_yr": 35,
        "mission.deflection_km": 20,
        "spacecraft.dry_mass_kg": 3000,
        "spacecraft.hovering": True,
        "spacecraft.max_burns": 2500,
        "model.stage_count": 1,
    },
    "a bus far heavier than its engine can hold close": {
        "mission.lead_time_yr": 0.5,
        "mission.deflection_km": 0.05,
        "asteroid.mass_kg": 8e10,
        "asteroid.radius_m": 260,
        "spacecraft.dry_mass_kg": 3000,
        "spacecraft.thrust_n": 0.1,
        "model.stage_count": 6,
    },
    "a dozen burns in years": {
        "mission.lead_time_yr": 4,
        "mission.deflection_km": 1.5,
        "spacecraft.thrust_n": 0.2,
        "spacecraft.max_burns": 12,
    },
}


@pytest.mark.parametrize(
    "solver", ["dp-reduced", *(pytest.param(s, marks=pytest.mark.slow) for s in ("dp", "casadi"))]
)
@pytest.mark.parametrize("mission", MISSIONS)
def test_every_solver_finds_a_fair_schedule(mission, solver):
    scenario = gtopt.load_scenario("vk184", GRADED | MISSIONS[mission])
    result = gtopt.solve(scenario, solver)
    assert result.status != "failed", result.message
    coarse = solver == "dp" or scenario.model.stage_count == 1
    assert -1e-4 < result.gap < (1 if coarse else 0.15)
    assert result.summary.burns <= scenario.problem.budget
    assert result.final_mass_kg >= scenario.problem.dry_mass * (1 - 1e-9)
