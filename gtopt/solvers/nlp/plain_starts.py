"""The first point of the NLP in the plain layout: cold, or a start taken whole."""

from typing import NamedTuple

import numpy as np

from ...algebra import Array
from ...model.box import coordinates_of, rows_at
from ...model.kinds import Manoeuvre, magnify, scale_for
from ...model.plain import PlainModel, unit_mass
from ...model.schedule import Schedule, through_stages
from .starts import nearest, usable_start


class FirstPoint(NamedTuple):
    """Each kind's share and controls in every stage, and the states that follow from them."""

    shares: dict[Manoeuvre, Array]
    controls: dict[Manoeuvre, Array]
    masses: Array
    deflections: Array
    burns: Array


def first_point(model: PlainModel, start: Schedule | None) -> FirstPoint:
    """Give each stage the shares that a start flies there, and each kind its controls nearest in time.

    The cold start has one manoeuvre of each kind in every stage, and a pause, with equal shares.
    """
    problem, site, (first, last) = model.problem, model.problem.site, model.spans
    equal = np.full(len(first), 1 / (len(problem.kinds) + problem.coasting))
    shares = dict.fromkeys(problem.kinds, equal)
    controls = {kind: np.repeat(model.cold(kind), len(first), axis=0) for kind in problem.kinds}
    if start is not None:
        tow = model.timeline(start := usable_start(model, start))
        for kind in problem.kinds:
            own = tow.kinds == kind
            flown = np.append(0, np.cumsum((tow.end - tow.start) * own))
            before, after = np.interp([first, last], *through_stages(tow.start, tow.end, flown))
            shares[kind] = (after - before) / (last - first) if problem.coasting else equal
            if own.any():
                near = nearest(tow.start[own], tow.end[own], (first + last) / 2)
                controls[kind] = start.controls[own][near, : len(kind.controls)]

    # Controls that come from another time, or from nowhere, may ask for more thrust than the stage has.
    point, engine = _simulated(model, shares, controls), problem.engine.during(first, last)
    for kind, box in model.boxes.items():
        arc = kind.evaluate(site, controls[kind])
        scale = scale_for(
            kind.rows(site, arc, model.acceleration and engine.acceleration(point.masses[:-1]))
        )
        larger = magnify(controls[kind], np.maximum(scale, 1))
        controls[kind] = rows_at(site, np.clip(coordinates_of(site, larger), *box))
    return _simulated(model, shares, controls)


def _simulated(
    model: PlainModel, shares: dict[Manoeuvre, Array], controls: dict[Manoeuvre, Array]
) -> FirstPoint:
    """Fly the stages from the mass that gives the deflection."""
    problem, (first, last) = model.problem, model.spans
    gain, log_kept, burns = np.zeros((3, len(first)))
    for kind, share in shares.items():
        arc = kind.evaluate(problem.site, controls[kind])
        count = share * (last - first) / arc.period
        change = model.transition(arc, count, first, problem.engine.during(first, last))
        gain += np.exp(log_kept) * change.gain
        log_kept, burns = log_kept + change.log_kept, burns + count * kind.ignitions
    left = np.exp(np.append(0, np.cumsum(log_kept))).clip(1e-100)
    reach = np.append(0, np.cumsum(left[:-1] * gain))
    mass = problem.deflection / reach[-1] if reach[-1] > 0 else unit_mass(problem)
    return FirstPoint(shares, controls, mass * left, mass * reach, np.append(0, np.cumsum(burns)))
