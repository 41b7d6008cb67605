"""The stage map: a run of equal passes summed in closed form. Every solver optimises this model."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..algebra import Algebra, Array, Value
from ..numerics import distinct, subdivided
from .engine import OperatingPoint
from .kinds import magnify
from .manoeuvres import AnyPass, ByKind, least_scale
from .problem import Problem
from .schedule import Schedule, passes_in, staged
from .stages import LOITER_SCALE, EqualStages, GradedStages, Stages, Timeline

MassLaw: TypeAlias = Literal["exact", "linear"]

MOST_BURNT: dict[MassLaw, float] = {"exact": 0.05, "linear": 0.0005}
"""The share of the mass that a chosen stage may burn. The linear law errs by half this share."""

_PARTS = 4
"""Of each step of a deflection model's `times`. Chords then err by under 5e-5, and stages by 2e-4."""


class Cycle(Protocol):
    """All that the stage model needs to know of a manoeuvre."""

    @property
    def period(self) -> Value:
        """[s]."""

    @property
    def burn(self) -> Value:
        """Δv [m/s]."""

    @property
    def kick(self) -> Value:
        """[m/s/kg]."""


class Repeated(NamedTuple):
    """A `Cycle`, and no more."""

    period: Value
    burn: Value
    kick: Value


class Stage(NamedTuple):
    """What a stage does, per kg of spacecraft at its start, whenever it is flown."""

    duration: Value
    """n times the period of a pass [s]."""
    kick: Value
    """The asteroid's change of speed [m/s/kg]."""
    centroid: Value
    """The mean time of the kicks, weighted by mass, from the start of the stage [s]."""
    log_mass_ratio: Value
    """ln(m_{j+1}/m_j)."""


class Change(NamedTuple):
    """The transition: what a stage that starts at a given time does to the state, per kg at its start."""

    gain: Array
    """Of deflection [m/kg]. It is NaN where the manoeuvre or the mass law is undefined."""
    log_kept: Array
    """ln(m_{j+1}/m_j)."""
    duration: Array
    """[s]."""


@dataclass(frozen=True)
class StageModel:
    """A problem divided into stages."""

    problem: Problem
    passes_per_stage: int
    """n: exact for the paper's equal stages, and typical for graded ones."""
    mass_law: MassLaw
    mesh: GradedStages | None = None
    """Graded stages, each with as many passes as fill its time. Without it, stages are equal."""
    acceleration: float | None = None
    """With a limited thrust, what it gives to a tractor as heavy as the bound [m/s²]."""

    @cached_property
    def stages(self) -> Stages:
        """How the lead time is divided."""
        return self.mesh or self._equal

    def stage(
        self, arc: Cycle, passes: Value, xp: Algebra = np, engine: OperatingPoint | None = None
    ) -> Stage:
        """Sum over a positive real number of passes, with the engine at full power unless it is given.

        With q the share of mass that one burn leaves, `weight` is Σ qⁱ and `index` is the mean of i
        under those weights. The paper's sum of mass times lead time, σ, is m·weight·(t_e − τ − centroid).
        """
        n, x = passes, (engine or self.problem.engine.rated).burnt(arc.burn)
        if self.mass_law == "linear":
            weight = n * (1 - (n - 1) / 2 * x)
            index = n * (n - 1) * (1 / 2 - (2 * n - 1) / 6 * x) / weight
            log_mass_ratio = xp.log(1 - n * x)
        else:
            # With L for Langevin's function, 2y/(1 − exp(−2y)) = 1 + y + y·L(y), which does not cancel.
            half, whole = x / 2, n * x / 2
            of_half, of_whole = _langevin(half, xp), _langevin(whole, xp)
            weight = n * (1 + half * (1 + of_half)) / (1 + whole * (1 + of_whole))
            index = (n - 1 + of_half - n * of_whole) / 2
            log_mass_ratio = -n * x
        return Stage(
            duration=n * arc.period,
            kick=weight * arc.kick,
            centroid=(index + 0.5) * arc.period,
            log_mass_ratio=log_mass_ratio,
        )

    def reach(self, stage: Stage, start: Value, speed: Value = None) -> Value:
        """Return the deflection that a stage adds, per kg at its start [m/kg].

        With `speed`, a number or a symbol for v_a at the stage's mid-time, it is the paper's formula
        in any scenario.
        """
        middle, centroid = self.moments(stage, start)
        if speed is not None:
            return stage.kick * self.problem.leverage(centroid, speed)
        return stage.kick * self.problem.deflection_model.stage_leverage(middle, centroid)

    def moments(self, stage: Stage, start: Value) -> tuple[Value, Value]:
        """Return when a stage takes the asteroid's speed, and the mean time of its kicks."""
        centroid = start + stage.centroid
        return self.stages.speed_time(start + stage.duration / 2, centroid), centroid

    def transition(self, arc: Cycle, passes: Value, start: Value, engine: OperatingPoint) -> Change:
        """Fly stages from given times, with what the engine has through each. The arguments broadcast."""
        stage = self.stage(arc, passes, engine=engine)
        # No deflection model can be asked about a time that is no number.
        defined = np.isfinite(stage.centroid)
        gain = self.reach(stage._replace(centroid=np.where(defined, stage.centroid, 0.0)), start)
        return Change(np.where(defined, gain, np.nan), stage.log_mass_ratio, stage.duration)

    def step(self, arc: Cycle, passes: Value, start: Value) -> tuple[Array, Array]:
        """Return the reach [m/kg] and ln(m_{j+1}/m_j) of stages that start at given times."""
        engine = self.problem.engine.during(start, start + passes * arc.period)
        return self.transition(arc, passes, start, engine)[:2]

    def passes_at(self, arc: Cycle, start: Value) -> Value:
        """Return the real number of passes in a stage that starts at a time. It is never quite 0."""
        return self.stages.passes(start, arc.period)

    def passes_that_fit(self, arc: Cycle, start: Value) -> Value:
        """Return n, or the smaller real number of passes that ends at t_e. It is never quite 0."""
        return self._equal.passes(start, arc.period)

    def least_scale(self, arc: AnyPass) -> Array:
        """Return a factor to which passes may shrink, even for a tractor of twice the bound's mass."""
        scale = least_scale(self.problem.site, arc, self.acceleration and self.acceleration / 2)
        # A hover does not scale with its period, nor is a pass at low power larger than need be.
        return (
            scale
            if self.problem.engine.steady and not isinstance(arc, ByKind)
            else np.ones_like(scale)
        )

    def is_distant(self, arc: AnyPass) -> NDArray[np.bool_]:
        """Tell which passes are loiter arcs."""
        return self.least_scale(arc) < LOITER_SCALE

    def could_have(self, schedule: Schedule) -> bool:
        """Tell whether a schedule has whole passes, and n of them in each stage if the stages are equal."""
        passes = schedule.passes[schedule.passes == schedule.cycles]
        return bool(np.all((passes >= 1) & (passes % 1 == 0))) and self.stages.admit(passes)

    def timeline(self, schedule: Schedule) -> Timeline:
        """Return the timing of a schedule's stages."""
        arc = passes_in(self.problem.site, schedule)
        shortest = arc.period * self.least_scale(arc) ** 1.5
        rows = np.arange(len(schedule))
        return Timeline(
            schedule.start_s, schedule.cycles, arc.period, shortest, schedule.kinds, rows
        )

    def retimed(self, schedule: Schedule, change: Callable[[Timeline], Timeline]) -> Schedule:
        """Return a schedule with the same passes, each magnified to the period of a changed timeline."""
        if not len(schedule):
            return schedule
        old = self.timeline(schedule)
        new = change(old)
        scale = (new.period / old.period[new.source]) ** (2 / 3)
        return staged(new.start, new.passes, magnify(schedule.controls[new.source], scale))

    def states(self, schedule: Schedule) -> tuple[Array, Array]:
        """Return η/m1 [m/kg] and ln(m/m1) before the first stage and after each, in this model."""
        arc = passes_in(self.problem.site, schedule)
        reach, log_ratio = self.step(arc, schedule.cycles, schedule.start_s)
        log_mass = np.append(0.0, np.cumsum(log_ratio))
        gains = np.exp(log_mass[:-1]) * reach
        return np.append(0.0, np.cumsum(gains)), log_mass

    def initial_mass(self, schedule: Schedule) -> float:
        """Return the m1 [kg] that a schedule needs in this model."""
        reach, log_mass = self.states(schedule)
        return float(self.problem.initial_mass(reach[-1], np.exp(log_mass[-1])))

    def tabulated(self) -> "StageModel":
        """Return nearly the same model, for millions of transitions."""
        if self.mesh is None:
            return self
        return _Tabulated(*(getattr(self, field.name) for field in fields(StageModel)))

    @cached_property
    def _equal(self) -> EqualStages:
        return EqualStages(self.problem.lead_time, self.problem.coasting, self.passes_per_stage)


class _Tabulated(StageModel):
    """Graded stages whose leverage is interpolated, which spares solving Kepler's equation for each."""

    def reach(self, stage: Stage, start: Value, speed: Value = None) -> Value:
        return stage.kick * np.interp(start + stage.centroid, *self._leverages)

    @cached_property
    def _leverages(self) -> tuple[Array, Array]:
        assert self.mesh
        times = subdivided(distinct(self.mesh.edges, self.problem.deflection_model.times()), _PARTS)
        return times, self.problem.leverage(times)


def _langevin(y: Value, xp: Algebra) -> Value:
    """Return coth y − 1/y to 1e-13, with no function but exp, since some solvers have no other.

    Below y = 0.05 the two terms cancel, and a continued fraction takes over. The shift keeps them finite.
    """
    squared, shifted = y * y, y + 1e-15
    near = y / (3 + squared / (5 + squared / 7))
    far = 2 / (1 - xp.exp(-2 * shifted)) - 1 - 1 / shifted
    blend = ((400 * squared) ** 2) ** 2
    return (near + blend * far) / (1 + blend)
