"""A result's message and its warnings. Each names the key that helps."""

import math
from collections.abc import Iterator

import numpy as np

from ..astro.deflection.planets import Planets
from ..astro.nbody.ephemeris import EARTH
from ..constants import AU, DAY
from ..inputs.dates import today
from ..inputs.scenario import Scenario, advised_passes, simplifications
from ..inputs.trajectories import real_encounter
from ..numerics import significant
from ..relaxation.bound import ACCURACY
from ..solvers.interface import Solution
from .envelope import hovering_gain
from .record import CLAIM_TOLERANCE, OPTIMAL_GAP
from .summary import Summary

_FORMULA_ERROR = 0.01
"""Beyond this, the paper's formula changes the third digit of a mass."""
_ROUGH = 0.01 * AU
"""Up to this distance, v∞ from five elements is within about 1% of JPL's."""
_TOO_LONG = 2.5
"""Stages this many times as long as gtopt would choose err by about 0.1%."""

_STRAINED = 1.5
"""An elasticity at which a third of any added mass is lost to the engine's limit."""

_SAME_ENCOUNTER = 30 * DAY
"""A listed approach to Earth this close to the date is the encounter itself, and no flyby."""
_VAGUE = 0.25
"""With a larger share of error, even the first digit of a distance is in doubt."""
_FAR_MORE = 10
"""A tow that changes the miss by under a tenth does not decide whether the asteroid hits."""

_WORTH_TELLING = 0.01
"""A smaller share of the mass is within what the assumed Isp or plume angle changes."""
_FIRST_ORDER = 0.1
"""A larger first-order gain can be twice the real one, and is not quoted."""
_MOST_STARTS = 20_000
"""Twice what electric engines are rated for."""
_LONGEST_LIFE_H = 50_000
_FAR_FROM_SUN = 1.5 * AU
"""Beyond this, an array gives under half of its power at 1 au."""


def warnings_for(scenario: Scenario, summary: Summary, two_body: float | None) -> tuple[str, ...]:
    """Return the warnings. `two_body` is what a secular result really delivers [m], with its sign."""
    return (
        *_of_spacecraft(scenario, summary),
        *_of_thrusters(scenario, summary),
        *_of_absent_keys(scenario, summary),
        *_of_deflection(scenario, summary, two_body),
    )


def why_failed(scenario: Scenario, solution: Solution, fault: str) -> str:
    """Return the message of a result that has a fault. A solver that gives no schedule has said why."""
    said = [str(solution.message)] if solution.message else []
    reasons = said if said and not len(solution.schedule) else [fault, *said]
    return "; ".join([*reasons, *_remedies(scenario)])


def account_of(scenario: Scenario, solution: Solution, mass: float) -> str:
    """Return the message of a result whose schedule needs a mass [kg] under replay."""
    error, gap = solution.claimed_initial_mass_kg / mass - 1, mass / scenario.limit.initial_mass - 1
    notes, free = [], not solution.added_constraints
    if solution.converged and scenario.limit.sure and gap > OPTIMAL_GAP and free:
        unless = "" if scenario.problem.coasting else ", or the cost of never pausing"
        notes.append(f"{gap:.1%} above the bound, so a local or coarse optimum{unless}")
    if solution.message or not solution.converged:
        notes.append(
            str(solution.message or f"the solver did not converge: {solution.termination}")
        )
    if abs(error) > CLAIM_TOLERANCE:
        side = "below" if error < 0 else "above"
        notes.append(f"the claim is {abs(error):.2%} {side} what replay needs")
    if gap > OPTIMAL_GAP or abs(error) > CLAIM_TOLERANCE:
        notes += _remedies(scenario)
    return "; ".join(notes) or "converged, and replay confirms the claim"


def _remedies(scenario: Scenario) -> Iterator[str]:
    """Say what to change, if the stages are too long or too much is asked of the engine."""
    bound, engine, n = scenario.limit, scenario.problem.engine, scenario.model.passes_per_stage
    if n and n > _TOO_LONG * (advised := advised_passes(scenario)):
        yield (
            f"model.passes_per_stage = {n} makes the stages too long for this tow, so remove that key to let "
            f"gtopt choose them, or lower it to {advised}"
        )
    if not engine.impulsive and bound.elasticity >= _STRAINED:
        helps = {
            "spacecraft.max_burns": bound.tow.multipliers.burns,
            "spacecraft.thrust_n": scenario.spacecraft.thrust_n,
            "spacecraft.array_kw": np.any(bound.cells.engine.thrust < engine.rated.thrust),
            "mission.lead_time_yr": True,
        }
        yield (
            f"the engine is near its ceiling, where 1% more deflection takes {bound.elasticity:.2g}% more "
            f"mass, so raise {' or '.join(filter(helps.get, helps))}, or lower mission.deflection_km"
        )


def _of_spacecraft(scenario: Scenario, summary: Summary) -> Iterator[str]:
    below = 1 - summary.wet_mass_kg / scenario.limit.initial_mass
    if not scenario.limit.sure:
        yield (
            "there is no lower bound and no gap, since the search for the bound did not converge or the "
            "engine is barely strong enough"
        )
    elif not scenario.limit.holding_for(summary.wet_mass_kg):
        yield (
            f"there is no lower bound and no gap, since this schedule is {below:.2%} lighter than the "
            "bound that was found"
        )
    elif scenario.limit.loose and -below > ACCURACY:
        yield (
            "the lower bound is loose here, since two different tows tie in its dual problem, so some or "
            "all of the gap may be the bound's"
        )
    wet, body = summary.wet_mass_kg, scenario.asteroid
    if summary.dry_mass_kg < 0.1 * wet:
        table = scenario.spacecraft.table
        isp = "take an engine of higher Isp" if table else "raise spacecraft.isp_s"
        yield (
            f"only {100 * summary.dry_mass_kg / wet:.2g}% of the mass is left at the end; set "
            f"spacecraft.dry_mass_kg to that of a real bus, or {isp}"
        )
    if wet < 10:
        yield "a tractor under 10 kg is no spacecraft; set spacecraft.dry_mass_kg"
    if wet > 1e5:
        yield (
            "a tractor over 100 t cannot be launched; raise mission.lead_time_yr, "
            "or lower mission.deflection_km"
        )
    if wet > 0.01 * body.mass_kg:
        yield "the tractor has over 1% of asteroid.mass_kg, and the model takes it as far lighter"
    if not 100 <= body.density <= 10_000:
        yield f"asteroid.mass_kg and radius_m give an odd density, {body.density:.3g} kg/m³"


def _of_thrusters(scenario: Scenario, summary: Summary) -> Iterator[str]:
    """Tell where a real engine could not be used as the tow uses it."""
    craft, firing = scenario.spacecraft, summary.firing_h
    if not (craft.table and firing):
        return
    if summary.hover_h and craft.thruster_count < 2:
        yield "the tractor hovers on one thruster, and a real hover needs two; set spacecraft.thrusters = 2"
    if firing > _LONGEST_LIFE_H:
        yield (
            f"the engine fires for {firing:,.0f} h, and the longest life test of an ion engine was about "
            f"{_LONGEST_LIFE_H:,} h; lower mission.lead_time_yr, or carry spares in spacecraft.dry_mass_kg"
        )


def _saving(gain: float) -> str:
    return f", by up to about {-math.expm1(-gain):.0%}" if gain < _FIRST_ORDER else ""


def _of_absent_keys(scenario: Scenario, summary: Summary) -> Iterator[str]:
    """Tell where hovering, a budget of burns or an array would change the answer, if it is not given."""
    settings = " and ".join(setting for _, setting in simplifications(scenario))
    craft, also = scenario.spacecraft, settings and f", with {settings}"
    if craft.hovering is None and (gain := hovering_gain(scenario.limit)) > _WORTH_TELLING:
        yield (
            f"a tractor that may hover would be lighter{_saving(gain)}; "
            f"set spacecraft.hovering = true{also}"
        )
    if scenario.problem.engine.impulsive:
        return
    if craft.max_burns is None and summary.burns > _MOST_STARTS:
        yield (
            f"the engine is started {summary.burns:,} times, and electric ones are rated for about "
            f"10,000; set spacecraft.max_burns{also}"
        )
    if craft.array_kw is None and (furthest := _furthest(scenario, summary)) > _FAR_FROM_SUN:
        table = "" if craft.table else " and spacecraft.engine or throttle"
        yield (
            f"the engine has full power at {furthest / AU:.2f} au, where sunlight is "
            f"{(AU / furthest) ** 2:.0%} of that at Earth; for a solar array, set "
            f"spacecraft.array_kw{table}{also}"
        )


def _furthest(scenario: Scenario, summary: Summary) -> float:
    """Return the greatest distance from the Sun while towing [m]."""
    model = scenario.problem.deflection_model
    ends, times = np.ravel([(w.start_s, w.end_s) for w in summary.windows]), model.times()
    towing = np.searchsorted(ends, times) % 2 == 1
    return float(model.distance(np.append(ends, times[towing])).max())


def _of_deflection(scenario: Scenario, summary: Summary, two_body: float | None) -> Iterator[str]:
    problem = scenario.problem
    start = scenario.date_at(summary.windows[0].start_s)
    if start and start < today():
        yield (
            f"the tow begins on {start:%Y-%m-%d}, which is in the past; for one that can still be "
            "flown, lower mission.lead_time_yr or choose a later encounter.date"
        )
    if isinstance(problem.deflection_model, Planets):
        yield from problem.deflection_model.response.uncertainties
        yield from _of_miss(scenario)
        return
    if two_body is not None and abs(two_body / problem.deflection - 1) > _FORMULA_ERROR:
        sense = ", in the opposite direction" if two_body < 0 else ""
        yield (
            f"this tow really moves the asteroid {abs(two_body) / 1e3:.5g} km{sense}, where the "
            f"paper's formula gives {problem.deflection / 1e3:g} km; set model.deflection = "
            '"two-body" to optimise that, or check it with gtopt verify'
        )
    if scenario.approach and scenario.approach.distance > _ROUGH:
        yield (
            f"on encounter.date the orbit misses Earth by {scenario.approach.distance / AU:.3f} au; "
            f"beyond {_ROUGH / AU:g} au the encounter's geometry is rough"
        )
    if start:
        towing = problem.lead_time - summary.windows[0].start_s
        flybys = [
            f"{flyby.body} on {flyby.date:%Y-%m-%d} at {flyby.distance_au:.2g} au"
            for flyby in scenario.asteroid.flybys or ()
            if 0 < (flyby.date - start).total_seconds() < towing - _SAME_ENCOUNTER
        ]
        if flybys:
            yield (
                f"the tow ignores a flyby ({', '.join(flybys)}), which can multiply or reverse the "
                'deflection; with a real trajectory, set model.deflection = "planets"'
            )


def _of_miss(scenario: Scenario) -> Iterator[str]:
    """Compare the real trajectory's miss with its error and with the deflection, if it is predictable."""
    assert scenario.encounter.date
    encounter = real_encounter(scenario.asteroid, scenario.encounter.date)
    if encounter.horizon:
        return
    distance, error = encounter.approach.distance, encounter.distance_error
    moved = scenario.problem.deflection
    if error > max(_VAGUE * distance, EARTH.radius):
        yield (
            f"the encounter's distance, {distance / AU:.2g} au, "
            f"is uncertain by up to {error / AU:.2g} au"
        )
    if distance - error - EARTH.radius > _FAR_MORE * moved:
        miss_km = significant(distance / 1e3, 2)
        yield (
            f"untowed, the asteroid misses Earth by about {miss_km:,.0f} km from its centre, far more "
            f"than the {moved / 1e3:g} km that it is moved; the tow averts no impact at this encounter"
        )
