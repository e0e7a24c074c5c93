"""Solving a stage, which may be nonlinear, by successive linear programming.

The compiled stage is a function of a part, a step, its arrays and `memory`. Its parts work out what
depends on the step alone, what follows from a decision, and the program as linearised there.
"""

import math
from typing import NamedTuple

import numpy as np

from basinkit._util.arrays import Floats, Indices, Mask
from basinkit._util.compiling import compiled, compiled_entry, inlined
from basinkit.simulation.policy.solver.calling import call_address
from basinkit.simulation.policy.solver.costs import (
    Costs,
    note_resting_places,
    read_costs,
    total_cost,
)
from basinkit.simulation.policy.solver.cuts import Cuts, fill_slots, interpolate, optimise_with_cuts
from basinkit.simulation.policy.solver.simplex import (
    NONE,
    Simplex,
    find_basic_values,
    invert_basis,
    locate,
    price,
    start_from_rows,
)

OF_STEP, OF_DECISION, OF_PROGRAM = range(3)  # the parts
SOLVED, NOT_A_NUMBER, UNBOUNDED = range(3)
FAR = 1e6  # as scaled; it stands in for an infinite bound
_MOST_LINEARISATIONS = 4
_MORE_FOR_WAIVERS = 2
_LEAST_GAIN = 1e-7


class Stage(NamedTuple):
    """A field whose name ends in `_at` holds places in `memory`."""

    function: int  # the address of the compiled stage
    arrays: int
    memory: Floats
    money: float  # what a cost of one stands for
    scales: Floats  # the same for each column but the last, which is the future value
    settled_within: Floats  # how far each of those may move and leave the linearisation good
    value_at: Indices
    inflow_at: Indices
    entry_at: Indices  # of each of the program's entries. It is NONE in the slots for cuts.
    constant_at: Indices
    offset_at: int  # of the cost
    is_stock: Mask  # by state
    waived_at: Indices  # for each limit that may be waived, a flag
    comes_about_at: Indices  # whether its conditions hold anyway
    may_gain_at: Indices  # whether it may pay to bring them about
    move_limit_at: Indices  # by column, how far it may move from where it is linearised


@compiled_entry
def solve_stages(
    stage: Stage,
    lp: Simplex,
    costs: Costs,
    cuts: Cuts,
    states: Floats,
    steps: Indices,
    inflows: Floats,
    positions: Floats,
    by_class: Floats,
    discounts: Floats,
    afresh: bool,
    results: Floats,
) -> int:
    """Solve from each of the `states` for each outcome, and leave the last decision in the memory.

    An outcome is a step, its inflows and its position among the classes of the cuts. `results` gets
    the best money, now and in future, and then its derivative with respect to each state.

    It returns SOLVED, or else what went wrong.
    """
    if afresh:
        _forget(stage, lp, costs, cuts)
    for point in range(len(states)):
        for turn in range(len(steps)):
            # Going to and fro, each solve starts from that of a like outcome.
            outcome = len(steps) - 1 - turn if point % 2 else turn
            step = steps[outcome]
            _set_states(stage, lp, cuts, states[point])
            for node in range(len(stage.inflow_at)):
                stage.memory[stage.inflow_at[node]] = inflows[outcome, node]
            interpolate(cuts, by_class, positions[outcome], discounts[step])
            _run(stage, OF_STEP, step)
            cost = _solve_with_waivers(stage, lp, costs, cuts, by_class.shape[1], step)
            results[point, outcome, 0] = -cost * stage.money
            for state in range(lp.fixed):
                gain = price(lp, state) - lp.slopes[lp.pieces[state]]
                results[point, outcome, state + 1] = gain * stage.money / stage.scales[state]
            _run(stage, OF_DECISION, step)
            if not math.isfinite(cost):
                return NOT_A_NUMBER
            for column in range(lp.fixed, len(stage.scales)):
                if abs(lp.values[column]) > FAR / 2:
                    return UNBOUNDED
    return SOLVED


@inlined
def _run(stage: Stage, part: int, step: int) -> None:
    memory = np.int64(stage.memory.ctypes.data)
    call_address(stage.function, (np.int64(part), step, stage.arrays, memory))  # type: ignore[arg-type]


@compiled
def _forget(stage: Stage, lp: Simplex, costs: Costs, cuts: Cuts) -> None:
    """Forget all earlier solves, so that what follows does not depend on them."""
    _forget_basis(lp, costs, cuts)
    for column in range(len(stage.value_at)):
        stage.memory[stage.value_at[column]] = 0.0


@compiled
def _forget_basis(lp: Simplex, costs: Costs, cuts: Cuts) -> None:
    start_from_rows(lp)
    for variable in range(len(lp.values)):
        costs.resting_at[variable] = NONE
        if variable >= lp.fixed:
            lp.values[variable] = 0.0
    for slot in range(len(cuts.held)):
        cuts.held[slot] = NONE


@inlined
def _set_states(stage: Stage, lp: Simplex, cuts: Cuts, states: Floats) -> None:
    """As a first guess, each stock changes by as much as it did in the last solve."""
    memory = stage.memory
    for state in range(lp.fixed):
        if stage.is_stock[state]:
            after = stage.value_at[cuts.columns[state]]
            memory[after] = max(memory[after] - memory[stage.value_at[state]] + states[state], 0.0)
        memory[stage.value_at[state]] = states[state]
        lp.values[state] = states[state] / stage.scales[state]


@compiled
def _solve_with_waivers(
    stage: Stage, lp: Simplex, costs: Costs, cuts: Cuts, count: int, step: int
) -> float:
    """Try to waive, one at a time, the limits for which that may gain. It gives the cost."""
    memory = stage.memory
    for flag in stage.waived_at:
        memory[flag] = 0.0
    cost = _solve(stage, lp, costs, cuts, count, step)
    for waiver in range(len(stage.waived_at)):
        if memory[stage.may_gain_at[waiver]] and not memory[stage.waived_at[waiver]]:
            memory[stage.waived_at[waiver]] = 1.0
            waived = _solve(stage, lp, costs, cuts, count, step)
            if waived > cost - _LEAST_GAIN:
                memory[stage.waived_at[waiver]] = 0.0
                waived = _solve(stage, lp, costs, cuts, count, step)
            cost = waived
    return cost


@inlined
def _linearise(stage: Stage, step: int) -> None:
    _run(stage, OF_DECISION, step)
    _run(stage, OF_PROGRAM, step)


@compiled
def _solve(stage: Stage, lp: Simplex, costs: Costs, cuts: Cuts, count: int, step: int) -> float:
    """Linearise at the memory's decision and optimise, until that settles. It gives the cost."""
    for limit in stage.move_limit_at:
        stage.memory[limit] = math.inf
    _linearise(stage, step)
    cost = math.nan
    for rounds in range(1, _MOST_LINEARISATIONS + _MORE_FOR_WAIVERS + 1):
        if not _solve_linear(stage, lp, costs, cuts, count):
            _forget_basis(lp, costs, cuts)
            _solve_linear(stage, lp, costs, cuts, count)
        is_done = _take_decision(stage, lp) or rounds >= _MOST_LINEARISATIONS
        if is_done:
            cost = total_cost(lp, costs, stage.memory) + stage.memory[stage.offset_at]
            if not len(stage.waived_at):
                break
        _linearise(stage, step)
        if _waive_what_comes_about(stage):
            _run(stage, OF_PROGRAM, step)
        elif is_done:
            break
    return cost


@inlined
def _take_decision(stage: Stage, lp: Simplex) -> bool:
    """Put the solution in the memory, and say whether it has settled.

    A stock's next move is limited to half of this one, or it could swing between two vertices.
    """
    memory = stage.memory
    is_settled = True
    for column in range(lp.fixed, len(stage.value_at)):
        value = lp.values[column] * stage.scales[column]
        moved = abs(value - memory[stage.value_at[column]])
        is_settled &= moved <= stage.settled_within[column]
        memory[stage.value_at[column]] = value
        memory[stage.move_limit_at[column]] = max(moved / 2, stage.settled_within[column])
    return is_settled


@inlined
def _waive_what_comes_about(stage: Stage) -> bool:
    """Whether any more limits are now waived."""
    is_changed = False
    for waiver in range(len(stage.waived_at)):
        if stage.memory[stage.comes_about_at[waiver]] and not stage.memory[stage.waived_at[waiver]]:
            stage.memory[stage.waived_at[waiver]] = 1.0
            is_changed = True
    return is_changed


@compiled
def _solve_linear(stage: Stage, lp: Simplex, costs: Costs, cuts: Cuts, count: int) -> bool:
    for entry in range(len(lp.entries)):
        if stage.entry_at[entry] != NONE:
            lp.entries[entry] = stage.memory[stage.entry_at[entry]]
    for row in range(len(stage.constant_at)):
        lp.constants[row] = stage.memory[stage.constant_at[row]]
    fill_slots(lp, cuts, count)
    invert_basis(lp)
    read_costs(lp, costs, stage.memory)
    find_basic_values(lp)
    for variable in lp.basis:
        locate(lp, variable)
    is_optimal = optimise_with_cuts(lp, cuts, count)
    note_resting_places(lp, costs)
    return is_optimal
