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

_MOST_FACTOR = 4
"""Three standard deviations are then a factor of 64. A larger figure is surely a percentage."""

BY_MASS, BY_SIZE = ("mass_kg", "radius_m"), ("diameter_m", "density_kg_m3", "axis_ratio")
"""The two ways to describe an asteroid."""

DIAMETERS, DENSITIES = (1, 1e6), (25, 25_000)
"""In SI: from the smallest catalogued asteroids to Ceres, and from fluff to osmium."""

MAGNITUDES = 8, 30
"""The range of H in which an albedo of the near-Earth asteroids may be assumed."""


def check_density(density: float) -> float:
    """Refuse a density that no asteroid has, as one in g/cm³ is."""
    if not DENSITIES[0] <= density <= DENSITIES[1]:
        light = 0 < density < DENSITIES[0]
        hint = f"; {density:g} g/cm³ is {1000 * density:g} kg/m³" if light else ""
        raise InputError(
            f"should be from {DENSITIES[0]} to {DENSITIES[1]} kg/m³, not {density:g}{hint}"
        )
    return density


def _check_factor(factor: float) -> float:
    if not 1 <= factor <= _MOST_FACTOR:
        raise InputError(
            f"should be a factor from 1 to {_MOST_FACTOR}, such as 1.3 for 30%, not {factor:g}"
        )
    return factor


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
    """`[asteroid]`. The three angles are ecliptic J2000, and needed only with an encounter date.

    Its size is given by `mass_kg` and `radius_m`, or by the next three, from which those two then follow.
    """

    name: Annotated[str, Field(coerce_numbers_to_str=True)] = "asteroid"
    mass_kg: Annotated[Number, Field(ge=1, le=1e22)] = 0.0
    radius_m: Annotated[Number, Field(ge=0.1, le=1e6)] = 0.0
    diameter_m: Annotated[Number, Field(ge=DIAMETERS[0], le=DIAMETERS[1])] | None = None
    """Of the sphere of equal volume."""
    density_kg_m3: Annotated[Number, AfterValidator(check_density)] | None = None
    axis_ratio: Annotated[Number, Field(ge=1, le=10)] | None = None
    """Of a prolate spheroid: its length over its width."""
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
        weighed, shaped = (
            [key for key in form if getattr(self, key)] for form in (BY_MASS, BY_SIZE)
        )
        if weighed and shaped:
            raise InputError(
                f"{weighed[0]} and {shaped[0]} are two ways to describe it; give mass_kg and radius_m, "
                "or diameter_m and density_kg_m3"
            )
        for key in BY_SIZE[:2] if shaped else BY_MASS:
            if not getattr(self, key):
                raise InputError(f"asteroid.{key} is missing")
        if self.diameter_m and self.density_kg_m3:
            body = self.resized(self.diameter_m, self.density_kg_m3)
            vars(self).update(zip(BY_MASS, body, strict=True))
        if (self.epoch is None) != (self.mean_anomaly_deg is None):
            raise InputError("epoch and mean_anomaly_deg go together; give both or neither")
        if self.semi_major_axis_au * (1 - self.eccentricity) < _SOLAR_RADIUS_AU:
            raise InputError("semi_major_axis_au and eccentricity put perihelion inside the Sun")
        if self.density > _IMPOSSIBLE_DENSITY:
            raise InputError(f"mass_kg and radius_m give a density of {self.density:.3g} kg/m³")

    @property
    def diameter(self) -> float:
        """Of the sphere of equal volume [m]. One that is given by its mass and radius counts as a sphere."""
        return self.diameter_m or 2 * self.radius_m

    @property
    def density(self) -> float:
        """[kg/m³]."""
        return self.density_kg_m3 or self.mass_kg / (4 / 3 * math.pi * self.radius_m**3)

    def resized(self, diameter: float, density: float) -> tuple[float, float]:
        """Return the mass [kg] and the keep-out radius [m] of a body of this shape."""
        longest = math.pow(self.axis_ratio or 1, 2 / 3)
        return density * math.pi * diameter**3 / 6, diameter / 2 * longest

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
    thrusters: Annotated[Whole, Field(ge=1, le=1000)] | None = None
    """They fire together, and share the power. The table and `thrust_n` are those of one."""

    @property
    def thruster_count(self) -> int:
        """`thrusters`, or what its absence means: a hover on real thrusters takes a canted pair."""
        return self.thrusters or (2 if self.hovering and (self.engine or self.throttle) else 1)

    @property
    def table(self) -> tuple[tuple[float, ...], ...] | None:
        """The throttle table, given or named, of all the thrusters together."""
        count, one = self.thruster_count, self.throttle or ENGINES.get(self.engine or "")
        return one and tuple((count * kw, count * newtons, isp) for kw, newtons, isp in one)

    @property
    def rated(self) -> tuple[float | None, float]:
        """The thrust [N], if it is limited, and the Isp [s], at full power."""
        if table := self.table:
            return table[-1][1], table[-1][2]
        assert self.isp_s
        return self.thrust_n and self.thrust_n * self.thruster_count, self.isp_s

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
        if self.engine and self.throttle not in (None, ENGINES[self.engine]):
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
    deflection_km: Annotated[Number, Field(ge=1e-6, le=1e8)] = 0.0
    deflection_capture_radii: Annotated[Number, Field(ge=1e-9, le=100)] | None = None
    """In place of `deflection_km`, which the scenario then works out from its encounter."""
    coasting: bool = True

    def __post_init__(self) -> None:
        if self.deflection_km and self.deflection_capture_radii:
            raise InputError("give deflection_km or deflection_capture_radii, not both")
        if not (self.deflection_km or self.deflection_capture_radii):
            raise InputError("mission.deflection_km is missing")


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Uncertainty:
    """`[uncertainty]`. One standard deviation multiplies the asteroid's own value by a factor."""

    diameter_factor: Annotated[Number, AfterValidator(_check_factor)] | None = None
    density_factor: Annotated[Number, AfterValidator(_check_factor)] | None = None
    magnitude: Annotated[Number, Field(ge=MAGNITUDES[0], le=MAGNITUDES[1])] | None = None
    """H, in place of `diameter_factor`."""
    samples: Annotated[str, Field(min_length=1)] | None = None
    """A CSV file of asteroids, in place of the other three."""

    def __post_init__(self) -> None:
        if self.samples and (self.diameter_factor or self.density_factor or self.magnitude):
            raise InputError(
                "samples takes the place of the other keys; give only one or the other"
            )
        if self.magnitude and self.diameter_factor:
            raise InputError("magnitude takes the place of diameter_factor; give only one")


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
    """Absent, it is the best that the other keys allow."""
    stage_count: Count | None = None
    """Of graded stages. Absent, the orbit and the engine decide it, and a solver may refine the mesh."""

    @property
    def kind_of_stages(self) -> Literal["equal", "graded"]:
        """`stages`, or what its absence means."""
        return self.stages or ("equal" if self.passes_per_stage else "graded")
