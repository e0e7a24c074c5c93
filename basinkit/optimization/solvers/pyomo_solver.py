"""Any solver that Pyomo knows, given the Pyomo model itself."""

import contextlib
import logging
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import pyomo.core as pyo

from basinkit._util.arrays import Floats
from basinkit._util.streams import sealed_stdout
from basinkit.errors import suggest
from basinkit.model.algebra import Family, is_number
from basinkit.model.curve_expression import expand_curves
from basinkit.optimization.backends.highs import PROVEN_GAP
from basinkit.optimization.compiler.program import Program, Solution, Status
from basinkit.optimization.options import SolverChoiceError
from basinkit.optimization.solvers.regimes import Regimes

PREFIX = "pyomo:"
_WHOLE = 1e-5  # an integer variable this near a whole number is one
_AT_BOUND = 1e-6  # of a typical value: a variable this far past its bound is on it


class PyomoForm(NamedTuple):
    """A Pyomo model, and how it answers to a program."""

    model: Any
    variables: Sequence[Any]  # by column
    constraints: Sequence[Any]  # by row
    limits: Sequence[Family]  # among them are those that can be waived


def find_solver(name: str) -> Any:
    """Raises `SolverChoiceError` unless the solver is installed."""
    from pyomo.environ import SolverFactory

    name = name.removeprefix(PREFIX)
    log = logging.getLogger("pyomo")
    level = log.level
    log.setLevel(logging.CRITICAL)  # Pyomo logs a traceback for a name that it does not know
    try:
        solver = SolverFactory(name)
        if solver.available(exception_flag=False):
            return solver
    finally:
        log.setLevel(level)
    cause = f"{name!r} is not installed"
    if name not in SolverFactory:
        cause = f"Pyomo knows no solver {name!r}{suggest(name, SolverFactory)}"
    raise SolverChoiceError.because(cause)


def solve_with_pyomo(
    name: str, form: PyomoForm, program: Program, start: Floats, convex: bool, verbose: bool
) -> Solution:
    """Limits that are waived at the start stay so. Only a `convex` program can be `OPTIMAL`."""
    from pyomo.opt import TerminationCondition as Ended

    for variable, value in zip(form.variables, start.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    with _in_regime(form, program, start), sealed_stdout(verbose):
        expand_curves(form.model)
        results = find_solver(name).solve(form.model, tee=verbose, load_solutions=False)
    ended = results.solver.termination_condition
    without_point = Solution(Status.FAILED, message=f"{name}: {ended}")
    if ended == Ended.infeasible and program.is_linear:
        return attrs.evolve(without_point, status=Status.INFEASIBLE)
    if ended in (Ended.infeasible, Ended.infeasibleOrUnbounded):
        return attrs.evolve(without_point, status=Status.LOCALLY_INFEASIBLE)
    if ended == Ended.unbounded:
        return attrs.evolve(without_point, status=Status.UNBOUNDED)
    if not len(results.solution):
        return without_point
    form.model.solutions.load_from(results)
    # A variable that stands in no constraint is not sent, and keeps its start.
    x = _without_noise(program, np.array([each.value for each in form.variables], dtype=float))
    objective = program.objective(x)
    if ended not in (Ended.optimal, Ended.locallyOptimal, Ended.globallyOptimal):
        return Solution(Status.FEASIBLE, x, objective)
    if not convex:
        return Solution(Status.LOCAL_OPTIMUM, x, objective)
    if program.integer.any():
        # With integers, a solver says "optimal" once it is within a gap of its own choosing.
        bound = results.problem.upper_bound
        if bound is None or not abs(bound - objective) <= PROVEN_GAP * abs(objective):
            return Solution(Status.FEASIBLE, x, objective)
    return Solution(Status.OPTIMAL, x, objective)


def _without_noise(program: Program, x: Floats) -> Floats:
    nearly_whole = program.integer & (np.abs(x - x.round()) < _WHOLE)
    x = np.where(nearly_whole, x.round(), x)
    within_bounds = np.clip(x, program.lower, program.upper)
    return np.where(np.abs(x - within_bounds) <= _AT_BOUND * program.scale, within_bounds, x)


@contextlib.contextmanager
def _in_regime(form: PyomoForm, program: Program, x: Floats) -> Iterator[None]:
    """The Pyomo model with the limits that x waives replaced by their conditions."""
    waived = Regimes(program).at(x) if program.waivers else np.zeros(0, dtype=bool)
    lifted = {id(form.constraints[row]) for row in program.waivers.limits[waived]}
    form.model.conditions = pyo.ConstraintList()
    inactive = []
    for family in form.limits:
        if family.waiver is None:
            continue
        for step, limit in family.component.items():
            if id(limit) not in lifted:
                continue
            limit.deactivate()
            inactive.append(limit)
            for condition in family.waiver.conditions:
                if not is_number(condition[step]):
                    form.model.conditions.add(condition[step] <= 0)
    try:
        yield
    finally:
        form.model.del_component("conditions")
        for limit in inactive:
            limit.activate()
