"""Write all that a paper needs from a study's rows: CSV, LaTeX, figures and the HTML report."""

from collections.abc import Mapping, Sized
from typing import Any

from .. import progress
from ..errors import InputError
from ..files import publish, to_json
from ..inputs.validation import suggest
from ..reports import latex, page
from ..reports.spreadsheet import to_csv
from ..reports.style import house_style, render
from ..results.record import SUCCESS
from . import analysis, overviews, plots, tables
from .multistart import multistarts
from .rows import NOT_RUN, OPTIONAL, TEXT_COLUMNS, TITLES, Row, selected, solved, varied_keys
from .spec import StudySpec
from .store import Manifest, Store

_TABLES = {
    "problems": tables.by_problem,
    "methods": overviews.methods,
    "grid": overviews.grid,
    "features": overviews.features,
}
_MOST_LISTED = 300
"""Nobody reads a longer table, and results.csv has every run."""
_LIMITS = (
    f"A run of any method succeeds if its replayed mass is within {SUCCESS:.1%} of the best known mass or, "
    "outside the suite, of the continuous limit. That limit is numerical, not a proof.",
    "Errors and gaps are relative to that limit. A time includes the warm start. A total time adds the "
    "frontier and the bound, as far as the run used them. Both leave out imports, "
    "compilation and replay. Each run had one thread, and other runs may have shared the machine.",
    "All solvers share one model, so their agreement cannot reveal an error in it; gtopt verify checks "
    "a stored run against the equations of motion.",
    "The model has point-mass gravity, no radiation pressure and no transfer to the "
    "asteroid. A secular deflection keeps only the drift, and a two-body one ignores the planets.",
)


def columns(rows: list[Row]) -> list[str]:
    """Return the columns of `results.csv`."""
    used = [key for key in OPTIONAL if any(key in row for row in rows)]
    return ["scenario", "group", "solver", *varied_keys(rows), "repeat", *TITLES, *used, "run"]


def check_kinds(spec: StudySpec) -> None:
    """Refuse a kind of figure that cannot be drawn from stored runs."""
    for figure in spec.figure:
        if figure.kind not in plots.KINDS:
            raise InputError(
                f"figure {figure.name}: a study has no kind {figure.kind}; "
                f"{suggest(figure.kind, plots.KINDS)}"
            )


def check_figures(spec: StudySpec, labels: list[Row]) -> None:
    """Refuse a figure or a table that names a column that the study will not have."""
    of_rows = [*columns(labels), *OPTIONAL]
    known = [*of_rows, *(key for each in spec.settings().values() for key in each)]
    asked = [(f"figure {each.name}", each.y, [each.x, *each.where]) for each in spec.figure]
    asked += [(f"table {each.name}", [each.y], [*each.where]) for each in spec.table]
    for name, shown, others in asked:
        if text := [column for column in shown if column in TEXT_COLUMNS]:
            raise InputError(f"{name}: y should be numbers, but {text[0]} is text")
        for column in filter(None, (*shown, *others)):
            if column not in (allowed := of_rows if column in shown else known):
                raise InputError(f"{name}: no column {column}; {suggest(column, allowed)}")


def write_outputs(spec: StudySpec, manifest: Manifest, rows: list[Row], store: Store) -> list[str]:
    """Write the files, and return the findings. Any file in their way that is not ours is set aside."""
    files: dict[str, str | bytes] = {"results.csv": to_csv(columns(rows), rows)}
    try:
        return _compose(spec, manifest, rows, store, files)
    finally:  # The data do not depend on a figure that fails or is interrupted.
        publish(store.folder, files, derived=True)


def _compose(
    spec: StudySpec,
    manifest: Manifest,
    rows: list[Row],
    store: Store,
    files: dict[str, str | bytes],
) -> list[str]:
    """Add the tables, the figures and the report to `files`, and return the findings."""
    planned, rows = len(rows), [row for row in rows if row["message"] != NOT_RUN]
    if not rows:
        return [f"None of the {planned} runs has been run yet."]
    note = f"Medians are over the runs that have a schedule. {tables.MEMORY_NOTE}"
    summary, runs = tables.summary(rows), tables.runs(rows)
    files["tables/summary.tex"] = latex.wide_tabular(summary, 0, note)
    files["tables/runs.tex"] = latex.tabular(runs)

    restarted, of_restarts = multistarts(rows)
    findings, pictures, tabulated = analysis.findings(rows) + of_restarts, [], {}
    for asked in spec.table or tables.default_specs(rows):
        if not (chosen := _chosen(spec, [*rows, *restarted], asked.where)):
            findings.append(f"The table {asked.name} has no run to show.")
            continue
        table, stem = _TABLES[asked.kind](asked, chosen), f"tables/{asked.name}"
        files[f"{stem}.tex"] = latex.wide_tabular(table.text, table.footer, table.caption)
        files[f"{stem}.csv"] = to_csv([*table.numbers[0]], table.numbers)
        body = len(table.text) - table.footer
        shown = table.text[: min(body, _MOST_LISTED + 1)] + table.text[body:]
        findings += table.findings
        tabulated[f"Table: {asked.name}"] = page.Section(bullets=[table.caption], table=shown)
    if len(rows) < planned:
        findings.insert(0, f"UNFINISHED: all of this is from {len(rows)} of the {planned} runs.")
    with house_style():
        for wanted in spec.figure or plots.default_specs(rows):
            progress.report(f"drawing {wanted.name}")
            chosen = _chosen(spec, rows, wanted.where, wanted.x)
            if (plot := plots.draw(wanted, chosen, store)) is None:
                findings.append(f"The figure {wanted.name} has no run to show.")
                continue
            drawn = render(plot.figure)
            files |= {f"figures/{wanted.name}.{kind}": content for kind, content in drawn.items()}
            pictures.append((drawn["png"], wanted.caption or wanted.name))
            findings += plot.findings

    unsolved = [[_name(row), row["status"], row["message"]] for row in rows if not solved(row)]
    sections = {
        "Findings": page.Section(bullets=findings),
        "Summary": page.Section(bullets=[note], table=summary),
        **tabulated,
        "Figures": page.Section(figures=pictures),
        _cut("Runs without a result", unsolved): page.Section(
            table=[["run", "status", "reason"], *unsolved[:_MOST_LISTED]] if unsolved else []
        ),
        _cut("Runs", rows): page.Section(table=runs[: _MOST_LISTED + 1]),
        "Limits": page.Section(bullets=_LIMITS),
        "Provenance": page.Section(
            table=_provenance(manifest, rows, store),
            folded=("The study's definition", to_json(manifest.study)),
        ),
    }
    files["report.html"] = page.document(spec.title, sections)
    return findings


def _cut(heading: str, rows: Sized) -> str:
    note = f" (the first {_MOST_LISTED}; all are in results.csv)"
    return heading + note if len(rows) > _MOST_LISTED else heading


def _chosen(spec: StudySpec, rows: list[Row], where: Mapping[str, Any], x: str = "") -> list[Row]:
    """Return the rows that `where` selects. Where x is a key that groups set, the groups are its points.

    Their other settings then tell the series apart, unless they only change in step with x.
    """
    settings = spec.settings()
    own = {id(row): settings.get(row["group"], {}) | row for row in rows}
    rows = [row for row in rows if selected([own[id(row)]], where)]
    groups = [settings[name] for name in {row["group"] for row in rows} if name in settings]
    if not (groups := [each for each in groups if x in each]):
        return rows
    values = {str(each[x]) for each in groups}
    keys = {key for each in groups for key in each}
    keys = {k for k in keys if k == x or len({str((g[x], g.get(k))) for g in groups}) > len(values)}
    starts = {group.name: group.starts()[0] for group in spec.groups()}
    return [
        {"warm_start": starts[row["group"]]}
        | {key: value for key, value in own[id(row)].items() if key in row or key in keys}
        | {"group": ""}
        for row in rows
        if x in own[id(row)]
    ]


def _name(row: Row) -> str:
    varied = (f"{key} = {row[key]}" for key in varied_keys([row]))
    return ", ".join(filter(None, (row["mission"], row["group"], row["solver"], *varied)))


def _provenance(manifest: Manifest, rows: list[Row], store: Store) -> list[list[str]]:
    first = next(filter(solved, rows), None)
    machine: Mapping[str, Any] = store.document(first["run"])["provenance"] if first else {}
    facts = {f"{k} (first run)": machine[k] for k in ("cpu", "cores", "system") if k in machine}
    return [["item", "value"], *([k, str(v)] for k, v in (manifest.software | facts).items())]
