"""The NLP in graded stages, by direct multiple shooting on a mesh of fixed times.

Stage j lasts h_j. It flies passes for the share s of that time and then hovers for the share s′, and it
pauses for the rest, at the end where the leverage is lower. This is the outer convexification of the choice
among the three, and is exact here, since a tractor can fly them one after the other.

    minimise    ln m_1
    subject to  ln m_{j+1} = ln m_j + Σ ln kept(u, n),            n = s·h_j/period(u),
                η_{j+1} = η_j + m_j·Σ gain(u, n),                 with sums over the two kinds,
                N_{j+1} = N_j + n of the passes,
                G(u, m_j) ≤ 0 for each kind,      s + s′ ≤ 1,
                η_1 = N_1 = 0,      η_end ≥ η_req,      m_end ≥ m_dry,      N_end ≤ N_max.

A manoeuvre's variables are the coordinates of its controls: its size, and for a pass its shape.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from gtopt.nlp import Opti
from gtopt.physics import (
    HOVERING,
    Legs,
    Manoeuvre,
    Problem,
    StageModel,
    Tow,
    controls_at,
    coordinates_of,
    mean_of,
)

from .functions import Array
from .manoeuvres import STAGE, constrain_by_g, cycle_of

_INSIDE = 0.1
"""A size may go this far below r_min, so that only G holds it there."""


def _names(kind: Manoeuvre) -> tuple[str, ...]:
    """Return the variables of a kind: its share, and then its coordinates."""
    if kind is HOVERING:
        return "hover_share", "hover_size"
    return ("share", "size", "apsis_speed", "chi_ratio", "burn_size")[: 1 + len(kind.controls)]


@dataclass(frozen=True, eq=False)
class Shares:
    """It has the stages of its guess, and in each the kinds of manoeuvre that the guess has there."""

    model: StageModel
    guess: Tow
    back_off: float
    """The share of a limited thrust that is held back."""

    def write(self, nlp: Opti) -> None:
        """Declare the NLP."""
        model, problem, site, xp = self.model, self.model.problem, self.model.problem.site, nlp.xp
        first, last, legs = self.guess
        guess, count = self.guess.states(model), len(first)
        thrust = problem.engine.during(first, last).thrust

        # The states.
        log_mass = nlp.state("log_mass", np.log(guess.mass / model.unit_mass), step=1 / count)
        deflection = nlp.state("deflection", guess.deflection, step=problem.deflection / count)
        if problem.max_burns:
            burns = nlp.state("burns", guess.burns, step=problem.max_burns / count)
        mass = nlp.named("mass_kg", model.unit_mass * xp.exp(log_mass))

        # The controls: a share and a manoeuvre of each kind, in the stages that have that kind.
        views, shares, cycles = {kind: nlp.on(own.stages) for kind, own in legs.items()}, {}, {}
        for kind, leg in views.items():
            (share, *names), (lower, upper) = _names(kind), model.boxes[kind]
            least = 0.0 if problem.coasting else 1.0
            shares[kind] = leg.variable(share, self.guess.shares(kind), lower=least, upper=1)
            coordinates = coordinates_of(site, legs[kind].controls).T
            u = leg.controls_of(kind, names, coordinates, [lower[0] or -_INSIDE, *lower[1:]], upper)
            speed = None if kind is HOVERING else u[1]
            cycles[kind] = cycle_of(leg, site, kind, controls_at(site, u, xp), legs[kind], speed)

        # The dynamics. `place` is where in its stage a leg begins, from 0 to 1.
        towing = sum(leg.padded(shares[kind]) for kind, leg in views.items())
        place = nlp.constant(self._pause_first) * (1 - towing)
        nlp.named("start_s", nlp.constant(first) + place * nlp.constant(last - first))
        nlp.named("pause_s", (1 - towing) * nlp.constant(last - first))
        gain = log_kept = passes = nlp.constant(0)
        for kind, leg in views.items():
            share, cycle, seconds = shares[kind], cycles[kind], leg.constant(last - first)
            n = share * seconds / cycle.period
            stage = model.stage(cycle, n, xp, leg.part(mass * xp.exp(log_kept)))
            prefix = "hover_" if kind is HOVERING else ""
            stage = leg.all_named((prefix + name for name in STAGE), stage)
            parabola = list(map(leg.constant, self._parabolas))
            leverage = mean_of(parabola, leg.part(place) + stage.centroid / seconds, share)
            gain = gain + xp.exp(log_kept) * leg.padded(stage.kick * leverage)
            log_kept = log_kept + leg.padded(stage.log_mass_ratio)
            passes = passes + leg.padded(n) * kind.ignitions
            place = place + leg.padded(share)
        nlp.dynamics("mass_step", "log_mass", log_mass + log_kept)
        nlp.dynamics("deflection_step", "deflection", deflection + mass * gain)
        if problem.max_burns:
            nlp.dynamics("burn_step", "burns", burns + passes)

        # The path constraints. G holds for each kind, whatever its share.
        both = reduce(np.intersect1d, (own.stages for own in legs.values()))
        if len(legs) > 1 and len(both):
            nlp.on(both).constrain("shares", nlp.on(both).part(towing), upper=1)
        for kind, leg in views.items():
            allowed = problem.thrust and thrust / (1 + self.back_off)
            constrain_by_g(leg, site, kind, cycles[kind], allowed, leg.part(mass))

        # The boundary conditions.
        nlp.initial("deflection", 0, 0)
        nlp.final("deflection", lower=problem.deflection)
        if problem.dry_mass:
            nlp.final("log_mass", lower=math.log(problem.dry_mass / model.unit_mass))
        if problem.max_burns:
            nlp.initial("burns", 0, 0)
            nlp.final("burns", upper=problem.max_burns)

        nlp.minimise_initial("log_mass")

    @property
    def timing(self) -> dict[str, Any]:
        """What `tow` needs beside a point."""
        first, last, _ = self.guess
        return {"start_s": first, "end_s": last, "pause_first": self._pause_first}

    @staticmethod
    def tow(
        problem: Problem,
        timing: Mapping[str, Any],
        x: Mapping[str, Array],
        stages: Mapping[str, Any],
    ) -> Tow:
        """Read a point. Shares that add up to more than 1 are scaled down."""
        first, last, pause_first = (
            np.array(timing[key]) for key in ("start_s", "end_s", "pause_first")
        )
        kinds = [kind for kind in problem.kinds if _names(kind)[0] in x]
        shares = np.zeros((len(kinds), len(first)))
        for row, kind in zip(shares, kinds, strict=True):
            row[stages[_names(kind)[0]]] = x[_names(kind)[0]].clip(0)
        shares /= np.maximum(shares.sum(axis=0), 1)
        places = pause_first * (1 - shares.sum(axis=0)) + shares.cumsum(axis=0) - shares
        legs = {}
        for kind, share, place in zip(
            kinds, shares * (last - first), places * (last - first), strict=True
        ):
            own, u = stages[_names(kind)[0]], [x[name] for name in _names(kind)[1:]]
            controls = np.column_stack(controls_at(problem.site, u))
            legs[kind] = Legs(own, (first + place)[own], share[own], controls)
        return Tow(first, last, legs)

    @property
    def _parabolas(self) -> Array:
        """The mean, the slope and the bend of the leverage in each stage."""
        mesh, middle = self.model.mesh, (self.guess.first + self.guess.last) / 2
        return np.asarray(mesh.parabolas[:, mesh.interval(middle)])

    @property
    def _pause_first(self) -> Any:
        return self._parabolas[1] > 0
