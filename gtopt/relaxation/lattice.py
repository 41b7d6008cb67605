"""The frontier for a limited thrust or a budget of burns, from a lattice of `parametric` optima.

That NLP has no closed form, so it is solved at the nodes of a lattice, once for a site, and Φ is interpolated
by cubics. Flybys, hops and near-hovering burns are separate local optima. Each is found on a coarse lattice
by multistart, and followed to finer ones by continuation for as long as it may be the best.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import progress
from ..algebra import Array, Value
from ..constants import G
from ..model.arc import Site
from ..numerics import Stencil, lagrange
from ..stopwatch import shared
from .frontier import Choices, Frontier, Optimum, Terms, before_burn, choices_of, spread_over
from .parametric import Regime, Scaled, size_exponent, strength_for, switching

_SIZES = {
    (False, False): ((5, 7, 1), (9, 7, 1), (17, 13, 1), (33, 25, 1)),
    (False, True): ((3, 4, 3), (5, 7, 5), (9, 7, 9), (17, 13, 9)),
    (True, True): ((1, 7, 5), (1, 13, 9), (1, 25, 17), (1, 25, 33)),
}
"""Nodes in x, strength and slowness, by whether burns are impulsive and whether they have a budget.
Brief arcs get twice as many in slowness."""

_STEPS = 8
"""Of a climb on one lattice. One that needs more goes on in the next."""

_RIVAL = 0.02
"""A local optimum within this share of the best at one node may be the best at the next."""

_SAME_SHAPE = 0.1
"""Two climbs that end this close have found the same optimum."""

_POOL = 400
"""So many of the nodes' shapes are offered to all the others."""

_POOR, _MENDING_STEPS = 5e-4, 2
"""An interpolated pass that falls short of Φ by this much is improved by so many steps."""

_TABLE_ERROR = 2e-5
"""How far Φ usually is below the truth between the nodes. A bound must err upward, so h is raised by it."""


class LatticeFrontier(Frontier):
    """The lattices of a site, each solved when it is first needed. Strength and slowness run from 0 to 1."""

    def __init__(
        self,
        site: Site,
        exhaust_speed: float,
        impulsive: bool,
        budgeted: bool,
        coarse: bool = False,
    ) -> None:
        self._strong = Regime(site, "impulsive" if impulsive else "strong", budgeted, coarse)
        self._weak = Regime(site, "weak", budgeted, coarse)
        self.gentlest = 0.0 if impulsive else self._weak.acceleration(0.0)
        *_, burn = _solved(self._strong).at_nodes
        most_burnt = float(burn.max()) / exhaust_speed
        self._pull = G / site.mu * (1 + _TABLE_ERROR) * before_burn(most_burnt)

    def maximise(self, terms: Terms) -> Optimum:
        fuel_multiplier, burn_multiplier, acceleration, _ = terms
        pays = (1 - fuel_multiplier / self._pull).clip(0, 1)
        strength, found = strength_for(pays), np.zeros((5, len(fuel_multiplier)))
        asked = np.array([pays, strength, acceleration, burn_multiplier / self._pull])
        for lattice, own in self._lattices(acceleration, (pays > 0) & (acceleration > 0)):
            found[:, own] = lattice.optimum(*asked.take(own, axis=1))
        slowness, earning, rate, frequency, elasticity = found
        earning *= self._pull
        choice, pull = choices_of(strength, slowness), earning + fuel_multiplier * rate
        return Optimum(choice, pull, rate, frequency, earning * elasticity).unless_paused(terms)

    def choices(self, count: int | None, near: Choices | None = None) -> Choices:
        count = count or _SIZES[False, False][-1][1]
        if not self._strong.budgeted:
            return choices_of(np.linspace(0, 1, count))
        if near is None:
            return choices_of(*np.meshgrid(np.linspace(0, 1, count), [0, 0.5, 1])).ravel()
        anywhere = choices_of(np.linspace(0, 1, max(count // 8, 2)))
        return np.append(anywhere, spread_over(near, count))

    def controls(self, choice: Choices, acceleration: Value) -> Array:
        choice, acceleration = np.broadcast_arrays(choice, acceleration)
        found = np.empty((choice.size, len(self._strong.manoeuvre.controls)))
        for lattice, own in self._lattices(acceleration):
            found[own] = lattice.controls(choice.flat[own], acceleration.flat[own])
        return found.reshape(*choice.shape, found.shape[1])

    def shortfall(
        self, choice: Choices, acceleration: Array, burn_multiplier: Array
    ) -> tuple[Array, Array]:
        found = np.empty((2, len(choice)))
        acceleration = np.broadcast_to(acceleration, choice.shape)
        for lattice, own in self._lattices(acceleration):
            found[:, own] = lattice.shortfall(
                choice[own], acceleration[own], burn_multiplier[own] / self._pull
            )
        return found[0] * self._pull, found[1] * self._pull

    def _lattices(
        self, acceleration: Array, wanted: Value = True
    ) -> Iterator[tuple["_Lattice", NDArray[np.intp]]]:
        """Yield each lattice that holds any of the wanted accelerations, and their flat indices."""
        weak = acceleration < self._strong.gravity
        for regime, own in ((self._strong, ~weak & wanted), (self._weak, weak & wanted)):
            if len(indices := np.flatnonzero(own)):
                yield _solved(regime), indices


class _Where(NamedTuple):
    """Places in a lattice, apart from their slowness."""

    row: Array
    column: Array
    """With `row`, the real indices of x and of the strength."""
    in_x: Stencil
    in_strength: Stencil
    """With `in_x`, the linear interpolants there."""
    switching: Array
    size: Array
    """`Regime.log_size`."""
    stretch: Array
    """dx/d ln a."""


@dataclass(frozen=True, eq=False)
class _Lattice:
    """A shape at each node. Its methods take arrays of choices and accelerations, of one length."""

    regime: Regime
    shapes: Array
    """[x, strength, slowness, :]."""

    @cached_property
    def at_nodes(self) -> tuple[Array, Array, Array]:
        """Φ, the period and Δv of the shapes."""
        scale, objective = self.regime.scaled(self.shapes, *self._nodes)
        return objective, *self.regime.cycle(self.shapes, scale)

    def stencil(self, choice: Choices, acceleration: Array, points: int) -> Stencil:
        """Return how to interpolate a flattened table."""
        rows, columns, layers = self.shapes.shape[:3]
        in_x = lagrange(self.regime.position(acceleration)[0] * (rows - 1), rows, points)
        in_strength = lagrange(choice["strength"] * (columns - 1), columns, points)
        across = in_strength.by(lagrange(choice["slowness"] * (layers - 1), layers, points), layers)
        return in_x.by(across, columns * layers)

    def optimum(
        self, pays: Array, strength: Array, acceleration: Array, burn_multiplier: Array
    ) -> tuple[Array, ...]:
        """Return the best slowness, then E, Δv and burns per second, and last −∂Φ/∂ln a.

        `pays` is 1 − ρ. Below the least in the lattice, E is proportional to it. The best slowness is where
        (1 − κ)·E, which rises with it, meets the multiplier s [m/s].
        """
        where, slowness = self._where(strength, acceleration), np.zeros(len(pays))
        _, columns, layers = self.shapes.shape[:3]
        share = pays / where.switching
        if self.regime.budgeted:
            nodes, weight = where.in_x.by(where.in_strength, columns)
            thresholds = np.add.reduce(weight * self._thresholds.take(nodes, axis=1), axis=1)
            wanted = burn_multiplier / share / where.switching * np.exp(where.size / 2)
            below = np.add.reduce(thresholds[1:-1] < wanted, dtype=np.intp)
            low, high = thresholds[[below, below + 1], np.arange(len(below))]
            if self.regime.brief:  # s then rises as about the fourth power of the slowness.
                low, high, wanted = np.array([low, high, wanted]) ** 0.25
            slowness = ((below + (wanted - low) / (high - low)) / (layers - 1)).clip(0, 1)
        _, earned, period, burn, slope = self._best(where, slowness)
        return slowness, earned * share / period, burn / period, 1 / period, -slope

    def controls(self, choice: Choices, acceleration: Array) -> Array:
        """Return passes that satisfy G, with a hair to spare so that rounding cannot break it."""
        regime, acceleration = self.regime, self.regime.within_range(acceleration)
        shapes, (scale, objective) = self.shapes_at(choice, acceleration)
        if (poor := objective < self._objective(choice, acceleration) - _POOR).any():
            at = choice[poor], acceleration[poor]
            climbed = regime.climb(shapes[poor], *at, _MENDING_STEPS).x
            mended = regime.scaled(climbed, *at)
            # An unfinished climb may still break the row that it knows only as a penalty.
            better = mended.objective > objective[poor]
            shapes[poor] = np.where(better[:, None], climbed, shapes[poor])
            scale[poor] = np.where(better, mended.scale, scale[poor])
        return regime.controls(shapes, scale * (1 + 1e-10))

    def shortfall(
        self, choice: Choices, acceleration: Array, burn_multiplier: Array
    ) -> list[Array]:
        """Maximise h itself, from corners of the cell. Return its gain [m/s²], and what is unsettled."""
        where = self._where(choice["strength"], acceleration)
        _, earned, period, *_ = self._best(where, choice["slowness"])
        paid = np.minimum(burn_multiplier, earned)
        line = np.array([paid, (earned - paid) / period])
        acceleration = self.regime.within_range(acceleration)
        corners = self.stencil(choice, acceleration, 2).nodes[[0, 1, -2, -1]]
        width = self.shapes.shape[-1]
        between = self.shapes_at(choice, acceleration)[0]
        starts = np.vstack([between[None], self.shapes.reshape(-1, width)[corners]])
        each = np.tile(choice, len(starts)), np.tile(acceleration, len(starts))
        found = self.regime.climb(
            starts.reshape(-1, width), *each, _STEPS, np.tile(line, len(starts))
        )
        value, unsettled = np.reshape([found.value, found.unsettled], (2, *starts.shape[:2]))
        best, most = value.max(axis=0), np.nan_to_num(value + unsettled, nan=-np.inf).max(axis=0)
        return [earned / period * gain for gain in (np.maximum(best, 0), most - best)]

    def shapes_at(self, choice: Choices, acceleration: Array) -> tuple[Array, Scaled]:
        """Interpolate shapes, and evaluate them.

        That fails where the best pass changes its kind. The nearest node's shape then serves.
        """
        width = self.shapes.shape[-1]

        def burn_trend(a: Array) -> Array:  # A short burn's time goes as 1/a.
            return np.asarray(-np.log1p(a / self.regime.gravity)[..., None] * [0, 0, 1][:width])

        rest = (self.shapes - burn_trend(self._nodes[1])).reshape(-1, width)
        between = self.stencil(choice, acceleration, 2).of(rest) + burn_trend(acceleration)
        nearest = self.stencil(choice, acceleration, 1).of(self.shapes.reshape(-1, width))
        both = self.regime.scaled(np.array([between, nearest]), choice, acceleration)
        better = both.objective[0] > both.objective[1]
        chosen = Scaled(*(np.where(better, field[0], field[1]) for field in both))
        return np.where(better[:, None], between, nearest), chosen

    def _objective(self, choice: Choices, acceleration: Array) -> Array:
        """Return Φ."""
        return self._best(self._where(choice["strength"], acceleration), choice["slowness"])[0]

    def _where(self, strength: Array, acceleration: Array) -> _Where:
        (rows, columns), (x, stretch) = self.shapes.shape[:2], self.regime.position(acceleration)
        row, column = x * (rows - 1), strength * (columns - 1)
        linear = lagrange(row, rows, 2), lagrange(column, columns, 2)
        size = self.regime.log_size(acceleration)
        return _Where(row, column, *linear, switching(strength), size, stretch)

    def _best(self, where: _Where, slowness: Array) -> tuple[Array, ...]:
        """Return Φ, E [m/s], the period [s], Δv [m/s], and ∂Φ/∂ln a.

        By the envelope theorem, an error in the period or in Δv changes h only to second order, so only Φ
        needs cubics.
        """
        (rows, columns, layers), size = self.shapes.shape[:3], where.size
        layer, power = slowness * (layers - 1), self.regime.kappa(slowness)
        exponent, (smooth, log_period, log_burn) = size_exponent(power), self._smooth

        across = lagrange(where.column, columns, 4).by(lagrange(layer, layers, 4), layers)
        value, slope = (lagrange(where.row, rows, 4, slope) for slope in (False, True))
        corners = smooth.take(value.nodes[:, None] * (columns * layers) + across.nodes)
        corners *= across.weight
        in_x = np.add.reduce(corners, axis=1)
        objective = np.add.reduce(value.weight * in_x) + (np.log(where.switching) - exponent * size)
        by_x = np.add.reduce(slope.weight * in_x) * (rows - 1)
        by_log_a = by_x * where.stretch + exponent / 2 * (self.regime.engine == "weak")

        across = where.in_strength.by(lagrange(layer, layers, 2), layers)
        linear = where.in_x.by(across, columns * layers)
        log_period, log_burn = linear.of(log_period) + 1.5 * size, linear.of(log_burn) - size / 2
        earned = np.exp(objective + power * log_period)
        period = np.exp(log_period) * self.regime.time
        return objective, earned, period, np.exp(log_burn), by_log_a

    @cached_property
    def _nodes(self) -> tuple[Choices, Array]:
        return self.regime.nodes(self.shapes.shape[:3])

    @cached_property
    def _smooth(self) -> Array:
        """Flattened tables of Φ, ln period and ln Δv, with their trends taken out."""
        (choice, acceleration), (best, period, burn) = self._nodes, self.at_nodes
        size, power = self.regime.log_size(acceleration), self.regime.kappa(choice["slowness"])
        objective = best - np.log(switching(choice["strength"])) + size_exponent(power) * size
        tables = objective, np.log(period) - 1.5 * size, np.log(burn) + size / 2
        return np.reshape(tables, (3, -1))

    @cached_property
    def _thresholds(self) -> Array:
        """(1 − κ)·E likewise, as [slowness, x and strength]. It is made to rise where rounding would not."""
        power, layers = self.regime.kappa(self._nodes[0]["slowness"]).ravel(), self.shapes.shape[2]
        thresholds = (1 - power) * np.exp(self._smooth[0] + power * self._smooth[1])
        rising = np.maximum.accumulate(thresholds.reshape(-1, layers), axis=1)
        return np.ascontiguousarray((rising * (1 + 1e-9 * np.arange(layers))).T)


@shared("frontier", 32)
def _solved(regime: Regime) -> _Lattice:
    lattice = _Lattice(regime, _shapes(replace(regime, site=regime.site.similar)))
    _ = lattice.at_nodes  # Every user needs it, so it is timed with the rest.
    return lattice


@shared("frontier", 32)
def _shapes(regime: Regime) -> Array:
    """Return the best shape at each node of the finest lattice.

    On the way, `shapes` has a lattice for each kind of pass, and `followed` says where it is worth a climb.
    """
    every, (seeds, kinds) = _SIZES[regime.engine == "impulsive", regime.budgeted], regime.seeds
    sizes = [
        (*size[:2], size[2] + regime.brief * (size[2] - 1))
        for size in every[: len(every) - regime.coarse]
    ]
    choice, acceleration = regime.nodes(sizes[0])
    objective = regime.scaled(seeds, choice[..., None], acceleration[..., None]).objective
    shapes = np.array([seeds[kind][objective[..., kind].argmax(axis=-1)] for kind in kinds])
    followed = np.ones(shapes.shape[:-1], dtype=bool)
    for done, (size, finer) in enumerate(zip(sizes, [*sizes[1:], None], strict=True)):
        progress.report("the efficient passes", done, len(sizes))
        choice, acceleration = regime.nodes(size)
        at = np.nonzero(followed)[1:]
        objective = np.full(followed.shape, -np.inf)
        shapes[followed], objective[followed], _ = regime.climb(
            shapes[followed], choice[at], acceleration[at], _STEPS
        )
        shapes = _shared(regime, shapes, objective)
        if finer:
            shapes, followed = _refined(regime, shapes, objective, finer)
    return _best(shapes, objective)


def _shared(regime: Regime, shapes: Array, objective: Array) -> Array:
    """Give each node a better shape that another node has found, in case its own climbs went astray."""
    own, (choice, acceleration) = _best(shapes, objective), regime.nodes(objective.shape[1:])
    pool = own.reshape(-1, own.shape[-1])
    pool = pool[np.linspace(0, len(pool) - 1, min(len(pool), _POOL)).astype(int)]
    offered = regime.scaled(pool, choice[..., None], acceleration[..., None]).objective
    better = offered.max(axis=-1) > regime.scaled(own, choice, acceleration).objective
    leads = np.equal.outer(np.arange(len(shapes)), objective.argmax(axis=0))
    return np.where((leads & better)[..., None], pool[offered.argmax(axis=-1)], shapes)


def _refined(
    regime: Regime, shapes: Array, objective: Array, size: tuple[int, ...]
) -> tuple[Array, NDArray[np.bool_]]:
    """Return each kind's starts on a finer lattice, and whether it is a rival at a corner of that cell."""
    rival = objective >= objective.max(axis=0) - _RIVAL
    for later in range(1, len(shapes)):
        same = np.abs(shapes[:later] - shapes[later]).max(axis=-1) < _SAME_SHAPE
        rival[later] &= ~np.any(same & rival[:later], axis=0)
    choice, acceleration = regime.nodes(size)
    choice, acceleration = choice.ravel(), acceleration.ravel()
    starts = np.zeros((len(shapes), len(choice), shapes.shape[-1]))
    followed = np.zeros(starts.shape[:2], dtype=bool)
    sound = np.where(np.isfinite(objective)[..., None], shapes, _best(shapes, objective))
    for kind, own in enumerate(sound):
        lattice = _Lattice(regime, own)
        corners = lattice.stencil(choice, acceleration, 2)
        followed[kind] = near = corners.of(rival[kind].ravel() * 1.0) > 1e-9
        starts[kind, near] = lattice.shapes_at(choice[near], acceleration[near])[0]
    return starts.reshape(len(shapes), *size, -1), followed.reshape(len(shapes), *size)


def _best(shapes: Array, objective: Array) -> Array:
    return np.asarray(np.choose(objective.argmax(axis=0)[..., None], shapes))
