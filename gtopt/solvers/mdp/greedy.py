"""The greedy policy of a value function V:

    u(s) = argmax over u with G(u, m) ≤ 0 of  [reward(s, u) + V(s′)].

If V does not fall as the mass rises, the maximum is a pause or lies on the efficient frontier. So only those
are tried, as `dp-reduced` tries them, and what a rollout loses is the error of V and not that of a search.
"""

import math
from functools import cache

import numpy as np

from ...algebra import Array
from ...model.manoeuvres import least_scale, passes_of
from ..estimate import Estimate
from .agent import OfStates
from .controls import PAUSE, from_manoeuvres, to_manoeuvres
from .process import Mdp

_CHOICES = 64
"""So many efficient manoeuvres lose about 1e-5 against the whole frontier."""

_ACCELERATION_STEP = 0.04
"""In ln a. Controls that are interpolated across it lose about 1e-4."""


class Greedy:
    """Chooses the controls at one state."""

    def __init__(self, mdp: Mdp, value: OfStates) -> None:
        self._mdp, self._value = mdp, value
        anywhere = Estimate(mdp.scenario, mdp._model, float(mdp.initial_state[1]))
        choice = anywhere.efficient.choices(_CHOICES, anywhere.choice)

        @cache
        def efficient(level: float) -> Array:
            manoeuvres = anywhere.efficient.controls(choice, math.exp(level * _ACCELERATION_STEP))
            return from_manoeuvres(anywhere.problem, manoeuvres)

        self._efficient = efficient

    def __call__(self, state: Array, end: float) -> Array:
        """Return the best controls for the stage that ends at a time. A tie goes to the pause."""
        pause = np.append(PAUSE, self._mdp.control_lower[1:])
        controls = np.vstack([pause, self._candidates(state, end)])
        if len(controls) == 1:
            return pause
        step = self._mdp.step(state, controls)
        allowed = step.feasible
        q_values = step.reward[allowed] + (0 if step.done[0] else self._value(step.states[allowed]))
        return np.asarray(controls[allowed][q_values.argmax()])

    def _candidates(self, state: Array, end: float) -> Array:
        """Return the efficient controls for the acceleration that the engine has there."""
        problem = self._mdp.scenario.problem
        if problem.engine.impulsive:
            return self._efficient(math.inf)
        acceleration = float(problem.engine.during(state[0], end).acceleration(state[1]))
        if not acceleration:
            return np.empty((0, len(self._mdp.control_lower)))
        level, share = divmod(math.log(acceleration) / _ACCELERATION_STEP, 1)
        controls = (1 - share) * self._efficient(level) + share * self._efficient(level + 1)
        controls[:, 0] = self._efficient(level)[:, 0]
        # Interpolation can break G by a little, which a slightly larger manoeuvre mends.
        with np.errstate(all="ignore"):
            arc = passes_of(problem.site, to_manoeuvres(problem, controls))
            controls[:, 1] += np.log(np.maximum(least_scale(problem.site, arc, acceleration), 1))
        return np.asarray(controls[np.isfinite(controls[:, 1])])
