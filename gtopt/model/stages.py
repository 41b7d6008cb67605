"""How the lead time is divided into stages, and the paper's way to do it.

Its *equal* stages have n passes each, so a stage's duration follows from its controls. The *graded* stages
of `mesh` fill fixed intervals, so their number of passes does.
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
from .problem import Problem
from .schedule import pauses_after

LOITER_SCALE = 0.5
"""A pass that could shrink to this share of its size is a loiter arc: only idling gains by such a size."""

FEWEST_PASSES = 1e-3
"""The least that the last equal stage may have in an NLP: the sums over its passes are 0/0 at none."""

NEXT_TO_NONE = 1e-12
"""Passes in a stage that starts at t_e, for the same reason."""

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


@dataclass(frozen=True, eq=False)
class Stages(ABC):
    """A division of the lead time."""

    problem: Problem

    free_duration: ClassVar[bool]
    """Whether a stage's controls decide when it ends."""

    @abstractmethod
    def passes(self, start: Value, period: Value) -> Value:
        """Return the real number of passes in a stage that starts at a time. It is never quite 0."""

    @abstractmethod
    def leverage(self, start: Value, duration: Value, centroid: Value) -> Value:
        """Return the one leverage of a stage, whose kicks have their mean time at `start` + `centroid`."""

    @abstractmethod
    def count(self, period: float) -> int:
        """Return how many stages fill the lead time, with passes of one period."""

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
    def rounded(self, tow: Timeline) -> Timeline:
        """Return a whole number of passes in each stage, except perhaps the last."""

    @abstractmethod
    def prolonged(self, tow: Timeline) -> Timeline:
        """Fly the last pass for up to one more stage, as far as t_e allows."""


@dataclass(frozen=True, eq=False)
class EqualStages(Stages):
    """n passes in every stage but the last, which ends by t_e."""

    n: int
    free_duration = True

    def passes(self, start: Value, period: Value) -> Value:
        fitting = (self.problem.lead_time - start) / period
        return np.minimum(np.maximum(fitting, NEXT_TO_NONE), self.n)

    def leverage(self, start: Value, duration: Value, centroid: Value) -> Value:
        return self.problem.deflection_model.stage_leverage(start + duration / 2, start + centroid)

    def count(self, period: float) -> int:
        return math.ceil(self.problem.lead_time / (self.n * period))

    def grid(self, nodes: int) -> Array:
        return np.linspace(0, self.problem.lead_time, nodes)

    def admit(self, passes: Array) -> bool:
        return bool(np.all(passes[:-1] == self.n))

    def follow(self, other: Timeline) -> Timeline:
        finish = float(other.end[-1]) if self.problem.coasting else self.problem.lead_time
        duration = np.minimum(other.passes, self.n) * other.period
        handovers = (other.end - (1 - _ALL_BUT) * duration).tolist()
        # A loiter arc shrinks, as far as G allows, so that its stage ends where the next window opens.
        loiters = other.loiters & (not self.problem.coasting)
        opening = np.minimum.accumulate(np.where(loiters, math.inf, other.start)[::-1])[::-1]
        shortest = np.where(loiters, other.shortest, other.period)
        resumes = np.append(True, pauses_after(other.start, other.end)) & self.problem.coasting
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
        """Spread another number of stages over the same towing time. They may overlap."""
        position = np.arange(count) * (tow.passes.sum() / self.n / (count - 0.5))
        j = np.minimum(position.astype(int), len(tow.start) - 1)
        start = tow.start[j] + (position - j) * self.n * tow.period[j]
        return tow.rearranged(j, start, np.append(np.full(count - 1, self.n), self.n / 2))

    def rounded(self, tow: Timeline) -> Timeline:
        return self.follow(tow)

    def prolonged(self, tow: Timeline) -> Timeline:
        start, period = tow.start[-1], tow.period[-1]
        later = start + self.n * period
        last = max(tow.passes[-1], self.passes(start, period))
        passes = np.append(tow.passes[:-1], [last, self.passes(later, period)])
        return tow.rearranged([*range(len(tow.start)), -1], np.append(tow.start, later), passes)
