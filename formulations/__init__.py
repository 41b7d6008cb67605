"""The NLP in CasADi and in Pyomo, and the solver plugins `casadi`, `pyomo`, `cyipopt` and `frontier-nlp`.

`nlp_solver` makes a solver of any function that can solve a `gtopt.nlp.Nlp`; ours are made that way too.
The modules `gtopt_formulations.casadi` and `gtopt_formulations.pyomo` hand the unsolved model to the user.
"""

from .interface import nlp_solver
from .ipopt import ipopt_options

__all__ = ["ipopt_options", "nlp_solver"]
