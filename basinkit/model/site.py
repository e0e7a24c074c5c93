"""The site through which a facility adds to the Pyomo model."""

import builtins
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from basinkit.case.case import Case
from basinkit.case.facility import Facility
from basinkit.model.algebra import Algebra, is_number, objects
from basinkit.model.contribution import Contribution, look_up
from basinkit.model.works import Works
from basinkit.plugin import Values


@attrs.frozen(eq=False)
class Stock:
    before: Values
    capacity: Values
    initial: float | str


class ModelSite(Contribution):
    """Implements `Site`, where each method is documented."""

    def __init__(
        self,
        facility: Facility,
        case: Case,
        outflows: Mapping[str, Values],
        sites: Mapping[str, "ModelSite"],
        block: Any,
        works: Works,
        algebra: Algebra,
    ) -> None:
        super().__init__(facility, case, outflows, sites)
        self.block, self.works, self._algebra = block, works, algebra
        self.variables: dict[str, Values] = {}
        self.stocks: dict[str, Stock] = {}
        self.reads: builtins.set[str] = set()  # the other facilities that it looks at

    @property
    def built(self) -> Values:
        return self._each_step(self.works.built)

    def size(self, field: str) -> Values:
        complaint = f"{self.facility.name!r} has no size"
        return self._each_step(look_up(self.works.sizes, field, complaint))

    def before(self, name: str) -> Values:
        return look_up(self.stocks, name, f"{self.facility.name!r} has no stock").before

    def variable(
        self,
        name: str,
        dimension: str,
        *,
        lower: Values = 0.0,
        upper: Values = math.inf,
        per_step: bool = True,
        integer: bool = False,
    ) -> Values:
        self.define(name, dimension, 0.0)
        label, steps = (self.facility.name, name, dimension), len(self.time) if per_step else None
        variables = self._algebra.add_variable(self.block, label, steps, lower, upper, integer)
        self.quantities[name] = self.variables[name] = variables
        return variables

    def stock(
        self, name: str, dimension: str, *, capacity: Values, initial: float | str = "cyclic"
    ) -> Values:
        capacity = self._checked(capacity)
        after = self.variable(name, dimension)
        self.require("capacity", dimension, after, at_most=capacity)
        if initial == "cyclic":
            first = after[-1]
        elif initial == "free":
            first = self.variable(f"_initial_{name}", dimension, per_step=False)
        else:
            first = float(initial) * self.built[0]
        if initial != "cyclic":
            self.require("initial", dimension, first, at_most=capacity[0])
        self.stocks[name] = Stock(objects([first, *after[:-1]]), capacity, initial)
        return after

    def require(
        self,
        name: str,
        dimension: str,
        values: Values,
        *,
        at_least: Values = None,
        at_most: Values = None,
        equal_to: Values = None,
        where: Values = True,
    ) -> None:
        bounds = {"at_least": at_least, "at_most": at_most, "equal_to": equal_to}
        if all(bound is None for bound in bounds.values()):
            raise ValueError(f"the limit {name!r} needs at_least, at_most or equal_to")
        label = (self.facility.name, name, dimension)
        for sense, bound in bounds.items():
            if bound is not None:
                self._algebra.add_limit(self.block, label, values, sense, bound, where)

    def of(self, facility: str) -> Any:
        self.reads.add(facility)
        return super().of(facility)

    def set(self, name: str, values: Values) -> None:
        raise ValueError("site.set is only for the hooks guess_start and operate")

    def _each_step(self, value: Any) -> Values:
        if is_number(value):
            return np.full(len(self.time), float(value))
        return np.broadcast_to(objects(value), len(self.time))

    def _checked(self, values: Values) -> Values:
        array = values if isinstance(values, np.ndarray) else objects(values)
        if array.shape not in ((), (len(self.time),)):
            raise ValueError(f"expected one value or {len(self.time)}, found shape {array.shape}")
        return np.asarray(array) if array.ndim else self._each_step(array.item())
