"""From the Pyomo model to a `Program`."""

import math
from typing import Any

import attrs
import numpy as np
import pyomo.core as pyo
from scipy import sparse

from basinkit._util.arrays import Floats, Indices
from basinkit.errors import PluginError
from basinkit.model.algebra import Algebra, objects
from basinkit.model.components import refuse
from basinkit.model.discrete import restate
from basinkit.optimization import settings
from basinkit.optimization.compiler.big_m import add_conditionals
from basinkit.optimization.compiler.bound_propagation import with_implied_bounds
from basinkit.optimization.compiler.derivatives import gather_terms
from basinkit.optimization.compiler.expressions import Splitter
from basinkit.optimization.compiler.program import Program, Waivers, power_of_two


class CompiledModel:
    """A program, and where the Pyomo model's variables and constraints stand in it.

    `typical` is each variable's typical value by the magnitudes of the whole basin.
    """

    def __init__(self, model: Any, algebra: Algebra) -> None:
        conditionals = restate(model)
        self._read(model, algebra)
        if conditionals:
            add_conditionals(conditionals, self.program, self._column, model.zero)
            self._read(model, algebra)

    def _read(self, model: Any, algebra: Algebra) -> None:
        self.variables = [v for v in model.component_data_objects(pyo.Var) if not v.fixed]
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self._column = {id(variable): index for index, variable in enumerate(self.variables)}
        self._row = {id(row): index for index, row in enumerate(self.constraints)}
        self.program = self._compile(model, algebra)
        self.typical, local = self._scales(algebra)
        # One scale for all the water keeps a start from dynamic programming best intact. It will
        # do unless some lake or river dwarfs the rest, or tables make Ipopt damp its steps.
        ratios = np.maximum(local / self.typical, self.typical / local)
        uneven = (ratios > settings.UNEVEN_SCALE).sum() > settings.UNEVEN_SHARE * len(ratios)
        scale = local if uneven or self.program.has_tables else self.typical
        self.program = attrs.evolve(self.program, scale=scale)

    def columns(self, variables: Any) -> Indices:
        """The column of each entry, or -1 for one that is fixed or is not a variable."""
        array = objects(variables)
        found = [self._column.get(id(variable), -1) for variable in array.flat]
        return np.array(found, dtype=np.intp).reshape(array.shape)

    def rows(self, constraint: Any) -> Indices:
        """The row of each active member of an indexed constraint."""
        return np.array(
            [self._row[id(row)] for row in constraint.values() if row.active], dtype=np.intp
        )

    def load(self, x: Floats) -> None:
        """Put a point into the Pyomo model."""
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def _compile(self, model: Any, algebra: Algebra) -> Program:
        """The rows are the constraints, then the conditions of waivers, then the objective."""
        (objective,) = model.component_data_objects(pyo.Objective, active=True)

        splitter = Splitter(self._column)
        bounds = []
        for row, constraint in enumerate(self.constraints):
            try:
                lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            except ValueError as error:
                refuse(constraint, str(error))
            constant = splitter.add_of(constraint, row, body)
            lower, upper = _numeric_bounds(lower, upper)
            bounds.append((lower - constant, upper - constant))
        waivers = self._add_conditions(splitter, algebra)
        bounds += [(-math.inf, math.inf)] * len(waivers.conditions)
        offset = splitter.add_of(objective, len(bounds), objective.expr)

        linear = sparse.csr_array(
            (
                np.array(splitter.coefficients),
                (np.array(splitter.rows), np.array(splitter.columns)),
            ),
            shape=(len(bounds) + 1, len(self.variables)),
        )
        linear.eliminate_zeros()
        row_lower, row_upper = np.array(bounds).T

        broken = np.isnan(row_lower) | np.isnan(row_upper)
        broken = np.append(broken, not math.isfinite(offset))
        broken[linear.tocoo().row[~np.isfinite(linear.data)]] = True
        terms = gather_terms(splitter.groups)
        for group in terms:
            broken[group.rows[np.isnan(group.constants).any(axis=1)]] = True
            broken[group.rows[~np.isfinite(group.weights)]] = True
        if broken.any():
            condition_owners = [self.constraints[row] for row in waivers.limits[waivers.owners]]
            components = [*self.constraints, *condition_owners, objective]
            first_broken = components[int(np.argmax(broken))]
            raise PluginError(f"{first_broken.name} holds a number that is NaN or infinite")

        variable_bounds = [_bounds_of(variable) for variable in self.variables]
        lower, upper = np.array(variable_bounds).T
        integer = np.array([variable.is_integer() for variable in self.variables])
        scale = np.ones(len(lower))
        return Program(
            linear, terms, offset, row_lower, row_upper, lower, upper, integer, scale, waivers
        )

    def _add_conditions(self, splitter: Splitter, algebra: Algebra) -> Waivers:
        """A row for each condition of a waiver, after the constraints' rows."""
        limits: list[int] = []
        owners: list[int] = []
        ceilings: list[float] = []
        for family in algebra.limits:
            if family.waiver is None:
                continue
            for step, constraint in family.component.items():
                for condition in family.waiver.conditions:
                    row = len(self.constraints) + len(owners)
                    constant = splitter.add_of(constraint, row, condition[step])
                    ceilings.append(-constant)  # the condition is that the whole is at most zero
                    owners.append(len(limits))
                limits.append(self._row[id(constraint)])
        conditions = len(self.constraints) + np.arange(len(owners))
        return Waivers(
            np.array(limits, np.intp), conditions, np.array(owners, np.intp), np.array(ceilings)
        )

    def _scales(self, algebra: Algebra) -> tuple[Floats, Floats]:
        """Two typical values of each variable: by the whole basin, and by the flow at its node.

        Both are the magnitude of the variable's dimension, unless its bounds keep it smaller.
        """
        program, _ = self.program.without_waivable_limits().tightened()
        stated = _largest_magnitudes(program)
        implied = _largest_magnitudes(with_implied_bounds(program))
        # A variable that a plugin made in plain Pyomo has no dimension, and only its bounds tell.
        has_range = np.isfinite(stated) & (stated > 0)
        typical = np.where(has_range, np.minimum(stated, 1e3), 1.0)
        local = typical.copy()
        for family in algebra.variables:
            columns = self.columns(family.component)
            columns = columns[columns >= 0]

            in_basin = algebra.magnitudes[family.dimension]
            most_stated = stated[columns].max(initial=0)
            typical[columns] = min(in_basin, most_stated or in_basin)

            at_node = algebra.magnitudes.near(family.owner, family.dimension)
            most_implied = implied[columns].max(initial=0)
            if family.dimension == "volume" and math.isfinite(most_implied):
                at_node *= settings.MAX_STOCK_SCALE
            local[columns] = min(at_node, most_implied or at_node)
        typical[program.integer] = local[program.integer] = 1
        return power_of_two(typical), power_of_two(local)


def _largest_magnitudes(program: Program) -> Floats:
    """The largest absolute value that each variable's bounds allow."""
    return np.maximum(np.abs(program.lower), np.abs(program.upper))


def _bounds_of(variable: Any) -> tuple[float, float]:
    try:
        lower, upper = _numeric_bounds(*variable.bounds)
    except ValueError as error:
        refuse(variable, str(error))
    if math.isnan(lower) or math.isnan(upper):
        refuse(variable, "a bound is NaN")
    return lower, upper


def _numeric_bounds(lower: float | None, upper: float | None) -> tuple[float, float]:
    """Bounds with an infinity where Pyomo has None."""
    return (-math.inf if lower is None else lower), (math.inf if upper is None else upper)
