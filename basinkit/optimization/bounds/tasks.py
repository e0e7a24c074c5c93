"""What the workers do for a bound. Each method is one task, and depends on its arguments alone."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np

from basinkit._util.arrays import Floats, Mask
from basinkit.optimization.bounds.branching import NodeBound, bound_node, relax_node, split_integer
from basinkit.optimization.bounds.factorable import Box
from basinkit.optimization.bounds.first_prices import first_prices
from basinkit.optimization.bounds.form import Branch, Form
from basinkit.optimization.bounds.leaves import Leaf, SolvedLeaf, solve_leaf
from basinkit.optimization.bounds.prices import Mix, Prices, next_prices

Branches = Sequence[Branch]
_SOME_ROOM = 1e-4  # of a typical value, around a plan's design


class Calls(Protocol):
    def __call__(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        """What a method of `BoundTasks` returns for each tuple of arguments.

        It raises an error if it is stopped, so a caller changes nothing until it has returned.
        """


@attrs.frozen(eq=False)
class StoreFacts:
    """What the search for a bound must know of a store.

    Attributes:
        ranges: Of its priced columns.
        design: The ranges of its design variables.
        is_integer: 1 for those that are, and otherwise 0.
        planned: The design of the plan, and its stocks as the guide.
        planned_path: The plan as a path. It is empty if the plan is not in this node.
    """

    ranges: Box
    design: Box
    is_integer: Floats
    rents: Floats
    planned: Leaf
    planned_path: Floats


class Opening(NamedTuple):
    """Prices to choose from, and a `point` of the model near which they were found."""

    stores: list[StoreFacts]
    prices: list[Prices]
    point: Floats
    work: float


class BoundTasks:
    def __init__(self, form: Form, name_of: Callable[[int], str]) -> None:
        self._form = form
        self._name_of = name_of

    def fingerprint(self) -> str:
        return self._form.fingerprint()

    def bound_node(self, branches: Branches) -> NodeBound:
        return bound_node(self._form, _hashable(branches))

    def explain_unbounded(self) -> str:
        _, outcome = relax_node(self._form, self._form.model.box)
        return self._form.explain_unbounded(outcome.point, self._name_of)

    def open_pricing(self, branches: Branches, x: Floats) -> Opening | None:
        """Around the plan x if that is in the node, and otherwise around its relaxed solution."""
        form, box = self._form, self._box(branches)
        point = form.point_of(x) if len(x) else None
        is_planned = point is not None and _is_within(point, box, form.is_timeless)
        if point is None or not is_planned:
            point = relax_node(form, box)[1].point
        if not len(point):
            return None
        point = np.clip(point, box.lower, box.upper)
        prices, rents, work = first_prices(form, box, point)
        stores = []
        for store, own_rents in zip(form.stores, rents, strict=True):
            design, path = point[store.design], point[store.columns]
            planned = Leaf(
                Box(design - _SOME_ROOM, design + _SOME_ROOM), guide=path[store.stock_places]
            )
            is_integer = form.model.integer[store.design].astype(float)
            ranges = box.part(store.priced_columns), box.part(store.design)
            stores.append(
                StoreFacts(
                    *ranges, is_integer, own_rents, planned, path if is_planned else np.zeros(0)
                )
            )
        return Opening(stores, prices, point, work)

    def solve_leaf(
        self, branches: Branches, store: int, gains: Floats, rents: Floats, leaf: Leaf
    ) -> SolvedLeaf:
        return solve_leaf(self._form.stores[store], self._box(branches), gains, rents, leaf)

    def next_prices(self, branches: Branches, *arguments: Any) -> tuple[Mix, list[Branch]] | None:
        """With the branches of a decision that the mix of paths leaves fractional, if any."""
        form, box = self._form, self._box(branches)
        mix = next_prices(form, box, *arguments)
        if mix is None:
            return None
        clear = np.where(np.abs(mix.point - mix.point.round()) > 0.02, mix.point, mix.point.round())
        return mix, split_integer(form, box, clear, np.abs(form.model.gains), form.is_timeless)

    def relaxed_start(self, branches: Branches) -> Floats:
        """The node's relaxed solution, as the program's variables. It may be empty."""
        _, outcome = relax_node(self._form, self._box(branches))
        has_point = len(outcome.point) and math.isfinite(outcome.bound)
        return self._form.x_of(outcome.point) if has_point else np.zeros(0)

    def priced_start(self, point: Floats, paths: Sequence[Floats]) -> Floats:
        """A point of the model in which each store follows its path, as the program's variables."""
        point = point.copy()
        for store, path in zip(self._form.stores, paths, strict=True):
            if len(path):
                point[store.priced_columns] = path[store.is_priced]
                point[store.design] = path[store.design_places].max(axis=0)
        return self._form.x_of(point)

    def _box(self, branches: Branches) -> Box:
        box = self._form.box_of(_hashable(branches))
        assert box is not None
        return box


def _hashable(branches: Branches) -> tuple[Branch, ...]:
    return tuple((int(column), lower, upper) for column, lower, upper in branches)


def _is_within(point: Floats, box: Box, among: Mask) -> bool:
    is_inside = (point >= box.lower - _SOME_ROOM) & (point <= box.upper + _SOME_ROOM)
    return bool(is_inside[among].all())
