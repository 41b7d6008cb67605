"""Scenarios at the edges of the ranges, where a solver or the bound could mislead."""

import math
from dataclasses import replace

import pytest

import gtopt
from gtopt.constants import AU, MU_SUN
from gtopt.relaxation import shooting


def scenario(radius, density, a, e, craft, mission, **model):
    """Return an asteroid that meets Earth at 1 au, and a tractor with a plume of 20° unless told."""
    mass = 4 / 3 * math.pi * radius**3 * density
    return gtopt.load_scenario(
        {
            "asteroid": {
                "mass_kg": mass,
                "radius_m": radius,
                "semi_major_axis_au": a,
                "eccentricity": e,
            },
            "encounter": {
                "speed_m_s": math.sqrt(MU_SUN / AU * (2 - 1 / a)),
                "psi_deg": 60,
                "inbound": False,
            },
            "spacecraft": {"plume_half_angle_deg": 20, "min_pass_time_s": 3600} | craft,
            "mission": mission,
            "model": model,
        }
    )


def heavy_bus():
    craft = {"isp_s": 2900, "dry_mass_kg": 20_000}
    mission = {"lead_time_yr": 19, "deflection_km": 6000, "coasting": False}
    return scenario(6.5, 3500, 20, 0.952, craft, mission)


def test_a_thirsty_tractor_that_may_not_coast_keeps_its_bus():
    """All but 2e-5 of the mass is burnt, so one stage too many would multiply the mass."""
    mission = {"lead_time_yr": 8.7, "deflection_km": 1000, "coasting": False}
    comet = scenario(2200, 7800, 6.2, 0.9, {"isp_s": 220, "dry_mass_kg": 8000}, mission)
    start = gtopt.solve(comet, "dp-reduced")
    assert start.gap < 0.02
    for iterations in (1, 5):
        stopped = gtopt.load_scenario(comet, {"solver.casadi.max_iterations": iterations})
        result = gtopt.solve(stopped, "casadi", start)
        assert result.status == "feasible"
        assert result.initial_mass_kg <= start.initial_mass_kg


@pytest.mark.slow
@pytest.mark.parametrize(
    ("radius", "altitude", "thrust"), [(4.7, 20, 22), (5, 200, 0.5), (150, 140, 4000)]
)
def test_no_schedule_beats_the_bound_with_a_strong_engine_at_a_high_altitude(
    radius, altitude, thrust
):
    craft = {
        "isp_s": 300,
        "min_altitude_m": altitude,
        "thrust_n": thrust,
        "plume_half_angle_deg": 45,
    }
    mission = {"lead_time_yr": 20, "deflection_km": 5000}
    result = gtopt.solve(scenario(radius, 3500, 1.03, 0.04, craft, mission))
    assert result.status == "optimal"
    assert -1e-4 < result.gap < 1e-3


def test_the_bound_finds_a_hop_whose_narrow_peak_is_just_above_the_circles():
    craft = {"isp_s": 1756, "plume_half_angle_deg": 37.6, "min_pass_time_s": 1588}
    mission = {"lead_time_yr": 0.654, "deflection_km": 288}
    tractor = scenario(406.45, 6536, 2.117, 0.878, craft | {"min_altitude_m": 513.8}, mission)
    assert abs(gtopt.solve(tractor).gap) < 1e-4


def test_a_bound_that_has_not_settled_is_not_given(monkeypatch):
    shoot = shooting.shoot
    monkeypatch.setattr(shooting, "shoot", lambda *terms: replace(shoot(*terms), settled=False))
    result = gtopt.solve(gtopt.load_scenario("vk184", {"spacecraft.thrust_n": 0.201}), "dp-reduced")
    assert (result.status, result.lower_bound_kg, result.gap) == ("converged", None, None)
    assert "no lower bound" in result.warnings[0]
    assert "none is sure" in repr(result)


def test_a_schedule_that_beats_the_bound_withdraws_it(monkeypatch, tmp_path, unrendered):
    tractor = gtopt.load_scenario("vk184")
    assert not [text for text in gtopt.solve(tractor, "dp-reduced").warnings if "bound" in text]
    too_high = property(lambda bound: 1.001 * bound.tow.least_mass)
    monkeypatch.setattr(type(tractor.limit), "initial_mass", too_high)
    both = gtopt.compare(tractor, ["dp", "dp-reduced"])
    assert [each.lower_bound_kg for each in both.results] == [None, None]
    assert both["dp-reduced"].status == "converged"
    assert "0.10% lighter" in both["dp-reduced"].warnings[0]
    assert "No lower bound is sure" in repr(both)
    assert "none is sure" in both._repr_html_()
    gtopt.save(both, tmp_path / "both")
    assert gtopt.load_result(tmp_path / "both" / "dp-reduced.json") == both["dp-reduced"]
    mapped = gtopt.deflection_map(tractor, 1000, "dp-reduced")
    assert (mapped.bound_km, "not sure" in repr(mapped)) == ((None,), True)
    gtopt.save(mapped, tmp_path / "map")


def test_a_study_takes_a_run_that_has_no_bound(solved):
    from gtopt.studies.rows import scalars

    row = scalars(solved("dp-reduced").to_dict() | {"lower_bound_kg": None, "status": "converged"})
    assert (row["gap"], row["claim_gap"], row["at_bound"]) == (None, None, False)


def test_few_long_stages_are_named_as_the_cause():
    changes = {"model.passes_per_stage": 20_000, "spacecraft.dry_mass_kg": 1000}
    result = gtopt.solve(gtopt.load_scenario("vk184", changes))
    assert "model.passes_per_stage = 20000" in result.message
    assert result.initial_mass_kg <= result.start_mass_kg


def test_well_chosen_stages_are_not_blamed(solved):
    assert "passes_per_stage" not in repr(solved("dp"))


def test_dp_loiters_where_it_may_not_pause():
    mission = {"lead_time_yr": 28, "deflection_km": 1000, "coasting": False}
    rock = scenario(160, 1900, 1.001, 0.004, {"isp_s": 220, "dry_mass_kg": 500}, mission)
    assert gtopt.solve(gtopt.load_scenario(rock, {"solver.dp.control_nodes": 8}), "dp").gap < 0.05


def test_the_map_delivers_what_a_solve_has_just_promised():
    result = gtopt.solve(heavy_bus(), "dp-reduced")
    found = gtopt.deflection_map(heavy_bus(), result.initial_mass_kg, "dp-reduced")
    (km,), (point,) = found.deflection_km["dp-reduced"], found.points["dp-reduced"]
    assert km >= 6000 * (1 - 1e-9)
    assert found.message == {"dp-reduced": (point.message,)}
    claim = {
        "claimed_initial_mass_kg": result.initial_mass_kg,
        "converged": True,
        "termination": "",
    }
    asked = gtopt.load_scenario(heavy_bus(), {"mission.deflection_km": km})
    flown = gtopt.score(asked, gtopt.Solution(schedule=point.schedule, **claim))
    assert flown.initial_mass_kg == pytest.approx(result.initial_mass_kg, rel=1e-9)


def test_a_failed_warm_start_is_not_passed_over_in_silence():
    nothing = gtopt.Solution(
        schedule=gtopt.Schedule.from_table([]),
        claimed_initial_mass_kg=1,
        converged=False,
        termination="",
    )
    short = gtopt.load_scenario("vk184", {"mission.lead_time_yr": 1})
    result = gtopt.solve(short, "casadi", gtopt.score(short, nothing, "mine"))
    assert result.status == "optimal"
    assert "started cold" in result.warnings[0]
    assert "mine failed" in result.warnings[0]


def test_the_bound_knows_the_short_hops_that_an_nlp_finds_far_from_the_surface():
    body = {"mass_kg": 7.1e12, "radius_m": 790, "semi_major_axis_au": 0.993, "eccentricity": 0.194}
    craft = {"isp_s": 9000, "plume_half_angle_deg": 29, "min_pass_time_s": 3500}
    tables = {
        "asteroid": body,
        "encounter": {"speed_m_s": 29700, "psi_deg": 60, "inbound": True},
        "spacecraft": craft | {"min_altitude_m": 2140, "thrust_n": 2260},
        "mission": {"lead_time_yr": 4, "deflection_km": 210},
        "model": {"stage_count": 40},
    }
    result = gtopt.solve(tables)
    assert (result.schedule.alpha_per_m * result.schedule.r0_m).max() > 1.8
    assert result.status == "optimal"
    assert -1e-4 < result.gap < 2e-3


def test_a_tow_that_may_not_pause_loiters_to_the_end_though_a_whole_loiter_arc_does_not_fit():
    changes = {
        "asteroid.diameter_m": 37.4,
        "spacecraft.plume_half_angle_deg": 55.3,
        "spacecraft.min_pass_time_s": 42.5,
        "spacecraft.min_altitude_m": 218,
        "spacecraft.isp_s": 2350,
        "spacecraft.dry_mass_kg": 907_000,
        "mission.lead_time_yr": 1.547,
        "mission.coasting": False,
        "model.passes_per_stage": "auto",
    }
    assert gtopt.solve(gtopt.load_scenario("vk184", changes), "dp-reduced").status == "optimal"
