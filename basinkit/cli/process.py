"""Setting the process up so that what becomes of its terminal or its output costs no work."""

import contextlib
import errno
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import Any

from basinkit._util.streams import SavingWarning, failure_of, guard_standard_streams
from basinkit.cli.common import printable
from basinkit.errors import InputError

_NO_READER = (errno.EPIPE, errno.ECONNRESET, errno.EINVAL)  # the last is a closed pipe on Windows
_has_saved = threading.Event()


@contextlib.contextmanager
def outliving_the_terminal() -> Iterator[None]:
    """Output that cannot be printed is dropped. That is an error only if it was the result."""
    guard_standard_streams()
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    _word_warnings_plainly()
    try:
        yield
    except SystemExit as ending:
        failure = failure_of(sys.stdout)
        if failure is None or failure.errno in _NO_READER:
            raise
        is_error = not ending.code and not _has_saved.is_set()
        kind = "error" if is_error else "warning"
        print(f"{kind}: standard output: cannot be written: {failure.strerror}", file=sys.stderr)
        if is_error:
            raise SystemExit(InputError.exit_status) from failure
        raise


def announce(text: str) -> None:
    """Say what has been saved. The verb has then done its job, whether or not this is printed."""
    _has_saved.set()
    print(printable(text))


def _word_warnings_plainly() -> None:
    """A user has no need of the line of source that gave one of basinkit's own warnings."""
    usual = warnings.formatwarning

    def worded(message: Warning | str, category: type[Warning], *more: Any, **named: Any) -> str:
        if category is SavingWarning:
            return f"warning: {printable(str(message))}\n"
        return usual(message, category, *more, **named)

    warnings.formatwarning = worded
