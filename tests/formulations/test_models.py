"""The models in the user's hands, and the Pyomo solver plugin on models that are not ours."""

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest

from gtopt.physics import fly
from gtopt_formulations import casadi as casadi_route
from gtopt_formulations import pyomo as pyomo_route


def test_the_same_added_constraint_gives_the_same_optimum(vk184, solved):
    problem = casadi_route.build(vk184)
    problem.constrain(problem.quantities["flight_time_s"], upper=2000)
    options = {"ipopt": casadi_route.ipopt_options(), "print_time": False}
    solver = ca.nlpsol("solver", "ipopt", problem.nlp, options)
    first = casadi_route.to_result(problem, solver(**problem.arguments), solver.stats())

    model = pyomo_route.build(vk184)
    model.brisk = pyo.Constraint(model.stages, rule=lambda m, j: m.flight_time_s[j] <= 2000)
    results = pyo.SolverFactory("gtopt_ipopt").solve(model, options=pyomo_route.ipopt_options())
    second = pyomo_route.to_result(model, results)

    for result in (first, second):
        assert result.status == "optimal"
        assert fly(vk184.problem.site, *result.schedule.controls.T).flight_time.max() <= 2000.001
        assert result.initial_mass_kg > solved("casadi").initial_mass_kg * 1.0001
    assert first.claimed_initial_mass_kg == pytest.approx(second.claimed_initial_mass_kg, rel=1e-6)


def test_the_pyomo_model_names_g_and_exports_nl(tmp_path):
    model = pyomo_route.build("vk184", stages=20)
    for row in ("apsis_altitude", "end_altitude", "plume_clearance", "flight_time"):
        assert len(model.component(row)) == 20
    model.write(str(tmp_path / "tractor.nl"))
    variables, constraints = (tmp_path / "tractor.nl").read_text().split("\n")[1].split()[:2]
    assert (int(variables), int(constraints)) == (8 * 20 + 4, 9 * 20)


def test_cyipopt_derivatives_against_finite_differences():
    pytest.importorskip("cyipopt")
    from gtopt_formulations.cyipopt import _Callbacks

    problem = casadi_route.build("vk184", stages=3)
    callbacks, x = _Callbacks(problem.nlp), problem.arguments["x0"]
    weights = np.random.default_rng(0).normal(size=len(problem.arguments["lbg"]))

    def jacobian(x):
        matrix = np.zeros((len(weights), len(x)))
        matrix[tuple(callbacks.jacobianstructure())] = callbacks.jacobian(x)
        return matrix

    def differences(function):
        return np.array([function(x + h) - function(x - h) for h in 1e-6 * np.eye(len(x))]).T / 2e-6

    hessian = np.zeros((len(x), len(x)))
    hessian[tuple(callbacks.hessianstructure())] = callbacks.hessian(x, weights, 1.0)
    assert jacobian(x) == pytest.approx(differences(callbacks.constraints), abs=1e-6)
    assert hessian == pytest.approx(np.tril(differences(lambda x: weights @ jacobian(x))), abs=1e-5)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_plugin_on_hock_schittkowski_71(sense):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.size = pyo.Param(initialize=40, mutable=True)
    x, sign = m.x, 1 if sense == pyo.minimize else -1
    m.cost = pyo.Objective(expr=sign * (x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]), sense=sense)
    m.product = pyo.Constraint(expr=pyo.prod(x.values()) >= 25)
    m.sphere = pyo.Constraint(expr=sum(v**2 for v in x.values()) == m.size)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    def optimum():
        assert pyo.check_optimal_termination(pyo.SolverFactory("gtopt_ipopt").solve(m))
        return pyo.value(m.cost)

    best = optimum()
    assert sign * best == pytest.approx(17.0140173)
    dual, m.size = m.dual[m.sphere], 40.001
    assert (optimum() - best) / 0.001 == pytest.approx(dual, rel=1e-3)


def test_translation_of_each_kind_of_node():
    from gtopt_formulations.pyomo.translate import Translator

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), initialize={0: 0.3, 1: 1.7, 2: 2.0})
    m.x[2].fix()
    m.shared = pyo.Expression(expr=m.x[0] / m.x[1])
    x, y, fixed = m.x.values()
    expressions = [
        -x + 2 * y,
        3 * y - x,
        x**y + fixed**x + y**2 + y**3,
        abs(-m.shared) * pyo.log10(y) + pyo.atan(m.shared) + pyo.sqrt(fixed),
        pyo.Expr_if(x <= y, pyo.exp(x), pyo.cos(y)),
        pyo.Expr_if(y < x, pyo.exp(x), pyo.cos(y)),
        fixed * 4,
        y,
    ]
    translator = Translator()
    for expression in expressions:
        translator.add(expression)
    symbol, outputs = translator.finish()
    found = ca.Function("f", [symbol], [outputs])([v.value for v in translator.variables])
    assert found.full().ravel() == pytest.approx([pyo.value(e) for e in expressions])
