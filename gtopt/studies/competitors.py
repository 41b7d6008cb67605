"""Sort a study's runs into competitors and problems, and name them.

Competitors differ in group, solver, its options or warm start, and problems in anything else. Runs that
differ only in a seed are one competitor's.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from ..results.record import solver_label
from ..solvers.nlp.random_start import PREFIX
from .rows import Row, title, varied_keys

Problem: TypeAlias = dict[str, list[Row]]
"""Each competitor's runs on one problem: its seeds and repeats, or none."""

RANDOM = "random starts"


def competitors(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """Return each competitor's runs, by its label."""
    return split(rows, filter(_of_solver, varied_keys(rows)))


def problems(rows: Sequence[Row]) -> dict[str, Problem]:
    """Return every competitor's runs on each problem, by the problem's name."""
    keys = _differing(rows, (key for key in varied_keys(rows) if not _of_solver(key)))
    entered = competitors(rows)
    found: dict[str, Problem] = defaultdict(lambda: {label: [] for label in entered})
    for label, runs in entered.items():
        for run in runs:
            words = (_in_words(key, run[key]) for key in keys if key in run)
            found[", ".join([str(run["mission"]), *words])][label].append(run)
    return dict(found)


def by_seed(runs: Iterable[Row]) -> list[list[Row]]:
    """Part one competitor's runs by their seeds, in the study's order. Repeats stay together."""
    parts = defaultdict(list)
    for run in runs:
        parts[str([run[key] for key in run if is_seed(key, run[key])])].append(run)
    return list(parts.values())


def split(rows: Sequence[Row], keys: Iterable[str], pooled: bool = True) -> dict[str, list[Row]]:
    """Part rows by their group, solver and `keys`, labelled by whatever differs among them.

    A label names the NLP solver too, unless the group's name does. Seeds part them only if not `pooled`.
    """
    differing, solvers = _differing(rows, keys), defaultdict(set)
    parts: dict[tuple[Any, ...], list[Row]] = defaultdict(list)
    for row in rows:
        solvers[row["group"]].add(row["solver"])
        settings = ((key, _in_words(key, row[key], pooled)) for key in differing if key in row)
        parts[row["group"], row["solver"], *settings].append(row)
    labelled: dict[str, list[Row]] = defaultdict(list)
    for (group, solver, *named), part in parts.items():
        # A run that failed may not say which NLP solver it had, so the name is that of the whole part.
        backend = " or ".join(dict.fromkeys(row["backend"] for row in part if row.get("backend")))
        name = solver_label(solver, backend)
        if group and len(solvers[group]) == 1:
            name = "" if backend.partition(" ")[0].lower() in group.lower() else backend
        startless = all(row.get("method") in ("dp", "mdp") for row in part)
        words = [text for key, text in named if not (startless and key == "warm_start")]
        labelled[", ".join(filter(None, [group, name, *words]))] += part
    return dict(labelled)


def is_random(start: object) -> bool:
    """Tell whether a warm start is `random:SEED`."""
    return str(start).startswith(PREFIX)


def is_seed(key: str, value: Any) -> bool:
    """Tell whether a varied key, with this value, is a seed."""
    return is_random(value) if key == "warm_start" else _of_solver(key) and key.endswith(".seed")


def _of_solver(key: str) -> bool:
    return key == "warm_start" or key.startswith("solver.")


def _differing(rows: Sequence[Row], keys: Iterable[str]) -> list[str]:
    return [key for key in keys if len({str(row[key]) for row in rows if key in row}) > 1]


def _in_words(key: str, value: Any, pooled: bool = True) -> str:
    if pooled and is_seed(key, value):
        return f"from {RANDOM}" if key == "warm_start" else ""
    if key == "warm_start":
        start = str(value).rpartition(".py:")[2]
        return "cold" if start == "none" else f"from {start}"
    if isinstance(value, bool):
        return f"{'with' if value else 'without'} {title(key)}"
    return str(value) if key == "mission" else f"{title(key)} = {value}"
