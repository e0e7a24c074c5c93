"""Which nonlinear terms are convex or concave over their variables' bounds.

These are the composition rules of disciplined convex programming (Boyd and Vandenberghe, Convex
Optimization, section 3.2), applied to all terms of one formula at once. They prove what they
claim, and claim nothing where they cannot tell.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.polynomial import polynomial

from basinkit._util.arrays import Floats
from basinkit.fields.curves import Polynomial, PositivePart, PowerLaw, Spline
from basinkit.optimization.compiler.derivatives import Terms

_FAR = 1e100  # stands for infinity where it must be multiplied by zero


@attrs.frozen
class Curvature:
    """What is known of an expression. Each field has a value for each term, or one for all."""

    low: Any = -math.inf
    high: Any = math.inf
    convex: Any = np.False_
    concave: Any = np.False_
    rising: Any = np.False_  # it never falls as a variable rises
    falling: Any = np.False_
    degree: Any = math.inf  # as a polynomial

    @property
    def affine(self) -> Any:
        return self.convex & self.concave

    def __neg__(self) -> "Curvature":
        return Curvature(
            low=-self.high,
            high=-self.low,
            convex=self.concave,
            concave=self.convex,
            rising=self.falling,
            falling=self.rising,
            degree=self.degree,
        )


class _Atom(NamedTuple):
    """What is known of a function over an interval. An unknown end of its range may be NaN."""

    low: Any
    high: Any
    convex: Any
    concave: Any
    rising: Any
    falling: Any


class _Signs(NamedTuple):
    """What is known of the sign of a derivative over an interval."""

    never_negative: Any
    never_positive: Any


def curvature_of(terms: Terms, lower: Floats, upper: Floats) -> Curvature:
    """What is known of each term, times its weight, within the variables' bounds.

    A variable whose bounds meet counts as a constant.
    """
    constants = iter(terms.constants.T)
    one_variable = terms.columns.shape[1] == 1
    stack: list[Curvature] = []
    with np.errstate(all="ignore"):
        for token in terms.formula.shape:
            if isinstance(token, int):
                columns = terms.columns[:, token]
                stack.append(_variable(lower[columns], upper[columns]))
            elif token == "constant":
                stack.append(_constant(next(constants)))
            else:
                operation, count = token
                arguments = [stack.pop() for _ in range(count)][::-1]
                stack.append(_operation(operation, arguments, one_variable))
        return _product(_constant(terms.weights), stack[0], one_variable)


def _variable(low: Floats, high: Floats) -> Curvature:
    fixed = low == high
    degree = np.where(fixed, 0.0, 1.0)
    return Curvature(
        low, high, convex=np.True_, concave=np.True_, rising=np.True_, falling=fixed, degree=degree
    )


def _constant(values: Floats) -> Curvature:
    return _variable(values, values)


def _operation(operation: Any, arguments: list[Curvature], one_variable: bool) -> Curvature:
    first = arguments[0]
    if operation == "sum":
        return functools.reduce(_sum, arguments)
    if operation == "named":
        return first
    if operation == "negative":
        return -first
    if operation == "product":
        return _product(first, arguments[1], one_variable)
    if operation == "quotient":
        return _product(first, _raised(arguments[1], -1.0), one_variable)
    if operation == "max":
        return functools.reduce(_maximum, arguments)
    if operation == "min":
        return -functools.reduce(_maximum, (-argument for argument in arguments))
    if operation == "power":  # base ** exponent = exp(exponent x log(base))
        logarithm = _composed(_logarithm(first.low, first.high), first)
        exponent = _product(logarithm, arguments[1], one_variable)
        return _composed(_exponential(exponent.low, exponent.high), exponent)
    if isinstance(operation, float):
        return _raised(first, operation)
    atom = _atom_of(operation, first.low, first.high)
    return Curvature() if atom is None else _composed(atom, first)


def _sum(one: Curvature, other: Curvature) -> Curvature:
    return Curvature(
        low=one.low + other.low,
        high=one.high + other.high,
        convex=one.convex & other.convex,
        concave=one.concave & other.concave,
        rising=one.rising & other.rising,
        falling=one.falling & other.falling,
        degree=np.maximum(one.degree, other.degree),
    )


def _maximum(one: Curvature, other: Curvature) -> Curvature:
    return Curvature(
        np.maximum(one.low, other.low),
        np.maximum(one.high, other.high),
        convex=one.convex & other.convex,
        rising=one.rising & other.rising,
        falling=one.falling & other.falling,
    )


def _product(one: Curvature, other: Curvature, one_variable: bool) -> Curvature:
    """The product rule:  (fg)' = f'g + fg'  and  (fg)'' = f''g + 2f'g' + fg''.

    A derivative has a known sign if all its terms share one. The cross term 2f'g' has a known
    sign only if a factor is constant, or there is just one variable.
    """
    corners = [
        np.where((a == 0) | (b == 0), 0.0, a * b)  # zero times infinity is zero here
        for a in (one.low, one.high)
        for b in (other.low, other.high)
    ]
    low = functools.reduce(np.minimum, corners)
    high = functools.reduce(np.maximum, corners)
    zero = (low == 0) & (high == 0)

    constant_factor = (one.degree == 0) | (other.degree == 0)
    together = (one.rising & other.rising) | (one.falling & other.falling)
    opposed = (one.rising & other.falling) | (one.falling & other.rising)
    cross_term_up = constant_factor | (together & one_variable)
    cross_term_down = constant_factor | (opposed & one_variable)

    left_rises, left_falls = _signs_times(one.rising, one.falling, other)  # f'g
    right_rises, right_falls = _signs_times(other.rising, other.falling, one)  # fg'
    left_up, left_down = _signs_times(one.convex, one.concave, other)  # f''g
    right_up, right_down = _signs_times(other.convex, other.concave, one)  # fg''
    return Curvature(
        low,
        high,
        convex=zero | (left_up & right_up & cross_term_up),
        concave=zero | (left_down & right_down & cross_term_down),
        rising=zero | (left_rises & right_rises),
        falling=zero | (left_falls & right_falls),
        degree=np.where(zero, 0, one.degree + other.degree),
    )


def _signs_times(never_negative: Any, never_positive: Any, factor: Curvature) -> tuple[Any, Any]:
    """Whether a derivative of these signs, times a factor, is never negative and never positive."""
    zero = never_negative & never_positive
    keeps_sign, flips_sign = factor.low >= 0, factor.high <= 0
    return (
        zero | (never_negative & keeps_sign) | (never_positive & flips_sign),
        zero | (never_positive & keeps_sign) | (never_negative & flips_sign),
    )


def _composed(outer: _Atom, inner: Curvature, degree: Any = math.inf) -> Curvature:
    """The chain rule:  f(g)' = f'(g) g'  and  f(g)'' = f''(g) g'^2 + f'(g) g''."""
    fixed = inner.degree == 0
    # The sign of f'(g) g''.
    bends_up = inner.affine | (outer.rising & inner.convex) | (outer.falling & inner.concave)
    bends_down = inner.affine | (outer.rising & inner.concave) | (outer.falling & inner.convex)
    return Curvature(
        low=np.where(np.isnan(outer.low), -math.inf, outer.low),
        high=np.where(np.isnan(outer.high), math.inf, outer.high),
        convex=fixed | (outer.convex & bends_up),
        concave=fixed | (outer.concave & bends_down),
        rising=fixed | (outer.rising & inner.rising) | (outer.falling & inner.falling),
        falling=fixed | (outer.rising & inner.falling) | (outer.falling & inner.rising),
        degree=np.where(fixed, 0, degree),
    )


def _raised(base: Curvature, exponent: float) -> Curvature:
    is_polynomial = exponent.is_integer() and exponent >= 0
    degree = base.degree * exponent if is_polynomial else math.inf
    return _composed(_power(base.low, base.high, exponent), base, degree)


# The atoms: functions of one argument, over the interval from `low` to `high`.


def _atom_of(operation: Any, low: Any, high: Any) -> _Atom | None:
    """For a function's name or a curve. None if nothing is known of it."""
    if isinstance(operation, str):
        named = _FUNCTIONS.get(operation)
        return None if named is None else named(low, high)
    of_curve = _FUNCTIONS.get(type(operation))
    return None if of_curve is None else of_curve(low, high, operation)


def _power(low: Any, high: Any, exponent: float) -> _Atom:
    low = low + 0.0  # this turns -0.0, whose reciprocal is minus infinity, into 0.0
    if 0 < exponent < 1:  # concave wherever it has a value
        least, most = np.fmax(low, 0) ** exponent, high**exponent
        return _Atom(least, most, convex=False, concave=True, rising=True, falling=False)
    lowest = low if exponent.is_integer() else np.fmax(low, 0)  # or it has no value
    ends = np.power(lowest, exponent), np.power(high, exponent)
    least, most = np.minimum(*ends), np.maximum(*ends)
    even, odd = exponent % 2 == 0, exponent % 2 == 1
    positive = np.asarray(low >= 0)
    if exponent < 0:  # it has a pole at zero
        negative = np.asarray(high < 0)
        one_sided = positive | negative
        return _Atom(
            np.where(one_sided, least, -math.inf),
            np.where(one_sided, most, math.inf),
            convex=positive | (negative & even),
            concave=negative & odd,
            rising=negative & even,
            falling=positive | (negative & odd),
        )
    negative = np.asarray(high <= 0)
    spans_zero = ~positive & ~negative
    return _Atom(
        np.where(even & spans_zero, 0, least),
        most,
        convex=positive | (not odd),
        concave=negative & odd,
        rising=positive | odd,
        falling=negative & even,
    )


def _exponential(low: Any, high: Any) -> _Atom:
    return _Atom(np.exp(low), np.exp(high), convex=True, concave=False, rising=True, falling=False)


def _logarithm(low: Any, high: Any, base: float = math.e) -> _Atom:
    least, most = (np.log(np.fmax(end, 0)) / math.log(base) for end in (low, high))
    return _Atom(least, most, convex=False, concave=True, rising=True, falling=False)


def _absolute(low: Any, high: Any) -> _Atom:
    least = np.maximum(np.maximum(low, -high), 0)
    most = np.maximum(-low, high)
    one_sided = (low >= 0) | (high <= 0)
    return _Atom(least, most, convex=True, concave=one_sided, rising=low >= 0, falling=high <= 0)


def _hyperbolic_cosine(low: Any, high: Any) -> _Atom:
    size = _absolute(low, high)
    return size._replace(low=np.cosh(size.low), high=np.cosh(size.high), concave=False)


def _s_shaped(low: Any, high: Any, function: Any, flattens: bool) -> _Atom:
    """An odd function that rises. If it `flattens` away from zero, it is concave above zero."""
    above, below = np.asarray(low >= 0), np.asarray(high <= 0)
    convex, concave = (below, above) if flattens else (above, below)
    return _Atom(function(low), function(high), convex, concave, rising=True, falling=False)


def _wave(low: Any, high: Any) -> _Atom:
    return _Atom(-1.0, 1.0, convex=False, concave=False, rising=False, falling=False)


def _positive_part(low: Any, high: Any, _: PositivePart) -> _Atom:
    least, most = np.maximum(low, 0), np.maximum(high, 0)
    one_sided = (low >= 0) | (high <= 0)
    return _Atom(least, most, convex=True, concave=one_sided, rising=True, falling=high <= 0)


def _power_law(low: Any, high: Any, curve: PowerLaw) -> _Atom:
    """It is odd about its offset, so it bends one way only for x of one sign."""
    positive = np.asarray(low >= 0)
    rising = curve.coefficient >= 0
    convex = (curve.exponent > 1) == rising
    first = _Signs(rising, not rising)
    second = _Signs(positive & convex, positive & (not convex))
    return _from_derivatives(low, high, curve, first, second)


def _polynomial(low: Any, high: Any, curve: Polynomial) -> _Atom:
    """Its derivatives are judged over one interval that covers those of all the terms."""
    start, end = float(np.min(low)), float(np.max(high))
    slope = polynomial.polyder(curve.coefficients)
    first = _polynomial_signs(slope, start, end)
    second = _polynomial_signs(polynomial.polyder(slope), start, end)
    return _from_derivatives(low, high, curve, first, second)


def _spline(low: Any, high: Any, curve: Spline) -> _Atom:
    """Its derivatives are judged over one interval that covers those of all the terms."""
    starts, _, slopes, squares, cubes = curve.pieces
    # The part of each piece that lies in the interval, measured from the piece's start.
    left = np.maximum([-_FAR, *curve.xs], np.min(low)) - starts
    right = np.minimum([*curve.xs, _FAR], np.max(high)) - starts
    in_interval = left < right
    # On a piece the second derivative is straight, and the first turns at most once.
    turn = np.clip(np.nan_to_num(-squares / (3 * cubes)), left, right)
    along = np.array([left, right, turn])
    first_derivatives = slopes + along * (2 * squares + 3 * cubes * along)
    second_derivatives = 2 * squares + 6 * cubes * along
    rounding = 1e-10 * np.abs(slopes).max()
    first = _signs(first_derivatives[:, in_interval], rounding)
    second = _signs(second_derivatives[:, in_interval], rounding / np.ptp(curve.xs))
    return _from_derivatives(low, high, curve, first, second)


def _from_derivatives(low: Any, high: Any, curve: Any, first: _Signs, second: _Signs) -> _Atom:
    """A curve's range is known from its ends only if it rises or falls all the way."""
    rising, falling = first
    convex, concave = second
    at_low, at_high = curve.at(low), curve.at(high)
    if rising:
        least, most = at_low, at_high
    elif falling:
        least, most = at_high, at_low
    else:
        least = most = np.where(low == high, at_low, math.nan)
    return _Atom(least, most, convex, concave, rising, falling)


def _polynomial_signs(coefficients: Any, start: float, end: float) -> _Signs:
    """Judged at the ends of the interval, and wherever the polynomial turns within it."""
    coefficients = polynomial.polytrim(coefficients)
    turns = polynomial.polyroots(polynomial.polyder(coefficients)).real
    far = 1e12 * (1 + np.abs(turns).max(initial=0))  # there the leading term sets the sign
    places = np.clip([start, end, *np.clip(turns, start, end)], -far, far)
    rounding = 1e-10 * polynomial.polyval(np.abs(places), np.abs(coefficients))
    return _signs(polynomial.polyval(places, coefficients), rounding)


def _signs(values: Any, rounding: Any) -> _Signs:
    return _Signs(bool((values >= -rounding).all()), bool((values <= rounding).all()))


_FUNCTIONS: dict[object, Callable[..., _Atom]] = {
    "exp": _exponential,
    "log": _logarithm,
    "log10": functools.partial(_logarithm, base=10),
    "sqrt": functools.partial(_power, exponent=0.5),
    "abs": _absolute,
    "cosh": _hyperbolic_cosine,
    "sinh": functools.partial(_s_shaped, function=np.sinh, flattens=False),
    "tanh": functools.partial(_s_shaped, function=np.tanh, flattens=True),
    "atan": functools.partial(_s_shaped, function=np.arctan, flattens=True),
    "asinh": functools.partial(_s_shaped, function=np.arcsinh, flattens=True),
    "sin": _wave,
    "cos": _wave,
    PositivePart: _positive_part,
    PowerLaw: _power_law,
    Polynomial: _polynomial,
    Spline: _spline,
}
