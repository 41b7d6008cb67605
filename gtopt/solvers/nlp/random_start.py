"""`random:SEED`: a start that is drawn evenly from that part of the layout's box where G holds."""

import numpy as np

from ...algebra import Array
from ...errors import InputError
from ...inputs.scenario import Scenario
from ...model.box import Box, coordinates_of, rows_at
from ...model.kinds import HOVERING, Manoeuvre, scale_for
from ...model.manoeuvres import by_kind, widened
from ...model.plain import PlainModel
from ...model.schedule import Schedule, filling
from .starts import reference_schedule

PREFIX = "random:"

_DRAWS = 2000
"""In each round. Of a weak engine's plain box, about one point in a hundred satisfies G."""
_MOST_BARREN = 50
"""Rounds that find no such point, after which there is taken to be none."""
_ROOM = 0.15
"""The guided box reaches this far beyond the efficient manoeuvres, in each coordinate."""


def seed_of(start: object) -> int | None:
    """Return the seed of a warm start that is `random:SEED`, and None for any other."""
    if not (isinstance(start, str) and (start + ":").startswith(PREFIX)):
        return None
    seed = start.removeprefix(PREFIX)
    if not (seed.isascii() and seed.isdigit() and len(seed) < 100):
        raise InputError(f"the warm start {start} needs a whole number as its seed, as in random:7")
    return int(seed)


def random_start(scenario: Scenario, seed: int) -> Schedule:
    """Draw each stage's controls and, in the plain layout, its shares. The guided one has its timing."""
    model, problem, draw = scenario.stage_model, scenario.problem, np.random.default_rng(seed)
    if isinstance(model, PlainModel):
        (first, last), boxes = model.spans, model.boxes
        shares = draw.dirichlet(np.ones(len(boxes) + problem.coasting), len(first))[:, : len(boxes)]
        seconds = shares * (last - first)[:, None]
        start, seconds = (
            (first[:, None] + seconds.cumsum(axis=1) - seconds).ravel(),
            seconds.ravel(),
        )
        kinds = np.tile(np.array([*boxes]), len(first))
    else:
        reference = reference_schedule(scenario, model)
        tow, kinds = model.timeline(reference), reference.kinds
        start, seconds = tow.start, tow.end - tow.start
        boxes = {
            kind: _about(scenario, kind, reference.controls[own]) for kind, own in by_kind(kinds)
        }
    controls = np.empty((len(start), len(problem.manoeuvre.controls)))
    for kind, own in by_kind(kinds):
        drawn = _feasible(scenario, kind, boxes[kind], int(own.sum()), draw)
        controls[own] = widened(drawn, problem.manoeuvre)
    return filling(problem.site, start, seconds, controls)


def _about(scenario: Scenario, kind: Manoeuvre, flown: Array) -> Box:
    """Return a box about a reference's manoeuvres of one kind and, for passes, the efficient ones."""
    controls = flown[:, :1] if kind is HOVERING else np.vstack([flown, scenario.limit.frontier])
    coordinates = coordinates_of(scenario.problem.site, controls)
    return Box(coordinates.min(axis=0) - _ROOM, coordinates.max(axis=0) + _ROOM)


def _feasible(
    scenario: Scenario, kind: Manoeuvre, box: Box, count: int, draw: "np.random.Generator"
) -> Array:
    """Sample by rejection. Outside the domain of a pass, the pull can be negative or huge."""
    site, acceleration = scenario.problem.site, scenario.stage_model.acceleration
    found: list[Array] = []
    while sum(map(len, found)) < count:
        with np.errstate(all="ignore"):
            controls = rows_at(site, draw.uniform(*box, (max(_DRAWS, count), len(box.lower))))
            arc = kind.evaluate(site, controls)
            feasible = scale_for(kind.rows(site, arc, acceleration)) <= 1
        found.append(controls[feasible & kind.in_domain(controls) & (arc.kick > 0)])
        if len(found) == _MOST_BARREN and not any(map(len, found)):
            raise InputError(
                "a random start found no point of the box that satisfies G; start cold"
            )
    return np.concatenate(found)[:count]
