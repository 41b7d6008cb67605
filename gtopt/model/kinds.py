"""The kinds of manoeuvre that a stage can repeat, and their constraints G.

A manoeuvre has controls u, from which follow its period, its Δv and its kick, its rows of G(u, m) ≤ 0,
and its path. Controls are arrays whose last axis is u. Every row of G stands once, here: the frontiers,
the NLPs, the margins and the sensitivities all read it through a kind's `rows`.

Gravity has no scale, so a manoeuvre can be magnified: with its lengths times s, its times go as s^1.5,
and its accelerations as 1/s².

A problem has one kind of pass, which its engine decides. If it allows hovering, any stage may hover instead.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..algebra import Algebra, Array, Value, columns
from . import burn
from .arc import Z_MAX, End, Pass, Site, end_of, fly, reversed_by
from .burn import PoweredPass
from .hover import Hover, canted_limit, hover, nearest_hover

_PATH_POINTS = 201
"""Odd, so that the apsis is among them. An even step in χ puts more where the path bends."""

_TRIAL_BURNS = np.geomspace(1e-4, 3, 20)
"""Burns to try on an impulsive pass, as shares of its flight time. It is only a start for an NLP."""


class Row(NamedTuple):
    """A constraint, as the ratio of a quantity to its limit."""

    name: str
    ratio: Value
    power: float
    """Magnifying the pass by s multiplies its `room` by s to this power."""
    part: str = ""
    """What tells it from other rows of the same name."""
    ceiling: bool = False
    """Whether the limit is the most that the quantity may be, and not the least."""

    @property
    def g(self) -> Value:
        """Its entry of G, which must not be positive."""
        return self.ratio - 1 if self.ceiling else 1 - self.ratio

    @property
    def room(self) -> Value:
        """The factor by which it is met."""
        return 1 / self.ratio if self.ceiling else self.ratio

    @property
    def key(self) -> str:
        """A name that no other row has."""
        return f"{self.name}_{self.part}" if self.part else self.name


class Path(NamedTuple):
    """Where a manoeuvre goes, as rows (x, y) [m]. The asteroid is pulled along x."""

    coast: Array
    """From one end of the arc to the other."""
    burn: Array
    """From that other end to where the tractor is at rest."""
    exhaust: tuple[float, float]
    """A vector along the exhaust of that burn."""


class Manoeuvre(ABC):
    """A kind of stage."""

    controls: tuple[str, ...]
    """The names of u, as in a schedule. A row of controls may have further entries, which are 0."""
    domain: str
    """What `in_domain` asks, in words."""
    fault: str
    """What is wrong with a stage that is in the domain, and that `evaluate` still gives NaN for."""
    ignitions = 1
    """What one cycle takes from a budget of burns."""

    def __reduce__(self) -> str:
        """Kinds are told apart by identity, so one is pickled by its name."""
        return next(name for name, kind in globals().items() if kind is self)

    @abstractmethod
    def evaluate(self, site: Site, controls: Array) -> Any:
        """Return what one cycle of the controls does: its `period`, `burn` and `kick`, and more."""

    @abstractmethod
    def rows(self, site: Site, arc: Any, acceleration: Value) -> Iterator[Row]:
        """Yield the rows of G, given the most acceleration that the engine has [m/s²], if any."""

    @abstractmethod
    def in_domain(self, controls: Array) -> NDArray[np.bool_]:
        """Tell which controls describe a manoeuvre at all."""

    @abstractmethod
    def path(self, site: Site, controls: Array) -> Path:
        """Return the path of one row of controls."""

    @abstractmethod
    def adopt(self, site: Site, controls: Array, acceleration: Value) -> Array:
        """Return controls of this kind that are like rows of any kind."""


class Passing(Manoeuvre):
    """A kind of pass. It has a Keplerian arc, which an NLP follows in closed form."""

    fault = "has a burn that never comes to rest"

    @abstractmethod
    def evaluate(self, site: Site, controls: Array) -> Pass | PoweredPass: ...

    @abstractmethod
    def unknowns(self, site: Site, controls: Array) -> dict[str, Array]:
        """Return by name the values that `evaluate` finds by iteration. They are of order 1."""

    @abstractmethod
    def lifted(
        self, site: Site, end: End, given: Mapping[str, Value], xp: Algebra
    ) -> tuple[Pass | PoweredPass, dict[str, Value]]:
        """Return what `evaluate` does, in closed form, and the residual of each of the `unknowns`.

        `end` is the end of the arc. `given` has the unknowns, and the controls beyond the arc's.
        """


class ImpulsivePass(Passing):
    """The paper's pass: a Keplerian arc, and an impulse that reverses the velocity at its end."""

    controls: tuple[str, ...] = ("r0_m", "alpha_per_m", "chi_sqrt_m")
    domain = "r0 > 0, χ > 0, α·r0 < 2, z < π²"

    def evaluate(self, site: Site, controls: Array) -> Pass | PoweredPass:
        r0, alpha, chi = columns(controls)
        return fly(site, r0, alpha, chi)

    def rows(self, site: Site, arc: Pass | PoweredPass, acceleration: Value) -> Iterator[Row]:
        # The radius is monotonic from the apsis to the end, so two rows keep the arc from the asteroid.
        yield Row("apsis_altitude", arc.r0 / site.keep_out, 1)
        yield Row("end_altitude", arc.end_radius / site.keep_out, 1)
        yield Row("plume_clearance", 1 + arc.plume_clearance / site.radius, 1)
        yield Row("flight_time", arc.flight_time / site.min_pass_time, 1.5)

    def in_domain(self, controls: Array) -> NDArray[np.bool_]:
        r0, alpha, chi = columns(controls)
        return np.asarray((r0 > 0) & (chi > 0) & (alpha * r0 < 2) & (alpha * chi**2 < Z_MAX))

    def path(self, site: Site, controls: Array) -> Path:
        r0, alpha, chi = controls
        along = end_of(site, r0, alpha, np.linspace(-chi, chi, _PATH_POINTS))
        coast = np.column_stack([along.x, along.y])
        return Path(coast, coast[-1:], (along.vx[-1], along.vy[-1]))

    def adopt(self, site: Site, controls: Array, acceleration: Value) -> Array:
        return controls[:, :3]

    def unknowns(self, site: Site, controls: Array) -> dict[str, Array]:
        return {}

    def lifted(
        self, site: Site, end: End, given: Mapping[str, Value], xp: Algebra
    ) -> tuple[Pass | PoweredPass, dict[str, Value]]:
        return reversed_by(site, end, end.vx, end.vy, xp), {}


class FiniteBurnPass(Passing):
    """The same arc, with a burn of constant acceleration that takes time. See `burn`."""

    controls = (*ImpulsivePass.controls, "burn_s")
    domain = f"{ImpulsivePass.domain}, burn_s > 0"
    _gravity = tuple(tuple(f"gravity_{axis}{k}" for k in range(burn.POINTS)) for axis in "xy")

    def evaluate(self, site: Site, controls: Array) -> Pass | PoweredPass:
        return burn.powered(site, *self._settled(site, controls))

    def rows(self, site: Site, arc: Any, acceleration: Value) -> Iterator[Row]:
        yield from IMPULSIVE.rows(site, arc, acceleration)
        # The plume's distance from the centre is concave in time, so the burn's two ends cover it all.
        yield Row("plume_clearance", 1 + arc.rest_plume_clearance / site.radius, 1, "at_rest")
        for piece, radius in enumerate(arc.lowest_radii):
            yield Row("burn_altitude", radius / site.keep_out, 1, str(piece))
        yield Row("burn_length", arc.run / burn.LONGEST_RUN, 0, ceiling=True)
        if acceleration is not None:
            yield Row("thrust", arc.acceleration / acceleration, 2, ceiling=True)

    def in_domain(self, controls: Array) -> NDArray[np.bool_]:
        return np.asarray(IMPULSIVE.in_domain(controls[..., :3]) & (controls[..., 3] > 0))

    def path(self, site: Site, controls: Array) -> Path:
        settled = self._settled(site, controls)
        braking = burn.path(site, *settled, np.linspace(1, 0, _PATH_POINTS))
        coast = IMPULSIVE.path(site, controls[:3]).coast
        return Path(coast, np.transpose(braking), burn.braked(site, *settled))

    def adopt(self, site: Site, controls: Array, acceleration: Value) -> Array:
        """An impulsive pass gets the burn with which it can be smallest, and then that size."""
        if controls.shape[-1] == len(self.controls):
            return controls
        burns = np.outer(_TRIAL_BURNS, IMPULSIVE.evaluate(site, controls).flight_time)
        trials = np.dstack([np.broadcast_to(controls, (*burns.shape, 3)), burns])
        with np.errstate(all="ignore"):
            scale = scale_for(self.rows(site, self.evaluate(site, trials), acceleration))
            best = np.nan_to_num(scale, nan=math.inf).argmin(axis=0), np.arange(len(controls))
            return magnify(trials[best], np.maximum(scale[best], 1))

    def unknowns(self, site: Site, controls: Array) -> dict[str, Array]:
        axes = zip(self._gravity, self._settled(site, controls)[2], strict=True)
        return {name: g for names, values in axes for name, g in zip(names, values, strict=True)}

    def lifted(
        self, site: Site, end: End, given: Mapping[str, Value], xp: Algebra
    ) -> tuple[Pass | PoweredPass, dict[str, Value]]:
        terms = end, given["burn_s"], [[given[name] for name in axis] for axis in self._gravity]
        axes = zip(self._gravity, burn.mismatch(site, *terms, xp), strict=True)
        residuals = {name: r for names, rs in axes for name, r in zip(names, rs, strict=True)}
        return burn.powered(site, *terms, xp), residuals

    def _settled(self, site: Site, controls: Array) -> tuple[End, Array, burn.Gravity]:
        r0, alpha, chi, seconds = columns(controls)
        end = end_of(site, r0, alpha, chi)
        return end, seconds, tuple(burn.settle(site, end, seconds))


class Hovering(Manoeuvre):
    """Resting at the distance r0, in cycles of one second. See `hover`."""

    controls = ("r0_m",)
    domain = "r0 > 0"
    fault = "hovers too near for any thrust to miss the asteroid"
    ignitions = 0

    def evaluate(self, site: Site, controls: Array) -> Hover:
        distance = controls[..., 0]
        return hover(site, np.where(distance > canted_limit(site), distance, np.nan))

    def rows(self, site: Site, arc: Hover, acceleration: Value) -> Iterator[Row]:
        # The plume is clear by construction.
        yield Row("hover_altitude", arc.distance / site.keep_out, 1)
        # Further out the thrusters also cant less, so the thrust falls by at least this power.
        if acceleration is not None:
            yield Row("thrust", arc.acceleration / acceleration, 2, "hover", ceiling=True)

    def in_domain(self, controls: Array) -> NDArray[np.bool_]:
        return np.asarray(controls[..., 0] > 0)

    def path(self, site: Site, controls: Array) -> Path:
        place = np.array([[controls[0], 0.0]])
        cant = math.asin(site.radius / controls[0]) + site.plume_half_angle
        return Path(place, place, (-math.cos(cant), math.sin(cant)))

    def adopt(self, site: Site, controls: Array, acceleration: Value) -> Array:
        return np.maximum(controls[:, :1], nearest_hover(site))


IMPULSIVE, FINITE_BURN, HOVERING = ImpulsivePass(), FiniteBurnPass(), Hovering()


def scale_for(rows: Iterable[Row]) -> Array:
    """Return the least factor by which a manoeuvre can be magnified and satisfy some rows of G."""
    with np.errstate(divide="ignore"):
        scales = [np.maximum(row.room, 0.0) ** np.divide(-1, row.power) for row in rows]
    return np.asarray(reduce(np.maximum, scales))


def magnify(controls: Array, scale: Value) -> Array:
    """Return controls of the same shapes with all lengths multiplied by `scale`."""
    powers = np.array([1, -1, 0.5, 1.5])[: controls.shape[-1]]
    return np.asarray(controls * np.power.outer(scale, powers))
