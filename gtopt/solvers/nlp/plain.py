"""The NLP in the plain layout: the outer convexification of the choice among passes, a hover and a pause.

The stages are those of the plain mesh in which the engine runs. Each has the coordinates of a pass, which
are `size`, `apsis_speed`, `chi_ratio` and `burn_size`, and the `share` of its time that it flies them. With
hovering it also has a `hover_size` and a `hover_share`. It flies the passes and then the hover, and pauses
for the rest of its time, at that end of its interval where the leverage is lower. G holds for each kind at
the stage's first mass, whatever its share.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...algebra import Algebra, Array, Value
from ...inputs.scenario import Scenario
from ...model.box import controls_at, coordinates_of
from ...model.kinds import HOVERING, Manoeuvre, Passing
from ...model.manoeuvres import widened
from ...model.plain import PlainModel, mean_of, unit_mass
from ...model.schedule import Schedule, filling
from ...model.stage_model import Cycle
from .plain_starts import first_point
from .ranges import NOT_POSITIVE, ZERO, Range, rounded
from .starts import check_stages
from .transcription import STEPS, Flown, Language, Transcription

_PASS = "size", "apsis_speed", "chi_ratio", "burn_size"

_INSIDE = 0.1
"""A size may go this far below r_min, so that only G holds it there."""

BARRIER = 1e-6
"""Every start gets this first barrier parameter, so that only the start differs. A larger one undoes a good
start, and a cold one does no better with it."""

BACK_OFF = 3e-4
"""The share of a limited thrust that is held back. Whole passes can need this much more mass than the NLP's
own, and the engine must carry that too."""

_SLIVER = 1e-4
"""An interior-point method leaves no share quite 0. One under this part of the greatest is not flown."""


@dataclass(frozen=True, eq=False)
class PlainTranscription(Transcription):
    """One NLP in the plain layout. Every stage has every variable and every row."""

    model: PlainModel

    @property
    def kinds(self) -> dict[Manoeuvre, NDArray[np.intp]]:
        return dict.fromkeys(self.model.problem.kinds, np.arange(self.stages))

    def stages_of(self, name: str) -> NDArray[np.intp]:
        return np.arange(self.stages + (name in STEPS.values()))

    def controls(self, kind: Manoeuvre, si: Mapping[str, Value], xp: Algebra) -> list[Value]:
        return controls_at(self.model.problem.site, [si[name] for name in _names(kind)[1:]], xp)

    def flown(
        self, cycles: Mapping[Manoeuvre, Cycle], si: Mapping[str, Value], language: Language
    ) -> Flown:
        vector, named, (first, last) = language.vector, language.named, self.model.spans
        seconds = vector(last - first)
        parabola = list(map(vector, self.model.parabolas[:, self.model.lit]))
        towing = sum(si[_names(kind)[0]] for kind in cycles)
        named("pause_s", (1 - towing) * seconds)
        place = vector(self._rises) * (1 - towing)
        named("start_s", vector(first) + place * seconds)
        gain, log_kept, burns = (vector(np.zeros(self.stages)),) * 3
        for kind, cycle in cycles.items():
            share, prefix = si[_names(kind)[0]], "hover_" * (kind is HOVERING)
            count = share * seconds / cycle.period
            stage = self.summed(cycle, count, language, prefix)
            leverage = mean_of(parabola, place + stage.centroid / seconds, share)
            gain = gain + language.xp.exp(log_kept) * stage.kick * named(
                f"{prefix}leverage_s", leverage
            )
            log_kept, place = log_kept + stage.log_mass_ratio, place + share
            burns = burns + count if kind.ignitions else burns
        return Flown(gain, log_kept, burns, {"shares": towing})

    def spans(self, values: Mapping[str, Array]) -> tuple[Array, Array]:
        return self.model.spans

    def schedule(self, values: Mapping[str, Array]) -> Schedule:
        problem, (first, last) = self.model.problem, self.spans(values)
        shares = np.column_stack([values[_names(kind)[0]] for kind in problem.kinds]).clip(0)
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)
        places = (self._rises * (1 - shares.sum(axis=1)))[:, None] + shares.cumsum(axis=1) - shares
        controls = [
            widened(np.column_stack(self.controls(kind, values, np)), problem.manoeuvre)
            for kind in problem.kinds
        ]
        seconds, flown = (last - first)[:, None], ~(shares < _SLIVER * shares.max())
        start = first[:, None] + places * seconds
        return filling(
            problem.site, start[flown], (shares * seconds)[flown], np.stack(controls, axis=1)[flown]
        )

    @cached_property
    def _rises(self) -> Array:
        return np.asarray(self.model.parabolas[1, self.model.lit] > 0, dtype=float)


def plain_nlp(scenario: Scenario, model: PlainModel, start: Schedule | None) -> PlainTranscription:
    """Lay out the NLP, with its first values from a start, or cold.

    A state's unit is what `STAGES_PER_UNIT` stages would add to it if all were alike. The rest have none.
    """
    problem, site, count = model.problem, model.problem.site, len(model.lit)
    check_stages(count, "lower model.stage_count")
    mass = float(rounded(unit_mass(problem)))
    point = first_point(model, start)
    dry = math.log(problem.dry_mass / mass) if problem.dry_mass else -math.inf
    ranges = {
        "log_mass": Range.of_state(count, 1.0, (-math.inf, math.inf), (dry, math.inf)),
        "deflection": Range.of_state(
            count, problem.deflection, ZERO, (problem.deflection, math.inf)
        ),
    }
    row_bounds = dict.fromkeys(("mass_step", "deflection_step"), ZERO)
    if problem.max_burns:
        ranges["burns"] = Range.of_state(
            count, problem.max_burns, ZERO, (-math.inf, problem.max_burns)
        )
        row_bounds["burn_step"] = ZERO
    if len(problem.kinds) > 1:
        row_bounds["shares"] = -math.inf, 1.0

    values = {
        "log_mass": np.log(point.masses / mass),
        "deflection": point.deflections,
        "burns": point.burns,
    }
    for kind, (lower, upper) in model.boxes.items():
        share, size, *shape = _names(kind)
        ranges[share], values[share] = (
            Range(1.0, float(not problem.coasting), 1.0),
            point.shares[kind],
        )
        ranges[size] = Range(1.0, lower[0] or -_INSIDE, upper[0])
        ranges |= {
            name: Range(1.0, *ends) for name, *ends in zip(shape, lower[1:], upper[1:], strict=True)
        }
        controls = point.controls[kind]
        values |= dict(zip([size, *shape], coordinates_of(site, controls).T, strict=True))
        unknowns = kind.unknowns(site, controls) if isinstance(kind, Passing) else {}
        ranges, values = ranges | dict.fromkeys(unknowns, Range(1.0)), values | unknowns
        row_bounds |= {f"{name}_closes": ZERO for name in unknowns}
        of_g = kind.rows(site, kind.evaluate(site, controls[:1]), model.acceleration)
        row_bounds |= {row.key: NOT_POSITIVE for row in of_g}

    engine, lit = problem.engine, problem.engine.during(*model.spans)
    return PlainTranscription(
        scenario,
        model,
        {name: each.holding(values[name]) for name, each in ranges.items()},
        mass,
        None,
        row_bounds,
        thrust=None if engine.impulsive else engine.rated.thrust / (1 + BACK_OFF),
        engine=None if engine.steady else lit._replace(thrust=lit.thrust / (1 + BACK_OFF)),
        barrier=BARRIER,
    )


def _names(kind: Manoeuvre) -> tuple[str, ...]:
    """Return the variables of a kind: its share, and then its coordinates."""
    return (
        ("hover_share", "hover_size")
        if kind is HOVERING
        else ("share", *_PASS[: len(kind.controls)])
    )
