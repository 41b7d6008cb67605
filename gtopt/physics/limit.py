"""The continuous limit n → 1, which bounds the mass of every feasible schedule from below.

The deflection still to come, per kg on board, obeys

    −V′ = max over passes of [leverage(t)·pull − V·flow],    V(t_e) = λ,

with pull = kick/Δt and flow = β·Δv/Δt; a pause has neither. This is solved by policy iteration on a
time grid. Within a cell the equation is linear and is integrated exactly, so a thirsty engine does
not make it stiff. It is a numerical bound, not a proof.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .algebra import Array
from .arc import Pass, fly
from .frontier import efficient_frontier, upper_hull
from .price import least_mass, overspends, search_price
from .problem import Problem

SPENT = 1e-5
"""Below this share of m1, the rest of the tow adds at most this share of the deflection."""

_FRONTIER_TOLERANCE = 1e-5
_MAX_CELLS = 200_000
_MAX_SWEEPS = 100


@dataclass(frozen=True, eq=False)
class Tow:
    """A continuous tow at one price. See `price.Plan` for the first four fields."""

    price: float
    value: float
    reach: float
    mass_ratio: float
    choice: NDArray[np.intp]
    """The option flown in each cell of the grid; −1 is a pause."""
    mass: Array
    """m/m1 at the start of each cell."""
    gain: Array
    """η/m1 added in each cell [m/kg]."""


@dataclass(frozen=True, eq=False)
class Limit:
    """The bound, and the tow that attains it, in pieces of time until the mass is `SPENT`."""

    initial_mass: float
    """[kg]."""
    price: float
    """λ [m/kg]."""
    pauses: bool
    """Whether the tow pauses or stops early."""
    frontier: Array
    """Rows (r0, α, χ) of the whole efficient frontier."""
    controls: Array
    """The row flown in each piece."""
    arc: Pass
    """The pass flown in each piece."""
    time: Array
    """The middle of each piece [s]."""
    seconds: Array
    """The towing time in each piece."""
    share: Array
    """Each piece's share of the deflection."""

    @property
    def passes(self) -> float:
        """How many passes the tow takes."""
        return float(np.sum(self.seconds / self.arc.flight_time))


def continuous_limit(problem: Problem) -> Limit:
    """Return the bound on m1.

    Pauses are allowed even if the problem forbids them, because distant passes come as close to a
    pause as one likes.
    """
    frontier = efficient_frontier(problem.site, _FRONTIER_TOLERANCE)
    arc = fly(problem.site, *frontier.T)
    pull, flow = rates(problem, arc)
    # Chords lie below the curve, and a bound must err the other way.
    pull *= 1 + 0.8 * _FRONTIER_TOLERANCE
    hull = np.array(upper_hull(flow, pull))
    cells = Cells.of(problem, flow.max())
    mass, tow = least_mass_with_pauses(problem, cells, pull[hull], flow[hull])
    towing = (tow.choice >= 0) & (tow.mass > SPENT)
    rows = hull[tow.choice[towing]]
    needed = min(1.0, problem.deflection / (mass * tow.reach))
    seconds = cells.seconds[towing] * needed
    return Limit(
        initial_mass=mass,
        price=tow.price,
        pauses=bool(seconds.sum() < 0.999 * problem.lead_time),
        frontier=frontier,
        controls=frontier[rows],
        arc=Pass(*(column[rows] for column in arc)),
        time=cells.middle[towing],
        seconds=seconds,
        share=tow.gain[towing] / tow.reach,
    )


def least_mass_with_pauses(
    problem: Problem, cells: "Cells", pull: Array, flow: Array
) -> tuple[float, Tow]:
    """Return the least m1, and the thriftiest of the tows tried that reaches the deflection with it."""
    tows = search_price(problem, partial(_best_tow, cells, pull, flow), 1e-7)
    busy = next((tow for tow in reversed(tows) if overspends(problem, tow)), tows[0])
    return max(least_mass(problem, tow) for tow in tows), busy


def rates(problem: Problem, arc: Pass) -> tuple[Array, Array]:
    """Return the pull [m/s²/kg] and the flow [1/s] of a continuous tow that equals a run of passes.

    A pass is flown whole before its burn, which makes the pull greater by about 1 + β·Δv/2.
    """
    burn = arc.burn / problem.exhaust_speed
    return arc.kick / arc.flight_time * burn / -np.expm1(-burn), burn / arc.flight_time


@dataclass(frozen=True, eq=False)
class Cells:
    """A time grid fine enough for the perihelion passage and for the fuel flow."""

    middle: Array
    seconds: Array
    leverage: Array
    """The mean in each cell."""

    @classmethod
    def of(cls, problem: Problem, flow: float) -> "Cells":
        """Merge a grid that is even in time with one that is even in eccentric anomaly."""
        orbit, end = problem.orbit, problem.lead_time
        first, last = orbit.anomaly(np.array([0.0, end]))
        by_anomaly = min(math.ceil((last - first) / (0.03 * math.sqrt(1 - orbit.e))), _MAX_CELLS)
        by_time = min(max(math.ceil(flow * end / 0.05), 1000), _MAX_CELLS)
        inner = orbit.time_at(np.linspace(first, last, by_anomaly + 1)[1:-1])
        t = np.sort(np.concatenate([np.linspace(0, end, by_time + 1), inner]))
        edge, middle = problem.leverage(t), (t[:-1] + t[1:]) / 2
        return cls(middle, np.diff(t), (edge[:-1] + 4 * problem.leverage(middle) + edge[1:]) / 6)


def steady_tow(cells: Cells, pull: float, flow: float) -> tuple[float, float]:
    """Return η/m1 and m_final/m1 of one option held from start to end."""
    gain, kept = _cell_maps(cells, np.array(pull), np.array(flow))
    return float(_sum_backwards(gain, kept, 0.0)[0]), float(kept.prod())


def _best_tow(cells: Cells, pull: Array, flow: Array, price: float) -> Tow:
    """Solve for V with options that form a concave curve, in order of rising flow."""
    # The best option is the last one whose extra pull pays for its extra flow.
    extra_flow_per_pull = np.diff(flow, prepend=0) / np.diff(pull, prepend=0)
    pull, flow = np.append(pull, 0.0), np.append(flow, 0.0)
    value = np.full(len(cells.seconds) + 1, price)
    for _ in range(_MAX_SWEEPS):
        with np.errstate(divide="ignore"):
            worth = 2 * cells.leverage / (value[:-1] + value[1:])
        choice = np.searchsorted(extra_flow_per_pull, worth) - 1
        gain, kept = _cell_maps(cells, pull[choice], flow[choice])
        previous, value = value, _sum_backwards(gain, kept, price)
        if np.abs(value - previous).max() <= 1e-8 * value[0]:
            break
    mass = np.cumprod(np.append(1.0, kept))
    gain *= mass[:-1]
    return Tow(price, float(value[0]), float(gain.sum()), float(mass[-1]), choice, mass[:-1], gain)


def _cell_maps(cells: Cells, pull: Array, flow: Array) -> tuple[Array, Array]:
    """Return each cell's deflection per kg at its start, and the share of mass that it leaves."""
    burnt = -np.expm1(-flow * cells.seconds)
    return cells.leverage * pull * burnt / np.maximum(flow, 1e-300), 1 - burnt


def _sum_backwards(gain: Array, kept: Array, last: float) -> Array:
    """Solve V[i] = gain[i] + kept[i]·V[i+1] by composing the maps in doubling spans."""
    value, factor = np.append(gain, last), np.append(kept, 0.0)
    span = 1
    while span < len(value):
        value[:-span] += factor[:-span] * value[span:]
        factor[:-span] = factor[:-span] * factor[span:]
        span *= 2
    return value
