"""The highest that a function of one variable rises above a line: its support."""

import math
from typing import Any

from basinkit._util.compiling import compiled, inlined
from basinkit.optimization.bounds.kernel.records import (
    ARCTANGENT,
    EXPONENTIAL,
    LOGARITHM,
    POLYNOMIAL,
    POWER,
    POWER_LAW,
    ROUNDING,
    TANH,
    Functions,
)

_FAR = 1e15  # a peak beyond this is not looked for, and counts as infinitely high
_CLOSE = 1e-8  # to a peak, in typical values of the result
_MOST_ITERATIONS = 200


@compiled
def support(
    functions: Functions, operation: Any, sign: float, slope: float, lower: float, upper: float
) -> tuple[float, float]:
    """An upper bound on  sign x result - slope x operand  for an operand from lower to upper.

    Returns the bound, and about where it is reached. It is minus infinity if the function has no
    value there.
    """
    one_end = operation.scale * lower + operation.shift
    other_end = operation.scale * upper + operation.shift
    start, end = min(one_end, other_end), max(one_end, other_end)
    weight = sign * operation.factor
    tilt = slope / operation.scale
    highest, place = -math.inf, start
    for number in range(operation.first_piece, operation.end_piece):
        piece = functions.pieces[number]
        if piece.start > end:
            break
        if piece.end < start:
            continue
        left, right = max(start, piece.start), min(end, piece.end)
        height, x = _peak(piece, functions.numbers, weight, tilt, left, right)
        if height > highest:
            highest, place = height, x
    offset = tilt * operation.shift
    return highest + offset + ROUNDING * abs(offset), (place - operation.shift) / operation.scale


@compiled
def result_and_slope(functions: Functions, operation: Any, operand: float) -> tuple[float, float]:
    """The operation's result and its derivative. Both are NaN where it has no value."""
    x = operation.scale * operand + operation.shift
    for number in range(operation.first_piece, operation.end_piece):
        piece = functions.pieces[number]
        if piece.start <= x <= piece.end:
            value, slope = _evaluate(piece, functions.numbers, x)
            return operation.factor * value, operation.factor * operation.scale * slope
    return math.nan, math.nan


@inlined
def _peak(
    piece: Any, numbers: Any, weight: float, tilt: float, left: float, right: float
) -> tuple[float, float]:
    """An upper bound on  weight x f(x) - tilt x  over part of one piece, and its place."""
    left_height, left_rise = _tilted(piece, numbers, weight, tilt, left)
    right_height, right_rise = _tilted(piece, numbers, weight, tilt, right)
    if weight * piece.bend > 0:  # convex, so highest at an end
        return (left_height, left) if left_height > right_height else (right_height, right)
    if left_rise <= 0:
        return left_height, left
    if right_rise >= 0:
        return right_height, right
    if left < -_FAR or right > _FAR:
        left, right = max(left, -_FAR), min(right, _FAR)
        _, left_rise = _tilted(piece, numbers, weight, tilt, left)
        _, right_rise = _tilted(piece, numbers, weight, tilt, right)
    if not left_rise > 0 > right_rise:
        return math.inf, right
    # The peak lies between left and right, and below every tangent, for the piece is concave.
    bound, x = math.inf, left
    for iteration in range(_MOST_ITERATIONS):
        share = left_rise / (left_rise - right_rise)  # by false position
        if iteration % 3 == 2 or not 0 < share < 1:
            share = 0.5
        x = left + share * (right - left)
        height, rise = _tilted(piece, numbers, weight, tilt, x)
        if rise > 0:
            left, left_rise = x, rise
        else:
            right, right_rise = x, rise
        tangent_gain = abs(rise) * (right - left)
        if height + tangent_gain < bound:
            bound = height + tangent_gain
        if tangent_gain <= _CLOSE:
            break
    return bound, x


@inlined
def _tilted(piece: Any, numbers: Any, weight: float, tilt: float, x: float) -> tuple[float, float]:
    """weight x f(x) - tilt x, rounded up, and its derivative."""
    value, slope = _evaluate(piece, numbers, x)
    line = tilt * x if tilt else 0.0
    height = weight * value - line
    if math.isfinite(height):
        height += ROUNDING * (1 + abs(weight * value) + abs(line))
    elif math.isnan(height):  # infinity less infinity
        height = math.inf
    return height, weight * slope - tilt


@inlined
def _evaluate(piece: Any, numbers: Any, x: float) -> tuple[float, float]:
    """A piece's value and derivative."""
    if piece.kind != POLYNOMIAL:
        return _evaluate_transcendental(piece, numbers, x)
    along = x - numbers[piece.first]
    last = piece.first + piece.count - 1
    value, slope = numbers[last], 0.0
    for at in range(last - 1, piece.first, -1):  # Horner's rule
        slope = value if at == last - 1 else slope * along + value
        value = value * along + numbers[at]
    return value, slope


@compiled
def _evaluate_transcendental(piece: Any, numbers: Any, x: float) -> tuple[float, float]:
    kind, first = piece.kind, piece.first
    if kind == POWER:
        sign, side, exponent = numbers[first], numbers[first + 1], numbers[first + 2]
        return sign * abs(x) ** exponent, sign * side * exponent * abs(x) ** (exponent - 1)
    if kind == POWER_LAW:
        offset, coefficient = numbers[first], numbers[first + 1]
        exponent, guard = numbers[first + 2], numbers[first + 3]
        size = abs(x) + guard
        slope = coefficient * size ** (exponent - 1) * (exponent - (exponent - 1) * guard / size)
        value = x if math.isinf(x) else x * size ** (exponent - 1)
        return offset + coefficient * value, slope
    if kind == EXPONENTIAL:
        return math.exp(x), math.exp(x)
    if kind == LOGARITHM:
        return (math.log(x), 1 / x) if x > 0 else (-math.inf, math.inf)
    if kind == TANH:
        return math.tanh(x), 1 - math.tanh(x) ** 2
    if kind == ARCTANGENT:
        return math.atan(x), 1 / (1 + x * x)
    return math.sin(x), math.cos(x)
