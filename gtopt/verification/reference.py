"""The reference trajectory: the untowed asteroid's way to Earth, and the b-plane at its end.

It solves r″ = g(r, t) by Cowell's method, with SciPy's Runge–Kutta pair DOP853.

Times are in seconds from the start of the lead time. A state is [position, velocity][axis].
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from .. import progress
from ..algebra import Array
from ..astro.encounter import NEAR_EARTH
from ..constants import AU, DAY, MU_SUN, YEAR
from ..errors import InputError
from ..inputs.scenario import Scenario
from ..inputs.tables import Asteroid
from .gravity import EARTH_RADIUS, MU_EARTH, SUN_ALONE, Gravity, solar_system

APPROACH = 60 * DAY
"""Nearly every final approach is shorter: it is the time to come 0.1 au at 3 km/s."""
_SLOW_APPROACH = 5 * YEAR
"""The same at 100 m/s, for the few asteroids whose orbits are nearly Earth's."""
RESOLUTION = np.array([1e-2, 2e-9])
"""The integrators' absolute tolerances [m, m/s]: 1e-13 of Earth's distance and speed."""
_TOLERANCE = 1e-12
"""Per step. An error of metres stays small beside the ephemeris's even after a flyby magnifies it."""
_NEXT, _LAST = [1, 2, 0], [2, 0, 1]
"""The indices of a cross product, which `np.cross` takes ten times as long to form."""


class NoBPlaneError(InputError):
    """The real trajectory has no b-plane near the scenario's date."""


@dataclass(frozen=True, eq=False)
class ReferenceTrajectory:
    """The untowed asteroid, from the start of the lead time to the encounter."""

    gravity: Gravity
    start: Array
    """The state at the first of `steps`."""
    steps: Array
    """Times that resolve the motion: they crowd at perihelion and in flybys. The last is the encounter."""
    b_plane: Callable[[float, Array, Array], Array]
    """From a time, the state then, and offsets from it: each offset's move, as rows (T, N, H) [m]."""
    normal: Array
    """The unit normal of the b-plane, as (T, N, H)."""
    states: Callable[[Array], Array]
    """From times within the steps, a column of position and velocity for each."""
    earth: CubicSpline | None = None
    """Earth's path, if Earth attracts."""

    def distance(self, t: Array) -> Array:
        """Return the distance from the Sun [m]. Before the first step and after the last, it is theirs."""
        positions = self.states(np.clip(t, self.steps[0], self.steps[-1]))[:3]
        return np.asarray(np.linalg.norm(positions, axis=0))

    def altitude(self, t: float, positions: Array) -> float:
        """Return the least height [m] above Earth among columns of positions."""
        assert self.earth is not None
        return float(np.linalg.norm(positions.T - self.earth(t), axis=1).min()) - EARTH_RADIUS


def about_the_sun(scenario: Scenario) -> ReferenceTrajectory:
    """Return the Keplerian trajectory that ends in the scenario's encounter, by integrating back from it."""
    position, velocity, relative = _encounter(scenario)
    axes = tnh_axes(position, velocity)
    normal = axes @ relative / np.linalg.norm(relative)
    path = _coast(SUN_ALONE, np.array([position, velocity]), scenario.problem.lead_time, 0.0)

    def b_plane(_t: float, _state: Array, offsets: Array) -> Array:
        return across(normal, (axes @ offsets[0]).T)

    return ReferenceTrajectory(
        SUN_ALONE, path.y[:, -1].reshape(2, 3), path.t[::-1], b_plane, normal, path.sol
    )


def among_the_planets(scenario: Scenario) -> ReferenceTrajectory:
    """Return the real trajectory, from the epoch to the closest approach that the date belongs to.

    The lead time ends at that approach under the model "planets", and at the date under the others.

    Raises:
        NoBPlaneError: If the asteroid does not fly by Earth near the date.
    """
    lead = scenario.problem.lead_time
    path, closest = _find_encounter(scenario)
    gravity, earth, steps = path.gravity, path.earth, path.steps

    # The hyperbola holds only outside Earth, so an impact is read at the last step above ground.
    above = next(
        t
        for t in (closest, *steps[steps < closest][::-1])
        if np.linalg.norm(path.geocentric(t)[0]) > EARTH_RADIUS
    )
    incoming, _ = asymptote(*path.geocentric(above))
    axes = tnh_axes(path.state(closest)[0], earth(closest, 1) + incoming)
    normal = axes @ incoming / np.linalg.norm(incoming)
    zero = closest - lead if scenario.deflection_model == "planets" else 0.0
    begin = min(zero, closest)

    def b_plane(t: float, untowed: Array, offsets: Array) -> Array:
        near = untowed - [earth(t + zero), earth(t + zero, 1)]
        aims = [asymptote(*(near + offset))[1] for offset in np.moveaxis(offsets, -1, 0)]
        return across(normal, (np.array(aims) - asymptote(*near)[1]) @ axes.T)

    return ReferenceTrajectory(
        Gravity(gravity.mu, gravity.radius, lambda t: gravity.positions(t + zero)),
        path.state(begin),
        np.unique(np.clip(steps, begin, closest)) - zero,
        b_plane,
        normal,
        lambda t: path.states(t + zero),
        CubicSpline(earth.x - zero, earth(earth.x)),
    )


def tnh_axes(position: Array, velocity: Array) -> Array:
    """Return T along the velocity, N = H × T, and H along r × v. Vectors may be columns of arrays."""
    along = velocity / np.sqrt((velocity * velocity).sum(axis=0))
    inward = (position * along).sum(axis=0) * along - position
    inward /= np.sqrt((inward * inward).sum(axis=0))
    return np.array([along, inward, along[_NEXT] * inward[_LAST] - along[_LAST] * inward[_NEXT]])


def across(normal: Array, vectors: Array) -> Array:
    """Return vectors, or rows of them, projected on the plane with this unit normal."""
    return np.asarray(vectors - np.multiply.outer(vectors @ normal, normal))


def asymptote(position: Array, velocity: Array) -> tuple[Array, Array]:
    """Return v∞·S and the b-plane point B of the hyperbola through a geocentric state.

    With h = r × v and the eccentricity vector e, the incoming asymptote has the direction
    S = (e + v∞·h × e/μ)/e², and B = S × h/v∞. Both hold for a head-on fall, where h = 0.
    """
    distance = np.linalg.norm(position)
    excess = velocity @ velocity - 2 * MU_EARTH / distance
    if not excess > 0:
        raise NoBPlaneError("the asteroid is bound to Earth at the encounter, so has no b-plane")
    speed, h = math.sqrt(excess), np.cross(position, velocity)
    e = np.cross(velocity, h) / MU_EARTH - position / distance
    incoming = (e + speed / MU_EARTH * np.cross(h, e)) / (e @ e)
    return speed * incoming, np.cross(incoming, h) / speed


def state_at_epoch(asteroid: Asteroid) -> Array:
    """Return the state that the six osculating elements describe."""
    assert asteroid.mean_anomaly_deg is not None
    orbit, mean = asteroid.ellipse(), math.radians(asteroid.mean_anomaly_deg)
    a, e = orbit.a, orbit.e
    anomaly = brentq(lambda x: x - e * math.sin(x) - mean, mean - 1, mean + 1, xtol=1e-15)
    cos, sin, b = math.cos(anomaly), math.sin(anomaly), a * math.sqrt(1 - e**2)
    rate = math.sqrt(MU_SUN / a**3) / (1 - e * cos)
    in_plane = [[a * (cos - e), b * sin, 0], [-a * sin * rate, b * cos * rate, 0]]
    turn = Rotation.from_euler("ZXZ", [orbit.node, orbit.inclination, orbit.perihelion_arg])
    return np.asarray(turn.apply(in_plane))


class _RealPath:
    """The asteroid among the planets, from `window` [s] before the lead time to as long after."""

    def __init__(self, asteroid: Asteroid, date: datetime, lead: float, window: float) -> None:
        assert asteroid.epoch is not None
        origin = date - timedelta(seconds=lead)
        self._date, self._window = lead, window
        self._epoch = (asteroid.epoch - origin).total_seconds()
        ends = min(self._epoch, -window), max(self._epoch, lead + window)
        self.gravity, self.earth = solar_system(origin, *ends)
        # Both legs leave from the epoch, so that no flyby is crossed twice and its error magnified.
        self._back, self._on = (
            _coast(self.gravity, state_at_epoch(asteroid), self._epoch, end) for end in ends
        )
        self.steps = np.union1d(self._back.t, self._on.t)

    def state(self, t: float) -> Array:
        return np.reshape((self._back if t < self._epoch else self._on).sol(t), (2, 3))

    def states(self, t: Array) -> Array:
        back, on = np.minimum(t, self._epoch), np.maximum(t, self._epoch)
        return np.asarray(np.where(t < self._epoch, self._back.sol(back), self._on.sol(on)))

    def geocentric(self, t: float) -> Array:
        return np.asarray(self.state(t) - [self.earth(t), self.earth(t, 1)])

    def closest_approach(self) -> float | None:
        """Go downhill in distance from the date, and return the time of the minimum if it is near."""

        def receding(t: float) -> float:
            position, velocity = self.geocentric(t)
            return float(position @ velocity)

        before = date = self._date
        past = receding(date) > 0
        near = np.unique(np.clip(self.steps, date - self._window, date + self._window))
        for t in near[near < date][::-1] if past else near[near > date]:
            if (receding(t) > 0) != past:
                return float(brentq(receding, before, t))
            before = t
        return None


def _find_encounter(scenario: Scenario) -> tuple[_RealPath, float]:
    """Return the real path, and the time of the closest approach that the date belongs to."""
    date, lead = scenario.encounter.date, scenario.problem.lead_time
    assert date is not None
    progress.report("verify: the real trajectory")
    for window in (APPROACH, _SLOW_APPROACH):
        path = _RealPath(scenario.asteroid, date, lead, window)
        if (distance := np.linalg.norm(path.geocentric(lead)[0])) > NEAR_EARTH:
            raise NoBPlaneError(
                f"on {date:%Y-%m-%d} the real trajectory is {distance / AU:.3g} au from Earth"
            )
        if (closest := path.closest_approach()) is not None:
            return path, closest
    raise NoBPlaneError(f"the real trajectory has no closest approach near {date:%Y-%m-%d}")


def _coast(gravity: Gravity, state: Array, begin: float, end: float) -> Any:
    """Integrate the untowed asteroid, forward or back."""
    no_offsets = np.empty((3, 0))

    def motion(t: float, flat: Array) -> Array:
        return np.concatenate([flat[3:], gravity.acceleration(t, flat[:3], no_offsets)[0]])

    return solve_ivp(
        motion,
        (begin, end),
        state.ravel(),
        "DOP853",
        dense_output=True,
        rtol=_TOLERANCE,
        atol=np.repeat(RESOLUTION, 3),
    )


def _encounter(scenario: Scenario) -> tuple[Array, Array, Array]:
    """Return the asteroid's position and velocity at t_e, and the direction of its motion past Earth.

    Without a date, that direction is in the orbit plane: turned by ψ from the velocity, away from
    Earth's, which is across the radius.
    """
    if near := scenario.approach:
        return near.position, near.velocity, near.velocity - near.earth_velocity
    orbit, psi = scenario.problem.orbit, scenario.problem.psi
    speed, momentum = orbit.encounter_speed, math.sqrt(MU_SUN * orbit.a * (1 - orbit.e**2))
    if scenario.spacecraft.array_kw:
        # A speed that is rounded to beyond an apsis's would change the eccentricity, and so the power.
        slowest, fastest = (momentum / (orbit.a * (1 + e)) for e in (orbit.e, -orbit.e))
        speed = min(max(speed, slowest), fastest)
    radius = 2 / (speed**2 / MU_SUN + 1 / orbit.a)
    outward = -1 if orbit.inbound else 1
    climb = math.acos(min(momentum / (radius * speed), 1.0))

    def heading(angle: float) -> Array:
        return np.array([outward * math.sin(angle), math.cos(angle), 0.0])

    return np.array([radius, 0.0, 0.0]), speed * heading(climb), heading(climb + psi)
