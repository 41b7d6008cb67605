"""The tractors that the paper measures itself against, each at its best fixed geometry.

They obey the same problem: its keep-out distance, its dry mass, its engine, its budget of burns, and its
leave to coast. One geometry is a steady pull and rate of Δv, so all that is left to choose is when to tow.

A root search finds the least initial mass. For each mass that it tries, a compass search finds the geometry
that deflects most, and `_tow` flies each geometry from that mass. So the answer has been flown.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..algebra import Array
from ..astro.deflection.model import Steerable
from ..constants import G
from ..model.arc import Site
from ..model.hover import CYCLE, hover, nearest_hover
from ..model.kinds import magnify
from ..model.manoeuvres import passes_of, thrust_limit
from ..model.problem import Problem
from ..numerics import rising_root
from .bound import Bound
from .direction import aimed, best_aims
from .frontier import Polygon, choices_of, rates
from .pontryagin import Cells, cell_maps, sum_backwards

_FURTHEST = 100.0
"""In keep-out distances. Only a tractor that is short of thrust, or of fuel and may not coast, goes far."""
_DISTANCES = 20_001
"""Interpolating between so many finds the nearest that a thrust allows to within `_SPARE`."""
_LEAST_THROTTLE = 0.02
"""Of the most thrust that the engine has. A pass made for less wastes nearly all of the engine."""

_SPARE = 1e-6
"""A tractor aims to deflect this share too far, since only that side of the root will do."""
_COARSE = 5
"""Values of each parameter in the first scan of a family, which picks the valley."""
_FINE, _FAIR = 1e-5, 1e-3
"""Last steps of the compass search: for an optimum that may be a corner; and for smooth ones among passes,
which are slow to find. Either costs about 1e-5 of the mass."""

_FREE_SWEEPS = 30
"""A tow settles in about five. After so many it may only shorten, which ends any cycle between cells."""
_SETTLED, _OVERRUN = 1e-7, 1e-4
"""The last change in the deflection, as a share; and the share of a cell that may lack a trace of thrust."""


@dataclass(frozen=True)
class Baseline:
    """A classical tractor, sized for the mission."""

    name: str
    initial_mass_kg: float | None
    """None, with no geometry, if no tractor of this kind can fly the mission."""
    final_mass_kg: float | None
    geometry: dict[str, float]
    reason: str = ""
    """Why there is no mass."""


class _Geometry(NamedTuple):
    """One way to tow."""

    pull: float
    """[m/s²/kg]."""
    rate: float
    """Δv per second [m/s²]."""
    frequency: float
    """Burns per second."""
    acceleration: float
    """What the engine must have for it [m/s²]."""
    shape: dict[str, float]


class _Family(NamedTuple):
    """The geometries of one kind of tractor."""

    name: str
    ranges: list[tuple[float, float]]
    """The least and the greatest value of each parameter."""
    at: Callable[[Array, float], list[_Geometry]]
    """Those at rows of parameters, for the most acceleration that the engine ever has for m1."""
    gentlest: float
    """Below this acceleration [m/s²], more mass gains nothing."""
    finest: float = _FINE
    """The last step in its parameters."""


def baselines(bound: Bound) -> list[Baseline]:
    """Return the best single segment, stationary tractor and displaced orbit."""
    site = bound.problem.site
    if bound.problem.max_burns == 0:
        segment = Baseline("fixed segment", None, None, {}, "max_burns allows no pass")
    else:
        segment = _sized(bound, _segments(bound))
    return [
        segment,
        _sized(bound, _at_a_distance("stationary", site, _stationary)),
        _sized(bound, _at_a_distance("displaced orbit", site, _displaced)),
    ]


def _stationary(site: Site, distance: Array) -> tuple[Array, Array, dict[str, Array]]:
    """Return the pull, the acceleration and the shape of Lu and Love's tractor."""
    resting = hover(site, distance)
    return resting.kick / CYCLE, resting.acceleration, {"distance_m": distance}


def _displaced(site: Site, distance: Array) -> tuple[Array, Array, dict[str, Array]]:
    """McInnes's: the orbit's own motion balances the pull across the axis, so thrust is along the axis."""
    off_axis = site.plume_half_angle + np.arcsin(site.radius / distance)
    axial = np.cos(off_axis) / distance**2
    shape = {"distance_m": distance, "off_axis_deg": np.degrees(off_axis)}
    return G * axial, site.mu * axial, shape


def _at_a_distance(
    name: str, site: Site, kind: Callable[[Site, Array], tuple[Array, Array, dict[str, Array]]]
) -> _Family:
    """Return tractors whose thrust is steady, from the nearest that the engine can hold to the furthest."""
    distances = nearest_hover(site) * np.geomspace(_FURTHEST, 1, _DISTANCES)
    needs = kind(site, distances)[1]
    # Nearer than where it pulls most, a displaced orbit has nothing that a further one lacks.
    distances, needs = distances[: needs.argmax() + 1], needs[: needs.argmax() + 1]

    def at(points: Array, acceleration: float) -> list[_Geometry]:
        nearest = np.interp(acceleration * (1 - _SPARE), needs, distances)
        pull, needed, shape = kind(site, nearest * (distances[0] / nearest) ** points[:, 0])
        return _geometries(pull, needed, 0 * pull, needed, shape)

    return _Family(name, [(0, 1)], at, float(needs[0]) * (1 + 2 * _SPARE))


def _segments(bound: Bound) -> _Family:
    """Return the efficient passes by strength, by slowness, and by how far they throttle the engine.

    Below a strength of 0 are the loiter arcs, which stand in for a pause.
    """
    problem, passes = bound.problem, bound.efficient.passes
    strongest = passes.choices(None)["strength"].max()

    def at(points: Array, acceleration: float) -> list[_Geometry]:
        strength, slowness, throttled = points.T
        choice = choices_of(np.maximum(strength, 0) * strongest, slowness)
        # Far from any optimum, an interpolated shape may satisfy G at no size. Its pull is then NaN.
        with np.errstate(invalid="ignore"):
            controls = passes.controls(choice, acceleration * _LEAST_THROTTLE**throttled)
            controls = magnify(controls, _FURTHEST ** np.maximum(-strength, 0))
            arc = passes_of(problem.site, controls)
        shape = dict(zip(problem.manoeuvre.controls, controls.T, strict=True))
        pull, rate = rates(arc, problem.engine.rated.exhaust_speed)
        return _geometries(pull, rate, 1 / arc.period, 1 / thrust_limit(arc, 1.0), shape)

    ranges: list[tuple[float, float]] = [
        (0 if problem.coasting else -1, 1),
        (0, 1 if problem.max_burns else 0),
        (0, problem.engine.throttled),
    ]
    finest = _FAIR if problem.coasting else _FINE
    return _Family("fixed segment", ranges, at, passes.gentlest, finest)


def _geometries(
    pull: Array, rate: Array, frequency: Array, acceleration: Array, shape: dict[str, Array]
) -> list[_Geometry]:
    return [
        _Geometry._make([*row, {key: float(values[i]) for key, values in shape.items()}])
        for i, row in enumerate(np.column_stack([pull, rate, frequency, acceleration]).tolist())
    ]


@dataclass(frozen=True, eq=False)
class _Mission:
    """A problem on a grid of time."""

    problem: Problem
    cells: Cells
    thrusts: Array
    """The least and the most in each cell [N]."""

    @classmethod
    def of(cls, problem: Problem, edges: Array) -> "_Mission":
        """Evaluate the leverage and the engine."""
        thrust = np.broadcast_to(problem.engine.at(edges).thrust, edges.shape)
        ends = np.sort([thrust[:-1], thrust[1:]], axis=0)
        # The engine's switches are edges, so it is off throughout a cell if it is at either end.
        thrusts = np.where(ends[0] > 0, ends, 0.0)
        cells = Cells.between(problem, edges)
        return cls(problem, cells, thrusts)

    def powered(self, needed: Array) -> Array:
        """Return the share of each cell in which the engine has a thrust [N]. It is linear in a cell."""
        least, most = self.thrusts
        if self.problem.engine.steady:
            return np.asarray(needed <= least, dtype=float)
        return np.asarray(np.clip((most - needed) / np.maximum(most - least, 1e-300), 0, 1))


class _Flight(NamedTuple):
    """A geometry, flown from a mass."""

    surplus: float
    """The logarithm of the factor by which it does more than it must."""
    mass: float
    final_mass: float
    geometry: _Geometry


def _sized(bound: Bound, family: _Family) -> Baseline:
    """Return the lightest tractor of a family."""
    problem, edges = bound.problem, bound.cells.edges
    flights = _search(_Mission.of(problem, edges), family, bound.initial_mass)
    # A weaker or thirstier tractor may do better to move the asteroid in another direction.
    last = flights[-1]
    only = Polygon(np.zeros(1), *np.array(last.geometry[:3])[:, None])
    if isinstance(problem.deflection_model, Steerable):
        own = aimed(problem, best_aims(problem, only)[0].angle)
        flights += _search(_Mission.of(own, edges), family, last.mass)
    if not (enough := [flight for flight in flights if flight.surplus >= 0]):
        return Baseline(family.name, None, None, {}, "the engine is too weak")
    best = min(enough, key=lambda flight: flight.mass)
    return Baseline(family.name, best.mass, best.final_mass, best.geometry.shape)


def _search(mission: _Mission, family: _Family, guess: float) -> list[_Flight]:
    """Return the best flight from each mass that is tried on the way to the least."""
    dry, thrust = mission.problem.dry_mass, float(mission.thrusts.max())
    low, high = np.array(family.ranges, dtype=float).T
    directions = np.vstack([np.eye(len(low)), -np.eye(len(low))])
    scan = np.array([*itertools.product(*np.linspace(low, high, _COARSE).T)])
    flights: list[_Flight] = []
    centre = low

    def best_of(points: Array, mass: float) -> tuple[_Flight, Array]:
        points = np.unique(points, axis=0)
        flown = map(partial(_tow, mission, mass), family.at(points, thrust / mass))
        return max(zip(flown, points, strict=True), key=lambda pair: pair[0].surplus)

    def surplus(log_propellant: float) -> float:
        nonlocal centre
        mass = dry + math.exp(log_propellant)
        # The best geometry moves by less than the logarithm of the mass does.
        moved = abs(math.log((mass - dry) / (flights[-1].mass - dry))) if flights else math.inf
        step = min(moved, 0.5 / (_COARSE - 1))
        best, centre = best_of(np.vstack([scan, centre]) if moved > 1 else centre[None], mass)
        while step > family.finest:
            around = np.clip(centre + step * directions, low, high)
            rival, point = best_of(around[(around != centre).any(axis=1)], mass)
            if rival.surplus > best.surplus + _SETTLED:
                best, centre = rival, point
            else:
                step /= 3
        flights.append(best)
        return best.surplus - _SPARE

    heaviest = max(thrust / family.gentlest if family.gentlest else math.inf, 2 * dry)
    least = math.log(dry * _SETTLED) if dry else -math.inf
    first = math.log(max(guess - dry, guess * _SETTLED))
    rising_root(surplus, first, _SPARE, (least, math.log(min(heaviest - dry, 1e100))))
    return flights


def _tow(mission: _Mission, mass: float, geometry: _Geometry) -> _Flight:
    """Fly a geometry from a mass, for the share of each cell that serves the deflection best.

    This is policy iteration. A cell is towed if the engine has the thrust for the mass at its start, and if
    it gains more than its propellant would later. Where the dry mass or the budget cannot pay for all such
    cells, the best are taken.
    """
    if not geometry.pull > 0:
        return _Flight(-math.inf, mass, mass, geometry)
    problem, seconds, leverage = mission.problem, mission.cells.seconds, mission.cells.leverage
    earning, masses = geometry.pull * leverage, np.full(len(seconds) + 1, mass)
    duty, before = np.full(len(seconds), float(not problem.coasting)), 0.0
    for sweep in itertools.count():
        thrust = (masses[:-1] + masses[1:]) / 2 * geometry.acceleration
        burnt = geometry.rate * seconds / problem.engine.exhaust_speed(thrust)
        held, kept = cell_maps(seconds * duty, burnt * duty)
        costates = sum_backwards(held * earning, kept, 0.0)
        masses, reach = mass * np.cumprod(np.append(1.0, kept)), float(costates[0])
        powered = mission.powered(masses[:-1] * geometry.acceleration)
        flyable = bool(np.all(duty <= powered + _OVERRUN))
        settled = sweep and not abs(reach - before) > _SETTLED * reach
        if settled and (flyable or not problem.coasting):
            break
        before, limits = reach, []
        if not problem.coasting:
            continue
        if problem.dry_mass:
            limits.append((burnt, math.log(mass / problem.dry_mass)))
        if problem.max_burns and geometry.frequency:
            limits.append((geometry.frequency * seconds, problem.max_burns))
        gain = masses[:-1] * (earning * seconds - burnt * (costates[:-1] + costates[1:]) / 2)
        wanted = _afforded(powered * (gain > 0), gain, limits)
        duty = wanted if sweep < _FREE_SWEEPS else np.minimum(duty, wanted)
    enough, final = mass * reach / problem.deflection * flyable, float(masses[-1])
    if problem.dry_mass and not problem.coasting:
        enough = min(enough, final / problem.dry_mass)
    surplus = math.log(enough) if enough > 0 else -math.inf
    return _Flight(surplus, mass, max(final, problem.dry_mass), geometry)


def _afforded(duty: Array, gain: Array, limits: list[tuple[Array, float]]) -> Array:
    """Return as much of a duty as keeps within limits, each a cost for each cell and the most in all.

    The cells are taken in order of their gain for one cost, whichever gains more. That is the best choice
    unless two limits bind at once.
    """
    options = []
    for ranking in (cost for cost, most in limits if cost @ duty > most):
        (towed,) = np.nonzero(duty)
        order, share = towed[np.argsort(-gain[towed] / ranking[towed])], np.ones(len(duty))
        for cost, most in limits:
            spent = (cost * duty)[order]
            share[order] = np.clip((most - np.cumsum(spent)) / spent + 1, 0, share[order])
        options.append(duty * share)
    return max(options, key=lambda option: float(option @ gain), default=duty)
