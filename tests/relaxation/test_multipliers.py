"""The search for the multipliers, against the linear programme whose dual it maximises."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from gtopt.relaxation.multipliers import Multipliers, Plan, maximise_dual


@given(st.integers(0, 999), st.floats(0, 5000), st.sampled_from([None, 30.0, 1e3, 1e5]))
def test_the_dual_reaches_the_least_mass_and_never_passes_it(vk184, seed, dry_mass, guess):
    """Each kg may be given to any of some tows, which have a reach and leave a share of it."""
    problem = replace(vk184.problem, dry_mass=dry_mass)
    burnt = np.append(0, np.random.default_rng(seed).uniform(0.01, 0.95, 300))
    reach, ratio = 2000 * burnt**0.6, 1 - burnt

    def plan_at(multipliers):
        worth = reach + multipliers.final_mass * ratio
        best = worth.argmax()
        return Plan(
            problem=problem,
            multipliers=multipliers,
            least_mass=multipliers.need(problem) / worth[best],
            costate=worth[best],
            reach=reach[best],
            mass_ratio=ratio[best],
            burns=0.0,
        )

    least = linprog(np.ones_like(reach), [-reach, -ratio], [-problem.deflection, -dry_mass]).fun
    tried = maximise_dual(plan_at, 1e-6, guess and Multipliers(guess))
    assert -1e-6 <= max(plan.least_mass for plan in tried) / least - 1 <= 1e-9
    assert min(plan.multipliers.final_mass for plan in tried) >= 0
    assert len(tried) < 40


@given(st.integers(0, 999), st.integers(200, 20_000), st.sampled_from([None, 3.0, 300.0]))
def test_the_dual_reaches_the_least_mass_under_a_budget(vk184, seed, budget, guess):
    """Each of some spans of time may be towed by one of a few manoeuvres, of which one needs no burns."""
    problem, draw = replace(vk184.problem, max_burns=budget), np.random.default_rng(seed)
    burns = np.tile([0.0, 100, 400, 900], (30, 1))
    reach = draw.uniform(10, 60, (30, 1)) * (0.3 + burns / 900) ** 0.4

    def least_mass(choice, burn_multiplier):
        return (problem.deflection + burn_multiplier * (burns[choice].sum() - budget)) / reach[
            choice
        ].sum()

    def plan_at(multipliers):
        # Dinkelbach's iteration, which ends at the least ratio.
        mass, before = 1e9, np.inf
        while mass < before:
            choice = np.arange(30), (mass * reach - multipliers.burns * burns).argmax(axis=1)
            mass, before = least_mass(choice, multipliers.burns), mass
        return Plan(
            problem=problem,
            multipliers=multipliers,
            least_mass=mass,
            costate=reach[choice].sum(),
            reach=reach[choice].sum(),
            mass_ratio=1.0,
            burns=burns[choice].sum(),
        )

    shares = np.kron(np.eye(30), np.ones(4))
    most = -linprog(-reach.ravel(), [burns.ravel()], [budget], shares, np.ones(30)).fun
    tried = maximise_dual(plan_at, 1e-6, guess and Multipliers(0.0, min(guess, 1e6 / budget)))
    best = max(tried, key=lambda plan: plan.least_mass)
    assert -1e-5 <= best.least_mass * most / problem.deflection - 1 <= 1e-9
    assert best.multipliers.burns > 0
    earned = best.least_mass * best.reach - best.multipliers.burns * best.burns
    assert best.multipliers.need(problem) == pytest.approx(earned)
    assert best.multipliers.final_mass == 0
