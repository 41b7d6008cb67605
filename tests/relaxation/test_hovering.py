"""Passes are looked up only where they might beat a hover, which must change nothing."""

import numpy as np
import pytest

import gtopt
from gtopt.constants import G
from gtopt.relaxation import hovering
from gtopt.relaxation.frontier import Polygon, Terms


@pytest.mark.parametrize(
    "name", ["budget-10k", pytest.param("solar-budget", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("burn_multiplier", [0, 0.3, 1, 3])
def test_the_screen_drops_no_pass_that_would_win(name, burn_multiplier, monkeypatch):
    bound = gtopt.load_scenario(name).limit
    cells, mass = bound.cells, bound.initial_mass * bound.tow.mass
    costate, sigma = bound.tow.costates[1:], burn_multiplier * bound.tow.multipliers.burns
    terms = Terms.of(
        bound.problem.engine, cells.leverage, cells.engine.thrust, mass, costate, sigma
    )
    assert len(mass) > hovering._FEWEST_SCREENED
    screened = bound.efficient.maximise(terms)
    monkeypatch.setattr(hovering, "_FEWEST_SCREENED", np.inf)
    whole = bound.efficient.maximise(terms)
    found, best = screened.hamiltonian(terms), whole.hamiltonian(terms)
    assert np.abs(best - found) @ cells.leverage < 1e-5 * (whole.pull @ cells.leverage)


@pytest.mark.parametrize("engine", ["NEXT-C", "AEPS"])
def test_a_throttled_hover_is_the_best_of_a_dense_grid_of_distances(engine):
    changes = {
        "spacecraft.engine": engine,
        "spacecraft.max_burns": 0,
        "spacecraft.min_altitude_m": 10,
    }
    problem = gtopt.load_scenario("vk184-electric", changes).problem
    (_, thrusts, speeds), site = problem.engine.throttle.T, problem.site
    rng = np.random.default_rng(0)
    mass, thrust = 10 ** rng.uniform(2, 4.3, 100), rng.uniform(thrusts[0], thrusts[-1], 100)
    fuel_multiplier = G / site.mu * rng.uniform(0, 0.8, 100) ** 2
    distance = np.geomspace(site.keep_out, 30 * site.keep_out, 100_000)[:, None]
    w = site.mu / distance**2 / np.cos(np.arcsin(site.radius / distance) + site.plume_half_angle)
    h = G / distance**2 - fuel_multiplier * w * speeds[-1] / np.interp(mass * w, thrusts, speeds)
    best = np.where(mass * w <= thrust, h, 0).max(axis=0, initial=0)
    terms = Terms(fuel_multiplier, 0 * mass, thrust / mass, mass)
    found = hovering.WithHovering(problem, Polygon(*np.ones((4, 1)))).maximise(terms)
    excess = (found.hamiltonian(terms) - best) / np.maximum(found.pull, 1e-3 * G / site.keep_out**2)
    assert -1e-5 < excess.min() <= excess.max() < 1e-3
