"""The Lagrangian bound of one node: spells of tuning the prices, and of refining the stores."""

import itertools
import math

import attrs

from basinkit._util.arrays import Floats
from basinkit.optimization import settings
from basinkit.optimization.bounds.design_search import DesignSearch
from basinkit.optimization.bounds.leaves import Leaf, SolvedLeaf
from basinkit.optimization.bounds.prices import Prices
from basinkit.optimization.bounds.tasks import Branches, Calls, Opening
from basinkit.optimization.bounds.tuning import Sample, Tuning, leaf_task


@attrs.define(eq=False)
class Pricing:
    """A node's prices, and each store's search at those prices.

    Attributes:
        tuning: The spell of tuning under way, or else the last one.
        has_met_rivals: Whether tuning has looked at any designs but the plan's.
        error_share: A spell of refining ends once the stores' errors are this share of the gap.
        bounds: The bound after each such spell.
    """

    prices: Prices
    stores: list[DesignSearch]
    tuning: Tuning
    is_tuning: bool
    is_refining: bool
    has_met_rivals: bool = False
    error_share: float = settings.FIRST_ERROR_SHARE
    bounds: list[float] = attrs.Factory(list)

    @classmethod
    def opened(cls, opening: Opening) -> "Pricing":
        stores = [DesignSearch(facts, [facts.whole]) for facts in opening.stores]
        samples = [_planned_sample(number, store) for number, store in enumerate(stores)]
        tuning = Tuning(samples, opening.prices, opening.prices[0], opening.point, opening.reaches)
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
            return self._begin_tuning(calls, branches, best_plan)
        if self.is_refining:
            work = self._refine(calls, branches)
            if not work or self._has_small_errors(best_plan):
                self.is_refining = False
                self.bounds.append(self.bound)
            return work
        work = self.tuning.advance(calls, branches, self.stores)
        if self.tuning.waiting:
            return work
        if self.bounds:  # a further spell must promise more than refining does
            close_enough = best_plan + settings.LEAST_PRICE_SHARE * (self.bound - best_plan)
        is_close = not self.tuning.has_mixed and self.tuning.value <= close_enough
        if not self.has_met_rivals and any(store.other_decision() for store in self.stores):
            # Prices that were tuned for the plan's decisions alone could be anything for others.
            self._end_tuning(best_plan)
            self.is_refining = False
        elif is_close or self.tuning.is_over(best_plan):
            self._end_tuning(best_plan)
        return work

    def for_child(self) -> "Pricing":
        """All its bounds hold for a part of its node, but each leaf must be solved again there."""
        stores = [
            DesignSearch(
                store.facts, [attrs.evolve(leaf, is_solved=False) for leaf in store.leaves]
            )
            for store in self.stores
        ]
        tuning = Tuning([], [], self.prices, self.tuning.near, list(self.tuning.reaches))
        return Pricing(
            self.prices, stores, tuning, is_tuning=False, is_refining=True, has_met_rivals=True
        )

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

    def _begin_tuning(self, calls: Calls, branches: Branches, best_plan: float) -> float:
        """With the last spell's samples, and for each store a new rival to the plan's design."""
        last = self.tuning
        dives = {}
        for number, store in enumerate(self.stores):
            start = store.other_decision() if not self.has_met_rivals else None
            if self.bounds and store.has_rival(settings.RIVAL_LEAD * (self.bound - best_plan)):
                start = store.top
            if start is not None:
                search = attrs.evolve(store, leaves=[start])
                dives[number] = branches, number, self.prices.gains[number], search
        found = dict(zip(dives, calls("dive", list(dives.values())), strict=True))
        samples = []
        for number, store in enumerate(self.stores):
            earlier = [sample for sample in last.samples if sample.store == number]
            first, *rivals = earlier or [_planned_sample(number, store)]
            if number in found:
                rivals.append(Sample(number, found[number][0], []))
            cells = min(store.top.cells, settings.MOST_PRICING_CELLS)
            for sample in (first, *rivals[-settings.MOST_RIVALS :]):
                samples.append(Sample(number, attrs.evolve(sample.leaf, cells=cells), sample.paths))
        reaches = [settings.REACH_REGROWTH * reach for reach in last.reaches]
        self.tuning = Tuning(samples, [self.prices], self.prices, last.near, reaches)
        self.is_tuning = self.has_met_rivals = True
        return float(sum(work for _, work in found.values()))

    def _end_tuning(self, best_plan: float) -> None:
        first, last = self.tuning.values[0], self.tuning.value
        has_paid = first - last > settings.TUNING_THAT_PAYS * (first - best_plan)
        for number, store in enumerate(self.stores):
            store.reprice(self.prices.gains[number], self.tuning.best.gains[number])
        self.prices = self.tuning.best
        self.is_tuning, self.is_refining = False, True
        if self.bounds and not has_paid:
            self.error_share *= settings.ERROR_SHARE_SHRINKAGE

    def _refine(self, calls: Calls, branches: Branches) -> float:
        """Refine the stores that promise the most for their work."""
        offers = [store.refinement() for store in self.stores]
        best = max(offer.promise for offer in offers)
        chosen = [number for number, offer in enumerate(offers) if offer.promise >= best / 2 > 0]
        leaves = [(number, leaf) for number in chosen for leaf in offers[number].new]
        results = self._solve(calls, branches, leaves)
        solved = (found.leaf for found in results)
        for number in chosen:
            old, new, _ = offers[number]
            self.stores[number].replace(old, list(itertools.islice(solved, len(new))))
        return sum(found.work for found in results)

    def _solve(
        self, calls: Calls, branches: Branches, leaves: list[tuple[int, Leaf]]
    ) -> list[SolvedLeaf]:
        tasks = [
            leaf_task(branches, number, self.prices, self.stores[number], leaf)
            for number, leaf in leaves
        ]
        return calls("solve_leaf", tasks)


def _planned_sample(number: int, store: DesignSearch) -> Sample:
    facts = store.facts
    paths = [facts.planned_path] if len(facts.planned_path) else []
    return Sample(number, facts.planned if store.has_choices else store.top, paths)
