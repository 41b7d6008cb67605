"""Results as HTML tables, and as data frames."""

import dataclasses
import re
import sys

import pytest

import gtopt


def cells(html):
    return re.findall(r"<td[^>]*>(.*?)</td>", html)


def test_a_result_shows_the_facts_of_its_text(solved):
    result = solved("casadi")
    facts = cells(result._repr_html_().partition("<details>")[0])
    assert {"wet mass", "min_altitude_m", "plume_clearance"} <= set(facts)
    assert all(fact in " ".join(str(result).split()) for fact in facts)


def test_a_comparison_has_a_row_for_each_solver_and_baseline():
    comparison = gtopt.compare("vk184", ["dp-reduced"], baselines=True)
    html, lines = comparison._repr_html_(), str(comparison).splitlines()
    assert cells(html)[:7] == lines[5].split()
    assert {tractor.name for tractor in comparison.baselines} <= set(cells(html))
    assert html.count("<li>") == len(comparison.findings) + len(comparison.results[0].warnings)


def test_users_text_stays_text(solved):
    text = "<b>{{ 7 * 7 }}</b>"
    scenario = gtopt.load_scenario("vk184", {"asteroid.name": text})
    result = dataclasses.replace(
        solved("dp-reduced"), scenario=scenario, solver=text, message=text, warnings=(text,)
    )
    for shown, count in (result, 4), (gtopt.Comparison(results=(result,), findings=()), 3):
        assert "<b>" not in shown._repr_html_()
        assert shown._repr_html_().count("&lt;b&gt;{{ 7 * 7 }}&lt;/b&gt;") == count


@pytest.mark.parametrize(
    ("stages", "starts"),
    [(0, ""), (3, "0 1 2"), (1000, "0 1 2 3 4 … 995 996 997 998 999")],
)
def test_a_long_schedule_shows_its_ends(stages, starts):
    html = gtopt.Schedule(range(stages), 2, 70, 0.01, 8)._repr_html_()
    assert cells(html)[::5] == starts.split()


def test_a_frame_has_the_schedule_and_the_tows_direction(solved):
    pytest.importorskip("pandas")
    result = solved("dp-reduced", "model.deflection=two-body")
    frame = result.to_pandas()
    assert frame.iloc[:, :5].to_dict("records") == result.schedule.rows()
    assert frame.passes.dtype.kind == "i"
    assert tuple(zip(frame.tow_t, frame.tow_n, frame.tow_h, strict=True)) == result.tow_direction
    failed = dataclasses.replace(result, schedule=gtopt.Schedule.from_table([]), tow_direction=None)
    assert failed.to_pandas().shape == (0, 8)


def test_without_pandas_the_message_says_what_to_install(solved, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        solved("dp-reduced").to_pandas()
