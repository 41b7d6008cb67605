"""The problem as a Markov decision process, for those who bring a DP or a learning method of their own.

Write a function that takes an `Mdp` and returns an `Agent`, and decorate it with `mdp_solver`. If Gymnasium
is installed, this module also registers the environment `gtopt/Tow-v0`.
"""

from contextlib import suppress

from .solvers.mdp.agent import Agent
from .solvers.mdp.process import Mdp, Transition
from .solvers.mdp.solver import mdp_solver

__all__ = ["Agent", "Mdp", "Transition", "mdp_solver"]

with suppress(ModuleNotFoundError):
    import gymnasium

    gymnasium.register("gtopt/Tow-v0", "gtopt.solvers.mdp.environment:TowEnv")
