"""Judge a solver's answer by replay, and set its status."""

import dataclasses
import math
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
from .cautions import long_stages, near_ceiling, warnings_for
from .optimality import NOTABLE, local_optimum
from .provenance import environment
from .record import OPTIMAL_GAP, Status
from .result import Result
from .summary import list_flybys, summarise

CLAIM_TOLERANCE = 1e-3
"""Replay must confirm a claim this closely for the status "optimal": a mass has about that many digits."""


def score(scenario: Source, solution: Solution, solver: str = "external") -> Result:
    """Replay a solution and return its result. One that cannot be flown has the status "failed"."""
    scenario = load_scenario(scenario)
    check_type("solution", solution, Solution, "a gtopt.Solution")
    check_type("solution.schedule", solution.schedule, Schedule, "a gtopt.Schedule")
    if scenario.weak_engine:
        return blank_result(scenario, str(solver), "failed", scenario.weak_engine)
    claim, problem = float(solution.claimed_initial_mass_kg), scenario.problem
    notes = [str(solution.message)] if solution.message else []
    fault, margins = check_schedule(problem, solution.schedule)
    # A zero stands for "not counted", unless the trace shows that an NLP solver never left its start.
    iterations = solution.iterations or (
        solution.iterations
        if isinstance(solution.trace, Trace) and not solution.trace.solve
        else None
    )
    failed = dataclasses.replace(
        blank_result(scenario, str(solver), "failed", ""),
        method=str(solution.method),
        termination=str(solution.termination),
        converged=bool(solution.converged),
        claimed_initial_mass_kg=claim if math.isfinite(claim) else None,
        iterations=None if iterations is None else int(iterations),
        margins=margins,
        provenance={**environment(), "details": as_json(solution.details)},
        **_storable(solution),
    )
    if not 0 < claim < math.inf:
        fault = f"the solver claims a mass of {claim}"
    if fault:
        # A solver that gives no schedule has said why.
        reasons = notes if notes and not len(solution.schedule) else [fault, *notes]
        return _without_optimum(
            failed, "; ".join([*reasons, *long_stages(scenario), *near_ceiling(scenario)])
        )
    schedule = whole_passes(solution.schedule)
    arc = passes_in(problem.site, schedule)
    flown = replay(problem, schedule, arc)
    if not math.isfinite(flown.initial_mass):
        reason = "no initial mass lets this schedule deflect the asteroid and keep the dry mass"
        return _without_optimum(failed, reason)

    error, bound = claim / flown.initial_mass - 1, scenario.limit.holding_for(flown.initial_mass)
    gap = flown.initial_mass / scenario.limit.initial_mass - 1
    if not solution.converged and not notes:
        notes.append(f"the solver did not converge: {solution.termination}")
    if abs(error) > CLAIM_TOLERANCE:
        side = "below" if error < 0 else "above"
        notes.append(f"the claim is {abs(error):.2%} {side} what replay needs")
    confirmed = solution.converged and abs(error) <= CLAIM_TOLERANCE
    if solution.converged and bound and gap > OPTIMAL_GAP and not solution.added_constraints:
        unless = "" if problem.coasting else ", or the cost of never pausing"
        notes.insert(0, f"{gap:.1%} above the bound, so a local or coarse optimum{unless}")
    if gap > OPTIMAL_GAP or abs(error) > CLAIM_TOLERANCE:
        notes += (*long_stages(scenario), *near_ceiling(scenario))
    if problem.hovering and schedule.hover_s is None:
        schedule = dataclasses.replace(schedule, hover_s=np.zeros(len(schedule)))
    summary, two_body = summarise(scenario, schedule, arc, flown), None
    if isinstance(model := problem.deflection_model, Secular):
        two_body = flown.initial_mass * two_body_reach(
            problem, model, schedule, arc, flown.initial_mass
        )
    # The user's own constraints are no part of the Hamiltonian.
    is_optimum = solution.method == "nlp" and solution.converged and not solution.added_constraints
    costates = failed.costates if is_optimum and not (bound and gap <= NOTABLE) else None
    return dataclasses.replace(
        failed,
        local_optimum=local_optimum(scenario, schedule, flown, costates) if costates else None,
        status="feasible"
        if not confirmed
        else "optimal"
        if bound and gap <= OPTIMAL_GAP
        else "converged",
        lower_bound_kg=bound,
        message="; ".join(notes) or "converged, and replay confirms the claim",
        initial_mass_kg=flown.initial_mass,
        final_mass_kg=flown.final_mass,
        two_body_deflection_km=two_body and abs(two_body) / 1e3,
        tow_direction=tuple(map(tuple, flown.directions.tolist())),
        deflection_direction=tuple(model.direction.tolist()),
        warnings=warnings_for(scenario, summary, two_body),
        summary=summary,
        schedule=schedule,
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
            try:
                learnt[name] = getattr(validate(Diagnostics, {name: as_json(value)}), name)
            except InputError:
                continue
    return learnt
