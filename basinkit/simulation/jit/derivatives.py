"""Forward-mode automatic differentiation of traced values, giving traced values."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from basinkit.simulation.jit.llvm_instructions import TESTS
from basinkit.simulation.jit.tracing import Traced
from basinkit.simulation.jit.walking import postorder, rebuilt

Gradient = dict[int, Traced]  # by the number of each leaf that a value depends on

_STEPWISE = {*TESTS, "floor", "ceil", "trunc", "rint"}
_RELATIVE_STEP = 1e-6  # of a finite difference
_LEAST_STEP = 1e-7


def _of_least(a: Any, b: Any) -> tuple[Any, Any]:
    return a <= b, a > b


def _of_most(a: Any, b: Any) -> tuple[Any, Any]:
    return a > b, a <= b


# An operation's partial derivatives, from its arguments.
_PARTIALS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "add": lambda a, b: (1.0, 1.0),
    "subtract": lambda a, b: (1.0, -1.0),
    "negative": lambda a: (-1.0,),
    "multiply": lambda a, b: (b, a),
    "divide": lambda a, b: (1 / b, -a / (b * b)),
    "absolute": lambda a: (np.where(a < 0, -1.0, 1.0),),
    "where": lambda test, a, b: (0.0, test != 0, test == 0),
    **dict.fromkeys(("fmin", "minimum"), _of_least),
    **dict.fromkeys(("fmax", "maximum"), _of_most),
}


class Differentiator:
    """Gives gradients with respect to some leaves, and shares its work between them."""

    def __init__(self, leaves: Collection[Traced]) -> None:
        self._found: dict[int, Gradient] = {
            leaf.number: {leaf.number: leaf.graph.lift(1.0)} for leaf in leaves
        }

    def __call__(self, value: Traced) -> Gradient:
        for each in postorder([value], lambda each: each.number not in self._found):
            if each.number not in self._found:
                self._found[each.number] = self._by_chain_rule(each)
        return self._found[value.number]

    def _by_chain_rule(self, value: Traced) -> Gradient:
        inner = [self._found[argument.number] for argument in value.arguments]
        if value.operation in _STEPWISE or not any(inner):
            return {}
        rule = _PARTIALS.get(value.operation)
        partials = rule(*value.arguments) if rule else None
        gradient: dict[int, Any] = {}
        for place, of_argument in enumerate(inner):
            if not of_argument:
                continue
            outer = value.graph.lift(partials[place] if partials else _difference(value, place))
            if not _is_zero(outer):
                for leaf, slope in of_argument.items():
                    gradient[leaf] = gradient.get(leaf, 0.0) + outer * slope
        return {leaf: slope for leaf, slope in gradient.items() if not _is_zero(slope)}


def _difference(value: Traced, place: int) -> Any:
    """A forward difference, for a curve or a function of the C library."""
    argument = value.arguments[place]
    step = np.fmax(_RELATIVE_STEP * np.abs(argument), _LEAST_STEP)
    return (rebuilt(value, {argument.number: argument + step}) - value) / step


def _is_zero(value: Traced) -> bool:
    return bool(value.operation == "constant" and value.data == 0)
