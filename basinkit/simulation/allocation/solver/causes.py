"""Why a goal is short: what would have to give way for it to get a little more."""

import math

from basinkit._util.compiling import compiled, expanded
from basinkit.simulation.allocation.explaining import NO_WATER
from basinkit.simulation.allocation.solver.records import NONE, Records, Tableau
from basinkit.simulation.allocation.solver.sharing import achieved
from basinkit.simulation.allocation.solver.simplex import (
    OPTIMAL,
    STALLED,
    entry,
    first_harmed,
    is_better,
    note_values,
    reoptimise,
    set_bounds,
)

# A cause is NOT_SHORT or NO_WATER, or else 2 x a variable's index + HARMED or CAPPED.
NOT_SHORT = 0
HARMED = 2  # that variable would be the first to lose
CAPPED = 3  # its bound is in the way

_SHORT = 1e-8  # of the volumes at hand: the least shortage that is explained
_NUDGE = 1e-5  # of the same: how much more a goal is given


@compiled
def find_causes(tableau: Tableau, goals: Records, waivers: Records, memory: Records) -> None:
    """Write the cause of each goal's shortage to `memory`."""
    for index in range(len(goals)):  # how stores share has no bearing, and would cost pivots
        if goals[index]["is_storage"]:
            set_bounds(tableau, goals[index]["row"], goals[index]["target"], math.inf)
    reoptimise(tableau)
    _hold_excesses(tableau, waivers)
    reoptimise(tableau)
    note_values(tableau)
    for index in range(len(goals)):
        goal = goals[index]
        if goal["cause_at"] == NONE:
            continue
        has = achieved(tableau, goals, index)
        scale = tableau.volume + abs(has)
        cause = NOT_SHORT
        if goal["target"] - has > _SHORT * scale:
            cause = _cause(tableau, goals, index, min(has + _NUDGE * scale, goal["target"]))
        memory[goal["cause_at"]] = cause


@expanded
def _hold_excesses(tableau: Tableau, waivers: Records) -> None:
    """Keep what is no cause in itself from being found as one."""
    variables = tableau.variables
    for index in range(len(variables)):
        if variables[index]["is_physical"]:
            set_bounds(tableau, index, 0.0, max(variables[index]["value"], 0.0))
    for index in range(len(waivers)):
        if waivers[index]["is_spill"] and waivers[index]["switches"] % 2:
            _let_spill_less(tableau, waivers, index)


@expanded
def _let_spill_less(tableau: Tableau, waivers: Records, index: int) -> None:
    """A store that spills need not stay full, unless it would be drawn down against its rule."""
    waiver = waivers[index]
    spilt = max(tableau.variables[waiver["excess"]]["value"], 0.0)
    set_bounds(tableau, waiver["excess"], 0.0, spilt)
    reoptimise(tableau)
    note_values(tableau)
    set_bounds(tableau, waiver["condition"], -math.inf, waiver["zero"] + tableau.volume)
    reoptimise(tableau)
    if is_better(tableau):
        set_bounds(tableau, waiver["condition"], -math.inf, waiver["zero"])


@expanded
def _cause(tableau: Tableau, goals: Records, index: int, forced: float) -> int:
    """Force a goal up to a value, see what stands in the way, and then let it go again."""
    goal = goals[index]
    row = goal["row"]
    lower = tableau.variables[row]["lower"]
    upper = tableau.variables[row]["upper"]
    if forced > upper:
        return int(2 * row + CAPPED)
    if goal["shortfall"] != NONE:
        set_bounds(tableau, goal["shortfall"], 0.0, 0.0)
    set_bounds(tableau, row, forced, upper)

    outcome = reoptimise(tableau)
    cause = NO_WATER
    if outcome == OPTIMAL:
        cause = 2 * first_harmed(tableau) + HARMED
    elif outcome != STALLED:
        capped = _blocking_bound(tableau, outcome)
        if capped != NONE and _helps_to_raise(tableau, capped):
            cause = 2 * capped + CAPPED

    if goal["shortfall"] != NONE:
        set_bounds(tableau, goal["shortfall"], 0.0, math.inf)
    set_bounds(tableau, row, lower, upper)
    reoptimise(tableau)
    return cause


@compiled
def _blocking_bound(tableau: Tableau, stuck: int) -> int:
    """Of the bounds that keep a variable out of its own, one worth reporting, or NONE."""
    variables = tableau.variables
    if variables[stuck]["is_capped"] and variables[stuck]["value"] > variables[stuck]["upper"]:
        return stuck
    for column in range(len(tableau.columns)):
        index = tableau.columns[column]["variable"]
        variable = variables[index]
        is_at_cap = variable["is_capped"] and variable["value"] >= variable["upper"]
        if is_at_cap and tableau.touches[stuck, column] and _would_help(tableau, stuck, column):
            return int(index)
    return NONE


@compiled
def _helps_to_raise(tableau: Tableau, capped: int) -> bool:
    """A bound is no cause if the water would be lacking without it too."""
    variable = tableau.variables[capped]
    upper = variable["upper"]
    set_bounds(tableau, capped, variable["lower"], upper + tableau.volume + abs(upper))
    outcome = reoptimise(tableau)
    helps = outcome < 0 or _blocking_bound(tableau, outcome) != NONE
    set_bounds(tableau, capped, variable["lower"], upper)
    return helps


@compiled
def _would_help(tableau: Tableau, stuck: int, column: int) -> bool:
    """Whether raising a nonbasic variable brings the stuck one toward its bounds."""
    is_too_low = tableau.variables[stuck]["value"] < tableau.variables[stuck]["lower"]
    return bool((entry(tableau, stuck, column) > 0) == is_too_low)
