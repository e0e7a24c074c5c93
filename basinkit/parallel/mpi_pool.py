"""A pool of MPI ranks. Rank 0 hands out the tasks, and solves on a second thread.

Only main threads call MPI, and they poll: a blocking receive would spin on the solver's core.
"""

import atexit
import contextvars
import importlib
import pickle
import queue
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any, Literal, TypeVar

import cloudpickle

from basinkit._util.signals import catching_signals
from basinkit.errors import SolverError
from basinkit.parallel.launch_variables import Launch, mpi_setting
from basinkit.parallel.launcher import detect_launch, note_if_alone
from basinkit.parallel.mpi_startup import can_start, join
from basinkit.parallel.pools import Reply, ThreadPool
from basinkit.parallel.worker import Job, Message, Outcome, Worker

Result = TypeVar("Result")
_POLL_SECONDS = 0.005
# How long rank 0 waits for the others to take the message to quit.
_QUIT_SECONDS = 600
_QUIT_SECONDS_IF_STUCK = 1
# These messages are long, and the same for every rank. So their content is sent as it is, from one
# buffer, with their kind as the tag. Any other message is pickled whole, with the tag 0.
_TAGS: dict[Literal["job", "quit"], int] = {"job": 1, "quit": 2}


class MpiPool:
    """The pool as rank 0 sees it. A worker's number is its rank."""

    def __init__(self, communicator: Any) -> None:
        self._communicator = communicator
        self.size = communicator.Get_size()
        self._local_worker = ThreadPool()
        self._pending_sends: list[Any] = []
        self.stuck = False

    def begin(self, job: Job) -> None:
        if self.stuck:
            raise SolverError("a rank is still busy with a task that it was told to stop")
        self._local_worker.begin(job)
        self.send_to_others("job", cloudpickle.dumps(job))

    def send(self, worker: int, message: Message) -> None:
        if worker == 0:
            self._local_worker.send(0, message)
        else:
            self._pending_sends.append(self._communicator.isend(message, dest=worker, tag=0))

    def send_to_others(self, kind: Literal["job", "quit"], content: bytes) -> None:
        for worker in range(1, self.size):
            self._pending_sends.append(self._communicator.Isend(content, worker, _TAGS[kind]))

    def receive(self, seconds: float) -> Reply | None:
        self._poll_sends()
        if reply := self._local_worker.receive(0):
            return reply
        if message := self._communicator.improbe():
            worker, outcome = message.recv()
            return worker, outcome
        return self._local_worker.receive(min(seconds, _POLL_SECONDS))

    def has_sent_all(self) -> bool:
        self._poll_sends()
        return not self._pending_sends

    def end(self, stuck: bool) -> None:
        self._local_worker.end(stuck)
        self.stuck = stuck

    def _poll_sends(self) -> None:
        self._pending_sends = _unfinished(self._pending_sends)


_pool: contextvars.ContextVar[MpiPool | None] = contextvars.ContextVar("pool", default=None)
_joined = threading.Event()  # set on every rank inside `run_on_ranks`


def current_pool() -> MpiPool | None:
    """The pool of ranks, on rank 0 inside `run_on_ranks`, and otherwise None."""
    return _pool.get()


def ranks_to_join() -> Launch | None:
    """This process's place among ranks that are free to share a new piece of work."""
    launch = None if _joined.is_set() else detect_launch()
    if launch is None or launch.size == 1:
        return None
    # Rank 0 of an unknown number may be the only one. If it is not, the others say what is wrong.
    return launch if launch.has_peers or mpi_setting() or can_start() else None


def run_on_ranks(lead: Callable[[], Result], preload: str = "") -> Result:
    """Under a launcher, rank 0 calls `lead` while the others serve its batches.

    Every rank returns what `lead` returns, or raises what it raises. The other ranks import the
    module named by `preload` while rank 0 gets ready. With no launcher, this just calls `lead`.
    """
    launch = ranks_to_join()
    if launch is None:
        if not _joined.is_set():
            note_if_alone()
        return lead()
    communicator = join(launch)
    if communicator.Get_size() == 1:  # local processes will do more than one rank
        communicator.Free()
        return lead()
    _joined.set()
    try:
        if communicator.Get_rank() == 0:
            return _lead(communicator, lead)
        return _follow(communicator, preload)  # type: ignore[no-any-return]
    finally:
        _joined.clear()


def _follow(communicator: Any, preload: str) -> Any:
    try:
        if preload:
            importlib.import_module(preload)
        result, error = pickle.loads(_serve(communicator))
    except BaseException:
        traceback.print_exc()
        communicator.Abort(SolverError.exit_status)
    if error is not None:
        raise error
    return result


def _lead(communicator: Any, lead: Callable[[], Result]) -> Result:
    pool = MpiPool(communicator)
    token = _pool.set(pool)
    result_or_error = pickle.dumps((None, SolverError("rank 0 failed")))
    try:
        result = lead()
        result_or_error = cloudpickle.dumps((result, None))
        return result
    except BaseException as error:
        result_or_error = cloudpickle.dumps((None, error))
        raise
    finally:
        _pool.reset(token)
        pool.send_to_others("quit", result_or_error)
        _disconnect(communicator, pool)


def _disconnect(communicator: Any, pool: MpiPool) -> None:
    """Wait for the last messages to go. If a rank never takes its own, abort the job at exit."""
    deadline = time.monotonic() + (_QUIT_SECONDS_IF_STUCK if pool.stuck else _QUIT_SECONDS)
    while not pool.has_sent_all() and time.monotonic() < deadline:
        if pool.stuck:
            pool.receive(0)  # discard a late reply
        else:
            time.sleep(_POLL_SECONDS)
    if pool.has_sent_all():
        communicator.Free()
    else:
        atexit.register(_abort, communicator)


def _serve(communicator: Any) -> bytes:
    """Work for rank 0 until it says to quit, and return its pickled result or error."""
    outcomes: queue.SimpleQueue[Outcome] = queue.SimpleQueue()
    worker = Worker(outcomes.put)
    pending_sends: list[Any] = []
    with catching_signals(worker.on_signal):
        while True:
            while message := _next_message(communicator):
                worker.take(message)
                if message.kind == "quit":
                    communicator.Free()
                    return bytes(message.content)
            # A long message moves on only while its sender polls, so poll faster until it is gone.
            pause = _POLL_SECONDS / 20 if pending_sends else _POLL_SECONDS
            try:
                outcome = outcomes.get(timeout=pause)
            except queue.Empty:
                pending_sends = _unfinished(pending_sends)
            else:
                reply = (communicator.Get_rank(), outcome)
                pending_sends.append(communicator.isend(reply, dest=0))


def _next_message(communicator: Any) -> Message | None:
    from mpi4py import MPI

    status = MPI.Status()
    incoming = communicator.improbe(source=0, status=status)
    if not incoming:
        return None
    for kind, tag in _TAGS.items():
        if status.Get_tag() == tag:
            content = bytearray(status.Get_count())
            incoming.Recv(content)
            return Message(kind, content)
    return incoming.recv()  # type: ignore[no-any-return]


def _unfinished(requests: list[Any]) -> list[Any]:
    """The sends that are still under way. Testing them is also what lets MPI advance them."""
    return [request for request in requests if not request.Test()]


def _abort(communicator: Any) -> None:
    sys.stdout.flush()
    communicator.Abort(SolverError.exit_status)
