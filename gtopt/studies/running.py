"""`run_study`: run what the store lacks, then write the outputs."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from .. import progress
from ..errors import InputError
from ..files import as_json
from ..inputs.loading import Overrides, overridden
from ..inputs.text import parse_toml, read_text
from ..inputs.trust import named_as_stored
from ..inputs.validation import check_format, validate
from .cases import expand
from .job import Job
from .outputs import check_figures, check_kinds, write_outputs
from .rows import NOT_RUN, judged, named, scalars, solved
from .spec import StudySpec
from .store import Listed, Manifest, Store, check_owner, locked
from .workers import run_jobs

_MOST_PROCESSES = 1024
"""More than any one machine has cores, so surely a slip."""


@dataclass(frozen=True, kw_only=True)
class Study:
    """A finished study."""

    rows: list[dict[str, Any]] = field(repr=False)
    """As in `results.csv`, but the paths that label runs are as they were given, except in a redraw."""
    findings: list[str]
    solved: int
    """How many runs were carried out now."""
    reused: int
    """How many were found in the store."""

    @property
    def ok(self) -> bool:
        """Whether no run failed."""
        return all(row["status"] != "failed" for row in self.rows)


def run_study(
    study: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    overrides: Overrides = (),
    redraw: bool = False,
) -> Study:
    """Run a study, or resume it, and write its tables, figures and report.

    Args:
        study: A TOML file, or its tables. Paths in a file are relative to that file.
        out: The folder that holds the runs and the outputs.
        jobs: The number of local worker processes.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
        overrides: Changes to the study's own keys, as for `load_scenario`.
        redraw: Solve nothing: write the outputs from the runs last listed in `out`.
    """
    if not 1 <= jobs <= _MOST_PROCESSES:
        raise InputError(f"--jobs: should be from 1 to {_MOST_PROCESSES}, not {jobs}")
    if isinstance(study, Mapping):
        file, tables = None, overridden(study, overrides)
    else:
        if named_as_stored(file := Path(study)):
            raise InputError(f"{study}: a study is a TOML file, and this is named as JSON")
        tables = overridden(parse_toml(read_text(file), study), overrides)
    check_format(tables)
    keys = {key: value for key, value in tables.items() if key != "format"}
    given, store = validate(StudySpec, keys), Store(Path(out).expanduser(), file)
    spec = validate(StudySpec, store.portable(keys))  # It names things as the stored runs do.
    check_kinds(spec)

    wanted = store.listing(as_json(tables), {}, [])
    _check_figure_keys(spec, wanted, store.previous())

    if redraw:  # It takes no lock, so that it can show a study that is still running.
        last = store.manifest()
        check_owner(store, last, replace(wanted, runs=last.runs))
        manifest = store.listing(last.study, last.software, last.runs)
        check_figures(spec, [run.labels for run in manifest.runs])
        return _complete(spec, manifest, store, {}, jobs, scheduler)

    cases = expand(given, file.parent if file else Path())
    software = {k: v for case in cases for k, v in (case.job.software | case.job.programs).items()}
    runs = progress.counted(
        "listing the runs", lambda c: Listed(c.job.key(), c.labels, c.best_known_mass_kg), cases
    )
    manifest = store.listing(wanted.study, software, runs)
    check_figures(spec, [run.labels for run in manifest.runs])
    with locked(store.folder):
        if stored := store.previous():
            check_owner(store, stored, manifest)
            if not file:  # Of several paths, only the last is relative.
                manifest = replace(manifest, source=stored.source[-1:], place=stored.place)
        store.begin(manifest)
        planned = {run.key: case.job for run, case in zip(manifest.runs, cases, strict=True)}
        done = _complete(spec, manifest, store, planned, jobs, scheduler)
    rows = [row | case.labels for row, case in zip(done.rows, cases, strict=True)]
    return replace(done, rows=rows)


def _check_figure_keys(spec: StudySpec, wanted: Manifest, stored: Manifest | None) -> None:
    """Refuse unused keys, but not in a figure already stored: gtopt 0.1 let them through."""
    accepted = stored.study.get("figure", []) if stored else []
    for figure, table in zip(spec.figure, wanted.study.get("figure", []), strict=True):
        if table not in accepted:
            figure.check_used(table)


def _complete(
    spec: StudySpec,
    manifest: Manifest,
    store: Store,
    planned: Mapping[str, Job],
    jobs: int,
    scheduler: str | None,
) -> Study:
    """Run those planned jobs that have no stored schedule, and write the outputs."""
    known = {}
    for number, run in enumerate(manifest.runs):
        progress.report("reading stored runs", number, len(manifest.runs))
        known[run.key] = store.row(run.key)
    pending = {key: job for key, job in planned.items() if not solved(known[key])}
    reused = sum(row is not None and key not in pending for key, row in known.items())
    if pending:
        task = f"{len(pending)} runs"
        progress.report(task, 0, len(pending))
        with closing(run_jobs(pending, jobs, scheduler)) as finished:
            for number, (key, text) in enumerate(finished, start=1):
                known[key] = store.put(key, text)
                progress.report(task, number, len(pending))

    absent = scalars({"status": "skipped", "message": NOT_RUN})
    rows = [
        run.labels | judged(known[run.key] or absent, run.best_known_mass_kg) | {"run": run.key}
        for run in manifest.runs
    ]
    rows = named(rows)
    findings = write_outputs(spec, manifest, rows, store)
    return Study(rows=rows, findings=findings, solved=len(pending), reused=reused)
