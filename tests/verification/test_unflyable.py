"""A plan that cannot be flown delivers nothing."""

import pytest

import gtopt

THRUST = "spacecraft.thrust_n=0.236", "mission.lead_time_yr=10"


@pytest.fixture
def checked(solved, few_legs):
    def verify(heavier=1.0, **spacecraft):
        document = solved("dp-reduced", *THRUST).to_dict() | {"final_mass_kg": None}
        document["scenario"]["spacecraft"] |= spacecraft
        document["initial_mass_kg"] *= heavier
        return gtopt.verify(document)

    return verify


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [{"thrust_n": 0.118}, {"min_altitude_m": 500}, {"dry_mass_kg": 1200}, {"heavier": 2}],
)
def test_it_has_no_deflection_and_no_needed_mass(checked, change):
    check = checked(**change)
    assert not check.ok
    assert not check.curves
    assert check.integrated_deflection_km is check.replayed_deflection_km is None
    assert check.integrated_initial_mass_kg is None
    assert "cannot be flown" in repr(check)
    assert " km" not in repr(check)


def test_a_plan_that_only_falls_short_has_both(checked):
    check = checked(heavier=0.5, thrust_n=1.0)
    assert {fault.constraint for fault in check.faults} == {"deflection"}
    assert check.replayed_deflection_km == pytest.approx(1000, rel=1e-3)
    assert "mass for this tow" in repr(check)
    assert "stronger" not in repr(check)


def test_a_needed_mass_that_the_engine_cannot_push_says_so(checked):
    """The paper's formula is optimistic, and this tow already uses all the thrust."""
    assert "only with a stronger engine" in " ".join(repr(checked()).split())
