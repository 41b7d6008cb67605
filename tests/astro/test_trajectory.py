"""The real trajectory, against a plain integration that shares nothing with it."""

import math
import subprocess
import sys
from dataclasses import replace
from datetime import datetime, timedelta

import erfa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicHermiteSpline
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

import gtopt
from gtopt import progress
from gtopt.astro.nbody import bplane, clones, response, uncertainty
from gtopt.astro.nbody.propagation import propagate
from gtopt.constants import AU, DAY, MU_SUN, YEAR
from gtopt.errors import InputError
from gtopt.inputs import trajectories
from gtopt.inputs.tables import Asteroid, Sigma
from gtopt.inputs.trajectories import (
    earth_approaches,
    horizon_before,
    real_encounter,
    real_response,
)
from gtopt.physics import fly

KEYS = [
    "semi_major_axis_au",
    "eccentricity",
    "inclination_deg",
    "node_deg",
    "perihelion_arg_deg",
    "mean_anomaly_deg",
]
MU_EARTH = 3.986004e14
MUS = np.array([MU_EARTH, 4.9028e12, 2.2032e13, 3.24859e14, 4.28284e13, 1.267128e17, 3.79406e16])
EARTH, MOON, VENUS = 0, 1, 3
TO_ECLIPTIC = Rotation.from_euler("x", 84381.448 / 3600, degrees=True).as_matrix()
DATE = datetime(2031, 5, 17, 6)


def asteroid(epoch, *elements):
    keys = dict(zip(KEYS, map(float, elements), strict=True))
    return Asteroid(mass_kg=1e10, radius_m=100, epoch=epoch, **keys)


# NASA/JPL Small-Body Database, solutions 199 and 78.
APOPHIS = asteroid(
    datetime(2008, 9, 24),
    *(0.922438301908, 0.191195304831, 3.33136952001, 204.446028919, 126.401879525, 180.429373046),
)
YR4 = asteroid(
    datetime(2025, 11, 21),
    *(2.51583874547, 0.661472533395, 3.40816040403, 271.363849608, 134.366017141, 89.8074265352),
)
APOPHIS_DATE, YR4_DATE = datetime(2029, 4, 13), datetime(2032, 12, 22, 12)


def seconds(date):
    return (date - datetime(2000, 1, 1, 12)).total_seconds()


def planets(t):
    when = 2451545.0, t / DAY
    earth = np.array(erfa.ufunc.epv00(*when)[0].tolist())
    moon = earth + erfa.ufunc.moon98(*when).tolist()
    others = erfa.ufunc.plan94(*when, [1, 2, 4, 5, 6])[0].view(float).reshape(5, 2, 3)
    return (np.array([earth, moon, *others]) @ TO_ECLIPTIC * [[AU], [AU / DAY]]).reshape(-1, 6)


def flown(states, start, end, mus=MUS):
    """Integrate rows of position and velocity, with ERFA called at every evaluation."""

    def rates(t, flat):
        r, v = np.hsplit(flat.reshape(-1, 6), 2)
        bodies = planets(t)[:, :3]
        g = cubed(bodies - r[:, None]) - cubed(bodies)
        return np.hstack([v, mus @ g - MU_SUN * cubed(r)]).ravel()

    flight = solve_ivp(rates, (start, end), np.ravel(states), "DOP853", rtol=1e-12, atol=1e-9)
    return flight.y[:, -1].reshape(np.shape(states))


def cubed(x):
    return x / np.linalg.norm(x, axis=-1, keepdims=True) ** 3


def unit(x):
    return x / np.linalg.norm(x)


def tnh(r, v):
    h = unit(np.cross(r, v))
    return np.array([unit(v), np.cross(h, unit(v)), h])


def b_point(relative):
    """From the hyperbola's axes and the angle of its asymptote."""
    r, v = relative[:3], relative[3:]
    h = np.cross(r, v)
    e = ((v @ v - MU_EARTH / np.linalg.norm(r)) * r - (r @ v) * v) / MU_EARTH
    angle = math.acos(1 / np.linalg.norm(e))
    b = np.linalg.norm(h) / math.sqrt(v @ v - 2 * MU_EARTH / np.linalg.norm(r))
    return b * (math.sin(angle) * unit(e) - math.cos(angle) * unit(np.cross(h, e)))


def elements(state):
    r, v = state[:3], state[3:]
    h = np.cross(r, v)
    a, e = 1 / (2 / np.linalg.norm(r) - v @ v / MU_SUN), np.cross(v, h) / MU_SUN - unit(r)
    axes = np.column_stack([unit(e), unit(np.cross(h, e)), unit(h)])
    node, tilt, argument = Rotation.from_matrix(axes).as_euler("ZXZ", degrees=True)
    e_sin = r @ v / math.sqrt(MU_SUN * a)
    mean = math.atan2(e_sin, 1 - np.linalg.norm(r) / a) - e_sin
    return a / AU, np.linalg.norm(e), tilt, node, argument, math.degrees(mean)


def passing(relative, body=EARTH, epoch_days=-100):
    """Return an asteroid with this state relative to a body on DATE, and its state then."""
    epoch, state = DATE + timedelta(epoch_days), planets(seconds(DATE))[body] + relative
    return asteroid(epoch, *elements(flown(state, seconds(DATE), seconds(epoch)))), state


def kicked_response(state, when, kick_time, encounter, axes):
    """Return both primers in TNH by central differences, given the true state at some time."""
    state, size = flown(state, when, kick_time), 1e-4
    kicks = np.hstack([np.zeros((3, 3)), size * tnh(state[:3], state[3:])])
    end = seconds(encounter.date)
    finals = flown(np.vstack([state + kicks, state - kicks]), kick_time, end) - planets(end)[EARTH]
    points = np.array([b_point(final) for final in finals])
    approach = encounter.approach
    return axes @ tnh(approach.position, approach.velocity) @ (points[:3] - points[3:]).T / size / 2


def spline(table):
    return CubicHermiteSpline(table.time, table.primers, table.rates)


MISS = np.array([0, 0, 3e7, 7e3, 4e3, 0])
HIT = np.array([-1.4e7, -0.8e7, 1e6, 1.05e4, 6e3, 0])
DEAD_CENTRE = np.array([-1.4e7, -0.8e7, 0, 1.05e4, 6e3, 0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("relative", "epoch_days"),
    [(MISS, -500), (MISS, -100), (MISS, 60), (HIT, -100)],
    ids=["epoch before", "epoch inside", "epoch after", "impact"],
)
def test_primers_match_finite_kicks(relative, epoch_days):
    body, state = passing(relative, epoch_days=epoch_days)
    encounter, table = real_encounter(body, DATE), real_response(body, DATE, YEAR)
    assert (table.time[0], table.time[-1]) == (0, YEAR)
    assert np.all(np.diff(table.time) > 0)
    for time in (0, YEAR - 2 * DAY):
        kick_time = seconds(encounter.date) - YEAR + time
        expected = kicked_response(state, seconds(DATE), kick_time, encounter, table.axes)
        assert spline(table)(time) == pytest.approx(expected, abs=2e-4 * np.linalg.norm(expected))


@pytest.mark.slow
def test_primers_match_finite_kicks_across_a_flyby():
    encounter, table = real_encounter(YR4, YR4_DATE), real_response(YR4, YR4_DATE, 13 * YEAR)
    end, time = seconds(encounter.date), 4.5 * YEAR
    state = YR4.ellipse().state(np.array(brentq(kepler_residual, 0, 7, args=YR4)))
    expected = kicked_response(
        np.ravel(state), seconds(YR4.epoch), end - 13 * YEAR + time, encounter, table.axes
    )
    assert spline(table)(time) == pytest.approx(expected, abs=2e-4 * np.linalg.norm(expected))


def kepler_residual(anomaly, body):
    return anomaly - body.eccentricity * math.sin(anomaly) - math.radians(body.mean_anomaly_deg)


def test_without_planets_the_primer_is_that_of_two_bodies(monkeypatch):
    """Along d the asteroid then moves by δr(t_e)·d, where the Sun alone has acted."""
    no_planets, relative = np.zeros(7), np.array([0, 0, 5e9, 9e3, 8e3, 0])
    monkeypatch.setattr(clones, "_MU", np.append(MU_SUN, no_planets))
    final = planets(seconds(DATE))[EARTH] + relative
    body = asteroid(DATE, *elements(final))
    approach, table = real_encounter(body, DATE).approach, real_response(body, DATE, YEAR)

    start = flown(final, seconds(DATE), seconds(DATE) - YEAR, no_planets)
    kicks = np.hstack([np.zeros((3, 3)), 1e-3 * tnh(start[:3], start[3:])])
    ends = flown([start, *(start + kicks)], seconds(DATE) - YEAR, seconds(DATE), no_planets)
    axes = table.axes @ tnh(approach.position, approach.velocity)
    expected = axes @ (ends[1:] - ends[0])[:, :3].T / 1e-3
    assert table.primers[0] == pytest.approx(expected, abs=2e-3 * np.linalg.norm(expected))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "date", "years"), [(APOPHIS, APOPHIS_DATE, 1), (YR4, YR4_DATE, 13)]
)
def test_the_table_interpolates_to_a_millionth(body, date, years, monkeypatch):
    table = real_response(body, date, years * YEAR)
    monkeypatch.setattr(response, "_INTERPOLATION_ERROR", 1e-8)
    fine = response.respond(real_encounter(body, date), years * YEAR)
    error = np.linalg.norm(spline(table)(fine.time) - fine.primers, axis=(1, 2))
    assert len(fine.time) > 2 * len(table.time)
    assert np.max(error / np.linalg.norm(fine.primers, axis=(1, 2))) < 2e-6


def test_apophis_meets_earth_as_jpl_predicts():
    encounter = real_encounter(APOPHIS, APOPHIS_DATE)
    assert abs(encounter.date - datetime(2029, 4, 13, 21, 46)) < timedelta(minutes=2)
    assert encounter.approach.distance == pytest.approx(0.000252173 * AU, abs=3e5)
    assert encounter.approach.v_inf == pytest.approx(5841, abs=1)
    table = real_response(APOPHIS, APOPHIS_DATE, 10 * YEAR)
    assert table.flybys == table.uncertainties == ()


def test_the_flyby_of_2024_multiplies_and_reverses_the_leverage():
    assert real_encounter(YR4, YR4_DATE).approach.v_inf == pytest.approx(13201, abs=1)
    table = real_response(YR4, YR4_DATE, 13 * YEAR)
    name, time, date, distance = table.flybys[0]
    assert (name, date.date().isoformat()) == ("Earth", "2024-12-25")
    assert distance == pytest.approx(8.288e8, rel=1e-3)
    before, after = spline(table)([time - 4 * YEAR, time + 4 * YEAR])[:, :, 0]
    assert before @ after / (after @ after) < -7
    assert table.uncertainties == ()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "body", "years", "km", "tolerance"),
    [
        ("apophis", APOPHIS, 10, 94.57, 1e-3),
        ("2024yr4", YR4, 4.5, 13412, 1e-3),
        ("2024yr4", YR4, 13, 87000, 1e-2),
    ],
)
def test_secular_schedules_deliver_what_assist_finds(data, name, body, years, km, tolerance):
    """The figures are from ASSIST with DE440. The last is seven times the target."""
    file = data / "release-0.1" / f"{name}.toml"
    scenario = gtopt.load_scenario(
        file, [f"mission.lead_time_yr={years}", "model.deflection=secular"]
    )
    result, problem = gtopt.solve(scenario, "dp-reduced"), scenario.problem
    schedule, arc = result.schedule, fly(problem.site, *result.schedule.controls.T)
    burnt = schedule.passes * arc.burn / problem.engine.rated.exhaust_speed
    kicks = (
        result.initial_mass_kg * np.exp(burnt / 2 - np.cumsum(burnt)) * schedule.passes * arc.kick
    )
    table = real_response(body, APOPHIS_DATE if body is APOPHIS else YR4_DATE, years * YEAR)
    along = spline(table)(schedule.start_s + schedule.passes * arc.flight_time / 2)[:, :, 0]
    assert np.linalg.norm(kicks @ along) / 1e3 == pytest.approx(km, rel=tolerance)


def test_the_axes_span_the_b_plane():
    approach = real_encounter(YR4, YR4_DATE).approach
    v_inf = tnh(approach.position, approach.velocity) @ (
        approach.velocity - approach.earth_velocity
    )
    rows = np.vstack([real_response(YR4, YR4_DATE, 13 * YEAR).axes, unit(v_inf)])
    assert rows @ rows.T == pytest.approx(np.eye(3), abs=1e-12)


@given(st.floats(7e6, 1e9), st.floats(1.1, 30), st.floats(-0.9, 0.9), st.integers(0, 99))
def test_the_asymptote_is_the_same_all_along_a_hyperbola(perigee, e, share, seed):
    turn, anomaly = Rotation.random(random_state=seed).as_matrix(), share * math.acos(-1 / e)
    cos, sin, semilatus = math.cos(anomaly), math.sin(anomaly), perigee * (1 + e)
    r = semilatus / (1 + e * cos) * np.array([cos, sin, 0])
    v = math.sqrt(MU_EARTH / semilatus) * np.array([-sin, e + cos, 0])
    velocity, point = bplane.asymptote(np.array([r, v]) @ turn)
    speed, b = math.sqrt(MU_EARTH * (e - 1) / perigee), perigee * math.sqrt((e + 1) / (e - 1))
    along, across = 1 / e, math.sqrt(1 - 1 / e**2)
    assert velocity / speed == pytest.approx([along, across, 0] @ turn, abs=1e-5)
    assert point / b == pytest.approx([across, -along, 0] @ turn, abs=1e-5)


@pytest.mark.parametrize("days", [-5, 0, 5])
def test_any_date_of_an_approach_finds_its_closest_point(days):
    encounter = real_encounter(passing(MISS)[0], DATE + timedelta(days))
    assert abs(encounter.date - DATE) <= timedelta(seconds=2)
    assert encounter.approach.distance == pytest.approx(3e7, rel=1e-3)
    assert encounter.approach.v_inf**2 == pytest.approx(6.5e7 - 2 * MU_EARTH / 3e7, rel=1e-3)


@pytest.mark.parametrize("days", [-5, 5])
def test_a_fall_at_the_centre_ends_at_the_surface(days):
    body, date = passing(DEAD_CENTRE)[0], DATE + timedelta(days)
    encounter, table = real_encounter(body, date), real_response(body, date, 50 * DAY)
    earth = planets(seconds(encounter.date))[EARTH, :3]
    assert np.linalg.norm(encounter.approach.position - earth) == pytest.approx(6.378e6, rel=0.01)
    assert encounter.approach.distance < 1e3
    assert 100 < np.linalg.norm(table.primers[-1]) < 2000
    assert np.isfinite(table.rates).all()
    [(when, _)] = earth_approaches(body, DATE - timedelta(50), DATE + timedelta(50))
    assert abs(when - encounter.date) <= timedelta(seconds=1)


def test_approaches_are_listed_on_both_sides_of_the_epoch():
    found = earth_approaches(YR4, datetime(2024, 1, 1), datetime(2033, 6, 1))
    assert [str(date.date()) for date, _ in found] == ["2024-12-25", "2028-12-17", "2032-12-22"]
    assert earth_approaches(YR4, datetime(2027, 1, 1), datetime(2028, 1, 1)) == []


def test_a_date_far_from_earth_is_refused_with_the_real_approaches():
    pattern = r"^encounter\.date: .* is [\d.]+ au from Earth; .*2032-12-22 \(0\.0018 au\).*two-body"
    with pytest.raises(InputError, match=pattern):
        real_encounter(YR4, datetime(2031, 6, 1))


@pytest.mark.parametrize(
    ("body", "relative", "epoch_days", "days", "message"),
    [
        (VENUS, DEAD_CENTRE, -20, 1, "hits Venus on 2031-05-17"),
        (EARTH, DEAD_CENTRE, -20, 200, "hits Earth on 2031-05-17"),
        (EARTH, DEAD_CENTRE * [1, 1, 1, -1, -1, -1], 20, 0, "comes out of Earth"),
        (EARTH, [0, 0, 1e8, 2500, 0, 0], -1, 0, "no hyperbola"),
        (MOON, [1e6, 0, 0, 9e3, 0, 0], 0, 0, "inside the Moon"),
    ],
)
def test_what_cannot_be_done_is_said_plainly(body, relative, epoch_days, days, message):
    with pytest.raises(InputError, match=message):
        real_encounter(passing(relative, body, epoch_days)[0], DATE + timedelta(days))


def test_an_orbit_without_an_epoch_is_refused():
    with pytest.raises(InputError, match=r"asteroid\.epoch"):
        real_encounter(replace(YR4, epoch=None, mean_anomaly_deg=None), YR4_DATE)


def test_four_digits_raise_a_doubt():
    rough = replace(YR4, **{key: float(f"{getattr(YR4, key):.4g}") for key in KEYS})
    assert "too few digits" in real_response(rough, YR4_DATE, 4 * YEAR).uncertainties[0]


@pytest.mark.slow
def test_no_distance_is_given_beyond_a_deep_flyby():
    """By ASSIST, Apophis is 0.0415 au away on this date. Our trajectory is tenths of an au off."""
    pattern = r"^encounter\.date: .* not predictable after 2029-.*Earth on 2029-04-13"
    with pytest.raises(InputError, match=pattern) as refusal:
        real_encounter(APOPHIS, datetime(2051, 4, 20))
    assert " au" not in str(refusal.value)


@pytest.mark.slow
def test_only_predictable_approaches_are_offered():
    with pytest.raises(
        InputError, match=r"2029-04-13 \(0\.00025 au\), .*not predictable after 2029"
    ):
        real_encounter(APOPHIS, datetime(2028, 6, 1))


@pytest.mark.slow
@pytest.mark.parametrize("sense", [1, -1], ids=["forward", "backward"])
def test_the_horizon_is_where_a_misplaced_planet_has_moved_the_asteroid_too_far(sense):
    """ERFA's Venus is up to 7 arcseconds and 1100 km off, which is as if the asteroid were."""
    body, state = passing(np.array([0, 0, 2e7, 7e3, 4e3, 0]), VENUS, -10 * sense)
    horizon = horizon_before(body, DATE + sense * timedelta(3000))
    assert f"not predictable {'after' if sense > 0 else 'before'}" in str(horizon)
    assert "flyby of Venus on 2031-05-17" in str(horizon)
    assert horizon.hides(DATE + sense * timedelta(3000))
    assert not horizon.hides(DATE)

    start = flown(state, seconds(DATE), seconds(DATE) - sense * DAY)
    shifts = np.hstack([1e-3 * math.hypot(3.67e6, 1.1e6) * np.eye(3), np.zeros((3, 3))])
    ends = flown([start, *(start + shifts)], seconds(DATE) - sense * DAY, horizon.time)
    assert 1e3 * np.linalg.norm((ends - ends[0])[:, :3]) == pytest.approx(0.01 * AU, rel=0.15)


def test_the_horizon_of_an_uncertain_orbit_is_where_keplers_third_law_puts_it():
    circle = asteroid(DATE, 1.25, 1e-9, 60.000000001, 10.000000001, 1e-9, 1e-9)
    body = replace(circle, semi_major_axis_au=1.250000001, sigma=Sigma(semi_major_axis_au=2e-4))
    horizon = horizon_before(body, DATE + timedelta(3000))
    radians = 0.01 / (1.5 * 3 * 2e-4)
    years = radians / (2 * math.pi) * 1.25**1.5
    assert (horizon.time - seconds(DATE)) / YEAR == pytest.approx(years, rel=0.02)
    assert "own uncertainty" in str(horizon)
    assert horizon_before(body, DATE + timedelta(700)) is None


def test_an_orbit_that_is_lost_at_its_epoch():
    body = replace(
        passing(MISS, epoch_days=0)[0], sigma=Sigma(mean_anomaly_deg=1e9, eccentricity=9)
    )
    assert "even on 2031-05-17" in str(real_encounter(body, DATE).horizon)
    assert earth_approaches(body, DATE - timedelta(50), DATE + timedelta(50)) == []


@pytest.mark.slow
def test_a_tow_that_begins_beyond_the_horizon_is_warned_of():
    body = replace(passing(MISS, epoch_days=60)[0], sigma=Sigma(semi_major_axis_au=2e-5))
    assert real_encounter(body, DATE).horizon is None
    [doubt] = real_response(body, DATE, 2 * YEAR).uncertainties
    assert "not predictable before" in doubt


def neglected_drift(monkeypatch, body, years):
    """Return how far the asteroid may be from its computed place, if the planets' places are exact."""
    monkeypatch.setattr(clones, "_PLANET_SHIFTS", 0 * clones._PLANET_SHIFTS)

    def is_lost(limit):
        monkeypatch.setattr(uncertainty, "_UNPREDICTABLE", limit)
        return uncertainty.up_to_horizon(start, legs)[1] is not None

    start, time = trajectories._elements(body), seconds(body.epoch)
    legs = list(propagate(start.clones(), time, time + years * YEAR))
    return brentq(lambda limit: is_lost(limit) - 0.5, 1, 1e10, rtol=1e-3)


@pytest.mark.parametrize(("radius", "metres"), [(0.5, 1.5 * 2e-10 * (4 * YEAR) ** 2), (1e3, None)])
def test_the_neglected_forces_count(monkeypatch, radius, metres):
    """On a circle, a push f along the path drifts by 1.5·f·t², and relativity by 6μ/c² a radian."""
    tiny = 1.234567e-9
    body = asteroid(DATE, 1.25 + tiny, tiny, 60 + tiny, 10 + tiny, tiny, tiny)
    relativity = 6 * 1476.6 * 2 * math.pi * 4 / 1.25**1.5
    expected = metres or math.hypot(relativity, 1.5 * 2e-12 * (4 * YEAR) ** 2)
    drift = neglected_drift(monkeypatch, replace(body, mass_kg=1e3, radius_m=radius), 4)
    assert drift == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("clone", range(1, clones.CLONES))
def test_every_error_counts_in_the_leverages_uncertainty(clone):
    states = np.ones((2, 2, clones.CLONES, 3, 3))
    states[:, :, clone] *= 1 + 0.025 * clones.SHRINK
    start = trajectories._elements(YR4)
    [doubt] = uncertainty.leverage_warnings(start, np.array([0, 1.0]), states, [])
    assert "up to 3%" in doubt


def test_a_trajectory_is_integrated_once_and_shows_progress():
    body, tasks = passing(MISS, epoch_days=-7)[0], set()
    with progress.listening(lambda task, done, total: tasks.add(task)):
        table = real_response(body, DATE, 20 * DAY)
        assert len(tasks) == 2
        tasks.clear()
        assert real_response(replace(body, mass_kg=2e10), DATE, 20 * DAY) is table
        real_response(body, DATE, 30 * DAY)
        assert tasks == {"tracing the leverage"}


@pytest.mark.slow
def test_importing_loads_neither_scipy_nor_erfa():
    code = "import sys, gtopt.inputs.trajectories; print({'scipy', 'erfa'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
