"""One audited solve of a case, as a task for the batch executor."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from basinkit.case.case import Case
from basinkit.model.audit import TOLERANCE, audit
from basinkit.solving.basin import Basin
from basinkit.solving.external import solve_externally
from basinkit.solving.highs import solve_linear
from basinkit.solving.packing import pack, unpack
from basinkit.solving.program import Solution, Status
from basinkit.solving.starts.descent import Descent

BUILT_IN_SOLVERS = ("highs", "ipopt")
PACKAGES = ("pyomo", "highspy", "casadi")


@attrs.frozen
class Attempt:
    """What became of one start, in a form that JSON can hold."""

    status: Status = attrs.field(converter=Status)
    objective: float | None = None
    sizes: Mapping[str, Mapping[str, float]] = attrs.Factory(dict)
    iterations: int = 0
    seconds: float = 0.0
    message: str = ""
    bound: float | None = None
    point: str | None = None  # only the best so far keeps these two
    prices: str | None = None

    def solution(self) -> Solution:
        assert self.point is not None
        assert self.objective is not None
        prices = None if self.prices is None else unpack(self.prices)
        return Solution(self.status, unpack(self.point), self.objective, prices, bound=self.bound)

    def without_point(self) -> "Attempt":
        return attrs.evolve(self, point=None, prices=None)


class StartsJob:
    """Task k is start k. The model is built and compiled once in each worker."""

    def __init__(self, case: Case, solver: str | None, seed: int, verbose: bool) -> None:
        self.case, self.chosen_solver, self.seed, self.verbose = case, solver, seed, verbose

    def __reduce__(self) -> tuple[Any, ...]:
        return StartsJob, (self.case, self.chosen_solver, self.seed, self.verbose)

    @functools.cached_property
    def basin(self) -> Basin:
        return Basin(self.case, self.verbose)

    @property
    def solver(self) -> str:
        return self.chosen_solver or ("highs" if self.basin.program.is_linear else "ipopt")

    def run(self, task: int, should_stop: Callable[[], bool]) -> dict[str, Any]:
        return attrs.asdict(audited(self.basin, self._solve(task, should_stop)))

    def _solve(self, start: int, should_stop: Callable[[], bool]) -> Solution:
        basin = self.basin
        if self.solver == "highs":
            return solve_linear(basin.program, should_stop, self.verbose)
        descent = Descent(basin, self.seed, start, should_stop)
        if self.solver == "ipopt":
            return descent.run()
        x = np.zeros_like(basin.program.lower) if basin.program.is_linear else descent.first_point()
        x = np.clip(
            np.where(basin.program.integer, x.round(), x), basin.program.lower, basin.program.upper
        )
        return solve_externally(self.solver, basin.model.pyomo, basin.compiled, x, self.verbose)


def audited(basin: Basin, found: Solution) -> Attempt:
    if not found.status.has_point:
        return Attempt(found.status, iterations=found.iterations, message=found.message)
    basin.compiled.load(found.x)
    worst = audit(basin.model, found.objective)
    if not worst.size <= TOLERANCE:
        message = f"{worst.what} is off by {worst.size:.1e}"
        return Attempt(Status.FAILED_AUDIT, iterations=found.iterations, message=message)
    return Attempt(
        found.status,
        found.objective,
        basin.model.design().sizes,
        found.iterations,
        message=found.message,
        bound=found.bound,
        point=pack(found.x),
        prices=None if found.prices is None else pack(found.prices),
    )
