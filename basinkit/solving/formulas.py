"""The nonlinear part of a program as CasADi functions, with exact sparse derivatives."""

import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import casadi
import numpy as np
from scipy import sparse

from basinkit.case.timeline import Indices
from basinkit.case.units import Series
from basinkit.solving.terms import Shape, TermGroup

_APPLY: dict[str, Callable[..., Any]] = {
    "sum": lambda *args: functools.reduce(operator.add, args),
    "product": operator.mul,
    "quotient": operator.truediv,
    "negative": operator.neg,
    "power": operator.pow,
    "named": lambda value: value,
    "if": casadi.if_else,
    "less": operator.le,
    "max": lambda *args: functools.reduce(casadi.fmax, args),
    "min": lambda *args: functools.reduce(casadi.fmin, args),
    "abs": casadi.fabs,
}


@attrs.frozen(eq=False)
class Formula:
    """One shape with its derivatives. Each function takes the variables and the constants."""

    value: Any
    gradient: Any
    curvature: Any  # the nonzero second derivatives, for the slots in `pairs`
    pairs: tuple[Indices, Indices]

    @classmethod
    def of(cls, shape: Shape) -> "Formula":
        slots = 1 + max(token for token in shape if isinstance(token, int))
        x, constants = casadi.SX.sym("x", slots), casadi.SX.sym("c", shape.count("constant"))
        stack, unused = [], iter(casadi.vertsplit(constants))
        for token in shape:
            if isinstance(token, int):
                stack.append(x[token])
            elif token == "constant":
                stack.append(next(unused))
            else:
                operation, count = token
                args = [stack.pop() for _ in range(count)][::-1]
                if isinstance(operation, float):
                    stack.append(args[0] ** operation)
                else:
                    stack.append((_APPLY.get(operation) or getattr(casadi, operation))(*args))
        hessian, gradient = casadi.hessian(stack[0], x)
        hessian = casadi.triu(hessian)
        first, second = (np.array(i, dtype=np.intp) for i in hessian.sparsity().get_triplet())
        outputs = (stack[0], casadi.densify(gradient), casadi.vec(hessian.nz[:]))
        value, slope, curvature = (casadi.Function("term", [x, constants], [y]) for y in outputs)
        return cls(value, slope, curvature, (first, second))


@attrs.frozen(eq=False)
class Terms:
    """Terms of one formula: rows[k] += weights[k] x formula(x[columns[k]], constants[k])."""

    formula: Formula
    rows: Indices
    weights: Series
    columns: Indices
    constants: Series

    def apply(self, function: Any, x: Any) -> Any:
        """One of the formula's functions for each term, term after term."""
        count, slots = self.columns.shape
        arguments = casadi.reshape(x[self.columns.ravel().tolist()], slots, count)
        constants = casadi.reshape(column(self.constants.ravel()), self.constants.shape[1], count)
        return casadi.vec(function.map(count)(arguments, constants))

    def evaluate(self, function: Any, x: Series) -> Series:
        """Like `apply`, on numbers: a row for each term."""
        result = np.zeros((len(self.rows), function.numel_out(0)))
        buffer, run = function.map(len(self.rows)).buffer()
        arguments = [np.ascontiguousarray(x[self.columns]), np.ascontiguousarray(self.constants)]
        for position, argument in enumerate(arguments):
            if argument.size:
                buffer.set_arg(position, argument.data)
        buffer.set_res(0, result.data)
        run()
        return result

    def select(self, chosen: Any) -> "Terms":
        parts = (self.rows, self.weights, self.columns, self.constants)
        return Terms(self.formula, *(part[chosen] for part in parts))


def gather_terms(groups: Mapping[Shape, TermGroup]) -> list[Terms]:
    return [
        Terms(
            Formula.of(shape),
            np.array(group.rows, dtype=np.intp),
            np.array(group.weights),
            np.array(group.columns, dtype=np.intp).reshape(len(group.rows), -1),
            np.array(group.constants).reshape(len(group.rows), shape.count("constant")),
        )
        for shape, group in groups.items()
    ]


def row_values(linear: Any, groups: list[Terms], x: Any, unscaled: Any) -> Any:
    total = casadi.mtimes(matrix(linear), x)
    for terms in groups:
        into_rows = _scatter(terms.rows, terms.weights, linear.shape[0])
        total += casadi.mtimes(into_rows, terms.apply(terms.formula.value, unscaled))
    return casadi.densify(total)


def jacobian(linear: Any, groups: list[Terms], unscaled: Any, scale: Series) -> Any:
    entries = linear.tocoo()
    parts = [(entries.row, entries.col, entries.data, casadi.DM.ones(entries.nnz))]
    for terms in groups:
        slots, columns = terms.columns.shape[1], terms.columns.ravel()
        weights = np.repeat(terms.weights, slots) * scale[columns]
        slopes = terms.apply(terms.formula.gradient, unscaled)
        parts.append((np.repeat(terms.rows, slots), columns, weights, slopes))
    return _assemble(linear.shape, parts)


def hessian(groups: list[Terms], unscaled: Any, scale: Series, multipliers: Any) -> Any:
    """The upper triangle of the second derivatives of the rows, weighted by `multipliers`."""
    parts = []
    for terms in groups:
        first, second = (terms.columns[:, slots].ravel() for slots in terms.formula.pairs)
        if count := len(terms.formula.pairs[0]):
            weights = np.repeat(terms.weights, count) * scale[first] * scale[second]
            curvature = terms.apply(terms.formula.curvature, unscaled)
            curvature *= multipliers[np.repeat(terms.rows, count).tolist()]
            parts.append((np.minimum(first, second), np.maximum(first, second), weights, curvature))
    return _assemble((len(scale), len(scale)), parts)


def column(values: Series) -> Any:
    return casadi.DM(values.tolist()) if len(values) else casadi.DM(0, 1)


def matrix(values: Any) -> Any:
    packed = sparse.csc_array(values)
    packed.sum_duplicates()
    pattern = casadi.Sparsity(*packed.shape, packed.indptr.tolist(), packed.indices.tolist())
    return casadi.DM(pattern, column(packed.data))


def _scatter(targets: Indices, weights: Series, size: int) -> Any:
    sources = np.arange(len(targets))
    return matrix(sparse.coo_array((weights, (targets, sources)), shape=(size, len(targets))))


def _assemble(shape: tuple[int, int], parts: list[tuple[Any, Any, Series, Any]]) -> Any:
    """The sparse matrix that sums, for each part, weights x values at (rows, columns)."""
    if not parts:
        return casadi.MX(*shape)
    rows, columns, weights = (np.concatenate([part[i] for part in parts]) for i in range(3))
    places, targets = np.unique(columns.astype(np.int64) * shape[0] + rows, return_inverse=True)
    starts = np.searchsorted(places, np.arange(shape[1] + 1) * shape[0])
    pattern = casadi.Sparsity(*shape, starts.tolist(), (places % max(shape[0], 1)).tolist())
    values = casadi.MX(casadi.vertcat(*(part[3] for part in parts)))
    nonzeros = casadi.mtimes(_scatter(targets, weights, len(places)), values)
    return casadi.MX(pattern, casadi.densify(nonzeros))
