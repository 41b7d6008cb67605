"""The two figures of a sizing. They are for a briefing, so they are wider and say what they show."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter

from ...errors import check_type
from ...run.sizing.answer import Sizing, percent
from ..style import house_style, literal, panels

_SIZE_INCHES = 5.6, 3.6
_BLUE, _RED, _GREY = "#0072B2", "#D55E00", "0.35"


@house_style()
def chance(found: Sizing) -> Figure:
    """Draw the chance of success against the wet mass, with the nominal spacecraft and those asked for."""
    figure, ax = _sheet(found, "chance of success against wet mass")
    masses, chances = found.chance_curve.initial_mass_kg, found.chance_curve.chance
    marks = {f"for {percent(found.confidence)}": (found.initial_mass_kg, _BLUE)}
    marks |= {"nominal asteroid": (found.nominal_mass_kg, _GREY), "given": (found.mass_kg, _RED)}
    marked = [mass for mass, _ in marks.values() if mass]
    if masses:
        style = "steps-post" if found.sampling_range_kg else "default"
        ax.plot(masses, chances, color=_BLUE, linewidth=2, drawstyle=style)
        known = {found.mass_kg: found.chance, found.initial_mass_kg: found.confidence}
        for (name, (mass, colour)), marker in zip(marks.items(), "osD", strict=True):
            if mass:
                share = known.get(mass) or float(np.interp(mass, masses, chances, left=0))
                label = f"{name}: {mass:,.0f} kg" + ("" if colour == _BLUE else f" ({share:.0%})")
                ax.plot([mass, mass], [0, share], color=colour, linewidth=0.8, linestyle=":")
                ax.plot(mass, share, marker, color=colour, markersize=6, label=label, clip_on=False)
        # Toward the engine's limit the mass grows without end.
        last = min(masses[-1], 10 * max(marked, default=masses[len(masses) // 2]))
        ax.set(xscale="log", xlim=(min([masses[0], *marked]) / 1.05, 1.05 * max([last, *marked])))
        _in_figures(ax.xaxis)
    if found.impossible:
        label = f"beyond the engine, at any mass: {percent(found.impossible)}"
        ax.axhspan(1 - found.impossible, 1, color=_RED, alpha=0.15, linewidth=0, label=label)
    ax.set(xlabel="wet mass (kg)", ylabel="chance of success", ylim=(0, 1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return _with_legend(figure)


@house_style()
def asteroids(found: Sizing) -> Figure:
    """Draw the plane of diameter and density, with the distribution and what the spacecraft can move."""
    figure, ax = _sheet(found, "which asteroids can be moved")
    plane, mass, body = found.plane, found.mass_kg or found.initial_mass_kg, found.scenario.asteroid
    moved = plane.needed_kg <= (mass or np.finfo(float).max)
    share = found.chance if found.mass_kg else found.confidence if mass else 1 - found.impossible
    dot: dict[str, Any] = {"ls": "", "ms": 2.5 if moved.size > 200 else 5, "alpha": 0.5}
    enough = "moved far enough"
    ax.plot(*plane.bodies[:, moved], "o", color=_BLUE, mew=0, label=f"{enough}: {share:.0%}", **dot)
    ax.plot(*plane.bodies[:, ~moved], "x", color=_RED, mew=0.6, label=f"not {enough}", **dot)
    ax.plot(body.diameter, body.density, "w*", mec="k", ms=11, label="nominal asteroid")
    if plane.largest_m is not None:
        ax.plot(plane.largest_m, plane.density_kg_m3, color="k", label=f"limit of {mass:,.0f} kg")
    ax.set(xscale="log", yscale="log", ylim=plane.density_kg_m3[[0, -1]])
    if found.impossible:
        limits = ax.get_xlim()
        look: dict[str, Any] = {"color": "0.5", "alpha": 0.25, "linewidth": 0}
        label = f"beyond the engine: {percent(found.impossible)}"
        ax.fill_betweenx(
            plane.density_kg_m3, plane.impossible_m, 10 * limits[1], label=label, **look
        )
        ax.set_xlim(limits)
    ax.set(xlabel="diameter (m)", ylabel="density (kg/m³)")
    for axis in (ax.xaxis, ax.yaxis):
        _in_figures(axis)
    return _with_legend(figure)


def _sheet(found: Sizing, title: str) -> tuple[Figure, Axes]:
    check_type("found", found, Sizing, "what gtopt.size returns")
    figure, (ax,) = panels(1, _SIZE_INCHES[1])
    figure.set_figwidth(_SIZE_INCHES[0])
    mission = found.scenario.mission
    task = f"{mission.deflection_km:,.0f} km in {mission.lead_time_yr:.3g} years"
    ax.set_title(f"{literal(found.scenario.asteroid.name, 30)}, {task}: {title}", loc="left")
    return figure, ax


def _with_legend(figure: Figure) -> Figure:
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _in_figures(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers."""
    low, high = axis.get_view_interval()
    every = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8) if high < 5 * low else (1, 1.5, 2, 3, 5, 7)
    subs = (1,) if high > 300 * low else (1, 2, 5) if high > 15 * low else every
    axis.set_major_locator(LogLocator(subs=subs))
    axis.set_major_formatter("{x:,.6g}")
    axis.set_minor_formatter(NullFormatter())
