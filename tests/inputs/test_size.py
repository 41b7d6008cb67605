"""The two ways to describe an asteroid, the capture radius, thrusters, and files of samples."""

import json
import math

import numpy as np
import pytest

import gtopt
from gtopt.inputs.samples import read_samples


def body(changes, source="vk184"):
    return gtopt.load_scenario(source, changes).asteroid


def test_a_spheroid_has_the_volume_of_its_sphere():
    found = body(
        {"asteroid.diameter_m": 200, "asteroid.density_kg_m3": 2000, "asteroid.axis_ratio": 2}
    )
    assert found.mass_kg == pytest.approx(2000 * 4 / 3 * math.pi * 100**3)
    assert found.radius_m * (found.radius_m / 2) ** 2 == pytest.approx(100**3)


def test_an_override_replaces_the_other_form_and_keeps_the_rest(vk184):
    doubled = gtopt.load_scenario("vk184", {"asteroid.diameter_m": 260})
    assert doubled.asteroid.mass_kg == pytest.approx(8 * vk184.asteroid.mass_kg)
    assert "mass_kg" not in doubled.to_dict()["asteroid"]
    assert gtopt.load_scenario(doubled.to_dict()) == doubled
    back = body({"asteroid.mass_kg": 1e10}, doubled)
    assert (back.mass_kg, back.radius_m, back.diameter_m) == (1e10, 130, None)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"asteroid.density_kg_m3": 2.6}, "asteroid.density_kg_m3: .* 2600 kg/m³"),
        (
            {"asteroid.diameter_m": 100, "asteroid.mass_kg": 1e9},
            "mass_kg and diameter_m are two ways",
        ),
        ({"asteroid.axis_ratio": 0.5}, "asteroid.axis_ratio"),
        ({"mission.deflection_capture_radii": 1}, "needs encounter.date"),
        ({"spacecraft.thrusters": 0}, "spacecraft.thrusters"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(gtopt.InputError, match=words):
        gtopt.load_scenario("vk184", changes)


def test_a_deflection_in_capture_radii():
    scenario = gtopt.load_scenario("2024yr4", {"mission.deflection_capture_radii": 1.5})
    assert scenario.mission.deflection_km == pytest.approx(1.5 * 8358, rel=2e-3)
    assert gtopt.load_scenario(scenario.to_dict()) == scenario
    assert gtopt.load_scenario(scenario, {"mission.deflection_km": 7}).mission.deflection_km == 7


def test_thrusters_multiply_power_and_thrust_once():
    one, two = (gtopt.load_scenario("vk184-electric", {"spacecraft.thrusters": n}) for n in (1, 2))
    assert np.array(two.spacecraft.table) == pytest.approx(
        np.array(one.spacecraft.table) * [2, 2, 1]
    )
    assert gtopt.load_scenario(two.to_dict()).spacecraft.table == two.spacecraft.table


@pytest.mark.parametrize(
    "text",
    [
        "diameter_m,density_kg_m3\n130.5,2000\n90,1500.25\n",
        "\ufeffdiameter_m;density_kg_m3\r\n130,5;2.000\r\n90;1.500,25\r\n;\r\n",
        'My draws\n\nid,Density (g/cm3),Diameter (km),\n1,2,0.1305,\n2,"1.50025",9e-2,',
        'diameter_m\tdensity_kg_m3\n130.5\t"2,000"\n90\t1,500.25\n',
    ],
)
def test_samples_as_people_save_them(tmp_path, text):
    (path := tmp_path / "s.csv").write_bytes(text.encode())
    assert read_samples(path) == pytest.approx(np.array([[130.5, 90], [2000, 1500.25]]))


@pytest.mark.parametrize(
    "row",
    ["90,2.6", "90,", "-90,2000", "ninety,2000", "90,2000,5", "90", "nan,2000", "#VALUE!,2000"],
)
def test_a_bad_sample_is_named_by_its_line(tmp_path, row):
    (path := tmp_path / "s.csv").write_text(f"diameter_m,density_kg_m3\n130.5,2000\n{row}\n")
    with pytest.raises(gtopt.InputError, match="line 3"):
        read_samples(path)


def test_a_stored_document_names_no_file_of_samples(tmp_path, vk184):
    tables = vk184.to_dict() | {"uncertainty": {"samples": "theirs.csv"}}
    (path := tmp_path / "theirs.json").write_text(json.dumps({"format": 1, "scenario": tables}))
    assert gtopt.load_scenario(path).uncertainty is None
