"""Pontryagin's conditions for the continuous relaxation, in which a tow may change at every instant.

With the leverage L(t), β at the manoeuvre's thrust, and the costate ξ = ∂J/∂m, the Hamiltonian is

    H(t, m, ξ) = max over the efficient frontier and a pause of  m·(L·pull − ξ·β·rate) − σ/period,

and an extremal obeys

    dm/dt = −m·β·rate,        dξ/dt = −∂H/∂m,        ξ(t_e) = λ.

The frontier depends on m through the acceleration F/m; with impulsive burns it does not. Given the final
mass, both equations run backward from t_e. They are solved by successive approximation: choose the
manoeuvres, integrate, and repeat. Within a cell of the time grid both are linear and are integrated
exactly, so a thirsty engine does not make them stiff.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..algebra import Array, Value
from ..constants import G
from ..model.engine import OperatingPoint
from ..model.problem import Problem
from ..numerics import distinct, subdivided
from .frontier import Frontier, Optimum, Terms
from .multipliers import Multipliers, Plan

_FEWEST_CELLS = 1000
"""A pause begins and ends at the edge of a cell, which then costs about 1e-6."""

_BURNT_PER_CELL = 0.05
"""The manoeuvre is held through a cell, though ξ changes by this share; that costs about 1e-5."""

_CHEAP = 1e-3
"""The flow is taken at this cost of Δv, as a share of the most that it earns. At none, a hover's is huge."""

_MOST_CELLS = 200_000
"""Only an engine that is spent in the first hundredth of the mission would ask for more."""

_MERGED, _MOST_COARSE = 6, 2000
"""A coarse cell is at least so many fine ones, which leaves about thirty to an orbit."""

_MOST_SWEEPS = 200
"""A shot takes about three. One that reaches this cap is marked as not `settled`."""

LOG_RANGE = 300.0
"""Masses are kept within e to this power of 1 kg, where their squares are still numbers."""


@dataclass(frozen=True, eq=False)
class Cells:
    """A time grid fine enough for the leverage and for the fuel flow."""

    edges: Array
    leverage: Array
    """The mean in each cell."""
    engine: OperatingPoint
    """In the middle of each."""

    @classmethod
    def between(cls, problem: Problem, edges: Array) -> "Cells":
        """Return the cells that have these edges."""
        leverage = simpson(problem.leverage(with_middles(edges)))
        return cls(edges, leverage, problem.engine.at((edges[:-1] + edges[1:]) / 2))

    @classmethod
    def of(cls, problem: Problem, frontier: Frontier) -> "Cells":
        """Merge the deflection model's own grid with an even one."""
        end = problem.lead_time
        cheap = Terms(*np.array([[_CHEAP * G / problem.site.mu], [0.0], [math.inf]]))
        flow = frontier.maximise(cheap).rate[0] / problem.engine.slowest_exhaust
        count = min(max(math.ceil(flow * end / _BURNT_PER_CELL), _FEWEST_CELLS), _MOST_CELLS)
        even, own = np.linspace(0, end, count + 1), problem.deflection_model.times()
        return cls.between(problem, distinct(even, own, problem.engine.switches))

    def coarse(self, problem: Problem) -> "Cells":
        """Return a grid for a first search, whose mass is good to a few parts in a thousand."""
        edges = self.edges[:: max(_MERGED, len(self.edges) // _MOST_COARSE)]
        return Cells.between(problem, distinct(edges, self.edges[-1:], problem.engine.switches))

    def refined(self, problem: Problem, which: NDArray[np.bool_], parts: int) -> "Cells":
        """Divide some cells, and their neighbours, into so many parts."""
        near = np.convolve(which, np.ones(3), "same") > 0
        inner = self.edges[:-1][near] + np.outer(np.arange(1, parts) / parts, self.seconds[near])
        return Cells.between(problem, distinct(self.edges, inner.ravel()))

    @cached_property
    def middle(self) -> Array:
        """[s]."""
        return (self.edges[:-1] + self.edges[1:]) / 2

    @cached_property
    def seconds(self) -> Array:
        """The length of each cell."""
        return np.diff(self.edges)


@dataclass(frozen=True, eq=False, kw_only=True)
class Extremal(Plan):
    """A solution of Pontryagin's conditions. Its arrays have an entry for each cell."""

    optimum: Optimum
    costates: Array
    """ξ at the edges of the cells."""
    burnt: Array
    """ln(m before / m after)."""
    mass: Array
    """m/m1 at the start."""
    kick: Array
    """The asteroid's change of speed, per kg of m1 [m/s/kg]."""
    log_initial_mass: float
    """ln m1 of this shot, which is near the least mass."""
    settled: bool = True
    """Whether its iterations met their tolerances."""

    @property
    def log_final_mass(self) -> float:
        """ln m_final, from which it was shot."""
        return self.log_initial_mass - float(self.burnt.sum())

    @property
    def deflection(self) -> float:
        """Of this shot [m]."""
        return float(_mass(self.log_initial_mass)) * self.reach


def shoot(
    problem: Problem,
    frontier: Frontier,
    cells: Cells,
    multipliers: Multipliers,
    log_final_mass: float,
    guess: Extremal | None,
    tolerance: float,
) -> Extremal:
    """Solve for ξ and m backward from t_e."""
    seconds, leverage, engine = cells.seconds, cells.leverage, cells.engine
    last, speed = multipliers.final_mass, problem.engine.rated.exhaust_speed
    costates, burnt = np.full(len(cells.edges), last), np.zeros(len(seconds))
    if guess:
        costates, burnt = np.maximum(guess.costates, last), guess.burnt
    earlier: list[Array] = []
    for _ in range(_MOST_SWEEPS):
        assumed = _yet_to_burn(burnt)
        xi = np.maximum(costates[:-1] + costates[1:], 0) / 2
        mass = _mass(log_final_mass + assumed)
        terms = Terms.of(problem.engine, leverage, engine.thrust, mass, xi, multipliers.burns)
        optimum = frontier.maximise(terms)
        burnt = optimum.rate / speed * seconds
        held, kept = cell_maps(seconds, burnt)
        earlier = [*earlier[-1:], costates]
        costates = sum_backwards(held * (optimum.pull + optimum.with_mass) * leverage, kept, last)
        # A heavy tractor's ξ is the small difference of its pull and what the thrust takes from it.
        scale = max(costates[0], 1e-6 * float(held * optimum.pull @ leverage))
        # A cell in which two kinds of manoeuvre tie can flip between them for ever, and either will do.
        if settled := any(np.abs(costates - each).max() <= tolerance * scale for each in earlier):
            break
    mass = np.exp(-np.cumsum(np.append(0.0, burnt)))
    kick = held * optimum.pull * mass[:-1]
    reach, costate = float(kick @ leverage), float(costates[0])
    log_initial_mass = log_final_mass + float(burnt.sum())
    initial = float(_mass(log_initial_mass))
    burns = float(optimum.frequency @ seconds)
    # The manoeuvres were chosen for the last sweep's masses. With this term, J errs only to second order.
    heavier = _yet_to_burn(burnt) - assumed
    stale = float(heavier @ (held * optimum.with_mass * mass[:-1] * leverage))
    earned = initial * (reach + stale + last * mass[-1]) - multipliers.burns * burns
    lack = multipliers.need(problem) - earned
    return Extremal(
        problem=problem,
        multipliers=multipliers,
        least_mass=initial + lack / costate if costate > 0 else math.inf,
        costate=costate,
        reach=reach,
        mass_ratio=float(mass[-1]),
        burns=burns,
        optimum=optimum,
        costates=costates,
        burnt=burnt,
        mass=mass[:-1],
        kick=kick,
        log_initial_mass=log_initial_mass,
        settled=settled,
    )


def _yet_to_burn(burnt: Array) -> Array:
    """Return ln(m/m_final) in the middle of each cell."""
    return np.cumsum(burnt[::-1])[::-1] - burnt / 2


def _mass(logarithm: Value) -> Value:
    return np.exp(np.clip(logarithm, -LOG_RANGE, LOG_RANGE))


def with_middles(edges: Array) -> Array:
    """Return the edges of cells, with the middle of each between them."""
    return subdivided(edges, 2)


def simpson(samples: Array) -> Array:
    """Return the mean in each cell of samples at `with_middles`."""
    return (samples[:-1:2] + 4 * samples[1::2] + samples[2::2]) / 6


def cell_maps(seconds: Array, burnt: Array) -> tuple[Array, Array]:
    """Return each cell's ∫m dt per kg at its start [s], and the share of the mass that it leaves."""
    burnt = np.maximum(burnt, 1e-300)
    lost = -np.expm1(-burnt)
    return seconds * lost / burnt, 1 - lost


def sum_backwards(gain: Array, kept: Array, last: float) -> Array:
    """Solve V[i] = gain[i] + kept[i]·V[i+1] by composing the maps in doubling spans."""
    value, factor = np.append(gain, last), np.append(kept, 0.0)
    span = 1
    while span < len(value):
        value[:-span] += factor[:-span] * value[span:]
        factor[:-span] = factor[:-span] * factor[span:]
        span *= 2
    return value
