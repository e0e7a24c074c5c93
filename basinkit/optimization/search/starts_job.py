"""The starts of one case as tasks for workers, and the record of what they find."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs

from basinkit._util.progress import Progress
from basinkit.case.case import Case
from basinkit.case.fingerprint import fingerprint
from basinkit.errors import InputError, Problem
from basinkit.optimization import settings
from basinkit.optimization.compiler.program import Status
from basinkit.optimization.options import RunOptions, SearchOptions
from basinkit.optimization.problem import CompiledProblem
from basinkit.optimization.search.basin_starts import BasinStarts
from basinkit.optimization.search.cold_start import ColdStart
from basinkit.optimization.search.incumbent import Incumbent, StartResult
from basinkit.optimization.search.multistart import BUILT_IN_SOLVERS, Multistart
from basinkit.parallel.checkpoint import Checkpoint
from basinkit.parallel.executor import GRACE_SECONDS
from basinkit.parallel.stopping import current_stop
from basinkit.parallel.worker import Outcome


class StartsJob:
    """Task k is start k. The model is built and compiled once in each worker."""

    def __init__(self, case: Case, options: SearchOptions, verbose: bool) -> None:
        self.case = case
        self.options = options
        self.verbose = verbose

    def __reduce__(self) -> tuple[Any, ...]:
        return StartsJob, (self.case, self.options, self.verbose)

    def afresh(self) -> "StartsJob":
        """With a model of its own, since a thread that was left behind may write into this one."""
        return StartsJob(self.case, self.options, self.verbose)

    @functools.cached_property
    def starts(self) -> BasinStarts:
        problem = CompiledProblem(self.case, self.verbose)
        return BasinStarts(problem, self.options.seed, self.options.starts)

    @functools.cached_property
    def multistart(self) -> Multistart:
        return Multistart(self.starts, self.options.solver, self.verbose)

    @property
    def most_starts(self) -> int:
        return 1 if self.starts.problem.needs_no_search else self.starts.counts[1]

    def run(self, task: int, should_stop: Callable[[], bool]) -> dict[str, Any]:
        solutions = self.multistart.solve(task, should_stop)
        result = self.multistart.audited(solutions)
        has_plan = result.status.has_point
        # One start with a plan is enough, and a linear solver has no point to go on from.
        if should_stop() and not has_plan and task == 0 and self.multistart.solver != "highs":
            start = ColdStart(self.starts.problem, self.options.seed, task, should_stop)
            seconds = settings.RESCUE_SECONDS
            if self.multistart.solver not in BUILT_IN_SOLVERS:  # it may have been slow to stop
                seconds = min(seconds, GRACE_SECONDS - 1 - current_stop().seconds_overdue())
            result = self.multistart.audited([start.rescue(solutions[-1], seconds)])
        return attrs.asdict(result)


class StartLog:
    """Takes each finished start to the incumbent, the checkpoint and the progress bar."""

    def __init__(
        self, job: StartsJob, run: RunOptions, progress: Progress, restores_all: bool
    ) -> None:
        self.incumbent = Incumbent()
        self.traces: list[str] = []
        self.checkpoint_outdated = False
        self._most_starts = job.most_starts
        self._restores_all = restores_all
        self.progress = progress
        self._checkpoint = None
        problem = job.starts.problem
        if run.checkpoint is not None and not problem.needs_no_search:
            identity = {
                "case": fingerprint(job.case),
                "seed": job.options.seed,
                "solver": job.multistart.solver,
            }
            self._checkpoint = Checkpoint(run.checkpoint, identity, problem.program.fingerprints())
            if run.resume:
                self._restore(self._checkpoint.resume(), run.checkpoint)
                self.checkpoint_outdated = self._checkpoint.outdated
        self._report()

    def record(self, outcome: Outcome) -> None:
        if outcome.error:
            result = StartResult(Status.FAILED, message=outcome.error)
            self.traces.append(outcome.trace)
        else:
            result = StartResult(**outcome.result)
        self.incumbent.add(outcome.task, attrs.evolve(result, seconds=outcome.seconds))
        # A start that was cut short or crashed must run again after --resume.
        if self._checkpoint and not (outcome.interrupted or outcome.error):
            kept = self.incumbent.results[outcome.task]
            self._checkpoint.add(outcome.task, attrs.asdict(kept))
        self._report()

    def _restore(self, saved: Mapping[int, Any], path: Path) -> None:
        try:
            results = {
                n: StartResult(**saved[n])
                for n in saved
                if self._restores_all or n < self._most_starts
            }
            for start in sorted(results, key=lambda start: results[start].point is None):
                result = attrs.evolve(results[start], max_violation=None)
                # One that would now lead, but whose point was not kept, is solved again.
                if result.point or not self.incumbent.is_beaten_by(start, result):
                    self.incumbent.add(start, result)
        except (TypeError, ValueError) as error:
            raise InputError(Problem(str(path), "", f"is damaged: {error}")) from error

    def _report(self) -> None:
        best = self.incumbent.best
        objective = None if best is None else best.objective
        self.progress(len(self.incumbent.results), self._most_starts, objective)
