"""The frontier for a limited thrust or a budget of burns, from a lattice of `parametric` optima.

That NLP has no closed form, so it is solved at the nodes of a lattice, once for a site, and Φ is interpolated
by cubics. Flybys, hops and near-hovering burns are separate local optima. Each is found on a coarse lattice
by multistart, and followed to finer ones by continuation for as long as it may be the best.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..algebra import Array, Value
from ..constants import G
from ..model.arc import Site
from ..numerics import Stencil, lagrange
from ..stopwatch import shared
from .frontier import Choices, Frontier, Optimum, before_burn, choices_of, spread_over
from .parametric import Regime, Scaled, kappa, size_exponent, strength_for, switching

_SIZES = {
    (False, False): ((5, 7, 1), (9, 7, 1), (17, 13, 1), (33, 25, 1)),
    (False, True): ((3, 4, 3), (5, 7, 5), (9, 7, 9), (17, 13, 9)),
    (True, True): ((1, 7, 5), (1, 13, 9), (1, 25, 17), (1, 25, 33)),
}
"""Nodes in x, strength and patience, by whether burns are impulsive and whether they pay a toll."""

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
    """The lattices of a site, each solved when it is first needed. Strength and patience run from 0 to 1."""

    def __init__(
        self, site: Site, exhaust_speed: float, impulsive: bool, tolled: bool, coarse: bool = False
    ) -> None:
        self._strong = Regime(site, "impulsive" if impulsive else "strong", tolled, coarse)
        self._weak = Regime(site, "weak", tolled, coarse)
        self.gentlest = 0.0 if impulsive else self._weak.acceleration(0.0)
        most_burnt = float(_solved(self._strong).at_nodes.burn.max()) / exhaust_speed
        self._pull = G / site.mu * (1 + _TABLE_ERROR) * before_burn(most_burnt)

    def maximise(self, price: Array, acceleration: Value, toll: Value = 0.0) -> Optimum:
        pays = np.clip(1 - price / self._pull, 0, 1)
        choice, found = choices_of(strength_for(pays)), np.zeros((4, len(price)))
        acceleration, toll = (np.broadcast_to(each, price.shape) for each in (acceleration, toll))
        tows = (pays > 0) & (acceleration > 0)
        # Below the lattice's least 1 − ρ, what a pass earns is proportional to it.
        own = choice[tows]
        share = pays[tows] / switching(own)
        own["patience"], earned, period, burn, elasticity = self._look_up(
            _Lattice.optimum, own, acceleration[tows], toll[tows] / self._pull / share
        ).T
        earning, rate = earned * share / period * self._pull, burn / period
        choice[tows] = own
        found[:, tows] = earning + price[tows] * rate, rate, 1 / period, earning * elasticity
        return Optimum(choice, *found).unless_paused(price, toll)

    def choices(self, count: int | None, near: Choices | None = None) -> Choices:
        count = count or _SIZES[False, False][-1][1]
        if not self._strong.tolled:
            return choices_of(np.linspace(0, 1, count))
        if near is None:
            return choices_of(*np.meshgrid(np.linspace(0, 1, count), [0, 0.5, 1])).ravel()
        return np.append(
            choices_of(np.linspace(0, 1, max(count // 8, 2))), spread_over(near, count)
        )

    def controls(self, choice: Choices, acceleration: Value) -> Array:
        return self._look_up(_Lattice.controls, choice, acceleration)

    def shortfall(self, choice: Choices, acceleration: Array) -> tuple[Array, Array]:
        more, unsettled = self._look_up(_Lattice.shortfall, choice, acceleration).T * self._pull
        return more, unsettled

    def _look_up(
        self, method: Callable[..., Array], choice: Choices, acceleration: Value, *more: Any
    ) -> Array:
        """Return a row for each choice and acceleration, from the lattice that holds it."""
        arguments = np.broadcast_arrays(choice, acceleration, *more)
        weak = arguments[1] < self._strong.gravity
        found = None
        for regime, own in ((self._strong, ~weak), (self._weak, weak)):
            if own.any() or (found is None and not weak.any()):
                part = method(_solved(regime), *(each[own] for each in arguments))
                found = np.empty((*weak.shape, part.shape[-1])) if found is None else found
                found[own] = part
        assert found is not None
        return found


@dataclass(frozen=True, eq=False)
class _Lattice:
    """A shape at each node. Its methods take rows of choices and accelerations, and give a row for each."""

    regime: Regime
    shapes: Array
    """[x, strength, patience, :]."""

    @cached_property
    def at_nodes(self) -> Scaled:
        """What the shapes do."""
        return self.regime.scaled(self.shapes, *self._nodes)

    def stencil(self, choice: Choices, acceleration: Array, points: int) -> Stencil:
        """Return how to interpolate a flattened table."""
        rows, columns, layers = self.shapes.shape[:3]
        in_x = lagrange(self.regime.position(acceleration)[0] * (rows - 1), rows, points)
        return in_x.by(self._across(choice, points), columns * layers)

    def optimum(self, choice: Choices, acceleration: Array, toll: Array) -> Array:
        """Return the patience that suits a toll s [m/s], and what `best` gives with it.

        That patience is where (1 − κ)·E, which rises with it, meets s.
        """
        if self.regime.tolled:
            rows, columns, layers = self.shapes.shape[:3]
            in_x = lagrange(self.regime.position(acceleration)[0] * (rows - 1), rows, 2)
            in_strength = lagrange(choice["strength"] * (columns - 1), columns, 2)
            tolls = in_x.by(in_strength, columns).of(self._tolls)
            wanted = toll / switching(choice) * np.exp(self.regime.log_size(acceleration) / 2)
            below = np.clip(np.sum(tolls < wanted[:, None], axis=1) - 1, 0, layers - 2)
            low, high = (tolls[np.arange(len(tolls)), below + k] for k in (0, 1))
            patience = np.clip((below + (wanted - low) / (high - low)) / (layers - 1), 0, 1)
            choice = choices_of(choice["strength"], patience)
        return np.array([choice["patience"], *self.best(choice, acceleration)]).T

    def best(self, choice: Choices, acceleration: Array) -> tuple[Array, ...]:
        """Return E [m/s], the period [s], Δv [m/s], and −∂Φ/∂ln a.

        By the envelope theorem, an error in the period or in Δv changes h only to second order.
        """
        regime, linear = self.regime, self.stencil(choice, acceleration, 2)
        objective, slope = self._objective(choice, acceleration)
        size, (_, log_period, log_burn) = regime.log_size(acceleration), self._smooth
        log_period, log_burn = linear.of(log_period) + 1.5 * size, linear.of(log_burn) - size / 2
        earned = np.exp(objective + kappa(choice) * log_period)
        return earned, np.exp(log_period) * regime.time, np.exp(log_burn), -slope

    def controls(self, choice: Choices, acceleration: Array) -> Array:
        """Return passes that satisfy G, with a hair to spare so that rounding cannot break it."""
        regime, acceleration = self.regime, self.regime.within_range(acceleration)
        shapes, (scale, objective, *_) = self.shapes_at(choice, acceleration)
        if (poor := objective < self._objective(choice, acceleration)[0] - _POOR).any():
            at = choice[poor], acceleration[poor]
            climbed = regime.climb(shapes[poor], *at, _MENDING_STEPS).x
            mended = regime.scaled(climbed, *at)
            # An unfinished climb may still break the row that it knows only as a penalty.
            better = mended.objective > objective[poor]
            shapes[poor] = np.where(better[:, None], climbed, shapes[poor])
            scale[poor] = np.where(better, mended.scale, scale[poor])
        return regime.controls(shapes, scale * (1 + 1e-10))

    def shortfall(self, choice: Choices, acceleration: Array) -> Array:
        """Solve afresh from corners of the cell. Return the gain in h [m/s²], and what is unsettled."""
        earned, period, *_ = self.best(choice, acceleration)
        acceleration = self.regime.within_range(acceleration)
        corners = self.stencil(choice, acceleration, 2).nodes[[0, 1, -2, -1]]
        width = self.shapes.shape[-1]
        starts = np.vstack(
            [self.shapes_at(choice, acceleration)[0][None], self.shapes.reshape(-1, width)[corners]]
        )
        where = np.tile(choice, len(starts)), np.tile(acceleration, len(starts))
        found = self.regime.climb(starts.reshape(-1, width), *where, _STEPS)
        value, unsettled = (
            each.reshape(starts.shape[:2]) for each in (found.value, found.unsettled)
        )
        best, most = value.max(axis=0), np.nan_to_num(value + unsettled, nan=-np.inf).max(axis=0)
        gains = np.maximum(best - self._objective(choice, acceleration)[0], 0), most - best
        return np.column_stack([earned / period * gain for gain in gains])

    def shapes_at(self, choice: Choices, acceleration: Array) -> tuple[Array, Scaled]:
        """Interpolate shapes, and evaluate them.

        That fails where the best pass changes its kind. The nearest node's shape then serves.
        """
        width = self.shapes.shape[-1]

        def burn_trend(a: Array) -> Array:  # A short burn's time goes as 1/a.
            return np.asarray(
                np.multiply.outer(-np.log1p(a / self.regime.gravity), [0, 0, 1][:width])
            )

        rest = (self.shapes - burn_trend(self._nodes[1])).reshape(-1, width)
        between = self.stencil(choice, acceleration, 2).of(rest) + burn_trend(acceleration)
        nearest = self.stencil(choice, acceleration, 1).of(self.shapes.reshape(-1, width))
        both = self.regime.scaled(np.array([between, nearest]), choice, acceleration)
        better = both.objective[0] > both.objective[1]
        chosen = Scaled(*(np.where(better, field[0], field[1]) for field in both))
        return np.where(better[:, None], between, nearest), chosen

    def _objective(self, choice: Choices, acceleration: Array) -> tuple[Array, Array]:
        """Return Φ, and its derivative by ln a."""
        regime, (rows, columns, layers) = self.regime, self.shapes.shape[:3]
        (x, stretch), across = regime.position(acceleration), self._across(choice, 4)
        value, slope = (lagrange(x * (rows - 1), rows, 4, slope) for slope in (False, True))
        corners = value.nodes[:, None] * (columns * layers) + across.nodes
        in_x = (self._smooth[0].take(corners) * across.weight).sum(axis=1)
        trend = np.log(switching(choice)) - size_exponent(choice) * regime.log_size(acceleration)
        by_trend = size_exponent(choice) / 2 * (regime.engine == "weak")
        by_x = (slope.weight * in_x).sum(axis=0) * (rows - 1)
        return (value.weight * in_x).sum(axis=0) + trend, by_x * stretch + by_trend

    def _across(self, choice: Choices, points: int) -> Stencil:
        _, columns, layers = self.shapes.shape[:3]
        in_strength = lagrange(choice["strength"] * (columns - 1), columns, points)
        return in_strength.by(lagrange(choice["patience"] * (layers - 1), layers, points), layers)

    @cached_property
    def _nodes(self) -> tuple[Choices, Array]:
        return self.regime.nodes(self.shapes.shape[:3])

    @cached_property
    def _smooth(self) -> Array:
        """Flattened tables of Φ, ln period and ln Δv, with their trends taken out."""
        (choice, acceleration), best = self._nodes, self.at_nodes
        size = self.regime.log_size(acceleration)
        objective = best.objective - np.log(switching(choice)) + size_exponent(choice) * size
        return np.reshape(
            [objective, np.log(best.period) - 1.5 * size, np.log(best.burn) + size / 2], (3, -1)
        )

    @cached_property
    def _tolls(self) -> Array:
        """(1 − κ)·E likewise, as [x and strength, patience]. It is made to rise where rounding would not."""
        power = kappa(self._nodes[0]).ravel()
        tolls = (1 - power) * np.exp(self._smooth[0] + power * self._smooth[1])
        layers = self.shapes.shape[2]
        return np.maximum.accumulate(tolls.reshape(-1, layers), axis=1) * (
            1 + 1e-9 * np.arange(layers)
        )


@shared("frontier", 32)
def _solved(regime: Regime) -> _Lattice:
    """Return the best shape at each node of the finest lattice.

    On the way, `shapes` has a lattice for each kind of pass, and `followed` says where it is worth a climb.
    """
    every, (seeds, kinds) = _SIZES[regime.engine == "impulsive", regime.tolled], regime.seeds
    sizes = every[: len(every) - regime.coarse]
    choice, acceleration = regime.nodes(sizes[0])
    objective = regime.scaled(seeds, choice[..., None], acceleration[..., None]).objective
    shapes = np.array([seeds[kind][objective[..., kind].argmax(axis=-1)] for kind in kinds])
    followed = np.ones(shapes.shape[:-1], dtype=bool)
    for size, finer in zip(sizes, [*sizes[1:], None], strict=True):
        choice, acceleration = regime.nodes(size)
        at = np.nonzero(followed)[1:]
        objective = np.full(followed.shape, -np.inf)
        shapes[followed], objective[followed], _ = regime.climb(
            shapes[followed], choice[at], acceleration[at], _STEPS
        )
        shapes = _shared(regime, shapes, objective)
        if finer:
            shapes, followed = _refined(regime, shapes, objective, finer)
    lattice = _Lattice(regime, _best(shapes, objective))
    _ = lattice.at_nodes  # Every user needs it, so it is timed with the rest.
    return lattice


def _shared(regime: Regime, shapes: Array, objective: Array) -> Array:
    """Give each node a better shape that another node has found, in case its own climbs went astray."""
    own, (choice, acceleration) = _best(shapes, objective), regime.nodes(objective.shape[1:])
    pool = own.reshape(-1, own.shape[-1])
    pool = pool[np.unique(np.linspace(0, len(pool) - 1, _POOL).astype(int))]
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
    for kind, own in enumerate(
        np.where(np.isfinite(objective)[..., None], shapes, _best(shapes, objective))
    ):
        lattice = _Lattice(regime, own)
        followed[kind] = near = (
            lattice.stencil(choice, acceleration, 2).of(rival[kind].ravel() * 1.0) > 1e-9
        )
        starts[kind, near] = lattice.shapes_at(choice[near], acceleration[near])[0]
    return starts.reshape(len(shapes), *size, -1), followed.reshape(len(shapes), *size)


def _best(shapes: Array, objective: Array) -> Array:
    return np.asarray(
        np.take_along_axis(shapes, objective.argmax(axis=0)[None, ..., None], axis=0)[0]
    )
