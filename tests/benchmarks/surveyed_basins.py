"""Seeded basins with survey tables, as case files. All their numbers are synthetic.

Usage: surveyed_basins.py FOLDER [NAME...] [--seed N] writes FOLDER/NAME/case.toml.
Every seed gives a basin that has a plan, whichever of its optional dams are built.
"""

import argparse
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tomli_w
from daily_basin import write_daily_basin
from synthetic_records import (
    Survey,
    anomalies,
    droughts,
    lognormal,
    rounded,
    season,
    survey,
    write_table,
)

MCM_A_YEAR = 31.5576  # in a flow of 1 m3/s
MONTHS = (np.arange(12) + 0.5) / 12
ECONOMICS = {"interest_rate": 0.06, "life_years": 50, "om_fraction": 0.015}
YEARLY_CHARGE = 0.06 / (1 - 1.06**-50) + 0.015  # on each unit of capital
# Of the optional dams in turn, against their energy alone: one pays, one does not, one is close.
COST_TO_BENEFIT = (0.5, 1.8, 0.95)


@dataclass(frozen=True)
class Recipe:
    dams: int
    years: int
    capacities: tuple  # MCM: the smallest and the largest
    optional: int = 0
    start: str = "given"  # or "cyclic"; or "empty", in which the optional dams start so
    variation: float = 0.35  # of the logarithm of a month's flow
    evaporation: float = 1300  # mm a year
    use: float = 0.55  # all demands, as a share of the mean flow
    travel_days: float = 12  # the longest


RECIPES = {
    "eight-dams": Recipe(8, 20, (150, 40_000), optional=3),
    "farm": Recipe(3, 15, (1, 8), optional=1, variation=0.55, use=0.7, travel_days=0),
    "very-large": Recipe(5, 30, (6000, 200_000), optional=1, variation=0.25, travel_days=40),
    "arid": Recipe(4, 25, (60, 3000), optional=1, variation=0.8, evaporation=2700, use=0.8),
    "filling": Recipe(4, 15, (400, 12_000), optional=2, start="empty"),
    "short": Recipe(3, 3, (80, 2500), optional=1, travel_days=6),
    "mixed-sizes": Recipe(6, 20, (1, 200_000), optional=2),
    "cyclic": Recipe(5, 12, (40, 9000), optional=2, start="cyclic"),
}
DAILY = {"daily-quadratic": True, "daily-linear": False}


@dataclass
class Dam:
    """A dam, and the reach below it. Volumes are in MCM, and flows in MCM a year."""

    number: int
    below: int | None
    optional: bool
    empty: bool
    capacity: float
    dead: float
    initial: float
    mean_flow: float
    mean_local_flow: float
    inflow: np.ndarray  # local, in each month
    evaporation: np.ndarray  # mm, January to December
    survey: Survey
    bed: float = 0.0  # m
    tailwater: float = 0.0

    def level(self, storage):
        return self.bed + np.interp(storage, self.survey.volume, self.survey.depth)


def draw_dams(random, recipe, wettest):
    """A tree of dams, each listed before the one below it."""
    count, steps = recipe.dams, 12 * recipe.years
    sizes = np.geomspace(*recipe.capacities, count)
    sizes[1:-1] *= random.uniform(0.7, 1.4, count - 2)
    # Lakes mostly grow downstream, but a small one may lie below a large one.
    sizes = sizes[np.argsort(np.arange(count) + random.normal(0, 1.2, count))]
    optional = random.choice(count - 1, recipe.optional, replace=False)
    regional, dryness = anomalies(random, steps, 0.7), droughts(random, steps, 12)
    dams = []
    for number, capacity in enumerate(sizes):
        empty = number in optional and recipe.start == "empty"
        years_held = random.uniform(1.5, 2.2) if empty else np.exp(random.uniform(-1.4, 0.5))
        from_above = sum(dam.mean_flow for dam in dams if dam.below == number)
        local = max(capacity / years_held - from_above, 0.15 * from_above)
        if empty:  # large enough that its dead storage takes months to fill
            capacity = years_held * (from_above + local)
        capacity = rounded(capacity)
        dead = rounded(
            capacity * (random.uniform(0.25, 0.35) if empty else random.uniform(0.1, 0.3))
        )
        initial = dead if number in optional else rounded(capacity * random.uniform(0.55, 0.85))
        anomaly = 0.85 * regional + 0.53 * anomalies(random, steps, 0.4)
        pattern = season(MONTHS, wettest + random.normal(0, 0.05), random.uniform(0.6, 1.4))
        weather = lognormal(anomaly, recipe.variation) * dryness
        evaporation = recipe.evaporation * random.uniform(0.8, 1.2) / 12
        below = min(number + int(random.integers(1, 4)), count - 1)
        dam = Dam(
            number,
            below=below if below > number else None,
            optional=number in optional,
            empty=empty,
            capacity=capacity,
            dead=dead,
            initial=0.0 if empty else initial,
            mean_flow=from_above + local,
            mean_local_flow=local,
            inflow=local * np.resize(pattern, steps) * weather / weather.mean(),
            evaporation=np.round(evaporation * season(MONTHS, wettest + 0.5, 0.45)),
            survey=survey(random, capacity),
        )
        dams.append(dam)
    for dam in reversed(dams):  # each stands clear of the lake below
        lake = 0 if dam.below is None else dams[dam.below].level(np.inf)
        dam.tailwater = round(lake + random.uniform(5, 90))
        dam.bed = dam.tailwater + round(dam.survey.depth[-1] * random.uniform(0.03, 0.3), 1)
    return dams


def has_a_plan(dams):
    """Whether dams that only spill keep their limits, with a margin for travel and smoothing."""
    spills = {}
    for dam in dams:
        inflow = 0.9 * dam.inflow / 12 + sum(
            spills[d.number] for d in dams if d.below == dam.number
        )
        storage, spills[dam.number] = dam.initial, np.zeros(len(inflow))
        filled = not dam.empty
        for step, volume in enumerate(inflow):
            area = np.interp(storage + volume / 2, dam.survey.volume, dam.survey.area)
            water = storage + volume - 1.1 * area * dam.evaporation[step % 12] / 1000
            storage = min(water, dam.capacity)
            spills[dam.number][step] = 0.8 * (water - storage)
            if filled and storage < dam.dead:
                return False
            filled = storage >= dam.dead
        if storage < 1.05 * max(dam.initial, dam.dead):
            return False
    return True


def reservoir(dam, recipe):
    table = {"file": f"dam{dam.number}.csv", "x": "volume"}
    keys = {
        "type": "reservoir",
        "at": f"site{dam.number}",
        "capacity": dam.capacity,
        "min_storage": dam.dead,
        "level": table | {"y": "level"},
        "area": table | {"y": "area", "y_unit": "km2"},
        "evaporation": {"monthly": dam.evaporation.tolist()},
    }
    if recipe.start != "cyclic":
        keys["initial"] = dam.initial
    if recipe.start != "cyclic" and not dam.empty:
        keys["min_final"] = dam.initial
    return keys


def plant(random, dam, price):
    efficiency = round(random.uniform(0.82, 0.92), 2)
    max_flow = dam.mean_flow / MCM_A_YEAR * random.uniform(1.3, 2.3)
    rated_head = dam.level(0.8 * dam.capacity) - dam.tailwater
    return {
        "type": "hydropower",
        "at": f"site{dam.number}",
        "reservoir": f"dam{dam.number}",
        "capacity": rounded(9.81e-3 * efficiency * rated_head * max_flow),
        "tailwater": dam.tailwater,
        "efficiency": efficiency,
        "max_flow": rounded(max_flow),
        "price": {"monthly": rounded(price)},
    }


def make_optional(random, dam, storage, power, cost_to_benefit, sized):
    """Prices a dam and its plant against a rough estimate of what their energy earns."""
    head = dam.level(0.8 * dam.capacity) - dam.tailwater
    energy = 2.725 * power["efficiency"] * head * 0.8 * dam.mean_flow
    worth = energy * np.mean(power["price"]["monthly"]) / YEARLY_CHARGE
    unit_cost = rounded(random.uniform(0.7e6, 1.1e6))
    capital = cost_to_benefit * (worth - 0.8 * unit_cost * power["capacity"])
    power["capacity"] = {"max": rounded(1.5 * power["capacity"]), "unit_cost": unit_cost}
    power["requires"] = [power["reservoir"]]
    size = {"min": dam.capacity, "max": dam.capacity, "fixed_cost": rounded(capital)}
    if sized:
        size["min"] = rounded(1.5 * dam.dead)
        size["fixed_cost"] = rounded(0.7 * capital)
        size["unit_cost"] = rounded(0.35 * capital / dam.capacity)
    storage["capacity"] = size


def demand(random, node, mean_flow, driest):
    """Farms, whose need is seasonal, or a town, whose shortage costs more."""
    town = random.random() < 0.25
    target = mean_flow / MCM_A_YEAR * season(MONTHS, driest, 0.1 if town else 0.6)
    cost = random.uniform(0.08, 0.2) if town else random.uniform(0.015, 0.05)
    keys = {
        "type": "demand",
        "at": node,
        "purpose": "water supply" if town else "irrigation",
        "target": {"monthly": rounded(target)},
        "shortage_cost": f"{cost:.2g} USD/m3",
    }
    if random.random() < 0.8:
        keys["quadratic_shortage_cost"] = f"{cost * random.uniform(2, 6):.2g} USD/m3"
    return keys


def river(random, recipe, dams):
    nodes = {}
    for dam in dams:
        site, reach = f"site{dam.number}", f"reach{dam.number}"
        nodes[site] = {"inflow": {"file": "inflows.csv", "column": site}, "to": reach}
        nodes[reach] = {} if dam.below is None else {"to": f"site{dam.below}"}
        if recipe.travel_days and dam.below is not None and (dam.number % 2 == 0):
            nodes[reach]["travel_time"] = f"{recipe.travel_days * random.uniform(0.3, 1):.0f} day"
    return nodes


def works(random, recipe, dams, driest):
    price = random.uniform(45, 75) * season(MONTHS, driest, 0.15)
    facilities, priced, unclaimed = {}, 0, 0.0
    for dam in dams:
        storage, power = reservoir(dam, recipe), plant(random, dam, price)
        if dam.optional:
            ratio = COST_TO_BENEFIT[priced % len(COST_TO_BENEFIT)]
            if dam.empty:  # both should pay, or no filling would be seen
                ratio = COST_TO_BENEFIT[0]
            make_optional(random, dam, storage, power, ratio, sized=(priced + recipe.dams) % 2 == 0)
            priced += 1
        facilities |= {f"dam{dam.number}": storage, f"plant{dam.number}": power}
        # Each reach uses part of its own catchment's share, and the last takes all the rest.
        unclaimed += recipe.use * dam.mean_local_flow
        if dam.below is None or random.random() < 0.7:
            share = recipe.use * dam.mean_local_flow * random.uniform(0.2, 0.6)
            use = unclaimed if dam.below is None else share
            facilities[f"users{dam.number}"] = demand(random, f"reach{dam.number}", use, driest)
            unclaimed -= use
    return facilities


def write_surveyed_basin(folder, name, seed=0):
    recipe = RECIPES[name]
    random = np.random.default_rng([seed, zlib.crc32(name.encode())])
    wettest = random.random()
    dams = draw_dams(random, recipe, wettest)
    while not has_a_plan(dams):
        dams = draw_dams(random, recipe, wettest)
    months = np.datetime64("2031-01") + np.arange(12 * recipe.years + 1)
    edges = months.astype("datetime64[D]")
    case = {
        "format": 1,
        "name": f"Synthetic basin: {name}, seed {seed}",
        "currency": "USD",
        "time": {"start": edges[0].item(), "end": (edges[-1] - 1).item(), "step": "month"},
        "economics": ECONOMICS,
        "nodes": river(random, recipe, dams),
        "facilities": works(random, recipe, dams, driest=wettest + 0.5),
    }
    folder.mkdir(parents=True, exist_ok=True)
    inflows = {f"site{dam.number}": rounded(dam.inflow / MCM_A_YEAR, 4) for dam in dams}
    write_table(folder / "inflows.csv", {"date": edges[:-1], **inflows})
    for dam in dams:
        volume, depth, area = dam.survey
        columns = {"volume": volume, "level": np.round(dam.bed + depth, 2), "area": area}
        write_table(folder / f"dam{dam.number}.csv", columns)
    (folder / "case.toml").write_text(tomli_w.dumps(case))
    return folder / "case.toml"


def main():
    known = [*RECIPES, *DAILY]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(known)}; by default all")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_intermixed_args()
    names = [name.replace(" ", "-") for name in arguments.names] or known
    if unknown := set(names) - set(known):
        parser.error(f"no basin is called {min(unknown)}; there are {', '.join(known)}")
    for name in names:
        folder = arguments.folder / name
        if name in DAILY:
            print(write_daily_basin(folder, arguments.seed, quadratic=DAILY[name]))
        else:
            print(write_surveyed_basin(folder, name, arguments.seed))


if __name__ == "__main__":
    main()
