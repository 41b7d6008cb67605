"""`verify`: judge a result by what the integrations measure."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from .. import progress
from ..algebra import Array
from ..constants import AU
from ..inputs.predictability import why_uncertain, why_unpredictable
from ..inputs.scenario import Scenario
from ..model.engine import Engine
from ..model.feasibility import holds, margins, worst
from ..model.kinds import HOVERING
from ..model.manoeuvres import AnyPass, ByKind, thrust_limit
from ..model.problem import Problem
from ..model.replay import replay
from ..model.schedule import Schedule
from ..results.reading import Claim, ResultSource, load_claim
from ..results.record import CLAIM_TOLERANCE
from .hovers import measure_hovers
from .passes import measure
from .power import SolarPower
from .reference import NoBPlaneError, ReferenceTrajectory, about_the_sun, across, among_the_planets
from .tow import MeasuredTow, measured_tow, moves
from .verdict import BURN_TOLERANCE, OF_THE_CLAIM, SHORTFALL, Fault, Verification

_CURVE_POINTS = 80
"""Enough for a smooth curve one column wide."""
_AMPLE = 30.0
"""A change of speed Δv moves the asteroid by about Δv·t_e. Beyond this many times the requirement, a
lighter tractor is flown and its effect scaled up: an absurd mass would throw the asteroid into the Sun."""
_OF_BURNS = ("plume_clearance", "burn_altitude", "thrust", "deflection", "dry_mass", "final_mass")
"""The margins that depend on how a finite burn is integrated."""


@dataclass(frozen=True, eq=False)
class _Displacement:
    """What the tow does along one reference trajectory."""

    moves: Array
    """In the b-plane, as rows (T, N, H) [m], for each end of the tow. The last is the whole tow's."""
    normal: Array

    @property
    def distances_km(self) -> list[float]:
        return [0.0, *(np.linalg.norm(self.moves, axis=1) / 1e3).tolist()]

    def along(self, promise: Array) -> float:
        """Return the whole move [m] along the part of a direction that lies in the b-plane."""
        direction = across(self.normal, promise)
        size = np.linalg.norm(direction)
        return float(self.moves[-1] @ direction / size) if size else 0.0


class _Ledger:
    """Each constraint's worst margin, and the faults among them."""

    def __init__(self, finite_burns: bool) -> None:
        self._lenient = _OF_BURNS if finite_burns else ()
        self.margins: dict[str, float] = {}
        self.faults: list[Fault] = []

    def each_stage(self, name: str, row: Array, why: str = "") -> None:
        stage, least = worst(row)
        self.margins[name] = least
        if not self._holds(name, least):
            others = np.count_nonzero([not self._holds(name, margin) for margin in row]) - 1
            also = f", and {others} more stages break it" if others else ""
            text = f"stage {stage + 1} breaks {name} by {-least:.2g} of its limit{why}{also}"
            self.faults.append(Fault(name, stage + 1, text))

    def whole_mission(self, name: str, margin: float, text: str) -> None:
        self.margins[name] = float(margin)
        if not self._holds(name, margin):
            self.faults.append(Fault(name, None, f"{name}: {text}"))

    def _holds(self, name: str, margin: float) -> bool:
        return margin >= -BURN_TOLERANCE if name in self._lenient else holds(margin)


def verify(result: ResultSource) -> Verification:
    """Check a result against the equations of motion.

    Args:
        result: A result, its JSON file, or the parsed document. Only `format`, `scenario`,
            `initial_mass_kg` and `schedule` are needed, so it may come from another program.
            Without `tow_direction`, the tow is against the velocity.

    Raises:
        InputError: If the file is damaged or of a newer format. A result that is readable but wrong
            gives `ok == False` instead.
    """
    claim = load_claim(result)
    scenario, schedule, mass = claim.scenario, claim.schedule, claim.initial_mass_kg
    problem, model = scenario.problem, scenario.deflection_model
    known: dict[str, Any] = {
        "initial_mass_kg": mass,
        "required_deflection_km": problem.deflection / 1e3,
        "deflection_model": model,
    }
    progress.report("verify: passes")
    arc, closest = _measure(problem, schedule)
    if fault := _unflyable(problem, schedule, closest):
        return Verification(faults=(fault,), **known)

    power = None
    if scenario.spacecraft.array_kw:
        power = SolarPower(scenario.spacecraft, _own_reference(scenario))
    # The model is asked only for the paper's formula and rows. The engine and the budget are judged here.
    steady = replace(problem, engine=Engine(problem.engine.rated), max_burns=None)
    ledger = _Ledger(schedule.burn_s is not None or bool(problem.thrust))
    with np.errstate(all="ignore"):
        tow = measured_tow(claim, arc, power)
        _judge_stages(ledger, claim, steady, arc, closest, tow)
        if power:
            _judge_power(ledger, claim, arc, tow, power)
        _judge_burns(ledger, claim)
        replayed = replay(steady, tow.schedule, cast(AnyPass, tow.arc), tow.directions)
        formula = mass * replayed.reach[1:][tow.lasts]
        if model == "secular":
            _judge_deflection(ledger, claim, tow, formula[-1], allowance=0.0)
        _judge_final_mass(ledger, claim, tow)

    # A tow whose stages overlap or end late has no one history to integrate.
    if holds(ledger.margins["no_overlap"]) and holds(ledger.margins["ends_by_encounter"]):
        reference = power.reference if power else _own_reference(scenario)
        delivered = _integrate(ledger, claim, tow, formula, reference)
        if all(fault.constraint in OF_THE_CLAIM for fault in ledger.faults):
            known |= delivered | _propellant(claim, tow)
    finite = {name: margin for name, margin in ledger.margins.items() if np.isfinite(margin)}
    return Verification(faults=tuple(ledger.faults), margins=finite, **known)


def _propellant(claim: Claim, tow: MeasuredTow) -> dict[str, float]:
    """Return what the tow burns, under both of its documented names, if there is a throttle table."""
    burnt = claim.initial_mass_kg * float(1 - tow.mass_ratio[-1])
    names = ("propellant_kg", "throttled_propellant_kg") if claim.scenario.spacecraft.table else ()
    return dict.fromkeys(names, burnt)


def _measure(problem: Problem, schedule: Schedule) -> tuple[AnyPass, Array]:
    """Return what each stage does, and its arc's least distance [m]: NaN if it cannot be flown at all."""
    arc, closest = measure(problem.site, schedule.controls)
    if not (hovers := schedule.passes == 0).any():
        return arc, closest
    resting = measure_hovers(problem.site, schedule.r0_m)
    no_arc = np.where(np.isnan(resting.burn), np.nan, np.inf)
    kinds = np.where(hovers, np.array(HOVERING), np.array(schedule.manoeuvre))
    measured = ByKind(kinds, {schedule.manoeuvre: arc, HOVERING: resting})
    return measured, np.where(hovers, no_arc, closest)


def _unflyable(problem: Problem, schedule: Schedule, closest: Array) -> Fault | None:
    """Return the fault of a stage that this tractor cannot fly at any mass or time, if there is one."""
    hovers = schedule.passes == 0
    if hovers.any() and not problem.hovering:
        stage = int(hovers.argmax()) + 1
        return Fault("hovering", stage, f"stage {stage} hovers, which needs spacecraft.hovering")
    if problem.thrust and schedule.burn_s is None and not hovers.all():
        text = "thrust: the burns are impulsive; with spacecraft.thrust_n, each stage needs burn_s"
        return Fault("thrust", None, text)
    if not np.isnan(closest).any():
        return None
    stage = int(np.isnan(closest).argmax()) + 1
    if hovers[stage - 1]:
        text = f"stage {stage} hovers too near for any thrust to miss the asteroid"
    else:
        text = f"stage {stage} is no pass: it needs r0 > 0, χ > 0, α·r0 < 2 and α·χ² < π²"
        text += "" if schedule.burn_s is None else ", and a burn_s > 0 that brings it to rest"
    return Fault("domain", stage, text)


def _integrate(
    ledger: _Ledger,
    claim: Claim,
    tow: MeasuredTow,
    formula: Array,
    own_reference: ReferenceTrajectory,
) -> dict[str, Any]:
    """Integrate the tow, judge it if its model claims to be exact, and return the fields that follow."""
    scenario, mass = claim.scenario, claim.initial_mass_kg
    problem, model = scenario.problem, scenario.deflection_model
    stages = np.unique(np.linspace(0, len(formula) - 1, _CURVE_POINTS).round().astype(int))
    stops = tow.end_s[tow.lasts[stages]]
    flown = min(mass, _AMPLE * problem.deflection / (tow.kicks.sum() * problem.lead_time))

    def displace(reference: ReferenceTrajectory) -> _Displacement:
        task = f"verify: the tow, {'with the planets' if reference.earth else 'about the Sun'}"
        return _Displacement(
            moves(reference, tow, flown, stops, task) * (mass / flown), reference.normal
        )

    own = displace(own_reference)
    promise = _promise(claim, tow, own)
    delivered, distance = own.along(promise), own.distances_km[-1]
    if model != "secular":
        _judge_deflection(ledger, claim, tow, abs(delivered), allowance=SHORTFALL)
        text = "the asteroid moves opposite to the promised direction"
        ledger.whole_mission("direction", delivered / (1e3 * distance), text)

    needed = float(problem.initial_mass(1e3 * distance / mass, tow.mass_ratio[-1]))
    curves = {
        "time_s": [float(claim.schedule.start_s[0]), *stops.tolist()],
        "replayed_km": [0.0, *(formula[stages] / 1e3).tolist()],
        "integrated_km": own.distances_km,
    }
    found = {
        "replayed_deflection_km": float(formula[-1]) / 1e3,
        "integrated_deflection_km": distance,
        "integrated_initial_mass_kg": needed if np.isfinite(needed) else None,
        "opposite_direction": delivered < 0,
        "three_dimensional": scenario.encounter.date is not None,
        "curves": curves,
    }
    if scenario.asteroid.epoch is None or scenario.encounter.date is None:
        return found
    try:
        real = own if model == "planets" else displace(_real_reference(scenario))
    except NoBPlaneError as error:
        return found | {"planets_skipped": str(error)}
    return found | {
        "planets_deflection_km": real.distances_km[-1],
        "planets_opposite_direction": real.along(promise) < 0,
        "planets_uncertainty": why_uncertain(scenario),
        "curves": curves | {"planets_km": real.distances_km},
    }


def _own_reference(scenario: Scenario) -> ReferenceTrajectory:
    """Return the trajectory that the scenario's deflection model means."""
    planets = scenario.deflection_model == "planets"
    return _real_reference(scenario) if planets else about_the_sun(scenario)


def _real_reference(scenario: Scenario) -> ReferenceTrajectory:
    """Return the trajectory among the planets.

    Beyond the horizon it is flown only for a scenario that asks for it, and a miss is no fact.
    """
    if scenario.deflection_model != "planets":
        _check_predictable(scenario)
    try:
        return among_the_planets(scenario)
    except NoBPlaneError:
        _check_predictable(scenario)
        raise


def _check_predictable(scenario: Scenario) -> None:
    if reason := why_unpredictable(scenario):
        raise NoBPlaneError(reason) from None


def _promise(claim: Claim, tow: MeasuredTow, displacement: _Displacement) -> Array:
    """Return the direction (T, N, H) in which the result promises to move the asteroid.

    If it names none, the paper's tow brings the asteroid early, along +T. The other models promise
    whichever of two opposite moves has its tow mostly against the velocity.
    """
    if claim.deflection_direction is not None:
        return np.array(claim.deflection_direction)
    if claim.scenario.deflection_model == "secular":
        return np.array([1.0, 0.0, 0.0])
    move = np.asarray(displacement.moves[-1])
    return move if tow.kicks @ tow.directions[:, 0] <= 0 else -move


def _judge_stages(
    ledger: _Ledger, claim: Claim, problem: Problem, arc: AnyPass, closest: Array, tow: MeasuredTow
) -> None:
    schedule = claim.schedule
    rows = margins(problem, schedule, arc, claim.initial_mass_kg)
    rows.pop("burn_length", None)
    if claim.scenario.spacecraft.array_kw:
        del rows["thrust"]
    elif claim.scenario.spacecraft.table:
        masses = claim.initial_mass_kg * tow.mass_ratio[tow.firsts]
        rows["thrust"] = 1 - masses / thrust_limit(arc, problem.thrust)
    if schedule.hover_s is not None:
        # A hover may be so brief that the error in the time of the passes before it would be a fault.
        brief = np.minimum(schedule.hover_s / problem.site.min_pass_time, 1)
        for name in ("no_overlap", "ends_by_encounter"):
            rows[name] = rows[name] * np.where(brief > 0, brief, 1)
    rows["closest_distance"] = closest / problem.site.keep_out - 1
    for name, row in rows.items():
        ledger.each_stage(name, row)


def _judge_power(
    ledger: _Ledger, claim: Claim, arc: AnyPass, tow: MeasuredTow, power: SolarPower
) -> None:
    """Judge whether the engine runs and gives the thrust, in the first and the last cycle of every run."""
    time, mass_ratio = tow.outer_cycles()
    kw = power.most_kw(time.ravel()).reshape(time.shape)
    newtons = claim.initial_mass_kg * mass_ratio / thrust_limit(arc, 1.0)[tow.stage]
    # Where the engine is off, that is the one fault.
    thrust = np.where(kw < power.least_kw, 1.0, 1 - newtons / power.thrust(kw))
    for name, margin in ("power", kw / power.least_kw - 1), ("thrust", thrust):
        at = int(margin.argmin())
        au = power.reference.distance(time.flat[[at]])[0] / AU
        has = f"at {au:.4g} au the engine has {max(kw.flat[at], 0):.4g} kW"
        needs = f" and needs {power.least_kw:g} kW to run"
        if name == "thrust":
            needs = f" and gives {power.thrust(kw).flat[at]:.5g} N, not {newtons.flat[at]:.5g} N"
        row = np.minimum.reduceat(margin.min(axis=0), tow.firsts)
        ledger.each_stage(name, row, f" ({has}{needs})")


def _judge_burns(ledger: _Ledger, claim: Claim) -> None:
    """Count the burns, with no tolerance: one for each pass, and none for a hover."""
    if (budget := claim.scenario.spacecraft.max_burns) is None:
        return
    burns = np.cumsum(claim.schedule.passes)
    ledger.margins["max_burns"] = float(budget - burns[-1]) / max(budget, 1)
    if burns[-1] > budget:
        stage = int(np.argmax(burns > budget)) + 1
        text = f"max_burns: the tow has {burns[-1]:.0f} burns, and stage {stage} passes the {budget} allowed"
        ledger.faults.append(Fault("max_burns", stage, text))


def _judge_deflection(
    ledger: _Ledger, claim: Claim, tow: MeasuredTow, deflection: float, allowance: float
) -> None:
    """Judge a deflection [m], which may fall short by the share `allowance`, and the solver's claim."""
    problem, mass = claim.scenario.problem, claim.initial_mass_kg
    text = (
        f"{mass:.8g} kg gives {deflection / 1e3:.8g} km of the {problem.deflection / 1e3:g} km "
        f"required{', by integration along the promised direction' if allowance else ''}"
    )
    ledger.whole_mission("deflection", deflection / problem.deflection - 1 + allowance, text)
    if claim.status in ("optimal", "converged") and claim.claimed_initial_mass_kg is not None:
        needed, forgiven = (
            float(problem.initial_mass(deflection / mass / share, tow.mass_ratio[-1]))
            for share in (1, 1 - allowance)
        )
        needs = f"{needed:.8g} kg, more than the solver claims"
        text = f"the result is called optimal, but needs {needs}"
        if not np.isfinite(needed):
            text = "the result is called optimal, but no mass would do"
        margin = claim.claimed_initial_mass_kg / forgiven - 1 + CLAIM_TOLERANCE
        ledger.whole_mission("claim", margin, text)


def _judge_final_mass(ledger: _Ledger, claim: Claim, tow: MeasuredTow) -> None:
    mass, dry_mass = claim.initial_mass_kg, claim.scenario.problem.dry_mass
    final_mass = mass * tow.mass_ratio[-1]
    left = f"{final_mass:.8g} kg is left"
    if dry_mass:
        ledger.whole_mission("dry_mass", final_mass / dry_mass - 1, f"{left}, not {dry_mass:g} kg")
    if (stated := claim.final_mass_kg) is not None:
        text = f"{left}, not the {stated:.8g} kg stated"
        ledger.whole_mission("final_mass", (final_mass - stated) / mass, text)
