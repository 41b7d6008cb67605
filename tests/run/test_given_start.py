"""A gain is measured from the point that the solver was given."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gtopt
from gtopt.model.hover import CYCLE
from gtopt.model.manoeuvres import hovering_at, passes_of
from gtopt.model.schedule import retimed_share, shortened, staged
from gtopt.results.gains import describe_gains
from gtopt.studies import profiles
from gtopt.studies.rows import scalars
from gtopt_formulations import nlp_solver

SMALL = "mission.lead_time_yr=3", "model.passes_per_stage=700"


@pytest.fixture(scope="module")
def whole(solved):
    return solved("dp-reduced", *SMALL)


def pausing(scenario):
    """A DP that tows only in every third stage."""
    best = gtopt.solve(scenario, "dp-reduced").schedule
    schedule = shortened(best, best.cycles * (np.arange(len(best)) % 3 == 0))
    claim = scenario.stage_model.initial_mass(schedule)
    return gtopt.Solution(
        schedule=schedule,
        claimed_initial_mass_kg=claim,
        converged=True,
        termination="",
        method="dp",
    )


def test_dropping_the_pauses_of_a_start_is_told_and_is_no_gain(whole):
    objectives = []

    @nlp_solver
    def idle(nlp):
        objectives.append(nlp.transcription.initial_mass(nlp.start))
        nlp.callback(nlp.start)
        return nlp.start

    compared = gtopt.compare(whole.scenario, [pausing, "casadi", idle], warm_start=pausing)
    start, nlp, idler = compared.results
    assert start.initial_mass_kg > 2 * nlp.initial_mass_kg
    for result in nlp, idler:
        assert result.start_mass_kg == pytest.approx(objectives[0], rel=2e-3)
        assert result.start_dropped
        assert "pauses was dropped" in result.message
    assert idler.initial_mass_kg == pytest.approx(idler.start_mass_kg, rel=1e-3)
    gained, stood = describe_gains(compared.results)
    assert "started from pausing without its timing" in gained
    assert "below the best DP schedule" in gained
    assert "returned the start unchanged" in stood
    runs = [scalars(result.to_dict()) for result in (nlp, idler)]
    assert not profiles.more_wild(0.1)(runs[1], runs)
    assert nlp.start_mass_kg < 1.01 * nlp.initial_mass_kg


def test_a_start_that_is_given_whole_keeps_its_replayed_mass(solved, whole):
    nlp = solved("casadi", *SMALL)
    assert (nlp.start_dropped, nlp.start_mass_kg) == (False, whole.initial_mass_kg)
    assert solved("casadi", *SMALL, start=None).start_dropped is None


def test_a_start_that_comes_back_is_no_gain_on_a_heavier_first_point(solved):
    result = replace(solved("casadi", *SMALL), start_mass_kg=1e5, start_returned=True)
    assert "returned the start unchanged" in describe_gains([result])[0]
    run = scalars(result.to_dict())
    assert not profiles.more_wild(0.1)(run, [run])


@given(st.lists(st.sampled_from(["pass", "hover", "pause"]), min_size=25, max_size=25), st.data())
def test_structures_differ_by_the_time_spent_otherwise(whole, kinds, data):
    site, arc = whole.scenario.problem.site, whole.schedule.controls[:1]
    period = passes_of(site, arc).period[0]
    hover = hovering_at(np.array([200.0]), whole.schedule.manoeuvre)

    def flying(kinds):
        at = [i for i, kind in enumerate(kinds) if kind != "pause"]
        passes = [kinds[i] == "pass" for i in at]
        controls = np.where(np.array(passes)[:, None], arc, hover)
        return staged(np.array(at) * period, np.where(passes, 1, period / CYCLE), controls)

    one = ["pass", *kinds]
    changes = data.draw(st.dictionaries(st.integers(1, 25), st.sampled_from(kinds), max_size=6))
    other = [changes.get(i, kind) for i, kind in enumerate(one)]
    pairs = [pair for pair in zip(one, other, strict=True) if set(pair) != {"pause"}]
    share = sum(a != b for a, b in pairs) / len(pairs)
    assert retimed_share(site, flying(one), flying(other)) == pytest.approx(share, abs=1e-9)
