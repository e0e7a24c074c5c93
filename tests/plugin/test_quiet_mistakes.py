"""Mistakes that would give a plausible wrong number are errors, and their near kin are not."""

import math

import attrs
import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import CASES, column, river, valley
from pytest import approx  # noqa: PT013
from small_types import made, seller

import basinkit
from basinkit.case.balance_dimensions import check_balance_dimensions
from basinkit.facilities import Demand
from basinkit.plugin import Facility, Rule, curve, hookimpl, quantity, series, size

BOTH = pytest.mark.parametrize("run", [basinkit.solve, basinkit.simulate])
FIELDS = {
    "share": quantity("1", "A share", default=0.8),
    "days": quantity("1", "Days on which it runs", default=20),
    "ratio": quantity("1", "MCM for each MWh, said loosely", default=1),
    "depth": quantity("depth", "Of water", default="1 m"),
    "open": quantity("time", "In each step", default="500 h"),
    "use": quantity("volume/energy", "Of water", default="1 MCM/MWh"),
    "rate": series("flow", "A steady flow", default="0.01 m3/s"),
    "pattern": series("1", "Each step's share of a year", default=1 / 3),
    "pump": size("flow", "Its capacity", default="0.01 m3/s"),
    "rating": curve("flow", "volume/step", "What passes", default={"polynomial": [0, 1]}),
}


def case_of(cls):
    return river([99, 99, 99], s={"type": cls})


def moving(dimension, volume, method="withdraw"):
    def add_flows(site):
        getattr(site, method)(volume(site["sold"], site.facility, site))

    return case_of(seller(dimension, FIELDS, add_flows=add_flows))


@pytest.mark.parametrize(
    ("dimension", "volume", "name"),
    [
        ("flow", lambda x, f, s: x, "sold"),
        ("flow", lambda x, f, s: 2 * x, "sold"),
        ("flow", lambda x, f, s: -x / 3, "sold"),
        ("flow", lambda x, f, s: f.share * x * s.built, "sold"),
        ("flow", lambda x, f, s: x + 0.1 * s.outflow, "sold"),
        ("flow", lambda x, f, s: s.define("taken", "volume/step", x), "sold"),
        ("energy/step", lambda x, f, s: x, "sold"),
        ("area", lambda x, f, s: 1 + x, "sold"),
        ("volume/year", lambda x, f, s: x, "sold"),
        ("volume/step", lambda x, f, s: s.define("q", "flow", s.time.flow(x)), "q"),
        ("volume/step", lambda x, f, s: x + f.rate, "rate"),
        ("volume/step", lambda x, f, s: s.size("pump"), "pump"),
        ("volume/step", lambda x, f, s: f.depth, "depth"),
    ],
)
@pytest.mark.parametrize("method", ["withdraw", "supply", "pass_through"])
def test_a_balance_refuses_another_dimension(dimension, volume, name, method):
    with pytest.raises(basinkit.PluginError, match=rf"(?s)'{name}' is declared as.*{__name__}\.py"):
        basinkit.load(moving(dimension, volume, method))


@pytest.mark.parametrize(
    ("dimension", "volume"),
    [
        ("flow", lambda x, f, s: s.time.volume(x)),
        ("flow", lambda x, f, s: x * s.time.hours * 0.0036 * f.share),
        ("flow", lambda x, f, s: x * f.open * 0.0036),
        ("flow", lambda x, f, s: x * f.days * 0.0864),
        ("flow", lambda x, f, s: x * 10.5),  # the steps' own conversion, near enough
        ("flow", lambda x, f, s: x * 10.5 * f.share),
        ("flow", lambda x, f, s: x * 8 * 0.0036),
        ("flow", lambda x, f, s: f.rating(x)),
        ("flow", lambda x, f, s: s.outflow * x / s.size("pump")),
        ("area", lambda x, f, s: x * f.depth),
        ("area", lambda x, f, s: x * 0.5),
        ("energy/step", lambda x, f, s: x * f.use),
        ("energy/step", lambda x, f, s: x * f.ratio),
        ("volume/year", lambda x, f, s: x * s.time.year_share),
        ("volume/year", lambda x, f, s: x * f.pattern),
        ("volume", lambda x, f, s: x * f.share),
        ("1", lambda x, f, s: x),
        ("volume/step", lambda x, f, s: x + s.time.volume(f.rate)),
    ],
)
def test_a_balance_takes_what_may_be_a_conversion(dimension, volume):
    assert basinkit.load(moving(dimension, volume)).facilities["s"].type_name == "made"


@pytest.mark.slow
def test_types_made_from_the_built_in_ones_pass():
    for case in (basinkit.load(CASES / "panay" / "case.toml"), basinkit.load(valley())):
        derived = {
            name: made(type(facility))(**attrs.asdict(facility, recurse=False))
            for name, facility in case.facilities.items()
        }
        assert check_balance_dimensions(derived, case.time) is None


def test_a_flow_on_a_block_is_refused_too():
    def declare(site):
        site.block.sold = pyo.Var(range(3), bounds=(0, 4))
        site.define("sold", "flow", site.block.sold)

    with pytest.raises(basinkit.PluginError, match="'sold' is declared as flow"):
        basinkit.solve(case_of(seller(add_variables=declare)))


def limited(where):
    def limit(site):
        site.require("low", "volume/step", site["sold"], at_most=1, where=where)

    return case_of(seller(add_constraints=limit))


@BOTH
@pytest.mark.parametrize(
    "where",
    [
        [2],
        [0],
        [True],
        2,
        0,
        [0, 1, 2],
        [True, False],
        range(3),
        None,
        slice(1),
        {2},
        "last",
        np.nan,
    ],
    ids=repr,
)
def test_where_must_be_true_or_false_for_each_step(run, where):
    with pytest.raises(basinkit.PluginError, match="`where` needs True or False for each step"):
        run(limited(where))


@pytest.mark.parametrize("where", [[False, False, True], [0, 0, 1], np.array([0, 0, 2.5])])
def test_where_may_be_a_series_that_is_zero_elsewhere(where):
    assert column(basinkit.solve(limited(where)), "s.sold") == approx([4, 4, 1])
    assert len(basinkit.simulate(limited(where)).table("limits")) == 1


def test_where_may_go_with_a_slice_of_the_steps():
    def limit(site):
        site.require("low", "volume/step", site["sold"][1:], at_most=1, where=[False, True])

    assert basinkit.solve(case_of(seller(add_constraints=limit))).net_benefit == approx(9)


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        (lambda s: s.require("x", "1", s["sold"], at_most=1, where=s["sold"]), "on a decision"),
        (lambda s: s.require("x", "1", s["sold"], at_most=1, where=s["sold"][0]), "on a decision"),
        (lambda s: s.require_unless("x", "1", 1, at_most=1, unless=[1], where=[2]), "step numbers"),
        (lambda s: s.time.year_total(s["sold"], where=[2]), "step numbers"),
        (lambda s: s.variable("x", "1", upper=np.nan), "NaN"),
        (lambda s: s.variable("x", "1", lower=np.inf), "wrong side"),
        (lambda s: s.require("x", "1", np.exp(s["sold"] * np.nan), at_most=1), "NaN"),
        (lambda s: s.require("x", "volum", s["sold"], at_most=1), "did you mean 'volume'"),
    ],
)
def test_a_limit_that_is_stated_wrongly(limit, message):
    with pytest.raises(basinkit.PluginError, match=message):
        basinkit.solve(case_of(seller(add_constraints=limit)))


@BOTH
@pytest.mark.parametrize(
    ("bounds", "message"), [({}, "needs at_least"), ({"at_most": np.nan}, "NaN")]
)
def test_a_limit_needs_a_bound(run, bounds, message):
    with pytest.raises(basinkit.PluginError, match=message):
        run(case_of(seller(add_constraints=lambda s: s.require("x", "1", s["sold"], **bounds))))


def limits_and_returns(site):
    site.require("x", "1", site["sold"], at_most=3)
    return [x <= 1 for x in site["sold"]]


def withdraws_and_returns(site):
    site.withdraw(site["sold"])
    return site["sold"][0] <= 1


def pays_and_returns(site):
    site.pay("cost", site["sold"])
    return 2 * site["sold"]


@pytest.mark.parametrize(
    ("run", "hook", "function", "advice"),
    [
        (basinkit.solve, "add_constraints", lambda s: [x <= 1 for x in s["sold"]], "require"),
        (basinkit.simulate, "add_constraints", lambda s: [x <= 1 for x in s["sold"]], "require"),
        (basinkit.solve, "add_constraints", lambda s: (x <= 1 for x in s["sold"]), "require"),
        (basinkit.solve, "add_constraints", lambda s: {"x": s["sold"][0] <= 1}, "require"),
        (
            basinkit.solve,
            "add_constraints",
            lambda s: pyo.Constraint(expr=s["sold"][0] <= 1),
            "req",
        ),
        (basinkit.solve, "add_constraints", limits_and_returns, "require"),
        (basinkit.solve, "add_flows", withdraws_and_returns, "withdraw"),
        (basinkit.solve, "add_flows", lambda s: s["sold"], "withdraw"),
        (basinkit.solve, "add_objective_terms", lambda s: s["sold"], "earn"),
        (basinkit.solve, "add_objective_terms", pays_and_returns, "earn"),
        (basinkit.simulate, "request", lambda s: 3.0, "ask"),
        (basinkit.simulate, "simulate", lambda s: s.outflow, "set"),
        (basinkit.simulate, "settle", lambda s: {"sold": 1}, "set"),
    ],
)
def test_what_a_hook_returns_is_never_dropped(run, hook, function, advice):
    with pytest.raises(basinkit.PluginError, match=rf"{hook}: it returns .* use `site\.{advice}"):
        run(case_of(seller(**{hook: function})))


@BOTH
def test_a_hook_may_return_what_it_has_given_the_site(run):
    def earn(site):
        site.earn("sales", money := 2 * site["sold"])
        return money

    def simulate(site):
        site.set("sold", 4)
        return site.outflow - 4

    assert run(case_of(seller(add_objective_terms=earn, simulate=simulate))).net_benefit == 24


def test_a_hook_may_return_a_component_that_is_in_the_model():
    def limit(site):
        site.block.c = pyo.Constraint(expr=site["sold"][0] <= 1)
        return site.block.c

    assert basinkit.solve(case_of(seller(add_constraints=limit))).net_benefit == approx(9)


def ruled(**methods):
    usual = {
        "type_name": "mine",
        "governs": lambda self: ("town",),
        "decide": lambda self, site: None,
    }
    rule = attrs.frozen(type("Mine", (Rule,), usual | methods))
    return river([9], town={"type": "demand", "max": 5}) | {"rules": {"r": {"type": rule}}}


def yielding(self, site):
    yield


async def waiting(self, site):
    pass


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"decide": lambda self, site: 3.0}, r"decide: it returns .*site\.set_aim"),
        ({"decide": yielding}, "must not yield"),
        ({"decide": waiting}, "must not be async"),
        ({"setle": lambda self, site: None}, "did you mean 'settle'"),
        ({"request": hookimpl(lambda self, site: None)}, "a hook of facilities"),
        ({"governs": lambda self: "town"}, "a tuple of names"),
    ],
)
def test_a_rule_that_would_have_no_effect(methods, message):
    with pytest.raises(basinkit.PluginError, match=message):
        basinkit.simulate(ruled(**methods))


@pytest.mark.parametrize(
    ("base", "members", "message"),
    [
        (Facility, {"add_constraint": lambda self, site: None}, "did you mean 'add_constraints'"),
        (Facility, {"add_objective": lambda self, site: None}, "'add_objective_terms'"),
        (Facility, {"addFlows": lambda self, site: None}, "did you mean 'add_flows'"),
        (Facility, {"checks": lambda self, time, others: ()}, "did you mean 'check'"),
        (Facility, {"add_flows": hookimpl(waiting)}, "must not be async"),
        (Demand, {"define_shortage": lambda self, site: None}, "needs the decorator @hookimpl"),
    ],
)
def test_a_hook_that_would_never_run(base, members, message):
    with pytest.raises(basinkit.PluginError, match=message):
        basinkit.load(case_of(attrs.frozen(type("Odd", (base,), {"type_name": "odd", **members}))))


def test_a_misspelt_hook_in_a_class_statement():
    @attrs.frozen
    class Capped(Facility):
        type_name = "capped"

        def add_constrains(self, site):
            site.require("cap", "volume/step", site.outflow, at_most=1)

    with pytest.raises(basinkit.PluginError, match="add_constrains"):
        basinkit.load(case_of(Capped))


def test_a_helper_may_have_a_name_like_a_hooks():
    @attrs.frozen
    class Helped(Facility):
        type_name = "helped"

        @hookimpl
        def add_objective_terms(self, site):
            self.add_objective_term(site)

        def add_objective_term(self, site):
            site.earn("fee", 1)

    assert basinkit.solve(case_of(Helped)).net_benefit == approx(3)


@pytest.mark.parametrize("hook", ["simulate", "settle"])
def test_a_type_that_moves_no_water_cannot_set_an_unknown_name(hook):
    with pytest.raises(basinkit.PluginError, match="sets 'totl', which it never declares"):
        basinkit.simulate(case_of(made(**{hook: lambda site: site.set("totl", 1)})))


def test_asking_in_place_of_a_request_is_refused():
    with pytest.raises(basinkit.PluginError, match="use `request`"):
        basinkit.simulate(case_of(seller(simulate=lambda site: site.ask(1))))


def adds_in_place(site):
    total = np.zeros(3)
    total += site["sold"]


def fills_an_array(site):
    np.zeros(3)[0] = site["sold"][0]


@pytest.mark.parametrize(
    ("slip", "advice"),
    [
        (lambda s: 1 if s["sold"][0] > 1 else 0, "site.require"),
        (lambda s: s["sold"] <= 1, "site.require"),
        (lambda s: max(s["sold"], 0), "np.maximum"),
        (lambda s: min(s["sold"]), "np.minimum"),
        (lambda s: np.where(s["sold"] > 1, 1, 0), "Branch only on fields"),
        (lambda s: 1 if s.time.hours > 0 else 0, ".any()"),
        (lambda s: math.exp(s["sold"]), "np.exp"),
        (lambda s: math.exp(s["sold"][0]), "np.exp"),
        (lambda s: float(s["sold"][0]), "np.exp"),
        (lambda s: round(s["sold"]), "np.exp"),
        (lambda s: s.earn("x", pyo.exp(s["sold"])), "np.exp"),
        (lambda s: 2 * pyo.exp(s["sold"]), "np.exp"),
        (lambda s: s.withdraw(None), "expected numbers"),
        (lambda s: pyo.value(s["sold"]), "one known number"),
        (lambda s: s.variable("x", "1", upper=s["sold"]), "bounds of `site.variable`"),
        (lambda s: np.interp(s["sold"], [0, 1], [0, 1]), "`curve` field"),
        (lambda s: np.floor(s["sold"]), "integer=True"),
        (lambda s: np.round(s["sold"]), "integer=True"),
        (lambda s: np.isnan(s["sold"]), "this NumPy function"),
        (lambda s: s["sold"][3], "site.time.previous"),
        (lambda s: s["sold"]["a"], "site.time.previous"),
        (lambda s: s.variable("x", "1", per="horizon")[0], "takes no index"),
        (lambda s: s["sold"] * np.ones(2), "one entry for each step"),
        (lambda s: s.recall("x"), "only for a simulation's step"),
        (lambda s: s.withdrw(1), "did you mean 'withdraw'"),
        (lambda s: s.sold, "site['sold']"),
        (adds_in_place, "total = total + values"),
        (fills_an_array, "`site.require`"),
    ],
)
def test_an_error_in_the_model_gives_the_line_and_advice(slip, advice):
    with pytest.raises(basinkit.PluginError) as caught:
        basinkit.solve(case_of(seller(add_constraints=slip)))
    cause, place, _ = str(caught.value).split("\n")
    code = slip.__code__
    assert place == f"  at {__file__}:{max(line or 0 for *_, line in code.co_lines())}"
    assert advice in cause
    assert not any(word in cause for word in ("ufunc", "Pyomo expression", "dtype", "ambiguous"))


@pytest.mark.parametrize(
    ("slip", "advice"),
    [
        (lambda s: max(s.outflow, 0), "np.fmax"),
        (lambda s: math.exp(s.outflow), "np.exp"),
        (lambda s: s.remember("x", pyo.exp(s.outflow)), "np.exp"),
        (lambda s: int(s.outflow), "np.floor"),
        (lambda s: sum(s.outflow), "site.remember"),
        (lambda s: s.outflow.sum(), "site.remember"),
        (lambda s: s.outflow[-1], "site.before"),
        (lambda s: s.recall("usde"), "'usde' is recalled, but never remembered"),
    ],
)
@pytest.mark.parametrize("part", ["facility", "rule"])
def test_an_error_in_a_step_gives_the_line_and_advice(slip, advice, part):
    def act(site):
        slip(site)
        site.set_aim("release", 1) if part == "rule" else site.set("sold", 1)

    case = ruled(decide=lambda self, site: act(site))
    with pytest.raises(basinkit.PluginError, match=f"^the {part}") as caught:
        basinkit.simulate(case if part == "rule" else case_of(seller(simulate=act)))
    cause, place, _ = str(caught.value).split("\n")
    assert place == f"  at {__file__}:{slip.__code__.co_firstlineno}"
    assert advice in cause


def test_an_error_in_check_gives_the_line():
    with pytest.raises(basinkit.PluginError, match=rf"(?s)check: ZeroDivision.*{__name__}\.py:"):
        basinkit.load(ruled(check=lambda self, time, others: 1 / 0))
