"""`indirect`: Pontryagin's conditions, solved by shooting, and flown as a schedule.

That shooting is the work of the lower bound, so this is the one solver that reads it. Each stage flies the
manoeuvre that maximises the Hamiltonian at its middle, and the switching times part the stages.

At the best multiplier of a budget, passes often tie with a hover or with longer passes. No one extremal then
keeps the budget, so those on either side share each stage, in the proportion that does.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from ..algebra import Array
from ..inputs.scenario import Scenario, graded_model, may_refine
from ..model.mesh import GradedStages
from ..model.schedule import Schedule, filling
from ..model.stage_model import StageModel
from ..model.tow import SLIVER
from ..numerics import distinct
from ..relaxation.bound import SPENT, Bound, guess_from
from ..relaxation.pontryagin import Cells, Extremal
from ..relaxation.shooting import Shooting
from .diagnostics import Costates
from .estimate import NARROW, Estimate
from .finishing import within_thrust
from .interface import Solution

_TOLERANCE = 2e-5
"""In the mass, as for the bound of a throttled engine."""


def solve(scenario: Scenario) -> Solution:
    """The indirect method: shooting on Pontryagin's conditions."""
    bound, problem, model = scenario.limit, scenario.problem, scenario.stage_model
    graded = graded_model(scenario, may_refine(scenario))
    mesh = graded.mesh
    if may_refine(scenario):
        mesh = _estimate(scenario, graded, bound).refined(mesh)
    if not problem.engine.steady:
        bound = _with_least_thrust(bound, mesh)
    edges, (shares, extremals) = bound.cells.edges, _mixture(bound)
    estimate = _estimate(scenario, graded, bound)

    # The tables are [piece of time, extremal].
    towing = np.column_stack([(each.optimum.pull > 0) & (each.mass > SPENT) for each in extremals])
    choice = np.column_stack([each.optimum.choice for each in extremals])
    switches = np.diff(towing * (1 + choice["hovers"]), axis=0).any(axis=1)
    cuts = distinct(mesh.edges, edges[1:-1][switches])
    cell = np.searchsorted(edges[1:-1], (cuts[:-1] + cuts[1:]) / 2)
    spans = np.outer(np.diff(cuts), shares)
    starts = cuts[:-1, None] + spans.cumsum(axis=1) - spans
    tows = towing[cell] & (problem.engine.during(starts, starts + spans).thrust > 0)
    flown = tows | (not problem.coasting)
    start, seconds, chosen, tows = (each[flown] for each in (starts, spans, choice[cell], tows))

    def from_mass(mass: float) -> Schedule:
        masses = estimate.at(start)[0] * mass / bound.initial_mass
        acceleration = problem.engine.during(start, start + seconds).acceleration(masses)
        controls = bound.efficient.controls(chosen, acceleration)
        if not tows.all():
            controls[~tows] = graded.loiter_arcs(seconds[~tows])
        schedule = filling(problem.site, start, seconds, controls)
        equal = model.stages.free_duration
        return model.retimed(schedule, model.stages.follow) if equal else schedule

    schedule, settled = within_thrust(model, from_mass, bound.initial_mass), bound.tow.settled
    times = np.append(start, start[-1] + seconds[-1])
    return Solution(
        schedule=schedule,
        claimed_initial_mass_kg=model.initial_mass(schedule) if schedule else bound.initial_mass,
        converged=settled,
        termination="shooting converged" if settled else "shooting did not converge",
        method="indirect",
        costates=Costates.of(times, estimate.at(times)[1], estimate.multipliers.burns),
    )


def _mixture(bound: Bound) -> tuple[Array, list[Extremal]]:
    """Return the shares of the lightest mixture of extremals that keeps the constraints, to first order.

    Each trial's tangent to the dual function is a column of this linear program.
    """
    trials = bound.trials
    # Where a hover is as good as passes, the best multiplier of a budget that binds is 0. The next will do.
    if not (sigma := next(filter(None, (each.multipliers.burns for each in trials)), 0)):
        return np.ones(1), [bound.tow]
    best = np.array([trials[0].multipliers.final_mass, sigma])
    slopes = np.array([each.slopes for each in trials])
    masses = np.array([each.least_mass - np.dot(each.slopes, each.multipliers) for each in trials])
    # What is left over a limit costs twice its multiplier, so there is always a solution.
    found = linprog(
        np.append(masses / bound.initial_mass, [2, 2]),
        A_ub=np.hstack([(slopes * best).T / bound.initial_mass, -np.eye(2)]),
        b_ub=[0, 0],
        A_eq=[np.append(np.ones(len(trials)), [0, 0])],
        b_eq=[1],
    )
    assert found.x is not None
    (used,) = np.nonzero(found.x[:-2] > SLIVER)
    return found.x[used] / found.x[used].sum(), [trials[k] for k in used]


def _with_least_thrust(bound: Bound, mesh: GradedStages) -> Bound:
    """Shoot again with the thrust that a schedule has, which is the least of each stage."""
    problem = bound.problem
    cells = Cells.between(problem, distinct(bound.cells.edges, mesh.edges))
    stage = mesh.interval(cells.middle)
    cells = replace(cells, engine=problem.engine.during(mesh.edges[stage], mesh.edges[stage + 1]))
    shooting = Shooting(problem, bound.efficient, cells, _TOLERANCE, unique=True)
    found = shooting.lightest(guess_from(bound, problem, cells))
    if found.tow.least_mass == math.inf:
        return bound
    return replace(bound, cells=cells, tow=found.tow, trials=tuple(found.trials))


def _estimate(scenario: Scenario, model: StageModel, bound: Bound) -> Estimate:
    """Return the mass and the costate of that mixture."""
    shares, extremals = _mixture(bound)
    ratios = shares @ [np.append(each.mass, each.mass_ratio) for each in extremals]
    costates = shares @ [each.costates for each in extremals]
    mass = bound.initial_mass
    along = np.array([bound.cells.edges, mass * ratios.clip(1e-100), costates.clip(0)])
    multipliers = extremals[int(shares.argmax())].multipliers
    return Estimate(scenario, model, mass, NARROW, bound.elasticity, multipliers, along)
