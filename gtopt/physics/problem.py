"""The optimisation problem: the lightest tractor that deflects the asteroid far enough in time."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .algebra import Value
from .arc import Site
from .constants import MU_SUN
from .orbit import Orbit


@dataclass(frozen=True)
class Problem:
    """A mission in SI units, apart from how a solver divides it into stages."""

    site: Site
    orbit: Orbit
    psi: float
    """ψ [rad], between the asteroid's velocity and its velocity relative to Earth."""
    exhaust_speed: float
    """1/β = Isp·g0 [m/s]."""
    deflection: float
    """The required deflection, as a positive magnitude [m]."""
    dry_mass: float
    """The least final mass [kg]."""
    coasting: bool
    """Whether the tractor may pause and stop early."""

    @property
    def lead_time(self) -> float:
        """t_e [s]."""
        return self.orbit.encounter_time

    @cached_property
    def kappa(self) -> float:
        """κ [s/m] (`kappaeq`)."""
        return 3 * self.orbit.a / MU_SUN * self.orbit.encounter_speed * math.sin(self.psi)

    def leverage(self, t: Value, speed: Value = None) -> Value:
        """Return the deflection per unit change of the asteroid's speed at time t [s] (`dz1`).

        Give `speed` to use a known or symbolic v_a in place of v_a(t).
        """
        if speed is None:
            speed = self.orbit.speed(t)
        return self.kappa * speed * (self.lead_time - t)

    def initial_mass(self, reach: Value, mass_ratio: Value) -> Value:
        """Return the least m1 [kg] that gives the deflection and leaves the dry mass.

        `reach` is the deflection per kg of m1 [m/kg], and `mass_ratio` is final over initial mass.
        """
        with np.errstate(divide="ignore", over="ignore"):
            for_deflection = self.deflection / np.maximum(reach, 0.0)
            for_dry_mass = np.divide(self.dry_mass, mass_ratio) if self.dry_mass else 0.0
        return np.maximum(for_deflection, for_dry_mass)
