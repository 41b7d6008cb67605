"""Solve the NLP on the weights of efficient manoeuvres, and choose those manoeuvres anew from its costates.

It is given what `dp-reduced` is given: the efficient frontier, the mesh, and its own earlier solution.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Protocol

import numpy as np

from ...algebra import Array
from ...inputs.scenario import Scenario, graded_model, may_refine
from ...model.manoeuvres import by_kind, ignitions, kinds_of, passes_of, thrust_limit
from ...model.schedule import Schedule
from ...model.stage_model import StageModel
from ...model.tow import SLIVER, Legs, States, Tow
from ...relaxation.frontier import rates
from ...relaxation.multipliers import Multipliers
from ..estimate import EfficientActions, Estimate
from ..finishing import within_thrust
from ..interface import Solution
from .attempt import Attempt, Series, Solver
from .interface import Functions, NlpOptions
from .opti import Opti
from .solution import effort, timed
from .starts import with_stages
from .transcription import Transcription, laid_out

_MANOEUVRES = 24
"""Once they are chosen about a solution, their chords lose under 1e-4 of the mass."""
_HEAVIER = 0.05
"""In ln m, for the powers of the mass. It spans the corners of a throttle table."""
_SETTLED = 5e-3
"""A share of m1. Over so small a change those powers err by under 1e-4."""
_MOST_ROUNDS = 8
"""Two are the rule, and four near an engine's ceiling."""


@dataclass(frozen=True, eq=False)
class Menu:
    """The efficient manoeuvres that each stage may fly. Its tables are [stage, manoeuvre]."""

    model: StageModel
    actions: EfficientActions
    masses: Array
    """The estimate of m [kg] as each stage begins."""

    @cached_property
    def values(self) -> Array:
        """For a whole stage of each: the deflection per kg [m/kg], the fall of ln m, and the burns."""
        return self._stages(self.masses)

    @cached_property
    def powers(self) -> Array:
        """The derivatives of their logarithms by ln m."""
        if self.model.problem.engine.impulsive:
            return np.zeros_like(self.values)
        heavier = self._stages(self.masses * math.exp(_HEAVIER))
        return np.asarray(np.log((heavier + 1e-300) / (self.values + 1e-300)) / _HEAVIER)

    @cached_property
    def allowed(self) -> Array:
        """The greatest weights. A loiter arc must fit in its stage."""
        return np.asarray((self.actions.stretch == 1) | (self.values[2] >= 1), dtype=float)

    @cached_property
    def weights(self) -> Array:
        """Even ones, which leave as much to a pause. One that would burn over an e-fold in all gets less."""
        even = self.allowed / np.maximum(self.values[1].sum(axis=0), 1)
        return np.asarray(even / (even.sum(axis=1, keepdims=True) + self.model.problem.coasting))

    @cached_property
    def sums(self) -> Array:
        """The `values` of each stage at those weights."""
        return np.asarray((self.values * self.weights).sum(axis=-1))

    @property
    def states(self) -> States:
        """What they give from the first of the `masses`."""
        gain, burnt, burns = self.sums
        mass = self.masses[0] * np.exp(-np.append(0, np.cumsum(burnt))).clip(1e-3)
        return States(mass, *(np.append(0, np.cumsum(each)) for each in (mass[:-1] * gain, burns)))

    def tow(self, x: Mapping[str, Array], masses: Array) -> Tow:
        """Return a leg for each weight that is flown, made for some masses [kg]."""
        (first, last), problem = self.model.mesh.spans, self.model.problem
        weights = np.column_stack([x[f"weight_{k}"] for k in range(len(self.actions))]).clip(0)
        weights *= weights > SLIVER * weights.max()
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), problem.coasting)
        # The pause is at the end of a stage where the leverage is lower.
        waits = self.model.mesh.parabolas[1, self.model.mesh.lit] > 0
        places = (waits * (1 - weights.sum(axis=1)))[:, None] + weights.cumsum(axis=1) - weights
        stage, action = np.nonzero(weights)
        acceleration = problem.engine.during(first, last).acceleration(masses)[stage]
        controls, span = self.actions.controls(action, acceleration), (last - first)[stage]
        start, seconds = first[stage] + places[stage, action] * span, weights[stage, action] * span
        legs = {
            kind: Legs(stage[own], start[own], seconds[own], controls[own, : len(kind.controls)])
            for kind, own in by_kind(kinds_of(controls))
        }
        return Tow(first, last, legs)

    def _stages(self, masses: Array) -> Array:
        (first, last), mesh, problem = self.model.mesh.spans, self.model.mesh, self.model.problem
        acceleration = problem.engine.during(first, last).acceleration(masses)
        differing = acceleration[:1] if problem.engine.impulsive else acceleration
        controls = self.actions.controls(..., differing[:, None])
        arc = passes_of(problem.site, controls)
        speed = problem.engine.exhaust_speed(masses[:, None] / thrust_limit(arc, 1.0))
        pull, rate = rates(arc, speed)
        per_second = np.broadcast_arrays(
            pull * mesh.parabolas[0, mesh.lit, None],
            rate / speed,
            ignitions(kinds_of(controls)) / arc.period,
        )
        return np.asarray(per_second * (last - first)[:, None])


class _Written(Protocol):
    def write(self, nlp: Opti) -> None: ...


@dataclass(frozen=True, eq=False)
class _Formulation:
    menu: Menu
    written: _Written
    timing: ClassVar[dict[str, Any]] = {}

    def write(self, nlp: Opti) -> None:
        self.written.write(nlp)

    def tow(self, _problem: Any, _timing: Any, x: Mapping[str, Array], _stages: Any) -> Tow:
        return self.menu.tow(x, self.menu.masses)


def optimise_weights(
    solver: Solver,
    differentiate: Callable[[Transcription], Functions],
    scenario: Scenario,
    options: NlpOptions,
    formulation: Callable[[Menu], _Written],
) -> Solution:
    """Run an NLP solver on a formulation whose variables `weight_K` weigh the manoeuvres of a `Menu`."""
    series = Series(solver, differentiate, options)
    divides = may_refine(scenario) and not options.stages
    usual = with_stages(graded_model(scenario, divides), options.stages)
    estimate = Estimate(scenario, usual, usual.unit_mass)
    masses = np.full(len(usual.mesh.lit), usual.unit_mass)
    for _ in range(_MOST_ROUNDS):
        menu = Menu(estimate.model, EfficientActions.of(estimate, _MANOEUVRES), masses)
        written = _Formulation(menu, formulation(menu))
        last = series.solve(laid_out(scenario, menu.model, written, len(masses)))
        moved = abs(last.claim / masses[0] - 1) * bool(scenario.problem.thrust)
        settled = len(series.attempts) > 1 and moved < _SETTLED
        if settled or not (last.converged and options.refine):
            break
        estimate = _estimate(estimate, last)
        if divides:
            estimate = replace(estimate, model=replace(usual, stages=estimate.refined(usual.mesh)))
        masses = estimate.at(estimate.model.mesh.spans[0])[0]

    solution = timed(effort(last, series.attempts, series.began), series.attempts, series.began)
    if last.converged and options.refine and not settled:
        capped = f"the mass had not settled in {_MOST_ROUNDS} solves"
        solution = replace(solution, converged=False, termination=capped, message=capped)
    from_mass = partial(_flown, scenario.stage_model, menu, last)
    return replace(solution, schedule=within_thrust(scenario.stage_model, from_mass, last.claim))


def _estimate(before: Estimate, last: Attempt) -> Estimate:
    adjoint = last.adjoint
    multipliers = Multipliers(max(adjoint.costate[-1], 0), adjoint.burn_multiplier)
    along = np.array([adjoint.time, adjoint.mass, adjoint.costate.clip(0)])
    return before.about(last.claim, last.costates[0], multipliers, along)


def _flown(model: StageModel, menu: Menu, last: Attempt, mass: float) -> Schedule:
    x = last.transcription.values(last.point.x)
    schedule = menu.tow(x, last.masses[:-1] * mass / last.claim).schedule(model.problem)
    whole = model.problem.coasting and not model.stages.free_duration
    return schedule if whole else model.retimed(schedule, model.stages.follow)
