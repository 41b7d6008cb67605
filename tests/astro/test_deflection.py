import math

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import gtopt
from gtopt.astro.deflection.phases import phases_for
from gtopt.astro.deflection.two_body import TwoBody
from gtopt.astro.orbit import Orbit
from gtopt.constants import AU, MU_SUN, YEAR
from gtopt.relaxation.bound import relax


def frame(position, velocity):
    normal = np.cross(position, velocity)
    axes = np.array([velocity, np.cross(normal, velocity), normal])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


@settings(max_examples=12)
@given(
    st.sampled_from([0, 1e-9, 0.3, 0.9]),
    st.floats(-3.1, 3.1),
    st.floats(0.05, 9),
    st.floats(0, 6.3),
)
def test_the_two_body_primer_against_a_real_kick(e, anomaly, age, aim):
    """In units of a and 1/(mean motion): go back from the encounter, kick, and come forward again."""
    motion, distance = math.sqrt(MU_SUN / AU**3), 1 - e * math.cos(anomaly)
    speed = math.sqrt(2 / distance - 1) * AU * motion
    orbit = Orbit(AU, e, 10 / motion, speed, anomaly < 0)
    model = TwoBody(orbit, (0.48, -0.6, 0.64), aim)

    def fly(state, span):
        def gravity(_, y):
            return np.append(y[3:], -y[:3] / np.linalg.norm(y[:3]) ** 3)

        return solve_ivp(gravity, (0, span), state, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]

    b, cos, sin = math.sqrt(1 - e * e), math.cos(anomaly), math.sin(anomaly)
    end = np.array([cos - e, b * sin, 0, -sin / distance, b * cos / distance, 0])
    then, d = fly(end, -age), model.direction @ frame(end[:3], end[3:])
    kicks = [np.append(np.zeros(3), 1e-6 * axis) for axis in frame(then[:3], then[3:])]
    moved = np.array(
        [(fly(then + kick, age) - fly(then - kick, age))[:3] @ d / 2e-6 for kick in kicks]
    )

    assert model.direction @ model.relative == pytest.approx(0, abs=1e-15)
    found = model.primer((10 - age) / motion) * motion
    assert found == pytest.approx(moved, abs=1e-5 * (1 + np.abs(moved).max()))


def test_reference_primers():
    model = gtopt.load_scenario("vk184", ["model.deflection=two-body"]).problem.deflection_model
    assert model.primer(0.0) == pytest.approx([-5.35753e8, 4.29605e7, 0], abs=600)
    assert model.primer(9 * YEAR) == pytest.approx([-2.13460e7, 4.74835e7, 0], abs=60)


@pytest.mark.parametrize("name", ["secular", "two-body", "planets"])
def test_the_closed_forms_equal_the_numbers(name):
    scenario = gtopt.load_scenario("2024yr4", {"model.deflection": name})
    model, edges = scenario.problem.deflection_model, scenario.stage_model.mesh.edges
    times, durations = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    phases = phases_for(model, times, durations, scenario.problem.lead_time)
    phase, constants = (
        ca.DM(phases.at(times) + 0.2 * durations * phases.rate),
        list(map(ca.DM, phases.constants)),
    )
    later = phases.time(phase, constants, ca)
    assert np.all(later.full().ravel() > times)
    found = phases.leverage(phase, later, constants, ca).full().ravel()
    expected = np.abs(model.leverage(later.full().ravel()))
    assert np.abs(found) == pytest.approx(expected, abs=1e-4 * expected.max())


@pytest.mark.parametrize(("years", "dry"), [(0.2, 0), (0.7, 3e5), (3, 0)])
def test_no_other_direction_is_cheaper(data, years, dry):
    import dataclasses

    changes = {
        "mission.lead_time_yr": years,
        "spacecraft.dry_mass_kg": dry,
        "model.deflection": "two-body",
    }
    scenario = gtopt.load_scenario(data / "release-0.1" / "apophis.toml", changes)
    problem, limit = scenario.problem, scenario.limit
    for turn in [*np.linspace(0.1, 3, 15), 0.01, -0.01]:
        other = problem.deflection_model.aimed(problem.deflection_model.aim + turn)
        rival = relax(dataclasses.replace(problem, deflection_model=other), limit.efficient)
        assert rival.initial_mass > limit.initial_mass * (1 - 1e-5)
    primer = problem.deflection_model.primer(limit.cells.middle)
    assert limit.tow.kick @ (primer[:, 0] / np.linalg.norm(primer, axis=1)) < 0
