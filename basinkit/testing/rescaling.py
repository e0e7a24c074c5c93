"""The same problem stated otherwise: at another scale, or in steps of half the length."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from basinkit.case.case import Case
from basinkit.fields.curves import Curve
from basinkit.fields.declarations import declared_fields
from basinkit.fields.sizes import Size
from basinkit.fields.timeline import Axis, Timeline
from basinkit.fields.units import Periods, dimension_words, is_amount

Change = Callable[[Any, str, str], Any]  # of a field's value, given its dimension and kind


@attrs.frozen
class Stretched(Curve):
    """A curve with its x multiplied by `x_factor`, and its y by `y_factor`."""

    original: Curve
    x_factor: float
    y_factor: float

    def __call__(self, x: Any) -> Any:
        return self.y_factor * self.original(x * (1 / self.x_factor))


def stretched(curve: Curve, x_factor: float, y_factor: float) -> Curve:
    start, end = curve.surveyed
    return Stretched(curve, x_factor, y_factor, surveyed=(start * x_factor, end * x_factor))


@attrs.frozen
class Scale:
    """A factor for each base dimension. Gravity and the density of water stay as they are."""

    volume: float = 1.0
    length: float = 1.0
    money: float = 1.0
    time: float = 1.0

    def factor(self, dimension: str) -> float:
        """What a quantity of this dimension is multiplied by."""
        energy = self.volume * self.length
        by_word = attrs.asdict(self) | {
            "flow": self.volume / self.time,
            "energy": energy,
            "power": energy / self.time,
            "depth": self.length,
            "area": self.volume / self.length,
            "mass": self.volume,
        }
        powers = dimension_words(dimension)
        return float(math.prod(by_word.get(word, 1.0) ** power for word, power in powers))

    def case(self, case: Case) -> Case:
        """The case with every field and every step's length scaled."""
        periods = Periods(*(hours * self.time for hours in case.time.axis.periods))
        return _restated(case, attrs.evolve(case.time.axis, periods=periods), self._value)

    def _value(self, value: Any, dimension: str, kind: str) -> Any:
        factor = self.factor(dimension)
        if isinstance(value, Curve):
            x_dimension = kind.removeprefix("curve against ")
            return stretched(value, self.factor(x_dimension), factor)
        if not isinstance(value, Size):
            return value * factor
        return attrs.evolve(
            value,
            min=value.min * factor,
            max=value.max * factor,
            unit_cost=value.unit_cost * self.money / factor,
            fixed_cost=value.fixed_cost * self.money,
            cost=value.cost and stretched(value.cost, factor, self.money),
            options=tuple((size * factor, cost * self.money) for size, cost in value.options),
        )


def in_half_steps(case: Case) -> Case:
    """Amounts are shared between the halves of their step. Rates, prices and levels hold."""

    def split(value: Any, dimension: str, kind: str) -> Any:
        if isinstance(value, Curve | Size):
            return value
        value = np.repeat(value, 2) if isinstance(value, np.ndarray) else value
        return value / 2 if is_amount(dimension) else value

    whole = case.time.axis
    step, month, year = (np.repeat(hours, 2) for hours in whole.periods)
    axis = attrs.evolve(
        whole,
        periods=Periods(step / 2, month, year),
        year=np.repeat(whole.year, 2),
        edges=None,
        steps_per_year=whole.steps_per_year and 2 * whole.steps_per_year,
    )
    return _restated(case, axis, split)


def _restated(case: Case, axis: Axis, change: Change) -> Case:
    return attrs.evolve(
        case,
        time=Timeline.with_floods(axis, {}),
        nodes={name: _changed(each, change) for name, each in case.nodes.items()},
        facilities={name: _changed(each, change) for name, each in case.facilities.items()},
        rules={name: _changed(each, change) for name, each in case.rules.items()},
    )


def _changed(owner: Any, change: Change) -> Any:
    """A node, facility or rule with `change` applied to each field that has a dimension."""
    values = {}
    for name, field in declared_fields(type(owner)).items():
        value = getattr(owner, name)
        if value is None or isinstance(value, str):
            continue
        if field.parts and isinstance(value, tuple):
            values[name] = tuple(_changed(part, change) for part in value)
        elif field.dimension and isinstance(value, tuple):
            values[name] = tuple(change(each, field.dimension, field.kind) for each in value)
        elif field.dimension:
            values[name] = change(value, field.dimension, field.kind)
    return attrs.evolve(owner, **values)
