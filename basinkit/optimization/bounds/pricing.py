"""The Lagrangian bound of one node: spells of tuning the prices, and of refining the stores."""

import math

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.optimization import settings
from basinkit.optimization.bounds.design_search import DesignSearch
from basinkit.optimization.bounds.leaves import Leaf, SolvedLeaf
from basinkit.optimization.bounds.prices import Prices
from basinkit.optimization.bounds.tasks import Branches, Calls, Opening
from basinkit.optimization.bounds.tuning import Sample, Tuning


@attrs.define(eq=False)
class Pricing:
    """A node's prices, and each store's search at those prices.

    Attributes:
        tuning: The spell of tuning under way, or else the last one.
        error_share: A spell of refining ends once the stores' errors are this share of the gap.
        bounds: The bound after each such spell.
    """

    prices: Prices
    stores: list[DesignSearch]
    tuning: Tuning
    is_tuning: bool
    is_refining: bool
    error_share: float = settings.FIRST_ERROR_SHARE
    bounds: list[float] = attrs.Factory(list)

    @classmethod
    def opened(cls, opening: Opening) -> "Pricing":
        stores = [
            DesignSearch(facts, [Leaf(facts.design, guide=facts.planned.guide)])
            for facts in opening.stores
        ]
        samples = [
            sample
            for number, store in enumerate(stores)
            for sample in _samples(number, store, None)
        ]
        tuning = Tuning(
            samples, opening.prices, opening.prices[0], opening.point, settings.FIRST_PRICE_RADIUS
        )
        return cls(tuning.best, stores, tuning, is_tuning=True, is_refining=False)

    @property
    def bound(self) -> float:
        bounds = [store.bound for store in self.stores]
        if -math.inf in bounds:
            return -math.inf
        bound = self.prices.remainder + math.fsum(bounds)
        if self.is_tuning and not any(store.has_choices for store in self.stores):
            return min(bound, self.tuning.value)  # the samples are then all there is
        return bound

    @property
    def is_between_spells(self) -> bool:
        return not (self.is_tuning or self.is_refining)

    def has_stalled(self, best_plan: float) -> bool:
        """Whether the last spells closed too little of what lies above the best plan."""
        if len(self.bounds) < 3:
            return False
        gain = min(self.bounds[:-2]) - min(self.bounds)
        return not gain >= settings.LEAST_SPELL_GAIN * (min(self.bounds) - best_plan)

    def advance(
        self, calls: Calls, branches: Branches, best_plan: float, close_enough: float
    ) -> float:
        """Do one round of tasks, and return its work.

        Prices are not tuned for the plan's own design once their bound is `close_enough`.
        """
        if self.is_between_spells:
            self._begin_tuning()
        if self.is_refining:
            work = self._refine(calls, branches)
            if not work or self._has_small_errors(best_plan):
                self.is_refining = False
                self.bounds.append(self.bound)
            return work
        work = self.tuning.advance(calls, branches, self.stores)
        is_close = not (self.bounds or self.tuning.waiting) and self.tuning.value <= close_enough
        if is_close or self.tuning.is_over(best_plan):
            self._end_tuning()
        return work

    def for_child(self) -> "Pricing":
        """All its bounds hold for a part of its node, but each leaf must be solved again there."""
        stores = [
            DesignSearch(
                store.facts, [attrs.evolve(leaf, is_solved=False) for leaf in store.leaves]
            )
            for store in self.stores
        ]
        tuning = Tuning([], [], self.prices, self.tuning.near, settings.FIRST_PRICE_RADIUS)
        return Pricing(self.prices, stores, tuning, is_tuning=False, is_refining=True)

    def top_paths(self, calls: Calls, branches: Branches) -> list[Floats]:
        """The best path in each store's highest leaf. It may be empty."""
        tops = [(number, store.top) for number, store in enumerate(self.stores)]
        return [found.path for found in self._solve(calls, branches, tops)]

    def _has_small_errors(self, best_plan: float) -> bool:
        if self.bound == -math.inf:
            return True
        if not all(store.top.is_solved for store in self.stores):
            return False
        errors = sum(store.error(store.top) for store in self.stores)
        return errors <= self.error_share * (self.bound - best_plan)

    def _begin_tuning(self) -> None:
        last = self.tuning
        samples = []
        for number, store in enumerate(self.stores):
            earlier = next((sample for sample in last.samples if sample.store == number), None)
            samples += _samples(number, store, earlier)
        radius = min(settings.PRICE_RADIUS_REGROWTH * last.radius, settings.FIRST_PRICE_RADIUS)
        self.tuning = Tuning(samples, [self.prices], self.prices, last.near, radius)
        self.is_tuning = True

    def _end_tuning(self) -> None:
        for store, old, new in zip(
            self.stores, self.prices.gains, self.tuning.best.gains, strict=True
        ):
            store.reprice(new - old)
        self.prices = self.tuning.best
        self.is_tuning, self.is_refining = False, True
        if self.bounds:
            self.error_share *= settings.ERROR_SHARE_SHRINKAGE

    def _refine(self, calls: Calls, branches: Branches) -> float:
        """Refine the stores that promise the most for their work."""
        plans = []
        for number, store in enumerate(self.stores):
            due, gain = store.due()
            new = [each for leaf in due for each in store.successors(leaf)]
            cost = sum(leaf.cells for leaf in new)
            plans.append((gain / cost if gain > 0 and new else 0.0, number, due, new))
        best = max(promise for promise, *_ in plans)
        chosen = [plan[1:] for plan in plans if plan[0] >= 0.5 * best > 0]
        results = iter(
            self._solve(
                calls, branches, [(number, leaf) for number, _, new in chosen for leaf in new]
            )
        )
        work = 0.0
        for number, due, new in chosen:
            found = [next(results) for _ in new]
            work += sum(each.work for each in found)
            self.stores[number].replace(due, [each.leaf for each in found])
        return work

    def _solve(
        self, calls: Calls, branches: Branches, leaves: list[tuple[int, Leaf]]
    ) -> list[SolvedLeaf]:
        gains, stores = self.prices.gains, self.stores
        return calls(
            "solve_leaf",
            [
                (branches, number, gains[number], stores[number].facts.rents, leaf)
                for number, leaf in leaves
            ],
        )


def _samples(number: int, store: DesignSearch, earlier: Sample | None) -> list[Sample]:
    """The plan's design, with any paths from `earlier`, and the designs that hold the bound up."""
    facts, top = store.facts, store.top
    cells = max(
        settings.FIRST_PRICING_CELLS, min(top.cells, settings.MOST_PRICING_CELLS) * top.is_solved
    )
    paths = [facts.planned_path] if len(facts.planned_path) else []
    first = facts.planned if store.has_choices else top
    samples = [
        Sample(number, attrs.evolve(first, cells=cells), earlier.paths if earlier else paths)
    ]
    if store.has_choices and top.is_solved:
        samples += [
            Sample(number, attrs.evolve(leaf, cells=cells), []) for leaf in _unlike_tops(store)
        ]
    return samples


def _unlike_tops(store: DesignSearch) -> list[Leaf]:
    """The highest leaf, and of those nearly as high the one whose design is farthest from it."""
    top = store.top
    ranges = np.maximum(store.facts.design.widths, 1e-9)
    rivals = [leaf for leaf in store.leaves if leaf.bound >= top.bound - store.error(top)]
    farthest = max(
        rivals,
        key=lambda leaf: float(np.abs((leaf.design.centre - top.design.centre) / ranges).sum()),
    )
    return [top] if farthest is top else [top, farthest]
