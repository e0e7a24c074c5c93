"""Starting another Python to work for this one, and ending it with whatever it has started."""

import contextlib
import os
import signal
import subprocess
import sys

from basinkit.parallel.blas_threads import ONE_BLAS_THREAD
from basinkit.parallel.launch_variables import SWITCH


def environment() -> dict[str, str]:
    paths = os.pathsep.join(path or os.curdir for path in sys.path)
    return {**os.environ, **ONE_BLAS_THREAD, "PYTHONPATH": paths, SWITCH: "off"}


def start(module: str, *arguments: str) -> "subprocess.Popen[bytes]":
    """Run a module, with pipes for its input and its output."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment(),
        start_new_session=True,  # Ctrl-C is for the parent, which decides what follows
    )


def interrupt_group(leader: int) -> None:
    """As Ctrl-C would. Windows cannot do that to another process."""
    if sys.platform != "win32":
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGINT)


def kill_group(leader: int) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
    else:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)
