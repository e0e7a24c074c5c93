"""Keeping a folder or a file for one run at a time.

A lock is a hidden file that its holder keeps open, and removes when it is done. The operating
system frees it if the holder dies, and the next run then clears the file away. Where no lock can
be made, the run goes on without one, and any fault of the place shows when it writes there.
"""

import contextlib
import os
import platform
import stat
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from basinkit._util.atomic_write import open_unfollowed
from basinkit.errors import InputError, Problem

_NAME = ".basinkit-lock"
_ATTEMPTS = 20  # one is lost only when another run takes or leaves the place at the same moment


class _Lock(NamedTuple):
    descriptor: int
    thread: int


class _TakenError(Exception):
    """Another run holds the lock."""


_locks: list[_Lock] = []  # those of this process
_changing_locks = threading.RLock()


def holding_folder(folder: Path) -> contextlib.AbstractContextManager[None]:
    """Raises `InputError` if another process or thread holds it. A thread may hold it twice."""
    return _holding(folder, folder / _NAME)


def holding_file(path: Path | None) -> contextlib.AbstractContextManager[None]:
    """As `holding_folder`, for one name in a folder. The file need not exist."""
    if path is None:
        return contextlib.nullcontext()
    return _holding(path, path.parent / f"{_NAME}-{path.name}")


@contextlib.contextmanager
def _holding(place: Path, lock_file: Path) -> Iterator[None]:
    made: list[Path] = []
    lock = None
    try:
        try:
            with _changing_locks, contextlib.suppress(OSError):
                lock_file = lock_file.absolute()
                lock = _acquire(lock_file, made)
        except _TakenError:
            cause = f"is in use by {_holder(lock_file)}; wait for it, or choose another place"
            raise InputError(Problem(str(place), "", cause)) from None
        yield
    finally:
        with _changing_locks:
            if lock in _locks:  # a forked child has given up its parent's
                _release(lock_file, lock)
        with contextlib.suppress(OSError):  # the run saved something in them
            for folder in reversed(made):
                folder.rmdir()


def _acquire(path: Path, made: list[Path]) -> _Lock | None:
    """A new lock, or None if this thread has it already. Adds the folders that it has `made`."""
    for lock in _locks:
        if _is_at(path, lock.descriptor):
            if lock.thread != threading.get_ident():
                raise _TakenError
            return None
    failure: Exception = _TakenError()
    for _ in range(_ATTEMPTS):
        try:
            _make_folders(path.parent, made)
            _clear_abandoned(path)
            return _create(path)
        except FileExistsError:
            failure = _TakenError()
        except FileNotFoundError as error:
            failure = error
    raise failure


def _make_folders(folder: Path, made: list[Path]) -> None:
    for level in (*reversed(folder.parents), folder):
        if not os.path.lexists(level):
            level.mkdir()
            made.append(level)


def _create(path: Path) -> _Lock:
    """Only a new file is written to, since an old one may be a link to a file of the user's."""
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
    try:
        _lock(path, descriptor, exclusive=True)
    except BaseException:
        os.close(descriptor)
        raise
    _locks.append(_Lock(descriptor, threading.get_ident()))
    holder = f"process {os.getpid()} on {platform.node()}, since {time.strftime('%Y-%m-%d %H:%M')}"
    with contextlib.suppress(OSError):  # the lock holds even on a full disk
        os.write(descriptor, holder.encode(errors="replace"))
    return _locks[-1]


def _holder(path: Path) -> str:
    with contextlib.suppress(OSError), os.fdopen(open_unfollowed(path, os.O_RDONLY), "rb") as file:
        if holder := file.read(200).decode(errors="replace"):
            return f"another run ({holder})"
    return "another run"


def _is_at(path: Path, descriptor: int) -> bool:
    try:
        return os.path.samestat(path.lstat(), os.fstat(descriptor))
    except OSError:
        return False


if sys.platform == "win32":
    # Windows removes no file that is open, so keeping it open is the lock.

    def _lock(path: Path, descriptor: int, exclusive: bool) -> None:
        pass

    def _clear_abandoned(path: Path) -> None:
        try:
            path.unlink(missing_ok=True)
        except PermissionError:
            raise _TakenError from None

    def _release(path: Path, lock: _Lock) -> None:
        _locks.remove(lock)
        os.close(lock.descriptor)
        with contextlib.suppress(OSError):
            path.unlink()

else:
    import fcntl

    def _lock(path: Path, descriptor: int, exclusive: bool) -> None:
        try:
            fcntl.flock(descriptor, (fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH) | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _TakenError from None
        except OSError:
            pass  # some mounts of NFS and Lustre have no locks
        if not _is_at(path, descriptor):  # another run removed it after it was opened
            raise FileExistsError

    def _clear_abandoned(path: Path) -> None:
        if not os.path.lexists(path):
            return
        if not stat.S_ISREG(path.lstat().st_mode):
            path.unlink()
            return
        # NFS locks a file exclusively only for a writer, and this one may be another user's.
        writable = os.access(path, os.W_OK)
        descriptor = open_unfollowed(path, os.O_RDWR if writable else os.O_RDONLY)
        try:
            _lock(path, descriptor, exclusive=writable)
            path.unlink()
        finally:
            os.close(descriptor)

    def _release(path: Path, lock: _Lock) -> None:
        _locks.remove(lock)
        with contextlib.suppress(OSError):
            if _is_at(path, lock.descriptor):
                path.unlink()
        with contextlib.suppress(OSError):  # NFS reports a full disk here
            os.close(lock.descriptor)

    def _leave_locks_to_parent() -> None:
        """Or a child that outlives a killed run would keep its locks."""
        while _locks:
            with contextlib.suppress(OSError):
                os.close(_locks.pop().descriptor)
        _changing_locks.release()

    os.register_at_fork(
        before=_changing_locks.acquire,
        after_in_parent=_changing_locks.release,
        after_in_child=_leave_locks_to_parent,
    )
