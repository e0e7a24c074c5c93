"""Every active Pyomo component on a block is solved exactly, or refused by name."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as kernel
import pytest
from helpers import changed, column, river, valley
from pyomo.core.base.component import Component
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port
from pytest import approx  # noqa: PT013
from small_types import made

import basinkit
from basinkit import studies
from basinkit.facilities import Demand
from basinkit.model.assembly import build_model
from basinkit.model.audit import TOLERANCE, audit
from basinkit.optimization.backends.highs import solve_linear
from basinkit.optimization.compiler import compile as compiler
from basinkit.optimization.problem import CompiledProblem


def user_with(extra):
    def add_constraints(site):
        Demand.add_constraints(site.facility, site)
        extra(site.block, site["flow"])

    return made(Demand, add_constraints=add_constraints)


def case_with(extra, **keys):
    """Left alone it takes 4, 4 and 2, which earn 40, 80 and 60."""
    user = {"type": user_with(extra), "max": 4, "value": [10, 20, 30], **keys}
    return river([9, 5, 2], user=user)


def piecewise(form="SOS2"):
    def add(b, x):  # z <= 8 means x[0] <= 1.6
        b.y, b.z = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 8))
        b.link = pyo.Constraint(expr=b.y == x[0])
        b.p = pyo.Piecewise(
            b.z, b.y, pw_pts=[0, 2, 4], f_rule=[0, 10, 11], pw_constr_type="EQ", pw_repn=form
        )

    return add


def ordered_set(level, weights=(1, 2, 3)):
    def add(b, x):
        b.s = pyo.SOSConstraint(rule=lambda _: (list(x), list(weights)), sos=level)

    return add


def either(b, x):
    b.d = Disjunction(expr=[[x[0] <= 0], [x[1] <= 0]])


def off_or_high(b, x):
    b.d = Disjunction(range(3), rule=lambda _, t: [[x[t] == 0], [x[t] >= 3]])


def nested(b, x):
    b.one, b.two = Disjunct(), Disjunct()
    b.one.c = pyo.Constraint(expr=x[1] <= 0)
    b.two.inner = pyo.Block()
    b.two.inner.d = Disjunction(expr=[[x[0] <= 1], [x[2] <= 0]])
    b.d = Disjunction(expr=[b.one, b.two])


def set_in_a_disjunct(b, x):
    b.one, b.two = Disjunct(), Disjunct()
    ordered_set(1)(b.one, x)
    b.two.cap = pyo.Var(bounds=(0, 1))
    b.two.c = pyo.Constraint(expr=x[1] <= b.two.cap)
    b.d = Disjunction(expr=[b.one, b.two])


def in_indexed_blocks(b, x):
    b.inner = pyo.Block(range(2))
    either(b.inner[1], x)


def on_the_model(b, x):
    either(b.model(), x)


def switched_off(b, x):
    b.inner = pyo.Block()
    ordered_set(1)(b.inner, x)
    b.inner.deactivate()
    b.o = pyo.Objective(expr=x[0])
    b.o.deactivate()
    b.c = Complementarity(expr=complements(x[0] >= 0, x[1] >= 0))
    b.c.deactivate()


def one_side_switched_off(b, x):
    either(b, x)
    b.d.disjuncts[0].deactivate()


def one_side_fixed(b, x):
    either(b, x)
    b.d.disjuncts[1].indicator_var.fix(True)


def implication(b, x):
    b.d = Disjunction(range(3), rule=lambda _, t: [[x[t] <= 0], [x[t] >= 0]])
    stopped = [b.d[t].disjuncts[0].indicator_var for t in range(3)]
    b.rule = pyo.LogicalConstraint(expr=(~stopped[1]).implies(stopped[2]))


def plain_parts(b, x):
    b.most = pyo.Param(mutable=True, initialize=9)
    b.fixed = pyo.Var(initialize=1)
    b.fixed.fix()
    b.count = pyo.Var(domain=pyo.RangeSet(0, 5))
    b.e = pyo.Expression(expr=b.most + b.fixed)
    b.c = pyo.Constraint(expr=x[0] <= b.e)
    b.whole = pyo.Constraint(expr=x[1] == 1.5 * b.count)
    b.dual, b.port, b.notes = pyo.Suffix(), Port(), [1, "a", x[0]]
    b.most.set_value(2)


def transformed(transformation):
    """What a plugin has restated by itself, with Pyomo."""

    def add(b, x):
        for each in x:
            each.setub(4)
        if transformation.startswith("gdp"):
            either(b, x)
        else:
            b.c = Complementarity(expr=complements(x[0] >= 0, x[1] >= 0))
        pyo.TransformationFactory(transformation).apply_to(b)

    return add


SOLVED = [
    (piecewise(), 156),
    (ordered_set(1), 80),
    (ordered_set(2), 140),
    (ordered_set(2, weights=(2, 1, 3)), 120),
    (either, 140),
    (off_or_high, 120),
    (nested, 150),
    (set_in_a_disjunct, 120),
    (in_indexed_blocks, 140),
    (on_the_model, 140),
    (one_side_switched_off, 100),
    (implication, 120),
]


@pytest.mark.parametrize(
    ("extra", "best"),
    [
        *SOLVED,
        (one_side_fixed, 100),
        (ordered_set(3), 180),
        (switched_off, 180),
        (plain_parts, 150),
        (transformed("gdp.bigm"), 140),
        (transformed("gdp.hull"), 140),
        (transformed("mpec.simple_disjunction"), 140),
        *[(piecewise(form), 156) for form in ("CC", "DCC", "MC", "INC", "LOG", "DLOG")],
        *[(piecewise(form), 156) for form in ("BIGM_BIN", "BIGM_SOS1")],
    ],
)
def test_it_is_solved_exactly(extra, best):
    plan = basinkit.solve(case_with(extra), jobs=1)
    assert (plan.status, plan.net_benefit) == ("optimal", approx(best))


@pytest.mark.slow
@pytest.mark.parametrize(("extra", "best"), SOLVED)
def test_an_outside_solver_is_given_it_too(extra, best):
    assert basinkit.solve(case_with(extra), solver="pyomo:highs").net_benefit == approx(best)


@pytest.mark.parametrize("extra", [extra for extra, _ in SOLVED])
def test_the_audit_finds_what_the_restatement_drops(extra, monkeypatch):
    monkeypatch.setattr(compiler, "add_conditionals", lambda *_: None)
    with pytest.raises(basinkit.SolverError, match=r"is off by"):
        basinkit.solve(case_with(extra), jobs=1)


@pytest.mark.parametrize(
    ("extra", "what"),
    [
        (ordered_set(1), "ordered set late.s"),
        (ordered_set(2), "ordered set late.s"),
        (either, "disjunction late.d"),
        (lambda b, x: b.add_component("c", Complementarity(expr=(x[0] >= 0, x[1] >= 0))), "late.c"),
    ],
)
def test_the_audit_finds_what_the_compiler_never_saw(extra, what):
    problem = CompiledProblem(basinkit.load(case_with(lambda b, x: None)))
    problem.compiled.load(solve_linear(problem.program).x)
    model = problem.model
    model.pyomo.late = pyo.Block()
    extra(model.pyomo.late, model.sites["user"]["flow"])
    worst = audit(model, 180)
    assert worst.size > TOLERANCE
    assert what in worst.what


@pytest.mark.slow
@pytest.mark.parametrize(
    ("proposition", "holds"),
    [
        (lambda a, b, c: a | (b & ~c), lambda a, b, c: a or (b and not c)),
        (lambda a, b, c: a.xor(b).equivalent_to(c), lambda a, b, c: (a != b) == c),
        (lambda a, b, c: ~pyo.exactly(2, a, b, c), lambda *all_three: sum(all_three) != 2),
        (lambda a, b, c: pyo.atmost(1, a, b, c), lambda *all_three: sum(all_three) <= 1),
        (lambda a, b, c: pyo.atleast(2, a, b, c), lambda *all_three: sum(all_three) >= 2),
    ],
)
def test_logic_allows_just_its_truth_table(proposition, holds):
    for values in itertools.product((False, True), repeat=3):

        def extra(b, x, values=values):
            b.flag, b.bit = pyo.BooleanVar(range(3)), pyo.Var(range(3), domain=pyo.Binary)
            for flag, bit in zip(b.flag.values(), b.bit.values(), strict=True):
                flag.associate_binary_var(bit)
            b.given = pyo.Constraint(range(3), rule=lambda _, n: b.bit[n] == int(values[n]))
            b.rule = pyo.LogicalConstraint(expr=proposition(*b.flag.values()))

        program = CompiledProblem(basinkit.load(case_with(extra))).program
        assert solve_linear(program).status.has_point == holds(*values)


def test_a_loose_bound_does_not_spoil_the_answer():
    plan = basinkit.solve(case_with(ordered_set(1), max=1e12), jobs=1)
    assert (plan.status, plan.net_benefit) == ("optimal", approx(100))


def test_a_row_that_is_excused_takes_no_share_of_the_price_of_water():
    plan = basinkit.solve(case_with(ordered_set(2)), jobs=1)
    (price,) = (heading for heading in plan.series if "value" in heading or "price" in heading)
    assert plan.series[price].to_numpy() == approx([0, 0, 30])


def test_a_nonlinear_disjunct():
    def extra(b, x):
        b.d = Disjunction(expr=[[x[1] ** 2 <= 9], [x[0] ** 2 <= 1]])

    plan = basinkit.solve(case_with(extra), jobs=1)
    assert (plan.status, plan.net_benefit) == ("optimal", approx(160))


def test_an_infeasible_case_names_the_component():
    def extra(b, x):
        b.never = Disjunction(expr=[[x[2] >= 3], [x[1] >= 6]])

    with pytest.raises(basinkit.InfeasibleError, match="user"):
        basinkit.solve(case_with(extra), jobs=1)


@pytest.mark.slow
def test_studies_keep_to_it():
    case = case_with(either)
    swept = studies.sweep(case, {"facilities.user.max": [1, 4]}, jobs=1).table("sweep")
    assert swept.filter(like="net_benefit").iloc[:, 0].tolist() == approx([50, 140])
    scenarios = {"scenarios": {"wet": {}, "dry": {"nodes": {"site": {"inflow": [9, 1, 2]}}}}}
    for solver in (None, "pyomo:highs"):
        hedged = studies.hedge(case, scenarios, jobs=1, solver=solver)
        assert hedged.summary["expected_net_benefit"] == approx((140 + 100) / 2)


@pytest.mark.slow
def test_a_search_from_dynamic_programming_keeps_to_it():
    town = changed(valley(), facilities__town__min=0)
    town["facilities"]["town"]["type"] = user_with(either)
    assert column(basinkit.solve(town, starts=1, jobs=1), "town.flow")[:2].min() < 1e-6


def attach(**components):
    def add(b, x):
        for name, make in components.items():
            setattr(b, name, make(b, x))

    return add


def ports(b, x):
    b.a, b.b = Port(initialize={"q": x[0]}), Port(initialize={"q": x[1]})
    b.odd = Arc(source=b.a, destination=b.b)


def sos_by_suffix(b, x):
    b.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    b.sosno[x[0]] = b.sosno[x[1]] = 1


def foreign_variable(b, x):
    b.other = [pyo.ConcreteModel()]
    b.other[0].v = pyo.Var(initialize=1)
    b.odd = pyo.Constraint(expr=x[0] <= b.other[0].v)


def unbounded_set(b, x):
    b.v = pyo.Var(range(2), domain=pyo.NonNegativeReals)
    b.odd = pyo.SOSConstraint(var=b.v, sos=1)


def fixed_at_nothing(b, x):
    b.odd = pyo.Var()
    b.odd.fix()


class Homemade(Component):
    def __init__(self):
        super().__init__(ctype=Homemade)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (attach(odd=lambda b, x: pyo.Objective(expr=x[0])), r"Objective .*odd.*site\.earn"),
        (attach(odd=lambda b, x: Complementarity(expr=(x[0] >= 0, x[1] >= 0))), "Complementarity"),
        (ports, r"Arc facility\[user\]\.odd"),
        (
            attach(
                t=lambda b, x: ContinuousSet(bounds=(0, 1)),
                v=lambda b, x: pyo.Var(b.t),
                odd=lambda b, x: DerivativeVar(b.v),
            ),
            "DerivativeVar .*odd",
        ),
        (
            attach(
                f=lambda b, x: pyo.ExternalFunction(lambda a: a),
                odd=lambda b, x: pyo.Constraint(expr=b.f(x[0]) <= 1),
            ),
            "odd.*ExternalFunction",
        ),
        (attach(odd=lambda b, x: Homemade()), "Homemade .*odd"),
        (sos_by_suffix, "Suffix .*sosno"),
        (attach(odd=lambda b, x: kernel.sos1([kernel.variable()])), r"odd .*pyomo\.kernel"),
        (
            attach(
                odd=lambda b, x: kernel.piecewise(
                    [0, 1], [0, 1], require_bounded_input_variable=False
                )
            ),
            r"odd .*pyomo\.kernel",
        ),
        (attach(odd=lambda b, x: x[0] <= 1), "odd .*bare relation"),
        (attach(odd=lambda b, x: [each <= 1 for each in x]), "odd .*bare relation"),
        (attach(odd=lambda b, x: [pyo.Constraint(expr=x[0] <= 1)]), "odd .*on no block"),
        (attach(odd=lambda b, x: pyo.Var(domain=pyo.RangeSet(0, 6, 2))), "odd.*has gaps"),
        (attach(odd=lambda b, x: pyo.Var(domain=pyo.RangeSet(2, 4, 0) | [0])), "odd.*has gaps"),
        (attach(odd=lambda b, x: Disjunct()), "odd.*in no Disjunction"),
        (attach(odd=lambda b, x: pyo.LogicalConstraint(expr=pyo.lor(x[0] <= 1, x[1] <= 1))), "odd"),
        (attach(odd=lambda b, x: pyo.Constraint(expr=pyo.exp(x[0] + np.nan) <= 1)), "odd.*NaN"),
        (attach(odd=lambda b, x: pyo.Var(bounds=(0, np.nan))), "odd"),
        (
            attach(odd=lambda b, x: Disjunction(expr=[[pyo.sqrt(x[0] - 2) >= 1], [x[0] <= 0]])),
            "odd.*whole range",
        ),
        (foreign_variable, "odd.*not part of the model"),
        (unbounded_set, r"SOSConstraint .*odd.*finite bounds on facility\[user\]\.v\[0\]"),
        (fixed_at_nothing, "odd.*no value"),
    ],
)
def test_the_rest_is_refused_by_name(extra, message):
    with pytest.raises(basinkit.PluginError, match=message):
        basinkit.solve(case_with(extra), jobs=1)


def test_a_model_with_none_of_them_is_left_as_it_is():
    model = build_model(basinkit.load(case_with(lambda b, x: None)))
    before = [component.name for component in model.pyomo.component_objects()]
    compiler.CompiledModel(model.pyomo, model.algebra)
    assert [component.name for component in model.pyomo.component_objects()] == before
