"""The NLP's constraints, written once over vectors with an entry per stage, in any modelling language."""

from collections.abc import Mapping
from typing import Any

from ...algebra import Value
from ...model.arc import End, Site, end_of
from ...model.burn import PoweredPass
from ...model.hover import hover
from ...model.kinds import Manoeuvre, Passing, Row
from .transcription import STEPS, Language, Transcription

_PASS = ("apsis_radius_m", "end_radius_m", "flight_time_s", "burn_m_s", "kick", "plume_clearance_m")
_END = ("r_b_m", "delta_t_s", "end_x_m", "end_y_m", "end_vx_m_s", "end_vy_m_s")


def equations(
    layout: Transcription, x: Mapping[str, Value], language: Language
) -> dict[str, Value]:
    """Return the body of each constraint on the scaled variables x, in the order of `layout.rows`."""
    return with_g(layout, x, language)[0]


def with_g(
    layout: Transcription, x: Mapping[str, Value], language: Language
) -> tuple[dict[str, Value], list[Row]]:
    """Return the same, and those of them that are rows of G."""
    site, count, vector = layout.model.problem.site, layout.stages, language.vector
    si = {name: vector(variable.unit) * x[name] for name, variable in layout.variables.items()}
    mass = language.named(
        "mass_kg", layout.reference_mass * language.xp.exp(si["log_mass"][:count])
    )

    cycles: dict[Manoeuvre, Any] = {}
    bodies, table = dict[str, Value](), list[Row]()
    for kind, own in layout.kinds.items():
        controls = layout.controls(kind, si, language.xp)
        if isinstance(kind, Passing):
            cycles[kind], bodies = _passes(site, kind, controls, si, language)
        else:
            cycles[kind] = hover(site, language.named("hover_distance_m", *controls), language.xp)
        thrust = vector(layout.engine.thrust[own]) if layout.engine else layout.thrust
        table += kind.rows(
            site, cycles[kind], None if thrust is None else thrust / mass[own.tolist()]
        )

    flown = layout.flown(cycles, si, language)
    bodies |= {row.key: row.g for row in table} | flown.rows
    bodies |= {"mass_step": flown.log_kept, "burn_step": flown.burns}
    bodies["deflection_step"] = mass * flown.gain
    for row, state in STEPS.items():
        if state in si:
            reached = (si[state][:count] + bodies[row]) / vector(layout.variables[state].unit[1:])
            bodies[row] = layout.step_factor * (x[state][1:] - reached)
    return {name: bodies[name] for name in layout.row_bounds}, table


def _passes(
    site: Site, kind: Passing, controls: list[Value], si: Mapping[str, Value], language: Language
) -> tuple[Any, dict[str, Value]]:
    """Return each stage's pass, and the rows that tie its helping variables to the controls."""
    xp, named = language.xp, language.named
    given = {name: named(name, value) for name, value in zip(kind.controls, controls, strict=True)}
    r0, alpha, chi, *_ = given.values()
    end = end_of(site, r0, alpha, chi, xp, si["apsis_speed"])
    end = End(r0, *map(named, _END, end[1:]))
    arc, residuals = kind.lifted(site, end, {**si, **given}, xp)
    arc = type(arc)._make([*map(named, _PASS, arc), *arc[len(_PASS) :]])
    if isinstance(arc, PoweredPass):
        named("acceleration_m_s2", arc.acceleration)
    return arc, {
        "vis_viva": alpha * r0 + si["apsis_speed"] ** 2 - 2,
        **{f"{name}_closes": residual for name, residual in residuals.items()},
        "domain": alpha * chi**2,
    }
