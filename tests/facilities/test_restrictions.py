"""Drought restrictions, by hand and against a plain loop."""

import attrs
import numpy as np
import pytest
from helpers import changed, column, faults, river

import basinkit
from basinkit.plugin import Facility, hookimpl

DAM = {"type": "reservoir", "capacity": 20, "initial": 20}
TOWN = {"type": "demand", "target": 5}
LEVELS = [{"share": 0.75, "supply": 0.8}, {"share": 0.4, "supply": 0.5}]


def restricted(user=TOWN, inflow=(0, 0, 0, 0, 20, 0), **keys):
    rule = {"type": "restrictions", "users": "town", "reservoirs": "dam", "levels": LEVELS}
    return river(inflow, dam=DAM, town=user) | {"rules": {"drought": rule | keys}}


def test_the_results_give_each_level_and_measure_the_unrestricted_demand():
    run = basinkit.simulate(restricted())
    assert column(run, "town.flow") == pytest.approx([5, 5, 4, 2.5, 2.5, 5])  # 15 is on the curve
    assert column(run, "town.restriction_level").tolist() == [0, 0, 1, 2, 2, 0]
    table = run.table("reliability").set_index("target")
    assert table["reliability [-]"].to_dict() == pytest.approx(
        {"flow": 3 / 6, "no level 1": 3 / 6, "no level 2": 4 / 6}
    )
    assert table["failures"].tolist() == [1, 1, 1]
    shortages = run.table("shortages")[["name", "cause", "by", "shortfall"]]
    assert shortages.values.tolist() == [["town", "rule", "drought", pytest.approx(6)]]


def test_a_level_holds_for_its_least_time_but_can_be_deepened():
    case = restricted(inflow=[0, 0, 0, 20, 9, 9, 9, 9], least_time="3 step")
    levels = column(basinkit.simulate(case), "town.restriction_level")
    assert levels.tolist() == [0, 0, 1, 2, 2, 2, 0, 0]


@attrs.frozen
class Pump(Facility):
    type_name = "pump"

    @hookimpl
    def add_variables(self, site):
        site.variable("lift", "volume/step")

    @hookimpl
    def add_flows(self, site):
        site.withdraw(site["lift"])

    @hookimpl
    def simulate(self, site):
        site.set("lift", np.fmin(5.0, site.outflow))


@attrs.frozen
class AskingPump(Pump):
    @hookimpl
    def request(self, site):
        site.ask(5.0)


STAGES = [{"first": 1, "last": 6, "ky": 1, "max_et": 3000}]
CROP = {"type": "crop", "area": 1000, "stages": STAGES, "full_yield": 1, "price": 1}
TIERS = [{"volume": 1, "priority": 1}, {"volume": 4, "priority": 2}]


@pytest.mark.parametrize(
    "user",
    [
        {"type": "irrigation", "area": 500, "requirement": 1000, "benefit": 1},
        CROP,
        {"type": "export", "capacity": 5, "benefit": 1},
        {"type": "demand", "tiers": TIERS},
        {"type": AskingPump},
    ],
    ids=lambda user: str(user["type"]),
)
def test_any_user_that_asks_can_be_restricted(user):
    run = basinkit.simulate(restricted(user))
    assert column(run, "dam.storage") == pytest.approx([15, 10, 6, 3.5, 20, 15])
    assert set(run.table("shortages")["cause"]) <= {"rule"}


def test_a_user_that_never_asks_is_refused():
    with pytest.raises(basinkit.InputError, match=r"rules\.drought: 'town' asks for no water"):
        basinkit.simulate(restricted({"type": Pump}))


def test_restrictions_can_follow_a_licence():
    permit = {"type": "licence", "at": "site", "users": "town", "volume": 20}
    case = changed(restricted(inflow=[9] * 6, reservoirs="permit"), facilities__permit=permit)
    assert column(basinkit.simulate(case), "town.flow") == pytest.approx([5, 5, 4, 2.5, 2.5, 1])


@pytest.mark.parametrize(
    ("keys", "field", "words"),
    [
        ({"levels": LEVELS[::-1]}, "levels", "give the highest first"),
        ({"levels": [{"supply": 1}]}, "levels", "either a storage or a share"),
        ({"levels": []}, "levels", "one or more"),
        ({"users": "dam"}, "users", "has no demand"),
        ({"reservoirs": "town"}, "reservoirs", "neither a reservoir nor a licence"),
    ],
)
def test_bad_input(keys, field, words):
    assert words in faults(restricted(**keys))[f"rules.drought.{field}"]


@pytest.mark.parametrize("seed", range(8))
def test_random_restrictions_on_a_group(seed):
    """Two rivers, each with a reservoir and a town, under one set of curves."""
    random = np.random.default_rng(seed)
    steps = 40
    inflows = random.exponential(3, (2, steps))
    targets = random.uniform(2, 6, (2, steps))
    capacities = random.uniform(10, 40, 2)
    curves = -np.sort(-random.uniform(0.1, 0.9, (3, steps)), axis=0)
    supplies = random.uniform(0, 1, (3, steps))
    hold = int(random.integers(1, 5))
    key, scale = ("share", 1) if seed % 2 else ("storage", capacities.sum())
    levels = [
        {key: (scale * curve).tolist(), "supply": supply.tolist()}
        for curve, supply in zip(curves, supplies, strict=True)
    ]
    keys = {"users": ["town0", "town1"], "reservoirs": ["dam0", "dam1"], "levels": levels}
    case = restricted(inflow=[0] * steps, least_time=f"{hold} step", **keys) | {"facilities": {}}
    for n, capacity in enumerate(capacities):
        case["nodes"][f"n{n}"] = {"inflow": inflows[n].tolist()}
        case["facilities"] |= {
            f"dam{n}": DAM | {"at": f"n{n}", "capacity": capacity, "initial": capacity},
            f"town{n}": TOWN | {"at": f"n{n}", "target": targets[n].tolist()},
        }
    run = basinkit.simulate(case)

    storage, level, since = capacities, 0, 0
    for step in range(steps):
        called_for = int((storage.sum() < curves[:, step] * capacities.sum()).sum())
        if called_for > level or (called_for < level and step - since >= hold):
            level, since = called_for, step
        water = storage + inflows[:, step]
        flows = np.minimum(water, targets[:, step] * [1, *supplies[:, step]][level])
        storage = np.minimum(water - flows, capacities)
        assert column(run, "town1.restriction_level")[step] == level
        assert [column(run, f"town{n}.flow")[step] for n in (0, 1)] == pytest.approx(flows)
