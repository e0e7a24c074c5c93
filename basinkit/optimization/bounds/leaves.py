"""One box of a store's designs, bounded at given prices, with what its bound owes to what."""

import math

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.optimization import settings
from basinkit.optimization.bounds.decomposition import Store
from basinkit.optimization.bounds.factorable import Box
from basinkit.optimization.bounds.rents import next_rents
from basinkit.optimization.bounds.store_bound import bound_store

_GUIDE_MEMORY = 0.4  # the share of the last guide in the next, since a path can jump about
_TOLL_RESPONSE = 2.0  # so a surplus of half the limit takes a whole step
_BLIND_LOSS = 0.01  # of all the gains: the loss that is assumed where no path was found
_LEAST_WEIGHT = 0.3  # of a design variable with no rent, against the mean of the others'


@attrs.frozen(eq=False)
class Leaf:
    """A box of designs. All money is at the prices of its last solve.

    Attributes:
        rents: What each step is to pay for each design variable, in the next solve.
        bound: On what the store can earn with any of them.
        cells: How many the stock's range is cut into.
        guide: The stock after each step, near the best path. It may be empty.
        is_solved: Whether the bound comes from a solve of this box at the present prices.
        cell_loss: How far the bound lies above the path, which more cells would mend.
        design_losses: By variable, the rent on the width of its range.
        toll: What it pays on each unit that it imports. See `ImportLimits`.
        toll_step: How far the toll is to move next, as a share of a typical one.
        surplus: How far the path's imports call for a higher toll, or if negative for a lower.
    """

    design: Box
    rents: Floats
    bound: float = math.inf
    cells: int = settings.FIRST_CELLS
    guide: Floats = attrs.Factory(lambda: np.zeros(0))
    is_solved: bool = False
    cell_loss: float = 0.0
    design_losses: Floats = attrs.Factory(lambda: np.zeros(0))
    toll: float = 0.0
    toll_step: float = settings.FIRST_TOLL_STEP
    surplus: float = 0.0


@attrs.frozen
class ImportLimits:
    """The least and the most that the river can bring a store over the whole horizon.

    A large design would buy more at the basin's prices than there is. So each box has a toll of its
    own on imports, and is paid it back on the limit. No plan loses by that, for it keeps the limit.
    """

    least: float
    most: float
    typical_toll: float

    def refund(self, toll: float) -> float:
        return toll * (self.most if toll > 0 else self.least) if toll else 0.0

    def surplus(self, toll: float, imported: float) -> float:
        """The slope of the bound against the toll, negated."""
        if toll > 0 or (toll == 0 and imported > self.most):
            return imported - self.most
        return imported - self.least if toll < 0 or imported < self.least else 0.0

    def toll_move(self, leaf: "Leaf") -> float:
        """A subgradient step, which stops at a toll of zero."""
        share = leaf.surplus / max(abs(self.least), abs(self.most), 1e-9)
        move = leaf.toll_step * self.typical_toll * min(max(_TOLL_RESPONSE * share, -1.0), 1.0)
        return -leaf.toll if (leaf.toll + move) * leaf.toll < 0 else move


@attrs.frozen(eq=False)
class SolvedLeaf:
    """With the `path` of `StoreBound`."""

    leaf: Leaf
    path: Floats
    work: float


def solve_leaf(
    store: Store, box: Box, gains: Floats, limits: ImportLimits, leaf: Leaf
) -> SolvedLeaf:
    """`box` has the ranges of all the model's variables."""
    within = box.within(store.design, leaf.design.lower, leaf.design.upper)
    costs = -store.step_gains(gains, 0 * leaf.rents)[store.design_places[0]]
    step_gains = store.step_gains(gains, leaf.rents) - leaf.toll * store.imports
    found = bound_store(store, step_gains, within, leaf.cells, leaf.guide)
    bound = found.bound + limits.refund(leaf.toll)
    solved = attrs.evolve(
        leaf,
        design=found.design,
        bound=min(leaf.bound, bound),
        is_solved=True,
        cell_loss=_BLIND_LOSS * float(np.abs(gains).sum()),
        design_losses=_weights(store, gains, leaf.rents, costs)
        * np.maximum(found.design.widths, 0),
        surplus=0.0,
    )
    if len(found.path):
        stocks = found.path[store.stock_places]
        surplus = limits.surplus(leaf.toll, float(store.imports @ found.path))
        growth = (
            settings.REACH_SHRINKAGE**2 if surplus * leaf.surplus < 0 else settings.REACH_GROWTH
        )
        solved = attrs.evolve(
            solved,
            rents=next_rents(store, leaf.rents, costs, found.design, found.path),
            guide=stocks + _GUIDE_MEMORY * (leaf.guide - stocks) if len(leaf.guide) else stocks,
            cell_loss=abs(found.bound - float(step_gains @ found.path)),
            toll_step=min(growth * leaf.toll_step, settings.FIRST_TOLL_STEP),
            surplus=surplus,
        )
    work = settings.WORK_OF_AN_ARC * found.programs + settings.WORK_OF_A_PROGRAM
    return SolvedLeaf(solved, found.path, work)


def _weights(store: Store, gains: Floats, rents: Floats, costs: Floats) -> Floats:
    """About what a unit of each design variable is worth."""
    weights = np.maximum(np.abs(rents).sum(axis=0), np.abs(costs))
    ranges = np.maximum(store.own.box.widths[store.design], 1e-9)
    typical = (weights * ranges).mean() if weights.any() else 0.1 * np.abs(gains).sum()
    return np.asarray(
        np.where(weights * ranges > 1e-3 * typical, weights, _LEAST_WEIGHT * typical / ranges)
    )
