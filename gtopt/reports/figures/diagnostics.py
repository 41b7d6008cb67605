"""Inside a solver: an NLP's convergence, the costate of mass, and a DP's value function and policy."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from ...algebra import Array
from ...constants import YEAR
from ...model.kinds import HOVERING
from ...model.manoeuvres import kinds_of
from ...results.result import Result
from ...solvers.diagnostics import Costates, Trace, ValueFunction
from ..style import literal, panels, pen
from .histories import control_panels, label_controls, mark_hovers, own_controls, shade
from .overlay import TIME, Labelled, finish, having, overlaid, rivals

_SAME = 1e-12
"""Objectives that differ by a smaller share are one point, rounded in two ways."""
_HUGE = 1e16
"""A log axis has no place for an overflow, so it is drawn here."""

_WANTED = "a value function; the DP solvers give one, but a result file does not keep it"


@overlaid
def convergence(results: Labelled) -> Figure:
    """Draw an NLP's distance from the best final mass, and two KKT residuals, against iteration.

    A marker ends each solve, and a dotted line parts it from the next. A zero has no place on a log axis,
    and is left out: the best run's last distance is zero by definition, and not by merit.
    """
    traces = having(results, lambda result: result.trace, "a trace; the NLP solvers give one")
    figure, axes = panels(3, 4.4)
    for i, (label, trace) in enumerate(traces.items()):
        best = _best_mass(rivals(results[label], results)) or trace.objective_kg[-1]
        distance = np.abs(np.array(trace.objective_kg) - best) / best
        entries, iteration = _iterations(trace, results[label].iterations)
        solve, look = np.array(trace.solve)[entries], pen(i, markers=True)
        curves = distance * (distance > _SAME), trace.infeasibility, trace.stationarity
        for ax, curve in zip(axes, curves, strict=True):
            shown = (values := np.minimum(curve, _HUGE)[entries]) > 0
            ax.plot(iteration[shown], values[shown], markevery=_lasts(solve[shown]), **look)
            rule = {"color": look["color"], "linewidth": 0.6, "linestyle": ":", "zorder": 1}
            ends = iteration[_lasts(solve)[:-1]]
            ax.vlines(ends, 0, 1, transform=ax.get_xaxis_transform(), **rule)
    labels = "|$m_1$ − best| / best", "infeasibility", "stationarity"
    for ax, label in zip(axes, labels, strict=True):
        if not any(np.size(line.get_ydata()) for line in ax.get_lines()):
            ax.set_ylim(_SAME, 1)
        ax.set(ylabel=label, yscale="log")
        ax.minorticks_off()
        ax.grid(visible=False, axis="x")
    axes[0].set_xlim(left=0)
    axes[0].locator_params(axis="x", integer=True)
    names = (f"{n} (not counted)" if results[n].iterations is None else n for n in traces)
    return finish(figure, names, "iteration (a marker ends each solve)")


def _lasts(solve: NDArray[np.intp]) -> list[int]:
    """Return the index of the last entry of each solve."""
    return list(np.flatnonzero(np.diff(solve, append=0)))


def _best_mass(results: list[Result]) -> float | None:
    """Return the least claim. One that has not converged may be infeasible, so it is a last resort."""
    claims = [
        (not r.converged, mass) for r in results if r.trace and (mass := r.claimed_initial_mass_kg)
    ]
    return min(claims)[1] if claims else None


def _iterations(trace: Trace, total: int | None) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the entries that can be placed, and the number of the iteration of each.

    A solver that cannot report its iterates leaves one entry for each solve. All that is then known is
    that it took `total` iterations to reach the last, and without that count nothing can be placed.
    """
    entries = np.arange(len(trace.solve))
    if len(set(trace.solve)) < len(entries):
        return entries, entries + 1
    last = entries[:0] if total is None else entries[-1:]
    return last, np.full_like(last, total or 0)


@overlaid
def costates(results: Labelled) -> Figure:
    """Draw ξ = ∂η/∂m along the tow and, below it, each curve's difference from its reference.

    The reference is the lightest NLP on the same problem or, without one, the lightest result.
    """
    curves = having(results, lambda r: r.costates, "costates; a DP or a converged NLP gives them")
    shown = {label: results[label] for label in curves}
    references = {label: _reference(rivals(result, shown)) for label, result in shown.items()}
    compared = any(references[label] is not curve for label, curve in curves.items())
    figure, axes = panels(2, 3.4, ratios=[3, 2]) if compared else panels(1, 2.5)
    for i, (label, curve) in enumerate(curves.items()):
        axes[0].plot(np.array(curve.time_s) / YEAR, curve.mass_m_per_kg, **pen(i))
        if compared:
            time, value = np.array(references[label].time_s), references[label].mass_m_per_kg
            difference = np.interp(time, curve.time_s, curve.mass_m_per_kg) - value
            axes[1].plot(time / YEAR, 100 * difference / value[0], **pen(i))
    axes[0].set_ylabel("costate ξ = ∂η/∂m (m/kg)")
    if compared:
        axes[1].set_ylabel("difference\n(% of the first ξ)")
    return finish(figure, curves)


def _reference(results: list[Result]) -> Costates:
    ranked = sorted(results, key=lambda r: (r.method != "nlp", r.initial_mass_kg or math.inf))
    return next(result.costates for result in ranked if result.costates)


@overlaid
def value(results: Labelled) -> Figure:
    """Draw a DP's V(τ) and, below it, the cost-to-go J(τ, m) at η = 0 of the first result that has one."""
    functions = having(results, lambda result: result.value_function, _WANTED)
    tables = [
        (label, own.time_s, own.mass_kg, own.cost_to_go_km[:, :, 0])
        for label, own in functions.items()
        if own.mass_kg is not None and own.cost_to_go_km is not None
    ]
    figure, axes = panels(2, 4.0) if tables else panels(1, 2.5)
    for i, own in enumerate(functions.values()):
        axes[0].plot(own.time_s / YEAR, own.mass_m_per_kg, **pen(i))
    axes[0].set_ylabel("value V(τ) (m/kg)")
    finish(figure, functions)
    if tables:
        _cost_to_go(axes[1], *tables[0])
    return figure


@overlaid
def policy(results: Labelled) -> Figure:
    """Draw a DP's best manoeuvre at every time node. Pauses are shaded, and hovers hatched."""
    functions = having(results, lambda result: result.value_function, _WANTED)
    tables = [own_controls(_controls(own)) for own in functions.values()]
    figure, axes = control_panels(tables)
    key = {}
    for i, (own, table) in enumerate(zip(functions.values(), tables, strict=True)):
        pauses = _spans(own, np.isnan(own.r0_m))
        for ax, column in zip(axes, table.T, strict=False):
            ax.plot(own.time_s / YEAR, column, drawstyle="steps-post", **pen(i))
        look = {"facecolor": pen(i)["color"], "alpha": 0.15}
        shade(axes, pauses, **look)
        if len(pauses):
            key["pause"] = Patch(facecolor="0.85") if len(functions) > 1 else Patch(**look)
    spans = [_spans(own, kinds_of(_controls(own)) == HOVERING) for own in functions.values()]
    key |= (hovers := mark_hovers(axes, spans))
    label_controls(axes, bool(hovers))
    return finish(figure, functions, TIME, **key)


def _cost_to_go(ax: Axes, label: str, time: Array, mass: Array, cost: Array) -> None:
    bands = ax.contourf(time / YEAR, mass, cost.T, levels=10, cmap="cividis")
    name = literal(f"J of {label} at η = 0 (km)", 28)
    ax.figure.colorbar(bands, ax=ax, label=name, pad=0.03)
    ax.set_ylabel("mass m (kg)")
    ax.grid(visible=False)


def _controls(function: ValueFunction) -> Array:
    columns = function.r0_m, function.alpha_per_m, function.chi_sqrt_m, function.burn_s
    return np.column_stack([column for column in columns if column is not None])


def _spans(function: ValueFunction, nodes: NDArray[np.bool_]) -> Array:
    """Return rows (start, duration) [yr] of runs of nodes. The last is the encounter, and starts nothing."""
    (edges,) = np.nonzero(np.diff(nodes[:-1], prepend=False, append=False))
    start, end = function.time_s[edges].reshape(-1, 2).T
    return np.column_stack([start, end - start]) / YEAR
