"""The dual simplex method for a program of a dozen variables, with a bound that rests on nothing.

The method only proposes multipliers for the rows. The bound is then worked out from them by weak
duality, so it holds even if the method stopped early or went wrong.
"""

import math
from typing import Any

from basinkit._util.compiling import compiled, inlined
from basinkit.optimization.bounds.kernel.records import MOST_COLUMNS, ROUNDING, Records, record

_FEASIBLE = 1e-8  # of a typical value
_PIVOT = 1e-9
_MOST_PIVOTS = 60
_NONE = -1
_BY_COLUMN = ("f8", MOST_COLUMNS)

SIMPLEX = record(
    gains=_BY_COLUMN,
    lower=_BY_COLUMN,
    upper=_BY_COLUMN,
    point=_BY_COLUMN,
    reduced_gains=_BY_COLUMN,  # the gains, less what the rows' multipliers account for
    active=("i8", MOST_COLUMNS),
    sides=_BY_COLUMN,  # 1 where a row is active at its upper side, and -1 at its lower
    multipliers=_BY_COLUMN,
    is_equation=("u1", MOST_COLUMNS),
    inverse=("f8", (MOST_COLUMNS, MOST_COLUMNS)),  # row k raises constraint k, and keeps the rest
    weights=_BY_COLUMN,  # the entering constraint as a sum of the active ones
    priced_count="i8",
    priced_rows=("i8", MOST_COLUMNS),  # of the last solve, counted from its first row
    prices=_BY_COLUMN,
)
"""Maximise gains x point between lower and upper. The caller fills in those three.

A basis is one active constraint for each variable: a row, or _NONE for a variable's bound.
"""


@compiled
def maximise(simplex: Any, size: int, rows: Records, first: int, end: int, cutoff: float) -> float:
    """An upper bound under the rows from `first` to `end`. Minus infinity if none can be met.

    It is the optimum, unless that is found to lie below the `cutoff`.
    """
    objective = _start_at_best_corner(simplex, size)
    for _ in range(_MOST_PIVOTS):
        if objective <= cutoff:
            break
        row, column, side, excess = _most_broken(simplex, size, rows, first, end)
        if excess <= _FEASIBLE:
            break
        leaving = _ratio_test(simplex, size, rows, row, column, side)
        if leaving == _NONE:
            if _is_infeasible(simplex, size, rows, row, side):
                return -math.inf
            break
        objective -= excess * _pivot(simplex, size, leaving, excess)
        simplex.active[leaving], simplex.sides[leaving] = row, side
        simplex.is_equation[leaving] = row != _NONE and rows[row].lower == rows[row].upper
    simplex.priced_count = 0
    for k in range(size):
        if simplex.active[k] != _NONE:
            simplex.priced_rows[simplex.priced_count] = simplex.active[k] - first
            simplex.prices[simplex.priced_count] = simplex.sides[k] * simplex.multipliers[k]
            simplex.priced_count += 1
    return bound_by_last_prices(simplex, size, rows, first, end)


@compiled
def bound_by_last_prices(simplex: Any, size: int, rows: Records, first: int, end: int) -> float:
    """An upper bound by weak duality. It is close if the last program solved was like this one."""
    for column in range(size):
        simplex.reduced_gains[column] = simplex.gains[column]
    bound = 0.0
    for k in range(simplex.priced_count):
        if first + simplex.priced_rows[k] < end:
            bound += _price_row(simplex, rows, first + simplex.priced_rows[k], simplex.prices[k])
    return bound + _best_corner(simplex, size)


@inlined
def _start_at_best_corner(simplex: Any, size: int) -> float:
    objective = 0.0
    for column in range(size):
        gain = simplex.gains[column]
        side = 1.0 if gain > 0 else -1.0
        simplex.point[column] = simplex.upper[column] if gain > 0 else simplex.lower[column]
        objective += gain * simplex.point[column]
        simplex.active[column] = _NONE
        simplex.multipliers[column] = abs(gain)
        simplex.is_equation[column] = simplex.lower[column] == simplex.upper[column]
        for other in range(size):
            simplex.inverse[column, other] = 0.0
        simplex.inverse[column, column] = side
    return objective


@inlined
def _most_broken(
    simplex: Any, size: int, rows: Records, first: int, end: int
) -> tuple[int, int, float, float]:
    """The row or else the column, its side, and by how much the point passes that."""
    point = simplex.point
    worst_row, worst_column, side, worst = _NONE, _NONE, 0.0, 0.0
    for number in range(first, end):
        row = rows[number]
        value = 0.0
        for at in range(row.count):
            value += row.values[at] * point[row.columns[at]]
        if value - row.upper > worst:
            worst_row, side, worst = number, 1.0, value - row.upper
        if row.lower - value > worst:
            worst_row, side, worst = number, -1.0, row.lower - value
    # Rows go first: a bound that was derived from a row would hide what the row depends on.
    if worst > _FEASIBLE:
        return worst_row, worst_column, side, worst
    for column in range(size):
        if point[column] - simplex.upper[column] > worst:
            worst_column, side, worst = column, 1.0, point[column] - simplex.upper[column]
        if simplex.lower[column] - point[column] > worst:
            worst_column, side, worst = column, -1.0, simplex.lower[column] - point[column]
    return _NONE, worst_column, side, worst


@inlined
def _ratio_test(simplex: Any, size: int, rows: Records, row: int, column: int, side: float) -> int:
    """The constraint whose multiplier is first to reach zero as the new one's grows."""
    leaving, least_ratio = _NONE, math.inf
    for k in range(size):
        weight = 0.0
        if row == _NONE:
            weight = simplex.inverse[k, column]
        else:
            for at in range(rows[row].count):
                weight += rows[row].values[at] * simplex.inverse[k, rows[row].columns[at]]
        weight *= side
        simplex.weights[k] = weight
        if weight > _PIVOT and not simplex.is_equation[k]:
            ratio = (simplex.multipliers[k] + _PIVOT) / weight  # of ties, the largest pivot wins
            if ratio < least_ratio:
                leaving, least_ratio = k, ratio
    return leaving


@inlined
def _pivot(simplex: Any, size: int, leaving: int, excess: float) -> float:
    """Returns the new constraint's multiplier."""
    inverse = simplex.inverse
    reciprocal = 1 / simplex.weights[leaving]
    multiplier = max(simplex.multipliers[leaving], 0.0) * reciprocal
    for column in range(size):
        inverse[leaving, column] *= reciprocal
        simplex.point[column] -= excess * inverse[leaving, column]
    for k in range(size):
        weight = simplex.weights[k]
        if weight and k != leaving:
            simplex.multipliers[k] -= multiplier * weight
            for column in range(size):
                inverse[k, column] -= weight * inverse[leaving, column]
    simplex.multipliers[leaving] = multiplier
    return float(multiplier)


@compiled
def _is_infeasible(simplex: Any, size: int, rows: Records, row: int, side: float) -> bool:
    """Farkas's lemma: whether the broken row and the active ones add up to an impossible one."""
    for column in range(size):
        simplex.reduced_gains[column] = 0.0
    bound = _price_row(simplex, rows, row, side)
    for k in range(size):
        bound += _price_row(
            simplex, rows, simplex.active[k], -simplex.sides[k] * simplex.weights[k]
        )
    return bound + _best_corner(simplex, size) < -0.5 * _FEASIBLE


@inlined
def _price_row(simplex: Any, rows: Records, number: int, multiplier: float) -> float:
    """Take a multiple of a row out of the reduced gains. Returns the most that it is worth."""
    if number == _NONE:
        return 0.0
    row = rows[number]
    worth = multiplier * (row.upper if multiplier > 0 else row.lower)
    if not math.isfinite(worth):  # the row has no such side
        return 0.0
    for at in range(row.count):
        simplex.reduced_gains[row.columns[at]] -= multiplier * row.values[at]
    return float(worth + ROUNDING * (abs(worth) + abs(multiplier)))


@inlined
def _best_corner(simplex: Any, size: int) -> float:
    """The most that the reduced gains can earn within the bounds."""
    total = 0.0
    for column in range(size):
        gain = simplex.reduced_gains[column]
        earned = gain * (simplex.upper[column] if gain > 0 else simplex.lower[column])
        total += earned + ROUNDING * abs(earned)
    return total
