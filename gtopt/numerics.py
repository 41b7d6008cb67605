"""A root finder and an interpolator. SciPy has both, but takes longer to import than a solve takes."""

import math
from collections.abc import Callable
from decimal import Decimal
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .algebra import Array, Value


class Root(NamedTuple):
    """Where a search for a root ended."""

    x: float
    """The root if one was `found`; else the greatest x tried where the function is negative, or −∞."""
    found: bool


def rising_root(
    function: Callable[[float], float],
    guess: float,
    tolerance: float,
    limits: tuple[float, float] = (-math.inf, math.inf),
    tries: int = 100,
) -> Root:
    """Find where a rising function, whose slope is about 1, crosses zero.

    This is the secant method, with bisection whenever a step would leave the bracket. It ends when the
    function, or the width of the bracket, is within `tolerance` of zero, so the function may jump. It
    may be infinite too. Bisection alone would need half of the default `tries` to reach rounding error.
    """
    low, high = -math.inf, math.inf
    x, last = min(max(guess, limits[0]), limits[1]), None
    for _ in range(tries):
        if abs(value := function(x)) <= tolerance:
            return Root(x, True)
        low, high = (x, high) if value < 0 else (low, x)
        if high - low <= tolerance:
            return Root(low, True)
        if low >= limits[1] or high <= limits[0]:
            break
        slope = (value - last[1]) / (x - last[0]) if last else 1.0
        stride = 2 * abs(x - last[0]) if last else 1.0
        sound = math.isfinite(value) and 0 < slope < math.inf
        step = -value / slope if sound else math.copysign(stride, -value)
        # A secant that has not halved the value is creeping toward a jump.
        creeps = last is not None and abs(value) > abs(last[1]) / 2 and high - low < math.inf
        last, x = (x, value), min(max(x + step, limits[0]), limits[1])
        if creeps or not low < x < high:
            x = (low + high) / 2
    return Root(low, False)


def distinct(*arrays: Value) -> Array:
    """Return the numbers in some arrays, rising and each once. `np.unique` first imports for 10 ms."""
    numbers = np.sort(np.concatenate(arrays))
    return np.asarray(numbers[np.append(True, numbers[1:] != numbers[:-1])[: len(numbers)]])


def subdivided(edges: Array, parts: int) -> Array:
    """Return rising numbers, with each interval between them divided evenly."""
    places = np.arange((len(edges) - 1) * parts + 1) / parts
    return np.asarray(np.interp(places, np.arange(len(edges)), edges))


def rounding(value: float | None) -> float:
    """Return half a unit of the last decimal. Trailing zeros may be padding, and do not count."""
    return 0.5 * 10.0 ** int(Decimal(repr(value or 0.0)).as_tuple().exponent)


def significant(value: float, digits: int) -> float:
    """Round to so many significant digits."""
    return float(f"{value:.{digits}g}")


class Stencil(NamedTuple):
    """An interpolant as Σ weight·values[nodes], where the sum is over the first axis of each."""

    nodes: NDArray[np.intp]
    weight: Array

    def of(self, values: Array) -> Array:
        """Interpolate values that have a node in each entry of their first axis."""
        weight = self.weight.reshape(self.weight.shape + (1,) * (values.ndim - 1))
        return np.asarray(np.add.reduce(weight * values.take(self.nodes, axis=0)))

    def by(self, other: "Stencil", width: int) -> "Stencil":
        """Return the stencil for a flattened table, whose second axis, of that `width`, is `other`'s."""
        index = self.nodes[:, None] * width + other.nodes
        weight = self.weight[:, None] * other.weight
        size = len(self.nodes) * len(other.nodes)
        return Stencil._make(each.reshape(size, *each.shape[2:]) for each in (index, weight))


def lagrange(position: Value, nodes: int, points: int, slope: bool = False) -> Stencil:
    """Return the polynomial through the nearest `points` of the nodes 0, 1, 2, …, or its `slope`.

    Past either end it keeps its value there. With fewer nodes than points it takes them all, so that a
    single node gives a constant.
    """
    points, position = min(points, nodes), np.minimum(np.maximum(position, 0), nodes - 1)
    first = np.minimum(np.maximum(position + (1 - points / 2), 0), nodes - points).astype(np.intp)
    powers, offset = np.empty((points, position.size)), (position - first).ravel()
    powers[0] = 1
    for k in range(1, points):
        np.multiply(powers[k - 1], offset, powers[k])
    weight = np.dot(_basis(points, slope), powers).reshape(points, *position.shape)
    return Stencil(first + np.arange(points).reshape(-1, *[1] * position.ndim), weight)


@cache
def _basis(points: int, slope: bool) -> Array:
    """Return a row of coefficients for each node's polynomial, the constant first."""
    basis = np.linalg.inv(np.vander(np.arange(points), increasing=True)).T
    return np.asarray(basis @ np.diag(np.arange(1.0, points), -1) if slope else basis)
