"""The best of the arcs from a cell, with as few solves as may be."""

import math
from typing import Any

from basinkit._util.compiling import compiled, expanded, inlined
from basinkit.optimization.bounds.kernel.arcs import (
    AFTER,
    BEFORE,
    NONE,
    Step,
    Workspace,
    rule_out,
    write_program,
)
from basinkit.optimization.bounds.kernel.records import MOST_COLUMNS, ROUNDING, record
from basinkit.optimization.bounds.kernel.simplex import bound_by_last_prices, maximise

QUERY = record(
    worth="f8",
    slope="f8",
    held_at="f8",
    best_target="i8",
    best_slope="f8",
    best_point=("f8", MOST_COLUMNS),
)
"""Maximise  worth x (what the step earns + the later value) - slope x the stock before it.

That stock is free if `held_at` is NaN. The answer is the cell that the best arc leads to, with its
solution and the slope of its value there.
"""

_FEW_ARCS = 3  # are not worth screening


@compiled
def answer(work: Workspace, step: Step) -> float:
    """An upper bound on the query over the listed arcs, or minus infinity if none is feasible.

    Each arc has a line above its value, and is looked at only while that leaves it in the running.
    """
    arcs, query = work.arcs[: work.tally.arcs], work.query
    for arc in arcs:
        arc.estimate = _estimate(arc, query)
    best = -math.inf
    while True:
        number, estimate = NONE, best
        for other in range(len(arcs)):
            if arcs[other].estimate > estimate:
                number, estimate = other, arcs[other].estimate
            elif arcs[other].estimate == math.inf and arcs[other].target <= query.best_target:
                number = other  # of those that have no line, the likeliest is like the last best
        if number == NONE:
            return best
        arc = arcs[number]
        if arc.program != NONE:
            arc.estimate = -math.inf
            value = _solve(work, arc, best)
            if value > best:
                best, query.best_target = value, arc.target
                query.best_slope = query.slope + work.simplex.reduced_gains[BEFORE]
                for column in range(len(step.gains)):
                    query.best_point[column] = work.simplex.point[column]
        elif arc.is_screened or len(arcs) <= _FEW_ARCS or not query.worth:
            write_program(work, step, arc)
            arc.estimate = _estimate(arc, query)
        else:
            _screen(work, step, number)


@expanded
def _solve(work: Workspace, arc: Any, cutoff: float) -> float:
    """An upper bound on the query over one arc. It is tight unless it is below the cutoff."""
    simplex, query, program = work.simplex, work.query, work.programs[arc.program]
    _load(simplex, program, query)
    is_free = math.isnan(query.held_at)
    if not is_free:
        simplex.lower[BEFORE] = simplex.upper[BEFORE] = query.held_at
    constant = query.worth * program.constant
    first, end = program.first_row, program.end_row
    value = constant + bound_by_last_prices(simplex, program.count, work.rows, first, end)
    if not value <= cutoff:
        value = constant + maximise(
            simplex, program.count, work.rows, first, end, cutoff - constant
        )
    if math.isnan(value):  # or a comparison would pass over this arc
        value = math.inf
    elif value == -math.inf:
        if is_free:
            rule_out(arc)
    elif query.worth:
        # The same multipliers give a bound at any other stock.
        arc.height = value - _earned_at_corner(simplex, BEFORE)
        arc.slope = query.slope + simplex.reduced_gains[BEFORE]
    return float(value)


@expanded
def _screen(work: Workspace, step: Step, number: int) -> None:
    """Solve the program of all arcs where one of them ends. Its multipliers bound every arc."""
    simplex, query, whole = work.simplex, work.query, work.programs[0]
    arcs = work.arcs[: work.tally.arcs]
    own_cell = step.cells[arcs[number].target]
    _load(simplex, whole, query)
    simplex.gains[AFTER] += own_cell.slopes[0]
    simplex.lower[AFTER] = max(simplex.lower[AFTER], own_cell.least)
    simplex.upper[AFTER] = min(simplex.upper[AFTER], own_cell.most)
    value = maximise(simplex, whole.count, work.rows, whole.first_row, whole.end_row, -math.inf)
    arcs[number].is_screened = True
    if value == -math.inf:
        rule_out(arcs[number])
        arcs[number].estimate = value
    else:
        # The step earns at most: constant + before x the stock before + after x the stock after.
        constant = value - _earned_at_corner(simplex, BEFORE) - _earned_at_corner(simplex, AFTER)
        before = query.slope + simplex.reduced_gains[BEFORE]
        after = simplex.reduced_gains[AFTER] - own_cell.slopes[0]
        middle = 0.5 * (whole.lower[BEFORE] + whole.upper[BEFORE])
        for other in range(len(arcs)):
            arc = arcs[other]
            arc.is_screened |= abs(other - number) == 1
            if arc.program == NONE:
                height = constant + _highest_with(step.cells[arc.target], after, whole)
                if height + before * middle < arc.height + arc.slope * middle:
                    arc.height, arc.slope = height, before
                    arc.estimate = _estimate(arc, query)


@inlined
def _highest_with(cell: Any, slope: float, whole: Any) -> float:
    """An upper bound on a cell's value + slope x its stock, where the step can reach."""
    least, most = max(cell.least, whole.lower[AFTER]), min(cell.most, whole.upper[AFTER])
    highest = math.inf
    for line in range(cell.line_count):
        rise = slope + cell.slopes[line]
        highest = min(highest, cell.heights[line] + max(rise * least, rise * most))
    return highest


@inlined
def _load(simplex: Any, program: Any, query: Any) -> None:
    for column in range(program.count):
        simplex.gains[column] = query.worth * program.gains[column]
        simplex.lower[column], simplex.upper[column] = program.lower[column], program.upper[column]
    simplex.gains[BEFORE] -= query.slope


@inlined
def _earned_at_corner(simplex: Any, column: int) -> float:
    """One variable's part of the last bound."""
    gain = simplex.reduced_gains[column]
    return float(gain * (simplex.upper[column] if gain > 0 else simplex.lower[column]))


@inlined
def _estimate(arc: Any, query: Any) -> float:
    """An upper bound on the query over one arc, with no solve."""
    least, most = arc.least, arc.most
    if least > most or query.held_at < least or query.held_at > most:
        return -math.inf
    if not math.isnan(query.held_at):
        least = most = query.held_at
    slope = query.worth * arc.slope - query.slope
    estimate = (arc.height if query.worth else 0.0) + max(slope * least, slope * most)
    return math.inf if math.isnan(estimate) else float(estimate + ROUNDING * abs(estimate))
