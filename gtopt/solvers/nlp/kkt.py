"""How nearly a point meets the Karush–Kuhn–Tucker conditions, whatever its solver says.

With multipliers y for the rows and z for the bounds, these are ∇f + Jᵀy + z = 0, feasibility, and
that each multiplier is zero unless the bound on its side is reached.
"""

import numpy as np

from ...algebra import Array
from ..diagnostics import Kkt
from .interface import Functions
from .transcription import Bounds

SMALL = Kkt(stationarity=1e-4, feasibility=1e-6, complementarity=1e-4)
"""The most that a converged solve may leave. The units are one stage's, so m1 is then good to 1e-6."""

_HUGE = 1e300
"""Stands for a residual that is infinite or NaN, which JSON cannot hold."""
_MOST_ROUNDS = 100
"""Of an estimate of the multipliers. A few are the rule, and dozens where many active rows are dependent."""
_STEPS = 0.7 ** np.arange(40)
"""The lengths that its line search tries."""


def residuals(functions: Functions, bounds: Bounds, x: Array, multipliers: Array) -> Kkt:
    """Return the largest residual of each kind.

    No z is asked for. A variable with the gradient r, at a distance d from the bound toward which r
    pushes it, gets z = −r/(1 + d). That leaves r·d/(1 + d) in both conditions, and no z does better.
    """
    with np.errstate(all="ignore"):
        g, gradient = functions.constraints(x), functions.lagrangian_gradient(x, multipliers)
        room = _room(x, bounds.lower, bounds.upper, -gradient)
        slack = _room(g, bounds.constraint_lower, bounds.constraint_upper, multipliers)
        left = np.abs(gradient) * (1 - 1 / (1 + room))
        # A multiplier whose side has no bound has the wrong sign, and counts in full.
        loose = np.abs(multipliers) * np.where(slack == np.inf, 1, slack)
        # A state can be large, and solvers keep its bounds only relative to its size.
        outside = np.maximum(bounds.lower - x, x - bounds.upper) / np.maximum(np.abs(x), 1)
        broken = outside, bounds.constraint_lower - g, g - bounds.constraint_upper
        return Kkt(
            stationarity=_largest(left),
            feasibility=_largest(*broken),
            complementarity=_largest(loose, left[room < np.inf]),
        )


def merit(functions: Functions, bounds: Bounds, x: Array) -> float:
    """Return the ℓ1 merit function. Its weight is 1, since the multipliers are scaled to that order."""
    g = functions.constraints(x)
    broken = np.abs(g - g.clip(bounds.constraint_lower, bounds.constraint_upper))
    return functions.objective(x) + float(broken.sum())


def is_small(kkt: Kkt) -> bool:
    """Tell whether the residuals are those of a solution."""
    return all(getattr(kkt, name) <= most for name, most in vars(SMALL).items())


def estimate_multipliers(functions: Functions, bounds: Bounds, x: Array) -> Array:
    """Return the y that make the residuals least, in the sense of least squares.

    A residual's weight depends on the side to which its multiplier pushes, so the sum of squares is convex
    and piecewise quadratic. Newton's method with a line search finds its minimum, beginning with the weights
    of the nearer bounds.
    """
    from scipy import sparse  # noqa: PLC0415 - slow to import, and IPOPT gives its multipliers
    from scipy.sparse.linalg import splu  # noqa: PLC0415

    g, gradient = functions.constraints(x), functions.gradient(x)
    transposed = sparse.csr_array(functions.jacobian(x).T)
    multipliers = np.zeros(len(g))
    if not np.isfinite(np.concatenate([g, transposed.data])).all():
        return multipliers

    def weights(of_variables: Array, of_rows: Array) -> tuple[Array, Array]:
        room = _room(x, bounds.lower, bounds.upper, of_variables)
        slack = _room(g, bounds.constraint_lower, bounds.constraint_upper, of_rows)
        return 1 - 1 / (1 + room), np.minimum(slack, 1)

    def squares(y: Array) -> float:
        left = gradient + transposed @ y
        room, slack = weights(-left, y)
        return float(np.sum((room * left) ** 2) + np.sum((slack * y) ** 2))

    def newton(room: Array, slack: Array) -> Array:
        weighted = sparse.diags_array(room) @ transposed
        # A tiny ridge picks the smallest y where the active rows are not independent.
        normal = weighted.T @ weighted + sparse.diags_array(slack**2 + 1e-14)
        return splu(sparse.csc_array(normal)).solve(np.asarray(-weighted.T @ (room * gradient)))

    sides = [weights(np.full(len(x), side), np.full(len(g), side)) for side in (-1, 1)]
    multipliers = newton(*map(np.minimum, *sides))
    for _ in range(_MOST_ROUNDS):
        if (now := squares(multipliers)) < (SMALL.stationarity / 10) ** 2:
            break
        step = newton(*weights(-gradient - transposed @ multipliers, multipliers)) - multipliers
        multipliers = min((multipliers + length * step for length in _STEPS), key=squares)
        if not squares(multipliers) < 0.999 * now:
            break
    return multipliers


def misfit(kkt: Kkt) -> float:
    """Return the largest residual that depends on the multipliers."""
    return max(kkt.stationarity, kkt.complementarity)


def _room(value: Array, lower: Array, upper: Array, push: Array) -> Array:
    """Return the distance to the upper bound where `push` is positive, and to the lower one elsewhere."""
    return np.asarray(np.where(push > 0, upper - value, value - lower).clip(0) * (lower != upper))


def _largest(*arrays: Array) -> float:
    return float(np.nan_to_num(np.concatenate(arrays).max(initial=0), nan=_HUGE, posinf=_HUGE))
