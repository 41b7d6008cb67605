"""The NLP's constraints, written once over vectors with an entry per stage, in any modelling language."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ...algebra import Algebra, Array, Value, joined
from ...model.arc import End, end_of
from ...model.burn import PoweredPass
from ...model.engine import OperatingPoint
from ...model.hover import hover
from ...model.kinds import HOVERING
from ...model.manoeuvres import AnyPass, rows
from ...model.problem import Problem
from ...model.stage_model import Cycle, Repeated, Stage
from .transcription import CONTROLS, Transcription

_PASS = ("apsis_radius_m", "end_radius_m", "flight_time_s", "burn_m_s", "kick", "plume_clearance_m")
_END = ("r_b_m", "delta_t_s", "end_x_m", "end_y_m", "end_vx_m_s", "end_vy_m_s")
_STAGE = ("duration_s", "stage_kick", "centroid_s", "log_mass_ratio")


class Language(Protocol):
    """What a modelling language supplies, beyond arithmetic and slices on its vectors."""

    @property
    def xp(self) -> Algebra:
        """Its functions, entry by entry."""

    def vector(self, numbers: Array, then: Value = None) -> Value:
        """Return numbers as a vector, with another after them if one is given."""

    def named(self, name: str, vector: Value) -> Value:
        """Offer a quantity in SI to the user, and return what stands for it."""


def equations(
    layout: Transcription, x: Mapping[str, Value], language: Language
) -> dict[str, Value]:
    """Return the body of each constraint on the scaled variables x, in the order of `layout.rows`."""
    model, problem, count = layout.model, layout.model.problem, layout.stages
    xp, vector, named = language.xp, language.vector, language.named
    unit = {name: vector(variable.unit) for name, variable in layout.variables.items()}
    si = {name: unit[name] * x[name] for name in unit}

    start, pause = named("start_s", si["start"][:count]), named("pause_s", si["pause"])
    mass = named("mass_kg", layout.reference_mass * xp.exp(si["log_mass"][:count]))
    cycle, of_manoeuvres = _manoeuvres(layout, si, mass, language)
    given = np.full(count - len(layout.variables["passes"].unit), float(model.passes_per_stage))
    cycles = vector(given, si["passes"])
    engine = layout.engine and OperatingPoint(*map(vector, layout.engine))
    stage = Stage(*map(named, _STAGE, model.stage(cycle, cycles, xp, engine)))

    phases, constants = layout.phases, list(map(vector, layout.phases.constants))
    middle, centroid = model.moments(stage, start)
    sampled = problem.deflection_model.sample_time(middle, centroid)
    leverage = named("leverage_s", phases.leverage(si["anomaly"], centroid, constants, xp))

    def step(state: str, change: Value) -> Value:
        reached = (si[state][:count] + change) / vector(layout.variables[state].unit[1:])
        return layout.step_factor * (x[state][1:] - reached)

    bodies = {
        "time_step": step("start", stage.duration + pause),
        "mass_step": step("log_mass", stage.log_mass_ratio),
        "deflection_step": step("deflection", mass * stage.kick * leverage),
        "kepler": (phases.time(si["anomaly"], constants, xp) - sampled) / unit["pause"],
        **of_manoeuvres,
    }
    if "burns" in si:
        flies = np.isin(np.arange(count), layout.stages_of("r0"))
        bodies["burn_step"] = step("burns", cycles * vector(flies.astype(float)))
    return {name: bodies[name] for name in layout.row_bounds}


def _manoeuvres(
    layout: Transcription, si: Mapping[str, Value], mass: Value, language: Language
) -> tuple[Cycle, dict[str, Value]]:
    """Return what each stage repeats, and the rows that belong to its kind of manoeuvre."""
    site, xp = layout.model.problem.site, language.xp
    flying, hovering = layout.stages_of("r0"), layout.stages_of("hover_distance")

    def acceleration(stages: NDArray[np.intp]) -> Value:
        thrust = language.vector(layout.engine.thrust[stages]) if layout.engine else layout.thrust
        return None if thrust is None else thrust / mass[stages.tolist()]

    kinds: list[Cycle] = []
    bodies: dict[str, Value] = {}
    if len(flying):
        arc, bodies = _passes(layout.model.problem, si, language)
        if isinstance(arc, PoweredPass):
            language.named("acceleration_m_s2", arc.acceleration)
        bodies |= {row.key: row.g for row in rows(site, arc, acceleration(flying))}
        bodies["domain"] = si["alpha"] * si["chi"] ** 2
        kinds.append(arc)
    if len(hovering):
        kinds.append(
            resting := hover(site, language.named("hover_distance_m", si["hover_distance"]), xp)
        )
        bodies |= {row.key: row.g for row in HOVERING.rows(site, resting, acceleration(hovering))}
    if len(kinds) == 1:
        return kinds[0], bodies
    order = np.argsort(np.append(flying, hovering)).tolist()
    fields = ([getattr(kind, name) for kind in kinds] for name in Repeated._fields)
    return Repeated(*(joined(field, xp)[order] for field in fields)), bodies


def _passes(
    problem: Problem, si: Mapping[str, Value], language: Language
) -> tuple[AnyPass, dict[str, Value]]:
    """Return each stage's pass, and the rows that tie its helping variables to the controls."""
    xp, named = language.xp, language.named
    controls = {name: named(name, si[CONTROLS[name]]) for name in problem.manoeuvre.controls}
    r0, alpha, chi, *_ = controls.values()
    end = end_of(problem.site, r0, alpha, chi, xp, si["apsis_speed"])
    end = End(r0, *map(named, _END, end[1:]))
    arc, residuals = problem.manoeuvre.lifted(problem.site, end, {**si, **controls}, xp)
    arc = type(arc)._make([*map(named, _PASS, arc), *arc[len(_PASS) :]])
    closing = {f"{name}_closes": residual for name, residual in residuals.items()}
    return arc, {"vis_viva": alpha * r0 + si["apsis_speed"] ** 2 - 2, **closing}
