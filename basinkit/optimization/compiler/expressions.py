"""Splitting Pyomo expressions into linear coefficients and repeated nonlinear terms.

A basin's model is a few formulas repeated over many steps. Terms of the same shape are grouped,
so each shape is differentiated once, however long the horizon.
"""

from array import array
from typing import Any

import attrs
import pyomo.core as pyo
from pyomo.core import expr as nodes

from basinkit.model.components import refuse
from basinkit.model.curve_expression import CurveExpression

Shape = tuple[Any, ...]
"""A formula in postfix order: a variable's slot, "constant", or (operation, argument count).

A slot numbers a term's variables in the order in which they first appear. An operation is a name,
an exponent, or a curve. So (y + 3) y is (0, "constant", ("sum", 2), 0, ("product", 2)).
"""

_NUMBERS = nodes.native_numeric_types
_OPERATIONS = (
    (CurveExpression, "curve"),
    (nodes.SumExpression, "sum"),
    (nodes.ProductExpression, "product"),
    (nodes.DivisionExpression, "quotient"),
    (nodes.NegationExpression, "negative"),
    (nodes.PowExpression, "power"),
    (nodes.UnaryFunctionExpression, "function"),
    (nodes.Expr_ifExpression, "if"),
    (nodes.InequalityExpression, "less"),
    (nodes.numeric_expr.MaxExpression, "max"),
    (nodes.numeric_expr.MinExpression, "min"),
)


@attrs.define
class TermGroup:
    """For each term: row += weight x shape(its columns, its constants)."""

    rows: "array[int]" = attrs.Factory(lambda: array("q"))
    weights: "array[float]" = attrs.Factory(lambda: array("d"))
    columns: "array[int]" = attrs.Factory(lambda: array("q"))
    constants: "array[float]" = attrs.Factory(lambda: array("d"))


class Splitter:
    """Collects the linear entries of rows, and their nonlinear terms by shape.

    It visits every node of the model, so it keeps numbers in compact arrays, and classifies each
    type of node only once.
    """

    def __init__(self, columns: dict[int, int]) -> None:
        self._column = columns  # by the id of a variable
        self._operation: dict[type, str] = {}
        self.rows = array("q")
        self.columns = array("q")
        self.coefficients = array("d")
        self.groups: dict[Shape, TermGroup] = {}

    def add_of(self, component: Any, row: int, node: Any) -> float:
        """Like `add`, and names the Pyomo component if the node cannot be taken."""
        try:
            return self.add(row, node)
        except (ArithmeticError, TypeError, ValueError) as error:
            refuse(component, str(error))

    def add(self, row: int, node: Any, weight: float = 1.0) -> float:
        """Add weight x node to a row, and return the constant part."""
        if node.__class__ in _NUMBERS:
            return float(weight * node)
        column = self._column.get(id(node))
        if column is not None:
            self.rows.append(row)
            self.columns.append(column)
            self.coefficients.append(weight)
            return 0.0
        if weight == 0:
            return 0.0
        operation = self._operation_of(node)
        if operation == "sum":
            return sum([self.add(row, arg, weight) for arg in node.args])
        if operation == "named":
            return self.add(row, node.args[0], weight)
        if operation == "negative":
            return self.add(row, node.args[0], -weight)
        if operation == "product":
            for factor, other in (node.args, node.args[::-1]):
                if not self._varies(factor):
                    return self.add(row, other, weight * _constant(factor))
        if operation == "quotient" and not self._varies(node.args[1]):
            return self.add(row, node.args[0], weight / _constant(node.args[1]))
        if not self._varies(node):
            return weight * _constant(node)
        self._add_term(row, node, weight)
        return 0.0

    def _add_term(self, row: int, node: Any, weight: float) -> None:
        shape: list[Any] = []
        slots: dict[int, int] = {}
        constants: list[float] = []
        self._trace(node, shape, slots, constants)
        key = tuple(shape)
        group = self.groups.get(key)
        if group is None:
            group = self.groups[key] = TermGroup()
        group.rows.append(row)
        group.weights.append(weight)
        group.columns.extend(slots)
        group.constants.extend(constants)

    def _trace(
        self, node: Any, shape: list[Any], slots: dict[int, int], constants: list[float]
    ) -> None:
        """Append a node to `shape` in postfix order, and note its constants and variables.

        `slots` gives the slot of each column.
        """
        column = self._column.get(id(node))
        if column is not None:
            shape.append(slots.setdefault(column, len(slots)))
            return
        operation = "leaf" if node.__class__ in _NUMBERS else self._operation_of(node)
        if operation == "leaf":
            shape.append("constant")
            constants.append(_constant(node))
        elif operation == "power" and not self._varies(node.args[1]):
            # A known exponent keeps log(base), which fails at zero, out of the derivatives.
            self._trace(node.args[0], shape, slots, constants)
            shape.append((_constant(node.args[1]), 1))
        else:
            for arg in node.args:
                self._trace(arg, shape, slots, constants)
            if operation == "curve":
                shape.append((node.curve, 1))
            elif operation == "function":
                shape.append((node.getname(), node.nargs()))
            else:
                shape.append((operation, node.nargs()))

    def _varies(self, node: Any) -> bool:
        """Whether a node depends on a variable that is not fixed."""
        if node.__class__ in _NUMBERS:
            return False
        if id(node) in self._column:
            return True
        return self._operation_of(node) != "leaf" and any(map(self._varies, node.args))

    def _operation_of(self, node: Any) -> str:
        kind = node.__class__
        if kind not in self._operation:
            self._operation[kind] = _classify(node)
        return self._operation[kind]


def _classify(node: Any) -> str:
    """The name of a node's operation, or "leaf" for a node that is not to be taken apart."""
    if nodes.numvalue.is_constant(node) and not hasattr(node, "args"):
        return "leaf"
    if not node.is_expression_type() or not node.is_potentially_variable():
        return "leaf"
    if node.is_named_expression_type():
        return "named"
    for kind, operation in _OPERATIONS:
        if isinstance(node, kind):
            return operation
    raise TypeError(f"the built-in solvers cannot take a Pyomo {type(node).__name__}")


def _constant(node: Any) -> float:
    if node.__class__ in _NUMBERS:
        return float(node)
    if not node.is_fixed():  # Pyomo would give the value that it happens to hold
        raise ValueError(f"it holds {node}, with a variable that is not part of the model")
    return float(pyo.value(node))
