"""The multistart of one case, spread over workers, with a checkpoint of its starts."""

import time
from collections.abc import Mapping

import attrs

from basinkit._util.progress import Progress
from basinkit.case.case import Case
from basinkit.errors import BasinkitError, SolverError
from basinkit.optimization import settings
from basinkit.optimization.compiler.program import Status
from basinkit.optimization.options import RunOptions, SearchOptions
from basinkit.optimization.problem import CompiledProblem
from basinkit.optimization.search.incumbent import StartResult
from basinkit.optimization.search.multistart import Multistart
from basinkit.optimization.search.starts_job import StartLog, StartsJob
from basinkit.parallel.executor import BatchEnd, run_batch
from basinkit.parallel.pools import available_cores


@attrs.frozen
class Proof:
    """No plan is better than `bound`. If none could be proven it is None, and a note says why."""

    bound: float | None
    notes: list[str]
    stopped_by: str | None = None


@attrs.frozen(eq=False)
class FinishedSearch:
    solver: str
    seed: int
    starts: int  # as many as it set out to make
    results: Mapping[int, StartResult]  # by number, from 0
    best: int
    ending: BatchEnd
    log: StartLog
    job: StartsJob
    proof: Proof | None = None
    is_from_relaxation: bool = False  # whether the best start began at a relaxed solution

    @property
    def problem(self) -> CompiledProblem:
        return self.job.starts.problem


def search_plan(
    case: Case,
    options: SearchOptions,
    run: RunOptions,
    verbose: bool,
    progress: Progress,
    goes_on: bool = False,
) -> FinishedSearch:
    """Raises `InfeasibleError`, `UnboundedError` or `SolverError` if no start finds a plan.

    If the search `goes_on` afterwards, it takes all the starts of a checkpoint, however many.
    """
    job = StartsJob(case, options, verbose)
    log = StartLog(job, run, progress, goes_on)
    incumbent = log.incumbent
    for starts in job.multistart.rounds(incumbent):
        planned = starts[-1] + 1
        waiting = [start for start in starts if start not in incumbent.results]
        jobs = run.jobs or _default_jobs(job.starts.problem, planned)
        ending = run_batch(job, waiting, log.record, jobs, run.deadline)
        if ending.stopped_by:
            planned = job.most_starts
            break
    if ending.stuck:
        job = job.afresh()
    if incumbent.start is None:
        raise _error(job.multistart, log, ending, run.deadline)
    return FinishedSearch(
        job.multistart.solver,
        options.seed,
        max(planned, len(incumbent.results)),
        dict(sorted(incumbent.results.items())),
        incumbent.start,
        ending,
        log,
        job,
    )


def _default_jobs(problem: CompiledProblem, starts: int) -> int:
    """For a small model's few starts, new processes would take longer than the search."""
    is_quick = starts == 1 or (starts <= settings.MANY_STARTS and problem.is_small)
    return 1 if is_quick else available_cores()


def _error(
    multistart: Multistart, log: StartLog, ending: BatchEnd, deadline: float
) -> BasinkitError:
    statuses = {result.status for result in log.incumbent.results.values()}
    if ending.stopped_by and not statuses & {Status.INFEASIBLE, Status.UNBOUNDED}:
        return SolverError(f"stopped by {ending.stopped_by} before any plan was found")
    error = multistart.failure(log.incumbent, lambda: time.monotonic() > deadline).error()
    if log.traces and isinstance(error, SolverError):
        error.add_note(log.traces[0])
    return error
