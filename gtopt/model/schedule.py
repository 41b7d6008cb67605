"""A schedule: when each stage starts, how many passes it has, and their shape."""

from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import display
from ..algebra import Array, Value
from .arc import Site
from .hover import CYCLE
from .kinds import FINITE_BURN, HOVERING, IMPULSIVE, Passing
from .manoeuvres import AnyPass, Kinds, kinds_of, passes_of

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_STAGES = 2_000_000
"""A result file is then about 400 MB."""
MAX_PASSES = 200_000_000
"""That is a burn every two seconds for twelve years, so more is surely a slip."""


@dataclass(frozen=True, eq=False, init=False)
class Schedule:
    """Read-only arrays with one entry per stage. A gap between two stages is a pause.

    Give one sequence per column. A single number stands for the same value in every stage.
    """

    start_s: Array
    passes: Array
    """Whole numbers in a result; inside a solver the last may be any positive number."""
    r0_m: Array
    alpha_per_m: Array
    chi_sqrt_m: Array
    burn_s: Array | None = None
    """How long each burn takes. Without it, burns are impulsive."""
    hover_s: Array | None = None
    """How long a stage hovers at `r0_m`, with no passes and its other controls 0. For passes it is 0."""

    def __init__(
        self,
        start_s: ArrayLike,
        passes: ArrayLike,
        r0_m: ArrayLike,
        alpha_per_m: ArrayLike,
        chi_sqrt_m: ArrayLike,
        burn_s: ArrayLike | None = None,
        hover_s: ArrayLike | None = None,
    ) -> None:
        columns = np.atleast_1d(start_s), passes, r0_m, alpha_per_m, chi_sqrt_m, burn_s, hover_s
        given = {key: each for key, each in zip(COLUMNS, columns, strict=True) if each is not None}
        for name, values in zip(given, np.broadcast_arrays(*given.values()), strict=True):
            column = np.array(values, dtype=float).ravel()
            column.flags.writeable = False
            object.__setattr__(self, name, column)

    def __len__(self) -> int:
        return len(self.start_s)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schedule) and np.array_equal(self.table, other.table)

    def __hash__(self) -> int:
        return hash(self.table.tobytes())

    def __repr__(self) -> str:
        return f"<Schedule of {len(self)} stages, {self.passes.sum():g} passes>"

    def _repr_html_(self) -> str:
        return display.schedule_html(self.rows(), self.columns)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of its arrays."""
        return tuple(name for name in COLUMNS if getattr(self, name) is not None)

    @property
    def controls(self) -> Array:
        """Rows (r0, α, χ), or (r0, α, χ, burn_s)."""
        return np.column_stack([getattr(self, name) for name in self.manoeuvre.controls])

    @property
    def cycles(self) -> Array:
        """How often each stage repeats its manoeuvre: its passes, or the seconds of its hover."""
        return self.passes if self.hover_s is None else self.passes + self.hover_s / CYCLE

    @property
    def manoeuvre(self) -> Passing:
        """The kind of pass that it flies."""
        return IMPULSIVE if self.burn_s is None else FINITE_BURN

    @cached_property
    def kinds(self) -> Kinds:
        """What each stage flies: that kind of pass, or a hover."""
        return kinds_of(self.controls)

    @property
    def table(self) -> Array:
        """A new array with a row per stage and the `columns` in order."""
        return np.column_stack([getattr(self, name) for name in self.columns])

    def rows(self) -> list[dict[str, float]]:
        """Return a dictionary per stage, as a result file has them."""
        rows = [dict(zip(self.columns, row, strict=True)) for row in self.table.tolist()]
        return [row | {"passes": int(n)} if (n := row["passes"]) % 1 == 0 else row for row in rows]

    def to_pandas(self) -> "DataFrame":
        """Return a row per stage. This needs pandas."""
        return display.data_frame(self.rows(), self.columns)

    @classmethod
    def from_table(cls, table: ArrayLike) -> Self:
        """Build a schedule from rows like those of `table`."""
        width = np.shape(table)[1] if np.ndim(table) == 2 else len(REQUIRED)
        columns: Any = np.reshape(table, (-1, width)).T
        # A sixth and last column is `hover_s` if it is 0 for every pass, and otherwise `burn_s`.
        if width == len(REQUIRED) + 1 and columns.size and not np.any(columns[4] * columns[5]):
            columns = [*columns[:-1], None, columns[-1]]
        return cls(*columns)


COLUMNS = tuple(field.name for field in fields(Schedule))
REQUIRED = COLUMNS[:5]


def staged(start: ArrayLike, cycles: ArrayLike, controls: Array) -> Schedule:
    """Return the schedule that repeats each row of controls, be it a pass or a hover."""
    columns = dict(zip(FINITE_BURN.controls, controls.T, strict=False))
    if not (hovers := kinds_of(controls) == HOVERING).any():
        return Schedule(start, cycles, **columns)
    hover_s = np.where(hovers, np.multiply(cycles, CYCLE), 0)
    return Schedule(start, np.where(hovers, 0, cycles), **columns, hover_s=hover_s)


def shortened(schedule: Schedule, cycles: Array) -> Schedule:
    """Return a schedule's first stages with other numbers of cycles, without those that then have none."""
    (kept,) = np.nonzero(cycles > 0)
    return staged(schedule.start_s[kept], cycles[kept], schedule.controls[kept])


def passes_in(site: Site, schedule: Schedule) -> AnyPass:
    """Return what each stage's manoeuvre does. Its arrays are shared, and must not be changed."""
    return _recalled(site, schedule.controls)


def _recalled(site: Site, controls: Array) -> AnyPass:
    """Return `passes_of`. Rounding, checking and replaying a schedule all ask for the same."""
    return _evaluated(site, controls.shape, np.asarray(controls, float).tobytes())


@lru_cache(4)
def _evaluated(site: Site, shape: tuple[int, ...], controls: bytes) -> AnyPass:
    return passes_of(site, np.frombuffer(controls).reshape(shape))


def filling(site: Site, start: Array, seconds: Array, controls: Array) -> Schedule:
    """Return stages with the real numbers of passes that fill given spans of time."""
    return staged(start, seconds / _recalled(site, controls).period, controls)


def ends_of(schedule: Schedule, period: Value) -> Array:
    """Return when each stage ends [s], given the period of its pass."""
    return np.asarray(schedule.start_s + schedule.cycles * period)


def ends_in(site: Site, schedule: Schedule) -> Array:
    """Return the same for the periods that the model gives."""
    return ends_of(schedule, passes_in(site, schedule).period)


def through_stages(start: Array, end: Array, states: ArrayLike) -> tuple[Array, Array]:
    """Return the corners of a state against time: it changes through a stage, and holds in a pause.

    `states` has its value before the first stage and after each.
    """
    return np.column_stack([start, end]).ravel(), np.repeat(states, 2)[1:-1]


def pauses_after(start: Array, end: Array) -> NDArray[np.bool_]:
    """Tell which stages but the last are followed by a gap of over 1% of a stage."""
    duration = end - start
    return start[1:] - end[:-1] > 0.01 * np.maximum(duration[1:], duration[:-1])


def spans(start: Array, end: Array) -> tuple[tuple[float, float], ...]:
    """Merge stages into the spans of time between pauses."""
    parted = pauses_after(start, end)
    firsts, lasts = np.append(start[:1], start[1:][parted]), np.append(end[:-1][parted], end[-1:])
    return tuple(zip(firsts.tolist(), lasts.tolist(), strict=True))
