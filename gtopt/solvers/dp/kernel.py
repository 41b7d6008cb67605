"""The Bellman backup of the paper's three-state recursion, compiled and threaded.

At every node of the grid, with the next stage's J interpolated trilinearly,

    J(τ, m, η) = max over u of Q(η, u)        Q(η, u) = J_next(τ′, m·kept, η + m·gain)

Two things make it quick, and neither assumes anything about J.

Action elimination. Let the rise of J_next across one cell in η vary by σ over the whole grid. Then,
over n cells, no control gains more than n·Λ·σ on another, where Λ is 1 unless J is extrapolated. So
all controls are tried at the first η node, and those further behind than that need no second trial.

Runs. Neighbouring controls mostly end in the same cell. Its eight corners are loaded once for such a
run, and the controls go through the vector units.

The kernel releases the GIL, and Python's own threads share out the rows. Numba's threading layers are
never started: its OpenMP layer kills a forked child, and its workqueue aborts under two callers.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numba
import numba.extending
import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from ...algebra import Array
from .grids import throttled

_WORK_PER_THREAD = 500_000
"""Time nodes × mass nodes × controls: about a millisecond, ten times what waking a thread costs."""
_LOWEST = -1e300
"""Stands for −∞, which fast floating point may assume never to occur."""


def _compiled(function: Callable[..., None]) -> Any:
    try:
        return numba.njit(nogil=True, fastmath=True, cache=True)(function)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        return numba.njit(nogil=True, fastmath=True)(function)


def _inlined(function: Callable[..., object]) -> Any:
    return numba.njit(fastmath=True, inline="always")(function)


def threads() -> int:
    """Return the most threads that the kernel uses. NUMBA_NUM_THREADS sets it."""
    return max(int(numba.config.NUMBA_NUM_THREADS), 1)


@contextmanager
def threaded_stage() -> Iterator[Callable[..., None]]:
    """Give a `backward_stage` whose rows are shared among threads, which end with the block."""
    with ThreadPoolExecutor(threads()) as pool:  # It starts a thread only when it has work for one.

        def stage(*arrays: NDArray[Any], first_row: int, last_row: int) -> None:
            rows, (mass, gain) = range(first_row, last_row + 1), arrays[3:5]
            work = len(rows) * len(mass) * gain.shape[1]
            count = min(max(work // _WORK_PER_THREAD, 1), threads())
            # Interleaving gives each thread, this one too, its share of early and late times.
            others = [
                pool.submit(backward_stage, *arrays, row, last_row, count) for row in rows[1:count]
            ]
            backward_stage(*arrays, first_row, last_row, count)
            for other in others:
                other.result()

        yield stage


def _llvm_max(_typing: Any, a: Any, b: Any) -> Any:
    """Emit LLVM's own max of two floats. A loop that uses Python's max is not vectorised."""

    def emit(_context: Any, builder: Any, _signature: Any, operands: Any) -> Any:
        kind = operands[0].type
        function = builder.module.declare_intrinsic(
            "llvm.maxnum", [kind], ir.FunctionType(kind, [kind, kind])
        )
        return builder.call(function, operands, fastmath=("fast",))

    return numba.float64(numba.float64, numba.float64), emit


_larger = numba.extending.intrinsic(_llvm_max)
_throttled = _inlined(throttled)


@_inlined
def _bilinear(cost: Array, i: int, k: int, n: int) -> tuple[float, ...]:
    """Return the coefficients of 1, m, t and t·m, the weights in a cell of m and τ, at an η node."""
    c00, c01, c10, c11 = cost[i, k, n], cost[i, k + 1, n], cost[i + 1, k, n], cost[i + 1, k + 1, n]
    return c00, c01 - c00, c10 - c00, c11 - c10 - c01 + c00


@_inlined
def _trilinear(
    low: tuple[float, ...], high: tuple[float, ...], t: float, m: float, eta: float
) -> float:
    """Interpolate between the `_bilinear` forms at two η nodes, given the three weights."""
    below = (low[0] + m * low[1]) + t * (low[2] + m * low[3])
    above = (high[0] + m * high[1]) + t * (high[2] + m * high[3])
    return below + eta * (above - below)


@_inlined
def _eta_cell(position: float, nodes: int) -> int:
    """Return the cell that holds a position on the η axis, or else the nearest."""
    return int(min(max(position, 0.0), nodes - 2.0))


@_inlined
def _spread_of_rises(cost: Array, cells: NDArray[np.intp]) -> float:
    """Return σ, over the time cells that the controls reach."""
    most, least = _LOWEST, -_LOWEST
    for i in range(cells.min(), cells.max() + 2):
        for k in range(cost.shape[1]):
            for n in range(cost.shape[2] - 1):
                rise = cost[i, k, n + 1] - cost[i, k, n]
                most, least = max(most, rise), min(least, rise)
    return most - least


@_inlined
def _span_above(q: Array, level: float) -> tuple[int, int]:
    """Return the shortest range of controls that holds every Q at or above a level."""
    first, last = np.int32(len(q)), np.int32(0)  # Of 32 bits, so that the loop is vectorised.
    for u in range(len(q)):
        above = q[u] >= level
        first = min(first, np.int32(u) if above else np.int32(len(q)))
        last = max(last, np.int32(u + 1) if above else np.int32(0))
    return int(first), int(last)


@_inlined
def _magnification(lowest: float, highest: float) -> float:
    """Return one axis's factor of Λ: the most |1 − w| + |w| for weights w in a range."""
    return max(1.0, 1 - 2 * lowest, 2 * highest - 1)


@_compiled
def backward_stage(
    later: Array,
    earlier: Array,
    deflection: Array,
    mass: Array,
    gain: Array,
    kept: Array,
    time_cell: NDArray[np.intp],
    time_weight: Array,
    heaviest: Array,
    burn_multiplier: Array,
    thirst: Array,
    first_row: int,
    last_row: int,
    stride: int,
) -> None:
    """Fill `earlier`[τ, m, η] with the max over controls of `later` at f(x, u).

    Only every `stride`-th row in τ is filled, from `first_row` to `last_row` inclusive. The six tables
    are indexed [τ, control]. Past the edges in η and m, J is extrapolated. Above its `heaviest` mass, a
    control burns fuel and gains nothing, so it is not chosen. Its burns cost η the same at any mass.
    `thirst` is indexed [m, control], and has no rows unless the engine is throttled.
    """
    _, masses, etas = later.shape
    controls = gain.shape[1]
    per_eta, per_mass = 1 / (deflection[1] - deflection[0]), 1 / (mass[1] - mass[0])
    mass_cell, mass_weight = np.empty(controls), np.empty(controls)
    shift, q, ends_run = np.empty(controls), np.empty(controls), np.ones(controls, np.uint8)
    gains, keeps = np.empty(controls), np.empty(controls)
    for i in range(first_row, last_row + 1, stride):
        cells, weight = time_cell[i], time_weight[i]
        catch_up = (
            (etas - 1)
            * _magnification(weight.min(), weight.max())
            * _magnification(mass[0] * (kept[i].min() - 1) * per_mass, 1.0)
            * _spread_of_rises(later, cells)
        )
        for u in range(controls):
            gains[u], keeps[u] = gain[i, u], kept[i, u]
        for k in range(masses):
            for u in range(controls if len(thirst) else 0):
                gains[u], keeps[u] = _throttled(gain[i, u], kept[i, u], thirst[k, u])

            # Where each control ends in m, and how far it moves in η, both in cells.
            m, lightest = mass[k], mass[0]
            for u in range(controls):
                position = (m * keeps[u] - lightest) * per_mass
                mass_cell[u] = min(max(np.floor(position), 0.0), masses - 2.0)
                mass_weight[u] = position - mass_cell[u]
            for u in range(controls):
                shift[u] = (m * gains[u] * (m <= heaviest[i, u]) - burn_multiplier[i, u]) * per_eta
            for u in range(controls - 1):
                ends_run[u] = (
                    (cells[u] != cells[u + 1])
                    | (mass_cell[u] != mass_cell[u + 1])
                    | (np.floor(shift[u]) != np.floor(shift[u + 1]))
                )

            # Q of every control at the first η node, run by run.
            first, best = 0, _LOWEST
            for last in range(controls):
                if not ends_run[last]:
                    continue
                ti, mk, n = cells[last], int(mass_cell[last]), _eta_cell(shift[last], etas)
                low, high = _bilinear(later, ti, mk, n), _bilinear(later, ti, mk, n + 1)
                for u in range(np.uintp(first), np.uintp(last + 1)):  # Unsigned, to be vectorised.
                    q[u] = _trilinear(low, high, weight[u], mass_weight[u], shift[u] - n)
                    best = _larger(best, q[u])
                first = last + 1

            # Q at every η node, of the controls that could catch up. Of those that lead to one
            # state, to rounding, as all do at t_e, the first stands for the rest.
            for node in range(etas):
                earlier[i, k, node] = _LOWEST
            first, last = _span_above(q, best - catch_up)
            tried = -1, 0.0, 0.0, 0.0
            for u in range(first, last):
                leads_to = cells[u], weight[u], keeps[u], etas + shift[u]
                if q[u] < best - catch_up or leads_to == tried:
                    continue
                tried, ti, mk = leads_to, cells[u], int(mass_cell[u])
                for node in range(etas):
                    n = _eta_cell(node + shift[u], etas)
                    low, high = _bilinear(later, ti, mk, n), _bilinear(later, ti, mk, n + 1)
                    value = _trilinear(low, high, weight[u], mass_weight[u], node + shift[u] - n)
                    earlier[i, k, node] = max(earlier[i, k, node], value)


@_compiled
def interpolate(
    cost: Array, time: Array, mass: Array, deflection: Array, states: Array, values: Array
) -> None:
    """Fill `values` with `cost`[τ, m, η] at the columns (τ, m, η) of `states`, trilinearly."""
    for index in range(len(values)):
        i, along_t = _locate(states[0, index], time)
        k, along_m = _locate(states[1, index], mass)
        n, along_eta = _locate(states[2, index], deflection)
        low, high = _bilinear(cost, i, k, n), _bilinear(cost, i, k, n + 1)
        values[index] = _trilinear(low, high, along_t, along_m, along_eta)


@_inlined
def _locate(value: float, axis: Array) -> tuple[int, float]:
    """Return the cell of a rising axis and the weight of its upper node."""
    cell = int(np.searchsorted(axis[1:-1], value, side="right"))
    return cell, (value - axis[cell]) / (axis[cell + 1] - axis[cell])
