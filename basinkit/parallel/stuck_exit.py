"""Ending a process in which a worker was left behind."""

import atexit
import contextlib
import os
import sys

from basinkit.parallel.worker import is_any_busy


def exit_if_stuck(status: object) -> None:
    """Exit at once if a task is still running. Python's own shutdown can abort under a solver."""
    if not is_any_busy():
        return
    atexit._run_exitfuncs()
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError):
            stream.flush()
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized():
        mpi.Finalize()
    os._exit(status if isinstance(status, int) else int(status is not None))
