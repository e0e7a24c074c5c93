"""Calling a function in a child process, which unlike a thread can be interrupted and killed.

A child is kept for the next call, since starting one takes longer than many a solve.
"""

import atexit
import contextlib
import math
import os
import pickle
import queue
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle

from basinkit.errors import SolverError
from basinkit.parallel import interpreter
from basinkit.parallel.stopping import Stop

Result = TypeVar("Result")
# Together these stay within the executor's grace.
_SECONDS_TO_END_ITSELF = 3.0  # past the deadline, before it is interrupted
_SECONDS_TO_ANSWER = 4.0  # after it is interrupted, before it is killed
_POLL_SECONDS = 0.05


class UnansweredError(Exception):
    """The call was told to stop, and ended without a result."""


def call_isolated(function: Callable[[], Result], stop: Stop) -> Result:
    """What `function` returns. It gets SIGINT when it should stop, and is killed if it goes on.

    One that cannot be copied to another process is called in this one. Raises `UnansweredError`,
    or `SolverError` if the function raises or crashes.
    """
    try:
        request = cloudpickle.dumps(function)
    except Exception:
        return function()
    child = _idle_child()
    try:
        kind, content = child.call(request, stop)
    except BaseException:
        child.close()
        raise
    if stop():  # a late signal must not reach the next call
        child.close()
    else:
        _idle.append(child)
    if kind == "unreadable":
        return function()
    if kind == "error":
        description, trace = content
        raise SolverError(description) from Exception(trace)
    return content  # type: ignore[no-any-return]


class _Child:
    def __init__(self) -> None:
        self.setting = _setting()
        self._folder = tempfile.mkdtemp(prefix="basinkit-")
        self._process = interpreter.start("basinkit.parallel.isolation_main", self._folder)
        self._replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        _children.add(self)
        self._replies.get()  # it is ready to catch a signal, or else dead

    @property
    def is_alive(self) -> bool:
        return self._listener.is_alive()

    def call(self, request: bytes, stop: Stop) -> tuple[str, Any]:
        """The kind of the last reply, and its content. What the child prints is passed on."""
        assert self._process.stdin is not None
        with contextlib.suppress(OSError, ValueError):  # the listener reports a dead process
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
        kill_at = math.inf
        while self.is_alive or not self._replies.empty():
            if kill_at == math.inf and _should_interrupt(stop):
                interpreter.interrupt_group(self._process.pid)
                kill_at = time.monotonic() + _SECONDS_TO_ANSWER
            if time.monotonic() > kill_at:
                break
            with contextlib.suppress(queue.Empty):
                kind, content = self._replies.get(timeout=_POLL_SECONDS)
                if kind == "printed":
                    sys.stdout.write(content)
                elif kind != "ended":
                    return kind, content
        if stop():
            raise UnansweredError
        raise SolverError(f"the solver crashed with exit status {self._process.wait()}")

    def close(self) -> None:
        _children.discard(self)
        interpreter.kill_group(self._process.pid)
        self._listener.join()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _listen(self) -> None:
        assert self._process.stdout is not None
        try:
            with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), self._process:
                while True:
                    self._replies.put(pickle.load(self._process.stdout))
        finally:
            self._replies.put(("ended", None))


_children: set[_Child] = set()
_idle: list[_Child] = []


def _should_interrupt(stop: Stop) -> bool:
    """A solver that ends at its own time limit keeps its incumbent, which a signal may lose."""
    is_at_deadline = stop.seconds_left() < 1
    return stop() and (not is_at_deadline or stop.seconds_overdue() > _SECONDS_TO_END_ITSELF)


def _setting() -> tuple[Path, dict[str, str]]:
    """What a child takes from this process when it starts."""
    return Path.cwd(), interpreter.environment()


def _idle_child() -> _Child:
    with contextlib.suppress(IndexError):
        while True:
            child = _idle.pop()
            if child.is_alive and child.setting == _setting():
                return child
            child.close()
    return _Child()


@atexit.register
def _close_children() -> None:
    for child in list(_children):
        child.close()


def _disown_children() -> None:
    _children.clear()
    _idle.clear()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown_children)
