"""How long a stage should be, when the scenario does not say.

A stage holds one pass, one direction and one leverage. So it must be short where the primer vector bends
or turns, where much fuel is burnt, and against the tow as a whole. Each of these asks for a number of
stages in each cell of the relaxation, and the greatest is taken.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..algebra import Array
from ..model.manoeuvres import passes_of
from ..model.stages import STRETCH
from ..numerics import distinct
from .bound import SPENT, Bound
from .pontryagin import with_middles

_LEVERAGE_ERROR = 2e-4
"""How far a stage's leverage may be from its true mean: a fifth of what the status "optimal" allows."""
_THRUST_ERROR = 3e-4
"""The share of the deflection that may be lost since a stage's first and heaviest pass sets its thrust."""
_POWER_ERROR = 1.6e-3
"""The share of the mass that may be lost in the same way to a solar array. Halving it doubles the stages."""

_MOST_FOR_POWER = 4000
"""An NLP with more stages than this takes minutes, so a mission that asks for more loses more instead."""

_STAGES_IN_A_TOW = 100
"""Holding the controls through a hundredth of the tow costs about 1e-5 of the mass."""
_FEWEST_STAGES = 20
"""In the whole lead time, so that a solver can still tow where the relaxation does not."""


@dataclass(frozen=True, eq=False)
class Grading:
    """How many stages each cell of the relaxation should have."""

    edges: Array
    wanted: Array
    most: Array
    """As many as there is time for passes."""
    fixed: Array
    """Times that must be edges of stages, since the engine starts or stops there."""
    passes_per_stage: int
    """The n at which equal stages are as accurate as the wanted ones."""

    def mesh(self, passes_per_stage: int) -> Array:
        """Return the edges of the wanted stages, made longer or shorter in proportion to another n."""
        stages = np.minimum(self.wanted * self.passes_per_stage / passes_per_stage, self.most)
        before = np.append(0, np.cumsum(stages))
        positions = np.linspace(0, before[-1], math.ceil(before[-1]) + 1)
        edges = np.interp(positions, before, self.edges)
        nearest = np.rint(np.interp(self.fixed, edges, np.arange(len(edges)))).astype(int)
        return distinct(
            np.delete(edges, nearest[(nearest > 0) & (nearest < len(edges) - 1)]), self.fixed
        )


def grade(bound: Bound, most_burnt: float) -> Grading:
    """Find the stages that keep the stage model close to replay and to the bound.

    `most_burnt` is the share of the mass that a stage may burn.
    """
    problem, seconds, towing = bound.problem, bound.cells.seconds, bound.towing
    frugal = passes_of(problem.site, bound.frontier[0]).period
    period = np.full(len(seconds), frugal * (1 if problem.coasting else STRETCH))
    period[towing] = np.where(bound.choice["hovers"], frugal, bound.arc.period)
    burnt = bound.tow.burnt * towing
    wanted = np.max(
        [
            _for_leverage(bound),
            _for_power(bound),
            burnt / most_burnt,
            burnt * bound.tow.mass * bound.thrust_share / (2 * _THRUST_ERROR),
            _STAGES_IN_A_TOW * seconds * towing / seconds[towing].sum(),
            _FEWEST_STAGES * seconds / problem.lead_time,
        ],
        axis=0,
    )
    most = seconds / period
    # A stage's error goes as the square of its length.
    n = (bound.share @ (wanted / most)[towing] ** 2) ** -0.5
    return Grading(bound.cells.edges, wanted, most, problem.engine.switches, max(1, math.floor(n)))


def _for_power(bound: Bound) -> Array:
    """Return the stages per cell that keep the mass lost to a changing power at `_POWER_ERROR`.

    A stage has the least thrust of its span, and so forgoes half the change of ln F across it. The fewest
    stages for a given sum of these losses are as dense as the root of each cell's weight times that change.
    """
    edges, towing, stages = bound.cells.edges, bound.towing, np.zeros(len(bound.towing))
    if bound.problem.engine.steady:
        return stages
    first, last = (bound.problem.engine.at(t[towing]).thrust for t in (edges[:-1], edges[1:]))
    change = np.abs(last - first) / np.maximum(first, last) * (first * last > 0)
    roots = np.sqrt(bound.thrust_shares * bound.elasticity * change)
    stages[towing] = roots * min(
        roots.sum() / (2 * _POWER_ERROR), _MOST_FOR_POWER / max(roots.sum(), 1e-9)
    )
    return stages


def _for_leverage(bound: Bound) -> Array:
    """Return the stages per cell that keep the error of the leverage at `_LEVERAGE_ERROR`.

    Over a stage of length h, the mean of p is h²·p″/24 from its middle value, and holding one direction
    loses h²·|p′|²/(24|p|) at most. Where mass times leverage is below its mean in the tow, the error
    matters less in proportion.
    """
    primer = bound.problem.deflection_model.primer(with_middles(bound.cells.edges))
    first, middle, last = primer[:-1:2], primer[1::2], primer[2::2]
    usual = bound.share @ (bound.tow.mass * bound.cells.leverage)[bound.towing]
    scale = np.maximum(bound.cells.leverage, usual / np.maximum(bound.tow.mass, SPENT))
    bend = 4 * np.linalg.norm(first - 2 * middle + last, axis=-1)
    turn = np.sum((last - first) ** 2, axis=-1) / scale
    return np.asarray(np.sqrt(np.maximum(bend, turn) / (24 * _LEVERAGE_ERROR * scale)))
