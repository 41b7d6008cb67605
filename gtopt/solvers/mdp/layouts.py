"""What the MDP takes from each layout.

The guided one prices the dry mass and the burns with the bound's multipliers, and has the bound's box. The
plain one has them as limits, and takes nothing from the bound but the initial mass.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...algebra import Array
from ...inputs.scenario import Scenario
from ...model.kinds import magnify
from ...model.manoeuvres import passes_of
from ...model.plain import PlainModel
from ...model.stages import STRETCH
from ...relaxation.multipliers import Multipliers
from .controls import box, kinds

_WASTE = 0.1
"""The guided box of states has the mass for a policy that loses this share of the deflection."""

_MASSES = 10
"""The value function is nearly straight in the mass, so these show the shape of an error in it."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Layout:
    """The terms of one MDP."""

    controls: tuple[Array, Array]
    """The corners of their box."""
    heaviest: float
    """The top of the box of states [kg]."""
    frugal_pass: Callable[[], Array]
    """Gives the controls from which loiter arcs are magnified."""
    multipliers: Multipliers
    unit: float = 1.0
    """Of the reward [m]."""
    dry_mass: float = 0.0
    budget: float = math.inf
    """With `dry_mass`, where a stage is cut short."""
    pauses_if_infeasible: bool = False

    @property
    def limited(self) -> bool:
        """Whether there is a dry mass or a budget that no multiplier stands for."""
        return self.dry_mass > 0 or self.budget < math.inf


def layout_of(scenario: Scenario) -> Layout:
    """Return the terms of a scenario's MDP."""
    problem, bound, model = scenario.problem, scenario.limit, scenario.stage_model
    if not isinstance(model, PlainModel):
        heaviest = bound.mass_for(_WASTE)
        return Layout(
            controls=box(bound, masses_up_to(heaviest)[[0, -1]]),
            heaviest=heaviest,
            frugal_pass=lambda: bound.frontier[0],
            multipliers=bound.tow.multipliers,
        )
    # The box's coordinates are the MDP's, but for the logarithm of the two that give the arc's shape.
    corners = np.zeros((2, 1 + len(problem.manoeuvre.controls)))
    corners[:, 0] = np.add(kinds(problem), [-0.5, 0.5])
    corners[:, 1] = (
        min(b.lower[0] for b in model.boxes.values()),
        max(b.upper[0] for b in model.boxes.values()),
    )
    corners[1, 2:] = 1.0  # A tractor that only hovers has no use for these.
    if passes := model.boxes.get(problem.manoeuvre):
        corners[:, 2:] = np.array(passes)[:, 1:]
        corners[:, 2:4] = np.log(corners[:, 2:4])
    return Layout(
        controls=(corners[0], corners[1]),
        heaviest=bound.initial_mass,
        frugal_pass=lambda: model.cold(problem.manoeuvre)[0],
        multipliers=Multipliers(),
        unit=problem.deflection,
        dry_mass=problem.dry_mass,
        budget=problem.max_burns or math.inf,
        pauses_if_infeasible=True,
    )


def masses_up_to(heaviest: float) -> Array:
    """Return the masses [kg] at which a value function is judged, and which the box of controls suits."""
    return np.linspace(0, heaviest, _MASSES + 1)[1:]


def loiter_arcs(scenario: Scenario, layout: Layout, seconds: Array) -> Array:
    """Return what a tractor that may not coast flies in place of pauses: the longest loiter arcs that fit."""
    frugal = layout.frugal_pass()
    stretch = np.clip(seconds / passes_of(scenario.problem.site, frugal).period, 1, STRETCH)
    return magnify(frugal, stretch ** (2 / 3))
