"""Read an exported folder back: its description, and the NLP that it holds."""

import dataclasses
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.loading import load_scenario, stored_scenario
from ..inputs.migration import upgraded
from ..inputs.scenario import Scenario
from ..inputs.text import NLP, SOLUTION, read_json, read_pieces, read_text
from ..inputs.validation import Positive, validate
from ..model.mesh import GradedStages
from ..model.stage_model import StageModel
from ..model.tow import Index
from ..numerics import distinct
from ..solvers.nlp.interface import Functions
from ..solvers.nlp.transcription import Indices, Transcription, registered
from .exporting import DESCRIPTION, fingerprint
from .migration import recovered, reordered


@dataclasses.dataclass(frozen=True, kw_only=True)
class Description:
    """What scoring needs of `problem.json`."""

    scenario: dict[str, Any]
    objective_to_kg: dict[str, Any]
    fingerprint: str
    point: dict[str, dict[str, Any]] | None = None
    """The `scales` of the variables, and the formulation's `timing`. Format 1 has neither."""
    instance: str | None = None
    suite_version: int | None = None
    best_known_mass_kg: Positive | None = None
    warm_start: str | None = None

    @property
    def details(self) -> dict[str, Any]:
        """What a result, or a row of a table, says of the export."""
        keys = "instance", "suite_version", "best_known_mass_kg", "warm_start"
        return {key: getattr(self, key) for key in keys}


def read_description(path: Path) -> Description:
    """Read and check `problem.json`."""
    if not path.exists():
        raise InputError(
            f"{path} is missing; put the .sol file in the folder that export wrote, or export again "
            "if that was interrupted"
        )
    document = read_json(path)
    wanted = {field.name for field in dataclasses.fields(Description)}
    try:
        document = upgraded(document)
        about = validate(Description, {key: document[key] for key in wanted & document.keys()})
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if about.point and about.fingerprint != fingerprint(document):
        raise InputError(
            f"{path}: it was edited, and no longer describes its problem.nl; export it again"
        )
    return about


def read_export(folder: Path) -> tuple[Description, Transcription, Functions]:
    """Return a folder's description, and the layout and the functions of its problem.nl."""
    about = read_description(described := folder / DESCRIPTION)
    try:
        scenario = stored_scenario(about.scenario)
    except InputError as error:
        raise InputError(f"{described}: {error}") from None
    files = [folder / f"problem.{suffix}" for suffix in ("nl", "col", "row")]
    release = "this release" if about.point else "the release that wrote it, such as commit 870a96f"
    again = (
        f"to make it again, run gtopt export {described} --out OTHER with {release}, and copy it"
    )
    for file in files:
        if not file.exists():
            raise InputError(f"{file} is missing, and a point is judged by it; {again}")
    for _ in read_pieces(files[0], NLP):
        pass  # A file past the limit is refused before gigabytes of it are held.
    try:
        return about, *_nlp(
            scenario, about, read_text(files[0], NLP), *(read_text(f, SOLUTION) for f in files[1:])
        )
    except (ValueError, LookupError, TypeError, StopIteration, RecursionError):
        raise InputError(
            f"{files[0]}: it is damaged, or is not the one that was exported; {again}"
        ) from None


def _nlp(
    scenario: Scenario, about: Description, nl: str, col: str, row: str
) -> tuple[Transcription, Functions]:
    (columns, of_columns), (rows, of_rows) = _places(col), _places(row)
    nl = nl if about.point else reordered(nl)
    functions, bounds, factors = registered("read-nl")(nl, of_columns, of_rows)
    if about.point:
        scales = {
            name: np.full(len(at), about.point["scales"][name]) for name, at in columns.items()
        }
        timing, decode = about.point["timing"], registered(scenario.model.kind_of_stages).tow
    else:
        named = (
            {name: each[at] for name, at in columns.items()} for each in (factors, bounds.upper)
        )
        scales, timing, decode = recovered(scenario, *named)
    if n := timing.get("passes_per_stage"):
        scenario = load_scenario(scenario, {"model.passes_per_stage": n, "model.stages": "equal"})
    model = scenario.stage_model
    if "start_s" in timing:
        edges = distinct(
            [0, scenario.problem.lead_time], timing["start_s"][1:], timing["end_s"][:-1]
        )
        model = StageModel(GradedStages(scenario.problem, edges), model.mass_law)
    places = {name: of_columns[at] for name, at in columns.items()}
    layout = Transcription(
        scenario=scenario,
        model=model,
        columns=columns,
        rows=rows,
        places=places | {name: of_rows[at] for name, at in rows.items()},
        scales=scales,
        start=np.full(len(of_columns), np.nan),
        bounds=bounds,
        reference_mass=float(about.objective_to_kg["reference_mass_kg"]),
        timing=timing,
        decode=decode,
    )
    return layout, functions


def _places(text: str) -> tuple[Indices, Index]:
    """Return where each name stands among entries such as "chi[17]", and the stage of each entry."""
    names, stages = map(np.array, zip(*re.findall(r"(\w+)\[(\d+)\]", text), strict=True))
    return {
        name: np.flatnonzero(names == name) for name in dict.fromkeys(names.tolist())
    }, stages.astype(np.intp)
