"""Solar power, hovering and a budget of burns, in the bound and in every solver."""

import casadi
import numpy as np
import pyomo.environ as pyo
import pytest

import gtopt
from gtopt.constants import G
from gtopt.inputs.sampling import electric_tables
from gtopt.model.kinds import magnify
from gtopt.model.manoeuvres import in_domain, least_scale, passes_of
from gtopt_formulations import casadi as casadi_route
from gtopt_formulations import pyomo as pyomo_route

GRADED = "model.passes_per_stage=auto", "solver.dp="
HOVERING = "spacecraft.hovering=true"
NEXT_C = "spacecraft.engine=NEXT-C", "spacecraft.bus_kw=0.3", "spacecraft.thrusters=1"


def burns(count):
    return f"spacecraft.max_burns={count}"


def array(kw):
    return *NEXT_C, f"spacecraft.array_kw={kw}"


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


HIGH = HOVERING, "spacecraft.min_altitude_m=33"
BUDGET = HOVERING, burns(10_000)
# From a separate implementation. With a thrust or a budget they are good to 0.3%, and err upward.
LEAST_MASS = [
    slow(array(20), 1295.9, 3e-3),
    slow(array(10), 1591.0, 3e-3),
    slow(array(7.5), 1860.9, 3e-3),
    slow(array(5), 3184, 3e-3),
    ((HOVERING, "spacecraft.min_pass_time_s=4500"), 1751.4, 2e-4),
    (HIGH, 2197.2, 2e-4),
    ((HOVERING, "spacecraft.min_altitude_m=45", "spacecraft.dry_mass_kg=2000"), 2690.5, 2e-4),
    ((HOVERING, "spacecraft.min_pass_time_s=4500", burns(0)), 1869.0, 2e-4),
    slow((burns(100_000),), 1254.2, 3e-3),
    slow((burns(30_000),), 2115.6, 3e-3),
    slow((HOVERING, burns(30_000)), 1457.6, 3e-3),
    (BUDGET, 1667.7, 3e-3),
    slow((*BUDGET, "spacecraft.thrust_n=0.236"), 1716.2, 3e-3),
]


@pytest.mark.parametrize(("changes", "mass", "error"), LEAST_MASS)
def test_least_masses(solved, changes, mass, error):
    result = solved("dp-reduced", *GRADED, *changes)
    assert mass * (1 - error) < result.lower_bound_kg < mass * (1 + 1e-4)
    assert result.lower_bound_kg < result.initial_mass_kg < result.lower_bound_kg * 1.004
    assert result.schedule.passes.sum() <= result.scenario.problem.budget
    assert (result.schedule.hover_s is not None) == (HOVERING in changes)


@pytest.mark.slow
def test_the_bundled_electric_tractor():
    result = gtopt.solve("vk184-electric")
    assert (result.status, result.initial_mass_kg) == ("optimal", pytest.approx(1977, rel=3e-3))
    assert 0 < result.gap < 3e-3
    assert 9980 < result.schedule.passes.sum() <= 10_000
    assert result.to_dict()["scenario"]["spacecraft"]["throttle"][-1] == [7.33, 0.235, 4155]
    assert gtopt.verify(result).ok


@pytest.mark.slow
def test_the_bound_for_arcs_alone_against_a_search_of_random_passes():
    """A plain DP over time, for each σ, with the mass found by fixed-point iteration."""
    scenario = gtopt.load_scenario("vk184", [*GRADED, burns(10_000)])
    problem, draw = scenario.problem, np.random.default_rng(0)
    shapes = np.column_stack(
        [np.ones(200_000), draw.uniform(-1, 2, 200_000), draw.uniform(0, 3, 200_000)]
    )
    shapes = shapes[in_domain(shapes)]
    scale = least_scale(problem.site, passes_of(problem.site, shapes))
    arc = passes_of(problem.site, magnify(shapes[scale < 300], scale[scale < 300]))
    order = np.argsort(arc.period)
    best = order[arc.kick[order] >= np.maximum.accumulate(arc.kick[order])]
    kick, burnt, period = (
        arc.kick[best],
        arc.burn[best] / problem.engine.rated.exhaust_speed,
        arc.period[best],
    )
    step = problem.lead_time / 8000
    leverage = problem.leverage((np.arange(8000) + 0.5) * step)

    def tow(burn_multiplier):
        """Return the reach and the burns, where a burn costs `burn_multiplier` per kg of initial mass."""
        mass, value = np.ones(8000), np.zeros(8000)
        for _ in range(8):
            earned = (
                mass[:, None] * (np.outer(leverage, kick) - np.outer(value, burnt))
                - burn_multiplier
            ) / period
            chosen = earned.argmax(axis=1)
            passes = step / period[chosen] * (earned.max(axis=1) > 0)
            mass = np.exp(-np.cumsum(passes * burnt[chosen]) + passes * burnt[chosen] / 2)
            gains = mass * leverage * kick[chosen] * passes
            value = np.cumsum(gains[::-1])[::-1] / mass
        return gains.sum(), passes.sum()

    # Each multiplier bounds the reach from above, and the least of these bounds is the true one.
    thresholds = np.linspace(0.8, 1.2, 9) * 147 / 4370
    reach = min(
        found + burn_multiplier * (10_000 - used)
        for burn_multiplier in thresholds
        for found, used in [tow(burn_multiplier)]
    )
    assert scenario.limit.initial_mass == pytest.approx(problem.deflection / reach, rel=2e-3)
    assert arc.kick.max() * problem.site.mu / G < 0.114


@pytest.mark.slow
@pytest.mark.parametrize("count", [10, 300])
def test_a_budget_that_is_spent_at_one_perihelion(solved, count):
    result = solved("casadi", *GRADED, burns(count))
    assert result.status == "optimal"
    assert -1e-4 < result.gap < 1e-3
    assert result.schedule.passes.sum() == count


@pytest.mark.parametrize("route", ["casadi", slow("pyomo"), slow("cyipopt")])
def test_each_route_mixes_hovers_with_its_budget_of_passes(solved, need, route):
    need(route)
    result = solved(route, *GRADED, *BUDGET)
    assert result.status == "optimal"
    assert 0 < result.gap < 2e-4
    schedule = result.schedule
    assert 9990 < schedule.passes.sum() <= 10_000
    hovers = schedule.hover_s > 0
    assert 0.8 < schedule.hover_s.sum() / result.scenario.problem.lead_time < 0.95
    assert not np.any(schedule.table[hovers][:, [1, 3, 4]])
    assert np.all(schedule.passes[~hovers] >= 1)


def test_the_costates_turn_passes_into_hovers(solved):
    arcs = solved("dp-reduced", *GRADED, "spacecraft.min_altitude_m=33")
    result = gtopt.solve(gtopt.load_scenario("vk184", [*GRADED, *HIGH]), "casadi", arcs)
    assert arcs.initial_mass_kg == pytest.approx(2245.4, rel=3e-4)
    assert result.initial_mass_kg == pytest.approx(2197.2, rel=3e-4)


def test_a_start_with_hovers_serves_a_scenario_without_them(solved):
    scenario = gtopt.load_scenario("vk184", [*GRADED, "spacecraft.min_altitude_m=33"])
    result = gtopt.solve(scenario, "casadi", solved("dp-reduced", *GRADED, *HIGH))
    assert result.schedule.hover_s is None
    assert result.initial_mass_kg == pytest.approx(2245.4, rel=3e-4)


def test_a_hover_s_sensitivities_against_differences_of_the_bound(solved):
    slopes = solved("casadi", *GRADED, *HIGH).sensitivities

    def slope(key, value):
        more, less = (
            gtopt.load_scenario("vk184", [*GRADED, *HIGH, f"spacecraft.{key}={value + step}"]).limit
            for step in (0.1, -0.1)
        )
        return (more.initial_mass - less.initial_mass) / 0.2

    assert slopes.min_altitude_kg_per_m == pytest.approx(slope("min_altitude_m", 33), rel=0.02)
    assert slopes.plume_half_angle_kg_per_deg == pytest.approx(
        slope("plume_half_angle_deg", 20), rel=0.02
    )


@pytest.mark.slow
@pytest.mark.parametrize("changes", [BUDGET, (*array(10), HOVERING, burns(0))])
def test_dp_approaches_the_bound_as_its_grids_are_refined(solved, changes):
    gaps = [
        solved("dp", *GRADED, *changes, f"solver.dp={{{grid}}}").gap
        for grid in ("control_nodes=8", "")
    ]
    assert 0 < gaps[1] < min(gaps[0], 3e-3 if changes == BUDGET else 0.04)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "mass", "error"),
    [
        ({"thrusters": 1, "max_burns": 0}, 1877.6, 1e-3),
        ({"max_burns": 0}, 2128.7, 1e-3),
        ({"max_burns": 0, "array_kw": 20, "dry_mass_kg": 1500, "min_altitude_m": 20}, 2237.6, 1e-3),
    ],
)
def test_a_throttled_engine_needs_the_reference_mass_and_does_not_run_dry(
    changes, mass, error, few_legs
):
    scenario = gtopt.load_scenario(
        "vk184-electric", {f"spacecraft.{k}": v for k, v in changes.items()}
    )
    result = gtopt.solve(scenario)
    assert (result.status, result.lower_bound_kg) == ("optimal", pytest.approx(mass, rel=error))
    assert gtopt.verify(result).ok
    if "dry_mass_kg" in changes:
        # A tow that was planned with the Isp of full power has too small a tank.
        ideal = {
            "spacecraft.engine": None,
            "spacecraft.throttle": [[0.64, 0.025, 4155], [7.33, 0.235, 4155]],
        }
        planned = gtopt.solve(gtopt.load_scenario(scenario, ideal), "dp-reduced").to_dict()
        planned["scenario"] = scenario.to_dict()
        assert "dry_mass" in {fault.constraint for fault in gtopt.verify(planned).faults}


@pytest.mark.slow
def test_the_unsolved_models_have_all_three():
    changes = {"mission.lead_time_yr": 2, "mission.deflection_km": 60, "spacecraft.max_burns": 3000}
    changes["model.stage_count"] = 100
    scenario = gtopt.load_scenario("vk184-electric", changes)
    start = gtopt.solve(scenario, "dp-reduced")
    problem = casadi_route.build(scenario, start)
    solver = casadi.nlpsol("s", "ipopt", problem.nlp, {"ipopt": casadi_route.ipopt_options()})
    first = casadi_route.to_result(problem, solver(**problem.arguments), solver.stats())
    model = pyomo_route.build(scenario, start)
    results = pyo.SolverFactory("gtopt_ipopt").solve(model, options=pyomo_route.ipopt_options())
    assert (first.converged, first.gap < 0.02) == (True, True)
    second = pyomo_route.to_result(model, results)
    assert second.initial_mass_kg == pytest.approx(first.initial_mass_kg, rel=1e-5)
    assert set(model.hover_distance_m) == set(model.stages) == set(model.r0_m)
    assert second.summary.burns == pytest.approx(2990, abs=10.01)


@pytest.mark.slow
@pytest.mark.parametrize("index", [1, 7, 11])
def test_random_scenarios(index):
    """In the last, a window closes as the engine loses its power."""
    result = gtopt.solve(electric_tables(2026, index))
    assert result.status == "optimal"
    assert -1e-4 < result.gap < 3e-3
    assert "breaks a limit" not in result.message


@pytest.mark.parametrize(
    ("changes", "key"),
    [slow(array(1.5), "array_kw"), slow(("spacecraft.thrust_n=0.1", burns(5)), "max_burns")],
)
def test_a_mission_that_no_mass_can_fly(changes, key):
    result = gtopt.solve(gtopt.load_scenario("vk184", [*GRADED, *changes]))
    assert (result.status, result.lower_bound_kg) == ("failed", None)
    assert f"spacecraft.{key}" in result.message
