"""Any solver that Pyomo knows, given the Pyomo model itself."""

import logging
from typing import Any

import numpy as np

from basinkit.case.units import Series
from basinkit.errors import InputError, Problem, suggest
from basinkit.model.curve_expression import expand_curves
from basinkit.solving.compiling import Compiled
from basinkit.solving.program import Solution, Status

PREFIX = "pyomo:"


def find_solver(name: str) -> Any:
    import pyomo.environ as pyo

    name, log = name.removeprefix(PREFIX), logging.getLogger("pyomo")
    level = log.level
    log.setLevel(logging.CRITICAL)  # Pyomo logs a traceback for a name that it does not know
    try:
        solver = pyo.SolverFactory(name)
        if solver.available(exception_flag=False):
            return solver
    finally:
        log.setLevel(level)
    cause = f"{name!r} is not installed"
    if name not in pyo.SolverFactory:
        cause = f"Pyomo knows no solver {name!r}{suggest(name, pyo.SolverFactory)}"
    raise InputError(Problem("--solver", "", cause))


def solve_externally(
    name: str, model: Any, compiled: Compiled, start: Series, verbose: bool
) -> Solution:
    from pyomo.opt import TerminationCondition as Ended

    expand_curves(model)
    compiled.load(start)
    results = find_solver(name).solve(model, tee=verbose, load_solutions=False)
    ended, program = results.solver.termination_condition, compiled.program
    if ended in (Ended.infeasible, Ended.infeasibleOrUnbounded):
        proven = program.is_linear and ended == Ended.infeasible
        status = Status.INFEASIBLE if proven else Status.LOCALLY_INFEASIBLE
        return Solution(status, message=f"{name}: {ended}")
    if ended == Ended.unbounded or not len(results.solution):
        status = Status.UNBOUNDED if ended == Ended.unbounded else Status.FAILED
        return Solution(status, message=f"{name}: {ended}")
    model.solutions.load_from(results)
    x = np.array([variable.value for variable in compiled.variables], dtype=float)
    x = np.where(program.integer & (np.abs(x - x.round()) < 1e-5), x.round(), x)
    near = np.clip(x, program.lower, program.upper)
    x = np.where(np.abs(x - near) <= 1e-6 * program.scale, near, x)
    objective, status = program.objective(x), Status.FEASIBLE
    if ended in (Ended.optimal, Ended.locallyOptimal, Ended.globallyOptimal):
        # With integers, a solver says "optimal" once it is within a gap of its own choosing.
        closed = (
            abs(results.problem.upper_bound - objective) <= 1e-7 * abs(objective)
            if (program.integer.any() and results.problem.upper_bound is not None)
            else not program.integer.any()
        )
        if not program.is_linear:
            status = Status.LOCAL_OPTIMUM
        elif closed:
            status = Status.OPTIMAL
    return Solution(status, x, objective)
