import codecs
import dataclasses
import json
import re
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gtopt
from gtopt.inputs.dates import parse_date


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("spacecraft.isp=3", "unknown key spacecraft.isp; did you mean spacecraft.isp_s?"),
        ("asteroid.radius_km=1", "did you mean asteroid.radius_m?"),
        ("mission.dry_mass_kg=5", "did you mean spacecraft.dry_mass_kg?"),
        ("isp=5", "did you mean spacecraft.isp_s?"),
        (
            "mission.xyz=5",
            "choose from mission.lead_time_yr, mission.deflection_km, ",
        ),
        ("model.pases_per_stage=", "did you mean passes_per_stage?"),
        ("solver.dp.mass_kg=[1,2]", "solver.dp.mass_kg: the list is too short"),
        ("lead_time_yr=5", "did you mean mission.lead_time_yr?"),
        ("misson.lead_time_yr=5", "unknown key misson; did you mean mission?"),
        ("asteroid.mass_kg=", "asteroid.mass_kg is missing"),
        ("encounter.psi_deg=", "encounter.psi_deg is missing"),
        ("asteroid.mass_kg=nan", "asteroid.mass_kg: should be a finite number"),
        ("mission.lead_time_yr=inf", "mission.lead_time_yr: should be a finite number"),
        ("mission.lead_time_yr=-1", "mission.lead_time_yr: should be greater than 0"),
        ("mission.lead_time_yr=1e-5", "mission.lead_time_yr is too short"),
        ("mission.lead_time_yr=ten", "mission.lead_time_yr: should be a valid number"),
        ("spacecraft.isp_s=true", "spacecraft.isp_s: should be a number"),
        ("asteroid.eccentricity=1", "asteroid.eccentricity: should be less than 1"),
        ("asteroid.eccentricity=0.9999", "perihelion inside the Sun"),
        ("asteroid.radius_m=0.65", "mass_kg and radius_m give a density"),
        ("spacecraft.plume_half_angle_deg=90", "plume_half_angle_deg: should be less than 90"),
        ("model.passes_per_stage=2.5", "model.passes_per_stage: should be a valid integer"),
        ("model.mass_law=cubic", "model.mass_law: should be 'exact' or 'linear'"),
        ("encounter.speed_m_s=50000", "never has 50000 m/s; its speed runs from 11869 to 43298"),
        ("encounter.date=2048-06-03", "follows from encounter.date"),
        ("encounter={date=2048-06-03}", "asteroid.inclination_deg is missing"),
        ("asteroid=3", "asteroid: should be a table"),
        ("asteroid.mass_kg.x=3", "mass_kg is a value"),
        ("format=3", "format 3 is newer"),
        ("nonsense", "expected KEY=VALUE"),
        ("solver.dp.time_node=3", "did you mean solver.dp.time_nodes?"),
        ("solver.dp.r0_m=[70,65,3]", "solver.dp.r0_m: should be [first, last, nodes]"),
        ("solver.casdi.log=true", "did you mean solver.casadi?"),
    ],
)
def test_bad_input_is_named_in_one_line(change, message):
    with pytest.raises(gtopt.InputError, match=re.escape(message)) as caught:
        gtopt.solve(gtopt.load_scenario("vk184", [change]), "dp-reduced")
    assert "\n" not in str(caught.value)


def test_a_date_far_from_earth_says_when_the_orbit_is_near():
    with pytest.raises(gtopt.InputError, match=r"0\.\d\d au from Earth.* \(closest on Apr 1[34]\)"):
        gtopt.load_scenario(
            "apophis", {"encounter.date": "2029-08-01", "model.deflection": "two-body"}
        )


@pytest.mark.parametrize("name", ["vk184", "apophis", "2024yr4"])
def test_bundled_scenarios_mark_assumptions_and_survive_json(name):
    scenario = gtopt.load_scenario(name)
    assert gtopt.load_scenario(json.loads(json.dumps(scenario.to_dict()))) == scenario
    for key in ("isp_s", "plume_half_angle_deg", "deflection_km"):
        assert re.search(rf"(?m)^{key} .*# assumed", gtopt.new_scenario(name=name))


def test_a_changed_copy_has_its_own_physics(vk184):
    mission = dataclasses.replace(vk184.mission, deflection_km=4000)
    assert dataclasses.replace(vk184, mission=mission).limit.initial_mass == pytest.approx(
        2 * vk184.limit.initial_mass
    )


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
def test_files_as_people_save_them(tmp_path, encoding, ending):
    text = (
        gtopt.new_scenario(name="vk184")
        .replace("2007 VK184", "Ångström’s rock")
        .replace("\n", ending)
    )
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    expected = gtopt.load_scenario("vk184", {"asteroid.name": "Ångström’s rock"})
    assert gtopt.load_scenario(tmp_path / "s.toml") == expected


def test_utf_8_is_not_taken_for_a_code_page(tmp_path):
    name = "夸多苦练"
    text = gtopt.new_scenario(name="vk184").replace("2007 VK184", name)
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    assert gtopt.load_scenario(tmp_path / "s.toml").asteroid.name == name


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"[mission]\nlead_time_yr = 1,5\n", "line 2.*lead_time_yr = 1,5"),
        (b"PK\x03\x04\x00\x00\x08\x00abcdefgh", "not a text file"),
        (codecs.BOM_UTF16_LE + b"a\x00b", "cut off"),
    ],
)
def test_unreadable_files(tmp_path, content, message):
    (tmp_path / "s.toml").write_bytes(content)
    with pytest.raises(gtopt.InputError, match=message):
        gtopt.load_scenario(tmp_path / "s.toml")


@pytest.mark.parametrize(
    "text",
    [
        "2029-04-13",
        "2029/04/13",
        "2029.4.13",
        "20290413",
        "2029-Apr-13",
        "13 April 2029",
        "April 13th, 2029",
        "13.04.2029",
        "4/13/2029",
        "2029-04-13 00:00 UTC",
        "2029-04-13T02:00:00+02:00",
        "2029-04-13.0",
    ],
)
def test_spellings_of_a_date(text):
    assert parse_date(text) == datetime(2029, 4, 13)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("03/04/2048", "ambiguous; write 2048-03-04 or 2048-04-03"),
        ("2029-04-13 21:46 EST", "time zone EST"),
        ("June 2048", "not a whole date"),
        ("13/04/29", "not a whole date"),
        ("2048-02-30", "not a whole date"),
        ("2048-13-02", "not a whole date"),
        ("3048-02-03", "outside 1900 to 2200"),
    ],
)
def test_dates_that_are_refused(text, message):
    with pytest.raises(gtopt.InputError, match=message):
        parse_date(text)


@given(
    st.sampled_from(
        ["asteroid.mass_kg", "encounter.speed_m_s", "encounter.date", "model", "format"]
    ),
    st.one_of(st.floats(), st.integers(), st.text(), st.booleans(), st.lists(st.integers())),
)
def test_any_value_is_loaded_or_refused_in_one_line(key, value):
    try:
        outcome = gtopt.load_scenario("vk184", {key: value}).asteroid.name
    except gtopt.InputError as error:
        outcome = str(error)
    assert outcome == "2007 VK184" or (key.rpartition(".")[2] in outcome and "\n" not in outcome)
