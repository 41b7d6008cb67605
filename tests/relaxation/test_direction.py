"""The scan for the direction of the deflection."""

import math

import pytest

import gtopt
from gtopt import progress
from gtopt.relaxation import direction


def aims_and_scans(changes):
    scenario = gtopt.load_scenario("vk184", {"model.deflection": "two-body"} | changes)
    problem, frontier, reports = scenario.problem, scenario.limit.efficient, []
    with progress.listening(lambda *report: reports.append(report)):
        aims = direction.best_aims(problem, frontier)
    return aims, reports.count(("scanning directions", 0, 8))


@pytest.mark.parametrize(
    ("changes", "scans"),
    [({}, 1), ({"spacecraft.dry_mass_kg": 1e6}, 2)],
    ids=["a clear valley", "a mass that hardly depends on the direction"],
)
def test_the_rough_scan_decides_only_what_the_fine_one_would(changes, scans, monkeypatch):
    aims, made = aims_and_scans(changes)
    assert made == scans
    monkeypatch.setattr(direction, "_SCANS", direction._SCANS[1:])
    assert aims == aims_and_scans(changes)[0]


def test_where_no_mass_will_do_the_most_deflection_is_the_valley():
    costs = [(math.inf, -km) for km in (1, 2, 3, 2.99, 1, 0.5, 0.4, 0.5)]
    third, fourth = direction._SCANNED[2:4]
    assert direction._valleys(costs, 0) == [third]
    assert direction._valleys(costs, 0.01) == [third, fourth]
    assert direction._valleys(costs, -0.01) == []
