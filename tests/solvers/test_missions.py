"""The solvers against the least masses of a separate implementation, and on random scenarios.

The table runs on one NLP route. tests/formulations/test_same_nlp.py shows that the others pose the same NLP.
"""

import numpy as np
import pytest

import gtopt
from gtopt.inputs.sampling import mixed_tables, random_tables
from gtopt.studies.rows import scalars

ROUTES = ["casadi", "pyomo", "cyipopt"]
AUTO = "model.passes_per_stage=auto"
LEAST_MASS = {
    "mission.coasting=true": 1192.91,
    "encounter.inbound=false": 1163.42,
    "mission.lead_time_yr=2": 27932.6,
    "mission.lead_time_yr=5": 3937.18,
    "mission.lead_time_yr=15": 606.70,
    "spacecraft.isp_s=300": 2898.50,
    "spacecraft.min_pass_time_s=600": 1187.98,
    "spacecraft.min_pass_time_s=7200": 3044.98,
    "spacecraft.plume_half_angle_deg=45": 1317.07,
    "spacecraft.min_altitude_m=20": 1763.81,
    "spacecraft.dry_mass_kg=800": 1264.08,
    "spacecraft.dry_mass_kg=1050": 1431.52,
    "spacecraft.dry_mass_kg=3000": 3223.89,
}


@pytest.mark.parametrize("solver", ["dp-reduced", "casadi"])
@pytest.mark.parametrize(("change", "mass"), LEAST_MASS.items())
def test_least_masses(solved, solver, change, mass):
    result = solved(solver, AUTO, change)
    assert result.status == "optimal"
    assert result.lower_bound_kg == pytest.approx(mass, rel=4e-5)
    assert result.lower_bound_kg <= result.initial_mass_kg <= mass * 1.001
    assert result.final_mass_kg >= result.scenario.spacecraft.dry_mass_kg * (1 - 1e-12)


@pytest.mark.parametrize(
    ("change", "coasting"),
    [
        ("spacecraft.isp_s=300", 0.15),
        ("spacecraft.dry_mass_kg=1050", 0.40),
        ("spacecraft.dry_mass_kg=3000", 0.84),
    ],
)
def test_share_of_time_spent_coasting(solved, change, coasting):
    row = scalars(solved("casadi", AUTO, change).to_dict())
    assert 1 - row["towing_share"] == pytest.approx(coasting, abs=0.015)


@pytest.mark.parametrize("solver", ["dp", "dp-reduced", "casadi"])
def test_coasting_does_not_change_the_papers_answer(solved, solver):
    forbidden = solved(solver, "mission.coasting=false")
    assert forbidden.initial_mass_kg == pytest.approx(solved(solver).initial_mass_kg, rel=1e-7)


@pytest.mark.parametrize("solver", ["dp-reduced", "casadi"])
def test_without_coasting_a_thirsty_tractor_never_pauses(solved, solver):
    result = solved(solver, AUTO, "spacecraft.isp_s=300", "mission.coasting=false")
    (window,) = result.summary.windows
    assert window.end_s - window.start_s == pytest.approx(
        result.scenario.problem.lead_time, rel=1e-3
    )
    assert result.initial_mass_kg > solved(solver, AUTO, "spacecraft.isp_s=300").initial_mass_kg
    assert result.gap < 2e-3


@pytest.mark.parametrize("solver", ["dp-reduced", "casadi"])
def test_a_tow_of_a_few_passes(solved, solver):
    result = solved(solver, AUTO, "spacecraft.dry_mass_kg=3e6")
    assert result.summary.burns < 20
    assert result.gap < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("index", range(12))
def test_random_scenarios(need, index):
    route = ROUTES[index % 3]
    need(route)
    result = gtopt.solve(random_tables(11, index, with_bus=index >= 8), route)
    assert scalars(result.to_dict())["at_bound"], result
    assert result.gap > -2e-5


@pytest.mark.parametrize("index", [5, 10, 15, 115, 285, 369])
def test_mixed_scenarios_are_solved_and_end_no_heavier_than_their_start(index):
    """In the last, a solver could exploit one long stage that burns most of the mass."""
    result = gtopt.solve(mixed_tables(5, index))
    assert result.status == "optimal"
    assert result.initial_mass_kg <= result.start_mass_kg
    # The schedule may be the start, kept because it is lighter. The claim is the NLP's own optimum.
    # It is that of the stage model, which errs by up to 2e-4.
    assert result.claimed_initial_mass_kg < result.start_mass_kg * (1 + 2e-4)
    assert result.iterations < 200


@pytest.mark.parametrize("route", ROUTES)
def test_a_boulder_whose_passes_last_for_days(need, route):
    need(route)
    changes = {
        "asteroid.mass_kg": 2500,
        "asteroid.radius_m": 0.6,
        "spacecraft.dry_mass_kg": 900,
        "spacecraft.min_altitude_m": 15,
        "model.passes_per_stage": "auto",
    }
    result = gtopt.solve(gtopt.load_scenario("vk184", changes), route)
    assert result.status == "optimal"
    assert any("1% of asteroid.mass_kg" in warning for warning in result.warnings)


@pytest.mark.slow
def test_the_papers_dp_and_a_cold_start_lead_to_one_mass(solved):
    warm, cold = solved("casadi", start="dp"), solved("casadi", start="none")
    assert warm.initial_mass_kg == pytest.approx(cold.initial_mass_kg, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("index", range(4))
def test_equal_stages_can_be_chosen_too(index):
    result = gtopt.solve(
        random_tables(11, index, with_bus=index >= 2) | {"model": {"stages": "equal"}}
    )
    assert scalars(result.to_dict())["at_bound"], result
    assert np.all(result.schedule.passes[:-1] == result.scenario.model.passes_per_stage)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["dp", "dp-reduced", *ROUTES])
def test_conformance(need, solver):
    need(solver)
    assert gtopt.check_solver(solver) == []
