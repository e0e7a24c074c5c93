"""From a `Program` to its factorable form, with a further variable for each nonlinear operation."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from basinkit._util.arrays import Floats
from basinkit.fields.curves import ClosedForm, PositivePart
from basinkit.optimization.bounds.builder import Affine, Builder, Origin, total, unit_of, variable
from basinkit.optimization.bounds.factorable import Box, Factorable
from basinkit.optimization.bounds.pieces import Piece, pieces_of
from basinkit.optimization.compiler.derivatives import Terms
from basinkit.optimization.compiler.program import Program

_HALF_PI = math.pi / 2
# The ranges of the functions whose shape is not used. Any other such function may be anything.
_RANGES = {
    "asin": (-_HALF_PI, _HALF_PI),
    "acos": (0.0, math.pi),
    "acosh": (0.0, math.inf),
    "sqrt": (0.0, math.inf),
}
_NUMPY_NAMES = {
    name: "arc" + name[1:] for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")
}


class Lifted(NamedTuple):
    """The `model`, the `scale` of the program's variables in it, and the others' `origins`."""

    model: Factorable
    scale: Floats
    origins: dict[int, Origin]


def lift(program: Program) -> Lifted:
    """Variables that the program fixes become constants."""
    lifter = _Lifter(program)
    forms = lifter.rows()
    builder = lifter.builder
    waivers = program.waivers
    is_firm = np.ones(len(program.row_lower), dtype=bool)
    is_firm[waivers.limits] = False
    row_lower, row_upper = program.row_lower.tolist(), program.row_upper.tolist()
    for row in np.flatnonzero(is_firm).tolist():
        lifter.require(forms[row], row_lower[row], row_upper[row])
    limits = waivers.limits[waivers.owners].tolist()
    for limit, row, ceiling in zip(
        limits, waivers.conditions, waivers.ceilings.tolist(), strict=True
    ):
        condition = forms[row].plus(-ceiling)
        if row_upper[limit] < math.inf:
            builder.either(forms[limit].plus(-row_upper[limit]), condition)
        if row_lower[limit] > -math.inf:
            builder.either(forms[limit].times(-1.0).plus(row_lower[limit]), condition)
    return Lifted(builder.finish(forms[-1].plus(program.offset)), lifter.scale, builder.origins)


class _Lifter:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.scale = np.where(program.integer, 1.0, program.scale)
        box = Box(program.lower / self.scale, program.upper / self.scale)
        self.builder = Builder(box, program.integer)
        self._forms = [
            Affine({}, lower) if lower == upper else Affine({column: scale})
            for column, (lower, upper, scale) in enumerate(
                zip(
                    program.lower.tolist(), program.upper.tolist(), self.scale.tolist(), strict=True
                )
            )
        ]
        self._pieces = functools.cache(pieces_of)
        self._unit = functools.cache(_typical_value)
        self._indicators: set[int] = set()
        self._may_be_skipped = False  # whether the formula at hand has a branch that may not apply

    def rows(self) -> list[Affine]:
        """Each row of the program, and then the objective."""
        linear = self.program.linear
        columns, values, starts = (
            linear.indices.tolist(),
            linear.data.tolist(),
            linear.indptr.tolist(),
        )
        parts = [
            [self._forms[columns[at]].times(values[at]) for at in range(first, end)]
            for first, end in itertools.pairwise(starts)
        ]
        for terms in self.program.terms:
            self._add_terms(terms, parts)
        return [total(part) for part in parts]

    def require(self, form: Affine, lower: float, upper: float) -> None:
        """A row with no variable is left out. That relaxes the model, and the audit judges it."""
        if form.terms and (lower > -math.inf or upper < math.inf):
            self.builder.require(form, lower, upper)

    def _add_terms(self, terms: Terms, parts: list[list[Affine]]) -> None:
        shape = terms.formula.shape
        self._may_be_skipped = ("if", 3) in shape
        each = (terms.rows, terms.weights, terms.columns, terms.constants)
        for row, weight, columns, constants in zip(*(part.tolist() for part in each), strict=True):
            unused_constants = iter(constants)
            stack: list[Affine] = []
            for token in shape:
                if isinstance(token, int):
                    stack.append(self._forms[columns[token]])
                elif isinstance(token, str):
                    stack.append(Affine({}, next(unused_constants)))
                else:
                    operation, count = token
                    stack[-count:] = [self._apply(operation, stack[-count:])]
            parts[row].append(stack[0].times(weight))

    def _apply(self, operation: Any, arguments: list[Affine]) -> Affine:
        first, last = arguments[0], arguments[-1]
        match operation if isinstance(operation, str) else None:
            case "sum":
                return total(arguments)
            case "named":
                return first
            case "negative":
                return first.times(-1.0)
            case "product":
                return self._product(first, last)
            case "quotient":
                return self._quotient(first, last)
            case "power":
                return self._power(first, last)
            case "max":
                return functools.reduce(self._maximum, arguments)
            case "min":
                negated = [argument.times(-1.0) for argument in arguments]
                return functools.reduce(self._maximum, negated).times(-1.0)
            case "less":
                return self._indicator(total([first, last.times(-1.0)]))
            case "if":
                return self._choice(*arguments)
            case "log10":
                return self._function("log", first).times(1 / math.log(10))
            case "cos":
                return self._function("sin", first.plus(_HALF_PI))
            case "sinh" | "cosh":
                rising, falling = (self._function("exp", first.times(sign)) for sign in (1.0, -1.0))
                return total(
                    [rising.times(0.5), falling.times(0.5 if operation == "cosh" else -0.5)]
                )
            case "floor" | "ceil":
                return self._rounded(first, operation)
        return self._function(operation, first)

    def _product(self, one: Affine, other: Affine) -> Affine:
        if not one.terms:
            return other.times(one.constant)
        if not other.terms:
            return one.times(other.constant)
        one_factor, left = self.builder.as_one_variable(one)
        other_factor, right = self.builder.as_one_variable(other)
        if left == right:
            both = self._function(2.0, variable(left))
        else:
            both = variable(self.builder.product(left, right))
        parts = [
            both.times(one_factor * other_factor),
            variable(left).times(one_factor * other.constant),
            variable(right).times(other_factor * one.constant),
        ]
        return total(parts).plus(one.constant * other.constant)

    def _quotient(self, numerator: Affine, denominator: Affine) -> Affine:
        if not denominator.terms and denominator.constant:
            return numerator.times(1 / denominator.constant)
        if not (numerator.terms and denominator.terms):
            return self._function(-1.0, denominator).times(numerator.constant)
        ratio = self.builder.new_variable("{} / {}", self._variables_of([numerator, denominator]))
        quotient = Affine({ratio: unit_of(_size(numerator) / _size(denominator))})
        if not self._may_be_skipped or self._excludes_zero(denominator):
            unit = unit_of(_size(denominator))
            divisor = Affine({self.builder.equal_to(denominator.times(1 / unit)): unit})
            product = self._product(quotient, divisor)
            self.require(total([product, numerator.times(-1.0)]), 0.0, 0.0)
        return quotient

    def _power(self, base: Affine, exponent: Affine) -> Affine:
        if not exponent.terms:
            return self._function(float(exponent.constant), base)
        if self._range(base)[0] > 0:
            return self._function("exp", self._product(exponent, self._function("log", base)))
        return variable(self.builder.new_variable("power({})", self._variables_of([base])))

    def _maximum(self, one: Affine, other: Affine) -> Affine:
        return total([one, self._function(PositivePart(), total([other, one.times(-1.0)]))])

    def _indicator(self, form: Affine) -> Affine:
        """A binary variable that is 1 where the form is negative, and 0 where it is positive."""
        column = self.builder.new_variable("test({})", self._variables_of([form]), 0.0, 1.0, True)
        self._indicators.add(column)
        self.builder.either(variable(column), form)
        self.builder.either(Affine({column: -1.0}, 1.0), form.times(-1.0))
        return variable(column)

    def _choice(self, test: Affine, then: Affine, otherwise: Affine) -> Affine:
        if not test.terms:
            return then if test.constant else otherwise
        column = next(iter(test.terms))
        if column not in self._indicators or test != variable(column):
            # Any number but zero is true. Either branch may be taken, which is a relaxation.
            operands = self._variables_of([test])
            test = variable(self.builder.new_variable("test({})", operands, 0.0, 1.0, True))
        return total([otherwise, self._product(test, total([then, otherwise.times(-1.0)]))])

    def _rounded(self, form: Affine, name: str) -> Affine:
        whole = variable(
            self.builder.new_variable(name + "({})", self._variables_of([form]), integer=True)
        )
        lower, upper = (0.0, 1.0) if name == "floor" else (-1.0, 0.0)
        self.require(total([form, whole.times(-1.0)]), lower, upper)
        return whole

    def _function(self, function: Any, form: Affine) -> Affine:
        if not form.terms and math.isfinite(value := _value(function, form.constant)):
            return Affine({}, value)
        name = _name(function)
        pieces = self._pieces(function)
        if not (form.terms and pieces and self._is_known(function, pieces, form)):
            limits = _RANGES.get(name, (-math.inf, math.inf))
            return variable(
                self.builder.new_variable(name + "({})", self._variables_of([form]), *limits)
            )
        scale, operand = self.builder.as_one_variable(form)
        unit = self._unit(function, scale, form.constant)
        return Affine(
            {self.builder.function(name, pieces, operand, scale, form.constant, 1 / unit): unit}
        )

    def _is_known(self, function: Any, pieces: list[Piece], form: Affine) -> bool:
        """Whether the pieces cover all that a plan can ask of the function.

        No plan has an operand at which a function has no value, except in a branch not taken.
        """
        if not self._may_be_skipped:
            return True
        if function == "log" or (isinstance(function, float) and function < 0):
            return self._range(form)[0] > 0
        return self._range(form)[0] >= pieces[0].start

    def _excludes_zero(self, form: Affine) -> bool:
        least, most = self._range(form)
        return least > 0 or most < 0

    def _range(self, form: Affine) -> tuple[float, float]:
        """By the bounds that the variables came with."""
        lower, upper = self.builder.lower, self.builder.upper
        ends = [sorted((value * lower[at], value * upper[at])) for at, value in form.terms.items()]
        return form.constant + sum(end[0] for end in ends), form.constant + sum(
            end[1] for end in ends
        )

    def _variables_of(self, forms: Sequence[Affine]) -> list[int]:
        """A variable to name each form by."""
        return [
            self.builder.equal_to(form) if len(form.terms) != 1 else next(iter(form.terms))
            for form in forms
        ]


def _size(form: Affine) -> float:
    return max(abs(form.constant), *map(abs, form.terms.values()))


def _name(function: Any) -> str:
    if isinstance(function, str):
        return function
    if isinstance(function, PositivePart):
        return "positive_part"
    return "power" if isinstance(function, float) else "curve"


def _value(function: Any, x: float) -> float:
    with np.errstate(all="ignore"):
        if isinstance(function, ClosedForm):
            return float(function.at(x))
        if isinstance(function, float):
            return float(np.power(x, function))
        return float(getattr(np, _NUMPY_NAMES.get(function, function))(x))


def _typical_value(function: Any, scale: float, shift: float) -> float:
    """Of a function of scale x a typical variable + shift."""
    values = [abs(_value(function, scale * typical + shift)) for typical in (0.25, 1.0)]
    return unit_of(max((value for value in values if math.isfinite(value)), default=1.0))
