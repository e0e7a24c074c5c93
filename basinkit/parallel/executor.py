"""Handing tasks to whichever worker is free, until all are done or it is time to stop."""

import collections
import math
import signal
import time
from collections.abc import Callable, Iterable

import attrs

from basinkit._util.signals import catching_signals
from basinkit.parallel.mpi_pool import current_pool
from basinkit.parallel.pools import Pool, ProcessPool, ThreadPool
from basinkit.parallel.worker import Job, Message, Outcome

GRACE_SECONDS = 10.0  # for a worker to answer the message to stop
TIME_LIMIT = "the time limit"
_POLL_SECONDS = 0.05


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
    waiting = collections.deque(tasks)
    pool = _choose_pool(min(jobs, len(waiting)))
    ending = BatchEnd(workers=pool.size)
    busy: set[int] = set()
    signal_times: list[float] = []

    def stop(cause: str) -> None:
        ending.stopped_by = ending.stopped_by or cause

    def on_signal(number: int) -> None:
        stop(signal.Signals(number).name)
        signal_times.append(time.monotonic())

    def hand_out(worker: int) -> None:
        if waiting and not ending.stopped_by:
            busy.add(worker)
            pool.send(worker, Message("task", waiting.popleft(), deadline - time.monotonic()))

    pool.begin(job)
    give_up_at = math.inf
    try:
        with catching_signals(on_signal):
            for worker in range(pool.size):
                hand_out(worker)
            while busy and time.monotonic() < give_up_at and not _signalled_twice(signal_times):
                if time.monotonic() >= deadline:
                    stop(TIME_LIMIT)
                if ending.stopped_by and give_up_at == math.inf:
                    give_up_at = time.monotonic() + GRACE_SECONDS
                    for worker in busy:
                        pool.send(worker, Message("stop"))
                reply = pool.receive(_POLL_SECONDS)
                if reply is None:
                    continue
                worker, outcome = reply
                if worker in busy:
                    busy.remove(worker)
                    if outcome.interrupted:
                        stop(TIME_LIMIT if outcome.timed_out else "a signal")
                    hand_out(worker)
                    on_outcome(outcome)
    finally:
        ending.stuck = bool(busy)
        pool.end(ending.stuck)
    return ending


def _choose_pool(jobs: int) -> Pool:
    if mpi_pool := current_pool():
        return mpi_pool
    return ProcessPool(jobs) if jobs > 1 else ThreadPool()


def _signalled_twice(times: list[float]) -> bool:
    """A launcher may deliver one Ctrl-C twice, so signals within a second count as one."""
    return bool(times) and times[-1] > times[0] + 1
