"""What a change of the spacecraft would do to the bound, from the bound's own tow.

By the envelope theorem, a small change adds ∫δH dt to J(m1), with the mass, the costate and the multipliers
held. The least mass falls by that over the bound's `marginal_deflection`. Here H = m·L·h, and h is the
frontier's.
"""

import numpy as np

from ..algebra import Array
from ..constants import AU
from ..model.engine import OperatingPoint, SolarEngine
from ..relaxation.bound import Bound
from ..relaxation.frontier import Frontier
from ..relaxation.hovering import WithHovering

_WITHIN_CELL = (np.arange(8) + 0.5) / 8
"""A throttle table's slope jumps at each row, and these shares of a cell place the jump to about 0.1%."""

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
    """Return ∂m1/∂W_array. More power changes F and c, and runs the engine for longer."""
    tow, cells, towing = bound.tow, bound.cells, bound.towing
    times = cells.edges[:-1][towing] + np.outer(_WITHIN_CELL, cells.seconds[towing])
    of_thrust, of_speed = _log_slopes(engine, times).mean(axis=1)
    price, _, _ = _prices(bound, cells.middle[towing])
    # c·∂h/∂c is what the Δv costs.
    speed_shares = bound.share * price * tow.optimum.rate[towing] / tow.optimum.pull[towing]
    gain = bound.problem.deflection * (bound.thrust_shares @ of_thrust + speed_shares @ of_speed)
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


def throttling_gain(bound: Bound, throttle: Array) -> tuple[float, float]:
    """Return by how much ln m1 would fall if the engine might take less power, and the best such power [W].

    The throttle table has rows of P [W], F [N] and c [m/s]. Only a row after which c falls can gain.
    """
    peaks = throttle[:-1][np.diff(throttle[:, 2]) < 0]
    if not len(peaks):
        return 0.0, 0.0
    (t, worth), engine = _samples(bound), bound.problem.engine
    has = engine.power(engine.distance(t)) if isinstance(engine, SolarEngine) else np.inf
    own = _best(bound, bound.efficient, t)
    gains = np.array(
        [
            np.maximum(_best(bound, bound.efficient, t, OperatingPoint(*row)) - own, 0)
            * (has > power)
            for power, *row in peaks
        ]
    )
    return float(worth * gains.max(axis=0).sum()), float(peaks[gains.sum(axis=1).argmax(), 0])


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


def _prices(
    bound: Bound, t: Array, engine: OperatingPoint | None = None
) -> tuple[Array, Array, Array]:
    """Return what `Frontier.maximise` takes along the tow: the price, the acceleration and the toll."""
    engine, mass = engine or bound.problem.engine.at(t), _mass(bound, t)
    leverage = np.maximum(bound.problem.leverage(t), 1e-100)
    costate = np.maximum(np.interp(t, bound.cells.edges, bound.tow.costates), 0)
    toll = bound.tow.multipliers.burns / (mass * leverage)
    return engine.burnt(costate) / leverage, engine.acceleration(mass), toll


def _best(
    bound: Bound, frontier: Frontier, t: Array, engine: OperatingPoint | None = None
) -> Array:
    """Return the h of a frontier's best manoeuvre along the tow, with the engine's own point or another."""
    price, acceleration, toll = _prices(bound, t, engine)
    return frontier.maximise(price, acceleration, toll).hamiltonian(price, toll)


def _log_slopes(engine: SolarEngine, t: Array) -> Array:
    """Return ∂ln F/∂W_array and ∂ln c/∂W_array at times when the engine runs."""
    sunlight = (AU / engine.distance(t.ravel()).reshape(t.shape)) ** 2
    power, (powers, *columns) = engine.array_power * sunlight - engine.bus_power, engine.throttle.T
    row = np.searchsorted(powers, power)
    slopes = [
        np.pad(np.diff(column) / np.diff(powers), 1)[row] / np.interp(power, powers, column)
        for column in columns
    ]
    return np.asarray(sunlight * np.array(slopes))
