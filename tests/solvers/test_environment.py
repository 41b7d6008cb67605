"""The MDP and its Gymnasium environment: real limits, and a return that replay bears out."""

import functools
import pickle
import re
import runpy
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

import gtopt
from gtopt.mdp import Agent, Mdp, mdp_solver
from gtopt.model.replay import replay
from gtopt.studies import analysis, tables
from gtopt.studies.rows import judged, scalars
from gtopt.studies.spec import TableSpec

ROOT = Path(__file__).parents[2]
policy_search = runpy.run_path(str(ROOT / "comparisons/solvers/policy_search.py"))["policy_search"]
MISSIONS = {
    "free": {},
    "limits": {
        "spacecraft.hovering": True,
        "spacecraft.max_burns": 10_000,
        "spacecraft.dry_mass_kg": 1300,
    },
    "no pause": {"mission.coasting": False, "spacecraft.isp_s": 400},
    "thrust": {"spacecraft.thrust_n": 0.236},
}
CIRCLE = np.array([1, 0.1, 0, 0])


@functools.cache
def scenario(mission):
    return gtopt.load_scenario("plain-paper", {"model.stage_count": 40} | MISSIONS[mission])


def make(mission):
    return gymnasium.make("gtopt.mdp:gtopt/Tow-v0", scenario=scenario(mission))


def episode(env, policy):
    seen, done, total = env.reset()[0], False, 0.0
    while not done:
        seen, reward, done, _, _ = env.step(policy(seen))
        assert seen in env.observation_space
        total += reward
    return total


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mission", MISSIONS)
def test_the_environment_conforms_and_any_action_is_safe(mission):
    env = make(mission)
    check_env(env.unwrapped)
    size = env.action_space.shape
    for wild in (np.nan, np.inf, -np.inf, 1e30):
        assert 0 <= episode(env.unwrapped, lambda _, wild=wild: np.full(size, wild)) < 1


@pytest.mark.parametrize("mission", MISSIONS)
def test_a_pickled_environment_goes_on_from_where_it_was(mission):
    env = gymnasium.make("gtopt.mdp:gtopt/Tow-v0", scenario=scenario(mission), render_mode=None)
    action = np.full(env.action_space.shape, 0.1)
    env.reset()
    env.step(action)
    copy = pickle.loads(pickle.dumps(env))
    np.testing.assert_equal(copy.step(action), env.step(action))


def test_steps_in_other_threads_are_counted():
    @mdp_solver
    def threaded(mdp):
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(mdp.step, [mdp.initial_state] * 7, [mdp.control_lower] * 7))
        return Agent(policy=lambda _: mdp.control_lower)

    assert gtopt.solve(scenario("free"), threaded).episode.step_calls == 7


def test_the_environment_takes_a_scenario_in_equal_stages():
    env = gymnasium.make("gtopt.mdp:gtopt/Tow-v0", scenario="keyhole")
    assert 0.1 < episode(env, lambda _: np.array([1.0, -0.7, 0.8, 0.4])) < 1


@pytest.mark.parametrize("mission", MISSIONS)
@settings(max_examples=5)
@given(seed=st.integers(0, 2**32))
def test_no_controls_earn_more_than_one_or_break_a_limit(mission, seed):
    mdp, rng, problem = (
        Mdp(scenario(mission)),
        np.random.default_rng(seed),
        scenario(mission).problem,
    )
    controls = rng.uniform(mdp.control_lower, mdp.control_upper, (100, len(mdp.control_lower)))
    controls[:20] += rng.normal(size=controls[:20].shape)
    controls[20:, :4] = [1, 0.2, 0, 0] + rng.normal(size=(80, 4)) * [1, 0.2, 0.2, 0.3]
    states, returns = mdp.initial_state, 0
    for _ in mdp.times[1:]:
        step = mdp.step(states, controls)
        states, returns = step.states, returns + step.reward
        assert not (problem.coasting and step.reward[~step.feasible].any())
    assert 0.1 < returns.max() < 1
    assert states[:, 1].min() >= problem.dry_mass * (1 - 1e-12)
    assert states.min() >= 0


def test_the_last_burns_fill_part_of_a_stage_and_then_passes_are_infeasible():
    mdp = Mdp(scenario("limits"))
    mass = mdp.initial_state[1]
    whole, part, none = (mdp.step([0, mass, burns], CIRCLE) for burns in (10_000, 100, 0))
    assert (part.states[2], part.feasible, none.feasible, none.reward) == (0, True, False, 0)
    flown = 10_000 - whole.states[2]
    assert np.log(part.states[1] / mass) == pytest.approx(
        np.log(whole.states[1] / mass) * 100 / flown
    )
    assert mdp.constraints[none.g.argmax()] == "max_burns"
    assert mdp.step([0, mass, 0], [-1, 0.5, 0, 0]).feasible
    assert mdp.step([0, 1301, 5000], CIRCLE).states[1] == pytest.approx(1300)


@pytest.mark.parametrize("mission", ["free", "limits", "no pause"])
def test_the_scorer_flies_what_the_environment_allowed(mission):
    def policy(seen):
        return np.array([1.0 if seen[-2] > 0.4 else -1.0, -0.7 if seen[0] < 0.9 else -1, 0.8, 0.4])

    env = make(mission)
    earned = episode(env, policy)
    solver = mdp_solver(lambda _: env.unwrapped.agent(policy))
    result, problem = gtopt.solve(scenario(mission), solver), scenario(mission).problem
    assert result.episode.return_share == pytest.approx(earned, rel=1e-9)
    moved = result.lower_bound_kg * replay(problem, result.schedule).reach[-1]
    assert moved / problem.deflection == pytest.approx(earned, rel=5e-3)
    assert gtopt.solve(scenario(mission), "casadi", solver).initial_mass_kg < result.initial_mass_kg


def test_the_true_value_is_one_at_the_start_and_guides_to_nearly_that():
    for mission in MISSIONS:
        mdp = Mdp(scenario(mission))
        assert mdp.true_value(mdp.initial_state) == pytest.approx(1, abs=3e-4)
    result = gtopt.solve(scenario("free"), mdp_solver(lambda mdp: Agent(value=mdp.true_value)))
    assert 0.995 < result.episode.return_share < 1
    assert result.value_error.rms == 0
    with pytest.raises(ValueError, match="only at the initial state"):
        Mdp(scenario("limits")).true_value([0, 1500, 10])


def test_a_study_ranks_policies_by_return_and_labels_our_search():
    def policy(mdp):
        mdp.step(np.tile(mdp.initial_state, (7, 1)), CIRCLE)
        return Agent(policy=lambda states: mdp.step(states, CIRCLE).states[:, :1] * 0 + CIRCLE)

    def guess(mdp):
        return Agent(value=lambda states: 0 * states[:, 0])

    results = [gtopt.solve(scenario("free"), mdp_solver(each)) for each in (policy, guess)]
    rows = [
        {"scenario": "s", "group": "", "solver": each.solver}
        | judged(scalars(each.to_dict()), None)
        for each in results
    ]
    assert [row["step_calls"] for row in rows] == [7 + 40, 0]
    assert rows[1]["return"] > rows[0]["return"]
    table = tables.by_problem(TableSpec(name="r", y="return"), rows)
    assert (table.text[0][2], table.numbers[0]["best"]) == ("greedy search (guess)", "policy")
    policies, values = (text for text in analysis.findings(rows) if "rank" in text)
    assert ("guess" in policies, "guess" in values) == (False, True)


@pytest.mark.slow
def test_the_example_beats_the_best_constant_action_which_a_grid_confirms():
    name = "plain-budget-10k-50"
    page = (ROOT / "docs" / "learning.md").read_text("utf-8")
    listed = float(re.search(rf"\| `{name}` \| ([\d.]+)", page)[1])
    mdp = Mdp(name)
    hovers = np.column_stack([np.full(4000, -1), np.linspace(0, 1, 4000), np.zeros((4000, 2))])
    passes = np.random.default_rng(0).uniform(mdp.control_lower, mdp.control_upper, (20_000, 4))
    states, returns = mdp.initial_state, 0
    for _ in mdp.times[1:]:
        step = mdp.step(states, np.vstack([hovers, passes]))
        states, returns = step.states, returns + step.reward
    assert returns.max() == pytest.approx(listed, abs=1e-3)
    assert gtopt.solve(name, policy_search).episode.return_share > listed + 0.01


def test_an_agent_observes_the_stage_that_it_is_about_to_fly():
    env = gymnasium.make("gtopt.mdp:gtopt/Tow-v0").unwrapped
    times, problem = env.mdp.times, env.mdp.scenario.problem
    leverage = problem.leverage((times[:-1] + times[1:]) / 2)
    seen = [env.reset()[0], *(env.step(np.zeros(4))[0] for _ in range(30))]
    assert [each[2] for each in seen] == pytest.approx(leverage[:31] / leverage.max(), rel=1e-6)
