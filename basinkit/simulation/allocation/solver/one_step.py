"""Solving one program for the numbers of one time step."""

import math

from basinkit._util.compiling import expanded
from basinkit.simulation.allocation.solver.records import (
    IS_FULL,
    IS_UNCHECKED,
    Goals,
    Records,
    Tableau,
)
from basinkit.simulation.allocation.solver.sharing import restore_targets, share_shortage
from basinkit.simulation.allocation.solver.simplex import (
    FAR,
    OPTIMAL,
    STALLED,
    change_coefficient,
    is_consistent,
    refresh,
    reoptimise,
    reset,
    tolerance,
)
from basinkit.simulation.allocation.solver.waivers import switch_waivers

UNBOUNDED = -3
NOT_A_NUMBER = -4

_MOST_ROUNDS = 10  # of sharing, which may set off another waiver
_UNCHANGED = 1e-11  # a share of an input, within which it has settled
_SAME_COEFFICIENT = 1e-13


@expanded
def solve(tableau: Tableau, goals: Goals, memory: Records, afresh: bool) -> int:
    """Read the inputs from `memory`, optimise, and write the outputs to it.

    It starts from the last basis unless `afresh`, and starts afresh if that fails its check.
    """
    for _ in range(2):
        if not _read_bounds(tableau, goals, memory):
            return NOT_A_NUMBER
        _read_coefficients(tableau, memory, afresh)
        if tableau.flags[IS_FULL]:
            return STALLED
        refresh(tableau)
        outcome = _optimise(tableau, goals)
        if outcome == OPTIMAL and tableau.flags[IS_UNCHECKED]:
            outcome = OPTIMAL if is_consistent(tableau) else STALLED
            tableau.flags[IS_UNCHECKED] = False
        if outcome == OPTIMAL:
            return _write_outputs(tableau, goals.outputs, memory)
        if afresh or tableau.flags[IS_FULL]:
            break
        afresh = True
    return outcome


@expanded
def has_new_feedback(feedback: Records, memory: Records, volume: float) -> bool:
    """Whether an input that depends on the outputs has changed. If so, all are noted anew."""
    changed = False
    for index in range(len(feedback)):
        old = feedback[index]["value"]
        new = memory[feedback[index]["value_at"]]
        is_close = abs(new - old) <= _UNCHANGED * (min(abs(new), abs(old)) + 1e-2 * volume)
        changed |= not (new == old or is_close)
    if changed:
        for index in range(len(feedback)):
            feedback[index]["value"] = memory[feedback[index]["value_at"]]
    return changed


@expanded
def _read_bounds(tableau: Tableau, goals: Goals, memory: Records) -> bool:
    """False if any is not a number."""
    are_numbers = True
    for index in range(len(tableau.variables)):
        variable = tableau.variables[index]
        variable["lower"] = memory[variable["lower_at"]]
        variable["upper"] = memory[variable["upper_at"]]
        if variable["lower"] == math.inf:  # an endless request
            variable["lower"] = 1e-7 * FAR * tableau.volume
        are_numbers &= variable["lower"] <= variable["upper"]
    for index in range(len(goals.goals)):
        goal = goals.goals[index]
        goal["target"] = memory[goal["target_at"]]
        goal["floor"] = memory[goal["floor_at"]]
    for index in range(len(goals.waivers)):
        waiver = goals.waivers[index]
        waiver["zero"] = memory[waiver["zero_at"]]
        waiver["switches"] = 0
    return are_numbers


@expanded
def _read_coefficients(tableau: Tableau, memory: Records, afresh: bool) -> None:
    for index in tableau.varying:
        value = memory[tableau.coefficients[index]["value_at"]]
        change = value - tableau.coefficients[index]["value"]
        if not afresh and not abs(change) <= _SAME_COEFFICIENT * abs(value):
            afresh = not change_coefficient(tableau, index, value)
    if afresh:
        for index in range(len(tableau.coefficients)):
            tableau.coefficients[index]["value"] = memory[tableau.coefficients[index]["value_at"]]
        reset(tableau)


@expanded
def _optimise(tableau: Tableau, goals: Goals) -> int:
    outcome = reoptimise(tableau)
    if outcome != OPTIMAL:
        return outcome
    switch_waivers(tableau, goals.waivers)
    for rounds in range(1, _MOST_ROUNDS + 1):
        for group in range(len(goals.groups)):
            members = goals.goals[goals.groups[group]["start"] : goals.groups[group]["stop"]]
            outcome = share_shortage(tableau, members)
            if outcome != OPTIMAL:
                return outcome
        if not len(goals.groups) or rounds == _MOST_ROUNDS:
            break
        if not switch_waivers(tableau, goals.waivers):
            break
        restore_targets(tableau, goals.goals[: goals.groups[-1]["stop"]])
        reoptimise(tableau)
    return reoptimise(tableau)


@expanded
def _write_outputs(tableau: Tableau, outputs: Records, memory: Records) -> int:
    for place in range(len(outputs)):
        index = outputs[place]["variable"]
        variable = tableau.variables[index]
        value = variable["value"]
        if not abs(value) < 0.01 * FAR * tableau.volume:
            return UNBOUNDED
        # Rounding must not leave a trickle, nor a user a hair short of its target.
        if value <= variable["lower"] + tolerance(tableau, index):
            value = variable["lower"]
        elif value >= variable["upper"] - tolerance(tableau, index):
            value = variable["upper"]
        memory[outputs[place]["value_at"]] = value
    return OPTIMAL
