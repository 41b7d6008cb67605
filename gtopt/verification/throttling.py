"""The propellant that a tow needs if a throttled thruster has the Isp of the thrust that it gives.

The model throttles at the Isp of all the power that there is. Here each run keeps its impulse, and burns at
the table's Isp for its own thrust, or at that of the first row below it.
"""

import numpy as np

from ..constants import G0
from ..inputs.tables import Spacecraft
from ..model.manoeuvres import AnyPass, thrust_limit
from .power import SolarPower
from .tow import MeasuredTow


def throttled(
    craft: Spacecraft, initial_mass: float, arc: AnyPass, tow: MeasuredTow, power: SolarPower | None
) -> dict[str, float]:
    """Return the verification's two fields of propellant, or none if there is no table."""
    if not craft.table:
        return {}
    mass, (_, thrusts, isps) = initial_mass * tow.mass_ratio, np.array(craft.table).T
    middle = (tow.schedule.start_s + tow.end_s) / 2
    assumed = power.exhaust_speed(middle) if power else tow.exhaust_speed
    used = (mass[:-1] + mass[1:]) / 2 / thrust_limit(arc, 1.0)[tow.stage]
    needed = -np.diff(mass) * assumed / (G0 * np.interp(used, thrusts, isps))
    return {
        "propellant_kg": float(mass[0] - mass[-1]),
        "throttled_propellant_kg": float(needed.sum()),
    }
