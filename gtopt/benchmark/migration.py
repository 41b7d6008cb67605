"""Read what an export of format 1 did not write down, from its own problem.nl.

In that file each variable is multiplied by its scale. A share has none, and is multiplied by the length of
its stage.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..algebra import Array
from ..inputs.scenario import Scenario
from ..model.kinds import HOVERING
from ..model.mesh import GradedStages
from ..model.problem import Problem
from ..model.tow import Legs, Tow
from ..numerics import distinct
from ..solvers.nlp.transcription import Decoder, Indices, registered

_STATES = "start", "log_mass", "deflection", "burns"
_SCALED = *_STATES, "r0", "alpha", "chi", "burn", "passes", "hover_distance"
"""The variables with a scale that scoring reads."""


def reordered(nl: str) -> str:
    """Put all defined variables before the first constraint. The first exports alternate, stage by stage."""
    first, end = nl.index("\nV"), nl.index("\nO0 ")
    if nl.find("\nV", nl.index("\nC0\n"), end) < 0:
        return nl
    segments = sorted(re.split(r"(?=\n[VC])", nl[first:end]), key=lambda each: each[1:2] == "C")
    return "".join([nl[:first], *segments, nl[end:]])


def recovered(
    scenario: Scenario, factors: Mapping[str, Array], upper: Mapping[str, Array]
) -> tuple[dict[str, Array], dict[str, Any], Decoder]:
    """Return the scales, the timing and the decoder, given each variable's factor and upper bound."""
    scales = {
        name: each if name in _SCALED else np.ones(len(each)) for name, each in factors.items()
    }
    for state in scales.keys() & _STATES:
        scales[state][-1] = scales[state][-2]  # No stage follows the last value.
    if "start" not in factors:
        seconds = factors["share" if "share" in factors else "hover_share"]
        return scales, _timing(scenario.problem, seconds), registered("graded").tow
    if scenario.model.kind_of_stages == "equal":
        n = round((factors["passes"] * upper["passes"]).item())
        return scales, {"passes_per_stage": n}, registered("equal").tow
    return scales, {}, _guided


def _timing(problem: Problem, seconds: Array) -> dict[str, Any]:
    """Lay stages of given lengths end to end, through the spans in which the engine runs."""
    lit = GradedStages(problem, distinct([0, problem.lead_time], problem.engine.switches)).spans
    before = np.append(0, np.cumsum(lit[1] - lit[0]))
    middle = np.cumsum(seconds) - seconds / 2
    span = np.searchsorted(before[1:-1], middle)
    middle += lit[0][span] - before[span]
    first, last = middle - seconds / 2, middle + seconds / 2
    mesh = GradedStages(problem, distinct([0, problem.lead_time], first[1:], last[:-1]))
    return {
        "start_s": first,
        "end_s": last,
        "pause_first": mesh.parabolas[1, mesh.interval(middle)] > 0,
    }


def _guided(
    problem: Problem, timing: Mapping[str, Any], x: Mapping[str, Array], stages: Indices
) -> Tow:
    """Read a point of stages that each have a start, one manoeuvre, and a number of its cycles."""
    first, last, legs = x["start"][:-1], x["start"][:-1].copy(), {}
    columns = {problem.manoeuvre: ("r0", "alpha", "chi", "burn"), HOVERING: ("hover_distance",)}
    for kind, names in columns.items():
        if names[0] in x:
            own = stages[names[0]]
            controls = np.column_stack([x[name] for name in names if name in x])
            seconds = x["passes"][own] * kind.evaluate(problem.site, controls).period
            legs[kind] = Legs(own, first[own], seconds, controls)
            last[own] += seconds
    return Tow(first, last, legs)
