"""Figures of results, for scripts and notebooks. docs/figures.md describes each.

Every function returns a matplotlib `Figure` in the house style. `chance` and `asteroids` take a `Sizing`. The
others take a `Result`, a `Comparison`, a list of results, or a mapping of labels to results. Results that
lack the figure's data are left out, and if that is all of them, the function raises `InputError`. Pyplot and
your own settings are not touched.
"""

from .reports.figures.diagnostics import convergence, costates, policy, value
from .reports.figures.histories import controls, direction, kinds, leverage, speed, states, thrust
from .reports.figures.mass_map import mass_map
from .reports.figures.passes import passes
from .reports.figures.sizing import asteroids, chance
from .reports.figures.value_error import value_error

__all__ = [
    "asteroids",
    "chance",
    "controls",
    "convergence",
    "costates",
    "direction",
    "kinds",
    "leverage",
    "mass_map",
    "passes",
    "policy",
    "speed",
    "states",
    "thrust",
    "value",
    "value_error",
]
