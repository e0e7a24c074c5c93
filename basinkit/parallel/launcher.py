"""Whether this process is a rank of mpirun or srun, found out without importing MPI."""

import functools
import os
import sys

from basinkit.parallel import ancestry
from basinkit.parallel.launch_variables import (
    UNKNOWN,
    Launch,
    claimed_launch,
    claims,
    mpi_setting,
    slurm_step,
)
from basinkit.parallel.mpi_startup import world


def detect_launch() -> Launch | None:
    """This process's place among the ranks, or None if it is not one."""
    setting = mpi_setting()
    if setting is False:
        return None
    launch = _running_world() or claimed_launch()
    if setting:
        return launch if launch and launch.has_peers else UNKNOWN
    if launch is None or _is_in_slurm_shell() or ancestry.is_child_of_rank():
        return None
    return launch


def is_leader() -> bool:
    """Whether this is the one process that prints and writes."""
    launch = detect_launch()
    if launch is None:
        note_if_alone()
        return True
    if launch == UNKNOWN and mpi_setting():  # of a launcher that is new to us, only MPI can tell
        return bool(world(launch).Get_rank() == 0)
    return launch.rank == 0


def note_if_alone() -> None:
    """Say that this process ignores a launcher, if other processes may be doing the same."""
    launch = claimed_launch()
    if launch and launch.has_peers and mpi_setting() is None and not _is_in_slurm_shell():
        _say_once(f"note: started under {launch}, but working alone")


@functools.cache
def _say_once(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _running_world() -> Launch | None:
    """What MPI itself says, if it has been started and has several ranks."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not mpi.Is_initialized() or mpi.Is_finalized():
        return None
    launch = Launch(mpi.COMM_WORLD.Get_size(), mpi.COMM_WORLD.Get_rank())
    return launch if launch.has_peers else None


def _is_in_slurm_shell() -> bool:
    """Whether this was typed into the shell of `srun --pty`, whose other tasks run nothing."""
    step = slurm_step()
    if "SLURM_PTY_PORT" not in os.environ or step is None or step.rank > 0:
        return False
    is_the_task_itself = os.environ.get("SLURM_TASK_PID") == str(os.getpid())
    if is_the_task_itself or not set(claims()) <= {step, UNKNOWN}:
        return False
    # An srun or an mpirun that is typed into that shell passes the variable on.
    launcher = ancestry.launcher()
    return launcher is None or (launcher == "slurmstepd" and ancestry.has_terminal())
