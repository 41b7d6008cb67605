"""The problem as a deterministic Markov decision process, with a step for each stage of the mesh.

A step flies n passes, a hover or a pause from (τ, m) until τ′, the next edge of the mesh:

    m′ = m·kept,        reward = m·gain/η_req,        G(u, m) ≤ 0.

A stage ends early where the propellant or the burns run out. With a budget, the burns that are left are a
third state. It takes nothing from the bound but the initial mass, from which the best return is 1.
"""

import math
import multiprocessing
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...algebra import Array, Value, columns
from ...inputs.loading import DEFAULT, Source, load_scenario
from ...inputs.scenario import Scenario, graded_model
from ...model.feasibility import TOLERANCE
from ...model.manoeuvres import passes_of, rows, thrust_limit
from ...relaxation.value import characteristics
from .controls import HOVER, PASSES, PAUSE, box, kind_of, to_manoeuvres

_ON_EDGE = 1e-7
"""A time or a mass within this share of an edge is on it, as one in single precision must be."""

_NEXT_TO_NONE = 1e-12

_LEAST_OF_A_CYCLE = 1e-9
"""In a stage that holds less, round-off puts the centroid of the kicks outside the stage."""

UNKNOWN_VALUE = (
    "with a dry mass or a budget, the true value is known only at the initial state, where it is 1"
)

_taken = Counter[str]()
"""The steps of all this process's threads."""


class Transition(NamedTuple):
    """What `Mdp.step` returns. Each field has an entry for each pair of a state and a control."""

    states: Array
    """The next states, with τ, m and any burns that are left on the last axis."""
    reward: Array
    """As a share of the required deflection."""
    g: Array
    """G, with `Mdp.constraints` on the last axis. No row is below −1, and one that does not apply is −1."""
    done: NDArray[np.bool_]
    """Whether the next state is at the encounter."""

    @property
    def feasible(self) -> NDArray[np.bool_]:
        """Whether G ≤ 0, to gtopt's tolerance."""
        return np.asarray(self.g.max(axis=-1) <= TOLERANCE)


class Mdp:
    """A scenario as a deterministic Markov decision process, with a finite horizon and no discount.

    `Mdp(scenario)` takes whatever `gtopt.load_scenario` reads. A state is a time [s] and a mass [kg]
    and, with a budget, the burns that are left. docs/learning.md defines the controls.
    It raises a `GtoptError` if the engine is too weak.
    """

    scenario: Scenario
    times: Array
    """The edges of the stages [s], from 0 to the encounter. An episode visits each in turn."""
    initial_state: Array
    """Time 0, the lower bound on the initial mass, and any budget."""
    state_lower: Array
    state_upper: Array
    """With `state_lower`, the box of states. No step leaves it."""
    control_lower: Array
    control_upper: Array
    """With `control_lower`, a box that holds the optimal controls. Only G limits what may be flown."""
    constraints: tuple[str, ...]
    """The names of the rows of G."""

    def __init__(self, scenario: Source = DEFAULT) -> None:
        self.scenario = scenario = load_scenario(scenario)
        self._model = model = graded_model(scenario)
        problem, mass = scenario.problem, scenario.limit.initial_mass
        self.times = _read_only(model.stages.grid(model.stages.count(np.inf) + 1))
        self._middles = (self.times[:-1] + self.times[1:]) / 2
        burns = [problem.max_burns] if problem.max_burns else []
        self.initial_state = _read_only([0.0, mass, *burns])
        self.state_lower = _read_only(0 * self.initial_state)
        self.state_upper = _read_only([self.times[-1], mass, *burns])
        self.control_lower, self.control_upper = map(_read_only, box(model))
        self._limited = bool(problem.dry_mass or burns)
        each_kind = np.zeros((1 + problem.hovering, len(self.control_lower)))
        each_kind[:, :2] = [[PASSES, 1], [HOVER, 1]][: len(each_kind)]
        # Any pass will do to name the rows, even where the budget allows none.
        manoeuvres = to_manoeuvres(replace(problem, max_burns=None), each_kind)
        table = rows(problem.site, passes_of(problem.site, manoeuvres), model.acceleration)
        limits = compress(("dry_mass", "max_burns"), (problem.dry_mass, burns))
        self.constraints = (*dict.fromkeys(row.name for row in table), *limits)

    def __reduce__(self) -> tuple[type["Mdp"], tuple[Source]]:
        return type(self), (self.scenario.to_dict(),)

    def __repr__(self) -> str:
        return f"<Mdp of {len(self.times) - 1} stages and {len(self.control_lower)} controls>"

    def step(self, states: ArrayLike, controls: ArrayLike) -> Transition:
        """Fly from states to the next of `times`. At the encounter, nothing more happens.

        All axes but the last broadcast, so `step(states[:, None], controls)` tries each control at each
        state. Infeasible controls do what a pause does. So do those that describe no manoeuvre at all, which
        have G = 1. Nothing is ever NaN.
        """
        step = self._advance(states, controls)[0]
        _taken["steps"] += step.done.size
        return step

    def _advance(self, states: ArrayLike, controls: ArrayLike) -> tuple[Transition, Array]:
        """Return a step, and the seconds of its manoeuvre."""
        problem = self.scenario.problem
        start, mass, *counted = self._split(states)
        controls = _vectors("controls", controls, len(self.control_lower))
        try:
            shape = np.broadcast_shapes(start.shape, controls.shape[:-1])
        except ValueError:
            raise ValueError(
                f"states of shape {np.shape(states)} and controls of shape {controls.shape} do not "
                "broadcast; to try each control at each state, give states[:, None]"
            ) from None
        end = self.times[np.searchsorted(self.times[1:-1], start, side="right") + 1]
        kind = kind_of(problem, controls)
        burns = np.where(kind == PASSES, counted[0] if counted else math.inf, math.inf)
        tows = (kind != PAUSE) & (start < end)
        g, flown = np.full((*shape, len(self.constraints)), -1.0), np.zeros((4, *shape))
        with np.errstate(all="ignore"):
            if not problem.coasting:
                idle = self._fly(start, end, mass, self._model.loiter_arcs(end - start))[0]
                flown[0], flown[1] = idle[:2] * (start < end)
            if tows.any():
                tried, broken = self._try(start, end, mass, controls, burns)
                g = np.where(tows[..., None], broken, g)
                flown = np.where(tows & (g.max(axis=-1) <= TOLERANCE), tried, flown)
        gain, log_kept, cycles, seconds = flown
        used, reward = cycles * (kind == PASSES), mass * gain / problem.deflection
        left, done = mass * np.exp(log_kept), end == self.times[-1]
        after = np.empty((*shape, len(self.initial_state)))
        after[..., 0], after[..., 1] = end, left
        if counted:
            after[..., 2] = counted[0] - used
        return Transition(after, np.asarray(reward), g, np.full(shape, done)), seconds

    def _try(
        self, start: Array, end: Array, mass: Array, controls: Array, burns: Array
    ) -> tuple[Array, Array]:
        """Return what `_fly` does for controls, with the rows of the dry mass and the budget, and no NaN."""
        problem = self.scenario.problem
        spare = np.log(mass / problem.dry_mass) if problem.dry_mass else np.array(math.inf)
        flown, g = self._fly(start, end, mass, to_manoeuvres(problem, controls), burns, spare)
        finite = np.asarray(np.isfinite(flown).all(axis=0))
        g = np.where(finite[..., None] & (g < np.inf), g, 1.0)
        for name, left in (("dry_mass", spare), ("max_burns", burns / (problem.max_burns or 1))):
            if name in self.constraints:  # With nothing left, it is as broken as can be.
                row = self.constraints.index(name)
                g[..., row] = np.where(left > _ON_EDGE, -left.clip(0, 1), 1)
        return flown, g

    def true_value(self, states: ArrayLike) -> Array:
        """Return the value function of the continuous relaxation: the best return with no stages.

        It is there to judge a method by, and a fair method does not call it. From the encounter on it is 0.

        Raises:
            ValueError: For a mass above the box of states, unless the value is proportional to the mass; and
                with a dry mass or a budget, where only the initial state's is known.
        """
        if self._limited:
            if np.all(_vectors("states", states, len(self.initial_state)) == self.initial_state):
                return np.ones(np.shape(states)[:-1])
            raise ValueError(UNKNOWN_VALUE)
        time, mass = self._split(states)
        most, mass = float(self.state_upper[1]), mass * (time < self.times[-1])
        if np.any(mass > most * (1 + _ON_EDGE)) and not self.scenario.problem.linear_in_mass:
            raise ValueError(
                f"states: a mass of {mass.max():.8g} kg is outside the box of states; the true value is "
                f"known only up to state_upper, {most:.8g} kg"
            )
        value = characteristics(self.scenario.limit, most)(time, mass)
        return np.asarray(value * (time < self.times[-1]) / self.scenario.problem.deflection)

    def _fly(
        self,
        start: Array,
        end: Array,
        mass: Array,
        manoeuvres: Array,
        burns: Value = math.inf,
        spare: Value = math.inf,
    ) -> tuple[Array, Array]:
        """Return the gain [m/kg], ln kept, the cycles and the seconds of stages, and their G.

        A stage ends early once it has flown so many `burns`, or ln m has fallen by `spare`.
        """
        model, site = self._model, self.scenario.problem.site
        arc, engine = passes_of(site, manoeuvres), model.problem.engine.during(start, end)
        # A stage at the encounter has no time, and its sums would be 0/0. Nor may any other have none.
        thrust = mass * np.exp(-spare / 2) / thrust_limit(arc, 1.0)
        speed = model.problem.engine.exhaust_speed(thrust)
        most = np.maximum(np.minimum(burns, spare * speed / arc.burn), _NEXT_TO_NONE)
        cycles = np.minimum(np.where(start < end, end - start, 1.0) / arc.period, most)
        gain, log_kept, seconds = model.transition(arc, cycles, start, mass)
        # A finite burn that pushes has swung round the asteroid, and its rows of G say nothing.
        sound = (arc.kick > 0) | model.problem.engine.impulsive
        sound = sound & ((_LEAST_OF_A_CYCLE * arc.period < end - start) | (start >= end))
        g = np.full((len(self.constraints), *cycles.shape), -1.0)
        acceleration = model.acceleration and np.where(engine.thrust, engine.acceleration(mass), 0)
        for row in rows(site, arc, acceleration):
            place = self.constraints.index(row.name)
            g[place] = np.maximum(g[place], row.g)
        flown = np.array([np.where(sound, gain, np.nan), log_kept, cycles, seconds])
        return flown, g.transpose(*range(1, g.ndim), 0)

    def _split(self, states: ArrayLike) -> list[Array]:
        states = _vectors("states", states, len(self.initial_state))
        if (states < 0).any():
            raise ValueError("states: a time, a mass or a count of burns is negative")
        time = np.minimum(states[..., 0], self.times[-1])
        nearest = self.times[self._middles.searchsorted(time)]
        time = np.where(np.abs(time - nearest) <= _ON_EDGE * time, nearest, time)
        return [time, *map(np.asarray, columns(states[..., 1:]))]


@contextmanager
def counting(taken: list[float]) -> Iterator[None]:
    """Add to a list the transitions of any `Mdp.step` within, or NaN if other processes may have some."""
    steps, process = _taken["steps"], _next_process()
    yield
    alone = _next_process() == process + 1 and not multiprocessing.active_children()
    taken.append(_taken["steps"] - steps if alone else math.nan)


def _next_process() -> int:
    """Take a number from the sequence that names new processes, which shows even those that have ended."""
    return int(re.split("[-:]", multiprocessing.Process().name)[-1])


def _vectors(name: str, given: ArrayLike, size: int) -> Array:
    """Return finite numbers with `size` of them on the last axis, or say what is wrong."""
    try:
        array = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name}: should be an array of numbers") from None
    if array.shape[-1:] != (size,):
        raise ValueError(
            f"{name}: the last axis should have {size} entries; the shape is {array.shape}"
        )
    if not np.isfinite(array).all():
        raise ValueError(f"{name}: holds a NaN or an infinity")
    return array


def _read_only(values: ArrayLike) -> Array:
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array
