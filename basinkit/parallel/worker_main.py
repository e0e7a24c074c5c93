"""The program that a local worker process runs: messages in on stdin, outcomes out on stdout."""

import contextlib
import os
import pickle
import sys

from basinkit._util.signals import catching_signals
from basinkit._util.streams import guard_standard_streams
from basinkit.parallel.worker import Outcome, Worker


def main() -> None:
    guard_standard_streams()
    outcomes = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what solvers and plugins print must stay out of the pipe

    def report(outcome: Outcome) -> None:
        sys.stdout.flush()
        outcomes.write(pickle.dumps(outcome))
        outcomes.flush()

    worker = Worker(report)
    with catching_signals(worker.on_signal), contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            worker.take(pickle.load(sys.stdin.buffer))
    os._exit(0)  # the parent has gone, so do not wait for the solver


if __name__ == "__main__":
    main()
