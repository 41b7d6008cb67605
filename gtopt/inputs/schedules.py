"""Read the `schedule` rows of a result file."""

import sys
from typing import Any

import numpy as np

from ..errors import InputError, check_size
from ..model.schedule import COLUMNS, MAX_PASSES, MAX_STAGES, REQUIRED, Schedule
from .validation import is_number

_OF_A_HOVER = "start_s", "r0_m", "hover_s"


def read_schedule(rows: object) -> Schedule:
    """Return the schedule in a list of rows. Whether it can be flown is not judged here."""
    if not isinstance(rows, list):
        raise InputError(f"should be a list of rows with {', '.join(REQUIRED)}")
    given = [row for row in rows if isinstance(row, dict)]
    columns = [
        key for key in COLUMNS if key in REQUIRED or any(row.get(key) is not None for row in given)
    ]
    check_size("stages", len(rows), MAX_STAGES, "use longer stages")
    table: list[list[Any]] = []
    for stage, row in enumerate(rows, start=1):
        values = [row.get(key) if isinstance(row, dict) else None for key in columns]
        for key, value in zip(columns, values, strict=True):
            if value is None:
                raise InputError(f"stage {stage}: {key} is missing")
            if not (is_number(value) and abs(value) <= sys.float_info.max):
                raise InputError(f"stage {stage}: {key} should be a finite number, not {value!r}")
        if row.get("hover_s"):
            if row["hover_s"] < 0 or any(row[key] for key in columns if key not in _OF_A_HOVER):
                raise InputError(
                    f"stage {stage}: a hover needs hover_s > 0, and 0 for passes and every control but r0_m"
                )
        elif row["passes"] < 1 or row["passes"] % 1:
            raise InputError(f"stage {stage}: passes should be 1, 2, 3, …, not {row['passes']}")
        table.append(values)
    schedule = Schedule(**dict(zip(columns, np.reshape(table, (-1, len(columns))).T, strict=True)))
    check_size("passes", schedule.passes.sum(), MAX_PASSES, "use longer passes")
    return schedule
