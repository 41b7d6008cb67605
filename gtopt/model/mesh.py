"""Graded stages: a mesh of fixed times, which follows from the orbit and the engine.

It has even steps in ∫dt/r, which on an ellipse is the eccentric anomaly. A stage that fills its interval has
the interval's mean leverage, however long that is. One that fills a part has the mean there of the
best-fitting parabola.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..algebra import Array, Value
from ..errors import InputError, WeakEngineError
from ..numerics import distinct
from .problem import Problem
from .stages import NEXT_TO_NONE, Stages, Timeline

_USUAL_STAGES = 200, 2000
"""The range of the default count. With more, a cold start would take many minutes."""
_PER_ORBIT = 20
"""Holding a manoeuvre and a direction through so long a stage costs about 1e-4."""
_FOR_ARRAY = 6
"""A stage has the least thrust of its span. With so many times the stages, that costs under 1%."""
_PER_E_FOLD = 20
"""Of the mass, as an engine burns it that bears the weight at r_min. A stage's controls are then good for
all of it."""

_THRUST_LOSS = 1.6e-3, 4e-4
"""The share of m1 that a refined mesh may lose to the least thrust of each stage: with an array, and
without. Halving it doubles the stages."""
MOST_REFINED = 4000
"""An NLP with more stages than this takes minutes, so a mission that asks for more loses more instead."""

_SLIVER = 0.25
"""A piece of a stage shorter than this share of it joins its neighbour."""

_GAUSS = np.polynomial.legendre.leggauss(3)


@dataclass(frozen=True, eq=False)
class GradedStages(Stages):
    """A mesh of unequal intervals, each with as many passes as fill it."""

    edges: Array
    """Rising from 0 to t_e [s]."""
    free_duration = False

    @classmethod
    def of(
        cls, problem: Problem, count: int | None = None, for_array: bool = True
    ) -> "GradedStages":
        """Divide the time in which the engine runs into so many stages, or into the usual number.

        There is an edge wherever the power fails or returns, and at each flyby. Each dark span is one more
        interval. A solver that will refine the mesh needs no more stages `for_array`.
        """
        model, times = problem.deflection_model, problem.deflection_model.times()
        rate = problem.orbit.mean_motion * problem.orbit.a / model.distance(times)
        anomaly = np.append(0, np.cumsum((rate[1:] + rate[:-1]) / 2 * np.diff(times)))
        fixed = distinct([0, problem.lead_time], problem.engine.switches, model.flyby_times)
        at_fixed, lit = np.interp(fixed, times, anomaly), cls(problem, fixed).lit
        if not len(lit):
            raise WeakEngineError(
                "the engine never has the power to run; raise spacecraft.array_kw"
            )
        widths = np.diff(at_fixed)[lit]
        times_as_many = _FOR_ARRAY if for_array and not problem.engine.steady else 1
        count = count or max(_usual_count(problem, widths.sum(), times_as_many), len(lit))
        if count < len(lit):
            raise InputError(
                f"model.stage_count: losses of power and flybys part this tow into {len(lit)} spans, "
                f"so it needs as many stages, not {count}"
            )
        before = np.rint(np.cumsum(widths) / widths.sum() * (count - len(lit)))
        counts = np.diff(before, prepend=0).astype(int) + 1
        inner = [
            np.linspace(at_fixed[i], at_fixed[i + 1], n + 1)[1:-1]
            for i, n in zip(lit, counts, strict=True)
        ]
        return cls(problem, distinct(fixed, np.interp(np.concatenate(inner), anomaly, times)))

    @classmethod
    def about(cls, problem: Problem, count: float) -> "GradedStages":
        """Return a mesh of about so many stages, or of as many as its fixed edges need."""
        spans = len(problem.engine.switches) + len(problem.deflection_model.flyby_times) + 1
        return cls.of(problem, max(math.ceil(count), spans))

    @cached_property
    def lit(self) -> NDArray[np.intp]:
        """The intervals in which the engine runs."""
        thrust = self.problem.engine.during(self.edges[:-1], self.edges[1:]).thrust
        return np.flatnonzero(np.broadcast_to(thrust, len(self)))

    @property
    def spans(self) -> tuple[Array, Array]:
        """When each of those starts and ends [s]."""
        return self.edges[self.lit], self.edges[self.lit + 1]

    def interval(self, t: Value) -> NDArray[np.intp]:
        """Return the interval in which each time lies."""
        return np.asarray(np.searchsorted(self.edges[1:-1], t))

    @cached_property
    def parabolas(self) -> Array:
        """Legendre's first three coefficients of the leverage in each interval, along its mean primer."""
        edges, model, (nodes, weights) = self.edges, self.problem.deflection_model, _GAUSS
        cells = distinct(edges, model.times())
        half, firsts = np.diff(cells)[:, None] / 2, np.searchsorted(cells, edges[:-1])
        times = cells[:-1, None] + half * (1 + nodes)
        interval = np.searchsorted(edges, cells[:-1], side="right")[:, None] - 1
        seconds = np.diff(edges)[interval]
        basis = np.polynomial.legendre.legvander(2 * (times - edges[interval]) / seconds - 1, 2)
        terms = np.einsum("ij,ijk,ijl->ikl", weights * half / seconds, basis, model.primer(times))
        moments = np.add.reduceat(terms, firsts) * np.array([1, 3, 5])[:, None]
        mean = moments[:, 0]
        return np.asarray(np.einsum("ikl,il->ki", moments, mean) / np.linalg.norm(mean, axis=1))

    def leverage(self, start: Value, duration: Value, centroid: Value) -> Value:
        interval = self.interval(start + duration / 2)
        first, seconds = self.edges[interval], np.diff(self.edges)[interval]
        place = (start + centroid - first) / seconds
        return mean_of(self.parabolas[:, interval], place, duration / seconds)

    def divided(self, parts: NDArray[np.intp]) -> "GradedStages":
        """Return the mesh with each interval in so many equal parts."""
        before = np.append(0, np.cumsum(parts))
        return replace(self, edges=np.interp(np.arange(before[-1] + 1), before, self.edges))

    def refined(self, t: Array, elasticity: Array, burnt: Array) -> "GradedStages":
        """Return a mesh that is finer where the acceleration changes, and that change costs mass.

        A stage has the least acceleration of its span, and so forgoes half of its change. The fewest stages
        for a given sum of these losses are as dense as the root of each interval's loss.

        Args:
            t: Times along a tow [s].
            elasticity: −∂ln m1/∂ln F for the thrust about each.
            burnt: The fall of ln m about each.
        """
        engine, interval = self.problem.engine, self.interval(t)
        weight, fall = (np.bincount(interval, each, len(self)) for each in (elasticity, burnt))
        thrust = np.broadcast_to(engine.at(self.edges).thrust, len(self.edges))
        rise = np.abs(np.diff(thrust)) / np.maximum(thrust[1:] + thrust[:-1], 1e-300) * 2
        roots = np.sqrt(np.maximum(weight * (rise + fall) / 2, 0))
        total = roots.sum()
        density = min(total / _THRUST_LOSS[engine.steady], MOST_REFINED / (total + 1e-9))
        parts = np.minimum(roots * density, np.diff(self.edges) / self.problem.site.min_pass_time)
        return self.divided(np.rint(parts).clip(1).astype(np.intp))

    def __len__(self) -> int:
        return len(self.edges) - 1

    def position(self, t: Value) -> Value:
        """Return how many stages lie before time t, as a real number."""
        return np.interp(t, self.edges, np.arange(len(self.edges)))

    def time(self, position: Value) -> Value:
        """Invert `position`. Past the last stage it is t_e."""
        return np.interp(position, np.arange(len(self.edges)), self.edges)

    def passes(self, start: Value, period: Value) -> Value:
        return np.maximum((self.time(self.position(start) + 1) - start) / period, NEXT_TO_NONE)

    def count(self, period: float) -> int:
        return len(self)

    def grid(self, nodes: int) -> Array:
        return np.asarray(self.time(np.linspace(0, len(self), nodes)))

    def admit(self, passes: Array) -> bool:
        return True

    def follow(self, other: Timeline) -> Timeline:
        windows = np.array([[0, self.problem.lead_time]])
        if self.problem.coasting:
            closes = np.roll(other.opens, -1)
            windows = np.column_stack([other.start[other.opens], other.end[closes]])
        pieces: list[tuple[float, float]] = []
        for first, last in self.position(windows).tolist():
            inner = range(math.ceil(first + _SLIVER), math.floor(last - _SLIVER) + 1)
            pieces += zip([first, *inner], [*inner, last], strict=True)
        start, end = self.time(pieces).T
        j = np.searchsorted(other.end[:-1], (start + end) / 2)
        # A loiter arc shrinks until it fits in its stage, as far as G allows.
        period = np.minimum(np.maximum(end - start, other.shortest[j]), other.period[j])
        return other.rearranged(j, start, (end - start) / period, period)

    def rounded(self, tow: Timeline) -> Timeline:
        """What one stage gains or loses goes to the next, so none ends over half a pass from its time.

        A pass that is larger than G requires is resized to fit instead: these are the long ones.
        """
        waits = tow.opens & self.problem.coasting
        ends = np.minimum(tow.end, self.problem.lead_time)
        rows = np.column_stack([tow.start, ends, tow.period, tow.shortest, waits]).tolist()
        stages, t = [], 0.0
        for j, (start, end, given, least, waits_first) in enumerate(rows):
            t = max(t, start) if waits_first else t
            exact = (end - t) / given
            passes, period = round(exact), given
            if passes > 0 and abs(exact - passes) > 1e-6 and (end - t) / math.ceil(exact) >= least:
                period = (end - t) / passes
            elif t + passes * period > self.problem.lead_time * (1 + 1e-15):
                passes -= 1
            if passes > 0:
                stages.append((j, t, passes, period))
                t += passes * period
        return tow.rearranged(*np.reshape(stages, (-1, 4)).T)

    def prolonged(self, tow: Timeline) -> Timeline:
        start, given, period = tow.start[-1], tow.passes[-1], tow.period[-1]
        fitting = (self.problem.lead_time - start) / period
        more = min(given + self.passes(tow.end[-1], period) + 1, fitting)
        return tow._replace(passes=np.append(tow.passes[:-1], max(given, more)))


def mean_of(parabola: Sequence[Value] | Array, place: Value, share: Value) -> Value:
    """Return a parabola's mean over a share of its interval, about a place in it from 0 to 1."""
    mean, slope, bend = parabola
    x = 2 * place - 1
    return mean + slope * x + bend * (3 * x**2 + share**2 - 1) / 2


def _usual_count(problem: Problem, anomaly: float, times_as_many: int) -> int:
    site = problem.site
    e_folds = site.mu / site.keep_out**2 * problem.lead_time / problem.engine.slowest_exhaust
    wanted = max(anomaly / (2 * math.pi) * _PER_ORBIT * times_as_many, e_folds * _PER_E_FOLD)
    fewest, most = _USUAL_STAGES
    usual = np.clip(wanted, fewest * min(times_as_many, 2), most)
    return math.floor(min(usual, problem.lead_time / site.min_pass_time))
