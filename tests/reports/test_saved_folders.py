"""A folder loses nothing, and mixes nothing."""

import dataclasses
import shutil

import pytest

import gtopt
from gtopt import benchmark
from gtopt.files import publish
from gtopt.reports import figures
from gtopt.run.comparing import Comparison
from gtopt.run.folders import FIGURES_OF_RESULTS
from gtopt.verification.verdict import Verification

pytestmark = pytest.mark.usefixtures("unrendered")


@pytest.fixture
def result(solved):
    return solved("dp-reduced")


@pytest.fixture
def other(solved):
    return solved("dp-reduced", "asteroid.mass_kg=2e9")


def check_of(result):
    return Verification(faults=(), initial_mass_kg=result.initial_mass_kg, required_deflection_km=1)


def held(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def names(paths):
    return {path.name for path in paths}


def test_a_user_s_own_files_are_kept(tmp_path, result):
    for name in ("schedule.csv", "notes.txt", "map.json", "chance.csv"):
        (tmp_path / name).write_text("mine")
    written = names(gtopt.save(result, tmp_path))
    assert held(tmp_path / "earlier" / "1") == {"schedule.csv": b"mine"}
    assert held(tmp_path).keys() - written == {"notes.txt", "map.json", "chance.csv"}


def test_a_failed_solve_leaves_the_good_one_whole_and_apart(tmp_path, result, solved):
    gtopt.save(result, tmp_path)
    gtopt.save(check_of(result), tmp_path)
    before, failed = held(tmp_path), solved("dp-reduced", "spacecraft.thrust_n=1e-4")
    assert {"result.json", "verification.json", "states.png"} <= before.keys()
    assert failed.status == "failed"
    assert names(gtopt.save(failed, tmp_path)) == held(tmp_path).keys()
    assert held(tmp_path / "earlier" / "1") == before


def test_a_verification_stays_only_beside_its_own_result(tmp_path, result, other):
    gtopt.save(check_of(other), tmp_path)
    assert names(gtopt.save(result, tmp_path)) == held(tmp_path).keys()
    gtopt.save(check_of(other), tmp_path)
    assert held(tmp_path).keys() == {"verification.json"}


@pytest.mark.slow
def test_a_comparison_takes_its_solvers_files_with_it(tmp_path, result):
    gtopt.save(Comparison(results=(result,), findings=()), tmp_path)
    gtopt.save(check_of(result), tmp_path)
    assert "dp-reduced.json" in held(tmp_path)
    for outcome in (
        Comparison(results=(dataclasses.replace(result, solver="a.py:b"),), findings=()),
        result,
    ):
        assert names(gtopt.save(outcome, tmp_path)) == held(tmp_path).keys()


@pytest.mark.slow
def test_other_kinds_of_run_stay_only_if_they_are_of_the_same_mission(tmp_path, result, other):
    gtopt.save(gtopt.deflection_map("vk184", [1000], ["dp-reduced"]), tmp_path)
    gtopt.save(result, tmp_path)
    assert {"map.json", "map.csv"} <= held(tmp_path).keys()
    assert names(gtopt.save(other, tmp_path)) == held(tmp_path).keys()
    benchmark.export("keyhole", tmp_path)
    assert {name.partition(".")[0] for name in held(tmp_path)} == {"problem"}


def test_an_older_release_s_result_is_set_aside(tmp_path, data, result):
    shutil.copy(data / "release-137de0a" / "planets.json", tmp_path / "result.json")
    (tmp_path / "direction.pdf").write_text("old")
    before = held(tmp_path)
    gtopt.save(check_of(result), tmp_path)
    assert held(tmp_path / "earlier" / "1") == before


def test_the_data_are_saved_if_drawing_is_interrupted(tmp_path, result, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("gtopt.reports.saving.render", interrupt)
    with pytest.raises(KeyboardInterrupt):
        gtopt.save(result, tmp_path)
    assert held(tmp_path).keys() == {"result.json", "schedule.csv", "value.csv"}


def test_every_figure_is_saved_but_the_one_that_another_contains():
    assert figures.ALL.keys() - set(FIGURES_OF_RESULTS) == {"kinds"}


def test_derived_files_are_replaced_unless_they_were_edited(tmp_path):
    publish(tmp_path, {"a": "1", "sub/b": "1", "sub/c": "1", "sub/d": "1"}, derived=True)
    (tmp_path / "sub" / "c").write_text("edited")
    publish(tmp_path, {"a": "2", "sub/d": "2"}, derived=True)
    found = {p.relative_to(tmp_path).as_posix(): p for p in tmp_path.rglob("?") if p.is_file()}
    texts = {name: path.read_text() for name, path in found.items()}
    assert texts == {"a": "2", "sub/d": "2", "earlier/1/sub/c": "edited"}
