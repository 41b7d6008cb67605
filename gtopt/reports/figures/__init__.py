"""Figures of results, with several overlaid.

Each leaves out the results that lack its data, and raises `NothingToDrawError` if that is all of them.
"""

from collections.abc import Callable

from matplotlib.figure import Figure

from . import diagnostics, histories, mass_map, passes, value_error
from .overlay import Results

OF_RESULTS: dict[str, Callable[[Results], Figure]] = {
    "states": histories.states,
    "controls": histories.controls,
    "speed": histories.speed,
    "thrust": histories.thrust,
    "kinds": histories.kinds,
    "direction": histories.direction,
    "leverage": histories.leverage,
    "map": mass_map.mass_map,
    "convergence": diagnostics.convergence,
    "costates": diagnostics.costates,
    "pass": passes.passes,
    "value_error": value_error.value_error,
}
"""The figures that a stored result has the data for, by name."""

ALL = OF_RESULTS | {"value": diagnostics.value, "policy": diagnostics.policy}
"""With those that need a value function, which only a result fresh from a DP has."""
