"""Sensitivities of the optimal mass, from the multipliers of G."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...algebra import Array
from ...model.arc import Site
from ...model.kinds import Row
from ...model.manoeuvres import passes_of, rows
from ...model.schedule import ends_of, spans
from ..diagnostics import Sensitivities
from .attempt import Attempt

_STEP = 1e-6
"""For central differences of G, which are then good to 1e-10."""


def sensitivities(attempt: Attempt) -> Sensitivities:
    """Apply the envelope theorem: d(objective)/dp = Σ y·∂g/∂p, over the rows g in which p appears."""
    layout, schedule = attempt.transcription, attempt.schedule
    site = layout.model.problem.site
    thrust = layout.engine.thrust if layout.engine else layout.thrust
    acceleration = None if thrust is None else thrust / attempt.masses[:-1]
    kg_per_unit = attempt.claim * layout.objective_unit

    def table(site: Site) -> Iterator[tuple[Row, NDArray[np.intp], Array]]:
        """Yield each of the NLP's rows of G, the stages that have it, and its multipliers."""
        for row in rows(site, passes_of(site, schedule.controls), acceleration):
            if row.key in attempt.multipliers:
                stages = layout.stages_of(row.key)
                yield row._replace(ratio=row.ratio[stages]), stages, attempt.multipliers[row.key]

    def weighted(name: str, change: float) -> float:
        """Return the Lagrangian's terms that depend on the site, after a change to that."""
        other = replace(site, **{name: getattr(site, name) + change})
        total = sum(float(multipliers @ row.g) for row, _, multipliers in table(other))
        if layout.hovers is None:
            return total
        # The plume's angle is in a hover's Δv, and so in the steps of mass and deflection.
        arc = passes_of(other, schedule.controls)
        gain, log_kept = layout.model.step(arc, schedule.cycles, schedule.start_s)
        steps = (
            ("mass_step", "log_mass", log_kept),
            ("deflection_step", "deflection", attempt.masses[:-1] * gain),
        )
        return total - sum(
            float(attempt.multipliers[row] @ (change / layout.step_unit(state)))
            for row, state, change in steps
        )

    def slope(name: str, scale: float) -> float:
        step = _STEP * scale
        return kg_per_unit * (weighted(name, step) - weighted(name, -step)) / (2 * step)

    per_newton = None if thrust is None else 0.0
    active: dict[str, NDArray[np.bool_]] = {}
    for row, stages, multipliers in table(site):
        # At an interior-point solution, one of multiplier and slack is tiny beside the other.
        active.setdefault(row.name, np.zeros(len(schedule), dtype=bool))[stages] |= (
            multipliers > -row.g
        )
        if row.name == "thrust" and layout.thrust:
            per_newton = (per_newton or 0) - kg_per_unit * float(
                multipliers @ row.ratio
            ) / layout.thrust
    start = np.maximum(schedule.start_s, 0)  # A solver may relax its bounds.
    end = ends_of(schedule, passes_of(site, schedule.controls).period)
    return Sensitivities(
        min_pass_time_kg_per_s=slope("min_pass_time", site.min_pass_time),
        plume_half_angle_kg_per_deg=math.radians(slope("plume_half_angle", 1.0)),
        min_altitude_kg_per_m=slope("min_altitude", site.radius),
        thrust_kg_per_n=per_newton,
        active_s={name: spans(start[flags], end[flags]) for name, flags in active.items()},
    )
