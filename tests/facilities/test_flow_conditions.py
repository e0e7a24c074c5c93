"""Limits on sums of flows, splits and hands-off flows, by hand and against linear programs."""

import attrs
import numpy as np
import pytest
from helpers import changed, column, faults, river
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

import basinkit
from basinkit.plugin import Facility, hookimpl

TOWN = {"type": "demand", "target": 4, "shortage_cost": 1}
DAM = {"type": "reservoir", "capacity": 20, "initial": 20}


def simulated(case, name="town.flow"):
    run = basinkit.simulate(case)
    assert run.table("limits").empty
    return pytest.approx(column(run, name).tolist(), abs=1e-7)


def causes(case):
    return set(map(tuple, basinkit.simulate(case).table("shortages")[["cause", "by"]].values))


def replayed_plan(case):
    plan = basinkit.solve(case, starts=2, jobs=1)
    replay = basinkit.simulate(case, plan)
    assert replay.net_benefit == pytest.approx(plan.net_benefit, abs=1e-4)
    assert replay.table("limits").empty
    return plan


def test_two_users_share_one_main():
    main = {"type": "flow_limit", "flows": ["town", "farm"], "max": 5}
    case = river([9], town=TOWN, farm=TOWN | {"priority": 2}, main=main)
    assert simulated(case, "farm.flow") == [1]
    assert causes(case) <= {("capacity", "main"), ("senior user", "town")}


def test_a_least_sum_draws_on_a_reservoir_and_is_reported_when_missed():
    least = {"type": "flow_limit", "flows": ["town", "gauge"], "min": 8}
    run = basinkit.simulate(river([0] * 3, town=TOWN, dam=DAM, gauge={"type": "instream"}, x=least))
    assert column(run, "dam.storage") == pytest.approx([12, 4, 0])
    assert run.table("limits")[["name", "limit", "worst"]].values.tolist() == [["x", "min", 4]]


def test_a_limit_follows_the_storage_of_a_group_and_stops_at_zero():
    curve = {"points": [[34, 1], [40, 4]]}
    limit = {"type": "flow_limit", "flows": "town", "reservoirs": ["a", "b"]}
    case = river([0] * 3, town=TOWN, a=DAM, b=DAM, limit=limit | {"max_by_storage": curve})
    assert simulated(case) == [4, 2, 1]
    assert causes(case) == {("rule", "limit")}
    assert simulated(changed(case, facilities__a__initial=5)) == [0, 0, 0]
    assert replayed_plan(case).net_benefit == pytest.approx(-5, abs=1e-5)


def test_a_least_release_follows_the_storage():
    limit = {"type": "flow_limit", "flows": "dam", "reservoirs": "dam"}
    case = river([0] * 3, dam=DAM, limit=limit | {"min_by_storage": {"polynomial": [0, 0.5]}})
    assert simulated(case, "site.outflow") == [10, 5, 2.5]
    plan = replayed_plan(changed(case, facilities__dam__final_value=1))
    assert plan.net_benefit == pytest.approx(2.5)


def test_a_limit_follows_the_mean_flow_before_the_step():
    limit = {"type": "flow_limit", "flows": "town", "gauge": "gauge", "window": "2 step"}
    limit |= {"initial_flow": 2, "max_by_flow": {"polynomial": [0, 0.5]}}
    case = river([9, 4, 5, 7], town=TOWN, gauge={"type": "instream"}, limit=limit)
    assert simulated(case) == [1, 4, 2, 0.75]  # the river is left 8, 0 and 3
    assert replayed_plan(case).summary["status"] == "optimal"


def test_a_canal_takes_a_seasonal_share_of_the_river():
    split = {"type": "split", "flows": ["canal", "gauge"], "shares": [[1, 0], 3]}
    canal = {"type": "export", "capacity": 50}
    case = river([8, 8], canal=canal, gauge={"type": "instream"}, split=split)
    assert simulated(case, "canal.flow") == [2, 0]
    assert column(replayed_plan(case), "canal.flow") == pytest.approx([2, 0])


def hands_off(inflow, **keys):
    return river(inflow, town=TOWN, stop={"type": "hands_off", "users": "town", "flow": 3} | keys)


def test_a_gauge_below_the_intake_leaves_the_excess():
    assert simulated(hands_off([9, 2, 5])) == [4, 0, 2]
    assert causes(hands_off([9, 2, 5])) == {("licence", "stop")}
    assert simulated(hands_off([9, 2, 5], share=0.5, below_intakes=True)) == [3, 0, 1]
    assert simulated(hands_off([6, 2], flow=[0, 3], share=0.5, below_intakes=True)) == [3, 0]


@pytest.mark.parametrize(("to", "flows"), [({"to": "site"}, [4, 0, 4]), ({}, [1, 0, 1])])
def test_a_gauge_above_or_on_another_river_gives_all_or_nothing(to, flows):
    case = changed(hands_off([1] * 3, at="top"), nodes__top={"inflow": [9, 2, 3]} | to)
    assert simulated(case) == flows
    assert column(replayed_plan(case), "town.flow") == pytest.approx(flows)


def test_no_senior_user_gives_way_to_keep_a_juniors_gauge_up():
    case = hands_off([0], at="top", flow=5)
    case["nodes"]["top"] = {"inflow": 10, "to": "site"}
    case["facilities"]["town"] |= {"priority": 2}
    case["facilities"]["city"] = {"type": "demand", "at": "top", "target": 8}
    assert simulated(case, "city.flow") == [8]
    assert simulated(case) == [0]


def test_a_reservoir_keeps_the_gauge_up_only_while_that_serves_a_user():
    case = hands_off([0] * 4)
    case["facilities"]["dam"] = DAM | {"at": "site", "initial": 16}
    assert simulated(case, "dam.storage") == [9, 2, 2, 2]


@attrs.frozen
class Spring(Facility):
    type_name = "spring"

    @hookimpl
    def add_flows(self, site):
        site.supply(1.0)


@pytest.mark.parametrize("run", [basinkit.simulate, basinkit.solve])
def test_a_type_that_withdraws_nothing_is_not_counted_as_zero(run):
    case = river([1], well={"type": Spring}, x={"type": "flow_limit", "flows": "well", "max": 0})
    with pytest.raises(basinkit.PluginError, match="'well' withdraws no water"):
        run(case)


LIMIT = {"type": "flow_limit", "flows": "town"}


@pytest.mark.parametrize(
    ("keys", "field", "words"),
    [
        (LIMIT, "max", "give a min, a max or a curve"),
        (LIMIT | {"min": 2, "max": 1}, "min", "above max"),
        (LIMIT | {"max_by_storage": 1}, "reservoirs", "is missing"),
        (LIMIT | {"max": 1, "window": 5}, "window", "goes with a gauge"),
        (LIMIT | {"gauge": "town", "max_by_flow": 1}, "initial_flow", "is missing"),
        ({"type": "split", "flows": "town", "shares": [1]}, "flows", "at least two"),
        ({"type": "split", "flows": ["town", "dam"], "shares": [1]}, "shares", "one for each"),
        ({"type": "split", "flows": ["town", "dam"], "shares": [0, 0]}, "shares", "all zero"),
        ({"type": "hands_off", "users": "town", "flow": 1, "share": 1}, "below_intakes", "missing"),
    ],
)
def test_bad_input(keys, field, words):
    assert words in faults(river([1], town=TOWN, dam=DAM, x=keys))[f"facilities.x.{field}"]


# Three users down a river of three nodes. The oracle's unknowns are their flows in one step.


def random_river(random, steps=6):
    inflows = random.uniform(0, 5, (3, steps))
    targets = random.uniform(1, 5, 3)
    costs = random.uniform(1, 9, 3)
    priorities = random.permutation(3) + 1
    nodes = {f"n{n}": {"inflow": inflows[n].tolist(), "to": f"n{n + 1}"} for n in range(3)}
    users = {
        f"u{n}": {"type": "demand", "at": f"n{n}", "target": targets[n]}
        | {"shortage_cost": costs[n], "priority": int(priorities[n])}
        for n in range(3)
    }
    case = river([0] * steps) | {"nodes": nodes | {"n3": {}}, "facilities": users}
    return case, np.cumsum(inflows, axis=0).T, targets, costs, np.argsort(priorities)


ABOVE = np.tril(np.ones((3, 3)))  # by node, the users at it and above


def by_priority(rows, bounds, most, order):
    """The lexicographic optimum, or None if there is no point."""
    ranges = [(0, each) for each in most]
    for user in order:
        best = linprog(-np.eye(3)[user], rows, bounds, bounds=ranges)
        if not best.success:
            return None
        ranges[user] = (max(best.x[user] - 1e-10, 0), most[user])
    return best.x


def flows_of(run):
    return np.column_stack([column(run, f"u{n}.flow") for n in range(3)])


@pytest.mark.parametrize("seed", range(8))
def test_random_limits_and_splits(seed):
    random = np.random.default_rng(seed)
    case, natural, targets, costs, order = random_river(random)
    factors = random.uniform(-0.5, 2, 3)
    most = random.uniform(1, 6)
    shares = random.uniform(0.2, 3, 2)
    one, other = random.permutation(3)[:2]
    limit = {"type": "flow_limit", "flows": ["u0", "u1", "u2"], "factors": factors.tolist()}
    split = {"type": "split", "flows": [f"u{one}", f"u{other}"], "shares": shares.tolist()}
    case["facilities"] |= {"x": limit | {"at": "n1", "max": most}, "y": split | {"at": "n3"}}
    ratio = shares[1] * np.eye(3)[one] - shares[0] * np.eye(3)[other]
    rows = np.vstack([ABOVE, factors, ratio, -ratio])
    bounds = [[*water, most, 0, 0] for water in natural]

    expected = [by_priority(rows, each, targets, order) for each in bounds]
    assert flows_of(basinkit.simulate(case)) == pytest.approx(np.array(expected), abs=1e-6)
    ranges = [(0, target) for target in targets]
    best = sum(-linprog(-costs, rows, each, bounds=ranges).fun - costs @ targets for each in bounds)
    assert replayed_plan(case).net_benefit == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("seed", range(16))
def test_random_hands_off_flows(seed):
    random = np.random.default_rng(seed)
    case, natural, targets, costs, order = random_river(random)
    gauge, user = random.integers(3, size=2)
    least = random.uniform(1, 6)
    stop = {"type": "hands_off", "at": f"n{gauge}", "users": f"u{user}", "flow": least}
    own = np.eye(3)[user]
    row = ABOVE[gauge]
    if seed % 2:
        share = random.uniform(0.2, 1)
        stop |= {"share": share, "below_intakes": bool(user <= gauge)}
        row = row * (1 - own) + own / share
    case["facilities"]["stop"] = stop

    expected = []
    best = 0.0
    for water in natural:
        running = by_priority([*ABOVE, row], [*water, water[gauge] - least], targets, order)
        stopped = by_priority(ABOVE, water, targets * (1 - own), order)
        choices = [each for each in (running, stopped) if each is not None]
        expected.append(max(choices, key=lambda flows: flows[order].round(7).tolist()))
        # The fourth unknown is 1 if the user may run.
        rows = np.column_stack([[*ABOVE, row, own], [0, 0, 0, 99, -99]])
        limits = LinearConstraint(rows, ub=[*water, water[gauge] - least + 99, 0])
        ranges = Bounds(0, [*targets, 1])
        found = milp([*-costs, 0], constraints=limits, bounds=ranges, integrality=[0, 0, 0, 1])
        best += -found.fun - costs @ targets
    assert flows_of(basinkit.simulate(case)) == pytest.approx(np.array(expected), abs=1e-6)
    assert replayed_plan(case).net_benefit == pytest.approx(best, abs=1e-4)
