"""What a comparison says of each NLP's start."""

from dataclasses import replace

import pytest

import gtopt
from gtopt.results.findings import cross_check

BEST = "the best DP schedule (dp-reduced, 1200.0 kg)."


@pytest.fixture
def compared(solved):
    """Compare made-up NLPs, each given as its start, the start's mass and its own, with a DP of 1200 kg."""
    dp = replace(solved("dp-reduced"), initial_mass_kg=1200.0, costates=None)

    def compare(*nlps, dps=(dp,), **changes):
        results = [*dps]
        for name, (origin, start, mass) in zip("abc", nlps, strict=False):
            fields = {"start_mass_kg": start, "claimed_initial_mass_kg": mass} | changes
            fields |= {"provenance": {"warm_start": origin}, "initial_mass_kg": mass}
            results.append(replace(dp, solver=name, method="nlp", **fields))
        return gtopt.Comparison(results=tuple(results), findings=cross_check(results, []))

    return compare


def finding(comparison):
    (found,) = (each for each in comparison.findings if each.check == "nlp_no_worse")
    return found


@pytest.mark.parametrize(
    ("nlp", "text"),
    [
        (("dp-reduced", 1200, 1194), "a started from dp-reduced, and gained 6.0 kg (0.50%)."),
        (("dp-reduced", 1200, 1199.9999), "a started from dp-reduced, and gained nothing."),
        (("dp-reduced", 1200, 1200.12), "a started from dp-reduced, and lost 0.12 kg (0.010%)."),
        (
            ("none", 1500, 1194),
            f"a started cold, gained 306 kg (20%), and ended 0.50% below {BEST}",
        ),
        (
            ("none, since mine failed", 1500, 1200),
            f"a started cold since mine failed, gained 300 kg (20%), and ended level with {BEST}",
        ),
        (("none", None, 1194), f"a ended 0.50% below {BEST}"),
    ],
)
def test_the_gain_is_told(compared, nlp, text):
    found = finding(compared(nlp))
    assert (found.ok, found.text) == (True, text)


def test_nlps_that_fare_alike_share_a_sentence_even_without_a_dp(compared):
    found = finding(compared(*[("dp", 1200, 1194)] * 2, ("dp", 1200, 1197), dps=()))
    assert found.text == (
        "a and b started from dp, and gained 6.0 kg (0.50%). "
        "c started from dp, and gained 3.0 kg (0.25%)."
    )


def test_a_cold_nlp_that_stops_at_its_start_is_told_and_is_no_fault(compared):
    stopped = finding(compared(("none", 1500, 1500), converged=False, start_returned=True))
    assert stopped.ok
    assert "did not converge, returned the start unchanged, and ended 25% above" in stopped.text


def test_the_tables_name_each_start_within_80_columns(compared):
    comparison = compared(("dp-reduced", 1200, 1194), ("none", 1500, 1194), ("x" * 60, 1200, 1194))
    lines = repr(comparison).splitlines()
    starts = [line.split("  ")[0] for line in lines[6:9]]
    assert [each.partition(" ")[2][:8] for each in starts] == ["from dp-", "cold", "from xxx"]
    assert starts[-1].endswith("...")
    assert max(map(len, lines)) < 80
    assert all(f">{start}</td>" in comparison._repr_html_() for start in starts)
