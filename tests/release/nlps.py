"""Reduce an NLP of the suite, or the MDP, to a few numbers that any change moves, and round-off does not."""

import hashlib

import numpy as np

import gtopt
from gtopt.benchmark.exporting import fingerprint, formulation, names
from gtopt.mdp import Mdp
from gtopt.solvers.nlp.layout import own_nlp

MDPS = ("keyhole", "thrust-hover", "budget-10k")


def scattered(size):
    """Return numbers between 0 and 1 in no order. A random generator may change with NumPy's version."""
    return np.arange(1, size + 1) ** 2 * (np.sqrt(5) - 1) / 2 % 1


def means(values):
    """Return the mean size of the values, and a weighted mean that also feels their signs and order."""
    values = np.nan_to_num(np.ravel(values), posinf=7.0, neginf=-7.0, nan=np.nan)
    found = np.abs(values).mean(), (values * scattered(len(values))).mean()
    return [float(f"{each:.9g}") for each in found]


def nlp(instance):
    """Return what must be the same exactly, and the `means` of each variable and each row."""
    layout = own_nlp(gtopt.load_scenario(instance), None)
    functions, bounds = formulation("functions")(layout), layout.bounds
    # At the start most rows are zero, whatever their scale.
    x = layout.start * (1 + 0.01 * scattered(len(layout.start)))
    g = functions.constraints(x)
    of_x = bounds.lower, layout.start, bounds.upper
    of_g = bounds.constraint_lower, g, bounds.constraint_upper
    listed = " ".join(names(layout, layout.columns) + names(layout, layout.rows))
    exact = {
        "size": [len(x), len(g)],
        "names": hashlib.sha256(listed.encode()).hexdigest()[:16],
        "fingerprint": fingerprint(layout),
    }
    numbers = {"objective": means([functions.objective(x)])}
    for places, vectors in ((layout.columns, of_x), (layout.rows, of_g)):
        for name, at in places.items():
            numbers[name] = [mean for vector in vectors for mean in means(vector[at])]
    leverage = float(layout.scenario.problem.leverage(0.0))
    return {"exact": exact, "means": numbers, "leverage": leverage}


def steps(instance, states=None, controls=None):
    """Return the MDP's boxes, and what becomes of some states and controls, by default from those boxes."""
    mdp = Mdp(instance)
    if states is None:
        times = mdp.times[(scattered(6) * (len(mdp.times) - 1)).astype(int)]
        states = np.column_stack([times, np.linspace(0.6, 1, 6) * mdp.initial_state[1]]).tolist()
        shares = scattered(6 * len(mdp.control_lower)).reshape(6, -1)
        controls = (mdp.control_lower + shares * (mdp.control_upper - mdp.control_lower)).tolist()
    step = mdp.step(states, controls)
    found = {
        "times": means(mdp.times),
        "initial_state": mdp.initial_state,
        "state_upper": mdp.state_upper,
        "control_lower": mdp.control_lower,
        "control_upper": mdp.control_upper,
        "next_states": step.states,
        "reward": step.reward,
        "g": step.g,
        "true_value": mdp.true_value(states),
    }
    return {
        "states": states,
        "controls": controls,
        "constraints": list(mdp.constraints),
        "numbers": {key: np.ravel(value).tolist() for key, value in found.items()},
    }
