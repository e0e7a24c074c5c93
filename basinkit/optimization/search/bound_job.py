"""The job that the workers keep while a bound is proven."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.model.design import Design
from basinkit.optimization.bounds.form import Form
from basinkit.optimization.bounds.steps import ABSENT, Layout
from basinkit.optimization.bounds.tasks import BoundTasks
from basinkit.optimization.problem import CompiledProblem
from basinkit.optimization.search.basin_starts import WARM, BasinStarts
from basinkit.optimization.search.incumbent import StartResult
from basinkit.optimization.search.multistart import Multistart
from basinkit.optimization.search.starts_job import StartsJob
from basinkit.optimization.variants.variant import Variant
from basinkit.parallel.stopping import current_stop


class BoundJob:
    """The tasks of a bound on the plans that are worth at least `floor`, and further starts."""

    def __init__(self, starts: StartsJob, floor: float) -> None:
        self._starts = starts
        self._floor = floor

    def __reduce__(self) -> tuple[Any, ...]:
        return BoundJob, (self._starts, self._floor)

    def run(self, task: int, should_stop: Callable[[], bool]) -> dict[str, Any]:
        return self._starts.run(task, should_stop)

    def bound_task(self, method: str, *arguments: Any) -> Any:
        return getattr(self._tasks, method)(*arguments)

    def start_from(self, x: Floats) -> dict[str, Any]:
        """A local search from a point that need be no plan."""
        starts = attrs.evolve(self._starts.starts, warm_starts=[x])
        return attrs.asdict(self._starts.multistart.audited(starts.solve(WARM, current_stop())))

    def operate(self, design: Design) -> StartResult | None:
        """A plan with these sizes, if one start finds any."""
        problem = CompiledProblem(Variant(self._starts.case, fixed=design))
        return (
            Multistart(BasinStarts(problem, seed=0, count=1), None).run_in_turn(current_stop()).best
        )

    @functools.cached_property
    def _tasks(self) -> BoundTasks:
        problem = self._starts.starts.problem
        form = Form(problem.program, layout_of(problem), self._floor)
        return BoundTasks(form, functools.partial(_name_of, problem))


def layout_of(problem: CompiledProblem) -> Layout:
    """A variable with an entry for each step is taken to follow the steps."""
    compiled, count = problem.compiled, len(problem.case.time)
    steps = np.zeros(len(compiled.variables), np.intp)
    for columns in problem.named_columns.values():
        if len(columns) == count > 1:
            steps[columns] = 1 + np.arange(count)
    stocks = []
    for site in problem.model.sites.values():
        for name in site.stocks:
            columns = np.append(
                compiled.columns(site.before(name)[:1]), compiled.columns(site.variables[name])
            )
            stocks.append(np.where(columns < 0, ABSENT, columns))
    return Layout(steps, stocks)


def _name_of(problem: CompiledProblem, column: int) -> str:
    variable = problem.compiled.variables[column]
    for family in problem.model.algebra.variables:
        if family.component is variable.parent_component():
            name = f"{family.owner}.{family.title}"
            is_by_step = family.indexed and len(family.component) == len(problem.case.time)
            return f"{name} in step {variable.index() + 1}" if is_by_step else name
    return str(variable.name)
