"""Many simulations on the shared executor, in bundles so that handing them out costs little."""

import math
import os
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import attrs

from basinkit.batch.executor import run_batch
from basinkit.batch.worker import Outcome
from basinkit.errors import SolverError
from basinkit.progress import Report

_BUNDLE = 16
_WORTH_A_PROCESS = (
    5_000_000  # steps in all, below which starting processes costs more than it saves
)


class Trials(Protocol):
    def attempt(self, item: Any) -> Any:
        """One simulation's figures. They must depend on `item` alone."""


@attrs.frozen
class _Bundles:
    trials: Trials
    items: Sequence[Any]
    size: int

    def run(self, task: int, should_stop: Callable[[], bool]) -> Any:
        bundle = self.items[task * self.size : (task + 1) * self.size]
        return [self.trials.attempt(item) for item in bundle if not should_stop()]


def attempt_all(
    trials: Trials, items: Sequence[Any], jobs: int, report: Report | None = None
) -> list[Any]:
    """In the order of `items`, however many workers there are."""
    size = min(_BUNDLE, math.ceil(len(items) / 16))
    count, done = math.ceil(len(items) / size), dict[int, Outcome]()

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
    """Each simulation has a fixed cost, worth about this many steps, besides its own."""
    if jobs is not None or simulations * (steps + 10_000) < _WORTH_A_PROCESS:
        return jobs or 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1
