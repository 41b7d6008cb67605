"""The problem as a deterministic Markov decision process, with a step for each graded stage.

The state is (τ, m). A step flies n passes, a hover or a pause until τ′, the next edge of the mesh:

    m′ = m·kept,        reward = m·gain − σ·n + (λ·m′ if τ′ = t_e),        G(u, m) ≤ 0.

The return is then η + λ·m_final − σ·N, the Lagrangian that the bound maximises, with the bound's λ and σ.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...algebra import Array
from ...inputs.loading import DEFAULT, Source, load_scenario
from ...inputs.scenario import Scenario
from ...model.feasibility import TOLERANCE
from ...model.manoeuvres import hovering_at, passes_of, rows
from ...model.stages import STRETCH
from ...relaxation.value import characteristics
from .controls import PASSES, PAUSE, box, kind_of, to_manoeuvres

_WASTE = 0.1
"""The box of states has the mass for a policy that loses this share of the deflection."""

_MASSES = 10
"""The value function is nearly straight in the mass, so these show the shape of an error in it."""

_ON_EDGE = 1e-7
"""A time or a mass within this share of an edge is on it, as one in single precision must be."""


class Transition(NamedTuple):
    """What `Mdp.step` returns. Each field has an entry for each pair of a state and a control."""

    states: Array
    """The next states, with (τ, m) on the last axis."""
    reward: Array
    """In metres of deflection."""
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

    `Mdp(scenario)` takes whatever `gtopt.load_scenario` reads. A state is a time [s] and a mass [kg].
    docs/learning.md defines the controls. It raises a `GtoptError` if the engine is too weak.
    """

    scenario: Scenario
    times: Array
    """The edges of the stages [s], from 0 to the encounter. An episode visits each in turn."""
    initial_state: Array
    """Time 0, and the lower bound on the initial mass."""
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
        problem, bound, stages = scenario.problem, scenario.limit, scenario.graded_model.stages
        self.times = _read_only(stages.grid(stages.count(np.inf) + 1))
        self.initial_state = _read_only([0.0, bound.initial_mass])
        self.state_lower = _read_only([0.0, 0.0])
        self.state_upper = _read_only([self.times[-1], bound.mass_for(_WASTE)])
        self.control_lower, self.control_upper = map(_read_only, box(bound, masses(self)[[0, -1]]))
        each_kind = [bound.frontier[0], hovering_at(problem.site.keep_out, problem.manoeuvre)]
        arc = passes_of(problem.site, np.array(each_kind[: 1 + problem.hovering]))
        table = rows(problem.site, arc, scenario.graded_model.acceleration)
        self.constraints = tuple(dict.fromkeys(row.name for row in table))

    def __repr__(self) -> str:
        return f"<Mdp of {len(self.times) - 1} stages and {len(self.control_lower)} controls>"

    def step(self, states: ArrayLike, controls: ArrayLike) -> Transition:
        """Fly from states to the next of `times`. At the encounter, nothing more happens.

        All axes but the last broadcast, so `step(states[:, None], controls)` tries each control at each
        state. Infeasible controls get the reward that they would earn, and only G tells them apart. Those
        that describe no manoeuvre at all do what a pause does, and have G = 1. Nothing is ever NaN.
        """
        problem, (last, toll) = self.scenario.problem, self.scenario.limit.tow.multipliers
        start, mass = self._split(states)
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
        with np.errstate(all="ignore"):
            flown, g = self._fly(start, end, mass, to_manoeuvres(problem, controls))
            idle = np.zeros((3, *start.shape))
            if not problem.coasting:
                idle = self._fly(start, end, mass, loiter_arcs(self.scenario, end - start))[0]
        defined, tows = np.isfinite(flown).all(axis=0), (kind != PAUSE) & (start < end)
        gain, log_kept, cycles = (
            np.where(tows & defined, *pair) * (start < end)
            for pair in zip(flown, idle, strict=True)
        )
        g = np.where(
            np.expand_dims(tows, -1),
            np.where(np.expand_dims(defined, -1) & (g < np.inf), g, 1.0),
            -1.0,
        )
        left, done = mass * np.exp(log_kept), end == self.times[-1]
        reward = (
            mass * gain - toll * cycles * (kind == PASSES) + last * left * (done & (start < end))
        )
        after = np.stack(np.broadcast_arrays(end, left), axis=-1)
        return Transition(after, np.asarray(reward), g, np.broadcast_to(done, shape).copy())

    def true_value(self, states: ArrayLike) -> Array:
        """Return the value function of the continuous relaxation [m], the best return with no stages.

        It is there to judge a method by, and a fair method does not call it. From the encounter on it is 0.

        Raises:
            ValueError: For a mass above the box of states, unless the value is proportional to the mass.
        """
        time, mass = self._split(states)
        most, mass = float(self.state_upper[1]), mass * (time < self.times[-1])
        if np.any(mass > most * (1 + _ON_EDGE)) and not self.scenario.problem.linear_in_mass:
            raise ValueError(
                f"states: a mass of {mass.max():.8g} kg is outside the box of states; the true value is "
                f"known only up to state_upper, {most:.8g} kg"
            )
        value = characteristics(self.scenario.limit, most)
        return np.asarray(value(time, mass) * (time < self.times[-1]))

    def _fly(self, start: Array, end: Array, mass: Array, manoeuvres: Array) -> tuple[Array, Array]:
        """Return the gain [m/kg], ln kept and the cycles of stages, one after the other, and their G."""
        model, site = self.scenario.graded_model, self.scenario.problem.site
        arc, engine = passes_of(site, manoeuvres), model.problem.engine.during(start, end)
        # A stage at the encounter has no time, and its sums would be 0/0.
        cycles = np.where(start < end, end - start, 1.0) / arc.period
        gain, log_kept, _ = model.transition(arc, cycles, start, engine)
        # A finite burn that pushes has swung round the asteroid, and its rows of G say nothing.
        sound = (arc.kick > 0) | model.problem.engine.impulsive
        g = np.full((len(self.constraints), *cycles.shape), -1.0)
        acceleration = model.acceleration and np.where(engine.thrust, engine.acceleration(mass), 0)
        for row in rows(site, arc, acceleration):
            place = self.constraints.index(row.name)
            g[place] = np.maximum(g[place], row.g)
        flown = np.array([np.where(sound, gain, np.nan), log_kept, cycles])
        return flown, np.moveaxis(g, 0, -1)

    def _split(self, states: ArrayLike) -> tuple[Array, Array]:
        states = _vectors("states", states, 2)
        if np.any(states < 0):
            raise ValueError("states: a time or a mass is negative")
        time = np.minimum(states[..., 0], self.times[-1])
        nearest = self.times[np.searchsorted((self.times[:-1] + self.times[1:]) / 2, time)]
        return np.where(np.abs(time - nearest) <= _ON_EDGE * time, nearest, time), states[..., 1]


def masses(mdp: Mdp) -> Array:
    """Return the masses [kg] at which a value function is judged, and which the box of controls suits."""
    return np.linspace(0, mdp.state_upper[1], _MASSES + 1)[1:]


def loiter_arcs(scenario: Scenario, seconds: Array) -> Array:
    """Return what a tractor that may not coast flies in place of pauses: the longest loiter arcs that fit."""
    period = passes_of(scenario.problem.site, scenario.limit.frontier[0]).period
    return scenario.limit.loiter_arc(np.clip(seconds / period, 1, STRETCH))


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
