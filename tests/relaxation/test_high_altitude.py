"""The frontier under a budget of burns, against a dense grid of passes, out to 50 radii."""

import numpy as np
import pytest

import gtopt
from gtopt.constants import G
from gtopt.inputs.sampling import mixed_tables
from gtopt.model.arc import Site
from gtopt.model.kinds import FINITE_BURN, IMPULSIVE
from gtopt.model.manoeuvres import least_scale
from gtopt.relaxation.frontier import Terms
from gtopt.relaxation.lattice import LatticeFrontier


def dense_grid(site, impulsive):
    """Return passes with r0 = 1. A speed of 1 is a circle."""
    speeds = np.concatenate([np.geomspace(0.005, 0.5, 25), np.linspace(0.52, 1.6, 55), [1]])
    angles = np.append(np.geomspace(1e-3, 0.3, 50), np.linspace(0.32, 2.2, 60))
    burns = [] if impulsive else [np.geomspace(1e-3, 15, 25) / np.sqrt(site.mu)]
    speed, *others = (each.ravel() for each in np.meshgrid(speeds, angles, *burns))
    controls = np.column_stack([np.ones_like(speed), 2 - speed**2, *others])
    kind = IMPULSIVE if impulsive else FINITE_BURN
    return kind.evaluate(site, controls[kind.in_domain(controls)])


@pytest.mark.parametrize(
    ("radii", "impulsive"),
    [
        (0.3, True),
        (3, True),
        (12, True),
        (50, True),
        pytest.param(20, False, marks=pytest.mark.slow),
    ],
)
def test_no_pass_of_a_dense_grid_beats_the_checked_frontier(radii, impulsive):
    rng = np.random.default_rng(int(10 * radii))
    site = Site(
        mu=G * 2e8,
        radius=30,
        min_altitude=30 * radii,
        plume_half_angle=0.35,
        min_pass_time=rng.uniform(300, 3000),
    )
    frontier, gravity = (
        LatticeFrontier(site, 1e9, impulsive, budgeted=True),
        site.mu / site.keep_out**2,
    )
    fuel_multiplier = G / site.mu * 10 ** rng.uniform(-6, -0.3, 40)
    burn_multiplier = G / np.sqrt(site.mu * site.keep_out) * 10 ** rng.uniform(-6, -1, 40)
    acceleration = gravity * 10 ** rng.uniform(-1, 2.5, 40) * (np.inf if impulsive else 1)
    found = frontier.maximise(terms := Terms(fuel_multiplier, burn_multiplier, acceleration))
    (pays,) = np.nonzero(found.pull)
    missed, _ = frontier.shortfall(found.choice[pays], acceleration[pays], burn_multiplier[pays])
    assert len(pays) > 30
    with np.errstate(all="ignore"):
        arc = dense_grid(site, impulsive)
        least = least_scale(site, arc)
        for k, more in zip(pays, missed, strict=True):
            scale = (
                least
                if impulsive
                else np.maximum(least, np.sqrt(arc.acceleration / acceleration[k]))
            )
            earned = (arc.kick - fuel_multiplier[k] * arc.burn) / np.sqrt(scale) - burn_multiplier[
                k
            ]
            excess = np.nanmax(earned / arc.period / scale**1.5) - found.hamiltonian(terms)[k]
            assert excess < 3e-3 * found.pull[k]
            assert excess - more < 2e-4 * found.pull[k]


def test_short_arcs_of_the_keep_out_circle_do_not_beat_the_bound():
    changes = {"model": {}, "spacecraft.min_altitude_m": 600, "spacecraft.min_pass_time_s": 600}
    changes |= {
        "spacecraft.max_burns": 3000,
        "mission.lead_time_yr": 0.5,
        "mission.deflection_km": 0.3,
    }
    result = gtopt.solve(gtopt.load_scenario("vk184", changes), "dp-reduced")
    assert result.status == "optimal"
    assert -1e-4 < result.gap < 1e-3
    assert np.median(result.schedule.alpha_per_m * result.schedule.r0_m) == pytest.approx(
        1, abs=0.01
    )


@pytest.mark.slow
def test_the_frontier_is_checked_where_a_budget_is_nearly_free():
    """Far out a longer burn costs next to no pull. The trial without a multiplier says nothing of that."""
    tables = mixed_tables(4401, 63)
    tables["spacecraft"] |= {"min_altitude_m": 134.2, "thrust_n": 0.00644, "max_burns": 503_793}
    assert 0 < gtopt.solve(tables, "dp-reduced").gap < 1e-3
