"""Policy search, in the scaled observations and actions of the Gymnasium environment."""

from dataclasses import dataclass

import gymnasium
import numpy as np
from scipy.optimize import differential_evolution

from gtopt.mdp import Agent, Mdp, mdp_solver


@dataclass(frozen=True)
class Options:
    """`[solver.policy_search]`."""

    seed: int = 0
    generations: int = 40
    """With 0, it returns the best constant action."""


@mdp_solver
def policy_search(mdp: Mdp, options: Options) -> Agent:
    """An action that is linear in the observation, by the cross-entropy method from the best constant."""
    env = gymnasium.make("gtopt.mdp:gtopt/Tow-v0", scenario=mdp.scenario).unwrapped
    rng, (size,), (seen,) = (
        np.random.default_rng(options.seed),
        env.action_space.shape,
        env.observation_space.shape,
    )

    def act(weights: np.ndarray, observed: np.ndarray) -> np.ndarray:
        slopes = weights[..., size:].reshape(*weights.shape[:-1], size, seen)
        return weights[..., :size] + np.einsum("...ij,...j->...i", slopes, observed - 0.5)

    def returns(population: np.ndarray) -> np.ndarray:
        """Fly them side by side, which `mdp.step` does far faster than `env.step`."""
        states, total = np.tile(mdp.initial_state, (len(population), 1)), 0
        for _ in mdp.times[1:]:
            step = mdp.step(states, env.controls(act(population, env.observations(states))))
            states, total = step.states, total + step.reward
        return total

    def loss(actions: np.ndarray) -> np.ndarray:
        return -returns(np.pad(actions.T, ((0, 0), (0, size * seen))))

    search = {
        "strategy": "randtobest1bin",
        "popsize": 150,
        "maxiter": 60,
        "tol": 1e-4,
        "polish": False,
    }
    constant = differential_evolution(
        loss, [(-1, 1)] * size, seed=rng, vectorized=True, updating="deferred", **search
    )
    best = mean = np.pad(constant.x, (0, size * seen))
    spread = np.array(
        [1.0] + [0.1] * (size - 1)
    )  # The first control is the kind, which moves in steps.
    covariance = np.diag(np.append(spread, spread.repeat(seen)) ** 2)
    for _ in range(options.generations):
        population = np.vstack([best, rng.multivariate_normal(mean, covariance, 400)])
        elite = population[np.argsort(-returns(population))[:40]]
        # Measured from the old mean, the covariance stays wide along the way that the search moves.
        covariance = (covariance + (elite - mean).T @ (elite - mean) / len(elite)) / 2
        best, mean = elite[0], elite.mean(axis=0)
    return env.agent(lambda observed: act(best, observed))
