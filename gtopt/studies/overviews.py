"""Tables that sum each competitor up over the problems: by method, in a grid, and by feature."""

import math
import statistics
from collections.abc import Iterable
from typing import NamedTuple

from ..numerics import significant
from . import profiles
from .analysis import interval, median, success_in_words
from .competitors import Problem, competitors, problems
from .rows import FEATURES, Row, solved
from .spec import TableSpec
from .tables import Table

_FEWEST = 5
"""Problems with a feature, below which a finding says nothing of it."""
_LEAD = 2
"""One problem has several features, so a lead of one says nothing of any."""
_QUICKER = 1.5
"""A smaller ratio of CPU times is within what a shared machine changes from run to run."""


class _Score(NamedTuple):
    """One competitor on some problems."""

    problems: int
    successes: float
    """A problem counts by the share of its seeds that succeed."""
    cpu_s: float
    """The median over all its runs, whether they succeed or not."""

    @property
    def solved(self) -> str:
        return f"{round(self.successes, 1):g}/{self.problems}"

    @property
    def range(self) -> str:
        low, high = interval(self.successes, self.problems)
        return f"{100 * low:.0f} to {high:.0%}"

    @property
    def time(self) -> str:
        return "-" if math.isnan(self.cpu_s) else f"{significant(self.cpu_s, 2):g}"


def _scores(spec: TableSpec, among: list[Problem]) -> dict[str, _Score]:
    passed = [profiles.passed(problem, profiles.within(spec.max_gap)) for problem in among]
    return {
        label: _Score(
            len(among),
            sum(statistics.fmean(map(bool, each[label])) for each in passed),
            median((run for problem in among for run in problem[label]), "cpu_s"),
        )
        for label in among[0]
    }


def _table(text: list[list[str]], caption: str, findings: Iterable[str] = ()) -> Table:
    header, *body = text
    numbers = [dict(zip(header, row, strict=True)) for row in body]
    return Table(text, numbers, 0, caption, tuple(findings))


def _caption(spec: TableSpec, rows: list[Row]) -> str:
    goal = success_in_words(rows, spec.max_gap)
    return f"The problems on which a run ends {goal}, and the median CPU time."


def methods(spec: TableSpec, rows: list[Row]) -> Table:
    """Give each competitor's successes with their interval, and its CPU time."""
    runs = competitors(rows)
    text = [["method", "solved", "95% interval", "CPU (s), median", "CPU (s), total"]]
    for label, score in _scores(spec, [*problems(rows).values()]).items():
        total = sum(run["cpu_s"] or 0 for run in runs[label] if solved(run))
        text.append([label, score.solved, score.range, score.time, f"{total:.0f}"])
    return _table(text, f"{_caption(spec, rows)} The interval is Wilson's.")


def grid(spec: TableSpec, rows: list[Row]) -> Table:
    """Set some groups out in the rows and the columns that the table names."""
    scores = _scores(spec, [*problems(rows).values()])
    of_group = {runs[0]["group"]: scores[label] for label, runs in competitors(rows).items()}

    def cell(group: str) -> str:
        return f"{own.solved} in {own.time} s" if (own := of_group.get(group)) else "-"

    text = [[title, *map(cell, groups)] for title, groups in spec.rows.items()]
    return _table([["method", *spec.columns], *text], _caption(spec, rows))


def features(spec: TableSpec, rows: list[Row]) -> Table:
    """Score the competitors on the problems that have each feature, and on those that lack it."""
    among, parts = list(problems(rows).values()), {}
    for feature, lacking in FEATURES.items():
        having = [problem for problem in among if _has(problem, feature)]
        if 0 < len(having) < len(among):
            parts[feature] = _scores(spec, having)
            parts[lacking] = _scores(spec, [each for each in among if not _has(each, feature)])
    parts["all"] = _scores(spec, among)
    headings = (f"{label}: {what}" for label in among[0] for what in ("solved", "CPU (s)"))
    text = [["feature", *headings]]
    for title, scores in parts.items():
        text.append([title, *(cell for own in scores.values() for cell in (own.solved, own.time))])
    return _table(text, _caption(spec, rows), _where_it_pays(parts) if len(among[0]) == 2 else ())


def _has(problem: Problem, feature: str) -> bool:
    return any(feature in (run["features"] or "") for runs in problem.values() for run in runs)


def _where_it_pays(parts: dict[str, dict[str, _Score]]) -> Iterable[str]:
    """Say on which features the later of two competitors does better than the earlier."""
    earlier, later = parts["all"]
    verdicts: dict[str, list[str]] = {}
    for title, scores in parts.items():
        other, own = scores.values()
        if title == "all" or own.problems < _FEWEST:
            continue
        if abs(lead := own.successes - other.successes) >= _LEAD:
            verdict = "solves more problems" if lead > 0 else "solves fewer problems"
        elif max(own.cpu_s / other.cpu_s, other.cpu_s / own.cpu_s) >= _QUICKER:
            verdict = "solves about as many, " + ("sooner" if own.cpu_s < other.cpu_s else "later")
        else:
            verdict = "makes little difference"
        verdicts.setdefault(verdict, []).append(title)
    for verdict, titles in verdicts.items():
        yield f"Against {earlier}, {later} {verdict} for these features: {'; '.join(titles)}."
