"""`pyomo`: the NLP as a Pyomo model. Importing this registers the Pyomo solver `gtopt_ipopt`."""

from ..handover import ipopt_options
from .route import build, to_result

__all__ = ["build", "ipopt_options", "to_result"]
