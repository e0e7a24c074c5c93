"""The site through which a facility adds to the Pyomo model."""

import builtins
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from basinkit.case.balance_dimensions import check_volume
from basinkit.case.case import Case
from basinkit.model.algebra import Algebra, Waiver, is_number, objects
from basinkit.model.expression_arrays import expressions
from basinkit.model.hook_order import HookOrder
from basinkit.model.investment import Investment
from basinkit.model.site_base import SiteBase, Stock, look_up
from basinkit.plugin import Values
from basinkit.plugin.facility import Facility


class ModelSite(SiteBase):
    """Implements `Site`, where each method is documented."""

    def __init__(
        self,
        facility: Facility,
        case: Case,
        outflows: Mapping[str, Values],
        sites: Mapping[str, "ModelSite"],
        block: Any,
        investment: Investment,
        algebra: Algebra,
        order: HookOrder,
    ) -> None:
        super().__init__(facility, case, outflows, sites, order)
        self._block = block
        self.investment = investment
        self._algebra = algebra
        self.variables: dict[str, Values] = {}
        self._before: dict[str, Values] = {}
        self.reads: builtins.set[str] = set()  # the other facilities that it looks at

    @property
    def block(self) -> Any:
        self._order.finish(self.facility.name)  # another facility may want its components
        return self._block

    @property
    def built(self) -> Values:
        return self.size("built")

    def size(self, field: str) -> Values:
        complaint = f"{self.facility.name!r} has no size"
        return expressions(look_up(self.investment.standing, field, complaint))

    def before(self, name: str) -> Values:
        return self._read(self._before, name, "stock")

    def variable(
        self,
        name: str,
        dimension: str,
        *,
        lower: Values = 0.0,
        upper: Values = math.inf,
        per: str = "step",
        integer: bool = False,
    ) -> Values:
        self.define(name, dimension, 0.0)
        counts = {"step": len(self.time), "year": self.time.year[-1] + 1, "horizon": None}
        count = look_up(counts, per, "a variable cannot be per")
        if per == "year":
            # A year's bounds are those of its first step.
            lower = np.broadcast_to(lower, len(self.time))[self.time.starts_year]
            upper = np.broadcast_to(upper, len(self.time))[self.time.starts_year]
        label = (self.facility.name, name, dimension)
        variables = self._algebra.add_variable(self._block, label, count, lower, upper, integer)
        if per == "year":
            variables = variables[self.time.year]
        self.variables[name] = variables
        return self._keep(name, variables)

    def stock(
        self,
        name: str,
        dimension: str,
        *,
        capacity: Values,
        initial: float | str = "cyclic",
        natural: bool = False,
    ) -> Values:
        if isinstance(initial, str) and initial not in ("cyclic", "free"):
            raise ValueError(f'initial must be a number, "cyclic" or "free", not {initial!r}')
        capacity = self._checked(capacity)
        initial = self._start_of(name, initial)
        stock = Stock(capacity, initial, natural)
        after = self.variable(name, dimension)
        self.require("capacity", dimension, after, at_most=capacity)
        before = after[self.time.previous]
        last = int(self.time.previous[0])  # the step that a cyclic stock wraps round from
        cyclic = initial == "cyclic"
        growing = cyclic and self.investment.grows(self.facility) and self.time.year[last] > 0
        if not cyclic or growing:
            if isinstance(initial, str):
                before[0] = self.variable(f"_initial_{name}", dimension, per="horizon")
            else:
                before[0] = stock.given_start(self.built)
            self.require("_initial", dimension, before[0], at_most=capacity[0])
        if growing:
            # What is built later starts empty, and may end fuller by as much as it has grown.
            gained = after[last] - before[0]
            grown = capacity[last] - capacity[0]
            self.require("_cyclic", dimension, gained, at_least=0, at_most=grown)
        self.stocks[name] = attrs.evolve(stock, initial="free") if growing else stock
        self._before[name] = before
        self._close_years(dimension, before, after, cyclic)
        return after

    def _close_years(self, dimension: str, before: Values, after: Values, cyclic: bool) -> None:
        """A year that stands for several must end as it began, or spend its stock many times."""
        time = self.time
        ends_repeated_year = np.roll(time.starts_year, -1) & (time.repeats > 1)
        at_year_start = before[time.starts_year][time.year]
        must_equal = np.where(ends_repeated_year, at_year_start, after)
        for cycle in time.cycles()[1:]:
            if cyclic:
                must_equal[cycle.stop - 1] = before[cycle.start]
            else:  # a given start has to be handed on through all the years
                must_equal[time.previous[cycle.start]] = after[cycle.start - 1]
        differs = np.array([one is not other for one, other in zip(must_equal, after, strict=True)])
        self.require("_repeated year", dimension, after, equal_to=must_equal, where=differs)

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
        where = self._limited_steps(name, dimension, values, bounds.values(), where)
        label = (self.facility.name, name, dimension)
        for sense, bound in bounds.items():
            if bound is not None:
                self._algebra.add_limit(self._block, label, values, sense, bound, where)

    def require_unless(
        self,
        name: str,
        dimension: str,
        values: Values,
        *,
        unless: Sequence[Values],
        at_least: Values = None,
        at_most: Values = None,
        where: Values = True,
        note: str = "",
    ) -> None:
        if (at_least is None and at_most is None) or not len(unless):
            raise ValueError(f"the limit {name!r} needs at_least or at_most, and a condition")
        label = (self.facility.name, name, dimension)
        values = self._checked(values)
        where = self._limited_steps(name, dimension, values, (at_least, at_most), where)
        waiver = Waiver(tuple(map(self._checked, unless)), note)
        for sense, bound in (("at_least", at_least), ("at_most", at_most)):
            if bound is not None:
                self._algebra.add_limit(self._block, label, values, sense, bound, where, waiver)

    def withdraw(self, volume: Values, node: str | None = None) -> None:
        self._check_is_volume(volume)
        super().withdraw(volume, node)

    def supply(self, volume: Values, node: str | None = None) -> None:
        self._check_is_volume(volume)
        super().supply(volume, node)

    def pass_through(self, volume: Values) -> None:
        self._check_is_volume(volume)
        super().pass_through(volume)

    def _check_is_volume(self, volume: Values) -> None:
        """Reading the case finds more, but only in hooks that run on numbers."""
        for name, values in self.quantities.items():
            if values is volume:
                check_volume(name, self.dimensions[name], self.time)

    def of(self, facility: str) -> Any:
        self.reads.add(facility)
        return super().of(facility)

    def set(self, name: str, values: Values) -> None:
        raise ValueError("site.set is only for the hooks guess_start and operate")

    def _each_step(self, value: Any) -> Values:
        if is_number(value):
            return np.full(len(self.time), float(value))
        if value is None or value is NotImplemented or isinstance(value, str):
            raise TypeError(f"expected numbers or values from the site, not {type(value).__name__}")
        return np.broadcast_to(objects(value), len(self.time))

    def _checked(self, values: Values) -> Values:
        array = values if isinstance(values, np.ndarray) else objects(values)
        if array.shape not in ((), (len(self.time),)):
            raise ValueError(f"expected one value or {len(self.time)}, found shape {array.shape}")
        return expressions(array if array.ndim else self._each_step(array.item()))
