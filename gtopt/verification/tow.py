"""Tow the asteroid through the full equations of motion, by Encke's method.

With r the reference trajectory, δ the towed asteroid's offset from it, and a the tractor's mean pull,

    δ″ = g(r + δ, t) − g(r, t) + a(t)

Nothing is linearised. The pull comes from the measured passes and hovers.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from .. import progress
from ..algebra import Array
from ..constants import G0
from ..model.manoeuvres import AnyPass, thrust_limit
from ..model.schedule import Schedule, ends_of, spans, staged, through_stages
from ..results.reading import Claim
from .power import SolarPower
from .reference import APPROACH, RESOLUTION, ReferenceTrajectory, tnh_axes

_SHARES = 400
"""No leg has more than 1/400 of the impulse. Averaging the pull over one then errs by under 1e-4."""
_BURNT_PER_RUN = np.arange(0, 40, 0.004)
"""Runs end where at most so many e-folds of the mass are burnt. One Isp for each then errs by under 1e-5."""
_TOLERANCE = 1e-10
"""Looser than the reference's, so that a leg is one step unless a towed copy passes nearer to a planet."""


class Cycle(NamedTuple):
    """What one pass does, or one second of a hover."""

    period: Array
    burn: Array
    """The Δv [m/s] that burns as much at full power."""
    kick: Array


@dataclass(frozen=True, eq=False)
class MeasuredTow:
    """A schedule as the asteroid feels it, per kg of initial mass. Each kick is spread over its pass.

    Its rows are runs: parts of a stage in which the Isp and the power hardly change. Without a throttle
    table they are the stages.
    """

    schedule: Schedule
    arc: Cycle
    exhaust_speed: float
    """At full power [m/s]."""
    directions: Array
    """A unit vector (T, N, H) for each run."""
    stage: NDArray[np.intp]
    """The stage of each run."""

    @property
    def end_s(self) -> Array:
        """When each run ends."""
        return np.asarray(self.schedule.start_s + self.schedule.cycles * self.arc.period)

    @cached_property
    def firsts(self) -> NDArray[np.intp]:
        """The first run of each stage."""
        return np.flatnonzero(np.diff(self.stage, prepend=-1))

    @cached_property
    def lasts(self) -> NDArray[np.intp]:
        """The last run of each stage."""
        return np.flatnonzero(np.diff(self.stage, append=-1))

    @cached_property
    def mass_ratio(self) -> Array:
        """m/m1, before the first run and after each."""
        burnt = np.cumsum(self.schedule.cycles * self.arc.burn) / self.exhaust_speed
        return np.asarray(np.exp(-np.append(0.0, burnt)))

    @cached_property
    def kicks(self) -> Array:
        """The change of the asteroid's velocity in each run, as a magnitude [m/s per kg]."""
        return self._kick(np.arange(len(self.schedule)), self.schedule.cycles)

    def outer_cycles(self) -> tuple[Array, Array]:
        """Return the mid-time of each run's first and last cycle, and m/m1 before it, as [2, run]."""
        cycles = self.schedule.cycles
        before = np.outer([0, 1], np.maximum(cycles - 1, 0))
        time = self.schedule.start_s + (before + np.minimum(cycles, 1) / 2) * self.arc.period
        return time, self.mass_ratio[:-1] * np.exp(-before * self.arc.burn / self.exhaust_speed)

    def impulse(self, t: Array) -> Array:
        """Return the sum of the kicks up to each time, as rows (T, N, H) [m/s per kg]."""
        start = self.schedule.start_s
        run = np.maximum(np.searchsorted(start, t, side="right") - 1, 0)
        flown = (t - start[run]) / self.arc.period[run]
        partial = self._kick(run, np.clip(flown, 0, self.schedule.cycles[run]))
        before = np.cumsum(np.vstack([np.zeros(3), self.kicks[:, None] * self.directions]), axis=0)
        return np.asarray(before[run] + partial[:, None] * self.directions[run])

    def equal_shares(self, count: int) -> Array:
        """Return times that divide the tow into parts of about equal impulse."""
        given = np.repeat(np.append(0.0, np.cumsum(self.kicks)), 2)[1:-1]
        times = np.column_stack([self.schedule.start_s, self.end_s]).ravel()
        return np.asarray(np.interp(np.linspace(0, given[-1], count + 1), given, times))

    def _kick(self, run: NDArray[np.intp], cycles: Array) -> Array:
        """Sum the first cycles of each run: a geometric series, as each burns the same share."""
        # Far enough away, a hover's Δv underflows.
        burn = np.maximum(self.arc.burn[run] / self.exhaust_speed, np.finfo(float).tiny)
        first = self.arc.kick[run] * self.mass_ratio[run]
        return np.asarray(first * np.expm1(-burn * cycles) / np.expm1(-burn))


def measured_tow(claim: Claim, arc: AnyPass, power: SolarPower | None) -> MeasuredTow:
    """Return the tow of measured stages. With a throttle table, each run has the Isp of its mean thrust."""
    schedule, directions, craft = claim.schedule, claim.directions, claim.scenario.spacecraft
    cycle, stage = Cycle(arc.period, arc.burn, arc.kick), np.arange(len(schedule))
    exhaust_speed = G0 * craft.rated[1]
    if not craft.table:
        return MeasuredTow(schedule, cycle, exhaust_speed, directions, stage)
    _, thrusts, isps = np.array(craft.table).T
    thrusts, rows = np.unique(thrusts, return_index=True)
    speeds = G0 * isps[rows]

    # A run begins with each stage, and with each cycle that is under way at one of these times.
    burnt = np.append(0, np.cumsum(schedule.cycles * cycle.burn)) / speeds.min()
    corners = through_stages(schedule.start_s, ends_of(schedule, cycle.period), burnt)
    times = np.append(np.interp(_BURNT_PER_RUN, *corners[::-1]), power.times if power else [])
    order = np.argsort(schedule.start_s)
    latest = order[np.maximum(np.searchsorted(schedule.start_s[order], times) - 1, 0)]
    flown = np.floor((times - schedule.start_s[latest]) / cycle.period[latest])
    cuts = np.column_stack([latest, flown])[(flown > 0) & (flown < schedule.cycles[latest])]
    cuts = np.unique(np.vstack([np.column_stack([stage, 0 * stage]), cuts]), axis=0)
    stage, first = cuts[:, 0].astype(np.intp), cuts[:, 1]
    following = np.append(first[1:], 0)
    count = np.where(following > 0, following, schedule.cycles[stage]) - first

    period, burn, kick = (each[stage] for each in cycle)
    start = schedule.start_s[stage] + first * period
    mass, accelerations = claim.initial_mass_kg, 1 / thrust_limit(arc, 1.0)[stage]
    for run, (delta_v, acceleration) in enumerate(zip(count * burn, accelerations, strict=True)):
        halfway = mass * np.exp(-delta_v / 2 / np.interp(mass * acceleration, thrusts, speeds))
        speed = np.interp(halfway * acceleration, thrusts, speeds)
        mass, burn[run] = mass * np.exp(-delta_v / speed), burn[run] * exhaust_speed / speed
    runs = staged(start, count, schedule.controls[stage])
    return MeasuredTow(runs, Cycle(period, burn, kick), exhaust_speed, directions[stage], stage)


def moves(
    reference: ReferenceTrajectory, tow: MeasuredTow, mass: float, stops: Array, task: str
) -> Array:
    """Return the move in the b-plane, as rows (T, N, H) [m], if the tow ended at each of `stops`.

    The untowed asteroid and one towed copy for each stop go forward together, the copies as offsets.
    Time is cut into legs that resolve both the reference and the tow, and each leg has its mean pull in
    the TNH frame. So the cost does not grow with the number of stages.
    """
    windows = np.ravel(spans(tow.schedule.start_s[tow.firsts], tow.end_s[tow.lasts]))
    cuts = np.concatenate([reference.steps, tow.equal_shares(_SHARES), windows, stops])
    cuts = np.unique(np.clip(cuts, reference.steps[0], reference.steps[-1]))
    pulls = mass * np.diff(tow.impulse(cuts), axis=0) / np.diff(cuts)[:, None]

    t, state = cuts[0], np.zeros((2, 3, 1 + len(stops)))
    state[..., 0] = reference.start
    for leg, (begin, end) in enumerate(pairwise(cuts)):
        progress.report(task, leg, len(pulls))
        t, state = _advance(reference, state, begin, end, np.outer(pulls[leg], stops > begin))
        if t < end:
            break
    return reference.b_plane(t, state[..., 0], state[..., 1:])


def _advance(
    reference: ReferenceTrajectory, state: Array, begin: float, end: float, pull: Array
) -> tuple[float, Array]:
    """Integrate [position, velocity][axis][body] under a steady pull (T, N, H) [m/s²] on each copy.

    Body 0 is the untowed asteroid, and the others are offsets from it. Return the time reached and the
    state then. That is before `end` if a body hits Earth at the encounter.
    """
    towing = pull.any()

    def motion(t: float, flat: Array) -> Array:
        now, rates = flat.reshape(state.shape), np.empty(state.shape)
        own, of_offsets = reference.gravity.acceleration(t, now[0, :, 0], now[0, :, 1:])
        if towing:
            of_offsets += np.einsum("kb,kib->ib", pull, tnh_axes(*(now[..., :1] + now[..., 1:])))
        rates[0], rates[1, :, 0], rates[1, :, 1:] = now[1], own, of_offsets
        return rates.ravel()

    def impact(t: float, flat: Array) -> float:
        untowed, offsets = np.hsplit(flat.reshape(state.shape)[0], [1])
        return reference.altitude(t, np.hstack([untowed, untowed + offsets]))

    impact.terminal = True  # type: ignore[attr-defined]
    arriving = reference.earth is not None and end > reference.steps[-1] - APPROACH
    path = solve_ivp(
        motion,
        (begin, end),
        state.ravel(),
        "DOP853",
        events=impact if arriving else None,
        first_step=end - begin,
        rtol=_TOLERANCE,
        atol=np.repeat(RESOLUTION, state[0].size),
    )
    if not path.success:
        raise ArithmeticError(f"the towed asteroid could not be integrated: {path.message}")
    return float(path.t[-1]), path.y[:, -1].reshape(state.shape)
