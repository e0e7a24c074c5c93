"""A case or a variant with its model built and compiled: what a worker prepares once."""

import functools
from collections.abc import Mapping

import attrs
import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from basinkit._util.arrays import Floats, Indices
from basinkit.case.case import Case
from basinkit.errors import Problem
from basinkit.model.algebra import evaluate
from basinkit.model.assembly import build_model
from basinkit.model.audit import Violation, audit
from basinkit.model.design import Design
from basinkit.optimization import settings
from basinkit.optimization.compiler.compile import CompiledModel
from basinkit.optimization.compiler.program import Solution
from basinkit.optimization.solvers.convex import needs_no_search
from basinkit.optimization.solvers.local_nlp import LocalSolver
from basinkit.optimization.solvers.pyomo_solver import PyomoForm
from basinkit.optimization.starts.cascade import Cascade
from basinkit.optimization.variants.variant import NamedPoint, Variant
from basinkit.parallel.array_codec import pack, unpack


class CompiledProblem:
    """The Pyomo `model`, and the `program` of arrays that the solvers are given.

    Raises `UnbuildableError` for a variant whose fixed design cannot be built.
    """

    def __init__(self, source: Case | Variant, verbose: bool = False) -> None:
        self.variant = source if isinstance(source, Variant) else Variant(source)
        self.case = self.variant.case
        self.verbose = verbose
        with PauseGC():  # a model is many small objects, and none of them is garbage
            self.model = build_model(self.case)
            self.epsilon_constraints = self.variant.amend(self.model)
            self.compiled = CompiledModel(self.model.pyomo, self.model.algebra)
        self.program = self.compiled.program
        self.decisions = self.compiled.columns(list(self.model.decisions.values()))
        self.balances = {
            node: self.compiled.rows(family.component)
            for node, family in self.model.balances.items()
        }
        if self.variant.fixed:
            self._fix(self.decisions, np.array(self.variant.fixed_values(self.model)))
        if self.variant.integers_from:
            integers = np.flatnonzero(self.program.integer)
            self._fix(integers, self.values_at(self.variant.integers_from)[integers].round())

    @functools.cached_property
    def needs_no_search(self) -> bool:
        return needs_no_search(self.program)

    @functools.cached_property
    def local(self) -> LocalSolver:
        return LocalSolver(self.program, self.verbose)

    @functools.cached_property
    def cascade(self) -> Cascade:
        return Cascade(self.model, self.compiled, self.local.bounded)

    @functools.cached_property
    def free_variables(self) -> int:
        bounded = self.local.bounded
        return int(np.count_nonzero(bounded.lower < bounded.upper))

    @property
    def is_small(self) -> bool:
        return self.free_variables <= settings.SMALL_MODEL

    def audit(self, solution: Solution) -> Violation:
        """Load a solution into the Pyomo model, and find what it breaks the most there."""
        self.compiled.load(solution.x)
        return audit(self.model, self.net_benefit(solution))

    def net_benefit(self, solution: Solution) -> float:
        """Of a solution that the Pyomo model holds."""
        if self.variant.goal is None:
            return solution.objective
        return float(evaluate(self.model.pyomo.net_benefit.expr))

    def design(self) -> Design:
        """Of the solution that the Pyomo model holds."""
        return self.model.design()

    def overrun_curves(self) -> list[Problem]:
        """The curves that the solution in the Pyomo model reads past their last point."""
        return [
            Problem(self.case.name, key, cause)
            for site in self.model.sites.values()
            for key, cause in site.overrun_curves(evaluate)
        ]

    def pyomo_form(self) -> PyomoForm:
        compiled = self.compiled
        limits = self.model.algebra.limits
        return PyomoForm(self.model.pyomo, compiled.variables, compiled.constraints, limits)

    def water_prices(self, prices: Floats) -> Mapping[str, Floats]:
        return {node: prices[rows] for node, rows in self.balances.items()}

    def point_of(self, x: Floats) -> NamedPoint:
        return {name: pack(x[columns]) for name, columns in self.named_columns.items()}

    def values_at(self, point: NamedPoint) -> Floats:
        """Within this model's bounds. What the point lacks is zero, or as near as may be."""
        x = np.zeros(len(self.program.lower))
        for name, columns in self.named_columns.items():
            values = unpack(point.get(name, ""))
            if len(values) == len(columns):
                x[columns] = values
        return np.clip(x, self.program.lower, self.program.upper)

    @functools.cached_property
    def named_columns(self) -> dict[str, Indices]:
        named = {}
        for variable in self.model.pyomo.component_objects(pyo.Var):
            columns = self.compiled.columns(list(variable.values()))
            named[variable.name] = columns[columns >= 0]
        return named

    def _fix(self, columns: Indices, values: Floats) -> None:
        """In the Pyomo model too, so that the audit and an outside solver see it."""
        for column, value in zip(columns.tolist(), values.tolist(), strict=True):
            self.compiled.variables[column].bounds = value, value
        integer = self.program.integer.copy()
        integer[columns] = False
        self.program = attrs.evolve(self.program.with_fixed(columns, values), integer=integer)
        self.compiled.program = self.program
