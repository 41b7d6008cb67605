"""The grid of controls of `dp`: the user's axes where given, else those of the layout."""

import math
from typing import Any, TypeAlias

import numpy as np

from ...algebra import Array
from ...errors import check_size
from ...inputs.scenario import Scenario
from ...model.box import rows_at
from ...model.hover import nearest_hover
from ...model.kinds import HOVERING, magnify
from ...model.manoeuvres import hovering_at, widened
from ...model.plain import PlainModel
from ...model.stages import STRETCH
from ...relaxation.bound import Bound

MAX_CONTROLS = 1_000_000
"""Their passes and stages take about 200 MB."""

_HOVERS_PER_NODE = 8
"""Hovers have one control where passes have three or four, so they can afford a finer axis."""

_Axis: TypeAlias = tuple[float, float, int]


def about_the_bound(
    scenario: Scenario, given: list[Any], asked: int | None, nodes: int
) -> tuple[Array, int]:
    """Return the controls of the guided layout, and how many of them are the grid of passes."""
    problem = scenario.problem
    derived = given if all(given) else _derived_axes(scenario.limit, asked or nodes)
    controls = _product([axis or default for axis, default in zip(given, derived, strict=True)])
    count = len(controls)
    # No box holds both loiter arcs and the efficient passes well.
    if not any(given) and (bound := scenario.limit).loiters:
        controls = np.vstack([controls, bound.loiter_arc(np.geomspace(STRETCH, 2, nodes))])
    if problem.hovering:
        controls = np.vstack(
            [controls[: None if problem.budget else 0], _hovers(scenario.limit, nodes)]
        )
    return controls, count


def over_the_box(model: PlainModel, given: list[Any], nodes: int) -> tuple[Array, int]:
    """Return the same for the plain layout, evenly in the coordinates of its boxes.

    If any axis is given, the others span what those passes do.
    """
    problem, parts = model.problem, []
    for kind, box in model.boxes.items():
        count = nodes * (_HOVERS_PER_NODE if kind is HOVERING else 1)
        controls = rows_at(
            problem.site, _product([(*ends, count) for ends in zip(*box, strict=True)])
        )
        if any(given) and kind is not HOVERING:
            spanned = zip(given, controls.T, strict=True)
            controls = _product([axis or (own.min(), own.max(), nodes) for axis, own in spanned])
        parts.append(widened(controls, problem.manoeuvre))
    return np.vstack(parts), len(parts[0])


def _product(axes: list[_Axis]) -> Array:
    count = math.prod(axis[2] for axis in axes)
    check_size("controls", count, MAX_CONTROLS, "use fewer nodes in solver.dp")
    mesh = np.meshgrid(*(np.linspace(*axis) for axis in axes), indexing="ij")
    return np.stack(mesh, axis=-1).reshape(-1, len(axes))


def _hovers(bound: Bound, nodes: int) -> Array:
    """Return hovers about the distances at which the relaxation hovers, or might. One axis can have many."""
    distances = bound.controls[bound.choice["hovers"], 0]
    nearest = nearest_hover(bound.problem.site)
    first = max(0.98 * distances.min(initial=np.inf), nearest) if len(distances) else nearest
    last = 1.2 * distances.max(initial=1.5 * first)
    return hovering_at(np.geomspace(first, last, _HOVERS_PER_NODE * nodes), bound.problem.manoeuvre)


def _derived_axes(bound: Bound, nodes: int) -> list[_Axis]:
    """Return a box about the passes that the relaxation flies or, if it only hovers, might fly."""
    flies, efficient = ~bound.choice["hovers"], bound.efficient.passes
    flown = bound.controls[flies] if flies.any() else bound.frontier
    choice = np.sort(bound.choice[flies], order="strength") if flies.any() else efficient.choices(2)
    # A grid needs more mass than the bound, and so larger or gentler passes.
    gentler = bound.first_acceleration * bound.initial_mass / bound.mass_for(0.2)
    corners = np.concatenate(
        [flown, magnify(flown, 1.05), efficient.controls(choice[[0, -1]], gentler)]
    )
    low, high, keep_out = corners.min(axis=0), corners.max(axis=0), bound.problem.site.keep_out
    r0 = (keep_out, keep_out, 1) if high[0] < 1.051 * keep_out else (low[0], high[0], nodes)
    return [r0, *((first, last, nodes) for first, last in zip(low[1:], high[1:], strict=True))]
