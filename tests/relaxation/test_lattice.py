"""The interpolated frontier, anywhere in its range."""

import numpy as np
import pytest

from gtopt.model.manoeuvres import passes_of, rows
from gtopt.relaxation.frontier import choices_of
from gtopt.relaxation.lattice import LatticeFrontier


@pytest.mark.slow
@pytest.mark.parametrize("budgeted", [False, True])
def test_every_choice_gives_a_pass_that_satisfies_g(vk184, budgeted):
    site, draw = vk184.problem.site, np.random.default_rng(0)
    choice = choices_of(draw.random(500), draw.random(500) * budgeted)
    acceleration = site.mu / site.radius**2 * 10 ** draw.uniform(-4, 5, 500)
    controls = LatticeFrontier(site, 2e4, impulsive=False, budgeted=budgeted).controls(
        choice, acceleration
    )
    assert np.max([row.g for row in rows(site, passes_of(site, controls), acceleration)]) <= 0
