"""Linear forms in the allocation's decisions, and how traced values are read as such."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import attrs
import numpy as np

from basinkit.plugin import Values
from basinkit.simulation.jit.tracing import Traced
from basinkit.simulation.jit.walking import postorder

_LINEAR_OPERATIONS = {"add", "subtract", "negative", "positive", "multiply", "divide", "where"}


class Cause(NamedTuple):
    """What a shortage is put down to, if this is what stands in the way."""

    kind: str
    by: str = ""


@attrs.define(eq=False)
class Decision:
    """A volume that the allocation chooses. Its bounds are numbers or traced values."""

    node: str
    lower: Values = 0.0
    upper: Values = math.inf
    cap: Cause | None = None  # the cause of a shortage that its upper bound brings about
    is_storage: bool = False  # whether it is what a store keeps, which adds up over steps
    loss: Values = 0.0  # what such a store loses in a step in which its storage stays the same


@attrs.frozen(eq=False)
class Linear:
    """A sum of decisions times coefficients, plus a constant."""

    terms: Mapping[Decision, Values] = attrs.Factory(dict)
    constant: Values = 0.0

    @classmethod
    def of(cls, decision: Decision) -> "Linear":
        return cls({decision: 1.0})

    @classmethod
    def total(cls, parts: Iterable["Linear"]) -> "Linear":
        terms: dict[Decision, Values] = {}
        constant: Values = 0.0
        for part in parts:
            constant = constant + part.constant
            for decision, coefficient in part.terms.items():
                terms[decision] = terms.get(decision, 0.0) + coefficient
        return cls({d: c for d, c in terms.items() if not is_number(c, 0.0)}, constant)

    def __add__(self, other: "Linear") -> "Linear":
        return Linear.total([self, other])

    def __sub__(self, other: "Linear") -> "Linear":
        return self + other.times(-1.0)

    def times(self, factor: Values) -> "Linear":
        factor = plain(factor)
        if is_number(factor, 0.0):
            return Linear()
        terms = {decision: factor * coefficient for decision, coefficient in self.terms.items()}
        return Linear(terms, 0.0 if is_number(self.constant, 0.0) else factor * self.constant)

    def plus(self, constant: Values) -> "Linear":
        return Linear(self.terms, self.constant + constant)

    def at(self, values: Mapping[Decision, Values]) -> Values:
        return sum((c * values[d] for d, c in self.terms.items()), start=self.constant)


class Lineariser:
    """Reads traced values as linear forms, given the forms of some.

    Whatever is not linear in those counts as a constant, at the value that it has in the step.
    """

    def __init__(self, known: Iterable[tuple[Traced, Linear]] = ()) -> None:
        self.known = {value.number: form for value, form in known}
        self._found: dict[int, Linear] = {}

    def identify(self, value: Traced, form: Linear) -> None:
        self.known[value.number] = form
        self._found.clear()

    def __call__(self, values: Values) -> Linear:
        if not isinstance(values, Traced):
            return Linear({}, values)
        for value in postorder([values], self._is_read_through):
            if value.number not in self._found:
                self._found[value.number] = self.known.get(value.number) or self._form(value)
        return self._found[values.number]

    def _is_read_through(self, value: Traced) -> bool:
        is_new = value.number not in self._found and value.number not in self.known
        return is_new and value.operation in _LINEAR_OPERATIONS

    def _form(self, value: Traced) -> Linear:
        as_constant = Linear({}, plain(value))
        if value.operation not in _LINEAR_OPERATIONS:
            return as_constant
        parts = [self._found[argument.number] for argument in value.arguments]
        if not any(part.terms for part in parts):
            return as_constant
        match value.operation, parts:
            case "positive", [only]:
                return only
            case "negative", [only]:
                return only.times(-1.0)
            case "add", [left, right]:
                return left + right
            case "subtract", [left, right]:
                return left - right
            case "divide", [left, _] if left.terms:
                return left.times(1 / value.arguments[1])
            case "multiply", [left, right]:
                if _varies_most(left, right):
                    return left.times(value.arguments[1])
                return right.times(value.arguments[0])
            case "where", [_, chosen, otherwise]:
                return _either(value.arguments[0], chosen, otherwise)
        return as_constant


def _varies_most(one: Linear, other: Linear) -> bool:
    """Of two factors, a flow is the one to vary, and a head or an area the one to hold."""
    if not one.terms or not other.terms:
        return bool(one.terms)
    return all(decision.is_storage for decision in other.terms)


def _either(condition: Traced, chosen: Linear, otherwise: Linear) -> Linear:
    terms = {
        decision: np.where(
            condition, chosen.terms.get(decision, 0.0), otherwise.terms.get(decision, 0.0)
        )
        for decision in (*chosen.terms, *otherwise.terms)
    }
    return Linear(terms, np.where(condition, chosen.constant, otherwise.constant))


def plain(values: Values) -> Values:
    """A traced constant or series as its numbers, on which arithmetic costs the run nothing."""
    if isinstance(values, Traced) and values.operation in ("constant", "series"):
        return values.data
    return values


def is_number(values: Values, number: float) -> bool:
    """Whether it is known, before the run, to be this number in every step."""
    values = plain(values)
    if isinstance(values, np.ndarray):
        return bool(values.flat[0] == number and (values == number).all())
    return not isinstance(values, Traced) and bool(values == number)
