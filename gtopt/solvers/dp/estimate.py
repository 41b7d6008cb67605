"""What a DP lays its grids around: the bound or, in the plain layout, its own earlier solution.

The first recursion of the plain layout spans a wide range of masses and the whole frontier, and the next is
fitted to what that one found. This is iterative dynamic programming.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ...algebra import Array
from ...inputs.scenario import Scenario, frontier_of
from ...model.kinds import HOVERING
from ...model.plain import PlainModel, unit_mass
from ...model.problem import Problem
from ...relaxation.bound import Bound
from ...relaxation.frontier import Choices, Frontier, choices_of
from ...relaxation.multipliers import Multipliers

WIDE, NARROW = 10.0, 1.15
"""Factors by which an estimate's mass may be wrong: that of a guess, and that of a wide recursion."""

_EVEN = np.linspace(0, 1, 17)
"""Strengths and patiences from which the first actions are taken."""


@dataclass(frozen=True, eq=False)
class OwnEstimate:
    """A DP's idea of the optimum. Its attributes are those of `Bound`."""

    scenario: Scenario
    initial_mass: float
    doubt: float = WIDE
    final_mass: float = 0.0
    elasticity: float = 1.0
    multipliers: Multipliers = field(default_factory=Multipliers)
    along: Array | None = None
    """Rows of times, and of m and ξ at them, once there is a solution."""

    @classmethod
    def first(cls, scenario: Scenario) -> "OwnEstimate":
        """Return what is known before any recursion."""
        return cls(scenario, unit_mass(scenario.problem))

    @property
    def problem(self) -> Problem:
        return self.scenario.problem

    @property
    def efficient(self) -> Frontier:
        return frontier_of(self.scenario)

    @property
    def mass_ratio(self) -> float:
        return max(self.final_mass / self.doubt, self.problem.dry_mass) / self.initial_mass

    @property
    def loiters(self) -> bool:
        return not self.problem.coasting

    @property
    def acceleration(self) -> Array:
        thrust = self.problem.engine.during(*self._model.spans).thrust
        return np.outer(thrust, [1 / self.initial_mass, 1 / self.mass_for(0)])

    @cached_property
    def choice(self) -> Choices:
        """What the last solution's costates ask for or, without one, choices from all over the box."""
        problem, efficient = self.problem, self.efficient
        if self.along is not None:
            time, mass, costate = self.along
            engine, leverage = problem.engine.at(time), problem.leverage(time)
            price, toll = (
                engine.burnt(costate) / leverage,
                self.multipliers.burns / (mass * leverage),
            )
            best = efficient.maximise(price, engine.acceleration(mass), toll)
            return np.asarray(best.choice[best.pull > 0])
        passes = choices_of(*np.meshgrid(_EVEN, _EVEN)).ravel()
        if not problem.hovering:
            return passes
        hovers = choices_of(np.linspace(0, 1, len(passes)), hovers=True)
        size = np.log(efficient.controls(hovers, np.inf)[:, 0] / problem.site.keep_out)
        lower, upper = self._model.boxes[HOVERING]
        return np.append(passes, hovers[(lower <= size) & (size <= upper)])

    def mass_for(self, waste: float) -> float:
        return self.initial_mass * self.doubt * (1 + waste * max(self.elasticity, 1))

    @property
    def _model(self) -> PlainModel:
        model = self.scenario.stage_model
        assert isinstance(model, PlainModel)
        return model


Estimate: TypeAlias = Bound | OwnEstimate

Guide: TypeAlias = Callable[[], Estimate]
"""Gives the estimate when it is needed, since a solver that reads the bound is charged for it."""
