"""Finite burns, against a separate implementation's figures and against integration."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.optimize import minimize

import gtopt
from gtopt.constants import G
from gtopt.model.arc import fly
from gtopt.model.kinds import magnify
from gtopt.model.manoeuvres import least_scale, passes_of, rows
from gtopt.relaxation.frontier import Terms
from gtopt.relaxation.lattice import LatticeFrontier
from gtopt.relaxation.maximin import maximin
from gtopt.verification.passes import measure

SITE = gtopt.load_scenario("vk184").problem.site


@pytest.mark.parametrize(
    ("controls", "expected"),
    [
        ((66, 0.0112, 6.4, 600), (2447.5463, 0.11837610, 2.8144394e-11, 1.9729351e-4)),
        ((70, 0.004, 6.6, 2400), (4514.5945, 0.10791982, 2.7385022e-11, 4.4966592e-5)),
    ],
)
def test_reference_passes(controls, expected):
    arc = passes_of(SITE, np.array(controls))
    assert (arc.period, arc.burn, arc.kick, arc.acceleration) == pytest.approx(
        expected, rel=1e-7, abs=0
    )


def test_a_very_short_burn_is_the_papers_pass():
    finite, impulsive = (
        passes_of(SITE, np.array([66, 0.0112, 6.4, 1e-6])),
        fly(SITE, 66, 0.0112, 6.4),
    )
    assert finite[:6] == pytest.approx(impulsive, rel=1e-7, abs=0)


@given(st.floats(0.5, 1.45), st.floats(0.1, 1.3), st.floats(0.05, 15))
def test_an_allowed_pass_is_allowed_all_along_its_integrated_path(speed, chi, burn):
    unit = np.array([[1, 2 - speed**2, chi, burn / np.sqrt(SITE.mu)]])
    with np.errstate(all="ignore"):
        scale = least_scale(SITE, passes_of(SITE, unit))
    assume(scale[0] < 1e4)
    controls = magnify(unit, scale)
    arc, (measured, _) = passes_of(SITE, controls), measure(SITE, controls)
    assert min(row.room[0] for row in rows(SITE, arc)) == pytest.approx(1)
    assert arc.burn == pytest.approx(measured.burn, rel=5e-5)
    assert arc.kick == pytest.approx(measured.kick, rel=5e-5, abs=0)
    assert measured.plume_clearance / SITE.radius > -1e-4
    assert measured.plume_clearance == pytest.approx(arc.plume_clearance, abs=1e-4 * controls[0, 0])
    lowest = min(*arc.lowest_radii, arc.end_radius)
    assert -1e-5 < measured.lowest_radii[0] / lowest - 1 < 2e-3


@pytest.mark.parametrize("name", ["apsis_altitude", "end_altitude", "burn_altitude"])
def test_each_altitude_is_counted_from_the_least_that_is_allowed(name):
    """This hop ends at 91 m, and passes lower than that in its burn."""
    site = gtopt.load_scenario("vk184", ["spacecraft.min_altitude_m=30"]).problem.site
    controls = np.array([[100, 0.0108, 5.7, 4900]])
    measured = measure(site, controls)[0]
    radius = {"apsis_altitude": 100, "end_altitude": measured.end_radius[0]}.get(
        name, measured.lowest_radii[0][0]
    )
    margin = min(-row.g[0] for row in rows(site, passes_of(site, controls)) if row.name == name)
    assert margin == pytest.approx(radius / 95 - 1, abs=2e-3)


def test_maximin_finds_corners_and_smooth_tops():
    """The least of 1 − x, 1 + x − y² and 2 − (y − top)², which the last decides if `top` is far."""
    tops = np.array([0.0, 3.0])

    def functions(points, which):
        x, y = np.moveaxis(points, -1, 0)
        return np.array([1 - x, 1 + x - y**2, 2 - (y - tops[which]) ** 2])

    found = maximin(functions, np.full((2, 2), 0.3), 1e-8).value
    y = 6 - np.sqrt(20)  # There 1 − y²/2 = 2 − (y − 3)².
    assert found == pytest.approx([1, 1 - y**2 / 2], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("switching", "acceleration"), [(1, 5e-5), (0.81, 2e-4), (0.25, 2e-5), (0.09, 1e-3)]
)
def test_slsqp_finds_no_better_pass_than_the_table(switching, acceleration):
    def worth(controls):
        arc = passes_of(SITE, controls)
        return (arc.kick * SITE.mu / G - (1 - switching) * arc.burn) / arc.period

    def margins(controls):
        return -np.array([row.g for row in rows(SITE, passes_of(SITE, controls), acceleration)])

    frontier = LatticeFrontier(SITE, 1e9, impulsive=False, budgeted=False)
    terms = Terms(*np.array([[(1 - switching) * G / SITE.mu], [0], [acceleration]]))
    (ours,) = frontier.controls(frontier.maximise(terms).choice, acceleration)
    assert margins(ours).min() >= 0
    rival = minimize(
        lambda x: -worth(x * ours) / worth(ours),
        [1.1, 0.9, 1.05, 1.2],
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda x: margins(x * ours)},
        bounds=[(0.7, 1.4)] * 4,
    )
    assert rival.success
    assert -rival.fun == pytest.approx(1, abs=5e-4)
