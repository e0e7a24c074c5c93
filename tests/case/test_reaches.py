"""Travel time, water under way, losses and Muskingum routing. Every number is synthetic."""

import attrs
import numpy as np
import pytest
from helpers import changed, cli, column, faults, river, valley, write
from numpy.testing import assert_allclose
from small_cases import with_mouth

import basinkit
from basinkit.case.fingerprint import fingerprint
from basinkit.case.variants import CaseVariants
from basinkit.case.window import window
from basinkit.model.audit import audit
from basinkit.optimization.problem import CompiledProblem
from basinkit.optimization.search.cold_start import ColdStart
from basinkit.optimization.starts.successive_approximation import Move
from basinkit.output.natural_flow import natural_flows
from basinkit.plugin import Facility, hookimpl, quantity
from basinkit.simulation.audit import audit_water
from basinkit.simulation.engine import Engine
from basinkit.simulation.guide import Guide
from basinkit.testing.probes import optimum
from basinkit.testing.rescaling import Scale, in_half_steps

pytestmark = pytest.mark.slow

approx = pytest.approx
either = pytest.mark.parametrize("run", [basinkit.solve, basinkit.simulate])
ONE_DAY = {"muskingum_k": "1 day", "muskingum_x": 0.25}  # C0, C1, C2 = 0.2, 0.6, 0.2 on days


def days(inflow, cyclic=None, **reach):
    """`site` flows to `mouth`, on a calendar with a day for each inflow."""
    case = changed(river(inflow), nodes__mouth={})
    case["time"] = {"start": "2021-01-01", "end": f"2021-01-{len(inflow):02}", "step": "day"}
    if cyclic is not None:
        case["time"]["cyclic"] = cyclic
    case["nodes"]["site"] |= {"to": "mouth", **reach}
    return case


def dam(**keys):
    return {"type": "reservoir", "at": "site", "capacity": 100, **keys}


def town(**keys):
    return {"type": "demand", "at": "mouth", **keys}


def canal(**keys):
    return {"type": "canal", "at": "site", "to": "mouth", "capacity": 99, "benefit": 1, **keys}


def assert_arrives(result, expected):
    for name in ("mouth.outflow", "mouth.natural_flow"):
        assert_allclose(column(result, name), expected, atol=1e-7)


def is_cyclic(case):
    return basinkit.load(case).time.delayed(np.array([0.0, 1.0]), 24)[0] > 0


# The ends of the horizon


@either
def test_water_never_arrives_before_it_fell(run):
    case = days([0, 0, 0, 50], travel_time="24 h")
    case["facilities"] = {"dam": dam(initial=0), "town": town(target=10, shortage_cost=1)}
    assert_allclose(column(run(case), "town.flow"), 0, atol=1e-9)


@either
def test_the_last_days_flood_does_no_damage_on_the_first(run):
    plain = {"type": "flood_region", "at": "mouth", "safe_flow": 100, "damage_rate": 1}
    result = run(changed(days([1, 1, 500], travel_time=24), facilities__plain=plain))
    assert_arrives(result, [1, 1, 1])
    assert not column(result, "plain.natural_damage").any()
    assert result.net_benefit == approx(0)


@pytest.mark.parametrize(
    ("idealised", "starts", "stated", "cyclic"),
    [
        (False, [], None, False),
        (True, [], None, True),
        (False, ["cyclic"], None, True),
        (True, [0], None, False),
        (True, ["free"], None, False),
        (False, ["cyclic", 5], None, False),
        (False, [5], True, True),
        (True, ["cyclic"], False, False),
    ],
)
def test_when_a_horizon_is_cyclic(idealised, starts, stated, cyclic):
    case = days([1, 1])
    if idealised:
        case["time"] = {"steps_per_year": 2}
    if stated is not None:
        case["time"]["cyclic"] = stated
    case["facilities"] = {f"dam{n}": dam(initial=start) for n, start in enumerate(starts)}
    assert is_cyclic(case) == cyclic


@attrs.frozen
class Pond(Facility):
    """No field says how it starts."""

    type_name = "pond"
    full = quantity("volume", "Its capacity, which it starts with unless that is zero")

    @hookimpl
    def add_variables(self, site):
        site.stock("water", "volume", capacity=self.full, initial=self.full or "cyclic")


@attrs.frozen
class Cistern(Facility):
    """Its hook cannot run on numbers."""

    type_name = "cistern"
    initial = quantity("volume", "Its start", words=("cyclic",))

    @hookimpl
    def add_variables(self, site):
        site.block.label = "needs Pyomo"
        site.stock("water", "volume", capacity=9, initial=self.initial)


def test_a_plugins_store_counts_however_it_states_its_start():
    assert not is_cyclic(river([1, 1], pond={"type": Pond, "full": 3}))
    assert not is_cyclic(river([1, 1], tank={"type": Cistern, "initial": 3}))
    for store in ({"type": Pond, "full": 0}, {"type": Cistern, "initial": "cyclic"}):
        assert is_cyclic(changed(days([1, 1]), facilities__store={**store, "at": "site"}))


@either
@pytest.mark.parametrize(
    ("keys", "arrivals"),
    [
        ({}, [4, 4, 2]),
        ({"under_way": 0}, [0, 2, 2]),
        ({"under_way": 10}, [10, 7, 2]),
        ({"under_way": 10, "travel_time": "9 day"}, [10, 10, 10]),
        ({"cyclic": True}, [4, 6, 2]),
    ],
)
def test_what_is_under_way_at_the_start(run, keys, arrivals):
    result = run(days([4, 0, 8], **{"travel_time": "36 h", **keys}))
    assert_arrives(result, arrivals)
    assert sum("under_way" in note for note in result.summary["notes"]) == (not keys)
    if run is basinkit.simulate:
        assert result.summary["water_under_way"] == approx(12 - sum(arrivals))


@either
def test_the_default_is_the_natural_flow_whatever_a_dam_does(run):
    case = days([2, 9], travel_time=24)
    case["nodes"]["top"] = {"inflow": [8, 90], "to": "site", "loss": 0.5}
    case["facilities"]["dam"] = dam(at="top", initial=0, min_storage=[8, 98])
    assert column(run(case), "mouth.outflow") == approx([2 + 4, 2])


@either
@pytest.mark.parametrize(("keys", "delivered"), [({}, [0, 1, 1]), ({"under_way": 10}, [5, 3.5, 1])])
def test_a_canal_starts_empty_unless_told(run, keys, delivered):
    slow = canal(travel_time="36 h", loss=0.5, min=[4, 0, 8], **keys)
    result = run(changed(days([4, 0, 8]), facilities__canal=slow))
    assert column(result, "canal.delivery") == approx(delivered)
    if run is basinkit.simulate:
        assert result.summary["water_under_way"] == approx(6 - sum(delivered))


def test_a_canal_that_is_not_built_has_nothing_under_way():
    size = {"max": 20, "fixed_cost": 1e9}
    slow = canal(travel_time=24, under_way=10, capacity=size)
    plan = basinkit.solve(changed(days([0, 0]), facilities__canal=slow))
    assert column(plan, "canal.delivery") == approx([0, 0])


@either
@pytest.mark.parametrize(
    ("cyclic", "arrivals"), [(False, [1, 1, 4, 3, 2, 5]), (True, [6, 1, 4, 3, 2, 5])]
)
def test_a_single_year_hands_its_water_on_past_a_repeated_one(run, cyclic, arrivals):
    case = days([1, 2, 3, 4, 5, 6], travel_time="0.5 year")
    case["time"] = {"steps_per_year": 2, "years": 3, "year_spans": [1, 40, 1], "cyclic": cyclic}
    assert_arrives(run(case), arrivals)


# Losses


@either
def test_a_reach_loses_its_share_in_the_step_that_the_water_leaves(run):
    result = run(days([10, 20, 30], loss=[0.1, 0.5, 1], travel_time=24))
    assert column(result, "site.loss") == approx([1, 10, 30])
    assert_arrives(result, [9, 9, 10])
    assert [
        each["owner"] for each in result.summary["series"].values() if each["quantity"] == "loss"
    ] == ["site"]


@either
def test_a_town_below_losing_reaches_is_served_in_full(run):
    case = days([0, 0, 0], loss=[0.5, 0.2, 1])
    case["nodes"]["top"] = {"to": "site", "loss": 0.5}
    case["nodes"]["creek"] = {"inflow": 4, "to": "mouth", "loss": 0.75}
    case["facilities"] = {
        "dam": dam(at="top", initial=100, final_value=0.01),
        "town": town(target=5, shortage_cost=1),
    }
    result = run(case)
    assert column(result, "town.flow") == approx([5, 5, 1])
    assert column(result, "top.outflow") == approx([16, 10, 0])


# Muskingum routing


@either
def test_a_flood_is_routed_as_by_the_textbooks_coefficients(run):
    assert_arrives(run(days([10, 60, 10, 10], **ONE_DAY)), [10, 20, 42, 16.4])
    assert_arrives(run(days([10, 0], under_way=0, **ONE_DAY)), [2, 6.4])
    assert_arrives(run(days([12, 0], cyclic=True, **ONE_DAY)), [4, 8])


@pytest.mark.parametrize(("k", "x"), [(24, 0.5), (55, 0.15), (14, 0.1), (300, 0)])
def test_any_hydrograph_on_equal_steps_follows_the_recurrence(k, x):
    inflow = [5, 12, 40, 71, 55, 33, 18, 9, 6, 5]
    divisor = 2 * k * (1 - x) + 24
    c0 = (24 - 2 * k * x) / divisor
    c1 = (24 + 2 * k * x) / divisor
    outflow = [inflow[0]]
    for step in range(1, len(inflow)):
        outflow.append(c0 * inflow[step] + c1 * inflow[step - 1] + (1 - c0 - c1) * outflow[-1])
    result = basinkit.simulate(days(inflow, muskingum_k=k, muskingum_x=x))
    assert_arrives(result, outflow)
    assert not any("lowered" in note for note in result.summary["notes"])


@either
def test_routing_over_unequal_steps(run):
    # The first step passes 2 and stores 8. The second passes V = (8 + S) / 2, with S = 8 - V.
    case = days([10, 0], under_way=0, **ONE_DAY)
    case["time"] = {"steps_per_year": 2, "step": ["24 h", "18 h"], "cyclic": False}
    assert_arrives(run(case), [2, 16 / 3])


@either
def test_steps_outside_the_textbooks_range_give_no_negative_flow(run):
    long = run(days([8, 0, 0], under_way=0, muskingum_k=6, muskingum_x=0.25))
    assert_arrives(long, [6, 2, 0])  # a travel time of 6 hours
    assert any("steps of 3 to 9 hours" in note for note in long.summary["notes"])
    short = run(days([16, 0, 0], under_way=0, muskingum_k=96, muskingum_x=0.5))
    assert_arrives(short, [0, 4, 3])  # X = 1/8, so C0, C1, C2 = 0, 1/4, 3/4


def test_a_slow_reach_on_a_cyclic_horizon_settles_at_once():
    result = basinkit.simulate(days([12, 0], cyclic=True, muskingum_k="1 year", muskingum_x=0))
    assert column(result, "mouth.outflow") == approx([6, 6])
    assert result.summary["water_under_way"] == 0


@either
def test_routing_is_part_of_the_natural_damage(run):
    plain = {"type": "flood_region", "at": "mouth", "safe_flow": 5, "damage_rate": 100}
    result = run(changed(days([12, 0], cyclic=True, **ONE_DAY), facilities__plain=plain))
    for name in ("plain.damage", "plain.natural_damage"):
        assert column(result, name) == approx([0, 300])


def test_the_price_of_water_is_that_of_where_and_when_it_arrives():
    case = changed(days([5, 5, 5], loss=0.5, **ONE_DAY), facilities__town=town(value=[0, 0, 100]))
    # Of a unit, 0.2 arrives on its own day, 0.64 on the next and 0.128 on the third.
    assert column(basinkit.solve(case), "site.shadow_price") == approx([6.4, 32, 10])


def test_a_need_that_a_routed_reach_cannot_meet_is_named():
    case = changed(days([10, 0], under_way=0, **ONE_DAY), facilities__town=town(min=[3, 0]))
    with pytest.raises(basinkit.InfeasibleError, match="'town': min is short by 1 "):
        basinkit.solve(case)


# The rest of the tool


def routed_valley(cyclic):
    case = changed(valley(), time__cyclic=cyclic)
    case["nodes"]["upper"] |= {"muskingum_k": "25 day", "muskingum_x": 0.2, "loss": 0.1}
    case["nodes"]["lower"] |= {"muskingum_k": "40 day", "muskingum_x": 0.1, "travel_time": 200}
    return case


@pytest.mark.parametrize("cyclic", [True, False])
def test_a_plan_is_replayed(cyclic):
    case = basinkit.load(routed_valley(cyclic))
    plan = basinkit.solve(case, starts=1, jobs=1)
    result = basinkit.simulate(case, plan)
    assert_allclose(column(result, "mouth.outflow"), column(plan, "mouth.outflow"), atol=1e-4)
    assert result.net_benefit == approx(plan.net_benefit, rel=1e-6)


@pytest.mark.parametrize("cyclic", [True, False])
def test_the_searchs_starts_leave_a_routed_reach_consistent(cyclic):
    basin = CompiledProblem(basinkit.load(routed_valley(cyclic)))
    limits = [each for each in basin.model.algebra.limits if "reach" in each.name]
    rows = np.concatenate([basin.compiled.rows(each.component) for each in limits])
    start = ColdStart(basin, 0, 0, lambda: False)
    first = start.first_point()
    moved = [start.search.pass_downstream(first, move) for move in (Move.ALONE, Move.PAIRED)]
    for x in (first, *moved):
        assert_allclose(basin.program.rows(x)[rows], basin.program.row_lower[rows], atol=1e-9)


def test_the_audits_catch_a_reach_that_is_routed_wrongly():
    case = basinkit.load(days([10, 60, 10], **ONE_DAY))
    model = optimum(case)
    assert audit(model, 0).size < 1e-9
    model.reach_storages["site"][1].value += 1
    assert "reach" in audit(model, 0).what
    run = Engine(case, Guide()).run()
    run.slots["reach storage", "site"][1] += 1
    run.outflows["mouth"][1:] += [-1, 1]  # water is conserved, but arrives late
    with pytest.raises(basinkit.SolverError, match="not routed"):
        audit_water(run, np.zeros(3, dtype=bool))


def test_each_record_of_an_ensemble_starts_from_its_own_flow():
    engine = Engine(basinkit.load(days([4, 0, 0], travel_time=24, **ONE_DAY)), Guide())
    assert engine.run({"site": np.full(3, 7.0)}).outflows["mouth"] == approx([7, 7, 7])


def test_a_window_keeps_the_kind_of_horizon():
    case = days([1, 2, 3, 4], travel_time="0.5 year", loss=[0, 0, 0.5, 0])
    case["time"] = {"steps_per_year": 2, "years": 2, "cyclic": False}
    assert natural_flows(window(basinkit.load(case), 1, 1))["mouth"] == approx([1.5, 1.5])


def test_the_contracts_restatements_scale_a_reach():
    case = basinkit.load(days([4, 0, 8], travel_time=30, loss=0.2, under_way=9, **ONE_DAY))
    scaled = Scale(volume=8, time=4).case(case)
    assert natural_flows(scaled)["mouth"] == approx(8 * natural_flows(case)["mouth"])
    case = basinkit.load(days([4, 8], travel_time=24, loss=[0.5, 0], under_way=12))
    assert natural_flows(in_half_steps(case))["mouth"] == approx([3, 3, 1, 1])


def test_a_parameter_is_checked_and_can_end_a_cycle():
    case = changed(days([4, 8], travel_time=24), facilities__dam=dam())
    variants = CaseVariants(case, None)
    given = variants.with_values({"facilities.dam.initial": 1.0})
    assert natural_flows(variants.base)["mouth"] == approx([8, 4])
    assert natural_flows(given)["mouth"] == approx([4, 4])
    with pytest.raises(basinkit.InputError, match="muskingum_x"):
        variants.with_values({"nodes.site.muskingum_k": 5.0})


def test_only_keys_that_are_given_enter_the_hash():
    case = changed(days([4, 8], travel_time=24), facilities__canal=canal(travel_time=5))
    released = "d0283cc5d67ccd4d1963989ed3cd070e28b6478b0aa582c19cf433997e1c75ad"
    assert fingerprint(basinkit.load(case)) == released
    variants = [
        {"time.cyclic": False},
        {"time.cyclic": True},
        {"nodes.site.under_way": 0},
        {"nodes.site.loss": 0.1},
        {"nodes.site.muskingum_k": 9, "nodes.site.muskingum_x": 0},
        {"facilities.canal.under_way": 1},
    ]
    hashes = {fingerprint(basinkit.load(case, keys)) for keys in variants}
    assert len(hashes - {released}) == len(variants)


# Bad input


@pytest.mark.parametrize(
    ("case", "key", "cause"),
    [
        (days([1], cyclic="yes"), "time.cyclic", "true or false"),
        (days([1], loss=1.5), "nodes.site.loss", "at most 1"),
        (days([1], loss=-0.1), "nodes.site.loss", "negative"),
        (days([1], muskingum_k=0, muskingum_x=0), "nodes.site.muskingum_k", "above zero"),
        (days([1], muskingum_k=1e9, muskingum_x=0), "nodes.site.muskingum_k", "at most"),
        (days([1], muskingum_k=9, muskingum_x=0.6), "nodes.site.muskingum_x", "at most 0.5"),
        (days([1], muskingum_k=9, muskingum_x=-1), "nodes.site.muskingum_x", "negative"),
        (days([1], muskingum_k=9), "nodes.site.muskingum_x", "is missing"),
        (days([1], muskingum_x=0), "nodes.site.muskingum_k", "is missing"),
        (days([1], travel_time=1, under_way=-1), "nodes.site.under_way", "negative"),
        (days([1], under_way=0), "nodes.site.under_way", "needs a travel_time"),
        (days([1], True, travel_time=1, under_way=0), "nodes.site.under_way", "cyclic"),
        (changed(days([1]), nodes__mouth__loss=0.1), "nodes.mouth.loss", "no `to`"),
        *(
            (changed(days([1], cyclic), facilities__c=canal(**keys)), "facilities.c.under_way", why)
            for cyclic, keys, why in [
                (False, {"under_way": 0}, "needs a travel_time"),
                (True, {"under_way": 0, "travel_time": 1}, "cyclic"),
                (False, {"under_way": 100, "travel_time": 1}, "above the capacity"),
            ]
        ),
    ],
)
def test_bad_input_is_named(case, key, cause, tmp_path):
    found = faults(case)
    assert list(found) == [key]
    assert cause in found[key]
    assert "case.toml" in cli("check", write(case, tmp_path)).stderr


def test_a_faulty_store_sets_off_no_fault_about_under_way():
    case = days([1, 1], travel_time=1, under_way=1)
    case["time"] = {"steps_per_year": 2}
    case["facilities"]["dam"] = dam(initial=0, capacity=-1)
    assert list(faults(case)) == ["facilities.dam.capacity"]


def test_travel_time_between_steps_of_unequal_length():
    case = changed(
        with_mouth(river([6, 3])), time__step=["3 day", "1 day"], nodes__site__travel_time=24
    )
    assert column(basinkit.solve(case), "mouth.outflow") == approx([4 + 3, 2])
