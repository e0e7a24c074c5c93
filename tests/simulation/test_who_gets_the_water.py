"""Hand-derived answers for the sentences of docs/allocation.md, where water takes no time."""

import pytest
from days import (
    basin,
    canal,
    causes,
    dam,
    evaporating,
    expect,
    gauge,
    line,
    standard,
    tunnel,
    user,
)

SHARE = {"ties": "share"}
APART = {"river": {"inflow": 10}, "lake": {}}


def test_a_senior_user_downstream_is_served_first():
    case = basin(line(a=10, b=0), farm=user("a", 10, priority=2), city=user("b", 10))
    run = expect(case, city_flow=[10], farm_flow=[0])
    assert causes(run, "farm") == [("senior user", "city")]


def test_a_least_flow_below_a_user_is_left_in_the_river():
    case = basin(line(a=10, b=0), farm=user("a", 10, priority=9), fish=gauge("b", min=4))
    expect(case, fish_flow=[4], farm_flow=[6])


def test_an_instream_target_has_its_priority():
    case = basin(line(a=[10, 2]), 2, town=user("a", 8, priority=2), fish=gauge("a", target=4))
    expect(case, fish_flow=[4, 2], town_flow=[6, 0])


def test_a_canal_does_not_rob_a_branch_for_a_town_that_has_a_dam():
    nodes = line(east=5, village=0, mouth=0) | line(upper=0, city=0, mouth=0)
    case = basin(
        nodes,
        dam=dam("upper", 100, 100),
        link=canal("east", "city", 5, priority=3),
        homes=user("village", 5),
        town=user("city", 5, priority=2),
    )
    expect(case, link_flow=[0], dam_storage=[95], homes_flow=[5], town_flow=[5])


@pytest.mark.parametrize("cost", [0, 1e6])
def test_a_pump_refills_a_reservoir_whatever_it_costs(cost):
    nodes = {"river": {"inflow": [10, 10, 0, 0]}, "lake": {}}
    pump = canal("river", "lake", 5, cost=cost)
    case = basin(nodes, 4, pump=pump, store=dam("lake", 0, 20), town=user("lake", 2))
    expect(case, pump_flow=[5, 5, 0, 0], store_storage=[3, 6, 4, 2], town_flow=2)


def test_an_import_does_not_refill_a_reservoir():
    pipe = {"type": "import", "at": "a", "capacity": 5}
    case = basin(line(a=0), 2, pipe=pipe, store=dam("a", 3, 20), town=user("a", 2))
    expect(case, pipe_flow=[0, 1], store_storage=[1, 0])


@pytest.mark.parametrize("key", ["min_final", "final"])
def test_a_final_storage_holds_no_water_back_and_is_reported(key):
    case = basin(line(a=8), 4, dam=dam("a", 150, 200, **{key: 150}), town=user("a", 10))
    limits = expect(case, town_flow=10).table("limits")
    assert limits[["name", "limit", "worst"]].to_numpy().tolist() == [["dam", key, 8]]


def test_at_one_node_users_go_by_name_and_then_the_river():
    users = {"zoo": user("a", 3), "mill": user("a", 3), "fish": gauge("a", target=3)}
    case = basin(line(a=[2, 5, 8]), 3, **users)
    expect(case, mill_flow=[2, 3, 3], zoo_flow=[0, 2, 3], fish_flow=[0, 0, 2])


def test_a_user_on_a_canal_stands_at_its_intake():
    nodes = line(a=4, b=0) | {"plain": {}}
    case = basin(nodes, link=canal("a", "plain"), zoo=user("plain", 3), mill=user("b", 3))
    expect(case, zoo_flow=[3], mill_flow=[1])


def test_one_that_cannot_have_its_share_does_not_hold_the_others_down():
    users = {"hamlet": user("a", 10), "farm": user("b", 4), "city": user("b", 8)}
    case = basin(line(a=1, b=6), allocation=SHARE, **users)
    expect(case, hamlet_flow=[1], farm_flow=[2], city_flow=[4])


def test_a_reservoir_with_a_priority_comes_after_its_equals_and_before_its_juniors():
    users = {"city": user("b", 3, priority=2), "farm": user("a", 3, priority=3)}
    case = basin(line(a=5, b=0), 3, dam=dam("b", 0, 5, priority=2), **users)
    expect(case, city_flow=3, dam_storage=[2, 4, 5], farm_flow=[0, 0, 1])


def test_the_lowest_reservoir_is_drawn_first():
    case = basin(line(a=0, b=0), 3, top=dam("a", 9, 9), low=dam("b", 4, 9), town=user("b", 3))
    expect(case, low_storage=[1, 0, 0], top_storage=[9, 7, 4])


def test_reservoirs_side_by_side_are_drawn_to_one_share_and_never_evened_out():
    case = basin(
        line(a=0, c=0) | line(b=0, c=0),
        3,
        full=dam("a", 12, 12, min_storage=2),
        half=dam("b", 10, 20),
        link=canal("a", "b"),
        town=user("c", [0, 5, 3]),
    )
    expect(case, full_storage=[12, 7, 6], half_storage=[10, 10, 8], link_flow=0)


def test_a_tunnel_takes_what_is_spare_before_the_reservoir_that_it_passes():
    case = basin(line(a=5, b=0, c=0), plant=tunnel("a", "c", 4), dam=dam("b", 0), town=user("b", 2))
    expect(case, town_flow=[2], plant_flow=[3], dam_storage=[0])


def test_a_tunnel_draws_on_no_reservoir_though_another_would_catch_the_water():
    stores = {"top": dam("a", 8, 10), "low": dam("b", 0, 10)}
    case = basin(line(a=0, b=0), 2, plant=tunnel("a", "b", 4), town=user("a", 4), **stores)
    expect(case, plant_flow=0, town_flow=4)


def test_what_a_pump_lifts_from_a_reservoir_is_part_of_its_release():
    works = {"dam": dam("b"), "pump": canal("b", "a"), "town": user("a", 2)}
    expect(basin(line(a=0, b=0), rules=standard(1), **works), town_flow=[1], dam_storage=[499])


def test_no_water_is_pumped_merely_to_evaporate():
    lake = dam("lake", 0, **evaporating(1))
    case = basin(APART, pump=canal("river", "lake", 1, cost=2), store=lake, town=user("lake", 5))
    expect(case, town_flow=[0], pump_flow=[0])


def test_nothing_is_imported_into_a_lake_that_stays_dry():
    pipe = {"type": "import", "at": "a", "capacity": 1, "cost": 1}
    case = basin(line(a=0), pipe=pipe, store=dam("a", 0, priority=1, **evaporating(2)))
    expect(case, store_storage=[0], pipe_flow=[0])


def test_a_pump_s_min_stands_at_its_intake():
    works = {"pump": canal("c", "a", min=2), "river": gauge("b", max=6)}
    expect(basin(line(a=0, b=6, c=0), **works), pump_flow=[0])


def test_a_dry_tunnel_does_not_stop_a_pump_from_refilling_a_reservoir():
    works = {"plant": tunnel("a", "c", 6), "pump": canal("c", "b", 2), "dam": dam("b", 0)}
    expect(basin(line(a=0, b=0, c=3), **works), dam_storage=[2])


def test_water_is_not_pumped_from_one_reservoir_to_another_for_nothing():
    works = {"plant": tunnel("b", "d", 2), "pump": canal("c", "a", 1)}
    case = basin(line(a=0, b=0, c=0, d=0), top=dam("a"), low=dam("c"), **works)
    expect(case, pump_flow=[0])


def test_a_dam_above_does_not_make_a_ruled_one_spill():
    works = {"top": dam("a"), "dam": dam("b", 10, 10), "town": user("b", 4)}
    expect(basin(line(a=0, b=1), rules=standard(1), **works), town_flow=[1], top_storage=[500])


def test_a_rule_lets_nothing_go_for_a_user_behind_another_rule():
    rules = standard(1) | {"on_demand": {"type": "standard", "reservoir": "top"}}
    stores = {"top": dam("a"), "mid": dam("b", 8, 10), "dam": dam("c", 8, 10)}
    case = basin(line(a=0, b=0, c=0), 1, rules, farm=user("b", 3), town=user("c", 4), **stores)
    expect(case, town_flow=[1], top_storage=[500], mid_storage=[5])


def test_balancing_meets_its_flow_below_a_tunnel():
    rules = {"even": {"type": "balancing", "reservoirs": ["top", "dam"], "user": "town", "flow": 4}}
    works = {"plant": tunnel("a", "c", 3), "farm": user("b", 2), "town": user("c", 4)}
    nodes = line(source=0, a=3, b=0, c=0)
    expect(basin(nodes, 1, rules, top=dam("source"), dam=dam("c"), **works), town_flow=[4])


@pytest.mark.parametrize(
    "limit", [{"type": "flood_region", "at": "b", "max_flow": 5}, gauge("b", max=5)]
)
def test_an_upper_limit_holds_a_rule_back_while_there_is_room(limit):
    case = basin(line(a=5, b=2), 3, standard(7), dam=dam("a", 5, 10), limit=limit)
    assert len(expect(case, dam_release=[3, 3, 4]).table("limits")) == 1


def test_the_rates_of_a_river_steer_the_dam_above():
    river = gauge("b", max_rise=2, max_fall=1)
    case = basin(line(a=0, b=0, c=0), 5, dam=dam("a"), river=river, town=user("c", [1, 6, 6, 0, 0]))
    run = expect(case, dam_release=[1, 3, 5, 4, 3])
    assert causes(run, "town") == [("capacity", "river")]


def test_by_money_the_dearer_shortage_is_spared():
    users = {"farm": user("a", 4, value=1), "city": user("b", 4, shortage_cost=3, priority=2)}
    run = expect(basin(line(a=5, b=0), allocation={"by": "money"}, **users), city_flow=[4])
    assert causes(run, "farm") == [("money", "")]


def test_a_rule_and_an_empty_lake_are_told_apart():
    case = basin(line(a=0), 3, standard(2), dam=dam("a", 5), town=user("a", 3))
    run = expect(case, town_flow=[2, 2, 1])
    assert causes(run, "town") == [("rule", "fixed"), ("no water", "")]


def test_a_full_canal_to_a_drying_lake_is_the_cause():
    lake = dam("lake", 0, **evaporating(1))
    case = basin(APART, pump=canal("river", "lake", 3), store=lake, town=user("lake", 5))
    assert causes(expect(case, town_flow=[2]), "town") == [("capacity", "pump")]


def test_with_equal_shares_a_user_on_another_river_is_not_the_cause():
    nodes = {"wet": {"inflow": [0, 6]}, "dry": {}}
    case = basin(nodes, 2, allocation=SHARE, farm=user("wet", 1), town=user("dry", [6, 1]))
    run = expect(case, farm_flow=[0, 1], town_flow=0)
    assert causes(run, "town") == [("no water", "")]


def test_a_flood_limit_is_relieved_through_a_ruled_dam_that_spills():
    town = {"type": "flood_region", "at": "d", "safe_flow": 1, "max_flow": 4, "damage_rate": 1}
    works = {"dam": dam("c", 2, 3), "relief": canal("a", "b", 3, loss=0.2), "town": town}
    case = basin(line(a=20, b=0, c=0, d=0), 1, standard(2), **works)
    run = expect(case, relief_flow=[3], d_outflow=[18.4])
    assert not [note for note in run.summary["notes"] if "settle" in note]


def test_a_pump_does_not_let_a_tunnel_keep_the_dam_above_it_from_filling():
    works = {"dam": dam("a", 5, 8), "plant": tunnel("b", "c", 5), "pump": canal("c", "a", 0)}
    expect(basin(line(a=4, b=0, c=0), **works), dam_storage=[8], plant_flow=[1])


def test_a_senior_user_of_a_ruled_dams_spill_is_the_cause_above_it():
    users = {"farm": user("a", 6, priority=2), "town": user("c", 7)}
    case = basin(line(a=8, b=3, c=0), 1, standard(2), dam=dam("b", 12, 12), **users)
    assert causes(expect(case, farm_flow=[4]), "farm") == [("senior user", "town")]
