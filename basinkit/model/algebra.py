"""Arrays of Pyomo variables and constraints, each with its owner, name and dimension."""

import math
from typing import Any

import attrs
import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray

from basinkit._util.arrays import Floats
from basinkit.fields.curves import apply_curve
from basinkit.model.curve_expression import curve_of
from basinkit.model.expression_arrays import expressions
from basinkit.model.expression_arrays import is_number as is_number
from basinkit.model.scaling import Magnitudes
from basinkit.plugin import Values

Label = tuple[str, str, str]  # owner, name, dimension

apply_curve.register(pyo.expr.numvalue.NumericValue, curve_of)


@attrs.frozen(eq=False)
class Waiver:
    """A limit need not hold in a step in which all its conditions are at most zero."""

    conditions: tuple[Values, ...]
    note: str  # what the results say of its owner in such steps


@attrs.frozen(eq=False)
class Family:
    """A Pyomo variable or constraint, indexed by step, or for a variable perhaps by year."""

    owner: str
    name: str
    dimension: str
    component: Any
    indexed: bool
    waiver: Waiver | None = None

    @property
    def is_hidden(self) -> bool:
        """Whether it is internal: a variable kept out of results, or a limit no user can ease."""
        return self.name.startswith("_")

    @property
    def title(self) -> str:
        return self.name.lstrip("_")


class Algebra:
    """Adds components to a model, and lists them for the solvers and the audit."""

    def __init__(self, model: Any, magnitudes: Magnitudes) -> None:
        self.magnitudes = magnitudes
        self.variables: list[Family] = []
        self.limits: list[Family] = []
        # Pyomo refuses a constraint between plain numbers, even one that a case breaks.
        self._zero = model.zero = pyo.Var(initialize=0.0)
        self._zero.fix()

    def add_variable(
        self,
        block: Any,
        label: Label,
        steps: int | None,
        lower: Values = 0.0,
        upper: Values = math.inf,
        integer: bool = False,
    ) -> Values:
        """Add an array of `steps` variables, or a single variable if `steps` is None."""
        owner, name, dimension = label
        component = pyo.Var(range(steps or 1), domain=pyo.Integers if integer else pyo.Reals)
        block.add_component(f"var_{name}", component)
        variables = objects(list(component.values()))
        lowers = np.broadcast_to(np.asarray(lower, float), variables.shape).tolist()
        uppers = np.broadcast_to(np.asarray(upper, float), variables.shape).tolist()
        for variable, least, most in zip(variables, lowers, uppers, strict=True):
            if not (least < math.inf and most > -math.inf):
                raise ValueError(f"{name!r} has a bound that is NaN, or infinite on the wrong side")
            if least != -math.inf:
                variable.setlb(least)
            if most != math.inf:
                variable.setub(most)
        self.variables.append(Family(owner, name, dimension, component, indexed=steps is not None))
        return expressions(variables) if steps else variables[0]

    def add_limit(
        self,
        block: Any,
        label: Label,
        values: Values,
        sense: str,
        bound: Values,
        where: Values = True,
        waiver: Waiver | None = None,
    ) -> Family:
        """Constrain `values` to be "at_least", "at_most" or "equal_to" `bound`, by `sense`."""
        owner, name, dimension = label
        values, bound, where = np.broadcast_arrays(objects(values), objects(bound), where)
        rows = {}
        for step in np.flatnonzero(where).tolist():
            if row := self._row(values.flat[step], sense, bound.flat[step]):
                rows[step] = row
        component = pyo.Constraint(list(rows), rule=lambda _, step: rows[step])
        block.add_component(f"limit_{len(self.limits)}_{name}", component)
        family = Family(owner, name, dimension, component, indexed=values.ndim > 0, waiver=waiver)
        self.limits.append(family)
        return family

    def _row(self, body: Any, sense: str, bound: Any) -> tuple[Any, Any, Any] | None:
        """One constraint in Pyomo's tuple form, or None if it always holds."""
        if not is_number(bound):
            body, bound = body - bound, 0.0
        if math.isnan(bound):
            raise ValueError("a bound is NaN")
        lower = -math.inf if sense == "at_most" else bound
        upper = math.inf if sense == "at_least" else bound
        if (lower, upper) == (-math.inf, math.inf):
            return None
        if is_number(body):
            if lower <= body <= upper:
                return None
            body = self._zero + body
        elif body.is_variable_type() and _is_bounded_within(body, lower, upper):
            return None
        if sense == "equal_to":
            return body, bound  # type: ignore[return-value]
        return (bound, body, None) if sense == "at_least" else (None, body, bound)


def _is_bounded_within(variable: Any, lower: float, upper: float) -> bool:
    least, most = variable.bounds
    least = -math.inf if least is None else least
    most = math.inf if most is None else most
    return bool(lower <= least and most <= upper)


def objects(values: Values) -> NDArray[np.object_]:
    """A plain object array. NumPy would otherwise take Pyomo objects for sequences."""
    if isinstance(values, np.ndarray):
        return np.asarray(values, dtype=object)
    if isinstance(values, list | tuple):
        return np.fromiter(values, dtype=object, count=len(values))
    if hasattr(values, "is_indexed") and values.is_indexed():  # a whole Pyomo component
        return objects(list(values.values()))
    single = np.empty((), dtype=object)
    single[()] = values
    return single


def evaluate(values: Values) -> Floats:
    """Expressions at the values that the model's variables now hold."""
    array = objects(values)
    return np.array([_value(item) for item in array.flat], dtype=float).reshape(array.shape)


def _value(expression: Any) -> Any:
    """The same number as `pyomo.value` gives, in a little over half the time.

    Pyomo's public ways to evaluate all set up a visitor for each expression, and a basin has tens
    of thousands of short ones. It has no public way to apply one node to its arguments, hence the
    private call. tests/model/test_algebra.py fails if a release of Pyomo drops or changes it.
    """
    if expression.__class__ in pyo.expr.native_numeric_types:
        return expression
    if expression.is_expression_type():
        return expression._apply_operation([_value(arg) for arg in expression.args])
    return expression.value if expression.is_variable_type() else pyo.value(expression)
