"""Each function of one variable, cut where its curvature changes sign."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from basinkit.fields.curves import NEAR_ZERO, Polynomial, PositivePart, PowerLaw, Spline
from basinkit.optimization.bounds.kernel import records

_HALF_WAVES = 64  # of the sine, to either side of zero


class Piece(NamedTuple):
    """As `records.PIECE`, with its own numbers."""

    kind: int
    bend: int
    start: float
    end: float
    numbers: tuple[float, ...] = ()


def pieces_of(function: object) -> list[Piece] | None:
    """For a curve, an exponent or a function's name. None if nothing is known of its shape.

    The pieces are in order, and cover wherever it has a value.
    """
    if isinstance(function, float):
        return _power(function)
    if isinstance(function, Spline):
        return _spline(function)
    if isinstance(function, Polynomial):
        return _polynomial(0.0, function.coefficients, -math.inf, math.inf)
    if isinstance(function, PowerLaw):
        return _power_law(function)
    if isinstance(function, PositivePart):
        return _kinked(0.0)
    return _NAMED.get(function) if isinstance(function, str) else None


def _polynomial(
    origin: float, coefficients: Sequence[float], start: float, end: float
) -> list[Piece]:
    trimmed = polynomial.polytrim(coefficients)
    numbers = (origin, *trimmed.tolist())
    second = polynomial.polyder(trimmed, 2)
    # Real parts, since rounding can make a pair of close roots complex. A needless cut is harmless.
    roots = origin + polynomial.polyroots(second).real
    edges = [start, *sorted({root for root in roots.tolist() if start < root < end}), end]
    return [
        Piece(
            records.POLYNOMIAL,
            _sign_between(second, left - origin, right - origin),
            left,
            right,
            numbers,
        )
        for left, right in itertools.pairwise(edges)
    ]


def _sign_between(coefficients: Any, left: float, right: float) -> int:
    """Of a polynomial that has no root between two places."""
    if math.isinf(left) and math.isinf(right):
        inside = 0.0
    elif math.isinf(left):
        inside = right - 1 - abs(right)
    elif math.isinf(right):
        inside = left + 1 + abs(left)
    else:
        inside = 0.5 * (left + right)
    return int(np.sign(polynomial.polyval(inside, coefficients)))


def _spline(spline: Spline) -> list[Piece]:
    stretches = itertools.pairwise([-math.inf, *spline.xs, math.inf])
    return [
        piece
        for (origin, *coefficients), stretch in zip(
            spline.pieces.T.tolist(), stretches, strict=True
        )
        for piece in _polynomial(origin, coefficients, *stretch)
    ]


def _power(exponent: float) -> list[Piece]:
    if exponent in (0, 1, 2, 3):
        return _polynomial(0.0, [0.0] * int(exponent) + [1.0], -math.inf, math.inf)
    bend = -1 if 0 < exponent < 1 else 1
    positive = Piece(records.POWER, bend, 0.0, math.inf, (1.0, 1.0, exponent))
    if not exponent.is_integer():
        return [positive]
    sign = -1 if exponent % 2 else 1
    return [Piece(records.POWER, sign, -math.inf, 0.0, (sign, -1.0, exponent)), positive]


def _power_law(curve: PowerLaw) -> list[Piece] | None:
    if curve.exponent <= 0:
        return None
    numbers = (curve.offset, curve.coefficient, curve.exponent, NEAR_ZERO)
    bend = int(np.sign(curve.coefficient * (curve.exponent - 1)))
    return _odd(records.POWER_LAW, bend, numbers)


def _odd(kind: int, bend_above_zero: int, numbers: tuple[float, ...] = ()) -> list[Piece]:
    return [
        Piece(kind, -bend_above_zero, -math.inf, 0.0, numbers),
        Piece(kind, bend_above_zero, 0.0, math.inf, numbers),
    ]


def _kinked(slope_below_zero: float) -> list[Piece]:
    below = _polynomial(0.0, [0.0, slope_below_zero], -math.inf, 0.0)
    return below + _polynomial(0.0, [0.0, 1.0], 0.0, math.inf)


def _sine() -> list[Piece]:
    """Far out it is given as both -1 and 1, which bounds it all the same."""
    far = _HALF_WAVES * math.pi
    before, after = (
        [piece for level in (-1.0, 1.0) for piece in _polynomial(0.0, [level], *stretch)]
        for stretch in ((-math.inf, -far), (far, math.inf))
    )
    waves = [
        Piece(records.SINE, 1 if half % 2 else -1, half * math.pi, (half + 1) * math.pi)
        for half in range(-_HALF_WAVES, _HALF_WAVES)
    ]
    return before + waves + after


_NAMED = {
    "abs": _kinked(-1.0),
    "sqrt": _power(0.5),
    "exp": [Piece(records.EXPONENTIAL, 1, -math.inf, math.inf)],
    "log": [Piece(records.LOGARITHM, -1, 0.0, math.inf)],
    "tanh": _odd(records.TANH, -1),
    "atan": _odd(records.ARCTANGENT, -1),
    "sin": _sine(),
}
