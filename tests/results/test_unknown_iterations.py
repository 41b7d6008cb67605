"""A count that nobody made is empty wherever it is shown, and wins nothing."""

import dataclasses
import math

import pytest

import gtopt
from gtopt.inputs.migration import upgraded
from gtopt.nlp import Point
from gtopt.results.comparison import method_rows
from gtopt.studies import plots
from gtopt.studies.rows import judged, scalars
from gtopt.studies.spec import FigureSpec
from gtopt_formulations import nlp_solver

SMALL = "mission.lead_time_yr=2", "model.passes_per_stage=1400"


def stepping(step=1e-6, **reported):
    """Solve with a solver that never calls back."""

    @nlp_solver
    def silent(nlp):
        return Point(nlp.start + step, **reported)

    return gtopt.solve(gtopt.load_scenario("vk184", [*SMALL, "solver.silent.refine=false"]), silent)


@pytest.fixture(scope="module")
def uncounted():
    return stepping()


@pytest.mark.parametrize(
    ("step", "reported", "count"), [(1e-6, None, None), (1e-6, 0, None), (1e-6, 9, 9), (0, 0, 0)]
)
def test_zero_is_a_count_only_of_a_solver_that_did_not_move(step, reported, count):
    result = stepping(step, iterations=reported)
    document = result.to_dict()
    assert result.iterations == document["iterations"] == count
    as_released = document | {"iterations": count or 0, "format": 1}
    assert (
        gtopt.load_result(as_released).iterations
        == scalars(upgraded(as_released))["iterations"]
        == count
    )


def test_text_and_figure_show_no_count(uncounted):
    assert method_rows(gtopt.Comparison(results=(uncounted,), findings=()))[2][5] == "-"
    assert "iterations" not in repr(uncounted)
    assert "7 iterations" in repr(dataclasses.replace(uncounted, iterations=7))
    figure = gtopt.plot.convergence(uncounted)
    assert not any(len(line.get_xdata()) for ax in figure.axes for line in ax.get_lines())
    assert figure.legends[0].get_texts()[0].get_text() == "silent (not counted)"


def test_a_profile_and_bars_leave_it_empty(solved):
    counted = solved("casadi").to_dict()
    rows = [
        judged(scalars(counted | {"iterations": count}), None)
        | {"scenario": "s", "mission": "s", "group": "", "solver": name}
        for name, count in (("ours", 20), ("theirs", None))
    ]
    profile = plots.draw(FigureSpec(name="p", kind="profile", y=["iterations"]), rows, None)
    ours, theirs = (line.get_xydata().tolist() for line in profile.figure.axes[0].get_lines())
    assert [1, 1] in ours
    assert not theirs
    assert profile.findings[0].endswith("with IPOPT (ours) on 1.")

    (ax,) = plots.draw(FigureSpec(name="b", kind="bars", y=["iterations"]), rows, None).figure.axes
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([20, math.nan], nan_ok=True)
    assert [text.get_text() for text in ax.texts] == ["20", ""]
    assert max(ax.get_ylim()) > 1
