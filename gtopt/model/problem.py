"""The optimisation problem: the lightest tractor that deflects the asteroid far enough in time."""

import math
from dataclasses import dataclass

import numpy as np

from ..algebra import Value
from ..astro.deflection.model import DeflectionModel
from ..astro.deflection.secular import Secular
from ..astro.encounter import Approach
from ..astro.orbit import Orbit
from .arc import Site
from .engine import Engine
from .kinds import FINITE_BURN, HOVERING, IMPULSIVE, Manoeuvre, Passing


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A mission in SI units, apart from how a solver divides it into stages."""

    site: Site
    orbit: Orbit
    psi: float
    """ψ [rad], between the asteroid's velocity and its velocity relative to Earth."""
    deflection_model: DeflectionModel
    """It gives the leverage and the direction of the tow."""
    engine: Engine
    """The thrust and the exhaust speed at each time."""
    deflection: float
    """The required deflection, as a positive magnitude [m]."""
    dry_mass: float
    """The least final mass [kg]."""
    coasting: bool
    """Whether the tractor may pause and stop early."""
    hovering: bool = False
    """Whether a stage may hover."""
    max_burns: int | None = None
    """The most passes in the whole tow."""

    @property
    def lead_time(self) -> float:
        """t_e [s]."""
        return self.orbit.encounter_time

    @property
    def thrust(self) -> float | None:
        """The most that the engine gives [N], or None if burns are impulsive."""
        return None if self.engine.impulsive else float(self.engine.rated.thrust)

    @property
    def budget(self) -> float:
        """`max_burns`, or infinity."""
        return math.inf if self.max_burns is None else self.max_burns

    @property
    def linear_in_mass(self) -> bool:
        """Whether the best tow from a state is the same for any mass, at given multipliers."""
        return self.engine.impulsive and not self.max_burns

    @property
    def manoeuvre(self) -> Passing:
        """The kind of pass that this engine flies."""
        return IMPULSIVE if self.engine.impulsive else FINITE_BURN

    @property
    def kinds(self) -> tuple[Manoeuvre, ...]:
        """What a stage may fly: passes, unless the budget has none, and then hovers."""
        allowed = {self.manoeuvre: self.budget > 0, HOVERING: self.hovering}
        return tuple(filter(allowed.get, allowed))

    def leverage(self, t: Value, speed: Value = None) -> Value:
        """Return the deflection per unit change of the asteroid's velocity at time t [s].

        With `speed`, a number or a symbol for v_a, it is the paper's κ·v_a·(t_e − t) in any scenario.
        """
        if speed is None:
            return self.deflection_model.leverage(t)
        papers = Secular(self.orbit, relative_in_plane(self.psi, self.orbit.inbound))
        return papers.at_speed(t, speed)

    def initial_mass(self, reach: Value, mass_ratio: Value) -> Value:
        """Return the least m1 [kg] that gives the deflection and leaves the dry mass.

        `reach` is the deflection per kg of m1 [m/kg], and `mass_ratio` is final over initial mass.
        """
        with np.errstate(divide="ignore", over="ignore"):
            for_deflection = self.deflection / np.maximum(reach, 0.0)
            for_dry_mass = np.divide(self.dry_mass, mass_ratio) if self.dry_mass else 0.0
        return np.maximum(for_deflection, for_dry_mass)


def relative_in_plane(psi: float, inbound: bool) -> tuple[float, float, float]:
    """Return (T, N, H) of the asteroid's motion past Earth, if that is in the plane of its orbit.

    It is turned by ψ from the asteroid's velocity, away from Earth's, which is across the radius.
    """
    return math.cos(psi), math.sin(psi) * (1 if inbound else -1), 0.0


def relative_in_space(approach: Approach) -> tuple[float, float, float]:
    """Return (T, N, H) of the asteroid's motion past Earth at a dated encounter."""
    normal = np.cross(approach.position, approach.velocity)
    frame = np.array([approach.velocity, np.cross(normal, approach.velocity), normal])
    relative = frame @ (approach.velocity - approach.earth_velocity) / np.linalg.norm(frame, axis=1)
    along, across, up = (relative / approach.v_inf).tolist()
    return along, across, up
