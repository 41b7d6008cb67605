"""Figures of results, with several overlaid.

Each leaves out the results that lack its data, and raises `NothingToDrawError` if that is all of them.
"""

from collections.abc import Callable
from typing import TypeAlias

from matplotlib.figure import Figure

from . import diagnostics, histories, mass_map, passes, value_error
from .overlay import Labelled, dated, flown

Drawing: TypeAlias = Callable[[Labelled], Figure]


def _of_schedules(draw: Drawing) -> Drawing:
    return _dated(lambda results: draw(flown(results)))


def _dated(draw: Drawing) -> Drawing:
    return lambda results: dated(draw(results), results)


OF_RESULTS: dict[str, Drawing] = {
    "states": _of_schedules(histories.states),
    "controls": _of_schedules(histories.controls),
    "speed": _of_schedules(histories.speed),
    "thrust": _of_schedules(histories.thrust),
    "kinds": _of_schedules(histories.kinds),
    "direction": _of_schedules(histories.direction),
    "leverage": _of_schedules(histories.leverage),
    "map": _of_schedules(mass_map.mass_map),
    "convergence": diagnostics.convergence,
    "costates": _dated(diagnostics.costates),
    "pass": passes.passes,
    "value_error": _dated(value_error.value_error),
}
"""The figures that a stored result has the data for, by name."""

ALL: dict[str, Drawing] = OF_RESULTS | {
    "value": _dated(diagnostics.value),
    "policy": _dated(diagnostics.policy),
}
"""With those that need a value function, which only a result fresh from a DP has."""
