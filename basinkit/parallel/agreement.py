"""Checking that all the ranks were asked for the same thing, since only rank 0's is done."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from basinkit.errors import InputError, Problem
from basinkit.parallel.mpi_pool import ranks_to_join
from basinkit.parallel.mpi_startup import ALONE, join

_ABSENT = "nothing"


class Given(NamedTuple):
    """One argument of a call or of a command."""

    parts: Mapping[str, str | None]  # as text, by name; None matches anything
    # A hash of what it stands for, such as a file's contents. If that agrees, the parts need not.
    content: Callable[[], str | None] = lambda: None


def require_agreement(describe: Callable[[], Mapping[str, Given]]) -> None:
    """Every rank must call this. If any differs from rank 0, all raise `InputError`."""
    launch = ranks_to_join()
    if launch is None:
        return
    communicator = join(launch)
    try:
        differences = communicator.allgather(_difference(communicator, describe()))
    finally:
        communicator.Free()
    for difference in filter(None, differences):
        cause = f"{difference}. The ranks share one piece of work, so each must be given the same"
        raise InputError(Problem("MPI", "", f"{cause}. {ALONE}"))


def _difference(communicator: Any, mine: Mapping[str, Given]) -> str | None:
    """How this rank first differs from rank 0. Files are read only if the parts differ."""
    leading = communicator.bcast({name: given.parts for name, given in mine.items()})
    rank = communicator.Get_rank()
    found = {
        name: difference
        for name in leading
        if name in mine and (difference := _first(leading[name], mine[name].parts, rank))
    }
    disputed = set().union(*communicator.allgather(set(found)))
    contents = {name: mine[name].content() for name in (found if rank else disputed)}
    leading_contents = communicator.bcast(contents)
    for name, difference in found.items():
        if contents[name] is None or contents[name] != leading_contents[name]:
            return difference
    return None


def _first(leading: Mapping[str, str | None], own: Mapping[str, str | None], rank: int) -> str:
    for name in {**leading, **own}:
        theirs, ours = leading.get(name, _ABSENT), own.get(name, _ABSENT)
        if theirs != ours and None not in (theirs, ours):
            return f"the ranks differ in {name}: rank 0 has {theirs}, and rank {rank} has {ours}"
    return ""
