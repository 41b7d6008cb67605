"""The paper's problem as an NLP, by direct multiple shooting over its j-stages.

Stage j begins at τ_j, flies n passes with the continuous controls u_j = (r0, α, χ), and may then pause. The
last stage may have fewer passes. The number of stages is that of the guess.

    minimise    ln m_1
    subject to  τ_{j+1} = τ_j + n·period(u_j) + pause_j,
                ln m_{j+1} = ln m_j + ln kept(u_j, n),
                η_{j+1} = η_j + m_j·gain(u_j, n, τ_j),
                G(u_j, m_j) ≤ 0,      pause_j ≥ 0,
                τ_1 ≥ 0,      τ_end = t_e,      η_1 = 0,      η_end ≥ η_req,      m_end ≥ m_dry.

With a limited thrust, the length of the burn is a fourth control.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gtopt.nlp import Opti
from gtopt.physics import Legs, Problem, StageModel, Tow, phases_for, rows_at

from .functions import Array
from .manoeuvres import STAGE, constrain_by_g, cycle_of

_CONTROLS = "r0", "alpha", "chi", "burn"

_DOMAIN = -20.0, math.pi**2
"""Of z = α·χ². Below it the Stumpff series is no longer exact, and above it a pass is a whole ellipse."""

_FEWEST = 1e-3
"""Passes in the last stage. The sums over them are 0/0 at none."""


@dataclass(frozen=True, eq=False)
class EqualStages:
    """It has as many stages as its guess."""

    model: StageModel
    guess: Tow
    back_off: float
    """The share of a limited thrust that is held back."""

    def write(self, nlp: Opti) -> None:
        """Declare the NLP."""
        model, problem, site, xp = self.model, self.model.problem, self.model.problem.site, nlp.xp
        kind, n, (first, last, legs) = problem.manoeuvre, model.passes_per_stage, self.guess
        own, guess, count = legs[kind], self.guess.states(model), len(first)
        period = kind.evaluate(site, own.controls).period
        usual, times = n * period, np.append(first, problem.lead_time)

        # The states.
        start = nlp.named("start_s", nlp.state("start", times, step=usual))
        log_mass = nlp.state("log_mass", np.log(guess.mass / model.unit_mass), step=1 / count)
        deflection = nlp.state("deflection", guess.deflection, step=problem.deflection / count)
        mass = nlp.named("mass_kg", model.unit_mass * xp.exp(log_mass))

        # The controls: a pass and a pause, and how many passes the last stage has.
        r0, alpha, _, *burn = own.controls.T
        scales = r0, 1 / r0, np.sqrt(r0), *burn
        u = nlp.controls_of(kind, _CONTROLS[: len(scales)], own.controls.T, *self._box(), scales)
        speed = nlp.variable("apsis_speed", np.sqrt(2 - alpha * r0), lower=0)
        cycle = cycle_of(nlp, site, kind, u, own, speed)
        longest = math.inf if problem.coasting else 0.0
        pause = nlp.variable("pause", times[1:] - last, lower=0, upper=longest, scale=usual)
        final = nlp.on(np.array([count - 1]))
        passes = final.variable("passes", own.seconds[-1:] / period[-1], _FEWEST, upper=n, scale=n)

        # The leverage is explicit in the asteroid's phase, which Kepler's equation ties to the stage's time.
        middles = (first + last) / 2
        phases = phases_for(problem.deflection_model, middles, usual, problem.lead_time)
        scale = np.minimum(30 * usual * phases.rate, phases.limit)
        phase = nlp.variable("anomaly", phases.at(middles), -phases.limit, phases.limit, scale)
        constants = list(map(nlp.constant, phases.constants))

        # The dynamics.
        stage = nlp.all_named(STAGE, model.stage(cycle, final.padded(passes, other=n), xp, mass))
        middle, centroid = start + stage.duration / 2, start + stage.centroid
        leverage = nlp.named("leverage_s", phases.leverage(phase, centroid, constants, xp))
        nlp.dynamics("time_step", "start", start + stage.duration + nlp.named("pause_s", pause))
        nlp.dynamics("mass_step", "log_mass", log_mass + stage.log_mass_ratio)
        nlp.dynamics("deflection_step", "deflection", deflection + mass * stage.kick * leverage)

        # The path constraints: those that define the phase and the speed, the domain of a pass, and G.
        sampled = problem.deflection_model.sample_time(middle, centroid)
        nlp.zero("kepler", (phases.time(phase, constants, xp) - sampled) / nlp.constant(usual))
        nlp.zero("vis_viva", u[1] * u[0] + speed**2 - 2)
        nlp.constrain("domain", u[1] * u[2] ** 2, *_DOMAIN)
        thrust = problem.thrust and problem.thrust / (1 + self.back_off)
        constrain_by_g(nlp, site, kind, cycle, thrust, mass)

        # The boundary conditions.
        nlp.initial("start", 0, longest)
        nlp.final("start", problem.lead_time, problem.lead_time)
        nlp.initial("deflection", 0, 0)
        nlp.final("deflection", lower=problem.deflection)
        if problem.dry_mass:
            nlp.final("log_mass", lower=math.log(problem.dry_mass / model.unit_mass))

        nlp.minimise_initial("log_mass")

    @property
    def timing(self) -> dict[str, Any]:
        """What `tow` needs beside a point."""
        return {"passes_per_stage": self.model.passes_per_stage}

    @staticmethod
    def tow(
        problem: Problem,
        timing: Mapping[str, Any],
        x: Mapping[str, Array],
        stages: Mapping[str, Any],
    ) -> Tow:
        """Read a point. A solver that relaxes its bounds begins a moment before 0."""
        kind, start = problem.manoeuvre, x["start"][:-1] - min(x["start"][0], 0)
        controls = np.column_stack([x[name] for name in _CONTROLS[: len(kind.controls)]])
        passes = np.append(np.full(len(start) - 1, timing["passes_per_stage"]), x["passes"])
        seconds = passes * kind.evaluate(problem.site, controls).period
        return Tow(start, start + seconds, {kind: Legs(stages["r0"], start, seconds, controls)})

    def _box(self) -> tuple[Array, Array]:
        """Return the least and the greatest of each control."""
        site, kind = self.model.problem.site, self.model.problem.manoeuvre
        box = self.model.boxes[kind]
        low, high = rows_at(site, np.array(box))
        alpha = min(2 - box.upper[1] ** 2, -1) / site.keep_out
        return (
            np.array([0.8 * site.keep_out, alpha, *low[2:]]),
            np.array([high[0], 2 / site.keep_out, *high[2:]]),
        )
