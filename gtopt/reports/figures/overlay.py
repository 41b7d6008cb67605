"""What the figures that overlay several results share."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime, timedelta
from typing import TypeAlias, TypeVar

from matplotlib.artist import Artist
from matplotlib.figure import Figure

from ...constants import YEAR
from ...errors import InputError, check_type
from ...results.comparison import Comparison
from ...results.result import Result
from ..style import add_legend, house_style

Results: TypeAlias = Result | Comparison | Iterable[Result] | Mapping[str, Result]
Labelled: TypeAlias = Mapping[str, Result]
"""Results, by their label in the legend."""

TIME = "time τ (yr)"

_WANTED = "a result, a comparison, or a list or mapping of results"

_Data = TypeVar("_Data")


class NothingToDrawError(InputError):
    """No result has the data that a figure shows."""


def overlaid(draw: Callable[[Labelled], Figure]) -> Callable[[Results], Figure]:
    """Let a drawing take results in any form, and give it the house style and any dates."""

    def figure(results: Results) -> Figure:
        labelled = _labelled(results)
        with house_style():
            return _dated(draw(labelled), labelled)

    # With functools.wraps, help() would show the drawing's signature in place of this one.
    for name in "__module__", "__name__", "__qualname__", "__doc__":
        setattr(figure, name, getattr(draw, name))
    return figure


def _labelled(results: Results) -> Labelled:
    """Label results by their keys, or else by their solvers. Labels that repeat are numbered."""
    if isinstance(results, Result):
        results = [results]
    elif isinstance(results, Comparison):
        results = results.results
    check_type("results", results, Iterable, _WANTED)
    given = list(results.values() if isinstance(results, Mapping) else results)
    for result in given:
        check_type("results", result, Result, _WANTED)
    names = list(map(str, results)) if isinstance(results, Mapping) else [r.label for r in given]
    counts = Counter(names)
    return {
        f"{name} ({place})" if counts[name] > 1 else name: result
        for place, (name, result) in enumerate(zip(names, given, strict=True), start=1)
    }


def having(
    results: Labelled, data: Callable[[Result], _Data | None], what: str
) -> dict[str, _Data]:
    """Return the data of those results that have them, by label.

    Raises:
        NothingToDrawError: If none has. `what` names the data, and says where to get them.
    """
    found = {label: own for label, result in results.items() if (own := data(result))}
    if not found:
        raise NothingToDrawError(f"nothing to draw: no result has {what}")
    return found


def flown(results: Labelled) -> Labelled:
    """Return the results that have schedules."""
    return having(results, lambda result: result if len(result.schedule) else None, "a schedule")


def rivals(result: Result, results: Labelled) -> list[Result]:
    """Return the results that answer the same problem as this one, with whatever solver or stages."""
    return [other for other in results.values() if _question(other) == _question(result)]


def finish(figure: Figure, labels: Iterable[str], x_label: str = TIME, **key: Artist) -> Figure:
    """Label the last panel's x axis. A legend names the first panel's first lines, and any other artists."""
    figure.axes[-1].set_xlabel(x_label)
    figure.align_ylabels()
    named = dict(zip(labels, figure.axes[0].get_lines(), strict=False))
    add_legend(figure, [*named.values(), *key.values()], [*named, *key])
    return figure


def _dated(figure: Figure, results: Labelled) -> Figure:
    """Put calendar dates on a figure's axes of time, if all the results begin on one day."""
    firsts = {result.scenario.date_at(0) for result in results.values()}
    if len(firsts) > 1 or not (first := firsts.pop()):
        return figure
    for ax in (ax for ax in figure.axes if ax.get_xlabel() == TIME):
        limits = ax.get_xlim()
        ticks = _round_dates(*(first + timedelta(seconds=x * YEAR) for x in limits))
        ax.set_xticks([(date - first).total_seconds() / YEAR for date in ticks], ticks.values())
        ax.set(xlim=limits, xlabel="date")
    return figure


def _round_dates(first: datetime, last: datetime) -> dict[datetime, str]:
    """Return a few first days of years, or else of months, or else any days, with their labels."""
    months = (last - first).days / 30.4
    if months < 2:
        days = (first.date() + (last - first) * k / 3 for k in (1, 2))
        return {datetime(day.year, day.month, day.day): f"{day}" for day in days}
    steps = 1, 3, 6, 12, 24, 60, 120, 240, 600, 3000
    step = next(n for n in steps if months <= n * (4 if n < 12 else 7))
    counts = range(12 * first.year + first.month, 12 * last.year + last.month)
    ticks = (datetime(n // 12, n % 12 + 1, 1) for n in counts if n % step == 0)
    return {date: f"{date:%Y}" if step >= 12 else f"{date:%Y-%m}" for date in ticks}


def _question(result: Result) -> tuple[object, ...]:
    given = result.scenario
    return given.asteroid, given.encounter, given.spacecraft, given.mission, given.deflection_model
