"""What a summary says of the case, so that a report can be made without it."""

import numbers
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from basinkit.case.case import Case
from basinkit.case.cross_checks import exists_already
from basinkit.fields.declarations import NODE_BELOW, declared_fields, is_default
from basinkit.fields.parser import Field
from basinkit.fields.sizes import Size, money_per
from basinkit.model.design import Design
from basinkit.model.solution import Operation
from basinkit.output.formatting import count, number, span, with_unit
from basinkit.output.tables import in_case_units
from basinkit.plugin.facility import Facility, size_fields

_MOST_LISTED = 12


def describe_basin(case: Case, operation: Operation, sizes: pd.DataFrame) -> dict[str, Any]:
    """The summary's entries for the network, the facilities and the economics."""
    time = case.time
    counted = time.repeats * ~time.inserted  # how often each step occurs, without inserted floods
    inflow = sum(node.inflow @ counted for node in case.nodes.values())
    # A solver may leave a size a hair above a min of zero.
    is_zero = (sizes["size"] == 0) | ((sizes["limit"] == "min") & (sizes["min"] == 0))
    zeros = set(zip(sizes["facility"][is_zero], sizes["field"][is_zero], strict=True))
    return {
        "nodes": {
            name: {"to": node.to, "inputs": _inputs(case, node, "to")}
            for name, node in case.nodes.items()
        },
        "facilities": {
            name: _describe_facility(case, facility, operation, zeros)
            for name, facility in case.facilities.items()
        },
        "yearly_inflow": in_case_units(case, inflow / time.years, "volume"),
        "economics": _inputs(case, case.economics),
        "modelled_years": modelled_years(case),
    }


def modelled_years(case: Case) -> list[dict[str, float]]:
    time = case.time
    return [
        {"year": year, "stands_for": years, "share": share, "weight": weight}
        for year, years, share, weight in zip(
            time.year_labels().tolist(),
            time.axis.spans.tolist(),
            time.axis.year_shares.tolist(),
            case.economics.year_weights(time).tolist(),
            strict=True,
        )
    ]


def _describe_facility(
    case: Case, facility: Facility, operation: Operation, zeros: set[tuple[str, str]]
) -> dict[str, Any]:
    name = facility.name
    decided = [field for field, (size, _) in size_fields(facility).items() if not size.exists]
    zero_sizes = [field for field in decided if (name, field) in zeros]
    links = [
        getattr(facility, key)
        for key, field in declared_fields(type(facility)).items()
        if field.kind in ("node", NODE_BELOW) and key != "at"
    ]
    return {
        "type": facility.type_name,
        "at": facility.at,
        "linked_nodes": [node for node in links if node not in (None, facility.at)],
        "purpose": facility.purpose,
        "state": _state(facility, operation.design, zero_sizes),
        "zero_sizes": zero_sizes,
        "capital": float(operation.capital.get(name, 0.0)),
        "life_years": facility.life_years or case.economics.life_years,
        "inputs": _inputs(case, facility, "at", "purpose"),
    }


def _state(facility: Facility, design: Design, zero_sizes: list[str]) -> str:
    """One of "built", "existing", "not built" and "no works"."""
    if design.built[facility.name] is None:
        return "existing" if exists_already(facility) else "not built"
    sizes = {field: size for field, (size, _) in size_fields(facility).items()}
    decided = [field for field, size in sizes.items() if not size.exists]
    # A size that costs nothing, such as a design head, takes any value when nothing is built.
    investments = [field for field in decided if sizes[field].has_cost] or decided
    paid_for = [field for field in investments if not design.leaves_out(facility, field)]
    if any(field not in zero_sizes or sizes[field].fixed_cost for field in paid_for):
        return "built"
    if len(decided) < len(sizes):
        return "existing"
    return "not built" if sizes else "no works"


def _inputs(case: Case, owner: object, *left_out: str) -> dict[str, str]:
    """The fields that differ from their defaults, in words and in the case's units."""
    inputs = {}
    for key, field in declared_fields(type(owner)).items():
        value = getattr(owner, key)
        if key not in left_out and not is_default(value, field):
            inputs[key] = _in_words(case, value, field)
    return inputs


def _in_words(case: Case, value: Any, field: Field) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return value
    if isinstance(value, tuple):
        if len(value) > _MOST_LISTED:
            return count(len(value), "item")
        return ", ".join(_in_words(case, item, field) for item in value)
    if isinstance(value, Size):
        return ", ".join(_size_in_words(case, value, field.dimension))
    if isinstance(value, numbers.Real) or field.kind.endswith("series"):
        return _amount(case, value, field.dimension or "1")
    if attrs.has(type(value)) and (parts := _inputs(case, value)):
        listed = ", ".join(f"{key} {words}" for key, words in parts.items())
        return f"({listed})"
    return field.kind.removeprefix("list of ") or "given"


def _size_in_words(case: Case, size: Size, dimension: str) -> Iterator[str]:
    bounds = span(_amount(case, size.min, dimension), _amount(case, size.max, dimension))
    yield f"{bounds} (exists)" if size.exists else bounds
    for option, cost in size.options[:_MOST_LISTED]:
        yield f"option of {_amount(case, option, dimension)} for {_amount(case, cost, 'money')}"
    if size.unit_cost:
        yield f"unit cost {_amount(case, size.unit_cost, money_per(dimension))}"
    if size.fixed_cost:
        yield f"fixed cost {_amount(case, size.fixed_cost, 'money')}"
    if size.cost is not None:
        yield "cost curve"


def _amount(case: Case, values: Any, dimension: str) -> str:
    """One number or the range of a series, with its unit."""
    periods = case.time.periods if np.ndim(values) else case.time.mean_periods
    shown = case.units.express(values, dimension, periods)
    low = number(float(shown.min()), 6)
    high = number(float(shown.max()), 6)
    amount = span(low, high).replace("inf", "unlimited")
    text = with_unit(amount, case.units.input_label(dimension))
    return text if low == high else f"{text} (varies)"
