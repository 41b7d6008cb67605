import math

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from gtopt.constants import G
from gtopt.model.arc import Site, fly, stumpff
from gtopt.model.kinds import magnify
from gtopt.model.manoeuvres import constraints, least_scale

SITE = Site(G * 3.3e9, 65.0, 0.0, math.radians(20), 1800.0)

# r0, α, χ → r_b, Δt, Δv, kick, clearance; from a separate implementation of the paper.
REFERENCE = [
    ((65, 0.0135, 8), (68.6457643, 2258.68147, 0.117365354, 2.85763614e-11, 1.50359807)),
    ((70, 0, 7), (94.5, 2331.79194, 0.136549125, 2.10689125e-11, 27.8846898)),
    ((80, -0.004, 6), (104.046492, 2249.52927, 0.143034659, 1.67986037e-11, 37.2138665)),
    ((90, 0.016, 5), (84.6809063, 1879.41832, 0.0819242456, 1.56968057e-11, 3.37502678)),
]


@st.composite
def passes(draw):
    r0 = draw(st.floats(30, 300))
    alpha = draw(st.floats(-3, 1.8)) / r0
    chi = draw(st.floats(0.05, 2.5)) * math.sqrt(r0)
    assume(alpha * chi**2 < 8)
    return r0, alpha, chi


def exact_stumpff(z, order):
    """C is the series of order 2, and S that of order 3."""
    return mpmath.hyp1f2(
        1, (order + 1) / mpmath.mpf(2), order / mpmath.mpf(2) + 1, -z / 4
    ) / math.factorial(order)


@pytest.mark.parametrize(("controls", "expected"), REFERENCE)
def test_reference_passes(controls, expected):
    assert fly(SITE, *controls)[1:] == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("z", [-900.0, -20.001, -19.999, -5.0, -1e-9, 0.0, 1e-9, 1.0, 9.86])
def test_stumpff_against_mpmath(z):
    with mpmath.workdps(40):
        expected = [float(exact_stumpff(mpmath.mpf(z), order)) for order in (2, 3)]
    assert stumpff(z) == pytest.approx(expected, rel=1e-13)
    assert np.ravel(stumpff(np.array([z]))) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("z", [-19.0, -1e-7, 0.0, 1e-7, 9.8])
def test_stumpff_second_derivatives_in_casadi(z):
    import casadi as ca

    x = ca.SX.sym("x")
    second = ca.Function("f", [x], [ca.hessian(f, x)[0] for f in stumpff(x)])
    with mpmath.workdps(40):
        expected = [float(mpmath.diff(lambda t, k=k: exact_stumpff(t, k), z, 2)) for k in (2, 3)]
    assert [float(value) for value in second(z)] == pytest.approx(expected, rel=1e-11)


@given(passes())
def test_pass_against_integration_in_time(controls):
    r0, alpha, _ = controls
    arc, mu = fly(SITE, *controls), SITE.mu

    def motion(_, state):
        position = state[:2]
        field = position / np.linalg.norm(position) ** 3
        return [*state[2:4], *(-mu * field), field[0], 1 / np.linalg.norm(position)]

    start = [r0, 0, 0, math.sqrt(mu * (2 / r0 - alpha)), 0, 0]
    path = solve_ivp(motion, (0, arc.flight_time / 2), start, "DOP853", rtol=1e-12, atol=1e-14)
    x, y, vx, vy, pull, anomaly = path.y[:, -1]
    climb = math.atan2(x * vx + y * vy, x * vy - y * vx)
    assert anomaly * math.sqrt(mu) == pytest.approx(controls[2], rel=1e-8)
    assert arc.end_radius == pytest.approx(math.hypot(x, y), rel=1e-8)
    assert arc.burn == pytest.approx(2 * math.hypot(vx, vy), rel=1e-8)
    assert arc.kick / G == pytest.approx(2 * pull, rel=1e-7)
    # The paper's own form of the constraint.
    clearance = math.hypot(x, y) * math.cos(SITE.plume_half_angle - climb) - SITE.radius
    assert arc.plume_clearance == pytest.approx(clearance, abs=1e-5)


@given(passes())
def test_least_scale_puts_a_pass_on_the_boundary_of_g(controls):
    scale = least_scale(SITE, fly(SITE, *controls))
    assume(np.isfinite(scale))
    scaled = magnify(np.array([controls]), scale)[0]
    assert max(constraints(SITE, fly(SITE, *scaled))) == pytest.approx(0, abs=1e-9)
