"""What stands between this process and a launcher. Only Linux tells, through /proc."""

import contextlib
import os
import re
import select
import sys
from pathlib import Path

_PROCESSES = Path("/proc")
# The programs that start ranks, by the 15 characters of a name that Linux keeps.
_LAUNCHERS = re.compile(
    r"(hydra_)?pmi_proxy|mpirun.*|mpiexec.*|mpispawn|[op]rte(d|run)|palsd|apshepherd|slurmstepd"
)
_MPI_LIBRARY = re.compile(r"/libmpi(ch)?(_\w+)?\.so")


def is_known() -> bool:
    return (_PROCESSES / "self" / "stat").exists()


def launcher() -> str | None:
    """The name of the nearest ancestor that is a launcher."""
    return _line()[0]


def is_launched_directly() -> bool:
    """Whether the launcher is the parent, so that this command is all that the rank will run."""
    name, between = _line()
    return name is not None and not between


def is_child_of_rank() -> bool:
    """Whether the rank's connection to the launcher belongs to an ancestor, or is gone.

    A shell or another wrapper leaves it to the command that it runs.
    """
    multiprocessing = sys.modules.get("multiprocessing")
    if multiprocessing and multiprocessing.parent_process():
        return True
    _, between = _line()
    return bool(between) and (any(map(_has_loaded_mpi, between)) or _has_lost_connection())


def has_terminal() -> bool:
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY))
    except OSError:
        return False
    return True


def _line() -> tuple[str | None, list[int]]:
    """The nearest launcher's name and the processes below it, or None and none."""
    between: list[int] = []
    process = os.getppid()
    with contextlib.suppress(OSError):
        while process:
            status = (_PROCESSES / str(process) / "stat").read_text(errors="replace")
            name, _, fields = status.partition("(")[2].rpartition(")")
            if _LAUNCHERS.fullmatch(name):
                return name, between
            between.append(process)
            process = int(fields.split()[1])
    return None, []


def _has_loaded_mpi(process: int) -> bool:
    try:
        libraries = (_PROCESSES / str(process) / "maps").read_text(errors="replace")
    except OSError:
        return False
    return bool(_MPI_LIBRARY.search(libraries))


def _has_lost_connection() -> bool:
    """Python's `subprocess` closes the socket that PMI_FD names, and so does an earlier use."""
    descriptor = os.environ.get("PMI_FD")
    is_needed = not {"PMI_PORT", "OMPI_COMM_WORLD_RANK"} & set(os.environ)
    if descriptor is None or not is_needed or "mpi4py.MPI" in sys.modules:
        return False
    if not (_PROCESSES / "self" / "fd" / descriptor).is_socket():
        return True
    hang_up = select.poll()
    hang_up.register(int(descriptor), select.POLLHUP)
    return bool(hang_up.poll(0))
