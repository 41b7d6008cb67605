"""How far a value function V is from the relaxation's V*:

    error(s) = (V(s) − V*(s)) / (η_req + λ·m_dry).

Without a budget of burns, the divisor is V* at the initial state. It is the same for every state, since V*
itself falls to 0 at the encounter and at no mass.
"""

import numpy as np

from ...algebra import Array
from ...relaxation.value import value_scale
from ..diagnostics import ValueAccuracy
from .agent import OfStates
from .layouts import masses_up_to
from .process import Mdp

_TIMES_KEPT = 150
"""A figure of one column shows no more, and the result's file grows by only about 40 kB."""


def accuracy(mdp: Mdp, value: OfStates, visited: Array) -> ValueAccuracy:
    """Measure the error at the start of every stage: across the box, and at the states of a rollout."""
    time, mass, unit = mdp.times[:-1], masses_up_to(mdp.state_upper[1]), mdp._layout.unit
    grid = np.stack(np.meshgrid(time, mass, indexing="ij"), axis=-1).reshape(-1, 2)
    scale, own, true = (
        value_scale(mdp.scenario.limit) / unit,
        value(visited),
        mdp.true_value(visited),
    )
    error = ((value(grid) - mdp.true_value(grid)) / scale).reshape(len(time), len(mass))
    kept = np.unique(np.linspace(0, len(time) - 1, _TIMES_KEPT).round().astype(int))
    return ValueAccuracy(
        rms=_rms(error),
        largest=float(np.abs(error).max()),
        rollout_rms=_rms((own - true) / scale),
        time_s=tuple(time[kept].tolist()),
        mass_kg=tuple(mass.tolist()),
        error=tuple(map(tuple, error[kept].tolist())),
        rollout_mass_kg=tuple(visited[kept, 1].tolist()),
        rollout_error=tuple(((own - true)[kept] / scale).tolist()),
        value_km=tuple((own[kept] * unit / 1e3).tolist()),
        true_value_km=tuple((true[kept] * unit / 1e3).tolist()),
    )


def share_of_best(mdp: Mdp, earned: float) -> float:
    """Return 1 less the regret of a return, in that same unit. In the plain layout it is the return."""
    problem, layout = mdp.scenario.problem, mdp._layout
    regret = layout.multipliers.need(problem) - earned * layout.unit
    return 1 - regret / layout.multipliers._replace(burns=0).need(problem)


def _rms(errors: Array) -> float:
    # A diverged value function can be too large to square.
    return float(np.hypot.reduce(errors, axis=None) / np.sqrt(errors.size))
