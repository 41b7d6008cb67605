"""The suite is what people cite: its sizes and optima may not drift."""

import hashlib
import json

import pytest

import gtopt
from gtopt import benchmark
from gtopt.inputs.suite import VERY_LARGE
from gtopt.nlp import lay_out
from gtopt.results.record import SUCCESS

ALL = {instance.name: instance for instance in benchmark.instances(large=True)}
FIRST = {name: instance for name, instance in ALL.items() if not name.startswith("plain-")}
QUICK = ("keyhole", "paper", "bus", "bus-high", "bus-no-pause-equal", "budget-10k")
QUICK += ("plain-paper", "plain-hover", "plain-budget-10k-50")

COARSE_FOR_THEIR_ARRAY = "solar-10kw", "solar-hover", "solar-budget"
TOO_SLOW = "paper-1", "paper-7", "planets-electric", "thrust-hover"

NO_CONSTANT_MANOEUVRE_WILL_DO = {
    *("bus-no-pause", "bus-no-pause-equal", "planets-electric"),
    *("thrust-nstar", "thrust-weak", "thrust-hover"),
    *("solar-20kw", "solar-10kw", "solar-hover", "solar-budget"),
    *("budget-40k", "budget-10k", "budget-bus", "plain-thrust-hover", "plain-long-pass"),
    *("plain-budget-10k", "plain-budget-10k-50", "plain-budget-10k-800"),
}


def test_the_suite_has_its_range_and_changes_only_with_its_version():
    sizes = [instance.variables for instance in ALL.values()]
    assert min(sizes) < 150
    assert max(sizes) > 1e6
    assert 2 * len(NO_CONSTANT_MANOEUVRE_WILL_DO & ALL.keys()) >= len(FIRST) >= 24
    listed = [(each.name, each.base, each.changes, each.variables) for each in ALL.values()]
    assert hashlib.sha256(json.dumps(listed).encode()).hexdigest()[:8] == "e4d90400"
    assert {name: each.version for name, each in ALL.items()} == {
        name: 3 if name in FIRST else 2 for name in ALL
    }


def test_the_missions_are_distinct_and_even_over_the_features():
    missions = benchmark.missions()
    orbits = {
        (m.tables["asteroid"]["diameter_m"], m.tables["asteroid"]["eccentricity"]) for m in missions
    }
    assert len(orbits) == len(missions) == 60
    shares = {"solar array": 20, "limited thrust": 40, "planets": 6}
    shares |= dict.fromkeys(("dry mass", "least altitude", "hovering", "budget of burns"), 30)
    assert {key: sum(key in each.about for each in missions) for key in shares} == shares
    for each in missions:
        assert all(mass > each.best_known_mass_kg * (1 + SUCCESS) for mass in each.local_optima_kg)


@pytest.mark.parametrize(
    "mission",
    [m for m in benchmark.missions() if "thrust" not in m.about][:3],
    ids=lambda m: m.name,
)
def test_a_mission_has_its_size_and_its_best_known_mass(mission):
    assert len(lay_out(mission.name, None, None).start) == mission.variables
    assert gtopt.solve(mission.name).initial_mass_kg == pytest.approx(
        mission.best_known_mass_kg, rel=3e-4
    )


def test_the_manual_lists_the_suite(root):
    page = (root / "docs" / "benchmark.md").read_text("utf-8")
    for name, each in ALL.items():
        mark = "yes " * (name in NO_CONSTANT_MANOEUVRE_WILL_DO)
        figures = f"{each.variables:,} | {each.best_known_mass_kg:.2f}"
        assert f"| `{name}` | {each.about} | {figures} | {mark}|" in page


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[] if name in QUICK else pytest.mark.slow)
        for name in ALL
        if name not in TOO_SLOW
    ],
)
def test_sizes_and_optima(name):
    instance = ALL[name]
    once = {"solver.casadi.refine": False, "solver.casadi.stages": instance.stages}
    scenario, solar = gtopt.load_scenario(name, once), name in COARSE_FOR_THEIR_ARRAY
    comparison = gtopt.compare(scenario, ["casadi"], baselines=name not in QUICK[:2])
    result = comparison["casadi"]
    assert result.status == ("converged" if solar else "optimal")
    assert result.size.variables == instance.variables
    assert result.size.constraints == instance.constraints
    # Where a stage may hover, the NLP has many local optima that are nearly as good.
    above = result.claimed_initial_mass_kg / instance.best_known_mass_kg - 1
    assert -1e-6 < above < (3e-4 if scenario.problem.hovering else 1e-6)
    assert -1e-4 < result.gap < (1e-2 if solar else 3e-3)
    assert result.initial_mass_kg < instance.best_known_mass_kg * (1 + SUCCESS)
    if constant := [each.initial_mass_kg or float("inf") for each in comparison.baselines]:
        matters = min(constant) > 1.05 * result.initial_mass_kg
        assert matters == (name in NO_CONSTANT_MANOEUVRE_WILL_DO)


@pytest.mark.slow
@pytest.mark.parametrize("name", TOO_SLOW)
def test_the_sizes_of_those_that_take_minutes(name):
    """`.ci/largest.py` solves the largest."""
    bounds = lay_out(name, None, ALL[name].stages).bounds
    size = len(bounds.lower), len(bounds.constraint_lower)
    assert size == (ALL[name].variables, ALL[name].constraints)


@pytest.mark.parametrize("large", [False, True])
def test_the_very_large_are_exported_only_when_asked_for(large, command, monkeypatch):
    asked = []
    monkeypatch.setattr("gtopt.benchmark.exporting.export", lambda *given: asked.append(given))
    command("export", "--suite", "--out", "suite", *["--large"] * large)
    expected = [name for name in ALL if large or ALL[name].variables <= VERY_LARGE]
    assert [(name, str(out.name), start) for name, out, start in asked] == [
        (name, name, "none") for name in expected
    ]
    assert ("paper-1" in expected) == large


def test_a_study_names_the_suite_and_the_very_large_one_by_one(tmp_path):
    from gtopt.studies.cases import expand
    from gtopt.studies.spec import StudySpec

    (tmp_path / "suite").mkdir()
    cases = expand(StudySpec(scenario=["suite", "paper-7"]), tmp_path)
    names = [case.labels["scenario"] for case in cases]
    assert names == [*(each.name for each in benchmark.instances()), "paper-7"]
    assert {case.best_known_mass_kg for case in cases} <= {
        e.best_known_mass_kg for e in ALL.values()
    }
    plain = expand(StudySpec(scenario=["suite-plain"], set={"mission.lead_time_yr": 5}), tmp_path)
    assert [case.labels["scenario"] for case in plain] == [n for n in ALL if n not in FIRST]
    assert not any(case.best_known_mass_kg for case in plain)
    assert cases[-1].job.scenario().model.passes_per_stage == 7


def test_a_users_file_is_not_hidden_by_an_instance(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bus").write_text(gtopt.new_scenario(name="vk184"))
    assert gtopt.load_scenario("bus") == gtopt.load_scenario("vk184")


def test_a_study_says_where_a_cold_start_ends_at_a_heavier_local_optimum(tmp_path, unrendered):
    study = {
        "scenario": ["bus", "bus-high"],
        "set": {"solver.casadi.refine": False},
        "vary": {"warm_start": ["none", "dp-reduced"]},
        "figure": [{"name": "effort", "kind": "bars", "y": "iterations"}],
    }
    (finding,) = (each for each in gtopt.run_study(study, tmp_path).findings if "local" in each)
    assert finding.endswith("a cold start ends at a heavier local optimum on bus-high (2.43%).")
