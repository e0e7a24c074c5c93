"""Starting MPI, and explaining a launcher that does not match the library."""

import contextlib
import os
import subprocess
import sys
import warnings
from collections.abc import Iterator
from typing import Any, NoReturn

from basinkit.errors import InputError, Problem
from basinkit.parallel import ancestry
from basinkit.parallel.launch_variables import SWITCH, UNKNOWN, Launch, claims

ALONE = f"To let each process work alone, give --no-mpi or set {SWITCH}=off"
_SECONDS_BEFORE_REMINDER = 20


class StartupError(InputError):
    """MPI cannot be loaded, or does not see the ranks that the launcher started."""


def join(launch: Launch) -> Any:
    """A new communicator of all the ranks, to keep our messages apart from the caller's."""
    return world(launch).Dup()


def world(launch: Launch) -> Any:
    """Start MPI if need be, and return its world."""
    mpi = _load()
    library = _library_name(mpi)
    if not mpi.Is_initialized():
        _check_launcher(mpi)
        with _reminder(launch):
            mpi.Init_thread(mpi.THREAD_FUNNELED)
    size, rank = mpi.COMM_WORLD.Get_size(), mpi.COMM_WORLD.Get_rank()
    # Of nested launchers, any may be the one that MPI has found.
    candidates = [launch, *claims()] if size > 1 else [launch]
    if launch != UNKNOWN and not {(size, rank), (None, rank)} & set(candidates):
        _refuse(
            f"the launcher started {launch.size or 'several'} processes, but MPI sees "
            f"{size}, so each would do the whole job alone",
            library,
        )
    return mpi.COMM_WORLD


@contextlib.contextmanager
def _reminder(launch: Launch) -> Iterator[None]:
    """Explain a long wait, where a script or a shell may have run this on only some ranks.

    It takes a process, because no other thread runs while MPI starts.
    """
    if ancestry.launcher() is None or ancestry.is_launched_directly():
        yield
        return
    text = f"note: {launch} is waiting for the other ranks to run basinkit too. {ALONE}"
    delay = f"select.select([sys.stdin], [], [], {_SECONDS_BEFORE_REMINDER})[0]"
    script = f"import select, sys; {delay} or print({text!r}, file=sys.stderr)"
    with subprocess.Popen([sys.executable, "-IS", "-c", script], stdin=subprocess.PIPE):
        yield  # the end of its input tells it that the wait is over


def can_start() -> bool:
    try:
        mpi = _load()
        if not mpi.Is_initialized():
            _check_launcher(mpi)
    except StartupError:
        return False
    return True


def _check_launcher(mpi: Any) -> None:
    """Refuse where MPICH would abort the process, before anything could be explained."""
    vendor, version = mpi.get_vendor()
    if vendor != "MPICH":
        return
    if "OMPI_COMM_WORLD_SIZE" in os.environ:
        _refuse("this is Open MPI's launcher", _library_name(mpi))
    offers_only_pmix = "PMIX_RANK" in os.environ and not {"PMI_FD", "PMI_PORT"} & set(os.environ)
    if offers_only_pmix and _is_from_wheel(version):  # a site's own build may speak PMIx
        _refuse("this launcher offers only PMIx", _library_name(mpi))


def _is_from_wheel(version: tuple[int, ...]) -> bool:
    import importlib.metadata

    wheels = importlib.metadata.distributions(name="mpich")
    return any(wheel.version.startswith(".".join(map(str, version))) for wheel in wheels)


def _load() -> Any:
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc(initialize=False, finalize=True)
        with warnings.catch_warnings():
            # `join` explains a mismatch more fully than this warning does.
            warnings.filterwarnings("ignore", "suspicious MPI", RuntimeWarning)
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        cause = (
            f"this is one of several launched processes, but MPI cannot be loaded "
            f"({str(error).splitlines()[0]}). Load the site's MPI module, or install "
            f"basinkit with its mpich extra and use the mpirun that comes with it. {ALONE}"
        )
        raise StartupError(Problem("MPI", "", cause)) from error
    return MPI


def _library_name(mpi: Any) -> str:
    first_line = mpi.Get_library_version().splitlines()[0]
    name_and_version = first_line.split(",")[0]
    return " ".join(name_and_version.split())


def _refuse(symptom: str, library: str) -> NoReturn:
    cause = (
        f"{symptom}. It does not match the library that mpi4py loaded ({library}). Use that "
        "library's own mpirun, or uninstall the mpich package to use the site's MPI. With srun, "
        f"choose a matching --mpi=pmix or --mpi=pmi2. {ALONE}"
    )
    raise StartupError(Problem("MPI", "", cause))
