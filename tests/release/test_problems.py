"""People cite results on the suite's NLPs and on the MDP, so these stay as they were released.

An NLP is laid out from the bound, so a change to the bound can fail these tests too.
"""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

STORED = Path(__file__).parents[1] / "data" / "release-63c7db8"
SUITE, STEPS = (json.loads((STORED / name).read_text()) for name in ("suite.json", "steps.json"))
NLPS = runpy.run_path(str(Path(__file__).with_name("nlps.py")))
QUICK = ("keyhole", "paper", "bus", "bus-no-pause-equal", "thrust-hover", "budget-10k")
ROUND_OFF = 1e-6
"""The searches in the bound magnify round-off, but the suite's masses are pinned no closer than this."""


def cases(names):
    return [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in names]


@pytest.mark.parametrize("name", cases(SUITE))
def test_the_nlps_of_suite_version_1(name):
    then, now = SUITE[name], NLPS["nlp"](name)
    assert now["exact"] == then["exact"]
    for key, means in then["means"].items():
        # Each pair is a size and a weighted mean, in which terms may cancel. The NLP's units are near 1.
        allowed = ROUND_OFF * np.repeat(means[::2], 2) + 1e-9
        assert np.all(np.abs(np.subtract(now["means"][key], means)) <= allowed), key


@pytest.mark.parametrize("name", cases(STEPS))
def test_the_mdp(name):
    """Its rewards hold the bound's multipliers, and its value the bound, which may become more accurate."""
    then = STEPS[name]
    now = NLPS["steps"](name, then["states"], then["controls"])
    assert now["constraints"] == then["constraints"]
    for key, numbers in then["numbers"].items():
        assert now["numbers"][key] == pytest.approx(numbers, rel=1e-3, abs=1e-9), key
