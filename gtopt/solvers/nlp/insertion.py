"""Leave a local optimum in graded stages by mode insertion, from the NLP's own multipliers.

An NLP can shift the edge of a window, but cannot turn a pass into one of another family, nor fill a stage
whose controls have drifted while its share was 0. Pontryagin's maximum principle has no such blind spot. With
the costate ξ = ∂η/∂m and the multiplier σ of the budget,

    H(u) = m·(L·pull(u) − ξ·β·rate(u)) − σ/period(u),

and at the global optimum the manoeuvre flown maximises H at every time, among all manoeuvres and a pause, for
which H = 0. To first order, flying the maximiser u* in its place would save the mass

    ∫ [H(u*) − H(u)] dt / ξ(0).

The maximiser is sought among samples of the box. It needs no DP, no frontier and no bound.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...algebra import Array, Value
from ...model.arc import Site
from ...model.box import rows_at
from ...model.engine import Engine
from ...model.kinds import HOVERING, Manoeuvre, magnify, scale_for
from ...model.manoeuvres import ignitions, kinds_of, passes_of, thrust_limit, widened
from ...model.schedule import Schedule, ends_of, filling, passes_in
from ...model.stage_model import StageModel
from ...model.tow import Index
from ...numerics import distinct

_SAMPLES = 1500
"""Of a kind's box, at first. The best of these is within a few percent of the best of its family."""
_RADII = 0.06 * 0.55 ** np.arange(7)
"""Shares of the box within which the best samples are then varied, round by round."""
_VARIED = 600
"""So many samples are drawn in each of those rounds."""
_TIMES = 24
"""The samples are chosen for so many times along the tow. The maximiser changes little between them."""
_MOST_ADDED = 0.5
"""The share of the deflection that one round may add."""


class _Terms(NamedTuple):
    """What H depends on, in each of some pieces of time."""

    seconds: Array
    mass: Array
    """As the piece begins [kg]."""
    leverage: Array
    costate: Array
    """ξ as it ends [m/kg]."""
    acceleration: Array
    """What the engine has in its stage [m/s²]."""
    burn_multiplier: Array

    def earned(
        self, engine: Engine, pull: Value, rate: Value, frequency: Value, thrusting: Value
    ) -> Array:
        """Return ∫H dt [m]. The mass falls within a piece, which matters where the engine is thirsty."""
        flow = rate / engine.exhaust_speed(self.mass * thrusting)
        burnt = np.maximum(flow * self.seconds, 1e-300)
        held = self.mass * -np.expm1(-burnt) / burnt
        per_kg = self.leverage * pull - self.costate * flow
        return np.asarray(self.seconds * (held * per_kg - self.burn_multiplier * frequency))


class Adjoint(NamedTuple):
    """The mass and its costate along a tow. Both are linear between the times."""

    time: Array
    mass: Array
    """[kg]."""
    costate: Array
    """ξ [m/kg]."""
    burn_multiplier: float
    """σ [m]."""


class Excess(NamedTuple):
    """Where the Hamiltonian finds a better manoeuvre than the one that is flown."""

    start: Array
    end: Array
    saving: Array
    """The share of m1 that each piece of time would save, to first order."""
    better: Schedule
    """The tow with those manoeuvres put in."""


def excess(model: StageModel, schedule: Schedule, adjoint: Adjoint) -> Excess:
    """Maximise the Hamiltonian along a schedule, in each interval of a graded model."""
    problem, mesh, (time, mass, costate, burn_multiplier) = model.problem, model.mesh, adjoint
    arc = passes_in(problem.site, schedule)
    ends = ends_of(schedule, arc.period)
    cuts = distinct(mesh.edges, schedule.start_s, ends).clip(0, problem.lead_time)
    interval = mesh.interval((cuts[:-1] + cuts[1:]) / 2)
    kept = np.isin(interval, mesh.lit) & (np.diff(cuts) > 1e-9 * np.diff(mesh.edges)[interval])
    start, end, interval = cuts[:-1][kept], cuts[1:][kept], interval[kept]

    engine = problem.engine.during(mesh.edges[interval], mesh.edges[interval + 1])
    terms = _Terms(
        *np.broadcast_arrays(
            end - start,
            np.interp(start, time, mass),
            mesh.leverage(start, end - start, (end - start) / 2),
            np.interp(end, time, costate).clip(0),
            engine.acceleration(np.interp(mesh.edges[interval], time, mass)),
            burn_multiplier,
        )
    )
    row = np.searchsorted(schedule.start_s, (start + end) / 2) - 1
    tows = (row >= 0) & ((start + end) / 2 < ends[row])
    now = terms.earned(problem.engine, *_rates(problem.site, schedule.controls)[:, row]) * tows

    # The choices are to carry on, to idle, and the best of each kind.
    choices = [(now, np.where(tows[:, None], schedule.controls[row], np.nan))]
    if problem.coasting:
        choices.append((0 * now, np.full_like(choices[0][1], np.nan)))
    else:
        far = model.loiter_arcs(terms.seconds)
        choices.append((terms.earned(problem.engine, *_rates(problem.site, far)), far))
    with np.errstate(all="ignore"):
        choices += (_best(model, kind, terms, schedule) for kind in problem.kinds)
    earned, controls = (np.array(each) for each in zip(*choices, strict=True))
    controls = controls[earned.argmax(axis=0), np.arange(len(now))]
    saving = (earned.max(axis=0) - now) / (costate[0] * mass[0])

    # The multipliers hold only for a small change. So of the pieces that would tow more, only the best do.
    pulls = (np.nan_to_num(_rates(problem.site, each)[0]) for each in (controls, choices[0][1]))
    more = np.maximum(np.subtract(*pulls), 0) * terms.mass * terms.leverage * terms.seconds
    order = np.argsort(-saving / np.maximum(more, 1e-300))
    spared = order[np.cumsum(more[order]) - more[order] > _MOST_ADDED * problem.deflection]
    controls[spared] = choices[0][1][spared]
    flown = np.isfinite(controls[:, 0])
    better = filling(problem.site, start[flown], terms.seconds[flown], controls[flown])
    return Excess(start, end, saving, better)


def _rates(site: Site, controls: Array) -> Array:
    """Return the pull, the Δv and the burns per second of some manoeuvres, and the engine's acceleration."""
    arc = passes_of(site, controls)
    rates = np.array([arc.kick, arc.burn, ignitions(kinds_of(controls))]) / arc.period
    return np.array([*rates, 1 / thrust_limit(arc, 1.0)])


def _best(
    model: StageModel, kind: Manoeuvre, terms: _Terms, schedule: Schedule
) -> tuple[Array, Array]:
    """Return the most that a kind can earn in each piece, and its controls there.

    Each family keeps its own best samples, so that one whose first samples were poor is not lost.
    """
    site, (lower, upper), draw = model.problem.site, model.boxes[kind], np.random.default_rng(0)
    worth = np.cumsum(terms.mass * terms.leverage * terms.seconds)
    times = np.searchsorted(worth, (np.arange(_TIMES) + 0.5) / _TIMES * worth[-1])
    some = _Terms(*(each[times, None] for each in terms))
    samples = draw.uniform(lower, upper, (_SAMPLES, len(lower)))
    for radius in (*_RADII, 0):
        earned = _shrunk(model, kind, rows_at(site, samples), some)[0]
        best = [own[earned[:, own].argmax(axis=1)] for own in _families(samples) if len(own)]
        samples = samples[distinct(*best).astype(np.intp)]
        if radius:
            steps = radius * (upper - lower) * draw.normal(size=(_VARIED, len(lower)))
            varied = np.clip(np.resize(samples, steps.shape) + steps, lower, upper)
            samples = np.vstack([samples, varied])
    # What is flown at one time is exactly the best at times like it.
    flown = schedule.controls[schedule.kinds == kind, : len(kind.controls)]
    controls = np.vstack([rows_at(site, samples), flown[:: len(flown) // _TIMES + 1]])
    earned, scale = _shrunk(model, kind, controls, _Terms(*(each[:, None] for each in terms)))
    best, pieces = earned.argmax(axis=1), np.arange(len(earned))
    found = magnify(controls[best], np.broadcast_to(scale, earned.shape)[pieces, best])
    # One that earns nothing is no better than idling, and the samples at least size say nothing of that.
    most = np.where(earned[pieces, best] > 0, earned[pieces, best], -np.inf)
    return most, widened(found, model.problem.manoeuvre)


def _families(samples: Array) -> Iterator[Index]:
    """Yield the indices of hops, of slow arcs and of flybys, each with short burns and with long ones."""
    speed = np.digitize(samples[:, 1:2], [0.45, 0.9]).sum(axis=1)
    family = speed + 3 * (samples[:, 3:] > -0.5).any(axis=1)
    return (np.flatnonzero(family == k) for k in range(6))


def _shrunk(
    model: StageModel, kind: Manoeuvre, controls: Array, terms: _Terms
) -> tuple[Array, Array]:
    """Return what manoeuvres earn at the least size that G allows in each piece, and that magnification.

    Where H is positive it falls with the size. A hover only grows, since its thrust is no power of its size.
    """
    site = model.problem.site
    arc = kind.evaluate(site, controls)
    scale = np.maximum(scale_for(kind.rows(site, arc, None)), kind is HOVERING)
    if model.problem.thrust:
        scale = np.maximum(scale, np.sqrt(arc.acceleration / terms.acceleration))
    weaker = 1 / (scale**2 * arc.period)
    earned = terms.earned(
        model.problem.engine,
        arc.kick * weaker,
        arc.burn * weaker,
        kind.ignitions * weaker * np.sqrt(scale),
        1 / (scale**2 * thrust_limit(arc, 1.0)),
    )
    inside = controls[:, 0] * scale <= site.keep_out * np.exp(model.boxes[kind].upper[0])
    sound = np.isfinite(earned) & (arc.kick > 0) & inside
    return np.where(sound, earned, -np.inf), scale
