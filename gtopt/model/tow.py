"""A tow as an NLP holds it: stages, in each of which it may fly one leg of each kind of manoeuvre."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..algebra import Array
from .kinds import Manoeuvre
from .manoeuvres import widened
from .problem import Problem
from .schedule import Schedule, filling
from .stage_model import StageModel

Index: TypeAlias = NDArray[np.intp]

SLIVER = 1e-4
"""An interior-point method leaves no share quite 0. One under this part of the greatest is not flown."""

_SWEEPS = 5
"""Each leaves about a third of the last one's error in the masses, which are only a guess."""


class Legs(NamedTuple):
    """What one kind of manoeuvre does in the stages that have it."""

    stages: Index
    start: Array
    """[s]."""
    seconds: Array
    controls: Array
    """A row of the kind's own controls for each."""


class States(NamedTuple):
    """The states before the first stage and after each."""

    mass: Array
    """[kg]."""
    deflection: Array
    """[m]."""
    burns: Array


class Tow(NamedTuple):
    """The controls and the timing of every stage, with real numbers of passes."""

    first: Array
    last: Array
    """With `first`, the span of each stage [s]."""
    legs: Mapping[Manoeuvre, Legs]
    """In the order in which a stage flies them."""

    @classmethod
    def filled(cls, first: Array, last: Array, kind: Manoeuvre, controls: Array) -> "Tow":
        """Return stages that each fly one kind of manoeuvre throughout."""
        return cls(first, last, {kind: Legs(np.arange(len(first)), first, last - first, controls)})

    def shares(self, kind: Manoeuvre) -> Array:
        """Return the share of its stage that each leg of a kind takes."""
        legs = self.legs[kind]
        return np.asarray(legs.seconds / (self.last - self.first)[legs.stages])

    def schedule(self, problem: Problem) -> Schedule:
        """Return the legs that are flown, in order."""
        parts = ((*own[:3], widened(own.controls, problem.manoeuvre)) for own in self.legs.values())
        stages, start, seconds, controls = map(np.concatenate, zip(*parts, strict=True))
        shares = np.concatenate([*map(self.shares, self.legs)])
        order = stages.argsort(kind="stable")
        flown = order[~(shares < SLIVER * shares.max())[order]]
        return filling(problem.site, start[flown], seconds[flown], controls[flown])

    def states(self, model: StageModel) -> States:
        """Fly the stages from the mass that gives the deflection, and about leaves the dry mass."""
        states = self._flown(model, np.full(len(self.first), model.unit_mass))
        for _ in range(_SWEEPS * model.problem.engine.throttled):
            states = self._flown(model, states.mass)
        return states

    def _flown(self, model: StageModel, masses: Array) -> States:
        """Return those states, with the exhaust speeds that the stages have at some masses [kg]."""
        problem = model.problem
        gain, log_kept, burns = np.zeros((3, len(self.first)))
        for kind, (own, start, seconds, controls) in self.legs.items():
            cycle = kind.evaluate(problem.site, controls)
            before = masses[own] * np.exp(log_kept[own])
            change = model.transition(cycle, seconds / cycle.period, start, before)
            gain[own] += np.exp(log_kept[own]) * change.gain
            log_kept[own] += change.log_kept
            burns[own] += seconds / cycle.period * kind.ignitions
        left = np.exp(np.append(0, np.cumsum(log_kept))).clip(1e-100)
        reach = np.append(0, np.cumsum(left[:-1] * gain))
        mass = problem.deflection / reach[-1] if reach[-1] > 0 else model.unit_mass
        # A tow that burns far too much is no guide to the mass that leaves the dry mass.
        mass = max(mass, problem.dry_mass / max(left[-1], 0.5))
        return States(mass * left, mass * reach, np.append(0, np.cumsum(burns)))
