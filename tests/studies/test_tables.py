"""Tables of problems by competitors, and seeds, against figures worked out by hand."""

import csv
import math
import shutil
import subprocess

import pytest
from scipy.stats import binomtest

import gtopt
from gtopt.reports.latex import Bold
from gtopt.reports.style import house_style
from gtopt.studies import analysis, overviews, plots, tables
from gtopt.studies.multistart import multistarts
from gtopt.studies.rows import judged, named, scalars
from gtopt.studies.spec import FigureSpec, TableSpec


def run(scenario, solver, seconds, mass=100.0, **labels):
    own = scalars({"status": "feasible" if mass else "failed", "message": "no"})
    own |= {"initial_mass_kg": mass, "lower_bound_kg": 99.0, "gap": mass and mass / 99 - 1}
    own |= {"total_s": seconds, "time_s": seconds, "iterations": 1, "method": solver}
    own |= {"cpu_s": seconds, "mission": scenario}
    return {"scenario": scenario, "group": "", "solver": solver, **labels} | judged(own, 100.0)


def test_a_table_by_hand():
    rows = [run("p", "a", 3.0), run("q", "a", 7.0), run("r", "a", 0.5, mass=100.2)]
    rows += [run("p", "b", 1.0, mass=100.05), run("q", "b", 1.0, mass=None), run("r", "b", 15.0)]
    table = tables.by_problem(TableSpec(name="t"), rows)
    assert table.text[:5] == [
        ["problem", "a", "b"],
        ["p", "3", "1"],
        ["q", "7", "failed"],
        ["r", "(0.5)", "15"],
        ["solved, of 3", "2", "2"],
    ]
    assert [cell for row in table.text for cell in row if isinstance(cell, Bold)] == [
        "1",
        "7",
        "15",
    ]
    means = table.numbers[-1]
    assert [means["a"], means["b"]] == pytest.approx(
        [math.cbrt(4 * 8 * 31) - 1, math.cbrt(2 * 31 * 16) - 1]
    )
    lenient = tables.by_problem(TableSpec(name="t", max_gap=0.003), rows)
    assert lenient.text[4] == ["solved, of 3", "3", "2"]


@pytest.mark.parametrize("key", ["solver.a.seed", "warm_start"])
def test_seeds_are_one_competitor(key):
    seeds = {1: (2.0, 100.0), 2: (4.0, 100.0), 3: (9.0, 120.0)}
    rows = [
        run("p", "a", *outcome, **{key: f"random:{seed}" if key == "warm_start" else seed})
        for seed, outcome in seeds.items()
    ]
    rows.append(run("p", "b", 8.0))
    assert [(row[1], row[4]) for row in tables.summary(rows)[1:]] == [
        ("3", "66.7%"),
        ("1", "100.0%"),
    ]
    assert tables.by_problem(TableSpec(name="t"), rows).text[1] == ["p", "4 [2/3]", "8"]
    (ax,) = plots.draw(FigureSpec(name="f", kind="data-profile"), rows, None).figure.axes
    rises = [min(x for x, share in line.get_xydata() if share) for line in ax.get_lines()]
    assert rises == [4, 8]
    (band,) = ax.collections
    assert band.get_paths()[0].contains_point((3, 0.5))


def test_one_good_seed_of_three_does_not_solve_a_problem():
    masses = {1: 100.0, 2: 120.0, 3: 120.0}
    rows = [run("p", "a", 1.0, mass, warm_start=f"random:{n}") for n, mass in masses.items()]
    table = tables.by_problem(TableSpec(name="t"), rows)
    assert table.text[1:3] == [["p", "(1) [1/3]"], ["solved, of 1", "0"]]
    assert overviews.methods(TableSpec(name="t"), rows).text[1][1] == "0.3/1"


def test_a_mean_of_counts_is_shifted_by_ten():
    rows = [run(name, "a", 1.0) | {"iterations": n} for name, n in (("p", 6), ("q", 90))]
    means = tables.by_problem(TableSpec(name="t", y="iterations"), rows).numbers[-1]
    assert means["a"] == pytest.approx(30)


def test_the_lightest_dp_sets_the_time_for_random_starts():
    rows = [run("p", "nlp", 2.0, 120.0, warm_start=f"random:{n}") for n in range(9)]
    dps = [run("p", "dp", seconds, mass) for seconds, mass in ((15.0, 110.0), (3.0, 100.0))]
    (row,), _ = multistarts([*rows, *dps])
    assert row["total_s"] == row["cpu_s"] == 4


@pytest.mark.parametrize(("successes", "trials"), [(0, 60), (7, 11), (54, 60), (60, 60)])
def test_the_interval_is_wilsons(successes, trials):
    expected = binomtest(successes, trials).proportion_ci(method="wilson")
    assert analysis.interval(successes, trials) == pytest.approx(expected, abs=1e-12)


def contest():
    """`a` solves all, and is slow with hovering. `b` solves only those without."""
    rows = []
    for i in range(12):
        hovers = {"features": "dry mass, hovering" if i < 5 else "dry mass"}
        rows.append(run(f"p{i}", "a", 6.0 if i < 5 else 1.0, group="a") | hovers)
        rows.append(run(f"p{i}", "b", 2.0, 101.0 if i < 5 else 100.0, group="b") | hovers)
    return rows


def test_the_overviews_by_hand():
    methods = overviews.methods(TableSpec(name="t"), contest())
    assert methods.text[1:] == [
        ["a", "12/12", "76 to 100%", "1", "37"],
        ["b", "7/12", "32 to 81%", "2", "24"],
    ]
    spec = TableSpec(name="t", kind="grid", columns=["x", "y"], rows={"r": ["b", "a"]})
    assert overviews.grid(spec, contest()).text[1] == ["r", "7/12 in 2 s", "12/12 in 1 s"]
    features = overviews.features(TableSpec(name="t"), contest())
    assert features.text[1:] == [
        ["hovering", "5/5", "6", "0/5", "2"],
        ["no hovering", "7/7", "1", "7/7", "2"],
        ["all", "12/12", "1", "7/12", "2"],
    ]
    assert features.findings == (
        "Against a, b solves fewer problems for these features: hovering.",
        "Against a, b solves about as many, later for these features: no hovering.",
    )


def test_the_share_solved_rises_at_each_runs_own_error():
    (ax,) = plots.draw(FigureSpec(name="f", kind="accuracy-profile"), contest(), None).figure.axes
    percent, share = ax.get_lines()[1].get_data()
    assert ax.get_xlim() == pytest.approx((0.01, 10))
    assert (set(share[percent < 0.99]), set(share[percent > 1.01])) == ({7 / 12}, {1})


def test_a_grid_names_groups_that_exist(tmp_path):
    table = {"name": "t", "kind": "grid", "columns": ["x"], "rows": {"r": ["nobody"]}}
    with pytest.raises(gtopt.InputError, match="nobody, and there is no such group"):
        gtopt.run_study({"table": [table]}, tmp_path)


def test_rows_are_named_by_their_missions_and_stay_apart():
    asteroids = {"bus": "VK184", "in/a.toml": "Rock", "in/b.toml": "Twin", "in/c.toml": "Twin"}
    asteroids |= {"in/broken.toml": None, "x/d.toml": "Same", "y/d.toml": "Same"}
    rows = named([{"scenario": path, "mission": name} for path, name in asteroids.items()])
    assert [row["mission"] for row in rows] == [
        *("bus", "Rock", "Twin (b)", "Twin (c)", "broken", "x/d.toml", "y/d.toml")
    ]


def test_failed_seeds_count_as_the_worst_but_keep_their_return():
    rows = [
        run("p", "a", 1.0, mass, **{"solver.a.seed": seed}) | {"return": earned}
        for seed, (mass, earned) in enumerate([(None, 0.1), (None, 0.2), (100.0, 0.9)])
    ]
    assert tables.by_problem(TableSpec(name="t", y="gap"), rows).text[1] == ["p", "failed [1/3]"]
    assert tables.by_problem(TableSpec(name="t", y="return"), rows).text[1] == ["p", "0.2"]
    (ax,) = plots.draw(FigureSpec(name="f", kind="bars", y=["return"]), rows, None).figure.axes
    assert ax.patches[0].get_width() == 0.2
    assert "of the 1 that have a schedule" in analysis.findings(rows)[0]


def test_the_dps_time_buys_random_starts_in_turn():
    masses = {1: 130.0, 2: 110.0, 3: 120.0, 4: 100.0}
    rows = [run("p", "nlp", 2.0, mass, warm_start=f"random:{n}") for n, mass in masses.items()]
    (row,), (finding,) = multistarts([*rows, run("p", "dp", 5.0)])
    assert (row["initial_mass_kg"], row["total_s"], row["iterations"]) == (110, 6, 3)
    assert "buys 3 random starts" in finding
    assert "more seeds than" in multistarts([*rows, run("p", "dp", 50.0)])[1][0]
    assert multistarts(rows) == ([], [])


def test_a_curve_at_ratio_one_is_clear_of_the_axis_and_the_legend_fits():
    rows = [run("p", f"a solver with a long name, number {i}", 1.0 + i) for i in range(30)]
    with house_style():
        plot = plots.draw(FigureSpec(name="f", kind="profile"), rows, None)
    plot.figure.draw_without_rendering()
    (ax,), (legend,) = plot.figure.axes, plot.figure.legends
    assert ax.get_xlim()[0] < 0.95
    assert legend.get_window_extent().height < ax.get_window_extent().height
    assert "the last 16 competitors" in plot.findings[1]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    groups = [
        {"name": f"{n} nodes & more", "solvers": "dp", "set": {"solver.dp.control_nodes": n}}
        for n in (3, 5)
    ]
    groups.append({"name": "IPOPT", "vary": {"warm_start": ["random:1", "random:2", "dp-reduced"]}})
    groups[-1]["set"] = {"solver.casadi.refine": False}
    figure = {"name": "nodes", "x": "solver.dp.control_nodes", "y": "gap"}
    spec = {"scenario": "plain-budget-10k-50", "group": groups, "figure": [figure]}
    folder = tmp_path_factory.mktemp("study")
    return folder, spec, gtopt.run_study(spec, folder)


@pytest.mark.slow
def test_a_study_writes_its_tables(study):
    folder, _, done = study
    assert [row["success"] for row in done.rows] == [False, False, False, True, True]
    assert all(50 < (row["peak_memory_mb"] or 100) < 2000 for row in done.rows)
    first, solved, _ = csv.DictReader((folder / "tables" / "mass.csv").read_text().splitlines())
    assert "IPOPT, from dp-reduced" in first["best"]
    assert (first["IPOPT, from random starts: solved"], solved["3 nodes & more"]) == ("0.5", "0")
    assert "IPOPT, from random starts in the DP's time" in first
    assert "<strong>0.000%</strong>" in (folder / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_key_that_groups_set_is_an_axis(study, monkeypatch):
    drawn, draw = [], plots.draw
    monkeypatch.setattr(plots, "draw", lambda *given: drawn.append(draw(*given)))
    gtopt.run_study(study[1], study[0], redraw=True)
    (line,) = drawn[0].figure.axes[0].get_lines()
    assert line.get_xydata().tolist() == [
        [3, study[2].rows[0]["gap"]],
        [5, study[2].rows[1]["gap"]],
    ]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_the_tables_compile_and_fit_the_page(study):
    inputs = "".join(
        f"\\input{{{name}}}\\par" for name in ("mass", "time", "iterations", "summary")
    )
    preamble = r"\documentclass{article}\usepackage{booktabs}\parindent0pt"
    text = rf"{preamble}\begin{{document}}{inputs}\end{{document}}"
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", text]
    done = subprocess.run(command, cwd=study[0] / "tables", capture_output=True, check=True)
    assert b"Overfull" not in done.stdout


def test_redirected_output_still_shows_progress(monkeypatch, capsys):
    from gtopt import progress
    from gtopt.cli import terminal

    clock = iter([0, 1, 11, 12, 22])
    monkeypatch.setattr(terminal, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    with terminal.working(logged=True):
        for done in range(4):
            progress.report("9 runs", done, 9)
    assert capsys.readouterr().err == "9 runs: 1 done after 11 s\n9 runs: 3 done after 22 s\n"
