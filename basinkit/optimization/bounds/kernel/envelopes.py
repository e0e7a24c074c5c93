"""Linear cuts that every point of an operation meets, while its operands stay in their ranges."""

import math
from typing import Any

from basinkit._util.arrays import Floats, Indices
from basinkit._util.compiling import compiled, compiled_entry, inlined
from basinkit.optimization.bounds.kernel.records import (
    EITHER,
    FUNCTION,
    PRODUCT,
    ROUNDING,
    ZERO,
    Functions,
    Records,
)
from basinkit.optimization.bounds.kernel.univariate import result_and_slope, support

_STEEPEST = 1e7  # a cut with a larger coefficient is left out, for no solver could use it
_TOUCHES = 1e-7  # of a typical value
_NARROW = 1e-9
_BULGE = 0.01  # of a typical value
_HULL_ITERATIONS = 30


@compiled_entry
def cut_operations(
    operations: Records,
    functions: Functions,
    lower: Floats,
    upper: Floats,
    point: Floats,
    anywhere: bool,
    cuts: Records,
    owners: Indices,
) -> int:
    """Write cuts from row 0, and each one's operation into `owners`. Returns their number.

    With an empty `point` they are the envelopes. Otherwise they are the cuts of functions that are
    deepest at that point, if it breaks them or they are wanted `anywhere`.
    """
    count = ZERO
    for number in range(len(operations)):
        operation = operations[number]
        before = count
        if not len(point):
            count = add_envelope(operation, functions, lower, upper, cuts, count)
        elif operation.kind == FUNCTION:
            for sign in (1.0, -1.0):
                result = math.inf if anywhere else sign * point[operation.result]
                place = point[operation.left]
                count = _add_deepest(
                    operation, functions, sign, lower, upper, place, result, cuts, count
                )
        for cut in range(before, count):
            owners[cut] = number
    return count


@compiled_entry
def measure_errors(
    operations: Records, functions: Functions, point: Floats, errors: Floats
) -> None:
    """By how much a point misses each operation."""
    for number in range(len(operations)):
        operation = operations[number]
        left, right = point[operation.left], point[operation.right]
        if operation.kind == EITHER:
            errors[number] = max(min(left, right), 0.0)
        elif operation.kind == PRODUCT:
            errors[number] = abs(left * right - point[operation.result])
        else:
            value, _ = result_and_slope(functions, operation, left)
            errors[number] = abs(value - point[operation.result]) if math.isfinite(value) else 1.0


@compiled
def add_envelope(
    operation: Any, functions: Functions, lower: Floats, upper: Floats, cuts: Records, count: int
) -> int:
    """Write at most CUTS_PER_OPERATION rows from row `count`. Returns the new count."""
    left, right = operation.left, operation.right
    if operation.kind == PRODUCT:
        # McCormick (1976): (left - a)(right - b) has a known sign if a and b are ends of ranges.
        count = _add_corner(operation, lower[left], lower[right], -1.0, cuts, count)
        count = _add_corner(operation, upper[left], upper[right], -1.0, cuts, count)
        count = _add_corner(operation, lower[left], upper[right], 1.0, cuts, count)
        return _add_corner(operation, upper[left], lower[right], 1.0, cuts, count)
    if operation.kind == EITHER:
        # left / its most + right / its most <= 1, for one of the two is at most zero.
        larger = max(upper[left], upper[right])
        if min(upper[left], upper[right]) <= _NARROW or larger == math.inf:
            return count
        row = open_row(cuts[count], upper[left] * upper[right] / larger * (1 + ROUNDING))
        add_entry(row, left, upper[right] / larger)
        add_entry(row, right, upper[left] / larger)
        return count + 1
    least, most = lower[left], upper[left]
    slope = _chord(operation, functions, least, most)
    if not math.isfinite(slope):  # the range is one point, or has no end
        slope = result_and_slope(functions, operation, 0.5 * (least + most))[1]
    above, _ = support(functions, operation, 1.0, slope, least, most)
    below, _ = support(functions, operation, -1.0, -slope, least, most)
    count = _add_line(operation, 1.0, slope, above, cuts, count)
    count = _add_line(operation, -1.0, -slope, below, cuts, count)
    if _BULGE < above + below < math.inf:  # the side that bulges gets two tangents more
        at_ends = result_and_slope(functions, operation, least)[0] - slope * least
        sign = 1.0 if above - at_ends > below + at_ends else -1.0
        for share in (1 / 6, 5 / 6):
            tangent = (
                sign * result_and_slope(functions, operation, least + share * (most - least))[1]
            )
            height, _ = support(functions, operation, sign, tangent, least, most)
            count = _add_line(operation, sign, tangent, height, cuts, count)
    return count


@inlined
def _add_corner(
    operation: Any, left_end: float, right_end: float, sign: float, cuts: Records, count: int
) -> int:
    """sign x (result - right_end x left - left_end x right + left_end x right_end) <= 0."""
    if max(abs(left_end), abs(right_end)) > _STEEPEST:
        return count
    corner = left_end * right_end
    row = open_row(cuts[count], -sign * corner + ROUNDING * abs(corner))
    add_entry(row, operation.result, sign)
    add_entry(row, operation.left, -sign * right_end)
    add_entry(row, operation.right, -sign * left_end)
    return count + 1


@inlined
def _add_line(
    operation: Any, sign: float, slope: float, height: float, cuts: Records, count: int
) -> int:
    """sign x result - slope x operand <= height."""
    if not (math.isfinite(height) and abs(slope) <= _STEEPEST):
        return count
    row = open_row(cuts[count], height)
    add_entry(row, operation.result, sign)
    add_entry(row, operation.left, -slope)
    return count + 1


@compiled
def _add_deepest(
    operation: Any,
    functions: Functions,
    sign: float,
    lower: Floats,
    upper: Floats,
    place: float,
    result: float,
    cuts: Records,
    count: int,
) -> int:
    """The tangent of the concave envelope of sign x the function, if the result is above it."""
    least, most = lower[operation.left], upper[operation.left]
    place = min(max(place, least), most)
    value, slope = result_and_slope(functions, operation, place)
    slope *= sign
    height, _ = support(functions, operation, sign, slope, least, most)
    if not height + slope * place <= sign * value + _TOUCHES:
        # The envelope is a chord here. Its ends are found as in the quickhull algorithm.
        left, right = least, most
        for iteration in range(_HULL_ITERATIONS):
            chord = sign * _chord(operation, functions, left, right)
            if not math.isfinite(chord):
                break
            slope = chord
            height, peak = support(functions, operation, sign, slope, least, most)
            at_left = sign * result_and_slope(functions, operation, left)[0] - slope * left
            if height <= at_left + _TOUCHES:
                if iteration == 0:
                    return count  # the envelope has this one
                break
            if peak < place:
                left = peak
            else:
                right = peak
    if result - slope * place <= height + 10 * _TOUCHES:
        return count
    return _add_line(operation, sign, slope, height, cuts, count)


@inlined
def _chord(operation: Any, functions: Functions, left: float, right: float) -> float:
    if not _NARROW < right - left < math.inf:
        return math.nan
    at_left, _ = result_and_slope(functions, operation, left)
    at_right, _ = result_and_slope(functions, operation, right)
    return (at_right - at_left) / (right - left)


@inlined
def open_row(row: Any, upper: float) -> Any:
    """Empty a short row, and leave it no lower side."""
    row.count, row.lower, row.upper = 0, -math.inf, upper
    return row


@inlined
def add_entry(row: Any, column: int, value: float) -> None:
    if value:
        row.columns[row.count], row.values[row.count] = column, value
        row.count += 1
