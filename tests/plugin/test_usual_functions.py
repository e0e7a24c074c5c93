"""NumPy's usual functions give NumPy's answers in every hook."""

import numpy as np
import pytest
from helpers import column, river
from numpy.testing import assert_allclose
from pytest import approx  # noqa: PT013
from small_types import made, seller

import basinkit
from basinkit.optimization.problem import CompiledProblem
from basinkit.optimization.starts.numeric_site import Trial
from basinkit.plugin import size
from basinkit.simulation.jit.llvm_codegen import Kernel
from basinkit.simulation.jit.tracing import Graph

NAMES = """exp exp2 expm1 log log2 log10 log1p sqrt cbrt square reciprocal abs fabs sin cos tan
arcsin arccos arctan sinh cosh tanh arcsinh arctanh radians degrees"""
SMOOTH = {
    **{name: getattr(np, name) for name in NAMES.split()},
    "arccosh": lambda x: np.arccosh(1 + x),
    "negative cbrt": lambda x: np.cbrt(-x),
    "power": lambda x: np.power(x, 1.7),
    "exponent": lambda x: np.power(3, x),
    "float_power": lambda x: np.float_power(x, x),
    "hypot": lambda x: np.hypot(2, x),
    "maximum": lambda x: np.maximum(x, 0.4) + np.fmax(0, x - 0.4) + np.maximum(x, -np.inf),
    "minimum": lambda x: np.minimum(x, 1 - x) + np.fmin(np.inf, x),
    "clip": lambda x: np.clip(x, 0.3, 0.6),
}
FLOWS = np.array([0.2, 0.45, 0.7])


@pytest.mark.slow
@pytest.mark.parametrize("name", SMOOTH)
def test_value_and_slope_in_the_model_on_numbers_and_in_a_simulation(name):
    function = SMOOTH[name]
    toll = made(
        add_variables=lambda site: site.variable("y", "1", lower=-99, upper=99),
        add_flows=lambda site: site.define("f", "1", function(site.outflow)),
        add_objective_terms=lambda site: site.earn("toll", site["f"]),
        simulate=lambda site: site.set("y", function(site.outflow) + site.recall("none")),
        request=lambda site: site.remember("none", 0),
    )
    case = basinkit.load(river(FLOWS, toll={"type": toll}))
    expected = function(FLOWS)
    problem = CompiledProblem(case)
    columns = problem.compiled.columns(problem.model.outflows["site"])
    x = np.zeros(len(problem.program.lower))
    x[columns] = FLOWS
    slopes = (function(FLOWS + 1e-6) - function(FLOWS - 1e-6)) / 2e-6
    assert_allclose(problem.program.jacobian(x).toarray()[-1, columns], slopes, 1e-6, 1e-8)
    assert_allclose(Trial(problem.cascade.point(x)).sites["toll"]["f"], expected)
    assert_allclose(column(basinkit.solve(case, starts=1, jobs=1), "toll.f"), expected, 1e-6)
    assert_allclose(column(basinkit.simulate(case), "toll.y"), expected, 1e-9)


@pytest.mark.parametrize(
    "values",
    [
        lambda site: site["once"],
        lambda site: site["once"] * np.ones(2),
        lambda site: site.outflow[0] - 1,
        lambda site: site.outflow.sum() / 3,
        lambda site: site.size("pond"),
        lambda site: site.built * 2,
        lambda site: site.before("held"),
        lambda site: np.where(site.time.last, site.outflow - 1, 2.0),
        lambda site: np.roll(site.outflow, 1) - 1,
        lambda site: site.time.year_total(site.outflow) / 3,
    ],
)
def test_every_form_of_value_takes_them(values):
    def declare(site):
        site.variable("once", "1", lower=2, upper=2, per="horizon")
        site.stock("held", "1", capacity=2, initial=2)

    def earn(site):
        x = values(site)
        site.earn("x", np.log(x) + np.hypot(1.5, x) + np.maximum(x, 3) + np.clip(x, 1, 5))

    cls = made(
        fields={"pond": size("1", "A size")}, add_variables=declare, add_objective_terms=earn
    )
    plan = basinkit.solve(river([3, 3], odd={"type": cls, "pond": 2}), starts=1, jobs=1)
    assert plan.net_benefit == approx(2 * (np.log(2) + 2.5 + 3 + 2))


def test_an_array_that_a_hook_has_made_takes_those_of_one_value():
    cls = made(add_objective_terms=lambda s: s.earn("x", np.sqrt(np.array(list(s.outflow)))))
    assert basinkit.solve(river([4, 9], odd={"type": cls}), jobs=1).net_benefit == approx(5)


def test_a_size_takes_them_in_a_simulation():
    fields = {"pond": size("1", "A size")}
    cls = seller(fields=fields, simulate=lambda s: s.set("sold", np.sqrt(s.size("pond") * s.built)))
    assert basinkit.simulate(river([9], s={"type": cls, "pond": 4})).net_benefit == approx(2)


@pytest.mark.parametrize(
    ("gain", "is_concave"),
    [
        (lambda x: np.sqrt(x) - x / 2, True),
        (lambda x: np.log1p(x) - x / 2, True),
        (lambda x: np.cbrt(x) - x / 3, True),
        (lambda x: np.tanh(x) - x / 2, True),
        (lambda x: 2 * x - np.cosh(x - 1), True),
        (lambda x: 3 * x - np.expm1(x), True),
        (lambda x: np.minimum(2 * x, 3) - x, True),
        (lambda x: np.tanh(x - 2) - x / 4, False),
        (lambda x: np.cbrt(x - 2) - x / 2, False),
        (lambda x: np.sinh(x - 2) - x, False),
        (lambda x: np.sin(2 * x) + x / 9, False),
        (lambda x: np.exp(x - 3) - x / 2, False),
        (lambda x: np.hypot(x - 1, 1), False),
        (lambda x: np.maximum(x - 1, 1 - x), False),
        (lambda x: np.sqrt(np.abs(x - 1) + 1), False),
    ],
)
def test_optimal_is_said_only_of_a_concave_gain(gain, is_concave):
    cls = seller(add_objective_terms=lambda site: site.earn("sales", gain(site["sold"])))
    plan = basinkit.solve(river([9], s={"type": cls}), starts=1, jobs=1)
    assert (plan.status == "optimal") == is_concave
    if is_concave:
        assert plan.net_benefit == approx(gain(np.linspace(0, 4, 40001)).max(), abs=1e-6)


@pytest.mark.parametrize("root", [np.sqrt, np.cbrt, np.log1p])
def test_a_root_of_a_river_that_runs_dry(root):
    cls = seller(add_objective_terms=lambda site: site.earn("sales", root(site["sold"])))
    plan = basinkit.solve(river([9, 0, 1], s={"type": cls}), jobs=1)
    assert plan.net_benefit == approx(root(np.array([4, 0, 1])).sum(), abs=1e-4)


STEPWISE = {
    **{name: getattr(np, name) for name in ("sign", "isnan", "isinf", "isfinite", "round")},
    "decimals": lambda x: np.round(x / 7, 2) + np.around(x * 70, decimals=-1),
    "remainder": lambda x: x % 2 + x % -1.5,
    "floor_divide": lambda x: x // 2 + x // -0.7,
    "heaviside": lambda x: np.heaviside(x, 0.5),
    "clip": lambda x: x.clip(0, 2) + np.clip(x, a_min=None, a_max=1),
    "select": lambda x: np.select([x > 2, x > 0], [x, -x], 7),
    "isclose": lambda x: 1.0 * np.isclose(x, 2.500001),
    "nan_to_num": lambda x: np.nan_to_num(x, posinf=9),
    "xor": lambda x: 1.0 * ((x > 0) ^ (x > 2)),
    "full_like": lambda x: np.full_like(x, 3),
    "jump": lambda x: np.interp(x, [0, 1.5, 1.5, 3], [0, 1, 5, 6]),
    "jumps at the ends": lambda x: np.interp(x, [0, 0, 3, 3], [1, 2, 3, 4]),
    "beyond": lambda x: np.interp(x, [0, 2], [1, 2], left=-5, right=5),
}


@pytest.mark.parametrize("name", STEPWISE)
def test_a_step_also_takes_functions_that_jump(name):
    x = np.array([0, 0.5, 1.5, 2.5, -2, -0.3, 3, 4, np.inf, -np.inf, np.nan])
    graph = Graph(len(x))
    graph.recorded["y"] = STEPWISE[name](graph.leaf("input", "x", "x"))
    kernel = Kernel(graph)
    kernel.run({"x": x}, slots := kernel.new_slots())
    with np.errstate(all="ignore"):
        assert_allclose(slots["y"], STEPWISE[name](x), rtol=1e-14)
