import shutil

import pytest

import gtopt
from gtopt.solvers.solver_file import SolverFile
from gtopt.studies.cases import expand
from gtopt.studies.spec import StudySpec

STUDY = """
solvers = ["code/arc.py:solve", "code/absent.py:absent", "code/broken.py:broken", "dp-reduced"]
set.mission.lead_time_yr = 3
set.solver.absent.anything = 1
vary.solver.solve.half_angle_deg = [50, 60]
figure = [{name = "c", kind = "convergence"}]
"""


@pytest.mark.slow
def test_files_beside_the_study_are_solvers_with_options(tmp_path, root, unrendered):
    (code := tmp_path / "code").mkdir()
    shutil.copy(root / "tests/plugin/demo_solvers/circle.py", code / "arc.py")
    (code / "absent.py").write_text(
        "import gtopt\nraise gtopt.SolverUnavailableError('pip install it')\nabsent = 0"
    )
    (code / "broken.py").write_text("broken = 1 / 0")
    (tmp_path / "s.toml").write_text(STUDY)
    study = gtopt.run_study(tmp_path / "s.toml", tmp_path / "out")
    assert [(row["solver"], row["status"]) for row in study.rows] == 2 * [
        ("solve", "feasible"),
        ("absent", "skipped"),
        ("broken", "failed"),
        ("dp-reduced", "optimal"),
    ]
    assert study.rows[0]["initial_mass_kg"] != study.rows[4]["initial_mass_kg"]
    assert "The figure c has no run to show." in study.findings


@pytest.mark.parametrize("role", [{"solvers": ["mine.py:f"]}, {"warm_start": "mine.py:f"}])
def test_the_key_follows_the_source_and_its_own_imports_but_not_its_place(
    tmp_path, monkeypatch, role
):
    def key(folder, source):
        folder.mkdir(exist_ok=True)
        (folder / "mine.py").write_text(source)
        return expand(StudySpec(**role), folder)[0].job.key()

    (tmp_path / "aid.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    source = "import aid, numpy, os\nf = 1"
    first = key(tmp_path / "a", source)
    assert first == key(tmp_path / "b", source) != key(tmp_path / "b", source + "0")
    (tmp_path / "aid.py").write_text("edited = True")
    assert key(tmp_path / "a", source) != first


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ("solvers = 'a.py'", "FILE.py:FUNCTION"),
        ("solvers = 'gone.py:solve'", "gone.py"),
        ("solvers = 'a.py:solv'", "did you mean solve"),
        ("solvers = 'bad.py:solve'", "bad.py, line 2"),
        ("solvers = 'a.py:casadi'", "another solver is called casadi"),
        ("solvers = ['a.py:solve', 'b.py:solve']", "another solver is called solve"),
        ("solvers = 'a.py:solve'\nset.solver.solve.typo = 1", "unknown key solver.solve.typo"),
        ("warm_start = 'a.py'", "FILE.py:FUNCTION"),
        ("vary.warm_start = ['none', 'bad.py:solve']", "bad.py, line 2"),
        ("solvers = 'a.py:solve'\nwarm_start = 'b.py:solve'", "another solver is called solve"),
        ("warm_start = 'a.py:solve'\nset.solver.solve.typo = 1", "unknown key solver.solve.typo"),
    ],
)
def test_a_wrong_file_is_refused_before_anything_runs(tmp_path, study, message):
    for name in ("a.py", "b.py"):
        (tmp_path / name).write_text("def solve(scenario): ...\ncasadi = solve")
    (tmp_path / "bad.py").write_text("\ndef solve(")
    (tmp_path / "s.toml").write_text(study)
    with pytest.raises(gtopt.InputError, match=message):
        gtopt.run_study(tmp_path / "s.toml", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize("address", ["scipy_slsqp.py:slsqp", "pounce_nlp.py:pounce"])
def test_the_solvers_of_the_comparison_reach_ipopts_mass(root, address, solved):
    changes = "mission.lead_time_yr=3", "model.passes_per_stage=3000"
    solver = SolverFile.read(address, root / "comparisons/solvers")
    result = gtopt.solve(gtopt.load_scenario("vk184", changes), solver, "none")
    if result.status == "skipped":
        pytest.skip(result.message)
    ipopt = solved("casadi", *changes, start="none")
    assert result.converged
    assert result.initial_mass_kg == pytest.approx(ipopt.initial_mass_kg, rel=1e-5)
    assert result.evaluations.jacobian >= len(result.trace.solve) > 3


STARTS = """
scenario = "small.toml"
set.solver.solve.half_angle_deg = 70
group = [
  {name = "top"},
  {name = "own", warm_start = "code/odd.py:raises"},
  {name = "varied", vary.warm_start = ["none", "code/arc.py:solve"]},
]
warm_start = "code/arc.py:solve"
figure = [{name = "b", kind = "bars", y = "iterations"}]
"""


@pytest.mark.slow
def test_a_file_is_a_warm_start_of_a_study_a_group_or_a_varied_key(tmp_path, root, unrendered):
    (code := tmp_path / "code").mkdir()
    shutil.copy(root / "tests/plugin/demo_solvers/circle.py", code / "arc.py")
    (code / "odd.py").write_text("def raises(scenario): 1 / 0")
    scenario = (root / "gtopt/inputs/bundled/vk184.toml").read_text("utf-8")
    (tmp_path / "small.toml").write_text(f"{scenario}\n[solver.solve]\nhalf_angle_deg = 50")
    (tmp_path / "s.toml").write_text(STARTS)
    changes = {"mission.lead_time_yr": 3, "model.passes_per_stage": 3000}
    overrides = {f"set.{key}": value for key, value in changes.items()}
    top, own, cold, warm = gtopt.run_study(
        tmp_path / "s.toml", tmp_path / "out", overrides=overrides
    ).rows
    wide = gtopt.load_scenario("vk184", changes | {"solver.solve.half_angle_deg": 70})
    alone = gtopt.solve(wide, "casadi", f"{code}/arc.py:solve")
    assert top["start_mass_kg"] == warm["start_mass_kg"] == pytest.approx(alone.start_mass_kg)
    assert own["start_mass_kg"] == cold["start_mass_kg"] != top["start_mass_kg"]
    assert "raises failed (raised ZeroDivisionError" in own["warnings"]
