"""What every verb shares: its common options, and how it ends."""

import os
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from basinkit.batch.launcher import detect_launch, is_leader
from basinkit.errors import BasinkitError, InputError, SolverError

if TYPE_CHECKING:
    from basinkit.case.case import Case

CasePath = Annotated[
    Path, typer.Argument(metavar="CASE", help="A TOML file, or a folder with a case.toml.")
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where the results go.", show_default="results/<case>"),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace a value in the case. Repeatable."),
]
Starts = Annotated[
    int | None,
    typer.Option(
        min=1, metavar="N", help="Starts for a nonlinear model.", show_default="2, or 16 if small"
    ),
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same result.")]
Jobs = Annotated[
    int | None,
    typer.Option(
        min=1, metavar="N", help="Local processes; ignored under mpirun.", show_default="all cores"
    ),
]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Then stop, with the best so far.")
]
Resume = Annotated[bool, typer.Option("--resume", help="Continue from the checkpoint in --out.")]
Debug = Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")]

CHECKPOINT = "checkpoint.jsonl"


def carry_out(action: Callable[[], None], debug: bool) -> None:
    """Run a verb and exit with its status. Under a launcher, rank 0 runs it and the rest help."""

    def lead() -> int:
        try:
            action()
        except BrokenPipeError:  # the reader of our output has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (Exception, KeyboardInterrupt) as error:
            return _report(error, debug)
        sys.stdout.flush()
        return 0

    if detect_launch() is None:
        raise typer.Exit(lead())
    from basinkit.batch.ranks import together

    try:
        status = together(lead, needs="basinkit.solving.attempt")
    except InputError as error:  # MPI itself is at fault, so the ranks cannot agree who speaks
        status = _report(error, debug) if is_leader() else _wait_for_leader(error)
    raise typer.Exit(status)


def load_case(path: Path, settings: list[str] | None) -> "Case":
    from basinkit import load
    from basinkit.case.document import parse_setting

    return load(path, dict(map(parse_setting, settings or [])))


def default_out(case: Path, suffix: str = "") -> Path:
    path = case.resolve() / "case.toml" if case.is_dir() else case.resolve()
    name = path.parent.name if path.name == "case.toml" else f"{path.parent.name}-{path.stem}"
    return Path("results", name + suffix)


def _report(error: BaseException, debug: bool) -> int:
    if debug:
        traceback.print_exception(error)
    if isinstance(error, KeyboardInterrupt):
        print("error: interrupted before there was a result", file=sys.stderr)
        return SolverError.exit_status
    lines = [str(error)]
    if isinstance(error, InputError):
        lines = [str(problem) for problem in error.problems]
    elif not isinstance(error, BasinkitError):
        lines = [f"unexpected {type(error).__name__}: {error} (--debug shows where)"]
    for line in lines:
        print(f"error: {printable(line)}", file=sys.stderr, flush=True)
    return getattr(error, "exit_status", SolverError.exit_status)


def _wait_for_leader(error: InputError) -> int:
    """A launcher kills every rank when one fails, so give rank 0 time to explain."""
    time.sleep(2)
    return _report(error, debug=False) if error.__cause__ else error.exit_status


def printable(text: str) -> str:
    """With control codes spelt out, so that text from a file cannot command the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
