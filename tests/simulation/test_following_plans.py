"""Simulating what the optimiser chose."""

import json

import pytest
from helpers import CASES, KNOWN, changed, cli, column, river, valley, write
from numpy.testing import assert_allclose
from pytest import approx  # noqa: PT013
from small_cases import store, town

import basinkit

pytestmark = pytest.mark.slow

REPLAYED = {
    "heads and evaporation": changed(valley(), facilities__upper_dam__storage_basis="mean"),
    "travel time": changed(valley(), nodes__upper__travel_time="10 day"),
    "crop and tariff": CASES / "crop-and-tariff",
    "flood risk": CASES / "tobin-rapids" / "floods.toml",
    "power system": CASES / "tobin-rapids" / "power.toml",
    **{path.stem: path for path in KNOWN.glob("*.toml")},
}


def assert_replayed(case):
    plan = basinkit.solve(case, starts=1, jobs=1)
    result = basinkit.simulate(case, plan)
    energy = plan.series.filter(like=".energy [")
    scale = energy.to_numpy().max(initial=0)
    assert_allclose(result.series[energy.columns], energy, atol=1e-6 * scale)
    planned, simulated = (
        each.ledger.set_index(["facility", "kind", "year"])["amount"] for each in (plan, result)
    )
    assert planned.sub(simulated, fill_value=0).abs().max() <= 1e-6 * planned.abs().sum()
    assert result.status == "simulated"
    assert result.table("limits").empty
    assert result.table("sizes").equals(plan.table("sizes"))
    return result


@pytest.mark.parametrize("name", REPLAYED)
def test_replaying_a_plan_gives_back_its_energy_and_ledger(name):
    assert_replayed(basinkit.load(REPLAYED[name]))


def test_a_sequenced_plan_with_a_slow_canal_is_replayed():
    size = {"max": 5, "unit_cost": 1, "fixed_cost": 1}
    case = changed(
        river([6, 0], dam={"type": "reservoir", "capacity": size, "build_years": [3]}),
        time__years=4,
        economics={"interest_rate": 0.1, "life_years": 9, "periods": [{"year": 1}, {"year": 3}]},
        nodes__far={},
        facilities__canal={
            "type": "canal",
            "at": "site",
            "to": "far",
            "capacity": 9,
            "travel_time": "30 day",
        },
        facilities__town={
            "type": "demand",
            "at": "far",
            "max": 3,
            "value": [0, 0, 0, 0, 5, 5, 5, 5],
        },
    )
    assert assert_replayed(basinkit.load(case)).sizes.loc[("dam", "capacity"), "year"] == 3


def supply():
    dam = {"type": "reservoir", "capacity": {"max": 100, "unit_cost": 1}}
    return river([8, 0], dam=dam, town={"type": "demand", "max": 4, "value": [5, 10]})


def test_a_plan_runs_on_a_longer_record_in_other_units_by_its_mean_year():
    plan = basinkit.solve(supply(), jobs=1)
    case = changed(supply(), time__years=2, nodes__site__inflow=[8, 0, 6, 0])
    case = changed(case, units__volume="m3", facilities__dam__capacity__max="100 MCM")
    assert_allclose(column(basinkit.simulate(case, plan), "town.flow"), [4, 4, 4, 2])


def test_a_monthly_plan_gives_daily_targets():
    case = changed(supply(), units={}, nodes__site__inflow={"monthly": [8] * 6 + [0] * 6})
    case = changed(case, facilities__town__value=5)
    case["time"] = {"start": "2015-01-01", "end": "2015-12-31", "step": "month"}
    plan = basinkit.solve(case, jobs=1)
    result = basinkit.simulate(changed(case, time__step="day"), plan)
    assert result.net_benefit == pytest.approx(plan.net_benefit, rel=1e-6)


def test_the_share_of_perfect_foresight():
    # The rule serves 4 and then 2 (40). Foresight serves 2 and then 4 (50). The dam stays as built.
    plan = basinkit.solve(supply(), jobs=1)
    result = basinkit.simulate(changed(supply(), nodes__site__inflow=[6, 0]), plan, foresight=True)
    assert result.summary["foresight"]["share"] == pytest.approx(0.8)
    assert result.summary["foresight"]["net_benefit"] == pytest.approx(50 - 4)


def test_foresight_builds_nothing_that_the_plan_left_out():
    case = changed(supply(), facilities__dam__capacity__fixed_cost=100)
    plan = basinkit.solve(case, jobs=1)
    result = basinkit.simulate(changed(case, facilities__town__value=500), plan, foresight=True)
    assert result.summary["foresight"]["net_benefit"] == pytest.approx(2000)


def test_a_size_that_is_open_or_out_of_range_is_refused():
    with pytest.raises(basinkit.InputError, match=r"facilities\.dam\.capacity: is a decision"):
        basinkit.simulate(supply())
    plan = basinkit.solve(supply(), jobs=1)
    with pytest.raises(basinkit.InputError, match="does not allow the plan's size"):
        basinkit.simulate(changed(supply(), facilities__dam__capacity__max=2), plan)


def test_the_verb_writes_the_same_files_and_spares_the_plan(tmp_path):
    case, plan, out = write(supply(), tmp_path), tmp_path / "plan", tmp_path / "out"
    assert cli("run", case, "--out", plan, "--jobs", 1).exit_code == 0
    assert cli("simulate", case, "--plan", plan, "--out", out).exit_code == 0
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["status"], summary["net_benefit"]) == ("simulated", pytest.approx(56))
    assert basinkit.Plan.read(out).ledger["amount"].sum() == pytest.approx(56)
    assert cli("simulate", case, "--plan", plan, "--out", plan).exit_code == 2
    assert cli("simulate", case, "--plan", tmp_path / "none", "--out", out).exit_code == 2
    assert cli("simulate", case, "--out", out).exit_code == 2


def test_a_town_takes_more_than_planned_when_it_needs_more_and_the_water_is_there():
    case = river([10, 1], town=town(target=2, shortage_cost=1))
    plan = basinkit.solve(case)
    grown = basinkit.simulate(changed(case, facilities__town__target=3), plan)
    assert column(grown, "town.flow") == approx([3, 1])
    wet = basinkit.simulate(changed(case, nodes__site__inflow=[10, 10]), plan)
    assert column(wet, "town.flow") == approx([2, 2])


@pytest.mark.parametrize("sizes_only", [False, True])
def test_a_plan_s_spill_is_not_copied_into_a_drier_year(sizes_only):
    case = changed(store(), facilities__dam__initial=0, facilities__dam__capacity__max=5)
    plan, drier = basinkit.solve(case), changed(case, nodes__site__inflow=[5, 0])
    run = basinkit.simulate(drier, plan, sizes_only=sizes_only)
    assert column(run, "town.flow") == approx([0, 5])
    assert run.summary["sizes"] == plan.summary["sizes"]


@pytest.mark.parametrize(
    ("keys", "delivered"),
    [({"economics__periods": [{"year": 2}]}, 0), ({"facilities__dam__ramp_up_years": 2}, 4)],
)
def test_a_simulated_dam_starts_with_no_more_than_then_stands(keys, delivered):
    dam = {"type": "reservoir", "capacity": {"min": 8, "max": 8}}
    case = river([0, 10], dam=dam, town={"type": "demand", "max": [100, 0], "value": 3})
    case = changed(case, time__years=2, **keys)
    simulated = basinkit.simulate(case)
    assert column(simulated, "town.flow")[0] == approx(delivered)
    assert simulated.net_benefit == approx(basinkit.solve(case).net_benefit)


def test_foresight_pays_the_plan_s_linked_costs():
    case = changed(store(), facilities__dam__flood_storage={"min": 2, "max": 4, "fixed_cost": 50})
    link = {"facility": "dam", "size": "flood_storage", "cost": {"polynomial": [0, 1]}}
    case["facilities"]["town"]["linked_costs"] = [link]
    plan = basinkit.solve(case)
    ideal = basinkit.simulate(case, plan, foresight=True).summary["foresight"]
    assert (plan.net_benefit, ideal["net_benefit"]) == approx([30 - 10 - 2] * 2)


def test_foresight_runs_the_works_whatever_the_budget():
    plan = basinkit.solve(store())
    simulated = basinkit.simulate(changed(store(), economics__budget=9), plan, foresight=True)
    assert simulated.summary["foresight"]["net_benefit"] == approx(20)
    assert any("budget" in note for note in simulated.summary["notes"])
