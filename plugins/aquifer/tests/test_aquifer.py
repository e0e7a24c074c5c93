from math import e, exp
from pathlib import Path

import pytest

import basinkit
from basinkit.plugin.contract import FacilityContract

CASE = Path(__file__).parents[1] / "case"
# A step is one response time. Pumping P in every second step lowers the storage by
# P (1 - 1/e)^2 / (1 - 1/e^2) in it, and the town lacks 6.
PUMPED = 6 * (e + 1) / (e - 1)


class TestContract(FacilityContract):
    case = CASE
    facility = "field"
    step_tolerance = 0.005  # in shorter steps, pumping can follow the growing depletion


def test_the_wells_pump_the_shortage_and_their_own_depletion():
    plan = basinkit.solve(CASE)
    assert plan.summary["sizes"]["field"]["wells"] == pytest.approx(PUMPED)
    assert plan.series["field.depletion [MCM/step]"].tolist() == pytest.approx([6, PUMPED - 6])
    assert plan.series["river.outflow [MCM/step]"].tolist() == pytest.approx([24, 0])
    assert plan.net_benefit == pytest.approx(10e6 - 60_000 * PUMPED - 100_000)


@pytest.mark.parametrize("initial", ["cyclic", "full"])
def test_wells_that_cost_too_much_leave_the_river_alone(initial):
    dear = {"facilities.field.wells.fixed_cost": 60e6, "facilities.field.initial": initial}
    plan = basinkit.solve(basinkit.load(CASE, dear))
    assert plan.net_benefit == pytest.approx(7e6)
    assert plan.series["field.storage [MCM]"].tolist() == pytest.approx([50, 50])


@pytest.mark.parametrize("steps", [1, 2, 12])
def test_steady_pumping_follows_the_analytical_curve_at_any_step_length(steps):
    steady = {
        "time": {"steps_per_year": steps},
        "nodes.river.inflow": 0,
        "facilities.town.max": "100 MCM/year",
        "facilities.field.wells": "20 MCM/year",
        "facilities.field.initial": "full",
    }
    storage = basinkit.simulate(basinkit.load(CASE, steady)).series["field.storage [MCM]"]
    expected = [50 - 10 * (1 - exp(-2 * (step + 1) / steps)) for step in range(steps)]
    assert storage.tolist() == pytest.approx(expected)


def test_with_no_plan_it_pumps_what_is_lacking():
    run = basinkit.simulate(basinkit.load(CASE, {"facilities.field.wells": 30}))
    assert run.series["field.pumped [MCM/step]"].tolist() == pytest.approx([0, PUMPED])


@pytest.mark.parametrize("run", [basinkit.solve, basinkit.simulate])
def test_it_draws_no_more_than_the_usable_storage(run):
    small = {"wells": 30, "usable_storage": 2, "initial": "full"}
    case = basinkit.load(CASE, {f"facilities.field.{key}": small[key] for key in small})
    assert run(case).series["town.flow [MCM/step]"].tolist() == pytest.approx([10, 6])


def test_a_stream_too_dry_to_repay_is_reported():
    plan = basinkit.solve(CASE)
    run = basinkit.simulate(basinkit.load(CASE, {"nodes.river.inflow": [1, 4]}), plan)
    assert "stream depletion" in run.table("limits")["limit"].tolist()
    assert run.series["field.depletion [MCM/step]"].iloc[0] == pytest.approx(1)


@pytest.mark.parametrize("run", [basinkit.solve, basinkit.simulate])
def test_it_also_makes_good_a_flow_reserved_for_the_river(run):
    fish = {"type": "instream", "at": "river", "min": 5}
    case = basinkit.load(CASE, {"facilities.field.wells": 30, "facilities.fish": fish})
    pumped = run(case).series["field.pumped [MCM/step]"]
    assert pumped.tolist() == pytest.approx([0, PUMPED * 11 / 6])
