from pathlib import Path

import pytest

import basinkit
from basinkit.plugin.contract import FacilityContract

CASE = Path(__file__).parents[1] / "case"
STANDING = {"facilities.plant.capacity": 50, "facilities.plant.pond": 40}
MARGIN = 981 * 100 - 1362.5 * 20  # of an MCM: 2.725 x 400 x 0.9 MWh out, 2.725 x 400 / 0.8 in


class TestContract(FacilityContract):
    case = CASE
    facility = "plant"
    benefits = ("price",)


def test_the_pond_is_cycled_once_by_the_smallest_machine_that_fills_it():
    plan = basinkit.solve(CASE)
    assert plan.summary["sizes"]["plant"] == pytest.approx({"pond": 40, "capacity": 54500 / 4383})
    assert plan.series["plant.energy [MWh]"].tolist() == pytest.approx([0, 39240])
    assert plan.series["river.outflow [MCM/step]"].tolist() == pytest.approx([60, 60])
    assert plan.net_benefit == pytest.approx(2_834_000 - 218_000 - 400_000 - 100_000)


@pytest.mark.parametrize(("fixed_cost", "net_benefit"), [(110e6, 16_000), (111e6, 0)])
def test_it_is_built_only_if_it_repays_its_fixed_cost(fixed_cost, net_benefit):
    case = basinkit.load(CASE, {"facilities.plant.capacity.fixed_cost": fixed_cost})
    assert basinkit.solve(case).net_benefit == pytest.approx(net_benefit, abs=1e-3)


@pytest.mark.parametrize("run", [basinkit.solve, basinkit.simulate])
def test_it_pumps_no_more_than_the_river_brings(run):
    case = basinkit.load(CASE, STANDING | {"nodes.river.inflow": [10, 20]})
    assert run(case).net_benefit == pytest.approx(10 * MARGIN)


@pytest.mark.parametrize("run", [basinkit.solve, basinkit.simulate])
def test_a_spread_smaller_than_the_losses_leaves_it_idle(run):
    case = basinkit.load(CASE, STANDING | {"facilities.plant.price": [73, 102]})  # 72 breaks even
    assert run(case).net_benefit == pytest.approx(0, abs=1e-3)


def test_at_negative_prices_pumping_and_generating_share_the_machine():
    case = basinkit.load(CASE, STANDING | {"facilities.plant.price": -10})
    cycled = 50 * 8766 / (1362.5 + 981)
    plan = basinkit.solve(case)
    assert plan.net_benefit == pytest.approx(cycled * (10 * 1362.5 - 12 * 981))
    assert basinkit.simulate(case, plan).net_benefit == pytest.approx(plan.net_benefit)


@pytest.mark.parametrize(("sell", "earned"), [(90, 40 * MARGIN), (110, -40 * 1362.5 * 20)])
def test_the_rule_sets_when_it_runs(sell, earned):
    rule = {"type": "price_thresholds", "plant": "plant", "pump_below": 30, "generate_above": sell}
    case = basinkit.load(CASE, STANDING | {"facilities.plant.initial": 0, "rules.trade": rule})
    assert basinkit.simulate(case).net_benefit == pytest.approx(earned)


def test_contradictions_are_refused():
    rule = {"type": "price_thresholds", "plant": "plant", "pump_below": 9, "generate_above": 8}
    with pytest.raises(basinkit.InputError, match=r"(?s)more than the pond.*above generate_above"):
        basinkit.load(CASE, {"facilities.plant.initial": 41, "rules.trade": rule})


@pytest.mark.parametrize("run", [basinkit.solve, basinkit.simulate])
def test_a_reservoir_is_its_lower_pond(run):
    dam = {"type": "reservoir", "at": "river", "capacity": 30, "initial": 30}
    closed = {"nodes.river.inflow": 0, "facilities.dam": dam, "facilities.plant.initial": 0}
    assert run(basinkit.load(CASE, STANDING | closed)).net_benefit == pytest.approx(30 * MARGIN)
