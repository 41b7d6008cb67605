"""The words in which an NLP is declared: states, variables, dynamics, constraints and an objective.

A formulation is one function that calls these. It is run once on numbers, which records the layout of x and
g, and again for each modelling language. Every vector has an entry for each stage, in SI. The scaling is
done here, from the `scale` that is given beside each variable.
"""

import copy
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...algebra import Algebra, Array, Value, joined
from ...model.kinds import Manoeuvre
from ...model.tow import Index

STAGES_PER_UNIT = 30.0
"""A state's unit is what so many stages add to it, while each row and the objective are in one stage's.

A change to an early stage moves all the later states. Were their units smaller, a solver's regularisation
or trust region would count that as a long step, and would crawl. Over 100, IPOPT would scale the rows down.
"""


class Language(Protocol):
    """What a modelling language supplies, beyond arithmetic and slices on its vectors."""

    @property
    def xp(self) -> Algebra:
        """Its functions, entry by entry."""

    def vector(self, numbers: Array) -> Value:
        """Return numbers as a vector."""

    def named(self, name: str, vector: Value) -> Value:
        """Offer a quantity in SI to the user, and return what stands for it."""


class Numbers:
    """NumPy as a `Language`."""

    xp = np

    def vector(self, numbers: Array) -> Value:
        """Return them as they are."""
        return numbers

    def named(self, name: str, vector: Value) -> Value:
        """Return it as it is."""
        return vector


class Variable(NamedTuple):
    """A vector of variables, in SI."""

    scale: Array
    lower: Array
    guess: Array
    upper: Array


class Constraint(NamedTuple):
    """A vector of rows."""

    lower: float
    body: Value
    upper: float


class Opti:
    """Collects one NLP over some stages. With `x`, the scaled variables by name, it writes on those."""

    def __init__(
        self, stages: int, language: Language, x: Mapping[str, Value] | None = None
    ) -> None:
        self.xp = language.xp
        """The functions to write with, such as `exp` and `sqrt`."""
        self.variables: dict[str, Variable] = {}
        self.controls: dict[Manoeuvre, list[str]] = {}
        self.steps: dict[str, Constraint] = {}
        self.constraints: dict[str, Constraint] = {}
        self.stages_of: dict[str, Index] = {}
        self.objective = ""
        self._language, self._x, self._count = language, x, stages
        self._own, self._scaled = np.arange(stages), dict[str, Value]()

    def on(self, stages: Index) -> "Opti":
        """Return a view in which vectors have entries only for some of the stages."""
        view = copy.copy(self)
        view._own = stages
        return view

    def part(self, vector: Value) -> Value:
        """Return this view's entries of a vector over all the stages."""
        return vector if len(self._own) == self._count else vector[self._own.tolist()]

    def padded(self, vector: Value, other: float = 0.0) -> Value:
        """Return this view's vector over all the stages, with a number for the other ones."""
        if len(self._own) == self._count:
            return vector
        place = np.full(self._count, len(self._own))
        place[self._own] = np.arange(len(self._own))
        return joined([vector, self._language.vector(np.array([other]))], self.xp)[place.tolist()]

    def constant(self, numbers: Value) -> Value:
        """Return this view's entries of data for all the stages. One number stands for the same in each."""
        return self._language.vector(np.full(self._count, numbers, dtype=float)[self._own])

    def named(self, name: str, vector: Value) -> Value:
        """Offer a quantity to those who add constraints, and return what stands for it."""
        self.stages_of[name] = self._own
        return self._language.named(name, vector)

    def all_named(self, names: Iterable[str], quantities: Any) -> Any:
        """Do the same for the first fields of a named tuple. Pyomo then writes each only once."""
        named = list(map(self.named, names, quantities))
        return type(quantities)(*named, *quantities[len(named) :])

    def variable(
        self,
        name: str,
        guess: Array,
        lower: Value = -math.inf,
        upper: Value = math.inf,
        scale: Value = 1.0,
    ) -> Value:
        """Declare a variable in each stage, whose usual size is `scale`."""
        self.stages_of[name] = self._own
        vectors = (np.full(len(self._own), each, float) for each in (scale, lower, guess, upper))
        self.variables[name] = given = Variable(*vectors)
        self._scaled[name] = given.guess / given.scale if self._x is None else self._x[name]
        return self._language.vector(given.scale) * self._scaled[name]

    def controls_of(
        self, kind: Manoeuvre, names: Iterable[str], *terms: Iterable[Value]
    ) -> list[Value]:
        """Declare a manoeuvre's controls. Each term of `variable` has an entry for each of them."""
        self.controls[kind] = names = list(names)
        return list(map(self.variable, names, *terms))

    def state(self, name: str, guess: Array, step: Value) -> Value:
        """Declare a state before the first stage and after each, and return it as each stage begins.

        `step` is about what one stage adds to it.
        """
        scale = STAGES_PER_UNIT * np.append(np.ravel(step)[0], np.broadcast_to(step, self._count))
        return self.on(np.arange(self._count + 1)).variable(name, guess, scale=scale)[: self._count]

    def dynamics(self, name: str, state: str, after: Value) -> None:
        """Declare the rows that say what a state is after each stage."""
        reached = after / self._language.vector(self.variables[state].scale[1:])
        defect = STAGES_PER_UNIT * (self._scaled[state][1:] - reached)
        self.stages_of[name], self.steps[name] = self._own, Constraint(0.0, defect, 0.0)

    def constrain(
        self, name: str, body: Value, lower: float = -math.inf, upper: float = 0.0
    ) -> None:
        """Declare lower ≤ body ≤ upper in each stage. The body should have no unit."""
        self.stages_of[name], self.constraints[name] = self._own, Constraint(lower, body, upper)

    def zero(self, name: str, body: Value) -> None:
        """Declare body = 0 in each stage."""
        self.constrain(name, body, 0.0, 0.0)

    def initial(self, state: str, lower: float = -math.inf, upper: float = math.inf) -> None:
        """Bound a state before the first stage."""
        self.variables[state].lower[0], self.variables[state].upper[0] = lower, upper

    def final(self, state: str, lower: float = -math.inf, upper: float = math.inf) -> None:
        """Bound a state after the last stage."""
        self.variables[state].lower[-1], self.variables[state].upper[-1] = lower, upper

    def minimise_initial(self, state: str) -> None:
        """Make the first value of a state the objective."""
        self.objective = state

    @property
    def rows(self) -> dict[str, Constraint]:
        """The dynamics and then the other constraints, as solvers for control expect them."""
        return self.steps | self.constraints
