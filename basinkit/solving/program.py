"""The model compiled to arrays, once, for every solver and start to share."""

import enum
import hashlib
import math
from typing import Any

import attrs
import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from scipy import sparse

from basinkit.case.timeline import Indices
from basinkit.case.units import Series, significant
from basinkit.errors import PluginError
from basinkit.model.algebra import Algebra, objects
from basinkit.solving.formulas import Terms, gather_terms
from basinkit.solving.terms import Splitter


class Status(enum.StrEnum):
    OPTIMAL = "optimal"
    LOCAL_OPTIMUM = "local_optimum"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    LOCALLY_INFEASIBLE = "locally_infeasible"
    UNBOUNDED = "unbounded"
    FAILED_AUDIT = "failed_audit"
    STOPPED = "stopped"
    FAILED = "failed"

    @property
    def has_point(self) -> bool:
        return self in (Status.OPTIMAL, Status.LOCAL_OPTIMUM, Status.FEASIBLE)


@attrs.frozen(eq=False)
class Solution:
    status: Status
    x: Series = attrs.Factory(lambda: np.zeros(0))
    objective: float = -math.inf
    prices: Series | None = None  # the objective's gain for each unit that a row's bounds rise
    iterations: int = 0
    bound: float | None = None  # proven: no plan is better than this
    message: str = ""


@attrs.frozen(eq=False)
class Program:
    """Maximise the last row, with the other rows and the variables within their bounds.

    A row is `linear` x + its nonlinear `terms`. The objective has a constant `offset` too.
    """

    linear: Any
    terms: list[Terms]
    offset: float
    row_lower: Series
    row_upper: Series
    lower: Series
    upper: Series
    integer: NDArray[np.bool_]
    scale: Series  # a typical value of each variable

    @property
    def is_linear(self) -> bool:
        return not self.terms

    def fingerprint(self) -> str:
        """A hash that changes with the model, even when the case is the same."""
        linear = self.linear
        parts = [linear.indptr, linear.indices, linear.data, self.row_lower, self.row_upper]
        parts += [self.lower, self.upper, self.integer, self.offset]
        for terms in self.terms:
            parts += [terms.rows, terms.weights, terms.columns, terms.constants]
        digest = hashlib.sha256()
        for part in parts:
            digest.update(significant(part, 9).tobytes())
        return digest.hexdigest()

    def rows(self, x: Series) -> Series:
        values = self.linear @ x
        for terms in self.terms:
            np.add.at(
                values, terms.rows, terms.weights * terms.evaluate(terms.formula.value, x)[:, 0]
            )
        return np.asarray(values)

    def objective(self, x: Series) -> float:
        return float(self.rows(x)[-1]) + self.offset

    def jacobian(self, x: Series) -> Any:
        total = self.linear
        for terms in self.terms:
            slopes = terms.weights[:, None] * terms.evaluate(terms.formula.gradient, x)
            places = (np.repeat(terms.rows, slopes.shape[1]), terms.columns.ravel())
            total = total + sparse.csr_array((slopes.ravel(), places), shape=total.shape)
        return total

    def row_scales(self) -> Series:
        """A typical value of each row: that of its largest term, and of a middling one for the
        objective. Integer variables are passed over, for they carry big-M coefficients."""
        slopes = abs(self.jacobian(np.clip(self.scale / 2, self.lower, self.upper)))
        slopes.data[~np.isfinite(slopes.data)] = 0
        slopes = slopes.multiply(self.scale).tocsr()
        continuous = slopes.multiply(~self.integer).tocsr()
        scales, fallback = (part.max(axis=1).toarray().ravel() for part in (continuous, slopes))
        scales = np.where(scales > 0, scales, fallback)
        gains = slopes[[-1]].data
        scales[-1] = np.exp(np.log(gains[gains > 0]).mean()) if gains.any() else 1.0
        return power_of_two(np.where(scales > 0, scales, 1.0))

    def keeping(self, rows: Indices, objective: bool = True) -> "Program":
        """With only these rows. Without the `objective`, its nonlinear terms are left out."""
        kept = np.append(rows, len(self.row_lower))
        position = np.full(len(self.row_lower) + 1, -1)
        position[kept] = np.arange(len(kept))
        position[-1] = position[-1] if objective else -1
        renumbered = (attrs.evolve(terms, rows=position[terms.rows]) for terms in self.terms)
        return attrs.evolve(
            self,
            linear=self.linear[kept],
            terms=[terms.select(terms.rows >= 0) for terms in renumbered if terms.rows.max() >= 0],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
        )

    def with_rows(self, linear: Any, lower: Series, upper: Series) -> "Program":
        """With more linear rows, after the others."""
        count = len(self.row_lower)
        moved = [attrs.evolve(t, rows=t.rows + len(lower) * (t.rows == count)) for t in self.terms]
        return attrs.evolve(
            self,
            linear=sparse.vstack([self.linear[:-1], linear, self.linear[[-1]]], format="csr"),
            terms=moved,
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
        )

    def holding(self, columns: Any, values: Series) -> "Program":
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return attrs.evolve(self, lower=lower, upper=upper)

    def tightened(self) -> tuple["Program", Indices]:
        """With inequalities on one free variable turned into bounds, and the rows that remain.

        What cannot be met shows as a lower bound above an upper one, or as a row that stays.
        """
        constraints, lower, upper = self.linear[:-1], self.lower.copy(), self.upper.copy()
        kept = np.ones(len(self.row_lower), dtype=bool)
        straight = self.straight_rows()
        while True:
            fixed = lower == upper
            free = constraints.multiply(~fixed).tocsr()
            free.eliminate_zeros()
            counts, constant = np.diff(free.indptr), constraints @ np.where(fixed, lower, 0)
            ends = np.array([self.row_lower, self.row_upper]) - constant
            noise = 1e-11 * (abs(constraints) @ np.where(fixed, np.abs(lower), 0))
            met = (counts == 0) & (ends[0] <= noise) & (ends[1] >= -noise)
            single = (counts == 1) & (self.row_lower < self.row_upper) & kept & straight
            kept &= ~((met & straight) | single)
            if not single.any():
                break
            entries = free.indptr[:-1][single]
            columns, ends = free.indices[entries], ends[:, single] / free.data[entries]
            np.maximum.at(lower, columns, ends.min(axis=0))
            np.minimum.at(upper, columns, ends.max(axis=0))
            touching = np.abs(upper - lower) <= 1e-11 * np.minimum(np.abs(upper), self.scale)
            lower[touching] = upper[touching]
        remaining = np.flatnonzero(kept)
        return attrs.evolve(self.keeping(remaining), lower=lower, upper=upper), remaining

    def straight_rows(self) -> NDArray[np.bool_]:
        straight = np.ones(len(self.row_lower) + 1, dtype=bool)
        for terms in self.terms:
            straight[terms.rows] = False
        return straight[:-1]

    def linear_part(self, gains: Series | None = None) -> "Program":
        """Only the linear rows, and another objective. If these cannot be met, nothing can."""
        part = self.keeping(np.flatnonzero(self.straight_rows()), objective=False)
        objective = sparse.csr_array([np.zeros(len(self.lower)) if gains is None else gains])
        linear = sparse.csr_array(sparse.vstack([part.linear[:-1], objective]))
        return attrs.evolve(part, linear=linear, offset=0.0)

    def relaxed(self) -> "Program":
        return attrs.evolve(self, integer=np.zeros_like(self.integer))

    def linearised(self, x: Series) -> "Program":
        """With each nonlinear term replaced by its tangent at x."""
        slopes = sparse.csr_array(self.jacobian(x))
        constant = self.rows(x) - slopes @ x
        return attrs.evolve(
            self,
            linear=slopes,
            terms=[],
            offset=self.offset + float(constant[-1]),
            row_lower=self.row_lower - constant[:-1],
            row_upper=self.row_upper - constant[:-1],
        )


class Compiled:
    """A program, and where the Pyomo model's variables and constraints stand in it."""

    def __init__(self, model: Any, algebra: Algebra) -> None:
        self.variables = [v for v in model.component_data_objects(pyo.Var) if not v.fixed]
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self._column = {id(variable): index for index, variable in enumerate(self.variables)}
        self._row = {id(row): index for index, row in enumerate(self.constraints)}
        self.program = self._compile(model)
        self.program = attrs.evolve(self.program, scale=self._scales(algebra))

    def columns(self, variables: Any) -> Indices:
        """The column of each entry, or -1 for what is no variable."""
        array = objects(variables)
        found = [self._column.get(id(variable), -1) for variable in array.flat]
        return np.array(found, dtype=np.intp).reshape(array.shape)

    def rows(self, constraint: Any) -> Indices:
        return np.array(
            [self._row[id(row)] for row in constraint.values() if row.active], dtype=np.intp
        )

    def load(self, x: Series) -> None:
        """Put a point into the Pyomo model."""
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def _compile(self, model: Any) -> Program:
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            raise PluginError(f"{objectives[0].name}: book money with site.earn and site.pay")
        splitter, bounds = Splitter(self._column), []
        for index, constraint in enumerate(self.constraints):
            lower, body, upper = constraint.to_bounded_expression(True)
            constant = splitter.add(index, body)
            lower, upper = _filled(lower, upper)
            bounds.append((lower - constant, upper - constant))
        offset = splitter.add(len(bounds), objectives[0].expr)
        linear = sparse.csr_array(
            (
                np.array(splitter.coefficients),
                (np.array(splitter.rows), np.array(splitter.columns)),
            ),
            shape=(len(bounds) + 1, len(self.variables)),
        )
        linear.eliminate_zeros()
        row_lower, row_upper = np.array(bounds).T
        broken = np.isnan(row_lower + 0) | np.isnan(row_upper)
        broken = np.append(broken, not math.isfinite(offset))
        broken[linear.tocoo().row[~np.isfinite(linear.data)]] = True
        if broken.any():
            where = [*self.constraints, objectives[0]][int(np.argmax(broken))]
            raise PluginError(f"{where.name} holds a number that is NaN or infinite")
        lower, upper = np.array([_filled(*variable.bounds) for variable in self.variables]).T
        integer = np.array([variable.is_integer() for variable in self.variables])
        terms = gather_terms(splitter.groups)
        scale = np.ones(len(lower))
        return Program(linear, terms, offset, row_lower, row_upper, lower, upper, integer, scale)

    def _scales(self, algebra: Algebra) -> Series:
        program, _ = self.program.tightened()
        reach = np.maximum(np.abs(program.lower), np.abs(program.upper))
        scale = np.where(np.isfinite(reach) & (reach > 0), np.minimum(reach, 1e3), 1.0)
        for family in algebra.variables:
            columns = self.columns(family.component)
            columns = columns[columns >= 0]
            typical = algebra.magnitudes[family.dimension]
            scale[columns] = min(typical, reach[columns].max(initial=0) or typical)
        return np.where(program.integer, 1.0, power_of_two(scale))


def power_of_two(values: Series) -> Series:
    """Scaling by a power of two loses no digits."""
    return np.asarray(np.exp2(np.round(np.log2(values))))


def _filled(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else lower, math.inf if upper is None else upper
