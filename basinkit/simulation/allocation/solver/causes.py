"""Why a goal is short: what would have to give way for it to get a little more."""

from basinkit.simulation.allocation.explaining import NO_WATER
from basinkit.simulation.allocation.solver.records import NONE, Records, Tableau, compiled, expanded
from basinkit.simulation.allocation.solver.sharing import achieved
from basinkit.simulation.allocation.solver.simplex import (
    OPTIMAL,
    STALLED,
    entry,
    first_harmed,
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
def find_causes(tableau: Tableau, goals: Records, memory: Records) -> None:
    """Write the cause of each goal's shortage to `memory`."""
    for index in range(len(goals)):  # how stores share has no bearing, and would cost pivots
        if goals[index]["is_storage"]:
            set_bounds(tableau, goals[index]["row"], goals[index]["target"], float("inf"))
    reoptimise(tableau)
    for index in range(len(tableau.variables)):  # so that what lies behind them is found
        variable = tableau.variables[index]
        if variable["is_physical"]:
            set_bounds(tableau, index, 0.0, max(variable["value"], 0.0))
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
        cause = _blocking_bound(tableau, outcome)

    if goal["shortfall"] != NONE:
        set_bounds(tableau, goal["shortfall"], 0.0, float("inf"))
    set_bounds(tableau, row, lower, upper)
    reoptimise(tableau)
    return cause


@compiled
def _blocking_bound(tableau: Tableau, stuck: int) -> int:
    """Of the bounds that keep a variable out of its own, one that is worth reporting."""
    variables = tableau.variables
    if variables[stuck]["is_capped"] and variables[stuck]["value"] > variables[stuck]["upper"]:
        return 2 * stuck + CAPPED
    for column in range(len(tableau.columns)):
        index = tableau.columns[column]["variable"]
        variable = variables[index]
        is_at_cap = variable["is_capped"] and variable["value"] >= variable["upper"]
        if is_at_cap and tableau.touches[stuck, column] and _would_help(tableau, stuck, column):
            return int(2 * index + CAPPED)
    return NO_WATER


@compiled
def _would_help(tableau: Tableau, stuck: int, column: int) -> bool:
    """Whether raising a nonbasic variable brings the stuck one toward its bounds."""
    is_too_low = tableau.variables[stuck]["value"] < tableau.variables[stuck]["lower"]
    return bool((entry(tableau, stuck, column) > 0) == is_too_low)
