"""The efficient frontier: the manoeuvres that give the most pull for their rate of Δv.

Over many passes, only two numbers matter about a manoeuvre: its pull, kick/period, and its rate,
Δv/period. Per kg and per unit of leverage, the Hamiltonian is

    h = pull − fuel_multiplier·rate − burn_multiplier/period,

with the multipliers ξ/(c·L) and σ/(m·L). The second is 0 without a budget of burns. Only the upper concave
hull of those points can then maximise h. A pause is the origin.

With impulsive burns, two angles fix the shape of a pass: δ, half the turn of the velocity, and γ, the
flight-path angle at the end. Three facts then reduce the search:

1. The asteroid receives the share sin δ of each burn's momentum, so pull = rate·sin δ / m_a.
2. The rate falls with the square of the size of the pass, so an efficient pass is as small as G allows.
3. For each δ, the best γ is therefore the one with the highest rate.

That leaves a curve with δ as its parameter, which is sampled adaptively. `lattice` has the frontier
for a limited thrust or a budget, and `hovering` adds the hovers.
"""

import math
from abc import ABC, abstractmethod
from bisect import insort
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..algebra import Array, Value
from ..model.arc import Site, fly
from ..model.engine import Engine
from ..model.kinds import magnify
from ..model.manoeuvres import AnyPass, ignitions, kinds_of, least_scale, passes_of
from ..stopwatch import shared

_TOLERANCE = 1e-5
"""How far the chords of the impulsive frontier may lie below it, and so the accuracy of the bound."""

_FIRST_TURNS = math.pi / 2 * (1 - np.cos(np.linspace(0, math.pi, 41)[1:-1]))
"""From 0 to π, and closer at the ends, where a narrow plume or a long t_min puts the best passes."""
_SCAN = np.linspace(0, 1, 34)[1:-1]
"""Shares of the range of γ. The rate has two peaks at most, a flyby and a hop, and this tells them apart."""
_ZOOM = np.linspace(-1, 1, 9)[1:-1]
"""About the best γ so far; each zoom is four times finer."""
_SPLIT = np.linspace(0, 1, 7)[1:-1]
"""Where an interval of δ gets new samples. Five at once keep the rounds few, and NumPy's arrays long."""
_NARROWEST = 1e-10
"""In an interval of δ narrower than this, any room that is left is rounding error."""

CHOICE = np.dtype([("hovers", bool), ("strength", float), ("slowness", float), ("throttle", float)])
"""Names an efficient manoeuvre, at whatever acceleration. Its strength rises from the most frugal to the
strongest, and its slowness from 0 toward the longest pass, which spares burns. It takes at most the share
`throttle` of the acceleration."""

Choices: TypeAlias = NDArray[np.void]


def choices_of(strength: Value, slowness: Value = 0.0, hovers: bool = False) -> Choices:
    """Return an array of `CHOICE`."""
    choices = np.empty(np.broadcast(strength, slowness).shape, CHOICE)
    choices["hovers"], choices["strength"], choices["slowness"] = hovers, strength, slowness
    choices["throttle"] = 1
    return choices


class Terms(NamedTuple):
    """What the best manoeuvre depends on, with an entry for each of some times."""

    fuel_multiplier: Array
    """On Δv at full power [1/kg]."""
    burn_multiplier: Array
    """On a burn [m/s/kg]."""
    acceleration: Array
    """The most that the engine gives [m/s²]."""
    mass: Array | None = None
    """[kg]. Without it, a throttled engine is charged the Isp of full power."""

    @classmethod
    def of(
        cls, engine: Engine, leverage: Array, thrust: Value, mass: Array, xi: Array, sigma: float
    ) -> "Terms":
        """Return those along a tow that has the costate ξ, and the multiplier σ on its burns."""
        fuel_multiplier = xi / (engine.rated.exhaust_speed * leverage)
        return cls(fuel_multiplier, sigma / (mass * leverage), thrust / mass, mass)

    def at(self, which: Value) -> "Terms":
        """Return some of the entries."""
        return Terms._make(each if each is None else each[which] for each in self)


class Optimum(NamedTuple):
    """The manoeuvres that maximise the Hamiltonian. Where a pause does, all but the choice are 0."""

    choice: Choices
    pull: Array
    """[m/s²/kg]."""
    rate: Array
    """Δv per second [m/s²]; or with a throttled engine, the rate that would burn as much at full power."""
    frequency: Array
    """Burns per second."""
    with_mass: Array
    """m·∂h/∂m at fixed multipliers. It is negative where the thrust binds, unless the Isp gains more."""

    def hamiltonian(self, terms: Terms) -> Array:
        """Return h."""
        fuel, burns, *_ = terms
        return np.asarray(self.pull - fuel * self.rate - burns * self.frequency)

    def unless_paused(self, terms: Terms) -> "Optimum":
        """Return a pause wherever h is not positive."""
        pays = self.hamiltonian(terms) > 0
        return Optimum(self.choice, *(field * pays for field in self[1:]))


class Frontier(ABC):
    """The efficient manoeuvres of a site, for any acceleration that the engine may have."""

    gentlest: float = 0.0
    """Below this acceleration [m/s²] the pull is proportional to it, so that more mass gains nothing."""

    @property
    def passes(self) -> "Frontier":
        """The part of it that does not hover."""
        return self

    @abstractmethod
    def maximise(self, terms: Terms) -> Optimum:
        """Return the manoeuvres that maximise h."""

    @abstractmethod
    def choices(self, count: int | None, near: Choices | None = None) -> Choices:
        """Return about so many choices, the most frugal first; or all that are known.

        Where that is too few for the whole frontier, most are taken from among those `near`.
        """

    @abstractmethod
    def controls(self, choice: Choices, acceleration: Value) -> Array:
        """Return the controls of choices. They satisfy G at these accelerations."""

    def shortfall(
        self, choice: Choices, acceleration: Array, burn_multiplier: Array
    ) -> tuple[Array, Array]:
        """Return how far the true h is above what `maximise` gives, and how much more it may be."""
        return np.zeros(len(choice)), np.zeros(len(choice))

    def heaviest(self, thrust: float) -> float:
        """Return the mass [kg] beyond which a tractor with this thrust gains nothing."""
        return thrust / self.gentlest if self.gentlest else math.inf


def spread_over(near: Choices, count: int) -> Choices:
    """Return up to `count` of some choices, by farthest-point sampling."""
    points = np.column_stack([near["strength"], near["slowness"], near["throttle"]])
    kept: list[int] = []
    distance = np.full(len(points), np.inf)
    while len(kept) < count and distance.max(initial=0) > 0:
        kept.append(furthest := int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(points - points[furthest], axis=1))
    return near[kept]


class Polygon(Frontier):
    """The hull of a finite set of manoeuvres that any mass can fly. A strength is a corner's index.

    A multiplier on burns only makes it pause, so it is no frontier for a budget unless it has one corner.
    """

    def __init__(self, controls: Array, pull: Array, rate: Array, frequency: Array) -> None:
        hull = upper_hull(rate, pull)
        self._controls, self._corners = controls[hull], np.array([pull, rate, frequency])[:, hull]
        rises = np.diff(self._corners[:2], prepend=0)
        self._falling_slopes = -rises[0] / rises[1]

    @classmethod
    def of(
        cls, site: Site, controls: Array, exhaust_speed: float, raised: float = 0.0
    ) -> "Polygon":
        """Return the hull of some passes, with their pull `raised` by a share."""
        arc = passes_of(site, controls)
        pull, rate = rates(arc, exhaust_speed)
        return cls(controls, pull * (1 + raised), rate, ignitions(kinds_of(controls)) / arc.period)

    def maximise(self, terms: Terms) -> Optimum:
        # It is the last corner whose extra pull pays for its extra Δv.
        corner = np.searchsorted(self._falling_slopes[1:], -terms.fuel_multiplier)
        pull, rate, frequency = self._corners[:, corner]
        return Optimum(choices_of(corner), pull, rate, frequency, 0 * pull).unless_paused(terms)

    def choices(self, count: int | None, near: Choices | None = None) -> Choices:
        pull, rate, _ = self._corners
        if count is None:
            return choices_of(np.arange(len(pull)))
        kept = sorted({0, len(pull) - 1})
        while len(kept) < count:  # Each in turn is the one furthest above the others' chords.
            height = pull - np.interp(rate, rate[kept], pull[kept])
            if height.max() <= 0:
                break
            insort(kept, int(height.argmax()))
        return choices_of(kept)

    def controls(self, choice: Choices, acceleration: Value) -> Array:
        corner, _ = np.broadcast_arrays(choice["strength"], acceleration)
        return self._controls[corner.astype(np.intp)]


@shared("frontier", 8)
def impulsive_frontier(site: Site, exhaust_speed: float) -> Polygon:
    """Return the frontier of the paper's passes. Its chords are raised, since a bound must err upward."""
    shapes = _efficient_shapes(site.similar)
    # A hair larger than G requires, so that rounding cannot break it.
    controls = magnify(shapes, least_scale(site, passes_of(site, shapes)) * (1 + 1e-12))
    return Polygon.of(site, controls, exhaust_speed, 0.8 * _TOLERANCE)


@shared("frontier", 64)
def _efficient_shapes(site: Site) -> Array:
    return efficient_passes(site, _TOLERANCE)


def rates(arc: AnyPass, exhaust_speed: Value) -> tuple[Array, Array]:
    """Return the pull [m/s²/kg] and the rate [m/s²] of a continuous tow that equals a run of passes."""
    return arc.kick / arc.period * before_burn(arc.burn / exhaust_speed), arc.burn / arc.period


def before_burn(burnt: Value) -> Value:
    """Return what a pass gains by being flown whole before its burn: about 1 + β·Δv/2, for that β·Δv."""
    return burnt / -np.expm1(-burnt)


def efficient_passes(site: Site, tolerance: float) -> Array:
    """Return rows (r0, α, χ), from the most frugal pass to the strongest.

    Their points (Δv/Δt, kick/Δt), with the origin, form a concave curve. No allowed pass lies above
    it by much more than `tolerance` times the strongest pull.
    """
    turns = _FIRST_TURNS
    controls, rates = _best_of_each_turn(site, turns, tolerance)
    while True:
        roomy = _room_for_gain(turns, rates) > tolerance
        (split,) = np.nonzero(roomy & (np.diff(turns) > _NARROWEST))
        if not len(split):
            break
        new = (turns[split, None] + np.diff(turns)[split, None] * _SPLIT).ravel()
        new_controls, new_rates = _best_of_each_turn(site, new, tolerance)
        turns, order = np.unique(np.concatenate([turns, new]), return_index=True)
        controls = np.concatenate([controls, new_controls])[order]
        rates = np.concatenate([rates, new_rates])[order]
    return controls[upper_hull(rates, rates * np.sin(turns))]


def upper_hull(x: Array, y: Array) -> list[int]:
    """Return the points of the concave hull that rises from the origin to the greatest y."""
    order = np.argsort(x)
    order = order[y[order] > np.maximum.accumulate(np.append(0.0, y[order]))[:-1]]
    # Andrew's monotone chain. Each corner is kept with the slope that leads to it.
    hull = [(-1, 0.0, 0.0, math.inf)]
    for i, here_x, here_y in zip(order.tolist(), x[order].tolist(), y[order].tolist(), strict=True):
        _, last_x, last_y, slope = hull[-1]
        while len(hull) > 1 and here_y - last_y >= slope * (here_x - last_x):
            hull.pop()
            _, last_x, last_y, slope = hull[-1]
        hull.append((i, here_x, here_y, (here_y - last_y) / (here_x - last_x)))
    return [corner[0] for corner in hull[1:]]


def unit_pass(turn: Array, gamma: Array) -> tuple[Array, Array]:
    """Return α and χ of the pass with r0 = 1 and the angles δ and γ."""
    k = np.sin(gamma) / np.sin(turn)
    alpha = 1 - k
    w = np.tan((turn + gamma) / 2) / np.sqrt(1 + k)
    root = np.sqrt(np.abs(alpha)) + 1e-100  # A parabola is then the limit of both conics.
    return alpha, 2 * np.where(alpha > 0, np.arctan(root * w), np.arctanh(root * w)) / root


def _best_of_each_turn(site: Site, turns: Array, tolerance: float) -> tuple[Array, Array]:
    """Return, for each δ, the allowed pass with the highest rate, and that rate.

    A peak is usually a corner, where two rows of G meet, so γ is needed as finely as the rate. And the scan
    cannot tell which of two such peaks is the higher, so it zooms in on each.
    """

    def rate_of(turn: Array, gamma: Array) -> tuple[Array, Array]:
        """Return the rate at the least size, and that size."""
        arc, (low, high) = fly(site, 1.0, *unit_pass(turn, gamma)), _range_of_gamma(turn)
        scale = least_scale(site, arc)
        rate = arc.burn / (arc.period * scale**2)
        return np.where((low < gamma) & (gamma < high) & (rate > 0), rate, 0.0), scale

    low, high = _range_of_gamma(turns[:, None])
    gamma = low + (high - low) * _SCAN
    with np.errstate(all="ignore"):
        rate = np.full((len(turns), len(_SCAN) + 2), -1.0)
        rate[:, 1:-1] = rate_of(turns[:, None], gamma)[0]
        owner, peak = np.nonzero((rate[:, 1:-1] > rate[:, :-2]) & (rate[:, 1:-1] >= rate[:, 2:]))
        turn, found, spacing = turns[owner], gamma[owner, peak], (high - low)[owner] * _SCAN[0]
        while spacing.max() >= tolerance / 2:
            gamma, spacing = found[:, None] + spacing * _ZOOM, spacing * (_ZOOM[1] - _ZOOM[0])
            found = gamma[np.arange(len(turn)), rate_of(turn[:, None], gamma)[0].argmax(axis=1)]
        rate, scale = rate_of(turn, found)
        best = np.lexsort((-rate, owner))[np.searchsorted(owner, np.arange(len(turns)))]
        unit = np.column_stack([np.ones_like(turns), *unit_pass(turns, found[best])])
        # A hair larger than G requires, so that rounding cannot break it.
        return magnify(unit, scale[best] * (1 + 1e-12)), rate[best]


def _range_of_gamma(turn: Array) -> tuple[Array, Array]:
    return -np.minimum(turn, math.pi - turn), np.minimum(math.pi / 2, math.pi - turn)


def _room_for_gain(turns: Array, rates: Array) -> Array:
    """Estimate how far the curve may rise above its hull in each interval of δ, over the greatest pull.

    The chords on either side are carried on to the middle of the interval. That reveals a corner, which
    the interval's own chord would hide. It overshoots an arch threefold, so half of it is taken.
    """
    curve, widths = np.array([rates, rates * np.sin(turns)]), np.diff(turns)
    slopes = (np.diff(curve) / widths).take(np.arange(-1, len(turns)), axis=1, mode="clip")
    from_left = curve[:, :-1] + slopes[:, :-2] * widths / 2
    from_right = curve[:, 1:] - slopes[:, 2:] * widths / 2
    hull = np.hstack([np.zeros((2, 1)), curve[:, upper_hull(*curve)]])
    heights = [pull - np.interp(rate, *hull) for rate, pull in (from_left, from_right)]
    return np.asarray(np.max(heights, axis=0) / (2 * hull[1, -1]))
