"""What the workers do for a bound. Each method is one task, and depends on its arguments alone."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from basinkit._util.arrays import Floats, Mask
from basinkit.optimization.bounds.branching import NodeBound, bound_node, relax_node, split_integer
from basinkit.optimization.bounds.decomposition import Store
from basinkit.optimization.bounds.design_search import DesignSearch, StoreFacts
from basinkit.optimization.bounds.factorable import Box
from basinkit.optimization.bounds.first_prices import SOME_ROOM, first_prices, import_limits
from basinkit.optimization.bounds.form import Branch, Form
from basinkit.optimization.bounds.leaves import ImportLimits, Leaf, SolvedLeaf, solve_leaf
from basinkit.optimization.bounds.prices import Mix, Prices, first_reaches, next_prices

Branches = Sequence[Branch]


class Calls(Protocol):
    def __call__(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        """What a method of `BoundTasks` returns for each tuple of arguments.

        It raises an error if it is stopped, so a caller changes nothing until it has returned.
        """


class Opening(NamedTuple):
    """Prices to choose from, how far they may move, and a `point` that they were found near."""

    stores: list[StoreFacts]
    prices: list[Prices]
    reaches: list[Floats]
    point: Floats
    work: float


class BoundTasks:
    def __init__(self, form: Form, name_of: Callable[[int], str]) -> None:
        self._form = form
        self._name_of = name_of

    def fingerprint(self) -> str:
        return self._form.fingerprint()

    def bound_node(self, branches: Branches) -> NodeBound:
        return bound_node(self._form, tuple(branches))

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
        stores = [
            _facts_of(
                store,
                box,
                own_rents,
                import_limits(form, box, store, gains, point),
                point,
                is_planned,
            )
            for store, gains, own_rents in zip(form.stores, prices[-1].gains, rents, strict=True)
        ]
        reaches = [
            first_reaches(form, *each)
            for each in zip(form.stores, prices[-1].gains, rents, strict=True)
        ]
        return Opening(stores, prices, reaches, point, work)

    def solve_leaf(
        self,
        branches: Branches,
        store: int,
        gains: Floats,
        limits: ImportLimits,
        leaf: Leaf,
    ) -> SolvedLeaf:
        return solve_leaf(self._form.stores[store], self._box(branches), gains, limits, leaf)

    def dive(
        self, branches: Branches, store: int, gains: Floats, search: DesignSearch
    ) -> tuple[Leaf, float]:
        return search.dive(
            lambda leaf: self.solve_leaf(branches, store, gains, search.facts.import_limits, leaf)
        )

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
        box = self._form.box_of(tuple(branches))
        assert box is not None
        return box


def _facts_of(
    store: Store, box: Box, rents: Floats, limits: ImportLimits, point: Floats, is_plan: bool
) -> StoreFacts:
    design, path = point[store.design], point[store.columns]
    return StoreFacts(
        ranges=box.part(store.priced_columns),
        design=box.part(store.design),
        is_integer=store.own.integer[store.design].astype(float),
        import_limits=limits,
        planned=Leaf(
            Box(design - SOME_ROOM, design + SOME_ROOM), rents, guide=path[store.stock_places]
        ),
        planned_path=path if is_plan else np.zeros(0),
        planned_values=path[store.is_priced] if is_plan else np.zeros(0),
    )


def _is_within(point: Floats, box: Box, among: Mask) -> bool:
    is_inside = (point >= box.lower - SOME_ROOM) & (point <= box.upper + SOME_ROOM)
    return bool(is_inside[among].all())
