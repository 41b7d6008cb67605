import json
import math
import shutil

import pytest

import gtopt
from gtopt.constants import YEAR
from gtopt.inputs.migration import upgraded
from gtopt.studies import plots
from gtopt.studies.competitors import split
from gtopt.studies.rows import scalars
from gtopt.studies.spec import FigureSpec

GIVEN = {"x": "gap", "y": "time_s", "log": "x", "order": False, "max_gap": 0.1}
TAKES = {"lines": ("x", "y", "log", "order"), "profile": ("y", "max_gap"), "bars": ("y",)}
TAKES |= dict.fromkeys(("states", "controls", "speed", "direction", "leverage", "map"), ())
TAKES |= {"data-profile": TAKES["profile"], "convergence": ()}


@pytest.mark.parametrize(
    ("kind", "key"), [(kind, key) for kind in TAKES for key in GIVEN if key not in TAKES[kind]]
)
def test_a_figure_refuses_a_key_that_it_would_ignore(tmp_path, kind, key):
    figure = {"name": "a", "kind": kind} | {k: GIVEN[k] for k in (*TAKES[kind], key)}
    with pytest.raises(gtopt.InputError, match=f"figure a: kind {kind} does not use {key};"):
        gtopt.run_study({"figure": [figure]}, tmp_path)


@pytest.mark.parametrize("y", ["gap", ["time_s", "iterations"]])
def test_a_profile_takes_one_cost(tmp_path, y):
    with pytest.raises(gtopt.InputError, match="y is one of total_s, cpu_s, time_s"):
        gtopt.run_study({"figure": [{"name": "a", "kind": "profile", "y": y}]}, tmp_path)


@pytest.mark.parametrize(
    ("y", "label", "ratios"),
    [
        ([], "total time", [3, 2, 1]),
        (["time_s"], "time", [1, 2, 3]),
        (["iterations"], "iterations", [5, 1, math.inf]),
    ],
)
def test_a_profile_compares_the_cost_named(y, label, ratios):
    common = {"scenario": "s", "mission": "s", "group": "", "status": "optimal", "success": True}
    common |= {"lower_bound_kg": 1.0}
    rows = [
        common | {"solver": solver, "time_s": time, "total_s": 4 - time, "iterations": iterations}
        for solver, time, iterations in (("a", 1, 50), ("b", 2, 10), ("c", 3, None))
    ]
    (ax,) = plots.draw(FigureSpec(name="p", kind="profile", y=y), rows, None).figure.axes
    assert ax.get_xlabel().startswith(label)
    rises = [[x for x, share in line.get_xydata() if share] for line in ax.get_lines()]
    assert [min(at, default=math.inf) for at in rises] == ratios


def test_labels_name_the_nlp_solver_even_of_a_run_that_failed():
    runs = [
        ("", "casadi", "IPOPT"),
        ("", "casadi", None),
        ("", "pounce", "POUNCE"),
        ("", "dp", None),
        ("cold", "casadi", "fatrop"),
        ("default Ipopt", "casadi", "IPOPT at its defaults"),
        ("reduced", "dp-reduced", None),
    ]
    rows = [dict(zip(("group", "solver", "backend"), run, strict=True)) for run in runs]
    assert {label: len(part) for label, part in split(rows, []).items()} == {
        "IPOPT (casadi)": 2,
        **dict.fromkeys(["POUNCE", "dp", "cold, fatrop", "default Ipopt", "reduced"], 1),
    }


def test_diagnostics_are_columns(solved):
    result = solved("casadi", "mission.lead_time_yr=3")
    row = scalars(json.loads(json.dumps(result.to_dict())))
    assert (row["converged"], row["deflection_model"]) == (True, "secular")
    assert row["start_mass_kg"] == result.start_mass_kg
    assert row["two_body_deflection_km"] == result.two_body_deflection_km
    assert (row["setup_s"], row["total_s"]) == (result.setup_s, result.total_s)
    assert (row["backend"], result.label) == ("IPOPT", "IPOPT (casadi)")
    assert row["kkt_stationarity"] == result.kkt.stationarity
    assert row["hessian_nonzeros"] == result.size.hessian_nonzeros
    assert row["hessian_evaluations"] == result.evaluations.hessian
    assert row["evaluations"] == sum(vars(result.evaluations).values())


def test_runs_stored_without_diagnostics_redraw(tmp_path, data):
    shutil.copytree(data / "format-1", tmp_path, dirs_exist_ok=True)
    figures = [{"name": "c", "kind": "convergence"}]
    figures += [{"name": "d", "kind": "data-profile", "y": "evaluations", "tolerance": 0.1}]
    paths = tmp_path / "study.toml", tmp_path / "study"
    summary = gtopt.run_study(*paths, redraw=True).findings[0]
    study = gtopt.run_study(*paths, redraw=True, overrides={"figure": figures})
    assert {(row["evaluations"], row["start_mass_kg"]) for row in study.rows} == {(None, None)}
    assert study.findings[0] == summary
    assert all(row["setup_s"] is None and row["total_s"] == row["time_s"] for row in study.rows)
    assert any("stored without their set-up" in text for text in study.findings)
    assert "The figure c has no run to show." in study.findings
    assert any("does not report its evaluations" in text for text in study.findings)


@pytest.mark.parametrize(
    ("status", "towing", "gap", "expected"),
    [
        ("optimal", 1, 6e-4, True),
        ("optimal", 1, 11e-4, False),
        ("optimal", 0.98, 11e-4, False),
        ("feasible", 0.98, 9e-4, True),
    ],
)
def test_one_tolerance_holds_whatever_the_status_and_the_tow(data, status, towing, gap, expected):
    result = upgraded(json.loads((data / "format-1/result.json").read_text()))
    end = towing * result["scenario"]["mission"]["lead_time_yr"] * YEAR
    result["summary"]["windows"] = [{"start_s": 0, "end_s": end}]
    result |= {"status": status, "initial_mass_kg": result["lower_bound_kg"] * (1 + gap)}
    assert scalars(result)["at_bound"] is expected


@pytest.mark.parametrize("x", ["mission.lead_time_yr", "stages"])
def test_a_line_marks_the_cases_that_have_no_schedule(x):
    rows = [
        {"scenario": "s", "mission": "s", "group": "", "solver": "a", "mission.lead_time_yr": years}
        | {"status": "optimal" if mass else "failed", "initial_mass_kg": mass, "time_s": 1.0}
        | {"stages": mass and years}
        for years, mass in ((4, 30.0), (1, None), (3, None), (2, 50.0))
    ]
    plot = plots.draw(FigureSpec(name="m", x=x, y=["time_s", "initial_mass_kg"]), rows, None)
    assert plot.findings == ["In the figure m, a has no schedule in 2 of 4 cases."]
    legend = [text.get_text() for text in plot.figure.legends[0].get_texts()]
    for ax in plot.figure.axes:
        line, *marks = ax.get_lines()
        if x == "stages":
            assert (sorted(line.get_xdata()), marks, legend) == ([2, 4], [], ["a"])
            continue
        assert [math.isnan(y) for y in line.get_ydata()] == [True, False, True, False]
        assert (list(marks[0].get_xdata()), legend) == ([1, 3], ["a", "no schedule"])
        assert ax.get_xlim()[0] < 1
