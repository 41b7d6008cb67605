"""Terms of the bound that are too small to show in a table of masses, and yet keep it a bound."""

import numpy as np
import pytest
from scipy.integrate import quad

from gtopt.model.manoeuvres import passes_of
from gtopt.relaxation.bound import relax
from gtopt.relaxation.frontier import Polygon, Terms, rates
from gtopt.relaxation.pontryagin import simpson, with_middles

CONTROLS = np.array([[66, 0.0112, 6.4]])


def test_a_continuous_tow_gives_what_its_passes_do(vk184):
    arc, speed, passes = passes_of(vk184.problem.site, CONTROLS[0]), 20.0, 50
    pull, rate = rates(arc, speed)
    steady = quad(lambda t: np.exp(-rate * t / speed), 0, passes * arc.period)[0] * pull
    kicks = arc.kick * np.exp(-np.arange(passes) * arc.burn / speed).sum()
    assert steady / kicks == pytest.approx(1, abs=1e-9)


def test_the_mean_of_a_cubic_in_each_cell_is_exact():
    edges = np.array([0.0, 1, 1.5, 4])
    assert simpson(with_middles(edges) ** 3) == pytest.approx(
        np.diff(edges**4) / 4 / np.diff(edges)
    )


def test_a_frontier_that_falls_short_gives_the_bound_of_the_true_one(vk184):
    problem, share = vk184.problem, 1e-3

    class Short(Polygon):
        def shortfall(self, choice, acceleration, burn_multiplier):
            pull = self.maximise(Terms(*np.zeros((2, len(choice))), acceleration)).pull
            return share * pull, 0 * pull

    short, true = (
        relax(
            problem, kind.of(problem.site, CONTROLS, problem.engine.rated.exhaust_speed, raised)
        ).initial_mass
        for kind, raised in ((Short, 0), (Polygon, share))
    )
    assert short == pytest.approx(true, rel=1e-5)
