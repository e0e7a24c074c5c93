"""One call of a solver through Pyomo, with a time limit. It is made in a process of its own."""

import inspect
import logging
import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs

from basinkit._util.signals import catching_signals

# For these, Pyomo's original interfaces either drop their argument `timelimit`, or kill the solver
# a second after it, and with that its incumbent. So each is given its own option.
_TIME_LIMIT_OPTIONS = {
    "baron": "MaxTime",
    "bonmin": "bonmin.time_limit",
    "cbc": "sec",
    "cplex": "timelimit",
    "glpk": "tmlim",
    "gurobi": "TimeLimit",
    "ipopt": "max_cpu_time",
    "mosek": "dparam.optimizer_max_time",
    "scip": "limits/time",
    "xpress": "maxtime",
}
_LONGEST_LIMIT = 2_000_000  # seconds; GLPK counts milliseconds in 32 bits
_NEARLY_ALL = 0.9  # of its limit: a solver that took this long may have been cut short


class Answer(NamedTuple):
    ended: str  # Pyomo's termination condition
    cut_short: bool  # by a signal or by the time limit
    values: list[float] | None = None
    bound: float | None = None


@attrs.define
class SolverCall:
    name: str
    model: Any
    variables: Sequence[Any]
    verbose: bool
    deadline: float  # by `time.time`, which processes share
    maker: Any = None  # what a plugin or a script has registered under the name
    executable: str | None = None
    _interrupted: bool = attrs.field(default=False, init=False)

    def __call__(self) -> Answer:
        solver = self._solver()
        seconds = self.deadline - time.time()
        limit = max(math.ceil(seconds), 1) if seconds < _LONGEST_LIMIT else None
        keywords = {} if limit is None else limit_time(solver, self.name, limit)
        nearly_out = time.monotonic() + _NEARLY_ALL * (limit or math.inf)

        def cut_short() -> bool:
            return self._interrupted or time.monotonic() > nearly_out

        try:
            with catching_signals(lambda _: self._interrupt(solver)):
                results = solver.solve(
                    self.model, tee=self.verbose, load_solutions=False, **keywords
                )
        except Exception:
            if not cut_short():
                raise
            return Answer("stopped", cut_short=True)
        return self._read(results, cut_short())

    def _solver(self) -> Any:
        from pyomo.environ import SolverFactory

        if self.maker is not None:
            SolverFactory.register(self.name)(self.maker)
        solver = SolverFactory(self.name)
        if self.executable is not None:
            solver.set_executable(self.executable, validate=False)
        return solver

    def _interrupt(self, solver: Any) -> None:
        """Most solvers catch the signal themselves, and HiGHS does not."""
        self._interrupted = True
        logging.disable()  # Pyomo would report the interruption as a fault
        highs: Any = getattr(solver, "_solver_model", None)
        if hasattr(highs, "setOptionValue"):
            # Pyomo keeps the incumbent after a time limit, but not always after `cancelSolve`.
            highs.setOptionValue("time_limit", 0.0)

    def _read(self, results: Any, cut_short: bool) -> Answer:
        from pyomo.opt import SolverStatus

        ended = str(results.solver.termination_condition)
        has_failed = ended in ("infeasible", "infeasibleOrUnbounded", "unbounded")
        if has_failed or not len(results.solution):
            return Answer(ended, cut_short)
        if cut_short or results.solver.status == SolverStatus.aborted:
            results.solver.status = SolverStatus.ok  # the audit judges the point
        self.model.solutions.load_from(results)
        # A variable that stands in no constraint is not sent, and keeps its start.
        values = [variable.value for variable in self.variables]
        bound = results.problem.upper_bound
        return Answer(ended, cut_short, values, bound if isinstance(bound, int | float) else None)


def limit_time(solver: Any, name: str, seconds: int) -> dict[str, int]:
    """Set the solver's own option, or else return the argument by which `solve` takes a limit."""
    from pyomo.opt import OptSolver

    if isinstance(solver, OptSolver):
        family = name.rpartition(":")[2].split("_")[0]
        if family not in _TIME_LIMIT_OPTIONS:
            return {"timelimit": seconds}
        solver.options[_TIME_LIMIT_OPTIONS[family]] = seconds
        if family == "cbc":
            solver.options["timeMode"] = "elapsed"
        return {}
    parameters = inspect.signature(solver.solve).parameters
    if "timelimit" in parameters:
        return {"timelimit": seconds}
    if "time_limit" in getattr(solver, "CONFIG", ()):  # MindtPy and GDPopt
        return {"time_limit": seconds}
    takes_any = any(each.kind == each.VAR_KEYWORD for each in parameters.values())
    return {"timelimit": seconds} if takes_any and not is_pyomos_own(type(solver)) else {}


def is_pyomos_own(maker: Any) -> bool:
    homes = {part.__module__.partition(".")[0] for part in getattr(maker, "__mro__", [maker])}
    return homes <= {"pyomo", "abc", "builtins"}
