"""`size`, against published masses and against direct solves of sampled asteroids."""

import functools
import json

import numpy as np
import pytest

import gtopt
from gtopt.run.sizing.population import population

FACTORS = {"uncertainty.diameter_factor": 1.3, "uncertainty.density_factor": 1.3}
BRIGHTNESS = {
    "asteroid.density_kg_m3": 2000,
    "uncertainty.magnitude": 22,
    "uncertainty.density_factor": 1.3,
}


def scenario(changes, name="vk184"):
    return gtopt.load_scenario(name, changes)


@functools.cache
def sized():
    return gtopt.size(scenario(FACTORS), mass=2000)


def direct(changes, diameter, density, name="vk184"):
    body = {"asteroid.diameter_m": float(diameter), "asteroid.density_kg_m3": float(density)}
    return gtopt.solve(scenario(changes | body, name), "dp-reduced").initial_mass_kg or np.inf


def samples_file(path, bodies):
    path.write_text("diameter_m,density_kg_m3\n" + "".join(f"{d},{rho}\n" for d, rho in bodies))
    return {"uncertainty.samples": str(path)}


def test_the_reference_masses_and_chances():
    bright = gtopt.size(scenario(BRIGHTNESS), mass=2000)
    for found, masses, chance in (
        (sized(), (1199, 2567, 3201), 0.807),
        (bright, (1234, 8154, 12_991), 0.634),
    ):
        assert list(found.masses_kg.values()) == pytest.approx(masses, rel=0.005)
        assert found.chance == pytest.approx(chance, abs=0.003)
        assert found.confirmation.initial_mass_kg == pytest.approx(
            found.initial_mass_kg, rel=1.001 * found.error
        )
        assert (found.impossible, found.ok) == (0, True)


def test_the_largest_asteroid_needs_just_the_mass():
    found = sized()
    assert direct({}, found.largest_diameter_m, found.scenario.asteroid.density) == pytest.approx(
        2000, rel=0.005
    )


def test_the_population_has_the_moments_asked_for():
    bodies = population(
        scenario({"uncertainty.diameter_factor": 1.5, "uncertainty.density_factor": 1.1})
    )
    assert np.exp(bodies.mean(axis=1)) == pytest.approx([130, 2868.7], rel=1e-3)
    assert np.exp(bodies.std(axis=1)) == pytest.approx([1.5, 1.1], rel=1e-3)
    assert abs(np.corrcoef(bodies)[0, 1]) < 1e-3


@pytest.mark.slow
def test_samples_give_the_order_statistic_of_direct_solves_with_mixed_features(tmp_path):
    changes = {
        "model": {"deflection": "two-body"},
        "asteroid.axis_ratio": 2,
        "spacecraft.dry_mass_kg": 600,
        "spacecraft.min_altitude_m": 15,
    }
    bodies = [130, 2500] * 1.3 ** np.random.default_rng(1).normal(size=(5, 2))
    needed = sorted(direct(changes, *body) for body in bodies)
    asked = scenario(changes | samples_file(tmp_path / "s.csv", bodies))
    found = gtopt.size(asked, 0.8, mass=(needed[1] + needed[2]) / 2)
    assert found.initial_mass_kg == pytest.approx(needed[3], rel=0.005)
    assert found.propellant_kg + found.ballast_kg == pytest.approx(found.initial_mass_kg - 600)
    assert (
        found.ballast_kg
        > 1000
        < found.confirmation.summary.propellant_kg
        < found.propellant_kg * 1.005
    )
    assert (found.chance, found.to_dict()["sample_count"]) == (0.4, 5)
    assert "one of the 5 rows" in repr(found)
    assert found.sampling_range_kg[1] is None


@pytest.mark.slow
def test_the_corner_where_a_dry_mass_stops_binding_is_found(tmp_path):
    changes = {"model": {}, "spacecraft.dry_mass_kg": 3000, "spacecraft.min_altitude_m": 300}
    changes |= {"mission.lead_time_yr": 1, "mission.deflection_km": 0.85}
    bodies = [130, 2500] * 1.5 ** np.random.default_rng(2).normal(size=(30, 2))
    needed = np.sort([direct(changes, *body) for body in bodies])
    assert needed[5] < 3008 < 3030 < needed[-2]
    asked = scenario(changes | samples_file(tmp_path / "s.csv", bodies))
    found = gtopt.size(asked, 0.7, mass=3008)
    assert found.chance == np.mean(needed <= 3008)
    assert list(found.masses_kg.values()) == pytest.approx(needed[[14, 20, 26, 28]], rel=2e-3)


def test_an_asteroid_that_is_known_gives_the_nominal_mass_every_time():
    first, second = (gtopt.size(scenario({"uncertainty.diameter_factor": 1})) for _ in range(2))
    assert first.initial_mass_kg == pytest.approx(1192.9, rel=1e-3)
    assert first.masses_kg == second.masses_kg


@pytest.mark.slow
def test_direct_solves_bear_out_an_engine_that_cannot_move_every_asteroid(tmp_path):
    changes = {"model": {}, "spacecraft.thrust_n": 0.094, "spacecraft.dry_mass_kg": 300}
    bodies = [120, 2870] * 1.15 ** np.random.default_rng(3).normal(size=(10, 2))
    bodies[0] = 260, 3000
    needed = np.sort([direct(changes, *body) for body in bodies])
    asked = scenario(changes | samples_file(tmp_path / "s.csv", bodies))
    found = gtopt.size(asked, 0.95, mass=(needed[4] + needed[5]) / 2)
    assert 0 < found.impossible == np.mean(needed == np.inf)
    assert found.masses_kg["0.5"] == pytest.approx(needed[4], rel=0.01)
    assert (found.initial_mass_kg, found.chance) == (None, 0.5)
    assert "No spacecraft reaches 95% confidence" in repr(found)
    assert found.warnings
    largest = {"asteroid.diameter_m": 260, "asteroid.density_kg_m3": 3000}
    for share in 0.98, 1.02:
        thrust = {"spacecraft.thrust_n": share * found.least_thrust_n}
        assert bool(scenario(changes | largest | thrust).weak_engine) == (share < 1)
    assert gtopt.plot.chance(found).axes[0].patches
    assert gtopt.plot.asteroids(found).axes[0].collections


def test_the_files_hold_the_answer(tmp_path, unrendered):
    gtopt.save(sized(), tmp_path)
    stored = json.loads((tmp_path / "size.json").read_text())
    assert stored["masses_kg"]["0.9"] == stored["initial_mass_kg"] == sized().initial_mass_kg
    assert (
        gtopt.load_result(tmp_path / "deciding.json").initial_mass_kg
        == stored["deciding"]["initial_mass_kg"]
    )
    masses, chances = np.loadtxt(tmp_path / "chance.csv", delimiter=",", skiprows=1).T
    assert np.interp(2000, masses, chances) == pytest.approx(stored["chance"], abs=1e-3)


def test_the_figure_s_edge_parts_the_asteroids():
    moved, left, _, edge = gtopt.plot.asteroids(sized()).axes[0].lines
    for dots, side in ((moved, -1), (left, 1)):
        limit = np.interp(dots.get_ydata(), edge.get_ydata(), edge.get_xdata())
        assert np.mean(np.sign(dots.get_xdata() - limit) == side) > 0.99
    with pytest.raises(gtopt.InputError, match="not list"):
        gtopt.plot.chance([])


@pytest.mark.parametrize(
    ("changes", "arguments", "words"),
    [
        ({}, {}, r"needs an \[uncertainty\] table"),
        (FACTORS, {"confidence": 90}, "confidence: .* 0.9 for 90%"),
        (FACTORS, {"mass": -1}, "mass: "),
        ({"uncertainty.diameter_factor": 0.3}, {}, "uncertainty.diameter_factor: .* 1.3 for 30%"),
        (FACTORS | {"uncertainty.magnitude": 22}, {}, "magnitude takes the place"),
        ({"uncertainty.samples": "absent.csv"}, {}, "absent.csv"),
    ],
)
def test_bad_input_is_named(changes, arguments, words):
    with pytest.raises(gtopt.InputError, match=words):
        gtopt.size(scenario(changes), **arguments)
