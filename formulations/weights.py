"""`frontier-nlp`: the NLP on the weights of efficient manoeuvres, which is convex in its controls.

Stage j lasts h_j, and flies the efficient manoeuvre k for the share w_jk of it. Each has a pull p, a flow f
and a frequency of burns ν, and satisfies G by its making. So the weights are the only controls.

    minimise    ln m_1
    subject to  P_j = Σ w_jk·p_jk(m_j),      F_j = Σ w_jk·f_jk(m_j)·h_j,      Σ w_jk ≤ 1,
                ln m_{j+1} = ln m_j − F_j,
                η_{j+1} = η_j + m_j·L_j·h_j·P_j/(1 + F_j/2 + F_j²/12),
                N_{j+1} = N_j + Σ w_jk·ν_jk(m_j)·h_j,
                η_1 = N_1 = 0,      η_end ≥ η_req,      m_end ≥ m_dry,      N_end ≤ N_max.

The divisor is the series of F/(1 − exp(−F)), for the mass that falls within a stage. With a limited thrust,
p, f and ν are powers of m_j about an estimate, which `gtopt.nlp.optimise_weights` improves.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import gtopt
from gtopt.nlp import Menu, Opti, optimise_weights

from .casadi import CasadiOptions, solve_nlp
from .interface import driven

_FROM_THE_CENTRE = {"mu_init": 1e-2, "barrier_tol_factor": 10.0}
"""Even weights are the centre of an NLP that is nearly linear, so it pays to follow the central path."""


@dataclass(frozen=True, eq=False)
class Weights:
    """It starts from the weights of its menu."""

    menu: Menu

    def write(self, nlp: Opti) -> None:
        """Declare the NLP."""
        menu, model, xp = self.menu, self.menu.model, nlp.xp
        problem, guess, count = model.problem, menu.states, len(menu.weights)

        # The states.
        log_mass = nlp.state("log_mass", np.log(guess.mass / model.unit_mass), step=1 / count)
        deflection = nlp.state("deflection", guess.deflection, step=problem.deflection / count)
        if problem.max_burns:
            burns = nlp.state("burns", guess.burns, step=problem.max_burns / count)

        # The controls.
        columns = enumerate(zip(menu.weights.T, menu.allowed.T, strict=True))
        weights = [nlp.variable(f"weight_{k}", w, lower=0, upper=most) for k, (w, most) in columns]
        nlp.constrain("weights", sum(weights), -math.inf if problem.coasting else 1, upper=1)
        heavier = log_mass - nlp.constant(np.log(menu.masses / model.unit_mass))

        def weighted(values: Any, powers: Any) -> Any:
            return sum(
                w
                * nlp.constant(value)
                * (xp.exp(nlp.constant(power) * heavier) if power.any() else 1)
                for w, value, power in zip(weights, values.T, powers.T, strict=True)
            )

        # As variables, the two sums keep the Hessian sparse.
        gain, burnt, passes = map(weighted, menu.values, menu.powers)
        unit = problem.deflection / count / guess.mass[0]
        lifted_gain = nlp.variable("gain", menu.sums[0], scale=unit)
        lifted_burnt = nlp.variable("burnt", menu.sums[1], scale=1 / count)
        nlp.zero("gain_sum", (lifted_gain - gain) / unit)
        nlp.zero("burnt_sum", (lifted_burnt - burnt) * count)

        # The dynamics.
        held = model.unit_mass * xp.exp(log_mass) / (1 + lifted_burnt / 2 + lifted_burnt**2 / 12)
        nlp.dynamics("mass_step", "log_mass", log_mass - lifted_burnt)
        nlp.dynamics("deflection_step", "deflection", deflection + held * lifted_gain)
        if problem.max_burns:
            nlp.dynamics("burn_step", "burns", burns + passes)

        # The boundary conditions.
        nlp.initial("log_mass", lower=0)  # No tractor is lighter, and the powers would not know.
        nlp.initial("deflection", 0, 0)
        nlp.final("deflection", lower=problem.deflection)
        if problem.dry_mass:
            nlp.final("log_mass", lower=math.log(problem.dry_mass / model.unit_mass))
        if problem.max_burns:
            nlp.initial("burns", 0, 0)
            nlp.final("burns", upper=problem.max_burns)

        nlp.minimise_initial("log_mass")


def solve(scenario: gtopt.Scenario, options: CasadiOptions) -> gtopt.Solution:
    """The NLP on the weights of efficient manoeuvres, solved by IPOPT from even weights."""
    if options.solver == "ipopt" and not options.defaults:
        options = replace(options, options=_FROM_THE_CENTRE | options.options)
    return driven(optimise_weights, solve_nlp, scenario, options, Weights)
