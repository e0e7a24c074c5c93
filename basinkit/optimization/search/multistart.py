"""The one pipeline of every solve: choose a solver, make starts, audit them, and keep the best.

`basinkit.solve` spreads the starts over workers. A study spreads its solves instead, and each of
those makes its starts in turn.
"""

import collections
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Protocol

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.model.audit import TOLERANCE
from basinkit.optimization.compiler.program import Solution, Status
from basinkit.optimization.extensive_form import ExtensiveForm
from basinkit.optimization.infeasibility import Failure, explain_infeasible, explain_unbounded
from basinkit.optimization.options import SolverChoiceError
from basinkit.optimization.problem import CompiledProblem
from basinkit.optimization.search.incumbent import Incumbent, StartResult, merit
from basinkit.optimization.solvers.convex import solve_convex
from basinkit.optimization.solvers.pyomo_solver import find_solver, solve_with_pyomo

BUILT_IN_SOLVERS = ("highs", "ipopt")
PACKAGES = ("pyomo", "highspy", "casadi")  # whose versions a result records
_MOST_CAUSES = 5
# Of the ways in which a start can find no plan, the most telling first.
_FAILURES = (
    Status.UNBOUNDED,
    Status.INFEASIBLE,
    Status.FAILED_AUDIT,
    Status.LOCALLY_INFEASIBLE,
    Status.STOPPED,
    Status.FAILED,
)


class Starts(Protocol):
    """The starts of a problem that is not convex."""

    @property
    def problem(self) -> CompiledProblem | ExtensiveForm: ...

    def rounds(self, results: Mapping[int, StartResult]) -> Iterator[Sequence[int]]:
        """The numbers of the starts to make next. `results` has them before it is asked again."""

    def first_point(self, start: int, should_stop: Callable[[], bool]) -> Floats:
        """Where an outside solver begins."""

    def solve(self, start: int, should_stop: Callable[[], bool]) -> list[Solution]:
        """What the built-in solvers find."""


class Multistart:
    """Raises `SolverChoiceError` if the solver is missing, or does not suit the model."""

    def __init__(self, starts: Starts, solver: str | None, verbose: bool = False) -> None:
        self.starts = starts
        self.problem = starts.problem
        self.verbose = verbose
        is_linear = self.problem.program.is_linear
        self.solver = solver or ("highs" if is_linear else "ipopt")
        if self.solver == "highs" and not is_linear:
            raise SolverChoiceError.because("highs cannot solve this nonlinear model")
        if self.solver not in BUILT_IN_SOLVERS:
            find_solver(self.solver)

    def rounds(self, incumbent: Incumbent) -> Iterator[Sequence[int]]:
        """The starts to make next. Add their results to the incumbent before asking again."""
        if self.problem.needs_no_search:
            return iter([[0]])
        return self.starts.rounds(incumbent.results)

    def run_in_turn(self, should_stop: Callable[[], bool]) -> Incumbent:
        """The whole search on this thread. Only a plan that would be the best is audited."""
        incumbent = Incumbent()
        for starts in self.rounds(incumbent):
            for start in starts:
                solutions = self.solve(start, should_stop)
                result = StartResult.of(max(solutions, key=_merit))
                if result.objective is None or incumbent.is_beaten_by(start, result):
                    result = self.audited(solutions)
                incumbent.add(start, result)
                if self.solver not in BUILT_IN_SOLVERS and should_stop():
                    return incumbent  # each further start would be given its second
        return incumbent

    def solve(self, start: int, should_stop: Callable[[], bool]) -> list[Solution]:
        """What one start finds. None of it is audited yet."""
        if self.solver in BUILT_IN_SOLVERS:
            return self._solve_built_in(start, should_stop)
        return self._solve_outside(start, should_stop)

    def audited(self, solutions: Sequence[Solution]) -> StartResult:
        """The best that passes the audit, or else the most telling failure."""
        failures = []
        for solution in sorted(solutions, key=_merit, reverse=True):
            if not solution.status.has_point:
                failures.append(solution)
                continue
            worst = self.problem.audit(solution)
            if worst.size <= TOLERANCE:
                sizes = self.problem.design().sizes
                return attrs.evolve(StartResult.of(solution), sizes=sizes, max_violation=worst.size)
            message = f"{worst.what} is off by {worst.size:.1e}"
            failures.append(attrs.evolve(solution, status=Status.FAILED_AUDIT, message=message))
        return StartResult.of(min(failures, key=lambda failure: _FAILURES.index(failure.status)))

    def failure(
        self, incumbent: Incumbent, should_stop: Callable[[], bool], diagnose: bool = True
    ) -> Failure:
        """Why no start found a plan. To `diagnose` it takes a solve, which names the limits."""
        results = incumbent.results.values()
        statuses = {result.status for result in results}
        if Status.UNBOUNDED in statuses:
            return explain_unbounded(self.problem)
        if statuses & {Status.INFEASIBLE, Status.LOCALLY_INFEASIBLE}:
            proven = Status.INFEASIBLE in statuses
            if diagnose:
                is_convex = self.problem.needs_no_search
                return explain_infeasible(self.problem, should_stop, proven and is_convex)
            return Failure(Status.INFEASIBLE if proven else Status.LOCALLY_INFEASIBLE)
        causes = collections.Counter(result.message or result.status for result in results)
        lines = [f"  {count} x {cause}" for cause, count in causes.most_common(_MOST_CAUSES)]
        status = Status.FAILED_AUDIT if Status.FAILED_AUDIT in statuses else Status.FAILED
        return Failure(status, "\n".join(["the solver failed from every start:", *lines]))

    def _solve_built_in(self, start: int, should_stop: Callable[[], bool]) -> list[Solution]:
        program = self.problem.program
        ipopt_on_linear = program.is_linear and self.solver == "ipopt"
        if ipopt_on_linear or not self.problem.needs_no_search:
            return self.starts.solve(start, should_stop)
        found = solve_convex(program, should_stop, self.verbose)
        if program.is_linear or found.is_final or should_stop():
            return [found]
        # Ipopt did not converge, so the convex program is searched like any other.
        first = next(self.starts.rounds({}))[0]
        return [found, *self.starts.solve(first, should_stop)]

    def _solve_outside(self, start: int, should_stop: Callable[[], bool]) -> list[Solution]:
        program = self.problem.program
        if not program.waivers:
            x = np.zeros_like(program.lower)
            if not program.is_linear:
                x = self.starts.first_point(start, should_stop)
            x = np.where(program.integer, x.round(), x)
            return [self._solve_with_pyomo(np.clip(x, program.lower, program.upper))]
        # No outside solver knows of waivers, so it is given a good regime.
        own = max(self._solve_built_in(start, should_stop), key=_merit)
        if not own.status.has_point:
            return [own]
        found = self._solve_with_pyomo(own.x)
        if found.status == Status.OPTIMAL and own.status != Status.OPTIMAL:
            found = attrs.evolve(found, status=Status.LOCAL_OPTIMUM)
        return [own, found] if should_stop() else [found]

    def _solve_with_pyomo(self, x: Floats) -> Solution:
        problem = self.problem
        form, convex = problem.pyomo_form(), problem.needs_no_search
        return solve_with_pyomo(self.solver, form, problem.program, x, convex, self.verbose)


def _merit(solution: Solution) -> float:
    return merit(solution.status, solution.objective) if solution.status.has_point else -math.inf
