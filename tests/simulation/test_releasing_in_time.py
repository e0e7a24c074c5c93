"""How the allocation allows for travel time. The dams hold plenty unless a test says otherwise."""

import numpy as np
import pytest
from days import basin, canal, causes, dam, evaporating, expect, line, standard, user
from helpers import changed, column
from lexicographic import results
from random_basins import slow_basin

import basinkit

DEMAND = [2] * 5 + [8] * 4 + [3] * 5


def reaches(*hours, **keys):
    """A dry river from `top` to `end`, with these travel times between its nodes."""
    nodes = line(top=0, **{f"mid{n}": 0 for n in range(1, len(hours))}, end=0)
    for node, time in zip(nodes.values(), hours, strict=False):
        node |= {"travel_time": time, "under_way": 0, **keys}
    return nodes


def supplied(nodes, target=DEMAND, **facilities):
    return basin(nodes, len(DEMAND), dam=dam("top"), town=user("end", target), **facilities)


def by_canal(hours, target=DEMAND):
    link = canal("top", "end", travel_time=hours, loss=0.2)
    return supplied({"top": {}, "end": {}}, target, link=link)


def routed(k, x):
    return supplied(reaches(0, muskingum_k=k, muskingum_x=x))


@pytest.mark.parametrize("days", [1, 2, 3])
def test_a_release_leads_the_demand_by_whole_steps(days):
    expect(
        supplied(reaches(24 * days)),
        dam_release=DEMAND[days:] + [0] * days,
        town_flow=[0] * days + DEMAND[days:],
        end_outflow=0,
    )


def test_a_slow_canal_takes_in_its_loss_too():
    expect(by_canal(48), link_flow=np.array([*DEMAND[2:], 0, 0]) / 0.8, end_outflow=0)


@pytest.mark.parametrize(
    "case",
    [
        *(supplied(reaches(hours)) for hours in (6, 12, 18, 30, 36, 42, 60)),
        supplied(reaches(12, 12, 12)),
        supplied(reaches(8, 8)),
        by_canal(30),
        routed(24, 0.2),
        routed(48, 0.2),
        supplied(reaches(30, 40)),
        routed(48, 0.3),
    ],
)
def test_the_town_is_served_once_water_can_arrive_and_little_is_wasted(case):
    run = basinkit.simulate(case)
    assert column(run, "town.flow")[3:] == pytest.approx(DEMAND[3:])
    assert column(run, "end.outflow").sum() < 0.3 * sum(DEMAND)  # spread water comes early and late


def test_a_chain_of_short_reaches_spreads_a_rise_over_a_few_steps():
    flows = column(basinkit.simulate(supplied(reaches(*[8] * 6))), "town.flow")
    assert (flows[3:] > 0.8 * np.array(DEMAND[3:])).all()
    assert flows[8:] == pytest.approx(DEMAND[8:], rel=1e-3)


@pytest.mark.parametrize(
    "case",
    [
        *(supplied(reaches(hours), 5) for hours in (3, 12, 18, 36, 42)),
        supplied(reaches(11), 5),
        by_canal(12, 4),
        by_canal(36, 4),
    ],
)
def test_a_steady_demand_gets_a_steady_release(case):
    assert column(basinkit.simulate(case), "dam.release")[3:11] == pytest.approx(5, rel=0.05)


def test_no_flood_is_let_go_for_the_little_that_arrives_sooner():
    run = expect(supplied(reaches(23), 6), dam_release=6, town_flow=[0.25] + [6] * 13)
    assert causes(run, "town") == [("travel time", "")]


def test_a_whole_step_of_travel_is_named_as_the_cause():
    assert causes(basinkit.simulate(supplied(reaches(24))), "town") == [("travel time", "")]


def test_a_user_goes_short_for_the_travel_time_after_its_inflow_falls():
    case = changed(supplied(reaches(48), 5), nodes__end__inflow=[5] * 4 + [1] * 10)
    expect(case, town_flow=[5] * 4 + [1, 1] + [5] * 8)


def test_a_senior_s_need_ahead_comes_before_a_junior_s_today():
    nodes = changed(reaches(48), top__inflow=10)
    case = basin(nodes, 14, farm=user("top", 10, priority=2), town=user("end", DEMAND))
    expect(case, farm_flow=10 - np.array([*DEMAND[2:], 0, 0]), town_flow=[0, 0, *DEMAND[2:]])


def test_nobody_goes_short_below_a_full_dam_when_a_senior_s_demand_ends():
    case = supplied(reaches(30, 40), [4] * 9 + [0] * 5, farm=user("mid1", 3, priority=2))
    assert column(basinkit.simulate(case), "farm.flow")[1:] == pytest.approx(3)


def test_equal_shares_hold_across_a_travel_time():
    nodes = changed(reaches(48), top__inflow=10)
    users = {"farm": user("top", 10), "town": user("end", 10)}
    run = basinkit.simulate(basin(nodes, 14, allocation={"ties": "share"}, **users))
    assert column(run, "town.flow")[4:10] == pytest.approx(5, rel=0.05)


def test_two_dams_at_different_distances_share_the_drawdown():
    nodes = reaches(24) | {"far": {"to": "end", "travel_time": 72}}
    run = expect(supplied(nodes, 6, other=dam("far")), town_flow=[0] + [6] * 13, end_outflow=0)
    for name in ("dam", "other"):
        assert column(run, f"{name}.release")[4:11] == pytest.approx(3)


def test_the_far_dam_takes_over_before_the_near_one_runs_out():
    nodes = reaches(72) | {"near": {"to": "end", "travel_time": 24}}
    expect(supplied(nodes, 6, pond=dam("near", 15, 15)), town_flow=[0] + [6] * 13, end_outflow=0)


def test_a_pond_on_the_way_is_drawn_first_and_its_evaporation_is_made_good():
    case = supplied(reaches(48, 24), pond=dam("mid1", 8, 8, **evaporating(0.5)))
    released = [0, 2] + [8.5] * 4 + [3.5] * 5 + [0] * 3
    expect(case, dam_release=released, town_flow=[0, *DEMAND[1:]], end_outflow=0)


def test_a_few_days_of_travel_cost_a_monthly_user_nothing():
    target = [2, 2, 2, 8, 8, 8, 0, 0, 3, 3, 3, 3]
    case = supplied(reaches(72), target)
    case["time"] = {"start": "2021-01-01", "end": "2021-12-31", "step": "month"}
    run = expect(case, town_flow=target)
    assert column(run, "dam.release")[0] == pytest.approx(2 * 31 / 28)
    assert column(run, "end.outflow").sum() < 1  # June's last three days


def test_on_a_cyclic_horizon_the_last_releases_serve_the_first_steps():
    target = [8, 2, 2, 4, 4, 6]
    nodes = {"top": {"inflow": [26] + [0] * 5, "to": "end", "travel_time": 48}, "end": {}}
    case = basin(nodes, 6, dam=dam("top", "cyclic", 40), town=user("end", target))
    expect(changed(case, time__cyclic=True), town_flow=target, dam_release=[2, 4, 4, 6, 8, 2])


def test_an_import_bridges_the_time_until_the_dam_s_water_arrives():
    pipe = {"type": "import", "at": "end", "capacity": 9, "cost": 1}
    expect(supplied(reaches(48), pipe=pipe), pipe_flow=[2, 2] + [0] * 12, town_flow=DEMAND)


@pytest.mark.parametrize("hours", [6, 48, 36])
def test_a_rule_s_release_is_cut_in_time_for_a_flood_limit(hours):
    town = {"type": "flood_region", "at": "end", "max_flow": [8] * 6 + [2] * 3 + [8] * 5}
    run = basinkit.simulate(basin(reaches(hours), 14, standard(7), dam=dam("top"), town=town))
    assert run.table("limits").empty
    assert column(run, "end.outflow")[[3, 13]] == pytest.approx(7)


@pytest.mark.parametrize(
    "users",
    [
        {"town": user("lake", 0.001)},
        {},
    ],
)
def test_a_slow_canal_fills_a_reservoir_and_stops_in_time(users):
    link = canal("river", "lake", 5, travel_time=48)
    nodes = {"river": {"inflow": 10}, "lake": {}}
    run = expect(basin(nodes, 8, link=link, store=dam("lake", 0, 18), **users), lake_outflow=0)
    assert column(run, "store.storage") == pytest.approx([0, 0, 5, 10, 15, 18, 18, 18], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 4, 7, 16, 22, 26, 42, 62])
def test_later_inflows_change_no_earlier_decision(seed):
    case = slow_basin(seed)
    before = results(basinkit.simulate(case))
    for node in case["nodes"].values():
        inflow = np.resize(node.get("inflow", 0), 8)
        node["inflow"] = np.append(inflow[:5], 3 * inflow[5:] + 1)
    after = results(basinkit.simulate(case))
    assert after != before
    for name, values in before.items():
        assert after[name][:5] == pytest.approx(values[:5], abs=1e-7), name
