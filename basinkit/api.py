"""Loading and solving a case."""

import os
import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from basinkit.arguments import check_effort
from basinkit.case.case import Case
from basinkit.case.document import read_document
from basinkit.case.loading import read_case
from basinkit.errors import InputError, Problem
from basinkit.plugin.registry import Registry

if TYPE_CHECKING:
    from basinkit.answers.plan import Plan

CaseSource = str | os.PathLike[str] | Mapping[str, Any]
Overrides = Mapping[str, Any] | None


def load(source: CaseSource, overrides: Overrides = None) -> Case:
    """Read and check a case: a TOML file, a folder with a case.toml, or the same tables in a dict.

    In a dict, a series may be an array or a pandas Series, and a facility's `type` a class.
    `overrides` replaces the values at dotted keys, such as `{"economics.interest_rate": 0.04}`.
    Raises `InputError` with every fault found.
    """
    return read_case(read_document(source, overrides), Registry.installed().find)


def loaded(case: Case | CaseSource, overrides: Overrides = None) -> Case:
    if not isinstance(case, Case):
        return load(case, overrides)
    if overrides:
        raise InputError(Problem("overrides", "", "cannot change a case that is loaded already"))
    return case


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
    deadline = time.monotonic() + check_effort(starts, seed, jobs, time_limit)
    if resume and checkpoint is None:
        raise InputError(Problem("resume", "", "needs a checkpoint"))

    from basinkit.answers.searched import plan_from_search
    from basinkit.batch.ranks import together
    from basinkit.progress import progress_bar
    from basinkit.solving.multistart import Options, search

    def lead() -> "Plan":
        basin = loaded(case)
        path = None if checkpoint is None else Path(checkpoint)
        options = Options(starts, int(seed), jobs, solver, deadline, path, resume, verbose)
        with progress_bar("starts", shown=progress and not verbose) as report:
            found = search(basin, options, report)
        return plan_from_search(basin, found, time_limit)

    return together(lead)
