"""The pass and the hover to scale, beside the asteroid."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ...algebra import Array
from ...constants import YEAR
from ...model.arc import Site
from ...model.hover import hover
from ...model.kinds import HOVERING
from ...model.manoeuvres import ByKind, passes_of
from ...results.result import Result
from ..style import HouseFigure, literal
from . import pass_geometry
from .overlay import Labelled, flown, overlaid, rivals

_PATH, _BURN, _PLUME, _INK = "#0072B2", "#B2271B", "#E8820C", "0.15"
_PANEL_INCHES = 2.35
"""Three of these span a journal's two columns."""
_SAME = 1e-3
"""Passes this close in r0, Δt and Δv look the same, and their labels would hardly differ."""
_SHADES = 32
"""Layers in a plume's fade and in the asteroid's shading, which then look smooth."""
_MOST_SHRINKING = 2.5
"""Panels share one scale, unless that would shrink the smallest pass by more than this."""
_MIRROR = np.array([-1, 1])


class _Scene(NamedTuple):
    """One panel, in the axes of `pass_geometry`."""

    title: str
    caption: str
    path: Array
    plume: Array
    """As the burn begins, when it comes closest."""
    burn: Array
    """The path to rest. An impulsive burn has one point."""


class _Row(NamedTuple):
    title: str
    site: Site
    scenes: list[_Scene]


@overlaid
def passes(results: Labelled) -> Figure:
    """Draw the first, the strongest and the most frugal stage of the lightest result, to scale.

    Each problem has a row for its passes, and one for its hovers.
    """
    results = flown(results)
    lightest = {
        label: result
        for label, result in results.items()
        if result is min(rivals(result, results), key=lambda r: r.initial_mass_kg or math.inf)
    }
    rows = [row for label, result in lightest.items() for row in _rows(label, result)]
    frames = [_frames(row.site, row.scenes) for row in rows]
    columns = max(map(len, frames))
    width = max(_PANEL_INCHES * columns, 3.4)
    # Each row is as tall as its tallest drawing, and an inch more for its words.
    heights = [
        1 + width / columns * max(np.ptp(box[:, 1]) / np.ptp(box[:, 0]) for box in boxes)
        for boxes in frames
    ]
    figure = HouseFigure(figsize=(width, sum(heights) + 0.45), layout="constrained")
    strips = figure.subfigures(len(rows), squeeze=False, height_ratios=heights)[:, 0]
    for strip, row, boxes in zip(strips, rows, frames, strict=True):
        strip.suptitle(literal(row.title, int(13 * width)))
        axes = strip.subplots(1, len(boxes), squeeze=False)[0]
        for ax, scene, box in zip(axes, row.scenes, boxes, strict=True):
            _draw(ax, row.site, scene, box)
    _add_key(figure, columns, [scene for row in rows for scene in row.scenes])
    return figure


def _rows(label: str, result: Result) -> Iterator[_Row]:
    site, hovers = result.scenario.problem.site, result.schedule.kinds == HOVERING
    for kind, own in (("passes", ~hovers), ("hovers", hovers)):
        if own.any():
            name = f"{result.scenario.asteroid.name}, {label}"
            title = f"{name}: {kind}" if hovers.any() else name
            notable = _notable_stages(result, np.flatnonzero(own))
            yield _Row(title, site, [_scene(result, *each) for each in notable.items()])


def _notable_stages(result: Result, among: NDArray[np.intp]) -> dict[int, list[str]]:
    """Return those of some stages that are worth drawing, each with all the names that it earns.

    The strongest gives most kick for its time, and the most frugal most kick for its Δv. Of
    stages that fly the same manoeuvre, the earliest stands for all.
    """
    controls = result.schedule.controls[among]
    arc = passes_of(result.scenario.problem.site, controls)
    seconds = arc.period if isinstance(arc, ByKind) else arc.flight_time
    looks = np.column_stack([controls[:, 0], seconds, arc.burn])
    chosen = {
        "first": 0,
        "strongest": int(np.argmax(arc.kick / arc.period)),
        "most frugal": int(np.argmax(arc.kick / arc.burn)),
    }
    stages: dict[int, list[str]] = {}
    for name, stage in chosen.items():
        alike = np.isclose(looks, looks[stage], _SAME, 0).all(axis=1)
        stages.setdefault(int(among[np.argmax(alike)]), []).append(name)
    return stages


def _scene(result: Result, stage: int, names: list[str]) -> _Scene:
    site, schedule, (*others, last) = result.scenario.problem.site, result.schedule, names
    control = schedule.controls[stage]
    if schedule.kinds[stage] is HOVERING:
        needed = hover(site, control[0]).acceleration
        facts = f"d = {_figures(control[0])} m\nw = {_figures(1e6 * needed)} µm/s²"
    else:
        arc = schedule.manoeuvre.evaluate(site, control)
        lasting = "" if schedule.burn_s is None else f" in {_figures(control[3])} s"
        facts = (
            f"$r_0$ = {_figures(arc.r0)} m,  Δt = {_figures(arc.flight_time)} s\n"
            f"Δv = {_figures(1e3 * arc.burn)} mm/s{lasting}"
        )
    path, burn, exhaust = pass_geometry.outline(site, control)
    # A plume as long as r_b reaches past the point where it comes closest to the asteroid.
    plume = pass_geometry.plume(path[-1], exhaust, site.plume_half_angle, math.hypot(*path[-1]))
    title = f"{', '.join(others)} and {last} coincide" if others else last
    caption = f"stage {stage + 1:,}, at τ = {schedule.start_s[stage] / YEAR:.2f} yr\n{facts}"
    return _Scene(title.capitalize(), caption, path, plume, burn)


def _figures(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _frames(site: Site, scenes: list[_Scene]) -> list[Array]:
    """Return the lower left and the upper right corner of each panel."""
    sphere = site.keep_out * np.array([[1, 1], [-1, -1]])

    def frame(shown: list[_Scene]) -> Array:
        points = np.vstack([sphere, *(np.vstack(scene[2:]) for scene in shown)])
        points = np.vstack([points, points * _MIRROR])
        # The room below is for the scale bar.
        margins = np.ptp(points[:, 0]) * np.array([[-0.02, -0.12], [0.02, 0.03]])
        return np.asarray(np.array([points.min(axis=0), points.max(axis=0)]) + margins)

    widths = np.array([np.ptp(frame([scene])[:, 0]) for scene in scenes])
    sharing = widths <= _MOST_SHRINKING * widths.min()
    shared = frame([scene for scene, shares in zip(scenes, sharing, strict=True) if shares])
    return [shared if shares else frame([s]) for s, shares in zip(scenes, sharing, strict=True)]


def _draw(ax: Axes, site: Site, scene: _Scene, box: Array) -> None:
    _draw_asteroid(ax, site)
    _draw_pull(ax, max(0.7 * site.radius, 0.1 * np.ptp(box[:, 0])))
    for side in (1, _MIRROR):
        _draw_plume(ax, scene.plume * side)
    _draw_path(ax, scene.path, scene.burn)
    _draw_scale_bar(ax, box)
    ax.set(xlim=box[:, 0], ylim=box[:, 1], aspect="equal", xticks=[], yticks=[], frame_on=False)
    ax.set_title(scene.title, fontsize=8, fontweight="bold")
    ax.set_xlabel(scene.caption, color=_INK, linespacing=1.4)


def _draw_asteroid(ax: Axes, site: Site) -> None:
    """Draw a ball lit from the upper left, and the keep-out sphere."""
    depths, radius = np.linspace(0, 1, _SHADES, endpoint=False), site.radius
    discs = [Circle((-0.35 * radius * d, 0.4 * radius * d), radius * (1 - d)) for d in depths]
    rock = LinearSegmentedColormap.from_list("rock", ["#8F877D", "#C9C2B8", "#E6E1D9"])
    ax.add_collection(PatchCollection(discs, facecolors=rock(depths), linewidths=0))
    ax.add_patch(
        Circle((0, 0), site.keep_out, fill=False, color=_INK, lw=0.6, linestyle=(0, (4, 3)))
    )


def _draw_pull(ax: Axes, length: float) -> None:
    arrow = {"arrowstyle": "-|>", "color": _INK, "linewidth": 1.1, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", (0, length), (0, 0), arrowprops=arrow | {"mutation_scale": 8})
    ax.plot(0, 0, "o", color=_INK, markersize=2)


def _draw_path(ax: Axes, path: Array, burn: Array) -> None:
    if len(path) == 1:
        ax.plot(*path.T, "D", color=_PATH, markersize=4, zorder=4, gid="hover")
        return
    ax.plot(*path.T, color=_PATH, linewidth=1.6, zorder=3)
    for side in (burn, burn * _MIRROR):
        ax.plot(*side.T, color=_BURN, linewidth=2.6, solid_capstyle="butt", zorder=3, gid="burn")
        ax.plot(*side[-1], "o", color=_PATH, markerfacecolor="w", markersize=4, zorder=4)


def _draw_plume(ax: Axes, outline: Array) -> None:
    """Draw a cone that fades with distance, and its inner edge, which must clear the asteroid."""
    apex = outline[0]
    cones = [apex + (1 - layer / _SHADES) * (outline - apex) for layer in range(_SHADES)]
    ax.add_collection(PolyCollection(cones, facecolors=_PLUME, linewidths=0, alpha=2 / _SHADES))
    ax.plot(*outline[:2].T, color=_PLUME, linewidth=0.6, gid="plume edge")


def _draw_scale_bar(ax: Axes, box: Array) -> None:
    width = np.ptp(box[:, 0])
    length = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, 0.6 * width)[1]
    height = box[0, 1] + 0.05 * width
    ax.plot([-length / 2, length / 2], [height] * 2, "|-", color="0.4", lw=0.7, ms=3, mew=0.7)
    ax.text(length / 2 + 0.02 * width, height, f"{length:,g} m", size=7, color="0.4", va="center")


def _add_key(figure: Figure, panels: int, scenes: list[_Scene]) -> None:
    key = {
        "pass": Line2D([], [], color=_PATH, linewidth=1.6),
        "burn": Line2D([], [], color=_BURN, linewidth=2.6),
        "reversal": Line2D([], [], color=_PATH, marker="o", markerfacecolor="w", ms=4, ls=""),
        "hover": Line2D([], [], color=_PATH, marker="D", ms=4, ls=""),
        "plume": Patch(facecolor=_PLUME, alpha=0.5),
        "keep-out sphere": Line2D([], [], color=_INK, linewidth=0.6, linestyle=(0, (4, 3))),
        "pull": Line2D([], [], color=_INK, marker="$↑$", ms=7, mew=0.4, linestyle=""),
    }
    flies = any(len(scene.path) > 1 for scene in scenes)
    drawn = {
        "pass": flies,
        "burn": any(len(scene.burn) > 1 for scene in scenes),
        "reversal": flies,
        "hover": any(len(scene.path) == 1 for scene in scenes),
    }
    key = {name: handle for name, handle in key.items() if drawn.get(name, True)}
    columns = 3 if panels == 1 else len(key) if len(key) <= 3 * panels else 4
    spacing = {"columnspacing": 1.2, "handletextpad": 0.4, "borderpad": 0.8}
    figure.legend(
        key.values(), key, loc="outside lower center", ncols=columns, frameon=False, **spacing
    )
