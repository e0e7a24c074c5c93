"""The base class of every implementation of `Site`.

A site is what a facility's hooks are given. The model's sites hold Pyomo expressions, and those of
the simulator and of dynamic programming hold numbers. The book-keeping is the same for all, and is
here. Subclasses add the variables, sizes and limits. `Site` documents the public methods.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, cast

import attrs
import numpy as np

from basinkit._util.arrays import Mask
from basinkit.case.case import Case
from basinkit.errors import suggest
from basinkit.fields.step_masks import step_mask
from basinkit.fields.timeline import Timeline
from basinkit.fields.units import dimension_words
from basinkit.model.hook_order import HookOrder
from basinkit.model.hook_returns import would_be_lost
from basinkit.plugin import Site, Store, Values
from basinkit.plugin.facility import Facility
from basinkit.plugin.hook_caller import HookCaller


@attrs.frozen(eq=False)
class Stock:
    """The arguments with which a facility declared a stock."""

    capacity: Values
    initial: float | str
    natural: bool
    is_assumed: bool = False  # whether `initial` stands in for a cyclic or a free start

    def given_start(self, built: Values) -> Values:
        """The stock at the start, where `initial` is a number. Works not yet built hold nothing."""
        return float(self.initial) * (1.0 if self.natural else built[0])


class SiteBase:
    """Keeps the quantities, water and money that one facility's hooks declare."""

    def __init__(
        self,
        facility: Facility,
        case: Case,
        outflows: Mapping[str, Values],
        sites: Any,
        order: HookOrder | None = None,
    ) -> None:
        self._order = order or HookOrder()
        self._handled: list[Values] = []  # what its hooks have given it, to judge their returns by
        self.facility = facility
        self._case = case
        self._outflows = outflows
        self._sites = sites
        self.quantities: dict[str, Values] = {}
        self.dimensions: dict[str, str] = {}
        self.withdrawals: list[tuple[str, Values]] = []  # node and volume; a supply is negative
        self.abstractions: list[tuple[str, Values]] = []  # the withdrawals without the supplies
        self.stocks: dict[str, Stock] = {}
        self.passing: list[Values] = []  # the parts of the node's outflow that run through it
        self.money: list[tuple[str, Values]] = []  # kind and amount; a cost is negative
        self.followed: dict[str, Values] = {}  # by a curve's field, the x at which it was read

    def call(self, hooks: HookCaller, hook: str) -> None:
        """Run one of its facility's hooks."""
        first = len(self._handled)
        hooks.call(
            hook, cast(Site, self), lambda value: would_be_lost(value, hook, self._handled[first:])
        )

    @property
    def time(self) -> Timeline:
        return self._case.time

    @property
    def outflow(self) -> Values:
        return self._outflows[self.facility.at]

    @property
    def release(self) -> Values:
        node = self.facility.at
        if self._order.hook == "add_flows":
            self._order.finish_all(f"the release at {node}")
        outflow = self.outflow
        above = [self.facility.name, *self._stores_before()]
        below = [self._other(name) for name in self._drawing_on(node) if name not in above]
        taken = [volume for site in below for source, volume in site.abstractions if source == node]
        return sum(taken, outflow)

    @property
    def withdrawn(self) -> Values:
        node = self.facility.at
        return sum(volume for source, volume in self.abstractions if source == node)

    @property
    def moved(self) -> Values:
        """What it passes through, or else takes from its node, or else supplies there."""
        if self.passing:
            return sum(self.passing)
        if self.abstractions:
            return self.withdrawn
        return sum(-volume for node, volume in self.withdrawals if node == self.facility.at)

    @property
    def served(self) -> Values:
        """The volume that counts toward what it asks for."""
        is_in_river = bool(self.passing) or not self.withdrawals
        return self.outflow if is_in_river else self.moved

    @property
    def least_inflow(self) -> Values:
        inflow = self._case.nodes[self.facility.at].inflow
        return np.minimum(inflow, 0) if self._stores_before() else inflow

    def _stores_before(self) -> list[str]:
        """The stores at its node that the water reaches first: those whose names sort earlier."""
        own = self.facility
        return [
            name
            for name, other in self._case.facilities.items()
            if other.at == own.at and name < own.name and isinstance(other, Store)
        ]

    def _drawing_on(self, node: str) -> Iterable[str]:
        """The facilities that may withdraw from a node. A subclass can narrow them down."""
        return self._case.facilities

    def _other(self, facility: str) -> "SiteBase":
        """Another facility's site. Unlike `of`, this does not count as a hook reading it."""
        return cast(SiteBase, self._sites[facility])

    def outflow_of(self, node: str) -> Values:
        return look_up(self._outflows, node, "there is no node")

    def __getitem__(self, name: str) -> Values:
        return self._read(self.quantities, name, "quantity")

    def _read(self, known: Mapping[str, Values], name: str, kind: str) -> Values:
        """One of its quantities, which another facility may want before this one has run."""
        owner = self.facility.name
        if name not in known:
            self._order.finish(owner, name)
        if name not in known:
            self._order.check_not_waiting(owner, name)
        return look_up(known, name, f"{owner!r} has no {kind}")

    def of(self, facility: str) -> Any:
        return look_up(self._sites, facility, "there is no facility")

    def define(self, name: str, dimension: str, values: Values) -> Values:
        if name in self.dimensions:
            raise ValueError(f"{name!r} is declared twice")
        dimension_words(dimension)  # raises if the dimension is unknown
        self.dimensions[name] = dimension
        return self._keep(name, self._checked(values))

    def _start_of(self, stock: str, initial: float | str) -> float | str:
        """How a stock starts, given how its facility says that it does."""
        if isinstance(initial, str):
            return self._case.starts.get(f"{self.facility.name}.{stock}", initial)
        return initial

    def _keep(self, name: str, values: Values) -> Values:
        self.quantities[name] = values
        self._handled.append(values)
        return values

    def follow(self, field: str, x: Values) -> Values:
        self.followed[field] = x
        return getattr(self.facility, field)(x)

    def overrun_curves(self, evaluate: Callable[[Values], Any]) -> Iterator[tuple[str, str]]:
        """The key and the cause for each curve that was read past its last point."""
        for field, argument in self.followed.items():
            _, last = getattr(self.facility, field).surveyed
            if not math.isfinite(last):
                continue
            x = evaluate(argument)
            beyond = x > last + 1e-6 * abs(last)
            if beyond.any():
                yield (
                    f"facilities.{self.facility.name}.{field}",
                    f"is read past its last point, at up to {x.max() / last:.3g} times its x, in "
                    f"{self.time.name_steps(beyond)}; give it more points",
                )

    def withdraw(self, volume: Values, node: str | None = None) -> None:
        self._order.check_unread(self.facility.name, f"the release at {node or self.facility.at}")
        self.abstractions.append(self._add_withdrawal(volume, node))

    def supply(self, volume: Values, node: str | None = None) -> None:
        self._add_withdrawal(-self._checked(volume), node)

    def _add_withdrawal(self, volume: Values, node: str | None) -> tuple[str, Values]:
        node = node or self.facility.at
        look_up(self._case.nodes, node, "there is no node")
        withdrawal = (node, self._given(volume))
        self.withdrawals.append(withdrawal)
        return withdrawal

    def pass_through(self, volume: Values) -> None:
        self.passing.append(self._given(volume))

    def earn(self, kind: str, money: Values) -> None:
        self.money.append((kind, self._given(money)))

    def pay(self, kind: str, money: Values) -> None:
        self.earn(kind, -self._given(money))

    def _limited_steps(
        self, name: str, dimension: str, values: Values, bounds: Iterable[Values], where: Values
    ) -> Mask:
        """The steps in which a limit holds. Raises if it is stated wrongly."""
        given = [bound for bound in bounds if bound is not None]
        if not given:
            raise ValueError(f"the limit {name!r} needs at_least, at_most or equal_to")
        dimension_words(dimension)
        # A limit may be on a slice of the steps.
        lengths = [len(each) for each in (values, *given) if isinstance(each, list | tuple)]
        lengths += [each.shape[-1] for each in (values, *given) if getattr(each, "shape", ())]
        return step_mask(where, len(self.time), *lengths)

    def _given(self, values: Values) -> Values:
        self._handled.append(values)
        return self._checked(values)

    def _checked(self, values: Values) -> Values:
        """A hook's values in the form that this site keeps. A subclass may check their shape."""
        return values


def look_up(known: Mapping[str, Any], name: str, complaint: str) -> Any:
    """`known[name]`, or a `LookupError` with the complaint and the nearest known name."""
    try:
        return known[name]
    except KeyError:
        raise LookupError(f"{complaint} {name!r}{suggest(name, known)}") from None
