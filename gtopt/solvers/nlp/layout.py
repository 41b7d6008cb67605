"""Lay out an NLP about a reference schedule, which decides its stages, their units and their bounds.

A scenario's own NLP has the bound's tow for its reference, so it is the same whatever the start. A start
only gives the first values of the variables.
"""

import math
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...algebra import Array
from ...errors import InputError
from ...inputs.scenario import Scenario
from ...model.arc import Z_MAX, Z_SERIES
from ...model.hover import canted_limit, hover
from ...model.kinds import HOVERING, magnify
from ...model.manoeuvres import by_kind, ignitions, passes_of, rows
from ...model.plain import PlainModel
from ...model.replay import replay
from ...model.schedule import Schedule, passes_in
from ...model.stage_model import StageModel
from ...relaxation.bound import Bound
from ...relaxation.frontier import choices_of
from ..backoff import expected_back_off
from ..finishing import stop_early
from .leverage import Phases, phases
from .plain import plain_nlp
from .ranges import NOT_POSITIVE, ZERO, Range, rounded
from .starts import first_guess, reference_schedule
from .transcription import CONTROLS, STAGES_PER_UNIT, Transcription

_NEGLIGIBLE = 1e-3
"""Below this share of m1, even a pass that is 10% from the best costs only 1e-4."""
_MARGIN = 0.03
"""The frontier is sampled far more finely than this, so a box this much larger never binds."""
_FEW_STAGES = 1000
"""Up to so many equal stages get a box twice that size. More get less, or their last ones would wander."""
_OUTLINE = 6
"""Passes enough to show how far the frontier reaches at one mass."""

_MOST_BACK_OFF = 0.03
"""Only a reference that is no guide to the optimum asks for more."""

_Held: TypeAlias = tuple[NDArray[np.bool_], NDArray[np.bool_]]
"""Which stages loiter, and which have next to no mass left."""
_Block: TypeAlias = tuple[dict[str, Range], dict[str, tuple[float, float]]]


def own_nlp(
    scenario: Scenario,
    start: Schedule | None,
    stages: int | None = None,
    roomy: bool = False,
    once: bool = True,
) -> Transcription:
    """Lay out a scenario's own NLP, with its first values from a start, or cold.

    One that is solved only `once` holds back more of a limited thrust.
    """
    if isinstance(model := scenario.stage_model, PlainModel):
        if stages:
            raise InputError("stages: with the plain layout, set model.stage_count instead")
        return plain_nlp(scenario, model, start)
    reference = reference_schedule(scenario, model, stages)
    guess = first_guess(model, reference, start)
    back_off = _shift_back_off(model, reference) if once else 0.0
    return transcribe(scenario, model, reference, guess, roomy, back_off)


def transcribe(
    scenario: Scenario,
    model: StageModel,
    reference: Schedule,
    guess: Schedule | None = None,
    roomy: bool = False,
    back_off: float = 0.0,
) -> Transcription:
    """Lay out the NLP with the stages of `reference`, and start there or at a `guess` with as many.

    The rows are in units of what one stage does, so multipliers are of order 1 at any N.
    `roomy` leaves the controls room to meet constraints that a user may add. `back_off` is a share of
    the thrust to hold back, beyond what the reference suggests.
    """
    problem, count, tow = model.problem, len(reference), model.timeline(reference)
    usual, left = model.stages.usual_duration(tow), np.exp(model.states(reference)[1][:-1])
    mass = float(rounded(priced_mass(scenario, reference)))
    dry = math.log(problem.dry_mass / mass) if problem.dry_mass else -math.inf
    phase = phases(problem.deflection_model, _sampled(model, reference), usual, problem.lead_time)

    state = partial(Range.of_state, count)
    start, pause, passes = _timing(model, reference, usual, roomy)
    ranges = {
        "start": start,
        "log_mass": state(scenario.limit.elasticity, (-math.inf, math.inf), (dry, math.inf)),
        "deflection": state(problem.deflection, ZERO, (problem.deflection, math.inf)),
    }
    row_bounds = dict.fromkeys(("time_step", "mass_step", "deflection_step"), ZERO)
    if problem.max_burns and ignitions(tow.kinds).any():
        ranges["burns"] = state(problem.max_burns, ZERO, (-math.inf, problem.max_burns))
        row_bounds["burn_step"] = ZERO
    row_bounds["kepler"] = ZERO

    engine = problem.engine.during(tow.start, tow.end)
    with np.errstate(over="ignore", divide="ignore"):
        acceleration = engine.acceleration(
            np.maximum(left, _NEGLIGIBLE) * scenario.limit.initial_mass
        )
    for kind, own in by_kind(tow.kinds):
        held = tow.loiters[own] & (not problem.coasting), left[own] < _NEGLIGIBLE
        more, of_g = (_hover_block if kind is HOVERING else _pass_block)(
            scenario.limit, model, reference.controls[own], acceleration[own], held, roomy
        )
        ranges, row_bounds = ranges | more, row_bounds | of_g
    of_phase = np.minimum(STAGES_PER_UNIT * usual * phase.rate, phase.limit)
    anomaly = Range(of_phase, -phase.limit, phase.limit)
    ranges |= {"pause": pause, "anomaly": anomaly, "passes": passes}

    guess = reference if guess is None else guess
    values = _values(scenario, model, guess, mass, phase)
    values["passes"] = values["passes"][-len(passes.unit) :]
    share = _thrust_share(model, reference, back_off)
    return Transcription(
        scenario,
        model,
        {name: each.holding(values[name]) for name, each in ranges.items()},
        mass,
        phase,
        row_bounds,
        thrust=None if problem.engine.impulsive else problem.engine.rated.thrust * share,
        engine=None if problem.engine.steady else engine._replace(thrust=engine.thrust * share),
        hovers=hovers if (hovers := tow.kinds == HOVERING).any() else None,
        barrier=_barrier(scenario, guess),
    )


def priced_mass(scenario: Scenario, schedule: Schedule) -> float:
    """Return the m1 of a tow if deflection could be traded for final mass and burns, as in the bound.

    Unlike the mass that the tow needs, this hardly changes if the tow ends a little early or late.
    """
    problem, multipliers = scenario.problem, scenario.limit.tow.multipliers
    reach, log_mass = scenario.stage_model.states(schedule)
    owed = multipliers.need(problem) + multipliers.burns * schedule.passes.sum()
    return float(owed / (reach[-1] + multipliers.final_mass * math.exp(log_mass[-1])))


def excess(scenario: Scenario, schedule: Schedule) -> float:
    """Return the share of its deflection that a schedule wastes, against the bound."""
    mass = priced_mass(scenario, schedule)
    # With a limited thrust, extra mass buys less, and a mass below the bound means too much thrust.
    elasticity = min(scenario.limit.elasticity, 1)
    return abs(mass / scenario.limit.initial_mass - 1) / elasticity


def _barrier(scenario: Scenario, guess: Schedule) -> float:
    """Return the first barrier parameter.

    In the NLP's units a barrier costs about its own size in mass, so one well below the start's excess
    does not undo the start. Above 1e-3 it outweighs what the stages that hardly pay can earn.
    """
    return float(np.clip(excess(scenario, guess) / 100, 1e-8, 1e-3))


def _values(
    scenario: Scenario, model: StageModel, guess: Schedule, reference_mass: float, phase: Phases
) -> dict[str, Array]:
    """Return every variable's values along a schedule, in SI."""
    problem, tow, hovers = model.problem, model.timeline(guess), guess.kinds == HOVERING
    (reach, log_mass), mass = model.states(guess), priced_mass(scenario, guess)
    times, arcs = np.append(tow.start, problem.lead_time), guess.controls[~hovers]
    return {
        "start": times,
        "log_mass": log_mass + math.log(mass / reference_mass),
        "deflection": mass * reach,
        "burns": np.append(0, np.cumsum(guess.passes)),
        **{CONTROLS[name]: arcs[:, k] for k, name in enumerate(problem.manoeuvre.controls)},
        "apsis_speed": np.sqrt(2 - arcs[:, 0] * arcs[:, 1]),
        **problem.manoeuvre.unknowns(problem.site, arcs),
        "hover_distance": guess.r0_m[hovers],
        "pause": times[1:] - tow.end,
        "anomaly": phase.at(_sampled(model, guess)),
        "passes": tow.passes,
    }


def _sampled(model: StageModel, schedule: Schedule) -> Array:
    """Return when each stage takes its leverage."""
    stage = model.stage(passes_in(model.problem.site, schedule), schedule.cycles)
    moments = model.moments(stage, schedule.start_s)
    return np.asarray(model.problem.deflection_model.sample_time(*moments))


def _thrust_share(model: StageModel, reference: Schedule, back_off: float) -> float:
    """Return the share of the thrust that the NLP may use."""
    if model.problem.engine.impulsive:
        return 1.0
    whole = stop_early(model, reference)
    expected = expected_back_off(model.problem, whole, model.initial_mass(whole))
    return float(1 / (1 + np.clip(expected, 0, _MOST_BACK_OFF) + back_off))


def _shift_back_off(model: StageModel, reference: Schedule) -> float:
    """Return a further share of the thrust to hold back in an NLP that will not be solved again.

    The errors of single stages mostly cancel, but they do so differently once a solver has moved equal
    stages. In our trials the sum changed by a tenth of their norm, and half of it leaves a margin.
    """
    if model.problem.engine.impulsive or not model.stages.free_duration:
        return 0.0
    if not len(whole := stop_early(model, reference)):
        return 0.0
    reach = replay(model.problem, whole).reach
    errors = np.diff(reach - model.states(whole)[0]) / reach[-1]
    return float(min(np.linalg.norm(errors) / 2, _MOST_BACK_OFF))


def _timing(
    model: StageModel, reference: Schedule, usual: Array, roomy: bool
) -> tuple[Range, Range, Range]:
    """Return the ranges of `start`, `pause` and `passes`.

    A last equal stage that adds next to nothing keeps half of its passes. A barrier would otherwise empty
    it, and then its controls are free, and the solver wanders. But where more stages are asked for than
    fit, the optimum does empty it.
    """
    tow, reach = model.timeline(reference), model.states(reference)[0]
    free, end = model.stages.freedom(tow, model.problem.engine.steady), model.problem.lead_time
    may_pause = free.may_pause | (roomy and model.problem.coasting)
    negligible = reach[-2] > (1 - _NEGLIGIBLE) * reach[-1]
    crowded = np.any(tow.end[:-1] - tow.start[1:] > 1e-6 * usual[:-1])
    if negligible and model.stages.free_duration and model.problem.coasting and not crowded:
        free = free._replace(fewest=np.maximum(free.fewest, tow.passes[-1] / 2))
    return (
        Range(
            STAGES_PER_UNIT * np.append(usual[0], usual),
            np.append(free.earliest, end),
            np.append(free.latest, end),
        ),
        Range(usual, free.least_pause, np.where(may_pause, math.inf, 0.0)),
        Range((usual / tow.period)[-len(free.fewest) :], free.fewest, free.most),
    )


def _pass_block(
    bound: Bound, model: StageModel, reference: Array, acceleration: Array, held: _Held, roomy: bool
) -> _Block:
    """Return the variables and rows of the stages that fly passes.

    Two kinds of stage keep their pass, since the objective does not say what it should be and a solver
    would wander. A loiter arc only idles, and could always idle further away. And a tractor that has
    burnt nearly all its mass moves nothing, whatever it flies. A barrier needs G < 0, hence the 0.1%.
    """
    site, manoeuvre, (loiters, spent) = model.problem.site, model.problem.manoeuvre, held
    margin = _FEW_STAGES / len(reference) if model.stages.free_duration else 0
    margin = 1.0 if roomy else float(np.clip(margin, _MARGIN, 1))
    of_arcs = _arc_box(bound, reference[~loiters], acceleration, margin)
    of_burns = _burn_box(bound, reference, acceleration, roomy)
    kept = magnify(reference, np.where(loiters, 1, 1.001))
    low, high = (
        np.where((loiters | spent)[:, None], kept, np.hstack([np.tile(arc, (len(kept), 1)), burn]))
        for arc, burn in zip(of_arcs, of_burns, strict=True)
    )
    r0, *_, last = reference.T
    units, unknowns = (r0, 1 / r0, np.sqrt(r0), last), manoeuvre.unknowns(site, reference[:1])
    ranges = {
        CONTROLS[name]: Range(units[k], low[:, k], high[:, k])
        for k, name in enumerate(manoeuvre.controls)
    }
    ranges |= {"apsis_speed": Range(1.0, 0), **dict.fromkeys(unknowns, Range(1.0))}
    of_g = rows(site, passes_of(site, reference[:1]), model.acceleration)
    furthest = np.array([low[:, 1], high[:, 1]]) * high[:, 2] ** 2
    boxed_in = furthest.min() > Z_SERIES and furthest.max() < Z_MAX and not roomy
    return ranges, {
        **dict.fromkeys(["vis_viva", *(f"{name}_closes" for name in unknowns)], ZERO),
        **{row.key: NOT_POSITIVE for row in of_g},
        **({} if boxed_in else {"domain": (Z_SERIES, Z_MAX)}),
    }


def _hover_block(
    bound: Bound, model: StageModel, reference: Array, acceleration: Array, held: _Held, roomy: bool
) -> _Block:
    """Return the same for those that hover. The thrust has a pole at the canted limit, which d avoids."""
    site, distance, spent = model.problem.site, reference[:, 0], held[1]
    strongest = bound.efficient.controls(choices_of(1.0, hovers=True), acceleration)[:, 0]
    clear = distance - canted_limit(site)
    low = np.where(spent, 1.001 * distance, distance - clear * (0.9 if roomy else 0.7))
    high = np.where(spent, low, (4 if roomy else 1.5) * np.maximum(distance, strongest))
    of_g = HOVERING.rows(site, hover(site, distance), model.acceleration)
    ranges = {"hover_distance": Range(np.minimum(distance, 4 * clear), low, high)}
    return ranges, {row.key: NOT_POSITIVE for row in of_g}


def _arc_box(
    bound: Bound, reference: Array, acceleration: Array, margin: float
) -> tuple[list[float], list[float]]:
    """Return bounds on (r0, α, χ) that hold the efficient passes and the reference. Only G should bind.

    The best pass of a graded stage is an efficient one, so a close box will do. It keeps a stage that
    hardly pays from drifting to odd passes, in place of just flying fewer. Equal stages may want an
    inefficient pass for its length, unless they are so many that each one's length hardly matters.
    """
    keep_out = bound.problem.site.keep_out
    least = min(bound.first_acceleration, acceleration.min())
    # The frontier moves with the mass, from next to none to well over the bound.
    moved = bound.efficient.outline(_OUTLINE, least / np.linspace(0.01, 1.5, 16))
    r0, alpha, chi = np.concatenate([bound.frontier, *moved, reference]).T[:3]
    low = [0.8 * keep_out, alpha.min() - 2 * margin / keep_out, 0.5 * chi.min()]
    return low, [(1 + margin / 2) * r0.max(), 2 / keep_out, (1 + margin / 4) * chi.max()]


def _burn_box(
    bound: Bound, reference: Array, acceleration: Array, roomy: bool
) -> tuple[Array, Array]:
    """Return bounds on each stage's burn time, if it has one, about its reference and the efficient ones.

    A short burn's length hardly matters, so without a near bound a barrier would stretch it without end.
    """
    # A few accelerations will do for so wide a box.
    levels, level = np.unique(np.exp(np.log(acceleration).round(1)), return_inverse=True)
    efficient = bound.efficient.outline(_OUTLINE, levels)[level]
    burns, room = np.hstack([reference[:, None], efficient])[..., 3:], 10 if roomy else 1.5
    return burns.min(axis=1) / room, burns.max(axis=1) * room
