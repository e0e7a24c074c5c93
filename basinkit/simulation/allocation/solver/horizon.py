"""Running the horizon: in each time step, the compiled hooks and the solver take turns.

The hooks give a program its numbers, and some of those depend on the allocation itself, as a
plant's need for water does on the head that is left. So a step is repeated until they settle.
"""

from typing import Any, NamedTuple

import numpy as np

from basinkit._util.compiling import compiled_entry, expanded
from basinkit.simulation.allocation.solver.causes import find_causes
from basinkit.simulation.allocation.solver.one_step import has_new_feedback, solve
from basinkit.simulation.allocation.solver.records import IS_FULL, Goals, Records, Tableau
from basinkit.simulation.allocation.solver.simplex import OPTIMAL, STALLED

_MOST_REPEATS = 50  # of one step
_STEPS_ON_A_BASIS = 2048  # after which its rounding error is discarded

# Where a program's share of each array begins. One more record marks the end of the last.
START = np.dtype(
    [
        (name, "i8")
        for name in (
            *("variables", "columns", "coefficients", "varying"),
            *("waivers", "goals", "groups", "outputs", "feedback"),
        )
    ]
)


class Programs(NamedTuple):
    """The arrays of a step's programs, end to end. The last is the allocation itself."""

    starts: Records
    variables: Records
    columns: Records
    entries: Records
    touches: Records
    coefficients: Records
    varying: Records
    waivers: Records
    goals: Records
    groups: Records
    outputs: Records
    feedback: Records
    queue: Records
    scratch: Records
    flags: Records
    volume: float


@compiled_entry
def run_horizon(
    hooks: Any,
    arrays: int,
    memory: Records,
    programs: Programs,
    settled: Records,
    explain: bool,
    begin: Any,
    has_begin: bool,
) -> tuple[int, int]:
    """Run every step, and return the outcome with the step at which it ended.

    `hooks(part, step, arrays, memory)` is the compiled step. Each part but the last gives one
    program its inputs, and the last records the step. `settled` is filled in for each step.
    If it `has_begin`, `begin(step)` is called first in each step, and must return `step`.
    """
    count = len(programs.starts) - 1
    address = memory.ctypes.data
    for step in range(len(settled)):
        if has_begin and begin(step) != step:
            return STALLED, step
        for place in range(len(programs.outputs)):
            memory[programs.outputs[place]["value_at"]] = 0.0
        for repeat in range(_MOST_REPEATS + 1):
            settled[step] = True
            for part in range(count):
                tableau, goals = _program(programs, part)
                if repeat and not len(goals.feedback):
                    continue
                hooks(part, step, arrays, address)
                if not has_new_feedback(goals.feedback, memory, programs.volume) and repeat:
                    continue
                settled[step] = not len(programs.feedback)
                if repeat == _MOST_REPEATS:  # the hooks must have seen the last results
                    continue
                afresh = not repeat and step % _STEPS_ON_A_BASIS == 0
                outcome = solve(tableau, goals, memory, afresh)
                if outcome != OPTIMAL:
                    return outcome, step
            if settled[step]:
                break
        if explain:
            tableau, goals = _program(programs, count - 1)
            find_causes(tableau, goals.goals, goals.waivers, memory)
        if programs.flags[IS_FULL]:
            return STALLED, step
        hooks(count, step, arrays, address)
    return OPTIMAL, len(settled)


@expanded
def _program(programs: Programs, index: int) -> tuple[Tableau, Goals]:
    start = programs.starts[index]
    stop = programs.starts[index + 1]
    variables = programs.variables[start["variables"] : stop["variables"]]
    columns = programs.columns[start["columns"] : stop["columns"]]
    tableau = Tableau(
        variables,
        columns,
        programs.entries[start["columns"] : stop["columns"]],
        programs.touches[start["variables"] : stop["variables"]],
        programs.coefficients[start["coefficients"] : stop["coefficients"]],
        programs.varying[start["varying"] : stop["varying"]],
        programs.queue,
        programs.scratch,
        programs.flags,
        programs.volume,
    )
    goals = Goals(
        programs.waivers[start["waivers"] : stop["waivers"]],
        programs.goals[start["goals"] : stop["goals"]],
        programs.groups[start["groups"] : stop["groups"]],
        programs.outputs[start["outputs"] : stop["outputs"]],
        programs.feedback[start["feedback"] : stop["feedback"]],
    )
    return tableau, goals
