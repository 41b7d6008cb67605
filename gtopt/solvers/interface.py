"""What a solver returns. It never scores itself: the core replays the schedule and sets the status."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from ..physics.schedule import Schedule

Method: TypeAlias = Literal["dp", "nlp", "other"]


@dataclass(frozen=True, kw_only=True)
class MassMap:
    """The paper's map P(m1): the greatest deflection for each initial mass."""

    initial_mass_kg: tuple[float, ...]
    deflection_km: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Sensitivities:
    """The change of the claimed m1 per unit rise of a scenario key, and where each row of G binds."""

    min_pass_time_kg_per_s: float
    plume_half_angle_kg_per_deg: float
    min_altitude_kg_per_m: float
    active_s: Mapping[str, tuple[tuple[float, float], ...]]
    """For each row of G, the spans of mission time in which it is active."""


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A solver's answer, before replay. The first four fields are required."""

    schedule: Schedule
    claimed_initial_mass_kg: float
    converged: bool
    """Whether the solver met its own test of optimality."""
    termination: str
    """Its own word for why it stopped."""
    iterations: int = 0
    method: Method = "other"
    """`compare` cross-checks the "nlp" solvers against one another and against the "dp" ones."""
    message: str = ""
    times_s: Mapping[str, float] = field(default_factory=dict)
    """Parts of its run time, such as "build" and "solve"."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Anything else worth recording, as JSON data."""
    mass_map: MassMap | None = None
    sensitivities: Sensitivities | None = None
