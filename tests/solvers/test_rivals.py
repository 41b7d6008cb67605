"""The methods that stand beside the DP, and what each is charged."""

import time

import numpy as np
import pytest

import gtopt
from gtopt.constants import YEAR
from gtopt.physics import passes_of
from gtopt.solvers.nlp.random_start import random_start
from gtopt_formulations import casadi, ipopt, ipopt_options, nlp_solver

ONCE = {"solver.casadi.refine": False}


@pytest.mark.parametrize("solver", ["indirect", "frontier-nlp"])
@pytest.mark.parametrize(
    "name",
    [
        *("vk184", "bus-high", "bus-no-pause", "plain-hover", "budget-arcs", "budget-bus"),
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("thrust-nstar", "solar-hover")),
    ],
)
def test_a_rival_reaches_the_bound_where_cold_ipopt_may_not(name, solver):
    result = gtopt.solve(name, solver)
    assert result.status == "optimal"
    assert -1e-4 < result.gap < {"solar-hover": 3e-3, "budget-bus": 5e-3}.get(name, 1.5e-3)


@pytest.mark.parametrize("start", ["indirect", "frontier-nlp", "dp-reduced"])
def test_each_can_start_ipopt_and_only_an_nlps_iterations_carry_over(start):
    scenario = gtopt.load_scenario("bus-high", ONCE)
    alone, result = gtopt.solve(scenario, start), gtopt.solve(scenario, "casadi", start)
    assert (result.status, result.provenance["warm_start"]) == ("optimal", start)
    assert result.iterations == len(result.trace.solve) + (
        alone.iterations if start == "frontier-nlp" else 0
    )
    assert (result.times_s["bound"] > 0) == (start == "indirect")
    assert result.times_s["frontier"] > 0


def test_indirect_spends_a_budget_at_which_passes_tie_with_a_hover():
    summary = gtopt.solve("budget-bus", "indirect").summary
    assert summary.burns == pytest.approx(10_000, rel=2e-3)
    assert summary.dry_mass_kg == pytest.approx(1000, rel=1e-3)


def test_indirect_keeps_a_budget_whose_multiplier_is_0_since_a_hover_is_as_good():
    changes = {
        "spacecraft.min_altitude_m": 1000,
        "spacecraft.isp_s": 75_000,
        "spacecraft.max_burns": 40_000,
        "model.passes_per_stage": "auto",
        "mission.lead_time_yr": 3,
        "spacecraft.min_pass_time_s": 1000,
        "spacecraft.hovering": True,
    }
    assert gtopt.solve(gtopt.load_scenario("vk184", changes), "indirect").gap < 2e-3


def test_frontier_nlp_does_not_start_on_hovers_that_would_burn_everything():
    changes = {
        "asteroid.diameter_m": 780,
        "spacecraft.min_pass_time_s": 77,
        "spacecraft.plume_half_angle_deg": 27,
        "spacecraft.isp_s": 8800,
        "spacecraft.hovering": True,
        "model.passes_per_stage": "auto",
        "solver.frontier-nlp.max_iterations": 150,
    }
    assert gtopt.solve(gtopt.load_scenario("vk184", changes), "frontier-nlp").status == "optimal"


def spying(seen):
    @nlp_solver
    def spy(nlp, options):
        point = casadi.solve_nlp(nlp, casadi.CasadiOptions())
        seen.append((nlp, options, point))
        return point

    return spy


def test_continuation_runs_the_same_solver_on_finer_meshes_and_counts_them_all():
    seen, once = [], gtopt.load_scenario("plain-hover", {"solver.spy.refine": False})
    result = gtopt.solve(once, spying(seen), "coarse")
    assert [nlp.transcription.stages for nlp, _, _ in seen] == [12, 48, 200]
    assert result.iterations == sum(point.iterations for _, _, point in seen)
    assert result.times_s["warm_start"] > sum(point.solve_s for _, _, point in seen[:2])
    assert (result.provenance["warm_start"], result.setup_s) == ("coarse", 0)


def test_every_start_gets_the_settings_that_a_plugin_can_ask_for():
    seen, once = [], gtopt.load_scenario("keyhole", {"solver.spy.refine": False})
    for start in (None, "dp-reduced", "random:1"):
        gtopt.solve(once, spying(seen), start)
    assert [ipopt.settings(nlp, options) for nlp, options, _ in seen] == 3 * [ipopt_options()]


def test_a_random_start_flies_one_manoeuvre_of_each_kind_and_pauses():
    scenario = gtopt.load_scenario("plain-hover")
    starts = [random_start(scenario, seed) for seed in range(20)]
    assert {len(np.unique(start.controls, axis=0)) for start in starts} == {2}
    periods = (passes_of(scenario.problem.site, each.controls).period for each in starts)
    towing = [
        start.cycles @ period / (10 * YEAR) for start, period in zip(starts, periods, strict=True)
    ]
    assert np.mean(towing) == pytest.approx(2 / 3, abs=0.15)


def test_cpu_time_leaves_out_waiting_and_counts_the_start_and_its_set_up():
    def sleeper(scenario, options, start):
        time.sleep(0.3)
        return gtopt.Solution(
            schedule=start, claimed_initial_mass_kg=1, converged=True, termination=""
        )

    result = gtopt.solve("bus", sleeper)
    assert 0 < result.cpu_s < result.total_s - 0.25
    assert gtopt.load_result(result.to_dict()).cpu_s == result.cpu_s


def test_cpu_time_counts_a_set_up_once(monkeypatch):
    monkeypatch.setattr(time, "process_time", time.perf_counter)
    scenario = gtopt.load_scenario("budget-arcs", {"spacecraft.plume_half_angle_deg": 20.5})
    for solver in ("indirect", "casadi"):
        result = gtopt.solve(scenario, solver)
        assert result.cpu_s == pytest.approx(result.total_s, abs=result.setup_s / 4)


def test_the_hamiltonian_counts_what_the_budget_is_worth():
    """Without the multiplier, shorter passes would seem to save a third of the mass."""
    coarse = gtopt.solve(gtopt.load_scenario("budget-arcs", {"model.stage_count": 12}))
    assert coarse.gap > 1e-3
    assert (
        not coarse.local_optimum or coarse.local_optimum.saving_kg < 0.03 * coarse.initial_mass_kg
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bus-high", "plain-hover"])
def test_a_local_optimum_predicts_the_saving_that_is_there(name):
    stuck, best = gtopt.solve(gtopt.load_scenario(name, ONCE), "casadi", None), gtopt.solve(name)
    found = stuck.local_optimum
    assert found.saving_kg == pytest.approx(stuck.initial_mass_kg - best.initial_mass_kg, rel=0.15)
    assert sum(span.saving_kg for span in found.spans) == pytest.approx(found.saving_kg, rel=0.06)
    ends = [t for span in found.spans for t in (span.start_s, span.end_s)]
    assert 0 <= ends[0] < ends[-1] <= 10 * YEAR
    assert ends == sorted(ends)
    assert "a local optimum" in repr(stuck)
    assert gtopt.load_result(stuck.to_dict()).local_optimum == found
    assert best.local_optimum is None


@pytest.fixture(scope="module")
def stuck():
    return gtopt.compare(gtopt.load_scenario("bus-high", ONCE | {"model.stage_count": 40}))


def test_compare_gives_one_route_from_each_start(stuck):
    starts = stuck.to_dict()["starts"]
    assert [each["provenance"]["warm_start"] for each in starts] == ["none", "dp", "dp-reduced"]
    assert stuck.starts[2] is stuck["casadi"]
    assert stuck.starts[1].cpu_s > stuck["dp"].cpu_s
    excess = stuck.starts[0].initial_mass_kg / stuck["casadi"].initial_mass_kg - 1
    assert stuck.findings[0].text.startswith(
        f"A DP's start pays here: cold, IPOPT ends {excess:.1%}"[:-2]
    )
    assert not gtopt.compare("bus-high", ["dp-reduced"]).starts


def test_the_cross_check_tells_the_dps_map_from_its_schedule():
    figure = gtopt.plot.mass_map(gtopt.compare("vk184", ["dp", "casadi"]))
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == ["bound", "dp: map", "dp: schedule", "IPOPT (casadi)"]
    claimed, replayed, optima = (line.get_xydata() for line in figure.axes[1].get_lines()[:3])
    # The paper's grid overrates P by 1.9%, and its schedule falls 2.3% short.
    assert claimed[:, 1] / claimed[:, 0] == pytest.approx(2000 / 1170.7 - 2000 / 1192.9, rel=0.01)
    assert replayed[0] == pytest.approx([1220.9, 2000 * (1 - 1220.9 / 1192.9)], rel=0.01)
    assert len(optima) == 5
    assert np.abs(optima[:, 1]).max() < 0.2
