"""A bound on what one store can earn at given prices, with its design anywhere in a box.

Each step may choose a design of its own within the box, and pays a rent for it. The owner of the
design, which is step 0, receives those rents. For a plan, whose design is the same in every step,
they cancel. So any rents give a bound, and the narrower the box, the less they matter.
"""

import math
from typing import NamedTuple

import numpy as np

from basinkit._util.arrays import Floats
from basinkit.optimization.bounds.decomposition import Store
from basinkit.optimization.bounds.factorable import Box
from basinkit.optimization.bounds.kernel import records
from basinkit.optimization.bounds.kernel.arcs import (
    AFTER,
    ARC,
    BEFORE,
    CELL,
    PROGRAM,
    TALLY,
    Workspace,
)
from basinkit.optimization.bounds.kernel.queries import QUERY
from basinkit.optimization.bounds.kernel.recursion import Steps, Values, go_back, go_forward
from basinkit.optimization.bounds.kernel.simplex import SIMPLEX
from basinkit.parallel.stopping import current_stop

_NARROW = 1e-6  # of a typical stock: such a range is one cell
_FOCUS = 0.02  # of a range: within about this of a guide, cells are equally narrow
_CELLS_BETWEEN_STOPS = 5_000
_ROUNDING_A_STEP = 1e-11  # of the value function's largest terms


class StoreBound(NamedTuple):
    """What dynamic programming found.

    Attributes:
        bound: In money. It is minus infinity if no design in the box will do.
        design: The box, without what proved to be infeasible.
        path: A value for each variable of each step, near the best. It may be empty.
        programs: How many were written, as a measure of the work.
    """

    bound: float
    design: Box
    path: Floats
    programs: int


def bound_store(
    store: Store, step_gains: Floats, within: Box, cells: int, guide: Floats
) -> StoreBound:
    """If it is stopped, the bound is infinite.

    `within` has the ranges of all the model's variables. The cells are narrowest near the stocks
    in `guide`, and even if that is empty.
    """
    no_path = np.zeros(0)
    box = store.own.narrowed(within)
    design = (box or within).part(store.design)
    if box is None:
        return StoreBound(-math.inf, design, no_path, 0)
    unit = float(np.abs(step_gains).sum()) / store.step_count or 1.0
    lower, upper = box.lower[store.columns], box.upper[store.columns]
    steps = store.steps._replace(gains=step_gains / unit, lower=lower, upper=upper)
    values = _empty_values(steps, cells, guide)
    work = _workspace(steps, cells)
    stride = max(_CELLS_BETWEEN_STOPS // cells, 1)
    for end in range(store.step_count, 0, -stride):
        if current_stop()():
            return StoreBound(math.inf, design, no_path, 0)
        go_back(steps, values, work, max(end - stride, 0), end)
    programs = int(work.tally.all_programs)
    first = values.cells[0]  # before step 0 the stock is nothing
    if not first.line_count:
        return StoreBound(-math.inf, design, no_path, programs)
    bound = first.heights[0] + _ROUNDING_A_STEP * store.step_count * _largest_value(values)
    if not math.isfinite(bound):
        return StoreBound(math.inf, design, no_path, programs)
    path = np.full(len(store.columns), np.nan)
    go_forward(steps, values, work, path)
    return StoreBound(
        float(unit * bound), design, no_path if np.isnan(path).any() else path, programs
    )


def _empty_values(steps: Steps, cells: int, guide: Floats) -> Values:
    """Cells over each stock's range. After the last step the value is zero."""
    firsts = steps.first_variable[:-1]
    stocks = np.append(firsts + BEFORE, firsts[-1] + AFTER)
    least, most = steps.lower[stocks, None], steps.upper[stocks, None]
    counts = np.where(most - least > _NARROW, cells, 1)
    shares = np.minimum(np.arange(cells + 1) / counts, 1)
    if len(guide):
        centres = (np.append(0, guide)[:, None] - least) / np.maximum(most - least, _NARROW)
        shares = _crowded_around(np.clip(centres, 0, 1), shares)
    edges = np.where(shares == 1, most, least + shares * (most - least))
    is_used = np.arange(cells) < counts
    first_cell = np.append(0, np.cumsum(counts))
    made = np.zeros(first_cell[-1], CELL)
    made["least"], made["most"] = edges[:, :-1][is_used], edges[:, 1:][is_used]
    made["line_count"][first_cell[-2] :] = 1
    return Values(first_cell, made)


def _crowded_around(centres: Floats, shares: Floats) -> Floats:
    """Even shares of a range, moved so that a cell's width goes with the root of its distance."""
    root = math.sqrt(_FOCUS)
    first, last = root - np.sqrt(centres + _FOCUS), np.sqrt(1 - centres + _FOCUS) - root
    along = first + shares * (last - first)
    moved = centres + np.sign(along) * ((np.abs(along) + root) ** 2 - _FOCUS)
    return np.asarray(np.where((shares == 0) | (shares == 1), shares, np.clip(moved, 0, 1)))


def _workspace(steps: Steps, cells: int) -> Workspace:
    cuts = records.CUTS_PER_OPERATION * np.diff(steps.first_operation)
    rows_an_arc = int((np.diff(steps.first_row) + cuts).max()) + 1  # one for a second line
    rows = np.zeros((cells + 1) * rows_an_arc, records.SHORT_ROW)
    singles = (np.zeros(1, kind)[0] for kind in (TALLY, SIMPLEX, QUERY))
    return Workspace(np.zeros(cells + 1, ARC), np.zeros(cells + 1, PROGRAM), rows, *singles)


def _largest_value(values: Values) -> float:
    """The most that the terms of any line add up to, whatever their signs."""
    cells = values.cells[values.cells["line_count"] > 0]
    stocks = np.maximum(-cells["least"], cells["most"])
    return float(
        1 + (np.abs(cells["heights"][:, 0]) + np.abs(cells["slopes"][:, 0]) * stocks).max()
    )
