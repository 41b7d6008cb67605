"""`random:SEED`: one manoeuvre of each kind for all stages, drawn evenly from the box where G holds.

Drawing each stage apart would put every family of passes somewhere, and no solver recovers from that.
"""

import numpy as np

from ...algebra import Array
from ...errors import InputError
from ...inputs.scenario import Scenario, graded_model
from ...model.box import rows_at
from ...model.kinds import Manoeuvre, scale_for
from ...model.schedule import Schedule
from ...model.stage_model import StageModel
from ...model.tow import Legs, Tow

PREFIX = "random:"

_DRAWS, _MOST_ROUNDS = 2000, 50
"""Of a weak engine's box, about one point in a hundred satisfies G."""


def seed_of(start: object) -> int | None:
    """Return the seed of a warm start that is `random:SEED`, and None for any other."""
    if not (isinstance(start, str) and (start + ":").startswith(PREFIX)):
        return None
    seed = start.removeprefix(PREFIX)
    if not (seed.isascii() and seed.isdigit() and len(seed) < 100):
        raise InputError(f"the warm start {start} needs a whole number as its seed, as in random:7")
    return int(seed)


def random_start(scenario: Scenario, seed: int) -> Schedule:
    """Draw the controls of each kind, and the shares of a stage that the kinds and a pause take."""
    model, problem, draw = graded_model(scenario), scenario.problem, np.random.default_rng(seed)
    first, last = model.mesh.spans
    shares = draw.dirichlet(np.ones(len(problem.kinds) + problem.coasting))
    legs, start = {}, first
    for kind, share in zip(problem.kinds, shares, strict=False):
        controls = np.tile(_feasible(model, kind, draw), (len(first), 1))
        legs[kind] = Legs(np.arange(len(first)), start, share * (last - first), controls)
        start = start + share * (last - first)
    return Tow(first, last, legs).schedule(problem)


def _feasible(model: StageModel, kind: Manoeuvre, draw: "np.random.Generator") -> Array:
    """Sample by rejection. Outside the domain of a pass, the pull can be negative or huge."""
    site, box = model.problem.site, model.boxes[kind]
    for _ in range(_MOST_ROUNDS):
        with np.errstate(all="ignore"):
            controls = rows_at(site, draw.uniform(*box, (_DRAWS, len(box.lower))))
            arc = kind.evaluate(site, controls)
            feasible = scale_for(kind.rows(site, arc, model.acceleration)) <= 1
        if len(found := controls[feasible & kind.in_domain(controls) & (arc.kick > 0)]):
            return np.asarray(found[0])
    raise InputError("a random start found no point of the box that satisfies G; start cold")
