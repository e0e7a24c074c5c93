"""Any solver that Pyomo knows, given the Pyomo model itself."""

import contextlib
import logging
import math
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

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
from basinkit.optimization.solvers.pyomo_call import Answer, SolverCall, is_pyomos_own
from basinkit.optimization.solvers.regimes import Regimes
from basinkit.parallel.isolation import UnansweredError, call_isolated
from basinkit.parallel.stopping import current_stop

PREFIX = "pyomo:"
_OPTIMAL = ("optimal", "locallyOptimal", "globallyOptimal")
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
    """Limits that are waived at the start stay so. Only a `convex` program can be `OPTIMAL`.

    The solver has the time that is left to the running task, and is stopped with that task.
    """
    stop = current_stop()
    for variable, value in zip(form.variables, start.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    with _in_regime(form, program, start), sealed_stdout(verbose):
        expand_curves(form.model)
        call = _call_of(name, form, verbose, time.time() + stop.seconds_left())
        try:
            answer = call_isolated(call, stop)
        except UnansweredError:
            return Solution(Status.STOPPED, message=f"{name} was stopped, and gave no plan")
    is_unfinished = answer.cut_short and answer.ended not in _OPTIMAL
    if (is_unfinished or answer.ended == "maxTimeLimit") and stop.seconds_left() < math.inf:
        if not stop():  # a solver's clock may run ahead, as by counting each of its threads
            stop.expire()
        answer = answer._replace(cut_short=True)
    return _solution_of(answer, name, program, convex)


def _call_of(name: str, form: PyomoForm, verbose: bool, deadline: float) -> SolverCall:
    """With what this process has told Pyomo about the solver, which another would not know."""
    from pyomo.environ import SolverFactory
    from pyomo.opt.solver import SystemCallSolver

    name = name.removeprefix(PREFIX)
    call = SolverCall(name, form.model, form.variables, verbose, deadline)
    if name in SolverFactory and not is_pyomos_own(SolverFactory.get_class(name)):
        call.maker = SolverFactory.get_class(name)
    elif isinstance(solver := find_solver(name), SystemCallSolver):
        call.executable = solver.executable()
    return call


def _solution_of(answer: Answer, name: str, program: Program, convex: bool) -> Solution:
    if answer.values is None:
        return Solution(_failure(answer, program), message=f"{name}: {answer.ended}")
    x = _without_noise(program, np.array(answer.values, dtype=float))
    objective = program.objective(x)
    if answer.ended not in _OPTIMAL:
        return Solution(Status.FEASIBLE, x, objective)
    if not convex:
        return Solution(Status.LOCAL_OPTIMUM, x, objective)
    if program.integer.any():
        # With integers, a solver says "optimal" once it is within a gap of its own choosing.
        bound = answer.bound
        if bound is None or not abs(bound - objective) <= PROVEN_GAP * abs(objective):
            return Solution(Status.FEASIBLE, x, objective)
    return Solution(Status.OPTIMAL, x, objective)


def _failure(answer: Answer, program: Program) -> Status:
    if answer.cut_short:  # CBC, for one, then calls a model infeasible
        return Status.STOPPED
    if answer.ended == "infeasible" and program.is_linear:
        return Status.INFEASIBLE
    if answer.ended in ("infeasible", "infeasibleOrUnbounded"):
        return Status.LOCALLY_INFEASIBLE
    return Status.UNBOUNDED if answer.ended == "unbounded" else Status.FAILED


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
