"""A worker: it runs one task at a time on a thread of its own, and so can always be reached."""

import math
import pickle
import queue
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, Protocol

from basinkit.errors import BasinkitError
from basinkit.parallel import stopping


class Job(Protocol):
    """A set of numbered tasks. It is sent to each worker once, and may cache its set-up there."""

    def run(self, task: int, should_stop: Callable[[], bool]) -> Any:
        """Return a result that JSON can hold, which depends on no worker and no other task."""


class Call(NamedTuple):
    """A task that is a call of one of the job's methods."""

    method: str
    arguments: tuple[Any, ...]


class Message(NamedTuple):
    """What a pool tells a worker.

    The content of "job" is a Job or its pickle, and that of "task" is the task's number. Under
    MPI, "quit" carries rank 0's pickled result or error.
    """

    kind: Literal["job", "task", "stop", "quit"]
    content: Any = None
    seconds_left: float = math.inf  # for a task; machines share no clock to give a deadline by
    call: Call | None = None  # for a task, in place of the job's `run`


class Outcome(NamedTuple):
    """A task's result, or else its error and traceback."""

    task: int
    result: Any = None
    error: str = ""
    trace: str = ""
    seconds: float = 0.0
    interrupted: bool = False  # it was asked to stop, so its result may be unfinished
    timed_out: bool = False  # the time limit is why


class Worker:
    """Acts on messages in turn, and calls `report`, on its own thread, with each outcome."""

    def __init__(self, report: Callable[[Outcome], None]) -> None:
        self._report = report
        self._stop = stopping.Stop()
        self._job: Any = None
        self._messages: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._signalled = False
        threading.Thread(target=self._work, name="basinkit worker", daemon=True).start()

    def take(self, message: Message) -> None:
        """Queue a message. One to stop or to quit also reaches the running task at once."""
        if message.kind == "job":
            self._stop = stopping.Stop()
        elif message.kind == "task":
            self._stop.deadline = time.monotonic() + message.seconds_left
        if self._signalled or message.kind in ("stop", "quit"):
            self._stop.ask()
        self._messages.put(message)

    def on_signal(self, *_: object) -> None:
        self._signalled = True
        self._stop.ask()

    def _work(self) -> None:
        while (message := self._messages.get()).kind != "quit":
            if message.kind == "job":
                self._job = message.content
            elif message.kind == "task":
                self._report(self._run(message.content, message.call))
        self._job = None  # frees its model, though the pool may outlive the batch

    def _run(self, task: int, call: Call | None) -> Outcome:
        began = time.perf_counter()
        stop = self._stop
        stopping.running.set(stop)
        _busy.add(self)
        try:
            if isinstance(self._job, bytes | bytearray):
                self._job = pickle.loads(self._job)  # here, so that a failure is reported
            if call is None:
                outcome = Outcome(task, self._job.run(task, stop))
            else:
                outcome = Outcome(task, getattr(self._job, call.method)(*call.arguments))
        except BaseException as error:  # even SystemExit must not leave a task unanswered
            outcome = Outcome(task, error=describe_error(error), trace=traceback.format_exc())
        seconds = time.perf_counter() - began
        _busy.remove(self)
        timed_out = stop.seconds_left() <= 0
        return outcome._replace(seconds=seconds, interrupted=stop(), timed_out=timed_out)


_busy: set[Worker] = set()


def is_any_busy() -> bool:
    """Whether a task is running in this process. After a batch, it is one that was left behind."""
    return bool(_busy)


def describe_error(error: BaseException) -> str:
    return str(error) if isinstance(error, BasinkitError) else f"{type(error).__name__}: {error}"
