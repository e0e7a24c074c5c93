"""Pools of workers on this machine."""

import contextlib
import math
import os
import pickle
import queue
import subprocess
import threading
from typing import Protocol

import cloudpickle

from basinkit.parallel import interpreter
from basinkit.parallel.cpu_quota import cpu_quota
from basinkit.parallel.worker import Job, Message, Outcome, Worker

Reply = tuple[int, Outcome]  # the worker's number, and what became of its task


class Pool(Protocol):
    """Workers, numbered from 0, that run the tasks of one job at a time."""

    size: int

    def begin(self, job: Job) -> None:
        """Start a batch."""

    def send(self, worker: int, message: Message) -> None:
        """Send a message, without waiting for the worker to act on it."""

    def receive(self, seconds: float) -> Reply | None:
        """The next reply from any worker, waiting for it no longer than `seconds`."""

    def end(self, stuck: bool) -> None:
        """End the batch. It is `stuck` if some worker has not answered the message to stop."""


class ThreadPool:
    """One worker inside this process."""

    size = 1

    def __init__(self) -> None:
        self._replies: queue.SimpleQueue[Reply] = queue.SimpleQueue()

    def begin(self, job: Job) -> None:
        self._replies = queue.SimpleQueue()
        replies = self._replies  # a worker left behind must not reply into the next batch
        self._worker = Worker(lambda outcome: replies.put((0, outcome)))
        self._worker.take(Message("job", job))

    def send(self, worker: int, message: Message) -> None:
        self._worker.take(message)

    def receive(self, seconds: float) -> Reply | None:
        return _next_reply(self._replies, seconds)

    def end(self, stuck: bool) -> None:
        self._worker.take(Message("quit"))


class ProcessPool:
    """Workers in new interpreters, which need no `__main__` guard. A crashed one is replaced."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._replies: queue.SimpleQueue[Reply] = queue.SimpleQueue()
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._listeners: list[threading.Thread] = []
        self._tasks: dict[int, int] = {}  # each worker's latest

    def begin(self, job: Job) -> None:
        self._job = cloudpickle.dumps(job)

    def send(self, worker: int, message: Message) -> None:
        if message.kind == "task":
            self._tasks[worker] = message.content
            process = self._processes.get(worker)
            if process is None or process.returncode is not None:
                self._launch(worker)
        self._write(worker, message)

    def receive(self, seconds: float) -> Reply | None:
        return _next_reply(self._replies, seconds)

    def end(self, stuck: bool) -> None:
        for process in self._processes.values():
            process.kill()
        for listener in self._listeners:
            listener.join()

    def _launch(self, worker: int) -> None:
        process = interpreter.start("basinkit.parallel.worker_main")
        self._processes[worker] = process
        listener = threading.Thread(target=self._listen, args=(worker, process))
        self._listeners.append(listener)
        listener.start()
        self._write(worker, Message("job", self._job))

    def _write(self, worker: int, message: Message) -> None:
        pipe = self._processes[worker].stdin
        assert pipe is not None
        with contextlib.suppress(OSError, ValueError):  # its listener reports a dead process
            pickle.dump(message, pipe)
            pipe.flush()

    def _listen(self, worker: int, process: "subprocess.Popen[bytes]") -> None:
        """Pass on a process's outcomes until it dies, and then fail its latest task."""
        assert process.stdout is not None
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), process:
            while True:
                self._replies.put((worker, pickle.load(process.stdout)))
        error = f"the worker crashed with exit status {process.wait()}"
        self._replies.put((worker, Outcome(self._tasks[worker], error=error)))


def available_cores() -> int:
    """The least that the processor affinity, a container's quota and Slurm allow."""
    has_affinity = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1, cpu_quota()]
    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    if granted.isdecimal() and int(granted) > 0:
        limits.append(int(granted))
    return math.ceil(min(limits))


def _next_reply(replies: "queue.SimpleQueue[Reply]", seconds: float) -> Reply | None:
    try:
        return replies.get(timeout=seconds)
    except queue.Empty:
        return None
