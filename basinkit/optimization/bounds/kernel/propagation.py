"""Narrowing the variables' ranges by interval arithmetic: feasibility-based bound tightening."""

import math
from typing import Any

from basinkit._util.arrays import Floats
from basinkit._util.compiling import compiled, compiled_entry, inlined
from basinkit.optimization.bounds.kernel.records import (
    FUNCTION,
    PRODUCT,
    ROUNDING,
    Functions,
    System,
)
from basinkit.optimization.bounds.kernel.univariate import support

_SLACK = 1e-9  # of a row's typical value, so that a limit that is met exactly stays feasible
_NOT_WHOLE = 1e-6
_PROGRESS = 0.01  # a range that shrinks by this share is worth another sweep
_HUGE = 1e13  # typical values; a limit beyond this is of no use, and would swamp sums


@compiled_entry
def narrow_ranges(
    system: System, functions: Functions, lower: Floats, upper: Floats, sweeps: int
) -> bool:
    """`propagate`, for Python to call."""
    return propagate(system, functions, lower, upper, sweeps)


@compiled
def propagate(
    system: System, functions: Functions, lower: Floats, upper: Floats, sweeps: int
) -> bool:
    """Narrow the ranges in place, and lose no feasible point. False if there is none."""
    count = len(system.rows)
    for sweep in range(sweeps):
        changes = 0
        for position in range(count):
            # Every second sweep runs backwards, to carry limits against the flow of time.
            row = system.rows[count - 1 - position if sweep % 2 else position]
            changes += _by_row(row, system.entries, lower, upper)
        for operation in system.operations:
            changes += _by_operation(operation, functions, lower, upper)
        for column in range(len(system.integer)):
            if system.integer[column]:
                changes += _to_whole_numbers(column, lower, upper)
            if lower[column] > upper[column]:
                return False
        if not changes:
            break
    return True


@inlined
def _by_row(row: Any, entries: Any, lower: Floats, upper: Floats) -> int:
    """Limit each variable by what the row leaves it. Returns how many ranges shrank by much."""
    least = most = 0.0
    unlimited_below = unlimited_above = 0  # entries, which are left out of those sums
    least_size = most_size = 0.0
    for at in range(row.first, row.end):
        low, high = _range_of_entry(entries[at], lower, upper)
        if low == -math.inf:
            unlimited_below += 1
        else:
            least += low
            least_size += abs(low)
        if high == math.inf:
            unlimited_above += 1
        else:
            most += high
            most_size += abs(high)
    headroom = row.upper - least + _SLACK + ROUNDING * (least_size + abs(row.upper))
    footroom = most - row.lower + _SLACK + ROUNDING * (most_size + abs(row.lower))
    changes = 0
    for at in range(row.first, row.end):
        entry = entries[at]
        low, high = _range_of_entry(entry, lower, upper)
        ceiling, floor = math.inf, -math.inf
        if unlimited_below == 0:
            ceiling = low + headroom
        elif unlimited_below == 1 and low == -math.inf:
            ceiling = headroom
        if unlimited_above == 0:
            floor = high - footroom
        elif unlimited_above == 1 and high == math.inf:
            floor = -footroom
        if ceiling < high or floor > low:
            if entry.value < 0:
                floor, ceiling = ceiling, floor
            changes += _narrow(
                entry.column, floor / entry.value, ceiling / entry.value, lower, upper
            )
    return changes


@inlined
def _range_of_entry(entry: Any, lower: Floats, upper: Floats) -> tuple[float, float]:
    at_lower, at_upper = entry.value * lower[entry.column], entry.value * upper[entry.column]
    return (at_lower, at_upper) if entry.value > 0 else (at_upper, at_lower)


@inlined
def _by_operation(operation: Any, functions: Functions, lower: Floats, upper: Floats) -> int:
    result, left, right = operation.result, operation.left, operation.right
    if lower[left] > upper[left] or lower[right] > upper[right]:
        return 0
    if operation.kind == FUNCTION:
        most, _ = support(functions, operation, 1.0, 0.0, lower[left], upper[left])
        least, _ = support(functions, operation, -1.0, 0.0, lower[left], upper[left])
        if most == -math.inf:  # it has no value anywhere in the range
            lower[result], upper[result] = 1.0, 0.0
            return 1
        return _narrow(result, -least, most, lower, upper)
    if operation.kind == PRODUCT:
        least, most = _product(lower[left], upper[left], lower[right], upper[right])
        changes = _narrow(result, least, most, lower, upper)
        changes += _by_quotient(left, result, right, lower, upper)
        return changes + _by_quotient(right, result, left, lower, upper)
    if lower[left] > _NOT_WHOLE:
        return _narrow(right, -math.inf, _SLACK, lower, upper)
    if lower[right] > _NOT_WHOLE:
        return _narrow(left, -math.inf, _SLACK, lower, upper)
    return 0


@inlined
def _by_quotient(factor: int, product: int, other: int, lower: Floats, upper: Floats) -> int:
    """A factor is the product over the other factor, unless that may be zero."""
    if lower[other] <= 0 <= upper[other] or lower[other] > upper[other]:
        return 0
    least, most = _product(lower[product], upper[product], 1 / upper[other], 1 / lower[other])
    return _narrow(factor, least, most, lower, upper)


@inlined
def _product(low: float, high: float, other_low: float, other_high: float) -> tuple[float, float]:
    """The range of a product, rounded outwards."""
    first, second = _times(low, other_low), _times(low, other_high)
    third, fourth = _times(high, other_low), _times(high, other_high)
    least, most = min(first, second, third, fourth), max(first, second, third, fourth)
    return least - ROUNDING * abs(least), most + ROUNDING * abs(most)


@inlined
def _times(one: float, other: float) -> float:
    """Zero times infinity is zero here."""
    return one * other if one and other else 0.0


@compiled
def _to_whole_numbers(column: int, lower: Floats, upper: Floats) -> int:
    least, most = lower[column], upper[column]
    if abs(least) < _HUGE:
        least = math.ceil(least - _NOT_WHOLE)
    if abs(most) < _HUGE:
        most = math.floor(most + _NOT_WHOLE)
    return _narrow(column, least, most, lower, upper)


@inlined
def _narrow(column: int, least: float, most: float, lower: Floats, upper: Floats) -> int:
    """Returns 1 if the range shrank by much."""
    width = upper[column] - lower[column]
    gain = 0.0
    if least > lower[column] and least > -_HUGE:
        gain += least - lower[column]
        lower[column] = least
    if most < upper[column] and most < _HUGE:
        gain += upper[column] - most
        upper[column] = most
    return int(gain > _NOT_WHOLE and gain >= _PROGRESS * width)
