"""The progress bar."""

import contextlib
import functools
import sys
import time
from collections.abc import Callable, Iterator

from basinkit._util.streams import forgiving

Progress = Callable[[int, int, float | None], None]
"""Called with the number of tasks done, the number in all, and the best objective so far."""

_SECONDS_BETWEEN_LINES = 30.0
_MOST_UNLOGGED = 16  # tasks in a batch that is too short to log


@contextlib.contextmanager
def progress_bar(tasks: str, shown: bool) -> Iterator[Progress]:
    """Show a bar on a terminal, or else log lines, as under mpirun. `tasks` is a plural noun."""
    if not shown:
        yield lambda done, total, best: None
    elif not (sys.stderr and sys.stderr.isatty()):
        yield functools.partial(_log_each_tenth, tasks)
    else:
        with _terminal_bar(tasks) as update:
            yield update


@contextlib.contextmanager
def status_line(shown: bool) -> Iterator[Callable[[str], None]]:
    """For work with no known end: a line on a terminal, or else a logged one now and then."""
    if not shown:
        yield lambda text: None
    elif not (sys.stderr and sys.stderr.isatty()):
        logged_at = time.monotonic()

        def log(text: str) -> None:
            nonlocal logged_at
            if time.monotonic() - logged_at >= _SECONDS_BETWEEN_LINES:
                logged_at = time.monotonic()
                with contextlib.suppress(OSError):
                    print(text, flush=True)

        yield log
    else:
        from rich.console import Console

        with Console(file=forgiving(sys.stderr)).status("") as status:
            yield status.update


def _log_each_tenth(tasks: str, done: int, total: int, best: float | None) -> None:
    if total <= _MOST_UNLOGGED or not done:
        return
    completes_a_tenth = done * 10 // total > (done - 1) * 10 // total
    if completes_a_tenth:
        with contextlib.suppress(OSError):  # a closed pipe must not end the search
            print(f"{done}/{total} {tasks} {_describe_best(best)}".rstrip(), flush=True)


@contextlib.contextmanager
def _terminal_bar(tasks: str) -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn(tasks + " {task.description}"),
        progress.TimeElapsedColumn(),
    )
    console = Console(file=forgiving(sys.stderr))
    with progress.Progress(*columns, console=console, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total, best: bar.update(
            task, completed=done, total=total, description=_describe_best(best)
        )


def _describe_best(best: float | None) -> str:
    if best is None:
        return ""
    return f"(best {best:,.8g})" if abs(best) < 1e7 else f"(best {best:,.0f})"
