import csv
import json
import os
import re
import signal
import subprocess
import sys
import time

import pytest

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_compare_as_a_new_user_runs_it(cli, tmp_path):
    text = cli("compare", "--baselines", "--out", "out").stdout
    assert max(map(len, text.splitlines())) < 80
    assert re.search(r"dp +feasible +1170\.7 +1220\.9", text)
    for method in (
        "dp-reduced",
        "indirect",
        "IPOPT, cold",
        "IPOPT from dp",
        "IPOPT from dp-reduced",
    ):
        assert re.search(rf"(?m)^{method} +optimal +119\d\.\d +119\d\.\d +0\.00\d%", text)
    assert "The 2.3% of dp comes from its 20 time nodes" in text
    assert "1.86% below the bound" in text
    assert "0.8% over the fixed segment" in text

    out = tmp_path / "out"
    assert strict_json((out / "comparison.json").read_text())["ok"] is True
    with (out / "casadi-schedule.csv").open() as rows:
        table = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(rows)]
    tow = {"tow_t": -1, "tow_n": 0, "tow_h": 0}
    assert table == [
        row | tow for row in strict_json((out / "casadi.json").read_text())["schedule"]
    ]
    for name in ("states", "controls", "direction", "leverage", "map"):
        assert (out / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_new_solve_verify(cli, command, tmp_path, data, unrendered, few_legs):
    scenario = command(
        "new", "--from", data / "query.csv", "--object", "9001", "--encounter", "2048-06-03"
    )
    (tmp_path / "s.toml").write_text(scenario, "utf-8")
    assert re.search(r"towing.* 2038-\d\d-\d\d to ", command("solve", "s.toml"))

    done = cli("solve", "s.toml", "--json", "--set", "solver.casadi.log=true")
    assert "This is Ipopt" in done.stderr
    result = strict_json(done.stdout)
    assert result["encounter"]["v_inf_m_s"] == pytest.approx(15616, abs=1)
    (tmp_path / "r.json").write_text(done.stdout, "utf-16")
    assert strict_json(command("verify", "r.json", "--json", "--out", "v"))["ok"] is True
    assert (tmp_path / "v" / "deflection.png").exists()

    result["schedule"][3]["r0_m"] *= 0.9
    (tmp_path / "r.json").write_text(json.dumps(result))
    assert "stage 4 breaks apsis_altitude" in cli("verify", "r.json", status=1).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "--set", "mission.lead_time=3"], "mission.lead_time_yr"),
        (["solve", "vk148"], "did you mean vk184"),
        (["solve", "missing.toml"], "missing.toml: No such file"),
        (["solve", "--solver", "casady"], "did you mean casadi"),
        (["solve", "--warm-start", "dp-reduce"], "did you mean dp-reduced"),
        (["solve", "--warm-start", "gone.json"], "gone.json"),
        (["solve", "--out", sys.executable], "cannot write there"),
        (["solve", "--frobnicate"], "--frobnicate"),
        (["verify", "."], "Is a directory"),
        (["study", "s.toml"], "--out"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, arguments, message):
    done = cli(*arguments, status=2)
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)
    assert message in done.stderr


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        (["--help"], {"numba", "casadi", "pyomo", "scipy", "matplotlib", "numpy"}),
        (["solve"], {"numba", "pyomo", "scipy", "matplotlib"}),
        (["solve", "--solver=dp-reduced"], {"numba", "casadi"}),
    ],
)
def test_commands_import_only_what_they_need(cli, arguments, absent):
    log = cli(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    imported = set(re.findall(r"\| +(\w+)", log))
    assert "typer" in imported
    assert not imported & absent


@pytest.mark.slow
@posix
@pytest.mark.parametrize("solver", ["casadi", "pyomo", "cyipopt"])
def test_ctrl_c_inside_ipopt(need, solver):
    need(solver)
    command = [
        sys.executable,
        "-m",
        "gtopt",
        "solve",
        f"--solver={solver}",
        "--warm-start=none",
        "--json",
    ]
    command += [
        "--set=model.passes_per_stage=100",
        f"--set=solver.{solver}={{log=true, stages=1500}}",
    ]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        assert any(line.startswith("iter") for line in process.stderr)
        process.send_signal(signal.SIGINT)
        out, rest = process.stdout.read(), process.stderr.read()
    assert (process.returncode, out) == (130, "")
    assert "Traceback" not in rest


@posix
def test_ctrl_c_stops_a_solver_that_swallows_it(plugin_env, tmp_path):
    flag = tmp_path / "running"
    command = [sys.executable, "-m", "gtopt", "solve", "--solver=swallows"]
    process = subprocess.Popen(
        [*command, f"--set=solver.swallows.flag_file={flag}"], env=plugin_env
    )
    while not flag.exists() and process.poll() is None:
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    try:
        assert process.wait(60) == 130
    finally:
        process.kill()


@posix
def test_progress_is_shown_on_a_terminal_only(cli):
    import pty

    assert cli("solve", "--solver=dp").stderr.split()[0] == "warning:"
    reader, terminal = pty.openpty()
    command = [sys.executable, "-m", "gtopt", "solve", "--solver=dp"]
    env = os.environ | {"TERM": "xterm", "TTY_INTERACTIVE": "1"}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=terminal, env=env):
        os.close(terminal)
        shown = b""
        with pytest.raises((OSError, EOFError)):  # noqa: PT012 - reading ends when the terminal closes
            while chunk := os.read(reader, 4096):
                shown += chunk
            raise EOFError
    assert b"dp: recursion" in shown
