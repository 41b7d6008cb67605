"""Bring what an earlier release stored up to date. No other code knows of earlier formats."""

from collections.abc import Mapping
from typing import Any

from .validation import FORMAT, check_format

_OPTIMAL_GAP = 5e-3
"""What format 2 means by "optimal"."""


def upgraded(document: Mapping[str, Any]) -> dict[str, Any]:
    """Return a scenario, a result or any document that holds a scenario, as today's format has it."""
    check_format(document)
    new = dict(document)
    if new.get("format", FORMAT) == 1:
        if isinstance(new.get("scenario"), dict):
            new["scenario"] = dict(new["scenario"])
        _keep_old_defaults(new["scenario"] if isinstance(new.get("scenario"), dict) else new)
        _mend_result(new)
        new["format"] = FORMAT
    return new


def drop_retired(tables: dict[str, Any]) -> None:
    """Remove `model.layout` from a scenario. Files that people write have it without giving their format."""
    model = tables.get("model")
    if isinstance(model, dict) and model.get("layout") in ("guided", "plain"):
        del model["layout"]


def _keep_old_defaults(tables: dict[str, Any]) -> None:
    """Write out what a scenario of format 1 meant by the absence of a key."""
    if not isinstance(craft := tables.get("spacecraft"), dict):
        return
    if isinstance(model := tables.get("model", {}), dict):
        tables["model"] = model | {"deflection": model.get("deflection", "secular")}
    if craft.get("hovering") and craft.keys() & {"engine", "throttle"}:
        tables["spacecraft"] = craft | {"thrusters": craft.get("thrusters", 1)}


def _mend_result(result: dict[str, Any]) -> None:
    """Give the keys of a result of format 1 the values that today's meanings ask for."""
    # It has 0 for iterations that were not counted. That is a count only if the trace shows as much.
    trace = result.get("trace")
    if result.get("iterations") == 0 and not (isinstance(trace, dict) and not trace.get("solve")):
        result["iterations"] = None
    # It is "optimal" at any gap.
    mass, bound = result.get("initial_mass_kg"), result.get("lower_bound_kg")
    if result.get("status") == "optimal" and isinstance(mass, float) and isinstance(bound, float):
        result["status"] = "converged" if mass > bound * (1 + _OPTIMAL_GAP) else "optimal"
