"""What `new`, `solve` and `verify` say of an encounter that is uncertain, past, or a wide miss."""

import json
import math
import tomllib
from dataclasses import astuple
from datetime import datetime

import numpy as np
import pytest

import gtopt
from gtopt.inputs import template
from gtopt.inputs.catalogues import read_body

# 2024 YR4 on 2025-11-21, with the standard deviations of JPL's solution 78.
KEYS = ("a", "e", "i", "om", "w", "ma")
ORBIT = (2.51583874547, 0.661472533395, 3.40816040403, 271.363849608, 134.366017141, 89.8074265352)
SIGMAS = (8.49e-6, 1.21e-6, 4.47e-6, 8.27e-6, 9.37e-6, 4.58e-4)


def words(numbers):
    return " ".join(map(str, numbers))


def oef(*lines, kind="KEP", orbit=ORBIT):
    return "\n".join(
        ["END_OF_HEADER", "X", f"{kind} {words(orbit)}", "MJD 61000 TDT", "MAG 24 0.15", *lines, ""]
    )


def covariance(sigmas):
    matrix = np.outer(sigmas, sigmas) * (0.5 + 0.5 * np.eye(len(sigmas)))
    triangle = matrix[np.triu_indices(len(sigmas))]
    return [f"COV {words(triangle[i : i + 3])}" for i in range(0, len(triangle), 3)]


def export(**columns):
    row = {"full_name": "X", "H": 24, "epoch": 2461000.5} | dict(zip(KEYS, ORBIT, strict=True))
    return "\n".join(
        ",".join(map(str, part)) for part in zip(*(row | columns).items(), strict=True)
    )


def reply(sigmas=(None,) * 6, **orbit):
    rows = zip(KEYS, ORBIT, sigmas, strict=True)
    elements = [{"name": key, "value": value, "sigma": sigma} for key, value, sigma in rows]
    orbit |= {"epoch": "2461000.5", "elements": elements}
    return json.dumps({"object": {"fullname": "X"}, "orbit": orbit})


def one_line(u):
    return (
        "K24Y04R 24.00  0.15 K25BL  89.80743  134.36602  271.36385    3.40816  0.6614725  "
        f"0.24699029   2.5158387  {u} MPO000000   100   1  137 days\n"
    )


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "orbit").write_text(text)
        return tmp_path / "orbit"

    return write


@pytest.mark.parametrize(
    "text",
    [
        oef(f"! RMS {words(SIGMAS)}", "! U_PAR 9"),
        oef(f" RMS {words(SIGMAS)} 0.1"),
        oef(*covariance(SIGMAS)),
        oef(*covariance([*SIGMAS, 0.1])),
        reply(SIGMAS, condition_code="9"),
        export(**{f"sigma_{key}": sigma for key, sigma in zip(KEYS, SIGMAS, strict=True)}),
    ],
    ids=["RMS", "RMS of 7", "COV", "COV of 7", "reply", "export"],
)
def test_standard_deviations_are_read(file, text):
    assert astuple(read_body(file(text), None).phase.sigma) == SIGMAS


def test_other_elements_deviations_are_converted(file):
    text = oef("! RMS 1e-5 3e-6 4e-6 0 1e-7 2e-4", kind="EQU", orbit=(2.5, 0.1, 0.2, 0.01, 0.02, 9))
    expected = (1e-5, 5e-6, math.degrees(2e-7), 0, 0, 2e-4)
    assert astuple(read_body(file(text), None).phase.sigma) == pytest.approx(expected, rel=5e-3)
    text = oef("! RMS 3e-6 4e-6 0 0 0 0.01", kind="COM", orbit=(0.5, 0.5, 1, 2, 3, 60900))
    expected = (1e-5, 4e-6, 0, 0, 0, 0.01 * 360 / 365.25)
    assert astuple(read_body(file(text), None).phase.sigma) == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize(
    ("text", "arcseconds"),
    [
        (one_line(3), 86.5),
        (one_line("E"), 648_000),
        (reply(condition_code="0"), 1),
        (export(condition_code=5), 1692),
        (export(**{"Condition Code": 8}), 146_502),
        (oef("! U_PAR 4.0"), 382),
    ],
    ids=["MPC", "MPC letter", "reply", "export", "heading", "OEF"],
)
def test_an_uncertainty_parameter_gives_the_runoff_in_the_mpcs_table(file, text, arcseconds):
    a, sigma = ORBIT[0], read_body(file(text), None).phase.sigma.semi_major_axis_au
    runoff = 3 * sigma * 1.5 * a**-2.5 * 10 * 360 * 3600
    assert runoff == pytest.approx(arcseconds, rel=0.01)


@pytest.mark.parametrize(
    ("comment", "code"),
    [("OCC=8", 8), ("OCC= 5  radar(6 delay)", 5), ("OCC=0", 0), ("OCC=E", 9), ("OCC=n.a.", "")],
)
def test_the_occ_of_horizons_is_a_condition_code(file, data, comment, code):
    text = (
        data / "horizons.txt"
    ).read_text() + f"ASTEROID comments:\n1: soln ref.= JPL#2, {comment}\n"
    ours = read_body(file(text), None)
    theirs = read_body(file(export(a=1.7263, condition_code=code)), None)
    assert ours.phase.sigma == theirs.phase.sigma
    assert (ours.phase.sigma is None) == (code == "")


@pytest.mark.parametrize(
    "text", [one_line(" "), reply(), export(sigma_a="n/a"), oef("! RMS of fit")]
)
def test_a_file_may_give_no_uncertainty(file, text):
    assert read_body(file(text), None).phase.sigma is None


@pytest.mark.parametrize("date", [None, "2032-12-22"])
@pytest.mark.parametrize("text", [oef("! RMS 3e-2 7e-3 0.01 0.01 0.1 7"), one_line(7)])
def test_an_undetermined_orbit_gets_a_hypothetical_encounter(file, text, date):
    written = gtopt.new_scenario(file(text), None, date)
    assert tomllib.loads(written)["model"]["deflection"] == "two-body"
    comments = " ".join(written.replace("#", "").split())
    assert "not predictable" in comments
    assert "own uncertainty" in comments


@pytest.mark.slow
@pytest.mark.parametrize(
    ("today", "date", "years", "year"),
    [
        ("2020-01-01", None, 10, 2032),
        ("2027-01-01", None, 5.8, 2032),
        ("2032-06-01", "2032-12-25", 0.4, 2032),
        ("2033-01-01", "2032-12-22", 10, 2032),
        ("2045-01-01", None, 10, 2057),
    ],
)
def test_new_writes_a_tow_that_is_ahead_where_there_is_one(
    file, monkeypatch, today, date, years, year
):
    monkeypatch.setenv("GTOPT_TODAY", today)
    path = file(oef(f"! RMS {words(SIGMAS)}"))
    tables = tomllib.loads(gtopt.new_scenario(path, None, date))
    assert (tables["mission"]["lead_time_yr"], tables["encounter"]["date"].year) == (years, year)
    if year == 2032:
        assert astuple(gtopt.load_scenario(tables).asteroid.sigma) == SIGMAS


def test_a_catalogue_study_does_not_read_the_calendar(data, monkeypatch):
    body = read_body(data / "reply.json", None)
    before = template.draft(body)
    monkeypatch.setenv("GTOPT_TODAY", "2190-01-01")
    assert template.draft(body) == before


@pytest.mark.parametrize(("today", "warned"), [("2030-12-21", False), ("2031-12-21", True)])
def test_a_tow_that_begins_before_today(monkeypatch, today, warned):
    monkeypatch.setenv("GTOPT_TODAY", today)
    changes = {"model.deflection": "secular", "mission.lead_time_yr": 2}
    warnings = gtopt.solve(gtopt.load_scenario("2024yr4", changes), "dp-reduced").warnings
    assert any("begins on 2030-12-2" in warning for warning in warnings) == warned
    assert any("in the past" in warning for warning in warnings) == warned


def solved_yr4(**changes):
    changes = {f"asteroid.{key}": value for key, value in changes.items()}
    scenario = gtopt.load_scenario("2024yr4", {"mission.lead_time_yr": 1} | changes)
    return gtopt.solve(scenario, "dp-reduced")


@pytest.mark.slow
@pytest.mark.parametrize(("km", "warned"), [(10_000, True), (50_000, False)])
def test_a_miss_that_is_far_wider_than_the_deflection(km, warned):
    """JPL has 2024 YR4 pass at 0.0018 au."""
    changes = {"mission.lead_time_yr": 3, "mission.deflection_km": km}
    result = gtopt.solve(gtopt.load_scenario("2024yr4", changes), "dp-reduced")
    assert any("misses Earth by about 270,000 km" in text for text in result.warnings) == warned
    assert "hypothetical" not in result.encounter


@pytest.mark.slow
def test_a_vague_distance_is_not_called_a_miss():
    warnings = " ".join(solved_yr4(sigma={"semi_major_axis_au": 4e-5}).warnings)
    assert "distance, 0.0018 au, is uncertain" in warnings
    assert "misses" not in warnings


@pytest.mark.slow
def test_beyond_the_horizon_nothing_is_stated_as_a_fact():
    result = solved_yr4(sigma={"semi_major_axis_au": 1e-3})
    [warning] = (text for text in result.warnings if "tractor" not in text)
    assert "not predictable after 202" in warning
    assert (result.status, result.encounter["hypothetical"]) == ("optimal", True)
    assert "0.0018" not in repr(result)

    check = gtopt.verify(result)
    assert (check.ok, check.to_dict()["planets_uncertainty"]) == (True, warning)
    assert "confirms" not in repr(check)

    tables = result.scenario.to_dict() | {"model": {"deflection": "two-body"}}
    check = gtopt.verify(gtopt.solve(gtopt.load_scenario(tables), "dp-reduced"))
    assert check.planets_deflection_km is None
    assert "not predictable" in check.planets_skipped


@pytest.mark.slow
def test_the_warning_covers_what_a_precise_ephemeris_changes():
    """This invented orbit passes Venus at 0.0019 au in the tow. With DE440 it needs 444.0 kg."""
    asteroid = {
        "mass_kg": 3e9,
        "radius_m": 65,
        "semi_major_axis_au": 0.815843161154,
        "eccentricity": 0.211429654073,
        "inclination_deg": 3.78194000859,
        "node_deg": 118.534095151,
        "perihelion_arg_deg": 171.282161822,
        "mean_anomaly_deg": 75.2101755788,
        "epoch": datetime(2042, 10, 23),
    }
    tables = {
        "asteroid": asteroid,
        "encounter": {"date": "2043-01-21"},
        "spacecraft": {"isp_s": 3000, "plume_half_angle_deg": 20, "min_pass_time_s": 1800},
        "mission": {"lead_time_yr": 4, "deflection_km": 2000},
        "model": {"deflection": "planets"},
    }
    result = gtopt.solve(gtopt.load_scenario(tables), "dp-reduced")
    [doubt] = (text for text in result.warnings if "flyby of Venus" in text)
    percent = float(doubt.partition("up to ")[2].partition("%")[0])
    assert 100 * abs(444.0 / result.initial_mass_kg - 1) < percent < 5
