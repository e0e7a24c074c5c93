"""Tiers, zones and the worth of water, by hand and against a merit order and linear programs."""

import numpy as np
import pytest
from helpers import changed, column, faults, river, valley
from scipy.optimize import linprog

import basinkit
from basinkit.case.fingerprint import fingerprint

DAM = {"type": "reservoir", "capacity": 20, "initial": 20}
TIERS = [{"volume": 2, "value": 10, "priority": 1}, {"volume": 3, "value": 2, "priority": 3}]
BY_MONEY = {"allocation": {"by": "money"}}


def simulated(case, name):
    return pytest.approx(column(basinkit.simulate(case), name).tolist(), abs=1e-7)


def town_and_farm():
    farm = {"type": "demand", "max": 4, "value": 5, "priority": 2}
    return river([1, 4, 7, 12], town={"type": "demand", "tiers": TIERS}, farm=farm)


def test_another_user_comes_between_two_tiers():
    run = basinkit.simulate(town_and_farm())
    assert column(run, "town.flow") == pytest.approx([1, 2, 3, 5])
    assert run.net_benefit == pytest.approx(7 * 10 + 4 * 2 + 10 * 5)
    table = run.table("reliability").set_index("target")
    assert table["reliability [-]"][["tier 1", "tier 2"]].tolist() == [0.75, 0.25]


def test_a_tier_with_no_priority_has_the_demands():
    tiers = [{"volume": 2}, {"volume": 3, "priority": 4}]
    town = {"type": "demand", "at": "site", "tiers": tiers, "priority": 3}
    assert simulated(changed(town_and_farm(), facilities__town=town), "town.flow") == [0, 0, 3, 5]


def test_the_cheapest_tier_of_any_import_comes_first():
    tiers = [{"volume": 2, "cost": 1}, {"volume": 9, "cost": 5}]
    case = river(
        [0, 4, 7],
        town={"type": "demand", "min": 9, "max": 9},
        tiered={"type": "import", "capacity": 20, "tiers": tiers},
        flat={"type": "import", "capacity": 3, "cost": 3},
    )
    assert simulated(case, "tiered.flow") == [6, 2, 2]
    assert basinkit.simulate(case).net_benefit == pytest.approx(-44)
    assert basinkit.solve(case).net_benefit == pytest.approx(-44)


@pytest.mark.parametrize("kind", [{"type": "export"}, {"type": "canal", "to": "plain"}])
def test_a_transfer_takes_the_tiers_that_pay(kind):
    tiers = [{"volume": v, "benefit": benefit} for v, benefit in ((2, 10), (3, 6), (9, 2))]
    sale = kind | {"capacity": 20, "cost": 2, "loss": 0.5, "tiers": tiers}
    case = changed(river([4, 12], sale=sale), nodes__plain={})
    assert simulated(case, "sale.flow") == [4, 5]
    assert basinkit.simulate(case).net_benefit == pytest.approx(4 * 3 + 5 * 1)
    assert basinkit.solve(case).net_benefit == pytest.approx(17)


@pytest.mark.slow
def test_two_tiers_are_two_demands_in_a_nonlinear_basin():
    parts = [{"volume": 1, "value": 30000}, {"volume": 9, "value": 3000}]
    town = {"type": "demand", "at": "mouth"}
    tiered = changed(valley(), facilities__town=town | {"tiers": parts})
    apart = valley()
    for name, part in zip(("town", "suburb"), parts, strict=True):
        apart["facilities"][name] = town | {"max": part["volume"], "value": part["value"]}
    one, other = (basinkit.solve(case, starts=3, jobs=1) for case in (tiered, apart))
    assert one.net_benefit == pytest.approx(other.net_benefit, rel=1e-5)


def zoned(**keys):
    zones = [{"share": 0.5, "priority": 1, "value": 7}, {"share": 0.7, "priority": 2, "value": 2}]
    users = {
        name: {"type": "demand", "max": 2, "value": value, "priority": priority}
        for name, value, priority in (("city", 9, 1), ("town", 5, 2), ("farm", 1, 3))
    }
    return river([0] * 4, dam=DAM | {"zones": zones} | keys, **users)


@pytest.mark.parametrize("method", [{}, BY_MONEY])
def test_each_zone_keeps_its_water_from_those_below_it(method):
    case = zoned() | method
    assert simulated(case, "farm.flow") == [2, 0, 0, 0]
    assert simulated(case, "town.flow") == [2, 2, 0, 0]
    assert simulated(case, "dam.storage") == [14, 10, 8, 6]
    assert basinkit.simulate(case).net_benefit == pytest.approx(8 * 9 + 4 * 5 + 2)


def test_what_only_a_simulation_reads_leaves_a_plans_hash_alone():
    unranked = [{"volume": tier["volume"], "value": tier["value"]} for tier in TIERS]
    pairs = [
        (zoned(), zoned(zones=[])),
        (town_and_farm(), changed(town_and_farm(), facilities__town__tiers=unranked)),
    ]
    for one, other in ((basinkit.load(a), basinkit.load(b)) for a, b in pairs):
        assert fingerprint(one) == fingerprint(other)
        assert fingerprint(one, with_rules=True) != fingerprint(other, with_rules=True)


ZONES = [{"share": 0.5, "priority": 1}, {"share": 0.7, "priority": 2}]


@pytest.mark.parametrize(
    ("keys", "field", "words"),
    [
        ({"tiers": [{"volume": 1}, {"volume": 1, "value": [0, 1]}]}, "tiers", "value"),
        ({"tiers": [{"volume": 1, "priority": 2}, {"volume": 1}]}, "tiers", "priority"),
        ({"tiers": [{"volume": 1}], "min": 2}, "min", "all the tiers"),
        (
            {"type": "import", "capacity": 9, "tiers": [{"volume": 1, "cost": 1}, {"volume": 1}]},
            "tiers",
            "lower cost",
        ),
        (DAM | {"zones": [ZONES[0], ZONES[1] | {"share": 0.1}]}, "zones", "lowest first"),
        (DAM | {"zones": [ZONES[0] | {"priority": 3}, ZONES[1]]}, "zones", "priority"),
        (DAM | {"zones": ZONES, "priority": 1}, "zones", "as a whole"),
        (DAM | {"zones": [{"storage": 21, "priority": 1}]}, "zones", "above the capacity"),
    ],
)
def test_bad_input(keys, field, words):
    assert words in faults(river([1, 1], x={"type": "demand"} | keys))[f"facilities.x.{field}"]


@pytest.mark.parametrize("seed", range(8))
def test_random_tiers_and_zones(seed):
    """Two demands and a reservoir, of three parts each, whose ranks follow their values."""
    random = np.random.default_rng(seed)
    steps = 12
    inflow = random.exponential(9, steps)
    ranks = np.sort(random.permutation(9).reshape(3, 3) + 1)
    volumes = random.uniform(0, 4, (3, 3, steps))
    values = 10.0 - ranks

    def parts(owner, key, sizes):
        return [
            {key: size.tolist(), "value": value, "priority": int(rank)}
            for size, value, rank in zip(sizes, values[owner], ranks[owner], strict=True)
        ]

    users = {f"u{n}": {"type": "demand", "tiers": parts(n, "volume", volumes[n])} for n in (0, 1)}
    zones = parts(2, "storage", np.cumsum(volumes[2], axis=0))
    case = river(inflow, dam=DAM | {"zones": zones}, **users)

    given = np.zeros_like(volumes)
    storage = 20.0
    for step in range(steps):
        water = storage + inflow[step]
        for part in sorted(np.ndindex(3, 3), key=ranks.__getitem__):
            given[part][step] = min(volumes[part][step], water)
            water -= given[part][step]
        storage = min(given[2, :, step].sum() + water, 20)
    for method in ({}, BY_MONEY):
        run = basinkit.simulate(case | method)
        for n in (0, 1):
            assert column(run, f"u{n}.flow") == pytest.approx(given[n].sum(axis=0), abs=1e-7)
        assert run.net_benefit == pytest.approx((values[:2] * given[:2].sum(axis=2)).sum())

    gains = np.eye(steps) - np.eye(steps, k=-1)
    best = linprog(
        np.append(-np.repeat(values[:2], steps), np.zeros(steps)),
        np.hstack([np.tile(np.eye(steps), 6), gains]),
        inflow + 20 * (np.arange(steps) == 0),
        bounds=[(0, most) for most in [*volumes[:2].ravel(), *[20] * steps]],
    )
    plan = basinkit.solve(case)
    assert plan.net_benefit == pytest.approx(-best.fun)
    replay = basinkit.simulate(changed(case, facilities__dam__zones=[]), plan)
    assert replay.net_benefit == pytest.approx(plan.net_benefit)
    assert replay.table("limits").empty


# What farms and floods are worth, when a case allocates by money.

STAGES = [{"first": n, "last": n, "ky": ky, "max_et": 400} for n, ky in ((1, 0.2), (2, 0.8))]
FIELD = {"type": "irrigation", "area": 1000, "requirement": 200, "efficiency": 0.5}
MAIZE = {"type": "crop", "area": 1000, "stages": STAGES, "full_yield": 2, "price": 20}


@pytest.mark.parametrize(
    ("farm", "worth"),
    [
        (FIELD | {"benefit": [0, 40]}, [5000, 5000]),  # 40,000 for 8 MCM
        (
            FIELD | {"benefit": [8, 40], "seasons": [{"first": n, "last": n} for n in (1, 2)]},
            [2000, 10000],
        ),
        (MAIZE, [2000, 8000]),  # 40,000 x Ky for each 4 MCM
    ],
)
def test_a_farm_gets_the_water_that_is_worth_more_to_it(farm, worth):
    town = {"type": "demand", "max": 4, "value": (np.array(worth) + np.array([1, -1])).tolist()}
    assert simulated(river([4, 4], farm=farm, town=town) | BY_MONEY, "farm.diversion") == [0, 4]
    town["value"] = (np.array(worth) + np.array([-1, 1])).tolist()
    assert simulated(river([4, 4], farm=farm, town=town) | BY_MONEY, "farm.diversion") == [4, 0]


@pytest.mark.parametrize(
    ("curve", "within"),
    [({"polynomial": [0, 0, 1]}, 0.5), ({"points": [[x, x * x] for x in range(9)]}, 0.2)],
)
def test_a_flood_is_diverted_until_that_costs_as_much_as_it_saves(curve, within):
    """The damage x^2 rises by 6 for each MCM at an excess of 3."""
    plain = {"type": "flood_region", "safe_flow": 2, "damage_curve": curve}
    case = river([10], plain=plain, relief={"type": "export", "capacity": 9, "cost": 6}) | BY_MONEY
    assert column(basinkit.simulate(case), "site.outflow") == pytest.approx([5], abs=within)
