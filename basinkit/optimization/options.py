"""The options that `basinkit.solve` and the studies share. It is quick to import."""

import os
import time
from pathlib import Path

import attrs

from basinkit._util.validation import amount, check_effort, refuse
from basinkit.errors import InputError, Problem


class SolverChoiceError(InputError):
    """The solver that was asked for is not installed, or cannot solve this kind of model."""

    @classmethod
    def because(cls, cause: str) -> "SolverChoiceError":
        return cls(Problem("--solver", "", cause))


@attrs.frozen
class SearchOptions:
    """All that the result of a search depends on, besides its problem."""

    starts: int | None = None
    seed: int = 0
    solver: str | None = None


def checked_gap(gap: object) -> float | None:
    """A share of the net benefit. One of 1 or more is taken for a percentage by mistake."""
    if gap is None:
        return None
    share = amount("gap", gap, positive=True)
    if share >= 1:
        refuse("gap", f"is a share below 1; for {share:g}%, give {share / 100:g}")
    return share


@attrs.frozen
class RunOptions:
    """How the work is spread, stopped and resumed."""

    jobs: int | None
    deadline: float  # on the monotonic clock
    checkpoint: Path | None
    resume: bool


def checked_options(
    *,
    starts: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
) -> tuple[SearchOptions, RunOptions]:
    """The time limit counts from this call."""
    deadline = time.monotonic() + check_effort(starts, seed, jobs, time_limit)
    if resume and checkpoint is None:
        raise InputError(Problem("resume", "", "needs a checkpoint"))
    if not isinstance(solver, str | None):
        raise SolverChoiceError.because(f"expected a solver's name, found {solver!r}")
    search = SearchOptions(None if starts is None else int(starts), int(seed), solver)
    run = RunOptions(jobs, deadline, None if checkpoint is None else Path(checkpoint), resume)
    return search, run
