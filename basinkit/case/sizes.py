"""A facility's size: given, or a decision with a capital cost."""

from collections.abc import Mapping

import attrs

from basinkit.case.reading import (
    NOT_NEGATIVE,
    Field,
    Place,
    quantity_reader,
    read_flag,
    read_quantity,
    read_table,
    show,
)


@attrs.frozen
class Size:
    """The range of a size if the facility is built, and what building it costs."""

    min: float
    max: float
    unit_cost: float = 0.0
    fixed_cost: float = 0.0
    optional: bool = False
    """Whether building at all is a yes-or-no decision."""

    @property
    def has_cost(self) -> bool:
        return bool(self.unit_cost or self.fixed_cost)


def read_size(raw: object, place: Place, dimension: str) -> Size:
    if not isinstance(raw, Mapping):
        existing = read_quantity(raw, place, dimension, NOT_NEGATIVE)
        return Size(existing, existing)
    amount = quantity_reader(dimension, NOT_NEGATIVE)
    fields = {
        "max": Field(amount),
        "min": Field(amount, 0),
        "unit_cost": Field(quantity_reader(money_per(dimension), NOT_NEGATIVE), 0),
        "fixed_cost": Field(quantity_reader("money", NOT_NEGATIVE), 0),
        "optional": Field(read_flag, None),
    }
    given = read_table(raw, fields, place)
    if given["min"] > given["max"]:
        (place / "min").fail(f"{show(raw['min'])} is above max, {show(raw['max'])}")
    if given["optional"] is None:
        given["optional"] = given["fixed_cost"] > 0
    return Size(**given)


def money_per(dimension: str) -> str:
    return "money/" + dimension.translate(str.maketrans("*/", "/*"))
