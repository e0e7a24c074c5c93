"""The part of the case format that the surveyed baseline models, read without basinkit.

Whatever else a case holds is refused, so that the baseline never solves another problem.
Volumes are in MCM, and flows in MCM a step.
"""

import csv
import datetime
import graphlib
import math
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np

# Factors to the baseline's units. None is for a bare number.
PLAIN = {None: 1}
VOLUME = {None: 1, "MCM": 1, "m3": 1e-6, "BCM": 1e3}
LENGTH = {None: 1, "m": 1}
AREA = {None: 1e-2, "ha": 1e-2, "km2": 1, "m2": 1e-6}
HOURS = {None: 1, "h": 1, "day": 24}
CALENDAR_STEPS = {"month": "M", "day": "D"}
LABELS = ("type", "at", "purpose", "region")


class NotModelledError(Exception):
    def __init__(self, what):
        super().__init__(f"the baseline does not model {what}")


def only(table, where, known, needed=()):
    """The table, if it has no keys but the known and the needed ones."""
    if not isinstance(table, dict):
        raise NotModelledError(f"this form of {where}")
    if unknown := table.keys() - {*known, *needed}:
        raise NotModelledError(", ".join(f"{where}.{key}".lstrip(".") for key in sorted(unknown)))
    if missing := set(needed) - table.keys():
        raise NotModelledError(f"{where or 'a case'} without {min(missing)}")
    return table


def factor(unit, where, units):
    if unit not in units:
        raise NotModelledError(f"the unit {unit!r} of {where}")
    return units[unit]


def quantity(raw, where, units=PLAIN):
    number, _, unit = str(raw).partition(" ")
    try:
        return float(number) * factor(unit or None, where, units)
    except ValueError:
        raise NotModelledError(f"this form of {where}") from None


def calendar(time):
    """The dates on which the steps begin, and the one after the last."""
    only(time, "time", (), needed=("start", "end", "step"))
    unit = factor(str(time["step"]), "time.step", CALENDAR_STEPS)
    if any(type(time[key]) is not datetime.date for key in ("start", "end")):
        raise NotModelledError("a start or an end that is not a plain date")
    start, end = np.datetime64(time["start"]), np.datetime64(time["end"]) + 1
    edges = np.arange(np.datetime64(start, unit), np.datetime64(end, unit) + 1).astype("M8[D]")
    if edges[0] != start or edges[-1] != end:
        raise NotModelledError("parts of months")
    return edges


class Reader:
    def __init__(self, folder, edges, currency):
        self.folder, self.edges, self.files = folder, edges, {}
        self.hours = 24.0 * np.diff(edges).astype(int)
        months = edges[:-1].astype("M8[M]")
        self.month = months.astype(int) % 12
        month_hours = 24.0 * ((months + 1).astype("M8[D]") - months).astype(int)
        of_month = self.hours / month_hours
        self.flow = {None: self.hours * 3600 / 1e6, "m3/s": self.hours * 3600 / 1e6}
        self.depth = {None: 1e-3, "mm/month": 1e-3 * of_month, "cm/month": 1e-2 * of_month}
        self.water_price = {None: 1, f"{currency}/m3": 1e6, f"{currency}/MCM": 1}
        self.energy_price = {None: 1, f"{currency}/MWh": 1, f"{currency}/kWh": 1e3}

    def table(self, name, where, *numbers):
        """A plain CSV file's first column as text, and then the columns asked for."""
        try:
            if name not in self.files:
                with (self.folder / name).open(newline="") as file:
                    columns = zip(*csv.reader(file), strict=True)
                    self.files[name] = {column[0]: column[1:] for column in columns}
            columns = self.files[name]
            return next(iter(columns.values())), *(np.array(columns[n], float) for n in numbers)
        except (KeyError, ValueError):
            raise NotModelledError(f"the layout of {name}, for {where}") from None

    def series(self, raw, where, units=PLAIN):
        if not isinstance(raw, dict):
            return np.ones(len(self.hours)) * quantity(raw, where, units)
        if "monthly" in raw:
            only(raw, where, ("monthly", "unit", "scale"))
            values = np.array([quantity(value, where) for value in raw["monthly"]])[self.month]
        else:
            only(raw, where, ("unit", "scale"), needed=("file", "column"))
            dates, values = self.table(raw["file"], where, raw["column"])
            starts = self.edges[:-1].astype(str)
            if len(dates) != len(starts) or not all(map(str.startswith, starts, dates)):
                raise NotModelledError(f"resampling: {raw['file']} needs a dated row for each step")
        scale = quantity(raw.get("scale", 1), f"{where}.scale")
        return scale * values * factor(raw.get("unit"), where, units)

    def curve(self, raw, where, units):
        if "points" in only(raw, where, ("points", "file", "x", "y", "x_unit", "y_unit")):
            x, y = np.array(raw["points"], float).T
        else:
            _, x, y = self.table(raw["file"], where, raw["x"], raw["y"])
        if (np.diff(x) <= 0).any():
            raise NotModelledError(f"{where}, whose volumes do not rise")
        x_factor = factor(raw.get("x_unit"), where, VOLUME)
        return x * x_factor, y * factor(raw.get("y_unit"), where, units)

    def size(self, raw, where, known):
        if not isinstance(raw, dict):
            existing = quantity(raw, where)
            return SimpleNamespace(min=existing, max=existing, unit_cost=0.0, fixed_cost=0.0)
        only(raw, where, known, needed=("max",))
        keys = ("min", "max", "unit_cost", "fixed_cost")
        return SimpleNamespace(**{key: quantity(raw.get(key, 0), f"{where}.{key}") for key in keys})

    def reservoir(self, raw, where):
        known = ("min_storage", "initial", "min_final", "level", "area", "evaporation")
        only(raw, where, (*LABELS, *known), needed=("capacity",))
        capacity = self.size(
            raw["capacity"], f"{where}.capacity", ("min", "unit_cost", "fixed_cost")
        )
        cyclic = raw.get("initial", "cyclic") == "cyclic"
        return SimpleNamespace(
            capacity=capacity,
            optional=capacity.fixed_cost > 0,
            dead=quantity(raw.get("min_storage", 0), f"{where}.min_storage", VOLUME),
            initial=None if cyclic else quantity(raw["initial"], f"{where}.initial", VOLUME),
            min_final=quantity(raw.get("min_final", 0), f"{where}.min_final", VOLUME),
            level=self.curve(raw["level"], f"{where}.level", LENGTH) if "level" in raw else None,
            area=self.curve(raw["area"], f"{where}.area", AREA) if "area" in raw else None,
            evaporation=self.series(raw.get("evaporation", 0), f"{where}.evaporation", self.depth),
        )

    def hydropower(self, raw, where):
        needed = ("capacity", "reservoir", "tailwater", "efficiency", "price")
        only(raw, where, (*LABELS, "max_flow", "requires"), needed)
        sized = isinstance(raw["capacity"], dict)
        if raw.get("requires", []) not in ([], [raw["reservoir"]] * sized):
            raise NotModelledError(f"{where}.requires, unless a sized plant names its reservoir")
        return SimpleNamespace(
            capacity=self.size(raw["capacity"], f"{where}.capacity", ("unit_cost",)),
            reservoir=raw["reservoir"],
            tailwater=self.series(raw["tailwater"], f"{where}.tailwater", LENGTH),
            efficiency=quantity(raw["efficiency"], f"{where}.efficiency"),
            max_flow=self.series(raw.get("max_flow", math.inf), f"{where}.max_flow", self.flow),
            price=self.series(raw["price"], f"{where}.price", self.energy_price),
        )

    def demand(self, raw, where):
        costs = ("shortage_cost", "quadratic_shortage_cost")
        only(raw, where, (*LABELS, *costs), needed=("target",))
        linear, quadratic = (
            self.series(raw.get(key, 0), f"{where}.{key}", self.water_price) for key in costs
        )
        target = self.series(raw["target"], f"{where}.target", self.flow)
        return SimpleNamespace(target=target, linear=linear, quadratic=quadratic)

    def node(self, raw, where):
        only(raw, where, ("inflow", "to", "travel_time"))
        return SimpleNamespace(
            inflow=self.series(raw.get("inflow", 0), f"{where}.inflow", self.flow),
            to=raw.get("to"),
            travel_time=quantity(raw.get("travel_time", 0), f"{where}.travel_time", HOURS),
            dam=None,
            plant=None,
            demands=[],
        )


def capital_charge(case, edges):
    """What one unit of capital costs over the horizon."""
    if "economics" not in case:
        return 0.0
    raw = only(case["economics"], "economics", ("om_fraction",), ("interest_rate", "life_years"))
    rate, life, upkeep = (
        quantity(raw.get(key, 0), f"economics.{key}")
        for key in ("interest_rate", "life_years", "om_fraction")
    )
    start, end = edges[0].item(), edges[-1].item()
    if (start.month, start.day) != (end.month, end.day):
        raise NotModelledError("economics over a part of a year")
    recovery = rate / (1 - (1 + rate) ** -life) if rate else 1 / life
    return (end.year - start.year) * (recovery + upkeep)


def place_facilities(reader, facilities, nodes):
    for name, raw in facilities.items():
        where, node = f"facilities.{name}", nodes[raw["at"]]
        if raw["type"] == "demand":
            node.demands.append(reader.demand(raw, where))
        elif raw["type"] == "reservoir" and node.dam is None:
            node.dam = reader.reservoir(raw, where)
            node.dam.name = name
        elif raw["type"] == "hydropower" and node.plant is None:
            node.plant = reader.hydropower(raw, where)
        elif raw["type"] in ("reservoir", "hydropower"):
            raise NotModelledError(f"{where}, the second of its type at one node")
        else:
            raise NotModelledError(f"{where}, of type {raw['type']}")
    for name, node in nodes.items():
        if node.plant and (node.dam is None or node.plant.reservoir != node.dam.name):
            raise NotModelledError(f"the plant at {name}, whose reservoir is elsewhere")


def read_basin(path):
    """A valid case's steps and its nodes, upstream first, each with its facilities."""
    path = Path(path, "case.toml") if Path(path).is_dir() else Path(path)
    case = tomllib.loads(path.read_text(encoding="utf-8"))
    only(case, "", ("format", "name", "currency", "economics"), ("time", "nodes", "facilities"))
    edges = calendar(case["time"])
    reader = Reader(path.parent, edges, case.get("currency"))
    nodes = {name: reader.node(raw, f"nodes.{name}") for name, raw in case["nodes"].items()}
    place_facilities(reader, case["facilities"], nodes)
    above = {name: [other for other in nodes if nodes[other].to == name] for name in nodes}
    dams = [node.dam for node in nodes.values() if node.dam]
    return SimpleNamespace(
        hours=reader.hours,
        nodes={name: nodes[name] for name in graphlib.TopologicalSorter(above).static_order()},
        dams=dams,
        cyclic=bool(dams) and all(dam.initial is None for dam in dams),
        capital_charge=capital_charge(case, edges),
    )
