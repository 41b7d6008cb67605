"""The frontier of a tractor that may hover as well as fly passes.

A hover's pull is a concave function of its acceleration w, which is its rate of Δv. So the best w is the one
at which the slope of the pull equals the multiplier on Δv, or the engine's acceleration if that is less.
A throttled engine has one such w for each chord of its flow, and takes the best. A hover has no burns.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..algebra import Array, Value
from ..model.engine import Engine
from ..model.hover import CYCLE, canted_limit, hover, nearest_hover
from ..model.manoeuvres import hovering_at
from ..model.problem import Problem
from .frontier import Choices, Frontier, Optimum, Terms, choices_of, spread_over
from .throttling import Chords

_FURTHEST = 1e4
"""In units of the least distance. The pull there is within 1e-4 of its limit for the thrust."""

_DISTANCES = 8000
"""Interpolating between so many is good to 1e-6."""

_RUN, _FEWEST_SCREENED = 16, 800
"""Longer runs give looser bounds. With fewer cells than this, a second call costs more than it saves."""
_ROUGHNESS = 5e-3
"""An interpolated frontier is monotonic only to within a fifth of this share of its pull."""


class WithHovering(Frontier):
    """The better of a frontier of passes and a hover, whose strength runs from 0 to 1 evenly in ln w."""

    def __init__(self, problem: Problem, passes: Frontier) -> None:
        self._problem, self._passes, site = problem, passes, problem.site
        self._may_pass = problem.max_burns != 0
        self._ideal = Chords.of(Engine(problem.engine.rated))
        self._chords = Chords.of(problem.engine)
        # They crowd toward the distance at which w is infinite.
        limit, nearest = canted_limit(site), nearest_hover(site)
        distance = limit + np.geomspace(_FURTHEST * nearest, nearest - limit, _DISTANCES)
        resting = hover(site, np.maximum(distance, nearest))
        self._log_w, self._log_distance = np.log(resting.acceleration), np.log(resting.distance)
        self._log_pull = np.log(resting.kick / CYCLE)
        self._elasticity = np.gradient(self._log_pull, self._log_w)
        self._falling_slope = -self._elasticity * resting.kick / resting.burn
        self.gentlest = passes.gentlest if self._may_pass else math.exp(self._log_w[0])

    @property
    def passes(self) -> Frontier:
        return self._passes

    def maximise(self, terms: Terms) -> Optimum:
        if not self._problem.engine.throttled:
            terms = terms._replace(mass=None)
        resting = self._best_hover(terms)
        if not self._may_pass:
            return resting
        to_beat = resting.hamiltonian(terms)
        (open_,) = np.nonzero(to_beat <= self._most_by_passes(terms))
        flying = self._passes.maximise(contested := terms.at(open_))
        flies = ~(to_beat[open_] > flying.hamiltonian(contested))
        for best, of_passes in zip(resting, flying, strict=True):
            best[open_[flies]] = of_passes[flies]
        return resting

    def choices(self, count: int | None, near: Choices | None = None) -> Choices:
        assert count
        near = choices_of([]) if near is None else near
        # The strongest is as near as the engine allows.
        strongest = choices_of([1.0], hovers=True)
        hovers = np.append(spread_over(near[near["hovers"]], count // 3), strongest)
        if not self._may_pass:
            return hovers
        return np.append(self._passes.choices(count - count // 3, near[~near["hovers"]]), hovers)

    def controls(self, choice: Choices, acceleration: Value) -> Array:
        choice, acceleration = np.broadcast_arrays(choice, acceleration)
        hovers, site = choice["hovers"], self._problem.site
        log_w = np.interp(choice["strength"][hovers], [0, 1], self._log_w[[0, -1]])
        log_w = np.minimum(log_w, np.log(acceleration[hovers] * choice["throttle"][hovers]))
        distance = np.exp(np.interp(log_w, self._log_w, self._log_distance)).clip(site.keep_out)
        # Interpolation may err to the wrong side, and w falls at least as the square of the distance.
        distance *= np.sqrt(hover(site, distance).acceleration / acceleration[hovers]).clip(1)
        controls = np.empty((*choice.shape, len(self._problem.manoeuvre.controls)))
        controls[hovers] = hovering_at(distance * (1 + 1e-12), self._problem.manoeuvre)
        controls[~hovers] = self._passes.controls(choice[~hovers], acceleration[~hovers])
        return controls

    def shortfall(
        self, choice: Choices, acceleration: Array, burn_multiplier: Array
    ) -> tuple[Array, Array]:
        flies, found = ~choice["hovers"], np.zeros((2, len(choice)))
        if flies.any():
            found[:, flies] = self._passes.shortfall(
                choice[flies], acceleration[flies], burn_multiplier[flies]
            )
        return found[0], found[1]

    def _most_by_passes(self, terms: Terms) -> Value:
        """Return what the h of passes cannot exceed, for a fraction of what it costs to find.

        It falls with both multipliers, and rises with the acceleration. So one pass at the best of
        each in a run of neighbours bounds them all.
        """
        fuel_multiplier, burn_multiplier, acceleration, mass = terms
        if len(fuel_multiplier) < _FEWEST_SCREENED:
            return math.inf
        if mass is not None:
            # No thrust that the engine has burns less for its impulse than this.
            least, most, intercept, slope = (each[:, 0] for each in self._chords)
            thirsts = np.minimum.accumulate(intercept / most + slope)
            top = np.searchsorted(least[1:], mass * acceleration)
            fuel_multiplier = fuel_multiplier * thirsts[top]
        firsts, site = np.arange(0, len(fuel_multiplier), _RUN), self._problem.site
        kindest = Terms(
            np.minimum.reduceat(fuel_multiplier, firsts),
            np.minimum.reduceat(burn_multiplier, firsts),
            # From the gravity at r_min up, one lattice holds every acceleration.
            np.maximum(np.maximum.reduceat(acceleration, firsts), site.mu / site.keep_out**2),
        )
        best = self._passes.maximise(kindest)
        ceiling = best.hamiltonian(kindest) + _ROUGHNESS * best.pull
        return ceiling.repeat(_RUN)[: len(fuel_multiplier)]

    def _best_hover(self, terms: Terms) -> Optimum:
        chords, count = self._chords, len(terms.acceleration)
        if terms.mass is None:
            return self._on_chords(self._ideal, terms)[0]
        if count >= _FEWEST_SCREENED:
            # So many are the cells of a tow. Each tries the chords next to its neighbours' best, and its own
            # strongest, since the engine may have only just come on.
            best = self._on_chords(chords, terms.at(np.append(np.arange(0, count, _RUN), -1)))[1]
            before, after = (each.repeat(_RUN)[:count] for each in (best[:-1], best[1:]))
            top = np.searchsorted(chords.least[1:, 0], terms.mass * terms.acceleration)
            tried = np.array([before - 1, before, before + 1, after - 1, after, after + 1, top])
            chords = Chords._make(each[tried.clip(0, top), 0] for each in chords)
        return self._on_chords(chords, terms)[0]

    def _on_chords(self, chords: Chords, terms: Terms) -> tuple[Optimum, NDArray[np.intp]]:
        """Return the best hover on any of some chords, which are [chord, cell], and which chord that is."""
        fuel_multiplier, _, acceleration, given = terms
        mass = np.ones_like(acceleration) if given is None else given
        wanted = np.interp(-fuel_multiplier * chords.slope, self._falling_slope, self._log_w)
        with np.errstate(divide="ignore"):
            ceiling, log_mass = np.log(acceleration), np.log(mass)
            low = np.log(chords.least) - log_mass
            high = np.minimum(np.log(chords.most) - log_mass, ceiling)
        log_w = np.minimum(np.maximum(wanted, low), high)
        # Beyond the table, the pull is proportional to w.
        w, known = np.exp(log_w), np.maximum(log_w, self._log_w[0])
        pull = w * np.exp(np.interp(known, self._log_w, self._log_pull) - known)
        fixed = chords.intercept / mass
        rate, allowed = fixed + chords.slope * w, low <= np.minimum(high, self._log_w[-1])
        best = np.where(allowed, pull - fuel_multiplier * rate, -np.inf).argmax(axis=0)
        wanted, log_w, known, pull, rate, fixed = (
            each[best, np.arange(len(fuel_multiplier))]
            for each in (wanted, log_w, known, pull, rate, fixed)
        )
        # As the mass changes, either w is held or, at the end of a chord, the thrust.
        by_thrust = fuel_multiplier * rate - pull * np.interp(known, self._log_w, self._elasticity)
        with_mass = np.where(log_w == wanted, fuel_multiplier * fixed, by_thrust)
        strength = np.where(log_w == ceiling, 1, np.interp(log_w, self._log_w[[0, -1]], [0, 1]))
        choice = choices_of(strength, hovers=True)
        # At full power, a hover that keeps to a row of the table keeps to a share of the thrust.
        full = mass * acceleration >= self._problem.engine.rated.thrust * (1 - 1e-9)
        held = full & (log_w != wanted) & (log_w < ceiling)
        choice["strength"][held], choice["throttle"][held] = 1, np.exp(log_w[held] - ceiling[held])
        return Optimum(choice, pull, rate, 0 * pull, with_mass).unless_paused(terms), best
