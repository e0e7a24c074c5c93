"""One box of a store's designs, bounded at given prices, with what its bound owes to what."""

import math

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.optimization import settings
from basinkit.optimization.bounds.decomposition import Store
from basinkit.optimization.bounds.factorable import Box
from basinkit.optimization.bounds.store_bound import bound_store

_GUIDE_MEMORY = 0.4  # the share of the last guide in the next, since a path can jump about
_BLIND_LOSS = 0.01  # of all the gains: the loss that is assumed where no path was found
_LEAST_WEIGHT = 0.3  # of a design variable with no rent, against the mean of the others'


@attrs.frozen(eq=False)
class Leaf:
    """A box of designs. All money is at the prices of its last solve.

    Attributes:
        bound: On what the store can earn with any of them.
        cells: How many the stock's range is cut into.
        guide: The stock after each step, near the best path. It may be empty.
        is_solved: Whether the bound comes from a solve of this box at the present prices.
        cell_loss: How far the bound lies above the path, which more cells would mend.
        design_losses: By variable, the rent on the width of its range.
    """

    design: Box
    bound: float = math.inf
    cells: int = settings.FIRST_CELLS
    guide: Floats = attrs.Factory(lambda: np.zeros(0))
    is_solved: bool = False
    cell_loss: float = 0.0
    design_losses: Floats = attrs.Factory(lambda: np.zeros(0))


@attrs.frozen(eq=False)
class SolvedLeaf:
    """With the `path` of `StoreBound`, and the `bound` that this solve alone proves."""

    leaf: Leaf
    bound: float
    path: Floats
    work: float


def solve_leaf(store: Store, box: Box, gains: Floats, rents: Floats, leaf: Leaf) -> SolvedLeaf:
    """`box` has the ranges of all the model's variables."""
    within = box.within(store.design, leaf.design.lower, leaf.design.upper)
    step_gains = store.step_gains(gains, rents)
    found = bound_store(store, step_gains, within, leaf.cells, leaf.guide)
    work = settings.WORK_OF_AN_ARC * found.programs
    work += settings.WORK_OF_A_PROGRAM
    design = found.design
    solved = attrs.evolve(
        leaf, design=design, bound=min(leaf.bound, found.bound), is_solved=found.bound < math.inf
    )
    if found.bound == -math.inf:
        return SolvedLeaf(solved, found.bound, found.path, work)
    design_losses = _weights(store, gains, rents) * design.widths
    if not len(found.path):  # too few cells may leave no way through
        solved = attrs.evolve(
            solved, cell_loss=_BLIND_LOSS * np.abs(gains).sum(), design_losses=design_losses
        )
        return SolvedLeaf(solved, found.bound, found.path, work)
    stocks = found.path[store.stock_places]
    solved = attrs.evolve(
        solved,
        guide=stocks + _GUIDE_MEMORY * (leaf.guide - stocks) if len(leaf.guide) else stocks,
        cell_loss=abs(found.bound - float(step_gains @ found.path)),
        design_losses=design_losses,
    )
    return SolvedLeaf(solved, found.bound, found.path, work)


def _weights(store: Store, gains: Floats, rents: Floats) -> Floats:
    """About what a unit of each design variable is worth."""
    own_gains = store.step_gains(gains, 0 * rents)[store.design_places[0]]
    weights = np.maximum(np.abs(rents).sum(axis=0), np.abs(own_gains))
    ranges = np.maximum(store.own.box.widths[store.design], 1e-9)
    typical = (weights * ranges).mean() if weights.any() else 0.1 * np.abs(gains).sum()
    return np.asarray(
        np.where(weights * ranges > 1e-3 * typical, weights, _LEAST_WEIGHT * typical / ranges)
    )
