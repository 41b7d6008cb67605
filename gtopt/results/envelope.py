"""What a change of the spacecraft would do to the bound, from the bound's own tow.

By the envelope theorem, a small change adds ∫δH dt to J(m1), with the mass, the costate and the multipliers
held. The least mass falls by that over the bound's `marginal_deflection`. Here H = m·L·h, and h is the
frontier's.
"""

import numpy as np

from ..algebra import Array
from ..constants import AU
from ..model.engine import SolarEngine
from ..relaxation.bound import Bound
from ..relaxation.frontier import Frontier, Terms
from ..relaxation.hovering import WithHovering

_WITHIN_CELL = (np.arange(8) + 0.5) / 8
"""A throttle table's slope jumps at each row, and these shares of a cell place the jump to about 0.1%."""

_STEP = 1e-3
"""A share of the array's power, for central differences."""

_STEP_S = 600.0
"""For the rate of the distance from the Sun, which bends only over days."""

_SAMPLES = 128
"""Times at which another choice is set against the tow's. Its gain is then good to a few percent."""


def kg_per_newton(bound: Bound) -> float:
    """Return ∂m1/∂F for a limited thrust that is the same at all times."""
    per_log_thrust = -bound.thrust_share * bound.problem.deflection / bound.marginal_deflection
    return float(per_log_thrust / bound.problem.engine.rated.thrust)


def kg_per_burn(bound: Bound) -> float:
    """Return ∂m1/∂N_max = −σ/ξ."""
    return 0.0 - float(bound.tow.multipliers.burns / bound.marginal_deflection)


def kg_per_watt(bound: Bound, engine: SolarEngine) -> float:
    """Return ∂m1/∂W_array. More power gives more thrust, and runs the engine for longer."""
    cells, towing = bound.cells, bound.towing
    times = (cells.edges[:-1][towing] + np.outer(_WITHIN_CELL, cells.seconds[towing])).ravel()
    sunlight = (AU / engine.distance(times)) ** 2
    powers = np.outer([1 + _STEP, 1 - _STEP], engine.array_power * sunlight) - engine.bus_power
    thrusts = np.interp(powers, engine.throttle[:, 0], engine.throttle[:, 1])
    more, less = (_best(bound, bound.efficient, times, each) for each in thrusts)
    seconds = np.tile(cells.seconds[towing], len(_WITHIN_CELL)) / len(_WITHIN_CELL)
    weight = seconds * _mass(bound, times) * bound.problem.leverage(times)
    gain = weight @ (more - less) / (2 * _STEP * engine.array_power)
    if len(t := engine.switches):
        # W_array/r² is the same at a switch, which therefore moves by δW_array/(2·W_array·|d ln r/dt|).
        ends = np.clip([t - _STEP_S, t + _STEP_S], 0, bound.problem.lead_time)
        rate = np.diff(np.log([engine.distance(end) for end in ends]), axis=0) / np.diff(ends.T).T
        hamiltonian = _mass(bound, t) * bound.problem.leverage(t) * _best(bound, bound.efficient, t)
        gain += np.sum(hamiltonian / (2 * engine.array_power * np.abs(rate)))
    return 0.0 - float(gain) / bound.marginal_deflection


def hovering_gain(bound: Bound) -> float:
    """Return by how much ln m1 would fall if the tractor might hover, to first order.

    That is too much, since the rest of the tow would adapt: by a third for a gain of a tenth.
    """
    t, worth = _samples(bound)
    either = WithHovering(bound.problem, bound.efficient)
    return float(worth * np.sum(_best(bound, either, t) - _best(bound, bound.efficient, t)))


def _samples(bound: Bound) -> tuple[Array, float]:
    """Return times at even steps of ∫m·L dt, and the fall of ln m1 per unit of h at one of them."""
    cells = bound.cells
    weight = np.cumsum(_mass(bound, cells.middle) * cells.leverage * cells.seconds)
    t = cells.middle[np.searchsorted(weight, (np.arange(_SAMPLES) + 0.5) / _SAMPLES * weight[-1])]
    return t, float(weight[-1] / _SAMPLES / (bound.tow.costate * bound.initial_mass))


def _mass(bound: Bound, t: Array) -> Array:
    """Return the mass along the tow [kg]."""
    shares = np.append(bound.tow.mass, bound.tow.mass_ratio)
    # A tow may burn all its mass, and its acceleration must remain a number.
    return np.asarray(bound.initial_mass * np.interp(t, bound.cells.edges, shares).clip(1e-100))


def _best(bound: Bound, frontier: Frontier, t: Array, thrust: Array | None = None) -> Array:
    """Return the h of a frontier's best manoeuvre along the tow, with the engine's own thrust or another."""
    engine, mass = bound.problem.engine, _mass(bound, t)
    leverage = np.maximum(bound.problem.leverage(t), 1e-100)
    costate = np.maximum(np.interp(t, bound.cells.edges, bound.tow.costates), 0)
    thrust = engine.at(t).thrust if thrust is None else thrust
    terms = Terms.of(engine, leverage, thrust, mass, costate, bound.tow.multipliers.burns)
    return frontier.maximise(terms).hamiltonian(terms)
