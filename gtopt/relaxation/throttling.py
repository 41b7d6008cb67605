"""The frontier of passes for an engine whose exhaust speed c depends on its thrust T.

A pass that is made for the thrust T is charged c(T). Less thrust than the engine has is then worth a trial
only if its c is above that of every greater thrust. A pass that leaves some of T unused is still charged
c(T), which is no less than its own. So the Hamiltonian errs upward, as a bound's must.
"""

from typing import NamedTuple

import numpy as np

from ..algebra import Array, Value
from ..model.engine import Engine, TableEngine
from ..numerics import distinct
from .frontier import Choices, Frontier, Optimum, Terms, spread_over

_STEP = 0.08
"""In ln T. The flow's chords are then within 5e-4 of it, and the best thrust is found to 2e-4 of h."""


class Chords(NamedTuple):
    """Lines that lie just below the flow T/c(T), in units of 1/c at full power, as columns."""

    least: Array
    most: Array
    """With `least`, the range of T [N] of each."""
    intercept: Array
    slope: Array

    @classmethod
    def of(cls, engine: Engine) -> "Chords":
        """Return those of an engine. One that is not throttled has one."""
        if not isinstance(engine, TableEngine):
            return cls(*np.reshape([0, np.inf, 0, 1], (4, 1, 1)))
        thrusts = np.append(0, _thrusts(engine))
        flow, halfway = (
            each * engine.rated.exhaust_speed / engine.exhaust_speed(each)
            for each in (thrusts, (thrusts[1:] + thrusts[:-1]) / 2)
        )
        slope = np.diff(flow) / np.diff(thrusts)
        above = np.maximum((flow[1:] + flow[:-1]) / 2 - halfway, 0)
        intercept = flow[1:] - slope * thrusts[1:] - above
        # The first is exact, and passes through the origin.
        intercept[0] = 0
        return cls(*np.array([thrusts[:-1], thrusts[1:], intercept, slope])[..., None])


def _thrusts(engine: TableEngine) -> Array:
    """Return the table's thrusts, and more between them."""
    rows = np.log(engine.levels[0])
    before = np.append(0, np.cumsum(np.ceil(np.diff(rows) / _STEP)))
    return np.exp(distinct(np.interp(np.arange(before[-1] + 1), before, rows)))


class Throttled(Frontier):
    """The best of a frontier's passes, among the thrusts that an engine may choose."""

    def __init__(self, passes: Frontier, engine: TableEngine) -> None:
        self._passes, self._engine, self.gentlest = passes, engine, passes.gentlest
        thrusts = _thrusts(engine)
        speeds = engine.exhaust_speed(thrusts)
        self._falling = thrusts[:-1][speeds[:-1] > speeds[1:], None]

    def maximise(self, terms: Terms) -> Optimum:
        fuel_multiplier, burn_multiplier, acceleration, mass = terms
        if mass is None:
            return self._passes.maximise(terms)
        most, speed = acceleration * mass, self._engine.exhaust_speed
        lower, own = np.nonzero((self._falling < most) & (speed(self._falling) > speed(most)))
        thrust, own = np.append(most, self._falling[lower]), np.append(np.arange(len(most)), own)

        thirst = self._engine.rated.exhaust_speed / speed(thrust)
        tried = self._passes.maximise(
            Terms(fuel_multiplier[own] * thirst, burn_multiplier[own], thrust / mass[own])
        )
        # With the thrust held, more mass changes nothing in c.
        tried = tried._replace(rate=tried.rate * thirst)
        tried.choice["throttle"][len(most) :] = thrust[len(most) :] / most[own[len(most) :]]
        order = np.lexsort((-tried.hamiltonian(terms.at(own)), own))
        best = order[np.searchsorted(own[order], np.arange(len(most)))]
        return Optimum._make(each[best] for each in tried)

    def choices(self, count: int | None, near: Choices | None = None) -> Choices:
        usual = self._passes.choices(count, near)
        if near is None or not count:
            return usual
        return np.append(usual, spread_over(near[near["throttle"] < 1], count // 4))

    def controls(self, choice: Choices, acceleration: Value) -> Array:
        return self._passes.controls(choice, acceleration * choice["throttle"])

    def shortfall(
        self, choice: Choices, acceleration: Array, burn_multiplier: Array
    ) -> tuple[Array, Array]:
        return self._passes.shortfall(choice, acceleration * choice["throttle"], burn_multiplier)
