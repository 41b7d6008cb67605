"""What `refine` gains in each kind of stage, and what a result says of how it has ended."""

import numpy as np
import pytest

import gtopt
from gtopt.nlp import lay_out
from gtopt.solvers.nlp.attempt import Limits, attempt
from gtopt_formulations import nlp_solver
from gtopt_formulations.mapped import differentiate

ONCE = "solver.casadi.refine=false"
GRADED = "model.passes_per_stage=auto", "model.stage_count=12"
FINER = *GRADED, "model.stage_count=60"
THRUST = ("spacecraft.thrust_n=0.03",)
HOVER = "spacecraft.hovering=true", "spacecraft.max_burns=4000"


def solve(base, *changes, solver="casadi", start=None):
    return gtopt.solve(gtopt.load_scenario(base, changes), solver, start)


def counts(result):
    return result.provenance["details"]["stage_counts_tried"]


def test_mode_insertion_leaves_a_local_optimum_at_which_one_solve_has_only_converged():
    scenario = gtopt.load_scenario("plain-bus-high", [ONCE])
    comparison = gtopt.compare(scenario, ["dp-reduced", "casadi"], warm_start=None)
    once, refined = comparison["casadi"], solve("plain-bus-high")
    assert comparison.ok
    assert (once.status, once.converged, counts(once)) == ("converged", True, [200])
    assert once.gap > 0.01
    assert f"{once.gap:.1%} above" in once.message
    assert "local" not in repr(comparison["dp-reduced"])
    assert (refined.status, set(counts(refined))) == ("optimal", {200})
    assert refined.initial_mass_kg == pytest.approx(3614.31, rel=1e-3)


@pytest.mark.slow
def test_the_mesh_grows_finer_with_an_array_unless_the_scenario_fixes_it():
    mission = ("solar-hover",)
    refined = solve(*mission, start=None)
    first, *_, last = counts(refined)
    fixed = solve(*mission, f"model.stage_count={first}", start="dp-reduced")
    assert (refined.status, refined.scenario.model.stage_count) == ("optimal", None)
    assert last > 1.25 * first
    assert set(counts(fixed)) == {first}
    assert 0 < refined.gap < 3e-3 < fixed.gap


def test_the_search_for_the_count_takes_a_cold_start_to_the_bound(solved):
    once, refined = solved("casadi", ONCE, start=None), solved("casadi", start=None)
    assert counts(once)[0] < 0.9 * counts(refined)[-1]
    assert refined.status == "optimal"
    assert 0 < refined.gap < 1e-4 < once.gap


def test_a_count_that_is_given_is_kept():
    assert counts(solve("keyhole", "solver.casadi.stages=9")) == [9]


@pytest.mark.parametrize("changes", [(), GRADED], ids=["equal", "graded"])
def test_a_start_that_is_not_bettered_is_returned_and_said_to_be(changes):
    @nlp_solver
    def spoiler(nlp):
        x, columns = nlp.start.copy(), nlp.transcription.columns
        name, factor = ("share", 0.5) if "share" in columns else ("r0", 1.3)
        x[columns[name]] *= factor
        nlp.callback(x)
        return x

    start = solve("keyhole", *changes, solver="dp-reduced")
    result = solve("keyhole", *changes, solver=spoiler, start=start)
    assert (result.status, result.start_returned, result.start_dropped) == ("feasible", True, False)
    assert result.schedule == start.schedule
    assert "the schedule is the start" in result.message


def test_a_mesh_that_is_too_coarse_for_the_start_returns_the_start():
    bus = "keyhole", "model.passes_per_stage=auto", "spacecraft.dry_mass_kg=3000"
    start = solve(*bus, "mission.lead_time_yr=8", solver="dp-reduced")
    result = solve(*bus, "mission.lead_time_yr=8", "model.stage_count=2", start=start)
    assert result.initial_mass_kg <= start.initial_mass_kg
    assert result.start_returned == (result.schedule == start.schedule)
    assert result.start_returned == ("the start" in result.message)


def test_without_refining_the_point_is_kept_however_poor():
    calls = []

    @nlp_solver
    def wanderer(nlp):
        calls.append(nlp)
        return lay_out(nlp.transcription.scenario, None, None).start

    changes = *GRADED, "solver.wanderer.refine=false"
    result = solve("keyhole", *changes, solver=wanderer, start="dp-reduced")
    assert len(calls) == 1
    assert (result.status, result.start_returned) == ("feasible", False)
    assert result.initial_mass_kg > 1.5 * result.start_mass_kg


@pytest.mark.parametrize(
    "limit", [2, 25, pytest.param(3000, marks=pytest.mark.slow)], ids="{} iterations".format
)
def test_long_equal_stages_are_named_however_the_solve_stopped(limit):
    changes = "spacecraft.thrust_n=0.045", f"solver.casadi.max_iterations={limit}"
    result = solve("vk184", *changes)
    assert result.status != "optimal"
    assert "model.passes_per_stage = 700" in result.message


@pytest.mark.parametrize(
    ("changes", "keys"),
    [
        ((), 3),
        (GRADED, 3),
        ((*FINER, *HOVER), 3),
        pytest.param(("spacecraft.thrust_n=0.1",), 4, marks=pytest.mark.slow),
        pytest.param((*FINER, *THRUST, *HOVER), 4, marks=pytest.mark.slow),
    ],
)
def test_sensitivities_are_finite_differences(changes, keys):
    changes = "spacecraft.min_altitude_m=10", ONCE, *changes
    result = solve("keyhole", *changes, start="dp-reduced")
    assert result.converged, result.message
    assert result.scenario.problem.hovering == np.any(result.schedule.hover_s)
    fixed = [] if GRADED[0] in changes else [f"solver.casadi.stages={counts(result)[0]}"]
    names = {
        "min_altitude_m": "min_altitude_kg_per_m",
        "plume_half_angle_deg": "plume_half_angle_kg_per_deg",
        "min_pass_time_s": "min_pass_time_kg_per_s",
        "thrust_n": "thrust_kg_per_n",
    }
    for key in list(names)[:keys]:
        value = getattr(result.scenario.spacecraft, key)
        less, more = (
            solve(
                "keyhole", *changes, *fixed, f"spacecraft.{key}={value * factor}", start=result
            ).claimed_initial_mass_kg
            for factor in (0.998, 1.002)
        )
        found = getattr(result.sensitivities, names[key]) * value
        assert found == pytest.approx((more - less) / 0.004, rel=0.01, abs=0.3), key


def test_a_start_that_leaves_the_box_is_taken_whole():
    """Under a budget, the last passes are hops from further out than the box reaches."""
    changes = {
        "asteroid.diameter_m": 97.7,
        "spacecraft.plume_half_angle_deg": 7.8,
        "spacecraft.min_pass_time_s": 76,
        "spacecraft.min_altitude_m": 125.5,
        "spacecraft.isp_s": 7900,
        "spacecraft.max_burns": 1823,
        "mission.lead_time_yr": 4.474,
        "model.passes_per_stage": "auto",
    }
    scenario = gtopt.load_scenario("vk184", changes)
    start, (box,) = gtopt.solve(scenario, "dp-reduced"), scenario.stage_model.boxes.values()
    assert start.schedule.r0_m.max() > scenario.problem.site.keep_out * np.exp(box.upper[0])
    assert gtopt.solve(scenario, warm_start=start).status == "optimal"


def test_an_interrupted_solve_ends_at_its_best_iterate_and_not_at_a_wild_step():
    def wild(nlp):
        nlp.callback(nlp.start)
        while True:
            nlp.callback(nlp.start + 1)

    layout = lay_out(gtopt.load_scenario("vk184", GRADED), None, None)
    ended = attempt(wild, layout, differentiate(layout), Limits(100, np.inf, refining=5))
    assert (len(ended.iterates), ended.converged) == (5, False)
    assert np.array_equal(ended.point.x, layout.start)
