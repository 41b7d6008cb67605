"""A result, as users hold it: it prints itself, and turns into JSON or a table."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from ..display import html
from ..files import plain
from ..inputs.loading import as_stored
from ..inputs.validation import FORMAT
from ..layout import Outcome
from ..model.replay import AGAINST_VELOCITY
from ..solvers.diagnostics import Diagnostics
from .record import Record
from .text import describe_result, headline, sections, verdict

if TYPE_CHECKING:
    from pandas import DataFrame

_LAST = {field.name for field in dataclasses.fields(Diagnostics)}
"""The long lists go after the masses, for those who read the file."""
_OF_AGENTS = "value_error", "episode"


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Outcome, Record):
    """One solver's answer to one scenario, as judged by replay. docs/results.md describes each field.

    The masses are None, and the schedule empty, if the status is "failed" or "skipped".
    """

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form, which `load_result` reads back. The value function is left out."""
        names = sorted((field.name for field in dataclasses.fields(self)), key=_LAST.__contains__)
        own = {"scenario": as_stored(self.scenario), "schedule": self.schedule.rows()}
        left_out = {"value_function", *(key for key in _OF_AGENTS if not getattr(self, key))}
        return {"format": FORMAT} | {
            name: own[name] if name in own else plain(getattr(self, name))
            for name in names
            if name not in left_out
        }

    def to_pandas(self) -> "DataFrame":
        """Return the schedule with the tow's direction, as its CSV file has them. This needs pandas."""
        return self.schedule.to_pandas().assign(**tow_columns(self))

    def _text(self) -> str:
        return describe_result(self)

    def _warnings(self) -> Iterable[str]:
        return self.warnings

    def _repr_html_(self) -> str:
        parts = {"headline": headline(self), "lead": verdict(self), "sections": sections(self)}
        return html(**parts, warnings=self.warnings, schedule=self.schedule)


def tow_columns(result: Result) -> dict[str, list[Any]]:
    """Return the T, N and H of each stage's tow, and its date if it has one, by their names in a table."""
    tows = result.tow_direction or [AGAINST_VELOCITY] * len(result.schedule)
    columns: dict[str, list[Any]] = {
        name: [tow[i] for tow in tows] for i, name in enumerate(("tow_t", "tow_n", "tow_h"))
    }
    if first := result.scenario.date_at(0):
        dates = (first + timedelta(seconds=t) for t in result.schedule.start_s.tolist())
        columns["start_date"] = [date.isoformat(timespec="seconds") for date in dates]
    return columns
