"""Putting a factorable form together. What was made once is found again, and never made twice."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from basinkit._util.arrays import Floats, Mask
from basinkit.optimization.bounds.factorable import Box, Factorable
from basinkit.optimization.bounds.kernel import records
from basinkit.optimization.bounds.pieces import Piece

_CROSSING = 1e-7  # of a typical value: bounds that cross by less are put down to rounding


class Affine(NamedTuple):
    """The sum of coefficient x variable, by column, and a constant."""

    terms: dict[int, float]
    constant: float = 0.0

    def times(self, factor: float) -> "Affine":
        if not factor:
            return Affine({})
        terms = {column: factor * value for column, value in self.terms.items()}
        return Affine(terms, factor * self.constant)

    def plus(self, constant: float) -> "Affine":
        return Affine(self.terms, self.constant + constant)


class Origin(NamedTuple):
    """What an added variable stands for: a template for its name, and the variables in that."""

    template: str
    operands: tuple[int, ...]
    row: int | None = None  # the one that defines it, if it is a sum


def total(parts: Iterable[Affine]) -> Affine:
    terms: dict[int, float] = {}
    constant = 0.0
    for part in parts:
        constant += part.constant
        for column, value in part.terms.items():
            terms[column] = terms.get(column, 0.0) + value
    return Affine({column: value for column, value in terms.items() if value}, constant)


def variable(column: int) -> Affine:
    return Affine({column: 1.0})


def unit_of(size: float) -> float:
    """The nearest power of two, by which dividing loses no digit."""
    return 2.0 ** round(math.log2(size)) if 0 < size < math.inf else 1.0


class Builder:
    """Adds variables, rows and operations to some first variables.

    Attributes:
        origins: Of each added variable, by column.
    """

    def __init__(self, box: Box, integer: Mask) -> None:
        self.lower: list[float] = box.lower.tolist()
        self.upper: list[float] = box.upper.tolist()
        self.origins: dict[int, Origin] = {}
        self._integer: list[bool] = integer.tolist()
        self._rows: list[tuple[dict[int, float], float, float]] = []
        self._operations: list[tuple[Any, ...]] = []
        self._pieces: list[tuple[Any, ...]] = []
        self._numbers: list[float] = []
        self._piece_ranges: dict[int, tuple[int, int, list[Piece]]] = {}
        self._made: dict[tuple[Any, ...], int] = {}

    def new_variable(
        self,
        template: str,
        operands: Iterable[int],
        lower: float = -math.inf,
        upper: float = math.inf,
        integer: bool = False,
    ) -> int:
        column = len(self.lower)
        self.lower.append(lower)
        self.upper.append(upper)
        self._integer.append(integer)
        self.origins[column] = Origin(template, tuple(operands))
        return column

    def require(self, form: Affine, lower: float, upper: float) -> None:
        """A row, over the unit of its largest coefficient. On one variable it is a bound."""
        if len(form.terms) == 1:
            ((column, value),) = form.terms.items()
            least, most = sorted(((lower - form.constant) / value, (upper - form.constant) / value))
            least, most = max(least, self.lower[column]), min(most, self.upper[column])
            if most < least <= most + _CROSSING:
                least, most = most, least
            self.lower[column], self.upper[column] = least, most
            return
        unit = unit_of(max(map(abs, form.terms.values()), default=1.0))
        scaled = form.times(1 / unit)
        self._rows.append(
            (scaled.terms, lower / unit - scaled.constant, upper / unit - scaled.constant)
        )

    def as_one_variable(self, form: Affine) -> tuple[float, int]:
        """A coefficient and a variable whose product is the form without its constant."""
        if len(form.terms) == 1:
            ((column, value),) = form.terms.items()
            return value, column
        unit = max(form.terms.values(), key=abs)
        unit = math.copysign(unit_of(abs(unit)), unit)
        return unit, self.equal_to(Affine(form.terms).times(1 / unit))

    def equal_to(self, form: Affine) -> int:
        """A variable that equals the form."""
        key = ("sum", form.constant, *sorted(form.terms.items()))
        if key not in self._made:
            template = "(" + " + ".join(["{}"] * len(form.terms)) + ")"
            self._made[key] = self.new_variable(template, form.terms)
            if form.terms:
                self.origins[self._made[key]] = Origin(template, tuple(form.terms), len(self._rows))
            self.require(total([form, Affine({self._made[key]: -1.0})]), 0.0, 0.0)
        return self._made[key]

    def product(self, left: int, right: int) -> int:
        key = ("product", min(left, right), max(left, right))
        if key not in self._made:
            result = self._made[key] = self.new_variable("{} x {}", (left, right))
            self._operations.append((records.PRODUCT, result, left, right, 0, 0, 1.0, 0.0, 1.0))
        return self._made[key]

    def function(
        self,
        name: str,
        pieces: list[Piece],
        operand: int,
        scale: float,
        shift: float,
        factor: float,
    ) -> int:
        """factor x f(scale x operand + shift). One function must always come as the same list."""
        key = ("function", id(pieces), operand, scale, shift, factor)
        if key not in self._made:
            result = self._made[key] = self.new_variable(name + "({})", (operand,))
            first, end = self._piece_range(pieces)
            operation = (
                records.FUNCTION,
                result,
                operand,
                operand,
                first,
                end,
                scale,
                shift,
                factor,
            )
            self._operations.append(operation)
        return self._made[key]

    def either(self, one: Affine, other: Affine) -> None:
        """One of two forms is at most zero."""
        for form, rest in ((one, other), (other, one)):
            if not form.terms:
                if form.constant > _CROSSING:
                    self.require(rest, -math.inf, 0.0)
                return
        left, right = self._of_the_same_sign(one), self._of_the_same_sign(other)
        if left == right:
            self.require(variable(left), -math.inf, 0.0)
        else:
            self._operations.append((records.EITHER, left, left, right, 0, 0, 1.0, 0.0, 1.0))

    def finish(self, objective: Affine) -> Factorable:
        size = len(self.lower)
        gains = np.zeros(size)
        gains[list(objective.terms)] = list(objective.terms.values())
        return Factorable(
            matrix_of([terms for terms, _, _ in self._rows], size),
            np.array([lower for _, lower, _ in self._rows], dtype=float),
            np.array([upper for _, _, upper in self._rows], dtype=float),
            np.array(self._operations, dtype=records.OPERATION),
            records.Functions(
                np.array(self._pieces, dtype=records.PIECE), np.array(self._numbers, dtype=float)
            ),
            gains,
            objective.constant,
            Box(np.array(self.lower, dtype=float), np.array(self.upper, dtype=float)),
            np.array(self._integer, dtype=bool),
        )

    def _of_the_same_sign(self, form: Affine) -> int:
        largest = max(form.terms.values(), key=abs)
        if len(form.terms) == 1 and largest > 0 and not form.constant:
            return next(iter(form.terms))
        return self.equal_to(form.times(1 / unit_of(abs(largest))))

    def _piece_range(self, pieces: list[Piece]) -> tuple[int, int]:
        if id(pieces) not in self._piece_ranges:
            first = len(self._pieces)
            for kind, bend, start, end, numbers in pieces:
                self._pieces.append((kind, bend, start, end, len(self._numbers), len(numbers)))
                self._numbers += numbers
            self._piece_ranges[id(pieces)] = first, len(self._pieces), pieces  # which keeps its id
        return self._piece_ranges[id(pieces)][:2]


def matrix_of(rows: list[dict[int, float]], width: int) -> Any:
    """A CSR matrix from each row's coefficients by column."""
    starts = np.cumsum([0, *map(len, rows)])
    columns = np.fromiter((column for row in rows for column in row), np.intp, starts[-1])
    values: Floats = np.fromiter(
        (value for row in rows for value in row.values()), float, starts[-1]
    )
    return sparse.csr_array((values, columns, starts), shape=(len(rows), width))
