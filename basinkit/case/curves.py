"""Curves of one variable, callable on numbers, arrays and Pyomo expressions alike."""

import math
from typing import Any

import attrs
import numpy as np

# Keeps the slope of a root finite at zero, where a solver will evaluate it.
_NEAR_ZERO = 1e-9


def positive_part(values: Any) -> Any:
    """max(values, 0). It has a kink, so keep it out of constraints where a variable will do."""
    return 0.5 * (values + abs(values))


@attrs.frozen(kw_only=True)
class Curve:
    """y as a function of x, in internal units."""

    surveyed: tuple[float, float] = (-math.inf, math.inf)
    """The range of x that the data behind the curve cover."""

    def __call__(self, x: Any) -> Any:
        raise NotImplementedError

    def covers(self, start: float, end: float) -> bool:
        """Whether the data behind the curve reach over this range of x."""
        margin = 1e-9 * max(abs(start), abs(end))
        return self.surveyed[0] - margin <= start and end <= self.surveyed[1] + margin

    def rises(self, start: float, end: float) -> bool:
        """Whether y never falls between two values of x, to sampling accuracy."""
        y = self(np.linspace(start, end, 1001))
        return bool((np.diff(y) >= -1e-9 * np.abs(y).max()).all())

    def inverse(self, y: Any, start: float, end: float) -> Any:
        """The x, between two values over which the curve rises, at which it reaches each y."""
        below, above = np.full(np.shape(y), start, float), np.full(np.shape(y), end, float)
        for _ in range(60):
            middle = (below + above) / 2
            short = self(middle) < y
            below, above = np.where(short, middle, below), np.where(short, above, middle)
        return np.where(self(start) >= y, start, above)

    def lowest(self, start: float, end: float) -> float:
        """The least y between two values of x, to sampling accuracy."""
        return float(np.min(self(np.linspace(start, end, 1001))))


@attrs.frozen
class Polynomial(Curve):
    coefficients: tuple[float, ...]  # constant first

    def __call__(self, x: Any) -> Any:
        y = self.coefficients[-1] + 0 * x if len(self.coefficients) == 1 else self.coefficients[-1]
        for coefficient in self.coefficients[-2::-1]:
            y = y * x + coefficient
        return y


@attrs.frozen
class PowerLaw(Curve):
    coefficient: float
    exponent: float
    offset: float

    def __call__(self, x: Any) -> Any:
        if self.exponent in (1, 2, 3):
            return self.offset + self.coefficient * x ** int(self.exponent)
        # abs() because a solver may step a hair below zero.
        return self.offset + self.coefficient * x * (abs(x) + _NEAR_ZERO) ** (self.exponent - 1)


@attrs.frozen
class Spline(Curve):
    """A cubic between each two points, with the given slopes at them, and straight beyond."""

    xs: tuple[float, ...]
    ys: tuple[float, ...]
    slopes: tuple[float, ...]

    def __call__(self, x: Any) -> Any:
        # Each piece acts on x clipped to its own interval, so one formula covers the whole curve.
        beyond = [positive_part(x - knot) for knot in self.xs]
        y = self.ys[0] + self.slopes[0] * (x - self.xs[0] - beyond[0])
        for piece, width in enumerate(np.diff(self.xs).tolist()):
            chord = (self.ys[piece + 1] - self.ys[piece]) / width
            left, right = self.slopes[piece : piece + 2]
            square = (3 * chord - 2 * left - right) / width
            cube = (left + right - 2 * chord) / width**2
            inside = beyond[piece] - beyond[piece + 1]
            y = y + inside * (left + inside * (square + inside * cube))
        return y + self.slopes[-1] * beyond[-1]
