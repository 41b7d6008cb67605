"""Fitted value iteration: from the last stage back, fit the value to the best reward plus next value."""

import numpy as np

from gtopt.mdp import Agent, Mdp, mdp_solver


@mdp_solver
def fitted_value_iteration(mdp: Mdp) -> Agent:
    """Fitted value iteration, with a cubic in the mass for each stage and a random search for the max."""
    rng, low, high = np.random.default_rng(0), mdp.control_lower, mdp.control_upper
    masses = np.linspace(0, mdp.state_upper[1], 7)[1:]
    weights = np.zeros((len(mdp.times), 3))  # The last row stays 0: nothing follows the encounter.

    def features(states: np.ndarray) -> np.ndarray:
        return (states[..., 1:] / masses[-1]) ** [1, 2, 3]

    def value(states: np.ndarray) -> np.ndarray:
        return np.sum(features(states) * weights[np.searchsorted(mdp.times, states[..., 0])], -1)

    best = rng.uniform(low, high, (4000, len(low)))
    for stage in reversed(range(len(mdp.times) - 1)):
        states = np.column_stack([np.full(len(masses), mdp.times[stage]), masses])
        # Try the best controls of the stage after, others near them at all scales, and some anywhere.
        steps = rng.normal(size=(300, len(low))) * (high - low) * 10 ** rng.uniform(-3, 0, (300, 1))
        near = np.clip(rng.choice(best, 300) + steps, low, high)
        controls = np.vstack([best, near, rng.uniform(low, high, (100, len(low)))])
        step = mdp.step(states[:, None], controls)
        q_values = np.where(step.feasible, step.reward + value(step.states), -np.inf)
        weights[stage] = np.linalg.lstsq(features(states), q_values.max(axis=1), rcond=None)[0]
        best = controls[q_values.argmax(axis=1)]
    return Agent(value=value, iterations=len(mdp.times) - 1)
