"""Run several solvers on one scenario, and cross-check them."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from .. import interrupts, progress
from ..errors import TooLargeError, check_type
from ..inputs.loading import DEFAULT, Source, load_scenario
from ..inputs.scenario import Scenario
from ..relaxation import baselines as classical
from ..results.comparison import Comparison
from ..results.findings import Finding, cross_check, of_starts, of_time_grid
from ..results.record import OPTIMAL_GAP
from ..results.result import Result
from ..results.scoring import blank_result
from ..solvers import registry
from ..solvers.registry import Choice
from .solving import (
    COARSE,
    COLD,
    DEFAULT_START,
    Start,
    WarmStart,
    check_options,
    checked_start,
    loaded,
    run,
    solver_of,
    start_for,
    start_from,
)

_ROUTE, _STARTS = "casadi", (COLD, "dp", DEFAULT_START)
_FINER = 8
"""So many times the time nodes leave an eighth of their error at most."""


def compare(
    scenario: Source = DEFAULT,
    solvers: Iterable[Choice] | Choice | None = None,
    *,
    baselines: bool = False,
    warm_start: WarmStart = DEFAULT_START,
) -> Comparison:
    """Solve a scenario with each solver, and cross-check the answers.

    Args:
        scenario: A scenario, or anything that `load_scenario` reads.
        solvers: Each as for `solve`; by default, all that are installed but `ampl` and
            `frontier-nlp`, and then `casadi` is also run from cold and from each DP.
        baselines: Whether to size the classical tractors too.
        warm_start: As for `solve`. Every solver that takes a start gets the same one.

    Raises:
        InputError: If the scenario or the options are wrong, or the work is too large for every solver.
    """
    scenario = load_scenario(scenario)
    chosen, warm_start = chosen_solvers(solvers), checked_start(warm_start)
    check_options(scenario, chosen.values(), warm_start)
    if reason := scenario.weak_engine:
        failed = tuple(blank_result(scenario, name, "failed", reason) for name in chosen)
        return Comparison(results=failed, findings=(Finding("engine", False, f"{reason}."),))
    _ = scenario.stage_model
    with interrupts.guarded():
        results = _results(scenario, chosen, warm_start)
        starts = [] if solvers else list(_starts(scenario, results))
        progress.report("baselines")
        tractors = classical.baselines(scenario.limit) if baselines else []
        finer = _on_finer_grid(scenario, results.get("dp"))
    every = [*(results[name] for name in chosen), *starts]
    if any(result.lower_bound_kg is None for result in every):  # One has beaten it.
        every = list(map(_without_bound, every))
    ordered, starts = every[: len(chosen)], every[len(chosen) :]
    findings = [*of_starts(starts, ordered), *(of_time_grid(results["dp"], finer) if finer else ())]
    return Comparison(
        results=tuple(ordered),
        findings=(*findings, *cross_check(ordered, tractors)),
        baselines=tuple(tractors),
        starts=tuple(starts),
    )


def _results(
    scenario: Scenario, chosen: dict[str, Choice], warm_start: WarmStart
) -> dict[str, Result]:
    """Run each solver. The one that gives the start goes first, and so runs only once."""
    results: dict[str, Result] = {}
    refusals: list[TooLargeError] = []
    starter = solver_of(warm_start)
    start: WarmStart | Start = warm_start
    for name, choice in sorted(chosen.items(), key=lambda item: item[1] != starter):
        try:
            # Each solver makes its own continuation.
            solver = start != COARSE and choice != starter and loaded(choice)
            if solver and solver.takes_start:
                start = start_for(scenario, start)
            results[name] = run(scenario, choice, DEFAULT_START if choice == starter else start)
        except TooLargeError as error:
            refusals.append(error)
            results[name] = blank_result(scenario, name, "skipped", str(error))
        if choice == starter:
            start = start_from(results[name])
    if len(refusals) == len(chosen):
        raise refusals[0]
    return results


def _starts(scenario: Scenario, results: dict[str, Result]) -> Iterator[Result]:
    """Yield one route's result from each start. It is skipped where that start has no schedule."""
    for name in _STARTS:
        dp, known = results.get(name), results[_ROUTE]
        if known.provenance.get("warm_start") == name:
            yield known
        elif known.status != "skipped" and (dp is None or len(dp.schedule)):
            yield run(scenario, _ROUTE, start_from(dp) if dp else None)
        else:
            why = known.message if known.status == "skipped" else f"{name} has no schedule"
            skipped = blank_result(scenario, _ROUTE, "skipped", why)
            yield replace(skipped, provenance=skipped.provenance | {"warm_start": name})


def _on_finer_grid(scenario: Scenario, dp: Result | None) -> Result | None:
    """Return `dp` with more time nodes, if it is far from the bound on those that the scenario gives."""
    nodes = scenario.solver.get("dp", {}).get("time_nodes")
    if not (dp and nodes and (dp.gap or 0) > OPTIMAL_GAP):
        return None
    # On the same grids the two DPs agree, and the one with fewer states is far quicker.
    finer = {"solver.dp.time_nodes": _FINER * nodes, "solver.dp-reduced": {"grids": "dp"}}
    with suppress(TooLargeError):
        return run(load_scenario(scenario, finer), "dp-reduced", None)
    return None


def _without_bound(result: Result) -> Result:
    status = "converged" if result.status == "optimal" else result.status
    return replace(result, lower_bound_kg=None, status=status)


def chosen_solvers(solvers: Iterable[Choice] | Choice | None) -> dict[str, Choice]:
    """Return the solvers asked for, by name. Without any, it is all that are installed."""
    if isinstance(solvers, str) or callable(solvers):
        solvers = [solvers]
    check_type("solvers", solvers, (Iterable, type(None)), "a list of names or functions")
    usual = (name for name in registry.installed() if name not in registry.ON_REQUEST)
    return registry.by_name(solvers or usual)
