"""From the arcs that leave a cell to the lines that bound its value.

As in dual dynamic programming, the slopes are multipliers at trial points. Any slopes would do:
each line is then raised until it lies above every arc, as a Lagrangian cut is (Zou, Ahmed and Sun,
2019). Good slopes only make the bound tight.
"""

import math
from typing import Any

from basinkit._util.compiling import compiled, expanded
from basinkit.optimization.bounds.kernel.arcs import BEFORE, Step, Workspace
from basinkit.optimization.bounds.kernel.queries import answer

_INSIDE = 0.02  # of a cell: at its very edge a trial point would have no clear slope
_FLAT = 1e-9


@expanded
def fit_lines(work: Workspace, step: Step, cell: Any, slope_below: float) -> float:
    """Give a cell its lines, from the listed arcs. Returns the slope near its top, or NaN.

    `slope_below` is that of the cell below.
    """
    query = work.query
    cell.line_count = 0
    left = right = math.nan
    if work.tally.arcs:
        cell.least, cell.most = work.programs[0].lower[BEFORE], work.programs[0].upper[BEFORE]
        left = _slope_near_edge(work, step, cell, -1.0) if math.isnan(slope_below) else slope_below
        right = _slope_near_edge(work, step, cell, 1.0)
        if cell.least <= cell.most:
            _choose_slopes(cell, left, right, work.arcs[0].slope)
    query.worth, query.held_at = 1.0, math.nan
    for line in range(cell.line_count):
        query.slope = cell.slopes[line]
        cell.heights[line] = answer(work, step)
        if cell.heights[line] == -math.inf:
            cell.line_count = 0
            break
    return right


@compiled
def _slope_near_edge(work: Workspace, step: Step, cell: Any, side: float) -> float:
    """At the top of a cell for a side of 1, and at its foot for -1. NaN if none is found.

    If no arc leaves from there, the cell is cut down to where one does.
    """
    query = work.query
    for attempt in range(2):
        if not cell.least <= cell.most:
            break
        query.worth, query.slope = 1.0, work.arcs[0].slope
        query.held_at = cell.least + (0.5 + side * (0.5 - _INSIDE)) * (cell.most - cell.least)
        if answer(work, step) > -math.inf:
            return float(query.best_slope)
        if attempt == 0:
            query.worth, query.slope, query.held_at = 0.0, -side, math.nan
            farthest = side * answer(work, step)
            if side > 0:
                cell.most = min(cell.most, farthest)
            else:
                cell.least = max(cell.least, farthest)
    return math.nan


@expanded
def _choose_slopes(cell: Any, left: float, right: float, guess: float) -> None:
    """Two lines if the value bends down across the cell, and otherwise one between the two."""
    cell.line_count = 2 if left > right + _FLAT else 1
    cell.slopes[0], cell.slopes[1] = left, right
    if math.isnan(left):
        cell.slopes[0] = guess if math.isnan(right) else right
    elif left <= right + _FLAT:
        cell.slopes[0] = 0.5 * (left + right)
