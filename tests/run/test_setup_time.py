"""Each solver is charged the set-up that it uses. No test here depends on how long anything takes."""

import pytest

import gtopt
from gtopt import stopwatch
from gtopt.results.record import SETUP

SHORT = "mission.lead_time_yr=3"


def charged(result):
    return {part for part in SETUP if result.times_s[part]}


def setup(result):
    return [result.times_s[part] for part in SETUP]


def replaying(result, *attributes):
    """Return a solver that reads these attributes of the scenario, and gives a known schedule."""

    def plugin(scenario, options, start):
        assert all(getattr(scenario, name) for name in attributes)
        return gtopt.Solution(
            schedule=result.schedule, claimed_initial_mass_kg=1, converged=False, termination="-"
        )

    return plugin


def test_shared_work_is_charged_alike_to_its_first_user_and_to_later_ones(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(stopwatch.time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(stopwatch.time, "process_time", lambda: now[0] / 2)

    def spend(seconds):
        now[0] += seconds

    inner = stopwatch.shared("inner", 1)(lambda: spend(100))
    outer = stopwatch.shared("outer", 1)(lambda: (inner(), spend(10), inner()))
    for _ in range(2):
        with stopwatch.watching() as whole, stopwatch.watching() as watch:
            outer(), spend(1), outer(), inner()
        assert whole == watch
        assert (watch.cpu, watch.by_part("cpu")) == (0.5, {"inner": 50, "outer": 5})
        assert (watch.seconds, watch.by_part()) == (1, {"inner": 100, "outer": 10})
    with stopwatch.watching() as watch:
        inner()
    assert watch.by_part() == {"inner": 100}


def test_a_solver_and_its_start_pay_once_and_the_cache_changes_nothing(vk184):
    first = gtopt.solve(vk184, "dp-reduced")
    assert charged(first) == {"frontier"}
    assert first.total_s == first.time_s + sum(setup(first))
    again = gtopt.solve("vk184", replaying(first, "stage_model"), "dp-reduced")
    assert setup(again) == setup(gtopt.solve("vk184", "dp-reduced"))
    assert f"{first.setup_s:.2f} s of set-up" in repr(first)


@pytest.mark.parametrize("engine", [{}, {"spacecraft.thrust_n": 0.236}])
def test_missions_that_share_a_frontier_are_each_charged_all_of_it(engine):
    def frontier(km):
        scenario = gtopt.load_scenario("vk184", {"mission.deflection_km": km} | engine)
        with stopwatch.watching() as watch:
            assert scenario.limit
        return {cost for cost in watch.costs if cost.part == "frontier"}

    one, other = frontier(1999.5), frontier(1999.25)
    assert len(one - other) == len(other - one) == 1 <= len(one & other)


@pytest.mark.slow
def test_the_papers_dp_pays_for_no_set_up(solved):
    assert charged(solved("dp")) == set()
    assert solved("dp").total_s == solved("dp").time_s
    assert charged(solved("dp", "solver.dp.mass_kg=")) == set()
    assert charged(solved("dp", "spacecraft.dry_mass_kg=800")) == set()


@pytest.mark.parametrize(
    ("changes", "reads", "start", "parts"),
    [
        ((), ("problem", "stage_model"), None, ()),
        ((), ("limit",), None, ("frontier", "bound")),
        (("model.passes_per_stage=auto",), ("problem",), None, ()),
        (("model.passes_per_stage=auto",), ("stage_model",), None, ()),
        (("model.deflection=two-body",), ("problem", "stage_model"), None, ()),
        ((), (), "dp-reduced", ("frontier",)),
    ],
)
def test_a_plugin_pays_for_what_it_or_its_start_reads(solved, changes, reads, start, parts):
    known = solved("dp-reduced", SHORT)
    scenario = gtopt.load_scenario("vk184", [SHORT, *changes])
    assert charged(gtopt.solve(scenario, replaying(known, *reads), start)) == set(parts)


def test_a_start_that_was_solved_before_costs_nothing(solved):
    known = solved("dp-reduced", SHORT)
    result = gtopt.solve(known.scenario, replaying(known), known)
    assert (result.setup_s, result.start_mass_kg) == (0, known.initial_mass_kg)


def test_a_result_of_an_earlier_release_has_no_set_up(data):
    stored = gtopt.load_result(data / "format-1" / "result.json")
    assert (stored.setup_s, stored.total_s) == (None, stored.time_s)
    assert "set-up" not in repr(stored)
