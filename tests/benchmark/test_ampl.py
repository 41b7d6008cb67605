"""The solver `ampl`, with real programs and with scripts that misbehave."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import gtopt
from gtopt import programs

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="shell scripts")]

SMALL = "plain-budget-10k-50"
HANGS = 'trap "" INT; sleep 100 & echo "$$ $! $PWD" > {0}.tmp; mv {0}.tmp {0}; wait'


def real(name):
    found = shutil.which(
        name, path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    )
    return found or pytest.skip(f"no {name} program")


def script(folder, body, version="Mine 1.0"):
    path = folder / "my solver"
    path.write_text(f'#!/bin/sh\n[ "$1" = -v ] && echo {version} && exit\n{body}\n')
    path.chmod(0o755)
    return str(path)


def solve(program, scenario="keyhole", start=None, **options):
    changes = {"solver.ampl": {"program": program, **options}}
    return gtopt.solve(gtopt.load_scenario(scenario, changes), "ampl", start)


def assert_gone(note):
    *processes, folder = note.read_text().split(maxsplit=2)

    def left():
        states = subprocess.run(["ps", "-o", "stat=", *processes], capture_output=True, check=False)
        return states.stdout.replace(b"Z", b"").strip() or Path(folder.strip()).exists()

    deadline = time.monotonic() + 10
    while left() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not left()


@pytest.mark.parametrize("name", ["pounce", "ipopt", "bonmin"])
@pytest.mark.parametrize("scenario", ["keyhole", SMALL])
def test_a_real_program_reaches_an_optimum_and_is_timed_alone(name, scenario):
    result = solve(real(name), scenario, "dp-reduced" if scenario == "keyhole" else None)
    assert result.status == ("optimal" if result.gap <= 5e-3 else "converged")
    assert result.label.lower().startswith(name)
    assert result.gap < (2e-3 if scenario == "keyhole" else 0.1)
    assert result.iterations > 5
    own = result.times_s["solve"] + result.times_s.get("warm_start", 0)
    assert result.time_s == pytest.approx(own, abs=0.02)
    assert result.times_s["export"] > 0
    assert name in result.provenance["details"]["version"].lower()


def test_arguments_reach_it_with_no_shell_in_a_folder_of_its_own(tmp_path):
    note, arguments = tmp_path / "note", ["max_iter=3", "a b", "$(touch x); *"]
    body = f'printf "%s\\n" * "$@" > {note}; echo took 17 steps; exec {real("pounce")} $1 $2 $3'
    result = solve(script(tmp_path, body), arguments=arguments)
    assert note.read_text().splitlines() == ["problem.nl", "problem.nl", "-AMPL", *arguments]
    assert (result.iterations, result.converged) == (3, False)
    assert (
        solve(
            script(tmp_path, body), arguments=arguments, iterations_pattern=r"took (\d+)"
        ).iterations
        == 17
    )
    assert solve(script(tmp_path, f'{real("pounce")} "$@" > /dev/null')).iterations is None


@pytest.mark.parametrize(
    ("message", "pattern", "count"),
    [
        ("MINOS 5.51: optimal solution found.\n12 iterations, objective 3", "", 12),
        ("LOQO 7.03: optimal solution (15 iterations, 16 evaluations)", "", 15),
        ("Mine 1.0: solved; 7 major iterations, 80 minor iterations", "", 7),
        ("Mine 1.0: solved. Iterations: 9", "", 9),
        ("Mine 1.0: solved in 4 steps", r"(\d+) steps", 4),
        ("Mine 1.0 iterations exhausted", "", None),
    ],
)
def test_the_iterations_may_be_in_the_message_alone(tmp_path, message, pattern, count):
    body = f'(echo "{message}"; echo; yes 0.5 | head -n $(awk "NR == 2 {{print \\$1}}" $1)) > problem.sol'
    assert solve(script(tmp_path, body), iterations_pattern=pattern).iterations == count


def test_only_the_end_of_a_huge_log_is_kept(tmp_path):
    run = programs.run(["sh", "-c", "yes | head -c 50000000; echo the end >&2"], tmp_path)
    assert (len(run.log), run.log[-10:]) == (2**20, "y\nthe end\n")


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("echo no licence; exit 3", "status 3, and wrote no .sol file; its log ends “no licence”"),
        ("kill -SEGV $$", "crashed (Segmentation fault"),
        ("printf '\\377\\376x'", "wrote no .sol file"),
        ("printf 'done\\n\\n1\\n2\\n' > problem.sol", "cannot be used"),
    ],
)
def test_a_run_without_a_point_fails_plainly(tmp_path, body, said):
    result = solve(script(tmp_path, body), start="dp-reduced")
    assert (result.status, result.initial_mass_kg) == ("failed", None)
    assert result.message.startswith("Mine 1.0 ")
    assert said in result.message


@pytest.mark.parametrize("program", ["", "no-such-solver", "/no/such/file"])
def test_a_missing_program_is_skipped(program):
    result = solve(program)
    assert result.status == "skipped"
    assert "solver.ampl.program" in result.message


@pytest.mark.parametrize("pattern", ["(", "steps"])
def test_a_bad_pattern_is_refused(pattern):
    with pytest.raises(gtopt.InputError, match="iterations_pattern"):
        solve("pounce", iterations_pattern=pattern)


def test_the_time_limit_leaves_no_process(tmp_path):
    result = solve(script(tmp_path, HANGS.format(tmp_path / "note")), time_limit_s=0.5)
    assert result.status == "failed"
    assert "time_limit_s" in result.message
    assert_gone(tmp_path / "note")


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_nor_does_ctrl_c_or_a_kill(tmp_path, number, status):
    program = script(tmp_path, HANGS.format(note := tmp_path / "note"))
    command = ["solve", "keyhole", "--solver=ampl", f"--set=solver.ampl.program={program}"]
    with subprocess.Popen([sys.executable, "-m", "gtopt", *command], stderr=subprocess.PIPE) as run:
        while not note.exists() and run.poll() is None:
            time.sleep(0.05)
        run.send_signal(number)
        assert b"Traceback" not in run.communicate()[1]
    assert run.returncode == status
    assert_gone(note)


def test_it_runs_neither_unasked_nor_from_a_stored_result(tmp_path):
    program = script(tmp_path, f"touch {tmp_path}/ran")
    scenario = gtopt.load_scenario("keyhole", {"solver.ampl.program": program})
    comparison = gtopt.compare(scenario)
    assert "ampl" not in [result.solver for result in comparison.results]
    (stored := tmp_path / "result.json").write_text(json.dumps(comparison["casadi"].to_dict()))
    assert gtopt.solve(stored, "ampl").status == "skipped"
    study = gtopt.run_study({"scenario": str(stored), "solvers": "ampl"}, tmp_path / "out")
    assert study.rows[0]["status"] == "skipped"
    assert not (tmp_path / "ran").exists()


def test_in_a_study_too_the_time_limit_lets_it_write_its_last_point(tmp_path, unrendered):
    body = f'{real("pounce")} "$@"; mv problem.sol kept; trap "mv kept problem.sol; exit" INT; sleep 99'
    options = {"program": script(tmp_path, body), "time_limit_s": 4}
    study = {"scenario": "keyhole", "solvers": "ampl", "set": {"solver": {"ampl": options}}}
    (row,) = gtopt.run_study(study, tmp_path / "out").rows
    assert (row["status"], row["termination"]) == ("feasible", "time limit reached")


def test_a_new_version_runs_a_study_again(tmp_path, unrendered):
    body = f'exec {real("pounce")} "$@"'
    (file := tmp_path / "study.toml").write_text(
        'scenario = "keyhole"\nsolvers = ["ampl", "dp-reduced"]\nset.solver.ampl.program = "./my solver"'
    )
    counts = []
    for version in ("Mine 1.0", "Mine 1.0", "Mine 1.1"):
        script(tmp_path, body, version)
        counts.append((study := gtopt.run_study(file, tmp_path / "out")).solved)
    assert counts == [2, 0, 1]
    assert (study.rows[0]["backend"], study.rows[0]["success"]) == ("Mine 1.1", True)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells")
def test_the_memory_is_the_programs_own(tmp_path):
    hold = "import time; kept = b'x' * {}; time.sleep(0.2)"
    small, large = (
        programs.run([sys.executable, "-S", "-c", hold.format(size)], tmp_path).peak_memory_mb
        for size in (1, 80_000_000)
    )
    assert small < 30
    assert large - small == pytest.approx(80, abs=5)


def test_a_programs_own_duals_satisfy_the_kkt_conditions(monkeypatch):
    """With the wrong sign they would be replaced by an estimate, and nothing else would show it."""
    monkeypatch.delattr("gtopt.solvers.nlp.attempt.estimate_multipliers")
    assert solve(real("pounce"), start="dp-reduced").converged
