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
ROUND_OFF = 1e-5
"""The searches in the bound magnify round-off: without FMA and AVX, a mean moves by up to 1e-6."""
OTHER_TRAJECTORY = 0.1
"""Among the planets, round-off changes the trajectory and so the stages, and a mean moves by up to 3%."""


def cases(names):
    return [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in names]


@pytest.mark.parametrize("name", cases(SUITE))
def test_the_nlps_of_suite_version_1(name):
    then, now = SUITE[name], NLPS["nlp"](name)
    share, exact = ROUND_OFF, ["size", "names", "fingerprint"]
    if name.startswith("planets") and now["leverage"] != pytest.approx(then["leverage"], rel=1e-12):
        share, exact = OTHER_TRAJECTORY, ["size", "names"]
    assert [now["exact"][key] for key in exact] == [then["exact"][key] for key in exact]
    for key, means in then["means"].items():
        # Each pair is a size and a weighted mean, in which terms may cancel. The NLP's units are near 1.
        allowed = share * (np.repeat(means[::2], 2) + 1e-3)
        assert np.all(np.abs(np.subtract(now["means"][key], means)) <= allowed), key


@pytest.mark.parametrize("name", cases(STEPS))
def test_the_mdp(name):
    """Its rewards hold the bound's multipliers, and its value the bound, which may become more accurate."""
    then = STEPS[name]
    now = NLPS["steps"](name, then["states"], then["controls"])
    assert now["constraints"] == then["constraints"]
    for key, numbers in then["numbers"].items():
        assert now["numbers"][key] == pytest.approx(numbers, rel=1e-3, abs=1e-9), key
