"""A spell of improving the prices, on a few boxes of each store's designs."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.optimization import settings
from basinkit.optimization.bounds.design_search import DesignSearch
from basinkit.optimization.bounds.form import Branch
from basinkit.optimization.bounds.leaves import Leaf, SolvedLeaf
from basinkit.optimization.bounds.prices import Paths, Prices
from basinkit.optimization.bounds.tasks import Branches, Calls


@attrs.define(eq=False)
class Sample:
    """A box that stands for its store, with the latest paths that were found in it."""

    store: int
    leaf: Leaf
    paths: list[Floats]
    gains: Floats | None = None  # those of the leaf's last solve


@attrs.define(eq=False)
class Tuning:
    """The state of the boxstep method.

    Attributes:
        waiting: Prices that are still to be tried.
        best: The prices with the least `value`, which is the bound as far as the samples tell.
        near: The latest point of the model that the paths mixed to.
        reaches: For each store, how far the next prices may differ from the best.
        values: The least value after each trial.
        fractional: The branches of a decision that is fractional at that point, if any.
    """

    samples: list[Sample]
    waiting: list[Prices]
    best: Prices
    near: Floats
    reaches: list[Floats]
    values: list[float] = attrs.Factory(list)
    fractional: list[Branch] = attrs.Factory(list)
    has_mixed: bool = False  # whether the master program has given prices yet
    has_failed: bool = False

    @property
    def value(self) -> float:
        return self.values[-1] if self.values else math.inf

    def is_over(self, best_plan: float) -> bool:
        """Whether the last few trials have closed too little of what lies above the best plan."""
        span = settings.PRICE_TRIALS_JUDGED
        if (
            self.has_failed
            or not math.isfinite(self.value)
            or len(self.values) >= settings.MOST_PRICE_TRIALS
        ):
            return True
        if len(self.values) <= span:
            return False
        return self.values[-1 - span] - self.value < settings.LEAST_PRICE_GAIN * (
            self.value - best_plan
        )

    def advance(self, calls: Calls, branches: Branches, stores: Sequence[DesignSearch]) -> float:
        """Try one set of prices, or find the next. Returns the work."""
        if not self.waiting:
            return self._find_next(calls, branches, stores)
        prices = self.waiting[0]
        due = [
            sample for sample in self.samples if self._is_due(sample, prices, stores[sample.store])
        ]
        tasks = [
            leaf_task(
                branches,
                each.store,
                prices,
                stores[each.store],
                attrs.evolve(each.leaf, bound=math.inf),
            )
            for each in due
        ]
        results: list[SolvedLeaf] = calls("solve_leaf", tasks)
        for sample, found in zip(due, results, strict=True):
            sample.leaf, sample.gains = found.leaf, prices.gains[sample.store]
            if len(found.path):
                sample.paths = [*sample.paths, found.path][-settings.PATHS_KEPT :]
        self._judge(self.waiting.pop(0), stores)
        return sum(found.work for found in results)

    def _is_due(self, sample: Sample, prices: Prices, store: DesignSearch) -> bool:
        if sample.gains is None:
            return True
        change = prices.gains[sample.store] - sample.gains
        return sample.leaf.bound > -math.inf and store.is_moved_by(change, store.error(sample.leaf))

    def _judge(self, prices: Prices, stores: Sequence[DesignSearch]) -> None:
        bounds = np.full(len(stores), -math.inf)
        for sample in self.samples:
            assert sample.gains is not None
            gained = stores[sample.store].most_gained(prices.gains[sample.store] - sample.gains)
            bounds[sample.store] = max(bounds[sample.store], sample.leaf.bound + gained)
        # A store with no feasible sample tells nothing.
        value = prices.remainder + float(bounds.sum()) if np.isfinite(bounds).all() else math.inf
        if self.has_mixed:
            self._adapt_reaches(prices, has_gained=value < self.value)
        if value < self.value:
            self.best = prices
        self.values.append(min(value, self.value))

    def _adapt_reaches(self, prices: Prices, has_gained: bool) -> None:
        """After a gain, a price that moved as far as it could may move farther."""
        for number, reach in enumerate(self.reaches):
            is_at_end = np.abs(prices.gains[number] - self.best.gains[number]) > 0.9 * reach
            growth = np.where(is_at_end, settings.REACH_GROWTH, 1.0)
            self.reaches[number] = reach * (growth if has_gained else settings.REACH_SHRINKAGE)

    def _find_next(self, calls: Calls, branches: Branches, stores: Sequence[DesignSearch]) -> float:
        paths: list[list[Paths]] = [[] for _ in stores]
        for sample in self.samples:
            if sample.paths:
                toll, limits = sample.leaf.toll, stores[sample.store].facts.import_limits
                paths[sample.store].append(
                    Paths(np.array(sample.paths), sample.leaf.rents, toll, limits.refund(toll))
                )
        if not all(paths):
            self.has_failed = True
            return 0.0
        (found,) = calls("next_prices", [(branches, self.best, self.reaches, paths, self.near)])
        if found is None:
            self.has_failed = True
            return 0.0
        mix, self.fractional = found
        self.near, self.has_mixed = mix.point, True
        self.waiting.append(mix.prices)
        return float(mix.work)


def leaf_task(
    branches: Branches, number: int, prices: Prices, store: DesignSearch, leaf: Leaf
) -> tuple[Any, ...]:
    """The arguments of `BoundTasks.solve_leaf`."""
    return (
        branches,
        number,
        prices.gains[number],
        store.facts.import_limits,
        leaf,
    )
