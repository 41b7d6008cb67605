"""A schedule's states and controls against time, and the leverage that it meets."""

from itertools import groupby
from typing import Any, get_args

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from ...algebra import Array
from ...constants import YEAR
from ...errors import InputError
from ...inputs.loading import load_scenario
from ...inputs.scenario import Scenario
from ...inputs.tables import Deflection
from ...layout import format_mass
from ...model.kinds import HOVERING
from ...model.manoeuvres import kinds_of
from ...model.replay import AGAINST_VELOCITY, replay
from ...model.schedule import ends_in, passes_in, pauses_after, spans, through_stages
from ...relaxation.pontryagin import with_middles
from ...results.result import Result
from ...results.summary import list_flybys, thrust_used
from ..style import add_legend, literal, panels, pen
from .overlay import TIME, Labelled, finish, flown, having, overlaid

_KINDS = {"passes": "#0072B2", "hover": "#9AD0B8"}
"""Dark and light, so that they differ in greyscale too."""
_AVAILABLE: dict[str, Any] = {"color": "0.75", "linewidth": 2.8, "zorder": 1.8, "gid": "available"}
_HATCHED: dict[str, Any] = {"facecolor": "none", "linewidth": 0, "alpha": 0.35}


@overlaid
def states(results: Labelled) -> Figure:
    """Draw the deflection, the stage index and the mass against time, under replay."""
    results, (figure, axes) = flown(results), panels(3, 4.4)
    for i, result in enumerate(results.values()):
        for ax, curve in zip(axes, _states(result), strict=True):
            ax.plot(*curve, **pen(i))
    for ax, label in zip(axes, ("deflection (km)", "stage j", "mass m (kg)"), strict=True):
        ax.set_ylabel(label)
    return finish(figure, results)


@overlaid
def controls(results: Labelled) -> Figure:
    """Draw r0, α, χ and any burn's time against time. A hover has only its distance."""
    results = flown(results)
    tables = [own_controls(result.schedule.controls) for result in results.values()]
    figure, axes = control_panels(tables)
    for i, (result, table) in enumerate(zip(results.values(), tables, strict=True)):
        for ax, column in zip(axes, table.T, strict=False):
            ax.plot(*_steps(result, column), **pen(i))
    key = mark_hovers(axes, [_spans(r, r.schedule.passes == 0) for r in results.values()])
    label_controls(axes, bool(key))
    return finish(figure, results, TIME, **key)


@overlaid
def thrust(results: Labelled) -> Figure:
    """Draw the thrust that is available and that each stage uses, above the kind of each stage."""
    results = having(
        flown(results),
        lambda r: r if r.scenario.problem.thrust or r.scenario.problem.hovering else None,
        "a limited thrust, or may hover",
    )
    strip = 0.1 + 0.2 * len(results)
    figure, (upper, lower) = panels(2, 2.7 + strip, ratios=[1.9, strip])
    key: dict[str, Artist] = {}
    used, engines = [], []
    for i, result in enumerate(results.values()):
        problem, schedule = result.scenario.problem, result.schedule
        arc = passes_in(problem.site, schedule)
        newtons = thrust_used(schedule, arc, replay(problem, schedule, arc))
        if schedule.burn_s is None:  # An impulse has no thrust to draw.
            newtons = np.where(schedule.passes == 0, newtons, np.nan)
        used += upper.plot(*_steps(result, newtons), **pen(i))
        if problem.thrust and problem.engine not in engines:
            engines.append(problem.engine)
            time = np.linspace(0, problem.lead_time, 2000)
            time = np.union1d(time, problem.deflection_model.times())
            limit = np.broadcast_to(problem.engine.at(time).thrust, time.shape)
            (key["available"],) = upper.plot(time / YEAR, limit, **_AVAILABLE)
            if table := result.scenario.spacecraft.table:
                key["least in the table"] = upper.axhline(table[0][1], color="0.5", ls=":", lw=0.8)
    upper.set(ylabel="thrust (N)" if engines else "thrust in hovers (N)", ylim=(0, None))
    key |= _strips(lower, results)
    add_legend(figure, [*used, *key.values()], [*(results if len(results) > 1 else ["used"]), *key])
    return figure


@overlaid
def kinds(results: Labelled) -> Figure:
    """Draw the mass against time, above the kind of each stage: passes, a hover or a pause."""
    results = flown(results)
    strip = 0.1 + 0.25 * len(results)
    figure, (upper, lower) = panels(2, 2.4 + strip, ratios=[1.6, strip])
    for i, result in enumerate(results.values()):
        upper.plot(*_states(result)[-1], **pen(i))
    upper.set_ylabel("mass m (kg)")
    labels = (f"{label}: {format_mass(r.initial_mass_kg)} kg" for label, r in results.items())
    return finish(figure, labels, TIME, **_strips(lower, results))


def _strips(ax: Axes, results: Labelled) -> dict[str, Artist]:
    """Draw a strip for each result, coloured by the kind of each stage. Return the legend's entries."""
    key: dict[str, Artist] = {}
    for i, result in enumerate(results.values()):
        hovers = result.schedule.kinds == HOVERING
        for kind, own in (("hover", hovers), ("passes", ~hovers)):
            if own.any():
                bars = _spans(result, own).tolist()
                ax.broken_barh(bars, (i - 0.4, 0.8), color=_KINDS[kind], linewidth=0, gid=kind)
                key[kind] = Patch(facecolor=_KINDS[kind])
    # Labels that begin alike differ in their last words.
    ends = [label.rpartition(", ")[2] for label in results]
    names = ends if len(set(ends)) == len(ends) else list(results)
    ticks = [literal(name, 12) for name in names] if len(results) > 1 else ["stage"]
    ax.set_yticks(range(len(results)), ticks)
    ax.set(xlabel=TIME, ylim=(len(results) - 0.5, -0.5))
    ax.grid(visible=False)
    return key


@overlaid
def speed(results: Labelled) -> Figure:
    """Draw χ above the asteroid's speed."""
    results = having(flown(results), lambda r: r if r.schedule.passes.any() else None, "any passes")
    figure, (upper, lower) = panels(2, 3.3)
    for i, result in enumerate(results.values()):
        upper.plot(*_steps(result, own_controls(result.schedule.controls)[:, 2]), **pen(i))
    for orbit in dict.fromkeys(result.scenario.problem.orbit for result in results.values()):
        time = np.linspace(0, orbit.encounter_time, 2000)
        lower.plot(time / YEAR, orbit.speed(time) / 1e3, color="0.3", linewidth=1)
    upper.set_ylabel("χ (√m)")
    lower.set_ylabel("asteroid's speed (km/s)")
    return finish(figure, results)


@overlaid
def direction(results: Labelled) -> Figure:
    """Draw where the asteroid is pulled. The paper's tow is (T, N, H) = (−1, 0, 0)."""
    results, (figure, axes) = flown(results), panels(3, 4.0)
    for i, result in enumerate(results.values()):
        tows = np.array(result.tow_direction or [AGAINST_VELOCITY] * len(result.schedule))
        for ax, column in zip(axes, tows.T, strict=True):
            ax.plot(*_steps(result, column), **pen(i))
    labels = "T, along\nthe velocity", "N, across it,\ntoward the Sun", "H, out of\nthe orbit plane"
    for ax, label in zip(axes, labels, strict=True):
        ax.set(ylabel=label, ylim=(-1.08, 1.08), yticks=[-1, 0, 1])
    return finish(figure, results)


def own_controls(controls: Array) -> Array:
    """Return rows of controls with NaN for the zeros that follow a hover's distance."""
    return np.where((kinds_of(controls) == HOVERING)[:, None] & (controls == 0), np.nan, controls)


def control_panels(tables: list[Array]) -> tuple[Figure, list[Axes]]:
    """Return a figure with a panel for each control that any of these `own_controls` has."""
    count = max(1, *(int(np.isfinite(table).any(axis=0).sum()) for table in tables))
    return panels(count, max(1.4 + count, 2.5))


def mark_hovers(axes: list[Axes], hovers: list[Array]) -> dict[str, Patch]:
    """Hatch the rows (start, duration) in which each series hovers. Return the legend's entry, if any."""
    key = {}
    for i, own in enumerate(hovers):
        if len(own):
            hatch, colour = 4 * "/\\|-"[i % 4], pen(i)["color"]
            shade(axes, own, edgecolor=colour, hatch=hatch, gid="hover", **_HATCHED)
            edge = "0.3" if len(hovers) > 1 else colour
            key["hover"] = Patch(edgecolor=edge, hatch=hatch, **_HATCHED)
    return key


def shade(axes: list[Axes], spans: Array, **look: Any) -> None:
    """Mark rows (start, duration) across the whole height of some panels."""
    for ax in axes:
        ax.broken_barh(spans.tolist(), (0, 1), transform=ax.get_xaxis_transform(), **look)


def label_controls(axes: list[Axes], hovers: bool) -> None:
    """Label and scale the `control_panels`."""
    first = "distance d (m)" if len(axes) == 1 else "$r_0$ or d (m)" if hovers else "$r_0$ (m)"
    for ax, label in zip(axes, (first, "α (1/m)", "χ (√m)", "burn (s)"), strict=False):
        ax.set_ylabel(label)
        low, high = ax.get_ylim()
        if high - low < 0.02 * abs(high):  # Do not magnify a solver's tolerance into a curve.
            ax.set_ylim(low - 0.02 * abs(low), high + 0.02 * abs(high))


def _stage_times(result: Result) -> tuple[Array, Array]:
    return result.schedule.start_s, ends_in(result.scenario.problem.site, result.schedule)


def _states(result: Result) -> list[tuple[Array, Array]]:
    """Return the deflection [km], the stage and the mass under replay, each against years."""
    tow, (start, end) = replay(result.scenario.problem, result.schedule), _stage_times(result)
    mass = tow.initial_mass
    curves = mass * tow.reach / 1e3, np.arange(len(tow.reach)), mass * tow.mass_ratio
    return [through_stages(start / YEAR, end / YEAR, curve) for curve in curves]


def _spans(result: Result, stages: NDArray[np.bool_]) -> Array:
    """Return rows (start, duration) [yr] of the runs of some stages."""
    start, end = _stage_times(result)
    first, last = np.reshape(spans(start[stages], end[stages]), (-1, 2)).T
    return np.asarray(np.column_stack([first, last - first]) / YEAR)


def _steps(result: Result, column: Array) -> tuple[Array, Array]:
    """Return a staircase in years, broken at each pause."""
    start, end = _stage_times(result)
    last = np.where(np.append(pauses_after(start, end), False), np.nan, column)
    return np.ravel([start, end, end], "F") / YEAR, np.ravel([column, column, last], "F")


@overlaid
def leverage(results: Labelled) -> Figure:
    """Draw the leverage by each deflection model that the first result's scenario allows."""
    figure, (ax,) = panels(1, 2.5)
    scenario, labels = next(iter(flown(results).values())).scenario, []
    for i, name in enumerate(get_args(Deflection)):
        try:
            variant = scenario if name == scenario.deflection_model else _simpler(scenario, name)
            model = variant.problem.deflection_model
        except InputError:  # It has no real trajectory, or has nothing else.
            continue
        time = with_middles(model.times())
        # Seconds, as km of deflection for each mm/s.
        ax.plot(time / YEAR, model.leverage(time) / 1e6, **pen(i))
        labels.append(name)
        # Earth and the Moon are passed together, and get one label.
        for _, passed in groupby(list_flybys(variant) or (), lambda flyby: flyby.date[:7]):
            flybys = list(passed)
            where, text = flybys[0].time_s / YEAR, ", ".join(flyby.body for flyby in flybys)
            ax.axvline(where, color="0.4", linewidth=0.6, linestyle=":")
            look = {"rotation": 90, "ha": "right", "va": "top", "fontsize": 6, "color": "0.3"}
            ax.text(where, 1, text, look, transform=ax.get_xaxis_transform())
    ax.set(ylabel="leverage (km per mm/s)", ylim=(0, None))
    return finish(figure, labels)


def _simpler(scenario: Scenario, deflection: str) -> Scenario:
    """Return a mission with another deflection model and an impulsive tractor, whose best d is soon found."""
    tables, craft = scenario.to_dict(), scenario.spacecraft
    kept = "plume_half_angle_deg", "min_pass_time_s", "min_altitude_m"
    tables["spacecraft"] = {key: getattr(craft, key) for key in kept} | {"isp_s": craft.rated[1]}
    return load_scenario(tables, {"model.deflection": deflection})
