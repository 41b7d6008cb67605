"""What a method lays its grids around: the problem's data at first, and then its own earlier solution.

A DP's first recursion spans a wide range of masses and of controls on a coarse mesh, and the next is fitted
to what that one found. This is iterative dynamic programming.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..algebra import Array, Value
from ..inputs.scenario import Scenario, frontier_of
from ..model.box import STRETCH
from ..model.kinds import HOVERING, magnify
from ..model.mesh import GradedStages
from ..model.problem import Problem
from ..model.stage_model import StageModel
from ..relaxation.frontier import Choices, Frontier, Terms, choices_of
from ..relaxation.multipliers import Multipliers

WIDE, NARROW = 10.0, 1.15
"""Factors by which an estimate's mass may be wrong: that of a guess, and that of a wide recursion."""

_WEAKER = 0.01
"""The share of the thrust over which its worth is measured: about what a stage forgoes."""

_EVEN = np.linspace(0, 1, 17)
"""Strengths and slownesses from which the first actions are taken."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """A method's idea of the optimum, and the stages in which it is to improve on that."""

    scenario: Scenario
    model: StageModel
    initial_mass: float
    doubt: float = WIDE
    elasticity: float = 1.0
    """d ln m1/d ln η_req."""
    multipliers: Multipliers = field(default_factory=Multipliers)
    along: Array | None = None
    """Rows of times, and of m and ξ at them, once there is a solution."""
    flown: tuple[Array, ...] = ()
    """The controls of each solution so far."""

    @property
    def problem(self) -> Problem:
        """The mission, as those stages have it."""
        return self.model.problem

    @property
    def efficient(self) -> Frontier:
        """The efficient manoeuvres. A solver that reads them is charged their time."""
        return frontier_of(self.scenario)

    @property
    def mass_ratio(self) -> float:
        """The least m_final/m1 that is to be expected."""
        final = 0.0 if self.along is None else self.along[1, -1]
        return float(max(final / self.doubt, self.problem.dry_mass) / self.initial_mass)

    def about(
        self, initial_mass: float, costate: float, multipliers: Multipliers, along: Array
    ) -> "Estimate":
        """Return the narrow estimate about a solution with some m1 [kg] and first costate [m/kg]."""
        return replace(
            self,
            initial_mass=initial_mass,
            doubt=NARROW,
            elasticity=self.problem.deflection / (initial_mass * costate),
            multipliers=multipliers,
            along=along,
        )

    def mass_for(self, waste: float) -> float:
        """Return the most m1 [kg] to be expected of a schedule that loses a share of its deflection."""
        return self.initial_mass * self.doubt * (1 + waste * max(self.elasticity, 1))

    @cached_property
    def choice(self) -> Choices:
        """What the last solution's costates ask for or, without one, choices from all over the box."""
        if self.along is not None:
            best = self.efficient.maximise(self._terms(*self.along))
            towed = np.diff(self.along[1], append=self.along[1, -1]) < 0
            return np.asarray(best.choice[(best.pull > 0) | towed])
        passes = choices_of(*np.meshgrid(_EVEN, _EVEN)).ravel()
        if not self.problem.hovering:
            return passes
        hovers = choices_of(np.linspace(0, 1, len(passes)), hovers=True)
        size = np.log(self.efficient.controls(hovers, np.inf)[:, 0] / self.problem.site.keep_out)
        lower, upper = self.model.boxes[HOVERING]
        return np.append(passes, hovers[(lower <= size) & (size <= upper)])

    def at(self, time: Array) -> tuple[Array, Array]:
        """Return m [kg] and ξ [m/kg] of the last solution at some times."""
        assert self.along is not None
        mass, costate = (np.interp(time, self.along[0], each) for each in self.along[1:])
        return mass, costate

    def refined(self, mesh: GradedStages) -> GradedStages:
        """Return a mesh that is finer where the thrust changes, and binds by the last solution's costates."""
        first, last = mesh.spans
        mass, costate = self.at(time := (first + last) / 2)
        terms = self._terms(time, mass, costate)
        throttled = terms._replace(acceleration=(1 - _WEAKER) * terms.acceleration)
        best, weaker = map(self.efficient.maximise, (terms, throttled))
        lost = np.maximum(best.hamiltonian(terms) - weaker.hamiltonian(terms), 0) / _WEAKER
        share = lost * mass * self.problem.leverage(time) * (last - first) / self.problem.deflection
        burnt = best.rate / self.problem.engine.rated.exhaust_speed * (last - first)
        return mesh.refined(time, share * self.elasticity, burnt)

    def _terms(self, time: Array, mass: Array, costate: Array) -> Terms:
        # At the encounter itself the leverage is 0.
        leverage = self.problem.leverage(np.minimum(time, self.problem.lead_time * (1 - 1e-9)))
        engine, sigma = self.problem.engine, self.multipliers.burns
        return Terms.of(engine, leverage, engine.at(time).thrust, mass, costate, sigma)


@dataclass(frozen=True, eq=False)
class EfficientActions:
    """Some choices on the efficient frontier, whose passes depend on the acceleration at hand."""

    efficient: Frontier
    choice: Choices
    stretch: Array
    """For a loiter arc, how many times longer it lasts than the pass chosen. For the others it is 1."""

    @classmethod
    def of(cls, estimate: Estimate, count: int) -> "EfficientActions":
        """Take up to `count`. A tractor that may not pause gets half as many loiter arcs too."""
        efficient = estimate.efficient.choices(count, estimate.choice)
        stretch = np.geomspace(STRETCH, 1, (not estimate.problem.coasting) * (count // 2) + 1)[:-1]
        choice = np.append(np.repeat(efficient[:1], len(stretch)), efficient)
        return cls(estimate.efficient, choice, np.append(stretch, np.ones(len(efficient))))

    def __len__(self) -> int:
        return len(self.choice)

    def controls(self, actions: Any, acceleration: Value) -> Array:
        """Return the controls of the actions with some indices."""
        efficient = self.efficient.controls(self.choice[actions], acceleration)
        return magnify(efficient, self.stretch[actions] ** (2 / 3))
