"""Read a saved result: the whole of it, or only the claim that can be checked, whoever wrote it."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import PlainValidator

from ..algebra import Array
from ..errors import InputError, check_type
from ..inputs.migration import upgraded
from ..inputs.text import read_json
from ..inputs.validation import is_number, validate
from .record import StoredScenario, StoredSchedule
from .result import Result

ResultSource: TypeAlias = Result | str | PathLike[str] | Mapping[str, Any]

_ROUNDING = 1e-3
"""How far from 1 the length of a unit vector may be: enough for one written to three decimals."""

Direction: TypeAlias = tuple[float, ...]


def load_result(source: str | PathLike[str] | Mapping[str, Any]) -> Result:
    """Read a result that gtopt saved, from its JSON file or from the parsed document."""
    document = read_document(source)
    del document["format"]
    return validate(Result, document)


def read_document(source: ResultSource) -> dict[str, Any]:
    """Return one result's JSON document, in today's format."""
    check_type("result", source, (Result, str, PathLike, Mapping), "a result, its file or its JSON")
    if isinstance(source, Result):
        return source.to_dict()
    document = source if isinstance(source, Mapping) else read_json(Path(source))
    if "format" not in document:
        raise InputError("format is missing: this is not a result file")
    if "results" in document:
        raise InputError(
            "this is a comparison; give one solver's result, as --out saves in SOLVER.json"
        )
    return upgraded(document)


def _unit_vector(value: object) -> Direction:
    """Return [T, N, H], scaled to a length of exactly 1."""
    if not (isinstance(value, list | tuple) and len(value) == 3 and all(map(is_number, value))):
        raise InputError(f"should be three numbers [T, N, H], not {repr(value)[:60]}")
    if not (all(abs(part) < 2 for part in value) and abs(math.hypot(*value) - 1) <= _ROUNDING):
        raise InputError(f"should be a unit vector, not {repr(value)[:80]}")
    return tuple(part / math.hypot(*value) for part in value)


def _unit_vectors(rows: object) -> tuple[Direction, ...]:
    if not isinstance(rows, list | tuple):
        raise InputError("should be a list with one [T, N, H] for each stage")
    vectors = []
    for stage, row in enumerate(rows, start=1):
        try:
            vectors.append(_unit_vector(row))
        except InputError as error:
            raise InputError(f"stage {stage}: {error}") from None
    return tuple(vectors)


@dataclass(frozen=True, kw_only=True)
class Claim:
    """What is checked of a result. Another program need write only the first three keys."""

    scenario: StoredScenario
    initial_mass_kg: float
    schedule: StoredSchedule
    final_mass_kg: float | None = None
    claimed_initial_mass_kg: float | None = None
    status: Any = None
    tow_direction: Annotated[tuple[Direction, ...], PlainValidator(_unit_vectors)] | None = None
    deflection_direction: Annotated[Direction, PlainValidator(_unit_vector)] | None = None

    @property
    def directions(self) -> Array:
        """A row (T, N, H) for each stage. A result that records none tows against the velocity."""
        if self.tow_direction is None:
            return np.tile([-1.0, 0.0, 0.0], (len(self.schedule), 1))
        return np.array(self.tow_direction)


def load_claim(source: ResultSource) -> Claim:
    """Read those keys of a result, and ignore the rest."""
    document = read_document(source)
    if document.get("schedule") == []:
        raise InputError(
            f"schedule is empty; the result's status is {document.get('status', 'unknown')}"
        )
    known = {f.name for f in dataclasses.fields(Claim)}
    claim = validate(Claim, {key: value for key, value in document.items() if key in known})
    if claim.initial_mass_kg <= 0:
        raise InputError(
            f"initial_mass_kg: should be greater than 0, not {claim.initial_mass_kg:g}"
        )
    if (given := len(claim.directions)) != (stages := len(claim.schedule)):
        odd = f"stage {given + 1} has none" if given < stages else f"there is no stage {stages + 1}"
        raise InputError(f"tow_direction: {given} directions for {stages} stages; {odd}")
    return claim
