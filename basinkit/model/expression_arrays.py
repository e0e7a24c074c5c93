"""NumPy's functions on Pyomo expressions, so that one hook serves for them and for numbers."""

import functools
import math
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.ndarray import NumericNDArray

from basinkit.fields.curves import ClosedForm, PowerLaw, apply_curve, positive_part

_CUBE_ROOT = PowerLaw(coefficient=1.0, exponent=1 / 3, offset=0.0)  # it keeps the sign
_SAME_NAME = ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_JUMPING = ("sign", "floor", "ceil", "rint", "trunc", "floor_divide", "remainder", "heaviside")


def is_number(value: object) -> bool:
    return isinstance(value, int | float | np.number)


def _greater(one: Any, other: Any) -> Any:
    if is_number(other):
        one, other = other, one
    if is_number(one) and math.isinf(one):
        return one if one > 0 else other
    if is_number(one) and one == 0:
        return positive_part(other)
    return other + positive_part(one - other)


def _lesser(one: Any, other: Any) -> Any:
    if is_number(other):
        one, other = other, one
    if is_number(one) and math.isinf(one):
        return one if one < 0 else other
    return other - positive_part(other - one)


def _clipped(x: Any, least: Any, most: Any) -> Any:
    x = x if least is None else np.maximum(x, least)
    return x if most is None else np.minimum(x, most)


# NumPy looks for a method of each of these names on the objects in an array.
_METHODS: dict[str, Callable[..., Any]] = {
    **{name: getattr(pyo, name) for name in _SAME_NAME},
    **{f"arc{name}": getattr(pyo, f"a{name}") for name in _INVERSES},
    "exp2": lambda x: pyo.exp(math.log(2) * x),
    "expm1": lambda x: pyo.exp(x) - 1,
    "log2": lambda x: pyo.log(x) / math.log(2),
    "log1p": lambda x: pyo.log(1 + x),
    "cbrt": _CUBE_ROOT,
    "fabs": abs,
    "hypot": lambda x, y: pyo.sqrt(x**2 + y**2),
    **dict.fromkeys(("radians", "deg2rad"), lambda x: math.radians(1) * x),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: math.degrees(1) * x),
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **_METHODS,
    "square": lambda x: x**2,
    "float_power": lambda x, y: x**y,
    **dict.fromkeys(("maximum", "fmax"), _greater),
    **dict.fromkeys(("minimum", "fmin"), _lesser),
    "clip": _clipped,
}


class Expressions(np.ndarray):
    """An array of Pyomo expressions and numbers. What NumPy makes of one is one again."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name = ufunc.__name__
        inputs = tuple(map(_plain, inputs))
        if "out" in options:
            options["out"] = tuple(map(_plain, options["out"]))
        function = getattr(ufunc, method)
        if name in _FUNCTIONS and method in ("__call__", "reduce"):
            function = getattr(_elementwise(ufunc), method)
            inputs = tuple(map(_boxed, inputs))
        elif name in _JUMPING and not all(map(is_number, self.flat)):
            _refuse_jump(name)
        return expressions(function(*inputs, **options))

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function in (np.round, np.around) and not all(map(is_number, self.flat)):
            _refuse_jump("round")
        return expressions(super().__array_function__(function, types, args, options))


def expressions(values: Any) -> Any:
    """An array of objects as `Expressions`, and anything else as it is."""
    holds_objects = isinstance(values, np.ndarray) and values.dtype == object
    if holds_objects and not isinstance(values, Expressions):
        return values.view(Expressions)
    return values


def _refuse_jump(name: str) -> NoReturn:
    raise TypeError(
        f"np.{name} jumps, which a solver cannot follow; use `site.variable` with integer=True, "
        "and tie it to the value with `site.require`"
    )


@functools.cache
def _elementwise(ufunc: np.ufunc) -> Any:
    def apply(*arguments: Any) -> Any:
        if all(map(is_number, arguments)):
            return float(ufunc(*arguments))
        return _FUNCTIONS[ufunc.__name__](*arguments)

    return np.frompyfunc(apply, ufunc.nin, 1)


def _plain(values: Any) -> Any:
    return values.view(np.ndarray) if isinstance(values, Expressions) else values


def _boxed(values: Any) -> Any:
    """As a plain array, which keeps Pyomo's own rules for NumPy out of the way."""
    if not isinstance(values, pyo.expr.numvalue.NumericValue):
        return np.asarray(values)
    box = np.empty((), dtype=object)
    box[()] = values
    return box


@apply_curve.register
def _curve_of_each(x: Expressions, curve: ClosedForm) -> Any:
    return expressions(apply_curve(_plain(x), curve))


def _extend_pyomo_values() -> None:
    """Let the functions take a single expression too, such as a variable of the horizon.

    Pyomo fails on each of them, so nothing that worked with it changes.
    """
    single = pyo.expr.numvalue.NumericValue

    def as_method(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *arguments, out=None: function(*arguments)

    def extended(pyomos_own: Callable[..., Any]) -> Callable[..., Any]:
        def apply(self: Any, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
            if ufunc.__name__ in _FUNCTIONS and method == "__call__":
                return expressions(_elementwise(ufunc)(*map(_boxed, inputs), **options))
            return pyomos_own(self, ufunc, method, *inputs, **options)

        return apply

    for name, function in (_METHODS | {"clip": _clipped}).items():
        if not hasattr(single, name):
            setattr(single, name, as_method(function))
    for cls in (single, NumericNDArray):
        cls.__array_ufunc__ = extended(cls.__array_ufunc__)


_extend_pyomo_values()
