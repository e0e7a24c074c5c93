"""Equal shares of a shortage: the max-min fair division among goals of one rank.

Each goal is promised the same share of its target, and Newton's method lowers that share until
the total shortfall is zero. The goals that then hold it down keep it, and the others go on to a
higher one. Only bounds change, so each trial takes a few pivots.
"""

import math

from basinkit._util.compiling import compiled
from basinkit.simulation.allocation.solver.records import NONE, Records, Tableau
from basinkit.simulation.allocation.solver.simplex import (
    OPTIMAL,
    STALLED,
    entry,
    freedom,
    reoptimise,
    set_bounds,
    tolerance,
)

_GOALS_A_TRIAL = 6
_NEGLIGIBLE = 1e-9  # of a slope


@compiled
def share_shortage(tableau: Tableau, goals: Records) -> int:
    """Lower the targets of one group's goals to their fair shares."""
    total = goals[0]["total"]
    for index in range(len(goals)):
        goals[index]["is_open"] = True
        goals[index]["ceiling"] = goals[index]["target"]
        goals[index]["price"] = 0.0
    share = 1.0
    rise = 0.0
    for _ in range(20 * len(goals) + 100):
        if _are_met(tableau, goals):
            if share == 1.0:
                return OPTIMAL
            for index in range(len(goals)):
                goals[index]["is_open"] &= goals[index]["price"] == 0.0
                goals[index]["price"] = 0.0
            share = min(share + rise, 1.0)
            rise *= 2
        elif not _lower_ceilings(tableau, goals):
            if not _read_prices(tableau, goals):
                return OPTIMAL  # what is left is rounding error
            share = _share_without_shortfall(tableau, goals, tableau.variables[total]["value"])
            # Each goal that a trial leaves short costs a pivot, so a large group rises by little.
            rise = _GOALS_A_TRIAL / len(goals)
        _promise(tableau, goals, share)
        outcome = reoptimise(tableau)
        if outcome != OPTIMAL:
            return outcome
    return STALLED


@compiled
def restore_targets(tableau: Tableau, goals: Records) -> None:
    for index in range(len(goals)):
        set_bounds(tableau, goals[index]["row"], goals[index]["target"], math.inf)


@compiled
def achieved(tableau: Tableau, goals: Records, index: int) -> float:
    """The value that a goal's sum has, without the shortfall that makes it up."""
    goal = goals[index]
    value: float = tableau.variables[goal["row"]]["value"]
    if goal["shortfall"] != NONE:
        value -= tableau.variables[goal["shortfall"]]["value"]
    return value


@compiled
def _are_met(tableau: Tableau, goals: Records) -> bool:
    total = goals[0]["total"]
    if tableau.variables[total]["value"] <= 100 * tolerance(tableau, total):
        return True
    short = 0
    for index in range(len(goals)):
        short += _is_short(tableau, goals, index)
    return short == 0


@compiled
def _is_short(tableau: Tableau, goals: Records, index: int) -> bool:
    """A shortfall below the last digits of its goal's sum could never be taken off the promise."""
    goal = goals[index]
    rounding = 100 * tolerance(tableau, goal["shortfall"]) + tolerance(tableau, goal["row"])
    return bool(tableau.variables[goal["shortfall"]]["value"] > rounding)


@compiled
def _lower_ceilings(tableau: Tableau, goals: Records) -> bool:
    """Cap each short goal that could get no more even at the others' cost, and say if any was.

    Most goals of a group are held down by their own part of the river, and this spares each of
    them its own trials.
    """
    total = goals[0]["total"]
    for index in range(len(goals)):
        goals[index]["can_rise"] = False
        goals[index]["price"] = 0.0
    for column in range(len(tableau.columns)):
        if tableau.entries[column, 0]["variable"] >= total:  # it harms no higher rank
            _mark_gains(tableau, goals, column)
    is_lowered = False
    for index in range(len(goals)):
        goal = goals[index]
        if goal["is_open"] and not goal["can_rise"] and _is_short(tableau, goals, index):
            goal["ceiling"] = achieved(tableau, goals, index)
            is_lowered = True
    return is_lowered


@compiled
def _mark_gains(tableau: Tableau, goals: Records, column: int) -> None:
    """Mark the goals that get more as one nonbasic variable leaves its bound."""
    direction = freedom(tableau, column)
    if direction == 0.0:
        return
    for place in range(tableau.columns[column]["length"]):
        variable = tableau.entries[column, place]["variable"]
        index = tableau.variables[variable]["goal"]
        if not 0 <= index < len(goals):
            continue
        goal = goals[index]
        if variable == goal["row"] or variable == goal["shortfall"]:
            gain = entry(tableau, goal["row"], column) - entry(tableau, goal["shortfall"], column)
            goal["can_rise"] |= direction * gain > _NEGLIGIBLE


@compiled
def _promise(tableau: Tableau, goals: Records, share: float) -> None:
    for index in range(len(goals)):
        goal = goals[index]
        if goal["is_open"]:
            promised = goal["floor"] + share * _span(goals, index)
            set_bounds(tableau, goal["row"], min(promised, goal["ceiling"]), math.inf)


@compiled
def _span(goals: Records, index: int) -> float:
    span: float = max(goals[index]["target"] - goals[index]["floor"], 0.0)
    return span


@compiled
def _read_prices(tableau: Tableau, goals: Records) -> bool:
    """Find how the total rises with each open promise, and return whether any can lower it."""
    found = False
    for index in range(len(goals)):
        goal = goals[index]
        column = tableau.variables[goal["row"]]["column"]
        goal["price"] = 0.0
        if goal["is_open"] and column != NONE and _span(goals, index) > 0:
            goal["price"] = max(entry(tableau, goal["total"], column), 0.0)
            found |= goal["price"] > 0
    return found


@compiled
def _share_without_shortfall(tableau: Tableau, goals: Records, shortfall: float) -> float:
    """The share at which the total shortfall would be zero, if the prices held."""
    budget = -shortfall
    for index in range(len(goals)):
        if goals[index]["price"] > 0:
            budget += goals[index]["price"] * tableau.variables[goals[index]["row"]]["lower"]
    # A goal at its ceiling leaves more for the others, so the share rises until none is added.
    share = -math.inf
    for _ in range(len(goals)):
        left = budget
        slope = 0.0
        for index in range(len(goals)):
            goal = goals[index]
            if goal["price"] == 0.0:
                continue
            if goal["floor"] + share * _span(goals, index) >= goal["ceiling"]:
                left -= goal["price"] * goal["ceiling"]
            else:
                left -= goal["price"] * goal["floor"]
                slope += goal["price"] * _span(goals, index)
        if slope == 0.0 or left / slope <= share:
            break
        share = left / slope
    return min(share, 1.0 - 1e-15)
