"""The Lagrangian bound of one node: spells of tuning the prices, and of refining the stores."""

import math

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.optimization import settings
from basinkit.optimization.bounds.design_search import DesignSearch
from basinkit.optimization.bounds.form import Branch
from basinkit.optimization.bounds.leaves import Leaf, SolvedLeaf
from basinkit.optimization.bounds.prices import Prices
from basinkit.optimization.bounds.tasks import Branches, Calls, Opening
from basinkit.optimization.bounds.tuning import Sample, Tuning


@attrs.define(eq=False)
class Pricing:
    """Attributes:
    tuning: The spell of tuning under way, if any.
    near: A point of the model, as in `Tuning`.
    spell_work: How much work the next spell of refining may take.
    work_left: Of the present one.
    bounds: The bound after each spell of refining.
    fractional: As in `Tuning`.
    """

    prices: Prices
    stores: list[DesignSearch]
    tuning: Tuning | None
    near: Floats
    spell_work: float
    work_left: float = 0.0
    bounds: list[float] = attrs.Factory(list)
    fractional: list[Branch] = attrs.Factory(list)

    @classmethod
    def opened(cls, opening: Opening) -> "Pricing":
        stores = [DesignSearch(facts, [Leaf(facts.design, guide=facts.planned.guide)]) for facts in opening.stores]
        steps = sum(len(store.facts.rents) * (1 + 3 * store.has_choices) for store in stores)
        pricing = cls(opening.prices[0], stores, None, opening.point, settings.FIRST_SPELL_WORK_A_STEP * steps)
        samples = [sample for number in range(len(stores)) for sample in pricing._samples(number)]
        pricing.tuning = Tuning(samples, opening.prices, opening.prices[0], opening.point)
        return pricing

    @property
    def bound(self) -> float:
        bounds = [store.bound for store in self.stores]
        if -math.inf in bounds:
            return -math.inf
        bound = self.prices.remainder + math.fsum(bounds)
        if self.tuning and not any(store.has_choices for store in self.stores):
            return min(bound, self.tuning.value)  # the samples are then all there is
        return bound

    @property
    def is_between_spells(self) -> bool:
        return self.tuning is None and self.work_left <= 0

    def has_stalled(self, best_plan: float) -> bool:
        """Whether the last spells closed too little of what lies above the best plan."""
        if len(self.bounds) < 3:
            return False
        gain = min(self.bounds[:-2]) - min(self.bounds)
        return not gain >= settings.LEAST_SPELL_GAIN * (min(self.bounds) - best_plan)

    def advance(self, calls: Calls, branches: Branches, best_plan: float, close_enough: float) -> float:
        """Do one round of tasks, and return its work.

        Prices are not tuned for the plan's own design once their bound is `close_enough`.
        """
        if self.is_between_spells:
            samples = [sample for number in range(len(self.stores)) for sample in self._samples(number)]
            self.tuning = Tuning(samples, [self.prices], self.prices, self.near)
        if self.tuning is None:
            work = self._refine(calls, branches)
            self.work_left = self.work_left - work if work else 0.0
            if self.work_left <= 0:
                self.bounds.append(self.bound)
            return work
        work = self.tuning.advance(calls, branches, self.stores)
        is_close = not (self.bounds or self.tuning.waiting) and self.tuning.value <= close_enough
        if is_close or self.tuning.is_over(best_plan):
            self._end_tuning(self.tuning)
        return work

    def for_child(self) -> "Pricing":
        """All its bounds hold for a part of its node, but each leaf must be solved again there."""
        stores = [
            DesignSearch(store.facts, [attrs.evolve(leaf, is_solved=False) for leaf in store.leaves])
            for store in self.stores
        ]
        work = self.spell_work / settings.SPELL_GROWTH
        return Pricing(self.prices, stores, None, self.near, work, work_left=0.5 * work)

    def top_leaves(self, calls: Calls, branches: Branches) -> list[SolvedLeaf | None]:
        """Each store's highest leaf, solved again for its path."""
        return self._solve(calls, branches, [(number, store.top) for number, store in enumerate(self.stores)])

    def _samples(self, number: int) -> list[Sample]:
        """The plan's design, and those that hold the store's bound up."""
        store = self.stores[number]
        facts = store.facts
        cells = min(settings.FIRST_PRICING_CELLS + settings.MORE_PRICING_CELLS * len(self.bounds), settings.MOST_CELLS)
        paths = [facts.planned_path] if len(facts.planned_path) else []
        if not store.has_choices:
            return [Sample(number, attrs.evolve(store.top, cells=cells), paths)]
        samples = [Sample(number, attrs.evolve(facts.planned, cells=cells), paths)]
        if store.top.is_solved:
            samples += [Sample(number, attrs.evolve(leaf, cells=cells), []) for leaf in _unlike_tops(store)]
        return samples

    def _end_tuning(self, tuning: Tuning) -> None:
        for store, old, new in zip(self.stores, self.prices.gains, tuning.best.gains, strict=True):
            store.reprice(new - old)
        self.prices, self.near, self.fractional = tuning.best, tuning.near, tuning.fractional
        self.tuning = None
        self.work_left = self.spell_work
        self.spell_work *= settings.SPELL_GROWTH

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
        results = iter(self._solve(calls, branches, [(number, leaf) for number, _, new in chosen for leaf in new]))
        work = 0.0
        for number, due, new in chosen:
            found = [next(results) for _ in new]
            work += sum(each.work for each in found if each)
            self.stores[number].replace(due, [each.leaf if each else leaf for each, leaf in zip(found, new, strict=True)])
        return work

    def _solve(self, calls: Calls, branches: Branches, leaves: list[tuple[int, Leaf]]) -> list[SolvedLeaf | None]:
        gains, stores = self.prices.gains, self.stores
        return calls("solve_leaf", [(branches, number, gains[number], stores[number].facts.rents, leaf) for number, leaf in leaves])


def _unlike_tops(store: DesignSearch) -> list[Leaf]:
    """The highest leaf, and of those nearly as high the one whose design is farthest from it."""
    top = store.top
    ranges = np.maximum(store.facts.design.widths, 1e-9)
    rivals = [leaf for leaf in store.leaves if leaf.bound >= top.bound - store.error(top)]
    farthest = max(rivals, key=lambda leaf: float(np.abs((leaf.design.centre - top.design.centre) / ranges).sum()))
    return [top] if farthest is top else [top, farthest]
