"""The stage map: a run of equal passes summed in closed form. Every solver optimises this model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from ..algebra import Algebra, Array, Value
from .arc import Pass
from .box import Box, boxes_for, cold_controls, unit_mass
from .kinds import Manoeuvre, magnify
from .manoeuvres import least_scale
from .mesh import GradedStages
from .problem import Problem
from .replay import from_least_mass, log_masses
from .schedule import Schedule, passes_in, staged
from .stages import LOITER_SCALE, EqualStages, Stages, Timeline

MassLaw: TypeAlias = Literal["exact", "linear"]

_MOST_BURNT: dict[MassLaw, float] = {"exact": 0.05, "linear": 0.0005}
"""The share of the mass that a stage of a chosen n may burn. The linear law errs by half this share."""

_SHORT = 0.25
"""A stage of a chosen n is shorter than all but this share of the graded ones."""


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
    """A `Cycle`, with the acceleration that it takes."""

    period: Value
    burn: Value
    kick: Value
    acceleration: Value = None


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


@dataclass(frozen=True, eq=False)
class StageModel:
    """A problem divided into stages."""

    stages: Stages
    """How the lead time is divided."""
    mass_law: MassLaw = "exact"

    @property
    def problem(self) -> Problem:
        """The mission in SI units."""
        return self.stages.problem

    @property
    def mesh(self) -> GradedStages:
        """`stages`, where they are known to be graded."""
        assert isinstance(self.stages, GradedStages)
        return self.stages

    @cached_property
    def passes_per_stage(self) -> int:
        """n. Graded stages have none, and give that at which equal ones would be about as accurate."""
        if isinstance(self.stages, EqualStages):
            return self.stages.n
        arc = self.usual_pass
        seconds = np.quantile(np.diff(self.mesh.edges), _SHORT)
        affordable = _MOST_BURNT[self.mass_law] * self.problem.engine.slowest_exhaust / arc.burn
        return max(int(min(seconds / arc.period, affordable)), 1)

    @cached_property
    def unit_mass(self) -> float:
        """That of a tractor which could rest at r_min for nothing [kg]."""
        return unit_mass(self.problem)

    @property
    def acceleration(self) -> float | None:
        """What a limited thrust gives to that mass [m/s²]."""
        thrust = self.problem.thrust
        return thrust and thrust / self.unit_mass

    @cached_property
    def boxes(self) -> dict[Manoeuvre, Box]:
        """The box of each kind of manoeuvre that the problem allows."""
        return boxes_for(self.problem, self.unit_mass)

    def cold(self, kind: Manoeuvre) -> Array:
        """Return one row of controls for a cold start, which satisfies G for the unit mass."""
        return cold_controls(self.problem.site, kind, self.boxes[kind], self.acceleration)

    def loiter_arcs(self, seconds: Value) -> Array:
        """Return what a tractor that may not coast flies in place of pauses: the longest that fit."""
        kind, site = self.problem.manoeuvre, self.problem.site
        cold = self.cold(kind)[0]
        period = kind.evaluate(site, cold).period
        longest = period * (site.keep_out * np.exp(self.boxes[kind].upper[0]) / cold[0]) ** 1.5
        fitting = np.maximum(seconds, period) / np.ceil(np.maximum(seconds, period) / longest)
        return magnify(cold, (fitting / period) ** (2 / 3))

    @cached_property
    def usual_pass(self) -> Cycle:
        """A pass by which to guess how many there will be."""
        site, kind = self.problem.site, self.problem.manoeuvre
        origin = Box(np.zeros(1), np.zeros(1))
        return kind.evaluate(site, cold_controls(site, kind, origin, self.acceleration)[0])

    def stage(self, arc: Cycle, passes: Value, xp: Algebra = np, mass: Value = None) -> Stage:
        """Sum over a positive real number of passes, from a mass [kg], or else at the Isp of full power.

        With q the share of mass that one burn leaves, `weight` is Σ qⁱ and `index` is the mean of i
        under those weights. The paper's sum of mass times lead time, σ, is m·weight·(t_e − τ − centroid).
        """
        n, engine = passes, self.problem.engine
        full = engine.rated.exhaust_speed
        x = arc.burn / (full if mass is None else engine.mean_exhaust_speed(arc, n, mass, xp))
        if self.mass_law == "linear":
            mean = 1 - (n - 1) / 2 * x
            weight, index = n * mean, (n - 1) * (1 / 2 - (2 * n - 1) / 6 * x) / mean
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
        if speed is not None:
            return stage.kick * self.problem.leverage(start + stage.centroid, speed)
        return stage.kick * self.stages.leverage(start, stage.duration, stage.centroid)

    def transition(self, arc: Cycle, passes: Value, start: Value, mass: Value) -> Change:
        """Fly stages from given times and masses. The arguments broadcast."""
        return self.begun(self.stage(arc, passes, mass=mass), start)

    def begun(self, stage: Stage, start: Value) -> Change:
        """Return what stages do if they begin at given times."""
        # No deflection model can be asked about a time that is no number.
        defined = np.isfinite(stage.centroid)
        gain = self.reach(stage._replace(centroid=np.where(defined, stage.centroid, 0.0)), start)
        return Change(np.where(defined, gain, np.nan), stage.log_mass_ratio, stage.duration)

    def could_have(self, schedule: Schedule) -> bool:
        """Tell whether a schedule has whole passes, and n of them in each stage if the stages are equal."""
        passes = schedule.passes[schedule.passes == schedule.cycles]
        return bool(np.all((passes >= 1) & (passes % 1 == 0))) and self.stages.admit(passes)

    def timeline(self, schedule: Schedule) -> Timeline:
        """Return the timing of a schedule's stages."""
        period = passes_in(self.problem.site, schedule).period
        shortest, rows = period * self._least_scale(schedule) ** 1.5, np.arange(len(schedule))
        return Timeline(schedule.start_s, schedule.cycles, period, shortest, schedule.kinds, rows)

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
        problem, arc = self.problem, passes_in(self.problem.site, schedule)

        def flown_from(mass: float) -> tuple[Array, Array]:
            masses = None
            if problem.engine.throttled:
                masses = mass * np.exp(log_masses(problem, schedule, arc, mass)[:-1])
            gain, log_kept, _ = self.transition(arc, schedule.cycles, schedule.start_s, masses)
            log_mass = np.append(0.0, np.cumsum(log_kept))
            return np.append(0.0, np.cumsum(np.exp(log_mass[:-1]) * gain)), log_mass

        return from_least_mass(problem, arc, flown_from, self.needed)

    def needed(self, states: tuple[Array, Array]) -> float:
        """Return the m1 [kg] that such `states` need."""
        return float(self.problem.initial_mass(states[0][-1], np.exp(states[1][-1])))

    def initial_mass(self, schedule: Schedule) -> float:
        """Return the m1 [kg] that a schedule needs in this model."""
        return self.needed(self.states(schedule))

    def _least_scale(self, schedule: Schedule) -> Value:
        """Return the factor to which each stage's pass may shrink.

        A hover does not scale with its period. With a thrust, the mass is not yet sure, so only loiter arcs
        shrink, and leave room for twice the mass.
        """
        problem, arc = self.problem, passes_in(self.problem.site, schedule)
        if isinstance(arc, Pass):
            return least_scale(problem.site, arc)
        if problem.coasting or not problem.thrust:
            return 1.0
        reach, log_mass = self.states(schedule)
        with np.errstate(all="ignore"):
            mass = problem.initial_mass(reach[-1], 1.0) * np.exp(log_mass[:-1])
            scale = least_scale(problem.site, arc, problem.thrust / (2 * mass))
        return np.where(scale < LOITER_SCALE, scale, 1.0)


def _langevin(y: Value, xp: Algebra) -> Value:
    """Return coth y − 1/y to 1e-13, with no function but exp, since some solvers have no other.

    Below y = 0.05 the two terms cancel, and a continued fraction takes over. The shift keeps them finite.
    """
    squared, shifted = y * y, y + 1e-15
    near = y / (3 + squared / (5 + squared / 7))
    far = 2 / (1 - xp.exp(-2 * shifted)) - 1 - 1 / shifted
    blend = ((400 * squared) ** 2) ** 2
    return (near + blend * far) / (1 + blend)
