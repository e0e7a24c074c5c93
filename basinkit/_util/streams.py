"""Printing that cannot fail, so that a closed pipe or a full log never costs the work."""

import contextlib
import io
import os
import select
import sys
import warnings
from collections.abc import Iterator
from typing import Any, TextIO


class SavingWarning(RuntimeWarning):
    """Something could not be saved, and the work goes on without it."""


class Outlet(io.RawIOBase):
    """Passes bytes on to a file, and drops those that it refuses. It never closes the file."""

    def __init__(self, file: io.RawIOBase, owner: TextIO | None = None) -> None:
        self._file = file
        self._owner = owner  # it would close the file if it were collected
        self.failure: OSError | None = None  # the first

    def write(self, content: Any) -> int:
        try:
            while (written := self._file.write(content)) is None:  # a full, non-blocking pipe
                select.select([], [self._file], [])
        except OSError as error:
            self.failure = self.failure or error
            return len(content)
        return written

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._file.fileno()

    def isatty(self) -> bool:
        return self._file.isatty()

    @property
    def name(self) -> Any:
        return getattr(self._file, "name", None)


class _SealedOutlet(Outlet):
    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


def guard_standard_streams() -> None:
    """From now on, nothing that this process prints can raise an error."""
    # A closed descriptor's number would go to the next file opened, and a solver's log with it.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    sys.stdout = forgiving(sys.stdout) if sys.stdout else _nowhere(1)
    sys.stderr = forgiving(sys.stderr) if sys.stderr else _nowhere(2)


def forgiving(stream: TextIO) -> TextIO:
    """A stream to the same file that takes any text, and goes on if the file fails."""
    file = _raw_file(stream)
    if not isinstance(stream, io.TextIOWrapper) or file is None or isinstance(file, Outlet):
        return stream
    by_line = stream.line_buffering or stream.write_through
    return _as_text(Outlet(file, stream), stream.encoding, by_line)


@contextlib.contextmanager
def sealed_stdout(wanted: bool) -> Iterator[None]:
    """A forgiving standard output that gives no descriptor, so that nothing can write around it.

    Pyomo would copy a solver's log to the descriptor, and fail the solve if it could not.
    """
    if not wanted or _raw_file(sys.stdout) is None:
        yield
        return
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    with (
        io.FileIO(os.dup(sys.stdout.fileno()), "w") as copy,
        _as_text(_SealedOutlet(copy), sys.stdout.encoding, by_line=True) as stream,
        contextlib.redirect_stdout(stream),
    ):
        yield


def failure_of(stream: TextIO) -> OSError | None:
    """Why a `forgiving` stream has dropped some of its output, if it has."""
    file = _raw_file(stream)
    if not isinstance(file, Outlet):
        return None
    stream.flush()
    return file.failure


def warn_unsaved(message: str) -> None:
    """Warn, and go on even where warnings are set to be errors."""
    try:
        warnings.warn(message, SavingWarning, stacklevel=2)
    except SavingWarning:
        with contextlib.suppress(OSError, ValueError):
            print(f"warning: {message}", file=sys.stderr)


def _raw_file(stream: TextIO) -> io.RawIOBase | None:
    buffer = getattr(stream, "buffer", None)
    file = getattr(buffer, "raw", buffer)
    return file if isinstance(file, io.RawIOBase) else None


def _nowhere(descriptor: int) -> TextIO:
    """A stream for a descriptor that was closed when the process began."""
    return _as_text(Outlet(io.FileIO(descriptor, "w", closefd=False)), "utf-8", by_line=False)


def _as_text(outlet: Outlet, encoding: str, by_line: bool) -> TextIO:
    buffer = io.BufferedWriter(outlet)
    return io.TextIOWrapper(buffer, encoding, errors="backslashreplace", line_buffering=by_line)
