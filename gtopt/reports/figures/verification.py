"""The figure of a verification."""

import numpy as np
from matplotlib.figure import Figure

from ...constants import YEAR
from ...verification.verdict import Verification
from ..style import add_legend, panels, pen


def deflection(check: Verification) -> Figure:
    """The model's deflection beside the integrated ones, if the tow were to end at each time."""
    figure, (ax,) = panels(1, 2.5)
    series = {"replayed_km": f"{check.deflection_model} model"}
    if check.deflection_model != "planets":
        series["integrated_km"] = "about the Sun" + _sense(check.opposite_direction)
    if "planets_km" in check.curves:
        series["planets_km"] = "with the planets" + _sense(check.planets_opposite_direction)
    time = np.array(check.curves["time_s"]) / YEAR
    for i, key in enumerate(series, start=1):
        ax.plot(time, check.curves[key], **pen(i))
    ax.axhline(check.required_deflection_km, color="0.4", linewidth=0.6, linestyle=":")
    ax.set(xlabel="end of the tow (yr)", ylabel="final deflection (km)")
    add_legend(figure, ax.get_lines(), [*series.values(), "required"])
    return figure


def _sense(opposite: bool | None) -> str:
    return " (opposite)" if opposite else ""
