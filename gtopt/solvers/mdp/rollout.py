"""Roll a policy out in closed loop, and make of its episode a schedule that can be flown.

Nothing here improves a policy's controls. Where they break G, or the budget of burns is spent, the tractor
pauses, and the episode counts it.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from ... import progress
from ...algebra import Array
from ...model.schedule import Schedule, filling
from ...relaxation.bound import SPENT
from ..backoff import within_thrust
from ..finishing import finish, restored
from .controls import PAUSE, to_manoeuvres
from .layouts import loiter_arcs
from .process import Mdp

_ROUNDING = 1e-12
"""A stage that ends within this share of its time has no rest to fill."""

Controller: TypeAlias = Callable[[Array, float, bool], Array]
"""Gives the controls for a state, the time at which its stage ends, and whether any burns are left."""


@dataclass(frozen=True, eq=False)
class Episode:
    """One rollout."""

    states: Array
    """At the start of each stage."""
    earned: float
    """The sum of its rewards."""
    schedule: Schedule
    """In the scenario's own stages, and in whole passes."""
    refused: Counter[str]
    """The stages in which the tractor paused against the policy, by the constraint that was most broken."""


def flyable(mdp: Mdp, controller: Controller) -> tuple[Episode, Episode]:
    """Return the episode from the initial state, and one that is within the thrust at replay's mass.

    A schedule needs more mass than the bound, and a limited thrust accelerates that mass less. The policy
    is then rolled out again from more mass. Its gentler passes need more too, by the bound's elasticity.
    In the plain layout there is one episode, whose manoeuvres are made gentler as an NLP's are.
    """
    bound = mdp.scenario.limit
    episodes = [first := roll_out(mdp, controller, bound.initial_mass)]
    if mdp._layout.pauses_if_infeasible:
        return first, first

    def backed_off(share: float) -> Schedule:
        mass = bound.initial_mass * (1 + share) ** max(bound.elasticity, 1)
        episodes.append(roll_out(mdp, controller, mass))
        return episodes[-1].schedule

    schedule = within_thrust(bound.problem, backed_off, first.schedule)
    return first, next(each for each in episodes if each.schedule is schedule)


def roll_out(mdp: Mdp, controller: Controller, mass: float) -> Episode:
    """Fly every stage, from an initial mass [kg]."""
    scenario, layout = mdp.scenario, mdp._layout
    problem, model = scenario.problem, scenario.stage_model
    pause, burns = np.append(PAUSE, mdp.control_lower[1:]), float(problem.budget)
    states, earned, refused = [np.array([0.0, mass, *mdp.initial_state[2:]])], 0.0, Counter[str]()
    flown: list[tuple[float, ...]] = []
    for stage, (start, end) in enumerate(pairwise(mdp.times.tolist())):
        progress.report("rollout", stage, len(mdp.times))
        state = states[-1]
        controls = pause if state[1] < SPENT * mass else controller(state, end, burns > 0)
        step, seconds, used = mdp._advance(state, controls, burns)
        if not step.feasible or (used and burns <= 0):
            refused["max_burns" if step.feasible else mdp.constraints[step.g.argmax()]] += 1
            step, seconds, used = mdp._advance(state, pause)
        if seconds:
            flown.append((start, float(seconds), *to_manoeuvres(problem, controls)))
        if not problem.coasting and (rest := end - start - seconds) > _ROUNDING * end:
            flown.append((end - rest, rest, *loiter_arcs(scenario, layout, np.array(rest))))
        states.append(step.states)
        earned, burns = earned + float(step.reward), burns - float(used)
    schedule = Schedule.from_table([])
    if flown:
        table = np.array(flown)
        schedule = filling(problem.site, table[:, 0], table[:, 1], table[:, 2:])
        # Within real limits a tow is only rounded. Under multipliers it must still be fitted to them.
        schedule = (
            restored(model, schedule, mass)
            if layout.pauses_if_infeasible
            else finish(model, model.retimed(schedule, model.stages.follow))
        )
    return Episode(np.array(states[:-1]), earned, schedule, refused)
