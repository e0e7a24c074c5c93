"""The value of what a stage leaves, as the least of many cuts, of which few are in the program.

The last rows of the program are slots for cuts, each of the form

    future value - the sum of slope x state - intercept <= 0

The future value is the last column. There is one slot more than can be binding at once.
"""

import math
from typing import NamedTuple

from basinkit._util.arrays import Floats, Indices
from basinkit._util.compiling import compiled, inlined, vectorised
from basinkit.simulation.policy.solver.simplex import NONE, Simplex, locate, optimise

_LEAST_BREACH = 1e-9  # of a cut that is brought into the program


class Cuts(NamedTuple):
    table: Floats  # by cut, its intercept and then its slopes, scaled
    factors: Floats  # that scale those
    columns: Indices  # of the states that the stage leaves, and last of the future value
    entries: Indices  # by slot, where the program has its coefficient of each of those
    held: Indices  # the cut in each slot, or NONE
    states: Floats  # scratch


@vectorised
def interpolate(cuts: Cuts, by_class: Floats, position: float, discount: float) -> None:
    """Fill the table for a hydrologic state, given as a position among the classes."""
    lower = min(int(position), len(by_class) - 1)
    upper = min(lower + 1, len(by_class) - 1)
    share = position - lower
    for cut in range(by_class.shape[1]):
        for term in range(by_class.shape[2]):
            blend = (1 - share) * by_class[lower, cut, term] + share * by_class[upper, cut, term]
            cuts.table[cut, term] = discount * cuts.factors[term] * blend


@compiled
def fill_slots(lp: Simplex, cuts: Cuts, count: int) -> None:
    """With the cuts that were binding. One at least is needed, to bound the future value."""
    first = len(lp.values) - len(cuts.held)
    is_bounded = False
    for slot in range(len(cuts.held)):
        is_kept = cuts.held[slot] < count and lp.places[first + slot] == NONE
        cut = cuts.held[slot] if is_kept else NONE
        _write(lp, cuts, slot, cut)
        is_bounded |= cut != NONE
    if not is_bounded:
        _write(lp, cuts, 0, 0)


@compiled
def optimise_with_cuts(lp: Simplex, cuts: Cuts, count: int) -> bool:
    """Optimise, and bring in the cut that is broken most, until none is."""
    for _ in range(50 + 20 * len(cuts.held)):
        if not optimise(lp):
            return False
        cut, value = _lowest(lp, cuts, count)
        if value >= lp.values[cuts.columns[-1]] - _LEAST_BREACH * (1 + 1e-3 * abs(value)):
            return True
        if not _bring_in(lp, cuts, cut, value):
            return True
    return False


@vectorised
def _lowest(lp: Simplex, cuts: Cuts, count: int) -> tuple[int, float]:
    cuts.states[0] = 1.0
    for state in range(len(cuts.columns) - 1):
        cuts.states[state + 1] = lp.values[cuts.columns[state]]
    lowest, least = 0, math.inf
    for cut in range(count):
        value = 0.0
        for term in range(len(cuts.states)):
            value += cuts.table[cut, term] * cuts.states[term]
        if value < least:
            lowest, least = cut, value
    return lowest, least


@compiled
def _bring_in(lp: Simplex, cuts: Cuts, cut: int, value: float) -> bool:
    """In place of the slackest cut. False if it is there already, and broken only by rounding."""
    first = len(lp.values) - len(cuts.held)
    slackest, least = NONE, math.inf
    for slot in range(len(cuts.held)):
        if cuts.held[slot] == cut:
            return False
        activity = -math.inf if cuts.held[slot] == NONE else lp.values[first + slot]
        if lp.places[first + slot] != NONE and activity < least:
            slackest, least = slot, activity
    if slackest == NONE:
        return False
    _write(lp, cuts, slackest, cut)
    variable = first + slackest
    lp.values[variable] = lp.values[cuts.columns[-1]] - value
    locate(lp, variable)
    # A basic row changes only its own place in the inverse.
    own_place = lp.places[variable]
    for row in range(len(lp.basis)):
        lp.inverse[row, own_place] = 0.0
    lp.inverse[len(lp.basis) - len(cuts.held) + slackest, own_place] = -1.0
    for term in range(len(cuts.columns)):
        place = lp.places[cuts.columns[term]]
        if place != NONE:
            coefficient = lp.entries[cuts.entries[slackest, term]]
            for row in range(len(lp.basis)):
                lp.inverse[row, own_place] += coefficient * lp.inverse[row, place]
    return True


@inlined
def _write(lp: Simplex, cuts: Cuts, slot: int, cut: int) -> None:
    is_empty = cut == NONE
    cuts.held[slot] = cut
    row = len(lp.basis) - len(cuts.held) + slot
    lp.constants[row] = -1.0 if is_empty else -cuts.table[cut, 0]
    for state in range(len(cuts.columns) - 1):
        lp.entries[cuts.entries[slot, state]] = 0.0 if is_empty else -cuts.table[cut, state + 1]
    lp.entries[cuts.entries[slot, -1]] = 0.0 if is_empty else 1.0
