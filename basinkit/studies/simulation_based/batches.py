"""Many simulations on the worker pool, in bundles so that handing them out costs little."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import attrs

from basinkit._util.progress import Progress
from basinkit.case.case import Case
from basinkit.errors import SolverError
from basinkit.parallel.executor import run_batch
from basinkit.parallel.pools import available_cores
from basinkit.parallel.worker import Outcome
from basinkit.simulation.engine import Engine
from basinkit.simulation.guide import Guide

_LARGEST_BUNDLE = 16  # simulations
_FEWEST_BUNDLES = 16  # about, so that a small batch is still shared among the workers
_FIXED_COST = 10_000  # of one simulation, as the number of steps that take as long
_WORTH_A_PROCESS = 5_000_000  # steps in all; for fewer, starting it costs more than it saves


class Trials(Protocol):
    def attempt(self, item: Any) -> Any:
        """One simulation's figures. They must depend on `item` alone."""


class PortableEngine:
    """An `Engine` that can be pickled. Machine code cannot, so each worker compiles its own."""

    def __init__(self, case: Case, guide: Guide) -> None:
        self._case = case
        self._guide = guide

    def __reduce__(self) -> tuple[Any, ...]:
        return PortableEngine, (self._case, self._guide)

    @functools.cached_property
    def engine(self) -> Engine:
        return Engine(self._case, self._guide)


@attrs.frozen
class _Bundles:
    trials: Trials
    items: Sequence[Any]
    size: int

    def run(self, task: int, should_stop: Callable[[], bool]) -> Any:
        bundle = self.items[task * self.size : (task + 1) * self.size]
        return [self.trials.attempt(item) for item in bundle if not should_stop()]


def attempt_all(
    trials: Trials, items: Sequence[Any], jobs: int, report: Progress | None = None
) -> list[Any]:
    """Each item's result, in the order of `items` however many workers there are."""
    size = min(_LARGEST_BUNDLE, math.ceil(len(items) / _FEWEST_BUNDLES))
    count = math.ceil(len(items) / size)
    done: dict[int, Outcome] = {}

    def keep(outcome: Outcome) -> None:
        if outcome.error:
            raise SolverError(f"a simulation failed: {outcome.error}")
        done[outcome.task] = outcome
        if report is not None:
            report(len(done), count, None)

    ending = run_batch(_Bundles(trials, items, size), range(count), keep, jobs)
    if ending.stopped_by or len(done) < count:
        raise SolverError(f"stopped by {ending.stopped_by} before the simulations were done")
    return [result for task in range(count) for result in done[task].result]


def default_jobs(jobs: int | None, simulations: int, steps: int) -> int:
    """`jobs` if it is given. Otherwise all cores, if the work repays starting processes."""
    if jobs is not None:
        return jobs
    work = simulations * (steps + _FIXED_COST)
    return 1 if work < _WORTH_A_PROCESS else available_cores()
