"""The tables of a scenario file, key by key. Each key carries its unit."""

import math
from datetime import datetime
from typing import Annotated, Literal, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field
from pydantic.dataclasses import dataclass

from ..astro.encounter import Ellipse
from ..constants import AU
from ..errors import InputError
from ..model.stage_model import MassLaw
from .dates import parse_date
from .engines import ENGINES, check_rows, check_throttle, engine_name
from .validation import CHECKED, Count, Number, Positive, Whole

_SOLAR_RADIUS_AU = 0.00465
_IMPOSSIBLE_DENSITY = 1e7
"""[kg/m³]: a thousand times that of iron, so surely a slip in a unit. Odd ones below it get a warning."""

_MOST_ARRAY = 200
"""An array of so many times the engine's power would give it all at 14 au, and is surely in watts."""

Date: TypeAlias = Annotated[datetime, BeforeValidator(parse_date)]
_Deviation: TypeAlias = Annotated[Number, Field(ge=0)]
_Throttle: TypeAlias = Annotated[
    tuple[tuple[Number, ...], ...], BeforeValidator(check_rows), AfterValidator(check_throttle)
]
Deflection: TypeAlias = Literal["secular", "two-body", "planets"]


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class ListedFlyby:
    """An entry of `asteroid.flybys`: a close approach to a planet, as a catalogue lists it."""

    body: str
    date: Date
    distance_au: Positive


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Sigma:
    """`asteroid.sigma`: the standard deviation of each element at the epoch."""

    semi_major_axis_au: _Deviation = 0.0
    eccentricity: _Deviation = 0.0
    inclination_deg: _Deviation = 0.0
    node_deg: _Deviation = 0.0
    perihelion_arg_deg: _Deviation = 0.0
    mean_anomaly_deg: _Deviation = 0.0


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Asteroid:
    """`[asteroid]`. The three angles are ecliptic J2000, and needed only with an encounter date."""

    name: Annotated[str, Field(coerce_numbers_to_str=True)] = "asteroid"
    mass_kg: Annotated[Number, Field(ge=1, le=1e22)]
    radius_m: Annotated[Number, Field(ge=0.1, le=1e6)]
    semi_major_axis_au: Annotated[Positive, Field(le=1e4)]
    eccentricity: Annotated[Number, Field(ge=0, lt=1)]
    inclination_deg: Annotated[Number, Field(ge=0, le=180)] | None = None
    node_deg: Annotated[Number, Field(ge=-360, le=360)] | None = None
    perihelion_arg_deg: Annotated[Number, Field(ge=-360, le=360)] | None = None
    epoch: Date | None = None
    """TDB. With the mean anomaly at that moment, it gives the real trajectory."""
    mean_anomaly_deg: Annotated[Number, Field(ge=-360, le=360)] | None = None
    sigma: Sigma | None = None
    """It serves only to tell how far the real trajectory can be trusted."""
    flybys: tuple[ListedFlyby, ...] | None = None
    """They serve only to warn of a tow that ignores them."""

    def __post_init__(self) -> None:
        if (self.epoch is None) != (self.mean_anomaly_deg is None):
            raise InputError("epoch and mean_anomaly_deg go together; give both or neither")
        if self.semi_major_axis_au * (1 - self.eccentricity) < _SOLAR_RADIUS_AU:
            raise InputError("semi_major_axis_au and eccentricity put perihelion inside the Sun")
        if self.density > _IMPOSSIBLE_DENSITY:
            raise InputError(f"mass_kg and radius_m give a density of {self.density:.3g} kg/m³")

    @property
    def density(self) -> float:
        """Of a sphere with this mass and radius [kg/m³]."""
        return self.mass_kg / (4 / 3 * math.pi * self.radius_m**3)

    def ellipse(self) -> Ellipse:
        """Return the orbit in space."""
        angles = []
        for key in ("inclination_deg", "node_deg", "perihelion_arg_deg"):
            if getattr(self, key) is None:
                raise InputError(f"asteroid.{key} is missing, and encounter.date needs it")
            angles.append(math.radians(getattr(self, key)))
        return Ellipse(self.semi_major_axis_au * AU, self.eccentricity, *angles)


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Encounter:
    """`[encounter]`: a date, or the other three."""

    speed_m_s: Positive | None = None
    psi_deg: Annotated[Number, Field(gt=0, lt=180)] | None = None
    inbound: bool | None = None
    date: Date | None = None


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Spacecraft:
    """`[spacecraft]`."""

    isp_s: Annotated[Number, Field(ge=1, le=1e6)] | None = None
    plume_half_angle_deg: Annotated[Number, Field(ge=0, lt=90)]
    min_pass_time_s: Annotated[Number, Field(ge=1, le=1e7)]
    dry_mass_kg: Annotated[Number, Field(ge=0, le=1e15)] = 0.0
    min_altitude_m: Annotated[Number, Field(ge=0, le=1e6)] = 0.0
    thrust_n: Annotated[Number, Field(ge=1e-9, le=1e15)] | None = None
    """Absent, and with no throttle table, burns are impulsive."""
    engine: Annotated[str, AfterValidator(engine_name)] | None = None
    throttle: _Throttle | None = None
    """Rows of kW, N and s, in place of `thrust_n` and `isp_s`. `engine` names a bundled table."""
    array_kw: Positive | None = None
    """At 1 au. Absent, the engine always has the table's last row."""
    bus_kw: Annotated[Number, Field(ge=0)] | None = None
    hovering: bool | None = None
    max_burns: Annotated[Whole, Field(ge=0, le=10**12)] | None = None

    @property
    def table(self) -> tuple[tuple[float, ...], ...] | None:
        """The throttle table, given or named."""
        return self.throttle or ENGINES.get(self.engine or "")

    @property
    def rated(self) -> tuple[float | None, float]:
        """The thrust [N], if it is limited, and the Isp [s], at full power."""
        if table := self.table:
            return table[-1][1], table[-1][2]
        assert self.isp_s
        return self.thrust_n, self.isp_s

    def check(self) -> None:
        """Refuse keys that do not go together."""
        table, named = self.table, "engine" if self.engine else "throttle"
        for key in ("thrust_n", "isp_s"):
            if table and getattr(self, key) is not None:
                raise InputError(
                    f"spacecraft.{key} follows from spacecraft.{named}; give only one of them"
                )
        if not (table or self.isp_s):
            raise InputError(
                "spacecraft.isp_s is missing; give it, or spacecraft.engine or throttle"
            )
        if self.engine and table != ENGINES[self.engine]:
            raise InputError(
                f"spacecraft.throttle is not that of spacecraft.engine, {self.engine}; give only one"
            )
        for key in ("array_kw", "bus_kw"):
            if getattr(self, key) and not table:
                raise InputError(
                    f"spacecraft.{key} needs spacecraft.engine or throttle, in place of isp_s"
                )
        if table and self.array_kw and self.array_kw > _MOST_ARRAY * table[-1][0]:
            raise InputError(
                f"spacecraft.array_kw: {self.array_kw:g} kW is {self.array_kw / table[-1][0]:.0f} times what "
                "the engine can use; give kW and not watts, or leave it out for full power everywhere"
            )
        if self.array_kw and (self.bus_kw or 0) >= self.array_kw:
            raise InputError(
                f"spacecraft.bus_kw: {self.bus_kw:g} kW takes all that the array gives at 1 au, "
                f"{self.array_kw:g} kW; both keys are in kW"
            )
        if self.max_burns == 0 and not self.hovering:
            raise InputError(
                "spacecraft.max_burns: 0 leaves no way to tow; raise it, or set spacecraft.hovering"
            )


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Mission:
    """`[mission]`."""

    lead_time_yr: Annotated[Positive, Field(le=1000)]
    deflection_km: Annotated[Number, Field(ge=1e-6, le=1e8)]
    coasting: bool = True


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Model:
    """`[model]`."""

    passes_per_stage: Annotated[
        Count | None, BeforeValidator(lambda value: None if value == "auto" else value)
    ] = None
    stages: Literal["equal", "graded"] | None = None
    """Absent, they are equal if `passes_per_stage` is given, and graded if not."""
    mass_law: MassLaw = "exact"
    deflection: Deflection | None = None
    """Absent, it is "secular": the paper's formula."""
    layout: Literal["guided", "plain"] | None = None
    """Absent, it is "guided": solvers are laid out from the bound."""
    stage_count: Count | None = None
    """Only with the plain layout. Absent, the orbit and the engine decide it."""

    @property
    def kind_of_stages(self) -> Literal["equal", "graded"]:
        """`stages`, or what its absence means."""
        return self.stages or ("equal" if self.passes_per_stage else "graded")
