"""One step of a store, relaxed to a linear program for each pair of cells: an arc.

A step's variables are numbered from 0: the stock before, the stock after, and then the rest. The
arcs from one cell are listed at once, but each one's program is written only when it is needed.
"""

import math
from typing import Any, NamedTuple

from basinkit._util.arrays import Floats
from basinkit._util.compiling import compiled, expanded
from basinkit.optimization.bounds.kernel.envelopes import add_entry, add_envelope, open_row
from basinkit.optimization.bounds.kernel.propagation import propagate
from basinkit.optimization.bounds.kernel.records import (
    MOST_COLUMNS,
    ZERO,
    Functions,
    Records,
    System,
    record,
)

BEFORE, AFTER = 0, 1
NONE = -1

CELL = record(least="f8", most="f8", line_count="i8", heights=("f8", 2), slopes=("f8", 2))
"""A range of the stock. The lower of its lines bounds what can be earned from there on.

A line is height + slope x stock. A cell with none cannot be left.
"""
ARC = record(
    target="i8",  # the cell that it leads to
    program="i8",  # or NONE
    least="f8",  # these two are the range of the stock before it, and cross if it is infeasible
    most="f8",
    height="f8",  # these two are the latest line that was found to lie above its value
    slope="f8",
    estimate="f8",
    is_screened="?",
)
PROGRAM = record(
    first_row="i8",
    end_row="i8",
    count="i8",  # of its variables
    constant="f8",
    gains=("f8", MOST_COLUMNS),
    lower=("f8", MOST_COLUMNS),
    upper=("f8", MOST_COLUMNS),
)
TALLY = record(arcs="i8", programs="i8", all_programs="i8")


class Step(NamedTuple):
    """With the `cells` after it."""

    system: System
    functions: Functions
    gains: Floats
    lower: Floats
    upper: Floats
    cells: Records


class Workspace(NamedTuple):
    """Room for the arcs from one cell. Program 0 covers them all, but has no later value."""

    arcs: Records
    programs: Records
    rows: Records
    tally: Any
    simplex: Any
    query: Any


@compiled
def list_arcs(work: Workspace, step: Step, least: float, most: float) -> None:
    """From a range of the stock to each cell that it may reach."""
    whole, tally = work.programs[0], work.tally
    tally.arcs, tally.programs = 0, 1
    tally.all_programs += 1
    for column in range(len(step.gains)):
        whole.lower[column], whole.upper[column] = step.lower[column], step.upper[column]
    whole.lower[BEFORE] = max(least, whole.lower[BEFORE])
    whole.upper[BEFORE] = min(most, whole.upper[BEFORE])
    whole.first_row = 0
    if not _relax(whole, work.rows, step, ZERO + 2):
        return
    for target in range(len(step.cells)):
        cell, arc = step.cells[target], work.arcs[tally.arcs]
        if cell.line_count and cell.least <= whole.upper[AFTER] and cell.most >= whole.lower[AFTER]:
            arc.target, arc.program, arc.is_screened = target, NONE, False
            arc.least, arc.most = whole.lower[BEFORE], whole.upper[BEFORE]
            arc.height, arc.slope = math.inf, cell.slopes[0]
            tally.arcs += 1


@expanded
def write_program(work: Workspace, step: Step, arc: Any) -> None:
    """Give an arc its own program, unless it proves infeasible."""
    tally, cell = work.tally, step.cells[arc.target]
    whole, program = work.programs[0], work.programs[tally.programs]
    tally.all_programs += 1
    for column in range(whole.count):
        program.lower[column], program.upper[column] = whole.lower[column], whole.upper[column]
    program.lower[AFTER] = max(program.lower[AFTER], cell.least)
    program.upper[AFTER] = min(program.upper[AFTER], cell.most)
    program.first_row = work.programs[tally.programs - 1].end_row
    if not _relax(program, work.rows, step, ZERO + 1):
        rule_out(arc)
        return
    _add_later_value(program, work.rows, cell)
    arc.program, arc.least, arc.most = tally.programs, program.lower[BEFORE], program.upper[BEFORE]
    tally.programs += 1


@expanded
def rule_out(arc: Any) -> None:
    arc.least, arc.most = math.inf, -math.inf


@compiled
def _relax(program: Any, rows: Records, step: Step, sweeps: int) -> bool:
    """Narrow a program's ranges, and write the step's rows and envelopes. False if it is empty."""
    system, lower, upper = step.system, program.lower[:], program.upper[:]
    if not propagate(system, step.functions, lower, upper, sweeps):
        return False
    count = program.first_row
    for own in system.rows:
        row = open_row(rows[count], own.upper)
        row.lower = own.lower
        for at in range(own.first, own.end):
            add_entry(row, system.entries[at].column, system.entries[at].value)
        count += 1
    for operation in system.operations:
        count = add_envelope(operation, step.functions, lower, upper, rows, count)
    program.end_row, program.count, program.constant = count, len(step.gains), 0.0
    for column in range(program.count):
        program.gains[column] = step.gains[column]
    return True


@expanded
def _add_later_value(program: Any, rows: Records, cell: Any) -> None:
    program.constant = cell.heights[0]
    program.gains[AFTER] += cell.slopes[0]
    if cell.line_count == 2:
        # One more variable is how far the later value lies below its first line.
        drop = program.count
        steeper = cell.slopes[0] - cell.slopes[1]
        row = open_row(rows[program.end_row], cell.heights[1] - cell.heights[0])
        add_entry(row, AFTER, steeper)
        add_entry(row, drop, -1.0)
        deepest = max(steeper * program.lower[AFTER], steeper * program.upper[AFTER]) - row.upper
        program.gains[drop], program.lower[drop], program.upper[drop] = (
            -1.0,
            0.0,
            max(deepest, 0.0) + 1.0,
        )
        program.count += 1
        program.end_row += 1
