"""Types and rules that know nothing of the allocation. The answers are derived by hand."""

import first_release_types as types
import pytest
from days import basin, dam, expect, line, tunnel, user

import basinkit


def plugin(kind, at, need=2, **keys):
    return {"type": kind, "at": at, "need": need, **keys}


def below_a_dam(facility, **others):
    return basin(line(a=0, b=0, c=0), 4, dam=dam("a"), it=facility, **others)


@pytest.mark.parametrize(
    ("facility", "taken", "released"),
    [
        (plugin(types.Bottler, "b"), 0, 0),
        (plugin(types.Mill, "b"), 2, 2),
        (plugin(types.Smelter, "b"), 2, 2),
        (plugin(types.Wheel, "b"), 2, 2),
        (plugin(types.Quota, "b"), [2, 2, 2, 1], [2, 2, 2, 1]),
        (user("b", 4, type=types.ThriftyTown), 2, 2),
        (plugin(types.Skimmer, "b"), 2, 4),
        (plugin(types.Cooler, "b"), 2, 2),
    ],
)
def test_a_dam_releases_what_a_type_asks_for(facility, taken, released):
    expect(below_a_dam(facility), it_flow=taken, dam_release=released)


@pytest.mark.parametrize(
    ("facility", "released"),
    [
        (plugin(types.Bottler, "b"), 5),
        (plugin(types.Cooler, "b"), 3.5),
        (plugin(types.Marsh, "b"), [5, 3, 3, 3]),
        (plugin(types.FishPass, "c"), 5),
        (user("b", 2, type=types.PoliteTown), 5),
    ],
)
def test_a_dam_makes_good_what_a_type_keeps_from_a_town(facility, released):
    expect(below_a_dam(facility, town=user("c", 3)), town_flow=3, dam_release=released)


def test_a_well_supplies_what_is_lacking():
    case = basin(line(a=[3, 2, 0]), 3, well=plugin(types.Well, "a"), town=user("a", 3))
    expect(case, well_flow=[0, 1, 2], town_flow=[3, 3, 2])


def test_a_pipe_calls_on_a_dam_for_what_another_river_lacks():
    nodes = line(a=0, b=0) | {"far": {"inflow": [0, 2, 5]}}
    pipe = plugin(types.Pipe, "b", 9, to="far")
    case = basin(nodes, 3, dam=dam("a"), pipe=pipe, town=user("far", 3))
    expect(case, pipe_flow=[3, 1, 0], dam_release=[3, 1, 0])


def test_a_canal_that_asks_gets_its_request():
    link = {"type": types.EagerCanal, "at": "a", "to": "far", "capacity": 3}
    expect(basin({"a": {}, "far": {}}, dam=dam("a"), link=link), link_flow=[2])


@pytest.mark.parametrize(("kind", "released"), [(types.SteadyDam, 3), (types.GenerousDam, 2)])
def test_a_dam_that_replaces_simulate_has_its_own_way(kind, released):
    case = basin(line(a=0, b=0), 2, dam=dam("a", type=kind), town=user("b", 1))
    expect(case, dam_release=released, town_flow=1)


def test_a_store_releases_what_is_wanted():
    case = basin(line(a=0, b=1), 3, tank=plugin(types.Tank, "a", 5), town=user("b", 3))
    expect(case, tank_storage=[3, 1, 0], town_flow=[3, 3, 2])


def test_a_dam_serves_a_town_through_a_store_that_has_run_empty():
    case = below_a_dam(plugin(types.Tank, "b", 4), town=user("c", 3))
    expect(case, town_flow=3, dam_release=[0, 2, 3, 3])


def test_the_lower_of_two_stores_is_drawn_first():
    tanks = {"top": plugin(types.Tank, "a", 8), "low": plugin(types.Tank, "b", 4)}
    case = basin(line(a=0, b=0), 2, town=user("b", 3), **tanks)
    expect(case, low_storage=[1, 0], top_storage=[8, 6])


@pytest.mark.parametrize("store", [dam("a", 10, 10), plugin(types.Tank, "a", 10)])
@pytest.mark.parametrize(
    ("rule", "storage"),
    [
        ({"type": types.Hedging}, [7, 4, 2.5]),
        ({"type": types.Rationing, "user": "town"}, 10),
        ({"type": types.TopUp, "user": "town"}, [7, 4, 1]),
        ({"type": types.FirmEnergy, "plant": "plant"}, [8, 6, 4]),
        ({"type": types.AsPlanned}, [8, 6, 4]),
    ],
)
def test_a_rule_runs_any_store(store, rule, storage):
    plant = tunnel("a", "b", 9)
    rules = {"rule": {**rule, "reservoir": "store"}}
    case = basin(line(a=0, b=1), 3, rules, store=store, plant=plant, town=user("b", 4))
    expect(case, store_storage=storage)


@pytest.mark.slow
def test_a_rule_reads_the_plan():
    rules = {"rule": {"type": types.AsPlanned, "reservoir": "dam"}}
    town = user("a", 4, shortage_cost=[1, 9])
    case = basin(line(a=0), 2, rules, dam=dam("a", 5, 5), town=town)
    expect(case, basinkit.solve(case, starts=1, jobs=1), dam_release=[1, 4])
