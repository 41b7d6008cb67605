"""With a dry mass, the end of the tow and the multiplier on the final mass both decide m1."""

import numpy as np
import pytest

import gtopt
from gtopt.model.replay import replay


@pytest.mark.parametrize(
    ("dry_mass", "passes"), [(800, "auto"), (1050, 2000), (3000, 500), (3000, 2000)]
)
def test_no_other_last_pass_is_lighter_under_replay(solved, dry_mass, passes):
    """The stage model errs by several passes' worth, so replay must set the end."""
    result = solved(
        "dp-reduced", f"spacecraft.dry_mass_kg={dry_mass}", f"model.passes_per_stage={passes}"
    )
    for more in (-10, -2, 2, 10):
        table = result.schedule.table
        table[-1, 1] += more
        rival = replay(result.scenario.problem, gtopt.Schedule.from_table(table))
        assert rival.initial_mass > result.initial_mass_kg


def test_a_dp_claims_what_its_controls_need(solved):
    """So few controls move the multiplier far from that of the bound, where the search starts."""
    result = solved(
        "dp-reduced",
        "spacecraft.dry_mass_kg=1050",
        "model.passes_per_stage=auto",
        "solver.dp-reduced.frontier_controls=2",
    )
    assert result.claimed_initial_mass_kg == pytest.approx(result.initial_mass_kg, rel=2e-4)


@pytest.mark.slow
def test_the_map_of_dp_gives_the_deflection_at_the_mass_that_it_claims(solved):
    """Its cost-to-go also holds the worth of the final mass, which is no deflection."""
    result = solved(
        "dp",
        "spacecraft.dry_mass_kg=1050",
        "solver.dp.mass_kg=[500,2000,3]",
        "model.passes_per_stage=7000",
    )
    masses, deflections = result.mass_map.initial_mass_kg, result.mass_map.deflection_km
    assert np.interp(result.claimed_initial_mass_kg, masses, deflections) == pytest.approx(2000)


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.4, 0.97])
def test_a_dry_mass_that_does_not_bind_changes_nothing_under_a_small_budget(share):
    """So little is burnt that the dual function is the dry mass almost everywhere."""
    changes = {
        "model.passes_per_stage": "auto",
        "spacecraft.isp_s": 60_000,
        "spacecraft.max_burns": 50,
    }
    free = gtopt.solve(gtopt.load_scenario("vk184", changes), "dp-reduced")
    changes["spacecraft.dry_mass_kg"] = share * free.initial_mass_kg
    with_bus = gtopt.solve(gtopt.load_scenario("vk184", changes), "dp-reduced")
    assert with_bus.lower_bound_kg == pytest.approx(free.lower_bound_kg, rel=1e-4)
    assert with_bus.initial_mass_kg == pytest.approx(free.initial_mass_kg, rel=1e-3)
    assert with_bus.claimed_initial_mass_kg == pytest.approx(free.initial_mass_kg, rel=1e-3)
