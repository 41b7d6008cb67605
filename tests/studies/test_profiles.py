import json
from math import inf

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gtopt
from gtopt.studies import plots, profiles
from gtopt.studies.competitors import problems
from gtopt.studies.spec import FigureSpec

BOUND = 100.0
TESTS = [profiles.within(None), profiles.within(0.5), profiles.more_wild(0.9)]

IDLERS = """
import gtopt
from gtopt_formulations import nlp_solver

def plain(scenario, options, start):
    claim = scenario.stage_model.initial_mass(start)
    return gtopt.Solution(
        schedule=start, claimed_initial_mass_kg=claim, converged=True, termination="done"
    )

@nlp_solver
def silent(nlp):
    return nlp.start

@nlp_solver
def busy(nlp):
    nlp.objective(nlp.start)
    nlp.callback(nlp.start)
    return nlp.start
"""


def run(solver, mass=BOUND, start=None, cost=1, scenario="s", **others):
    if mass is None:
        return {
            "scenario": scenario,
            "mission": scenario,
            "group": "",
            "solver": solver,
            "status": "failed",
        }
    gap = mass / BOUND - 1
    return {
        "scenario": scenario,
        "mission": scenario,
        "group": "",
        "solver": solver,
        "status": "optimal",
        "initial_mass_kg": mass,
        "claimed_initial_mass_kg": mass,
        "start_mass_kg": start,
        "lower_bound_kg": BOUND,
        "gap": gap,
        "success": gap <= 5e-4,
        "iterations": cost,
    } | others


def costs(rows, test=TESTS[0], column="iterations"):
    return profiles.costs(list(problems(rows).values()), test, column)


def ratios(spent):
    return {label: own.ravel().tolist() for label, own in profiles.ratios(spent).items()}


def winners(rows, test):
    return {label for label, own in costs(rows, test).items() if own.min() < inf}


def draw(rows, **keys):
    return plots.draw(FigureSpec(name="p", y=["iterations"], **keys), rows, None)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("profile", [{1: 0.25, 1.9: 0.25, 2: 0.5, 9: 0.5}, {1: 0.5, 1.9: 0.5, 2: 0.75, 9: 0.75}]),
        ("data-profile", [{9.9: 0, 10: 0.25, 39: 0.25, 40: 0.5}, {19: 0, 20: 0.5, 30: 0.75}]),
    ],
)
def test_both_profiles_by_hand(kind, expected):
    table = {"a": [10, 40, None, None], "b": [20, 20, 30, None]}
    rows = [
        run(solver, cost and BOUND, cost=cost, scenario=i)
        for solver, own in table.items()
        for i, cost in enumerate(own)
    ]
    plot = draw(rows, kind=kind)
    for line, shares in zip(plot.figure.axes[0].get_lines(), expected, strict=True):
        steps = line.get_xydata()
        assert {at: max(y for x, y in steps if x <= at) for at in shares} == shares
    assert plot.findings == [
        "In the figure p, of 4 problems, a run ends at the bound with a on 2; b on 3."
    ]


@pytest.mark.parametrize(("tolerance", "expected"), [(0.2, "abc"), (0.05, "ab"), (0.005, "a")])
def test_more_and_wild_by_hand(tolerance, expected):
    """From 210 kg the best gain is 100 kg. The others miss it by 1%, 10% and 50%."""
    rows = [run(name, mass, 210) for name, mass in zip("abcd", (110, 111, 120, 160), strict=True)]
    assert winners(rows, profiles.more_wild(tolerance)) == set(expected)


def test_every_start_and_none_must_reach_the_same_mass():
    rows = [run("cold", 100, 200), run("warm", 100.9, 101), run("dp", 100.9), run("poor dp", 101.1)]
    rows.append(run("idle", 100.5, 100.5))
    assert winners(rows, profiles.more_wild(0.01)) == {"cold", "warm", "dp"}


@pytest.mark.parametrize("start", [BOUND, None])
def test_without_a_gain_nobody_passes_more_and_wild_and_the_figure_says_so(start):
    rows = [run("a", BOUND, start), run("b", BOUND, start)]
    assert winners(rows, profiles.within(None)) == {"a", "b"}
    assert not winners(rows, profiles.more_wild(0.1))
    assert "on 1 no run improved" in draw(rows, kind="data-profile", tolerance=0.1).findings[1]


def test_only_a_rival_from_the_same_start_shows_a_run_to_be_idle():
    rows = [run("idle", 100.01, 100.01), run("cold", 100, 200), run("dp", 100)]
    assert "idle" in winners(rows, profiles.within(None))
    assert "idle" not in winners([*rows, run("warm", 100, 100.01)], profiles.within(None))


def test_a_start_is_the_same_though_an_nlp_was_given_another_form_of_it():
    idle, nlp = run("idle", 110, 110) | {"start": "dp"}, run("nlp", 100, 104)
    assert winners([idle, nlp | {"start": "dp"}], profiles.within(0.5)) == {"nlp"}
    assert winners([idle, nlp | {"start": "none"}], profiles.within(0.5)) == {"idle", "nlp"}


def test_a_cost_of_zero_counts_as_one_and_a_failed_repeat_as_failure():
    rows = [run("a", cost=0), run("b", cost=7), run("c"), run("c", None)]
    assert ratios(costs(rows)) == {"a": [1], "b": [7], "c": [inf]}


def test_the_figure_tells_of_a_missing_cost_and_of_different_missions():
    findings = draw([run("a"), run("b", cost=None, lower_bound_kg=99)], kind="profile").findings
    assert "b does not report its iterations" in findings[1]
    assert "missions differ" in findings[2]


@given(st.lists(st.floats(100, 149), min_size=1), st.floats(1e-6, 1), st.sampled_from(TESTS))
def test_an_idler_neither_succeeds_nor_changes_the_others(masses, step, test):
    start = min(masses) + step
    rows = [run(str(i), mass, start, cost=i + 2) for i, mass in enumerate(masses)]
    with_idler = ratios(costs([*rows, run("idle", start, start, cost=0)], test))
    assert with_idler == ratios(costs(rows, test)) | {"idle": [inf]}


@pytest.mark.slow
def test_plugins_that_hand_their_start_back_score_no_success(tmp_path, solved, unrendered):
    (tmp_path / "idle.py").write_text(IDLERS)
    start = solved("dp-reduced", "mission.lead_time_yr=3")
    (tmp_path / "result.json").write_text(json.dumps(start.to_dict()))
    starts = ["dp-reduced", str(tmp_path / "result.json"), "none"]
    study = {
        "solvers": ["casadi", *(f"{tmp_path}/idle.py:{f}" for f in ("plain", "silent", "busy"))],
        "set": {"mission.lead_time_yr": 3},
        "vary": {"warm_start": starts},
        "figure": [{"name": "p", "kind": "profile"}],
    }
    rows = gtopt.run_study(study, tmp_path / "out").rows
    assert [row["at_bound"] for row in rows if row["solver"] == "plain"] == [True, True, False]
    for start in starts:
        for test in TESTS:
            assert winners([row for row in rows if row["warm_start"] == start], test) == {
                "IPOPT (casadi)"
            }
