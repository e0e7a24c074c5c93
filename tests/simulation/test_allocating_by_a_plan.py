"""A plan gives back its ledger on its own inflows, and does no harm on drier ones."""

import numpy as np
import pytest
from days import basin, canal, causes, dam, expect, gauge, line, user
from helpers import changed, column
from random_basins import slow_basin

import basinkit

pytestmark = pytest.mark.slow


def planned(case):
    return basinkit.solve(case, starts=1, jobs=1)


def assert_gives_back_its_ledger(case):
    plan = planned(case)
    plans, runs = (
        each.ledger.groupby(["facility", "kind"])["amount"].sum()
        for each in (plan, basinkit.simulate(case, plan))
    )
    assert plans.sub(runs, fill_value=0).abs().sum() <= 1e-5 * (1 + plans.abs().sum())


def without_limits(case):
    """So that it has a plan. The reservoirs' priorities and river targets have their own tests."""
    for keys in case["facilities"].values():
        dropped = {
            "instream": ("min", "max", "target", "shortage_cost"),
            "flood_region": ("max_flow",),
            "reservoir": ("priority", "min_storage"),
        }
        for key in dropped.get(keys["type"], ("min", "min_energy")):
            keys.pop(key, None)
    return changed(case, rules={})


@pytest.mark.parametrize("seed", [0, 4, 7, 15, 16, 22, 26, 37, 42, 62, 65, 86])
def test_a_random_basin_with_travel_times_gives_back_its_ledger(seed):
    assert_gives_back_its_ledger(without_limits(slow_basin(seed)))


def test_a_river_target_that_the_plan_missed_is_missed_again():
    town = user("a", 6, shortage_cost=3, priority=2)
    assert_gives_back_its_ledger(basin(line(a=8), town=town, fish=gauge("a", target=6)))


def test_a_reservoir_s_priority_does_not_undo_the_plan():
    town = user("a", 2, shortage_cost=3, priority=2)
    assert_gives_back_its_ledger(basin(line(a=0), dam=dam("a", 4, 7, priority=1), town=town))


def test_a_reservoir_s_priority_runs_no_pump_that_the_plan_left_idle():
    nodes = {"river": {"inflow": 4}, "lake": {}}
    works = {"pump": canal("river", "lake", cost=2), "dam": dam("lake", 9, 12, priority=1)}
    assert_gives_back_its_ledger(basin(nodes, **works))


def test_the_spills_of_a_wet_year_are_not_copied_into_a_drought():
    town = user("a", 10, shortage_cost=1000)
    case = basin(line(a=[100, 100, 10, 10]), 4, dam=dam("a", 30, 30), town=town)
    dry = changed(case, nodes__a__inflow=[10, 10, 5, 5])
    expect(dry, planned(case), town_flow=10, a_outflow=0, dam_storage=[30, 30, 25, 20])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("hours", [0, 24])
def test_on_drier_inflows_a_plan_serves_no_less_than_copying_its_releases(seed, hours):
    random = np.random.default_rng(seed)
    inflow = random.lognormal(2, 1, 12)
    nodes = changed(line(a=inflow, b=0), a__travel_time=hours)
    case = basin(nodes, 12, dam=dam("a", 20, 30), town=user("b", 6, shortage_cost=1))
    plan = planned(case)
    dry = changed(case, nodes__a__inflow=inflow * random.uniform(0.2, 1, 12))
    copying = changed(dry, rules__copy={"type": "specified_release", "facility": "dam"})
    served, copied = (column(basinkit.simulate(each, plan), "town.flow") for each in (dry, copying))
    assert served.sum() >= copied.sum() - 1e-6


def test_a_shortage_that_the_plan_chose_is_put_down_to_it():
    town = user("a", 4, shortage_cost=[1, 9])
    case = basin(line(a=0), 2, dam=dam("a", 5, 5), town=town)
    assert causes(expect(case, planned(case), town_flow=[1, 4]), "town") == [("plan", "")]
