"""Sensitivities of the optimal mass, from the multipliers, by the envelope theorem."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...algebra import Array
from ...model.arc import Site
from ...model.kinds import Row
from ...model.schedule import spans
from ...model.tow import Index
from ..diagnostics import Sensitivities
from .attempt import Attempt

_STEP = 1e-6
"""For central differences of G, which are then good to 1e-10."""
_ROUNDED = 0.015
"""The same for a throttle table. A difference this wide rounds its corners as the NLP does."""


def sensitivities(attempt: Attempt) -> Sensitivities:
    """Return d m1/dp = Σ y·∂g/∂p, over the rows of G and, for a hover, of its mass."""
    layout, tow = attempt.transcription, attempt.tow
    problem, worth = layout.model.problem, attempt.costates * attempt.masses / attempt.costates[0]
    weights = {row.key: weight for row, _, weight, _ in _rows_of_g(attempt)}

    def lagrangian(site: Site, heavier: float = 1.0) -> float:
        """Return the terms [kg] that depend on the site, or on the thrust at which the table is read."""
        total = 0.0
        for kind, (own, _, seconds, controls) in tow.legs.items():
            cycle = kind.evaluate(site, controls)
            masses = heavier * attempt.masses[own]
            kept = layout.model.stage(cycle, seconds / cycle.period, mass=masses).log_mass_ratio
            total -= (worth[own] + worth[own + 1]) / 2 @ kept
            for row in kind.rows(site, cycle, problem.thrust):
                total -= attempt.claim * weights[row.key] @ np.log(row.room)
        return total

    def slope(name: str, scale: float) -> float:
        step, now = _STEP * scale, getattr(problem.site, name)
        more, less = (lagrangian(replace(problem.site, **{name: now + d})) for d in (step, -step))
        return float(more - less) / (2 * step)

    active: dict[str, NDArray[np.bool_]] = {}
    for row, stages, _, binds in _rows_of_g(attempt):
        active.setdefault(row.name, np.zeros(layout.stages, dtype=bool))[stages] |= binds
    start, end = np.maximum([tow.first, tow.last], 0)  # A solver may relax its bounds.
    per_log_thrust = -attempt.claim * float(thrust_elasticities(attempt).sum())
    # Scaling a table's thrusts is as if each stage were lighter. An optimum may sit on one of its corners.
    stronger, weaker = (lagrangian(problem.site, math.exp(d)) for d in (-_ROUNDED, _ROUNDED))
    per_log_thrust += (stronger - weaker) / (2 * _ROUNDED)
    return Sensitivities(
        min_pass_time_kg_per_s=slope("min_pass_time", problem.site.min_pass_time),
        plume_half_angle_kg_per_deg=math.radians(slope("plume_half_angle", 1.0)),
        min_altitude_kg_per_m=slope("min_altitude", problem.site.radius),
        thrust_kg_per_n=problem.thrust and per_log_thrust / problem.thrust,
        active_s={name: spans(start[flags], end[flags]) for name, flags in active.items()},
    )


def thrust_elasticities(attempt: Attempt) -> Array:
    """Return −∂ln m1/∂ln F for the thrust of each stage."""
    found = np.zeros(attempt.transcription.stages)
    for row, stages, weight, _ in _rows_of_g(attempt):
        found[stages] += weight * (row.name == "thrust")
    return found


def _rows_of_g(attempt: Attempt) -> Iterator[tuple[Row, Index, Array, NDArray[np.bool_]]]:
    """Yield each row of G with its stages, −∂ln m1/∂ln(room) in each, and whether it binds there."""
    layout, problem = attempt.transcription, attempt.transcription.model.problem
    values = attempt.functions.constraints(attempt.point.x)
    for kind, legs in attempt.tow.legs.items():
        any_cycle = kind.evaluate(problem.site, legs.controls[:1])
        for row in kind.rows(problem.site, any_cycle, problem.thrust):
            g, y = values[layout.rows[row.key]], attempt.multipliers[row.key]
            ratio = 1 + g if row.ceiling else 1 - g
            # At an interior-point solution, one of multiplier and slack is tiny beside the other.
            yield row, legs.stages, y * ratio * layout.objective_unit, y > -g
