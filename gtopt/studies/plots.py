"""A study's figures, drawn from its rows and its stored runs."""

import math
from collections.abc import Iterator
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
from .analysis import median, observed_order, success_in_words, typical
from .competitors import by_seed, competitors, is_seed, problems, split
from .rows import OF_AGENTS, OPTIONAL, TITLES, Row, differs, solved, title, varied_keys
from .spec import COSTS, OF_ROWS, PROFILES, FigureSpec
from .store import Store

KINDS = (*OF_ROWS, *figures.OF_RESULTS)
_MOST_SERIES = 7
"""As many as there are colours and markers to tell them apart."""
_MOST_CURVES = 14
"""With their dashes so many can be told apart, and a longer legend would outgrow the plot."""
_TOLERANCES = 1e-4, 0.1
"""From the accuracy of the bound to an error that nobody would accept."""
_BAND: dict[str, Any] = {"alpha": 0.2, "linewidth": 0}
"""From the worst seed to the best."""


@dataclass(frozen=True)
class Plot:
    """A figure, and the sentences that it adds to the findings."""

    figure: Figure
    findings: list[str] = field(default_factory=list)


def default_specs(rows: list[Row]) -> list[FigureSpec]:
    """Choose figures for a study that asks for none."""
    numeric = [k for k in varied_keys(rows) if not (is_seed(k, "") or math.isnan(median(rows, k)))]
    specs = [
        FigureSpec(name=f"mass-{i}", x=key, y=["initial_mass_kg", "gap"])
        for i, key in enumerate(numeric, start=1)
    ]
    if len({row["asteroid_mass_kg"] for row in rows}) > _MOST_SERIES:
        specs.append(
            FigureSpec(name="masses", x="asteroid_mass_kg", y=["initial_mass_kg"], log="xy")
        )
    if any("return" in row for row in rows):
        specs.append(FigureSpec(name="returns", kind="bars", y=["return"]))
    if len(competitors(rows)) > 1:
        specs.append(FigureSpec(name="profile", kind="profile"))
    if not specs or len(rows) <= _MOST_SERIES:
        specs += [FigureSpec(name=kind, kind=kind) for kind in ("states", "controls")]
    return specs


def draw(spec: FigureSpec, rows: list[Row], store: Store) -> Plot | None:
    """Draw one figure, unless no run has what it shows."""
    if spec.x in varied_keys(rows):
        rows = [row for row in rows if spec.x in row]
    if not any(solved(row) or set(spec.y) & {*OF_AGENTS} & row.keys() for row in rows):
        return None
    if spec.kind in figures.OF_RESULTS:
        parts = split(list(filter(solved, rows)), ["mission", *varied_keys(rows)], pooled=False)
        shown = {label: store.result(parts[label][0]["run"]) for label in [*parts][:_MOST_SERIES]}
        try:
            return Plot(figures.OF_RESULTS[spec.kind](shown))
        except NothingToDrawError:
            return None
    drawings = {"lines": _lines, "bars": _bars, "accuracy-profile": _accuracy}
    return (_profile if spec.kind in PROFILES else drawings[spec.kind])(spec, rows)


def _short(value: float) -> str:
    return f"{value:.0f}" if 100 <= value < 1e6 else f"{value:.3g}"


def _lines(spec: FigureSpec, rows: list[Row]) -> Plot:
    """Plot medians over the repeats and the seeds, with a band. Many series become points, by solver.

    A case with no schedule breaks its line, and is marked above the panel, unless x is a result.
    """
    keys, (series, scattered) = varied_keys(rows), _series(spec, rows)
    figure, axes = panels(len(spec.y), 1.0 + 1.35 * len(spec.y))
    found, lines, marks = [], [], []
    for i, (label, part) in enumerate(series.items()):
        cases = list(_cases(spec, part, keys))
        if lacking := sum(not any(map(solved, runs)) for runs in cases):
            lack = f"{label} has no schedule in {lacking} of {len(cases)} cases"
            found.append(f"In the figure {spec.name}, {lack}.")
        x, cases = _along_x(spec.x, cases, keys)
        # A line along a result's column means something only if a single key changes along it.
        changing = sum(differs(part, key) for key in keys if not is_seed(key, part[0].get(key)))
        look = pen(i, True, linestyle="") if scattered or changing > 1 else pen(i, True)
        look |= {"markersize": 2.5} if scattered else {}
        gaps = [at for at, runs in zip(x, cases, strict=True) if not any(map(solved, runs))]
        for ax, column in zip(axes, spec.y, strict=True):
            y = [typical(runs, column) for runs in cases]
            lines += ax.plot(x, np.abs(y) if "y" in spec.log else y, **look)
            if not scattered and any(len(by_seed(runs)) > 1 for runs in cases):
                seeds = [[typical(s, column) for s in by_seed(r)] for r in cases]
                ends = [np.abs(each) if "y" in spec.log else each for each in seeds]
                low, high = ([end.reduce(each) for each in ends] for end in (np.fmin, np.fmax))
                ax.fill_between(x, low, high, color=look["color"], **_BAND)
            marks += _mark(ax, gaps, look["color"])
            numeric = all(isinstance(value, float) for value in x)
            if spec.order and numeric and (order := observed_order(x, y)) is not None:
                law = f"{title(column)} goes as {title(spec.x)} to the power {order:.1f}"
                found.append(f"With {label}, the {law}.")
    _label(axes, spec, rows)
    figure.align_ylabels()
    add_legend(
        figure, [*lines[:: len(axes)], *marks[:1]], [*series, "no schedule"] if marks else [*series]
    )
    return Plot(figure, found)


def _series(spec: FigureSpec, rows: list[Row]) -> tuple[dict[str, list[Row]], bool]:
    """Return the runs of each line or, if those are too many, of each solver; and whether they were."""
    keys = varied_keys(rows)
    others = [key for key in keys if key != spec.x] if spec.x in keys else ["warm_start"]
    # One that has schedules but none of these columns, such as an NLP among agents, has no place here.
    series = {
        label: part
        for label, part in split(rows, ["mission", *others]).items()
        if not any(map(solved, part)) or any(not math.isnan(typical(part, y)) for y in spec.y)
    }
    return (split(rows, []), True) if len(series) > _MOST_SERIES else (series, False)


def _cases(spec: FigureSpec, part: list[Row], keys: list[str]) -> Iterator[list[Row]]:
    """Yield the runs of each point. Along a seed itself, each is a point of its own."""
    for runs in split(part, ["mission", *keys]).values():
        yield from by_seed(runs) if spec.x in keys and differs(runs, spec.x) else [runs]


def _along_x(
    column: str, cases: list[list[Row]], keys: list[str]
) -> tuple[list[Any], list[list[Row]]]:
    """Return the x of each case that has one, and those cases. The numbers of a varied key rise."""
    if column in TITLES | OPTIONAL:
        cases = [flown for runs in cases if (flown := list(filter(solved, runs)))]
    x = [median(runs, column) for runs in cases]
    if np.isnan(x).any() or any(isinstance(runs[0].get(column), bool) for runs in cases):
        return [literal(str(runs[0].get(column))) for runs in cases], cases
    if column in keys:
        return sorted(x), sorted(cases, key=lambda runs: median(runs, column))
    return x, cases


def _label(axes: list[Axes], spec: FigureSpec, rows: list[Row]) -> None:
    for ax, column in zip(axes, spec.y, strict=True):
        negative = "y" in spec.log and any((row.get(column) or 0) < 0 for row in rows)
        ax.set_ylabel(literal(f"|{title(column)}|" if negative else title(column)))
        for axis in spec.log:  # A zero is left out, and not drawn as a drop off the axes.
            (ax.set_xscale if axis == "x" else ax.set_yscale)("log", nonpositive="mask")
        ax.xaxis.set_minor_formatter(NullFormatter())
    values = {row[spec.x] for row in rows if type(row.get(spec.x)) in (int, float)}
    if "x" in spec.log and spec.x in varied_keys(rows) and len(values) <= _MOST_SERIES:
        axes[-1].set_xticks(sorted(values), [f"{value:g}" for value in sorted(values)])
        axes[-1].set_xticks([], minor=True)
    axes[-1].set_xlabel(literal(title(spec.x)))


def _mark(ax: Axes, x: list[Any], colour: Any) -> list[Line2D]:
    """Put a bold cross above the panel at each x."""
    if not x:
        return []
    edge = ax.get_xaxis_transform()
    return ax.plot(x, np.full(len(x), 1.06), "X", color=colour, transform=edge, clip_on=False)


def _profile(spec: FigureSpec, rows: list[Row]) -> Plot:
    """Plot the share of problems solved within a budget, or within a multiple of the least cost."""
    among, (test, success) = list(problems(rows).values()), _success(spec, rows)
    costs = profiles.costs(among, test, spec.cost)
    relative = spec.kind == "profile"
    curves = profiles.ratios(costs) if relative else costs
    rises = np.unique(np.concatenate([own[np.isfinite(own)] for own in curves.values()]))
    least, most = (1.0 if relative else min(rises, default=1.0)), max(rises, default=1.0)
    right = 1.5 * max(7 * least, most)
    left = least * (least / right) ** 0.04  # A curve that rises at once stands clear of the axis.
    figure, (ax,) = panels(1, 2.7)
    unknown, at = profiles.unreported(among, spec.cost), np.array([left, *rises, right])
    shown = list(curves)[:_MOST_CURVES]
    for i, label in enumerate(shown):
        counts = np.array([np.searchsorted(np.sort(seed), at, "right") for seed in curves[label]])
        shares = counts / len(among)
        drawn = 0 if label in unknown else len(at)
        ax.step(at[:drawn], np.median(shares, axis=0)[:drawn], where="post", **pen(i))
        if len(shares) > 1:
            ends = np.min(shares, axis=0), np.max(shares, axis=0)
            ax.fill_between(at, *ends, step="post", color=pen(i)["color"], **_BAND)
    _of_shares(ax, left, right, literal(f"problems {success}", 32))
    ax.set_xlabel(f"{COSTS[spec.cost]}, over the best" if relative else title(spec.cost))
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if right < 300 * left else (1,)))
    add_legend(figure, ax.get_lines(), [f"{n} (not counted)" if n in unknown else n for n in shown])

    tally = "; ".join(
        f"{label} on {np.median(np.isfinite(own).sum(axis=1)):g}"
        for label, own in curves.items()
        if label not in unknown
    )
    found = [f"of {len(among)} problems, a run ends {success} with {tally}"] if tally else []
    found += [
        f"{label} does not report its {COSTS[spec.cost]}, so it has no curve" for label in unknown
    ]
    if left_out := len(curves) - len(shown):
        found.append(f"the last {left_out} competitors have no room; choose among them with where")
    if spec.tolerance and (count := profiles.unimproved(among)):
        found.append(f"on {count} no run improved on a start, so nobody solves them")
    if count := profiles.mismatched(among):
        found.append(f"on {count} the competitors' missions differ; choose among them with where")
    return Plot(figure, [f"In the figure {spec.name}, {text}." for text in found])


def _accuracy(spec: FigureSpec, rows: list[Row]) -> Plot:
    """Plot the share of problems solved against the tolerance on the mass."""
    among, tolerances = list(problems(rows).values()), np.geomspace(*_TOLERANCES, 121)
    passed = [profiles.costs(among, profiles.within(gap), "initial_mass_kg") for gap in tolerances]
    figure, (ax,) = panels(1, 2.7)
    shown = list(passed[0])[:_MOST_CURVES]
    for i, label in enumerate(shown):
        shares = [np.isfinite(each[label]).mean() for each in passed]
        ax.step(100 * tolerances, shares, where="post", **pen(i))
    goal = success_in_words(rows).removeprefix("at ")
    _of_shares(ax, 100 * tolerances[0], 100 * tolerances[-1], "problems solved")
    ax.set_xlabel(literal(f"tolerance above {goal} (%)"))
    add_legend(figure, ax.get_lines(), shown)
    return Plot(figure)


def _of_shares(ax: Axes, left: float, right: float, label: str) -> None:
    ax.set(xscale="log", xlim=(left, right), ylim=(-0.02, 1.03), ylabel=label)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter(PercentFormatter(1))


def _success(spec: FigureSpec, rows: list[Row]) -> tuple[profiles.Test, str]:
    """Return a profile's test, and the words for a problem that passes it."""
    if spec.tolerance:
        return profiles.more_wild(spec.tolerance), f"solved to τ = {spec.tolerance:g}"
    return profiles.within(spec.max_gap), success_in_words(rows, spec.max_gap)


def _bars(spec: FigureSpec, rows: list[Row]) -> Plot:
    """Plot the median of each column, or for `at_bound` and `success` the share of all runs."""
    parts = competitors(rows)
    labels = [literal(label, 24) for label in parts]
    lines = len(labels) * max(label.count("\n") + 1 for label in labels)
    figure, axes = panels(len(spec.y), len(spec.y) * (0.6 + 0.16 * lines), share_x=False)
    for ax, column in zip(axes, spec.y, strict=True):
        shares = {"at_bound": "at the bound", "success": success_in_words(rows)}
        if column in shares:
            sizes = [100 * sum(row[column] for row in part) / len(part) for part in parts.values()]
        else:
            sizes = [typical(part, column) for part in parts.values()]
        ax.bar_label(ax.barh(range(len(parts)), sizes, color="0.55"), fmt=_short, padding=2)
        ax.set_yticks(range(len(parts)), labels)
        ax.set_xlabel(
            f"runs {shares[column]} (%)" if column in shares else literal(f"median {title(column)}")
        )
        ax.margins(x=0.15)
        ax.set_ylim(len(parts) - 0.4, -0.6)  # A bar of unknown length keeps its empty row.
        ax.grid(visible=False)
    return Plot(figure)
