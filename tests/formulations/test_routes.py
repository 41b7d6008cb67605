import json

import pytest

import gtopt

ROUTES = ["casadi", "pyomo", "cyipopt"]


@pytest.fixture(params=ROUTES)
def route(request, need):
    need(request.param)
    return request.param


@pytest.mark.slow
@pytest.mark.parametrize("start", ["dp", "none"])
def test_every_start_ends_within_a_hundredth_of_a_percent_of_the_bound(solved, route, start):
    result = solved(route, start=start)
    assert result.status == "optimal"
    assert 0 < result.gap < 1e-4


def test_reference_optimum_and_agreement(solved, route):
    result = solved(route)
    assert (result.status, len(result.schedule)) == ("optimal", 236)
    assert 2e6 / result.claimed_initial_mass_kg == pytest.approx(1676.513, abs=1e-3)
    assert 2e6 / result.initial_mass_kg == pytest.approx(1676.56, abs=0.01)
    assert result.claimed_initial_mass_kg == pytest.approx(
        solved("casadi").claimed_initial_mass_kg, rel=1e-7
    )
    assert min(result.margins.values()) > -1e-9


@pytest.mark.slow
@pytest.mark.parametrize("start", ["dp-reduced", "none"])
@pytest.mark.parametrize(
    ("stages", "claimed", "replayed"), [(225, 1675.744, 1675.80), (250, 1666.142, 1666.14)]
)
def test_reference_values_at_a_fixed_stage_count(solved, start, stages, claimed, replayed):
    result = solved("casadi", f"solver.casadi.stages={stages}", start=start)
    assert 2e6 / result.claimed_initial_mass_kg == pytest.approx(claimed, abs=1e-3)
    assert 2e6 / result.initial_mass_kg == pytest.approx(replayed, abs=0.01)


@pytest.mark.slow
def test_it_finds_the_stage_count_from_either_side(solved, vk184):
    for start in (solved("dp"), solved("casadi", "solver.casadi.stages=250")):
        assert abs(len(start.schedule) - 236) > 10
        assert abs(len(gtopt.solve(vk184, "casadi", start).schedule) - 236) <= 2


def test_it_starts_from_a_saved_result_of_another_scenario(solved, tmp_path):
    (tmp_path / "result.json").write_text(json.dumps(solved("casadi").to_dict()))
    changes = {
        "model.passes_per_stage": 1200,
        "spacecraft.min_altitude_m": 20,
        "mission.lead_time_yr": 8,
    }
    result = gtopt.solve(gtopt.load_scenario("vk184", changes), "casadi", tmp_path / "result.json")
    assert result.provenance["warm_start"] == "result.json"
    assert result.gap < 5e-4


@pytest.mark.slow
def test_a_cold_start_finds_the_pauses(solved):
    result = solved("casadi", "spacecraft.dry_mass_kg=1050", start="none")
    assert (result.status, result.times_s["warm_start"]) == ("optimal", 0)
    assert result.gap < 2e-3


def test_long_stages_are_not_called_optimal(solved):
    result = solved("casadi", "model.passes_per_stage=7000")
    assert result.status == "feasible"
    # With a pause after any stage, an optimiser claims 1753 m/kg and delivers 1627. The bound is 1676.6.
    assert 1740 < 2e6 / result.claimed_initial_mass_kg < 1757
    assert 1626 < 2e6 / result.initial_mass_kg < 1676.6
    assert "model.passes_per_stage" in result.message


@pytest.mark.slow
@pytest.mark.parametrize("start", ["dp-reduced", "none"])
@pytest.mark.parametrize("limit", ["max_iterations=3", "time_limit_s=0.001", "options.max_iter=1"])
def test_a_limit_returns_the_best_feasible_schedule(solved, route, limit, start):
    coarse = "model.passes_per_stage=2000"
    result = solved(route, coarse, f"solver.{route}.{limit}", start=start)
    assert result.status == "feasible"
    assert "stopped with" in result.message
    assert result.sensitivities is None
    if start != "none":
        assert result.claimed_initial_mass_kg <= result.scenario.stage_model.initial_mass(
            solved("dp-reduced", coarse).schedule
        ) * (1 + 1e-9)


@pytest.mark.slow
def test_an_acceptable_level_is_not_optimal(solved, route):
    options = "{tol=1e-30, acceptable_iter=1, acceptable_tol=1e-3}"
    result = solved(route, "model.passes_per_stage=1400", f"solver.{route}.options={options}")
    assert "acceptable" in result.termination.lower()
    assert result.status == "feasible"


@pytest.mark.slow
@pytest.mark.parametrize("option", ["no_such_option=1", "mu_strategy='sideways'", "tol='abc'"])
def test_a_wrong_ipopt_option_is_bad_input(solved, route, option):
    with pytest.raises(gtopt.InputError, match="refused"):
        solved(route, f"solver.{route}.options.{option}")


@pytest.mark.parametrize(
    ("key", "here", "step", "field"),
    [
        ("min_pass_time_s", 2300, 1, "min_pass_time_kg_per_s"),
        ("plume_half_angle_deg", 35, 0.02, "plume_half_angle_kg_per_deg"),
        ("min_altitude_m", 3, 0.02, "min_altitude_kg_per_m"),
    ],
)
def test_sensitivities_against_finite_differences(solved, route, key, here, step, field):
    base = (
        "spacecraft={isp_s=2500, min_pass_time_s=2300, plume_half_angle_deg=35, min_altitude_m=3}",
    )
    base += ("mission.lead_time_yr=4", "solver.casadi.stages=76", f"solver.{route}.stages=76")
    above, below = (
        solved("casadi", *base[:3], f"spacecraft.{key}={here + s}") for s in (step, -step)
    )
    slope = (above.claimed_initial_mass_kg - below.claimed_initial_mass_kg) / (2 * step)
    assert slope > 0
    assert getattr(solved(route, *base).sensitivities, field) == pytest.approx(slope, rel=2e-3)


def test_active_constraints(solved, route):
    result = solved(route)
    active, end = result.sensitivities.active_s, result.scenario.problem.lead_time
    # The last stages, which hardly matter, are held a little off G.
    assert active["apsis_altitude"] == ((pytest.approx(0, abs=1), pytest.approx(end, rel=0.02)),)
    assert active["end_altitude"] == ()
    # t_min binds at the first perihelion, and not at the aphelion before it.
    first, last = active["flight_time"][0]
    assert 0 < first < 0.105 * end < last < 0.2 * end


def test_fatrop_accepts_the_structure():
    result = gtopt.solve(gtopt.load_scenario("keyhole", ["solver.casadi.solver=fatrop"]))
    assert (result.status, result.label) == ("optimal", "fatrop (casadi)")


def test_a_solver_that_throws_is_reported_in_plain_words(monkeypatch):
    def throw(**_):
        raise RuntimeError("nlpsol.cpp:891: An exception was raised in the solver.")

    monkeypatch.setattr("casadi.nlpsol", lambda *_: throw)
    result = gtopt.solve("keyhole")
    assert "internal error" in result.message
    assert "raised" not in result.message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("route", "solver"), [("casadi", "fatrop"), ("casadi", "uno"), ("pyomo", "pounce")]
)
def test_other_solvers(solved, route, solver, need):
    need(solver)
    short = "mission.lead_time_yr=4"
    result, ipopt = solved(route, short, f"solver.{route}.solver={solver}"), solved("casadi", short)
    assert result.status == "optimal"
    assert result.initial_mass_kg == pytest.approx(ipopt.initial_mass_kg, rel=1e-5)
    assert result.trace.stationarity[-1] < 1e-4
    assert result.sensitivities.min_altitude_kg_per_m == pytest.approx(
        ipopt.sensitivities.min_altitude_kg_per_m, rel=1e-3
    )


def test_a_solver_that_pyomo_cannot_find(solved):
    with pytest.raises(gtopt.InputError, match="finds no solver 'nowhere'"):
        solved("pyomo", "solver.pyomo.solver=nowhere")


@pytest.mark.slow
def test_a_start_with_the_wrong_pauses_is_replanned(solved):
    scenario = gtopt.load_scenario("vk184", {"spacecraft.dry_mass_kg": 1050})
    result = gtopt.solve(scenario, "casadi", solved("dp-reduced"))
    assert result.status == "optimal"
    assert result.gap < 2e-3


def test_a_start_that_cannot_be_flown_is_bad_input(vk184):
    with pytest.raises(gtopt.InputError, match="no stage that can be flown"):
        gtopt.solve(vk184, "casadi", gtopt.Schedule(0, 700, 65, 0.0135, -1))
