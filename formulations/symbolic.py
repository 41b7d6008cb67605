"""The NLP as CasADi expressions. Each equation is written once, over the vector of all stages."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from gtopt.physics.algebra import Array
from gtopt.physics.arc import Z_MAX, Z_SERIES, Constraints, constraints, fly

from .transcription import CONTROLS, STATES, Transcription

Indices = Mapping[str, NDArray[np.intp]]


@dataclass(frozen=True, eq=False)
class CasadiProblem:
    """An unsolved NLP: `casadi.nlpsol(name, solver, problem.nlp)(**problem.arguments)` solves it."""

    nlp: dict[str, Any]
    """`x`, `f` and `g`, as MX."""
    arguments: dict[str, Array]
    """`x0`, `lbx`, `ubx`, `lbg` and `ubg`."""
    quantities: Mapping[str, Any]
    """MX vectors in SI, by stage, from which to write further constraints."""
    columns: Indices
    """Where each variable is in `x`."""
    rows: Indices
    """Where each constraint is in `g`."""
    transcription: Transcription

    def constrain(self, expression: Any, lower: float = -np.inf, upper: float = np.inf) -> None:
        """Add the rows lower ≤ expression ≤ upper."""
        self.nlp["g"] = ca.vertcat(self.nlp["g"], expression)
        for key, bound in (("lbg", lower), ("ubg", upper)):
            self.arguments[key] = np.append(self.arguments[key], np.full(expression.numel(), bound))

    def values(self, x: Array) -> dict[str, Array]:
        """Split a point into named variables."""
        return {name: x[where] for name, where in self.columns.items()}

    def multipliers(self, lam_g: Array) -> dict[str, Array]:
        """Return the multipliers of G. CasADi's and cyipopt's signs are already ours."""
        return {name: lam_g[self.rows[name]] for name in Constraints._fields}


def formulate(layout: Transcription) -> CasadiProblem:
    """Write the objective and the constraints."""
    model, problem, count = layout.model, layout.model.problem, layout.stages
    columns = _columns(layout)
    x = ca.MX.sym("x", sum(map(len, columns.values())))
    scaled = {name: x[where.tolist()] for name, where in columns.items()}
    v = {name: layout.si(name, scaled[name]) for name in columns}
    start, log_mass, deflection = (v[name][:count] for name in STATES)

    arc = fly(problem.site, v["r0"], v["alpha"], v["chi"], ca)
    passes = ca.vertcat(
        ca.DM.ones(count - v["passes"].numel()) * model.passes_per_stage, v["passes"]
    )
    stage = model.stage(arc, passes, ca)
    mass = layout.reference_mass * ca.exp(log_mass)
    speed = problem.orbit.speed_at(v["anomaly"], ca)
    following = {
        "start": start + stage.duration + v["pause"],
        "log_mass": log_mass + stage.log_mass_ratio,
        "deflection": deflection + mass * model.reach(stage, start, speed),
    }
    kepler = problem.orbit.time_at(v["anomaly"], ca) - (start + stage.duration / 2)
    rows: dict[str, tuple[Any, float, float]] = {
        **{name: (scaled[name][1:] - following[name] / layout.unit(name), 0, 0) for name in STATES},
        "kepler": (kepler / layout.unit("start"), 0, 0),
        **{
            name: (row, -np.inf, 0)
            for name, row in constraints(problem.site, arc)._asdict().items()
        },
        "domain": (v["alpha"] * v["chi"] ** 2, Z_SERIES, Z_MAX),
    }
    bodies, lower, upper = zip(*rows.values(), strict=True)

    arguments = {
        "lbg": np.tile(lower, count).astype(float),
        "ubg": np.tile(upper, count).astype(float),
    }
    order = np.argsort(np.concatenate(list(columns.values())))
    for key, part in (("lbx", "lower"), ("x0", "guess"), ("ubx", "upper")):
        arguments[key] = np.concatenate([getattr(layout.variables[n], part) for n in columns])[
            order
        ]
    return CasadiProblem(
        nlp={"x": x, "f": x[int(columns["log_mass"][0])], "g": ca.vec(ca.horzcat(*bodies).T)},
        arguments=arguments,
        quantities={
            "start_s": start,
            "pause_s": v["pause"],
            "mass_kg": mass,
            "r0_m": v["r0"],
            "alpha_per_m": v["alpha"],
            "chi_sqrt_m": v["chi"],
            "end_radius_m": arc.end_radius,
            "flight_time_s": arc.flight_time,
            "burn_m_s": arc.burn,
            "plume_clearance_m": arc.plume_clearance,
        },
        columns=columns,
        rows={name: np.arange(count) * len(rows) + k for k, name in enumerate(rows)},
        transcription=layout,
    )


def _columns(layout: Transcription) -> Indices:
    """Order the variables stage by stage, states first, as solvers for optimal control expect."""
    names = (*STATES, *CONTROLS, "pause", "anomaly")
    first, end = np.arange(layout.stages) * len(names), layout.stages * len(names)
    passes = end + np.arange(len(layout.variables["passes"].guess))
    columns = {name: first + k for k, name in enumerate(names)}
    columns |= {name: np.append(columns[name], passes[-1] + 1 + k) for k, name in enumerate(STATES)}
    return columns | {"passes": passes}
