"""What the command does under mpirun or srun, which depends on its verb."""

import contextlib
import contextvars
import os
import shlex
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from typer.core import TyperGroup

from basinkit.errors import InputError
from basinkit.parallel import ancestry
from basinkit.parallel.launch_variables import SWITCH, claimed_launch, mpi_setting
from basinkit.parallel.launcher import detect_launch, note_if_alone

_FLAGS = {"--mpi": "on", "--no-mpi": "off"}
# The verbs that have no work for ranks. Any other needs them.
_PRINTING = ("check", "types", "schema", "doctor")
_WRITING = ("simulate", "report", "example", "scaffold", "flows")
_SECONDS_TO_EXPLAIN = 2

_words: contextvars.ContextVar[Sequence[str]] = contextvars.ContextVar("words", default=())


class Command(TyperGroup):
    """It takes --mpi and --no-mpi before or after the verb, and keeps the other words."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = args[: args.index("--")] if "--" in args else args
        words = [word for word in options if word not in _FLAGS] + args[len(options) :]
        _words.set(tuple(words))
        for flag in filter(_FLAGS.__contains__, options):
            ctx.with_resource(_switched(_FLAGS[flag]))
        return super().parse_args(ctx, words)


def run_launched(lead: Callable[[], int], report: Callable[[InputError], int]) -> int:
    """The status that `lead` returns. Where the ranks join, rank 0 alone calls it.

    `report` prints an error, and returns its status.
    """
    try:
        launch = detect_launch()
    except InputError as error:
        return report(error)
    verb = next(iter(_words.get()), "")
    if launch is None or not _joins(verb):
        return _alone(verb, lead)
    from basinkit.parallel.agreement import require_agreement
    from basinkit.parallel.mpi_pool import run_on_ranks
    from basinkit.parallel.mpi_startup import StartupError

    preload = "basinkit.optimization.search.plan_search" if _needs_ranks(verb) else ""
    try:
        require_agreement(_describe_command)
        return run_on_ranks(lead, preload)
    except InputError as error:
        cannot_join = isinstance(error, StartupError)
        if cannot_join and not (_needs_ranks(verb) or verb == "doctor" or mpi_setting()):
            return _alone(verb, lead)
        if (detect_launch() or launch).rank == 0:
            return report(error)
        # A launcher kills every rank when one fails, so give rank 0 time to explain. If it has not
        # by then, it may not know of the others.
        time.sleep(_SECONDS_TO_EXPLAIN)
        return report(error) if cannot_join else error.exit_status


def _needs_ranks(verb: str) -> bool:
    return verb not in _PRINTING + _WRITING


def _joins(verb: str) -> bool:
    """A verb that needs no ranks goes by the launcher that is really there, not by variables.

    Under one it joins, so that it is done once. A rank can start MPI only once, so a verb that
    merely prints leaves that to the later commands of a script.
    """
    if _needs_ranks(verb) or mpi_setting():
        return True
    if verb in _PRINTING:
        return ancestry.is_launched_directly()
    return ancestry.launcher() is not None or not ancestry.is_known()


def _alone(verb: str, lead: Callable[[], int]) -> int:
    if claimed_launch() is None:
        return lead()
    if verb not in _PRINTING:
        note_if_alone()
    with _switched("off"):
        return lead()


def _describe_command() -> dict[str, Any]:
    """The words must be the same, and so must any case or file that they name."""
    from basinkit.case.collective import given
    from basinkit.parallel.agreement import Given

    words = _words.get()
    command = f"`basinkit {shlex.join(words)}`"
    described = {"": Given({"their commands": command})}
    return described | {word: given(repr(word), word) for word in words[1:]}


@contextlib.contextmanager
def _switched(setting: str) -> Iterator[None]:
    before = os.environ.get(SWITCH)
    os.environ[SWITCH] = setting
    try:
        yield
    finally:
        if before is None:
            del os.environ[SWITCH]
        else:
            os.environ[SWITCH] = before
