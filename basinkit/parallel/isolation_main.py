"""The program that runs isolated calls: pickled functions in on stdin, replies out on stdout."""

import contextlib
import io
import os
import pickle
import queue
import shutil
import sys
import tempfile
import threading
import traceback
from typing import Any

from basinkit._util.signals import catching_signals
from basinkit.parallel.interpreter import kill_group
from basinkit.parallel.worker import describe_error


class _Parent(io.TextIOBase):
    """Takes the replies, and as a text stream whatever is printed."""

    def __init__(self) -> None:
        self._pipe = os.fdopen(os.dup(1), "wb")
        self._lock = threading.Lock()

    def send(self, kind: str, content: Any = None) -> None:
        with self._lock, contextlib.suppress(BrokenPipeError):
            self._pipe.write(pickle.dumps((kind, content)))
            self._pipe.flush()

    def write(self, text: str) -> int:
        self.send("printed", text)
        return len(text)


def main(folder: str) -> None:
    parent = _Parent()
    os.dup2(2, 1)  # what a library prints by itself must stay out of the pipe
    tempfile.tempdir = folder  # so that the files of a killed solver can be removed
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, folder), daemon=True).start()
    sys.stdout = parent
    with catching_signals(lambda _: None):
        parent.send("ready")
        while True:
            parent.send(*_answer(requests.get()))


def _answer(request: bytes) -> tuple[str, Any]:
    try:
        function = pickle.loads(request)
    except Exception:
        return "unreadable", None
    try:
        return "result", function()
    except BaseException as error:
        return "error", (describe_error(error), traceback.format_exc())


def _listen(requests: "queue.SimpleQueue[bytes]", folder: str) -> None:
    """Pass on the requests until the parent has gone, and then leave no solver running."""
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    shutil.rmtree(folder, ignore_errors=True)
    kill_group(os.getpid())


if __name__ == "__main__":
    main(sys.argv[1])
