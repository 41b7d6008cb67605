"""Rival (a): the paper's DP on its own grids, vectorised with SciPy. It uses nothing of gtopt.

python scipy_dp.py STAGES NODES runs that many stages with NODES on each of the η and m axes, and
prints the seconds per stage and the map's m/kg.
"""

import sys
import time

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import newton
from vk184 import (
    BETA,
    ECC,
    KAPPA,
    MEAN_AT_END,
    MOTION,
    MU,
    PASSES,
    PLUME,
    RADIUS,
    SPEED,
    T_END,
    T_MIN,
    G,
)


def main(stages: int, nodes: int) -> None:
    """Run the backward recursion."""
    grids = np.meshgrid(np.linspace(0.012, 0.015, 20), np.linspace(6, 10, 30))
    alpha, chi = (grid.ravel() for grid in grids)
    angle, k = chi * np.sqrt(alpha), 1 - alpha * RADIUS
    r_b = (1 - k * np.cos(angle)) / alpha
    dt = 2 * (angle - k * np.sin(angle)) / np.sqrt(MU * alpha**3)
    u = np.sin(angle) / np.sqrt(alpha)
    v_0, v_b = np.sqrt(MU * (2 / RADIUS - alpha)), np.sqrt(MU * (2 / r_b - alpha))
    plume = (RADIUS * v_0 * np.cos(PLUME) + np.sqrt(MU) * k * u * np.sin(PLUME)) / v_b
    allowed = (plume >= RADIUS) & (dt >= T_MIN)
    dt, x, kick = dt[allowed], 2 * BETA * v_b[allowed], (2 * G * u / (np.sqrt(MU) * r_b))[allowed]

    axes = np.linspace(0, 2.4e6, nodes), np.linspace(0, T_END, 20), np.linspace(100, 3600, nodes)
    eta, tau, mass = (axis[..., None] for axis in np.meshgrid(*axes, indexing="ij", sparse=True))
    n = np.clip((T_END - tau) / dt, 1e-9, PASSES)
    mean = MEAN_AT_END - MOTION * (T_END - tau - n * dt / 2)
    anomaly = newton(lambda e: e - ECC * np.sin(e) - mean, mean, lambda e: 1 - ECC * np.cos(e))
    speed = SPEED * np.sqrt(2 / (1 - ECC * np.cos(anomaly)) - 1)
    lag = (1 / np.expm1(x) - n / np.expm1(n * x) + 0.5) * dt
    gain = KAPPA * speed * kick * np.expm1(-n * x) / np.expm1(-x) * (T_END - tau - lag)
    # The transitions are the same in every stage, so they are computed once.
    following = np.stack(
        np.broadcast_arrays(eta + mass * gain, tau + n * dt, mass * np.exp(-n * x)), -1
    )

    cost = np.broadcast_to(eta[..., 0], following.shape[:3]).copy()
    began = time.perf_counter()
    for _ in range(stages):
        later = RegularGridInterpolator(axes, cost, bounds_error=False, fill_value=None)
        cost = later(following).max(axis=-1)
    print((time.perf_counter() - began) / stages, cost[0, 0, -1] / 3600)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
