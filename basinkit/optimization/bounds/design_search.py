"""Branch and bound on the design of one store, at given prices."""

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from basinkit._util.arrays import Floats, Mask
from basinkit.optimization import settings
from basinkit.optimization.bounds.branching import halves
from basinkit.optimization.bounds.factorable import Box
from basinkit.optimization.bounds.leaves import ImportLimits, Leaf, SolvedLeaf

_NARROW = 1e-6  # of a typical value
_BAND = 0.25  # of the top leaf's error: the leaves within this of it are refined together
_NARROW_ENOUGH = 0.08  # of what a leaf lies above the plan
_NO_CHANGE = 0.02  # of a leaf's error


@attrs.frozen(eq=False)
class StoreFacts:
    """What the search for a bound must know of a store.

    Attributes:
        ranges: Of its priced columns.
        design: The ranges of its design variables.
        is_integer: 1 for those that are, and otherwise 0.
        planned: The design of the plan, and its stocks as the guide.
        planned_path: The plan as a path. It is empty if the plan is not in this node.
        planned_values: Likewise, the plan's value for each priced column.
    """

    ranges: Box
    design: Box
    is_integer: Floats
    import_limits: ImportLimits
    planned: Leaf
    planned_path: Floats
    planned_values: Floats

    @property
    def whole(self) -> Leaf:
        """All its designs in one box."""
        return attrs.evolve(self.planned, design=self.design)


class Refinement(NamedTuple):
    """Leaves to solve in place of `old` ones, and about what that gains for each cell."""

    old: list[Leaf]
    new: list[Leaf]
    promise: float


@attrs.define(eq=False)
class DesignSearch:
    """The `leaves` cover every feasible design, so the highest of their bounds is the store's.

    It cannot be brought below `planned_worth`, which the plan earns at the present prices.
    """

    facts: StoreFacts
    leaves: list[Leaf]
    planned_worth: float = -math.inf

    @property
    def top(self) -> Leaf:
        return max(self.leaves, key=lambda leaf: leaf.bound)

    @property
    def bound(self) -> float:
        return max((leaf.bound for leaf in self.leaves), default=-math.inf)

    @property
    def has_choices(self) -> bool:
        return bool((self.facts.design.widths > _NARROW).any())

    def error(self, leaf: Leaf) -> float:
        """About how far a leaf's bound can still be brought down."""
        of_cells = leaf.cell_loss if leaf.cells < settings.MOST_CELLS else 0.0
        error = of_cells + float(self._design_errors(leaf).sum()) + self._toll_loss(leaf)
        above_plan = leaf.bound - self.planned_worth
        if self._undecided(leaf).any() and above_plan < math.inf:
            error = max(error, above_plan)
        return min(error, above_plan) if above_plan > 0 else error

    def refinement(self) -> Refinement:
        """For the leaves that hold the bound up. Those that are not solved come first."""
        top = self.top
        gain = _BAND * self.error(top)
        if top.bound == math.inf:
            old, gain = [leaf for leaf in self.leaves if leaf.bound == math.inf], math.inf
        elif top.is_solved:
            old = [leaf for leaf in self.leaves if leaf.bound > top.bound - gain]
        else:
            solved = [leaf.bound for leaf in self.leaves if leaf.is_solved]
            level = min(max(solved, default=top.bound), top.bound - gain)
            old = [leaf for leaf in self.leaves if not leaf.is_solved and leaf.bound >= level]
            gain = math.inf
        new = [each for leaf in old for each in self.successors(leaf)]
        return Refinement(old, new, gain / sum(leaf.cells for leaf in new) if new else 0.0)

    def successors(self, leaf: Leaf) -> list[Leaf]:
        """What to solve in its place: itself with more cells or another toll, or its halves."""
        if not leaf.is_solved:
            return [leaf]
        losses = self._design_errors(leaf)
        of_design = losses.sum()
        toll = leaf.toll + self.facts.import_limits.toll_move(leaf)
        unsolved = attrs.evolve(leaf, is_solved=False, toll=toll)
        if self._toll_loss(leaf) > 0.5 * (of_design + leaf.cell_loss):
            return [unsolved]
        if leaf.cell_loss > settings.CELL_LOSS_SHARE * of_design:
            cells = min(math.ceil(settings.CELL_GROWTH * leaf.cells), settings.MOST_CELLS)
            unsolved = attrs.evolve(unsolved, cells=cells)
        undecided = self._undecided(leaf)
        if undecided.any():
            variable = int(np.argmax(np.where(undecided, 1 + losses, 0)))
            unsolved = attrs.evolve(unsolved, cells=leaf.cells)
        elif of_design > 0.5 * leaf.cell_loss or (of_design > 0 and unsolved.cells == leaf.cells):
            variable = int(np.argmax(losses))
        else:
            return [unsolved]
        branches = halves(
            variable, leaf.design.centre[variable], bool(self.facts.is_integer[variable])
        )
        return [
            attrs.evolve(unsolved, design=leaf.design.within([at], lower, upper))
            for at, lower, upper in branches
        ]

    def has_rival(self, least_lead: float) -> bool:
        """Whether some design seems to earn more than the plan's, by more than errors explain."""
        lead = self.bound - self.planned_worth - self.error(self.top)
        return self.has_choices and lead > least_lead

    def other_decision(self) -> Leaf | None:
        """The designs that reverse the plan's first yes-or-no decision, if it has any."""
        whole = self.facts.whole
        undecided = np.flatnonzero(self._undecided(whole))
        if not len(undecided):
            return None
        variable = int(undecided[0])
        planned = round(self.facts.planned.design.centre[variable])
        other = planned - 1 if planned > whole.design.lower[variable] else planned + 1
        return attrs.evolve(
            whole, design=whole.design.within([variable], other, other), guide=np.zeros(0)
        )

    def dive(self, solve: Callable[[Leaf], SolvedLeaf]) -> tuple[Leaf, float]:
        """A narrow box with a high bound, by halving the top leaf greedily, and the work."""
        leaf, work = self.top, 0.0
        for _ in range(settings.DIVE_DEPTH):
            if self.error(leaf) < _NARROW_ENOUGH * (leaf.bound - self.planned_worth) < math.inf:
                break
            found = [solve(each) for each in self.successors(leaf)]
            work += sum(each.work for each in found)
            leaf = max((each.leaf for each in found), key=lambda leaf: leaf.bound)
            if not leaf.bound > self.planned_worth:
                break
        return leaf, work

    def replace(self, old: list[Leaf], new: list[Leaf]) -> None:
        gone = set(old)
        self.leaves = [leaf for leaf in self.leaves if leaf not in gone]
        self.leaves += [leaf for leaf in new if leaf.bound > -math.inf]

    def most_gained(self, change: Floats) -> float:
        """The most by which a change of the prices can raise what the store earns."""
        ranges = self.facts.ranges
        return float(np.maximum(change * ranges.lower, change * ranges.upper).sum())

    def is_moved_by(self, change: Floats, error: float) -> bool:
        return float(np.abs(change) @ self.facts.ranges.widths) > _NO_CHANGE * error

    def reprice(self, old: Floats, new: Floats) -> None:
        """Keep each bound true at other prices."""
        change = new - old
        gained = self.most_gained(change)
        is_moved = self.is_moved_by(change, self.error(self.top))
        self.leaves = [
            attrs.evolve(leaf, bound=leaf.bound + gained, is_solved=leaf.is_solved and not is_moved)
            for leaf in self.leaves
        ]
        if len(self.facts.planned_values):
            self.planned_worth = float(new @ self.facts.planned_values)

    def _design_errors(self, leaf: Leaf) -> Floats:
        """About what the width of each design variable adds to the bound."""
        if not len(leaf.design_losses):  # it was never solved
            return np.zeros(0)
        errors = settings.DESIGN_LOSS_SHARE * leaf.design_losses
        return np.where(leaf.design.widths > _NARROW, errors, 0.0)

    def _toll_loss(self, leaf: Leaf) -> float:
        """About what the next move of the toll will gain."""
        return 0.5 * leaf.surplus * self.facts.import_limits.toll_move(leaf)

    def _undecided(self, leaf: Leaf) -> Mask:
        """The integer variables that a leaf leaves open."""
        return (self.facts.is_integer > 0) & (leaf.design.widths > 0.5)
