import csv
import os
import signal
import subprocess
import sys
import time

import pytest

import gtopt
from gtopt.studies.analysis import observed_order

SLOW = """
solvers = ["slow", "dp-reduced"]
vary.mission.lead_time_yr = [3, 4, 5, 6, 7, 8]
figure = [{name = "mass", x = "mission.lead_time_yr", y = "initial_mass_kg"}]
"""


def table(folder):
    with (folder / "results.csv").open(encoding="utf-8") as rows:
        return list(csv.DictReader(rows))


def stored(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("runs/*.json")}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def check_masses(folder, solved):
    rows = table(folder)
    assert len(rows) == 12
    assert {row["status"] for row in rows} == {"feasible", "optimal"}
    for row in rows[1::2]:
        alone = solved("dp-reduced", f"mission.lead_time_yr={row['mission.lead_time_yr']}")
        assert float(row["initial_mass_kg"]) == alone.initial_mass_kg


@pytest.mark.slow
def test_an_edited_study_reruns_only_what_changed(tmp_path, solved, unrendered):
    vary = {"mission.lead_time_yr": [3, -1], "warm_start": ["none", "dp-reduced"]}
    study = {"solvers": ["casadi"], "repeats": 2, "warm_up": True, "vary": vary}
    study["figure"] = [{"name": "starts", "kind": "bars", "y": "iterations"}]
    first = gtopt.run_study(study, tmp_path, jobs=2)
    assert (first.solved, first.ok) == (8, False)
    assert [row["status"] for row in first.rows] == ["optimal"] * 4 + ["failed"] * 4
    assert "mission.lead_time_yr" in first.rows[-1]["message"]
    assert first.rows[0]["iterations"] > first.rows[2]["iterations"]
    result = gtopt.load_result(tmp_path / "runs" / f"{first.rows[2]['run']}.json")
    assert result.schedule == solved("casadi", "mission.lead_time_yr=3").schedule

    (tmp_path / "runs" / f"{first.rows[0]['run']}.json").write_text('{"format": 1, "sta')
    vary["mission.lead_time_yr"] = [3, 4]
    second = gtopt.run_study(study, tmp_path)
    assert (second.solved, second.reused, second.ok) == (5, 3, True)

    (tmp_path / "figures" / "starts.pdf").unlink()
    before = stored(tmp_path)
    assert gtopt.run_study(study, tmp_path, redraw=True).rows == second.rows
    assert stored(tmp_path) == before
    assert (tmp_path / "figures" / "starts.pdf").exists()


@pytest.mark.slow
def test_groups_override_warnings_show_and_unfinished_runs_do_not_count(tmp_path, unrendered):
    study = {
        "scenario": ["vk184", "apophis"],
        "solvers": "dp-reduced",
        "set": {"model.passes_per_stage": ""},
        "vary": {"spacecraft.isp_s": [300, 2500]},
        "group": [{"name": "fixed", "set": {"spacecraft.isp_s": 200}}],
        "figure": [{"name": "a", "kind": "profile"}],
    }
    first, second = gtopt.run_study(study, tmp_path).rows
    assert "spacecraft.dry_mass_kg" in first["warnings"]
    (tmp_path / "runs" / f"{second['run']}.json").unlink()
    findings = gtopt.run_study(study, tmp_path, redraw=True).findings
    assert "from 1 of the 2 runs" in findings[0]
    assert "1 of 1 runs, and is optimal in 1" in findings[1]
    assert "1 runs have warnings" in findings[2]


def test_the_key_follows_content_and_software(tmp_path, monkeypatch):
    from gtopt.studies import cases
    from gtopt.studies.spec import StudySpec

    def key(text):
        (tmp_path / "s.toml").write_text(text)
        return cases.expand(StudySpec(scenario=["s.toml"]), tmp_path)[0].job.key()

    text = gtopt.new_scenario(name="vk184")
    original = key(text)
    assert key(text + "# a comment\n") == original != key(text.replace("2500", "2501"))
    monkeypatch.setattr(cases, "software", lambda *_: {"casadi": "99"})
    assert key(text) != original


@pytest.mark.slow
def test_catalogue_rows_give_a_result_or_a_reason(tmp_path, data, unrendered):
    study = {"solvers": "dp-reduced", "catalogue": {"file": str(data / "query.csv")}}
    study["figure"] = [{"name": "masses", "x": "asteroid_mass_kg", "y": "initial_mass_kg"}]
    rows = gtopt.run_study(study, tmp_path).rows
    assert [row["status"] for row in rows] == ["optimal"] * 3 + ["failed"] * 2
    assert "open orbit" in rows[3]["message"]
    assert "no nearer to Earth" in rows[4]["message"]
    sampled = gtopt.run_study(study, tmp_path, overrides=["catalogue.sample=2", "catalogue.seed=1"])
    assert [row["scenario"] for row in sampled.rows] == [rows[0]["scenario"], rows[1]["scenario"]]
    assert sampled.solved == 0


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"solver": ["dp"]}, "did you mean solvers"),
        ({"solvers": ["casady"]}, "did you mean casadi"),
        ({"vary": {"mission.lead_time": [1]}}, "did you mean mission.lead_time_yr"),
        ({"vary": {"solver.casadi.stage": [1]}}, "did you mean solver.casadi.stages"),
        ({"vary": {"mission.lead_time_yr": 5}}, "should be a valid list"),
        ({"figure": [{"name": "a", "x": "gap", "y": "time"}]}, "did you mean time_s"),
        ({"figure": [{"name": "../a", "kind": "map"}]}, "figure.1.name"),
        ({"figure": [{"name": "a", "kind": "data_profile", "y": "time_s"}]}, "mean data-profile"),
        ({"figure": [{"name": "a", "kind": "profile", "tolerance": 1}]}, "figure.1.tolerance"),
        (
            {"figure": [{"name": "a", "tolerance": 0.1, "max_gap": 1, "kind": "profile"}]},
            "one test",
        ),
        ({"figure": [{"name": "a", "x": "gap", "y": "status"}]}, "status is text"),
        ({"vary": {"solver": ["dp"]}}, "list them under solvers"),
        ({"scenario": "gone.toml"}, "gone.toml"),
        ({"random": {"count": 10**9}}, "past the limit"),
        ({"format": 3}, "newer"),
    ],
)
def test_a_wrong_study_is_refused_before_anything_runs(tmp_path, study, message):
    with pytest.raises(gtopt.InputError, match=message):
        gtopt.run_study(study, tmp_path)
    assert not list(tmp_path.iterdir())


def test_crashes_are_rows_and_failures_are_retried(cli, tmp_path, plugin_env):
    study = f"solvers = ['crashes', 'flaky', 'circle']\nset.solver.flaky.flag_file = '{tmp_path / 'flag'}'"
    (tmp_path / "s.toml").write_text(study + "\nfigure = [{name='a', kind='profile'}]")
    bare = plugin_env | {"PATH": str(tmp_path)}
    cli("study", "s.toml", "--out=o", "--jobs=2", env=bare, status=1)
    assert [row["status"] for row in table(tmp_path / "o")] == ["failed", "failed", "feasible"]
    assert "worker died" in table(tmp_path / "o")[0]["message"]
    (tmp_path / "flag").touch()
    assert "2 run now, 1 from" in cli("study", "s.toml", "--out=o", env=plugin_env, status=1).stdout
    assert table(tmp_path / "o")[1]["status"] == "feasible"


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize(("blow", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_study_resumes(cli, tmp_path, plugin_env, solved, blow, status):
    (tmp_path / "s.toml").write_text(SLOW)
    out, command = tmp_path / "o", [sys.executable, "-m", "gtopt", "study", "s.toml", "--out=o"]
    process = subprocess.Popen(
        command,
        cwd=tmp_path,
        env=plugin_env | {"PATH": str(tmp_path)},
        start_new_session=True,
        stderr=subprocess.PIPE,
        text=True,
    )
    wait_for(lambda: len(stored(out)) >= 3)
    (os.killpg if blow == "SIGINT" else os.kill)(process.pid, getattr(signal, blow))
    # The pipe closes only once the workers have gone too.
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == status
    before = stored(out)
    assert len(before) < 12

    cli("study", "s.toml", "--out=o", "--jobs=2", env=plugin_env)
    assert stored(out).items() >= before.items()
    check_masses(out, solved)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_does_not_reach_a_worker_that_is_starting(cli, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, signal, sys\n"
        "if 'loky.backend.popen_loky_posix' in sys.orig_argv:\n"
        "    open('interrupted', 'w').close()\n"
        "    os.kill(os.getpid(), signal.SIGINT)\n"
    )
    (tmp_path / "s.toml").write_text("solvers = 'dp-reduced'\nfigure = [{name='a', kind='map'}]")
    cli("study", "s.toml", "--out=o", env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert (tmp_path / "interrupted").exists()


@pytest.mark.slow
def test_a_study_resumes_after_a_full_disk(tmp_path, monkeypatch, unrendered):
    study = {"solvers": "dp-reduced", "vary": {"mission.lead_time_yr": [3, 4, 5]}}
    writes = iter(range(3))

    def fsync(_):
        if next(writes, None) is None:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match="No space"):
            gtopt.run_study(study, tmp_path)
    assert len(list((tmp_path / "runs").iterdir())) == 2
    resumed = gtopt.run_study(study, tmp_path)
    assert (resumed.solved, resumed.reused, resumed.ok) == (1, 2, True)


def test_a_dask_cluster_that_loses_a_worker(tmp_path, plugin_env, solved):
    pytest.importorskip("distributed")
    import json

    (tmp_path / "s.toml").write_text(SLOW + "set.solver.slow.seconds = 0.8")
    where = tmp_path / "scheduler.json"

    def start(*arguments):
        command = [sys.executable, "-m", *arguments]
        started.append(
            subprocess.Popen(command, cwd=tmp_path, env=plugin_env, stderr=subprocess.DEVNULL)
        )
        return started[-1]

    started, local = [], ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    try:
        start("dask", "scheduler", *local, "--port=0", f"--scheduler-file={where}")
        wait_for(lambda: where.exists() and where.read_text().endswith("}"))
        address = json.loads(where.read_text())["address"]
        workers = [
            start("dask", "worker", address, *local, "--nthreads=2", "--no-nanny") for _ in "ab"
        ]
        study = start("gtopt", "study", "s.toml", "--out=o", f"--scheduler={address}")
        wait_for(lambda: len(stored(tmp_path / "o")) >= 3)
        workers[0].kill()
        assert len(stored(tmp_path / "o")) < 12
        assert study.wait(120) == 0
    finally:
        for process in started:
            process.kill()
            process.wait()
    check_masses(tmp_path / "o", solved)


def test_observed_order():
    assert observed_order([10, 20, 40], [-3e-2, 7.5e-3, 1.875e-3]) == pytest.approx(-2)
    assert observed_order([10, 20], [1, 2]) is None
