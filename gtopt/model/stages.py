"""The two ways to divide the lead time into stages. Both deal in times alone.

The paper's *equal* stages have n passes each, so a stage's duration follows from its controls. *Graded*
stages fill the intervals of a fixed mesh, so their number of passes does.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..algebra import Array, Value
from .manoeuvres import Kinds
from .schedule import pauses_after

STRETCH = 100.0
"""Without coasting, how many times longer than the most frugal efficient pass a loiter arc may be.

It then burns 0.2% as much, at twenty times the distance. Much further, and the Sun's tide would rule it.
"""

LOITER_SCALE = 0.5
"""A pass that could shrink to this share of its size is a loiter arc: only idling gains by such a size."""

FEWEST_PASSES = 1e-3
"""The least that the last equal stage may have in an NLP: the sums over its passes are 0/0 at none."""

_NEXT_TO_NONE = 1e-12
"""Passes in a stage that starts at t_e, for the same reason."""

_LEAST_SHARE = 1e-2
"""The share of its passes that a graded stage keeps in an NLP. With none, its controls would wander."""

_SLIVER = 0.25
"""A piece of a graded stage shorter than this share of it joins its neighbour."""

_ALL_BUT = 0.95
"""An equal stage that starts past this share of a row takes the next, so that drift repeats no row."""


class Timeline(NamedTuple):
    """The timing of a schedule, with an entry for each stage."""

    start: Array
    passes: Array
    """Or the cycles of a hover."""
    period: Array
    shortest: Array
    """The least period to which the pass can shrink and still satisfy G."""
    kinds: Kinds
    source: NDArray[np.intp]
    """The row of the schedule from which it has its pass."""

    @property
    def end(self) -> Array:
        """[s]."""
        return self.start + self.passes * self.period

    @property
    def loiters(self) -> NDArray[np.bool_]:
        """Which stages fly loiter arcs."""
        return np.asarray(self.shortest < LOITER_SCALE**1.5 * self.period)

    @property
    def opens(self) -> NDArray[np.bool_]:
        """Which stages open a window: a run of one kind of manoeuvre, without a pause."""
        changes = self.kinds[1:] != self.kinds[:-1]
        return np.append(True, pauses_after(self.start, self.end) | changes)

    def rearranged(
        self, rows: ArrayLike, start: Value, passes: Value, period: Value = None
    ) -> "Timeline":
        """Return new stages that fly the passes of some rows, perhaps magnified to another period."""
        j = np.asarray(rows, dtype=np.intp)
        period = self.period[j] if period is None else period
        return Timeline(start, passes, period, self.shortest[j], self.kinds[j], self.source[j])


class Freedom(NamedTuple):
    """How far an NLP may change a timeline."""

    earliest: Array
    latest: Array
    """With `earliest`, the range of each start."""
    least_pause: Value
    may_pause: Value
    """Whether each stage may have a pause after it."""
    fewest: Array
    most: Value
    """With `fewest`, the range of the passes in as many of the last stages. The others have n."""


@dataclass(frozen=True, eq=False)
class Stages(ABC):
    """A division of the lead time."""

    lead_time: float
    coasting: bool
    """Whether there may be pauses between stages."""

    free_duration: ClassVar[bool]
    """Whether a stage's controls decide when it ends."""

    @abstractmethod
    def passes(self, start: Value, period: Value) -> Value:
        """Return the real number of passes in a stage that starts at a time. It is never quite 0."""

    @abstractmethod
    def speed_time(self, middle: Value, centroid: Value) -> Value:
        """Return when a stage takes the asteroid's speed: at its mid-time, or its kicks' mean time."""

    @abstractmethod
    def count(self, period: float) -> int:
        """Return how many stages fill the lead time, with passes of one period."""

    @abstractmethod
    def most(self, period: float) -> int:
        """Return how many stages can be asked for, if no pass is shorter than a period."""

    @abstractmethod
    def grid(self, nodes: int) -> Array:
        """Return times from 0 to t_e that are spaced as the stages are."""

    @abstractmethod
    def admit(self, passes: Array) -> bool:
        """Tell whether stages of this kind can have these numbers of passes."""

    @abstractmethod
    def follow(self, other: Timeline) -> Timeline:
        """Return stages of this kind that tow when others do, with the pass that those then fly."""

    @abstractmethod
    def spread(self, tow: Timeline, count: int) -> Timeline:
        """Spread another number of stages over the same towing time. They may overlap."""

    @abstractmethod
    def rounded(self, tow: Timeline) -> Timeline:
        """Return a whole number of passes in each stage, except perhaps the last."""

    @abstractmethod
    def prolonged(self, tow: Timeline, may_add_stage: bool) -> Timeline:
        """Fly the last pass for up to one more stage, as far as t_e allows."""

    @abstractmethod
    def usual_duration(self, tow: Timeline) -> Array:
        """Return how long each stage would be if neither a pause nor t_e cut it short."""

    @abstractmethod
    def freedom(self, tow: Timeline, steady: bool) -> Freedom:
        """Return how far an NLP that starts from a timeline may change it.

        Unless the engine is `steady`, no stage may reach outside its own span, for which its thrust is known.
        """


@dataclass(frozen=True, eq=False)
class EqualStages(Stages):
    """n passes in every stage but the last, which ends by t_e."""

    n: int
    free_duration = True

    def passes(self, start: Value, period: Value) -> Value:
        return np.minimum(np.maximum((self.lead_time - start) / period, _NEXT_TO_NONE), self.n)

    def speed_time(self, middle: Value, centroid: Value) -> Value:
        return middle

    def count(self, period: float) -> int:
        return math.ceil(self.lead_time / (self.n * period))

    def most(self, period: float) -> int:
        return self.count(period)

    def grid(self, nodes: int) -> Array:
        return np.linspace(0, self.lead_time, nodes)

    def admit(self, passes: Array) -> bool:
        return bool(np.all(passes[:-1] == self.n))

    def follow(self, other: Timeline) -> Timeline:
        finish = float(other.end[-1]) if self.coasting else self.lead_time
        duration = np.minimum(other.passes, self.n) * other.period
        handovers = (other.end - (1 - _ALL_BUT) * duration).tolist()
        # A loiter arc shrinks, as far as G allows, so that its stage ends where the next window opens.
        loiters = other.loiters & (not self.coasting)
        opening = np.minimum.accumulate(np.where(loiters, math.inf, other.start)[::-1])[::-1]
        shortest = np.where(loiters, other.shortest, other.period)
        resumes = np.append(True, pauses_after(other.start, other.end)) & self.coasting
        rows = np.column_stack([other.start * resumes, other.period, shortest, opening]).tolist()
        stages: list[tuple[int, float, float, float]] = []
        t = 0.0
        while True:
            j = min(bisect_right(handovers, t), len(rows) - 1)
            start, period, least, opens = rows[j]
            t = max(t, start)
            period = min(period, max((opens - t) / self.n, least))
            if (passes := min(self.n, (finish - t) / period)) < FEWEST_PASSES:
                return other.rearranged(*np.reshape(stages, (-1, 4)).T)
            stages.append((j, t, passes, period))
            t += passes * period

    def spread(self, tow: Timeline, count: int) -> Timeline:
        position = np.arange(count) * (tow.passes.sum() / self.n / (count - 0.5))
        j = np.minimum(position.astype(int), len(tow.start) - 1)
        start = tow.start[j] + (position - j) * self.n * tow.period[j]
        return tow.rearranged(j, start, np.append(np.full(count - 1, self.n), self.n / 2))

    def rounded(self, tow: Timeline) -> Timeline:
        return tow

    def prolonged(self, tow: Timeline, may_add_stage: bool) -> Timeline:
        start, period = tow.start[-1], tow.period[-1]
        later = start + self.n * period
        last = max(tow.passes[-1], self.passes(start, period))
        passes = np.append(tow.passes[:-1], [last, self.passes(later, period) * may_add_stage])
        return tow.rearranged([*range(len(tow.start)), -1], np.append(tow.start, later), passes)

    def usual_duration(self, tow: Timeline) -> Array:
        return self.n * tow.period

    def freedom(self, tow: Timeline, steady: bool) -> Freedom:
        """Only a window's end has a pause. Others would shift every later stage, at next to no cost."""
        free = np.full(len(tow.start) - 1, math.inf)
        latest = np.append(math.inf if self.coasting else 0.0, free)
        closes = np.append(pauses_after(tow.start, tow.end), True) & self.coasting
        return Freedom(
            np.append(0.0, -free), latest, 0.0, closes, np.array([FEWEST_PASSES]), self.n
        )


@dataclass(frozen=True, eq=False)
class GradedStages(Stages):
    """A mesh of unequal intervals, each with as many passes as fill it."""

    edges: Array
    """Rising from 0 to t_e [s]."""
    free_duration = False

    def __len__(self) -> int:
        return len(self.edges) - 1

    def position(self, t: Value) -> Value:
        """Return how many stages lie before time t, as a real number."""
        return np.interp(t, self.edges, np.arange(len(self.edges)))

    def time(self, position: Value) -> Value:
        """Invert `position`. Past the last stage it is t_e."""
        return np.interp(position, np.arange(len(self.edges)), self.edges)

    def passes(self, start: Value, period: Value) -> Value:
        return np.maximum((self.time(self.position(start) + 1) - start) / period, _NEXT_TO_NONE)

    def speed_time(self, middle: Value, centroid: Value) -> Value:
        # The paper's mid-time errs to first order in the fuel burnt, which a solver would exploit.
        return centroid

    def count(self, period: float) -> int:
        return len(self)

    def most(self, period: float) -> int:
        return math.ceil(self.lead_time / period)

    def grid(self, nodes: int) -> Array:
        return np.asarray(self.time(np.linspace(0, len(self), nodes)))

    def admit(self, passes: Array) -> bool:
        return True

    def follow(self, other: Timeline) -> Timeline:
        windows = np.array([[0, self.lead_time]])
        if self.coasting:
            windows = np.column_stack(
                [other.start[other.opens], other.end[np.roll(other.opens, -1)]]
            )
        pieces: list[tuple[float, float]] = []
        for first, last in self.position(windows).tolist():
            inner = range(math.ceil(first + _SLIVER), math.floor(last - _SLIVER) + 1)
            pieces += zip([first, *inner], [*inner, last], strict=True)
        start, end = self.time(pieces).T
        j = np.searchsorted(other.end[:-1], (start + end) / 2)
        # A loiter arc shrinks until it fits in its stage, as far as G allows.
        period = np.minimum(np.maximum(end - start, other.shortest[j]), other.period[j])
        return other.rearranged(j, start, (end - start) / period, period)

    def spread(self, tow: Timeline, count: int) -> Timeline:
        position = np.arange(count) * (len(tow.start) / count)
        j = position.astype(int)
        start = tow.start[j] + (position - j) * (tow.end - tow.start)[j]
        closes = tow.end[np.roll(tow.opens, -1)]
        end = np.minimum(np.append(start[1:], math.inf), closes[np.searchsorted(closes, start)])
        return tow.rearranged(j, start, (end - start) / tow.period[j])

    def rounded(self, tow: Timeline) -> Timeline:
        """What one stage gains or loses goes to the next, so none ends over half a pass from its time.

        A pass that is larger than G requires is resized to fit instead: these are the long ones.
        """
        waits = tow.opens & self.coasting
        ends = np.minimum(tow.end, self.lead_time)
        columns = tow.start, ends, tow.period, tow.shortest, waits
        stages, t = [], 0.0
        for j, (start, end, given, least, waits_first) in enumerate(
            np.column_stack(columns).tolist()
        ):
            t = max(t, start) if waits_first else t
            exact = (end - t) / given
            passes, period = round(exact), given
            if passes > 0 and abs(exact - passes) > 1e-6 and (end - t) / math.ceil(exact) >= least:
                period = (end - t) / passes
            elif t + passes * period > self.lead_time * (1 + 1e-15):
                passes -= 1
            if passes > 0:
                stages.append((j, t, passes, period))
                t += passes * period
        return tow.rearranged(*np.reshape(stages, (-1, 4)).T)

    def prolonged(self, tow: Timeline, may_add_stage: bool) -> Timeline:
        start, given, period = tow.start[-1], tow.passes[-1], tow.period[-1]
        more = min(given + self.passes(tow.end[-1], period) + 1, (self.lead_time - start) / period)
        return tow._replace(passes=np.append(tow.passes[:-1], max(given, more)))

    def usual_duration(self, tow: Timeline) -> Array:
        interval = np.searchsorted(self.edges[1:-1], (tow.start + tow.end) / 2)
        return np.maximum(np.diff(self.edges)[interval], tow.end - tow.start)

    def freedom(self, tow: Timeline, steady: bool) -> Freedom:
        """Only a window's edges move, and by a stage at most: any further, and one leverage misleads."""
        start, end, usual = tow.start, tow.end, self.usual_duration(tow)
        loiters = tow.loiters & (not self.coasting)
        opens = np.append(self.coasting, tow.opens[1:] | np.diff(loiters)) & steady
        pause = np.append(start[1:], self.lead_time) - end
        return Freedom(
            earliest=np.where(opens, np.maximum(start - usual, 0), start),
            latest=np.where(opens, end, start),
            least_pause=np.maximum(pause - usual * steady, 0) * self.coasting,
            may_pause=self.coasting,
            fewest=_LEAST_SHARE * tow.passes,
            most=math.inf,
        )
