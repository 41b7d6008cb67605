"""A scenario: the user's tables, checked against one another. What follows from them is in `prepared`."""

import copy
import dataclasses
from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from itertools import compress, groupby, product
from typing import Any, ClassVar

from pydantic.dataclasses import dataclass

from ..astro import encounter as geometry
from ..astro.orbit import speed_range
from ..constants import AU, YEAR
from ..errors import InputError
from ..model.mesh import GradedStages
from ..model.problem import Problem
from ..model.stage_model import StageModel
from ..relaxation.bound import Bound
from ..relaxation.frontier import Frontier
from .dates import format_date
from .engines import ENGINES
from .prepared import Prepared, prepared
from .tables import (
    BY_MASS,
    Asteroid,
    Deflection,
    Encounter,
    Mission,
    Model,
    Spacecraft,
    Uncertainty,
)
from .trajectories import is_real, real_encounter
from .trust import Withheld
from .validation import CHECKED, validate

_SPEED_ROUNDING = 1e-4
"""A speed at an apsis, written to five digits, may be this far outside the orbit's range."""

_FEWEST_STAGES = 50
"""Holding the controls through a fiftieth of the tow costs under 1e-4 of the mass."""


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Scenario:
    """One mission, as in a scenario file. Make one, or a changed copy, with `load_scenario`."""

    asteroid: Asteroid
    encounter: Encounter
    spacecraft: Spacecraft
    mission: Mission
    model: Model = dataclasses.field(default_factory=Model)
    uncertainty: Uncertainty | None = None
    solver: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)
    """Each solver's options, by its name. They are checked when a solver is asked to run."""
    withheld: ClassVar[Withheld] = {}
    """The options that a result's file had beside these, and is not trusted to set. It is no key."""

    def __post_init__(self) -> None:
        self.spacecraft.check()
        self._check_stages()
        self._check_tractor()
        if self.mission.lead_time_yr * YEAR < 2 * self.spacecraft.min_pass_time_s:
            raise InputError("mission.lead_time_yr is too short for two passes of min_pass_time_s")
        for key in ("speed_m_s", "psi_deg", "inbound"):
            given = getattr(self.encounter, key) is not None
            if given and self.encounter.date:
                raise InputError(f"encounter.{key} follows from encounter.date; give only one")
            if not given and not self.encounter.date:
                raise InputError(f"encounter.{key} is missing; give it, or encounter.date")
        if self.deflection_model == "planets":
            self._check_trajectory()
        elif self.encounter.date:
            self._check_date(self.encounter.date)
        else:
            self._check_speed()
        if radii := self.mission.deflection_capture_radii:
            self._deflect_by(radii)

    @cached_property
    def deflection_model(self) -> Deflection:
        """`model.deflection` or, in its absence, the best model that the other keys allow."""
        if self.model.deflection:
            return self.model.deflection
        return "planets" if is_real(self.asteroid, self.encounter.date) else "two-body"

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what was prepared, which is large and is quickly worked out again."""
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    @property
    def problem(self) -> Problem:
        """The mission in SI units."""
        return self._mission.problem

    @property
    def limit(self) -> Bound:
        """The continuous limit. It raises a `GtoptError` if the engine is too weak."""
        return self._mission.bound

    @property
    def weak_engine(self) -> str:
        """Why no tractor with this engine gives the deflection, or "" if one does."""
        return self._mission.weak_engine

    @property
    def stage_model(self) -> StageModel:
        """The model that solvers optimise, with its stages chosen if the scenario does not give them."""
        return self._model

    @property
    def approach(self) -> geometry.Approach | None:
        """The encounter in space, if it has a date."""
        return self._mission.approach

    def encounter_values(self) -> dict[str, Any]:
        """Return `speed_m_s`, `psi_deg` and `inbound`, and with a date `v_inf_m_s` and `capture_radius_km`.

        With the planets there are also the `date` and the `distance_au` of the closest approach.
        """
        return self._mission.encounter_values()

    def date_at(self, t: float) -> datetime | None:
        """Return the date t seconds into the mission, if the encounter has one."""
        return self._mission.date_at(t)

    def to_dict(self) -> dict[str, Any]:
        """Return the tables as plain data, which `load_scenario` reads back."""
        tables = _plain(self)
        for key in BY_MASS if self.asteroid.diameter_m else ():
            del tables["asteroid"][key]
        if self.mission.deflection_capture_radii:
            del tables["mission"]["deflection_km"]
        return tables

    @cached_property
    def _mission(self) -> Prepared:
        craft = _written_out(self.spacecraft)
        return prepared(self.asteroid, self.encounter, craft, self.mission, self.deflection_model)

    @cached_property
    def _model(self) -> StageModel:
        return self._mission.stage_model(self.model)

    def _deflect_by(self, radii: float) -> None:
        """Fill in `mission.deflection_km`. What was prepared without it is dropped."""
        if not self.approach:
            raise InputError("mission.deflection_capture_radii needs encounter.date")
        mission = copy.copy(self.mission)
        vars(mission)["deflection_km"] = radii * self.encounter_values()["capture_radius_km"]
        vars(self)["mission"] = mission
        del vars(self)["_mission"]

    def _check_stages(self) -> None:
        model = self.model
        if model.stage_count and model.kind_of_stages == "equal":
            raise InputError(f"model.stage_count is for graded stages; set {_to_graded(model)}")

    def _check_tractor(self) -> None:
        """Refuse an array that never runs the engine, and the paper's simplifications beside real limits."""
        craft, body = self.spacecraft, self.asteroid
        if craft.array_kw and craft.table:
            most = craft.array_kw / (body.semi_major_axis_au * (1 - body.eccentricity)) ** 2
            if (left := most - (craft.bus_kw or 0)) <= (least := craft.table[0][0]):
                key = "array_kw" if most <= least else "bus_kw"
                raise InputError(
                    f"spacecraft.{key}: even at perihelion the engine gets {max(left, 0):.3g} kW, and it "
                    f"needs {least:g} kW to run"
                )
        given = craft.array_kw, craft.hovering, craft.max_burns is not None
        keys = compress(("array_kw", "hovering", "max_burns"), given)
        for key, (what, setting) in product(keys, simplifications(self)):
            raise InputError(f"spacecraft.{key} does not combine with {what}; set {setting}")

    def _check_trajectory(self) -> None:
        if not (self.encounter.date and self.asteroid.epoch):
            raise InputError(
                'model.deflection: "planets" needs encounter.date, asteroid.epoch and '
                'asteroid.mean_anomaly_deg; without a real trajectory, use "two-body"'
            )
        real_encounter(self.asteroid, self.encounter.date)

    def _check_speed(self) -> None:
        orbit = self._mission.orbit
        slowest, fastest = speed_range(orbit.a, orbit.e)
        speed = orbit.encounter_speed
        if not slowest * (1 - _SPEED_ROUNDING) <= speed <= fastest * (1 + _SPEED_ROUNDING):
            raise InputError(
                f"encounter.speed_m_s: this orbit never has {speed:g} m/s; "
                f"its speed runs from {slowest:.0f} to {fastest:.0f} m/s"
            )

    def _check_date(self, date: datetime) -> None:
        assert self.approach is not None
        if self.approach.distance <= geometry.NEAR_EARTH:
            return
        daily = geometry.daily_distances(self.asteroid.ellipse(), date.year)
        # Count the year from its furthest day, so that no season is cut at New Year.
        furthest = max(daily, key=daily.__getitem__)
        year = sorted(daily, key=lambda day: (day < furthest, day))
        runs = groupby(year, lambda day: daily[day] <= geometry.NEAR_EARTH)
        spans = [
            f"from {days[0]:%b %d} to {days[-1]:%b %d} "
            f"(closest on {min(days, key=daily.__getitem__):%b %d})"
            for days in (list(days) for near, days in runs if near)
        ]
        when = " and ".join(spans) or f"on no day, at best {min(daily.values()) / AU:.2f} au"
        raise InputError(
            f"encounter.date: on {date:%Y-%m-%d} the orbit is {self.approach.distance / AU:.2f} au "
            f"from Earth; it is within {geometry.NEAR_EARTH / AU:g} au {when}"
        )


def simplifications(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Yield those of the paper's that rule out an array, hovering and a budget, with what undoes each."""
    model = scenario.model
    if model.kind_of_stages == "equal":
        yield "equal stages", _to_graded(model)
    if model.mass_law == "linear":
        yield "the linear mass law", 'model.mass_law = "exact"'
    if not scenario.mission.coasting:
        yield "a tow that never pauses", "mission.coasting = true"


def _to_graded(model: Model) -> str:
    return 'model.stages = "graded"' if model.stages else 'model.passes_per_stage = "auto"'


def graded_model(scenario: Scenario, to_refine: bool = False) -> StageModel:
    """Return a scenario's stage model or, if its stages are equal, one on the usual mesh.

    For a solver that is `to_refine` the mesh, it is no finer for an array, unless the scenario fixes it.
    """
    model = scenario.stage_model
    given = scenario.model.stage_count or scenario.model.passes_per_stage
    coarser = to_refine and not (given or model.problem.engine.steady)
    if model.stages.free_duration or coarser:
        return StageModel(GradedStages.of(model.problem, for_array=not to_refine), model.mass_law)
    return model


def may_refine(scenario: Scenario) -> bool:
    """Tell whether a solver is to divide the stages where a limited thrust changes."""
    fixed = scenario.stage_model.stages.free_duration or scenario.model.stage_count
    return bool(scenario.problem.thrust and not fixed)


def advised_passes(scenario: Scenario) -> int:
    """Return the n for equal stages that suits the bound's tow. It is only advice for the user."""
    model = StageModel(GradedStages.of(scenario.problem), scenario.model.mass_law)
    bound = scenario.limit
    flying = bound.cells.seconds @ (bound.towing & (bound.tow.optimum.frequency > 0))
    # A tow of few passes, or of long ones, needs fewer in a stage than the usual pass suggests.
    longer = min(model.usual_pass.period * bound.passes / flying, 1) if flying else 1
    return max(int(min(model.passes_per_stage * longer, bound.passes / _FEWEST_STAGES)), 1)


def frontier_of(scenario: Scenario) -> Frontier:
    """Return a scenario's efficient manoeuvres, without working out its bound."""
    return scenario._mission.frontier


def beside(scenario: Scenario, near: Scenario, error: float = 0.0) -> Scenario:
    """Return a scenario whose bound is sought from that of a similar one, which is several times quicker.

    Its bound is then the same only to 2e-5, or to a greater `error`. So it shares nothing with other
    scenarios of the same tables.
    """
    mission = dataclasses.replace(scenario._mission, near=near._mission, error=error)
    return _sharing(copy.copy(scenario), mission)


def bound_for(
    scenario: Scenario, diameter: float, density: float, deflection: float, near: Bound | None
) -> Bound:
    """Return a rough bound for an asteroid of another size, sought from one that is `near`. All is in SI."""
    mass, radius = scenario.asteroid.resized(diameter, density)
    return scenario._mission.bound_for(mass, radius, deflection, near)


def _sharing(scenario: Scenario, mission: Prepared) -> Scenario:
    vars(scenario).pop("_model", None)
    vars(scenario)["_mission"] = mission
    return scenario


def filled_in(scenario: Scenario, solver: dict[str, dict[str, Any]]) -> Scenario:
    """Return the same mission with gtopt's choices written out, and these solver options."""
    model, stages = scenario.model, scenario.model.kind_of_stages
    n = model.passes_per_stage
    if stages == "equal" and not scenario.weak_engine:
        n = scenario.stage_model.passes_per_stage
    model = dataclasses.replace(
        model, deflection=scenario.deflection_model, stages=stages, passes_per_stage=n
    )
    tables = {field.name: getattr(scenario, field.name) for field in dataclasses.fields(scenario)}
    tables |= {"spacecraft": _written_out(scenario.spacecraft), "model": model, "solver": solver}
    return _sharing(validate(Scenario, tables), scenario._mission)


def _written_out(craft: Spacecraft) -> Spacecraft:
    """Return a spacecraft with its throttle table, and with the thrusters that it hovers on."""
    implied = {"throttle": ENGINES[craft.engine]} if craft.engine else {}
    count = {"thrusters": craft.thruster_count} if craft.thruster_count > 1 else {}
    return validate(Spacecraft, _plain(craft) | implied | count)


def _plain(table: Any) -> dict[str, Any]:
    def keep(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        return {key: _plain_value(each) for key, each in pairs if each is not None and each != {}}

    return dataclasses.asdict(table, dict_factory=keep)


def _plain_value(value: object) -> object:
    if isinstance(value, datetime):
        return format_date(value)
    return list(map(_plain_value, value)) if isinstance(value, tuple) else value
