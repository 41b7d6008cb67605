"""An agent's value function against the true one."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...constants import YEAR
from ...solvers.diagnostics import ValueAccuracy
from ..style import add_legend, literal, panels, pen
from .overlay import TIME, Labelled, having, overlaid

_TRUTH: dict[str, Any] = {"color": "0.75", "linewidth": 3.0, "zorder": 1}
"""Wide and pale, so that it shows behind a curve that is right."""


@overlaid
def value_error(results: Labelled) -> Figure:
    """Draw an MDP solver's value function against the true one, along its rollout and over all states."""
    wanted = "the error of a value function; an MDP solver that returns one gives it"
    errors = having(results, lambda result: result.value_error, wanted)
    figure, (values, along, across) = panels(3, 4.8, ratios=[2, 2, 3])
    for i, own in enumerate(errors.values()):
        years = np.array(own.time_s) / YEAR
        (truth,) = values.plot(years, own.true_value_km, **_TRUTH)
        values.plot(years, own.value_km, **pen(i))
        along.plot(years, 100 * np.array(own.rollout_error), **pen(i))
    handles = [truth, *along.get_lines()]
    along.axhline(0, color="0.4", linewidth=0.6, linestyle=":")
    values.set_ylabel("value on the\nrollout (km)")
    along.set_ylabel("error on the\nrollout (%)")
    label, first = next(iter(errors.items()))
    _over_the_box(across, f"error of {label} (%)" if len(errors) > 1 else "error (%)", first)
    across.set_xlabel(TIME)
    figure.align_ylabels()
    add_legend(figure, handles, ["true value", *errors])
    return figure


def _over_the_box(ax: Axes, name: str, own: ValueAccuracy) -> None:
    years, error = np.array(own.time_s) / YEAR, 100 * np.array(own.error).T
    most = np.abs(error).max() or 1.0
    cells = ax.pcolormesh(
        years, own.mass_kg, error, cmap="RdBu_r", vmin=-most, vmax=most, rasterized=True
    )
    ax.figure.colorbar(cells, ax=ax, label=literal(name, 28), pad=0.03)
    ax.plot(years, own.rollout_mass_kg, color="k", linewidth=0.8)
    ax.set_ylabel("mass m (kg), and\nthe rollout's")
    ax.grid(visible=False)
