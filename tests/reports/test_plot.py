"""gtopt.plot and --out: what each figure shows, and whose settings it follows."""

import csv
import dataclasses
import io
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pytest

import gtopt
from gtopt.constants import YEAR
from gtopt.solvers.diagnostics import Trace

PAUSING = "spacecraft.dry_mass_kg=1500", "spacecraft.min_altitude_m=30"


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def png(figure):
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=60)
    return buffer.getvalue()


@pytest.mark.slow
def test_plot_is_found_on_first_use_and_shows_through_pyplot():
    script = """
import sys, gtopt
assert not {"matplotlib", "numpy"} & set(sys.modules)
result = gtopt.solve("vk184", "dp-reduced")
assert not {"matplotlib", "jinja2", "pandas"} & set(sys.modules)
figure = gtopt.plot.states(result)
assert figure._repr_png_().startswith(b"\\x89PNG") and "matplotlib.pyplot" not in sys.modules
import matplotlib.pyplot as plt
plt.switch_backend("agg")
figure.show(warn=False)
assert plt.gcf() is figure
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_users_settings_are_neither_used_nor_changed(solved):
    result = solved("dp-reduced")
    expected = png(gtopt.plot.states(result))
    with mpl.rc_context({"font.size": 20, "axes.facecolor": "k", "xtick.major.size": 9}):
        before = dict(mpl.rcParams.copy())
        figure = gtopt.plot.states(result)
        assert png(figure) == expected
        figure.savefig(pdf := io.BytesIO(), format="pdf")
        assert dict(mpl.rcParams.copy()) == before
    assert b"/Type3" not in pdf.getvalue()


def test_every_way_to_give_results(solved):
    dp, nlp = solved("dp-reduced"), solved("casadi")
    both = gtopt.Comparison(results=(dp, nlp), findings=())
    assert legend(gtopt.plot.costates(both)) == ["dp-reduced", "IPOPT (casadi)"]
    assert legend(gtopt.plot.convergence(both)) == ["IPOPT (casadi)"]
    unnamed = dataclasses.replace(nlp, provenance={})
    assert legend(gtopt.plot.speed([unnamed, dp, unnamed])) == [
        "casadi (1)",
        "dp-reduced",
        "casadi (3)",
    ]
    assert legend(gtopt.plot.value({"_a": dp, 2: dp})) == ["_a", "2"]
    assert png(gtopt.plot.passes({r"$\nonsense$": dp}))


@pytest.mark.parametrize("name", sorted({*gtopt.plot.__all__} - {"chance", "asteroids"}))
@pytest.mark.parametrize(
    ("given", "words"), [([], "nothing to draw"), ("r.json", "not str"), (None, "not NoneType")]
)
def test_what_is_no_result_is_refused(name, given, words):
    with pytest.raises(gtopt.InputError, match=words):
        getattr(gtopt.plot, name)(given)


def test_missing_data_are_named(solved):
    with pytest.raises(gtopt.InputError, match="no result has a trace"):
        gtopt.plot.convergence(solved("dp-reduced"))
    with pytest.raises(gtopt.InputError, match="no result has a value function"):
        gtopt.plot.policy(solved("casadi"))


def traced(result, solves, masses, **changes):
    ones = (1.0,) * len(solves)
    trace = Trace(
        solve=solves, time_s=ones, objective_kg=masses, infeasibility=ones, stationarity=ones
    )
    return dataclasses.replace(result, trace=trace, claimed_initial_mass_kg=masses[-1], **changes)


def test_convergence_is_measured_from_the_best_converged_claim_on_the_same_problem(solved):
    nlp = solved("casadi")
    results = {
        "two solves": traced(nlp, (1, 1, 2, 2), (200, 150, 120, 110)),
        "silent": traced(nlp, (1, 2), (130, 100), iterations=40),
        "unconverged": traced(nlp, (1, 1), (70, 50), converged=False),
        "elsewhere": traced(solved("dp-reduced", *PAUSING), (1, 1), (30, 10)),
    }
    ax, residuals, _ = gtopt.plot.convergence(results).axes
    stepped, _, _, elsewhere = ax.get_lines()
    assert stepped.get_xydata() == pytest.approx(np.array([[1, 1], [2, 0.5], [3, 0.2], [4, 0.1]]))
    assert [segment[0, 0] for segment in ax.collections[0].get_segments()] == [2]
    assert residuals.get_lines()[1].get_xdata().tolist() == [40]
    assert elsewhere.get_ydata()[0] == 2


def test_no_curve_drops_to_a_zero_that_has_no_logarithm(solved):
    best = traced(solved("casadi"), (1, 1, 1), (200, 110, 100))
    exact = dataclasses.replace(best.trace, infeasibility=(1.0, 0.0, 0.0))
    twin = traced(best, (1, 1, 1), (200, 110, 100 + 1e-13))
    distance, infeasibility, _ = gtopt.plot.convergence(
        [dataclasses.replace(best, trace=exact), twin]
    ).axes
    for line in distance.get_lines():
        assert (line.get_ydata().tolist(), line.get_markevery()) == ([1, 0.1], [1])
    assert infeasibility.get_lines()[0].get_xydata().tolist() == [[1, 1]]
    assert png(gtopt.plot.convergence(traced(best, (1,), (100,))))


def test_costates_differ_from_the_nlps_by_a_share_of_its_first(solved):
    nlp = solved("casadi")
    value = np.array(nlp.costates.mass_m_per_kg)
    raised = dataclasses.replace(nlp.costates, mass_m_per_kg=tuple(value + 0.03 * value[0]))
    dp = dataclasses.replace(nlp, method="dp", costates=raised, initial_mass_kg=1.0)
    of_dp, of_nlp = gtopt.plot.costates([dp, nlp]).axes[1].get_lines()
    assert of_dp.get_ydata() == pytest.approx(3)
    assert not of_nlp.get_ydata().any()
    assert len(gtopt.plot.costates(nlp).axes) == 1


def test_the_policy_is_shaded_from_where_the_tow_stops(solved):
    result = solved("dp-reduced", *PAUSING)
    pause = gtopt.plot.policy(result).axes[0].collections[0].get_paths()[-1].vertices[:, 0]
    stop = result.summary.windows[-1].end_s / YEAR
    assert (pause.min(), pause.max()) == pytest.approx((stop, 10), abs=0.1)
    assert "pause" not in legend(gtopt.plot.policy(solved("dp-reduced")))


def test_the_cost_to_go_is_drawn_for_the_three_state_dp(solved):
    result = solved("dp")
    (bands,) = gtopt.plot.value([solved("dp-reduced"), result]).axes[1].collections
    function = result.value_function
    assert bands.zmax == pytest.approx(function.mass_m_per_kg[0] * function.mass_kg[-1] / 1e3, 1e-3)


def test_a_map_is_drawn_too():
    found = gtopt.deflection_map("vk184", [1000], "dp-reduced")
    _, claimed, points = gtopt.plot.mass_map(found).axes[0].get_lines()
    assert claimed.get_ydata() == pytest.approx(2000 * 1000 / 1192.9, rel=1e-4)
    assert points.get_xydata().tolist() == [[1000, *found.deflection_km["dp-reduced"]]]


@pytest.mark.slow
def test_save_writes_what_the_result_has(solved, tmp_path, unrendered):
    result = solved("dp-reduced", *PAUSING)
    names = {path.name for path in gtopt.save(result, tmp_path)}
    assert {"pass.pdf", "value.png", "policy.png", "costates.png"} <= names
    assert not {"convergence.png", "thrust.png"} & names
    rows = list(csv.DictReader((tmp_path / "value.csv").read_text().splitlines()))
    function = result.value_function
    assert [float(row["mass_m_per_kg"]) for row in rows] == function.mass_m_per_kg.tolist()
    assert [not row["r0_m"] for row in rows] == np.isnan(function.r0_m).tolist()
