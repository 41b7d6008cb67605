"""Judge a solver's answer by replay, and set its status."""

import dataclasses
import math
from contextlib import suppress
from typing import Any

import numpy as np

from ..astro.deflection.secular import Secular
from ..errors import InputError, check_type
from ..files import as_json
from ..inputs.loading import Source, load_scenario
from ..inputs.scenario import Scenario, filled_in
from ..inputs.validation import validate
from ..model.feasibility import check_schedule, whole_passes
from ..model.replay import replay, two_body_reach
from ..model.schedule import Schedule, passes_in
from ..solvers.diagnostics import Diagnostics, Trace
from ..solvers.interface import Solution
from .cautions import account_of, warnings_for, why_failed
from .optimality import NOTABLE, local_optimum
from .provenance import environment
from .record import CLAIM_TOLERANCE, OPTIMAL_GAP, Status
from .result import Result
from .summary import list_flybys, summarise


def score(scenario: Source, solution: Solution, solver: str = "external") -> Result:
    """Replay a solution and return its result. One that cannot be flown has the status "failed"."""
    scenario = load_scenario(scenario)
    check_type("solution", solution, Solution, "a gtopt.Solution")
    check_type("solution.schedule", solution.schedule, Schedule, "a gtopt.Schedule")
    if scenario.weak_engine:
        return blank_result(scenario, str(solver), "failed", scenario.weak_engine)
    claim, problem = float(solution.claimed_initial_mass_kg), scenario.problem
    fault, margins = check_schedule(problem, solution.schedule)
    failed = _unflown(scenario, solution, str(solver), margins)
    if not 0 < claim < math.inf:
        fault = f"the solver claims a mass of {claim}"
    if fault:
        return _without_optimum(failed, why_failed(scenario, solution, fault))
    schedule = whole_passes(solution.schedule)
    arc = passes_in(problem.site, schedule)
    flown = replay(problem, schedule, arc)
    if not math.isfinite(mass := flown.initial_mass):
        reason = "no initial mass lets this schedule deflect the asteroid and keep the dry mass"
        return _without_optimum(failed, reason)

    if problem.hovering and schedule.hover_s is None:
        schedule = dataclasses.replace(schedule, hover_s=np.zeros(len(schedule)))
    summary, two_body = summarise(scenario, schedule, arc, flown), None
    if isinstance(model := problem.deflection_model, Secular):
        two_body = mass * two_body_reach(problem, model, schedule, arc, mass)
    bound = scenario.limit.holding_for(mass)
    gap = mass / bound - 1 if bound else math.inf
    # The user's own constraints are no part of the Hamiltonian.
    is_optimum = solution.method == "nlp" and solution.converged and not solution.added_constraints
    costates = failed.costates if is_optimum and gap > NOTABLE else None
    return dataclasses.replace(
        failed,
        local_optimum=local_optimum(scenario, schedule, flown, costates) if costates else None,
        status=_status(solution.converged, claim / mass - 1, gap),
        lower_bound_kg=bound,
        message=account_of(scenario, solution, mass),
        initial_mass_kg=mass,
        final_mass_kg=flown.final_mass,
        two_body_deflection_km=two_body and abs(two_body) / 1e3,
        tow_direction=tuple(map(tuple, flown.directions.tolist())),
        deflection_direction=tuple(model.direction.tolist()),
        warnings=warnings_for(scenario, summary, two_body),
        summary=summary,
        schedule=schedule,
    )


def _status(converged: bool, error: float, gap: float) -> Status:
    """Judge a schedule that can be flown, by the error of its claim and its gap to the bound."""
    if not converged or abs(error) > CLAIM_TOLERANCE:
        return "feasible"
    return "optimal" if gap <= OPTIMAL_GAP else "converged"


def _unflown(
    scenario: Scenario, solution: Solution, solver: str, margins: dict[str, float]
) -> Result:
    """Return what a solver has said, as a result that has failed until replay finds otherwise."""
    claim, iterations = float(solution.claimed_initial_mass_kg), solution.iterations
    # A zero stands for "not counted", unless the trace shows that an NLP solver never left its start.
    counted = iterations or (isinstance(solution.trace, Trace) and not solution.trace.solve)
    return dataclasses.replace(
        blank_result(scenario, solver, "failed", ""),
        method=str(solution.method),
        termination=str(solution.termination),
        converged=bool(solution.converged),
        claimed_initial_mass_kg=claim if math.isfinite(claim) else None,
        iterations=int(iterations) if counted and iterations is not None else None,
        margins=margins,
        provenance={**environment(), "details": as_json(solution.details)},
        **_storable(solution),
    )


def blank_result(scenario: Scenario, solver: str, status: Status, message: str) -> Result:
    """Return a result with no schedule. Its scenario has gtopt's choices filled in."""
    return Result(
        solver=solver,
        status=status,
        message=message,
        iterations=None,
        lower_bound_kg=None if scenario.weak_engine else scenario.limit.holding_for(),
        scenario=filled_in(scenario, as_json(scenario.solver)),
        encounter=scenario.encounter_values(),
        flybys=list_flybys(scenario),
        provenance=environment(),
    )


def _without_optimum(result: Result, message: str) -> Result:
    """Keep what says how a failed solve went, and drop what describes an optimum."""
    return dataclasses.replace(
        result, message=message, sensitivities=None, mass_map=None, costates=None
    )


def _storable(solution: Solution) -> dict[str, Any]:
    """Return what the solver learnt, without any part that could not be saved and read back."""
    learnt: dict[str, Any] = {"value_function": solution.value_function}
    for name in {field.name for field in dataclasses.fields(Diagnostics)} - learnt.keys():
        if (value := getattr(solution, name)) is not None:
            with suppress(InputError):
                learnt[name] = getattr(validate(Diagnostics, {name: as_json(value)}), name)
    return learnt
