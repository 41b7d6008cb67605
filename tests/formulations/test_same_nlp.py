"""Every route poses the same NLP for each model, so that tables of scenarios need only one route."""

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest

import gtopt
from gtopt_formulations import nlp_solver
from gtopt_formulations.pyomo.model import formulate, in_order, places
from gtopt_formulations.pyomo.reading import limits_of, read

BUS, THRUST = "spacecraft.dry_mass_kg=1050", "spacecraft.thrust_n=0.236"
GRADED, TWO_BODY = "model.stages=graded", "model.deflection=two-body"
MODELS = {
    "the paper's": ("vk184",),
    "linear mass law": ("vk184", "model.mass_law=linear"),
    "no coasting": ("vk184", "mission.coasting=false", "spacecraft.isp_s=300"),
    "graded, with a bus and an altitude": ("vk184", GRADED, BUS, "spacecraft.min_altitude_m=20"),
    "two-body": ("vk184", TWO_BODY),
    "two-body in three dimensions": ("apophis", TWO_BODY),
    "planets": ("apophis", "mission.lead_time_yr=1", "mission.deflection_km=1"),
    "thrust": ("vk184", THRUST),
    "thrust, two-body and graded": ("vk184", THRUST, TWO_BODY, GRADED),
}
SLOW = {"two-body in three dimensions", "planets", "thrust", "thrust, two-body and graded"}


def posed(source, *changes):
    """Return the first NLP that a solver is given."""
    seen = []
    scenario = gtopt.load_scenario(source, [*changes, "model.passes_per_stage=4000"])
    scenario = gtopt.load_scenario(scenario, {"solver.append.refine": False})
    gtopt.solve(scenario, nlp_solver(seen.append), None)
    return seen[0]


def evaluate(symbolic, x):
    f, g = ca.Function("nlp", [symbolic["x"]], [symbolic["f"], symbolic["g"]])(x)
    return float(f), g.full().ravel()


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=pytest.mark.slow) if name in SLOW else name for name in MODELS],
)
def test_casadi_numpy_and_pyomo_agree(name):
    """`casadi` solves `symbolic`, `cyipopt` the NumPy functions, and `pyomo` what it reads of its model."""
    nlp = posed(*MODELS[name])
    model = formulate(nlp.transcription)
    variables, rows = in_order(model)
    assert len(rows) == model.nconstraints()
    assert [v.value for v in variables] == pytest.approx(nlp.start, abs=1e-12)
    limits = limits_of([(v.value, v.value) if v.fixed else v.bounds for v in variables])
    np.testing.assert_allclose(limits, [nlp.lower, nlp.upper])
    limits = limits_of([(row.lb, row.ub) for row in rows])
    np.testing.assert_allclose(limits, [nlp.constraint_lower, nlp.constraint_upper])

    step = np.random.default_rng(0).normal(scale=1e-3, size=len(nlp.start))
    x = np.clip(nlp.start + step, nlp.lower, nlp.upper)
    f, g = evaluate(nlp.symbolic, x)
    for variable, value in zip(variables, x, strict=True):
        variable.value = float(value)
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    reading = read(model)
    read_f, read_g = evaluate(reading.nlp, x[places(reading.variables, variables)])

    assert [nlp.objective(x), pyo.value(objective), read_f] == pytest.approx([f] * 3, rel=1e-12)
    assert nlp.constraints(x) == pytest.approx(g, abs=1e-9)
    assert [pyo.value(row.body) for row in rows] == pytest.approx(g, abs=1e-9)
    assert read_g == pytest.approx(g[places(reading.constraints, rows)], abs=1e-9)
