"""The least mass m1 as a function of an asteroid's diameter D and density ρ, from a few dozen bounds.

With z = ln(ρ·D³), the logarithm of the propellant and ballast, ln(m1 − m_dry), is nearly straight in z and
in ln ρ. But an engine's total impulse moves only so much mass. That puts an edge at a z* which hardly depends
on ρ, and toward it m1 goes as a power of 1/(1 − exp(z − z*)). So it is interpolated in

    s = z − ln(1 − exp(z − z*)),

in which it is nearly straight on both sides. Without an edge, s is z.

Where a dry mass stops binding, the mass has a corner that no polynomial follows. But it rises with s, so its
inverse is interpolated: along a column of asteroids of one density, and then across the columns at one mass.
More asteroids can be solved anywhere, until the contour of a mass is sure.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from ... import progress
from ...algebra import Array, Value
from ...errors import GtoptError, WeakEngineError
from ...inputs.scenario import Scenario, bound_for
from ...numerics import distinct
from ...relaxation.bound import Bound

_STEPS = 1.5, 1.2
"""Between the first nodes, in s and in ln ρ. They only say where more are needed."""
_MOST_NODES = 12, 5
_LEVELS, _DENSITIES = 400, 129
"""The interpolant is tabulated at so many masses and densities. Chords between them err by under 1e-4."""
_BEYOND = 50.0
"""In ln(m1 − m_dry), how far the table goes on beyond the asteroids that were solved."""
_LEAST_SPAN = 0.5
"""Of each axis, so that a quantity that is known exactly still has a neighbourhood to draw."""
_NARROW = 0.01
"""In ln ρ. One asteroid stands for all of so small a range."""
_FEWEST = 4
"""Asteroids with which a new column begins."""
_NEAREST_EDGE = 0.9
"""The first nodes end at this share of the mass at the edge. Nearer, the bound is ill-conditioned."""
_FAR = 4.0
"""In z. An edge so far beyond the heaviest asteroid changes s by under 2%, whatever the density."""
_UNREACHABLE = 1e13
"""A deflection [m] that no engine gives, so that the answer is the most that it does."""


class UnsureError(GtoptError):
    """The least mass of some asteroid cannot be found as accurately as `size` promises."""


@dataclass(eq=False)
class Surface:
    """The interpolant, and the bounds behind it. Its arguments are ln D and ln ρ, in SI."""

    scenario: Scenario
    densities: Array
    """The first nodes in ln ρ."""
    edges: Array
    """z* at each of them."""
    columns: set[float] = field(default_factory=set)
    """The ln ρ at which enough is known to interpolate."""
    known: dict[tuple[float, float], Bound] = field(default_factory=dict)
    """By s and ln ρ."""

    def mass(self, diameter: Array, density: Array) -> Array:
        """Return m1 [kg], which is ∞ beyond the edge."""
        levels, nodes, table = self._table()
        s = _stretched(3 * diameter + density, self._edge(density))
        column = np.searchsorted(nodes[1:-1], density)
        share, spare = (density - nodes[column]) / np.diff(nodes)[column], np.zeros(len(s))
        for k in distinct(column).astype(np.intp):
            own = column == k
            left, right = (np.interp(s[own], each, levels) for each in table[k : k + 2])
            spare[own] = left + share[own] * (right - left)
        return np.where(s < np.inf, self._dry + np.exp(spare), np.inf)

    def largest(self, mass: float, density: Value) -> Array:
        """Return the greatest ln D that a mass [kg] can handle."""
        return self._diameter(self._contour(mass, density), density)

    def edge(self, density: Value) -> Array:
        """Return the ln D beyond which no mass will do."""
        return np.asarray((self._edge(density) - density) / 3)

    def solved(self, mass: float, density: float) -> Bound:
        """Return the bound of the asteroid that should need a mass [kg]. The interpolant learns from it."""
        return self.solve(float(self._contour(mass, density)), density)

    def solve(self, s: float, density: float) -> Bound:
        """Return the bound of an asteroid, and keep it."""
        if (s, density) not in self.known:
            progress.report("bounds", len(self.known))
            near = min(self.known, key=lambda other: math.dist(other, (s, density)), default=None)
            body = math.exp(self._diameter(s, density)), math.exp(density)
            required, similar = self.scenario.problem.deflection, near and self.known[near]
            try:
                self.known[s, density] = bound_for(self.scenario, *body, required, similar)
            except WeakEngineError:
                raise UnsureError(
                    "the engine fails short of its total impulse, as with very few burns and no hovering, "
                    "so the mass cannot be interpolated; allow spacecraft.hovering, or raise "
                    "spacecraft.max_burns"
                ) from None
        return self.known[s, density]

    def tests(self, lightest: float, densest: float) -> tuple[list[float], list[float]]:
        """Return the ln ρ at which to test a contour over a range: on the columns, and off them."""
        if densest - lightest < _NARROW:
            return [], [lightest]
        columns = sorted(self.columns)
        spans = [(a, b) for a, b in pairwise(columns) if b > lightest and a < densest]
        beyond = [each for each in (lightest, densest) if not columns[0] <= each <= columns[-1]]
        between = [(low + high) / 2 for low, high in spans]
        return sorted({end for span in spans for end in span}), between + beyond

    def add_column(self, density: float) -> None:
        """Solve the asteroids of a density that span the same masses as the nearest column's first."""
        if density not in self.columns:
            nearest = min(self.columns, key=lambda other: abs(other - density))
            firsts = list(self._column(nearest).values())
            for mass in np.quantile(firsts, np.linspace(0, 1, _FEWEST), method="nearest").tolist():
                self.solved(mass, density)
            self.columns.add(density)

    @property
    def _dry(self) -> float:
        return self.scenario.spacecraft.dry_mass_kg

    def _column(self, density: float) -> dict[float, float]:
        """Return the masses [kg] that are known at one density, by their s."""
        return {s: bound.initial_mass for (s, at), bound in self.known.items() if at == density}

    def _spare(self, mass: float) -> float:
        return math.log(max(mass - self._dry, 1e-9 * mass))

    def _edge(self, density: Value) -> Array:
        return np.asarray(np.interp(density, self.densities, self.edges))

    def _diameter(self, s: Value, density: Value) -> Array:
        return np.asarray((-np.logaddexp(-s, -self._edge(density)) - density) / 3)

    def _contour(self, mass: float, density: Value) -> Array:
        return np.asarray(self._across(np.array([self._spare(mass)]))(density)[..., 0])

    def _across(self, levels: Array) -> CubicSpline:
        """Return s as a function of ln ρ, at some ln(m1 − m_dry)."""
        columns = sorted(self.columns)
        return CubicSpline(columns, [self._along(density, levels) for density in columns])

    def _along(self, density: float, levels: Array) -> Array:
        """Return s in a column, by a monotone cubic. Beyond its ends the slope is about 1."""
        own = sorted((s, self._spare(mass)) for s, mass in self._column(density).items())
        s, spare = np.array(own).T
        # A bound's error must not turn the mass back.
        rising = spare > np.maximum.accumulate(np.append(-np.inf, spare))[:-1] + 1e-6
        inside = levels.clip(spare[0], spare[rising][-1])
        curve = PchipInterpolator(spare[rising], s[rising])(inside) if rising[1:].any() else s[0]
        return np.asarray(curve + levels - inside)

    def _table(self) -> tuple[Array, Array, Array]:
        """Return levels of ln(m1 − m_dry), nodes in ln ρ, and s as [node, level]."""
        known = [self._spare(bound.initial_mass) for bound in self.known.values()]
        ends = [min(known) - _BEYOND, max(known) + _BEYOND]
        levels = distinct(known, ends, np.linspace(min(known), max(known), _LEVELS))
        columns = sorted(self.columns)
        nodes = distinct(columns, np.linspace(columns[0], columns[-1], _DENSITIES))
        return levels, nodes, np.maximum.accumulate(self._across(levels)(nodes), axis=1)


def surface_over(scenario: Scenario, bodies: Array, tail: float) -> Surface:
    """Solve the first bounds for rows of ln D and ln ρ, apart from a share `tail` at each end."""
    lightest, heaviest = np.quantile(3 * bodies[0] + bodies[1], [tail, 1 - tail])
    densities = _nodes(np.quantile(bodies[1], [tail, 1 - tail]), 1)
    edges = _edges(scenario, densities, heaviest)
    # Where even the lightest asteroids are beyond the edge, the nodes lie before it.
    last = min(heaviest, (least := edges.min()) + math.log(_NEAREST_EDGE))
    stretched = _nodes(_stretched(np.array([min(lightest, last - _LEAST_SPAN), last]), least), 0)
    surface = Surface(scenario, densities, edges, set(densities.tolist()))
    for density in densities.tolist():
        for s in stretched.tolist():
            surface.solve(s, density)
    return surface


def _edges(scenario: Scenario, densities: Array, heaviest: float) -> Array:
    """Return z* at each ln ρ. The most deflection goes nearly as 1/(ρ·D³), so each step is nearly exact."""
    if scenario.problem.engine.impulsive:
        return np.full(len(densities), np.inf)

    def step(z: float, density: float) -> float:
        try:
            bound_for(scenario, math.exp((z - density) / 3), math.exp(density), _UNREACHABLE, None)
        except WeakEngineError as error:
            return z + math.log(error.ceiling / scenario.problem.deflection)
        return math.inf

    first = step(heaviest, float(densities.mean()))
    if first > heaviest + _FAR:
        return np.full(len(densities), first)
    return np.array(
        progress.counted("the engine's limit", lambda y: step(first, y), densities.tolist())
    )


def _nodes(ends: Array, axis: int) -> Array:
    first, last = ends.tolist()
    more = max(_LEAST_SPAN - (last - first), 0) / 2
    count = min(max(math.ceil((last - first) / _STEPS[axis]) + 1, 3), _MOST_NODES[axis])
    return np.linspace(first - more, last + more, count)


def _stretched(z: Value, edge: Value) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(z - np.log(-np.expm1(np.minimum(z - edge, 0))))
