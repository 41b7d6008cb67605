"""The grid of controls of `dp`: the user's axes where given, and else the boxes of the problem."""

import math
from typing import Any, TypeAlias

import numpy as np

from ...algebra import Array
from ...errors import check_size
from ...model.box import Box, coordinates_of, rows_at
from ...model.kinds import HOVERING, Manoeuvre
from ...model.manoeuvres import kinds_of, widened
from ...model.stage_model import StageModel

MAX_CONTROLS = 1_000_000
"""Their passes and stages take about 200 MB."""

_HOVERS_PER_NODE = 8
"""Hovers have one control where passes have three or four, so they can afford a finer axis."""

_Axis: TypeAlias = tuple[float, float, int]


def control_grid(
    model: StageModel, given: list[Any], nodes: int, flown: tuple[Array, ...]
) -> tuple[Array, int]:
    """Return the controls, evenly in the coordinates of each kind, and how many of them are passes.

    With the controls `flown` on earlier grids, this one is narrowed to about those. If any axis is given,
    the others span what the passes of the box do.
    """
    problem, parts = model.problem, []
    for kind, box in model.boxes.items():
        count = nodes * (_HOVERS_PER_NODE if kind is HOVERING else 1)
        about = box
        for controls in flown:
            about = _about(model, kind, controls, about, count)
        axes = [(*ends, count) for ends in zip(*about, strict=True)]
        controls = rows_at(problem.site, _product(axes))
        if any(given) and kind is not HOVERING:
            spanned = zip(given, controls.T, strict=True)
            controls = _product([axis or (own.min(), own.max(), nodes) for axis, own in spanned])
        parts.append(widened(controls, problem.manoeuvre))
    if not (problem.coasting or any(given)):
        # No box holds both loiter arcs and the efficient passes well.
        parts.append(model.loiter_arcs(model.usual_pass.period * np.geomspace(2, 100, nodes)))
    return np.vstack(parts), len(parts[0])


def _about(model: StageModel, kind: Manoeuvre, flown: Array, box: Box, nodes: int) -> Box:
    """Return a box that reaches one cell of an earlier grid beyond what was flown on that."""
    own = flown[kinds_of(flown) == kind, : len(kind.controls)]
    cell = (box.upper - box.lower) / (nodes - 1)
    if not len(own):
        return box
    coordinates = coordinates_of(model.problem.site, own)
    ends = coordinates.min(axis=0) - cell, coordinates.max(axis=0) + cell
    return Box(*(np.clip(end, *model.boxes[kind]) for end in ends))


def _product(axes: list[_Axis]) -> Array:
    count = math.prod(axis[2] for axis in axes)
    check_size("controls", count, MAX_CONTROLS, "use fewer nodes in solver.dp")
    mesh = np.meshgrid(*(np.linspace(*axis) for axis in axes), indexing="ij")
    return np.stack(mesh, axis=-1).reshape(-1, len(axes))
