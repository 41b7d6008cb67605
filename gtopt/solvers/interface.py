"""What a solver returns. It never scores itself: the core replays the schedule and sets the status."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..model.schedule import Schedule
from .diagnostics import Diagnostics


@dataclass(frozen=True, kw_only=True)
class Solution(Diagnostics):
    """A solver's answer, before replay. Its schedule, claim, `converged` and `termination` are required."""

    schedule: Schedule
    claimed_initial_mass_kg: float
    converged: bool
    """Whether the solver met its own test of optimality."""
    termination: str
    """Its own word for why it stopped."""
    iterations: int | None = 0
    """0 or None if they were not counted. The result then has None."""
    method: str = "other"
    """Any word. `compare` checks the "nlp" solvers against one another and against the "dp" ones."""
    message: str = ""
    times_s: Mapping[str, float] = field(default_factory=dict)
    """Parts of its run time, such as "build" and "solve"."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Anything else worth recording, as JSON data."""
