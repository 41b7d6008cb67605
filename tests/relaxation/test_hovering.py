"""Passes are looked up only where they might beat a hover, which must change nothing."""

import numpy as np
import pytest

import gtopt
from gtopt.relaxation import hovering
from gtopt.results.envelope import _prices


@pytest.mark.parametrize(
    "name", ["budget-10k", pytest.param("solar-budget", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("toll", [0, 0.3, 1, 3])
def test_the_screen_drops_no_pass_that_would_win(name, toll, monkeypatch):
    bound = gtopt.load_scenario(name).limit
    price, acceleration, own = _prices(bound, bound.cells.middle)
    assert len(price) > hovering._FEWEST_SCREENED
    screened = bound.efficient.maximise(price, acceleration, toll * own)
    monkeypatch.setattr(hovering, "_FEWEST_SCREENED", np.inf)
    whole = bound.efficient.maximise(price, acceleration, toll * own)
    assert np.array_equal(screened.choice["hovers"], whole.choice["hovers"])
    np.testing.assert_allclose(screened.pull, whole.pull, rtol=1e-12)
