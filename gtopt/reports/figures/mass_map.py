"""The map from initial mass to deflection."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...algebra import Array
from ...inputs.loading import load_scenario
from ...results.comparison import Comparison
from ...run.maps.bound_curve import BoundCurve
from ...run.maps.mapping import DeflectionMap, deflection_map
from ...run.solving import DEFAULT_SOLVER, DEFAULT_START
from ...solvers.diagnostics import MassMap
from ..style import add_legend, house_style, literal, panels, pen
from .overlay import Labelled, Results, flown, overlaid

_BEYOND = 2.0
"""The curve runs to this many times the required deflection, which puts the results in its middle.
Where P flattens it ends sooner, since the mass for that may be huge."""

_SHARES = 0.25, 0.5, 0.75, 1.0, 1.25
"""The masses of a cross-check, as shares of what the bound needs beyond the dry mass."""
_ROUTES = "casadi", "pyomo", "cyipopt"

_PIXEL = 1e-3
"""A smaller share of an axis cannot be seen."""


def mass_map(results: Results | DeflectionMap) -> Figure:
    """Draw the deflection against the initial mass, of results or of a `DeflectionMap`.

    For a `Comparison`, an NLP is solved at several masses, to set its optima on the DP's map.
    """
    if isinstance(results, DeflectionMap):
        return _on_the_bound(results, list(_series(results)))
    return _cross_check(results) if isinstance(results, Comparison) else _of_results(results)


@overlaid
def _of_results(results: Labelled) -> Figure:
    """Each result on the bound of P(m1), and below it a close view of claim, replay and bound."""
    results = flown(results)
    lower = 0.3 + 0.17 * len(results)
    figure, (whole, close) = panels(2, 3.0 + lower, share_x=False, ratios=[1.7, lower])
    # The results of a study may be of different missions, each with a bound of its own.
    missions = {r.scenario.limit.initial_mass: r.scenario for r in results.values()}
    for least, scenario in missions.items():
        required, elasticity = scenario.mission.deflection_km, scenario.limit.elasticity
        most = required * (1 + (_BEYOND - 1) / max(elasticity, 1) ** 2)
        bound = _draw_bound(whole, BoundCurve(scenario, _PIXEL).points(most, [(least, required)]))
        whole.axhline(required, color="0.4", linewidth=0.6, linestyle=":")
        close.axvline(least, color="0.4", linewidth=0.8, linestyle="--")
    whole.set(xlim=(0, whole.get_xlim()[1]), ylim=(0, whole.get_ylim()[1]))
    handles, labels = [], list[str]()
    for i, (label, result) in enumerate(results.items()):
        claim, mass = result.claimed_initial_mass_kg or np.nan, result.initial_mass_kg or np.nan
        look = pen(i, markers=True, linestyle="")
        # With a dry mass, a DP's own map is a mere tangent.
        if (own := result.mass_map) and not result.scenario.spacecraft.dry_mass_kg:
            handles += whole.plot(own.initial_mass_kg, own.deflection_km, **pen(i, linewidth=1))
            labels += f"{label}: map", f"{label}: schedule"
        else:
            labels.append(label)
        handles += whole.plot([mass], [result.scenario.mission.deflection_km], **look)
        close.plot([claim, mass], [i, i], color=look["color"], linewidth=1)
        close.plot([claim], [i], "o", color="k", fillstyle="none", markersize=5)
        close.plot([mass], [i], "o", color="k", markersize=2.5)
    close.set_yticks(range(len(results)), [literal(label, 16) for label in results])
    close.set(ylim=(len(results) - 0.4, -0.6), xlabel="$m_1$ (kg): ○ claimed, • replayed, ¦ bound")
    close.locator_params(axis="x", nbins=4)
    add_legend(figure, [bound, *handles], ["bound", *labels])
    return figure


class _Series(NamedTuple):
    label: str
    masses: Array
    km: Array
    is_map: bool
    """Whether it is a DP's value function, which is drawn as a line, and not what a schedule delivers."""


def _cross_check(comparison: Comparison) -> Figure:
    """The DPs' maps of P(m1), an NLP's optima at several masses on them, and below it their differences."""
    results = flown({result.solver: result for result in comparison.results})
    scenario = next(iter(results.values())).scenario
    dry, least = scenario.spacecraft.dry_mass_kg, scenario.limit.initial_mass
    # One recursion gives the whole map, unless it needs a multiplier, which is right for one mass only.
    whole = not (dry or scenario.spacecraft.max_burns)
    maps = {name: r.mass_map for name, r in results.items() if r.mass_map and whole}
    nlps = (name for name, r in results.items() if r.method == "nlp" and name in _ROUTES)
    nlp = next(nlps, DEFAULT_SOLVER)
    solvers = [nlp] if maps else [DEFAULT_START, nlp]
    options = {name: table for name, table in scenario.solver.items() if name in solvers}
    masses = dry + (least - dry) * np.array(_SHARES)
    found = deflection_map(load_scenario(scenario, {"solver": options}), masses.tolist(), solvers)
    series: list[_Series] = []
    for name, own in maps.items():
        km = np.interp(masses, own.initial_mass_kg, own.deflection_km, np.nan, np.nan)
        mass, moved = np.array([[results[name].initial_mass_kg], [scenario.mission.deflection_km]])
        series += (
            _Series(f"{name}: map", masses, km, True),
            _Series(f"{name}: schedule", mass, moved, False),
        )
    return _on_the_bound(found, [*series, *_series(found)])


def _series(found: DeflectionMap) -> Iterator[_Series]:
    order = np.argsort(found.initial_mass_kg)
    masses = np.array(found.initial_mass_kg)[order]
    for solver, points in found.points.items():
        pairs = np.array([(p.claimed_km, p.deflection_km) for p in points], float)
        claimed, delivered = pairs[order].T
        label = max(point.label for point in points) or solver
        if any(point.method == "dp" for point in points):
            yield _Series(f"{label}: map", masses, claimed, True)
            label += ": schedule"
        yield _Series(label, masses, delivered, False)


@house_style()
def _on_the_bound(found: DeflectionMap, series: list[_Series]) -> Figure:
    figure, (whole, close) = panels(2, 3.8, ratios=[1.6, 1])
    handles, labels = [_draw_bound(whole, found.bound_curve)], ["bound"]
    masses, bounds = np.array([found.initial_mass_kg, found.bound_km], dtype=float)
    masses, bounds = masses[order := np.argsort(masses)], bounds[order]
    for i, (label, at, km, is_map) in enumerate(series):
        look = pen(i, markers=len(at) == 1) if is_map else pen(i, markers=True, linestyle="")
        handles += whole.plot(at, km, **look)
        close.plot(at, km - np.interp(at, masses, bounds), **look)
        labels.append(label)
    if len(idle := masses[[next(iter(found.status.values()))[i] == "nothing" for i in order]]):
        handles += whole.plot(idle, 0 * idle, "X", color="k", markersize=4, clip_on=False)
        labels.append("nothing")
    close.axhline(0, color="0.6", linewidth=1, zorder=1)
    whole.set(xlabel="", xlim=(0, None), ylim=(0, None))
    close.set(xlabel="initial mass $m_1$ (kg)", ylabel="P − bound (km)")
    figure.align_ylabels()
    add_legend(figure, handles, labels)
    return figure


def _draw_bound(ax: Axes, curve: MassMap) -> Line2D:
    ax.set(xlabel="initial mass $m_1$ (kg)", ylabel="deflection P($m_1$) (km)")
    (dry, *masses), km = curve.initial_mass_kg, np.array(curve.deflection_km[1:])
    spare = np.subtract(masses, dry)
    km, spare = km[spare > 0], spare[spare > 0]
    if len(km) > 1:  # Between two points, the propellant goes as a power of the deflection.
        drawn = np.union1d(km, np.linspace(km[0], km[-1], 100))
        km, spare = drawn, np.exp(np.interp(np.log(drawn), np.log(km), np.log(spare)))
    return ax.plot(dry + np.append(0, spare), np.append(0, km), color="0.6", linewidth=1)[0]
