"""NumPy's functions that have no instruction of their own, in terms of those that do."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np


def _remainder(x: Any, y: Any) -> Any:
    """It has the sign of y, where that of C has the sign of x."""
    rest = np.fmod(x, y)
    return np.where((rest != 0) & ((rest < 0) != (y < 0)), rest + y, rest)


def _floor_divide(x: Any, y: Any) -> Any:
    return np.where(y == 0, x / y, np.rint((x - _remainder(x, y)) / y))


def _clip(
    value: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None
) -> Any:
    least = min if a_min is None else a_min
    most = max if a_max is None else a_max
    value = value if least is None else np.maximum(value, least)
    return value if most is None else np.minimum(value, most)


def _round(value: Any, decimals: int = 0) -> Any:
    shift = 10.0 ** abs(decimals)
    return np.rint(value * shift) / shift if decimals >= 0 else np.rint(value / shift) * shift


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    """The first value plus the rise over each piece up to x. A piece of no width is a jump."""
    xs = np.asarray(xp, dtype=float)
    if len(xs) != len(fp) or (np.diff(xs) < 0).any():
        raise ValueError("np.interp needs a value for each x, and x must never fall")
    rises = []
    for start, end, low, high in zip(xs, xs[1:], fp, fp[1:], strict=False):
        if start == end:
            rises.append((high - low) * (x >= start))
        else:
            rises.append((high - low) / (end - start) * (np.clip(x, start, end) - start))
    y = fp[0] + sum(rises)
    y = y if left is None else np.where(x < xs[0], left, y)
    return y if right is None else np.where(x > xs[-1], right, y)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = np.where(condition, choice, default)
    return default


def _isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return (a == b) | (np.isfinite(b) & (np.abs(a - b) <= atol + rtol * np.abs(b)))


def _nan_to_num(x: Any, *, nan: float = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    largest = np.finfo(float).max
    most = largest if posinf is None else posinf
    least = -largest if neginf is None else neginf
    return _select([np.isnan(x), x == math.inf, x == -math.inf], [nan, most, least], x)


UFUNCS: dict[str, Callable[..., Any]] = {
    "positive": lambda x: x,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "sign": lambda x: _select([x > 0, x < 0], [1.0, -1.0], x),
    "heaviside": lambda x, at_zero: _select([x > 0, x < 0, x == 0], [1.0, 0.0, at_zero], x),
    "isnan": lambda x: x != x,
    "isinf": lambda x: np.abs(x) == math.inf,
    "isfinite": lambda x: np.abs(x) < math.inf,
    "remainder": _remainder,
    "floor_divide": _floor_divide,
    **dict.fromkeys(("radians", "deg2rad"), lambda x: x * math.radians(1)),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: x * math.degrees(1)),
}
ARRAY_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.clip: _clip,
    np.round: _round,
    np.around: _round,
    np.interp: _interp,
    np.select: _select,
    np.isclose: _isclose,
    np.nan_to_num: _nan_to_num,
    np.zeros_like: lambda _: 0.0,
    np.ones_like: lambda _: 1.0,
    np.full_like: lambda _, fill_value: fill_value,
}
