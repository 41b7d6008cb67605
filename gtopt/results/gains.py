"""Where each NLP started, and what it gained from there, in plain sentences."""

import math
from collections import defaultdict
from collections.abc import Sequence

from .record import Record

_COLD = "cold"

_NO_GAIN = 1e-6
"""A share of the mass that the tolerances of a solve, or the loss of one pass, can explain."""


def start_of(result: Record) -> str:
    """Return the name of a result's warm start, or "cold", or "" if it took no start."""
    origin = str(result.provenance.get("warm_start", ""))
    if origin == "none":
        return _COLD if result.start_mass_kg else ""
    return _COLD if origin.startswith("none, ") else origin


def describe_gains(results: Sequence[Record]) -> list[str]:
    """Return a sentence for each NLP that has a schedule. Those that fared alike share one."""
    flown = [result for result in results if result.initial_mass_kg]
    dps = (result for result in flown if result.method == "dp")
    dp = min(dps, key=lambda result: result.initial_mass_kg or 0.0, default=None)
    alike = defaultdict(list)
    for result in (result for result in flown if result.method == "nlp"):
        if any(outcome := [_gain(result), _against(result, dp)]):
            clauses = [_origin(result), "" if result.converged else "did not converge", *outcome]
            alike[_joined(clauses, ", and ")].append(result.solver)
    return [f"{_joined(names, ' and ')} {did}." for did, names in alike.items()]


def _origin(result: Record) -> str:
    if (start := start_of(result)) != _COLD:
        return start and f"started from {start}"
    _, *reason = result.provenance["warm_start"].split(", ", 1)
    return " ".join(["started cold", *reason])


def _gain(result: Record) -> str:
    """Compare a result's replayed mass with that of the point that its solver was given."""
    start, mass = result.start_mass_kg, result.initial_mass_kg
    if not (start and mass):
        return ""
    if result.start_returned:
        return "returned the start unchanged"
    if math.isclose(mass, start, rel_tol=_NO_GAIN):
        return "gained nothing"
    change = abs(start - mass)
    verb = "gained" if mass < start else "lost"
    return f"{verb} {_figure(change)} kg ({_figure(100 * change / start)}%)"


def _against(result: Record, dp: Record | None) -> str:
    """Compare a result with the best DP schedule, unless that was its start."""
    mass, best = result.initial_mass_kg, dp.initial_mass_kg if dp else None
    if not (dp and mass and best) or start_of(result) == dp.solver:
        return ""
    place = "level with"
    if not math.isclose(mass, best, rel_tol=_NO_GAIN):
        place = f"{_figure(100 * abs(mass / best - 1))}% {'below' if mass < best else 'above'}"
    return f"ended {place} the best DP schedule ({dp.solver}, {best:.1f} kg)"


def _figure(value: float) -> str:
    """Return a positive number to two digits or more, without an exponent."""
    exponent = int(f"{value:.1e}".partition("e")[2])
    return f"{value:.{max(0, 1 - exponent)}f}"


def _joined(items: list[str], last: str) -> str:
    *others, final = filter(None, items)
    return f"{', '.join(others)}{last}{final}" if others else final
