"""Sensitivities of the optimal mass, from the multipliers of G."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...algebra import Array, Value
from ...model.schedule import spans
from ..diagnostics import Sensitivities
from .attempt import Attempt
from .equations import equations, with_g

_STEP = 1e-6
"""For central differences of G, which are then good to 1e-10."""


class _Numbers:
    """NumPy as the language of `equations`."""

    xp = np

    def vector(self, numbers: Array, then: Value = None) -> Value:
        return numbers if then is None else np.append(numbers, then)

    def named(self, name: str, vector: Value) -> Value:
        return vector


def sensitivities(attempt: Attempt) -> Sensitivities:
    """Apply the envelope theorem: d(objective)/dp = Σ y·∂g/∂p, over all the rows g."""
    layout, multipliers = attempt.transcription, attempt.multipliers
    problem, kg_per_unit = layout.model.problem, attempt.claim * layout.objective_unit

    def weighted(name: str, change: float) -> float:
        """Return y·g after a change to the site."""
        site = replace(problem.site, **{name: getattr(problem.site, name) + change})
        other = replace(layout, model=replace(layout.model, problem=replace(problem, site=site)))
        bodies = equations(other, attempt.values, _Numbers())
        return sum(float(multipliers[row] @ body) for row, body in bodies.items())

    def slope(name: str, scale: float) -> float:
        step = _STEP * scale
        return kg_per_unit * (weighted(name, step) - weighted(name, -step)) / (2 * step)

    per_newton, active = 0.0, dict[str, NDArray[np.bool_]]()
    for row in with_g(layout, attempt.values, _Numbers())[1]:
        # At an interior-point solution, one of multiplier and slack is tiny beside the other.
        flags = active.setdefault(row.name, np.zeros(layout.stages, dtype=bool))
        flags[layout.stages_of(row.key)] |= multipliers[row.key] > -row.g
        if row.name == "thrust" and layout.thrust:
            per_newton -= kg_per_unit * float(multipliers[row.key] @ row.ratio) / layout.thrust
    start, end = np.maximum(layout.spans(attempt.values), 0)  # A solver may relax its bounds.
    return Sensitivities(
        min_pass_time_kg_per_s=slope("min_pass_time", problem.site.min_pass_time),
        plume_half_angle_kg_per_deg=math.radians(slope("plume_half_angle", 1.0)),
        min_altitude_kg_per_m=slope("min_altitude", problem.site.radius),
        thrust_kg_per_n=layout.thrust and per_newton,
        active_s={name: spans(start[flags], end[flags]) for name, flags in active.items()},
    )
