"""The small math namespace over which the pass and the stage are written.

The modules `numpy`, `casadi` and `pyomo.environ` each satisfy `Algebra` as they are, so one set of
equations serves all three. The equations have no branches for that reason.
"""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Value: TypeAlias = Any
"""A float, an array, or a symbolic expression of the algebra in use."""


class Algebra(Protocol):
    """The functions that the equations need beyond arithmetic."""

    def sqrt(self, x: Value, /) -> Value: ...
    def log(self, x: Value, /) -> Value: ...
    def exp(self, x: Value, /) -> Value: ...
    def sin(self, x: Value, /) -> Value: ...
    def cos(self, x: Value, /) -> Value: ...


def columns(rows: Array) -> Array:
    """Return an array with its last axis first, to be unpacked. `np.moveaxis` takes ten times as long."""
    return rows.transpose(-1, *range(rows.ndim - 1))


def combine(matrix: Array, values: Sequence[Value], xp: Algebra) -> Value:
    """Return the product of a matrix and a vector whose entries are themselves arrays or expressions.

    Where the algebra has matrices, it is one operation in place of hundreds.
    """
    if xp is np:
        stacked = np.asarray(values)
        product: Value = np.dot(matrix, stacked.reshape(len(stacked), -1))
        return product.reshape(len(matrix), *stacked.shape[1:])
    if hasattr(xp, "horzcat") and hasattr(xp, "horzsplit"):
        return list(xp.horzsplit(xp.horzcat(*values) @ matrix.T))
    return [sum(w * value for w, value in zip(row, values, strict=True)) for row in matrix.tolist()]


def entrywise(function: Callable[..., Value], xp: Algebra, *vectors: Value) -> Value:
    """Map a function over such vectors.

    Where the algebra has matrices, it is called once. CasADi then has that much less to differentiate.
    """
    if xp is np:
        return function(*map(np.asarray, vectors))
    if hasattr(xp, "horzcat") and hasattr(xp, "horzsplit"):
        return list(xp.horzsplit(function(*(xp.horzcat(*each) for each in vectors))))
    return list(map(function, *vectors))


def joined(vectors: Sequence[Value], xp: Algebra) -> Value:
    """Return vectors end to end."""
    return xp.vertcat(*vectors) if hasattr(xp, "vertcat") else np.concatenate(vectors)
