"""Recording what array code does to one step's values, so that it can be compiled.

Hooks are written for whole arrays. Here they are given `Traced` values, and any array of
numbers that meets one becomes a series that the step reads its own entry from.
"""

import graphlib
import math
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from basinkit._util.arrays import Indices
from basinkit.fields.curves import ClosedForm, PositivePart, Spline, apply_curve
from basinkit.simulation.jit.composites import ARRAY_FUNCTIONS, UFUNCS
from basinkit.simulation.jit.llvm_instructions import TEMPLATES

_ALIASES = {
    "bitwise_and": "logical_and",
    "bitwise_or": "logical_or",
    "bitwise_xor": "logical_xor",
    "invert": "logical_not",
    "fabs": "absolute",
    "float_power": "power",
}
# The argument with which each operation returns its other argument.
_IDENTITY_ELEMENTS = {
    "add": 0.0,
    "multiply": 1.0,
    "fmin": math.inf,
    "minimum": math.inf,
    "fmax": -math.inf,
    "maximum": -math.inf,
}


class Traced(NDArrayOperatorsMixin):
    """A value in any one step: a NumPy function of `arguments`, or a leaf with its `data`."""

    __slots__ = ("arguments", "data", "graph", "number", "operation")

    def __init__(
        self, graph: "Graph", operation: str, arguments: "tuple[Traced, ...]", data: Any
    ) -> None:
        self.graph = graph
        self.operation = operation
        self.arguments = arguments
        self.data = data
        self.number = len(graph.nodes)
        graph.nodes.append(self)

    @property
    def is_bound(self) -> bool:
        """Whether it is a placeholder that now stands for its one argument."""
        return self.operation == "positive"

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name = _ALIASES.get(ufunc.__name__, ufunc.__name__)
        out = options.pop("out", (self,))  # as in `x += y`, which here makes a new value
        if method != "__call__" or options or not isinstance(out[0], Traced):
            return self.graph.unsupported(f"np.{ufunc.__name__}.{method} with these arguments")
        if name in UFUNCS:
            return self.graph.lift(UFUNCS[name](*inputs))
        return self.graph.apply(name, *inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is np.where and len(args) == 3:
            return self.graph.apply("where", *args)
        if function not in ARRAY_FUNCTIONS:
            return self.graph.unsupported(f"np.{function.__name__}")
        return self.graph.lift(ARRAY_FUNCTIONS[function](*args, **options))

    def clip(self, *bounds: Any, **named: Any) -> Any:
        return ARRAY_FUNCTIONS[np.clip](self, *bounds, **named)

    def __round__(self, decimals: int = 0) -> Any:
        return ARRAY_FUNCTIONS[np.round](self, decimals)

    round = __round__

    def __getitem__(self, key: Any) -> "Traced":
        """The value in other steps, as in `values[..., time.previous]`."""
        steps = np.asarray(key[-1] if isinstance(key, tuple) else key)
        if steps.shape != (self.graph.steps,) or steps.dtype.kind != "i":
            return self.graph.unsupported(
                "an index that is not a step for each step; for the step before, use "
                "`site.before`, or `site.remember` and `site.recall`"
            )
        slot = ("lagged", self.number)
        self.graph.recorded[slot] = self
        now = steps == np.arange(len(steps))
        return self.graph.apply("where", now, self, self.graph.earlier(slot, steps, ~now))

    def __bool__(self) -> bool:
        _refuse("`if`, `and`, `or`, `min` or `max`; use np.where, &, |, np.fmin or np.fmax")

    def __float__(self) -> NoReturn:
        _refuse("`float()`, or a function of `math` or Pyomo; use NumPy's, as in np.exp(values)")

    def __int__(self) -> NoReturn:
        _refuse("`int()`; use np.floor or np.round")

    def __iter__(self) -> NoReturn:
        _refuse("a loop or a sum over steps; keep a total with `site.remember` and `site.recall`")

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_") or not callable(getattr(np.ndarray, name, None)):
            raise AttributeError(f"a simulation's values have no attribute {name!r}")
        raise AttributeError(
            f"a simulation knows one step at a time, so its values cannot take `.{name}()`; keep "
            "a total with `site.remember` and `site.recall`, or use the whole run in `settle`"
        )

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        _refuse("a conversion to an array")


class Graph:
    """One step's arithmetic. The same operation on the same values is recorded once."""

    def __init__(self, steps: int) -> None:
        self.steps = steps
        self.nodes: list[Traced] = []
        self.recorded: dict[object, Traced] = {}  # what the run keeps for every step, by slot
        self.kept: list[Traced] = []  # other values that are needed, as the allocation's are
        self.is_sorted = True  # whether each value's number is above those of its arguments
        self.wrapped: dict[object, Indices] = {}  # by slot, the steps read before they are run
        self.reads_wrapped = np.zeros(steps, dtype=bool)  # steps whose delayed water wraps round
        self._known: dict[object, Traced] = {}
        self._series: dict[bytes, list[Traced]] = {}
        self._step_numbers = np.arange(steps)

    def close(self) -> None:
        """Free the traced values. Only `wrapped` and `reads_wrapped` are of use afterwards."""
        for part in (self.nodes, self.recorded, self.kept, self._known, self._series):
            part.clear()

    def unsupported(self, what: str) -> Traced:
        """The result of an operation that one step cannot do. Here that is an error."""
        _refuse(what)

    def needed(self) -> list[Traced]:
        """Dead-code elimination: the values that the recorded and kept ones depend on."""
        wanted: set[int] = set()
        waiting = [*self.recorded.values(), *self.kept]
        while waiting:
            node = waiting.pop()
            if node.number not in wanted:
                wanted.add(node.number)
                waiting += node.arguments
        return [node for node in self.nodes if node.number in wanted]

    def bind(self, leaf: Traced, values: Any) -> None:
        """Make a leaf stand for a value that was traced after it."""
        leaf.operation = "positive"
        leaf.arguments = (self.lift(values),)
        self.is_sorted = False

    def circle(self) -> list[Traced]:
        """Some needed values that depend on each other, if there are any."""
        arguments = {
            node.number: [each.number for each in node.arguments] for node in self.needed()
        }
        for node in self.nodes:  # an offer will be limited by the water that is its data
            if node.operation == "pending" and node.data is not None:
                arguments[node.number] = [node.data.number]
        try:
            graphlib.TopologicalSorter(arguments).prepare()
        except graphlib.CycleError as error:
            return [self.nodes[number] for number in error.args[1][1:]]
        return []

    def leaf(self, operation: str, key: object, data: Any) -> Traced:
        """A value with no arguments.

        It is a "constant", an "input", a variable that is "unset", an offer that is "pending"
        until the allocation is made, or a "result" of the allocation.
        """
        return self._node((operation, key), operation, (), data)

    def _node(
        self, key: object, operation: str, arguments: tuple[Traced, ...], data: Any
    ) -> Traced:
        """The value with this key, which is made only the first time."""
        node = self._known.get(key)
        if node is None:
            node = self._known[key] = Traced(self, operation, arguments, data)
        return node

    def lift(self, values: Any) -> Traced:
        """A number, or an array with one for each step, as a traced value."""
        if isinstance(values, Traced):
            return values
        if isinstance(values, float | int):
            return self.leaf("constant", float(values), float(values))
        return self._lift_array(np.asarray(values))

    def earlier(self, slot: object, steps: Indices, used: Any = True) -> Traced:
        """What `slot` holds in another step, which `steps` gives for each step.

        A step that has yet to be run holds its start value. Such reads are noted in `wrapped`, but
        only from the steps in which the result is `used`.
        """
        if not -self.steps <= steps.min() <= steps.max() < self.steps:
            raise IndexError("a step lies outside the horizon")
        if steps.min() < 0:
            steps = steps % self.steps
        steps = np.ascontiguousarray(steps, np.int64)
        ahead = (steps >= self._step_numbers) & used
        self.wrapped[slot] = np.append(self.wrapped.get(slot, steps[:0]), steps[ahead])
        if isinstance(slot, tuple) and slot[0] == "lagged":
            self.reads_wrapped |= ahead
        return Traced(self, "earlier", (), (slot, steps))

    def _lift_array(self, array: Any) -> Traced:
        if array.shape not in ((), (self.steps,)):
            raise ValueError(f"expected one value or {self.steps}, found shape {array.shape}")
        first = float(array.flat[0])
        if not array.ndim or (array[-1] == first and (array == array[0]).all()):
            return self.lift(first)
        # Equal series share one leaf. A sample finds the candidates without hashing every step.
        sample = array[:: 1 + self.steps // 64].tobytes()
        alike = self._series.setdefault(sample, [])
        for known in alike:
            if np.array_equal(known.data, array):
                return known
        alike.append(Traced(self, "series", (), array.astype(float)))
        return alike[-1]

    def apply(self, operation: str, *inputs: Any) -> Traced:
        """The NumPy function of this name, applied to traced values, numbers or series."""
        if operation not in TEMPLATES:
            return self.unsupported(f"np.{operation}")
        arguments = tuple(map(self.lift, inputs))
        simpler = self._simplified(operation, arguments)
        if simpler is not None:
            return simpler
        key = (operation, *(argument.number for argument in arguments))
        return self._node(key, operation, arguments, None)

    def look_up(self, spline: Spline, x: Traced) -> Traced:
        """A spline at x, as one operation."""
        if x.operation == "constant":
            return self.lift(spline(x.data))
        return self._node(("spline", spline, x.number), "spline", (x,), spline)

    def _simplified(self, operation: str, arguments: tuple[Traced, ...]) -> Traced | None:
        """A simpler value by constant folding or an identity such as x + 0 = x, if there is one."""
        constants = [each.data if each.operation == "constant" else None for each in arguments]
        if None not in constants:
            with np.errstate(all="ignore"):
                return self.lift(getattr(np, operation)(*constants))
        if operation == "where" and constants[0] is not None:
            return arguments[1 if constants[0] else 2]
        if operation in _IDENTITY_ELEMENTS and _IDENTITY_ELEMENTS[operation] in constants:
            return arguments[1 - constants.index(_IDENTITY_ELEMENTS[operation])]
        if (operation, constants[-1]) in (("subtract", 0), ("divide", 1), ("power", 1)):
            return arguments[0]
        if (operation, constants[-1]) == ("power", 2):
            return self.apply("multiply", arguments[0], arguments[0])
        return None


@apply_curve.register
def _traced_curve(x: Traced, curve: ClosedForm) -> Any:
    if isinstance(curve, PositivePart):  # as one operation, which the allocation knows as convex
        return np.maximum(x, 0.0)
    return x.graph.look_up(curve, x) if isinstance(curve, Spline) else curve.algebra(x)


def _refuse(what: str) -> NoReturn:
    raise TypeError(f"a simulation knows one step at a time, so its values cannot take {what}")
