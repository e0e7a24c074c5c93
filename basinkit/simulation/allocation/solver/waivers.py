"""Limits that are waived while a condition is zero, by restricted basis entry.

Dead storage is one: a lake may be below it, but only while it releases nothing. That is not
convex. Each step starts with every such limit in force. A limit is switched with its condition
only where both are at zero and the switch helps, so nothing is done merely to have one waived.
"""

import math

from basinkit._util.compiling import compiled, expanded
from basinkit.simulation.allocation.solver.records import NONE, Records, Tableau
from basinkit.simulation.allocation.solver.simplex import (
    OPTIMAL,
    is_better,
    note_values,
    prefers_upper,
    reoptimise,
    set_bounds,
    tolerance,
)

_MOST_SWITCHES = 6  # of one limit in a step; more would be cycling at a degenerate point


@compiled
def switch_waivers(tableau: Tableau, waivers: Records) -> bool:
    """Make every switch that helps, and return whether there was any."""
    switched = False
    again = True
    while again:
        again = False
        for index in range(len(waivers)):
            if waivers[index]["switches"] < _MOST_SWITCHES and _try_switch(tableau, waivers, index):
                switched = again = True
    return switched


@expanded
def _try_switch(tableau: Tableau, waivers: Records, index: int) -> bool:
    waiver = waivers[index]
    if waiver["switches"] % 2 == 1:
        helps = _would_rise(tableau, waiver["condition"]) and _is_at(tableau, waiver["excess"], 0.0)
    elif _is_at(tableau, waiver["condition"], waiver["zero"]):
        helps = _would_rise(tableau, waiver["excess"])
    else:
        is_broken = not _is_at(tableau, waiver["breach"], 0.0)
        is_in_the_way = is_broken or _would_rise(tableau, waiver["excess"])
        return is_in_the_way and waiver["rank"] != NONE and _try_waiving(tableau, waivers, index)
    if helps:
        _switch(tableau, waivers, index)
        reoptimise(tableau)
    return helps


@expanded
def _try_waiving(tableau: Tableau, waivers: Records, index: int) -> bool:
    """Bring the condition of a limit to zero, unless that is impossible or worse."""
    note_values(tableau)
    _switch(tableau, waivers, index)
    if reoptimise(tableau) == OPTIMAL and is_better(tableau):
        return True
    _switch(tableau, waivers, index)
    reoptimise(tableau)
    waivers[index]["switches"] = _MOST_SWITCHES
    return False


@compiled
def _switch(tableau: Tableau, waivers: Records, index: int) -> None:
    waiver = waivers[index]
    waiver["switches"] += 1
    is_waived = waiver["switches"] % 2 == 1
    set_bounds(tableau, waiver["excess"], 0.0, math.inf if is_waived else 0.0)
    set_bounds(tableau, waiver["condition"], -math.inf, waiver["zero"] if is_waived else math.inf)


@compiled
def _would_rise(tableau: Tableau, index: int) -> bool:
    """Whether only its upper bound keeps a variable from rising."""
    column = tableau.variables[index]["column"]
    return bool(column != NONE and prefers_upper(tableau, column))


@compiled
def _is_at(tableau: Tableau, index: int, value: float) -> bool:
    """Whether a variable is at a value, or below it."""
    return bool(tableau.variables[index]["value"] <= value + 100 * tolerance(tableau, index))
