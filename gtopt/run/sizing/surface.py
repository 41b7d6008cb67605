"""The least mass m1 as a function of an asteroid's diameter D and density ρ, from a few dozen bounds.

With z = ln(ρ·D³), the logarithm of the propellant and ballast, ln(m1 − m_dry), is nearly straight in z and
in ln ρ. But an engine's total impulse moves only so much mass. That puts an edge at a z* which hardly depends
on ρ, and toward it m1 goes as a power of 1/(1 − exp(z − z*)). So it is interpolated in

    s = z − ln(1 − exp(z − z*)),

in which it is nearly straight on both sides. Without an edge, s is z.
"""

import math
from dataclasses import dataclass

import numpy as np

from ... import progress
from ...algebra import Array, Value
from ...errors import GtoptError, WeakEngineError
from ...inputs.scenario import Scenario, bound_for
from ...numerics import lagrange
from ...relaxation.bound import Bound

_STEPS = 1.0, 0.8
"""Between nodes, in s and in ln ρ. Cubics are then good to about 0.2%."""
_MOST_NODES = 16, 7
_LEAST_SPAN = 0.5
"""Of each axis, so that a quantity that is known exactly still has a neighbourhood to draw."""
_NEAREST_EDGE = 0.97
"""The last node's asteroid has this share of the mass at the edge. Nearer, the bound is ill-conditioned."""
_FAR = 4.0
"""In z. An edge so far beyond the heaviest asteroid changes s by under 2%, whatever the density."""
_UNREACHABLE = 1e13
"""A deflection [m] that no engine gives, so that the answer is the most that it does."""


@dataclass(frozen=True, eq=False)
class Surface:
    """The interpolant. Its arguments are ln D and ln ρ, in SI."""

    dry_mass: float
    stretched: Array
    """The nodes in s."""
    densities: Array
    """Those in ln ρ."""
    edges: Array
    """z* at each of them."""
    table: Array
    """ln(m1 − m_dry), as [s, ln ρ]."""

    def mass(self, diameter: Value, density: Value, points: int = 4) -> Array:
        """Return m1 [kg], which is ∞ beyond the edge, by polynomials through so many points."""
        s = _stretched(3 * diameter + density, np.interp(density, self.densities, self.edges))
        at = [
            _position(np.nan_to_num(s, posinf=0), self.stretched),
            _position(density, self.densities),
        ]
        # Beyond the nodes it goes on along the last chord.
        inside = [
            np.clip(each, 0, size - 1) for each, size in zip(at, self.table.shape, strict=True)
        ]
        spare = nearest = self._at(inside, points)
        for axis in range(len(at)):
            beyond = at[axis] - inside[axis]
            inner = [each - np.sign(beyond) * (k == axis) for k, each in enumerate(inside)]
            spare = spare + np.abs(beyond) * (nearest - self._at(inner, points))
        return np.where(s < np.inf, self.dry_mass + np.exp(np.minimum(spare, 700)), np.inf)

    def largest(self, mass: float, density: Value) -> Array:
        """Return the greatest ln D that a mass [kg] can handle, by bisection."""
        low, high = (np.full(np.shape(density), math.log(metres)) for metres in (1e-2, 1e7))
        for _ in range(30):
            middle = (low + high) / 2
            enough = self.mass(middle, density) <= mass
            low, high = np.where(enough, middle, low), np.where(enough, high, middle)
        return low

    def edge(self, density: Value) -> Array:
        """Return the ln D beyond which no mass will do."""
        return np.asarray((np.interp(density, self.densities, self.edges) - density) / 3)

    def _at(self, positions: list[Array], points: int) -> Array:
        rows, columns = self.table.shape
        along, across = np.broadcast_arrays(*positions)
        return (
            lagrange(along, rows, points)
            .by(lagrange(across, columns, points), columns)
            .of(self.table.ravel())
        )


def surface_over(scenario: Scenario, bodies: Array, tail: float) -> Surface:
    """Solve the bounds for rows of ln D and ln ρ, apart from a share `tail` at each end."""
    lightest, heaviest = np.quantile(3 * bodies[0] + bodies[1], [tail, 1 - tail])
    densities = _nodes(np.quantile(bodies[1], [tail, 1 - tail]), 1)
    edges = _edges(scenario, densities, heaviest)
    # Where even the lightest asteroids are beyond the edge, the nodes lie before it.
    last = min(heaviest, (least := edges.min()) + math.log(_NEAREST_EDGE))
    stretched = _nodes(_stretched(np.array([min(lightest, last - _LEAST_SPAN), last]), least), 0)
    dry, known = scenario.spacecraft.dry_mass_kg, dict[tuple[int, int], Bound]()

    def spare(node: tuple[int, int]) -> float:
        nearest = min(known, key=lambda other: math.dist(other, node), default=None)
        z = -np.logaddexp(-stretched[node[0]], -edges[node[1]])
        try:
            known[node] = _bound(scenario, z, densities[node[1]], known.get(nearest or (0, 0)))
        except WeakEngineError:
            return math.inf
        return math.log(max(known[node].initial_mass - dry, 1e-9 * dry))

    shape = len(stretched), len(densities)
    table = np.reshape(progress.counted("bounds", spare, list(np.ndindex(shape))), shape)
    if np.isinf(table).any():
        raise GtoptError(
            "the engine fails short of its total impulse, as with very few burns and no hovering, so the "
            "mass cannot be interpolated; allow spacecraft.hovering, or raise spacecraft.max_burns"
        )
    return Surface(dry, stretched, densities, edges, table)


def _edges(scenario: Scenario, densities: Array, heaviest: float) -> Array:
    """Return z* at each ln ρ. The most deflection goes nearly as 1/(ρ·D³), so each step is nearly exact."""
    if scenario.problem.engine.impulsive:
        return np.full(len(densities), np.inf)

    def step(z: float, density: float) -> float:
        try:
            _bound(scenario, z, density, None, _UNREACHABLE)
        except WeakEngineError as error:
            return z + math.log(error.ceiling / scenario.problem.deflection)
        return math.inf

    first = step(heaviest, float(densities.mean()))
    if first > heaviest + _FAR:
        return np.full(len(densities), first)
    return np.array(
        progress.counted("the engine's limit", lambda y: step(first, y), densities.tolist())
    )


def _bound(
    scenario: Scenario,
    z: float,
    density: float,
    near: Bound | None,
    deflection: float | None = None,
) -> Bound:
    return bound_for(scenario, math.exp((z - density) / 3), math.exp(density), near, deflection)


def _nodes(ends: Array, axis: int) -> Array:
    first, last = ends.tolist()
    more = max(_LEAST_SPAN - (last - first), 0) / 2
    count = min(max(math.ceil((last - first) / _STEPS[axis]) + 1, 3), _MOST_NODES[axis])
    return np.linspace(first - more, last + more, count)


def _stretched(z: Value, edge: Value) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(z - np.log(-np.expm1(np.minimum(z - edge, 0))))


def _position(value: Value, nodes: Array) -> Array:
    return np.asarray((value - nodes[0]) / (nodes[1] - nodes[0]))
