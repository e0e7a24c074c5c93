"""The built-in types when water is short, and water conserved on generated basins."""

import runpy

import numpy as np
import pytest
from helpers import TESTS, changed, column, river
from numpy.testing import assert_allclose
from small_cases import town

import basinkit

pytestmark = pytest.mark.slow


def test_a_plant_with_losses_a_least_flow_and_an_ecological_flow():
    plant = {
        "type": "hydropower",
        "to": "tail",
        "capacity": 100,
        "head": 100,
        "efficiency": 0.9,
        "price": [1, 1, 1, -1],
        "min_flow": 5,
        "max_flow": 20,
        "head_loss": {"polynomial": [0, 0, 0.01]},
        "efficiency_curve": {"polynomial": [0.8, 0.01]},
    }
    case = river([6, 12, 30, 12], plant=plant, fish={"type": "instream", "min": 2})
    case = changed(case, units={}, time__step="1 h", nodes__site__to="tail", nodes__tail={})
    result = basinkit.simulate(case)
    assert_allclose(column(result, "plant.flow"), [0, 10, 20, 0])
    megawatts = 9.81e-3 * 0.9 * np.array([0, 10 * 99 * 0.9, 20 * 96, 0])
    assert_allclose(column(result, "plant.energy"), megawatts)
    assert_allclose(column(result, "plant.spill"), [4, 0, 8, 10])
    assert_allclose(column(result, "tail.outflow"), [6, 12, 30, 12])


def test_a_flood_past_a_plant_with_no_spillway_earns_nothing_and_is_reported():
    plant = {"type": "hydropower", "capacity": 2.725, "head": 1, "efficiency": 1, "price": 1}
    case = changed(river([0.5, 3], plant={**plant, "spillway": False}), time__step="1 h")
    result = basinkit.simulate(case)
    assert result.net_benefit == pytest.approx(1.5 * 2.725)
    assert result.table("limits")[["limit", "worst"]].to_numpy().tolist() == [["no spillway", 2]]


def test_travel_time_delays_and_splits_the_flow():
    case = river([8, 0, 0, 0])
    case = changed(case, time__step="2 h", nodes__below={}, nodes__site__to="below")
    result = basinkit.simulate(changed(case, nodes__site__travel_time=2.5))
    assert_allclose(column(result, "below.outflow"), [0, 6, 2, 0])


def test_evaporation_and_a_losing_reach_stop_when_the_water_is_gone():
    area = {"polynomial": [1], "y_unit": "km2"}
    dam = {
        "type": "reservoir",
        "capacity": 9,
        "initial": 3,
        "area": area,
        "evaporation": "2 m/step",
    }
    result = basinkit.simulate(changed(river([0, 0, -4], dam=dam), nodes__site__losing=True))
    assert_allclose(column(result, "dam.evaporation"), [2, 1, 0])
    assert_allclose(column(result, "site.inflow"), 0)
    assert result.table("limits")["limit"].tolist() == ["loss from the reach"]


def test_priority_and_not_the_name_decides_who_goes_short():
    users = {name: {"type": "demand", "target": 3} for name in "ab"}
    result = basinkit.simulate(changed(river([4], **users), facilities__a__priority=2))
    assert [column(result, f"{name}.flow")[0] for name in "ab"] == [1, 3]


def test_a_user_with_no_limit_leaves_the_others_their_need():
    users = {"a": {"type": "demand", "value": 1}, "b": {"type": "demand", "target": 3}}
    assert column(basinkit.simulate(river([2, 10], **users)), "a.flow").tolist() == [0, 7]


def test_a_farm_loses_the_share_of_its_income_that_it_lacks_of_its_water():
    farm = {"type": "irrigation", "area": 100, "requirement": [2000, 2000, 0], "benefit": [0, 0, 8]}
    ledger = basinkit.simulate(river([5, 1, 0], farm=farm)).ledger.set_index("kind")["amount"]
    assert ledger.to_dict() == pytest.approx({"crops": 800, "shortage": -200})


def test_a_crop_yields_by_the_water_that_each_stage_got():
    stages = [{"first": n, "last": n, "ky": ky, "max_et": 1000} for n, ky in ((1, 0.4), (2, 1.5))]
    crop = {"type": "crop", "area": 100, "stages": stages, "full_yield": 1, "price": 1}
    case = changed(river([0.5, 0.8], crop=crop), time__years=2)
    result = basinkit.simulate(changed(case, nodes__site__inflow=[0.5, 0.8, 5, 0]))
    assert_allclose(column(result, "crop.yield_ratio"), [0.8 * 0.7] * 2 + [0] * 2)


def test_a_canal_and_an_import_bring_what_is_lacking():
    canal = {"type": "canal", "to": "far", "capacity": 4, "loss": 0.5}
    case = changed(
        river([0, 0], dam={"type": "reservoir", "capacity": 9, "initial": 9}, canal=canal),
        nodes__far={"inflow": [2, 0]},
        facilities__town={"type": "demand", "at": "far", "target": 3},
        facilities__ship={"type": "import", "at": "far", "capacity": 0.5},
    )
    result = basinkit.simulate(case)
    assert_allclose(column(result, "canal.flow"), [2, 4])
    assert_allclose(column(result, "town.flow"), [3, 2.5])


def test_a_pump_upstream_lifts_what_the_river_below_brings():
    case = changed(
        river([0, 0], dam={"type": "reservoir", "capacity": 9, "initial": 0}),
        nodes__site__to="low",
        nodes__low={"inflow": [1, 5]},
        facilities__pump={"type": "canal", "at": "low", "to": "site", "capacity": 3, "benefit": 1},
    )
    assert_allclose(column(basinkit.simulate(case), "dam.storage"), [1, 4])


def generated(seed):
    random = np.random.default_rng(seed)
    steps, count = 24, int(random.integers(2, 7))

    def some(scale):
        return random.lognormal(0, 1, steps) * scale * (random.random(steps) < 0.7)

    case = river([0] * steps)
    case["time"]["step"] = str(random.choice(["1 h", "24 h", "360 h"]))
    case |= {"nodes": {}, "rules": {}}
    for n in range(count):
        node, below = f"n{n}", f"n{random.integers(n + 1, count)}" if n < count - 1 else None
        case["nodes"][node] = {"inflow": some(random.choice([0, 1e-3, 5, 300]))}
        capacity, dam, plant = float(random.choice([0, 0.1, 20, 5000])), f"dam{n}", f"plant{n}"
        here = {
            dam: {
                "type": "reservoir",
                "capacity": capacity,
                "initial": [capacity * random.random(), "cyclic", "free"][n % 3],
                "min_storage": capacity * 0.1,
                "level": {"polynomial": [20, 10 / (capacity + 1)]},
                "area": {"polynomial": [50, 2]},
                "evaporation": some(60),
            },
            plant: {
                "type": "hydropower",
                "capacity": float(random.choice([0, 1, 500])),
                "reservoir": dam,
                "tailwater": 0,
                "efficiency": 0.9,
                "price": some(50) - some(20),
            },
            f"town{n}": {"type": "demand", "target": some(2)},
            f"fish{n}": {"type": "instream", "min": 0.2},
        }
        if below:
            case["nodes"][node] |= {"to": below, "travel_time": float(random.choice([0, 0.4, 5]))}
            here[f"town{n}"] |= {"return_to": below, "return_share": 0.3}
            here[plant] |= {"to": below} if random.random() < 0.5 else {}
        case["facilities"] |= {name: {**keys, "at": node} for name, keys in here.items()}
        rule = [
            {"type": "standard", "release": some(4)},
            {"type": "final_storage", "storage": some(capacity / 2)},
            {"type": "guide_curve", "storage": capacity / 2, "plant": plant, "energy": 30},
            {"type": "peaking", "plant": plant, "fill_share": 0.7, "price_ratio": 1.1},
            None,
        ][random.integers(5)]
        case["rules"] |= {dam: {**rule, "reservoir": dam}} if rule else {}
    return case


@pytest.mark.parametrize("seed", range(16))
def test_water_is_conserved_on_generated_basins(seed):
    case = generated(seed)
    result = basinkit.simulate(case)

    def total(ending, prefix=""):
        chosen = [h for h in result.series if f".{ending} [" in h and h.startswith(prefix)]
        return result.series[chosen].to_numpy().sum()

    given = sum(node["inflow"].sum() for node in case["nodes"].values())
    given += sum(v for key, v in result.summary["values"].items() if "initial_storage" in key)
    kept = result.series.filter(like=".storage [").iloc[-1].sum()
    gone = total("evaporation") + total("flow", "town") - total("return_flow")
    gone += total("outflow", f"n{len(case['nodes']) - 1}.")
    assert result.summary["water_imbalance"] < 1e-9
    assert (result.series.filter(regex="flow|storage|energy|spill") >= 0).all(axis=None)
    assert kept + gone + result.summary["water_under_way"] == pytest.approx(given, rel=1e-9)
    assert not {"capacity", "max_flow"} & set(result.table("limits")["limit"])


def test_the_order_of_a_file_changes_nothing():
    case = generated(3)
    turned = {
        **case,
        **{k: dict(reversed(case[k].items())) for k in ("nodes", "facilities", "rules")},
    }
    assert basinkit.simulate(case).series.equals(basinkit.simulate(turned).series)


def network(nodes, **facilities):
    return river([0] * 4) | {
        "nodes": {name: {"to": to} if to else {} for name, to in nodes.items()},
        "facilities": facilities,
    }


FULL = {"type": "reservoir", "capacity": 40, "initial": 40}


def test_a_canal_whose_end_drains_back_carries_only_for_its_own_users():
    case = network(
        {"top": "forks", "forks": "city", "bench": "city", "city": None},
        dam={**FULL, "at": "top"},
        ditch={"type": "canal", "at": "forks", "to": "bench", "capacity": 50},
        farm={"type": "demand", "at": "bench", "target": 3},
        town={"type": "demand", "at": "city", "target": 6},
    )
    run = basinkit.simulate(case)
    assert_allclose(column(run, "ditch.flow"), 3)
    assert_allclose(column(run, "dam.storage"), [31, 22, 13, 4])


def chain(**facilities):
    return network({"top": "mid", "mid": "low", "low": None}, **facilities)


TOWN = {"type": "demand", "at": "low", "target": 6}
RETURNING = {"type": "demand", "at": "mid", "return_to": "low", "return_share": 0.5}


@pytest.mark.parametrize(
    "user",
    [
        {**RETURNING, "target": 4},
        {"type": "canal", "at": "mid", "to": "low", "capacity": 4, "min": 4, "loss": 0.5},
    ],
)
@pytest.mark.parametrize("balanced", [False, True])
def test_a_dam_counts_on_what_comes_back_to_the_river(user, balanced):
    case = chain(dam={**FULL, "at": "top"}, user=user, town=TOWN)
    rule = {"type": "balancing", "reservoirs": ["dam"], "user": "town", "flow": 6}
    run = basinkit.simulate(case | {"rules": {"rule": rule} if balanced else {}})
    assert_allclose(column(run, "top.outflow"), 8, atol=1e-6)
    assert_allclose(column(run, "town.flow"), 6, atol=1e-6)


def test_balancing_reaches_a_user_at_the_end_of_a_canal():
    case = network(
        {"top": None, "low": None},
        dam={**FULL, "at": "top"},
        canal={"type": "canal", "at": "top", "to": "low", "capacity": 50, "loss": 0.25},
        town=TOWN,
    )
    rule = {"type": "balancing", "reservoirs": ["dam"], "user": "town", "flow": 6}
    run = basinkit.simulate(case | {"rules": {"rule": rule}})
    assert_allclose(column(run, "dam.storage"), [32, 24, 16, 8], atol=1e-6)


def test_a_user_with_no_limit_and_a_return_flow_leaves_a_town_below_its_need():
    case = chain(user={**RETURNING, "value": 1}, town=TOWN)
    run = basinkit.simulate(changed(case, nodes__top__inflow=[6, 8, 12, 20]))
    assert_allclose(column(run, "user.flow"), [0, 4, 12, 20])
    assert_allclose(column(run, "town.flow"), 6)


@pytest.mark.parametrize(
    ("keys", "released"),
    [
        ({"area": {"polynomial": [1], "y_unit": "km2"}, "evaporation": "1 m/step"}, [4, 7, 7, 7]),
        ({"min_storage": [0, 0, 5, 5]}, [3, 6, 11, 6]),
    ],
)
def test_a_dam_makes_good_what_a_pond_on_the_way_keeps_or_loses(keys, released):
    pond = {**FULL, "at": "mid", "initial": 3, **keys}
    run = basinkit.simulate(chain(dam={**FULL, "at": "top"}, pond=pond, town=TOWN))
    assert_allclose(column(run, "top.outflow"), released)
    assert_allclose(column(run, "town.flow"), 6)


@pytest.mark.parametrize("side", ["a", "z"])
def test_a_dam_counts_on_the_spill_of_one_on_another_branch(side):
    case = network(
        {"top": "low", side: "low", "low": None},
        dam={**FULL, "at": "top"},
        other={**FULL, "at": side},
        town=TOWN,
    )
    run = basinkit.simulate(changed(case, **{f"nodes__{side}__inflow": 10}))
    assert_allclose(column(run, "dam.storage"), 40)


def test_a_rule_on_the_way_is_named_as_the_cause():
    case = chain(dam={**FULL, "at": "top"}, pond={**FULL, "at": "mid", "initial": 9}, town=TOWN)
    assert basinkit.simulate(case).table("shortages").empty
    rule = {"type": "final_storage", "reservoir": "pond", "storage": 40}
    run = basinkit.simulate(case | {"rules": {"fill": rule}})
    assert_allclose(column(run, "dam.storage"), 40)
    (row,) = run.table("shortages").to_numpy().tolist()
    assert row == ["town", "flow", "rule", "fill", 1, 4, 4, 24, "MCM"]


def test_a_dam_counts_on_an_import_further_down():
    ship = {"type": "import", "at": "low", "capacity": 3, "min": 3}
    run = basinkit.simulate(chain(dam={**FULL, "at": "top"}, ship=ship, town=TOWN))
    assert_allclose(column(run, "top.outflow"), 3)


@pytest.mark.parametrize("intake", ["", "_weir"])
def test_dams_on_two_canals_share_the_drawdown(intake):
    case = network(
        {"a": "a_weir", "a_weir": "sea", "b": "b_weir", "b_weir": "sea", "city": None, "sea": None},
        a_dam={**FULL, "at": "a"},
        b_dam={**FULL, "at": "b"},
        a_canal={"type": "canal", "at": f"a{intake}", "to": "city", "capacity": 4},
        b_canal={"type": "canal", "at": f"b{intake}", "to": "city", "capacity": 50},
        town={"type": "demand", "at": "city", "target": 6},
    )
    run = basinkit.simulate(case)
    assert_allclose([column(run, f"{dam}.storage")[-1] for dam in ("a_dam", "b_dam")], [28, 28])


def test_a_dam_serves_the_far_end_of_a_long_river():
    case = network(
        {f"n{k}": f"n{k + 1}" for k in range(400)} | {"n400": None},
        dam={**FULL, "at": "n0"},
        town={"type": "demand", "at": "n400", "target": 6},
    )
    assert_allclose(column(basinkit.simulate(case), "town.flow"), 6)


def test_a_shortage_that_the_alphabet_decides_is_noted():
    case = river([1], farm=town(min=1), village=town(min=1))
    assert "only because of their names" in " ".join(basinkit.simulate(case).summary["notes"])
    ordered = basinkit.simulate(changed(case, facilities__farm__priority=2))
    assert "their names" not in " ".join(ordered.summary["notes"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_rounding_does_not_stall_fifty_years_of_days(seed, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # the benchmark sets it, and this undoes that
    network = runpy.run_path(str(TESTS / "benchmarks" / "allocation.py"))["network"]
    assert basinkit.simulate(network(20, seed)).summary["water_imbalance"] < 1e-9
