"""Dynamic programming on cells of a store's stock, which bounds all stocks between their edges."""

import math
from typing import NamedTuple

from basinkit._util.arrays import Floats, Indices, Mask
from basinkit._util.compiling import compiled, compiled_entry
from basinkit.optimization.bounds.kernel.arcs import AFTER, Step, Workspace, list_arcs
from basinkit.optimization.bounds.kernel.lines import fit_lines
from basinkit.optimization.bounds.kernel.queries import answer
from basinkit.optimization.bounds.kernel.records import Functions, Records, System

# Where a path cannot go on, it jumps by so much of a cell.
_JUMPS = (0.0, 0.002, 0.02, 0.2, 1.0)


class Steps(NamedTuple):
    """The steps of one store, end to end. Each `first_` array has one more entry than steps."""

    first_variable: Indices
    first_row: Indices
    first_operation: Indices
    rows: Records
    entries: Records
    operations: Records
    integer: Mask
    gains: Floats
    lower: Floats
    upper: Floats
    functions: Functions


class Values(NamedTuple):
    """The value function before each step, and after the last."""

    first_cell: Indices
    cells: Records


@compiled_entry
def go_back(steps: Steps, values: Values, work: Workspace, first: int, end: int) -> None:
    """Fill in the value functions before these steps, the last first."""
    for number in range(end - 1, first - 1, -1):
        step = _step(steps, values, number)
        slope = math.nan
        for cell in values.cells[values.first_cell[number] : values.first_cell[number + 1]]:
            list_arcs(work, step, cell.least, cell.most)
            slope = fit_lines(work, step, cell, slope)


@compiled_entry
def go_forward(steps: Steps, values: Values, work: Workspace, path: Floats) -> None:
    """Follow the value functions through the steps. The path is a guide, and proves nothing."""
    query = work.query
    query.worth, query.held_at = 1.0, math.nan
    stock, at = 0.0, 0
    for number in range(len(steps.first_variable) - 1):
        step = _step(steps, values, number)
        cell = values.cells[values.first_cell[number] + at]
        query.slope = cell.slopes[0]
        for jump in _JUMPS:
            reach = jump * (cell.most - cell.least)
            list_arcs(work, step, stock - reach, stock + reach)
            if answer(work, step) > -math.inf:
                break
        else:
            return
        for column in range(len(step.gains)):
            path[steps.first_variable[number] + column] = query.best_point[column]
        stock, at = query.best_point[AFTER], query.best_target


@compiled
def _step(steps: Steps, values: Values, number: int) -> Step:
    first, end = steps.first_variable[number], steps.first_variable[number + 1]
    system = System(
        steps.rows[steps.first_row[number] : steps.first_row[number + 1]],
        steps.entries,
        steps.operations[steps.first_operation[number] : steps.first_operation[number + 1]],
        steps.integer[first:end],
    )
    cells = values.cells[values.first_cell[number + 1] : values.first_cell[number + 2]]
    gains, lower, upper = steps.gains[first:end], steps.lower[first:end], steps.upper[first:end]
    return Step(system, steps.functions, gains, lower, upper, cells)
