"""Handing tasks to whichever worker is free, until all are done or it is time to stop."""

import collections
import contextlib
import math
import signal
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import attrs

from basinkit._util.signals import catching_signals
from basinkit.errors import SolverError
from basinkit.parallel.mpi_pool import current_pool
from basinkit.parallel.pools import Pool, ProcessPool, ThreadPool
from basinkit.parallel.worker import Call, Job, Message, Outcome

GRACE_SECONDS = 10.0  # for a worker to answer the message to stop
TIME_LIMIT = "the time limit"
_POLL_SECONDS = 0.05


class StoppedError(SolverError):
    """A signal or the time limit came before all the calls were made."""


@attrs.define
class BatchEnd:
    """How a batch ended."""

    stopped_by: str | None = None  # the first cause, such as "SIGINT", if it was cut short
    stuck: bool = False  # a worker did not stop in time, and was left behind
    workers: int = 1


def run_batch(
    job: Job,
    tasks: Iterable[int],
    on_outcome: Callable[[Outcome], None],
    jobs: int = 1,
    deadline: float = math.inf,
) -> BatchEnd:
    """Run the tasks on the MPI ranks if there are any, or else on `jobs` local processes.

    With `jobs` of 1 they run on a thread of this process. `deadline` is on the monotonic clock.
    At the deadline, or on a signal, running tasks are asked for what they have so far, and their
    outcomes are marked as interrupted.
    """
    messages = [Message("task", task) for task in tasks]
    with open_batch(job, min(jobs, len(messages)), deadline) as batch:
        batch.deal(messages, on_outcome)
    return batch.ending


class Batch:
    """A job that stays with its workers, through any number of rounds of tasks."""

    def __init__(self, pool: Pool, deadline: float) -> None:
        self._pool = pool
        self._deadline = deadline
        self._signal_times: list[float] = []
        self.busy: set[int] = set()
        self.ending = BatchEnd(workers=pool.size)

    def on_signal(self, number: int) -> None:
        self._stop(signal.Signals(number).name)
        self._signal_times.append(time.monotonic())

    def call(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        """What a method of the job returns for each tuple of arguments, in their order.

        Raises `StoppedError` if the batch is cut short, and `SolverError` if a call fails.
        """
        results = {}

        def keep(outcome: Outcome) -> None:
            if outcome.error and not outcome.interrupted:
                raise SolverError(outcome.error)
            results[outcome.task] = outcome.result

        calls = enumerate(Call(method, each) for each in arguments)
        self.deal([Message("task", number, call=call) for number, call in calls], keep)
        if self.ending.stopped_by:
            raise StoppedError(f"stopped by {self.ending.stopped_by}")
        return [results[number] for number in range(len(arguments))]

    def deal(self, tasks: Iterable[Message], on_outcome: Callable[[Outcome], None]) -> None:
        """Hand each task to a free worker, until all are done or it is time to stop."""
        pool = self._pool
        waiting = collections.deque(tasks)

        def hand_out(worker: int) -> None:
            if waiting and not self.ending.stopped_by:
                self.busy.add(worker)
                seconds_left = self._deadline - time.monotonic()
                pool.send(worker, waiting.popleft()._replace(seconds_left=seconds_left))

        give_up_at = math.inf
        for worker in range(pool.size):
            hand_out(worker)
        while self.busy and time.monotonic() < give_up_at and not self._was_signalled_twice():
            if time.monotonic() >= self._deadline:
                self._stop(TIME_LIMIT)
            if self.ending.stopped_by and give_up_at == math.inf:
                give_up_at = time.monotonic() + GRACE_SECONDS
                for worker in self.busy:
                    pool.send(worker, Message("stop"))
            reply = pool.receive(_POLL_SECONDS)
            if reply is None:
                continue
            worker, outcome = reply
            if worker in self.busy:
                self.busy.remove(worker)
                if outcome.interrupted:
                    self._stop(TIME_LIMIT if outcome.timed_out else "a signal")
                hand_out(worker)
                on_outcome(outcome)

    def _stop(self, cause: str) -> None:
        self.ending.stopped_by = self.ending.stopped_by or cause

    def _was_signalled_twice(self) -> bool:
        """A launcher may deliver one Ctrl-C twice, so signals within a second count as one."""
        times = self._signal_times
        return bool(times) and times[-1] > times[0] + 1


@contextlib.contextmanager
def open_batch(job: Any, jobs: int, deadline: float = math.inf) -> Iterator[Batch]:
    """Give a job to the workers, as `run_batch` does, for rounds that follow from each other."""
    pool = _choose_pool(jobs)
    batch = Batch(pool, deadline)
    pool.begin(job)
    try:
        with catching_signals(batch.on_signal):
            yield batch
    finally:
        batch.ending.stuck = bool(batch.busy)
        pool.end(batch.ending.stuck)


def _choose_pool(jobs: int) -> Pool:
    if mpi_pool := current_pool():
        return mpi_pool
    return ProcessPool(jobs) if jobs > 1 else ThreadPool()
