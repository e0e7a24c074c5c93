"""The primal simplex method for convex, piecewise-linear costs (Fourer 1985).

    minimise the sum of cost_j(value_j), where row_r = constant_r + the sum of entry x column

The variables are the columns and then the rows. None has a bound, for a bound is a steep piece
of its cost. So every basis is feasible, and the method can start from the last one however much
the numbers have changed. The program is small, and the inverse of its basis is kept whole.
"""

import math
from typing import NamedTuple

import numpy as np

from basinkit._util.arrays import Floats, Indices
from basinkit._util.compiling import compiled, inlined, vectorised

NONE = -1  # in place of an index
_LEAST_GAIN = 1e-10  # for each unit of a variable that is to enter
_LEAST_PIVOT = 1e-9
_LEAST_PIVOT_OF_NEW_INVERSE = 1e-7
_OVERSHOOT = 1e-9  # by which a variable may pass an edge, so that a larger pivot can be had
_NEGLIGIBLE = 1e-14
_PIVOTS_ON_DUALS = 16  # after which they are found afresh, and not updated


class Simplex(NamedTuple):
    """A program with its basis. All its numbers are scaled to be about one.

    A variable's cost has the slope `slopes[s]` from `edges[s]` to `edges[s + 1]`, for the pieces s
    from `first_pieces[variable]` on. Its first and its last edge are infinite.
    """

    fixed: int  # the number of columns, from the first, that keep their values
    column_starts: Indices  # where each column's entries begin, and where the last one's end
    entry_rows: Indices
    entries: Floats
    constants: Floats
    first_pieces: Indices
    edges: Floats
    slopes: Floats
    values: Floats
    pieces: Indices  # the one that each variable lies on, or at whose lower edge it rests
    places: Indices  # of each variable in the basis, or NONE
    basis: Indices
    inverse: Floats  # of the basis, transposed: by row, and then by place
    duals: Floats
    direction: Floats  # by place: the inverse times the entering variable's column
    moving: Indices  # the places at which that is not zero
    scratch: Floats


@compiled
def start_from_rows(lp: Simplex) -> None:
    """Make the rows the basis."""
    columns = len(lp.column_starts) - 1
    for column in range(columns):
        lp.places[column] = NONE
    for row in range(len(lp.basis)):
        lp.basis[row] = columns + row
        lp.places[columns + row] = row


@compiled
def invert_basis(lp: Simplex) -> None:
    """By Gauss-Jordan elimination. A column that would make it singular gives way to a row."""
    columns = len(lp.column_starts) - 1
    rows = len(lp.basis)
    for row in range(rows):
        for place in range(rows):
            lp.inverse[row, place] = 0.0
        lp.inverse[row, row] = -1.0
        # For now, NONE marks a place that is free for a column.
        lp.basis[row] = NONE
        if lp.places[columns + row] != NONE:
            lp.basis[row] = columns + row
            lp.places[columns + row] = row
    for column in range(columns):
        if lp.places[column] == NONE:
            continue
        count = _find_direction(lp, column)
        best, largest = NONE, _LEAST_PIVOT_OF_NEW_INVERSE
        for place in lp.moving[:count]:
            if lp.basis[place] == NONE and abs(lp.direction[place]) > largest:
                best, largest = place, abs(lp.direction[place])
        lp.places[column] = best
        if best != NONE:
            _update_inverse(lp, best, count)
            lp.basis[best] = column
    for row in range(rows):
        if lp.basis[row] == NONE:
            lp.basis[row] = columns + row
            lp.places[columns + row] = row


@vectorised
def find_basic_values(lp: Simplex) -> None:
    """From the values of the other variables."""
    columns = len(lp.column_starts) - 1
    rows = len(lp.basis)
    for row in range(rows):
        is_basic = lp.places[columns + row] != NONE
        lp.scratch[row] = (0.0 if is_basic else lp.values[columns + row]) - lp.constants[row]
        lp.direction[row] = 0.0
    for column in range(columns):
        if lp.places[column] == NONE:
            for entry in range(lp.column_starts[column], lp.column_starts[column + 1]):
                lp.scratch[lp.entry_rows[entry]] -= lp.entries[entry] * lp.values[column]
    for row in range(rows):
        amount = lp.scratch[row]
        for place in range(rows):
            lp.direction[place] += amount * lp.inverse[row, place]
    for place in range(rows):
        lp.values[lp.basis[place]] = lp.direction[place]


@inlined
def locate(lp: Simplex, variable: int) -> None:
    """Find the piece that a variable lies on. A basic one at an edge takes the flatter side."""
    value = lp.values[variable]
    margin = 0.0 if lp.places[variable] == NONE else _OVERSHOOT
    piece = lp.first_pieces[variable]
    while lp.edges[piece + 1] <= value + margin:
        is_at_edge = lp.edges[piece + 1] > value - margin
        if is_at_edge and abs(lp.slopes[piece]) < abs(lp.slopes[piece + 1]):
            break
        piece += 1
    lp.pieces[variable] = piece


@compiled
def optimise(lp: Simplex) -> bool:
    """Pivot until nothing can gain. False if that did not come about."""
    most_pivots = 100 + 10 * len(lp.values)
    for pivots in range(most_pivots):
        if pivots % _PIVOTS_ON_DUALS == 0:
            _find_duals(lp)
        entering, sign, rate = _choose_entering(lp, pivots > most_pivots // 2)
        if entering == NONE and pivots % _PIVOTS_ON_DUALS:
            _find_duals(lp)
            entering, sign, rate = _choose_entering(lp, False)
        if entering == NONE:
            return True
        if not _move(lp, entering, sign, rate):
            return False
    return False


@inlined
def price(lp: Simplex, variable: int) -> float:
    """What the basic variables save as this one rises by a unit."""
    columns = len(lp.column_starts) - 1
    if variable >= columns:
        return float(-lp.duals[variable - columns])
    total = 0.0
    for entry in range(lp.column_starts[variable], lp.column_starts[variable + 1]):
        total += lp.entries[entry] * lp.duals[lp.entry_rows[entry]]
    return total


@vectorised
def _find_duals(lp: Simplex) -> None:
    columns = len(lp.column_starts) - 1
    rows = len(lp.basis)
    for place in range(rows):
        lp.scratch[place] = lp.slopes[lp.pieces[lp.basis[place]]]
    for row in range(rows):
        own_place = lp.places[columns + row]
        if own_place != NONE:
            lp.duals[row] = -lp.scratch[own_place]
            continue
        total = 0.0
        for place in range(rows):
            total += lp.inverse[row, place] * lp.scratch[place]
        lp.duals[row] = total


@inlined
def _change_duals(lp: Simplex, place: int, change: float) -> None:
    """For a change in the slope of the basic variable at this place."""
    for row in range(len(lp.basis)):
        lp.duals[row] += change * lp.inverse[row, place]


@compiled
def _choose_entering(lp: Simplex, may_be_cycling: bool) -> tuple[int, float, float]:
    """The variable that gains most, which way it moves, and the cost's rate of change.

    To end a cycle it is the first that gains at all (Bland 1977).
    """
    entering, sign, rate = NONE, 0.0, -_LEAST_GAIN
    for variable in range(lp.fixed, len(lp.values)):
        if lp.places[variable] != NONE:
            continue
        saving = price(lp, variable)
        piece = lp.pieces[variable]
        below = piece - 1 if lp.values[variable] == lp.edges[piece] else piece
        if lp.slopes[piece] - saving < rate:
            entering, sign, rate = variable, 1.0, lp.slopes[piece] - saving
        elif saving - lp.slopes[below] < rate:
            entering, sign, rate = variable, -1.0, saving - lp.slopes[below]
        if may_be_cycling and entering != NONE:
            break
    return entering, sign, rate


@compiled
def _move(lp: Simplex, entering: int, sign: float, rate: float) -> bool:
    """Move a variable, past edge after edge, for as long as the cost falls. False if for ever."""
    count = _find_direction(lp, entering)
    if sign < 0 and lp.values[entering] == lp.edges[lp.pieces[entering]]:
        lp.pieces[entering] -= 1
    while True:
        variable, speed = _first_to_reach_an_edge(lp, entering, sign, count)
        if variable == NONE:
            return False
        piece = lp.pieces[variable]
        edge = piece + 1 if speed > 0 else piece
        rate += abs(speed) * (lp.slopes[edge] - lp.slopes[edge - 1])
        if rate > -_LEAST_GAIN:
            break
        lp.pieces[variable] = piece + 1 if speed > 0 else piece - 1
        if variable != entering:
            _change_duals(
                lp, lp.places[variable], lp.slopes[lp.pieces[variable]] - lp.slopes[piece]
            )
    distance = max((lp.edges[edge] - lp.values[variable]) / speed, 0.0)
    lp.values[entering] += sign * distance
    for place in lp.moving[:count]:
        lp.values[lp.basis[place]] -= sign * distance * lp.direction[place]
    lp.values[variable] = lp.edges[edge]
    lp.pieces[variable] = edge
    if variable != entering:
        place = lp.places[variable]
        reduced_cost = lp.slopes[lp.pieces[entering]] - price(lp, entering)
        _update_inverse(lp, place, count)
        _change_duals(lp, place, reduced_cost)
        lp.basis[place] = entering
        lp.places[entering] = place
        lp.places[variable] = NONE
    return True


@inlined
def _first_to_reach_an_edge(
    lp: Simplex, entering: int, sign: float, count: int
) -> tuple[int, float]:
    """The ratio test. It gives the variable, and its change for each unit of the move."""
    first, its_speed, nearest = NONE, 0.0, math.inf
    for index in range(-1, count):
        variable = entering if index < 0 else lp.basis[lp.moving[index]]
        speed = sign if index < 0 else -sign * lp.direction[lp.moving[index]]
        if abs(speed) < _LEAST_PIVOT:
            continue
        edge = lp.edges[lp.pieces[variable] + (speed > 0)]
        distance = (edge - lp.values[variable] + np.copysign(_OVERSHOOT, speed)) / speed
        if distance < nearest:
            first, its_speed, nearest = variable, speed, distance
    return first, its_speed


@vectorised
def _find_direction(lp: Simplex, variable: int) -> int:
    """Fill `direction` and `moving`, and return the count of the latter."""
    columns = len(lp.column_starts) - 1
    rows = len(lp.basis)
    if variable >= columns:
        for place in range(rows):
            lp.direction[place] = -lp.inverse[variable - columns, place]
    else:
        for place in range(rows):
            lp.direction[place] = 0.0
        for entry in range(lp.column_starts[variable], lp.column_starts[variable + 1]):
            row, factor = lp.entry_rows[entry], lp.entries[entry]
            own_place = lp.places[columns + row]
            if own_place != NONE:  # then its row of the inverse has just that one entry
                lp.direction[own_place] -= factor
            elif factor != 0:
                for place in range(rows):
                    lp.direction[place] += factor * lp.inverse[row, place]
    count = 0
    for place in range(rows):
        lp.moving[count] = place
        count += abs(lp.direction[place]) > _NEGLIGIBLE
    return count


@compiled
def _update_inverse(lp: Simplex, leaving: int, count: int) -> None:
    """For the variable whose `direction` was found to take this place in the basis."""
    pivot = lp.direction[leaving]
    for row in range(len(lp.basis)):
        if abs(lp.inverse[row, leaving]) <= _NEGLIGIBLE:
            lp.inverse[row, leaving] = 0.0
            continue
        factor = lp.inverse[row, leaving] / pivot
        for index in range(count):
            lp.inverse[row, lp.moving[index]] -= factor * lp.direction[lp.moving[index]]
        lp.inverse[row, leaving] = factor
