import gc

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import gtopt
from gtopt.errors import TooLargeError
from gtopt.solvers.dp.recursion import Recursion

SAME_GRIDS = "solver.dp-reduced.grids=dp"


def per_kg(result):
    return 2e6 / result.claimed_initial_mass_kg, 2e6 / result.initial_mass_kg


# Claimed and replayed m/kg, and final over initial mass; from a separate implementation.
@pytest.mark.parametrize(
    ("solver", "change", "claimed", "replayed", "left"),
    [
        ("dp", "model.mass_law=exact", 1708.334, 1638.2, 0.475),
        ("dp", "model.mass_law=linear", 1707.693, 1638.2, 0.475),
        ("dp", "solver.dp.time_nodes=80", 1676.404, 1672.0, 0.456),
        ("dp-reduced", "solver.dp.time_nodes=320", 1674.828, 1674.7, 0.454),
    ],
)
def test_reference_values(solved, solver, change, claimed, replayed, left):
    result = solved(solver, change, SAME_GRIDS)
    assert per_kg(result)[0] == pytest.approx(claimed, abs=1e-3)
    assert per_kg(result)[1] == pytest.approx(replayed, abs=0.06)
    assert result.final_mass_kg / result.initial_mass_kg == pytest.approx(left, abs=6e-4)


def test_the_papers_grids(solved):
    result = solved("dp")
    assert result.status == "feasible"
    assert "4.11% below" in result.message
    assert result.provenance["details"]["feasible_controls"] == 363
    assert result.provenance["details"]["stages"] == 251
    masses, deflections = result.mass_map.initial_mass_kg, result.mass_map.deflection_km
    assert max(deflections) > 2400, "the map must reach past the grid's edge"
    assert np.divide(deflections, masses) == pytest.approx(1.708334, rel=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        (),
        ("spacecraft.isp_s=300",),
        ("spacecraft.dry_mass_kg=1050", "solver.dp.mass_kg=[500,900,3]"),
    ],
)
def test_full_and_reduced_agree_on_equal_grids(solved, changes):
    full, reduced = solved("dp", *changes), solved("dp-reduced", *changes, SAME_GRIDS)
    assert full.claimed_initial_mass_kg == pytest.approx(reduced.claimed_initial_mass_kg, rel=1e-9)
    assert full.initial_mass_kg == pytest.approx(reduced.initial_mass_kg, rel=1e-9)


@pytest.mark.parametrize("throttled", [False, True])
@pytest.mark.parametrize("slope", [0, 100, 1000])
def test_kernel_is_a_true_three_state_recursion(slope, throttled):
    """It must equal SciPy's trilinear interpolation, whether no control is eliminated or most are."""
    from gtopt.solvers.dp import grids
    from gtopt.solvers.dp.full import locate
    from gtopt.solvers.dp.kernel import backward_stage

    rng = np.random.default_rng(1)
    time, mass, eta = np.linspace(0, 1, 5), np.linspace(1, 4, 6), np.linspace(0, 3, 7)
    later, earlier = rng.normal(size=(5, 6, 7)), np.empty((5, 6, 7))
    later += slope * (eta + mass[:, None] - time[:, None, None])
    gain, kept, end = (np.sort(rng.uniform(0, 1, (5, 41))) for _ in range(3))
    heaviest, burn_multiplier = rng.uniform(0, 8, (5, 41)), rng.uniform(0, 1, (5, 41))
    thirst = rng.uniform(0.3, 1, (6 * throttled, 41))
    backward_stage(
        later,
        earlier,
        eta,
        mass,
        gain,
        kept,
        *locate(end, time),
        heaviest,
        burn_multiplier,
        thirst,
        0,
        4,
        1,
    )

    cost = RegularGridInterpolator((time, mass, eta), later, bounds_error=False, fill_value=None)
    m, gain, kept, end = mass[:, None, None], *(a[:, None, None, :] for a in (gain, kept, end))
    if throttled:
        gain, kept = grids.throttled(gain, kept, thirst[:, None])
    gained = (
        eta[:, None] + m * gain * (m <= heaviest[:, None, None]) - burn_multiplier[:, None, None]
    )
    expected = cost(tuple(np.broadcast_arrays(end, m * kept, gained))).max(axis=-1)
    assert earlier == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("changes", "reach"),
    [
        ((), 1676.52),
        (("solver.dp-reduced.time_nodes=1280",), 1676.52),
        pytest.param(("model.passes_per_stage=1",), 2e6 / 1192.91, marks=pytest.mark.slow),
    ],
)
def test_reduced_reaches_the_bound(solved, changes, reach):
    result = solved("dp-reduced", *changes)
    assert result.status == "optimal"
    assert 0 <= result.gap < 1e-4
    assert per_kg(result)[0] == pytest.approx(reach, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("change", ["spacecraft.isp_s=2000", "spacecraft.min_altitude_m=20"])
def test_dp_approaches_the_bound_as_its_grid_is_refined(solved, change):
    gaps = [
        solved("dp", change, f"solver.dp={{time_nodes={nodes}}}").gap
        for nodes in ("15, control_nodes=4", "60, control_nodes=12", "200")
    ]
    assert 0 < gaps[2] < min(*gaps[:2], 3e-3)


def test_a_grid_with_no_feasible_control_says_so(solved):
    result = solved("dp", "spacecraft.min_altitude_m=20")
    assert "none of the 600 controls" in result.message
    assert result.schedule.r0_m.min() >= 85


@pytest.mark.parametrize(
    ("solver", "changes", "what"),
    [
        ("dp", ["solver.dp.time_nodes=1000000000"], "grid cells"),
        ("dp", ["solver.dp.chi_sqrt_m=[6,10,1000000000]"], "controls"),
        ("dp-reduced", ["solver.dp-reduced.time_nodes=1000000000"], "time nodes"),
        ("casadi", ["solver.casadi.stages=1000000000"], "NLP stages"),
        ("casadi", ["model.passes_per_stage=1", "mission.lead_time_yr=25"], "NLP stages"),
        (
            "dp-reduced",
            ["model.passes_per_stage=1", "mission.lead_time_yr=900", "spacecraft.isp_s=1e6"],
            "stages",
        ),
    ],
)
def test_limits(solver, changes, what):
    with pytest.raises(TooLargeError, match=f"{what} are past the limit"):
        gtopt.solve(gtopt.load_scenario("vk184", changes), solver, None)


@pytest.mark.parametrize("solver", ["dp", "dp-reduced"])
def test_the_tables_are_freed_without_a_garbage_collection(solver):
    def alive():
        return sum(Recursion in type(each).__mro__ for each in gc.get_objects())

    gtopt.solve("vk184", solver)  # Compiling the kernel leaves garbage of its own.
    gc.disable()
    try:
        before = alive()
        gtopt.solve("vk184", solver)
        assert alive() == before
    finally:
        gc.enable()


def test_a_dp_that_runs_out_of_grids_says_so(monkeypatch):
    monkeypatch.setattr("gtopt.solvers.dp.recursion._MOST_FITS", 1)
    budget = gtopt.load_scenario(
        "vk184", {"spacecraft.max_burns": 10000, "model.passes_per_stage": "auto"}
    )
    result = gtopt.solve(budget, "dp-reduced")
    assert not result.converged
    assert "its mass was outside each of 1 grids" in result.termination
