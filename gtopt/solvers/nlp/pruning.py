"""Leave out of an NLP what hardly matters to the mass, since a solver would wander among it.

The objective hardly says what the controls should be where a share is 0, where a tow has given nearly all its
deflection, or on a loiter arc, which could always idle further away. Mode insertion can still change them.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...inputs.scenario import Scenario
from ...model.kinds import magnify
from ...model.mesh import GradedStages
from ...model.schedule import filling
from ...model.stage_model import StageModel
from ...model.tow import SLIVER, Legs, Tow
from .transcription import Transcription, transcribe

_NEGLIGIBLE = 3e-4
"""In the last such share of the deflection, even a pass that is 10% from the best costs only 3e-5."""
_ROOM = 1e-3, 0.02
"""A held manoeuvre is so much larger than G requires: for a barrier, and with a thrust for more mass."""
_FAR = 0.15
"""A pass that could shrink to this share of its size pulls a fiftieth of what it could."""


def pruned(
    scenario: Scenario,
    model: StageModel,
    guess: Tow,
    radius: float = math.inf,
    back_off: float = 0.0,
) -> Transcription:
    """Lay out the NLP of what a guess flies.

    The scaled controls that are not held stay within a `radius` of the guess.
    """
    problem = model.problem
    if isinstance(model.stages, GradedStages) and problem.coasting:
        guess = _flown(guess)
    elif isinstance(model.stages, GradedStages):
        model, guess = _merged(model, guess, _loiters(model, guess))
    (_, deflection, _), legs, radii = guess.states(model), dict(guess.legs), {}
    # What a stage burns matters only for the deflection that follows it, or for a dry mass.
    late = (deflection[:-1] > (1 - _NEGLIGIBLE) * deflection[-1]) & (not problem.dry_mass)
    least = SLIVER * max(guess.shares(kind).max() for kind in legs)
    for kind, (own, _, _, controls) in guess.legs.items():
        idle = late[own] | (guess.shares(kind) < least)
        larger = magnify(controls, 1 + _ROOM[bool(problem.thrust)] * idle)
        legs[kind] = legs[kind]._replace(controls=larger)
        held = idle if problem.coasting else idle | _loiters(model, guess)
        radii[kind] = np.where(held, 0, radius)
    return transcribe(scenario, model, guess._replace(legs=legs), radii, back_off)


def _flown(tow: Tow) -> Tow:
    """Return a tow that has each kind only where it flies it, and next to there."""
    flown = {kind: tow.shares(kind) for kind in tow.legs}
    least = SLIVER * max(share.max() for share in flown.values())
    near = {kind: np.convolve(share > least, np.ones(3))[1:-1] > 0 for kind, share in flown.items()}
    used = np.any([*near.values()], axis=0)
    legs = {
        kind: Legs((np.cumsum(used) - 1)[own], *(each[own] for each in tow.legs[kind][1:]))
        for kind, own in near.items()
        if own.any()
    }
    return Tow(tow.first[used], tow.last[used], legs)


def _loiters(model: StageModel, tow: Tow) -> NDArray[np.bool_]:
    """Tell which stages of a tow without pauses only idle: far away, or as far as fits in the stage."""
    _, start, seconds, controls = tow.legs[model.problem.manoeuvre]
    timeline = model.timeline(filling(model.problem.site, start, seconds, controls))
    far = (timeline.shortest < _FAR**1.5 * timeline.period) | (timeline.passes < 2)
    far &= timeline.loiters
    # A heavy bus may need less than one stage of towing, and that one must stay free.
    far[np.argmin(timeline.period / timeline.shortest)] = False
    return np.asarray(far)


def _merged(model: StageModel, tow: Tow, idle: NDArray[np.bool_]) -> tuple[StageModel, Tow]:
    """Make one stage of each run of idle ones. Longer loiter arcs fit in it, and they burn less."""
    kind, opens = model.problem.manoeuvre, np.append(True, ~(idle[1:] & idle[:-1]))
    edges = np.append(tow.first[opens], tow.last[-1])
    far, own = model.loiter_arcs(np.diff(edges)), tow.legs[kind].controls[opens]
    merged = Tow.filled(edges[:-1], edges[1:], kind, np.where(idle[opens, None], far, own))
    return replace(model, stages=GradedStages(model.problem, edges)), merged
