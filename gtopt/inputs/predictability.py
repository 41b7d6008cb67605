"""How far a scenario's real trajectory can be trusted, in words and with none of its numbers."""

from ..errors import InputError
from .scenario import Scenario
from .trajectories import horizon_before, real_response, reason_in


def why_unpredictable(scenario: Scenario) -> str | None:
    """Return why the trajectory cannot be predicted up to the scenario's date, if that is so."""
    assert scenario.encounter.date
    try:
        horizon = horizon_before(scenario.asteroid, scenario.encounter.date)
    except InputError as error:
        return str(error)
    return str(horizon) if horizon else None


def why_uncertain(scenario: Scenario) -> str | None:
    """Return what a solve with the planets would warn of, if anything."""
    assert scenario.encounter.date
    try:
        response = real_response(
            scenario.asteroid, scenario.encounter.date, scenario.problem.lead_time
        )
    except InputError as error:
        return reason_in(error)
    return "; ".join(response.uncertainties) or None
