"""Figures of results, for scripts and notebooks. docs/figures.md describes each.

Every function returns a matplotlib `Figure` in the house style. `chance` and `asteroids` take a `Sizing`. The
others take a `Result`, a `Comparison`, a list of results, or a mapping of labels to results. Results that
lack the figure's data are left out, and if that is all of them, the function raises `InputError`. Pyplot and
your own settings are not touched.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from matplotlib.figure import Figure

from .errors import check_type
from .reports import figures
from .reports.figures import sizing
from .reports.figures.mass_map import cross_check, deflection_map
from .reports.style import house_style
from .results.result import Result
from .run.comparing import Comparison
from .run.maps.mapping import DeflectionMap
from .run.sizing.answer import Sizing

__all__ = [
    "asteroids",
    "chance",
    "controls",
    "convergence",
    "costates",
    "direction",
    "kinds",
    "leverage",
    "mass_map",
    "passes",
    "policy",
    "speed",
    "states",
    "thrust",
    "value",
    "value_error",
]

_Results: TypeAlias = Result | Comparison | Iterable[Result] | Mapping[str, Result]
_WANTED = "a result, a comparison, or a list or mapping of results"


def passes(results: _Results) -> Figure:
    """Draw the first, the strongest and the most frugal pass and hover to scale, with the plumes."""
    return _draw("pass", results)


def states(results: _Results) -> Figure:
    """Draw the deflection, the stage index and the mass against time."""
    return _draw("states", results)


def controls(results: _Results) -> Figure:
    """Draw r0, α and χ against time."""
    return _draw("controls", results)


def speed(results: _Results) -> Figure:
    """Draw χ above the asteroid's speed."""
    return _draw("speed", results)


def thrust(results: _Results) -> Figure:
    """Draw the thrust that is available and used, and the kind of each stage, against time."""
    return _draw("thrust", results)


def kinds(results: _Results) -> Figure:
    """Draw the mass against time, above the kind of each stage: passes, a hover or a pause."""
    return _draw("kinds", results)


def direction(results: _Results) -> Figure:
    """Draw the direction of the tow against time."""
    return _draw("direction", results)


def leverage(results: _Results) -> Figure:
    """Draw the leverage by each deflection model that the first result's scenario allows."""
    return _draw("leverage", results)


def mass_map(results: _Results | DeflectionMap) -> Figure:
    """Draw the deflection against the initial mass, of results or of a `DeflectionMap`.

    For a `Comparison`, an NLP is solved at several masses, to set its optima on the DP's map.
    """
    with house_style():
        if isinstance(results, DeflectionMap):
            return deflection_map(results)
        if isinstance(results, Comparison):
            return cross_check(results)
    return _draw("map", results)


def convergence(results: _Results) -> Figure:
    """Draw an NLP's distance from the best objective, infeasibility and stationarity against iteration."""
    return _draw("convergence", results)


def costates(results: _Results) -> Figure:
    """Draw V = ∂η/∂m along the tow, and how far each result's is from the NLP's."""
    return _draw("costates", results)


def value(results: _Results) -> Figure:
    """Draw a DP's value function V(τ) and, for `dp`, its cost-to-go over time and mass."""
    return _draw("value", results)


def policy(results: _Results) -> Figure:
    """Draw a DP's best manoeuvre at every time, with its pauses shaded and its hovers hatched."""
    return _draw("policy", results)


def value_error(results: _Results) -> Figure:
    """Draw an MDP solver's value function against the true one, along its rollout and over all states."""
    return _draw("value_error", results)


def chance(found: Sizing) -> Figure:
    """Draw the chance of success against the wet mass."""
    check_type("found", found, Sizing, "what gtopt.size returns")
    with house_style():
        return sizing.chance(found)


def asteroids(found: Sizing) -> Figure:
    """Draw the plane of diameter and density, with the distribution and what the spacecraft can move."""
    check_type("found", found, Sizing, "what gtopt.size returns")
    with house_style():
        return sizing.asteroids(found)


def _draw(name: str, results: _Results) -> Figure:
    with house_style():
        return figures.ALL[name](_labelled(results))


def _labelled(results: _Results) -> dict[str, Result]:
    """Label results by their keys, or else by their solvers. Labels that repeat are numbered."""
    if isinstance(results, Result):
        results = [results]
    elif isinstance(results, Comparison):
        results = results.results
    check_type("results", results, Iterable, _WANTED)
    given = list(results.values() if isinstance(results, Mapping) else results)
    for result in given:
        check_type("results", result, Result, _WANTED)
    names = list(map(str, results)) if isinstance(results, Mapping) else [r.label for r in given]
    counts = Counter(names)
    return {
        f"{name} ({place})" if counts[name] > 1 else name: result
        for place, (name, result) in enumerate(zip(names, given, strict=True), start=1)
    }
