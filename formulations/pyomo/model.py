"""The NLP as a Pyomo model: scaled variables, named expressions in SI, and named constraints."""

from collections.abc import Sequence
from typing import Any, TypeVar

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from gtopt.physics.arc import Z_MAX, Z_SERIES, Constraints, Pass, constraints, fly
from gtopt.physics.stage import Stage

from ..transcription import Transcription

Named = TypeVar("Named", Pass, Stage)

_PASS = ("apsis_radius_m", "end_radius_m", "flight_time_s", "burn_m_s", "kick", "plume_clearance_m")
_STAGE = ("duration_s", "stage_kick", "centroid_s", "log_mass_ratio")


def formulate(layout: Transcription) -> Any:
    """Return a `ConcreteModel`. See `transcription` for its variables."""
    with PauseGC():  # Collecting among so many new nodes would double the time.
        m = pyo.ConcreteModel(name="gravity tractor")
        m.transcription = layout
        m.stages = pyo.RangeSet(0, layout.stages - 1)
        _add_variables(m, layout)
        _add_dynamics(m, layout, _add_passes(m, layout))
        m.least_initial_mass = pyo.Objective(expr=m.log_mass[0])
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def _add_variables(m: Any, layout: Transcription) -> None:
    for name, variable in layout.variables.items():
        first = max(layout.stages - len(variable.guess), 0)
        index = pyo.RangeSet(first, first + len(variable.guess) - 1)
        bounds = zip(variable.lower.tolist(), variable.upper.tolist(), strict=True)
        guess = dict(zip(index, variable.guess.tolist(), strict=True))
        m.add_component(
            name, pyo.Var(index, bounds=dict(zip(index, bounds, strict=True)), initialize=guess)
        )
    for name, in_si in (
        ("start", "start_s"),
        ("pause", "pause_s"),
        ("r0", "r0_m"),
        ("alpha", "alpha_per_m"),
        ("chi", "chi_sqrt_m"),
    ):
        scaled = m.component(name)
        _name(m, in_si, [layout.si(name, scaled[j]) for j in m.stages])
    mass = layout.reference_mass
    _name(m, "mass_kg", [mass * pyo.exp(layout.si("log_mass", m.log_mass[j])) for j in m.stages])


def _add_passes(m: Any, layout: Transcription) -> list[Pass]:
    """Add each stage's pass, and a constraint for each row of G."""
    site = layout.model.problem.site
    arcs = [fly(site, m.r0_m[j], m.alpha_per_m[j], m.chi_sqrt_m[j], pyo) for j in m.stages]
    arcs = _name_fields(m, _PASS, arcs)
    rows = zip(*(constraints(site, arc) for arc in arcs), strict=True)
    for name, row in zip(Constraints._fields, rows, strict=True):
        m.add_component(name, pyo.Constraint(m.stages, rule=dict(enumerate(g <= 0 for g in row))))
    m.domain = pyo.Constraint(
        m.stages, rule=lambda m, j: (Z_SERIES, m.alpha_per_m[j] * m.chi_sqrt_m[j] ** 2, Z_MAX)
    )
    return arcs


def _add_dynamics(m: Any, layout: Transcription, arcs: list[Pass]) -> None:
    """Add the stage map for each state, and Kepler's equation at each stage's mid-time."""
    model, orbit, si, unit = layout.model, layout.model.problem.orbit, layout.si, layout.unit
    passes = [
        si("passes", m.passes[j]) if j in m.passes else model.passes_per_stage for j in m.stages
    ]
    stages = _name_fields(m, _STAGE, [model.stage(arcs[j], passes[j], pyo) for j in m.stages])

    def time_step(m: Any, j: int) -> Any:
        return m.start[j + 1] - m.start[j] - m.duration_s[j] / unit("start") - m.pause[j] == 0

    def mass_step(m: Any, j: int) -> Any:
        return m.log_mass[j + 1] - m.log_mass[j] - m.log_mass_ratio[j] / unit("log_mass") == 0

    def deflection_step(m: Any, j: int) -> Any:
        speed = orbit.speed_at(si("anomaly", m.anomaly[j]), pyo)
        gain = m.mass_kg[j] * model.reach(stages[j], m.start_s[j], speed)
        return m.deflection[j + 1] - m.deflection[j] - gain / unit("deflection") == 0

    def kepler(m: Any, j: int) -> Any:
        middle = m.start_s[j] + m.duration_s[j] / 2
        return (orbit.time_at(si("anomaly", m.anomaly[j]), pyo) - middle) / unit("start") == 0

    for rule in (time_step, mass_step, deflection_step, kepler):
        m.add_component(rule.__name__, pyo.Constraint(m.stages, rule=rule))


def _name(m: Any, name: str, by_stage: Sequence[Any]) -> list[Any]:
    """Add an indexed Expression, which writers then share in place of copying it."""
    m.add_component(name, pyo.Expression(m.stages, initialize=dict(enumerate(by_stage))))
    return list(m.component(name).values())


def _name_fields(m: Any, names: Sequence[str], records: list[Named]) -> list[Named]:
    columns = [_name(m, name, c) for name, c in zip(names, zip(*records, strict=True), strict=True)]
    return [type(records[0])(*fields) for fields in zip(*columns, strict=True)]
