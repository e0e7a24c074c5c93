from pathlib import Path

import pytest

import basinkit
from basinkit.plugin.contract import FacilityContract

CASE = Path(__file__).parents[1] / "case"
PRODUCT = "plant.product [MCM/step]"


class TestContract(FacilityContract):
    case = CASE
    facility = "plant"
    gains = ("product",)


def test_it_is_sized_for_the_driest_season():
    plan = basinkit.solve(CASE)
    assert plan.summary["sizes"]["plant"]["capacity"] == pytest.approx(8 / 0.8)
    assert plan.series[PRODUCT].tolist() == pytest.approx([0, 2, 8, 0])
    assert plan.ledger.groupby("kind")["amount"].sum().to_dict() == pytest.approx(
        {"energy": -3.5e6, "running": -1.2e6, "brine disposal": -0.3e6, "capital": -6.4e6}
    )


@pytest.mark.parametrize(("fixed_cost", "net_benefit"), [(220e6, -19.8e6), (230e6, -20e6)])
def test_it_is_built_only_if_it_costs_less_than_the_shortage(fixed_cost, net_benefit):
    case = basinkit.load(CASE, {"facilities.plant.capacity.fixed_cost": fixed_cost})
    assert basinkit.solve(case).net_benefit == pytest.approx(net_benefit)


@pytest.mark.parametrize("run", [basinkit.solve, basinkit.simulate])
def test_it_runs_between_its_least_load_and_what_is_in_service(run):
    case = basinkit.load(CASE, {"facilities.plant.capacity": 5, "facilities.plant.min_load": 0.2})
    assert run(case).series[PRODUCT].tolist() == pytest.approx([1, 2, 4, 1])


def test_a_least_load_above_the_availability_is_refused():
    with pytest.raises(basinkit.InputError, match="min_load: is above the availability"):
        basinkit.load(CASE, {"facilities.plant.min_load": 0.9})
