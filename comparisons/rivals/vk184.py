"""The paper's scenario in SI, for the two rival scripts."""

import math

G, MU_SUN = 6.67430e-11, 1.32712440018e20
MU, RADIUS, PLUME, T_MIN = G * 3.3e9, 65.0, math.radians(20), 1800.0
BETA, T_END, PASSES = 1 / (2500 * 9.80665), 10 * 365.25 * 86400, 700
AXIS, ECC, SPEED_AT_END = 1.7262 * 1.495978707e11, 0.5697, 35500.0

SPEED = math.sqrt(MU_SUN / AXIS)
MOTION = SPEED / AXIS
KAPPA = 3 * AXIS / MU_SUN * SPEED_AT_END * math.sin(math.radians(47.4982))
_ANOMALY_AT_END = -math.acos((1 - 2 / (1 + (SPEED_AT_END / SPEED) ** 2)) / ECC)
MEAN_AT_END = _ANOMALY_AT_END - ECC * math.sin(_ANOMALY_AT_END)
