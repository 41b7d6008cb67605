"""The plain layout: a mesh, a box and a unit of mass that follow from the problem's data alone.

It is what a researcher would write who did not know the answer, and nothing here reads the bound. The mesh
has even steps in ∫dt/r, which on an ellipse is the eccentric anomaly.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..algebra import Array, Value
from ..constants import G
from ..errors import InputError, WeakEngineError
from .box import Box, rows_at
from .hover import canted_limit
from .kinds import HOVERING, Manoeuvre, magnify, scale_for
from .manoeuvres import AnyPass
from .problem import Problem
from .stage_model import Stage, StageModel
from .stages import LOITER_SCALE, STRETCH, GradedStages

_USUAL_STAGES = 200, 2000
"""The range of the default count. With more, a cold start would take many minutes. An array doubles the
least, since its thrust may change much even in a short tow."""
_PER_ORBIT = 40
"""A window's edge is then within a twelfth of a radian of its place, which costs about 1e-4."""
_PER_ORBIT_WITH_ARRAY = 120
"""A stage has the least thrust of its span, and that costs about 1%."""
_PER_E_FOLD = 20
"""Of the mass, as an engine burns it that bears the weight at r_min. A stage's controls are then good for
all of it."""

_SIZES = 6.0
"""The largest manoeuvre, over the smallest that t_min, the plume and the thrust may allow."""
_SHAPES = (0.02, 0.05), (1.6, 2.2)
"""From a short hop to a fast flyby. Since 2·2.2² < π², every such shape is in the domain of a pass."""
_BURNS = 1e-2, 1e3
"""The range of a burn's coordinate, in the weight of the unit mass at r_min over the thrust."""
_LONGEST_BURNS = 1e-2, 20.0
"""Neither end of that range is above these. A longer burn is a hover in all but name."""
_CLEAR = 1.001
"""A hover stays so far beyond the canted limit, where its thrust has a pole."""

_COLD = 0.3, 1.0, 0.7
"""The coordinates of the cold manoeuvres: a third above r_min, on 1.4 radians of a circle."""

_GAUSS = np.polynomial.legendre.leggauss(3)


@dataclass(frozen=True)
class PlainModel(StageModel):
    """The stage model on the plain mesh.

    A stage that fills its interval has the interval's mean leverage, however long that is. One that fills a
    part has the mean there of the best-fitting parabola.
    """

    @classmethod
    def of(cls, problem: Problem, count: int | None) -> "PlainModel":
        """Divide the time in which the engine runs into so many stages. Each dark span is one more."""
        mesh = GradedStages(problem.lead_time, problem.coasting, _edges(problem, count))
        engine = problem.engine
        acceleration = None if engine.impulsive else engine.rated.acceleration(unit_mass(problem))
        return cls(problem, 1, "exact", mesh, acceleration)

    @property
    def edges(self) -> Array:
        """Of the mesh [s]."""
        assert self.mesh
        return self.mesh.edges

    @cached_property
    def lit(self) -> NDArray[np.intp]:
        """The intervals in which the engine runs."""
        return _lit(self.problem, self.edges)

    @property
    def spans(self) -> tuple[Array, Array]:
        """When each of those starts and ends [s]."""
        return self.edges[self.lit], self.edges[self.lit + 1]

    @cached_property
    def parabolas(self) -> Array:
        """Legendre's first three coefficients of the leverage in each interval, along its mean primer."""
        edges, model, (nodes, weights) = self.edges, self.problem.deflection_model, _GAUSS
        cells = np.union1d(edges, model.times())
        half, firsts = np.diff(cells)[:, None] / 2, np.searchsorted(cells, edges[:-1])
        times = cells[:-1, None] + half * (1 + nodes)
        interval = np.searchsorted(edges, cells[:-1], side="right")[:, None] - 1
        seconds = np.diff(edges)[interval]
        basis = np.polynomial.legendre.legvander(2 * (times - edges[interval]) / seconds - 1, 2)
        terms = np.einsum("ij,ijk,ijl->ikl", weights * half / seconds, basis, model.primer(times))
        moments = np.add.reduceat(terms, firsts) * np.array([1, 3, 5])[:, None]
        mean = moments[:, 0]
        return np.asarray(np.einsum("ikl,il->ki", moments, mean) / np.linalg.norm(mean, axis=1))

    @cached_property
    def boxes(self) -> dict[Manoeuvre, Box]:
        """The box of each kind that the problem allows."""
        problem, site = self.problem, self.problem.site
        gravity = site.mu / site.keep_out**2
        thrust = problem.engine.during(*self.spans).thrust
        weights = unit_mass(problem) * gravity / np.array([np.max(thrust), np.min(thrust)])
        nearest = max(_CLEAR * canted_limit(site) / site.keep_out, 1)
        # With a budget, a pass may have to last as long as the time that there is for each burn.
        period = max(site.min_pass_time, problem.lead_time / max(problem.budget, 1) / _SIZES**1.5)
        period *= math.sqrt(gravity / site.keep_out) * (1 if problem.coasting else STRETCH)
        hovering = _SIZES * max(nearest, 2 * math.sqrt(weights[1]))
        passing = max(hovering, _SIZES * (period / 2) ** (2 / 3))
        lower, upper = [0.0, *_SHAPES[0]], [math.log(passing), *_SHAPES[1]]
        if not problem.engine.impulsive:
            shortest, longest = np.log(np.minimum(weights * _BURNS, _LONGEST_BURNS))
            lower, upper = [*lower, shortest], [*upper, longest]
        boxes = {
            problem.manoeuvre: Box(np.array(lower), np.array(upper)),
            HOVERING: Box(np.log([nearest]), np.log([hovering])),
        }
        return {kind: boxes[kind] for kind in problem.kinds}

    def tabulated(self) -> "PlainModel":
        """Its `parabolas` are a table already."""
        return self

    def cold(self, kind: Manoeuvre) -> Array:
        """Return one row of controls for a cold start, which satisfies G for the unit mass."""
        site, size = self.problem.site, self.boxes[kind].lower[0] + _COLD[0]
        controls = kind.adopt(
            site, rows_at(site, np.array([[size, *_COLD[1:]]])), self.acceleration
        )
        scale = scale_for(kind.rows(site, kind.evaluate(site, controls), self.acceleration))
        return magnify(controls, np.maximum(scale, 1))

    def reach(self, stage: Stage, start: Value, speed: Value = None) -> Value:
        """Return the deflection that a stage adds, per kg at its start [m/kg]."""
        if speed is not None:
            return super().reach(stage, start, speed)
        interval = np.searchsorted(self.edges[1:-1], start + stage.duration / 2)
        first, seconds = self.edges[interval], np.diff(self.edges)[interval]
        place = (start + stage.centroid - first) / seconds
        return stage.kick * mean_of(self.parabolas[:, interval], place, stage.duration / seconds)

    def least_scale(self, arc: AnyPass) -> Array:
        """Return a factor to which passes may shrink. The mass is not known, so a thrust may forbid any."""
        scale = super().least_scale(arc)
        loiters = (scale < LOITER_SCALE) & (not self.problem.coasting)
        return np.where(loiters | self.problem.engine.impulsive, scale, 1.0)


def mean_of(parabola: Sequence[Value] | Array, place: Value, share: Value) -> Value:
    """Return a parabola's mean over a share of its interval, about a place in it from 0 to 1."""
    mean, slope, bend = parabola
    x = 2 * place - 1
    return mean + slope * x + bend * (3 * x**2 + share**2 - 1) / 2


def unit_mass(problem: Problem) -> float:
    """Return the mass [kg] of a tractor that could rest at r_min for nothing. Every real one is heavier."""
    times = problem.deflection_model.times()
    reach = G / problem.site.keep_out**2 * np.trapezoid(problem.leverage(times), times)
    return max(float(problem.deflection / reach), problem.dry_mass)


def _edges(problem: Problem, count: int | None) -> Array:
    """Return the mesh. It has an edge wherever the power fails or returns, and at each flyby."""
    model, times = problem.deflection_model, problem.deflection_model.times()
    rate = problem.orbit.mean_motion * problem.orbit.a / model.distance(times)
    anomaly = np.append(0, np.cumsum((rate[1:] + rate[:-1]) / 2 * np.diff(times)))
    fixed = np.union1d([0, problem.lead_time], [*problem.engine.switches, *model.flyby_times])
    at_fixed, lit = np.interp(fixed, times, anomaly), _lit(problem, fixed)
    if not len(lit):
        raise WeakEngineError("the engine never has the power to run; raise spacecraft.array_kw")
    widths = np.diff(at_fixed)[lit]
    count = count or max(_usual_count(problem, widths.sum() / (2 * math.pi)), len(lit))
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
    return np.union1d(fixed, np.interp(np.concatenate(inner), anomaly, times))


def _usual_count(problem: Problem, orbits: float) -> int:
    site, engine = problem.site, problem.engine
    e_folds = site.mu / site.keep_out**2 * problem.lead_time / engine.slowest_exhaust
    wanted = max(
        orbits * (_PER_ORBIT if engine.steady else _PER_ORBIT_WITH_ARRAY), e_folds * _PER_E_FOLD
    )
    fewest, most = _USUAL_STAGES
    usual = np.clip(wanted, fewest if engine.steady else 2 * fewest, most)
    return math.floor(min(usual, problem.lead_time / site.min_pass_time))


def _lit(problem: Problem, edges: Array) -> NDArray[np.intp]:
    thrust = problem.engine.during(edges[:-1], edges[1:]).thrust
    return np.flatnonzero(np.broadcast_to(thrust, len(edges) - 1))
