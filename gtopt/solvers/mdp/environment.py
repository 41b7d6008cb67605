"""The MDP as a Gymnasium environment: `gymnasium.make("gtopt.mdp:gtopt/Tow-v0", scenario=...)`."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...algebra import Array
from ...inputs.loading import Source
from .agent import Agent
from .controls import PAUSE
from .process import Mdp

_Vector = NDArray[np.float32]


class TowEnv(gymnasium.Env[_Vector, _Vector]):
    """One tow. It is deterministic, and its best return is 1.

    An observation is the state over its greatest value, and then the stage's leverage and thrust over
    theirs, all from 0 to 1. An action is the controls, with their box mapped to the range from −1 to 1. One
    outside it is clipped, and one that is infeasible or holds a NaN is a pause.
    """

    def __init__(self, scenario: Source = "plain-paper", render_mode: None = None) -> None:
        if render_mode is not None:  # On a TypeError, learners try again without one.
            raise TypeError("the environment draws nothing, so its render_mode should be None")
        self.mdp = mdp = Mdp(scenario)
        scenario = mdp.scenario
        start, end = mdp.times[:-1], mdp.times[1:]
        thrust = np.minimum(scenario.problem.engine.during(start, end).thrust, 1e300)
        known = np.array(np.broadcast_arrays(scenario.problem.leverage((start + end) / 2), thrust))
        self._known = (known / known.max(axis=1, keepdims=True)).T
        self._state = mdp.initial_state
        self.observation_space = gymnasium.spaces.Box(0, 1, (len(self._state) + len(known),))
        self.action_space = gymnasium.spaces.Box(-1, 1, mdp.control_lower.shape)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_Vector, dict[str, Any]]:
        """Begin at the initial state, whatever the seed."""
        super().reset(seed=seed)
        self._state = self.mdp.initial_state
        return self.observations(self._state), {}

    def step(self, action: ArrayLike) -> tuple[_Vector, float, bool, bool, dict[str, Any]]:
        """Fly one stage. The `info` has `feasible`, and G as `g`."""
        controls = self.controls(np.reshape(action, self.mdp.control_lower.shape))
        step = self.mdp.step(self._state, controls)
        self._state, info = step.states, {"feasible": bool(step.feasible), "g": step.g}
        return self.observations(self._state), float(step.reward), bool(step.done), False, info

    def observations(self, states: Array) -> _Vector:
        """Return what is observed at states of the MDP, which are on the last axis."""
        stage = np.searchsorted(self.mdp.times[1:-1], states[..., 0], side="right")
        scaled = np.concatenate([states / self.mdp.state_upper, self._known[stage]], axis=-1)
        return scaled.clip(0, 1).astype(np.float32)

    def controls(self, actions: ArrayLike) -> Array:
        """Return the MDP's controls for actions, which are on the last axis."""
        lower = self.mdp.control_lower
        upper = self.mdp.control_upper
        given = np.array(actions, float)
        controls = lower + (np.clip(given, -1, 1) + 1) / 2 * (upper - lower)
        return np.where(np.isnan(given).any(axis=-1, keepdims=True), [PAUSE, *lower[1:]], controls)

    def agent(self, policy: Callable[[_Vector], ArrayLike]) -> Agent:
        """Return an agent that gtopt can score, from a function of one observation that gives an action."""
        shape = self.mdp.control_lower.shape

        def in_the_mdp(states: Array) -> Array:
            return self.controls([np.reshape(policy(o), shape) for o in self.observations(states)])

        return Agent(policy=in_the_mdp)
