"""A program written against a release keeps working. Never regenerate tests/data/release-*."""

import json
import runpy
from pathlib import Path

import pytest

DATA = Path(__file__).parents[1] / "data"
RELEASED = {
    name: json.loads((DATA / f"release-{name}" / "surface.json").read_text())
    for name in ("0.1", "137de0a", "63c7db8")
}


@pytest.fixture(scope="module")
def surface():
    return runpy.run_path(str(Path(__file__).with_name("surface.py")))


def lost(released, today):
    gone = {name: set(old) - set(today.get(name, ())) for name, old in released.items()}
    return {name: sorted(names) for name, names in gone.items() if names}


@pytest.mark.parametrize("release", RELEASED)
def test_every_released_call_still_binds(surface, release):
    today = surface["signatures"]()
    for name, old in RELEASED[release]["signatures"].items():
        if [p[0] for p in old] == ["args", "kwargs"]:
            continue  # Pydantic shows this until it first builds the class. Its keys are pinned below.
        new = today[name]
        positional = [p for p in old if p[1] != "KEYWORD_ONLY"]
        assert new[: len(positional)] == positional, name
        assert all(p in new for p in old), name
        assert all(p in old or p[2] != "required" for p in new), name


@pytest.mark.parametrize("part", ["attributes", "flags", "options"])
def test_no_released_name_has_gone(surface, part):
    today = surface[part]()
    for released in RELEASED.values():
        assert lost(released.get(part, {}), today) == {}


@pytest.mark.slow
def test_outcomes_keep_their_attributes_keys_files_and_columns(surface, unrendered, few_legs):
    """One test, since all parts need the same solves. Of figures, only the files' names count here."""
    today = {part: surface[part]() for part in ("objects", "keys", "files")}
    for outcome in ("score", "solve mdp"):
        # These two do not know their count of iterations. The releases wrongly gave 0, and it is now null.
        today["keys"][outcome] = [*today["keys"][outcome], ".iterations: number"]
    for part, found in today.items():
        for released in RELEASED.values():
            assert lost(released.get(part, {}), found) == {}
    assert lost(RELEASED["0.1"]["outputs"], today["keys"] | today["files"]) == {}
    assert today["files"]["schedule.csv"][:5] == RELEASED["0.1"]["outputs"]["schedule.csv"]
