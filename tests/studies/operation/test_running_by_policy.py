"""Simulating under a policy. All the numbers are synthetic."""

import attrs
import numpy as np
import pytest
from helpers import changed, column
from policy_cases import basin, dam, plant, record, supply, town

import basinkit
from basinkit import studies
from basinkit.plugin import Facility, hookimpl


def learn(case, **options):
    return studies.policy(case, **{"hold_out": 0, "iterations": 8, "jobs": 1} | options)


def run_by_policy(case, **options):
    return basinkit.simulate(case, policy=learn(case, **options))


def cascade():
    """Cyclic storage, head, evaporation and a travel time."""
    lake = {"level": {"polynomial": [10, 2]}, "area": {"polynomial": [20, 5]}, "evaporation": 200}
    turbines = plant(reservoir="upper", tailwater=0, head="none")
    case = basin(
        record(12),
        upper=dam(initial="cyclic", **lake),
        plant=turbines,
        lower=dam(6, at="mouth", initial="free"),
        town=town(at="mouth"),
    )
    return changed(case, nodes__site__travel_time="40 day")


@pytest.mark.parametrize("changed_from", [1, 18, 47])
def test_changing_later_inflows_changes_no_earlier_decision(changed_from):
    case = cascade()
    learnt = learn(case, iterations=4)
    inflow = case["nodes"]["site"]["inflow"]
    other = inflow[:changed_from] + [0.2 * volume for volume in inflow[changed_from:]]
    before = basinkit.simulate(case, policy=learnt).series
    after = basinkit.simulate(changed(case, nodes__site__inflow=other), policy=learnt).series
    assert before[:changed_from].equals(after[:changed_from])
    assert not before[changed_from:].equals(after[changed_from:])


def test_it_hedges_while_there_is_still_water_and_says_so():
    run = run_by_policy(supply())
    is_hedged = (column(run, "town.flow") < 5.9) & (column(run, "dam.storage") > 1)
    assert is_hedged.any()
    assert "policy" in set(run.table("shortages")["cause"])
    assert run.net_benefit > basinkit.simulate(supply()).net_benefit


def test_with_a_linear_cost_it_keeps_nothing_back():
    case = basin(record(30), dam=dam(), town={"type": "demand", "target": 7, "shortage_cost": 3})
    on_demand = column(basinkit.simulate(case), "town.flow")
    assert column(run_by_policy(case), "town.flow") == pytest.approx(on_demand)


@pytest.mark.parametrize("senior_cost", [{}, {"shortage_cost": 1}, {"quadratic_shortage_cost": 2}])
def test_a_junior_user_has_no_water_that_a_senior_one_lacks_whatever_it_would_pay(senior_cost):
    senior = {"type": "demand", "at": "mouth", "target": 4, "priority": 1, **senior_cost}
    junior = town(4, priority=2, shortage_cost=50)
    case = basin(record(40, spread=0.8), dam=dam(), senior=senior, junior=junior)
    run = run_by_policy(case)
    is_short = column(run, "senior.flow") < 4 - 1e-6
    assert is_short.any()
    assert column(run, "junior.flow")[is_short] == pytest.approx(0, abs=1e-9)
    assert is_short.sum() <= (column(basinkit.simulate(case), "senior.flow") < 4 - 1e-6).sum()


def test_a_target_with_no_price_is_met_before_power_is_made():
    case = basin(record(30), dam=dam(), plant=plant(), town={"type": "demand", "target": 2})
    run = run_by_policy(case)
    assert column(run, "town.flow") == pytest.approx(2)
    assert run.net_benefit > basinkit.simulate(case).net_benefit


def test_equal_shares_are_kept():
    case = basin(record(30), dam=dam(), town=town(3), farm=town(4, at="mouth", shortage_cost=1))
    run = run_by_policy(case | {"allocation": {"ties": "share"}})
    shares = column(run, "town.flow") / 3
    assert shares.min() < 0.9
    assert column(run, "farm.flow") / 4 == pytest.approx(shares)


def test_a_zone_keeps_its_water_from_a_junior_user():
    zoned = dam(zones=[{"storage": 6, "priority": 1}])
    run = run_by_policy(basin(record(30), dam=zoned, farm=town(8, priority=2)))
    assert column(run, "dam.storage").min() == pytest.approx(6)


def test_limits_hold_and_water_is_kept_back_for_them():
    fish = {"type": "instream", "at": "mouth", "min": 2.5}
    case = basin(record(40, spread=0.7), dam=dam(min_storage=2), town=town(), fish=fish)
    run = run_by_policy(case)
    assert column(run, "dam.storage").min() >= 2
    assert run.table("limits").empty
    assert not basinkit.simulate(case).table("limits").empty


def test_a_licence_holds_and_is_spread_over_its_year():
    licence = {"type": "licence", "users": "town", "volume": 16}
    run = run_by_policy(basin([20, 20, 20, 20] * 3, dam=dam(), town=town(), licence=licence))
    taken = column(run, "town.flow").reshape(-1, 4)
    assert taken.sum(axis=1) == pytest.approx(16)
    assert taken == pytest.approx(4, abs=0.4)


def test_no_water_is_let_go_for_a_hands_off_flow_when_its_user_does_better_to_stop():
    hands_off = {"type": "hands_off", "at": "mouth", "users": "farm", "flow": 5}
    farm = {"type": "demand", "at": "mouth", "max": 1, "value": 1}
    city = {"type": "demand", "max": 4, "value": 10}
    case = basin([18, 0, 0, 0] * 3, dam=dam(12, initial=0), farm=farm, city=city, rule=hands_off)
    run = run_by_policy(case)
    assert column(run, "city.flow") == pytest.approx(4)
    assert column(run, "farm.flow") == pytest.approx(0)


def test_a_release_is_sent_in_time_over_a_long_reach():
    late = {"type": "demand", "at": "mouth", "target": [0, 0, 0, 5], "shortage_cost": 9}
    case = basin([6, 0, 0, 0] * 4, dam=dam(5, initial=0), plant=plant(price=1e-3), late=late)
    run = run_by_policy(changed(case, nodes__site__travel_time="4383 h"))
    assert column(run, "late.flow")[3::4] == pytest.approx(5)


def test_a_canal_that_costs_money_is_not_run_for_nothing():
    canal = {"type": "canal", "to": "pond", "capacity": 2, "cost": 1}
    case = supply(6, canal=canal, store=dam(50, at="pond", initial=0))
    case["nodes"]["pond"] = {}
    assert column(run_by_policy(case), "canal.flow") == pytest.approx(0)


def test_a_farm_that_may_go_short_is_weighed_by_its_income():
    def farm(benefit):
        keys = {"area": "1000 ha", "requirement": 500, "benefit": f"{benefit} USD/ha/step"}
        case = basin([10, 0] * 3, 2, dam=dam(10, initial=0), plant=plant(price=1))
        case["facilities"]["farm"] = {"type": "irrigation", "at": "site", **keys}
        return column(run_by_policy(case), "farm.diversion")

    # An MCM earns 272.5 USD at the plant, and 200 times the benefit on the farm.
    assert farm(benefit=2) == pytest.approx(5)
    assert farm(benefit=1) == pytest.approx(0)


def test_a_power_system_gives_the_water_its_value():
    grid = {"type": "power_system", "plants": ["plant"], "load": "1 MW", "fuel_cost": [9, 9, 60, 9]}
    case = basin([8, 0, 0, 0] * 3, dam=dam(8, initial=0), plant=plant(price=0), grid=grid)
    assert column(run_by_policy(case), "plant.flow")[2::4] == pytest.approx(8)


def test_it_makes_room_for_a_flood_that_comes_only_in_some_years():
    plain = {"type": "flood_region", "damage_rate": {"value": 0, "in_events": 100}}
    case = basin([6, 6, 6, 6] * 8, dam=dam(), town=town(), plain=plain)
    case["nodes"]["site"]["catchment_area"] = 1
    flood = {"years": [2, 7], "after_step": 2, "step": "12 h", "shape": [1, 1], "volume": 8}
    run = run_by_policy(case | {"events": {"flood": flood}})
    assert column(run, "plain.damage").sum() == pytest.approx(0, abs=1e-4)
    steps = run.table("steps")
    is_before_flood = (steps["event"].fillna("") == "").cumsum().drop_duplicates().index[1::4]
    assert column(run, "dam.storage")[is_before_flood].max() < 7.1  # in every year


@pytest.mark.slow
@pytest.mark.parametrize("step", ["month", "week", "day"])
def test_calendar_steps_and_another_period(step):
    def case(start, end):
        inflow = {"monthly": [9, 9, 7, 4, 2, 1, 1, 1, 2, 4, 6, 8]}
        turbines = plant(at="site", price=40, max_flow=5)
        return {
            "time": {"start": start, "end": end, "step": step},
            "nodes": {"site": {"inflow": inflow}},
            "facilities": {"dam": dam(40, at="site", initial=20), "plant": turbines},
        }

    learnt = learn(case("2001-01-01", "2002-12-31"), iterations=5)
    other = case("2011-09-01", "2013-02-28")
    run = basinkit.simulate(other, policy=learnt, foresight=True)
    assert run.summary["foresight"]["share"] > 0.995
    assert run.net_benefit > 1.05 * basinkit.simulate(other).net_benefit


@pytest.mark.slow
@pytest.mark.parametrize(("step", "travel"), [("day", "3 day"), ("week", "14 day")])
def test_on_short_steps_releases_still_come_in_time_for_targets_and_limits(step, travel):
    winter_price = {"monthly": [90] * 3 + [10] * 9}
    city = {"type": "demand", "at": "town", "shortage_cost": "1 USD/m3"}
    city["target"] = {"monthly": [1, 1, 1, 1, 1, 2, 3, 3, 1, 1, 1, 1]}
    fish = {"type": "instream", "at": "town", "min": {"monthly": [0] * 8 + [2.5] * 4}}
    case = {
        "time": {"start": "2001-01-01", "end": "2002-12-31", "step": step},
        "nodes": {"site": {"inflow": 4, "to": "town", "travel_time": travel}, "town": {}},
        "facilities": {
            "dam": dam(90, at="site", initial=40),
            "plant": plant(at="site", price=winter_price, max_flow=15),
            "city": city,
            "fish": fish,
        },
    }
    run = basinkit.simulate(case, policy=learn(case, iterations=5), foresight=True)
    assert run.table("limits").empty
    assert run.table("reliability")["reliability [-]"].min() == 1
    assert run.summary["foresight"]["share"] > 0.95  # foresight leaves nothing under way at the end


@attrs.frozen
class Tank(Facility):
    """A store of the first release, which follows aims and knows nothing of the allocation."""

    type_name = "tank"

    @hookimpl
    def add_variables(self, site):
        site.stock("water", "volume", capacity=15.0, initial=15.0)

    @hookimpl
    def add_flows(self, site):
        site.withdraw(site["water"] - site.before("water"))

    @hookimpl
    def add_constraints(self, site):
        site.require("yearly", "volume", site.time.year_total(site["water"]), at_most=1e6)

    @hookimpl
    def simulate(self, site):
        release = site.aim("release", site.wanted())
        self.hold(site, site.outflow, release, site.aim("storage", np.inf))

    def live_range(self, site):
        return 0.0, 15.0

    def held(self, site):
        return site.before("water")

    def hold(self, site, inflow, release, ceiling):
        water = self.held(site) + inflow
        site.set("water", np.clip(np.fmin(water - release, ceiling), 0.0, 15.0))
        return water - site["water"]


def test_a_third_party_store_is_run_as_a_reservoir_is():
    run = run_by_policy(basin(record(30), tank={"type": Tank}, town=town()))
    assert run.net_benefit == pytest.approx(run_by_policy(supply()).net_benefit, rel=0.01)
    assert any("terms of tank, which span many steps: yearly" in n for n in run.summary["notes"])


def test_the_cases_rules_are_set_aside_and_that_is_said():
    ruled = supply() | {"rules": {"shut": {"type": "standard", "reservoir": "dam", "release": 0}}}
    learnt = learn(supply())
    run = basinkit.simulate(ruled, policy=learnt)
    assert run.net_benefit == basinkit.simulate(supply(), policy=learnt).net_benefit
    assert "the policy sets the case's rules aside: shut" in run.summary["notes"]


def test_a_dam_that_is_built_later_is_run_once_it_stands():
    case = supply(12)
    case["economics"] |= {"periods": [{"year": 4}], "discount": False}
    case["facilities"]["dam"] = {
        "type": "reservoir",
        "at": "site",
        "capacity": {"min": 15, "max": 15},
    }
    storage = column(run_by_policy(case), "dam.storage")
    assert not storage[:12].any()
    assert storage[12:].max() == pytest.approx(15)


def test_an_ensembles_member_is_a_simulation_of_its_record():
    learnt = learn(supply())
    study = studies.ensemble(supply(), members=30, policy=learnt, jobs=1)
    benefit = study.summary["spread"]["net_benefit [USD]"]
    assert benefit["as given"] == pytest.approx(
        basinkit.simulate(supply(), policy=learnt).net_benefit
    )
    on_demand = studies.ensemble(supply(), members=30, jobs=1).summary["spread"]
    assert benefit["mean"] > on_demand["net_benefit [USD]"]["mean"]


@pytest.mark.slow
def test_weighing_bad_years_lessens_the_worst_and_costs_in_the_mean():
    tested = supply(600, seed=5)

    def yearly_costs(**risk):
        run = basinkit.simulate(tested, policy=learn(supply(60), iterations=12, **risk))
        return (column(run, "town.shortage") ** 2).reshape(-1, 4).sum(axis=1)

    neutral, averse = yearly_costs(), yearly_costs(risk_weight=1, tail=0.1)
    assert np.sort(averse)[-12:].mean() < 0.9 * np.sort(neutral)[-12:].mean()
    assert averse.mean() > neutral.mean()
    assert yearly_costs(risk_weight=1, tail=1).sum() == pytest.approx(neutral.sum(), rel=0.005)
