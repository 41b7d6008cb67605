"""Integrate the asteroid about the Sun with and without the tow, and compare the two on the b-plane."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

from ..inputs.scenario import Scenario
from ..physics.algebra import Array
from ..physics.arc import Pass
from ..physics.constants import AU, MU_SUN
from ..physics.schedule import Schedule, spans

_SPEED = math.sqrt(MU_SUN / AU)
_TIME = AU / _SPEED
_LEGS = 300


def deflections(
    scenario: Scenario, schedule: Schedule, arc: Pass, mass: float, stops: Array
) -> Array:
    """Return the deflection at the encounter [m] if the tow were to end at each of the times `stops`.

    The tow is against the velocity. The untowed asteroid is integrated back from the encounter to the
    start; then it and one towed copy for each stop go forward together. The copies are carried as
    offsets (Encke's method), so that no digits are lost in the difference.
    """
    end = scenario.problem.lead_time
    position, velocity, relative = _encounter(scenario)
    state = np.zeros((2, 3, 1 + len(stops)))
    state[:, :, 0] = position / AU, velocity / _SPEED
    state = _advance(state, end, 0.0, np.zeros(len(stops)))

    impulse = _impulse(scenario, schedule, arc, mass)
    dense = np.linspace(0, end, 20 * _LEGS)
    equal_kicks = np.interp(np.linspace(0, 1, _LEGS) * impulse(dense)[-1], impulse(dense), dense)
    windows = spans(schedule.start_s, schedule.start_s + schedule.passes * arc.flight_time)
    cuts = np.concatenate([np.linspace(0, end, _LEGS), equal_kicks, np.ravel(windows), stops])
    cuts = np.unique(np.clip(cuts, 0, end))
    for (begin, finish), kick in zip(pairwise(cuts), np.diff(impulse(cuts)), strict=True):
        state = _advance(state, begin, finish, kick / (finish - begin) * (stops > begin))

    miss, along = state[0, :, 1:] * AU, relative / np.linalg.norm(relative)
    return np.asarray(np.linalg.norm(miss - np.outer(along, along @ miss), axis=0))


def _encounter(scenario: Scenario) -> tuple[Array, Array, Array]:
    """Return the asteroid's position and velocity at t_e, and the direction of its motion past Earth.

    Without a date, that direction is in the orbit plane: turned by ψ from the velocity, away from
    Earth's, which is across the radius.
    """
    if near := scenario.approach:
        return near.position, near.velocity, near.velocity - near.earth_velocity
    orbit, psi = scenario.problem.orbit, scenario.problem.psi
    radius = 2 / (orbit.encounter_speed**2 / MU_SUN + 1 / orbit.a)
    momentum = math.sqrt(MU_SUN * orbit.a * (1 - orbit.e**2))
    outward = -1 if orbit.inbound else 1
    climb = math.acos(min(momentum / (radius * orbit.encounter_speed), 1.0))

    def heading(angle: float) -> Array:
        return np.array([outward * math.sin(angle), math.cos(angle), 0.0])

    return (
        np.array([radius, 0.0, 0.0]),
        orbit.encounter_speed * heading(climb),
        heading(climb + psi),
    )


def _impulse(
    scenario: Scenario, schedule: Schedule, arc: Pass, mass: float
) -> Callable[[Array], Array]:
    """Return the asteroid's change of speed up to any time, with each kick spread over its pass."""
    burn = arc.burn / scenario.problem.exhaust_speed
    first_kick = arc.kick * mass * np.exp(np.append(0, -np.cumsum(schedule.passes * burn)[:-1]))
    per_share_burnt = first_kick / -np.expm1(-burn)
    before = np.append(0, np.cumsum(per_share_burnt * -np.expm1(-burn * schedule.passes)))

    def impulse(t: Array) -> Array:
        j = np.maximum(np.searchsorted(schedule.start_s, t, side="right") - 1, 0)
        flown = np.clip((t - schedule.start_s[j]) / arc.flight_time[j], 0, schedule.passes[j])
        return np.asarray(before[j] + per_share_burnt[j] * -np.expm1(-burn[j] * flown))

    return impulse


def _advance(state: Array, begin: float, finish: float, drag: Array) -> Array:
    """Integrate [position, velocity][axis][body] under a steady deceleration [m/s²] of each copy.

    Body 0 is the untowed asteroid, and the others are offsets from it.
    """
    scaled_drag = drag * _TIME / _SPEED

    def motion(_: float, flat: Array) -> Array:
        position, velocity = flat.reshape(state.shape)
        r, offset = position[:, :1], position[:, 1:]
        r2 = np.sum(r * r)
        # |r + offset|⁻³ = |r|⁻³·(1 + change), with `change` free of cancellation.
        change = np.expm1(-1.5 * np.log1p(np.sum(offset * (2 * r + offset), axis=0) / r2))
        towed = velocity[:, :1] + velocity[:, 1:]
        tow = -scaled_drag * towed / np.linalg.norm(towed, axis=0)
        acceleration = np.hstack([-r / r2**1.5, tow - (offset + change * (r + offset)) / r2**1.5])
        return np.ravel([velocity, acceleration])

    span = begin / _TIME, finish / _TIME
    step = min(abs(span[1] - span[0]), 0.05)
    path = solve_ivp(
        motion, span, state.ravel(), "DOP853", rtol=1e-11, atol=1e-13, first_step=step or None
    )
    return path.y[:, -1].reshape(state.shape)
