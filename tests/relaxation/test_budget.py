"""The bound under a budget of burns, where the best tow is one of several local optima."""

import math
from dataclasses import replace

import numpy as np
import pytest

import gtopt
from gtopt.model.manoeuvres import passes_of
from gtopt.relaxation.frontier import choices_of
from gtopt.relaxation.pontryagin import shoot
from gtopt.relaxation.shooting import Shooting

THIRSTY = {
    "asteroid": {
        "mass_kg": 3.9e9,
        "radius_m": 64,
        "semi_major_axis_au": 0.93,
        "eccentricity": 0.6,
    },
    "encounter": {"speed_m_s": 28_600, "psi_deg": 116, "inbound": True},
    "spacecraft": {
        "isp_s": 285,
        "plume_half_angle_deg": 18.5,
        "min_pass_time_s": 1270,
        "hovering": True,
    },
    "mission": {"lead_time_yr": 1.11, "deflection_km": 27},
    "model": {"deflection": "secular"},
}
SOLAR = {"spacecraft.hovering": False, "spacecraft.dry_mass_kg": 0, "mission.lead_time_yr": 5}


def thirsty(burns):
    return gtopt.load_scenario(THIRSTY, {"spacecraft.max_burns": burns})


def solar(burns, km, **more):
    changes = {"spacecraft.max_burns": burns, "mission.deflection_km": km}
    return gtopt.load_scenario("vk184-electric", SOLAR | changes | more)


def by_bellman(scenario):
    """Return the dual function at the bound's σ, by value iteration over the mass. It errs by about 3e-4."""
    problem, bound = scenario.problem, scenario.limit
    passes = choices_of(*np.meshgrid(np.linspace(0.3, 1, 20), np.linspace(0, 0.5, 4))).ravel()
    choice = np.append(passes, choices_of(np.linspace(0.3, 0.9, 90), hovers=True))
    arc = passes_of(problem.site, bound.efficient.controls(choice, math.inf))
    mass = np.geomspace(0.08, 1.03, 2000) * bound.initial_mass
    seconds, burn_multiplier = problem.lead_time / 100, bound.tow.multipliers.burns
    cycles, value = seconds / arc.period, 0 * mass
    burnt = cycles * arc.burn / problem.engine.rated.exhaust_speed
    kick = cycles * arc.kick * -np.expm1(-burnt) / burnt
    for middle in (np.arange(100)[::-1] + 0.5) * seconds:
        earned = np.outer(kick * problem.leverage(middle), mass)
        later = np.interp(np.outer(np.exp(-burnt), mass), mass, value)
        paid = burn_multiplier * cycles * ~choice["hovers"]
        value = np.maximum(value, (earned + later - paid[:, None]).max(axis=0))
    return np.interp(problem.deflection - burn_multiplier * problem.max_burns, value, mass)


@pytest.mark.slow
@pytest.mark.parametrize("burns", [1200, 2400])
def test_the_bound_is_the_global_optimum_that_value_iteration_finds(burns):
    scenario = thirsty(burns)
    assert scenario.limit.initial_mass == pytest.approx(by_bellman(scenario), rel=6e-4)
    assert -1e-4 < gtopt.solve(scenario).gap < 2e-3


def test_a_search_that_starts_on_the_wrong_side_of_a_fold_finds_its_rival():
    bound = thirsty(3200).limit
    tow, search = bound.tow, Shooting(bound.problem, bound.efficient, bound.cells, 3e-6)
    hovering = shoot(bound.problem, bound.efficient, bound.cells, tow.multipliers, 0.0, None, 1e-6)
    local = search._extremal(tow.multipliers, hovering)
    assert local.burns == 0
    assert local.least_mass > 1.002 * tow.least_mass
    (rival,) = search._rivals(local)
    assert rival.least_mass == pytest.approx(tow.least_mass, rel=1e-4)


def test_a_duality_gap_is_owned_to():
    def says_loose(burns):
        return any("is loose" in text for text in gtopt.solve(thirsty(burns)).warnings)

    assert says_loose(1200)
    assert not says_loose(8000)


def test_a_tractor_that_just_reaches_its_ceiling_has_no_negative_mass():
    """A rough search may stop at a miss of 1%, and at the ceiling that is any distance in mass."""
    bound = gtopt.load_scenario("vk184-electric", {"spacecraft.max_burns": 0}).limit
    terms = bound.efficient, bound.cells, bound.tow.multipliers._replace(final_mass=0.0)
    ceiling = shoot(bound.problem, *terms, 26.0, None, 1e-6)
    problem = replace(bound.problem, deflection=0.995 * ceiling.deflection, dry_mass=0.0)
    tow = Shooting(problem, *terms[:2], 1e-3).locally_lightest(replace(ceiling, least_mass=1e20))
    exact = Shooting(problem, *terms[:2], 1e-7).lightest().tow
    assert tow.least_mass == pytest.approx(exact.least_mass, rel=0.05)


@pytest.mark.slow
def test_no_constraint_lowers_the_bound():
    tables = solar(1, 300).to_dict()
    del tables["spacecraft"]["max_burns"]
    free = gtopt.load_scenario(tables).limit
    slack = solar(math.ceil(1.05 * free.passes), 300).limit
    assert slack.initial_mass >= free.initial_mass
    few = solar(100, 2).limit
    bus = solar(100, 2, **{"spacecraft.dry_mass_kg": 0.985 * few.initial_mass}).limit
    assert bus.initial_mass >= few.initial_mass * (1 - 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("burns", "solver"), [(3, "dp-reduced"), (100, "casadi")])
def test_a_few_burns_are_flown_at_the_best_time(burns, solver):
    result = gtopt.solve(solar(burns, burns / 50), solver)
    assert result.status == "optimal"
    assert -1e-4 < result.gap < 5e-3


@pytest.mark.slow
def test_a_result_near_the_ceiling_says_what_to_change():
    changes = {"model": {"stage_count": 4, "deflection": "secular"}, "spacecraft.thrust_n": 0.06}
    result = gtopt.solve(gtopt.load_scenario("vk184", changes), "dp-reduced")
    assert "near its ceiling" in result.message
    assert "spacecraft.thrust_n" in result.message


def test_dp_reduced_follows_a_tractor_that_burns_nearly_all_its_mass():
    changes = {"spacecraft.max_burns": 2000, "mission.lead_time_yr": 8}
    result = gtopt.solve(gtopt.load_scenario(THIRSTY, changes), "dp-reduced")
    assert result.final_mass_kg < 1e-2 * result.initial_mass_kg
    assert result.gap < 5e-3
