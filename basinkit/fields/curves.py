"""Curves of one variable, callable on numbers, arrays and Pyomo expressions alike."""

import bisect
import functools
import math
from typing import Any

import attrs
import numpy as np

from basinkit._util.arrays import Floats

# Keeps the slope of a root finite at zero, where a solver will evaluate it.
NEAR_ZERO = 1e-9
_MANY_VALUES = 5000  # from here on, counting knots is quicker than a binary search for each x
_SAMPLES = 1001  # at which a curve is read, to find its shape over a range
_BISECTIONS = 60  # enough to narrow any range to the precision of a float


@attrs.frozen(kw_only=True)
class Curve:
    """A function of one variable, as a `curve` field holds it.

    Call it on a number, an array or the model's variables. Both x and y are in the internal
    units of the field's dimensions. The methods are for a facility's `check`.

    Attributes:
        surveyed: The range of x that its data cover. A formula covers every x.

    Example:
        An invented survey, in which the level rises from 100 m when empty to 120 m at 10 MCM.

        >>> import attrs, basinkit
        >>> from basinkit.plugin import Facility, curve
        >>> @attrs.frozen
        ... class Pond(Facility):
        ...     type_name = "pond"
        ...     level = curve("volume", "length", "Water level")
        ...     def check(self, time, others):
        ...         print(round(self.level(5.0), 6), self.level.covers(0, 20))
        ...         print(round(float(self.level.inverse(104, 0, 10)), 6))
        ...         return []
        >>> survey = {"points": [[0, 100], [10, 120]]}
    >>> pond = {"type": Pond, "at": "river", "level": survey}
        >>> case = basinkit.load({
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"river": {"inflow": 5}},
        ...     "facilities": {"pond": pond},
        ... })
        110.0 False
        2.0
    """

    surveyed: tuple[float, float] = (-math.inf, math.inf)

    def __call__(self, x: Any) -> Any:
        raise NotImplementedError

    def covers(self, start: float, end: float) -> bool:
        """Whether the data behind the curve reach over a range of x.

        Args:
            start, end: The range of x, in internal units.
        """
        margin = 1e-9 * max(abs(start), abs(end))
        return self.surveyed[0] - margin <= start and end <= self.surveyed[1] + margin

    def rises(self, start: float, end: float) -> bool:
        """Whether y never falls over a range of x, judged from evenly spaced samples.

        Args:
            start, end: The range of x, in internal units.
        """
        y = self(np.linspace(start, end, _SAMPLES))
        return bool((np.diff(y) >= -1e-9 * np.abs(y).max()).all())

    def inverse(self, y: Any, start: float, end: float) -> Any:
        """The least x at which the curve reaches each y, by bisection.

        Args:
            y: A number or an array, in internal units.
            start, end: A range of x over which the curve rises, in internal units.

        Returns:
            An array shaped like `y`. It holds `start` or `end` where y is beyond that range.
        """
        below: Any = float(start)
        above: Any = float(end)
        for _ in range(_BISECTIONS):
            middle = (below + above) / 2
            too_low = self(middle) < y
            below = np.where(too_low, middle, below)
            above = np.where(too_low, above, middle)
        return np.where(self(start) >= y, start, above)

    def lowest(self, start: float, end: float) -> float:
        """The least y over a range of x, among evenly spaced samples, in internal units.

        Args:
            start, end: The range of x, in internal units.
        """
        return float(np.min(self(np.linspace(start, end, _SAMPLES))))


@attrs.frozen
class ClosedForm(Curve):
    """A curve with a known formula. It is one operation in a model, however long that is."""

    def __call__(self, x: Any) -> Any:
        return apply_curve(x, self)

    def algebra(self, x: Any) -> Any:
        """The formula in nothing but arithmetic and `abs`, which any solver can read."""
        raise NotImplementedError

    def at(self, x: Any) -> Any:
        """The value at a number, or at an array of numbers."""
        return self.algebra(x)


@functools.singledispatch
def apply_curve(x: Any, curve: ClosedForm) -> Any:
    """A curve at x. The model and the simulator register their own types of x here."""
    if isinstance(x, np.ndarray) and x.dtype == object:
        return np.frompyfunc(curve, 1, 1)(np.asarray(x))
    return curve.at(x)


@attrs.frozen
class PositivePart(ClosedForm):
    """max(x, 0)."""

    def algebra(self, x: Any) -> Any:
        return 0.5 * (x + abs(x))

    def at(self, x: Any) -> Any:
        return np.maximum(x, 0.0) if isinstance(x, np.ndarray) else self.algebra(x)


_POSITIVE_PART = PositivePart()


def positive_part(values: Any) -> Any:
    """max(values, 0), in a form that works on the model's variables as well as on numbers.

    It has a kink at zero, which does no harm in a convex model. In others, keep it out of limits
    and money where a variable with two lower bounds will do.

    Args:
        values: A number, an array, or values from a site, in any unit.

    Returns:
        The same shape and unit, with zero in place of each negative value.

    Example:
        >>> import numpy as np
        >>> from basinkit.plugin import positive_part
        >>> target, delivered = 4.0, np.array([1.0, 4.0, 6.0])
        >>> positive_part(target - delivered).tolist()
        [3.0, 0.0, 0.0]
    """
    return _POSITIVE_PART(values)


@attrs.frozen
class Polynomial(ClosedForm):
    coefficients: tuple[float, ...]  # constant first

    def __call__(self, x: Any) -> Any:
        # A straight line stays algebra, so that a linear model is seen to be one.
        return apply_curve(x, self) if any(self.coefficients[2:]) else self.algebra(x)

    def algebra(self, x: Any) -> Any:
        *lower_terms, y = self.coefficients
        if not lower_terms:
            return y + 0 * x  # a constant, in the shape of x
        for coefficient in reversed(lower_terms):  # Horner's rule
            y = y * x + coefficient
        return y


@attrs.frozen
class PowerLaw(ClosedForm):
    """y = offset + coefficient * x ** exponent."""

    coefficient: float
    exponent: float
    offset: float

    def __call__(self, x: Any) -> Any:
        return self.algebra(x) if self.exponent in (1, 2, 3) else apply_curve(x, self)

    def algebra(self, x: Any) -> Any:
        if self.exponent in (1, 2, 3):
            return self.offset + self.coefficient * x ** int(self.exponent)
        # abs() because a solver may step a hair below zero.
        return self.offset + self.coefficient * x * (abs(x) + NEAR_ZERO) ** (self.exponent - 1)


# Without its own state methods it would be pickled by those of `Curve`, and lose its points.
@attrs.frozen(slots=False, getstate_setstate=True)
class Spline(ClosedForm):
    """A cubic Hermite spline through points with given slopes, and straight beyond its ends."""

    xs: tuple[float, ...]
    ys: tuple[float, ...]
    slopes: tuple[float, ...]

    @functools.cached_property
    def pieces(self) -> Floats:
        """A column for each piece: the x where it starts, and its cubic's coefficients from there.

        A value with k points at or below it lies on piece k. The first and last are straight.
        """
        xs, ys, slopes = np.array([self.xs, self.ys, self.slopes])
        widths = np.diff(xs)
        chords = np.diff(ys) / widths
        squares = (3 * chords - 2 * slopes[:-1] - slopes[1:]) / widths
        cubes = (slopes[:-1] + slopes[1:] - 2 * chords) / widths**2
        before_first_point = [xs[0], ys[0], slopes[0], 0, 0]
        from_each_point = np.array([xs, ys, slopes, np.append(squares, 0), np.append(cubes, 0)])
        return np.column_stack([before_first_point, from_each_point])

    @functools.cached_property
    def _listed_pieces(self) -> list[list[float]]:
        """The pieces as plain floats, which are quicker than an array for one x at a time."""
        return self.pieces.T.tolist()  # type: ignore[no-any-return]

    def piece_numbers(self, x: Any) -> Any:
        """The piece that each x lies on."""
        if np.size(x) < _MANY_VALUES:
            return np.searchsorted(self.pieces[0, 1:], x, side="right")
        # Count the knots at or below each x. Only those within the range of x need comparing.
        x_range = [np.fmin.reduce(x, None), np.fmax.reduce(x, None)]
        first, last = np.searchsorted(self.xs, x_range, side="right")
        counts = np.full(np.shape(x), first, dtype=np.uint8)
        for knot in self.xs[first:last]:
            counts += (x >= knot).view(np.uint8)
        return counts.astype(np.intp)

    def at(self, x: Any) -> Any:
        if isinstance(x, float | int):
            piece = self._listed_pieces[bisect.bisect_right(self.xs, x)]
            return evaluate_piece(x, piece)
        numbers = self.piece_numbers(x)
        starts, *coefficients, cubes = self.pieces
        along = x - starts.take(numbers)
        y = cubes.take(numbers)
        for coefficient in reversed(coefficients):  # Horner's rule, in place
            y *= along
            y += coefficient.take(numbers)
        return y

    def algebra(self, x: Any) -> Any:
        # Each piece acts on x clipped to its own interval, so one formula covers the whole curve.
        beyond = [_POSITIVE_PART.algebra(x - knot) for knot in self.xs]
        y = self.ys[0] + self.slopes[0] * (x - self.xs[0] - beyond[0])
        for number, (_, _, slope, square, cube) in enumerate(self._listed_pieces[1:-1]):
            inside = beyond[number] - beyond[number + 1]
            y = y + inside * (slope + inside * (square + inside * cube))
        return y + self.slopes[-1] * beyond[-1]


def evaluate_piece(x: Any, piece: Any) -> Any:
    """A spline at x, given the five numbers of the piece that x lies on."""
    start, value, slope, square, cube = piece
    along = x - start
    return value + along * (slope + along * (square + along * cube))
