"""Maximise the least of several smooth functions, for many small problems at once.

    max over x of  min over i of  f_i(x)

The optimum is usually a corner where functions meet, which defeats a search on a grid. This is
sequential quadratic programming (SQP; Nocedal and Wright, Numerical Optimization, chapter 18). With the
gradients g_i and the Hessian −B of the Lagrangian, each step d solves

    max over d and t of  t − ½·dᵀBd,    with  f_i + g_iᵀd ≥ t  for every i,

by a primal-dual interior-point method. A second-order correction lets a full step follow a curved ridge,
and Levenberg–Marquardt damping of B stands for a trust region.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..algebra import Array

Functions: TypeAlias = Callable[[Array, NDArray[np.intp]], Array]
"""Takes points [trial, problem, variable] and which problems they are of, and gives [i, trial, problem]."""

_DIFFERENCE = 1e-4
"""For derivatives. With f good to 1e-12, second differences are then good to 1e-4."""

_LENGTHS = np.array([1, 0.4, 0.1])
"""Shares of a step to try."""

_FIRST_DAMPING = 1e-3
"""It allows a step of 1 where f has a slope of 0.1%."""

_DAMPING_AFTER = np.array([0.1, 3, 10, 100])
"""Its factor if each of those shares is the best, or if none is better than staying."""

_FIRST_SLACK = 1e-2
"""Functions this close to the least may be active."""

_STIFFNESS = 10.0
"""The penalty of the augmented Lagrangian: more than the curvature of most f_i."""

_WORKING_SET = 16
"""A step heeds only so many of the least functions. If it runs into another, the next one heeds that."""

_QP_STEPS = 9
"""Each cuts the duality gap about sixfold, from the size of f's spread to under 1e-8."""


class Maxima(NamedTuple):
    """Local maxima, with a row for each problem."""

    x: Array
    value: Array
    """The least f_i there, or −∞ if the start was not allowed."""
    unsettled: Array
    """What the last step still gained, in a problem that ran out of steps. It is 0 in the others."""


def maximin(functions: Functions, start: Array, tolerance: float, steps: int = 30) -> Maxima:
    """Climb from start[problem, variable], until a step promises under `tolerance` or `steps` are taken.

    The variables should be of order 1. A NaN among the functions marks a point that is not allowed.
    """
    x, value, unsettled = start.copy(), np.full(len(start), -np.inf), np.zeros(len(start))
    damping, pending = np.full(len(x), _FIRST_DAMPING), np.arange(len(x))
    multipliers = None
    with np.errstate(all="ignore"):
        for _ in range(steps):
            here, model = x[pending], _differences(functions, x[pending], pending)
            height = model.f.min(axis=1)
            first, multipliers, _ = _step(model, model.f, multipliers, damping[pending])
            reached = functions(here[None] + first, pending)[:, 0].T
            linear = np.einsum("pij,pj->pi", model.slopes, first)
            bent = np.where(np.isfinite(reached), reached - linear, model.f)
            step, multipliers, promise = _step(model, bent, multipliers, damping[pending])
            lengths = _LENGTHS[:, None, None]
            trials = np.vstack([here + lengths * first + lengths**2 * (step - first), here[None]])
            heights = np.vstack([functions(trials[:-1], pending).min(axis=0), height])
            heights[np.isnan(heights)] = -np.inf
            best = heights.argmax(axis=0), np.arange(len(pending))
            x[pending], value[pending] = trials[best], heights[best]
            damping[pending] *= _DAMPING_AFTER[best[0]]
            # A full step leaves what its promise was wrong by, and what the damping held back.
            left = np.abs(promise - heights[best]) + 10 * damping[pending] * np.sum(step**2, axis=1)
            going = left > tolerance
            unsettled[pending] = np.where(going, np.minimum(left, heights[best] - height), 0)
            pending, multipliers = pending[going], multipliers[going]
            if not len(pending):
                break
    return Maxima(x, value, unsettled)


class _Model(NamedTuple):
    """f[problem, i], and its first and second derivatives with the variables behind."""

    f: Array
    slopes: Array
    curvatures: Array


def _step(
    model: _Model, f: Array, multipliers: Array | None, damping: Array
) -> tuple[Array, Array, Array]:
    """Return a step no longer than 1 from these values of f, its multipliers, and the least f it promises."""
    known, least = np.isfinite(model.curvatures).all(axis=(1, 2, 3)), f.min(axis=1)
    f, slopes, curvatures = (np.where(known, a.T, 0).T for a in (f - least[:, None], *model[1:]))
    if multipliers is None:
        multipliers = _shares(1 / (f + _FIRST_SLACK) ** 2)
    # Stiffening B across the ridge changes no step along it, so only the curvature along it is mirrored.
    across = slopes - multipliers[:, None] @ slopes
    hessian = _STIFFNESS * across.swapaxes(1, 2) * multipliers[:, None] @ across
    sizes, axes = np.linalg.eigh(hessian - np.einsum("pi,pijk->pjk", multipliers, curvatures))
    hessian = axes * (np.abs(sizes) + damping[:, None])[:, None] @ axes.swapaxes(1, 2)
    lowest = np.arange(len(f))[:, None], np.argsort(f, axis=1)[:, :_WORKING_SET]
    step, weights = _quadratic_program(f[lowest], slopes[lowest], hessian)
    multipliers = np.zeros_like(f)
    multipliers[lowest] = weights
    step /= np.maximum(np.linalg.norm(step, axis=1, keepdims=True), 1)
    promise = least + (f + np.einsum("pij,pj->pi", slopes, step)).min(axis=1)
    return step, multipliers, np.where(known, promise, np.nan)


def _shares(weights: Array) -> Array:
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _quadratic_program(f: Array, slopes: Array, hessian: Array) -> tuple[Array, Array]:
    """Return d, and the multipliers of the f_i, for the problem in the module's docstring."""
    normals = np.concatenate([slopes, -np.ones_like(f)[..., None]], axis=-1)
    z, slack = np.zeros_like(normals[:, 0]), f + _FIRST_SLACK
    bordered, multipliers = np.zeros(z.shape + z.shape[1:]), _shares(1 / slack)
    bordered[:, :-1, :-1] = hessian

    def damped(change: Array, old: Array) -> Array:
        """Return the length of a step that goes at most 99% of the way to the boundary."""
        # NumPy is several times quicker to reduce the first axis than a short last one.
        steepest = np.divide(change.T, old.T, order="C").min(axis=0)
        return np.asarray(1 / np.maximum(steepest / -0.99, 1)[:, None])

    for _ in range(_QP_STEPS):
        target = 0.1 * ((slack * multipliers).sum(axis=1, keepdims=True) / f.shape[1]) / slack
        ratio = multipliers / slack
        matrix = bordered + normals.swapaxes(1, 2) * ratio[:, None] @ normals
        residual = (target[:, None] @ normals - z[:, None] @ bordered)[:, 0]
        residual[:, -1] += 1
        dz = np.linalg.solve(matrix, residual[..., None])
        d_slack = (normals @ dz)[..., 0]
        d_multipliers = target - multipliers - ratio * d_slack
        primal, dual = damped(d_slack, slack), damped(d_multipliers, multipliers)
        z, slack = z + primal * dz[..., 0], slack + primal * d_slack
        multipliers = multipliers + dual * d_multipliers
    return z[:, :-1], _shares(multipliers)


def _differences(functions: Functions, x: Array, problems: NDArray[np.intp]) -> _Model:
    count, h = x.shape[1], _DIFFERENCE
    unit, pairs = np.eye(count), list(combinations(range(count), 2))
    offsets = np.array([np.zeros(count), *unit, *-unit, *(unit[j] + unit[k] for j, k in pairs)])
    samples = functions(x + h * offsets[:, None], problems).transpose(2, 0, 1)
    centre, ahead, behind, diagonal = np.split(samples, [1, count + 1, 2 * count + 1], axis=-1)
    second = np.empty((*ahead.shape, count))
    second[..., range(count), range(count)] = ahead - 2 * centre + behind
    for n, (j, k) in enumerate(pairs):
        mixed = diagonal[..., n] - ahead[..., j] - ahead[..., k] + centre[..., 0]
        second[..., j, k] = second[..., k, j] = mixed
    return _Model(centre[..., 0], (ahead - behind) / (2 * h), second / h**2)
