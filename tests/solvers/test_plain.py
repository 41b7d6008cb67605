"""The plain layout: no solver may learn anything from the bound, and a start is taken whole."""

import casadi
import numpy as np
import pytest

import gtopt
from gtopt.inputs import prepared
from gtopt.model.kinds import HOVERING
from gtopt.model.manoeuvres import passes_of
from gtopt.model.schedule import retimed_share
from gtopt.solvers import registry
from gtopt.solvers.nlp.layout import own_nlp
from gtopt.solvers.nlp.random_start import random_start
from gtopt_formulations import casadi as casadi_route
from gtopt_formulations import nlp_solver

PLAIN = "model.layout=plain", "model.stage_count=50"
HOVER, BUDGET = "spacecraft.hovering=true", "spacecraft.max_burns=10000"
slow = pytest.mark.slow
MISSIONS = [
    ("paper", HOVER, BUDGET, "spacecraft.dry_mass_kg=1000"),
    ("paper", "mission.coasting=false", "spacecraft.isp_s=400"),
    pytest.param(("paper", "spacecraft.thrust_n=0.2"), marks=slow),
    pytest.param(
        ("vk184-electric", "mission.lead_time_yr=6", "mission.deflection_km=500"), marks=slow
    ),
]
PUBLISHED = {
    ("paper",): 1192.91,
    ("bus",): 1764.23,
    ("bus-high",): 3615.14,
    ("budget-arcs",): 1806.94,
    ("budget-40k",): 1391.24,
    ("budget-10k",): 1667.93,
    ("paper", HOVER, "spacecraft.min_altitude_m=33"): 2197.2,
    ("paper", HOVER, "spacecraft.min_pass_time_s=4500"): 1751.4,
}


def plain(base, *changes):
    return gtopt.load_scenario(base, [*PLAIN, "model.passes_per_stage=auto", *changes])


@pytest.mark.parametrize("mission", MISSIONS)
def test_no_solver_needs_the_bound(mission, monkeypatch, need):
    def forbidden(*_):
        raise AssertionError("the bound was asked for")

    prepared.prepared.cache_clear()
    scenario = plain(*mission, "solver.dp.control_nodes=6", "solver.casadi.max_iterations=300")
    with monkeypatch.context() as patch:
        patch.setattr(prepared, "relax", forbidden)
        patch.setattr(prepared, "grade", forbidden)

        def run(name, start=None):
            solver = registry.load(name)
            return solver(scenario, solver.options(scenario), start)

        found = {name: run(name) for name in ("dp", "dp-reduced", "casadi")}
        for name in ("casadi", "pyomo", "cyipopt"):
            need(name)
            found[f"warm {name}"] = run(name, found["dp-reduced"].schedule)
        assert len(random_start(scenario, 1))
        with pytest.raises(AssertionError, match="bound"):
            _ = scenario.limit
    gaps = {name: gtopt.score(scenario, solution).gap for name, solution in found.items()}
    assert min(gaps.values()) > -1e-4
    assert gaps["warm casadi"] < min(gaps["dp-reduced"] + 1e-3, 0.1)
    assert gaps["warm pyomo"] == pytest.approx(gaps["warm casadi"], abs=2e-4)


@slow
@pytest.mark.parametrize("mission", PUBLISHED)
def test_three_routes_reach_the_best_known_mass_from_the_dp(mission, need, few_legs):
    need("cyipopt")
    routes = gtopt.compare(plain(*mission, "model.stage_count=200"), ["casadi", "pyomo", "cyipopt"])
    for result in routes.results:
        assert result.status == "optimal"
        assert result.initial_mass_kg == pytest.approx(PUBLISHED[mission], rel=1e-3)
        assert gtopt.verify(result).ok


def test_a_start_keeps_its_pauses_and_its_kinds():
    scenario = plain("paper", HOVER, BUDGET)
    site = scenario.problem.site
    absurd = gtopt.solve(plain("paper", HOVER, BUDGET, "encounter.inbound=false"), "dp-reduced")
    for start in (absurd.schedule, random_start(scenario, 3)):
        first = own_nlp(scenario, start).first_schedule
        seconds = [each.cycles * passes_of(site, each.controls).period for each in (start, first)]
        for kind in scenario.problem.kinds:
            given, taken = (
                s[e.kinds == kind].sum() for s, e in zip(seconds, (start, first), strict=True)
            )
            assert taken == pytest.approx(given, rel=1e-3)
    assert (
        retimed_share(site, absurd.schedule, own_nlp(scenario, absurd.schedule).first_schedule)
        < 0.05
    )
    assert HOVERING in absurd.schedule.kinds


def test_it_is_solved_once_and_the_point_is_kept_however_poor():
    calls = []

    @nlp_solver
    def wanderer(nlp):
        calls.append(nlp)
        return own_nlp(nlp.transcription.scenario, None).start

    result = gtopt.solve(plain("paper"), wanderer, "dp-reduced")
    assert len(calls) == 1
    assert (result.status, result.start_returned) == ("feasible", False)
    assert result.initial_mass_kg > 1.5 * result.start_mass_kg


def test_a_local_optimum_is_named_on_the_first_line_and_fails_no_comparison():
    comparison = gtopt.compare("plain-bus-high", ["dp-reduced", "casadi"], warm_start=None)
    assert comparison.ok
    assert "a local optimum, 2.4% above" in repr(comparison["casadi"]).splitlines()[0]
    assert "local" not in repr(comparison["dp-reduced"])


@pytest.mark.parametrize("scenario", ["plain-budget-10k-50", "bus-high"])
def test_a_random_start_is_seeded_and_feasible(scenario):
    scenario = gtopt.load_scenario(scenario, ["solver.casadi.max_iterations=1"])
    one, again, other = (random_start(scenario, seed) for seed in (7, 7, 8))
    assert one == again != other
    site = scenario.problem.site
    assert np.all(passes_of(site, one.controls).kick > 0)
    assert gtopt.solve(scenario, "casadi", "random:7").provenance["warm_start"] == "random:7"


def test_the_model_can_be_built_and_extended():
    problem = casadi_route.build(plain("paper"))
    problem.constrain(problem.quantities["flight_time_s"], upper=2000)
    solver = casadi.nlpsol("solver", "ipopt", problem.nlp, {"ipopt": casadi_route.ipopt_options()})
    result = casadi_route.to_result(problem, solver(**problem.arguments), solver.stats())
    assert result.status == "optimal"
    assert passes_of(result.scenario.problem.site, result.schedule.controls).period.max() < 2001


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        (["model.layout=plain"], "no equal stages"),
        (["model.stage_count=50"], "model.stage_count needs"),
        ([*PLAIN, "model.passes_per_stage=auto", "solver.casadi.stages=9"], "model.stage_count"),
        ([*PLAIN, "model.passes_per_stage=auto", "model.stage_count=9000000"], "model.stage_count"),
    ],
)
def test_refusals(changes, named):
    with pytest.raises(gtopt.InputError, match=named):
        gtopt.solve(gtopt.load_scenario("paper", changes))


def test_a_stored_result_solves_again(tmp_path, unrendered):
    result = gtopt.solve(plain("paper", HOVER, BUDGET))
    gtopt.save(result, tmp_path)
    assert gtopt.solve(tmp_path / "result.json").initial_mass_kg == result.initial_mass_kg
