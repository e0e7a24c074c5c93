"""The variables' piecewise-linear costs, as the compiled stage gives them.

    cost = base x value + the sum over its kinks of rise x max(side x (value - position), 0)

A field whose name ends in `_at` holds places in `memory`, which the compiled stage fills.
"""

import math
from typing import NamedTuple

from basinkit._util.arrays import Floats, Indices
from basinkit._util.compiling import compiled, inlined
from basinkit.simulation.policy.solver.simplex import NONE, Simplex, locate

_SAME_POSITION = 1e-12


class Costs(NamedTuple):
    base_at: Indices
    kink_starts: Indices  # where each variable's kinks begin, and where the last one's end
    position_at: Indices
    rise_at: Indices
    sides: Floats
    edge_kinks: Indices  # the kink that each of the program's edges comes from
    resting_at: Indices  # the kink at which each variable was left, or NONE


@compiled
def note_resting_places(lp: Simplex, costs: Costs) -> None:
    """So that a variable at a bound follows that bound when the numbers change."""
    for variable in range(len(lp.values)):
        piece = lp.pieces[variable]
        rests = lp.places[variable] == NONE and lp.values[variable] == lp.edges[piece]
        costs.resting_at[variable] = costs.edge_kinks[piece] if rests else NONE


@compiled
def read_costs(lp: Simplex, costs: Costs, memory: Floats) -> None:
    for variable in range(len(lp.values)):
        _sort_kinks(lp, costs, memory, variable)
        kink = costs.resting_at[variable]
        if kink != NONE and math.isfinite(memory[costs.position_at[kink]]):
            lp.values[variable] = memory[costs.position_at[kink]]
        if lp.places[variable] == NONE:
            locate(lp, variable)


@inlined
def _sort_kinks(lp: Simplex, costs: Costs, memory: Floats, variable: int) -> None:
    """By insertion, since they are nearly in order. `slopes` holds the rises until the end."""
    first = last = lp.first_pieces[variable]
    lp.edges[first] = -math.inf
    lp.slopes[first] = memory[costs.base_at[variable]]
    for kink in range(costs.kink_starts[variable], costs.kink_starts[variable + 1]):
        position, rise = memory[costs.position_at[kink]], memory[costs.rise_at[kink]]
        if not (rise > 0 and math.isfinite(position)):
            continue
        if costs.sides[kink] < 0:
            lp.slopes[first] -= rise
        before = last
        while lp.edges[before] > position + _SAME_POSITION:
            before -= 1
        if lp.edges[before] >= position - _SAME_POSITION:
            lp.slopes[before] += rise
            continue
        for piece in range(last, before, -1):
            lp.edges[piece + 1] = lp.edges[piece]
            lp.slopes[piece + 1] = lp.slopes[piece]
            costs.edge_kinks[piece + 1] = costs.edge_kinks[piece]
        lp.edges[before + 1] = position
        lp.slopes[before + 1] = rise
        costs.edge_kinks[before + 1] = kink
        last += 1
    lp.edges[last + 1] = math.inf
    for piece in range(first, last):
        lp.slopes[piece + 1] += lp.slopes[piece]


@compiled
def total_cost(lp: Simplex, costs: Costs, memory: Floats) -> float:
    total = 0.0
    for variable in range(len(lp.values)):
        value = lp.values[variable]
        total += memory[costs.base_at[variable]] * value
        for kink in range(costs.kink_starts[variable], costs.kink_starts[variable + 1]):
            beyond = costs.sides[kink] * (value - memory[costs.position_at[kink]])
            if beyond > 0:
                total += memory[costs.rise_at[kink]] * beyond
    return total
