"""Branch and bound on the design of one store, at given prices."""

import math

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.optimization import settings
from basinkit.optimization.bounds.branching import halves
from basinkit.optimization.bounds.leaves import Leaf
from basinkit.optimization.bounds.tasks import StoreFacts

_NARROW = 1e-6  # of a typical value
_BAND = 0.25  # of the top leaf's error: the leaves within this of it are refined together
_NO_CHANGE = 0.02  # of a leaf's error


@attrs.define(eq=False)
class DesignSearch:
    """The `leaves` cover every feasible design, so the highest of their bounds is the store's."""

    facts: StoreFacts
    leaves: list[Leaf]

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
        of_design = (
            leaf.design_losses[leaf.design.widths > _NARROW].sum() if len(leaf.design_losses) else 0
        )
        return float(of_cells + settings.DESIGN_LOSS_SHARE * of_design)

    def due(self) -> tuple[list[Leaf], float]:
        """The leaves that hold the bound up, and about what refining them would gain."""
        top = self.top
        if top.bound == math.inf:
            return [leaf for leaf in self.leaves if leaf.bound == math.inf], math.inf
        if not top.is_solved:
            highest_solved = max(
                (leaf.bound for leaf in self.leaves if leaf.is_solved), default=top.bound
            )
            level = min(highest_solved, top.bound - _BAND * self.error(top))
            return [
                leaf for leaf in self.leaves if not leaf.is_solved and leaf.bound >= level
            ], math.inf
        gain = _BAND * self.error(top)
        return [leaf for leaf in self.leaves if leaf.bound > top.bound - gain], gain

    def successors(self, leaf: Leaf) -> list[Leaf]:
        """The leaves to solve in its place: itself, with more cells, or its two halves."""
        if not leaf.is_solved:
            return [leaf]
        widths = leaf.design.widths
        losses = np.where(widths > _NARROW, leaf.design_losses, 0)
        of_design = settings.DESIGN_LOSS_SHARE * losses.sum()
        unsolved = attrs.evolve(leaf, is_solved=False)
        if leaf.cell_loss > settings.CELL_LOSS_SHARE * of_design:
            cells = min(math.ceil(settings.CELL_GROWTH * leaf.cells), settings.MOST_CELLS)
            unsolved = attrs.evolve(unsolved, cells=cells)
        undecided = (self.facts.is_integer > 0) & (widths > 0.5)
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

    def replace(self, old: list[Leaf], new: list[Leaf]) -> None:
        gone = set(map(id, old))
        self.leaves = [leaf for leaf in self.leaves if id(leaf) not in gone]
        self.leaves += [leaf for leaf in new if leaf.bound > -math.inf]

    def most_gained(self, change: Floats) -> float:
        """The most by which a change of the prices can raise what the store earns."""
        ranges = self.facts.ranges
        return float(np.maximum(change * ranges.lower, change * ranges.upper).sum())

    def is_moved_by(self, change: Floats, error: float) -> bool:
        return float(np.abs(change) @ self.facts.ranges.widths) > _NO_CHANGE * error

    def reprice(self, change: Floats) -> None:
        """Keep each bound true at prices that have changed."""
        gained = self.most_gained(change)
        is_moved = self.is_moved_by(change, self.error(self.top))
        self.leaves = [
            attrs.evolve(leaf, bound=leaf.bound + gained, is_solved=leaf.is_solved and not is_moved)
            for leaf in self.leaves
        ]
