"""A study's figures, drawn from its rows and its stored runs."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter

from ..reports import figures
from ..reports.figures.overlay import NothingToDrawError
from ..reports.style import add_legend, literal, panels, pen
from . import profiles
from .analysis import median, observed_order, split
from .rows import OPTIONAL, TITLES, Row, solved, title, varied_keys
from .spec import COSTS, OF_ROWS, PROFILES, FigureSpec
from .store import Store

KINDS = (*OF_ROWS, *figures.OF_RESULTS)
_MOST_SERIES = 7
"""As many as there are colours and markers to tell them apart."""


@dataclass(frozen=True)
class Plot:
    """A figure, and the sentences that it adds to the findings."""

    figure: Figure
    findings: list[str] = field(default_factory=list)


def default_specs(rows: list[Row]) -> list[FigureSpec]:
    """Choose figures for a study that asks for none."""
    numeric = [key for key in varied_keys(rows) if not math.isnan(median(rows, key))]
    specs = [
        FigureSpec(name=f"mass-{i}", x=key, y=["initial_mass_kg", "gap"])
        for i, key in enumerate(numeric, start=1)
    ]
    if len({row["scenario"] for row in rows}) > _MOST_SERIES:
        specs.append(
            FigureSpec(name="masses", x="asteroid_mass_kg", y=["initial_mass_kg"], log="xy")
        )
    if len(split(rows, ["warm_start"])) > 1:
        specs.append(FigureSpec(name="profile", kind="profile"))
    if not specs or len(rows) <= _MOST_SERIES:
        specs += [
            FigureSpec(name="states", kind="states"),
            FigureSpec(name="controls", kind="controls"),
        ]
    return specs


def draw(spec: FigureSpec, rows: list[Row], store: Store) -> Plot | None:
    """Draw one figure, unless no run has what it shows."""
    rows = [row for row in rows if all(_among(row.get(key), v) for key, v in spec.where.items())]
    if not any(map(solved, rows)):
        return None
    if spec.kind in figures.OF_RESULTS:
        parts = split(list(filter(solved, rows)), ["scenario", *varied_keys(rows)])
        shown = {
            label: store.result(part[0]["run"])
            for label, part in list(parts.items())[:_MOST_SERIES]
        }
        try:
            return Plot(figures.OF_RESULTS[spec.kind](shown))
        except NothingToDrawError:
            return None
    drawings = {"lines": _lines, "bars": _bars, **dict.fromkeys(PROFILES, _profile)}
    return drawings[spec.kind](spec, rows)


def _short(value: float) -> str:
    return f"{value:.0f}" if 100 <= value < 1e6 else f"{value:.3g}"


def _among(value: Any, wanted: Any) -> bool:
    return bool(value in wanted if isinstance(wanted, list) else value == wanted)


def _lines(spec: FigureSpec, rows: list[Row]) -> Plot:
    """Plot medians over the repeats. Many series become points, by solver.

    A case with no schedule breaks its line, and is marked above the panel, unless x is a result.
    """
    keys = varied_keys(rows)
    others = [key for key in keys if key != spec.x] if spec.x in keys else ["warm_start"]
    series = split(rows, ["scenario", *others])
    scattered = len(series) > _MOST_SERIES
    if scattered:
        series = split(rows, [])
    figure, axes = panels(len(spec.y), 1.0 + 1.35 * len(spec.y))
    found, lines, marks = [], [], []
    for i, (label, part) in enumerate(series.items()):
        points = defaultdict(list)
        for row in part:
            points[str([row.get(key) for key in ("scenario", *keys)])].append(row)
        ordered = list(points.values())
        if lacking := sum(not any(map(solved, runs)) for runs in ordered):
            found.append(
                f"Figure {spec.name}: {label} has no schedule in {lacking} of {len(ordered)} cases."
            )
        if spec.x in TITLES | OPTIONAL:
            ordered = [flown for runs in ordered if (flown := list(filter(solved, runs)))]
        x: list[Any] = [median(runs, spec.x) for runs in ordered]
        if np.isnan(x).any() or any(isinstance(runs[0].get(spec.x), bool) for runs in ordered):
            x = [literal(str(runs[0].get(spec.x))) for runs in ordered]
        elif spec.x in keys:
            ordered, x = sorted(ordered, key=lambda runs: median(runs, spec.x)), sorted(x)
        # A line along a result's column means something only if a single key changes along it.
        changing = sum(len({str(row.get(key)) for row in part}) > 1 for key in keys)
        joined = {} if changing < 2 else {"linestyle": ""}
        gaps = [at for at, runs in zip(x, ordered, strict=True) if not any(map(solved, runs))]
        for ax, column in zip(axes, spec.y, strict=True):
            y = [median(filter(solved, runs), column) for runs in ordered]
            look = (
                pen(i, True, linestyle="", markersize=2.5) if scattered else pen(i, True, **joined)
            )
            lines += ax.plot(x, np.abs(y) if "y" in spec.log else y, **look)
            marks += _mark(ax, gaps, look["color"])
            numeric = all(isinstance(value, float) for value in x)
            if spec.order and numeric and (order := observed_order(x, y)) is not None:
                found.append(
                    f"{label}: the {title(column)} goes as {title(spec.x)} to the power {order:.1f}."
                )
    for ax, column in zip(axes, spec.y, strict=True):
        negative = "y" in spec.log and any((row.get(column) or 0) < 0 for row in rows)
        ax.set_ylabel(literal(f"|{title(column)}|" if negative else title(column)))
        for axis in spec.log:  # A zero is left out, and not drawn as a drop off the axes.
            (ax.set_xscale if axis == "x" else ax.set_yscale)("log", nonpositive="mask")
        ax.xaxis.set_minor_formatter(NullFormatter())
    values = {row[spec.x] for row in rows if type(row.get(spec.x)) in (int, float)}
    if "x" in spec.log and spec.x in keys and len(values) <= _MOST_SERIES:
        axes[-1].set_xticks(sorted(values), [f"{value:g}" for value in sorted(values)])
        axes[-1].set_xticks([], minor=True)
    axes[-1].set_xlabel(literal(title(spec.x)))
    figure.align_ylabels()
    key = [*series, *["no schedule"] * bool(marks)]
    add_legend(figure, [*lines[:: len(axes)], *marks[:1]], key)
    return Plot(figure, found)


def _mark(ax: Axes, x: list[Any], colour: Any) -> list[Line2D]:
    """Put a bold cross above the panel at each x."""
    if not x:
        return []
    edge = ax.get_xaxis_transform()
    return ax.plot(x, np.full(len(x), 1.06), "X", color=colour, transform=edge, clip_on=False)


def _profile(spec: FigureSpec, rows: list[Row]) -> Plot:
    """Plot the share of problems solved within a budget, or within a multiple of the least cost."""
    problems, (test, success) = profiles.problems(rows), _success(spec)
    costs = profiles.costs(problems, test, spec.cost)
    relative = spec.kind == "profile"
    curves = {
        label: sorted(filter(math.isfinite, own))
        for label, own in (profiles.ratios(costs) if relative else costs).items()
    }
    every = [value for own in curves.values() for value in own] or [1.0]
    left = 1.0 if relative else min(every) / 1.5
    right = 1.5 * max(7 * left, *every)
    figure, (ax,) = panels(1, 2.7)
    unknown = profiles.unreported(problems, spec.cost)
    for i, (label, own) in enumerate(curves.items()):
        share = np.append(np.arange(len(own) + 1), len(own)) / len(problems)
        steps = ([], []) if label in unknown else ([left, *own, right], share)
        ax.step(*steps, where="post", **pen(i))
    ax.set(xscale="log", xlim=(left, right), ylim=(-0.02, 1.03), ylabel=f"problems {success}")
    ax.set_xlabel(f"{COSTS[spec.cost]}, over the best" if relative else title(spec.cost))
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if right < 300 * left else (1,)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    add_legend(
        figure, ax.get_lines(), [name + " (not counted)" * (name in unknown) for name in curves]
    )

    counts = "; ".join(
        f"{label} {len(own)}" for label, own in curves.items() if label not in unknown
    )
    found = [f"of {len(problems)} problems, those {success} are: {counts}"] if counts else []
    found += [
        f"{label} does not report its {COSTS[spec.cost]}, so it has no curve" for label in unknown
    ]
    if spec.tolerance and (count := profiles.unimproved(problems)):
        found.append(f"on {count} no run improved on a start, so nobody solves them")
    if count := profiles.mismatched(problems):
        found.append(f"on {count} the competitors' missions differ; choose among them with where")
    return Plot(figure, [f"Figure {spec.name}: {text}." for text in found])


def _success(spec: FigureSpec) -> tuple[profiles.Test, str]:
    """Return a profile's test, and the words for a problem that passes it."""
    if spec.tolerance:
        return profiles.more_wild(spec.tolerance), f"solved to τ = {spec.tolerance:g}"
    if spec.max_gap:
        return profiles.within(spec.max_gap), f"within {100 * spec.max_gap:g}%"
    return profiles.at_bound, "at the bound"


def _bars(spec: FigureSpec, rows: list[Row]) -> Plot:
    """Plot the median of each column, or for `at_bound` the share of all runs."""
    parts = split(rows, ["warm_start"])
    labels = [literal(label, 24) for label in parts]
    lines = len(labels) * max(label.count("\n") + 1 for label in labels)
    figure, axes = panels(len(spec.y), len(spec.y) * (0.6 + 0.16 * lines), share_x=False)
    for ax, column in zip(axes, spec.y, strict=True):
        if column == "at_bound":
            sizes = [100 * sum(row[column] for row in part) / len(part) for part in parts.values()]
        else:
            sizes = [median(filter(solved, part), column) for part in parts.values()]
        ax.bar_label(ax.barh(range(len(parts)), sizes, color="0.55"), fmt=_short, padding=2)
        ax.set_yticks(range(len(parts)), labels)
        ax.set_xlabel(
            "runs at the bound (%)" if column == "at_bound" else literal(f"median {title(column)}")
        )
        ax.margins(x=0.15)
        ax.set_ylim(len(parts) - 0.4, -0.6)  # A bar of unknown length keeps its empty row.
        ax.grid(visible=False)
    return Plot(figure)
