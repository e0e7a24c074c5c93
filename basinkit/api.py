"""Loading and solving a case."""

import math
import numbers
import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from basinkit.case.case import Case
from basinkit.case.document import read_document
from basinkit.case.loading import read_case
from basinkit.case.reading import Source
from basinkit.errors import InputError, Problem
from basinkit.plugin.registry import Registry

if TYPE_CHECKING:
    from basinkit.results.plan import Plan

CaseSource = str | os.PathLike[str] | Mapping[str, Any]


def load(source: CaseSource, overrides: Mapping[str, Any] | None = None) -> Case:
    """Read and check a case: a TOML file, a folder with a case.toml, or the same tables in a dict.

    In a dict, a series may be an array or a pandas Series, and a facility's `type` a class.
    `overrides` replaces the values at dotted keys, such as `{"economics.interest_rate": 0.04}`.
    Raises `InputError` with every fault found.
    """
    document = read_document(source)
    for key, value in (overrides or {}).items():
        document.override(key, value, Source("--set", Path()))
    case = read_case(document, Registry.installed().find)
    return attrs.evolve(case, overrides={key: _plain(v) for key, v in (overrides or {}).items()})


def solve(
    case: Case | CaseSource,
    *,
    starts: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    solver: str | None = None,
    time_limit: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: bool = False,
    verbose: bool = False,
) -> "Plan":
    """Find the best plan for a case.

    A nonlinear model is solved from `starts` starts on `jobs` local processes. Under mpirun or
    srun the ranks share them instead; every rank must call this, and every rank gets the plan.
    `time_limit` is in seconds. Each finished start is saved to the file `checkpoint`, and
    `resume` continues from it. `progress` shows a bar, and `verbose` the solvers' logs.

    Raises `InputError`, `InfeasibleError`, `UnboundedError` or `SolverError`.
    """
    deadline = time.monotonic() + check_options(starts, seed, jobs, time_limit)
    if resume and checkpoint is None:
        raise InputError(Problem("resume", "", "needs a checkpoint"))

    from basinkit.batch.ranks import together
    from basinkit.progress import progress_bar
    from basinkit.results.summary import plan_from_search
    from basinkit.solving.multistart import Options, search

    def lead() -> "Plan":
        loaded = case if isinstance(case, Case) else load(case)
        path = None if checkpoint is None else Path(checkpoint)
        options = Options(starts, int(seed), jobs, solver, deadline, path, resume, verbose)
        with progress_bar("starts", shown=progress and not verbose) as report:
            found = search(loaded, options, report)
        return plan_from_search(loaded, found, time_limit)

    return together(lead)


def check_options(starts: Any, seed: Any, jobs: Any, time_limit: Any) -> float:
    """The seconds allowed."""
    problems = []
    for name, value, least, most in (
        ("starts", starts, 1, 1_000_000),
        ("seed", seed, 0, 2**63),
        ("jobs", jobs, 1, 4096),
    ):
        if value is not None and not (
            isinstance(value, numbers.Integral) and least <= int(value) <= most
        ):
            problems.append(Problem(name, "", f"expected a whole number from {least} to {most:,}"))
    if time_limit is not None and not (
        isinstance(time_limit, numbers.Real) and 0 < float(time_limit) < math.inf
    ):
        problems.append(Problem("time limit", "", "expected a number of seconds above zero"))
    if problems:
        raise InputError(*problems)
    return math.inf if time_limit is None else float(time_limit)


def _plain(value: Any) -> Any:
    """An override as JSON can hold it."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    is_plain = isinstance(value, str | int | None) or (
        isinstance(value, float) and math.isfinite(value)
    )
    return value if is_plain else str(value)
