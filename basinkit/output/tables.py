"""An operation as tables in the case's units."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from basinkit._util.arrays import Floats
from basinkit.case.case import Case
from basinkit.case.cross_checks import exists_already
from basinkit.case.reach import reaches_of
from basinkit.fields.sizes import Size
from basinkit.model.design import Design
from basinkit.model.scaling import Magnitudes
from basinkit.model.solution import Operation
from basinkit.output.natural_flow import natural_damages, natural_flows
from basinkit.plugin.facility import size_fields

# A solver leaves values a hair inside their bounds: this share of a typical value is zero.
_NOISE = 1e-9
_AT_LIMIT = 1e-5  # a size within this share of a bound is reported as at it
_NODE_SERIES = {
    "inflow": "volume/step",
    "outflow": "volume/step",
    "loss": "volume/step",
    "natural_flow": "volume/step",
    "shadow_price": "money/volume",
}


def in_case_units(case: Case, value: Any, dimension: str) -> float:
    """One value, from internal units. One that is per step is taken over a mean step."""
    return float(case.units.express(value, dimension, case.time.mean_periods))


def series_table(
    case: Case, operation: Operation, water_prices: Mapping[str, Floats]
) -> pd.DataFrame:
    columns: dict[str, Any] = {"time": case.time.labels()}
    magnitudes = Magnitudes(case)
    periods = case.time.periods

    def add(owner: str, name: str, dimension: str, values: Floats) -> None:
        if "money" in dimension:  # a basin's flows say nothing about its prices
            typical = np.abs(np.nan_to_num(values)).max()
        else:
            typical = magnitudes[dimension]
        values = np.where(np.abs(values) < _NOISE * typical, 0.0, values)
        heading = column_heading(case, owner, name, dimension)
        columns[heading] = case.units.express(values, dimension, periods)

    natural = natural_flows(case)
    damages = natural_damages(case, operation, natural)
    reaches = reaches_of(case.nodes, case.time)
    for name, node in case.nodes.items():
        add(name, "inflow", "volume/step", node.inflow)
        add(name, "outflow", "volume/step", operation.outflows[name])
        if name in reaches and reaches[name].loses:
            add(name, "loss", "volume/step", reaches[name].lost(operation.outflows[name]))
        add(name, "natural_flow", "volume/step", natural[name])
        if name in water_prices:
            add(name, "shadow_price", "money/volume", water_prices[name])
    for name, quantities in operation.quantities.items():
        for quantity, (dimension, values) in quantities.items():
            if np.ndim(values):
                add(name, quantity, dimension, values)
        if name in damages:
            add(name, "natural_damage", *damages[name])
    return pd.DataFrame(columns)


def describe_series(
    case: Case, operation: Operation, series: pd.DataFrame
) -> dict[str, dict[str, str]]:
    """The owner, quantity and dimension of each column, which its heading cannot safely give."""
    possible = [
        (node, quantity, dimension)
        for node in case.nodes
        for quantity, dimension in _NODE_SERIES.items()
    ]
    for name, quantities in operation.quantities.items():
        possible += [(name, quantity, dimension) for quantity, (dimension, _) in quantities.items()]
        if "damage" in quantities:
            possible.append((name, "natural_damage", quantities["damage"][0]))
    described = {}
    for owner, quantity, dimension in possible:
        heading = column_heading(case, owner, quantity, dimension)
        if heading in series:
            described[heading] = {"owner": owner, "quantity": quantity, "dimension": dimension}
    return described


def column_heading(case: Case, owner: str, quantity: str, dimension: str) -> str:
    return f"{owner}.{quantity} [{case.units.label(dimension)}]"


def steps_table(case: Case) -> pd.DataFrame:
    time = case.time
    year = time.year_labels()[time.year]
    return pd.DataFrame(
        {"time": time.labels(), "year": year, "hours": time.hours, "event": time.event.tolist()}
    )


def sizes_table(case: Case, design: Design) -> pd.DataFrame:
    magnitudes = Magnitudes(case)
    rows = []
    for name, facility in case.facilities.items():
        for field, (size, dimension) in size_fields(facility).items():
            value = design.sizes[name][field]
            year = design.built[name]
            stands = size.exists and exists_already(facility)
            if design.leaves_out(facility, field) and not stands:
                limit = "not built"
                year = None
            else:
                limit = _limit_reached(size, value, magnitudes[dimension])
            amounts = [in_case_units(case, each, dimension) for each in (value, size.min, size.max)]
            year_label = None if year is None or size.exists else case.time.year_labels()[year]
            rows.append((name, field, *amounts, case.units.label(dimension), limit, year_label))
    columns = ["facility", "field", "size", "min", "max", "unit", "limit", "year"]
    return pd.DataFrame(rows, columns=columns).astype({"year": "Int64"})


def _limit_reached(size: Size, value: float, typical: float) -> str:
    """Which bound holds a size that is built, or "" if it lies between them."""
    if size.min == size.max:
        return "existing" if size.exists else "fixed"
    margin = _AT_LIMIT * min(size.max, typical + value)
    if value <= size.min + margin:
        return "min"
    return "max" if value >= size.max - margin else ""


def sizes_by_facility(sizes: pd.DataFrame) -> dict[str, dict[str, float]]:
    found: dict[str, dict[str, float]] = {}
    for facility, field, size in sizes[["facility", "field", "size"]].to_numpy():
        found.setdefault(facility, {})[field] = float(size)
    return found


def size_columns(case: Case, design: Design) -> dict[str, float]:
    """The sizes that are decisions, under headings with their units."""
    return {
        column_heading(case, name, field, dimension): in_case_units(
            case, design.sizes[name][field], dimension
        )
        for name, facility in case.facilities.items()
        for field, (size, dimension) in size_fields(facility).items()
        if not size.exists
    }


def ledger_table(case: Case, operation: Operation) -> pd.DataFrame:
    years = case.time.year_labels().tolist()
    weights = case.economics.year_weights(case.time)
    totals: dict[tuple[str, str], Any] = {}
    for entry in operation.ledger:
        key = (entry.facility, entry.kind)
        totals[key] = totals.get(key, 0.0) + np.bincount(entry.years, entry.amounts, len(years))
    rows = []
    for (name, kind), by_year in totals.items():
        if not by_year.any():
            continue
        facility = case.facilities[name]
        for year, weight, money in zip(years, weights, by_year, strict=True):
            amounts = (weight * money + 0.0, money + 0.0)  # adding 0.0 clears a negative zero
            rows.append((name, facility.purpose, kind, year, *amounts, facility.region or ""))
    columns = ["facility", "purpose", "kind", "year", "amount", "yearly_amount", "region"]
    return pd.DataFrame(rows, columns=columns).astype({"amount": float, "yearly_amount": float})


def net_benefit(ledger: pd.DataFrame) -> float:
    return math.fsum(ledger["amount"])
