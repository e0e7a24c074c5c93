"""Basins as plain data, for the hand-written baseline and as case files.

Panay is read from its tables. All the others are synthetic. Money is in millions.
"""

import csv
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import tomli_w

PANAY = Path(__file__).parents[2] / "cases" / "panay"


@dataclass
class Dam:
    most_storage: float  # MCM
    storage_cost: float
    most_power: float  # kW
    power_cost: float
    efficiency: float
    head: tuple  # m, as a polynomial in storage
    area: tuple  # km2, likewise
    flood_damage: float = 0.0


@dataclass
class Basin:
    years: int
    downstream: dict  # upstream nodes first
    inflow: dict  # MCM in each step
    dams: dict
    hours: np.ndarray
    evaporation: np.ndarray  # m in each step
    as_published: bool = False  # free start, empty end, no spillway, the head rule
    head_at_start: bool = False
    fixed_sizes: bool = False
    irrigated: str | None = None
    flow_limits: dict = field(default_factory=dict)


def panay():
    with (PANAY / "mean_year.csv").open() as file:
        months = list(csv.DictReader(file))
    with (PANAY / "reaches.csv").open() as file:
        areas = {int(row["reach"]): float(row["area_km2"]) for row in csv.DictReader(file)}
    floods = dict.fromkeys((3, 8, 18, 31, 43), 320) | {13: 430, 39: 430, 26: 530}
    steps = []
    for year in range(1, 51):
        for number, month in enumerate(months, 1):
            flows = [float(month[f"reach_{reach}"]) for reach in areas]
            steps.append([720, float(month["evaporation_mm"]) / 1000, *flows])
            for share in (1, 3, 5, 5, 3, 1) if number == 6 and year in floods else ():
                volume = floods[year] * share / 18 / sum(areas.values())
                steps.append([12, 0, *(volume * area for area in areas.values())])
    hours, evaporation, *reaches = np.array(steps).T
    downstream = {1: 2, 2: 3, 3: 6, 4: 5, 5: 6, 6: 11, 7: 11, 8: 9, 9: 11, 10: 11, 11: None}
    dams = {
        1: Dam(182.22, 5.1004, 7000, 0.0304, 0.6814, (4.8876, 0.406, -0.0011), (1.4077, 0.0484)),
        2: Dam(535.47, 0.6783, 6000, 0.0324, 0.5983, (1.9019, 0.0444, -3e-5), (17.054, 0.0765)),
        4: Dam(734.55, 1.3102, 2550, 0.0596, 0.64, (2.9572, 0.0714, -5e-5), (7.8962, 0.0741)),
        8: Dam(743.07, 1.5093, 2250, 0.0546, 0.64, (3.4238, 0.0809, -5e-5), (8.0456, 0.0561)),
    }
    for node, rate in ((2, 2.3533), (4, 1.9817), (8, 2.7846)):
        dams[node].flood_damage = rate
    return Basin(
        50,
        downstream,
        dict(zip(areas, reaches, strict=True)),
        dams,
        hours,
        evaporation,
        as_published=True,
        head_at_start=True,
        irrigated=2,
        flow_limits=dict.fromkeys((3, 5, 6, 9, 11), 907.2),
    )


def synthetic(seed, downstream, years=30, wetness=1.0, variation=0.0, **options):
    """A dam at every node but the last, on seasonal flows with lognormal noise."""
    random, steps = np.random.default_rng(seed), 12 * years
    weather = random.normal(size=steps)
    for step in range(1, steps):
        weather[step] = 0.6 * weather[step - 1] + 0.8 * weather[step]
    inflow, dams, through = {}, {}, dict.fromkeys(downstream, 0.0)
    for node, below in downstream.items():
        mean = random.uniform(15, 60)
        season = 1 + 0.7 * np.sin(2 * np.pi * (np.arange(steps) + random.uniform(0, 2)) / 12)
        noise = np.exp(variation * (0.9 * weather + 0.44 * random.normal(size=steps)))
        inflow[node] = np.round(wetness * mean * season * noise / np.exp(variation**2 / 2), 3)
        through[node] += mean
        if below is not None:
            through[below] += through[node]
            storage, rise = round(random.uniform(150, 700)), random.uniform(20, 45)
            power = round(through[node] * rise * 2.4 * random.uniform(0.7, 1.5))
            dams[node] = Dam(
                storage,
                round(random.uniform(0.5, 1.1) * through[node] * rise / storage * 0.45, 4),
                power,
                round(random.uniform(0.03, 0.06), 4),
                round(random.uniform(0.6, 0.85), 2),
                (round(random.uniform(2, 5), 2), 1.7 * rise / storage, -0.7 * rise / storage**2),
                (round(random.uniform(1, 9), 2), round(random.uniform(0.04, 0.08), 4)),
            )
    evaporation = np.round(0.17 + 0.04 * np.cos(2 * np.pi * np.arange(steps) / 12), 4)
    return Basin(years, downstream, inflow, dams, np.full(steps, 720.0), evaporation, **options)


def chain(dams):
    return {node: node + 1 for node in range(dams)} | {dams: None}


def tree(branches):
    return dict.fromkeys(range(branches), branches) | {branches: branches + 1, branches + 1: None}


DRY = {"wetness": 0.35, "variation": 0.3, "irrigated": 3}
SHAPES = {
    "deep cascade": lambda: synthetic(1, chain(6), head_at_start=True),
    "wide tree": lambda: synthetic(2, tree(6), head_at_start=True, flow_limits={7: 650}),
    "dry": lambda: synthetic(3, tree(3), **DRY, head_at_start=True),
    "fixed sizes": lambda: synthetic(4, chain(4), fixed_sizes=True, head_at_start=True),
    "irregular inflow": lambda: synthetic(5, tree(3), variation=0.7, head_at_start=True),
    "dry, mean head": lambda: synthetic(3, tree(3), **DRY),
}


def write_case(basin, path):
    """A synthetic basin as a case file."""

    def size(most, cost, unit):
        least = most if basin.fixed_sizes else 0
        return {"min": least, "max": most, "unit_cost": f"{cost} MPHP/{unit}"}

    nodes, facilities = {}, {}
    for node, below in basin.downstream.items():
        nodes[f"n{node}"] = {"inflow": basin.inflow[node].tolist()}
        if below is not None:
            nodes[f"n{node}"]["to"] = f"n{below}"
    for node, dam in basin.dams.items():
        facilities[f"dam{node}"] = {
            "type": "reservoir",
            "at": f"n{node}",
            "capacity": size(dam.most_storage, dam.storage_cost, "MCM"),
            "level": {"polynomial": dam.head},
            "area": {"polynomial": dam.area, "y_unit": "km2"},
            "evaporation": {"value": basin.evaporation[:12].tolist(), "unit": "m"},
            "storage_basis": "start" if basin.head_at_start else "mean",
        }
        facilities[f"plant{node}"] = {
            "type": "hydropower",
            "at": f"n{node}",
            "capacity": size(dam.most_power, dam.power_cost, "kW"),
            "reservoir": f"dam{node}",
            "tailwater": 0,
            "efficiency": dam.efficiency,
            "price": "12.5 PHP/kWh",
        }
    if basin.irrigated is not None:
        facilities["farms"] = {
            "type": "irrigation",
            "at": f"n{basin.irrigated}",
            "area": size(500, 0.0292, "ha"),
            "requirement": "0.000259 MCM/ha/step",
            "benefit": "0.0048098 MPHP/ha/step",
        }
    for node, limit in basin.flow_limits.items():
        facilities[f"town{node}"] = {"type": "flood_region", "at": f"n{node}", "max_flow": limit}
    case = {
        "format": 1,
        "currency": "PHP",
        "units": {"flow": "MCM/step", "power": "kW"},
        "time": {"steps_per_year": 12, "years": basin.years, "step": "720 h"},
        "economics": {"interest_rate": 0.06, "life_years": 50, "om_fraction": 0.1},
    }
    path.write_text(tomli_w.dumps({**case, "nodes": nodes, "facilities": facilities}))
    return path


def write_larger_panay(path, centuries=False):
    """Panay over 500 years, or ten Panays of differing wetness that share one estuary."""
    text = (PANAY / "case.toml").read_text(encoding="utf-8")
    case = tomllib.loads(text.replace('"mean_year.csv"', repr(str(PANAY / "mean_year.csv"))))
    if centuries:
        case["time"]["years"] = 500
        for event in case["events"].values():
            event["years"] = [50 * cycle + year for cycle in range(10) for year in event["years"]]
    else:
        nodes, facilities = {"estuary": {}}, {}
        for copy in range(10):
            for name, node in case["nodes"].items():
                inflow = {**node["inflow"], "scale": 0.9 + 0.02 * copy}
                below = f"{node['to']}_{copy}" if "to" in node else "estuary"
                nodes[f"{name}_{copy}"] = {**node, "inflow": inflow, "to": below}
            for name, facility in case["facilities"].items():
                links = {
                    key: f"{facility[key]}_{copy}" for key in ("at", "reservoir") if key in facility
                }
                facilities[f"{name}_{copy}"] = facility | links
        facilities["delta"] = {
            "type": "flood_region",
            "at": "estuary",
            "max_flow": {"value": 9072, "in_events": 9072},
        }
        case |= {"nodes": nodes, "facilities": facilities}
        for event in case["events"].values():
            event["volume"] *= 10
    path.write_text(tomli_w.dumps(case), encoding="utf-8")
    return path
