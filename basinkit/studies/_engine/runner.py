"""Running a study's tasks on the workers, round after round, with one checkpoint."""

import math
import os
import statistics
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypedDict

import attrs

from basinkit._util.locks import holding_file
from basinkit._util.progress import Progress, progress_bar
from basinkit.case.case import Case
from basinkit.errors import InputError, Problem, SolverError, suggest
from basinkit.model.design import Design, UnbuildableError
from basinkit.optimization.compiler.program import Status
from basinkit.optimization.options import (
    RunOptions,
    SearchOptions,
    SolverChoiceError,
    checked_options,
)
from basinkit.optimization.problem import CompiledProblem
from basinkit.optimization.search.multistart import PACKAGES
from basinkit.output.summary import origin
from basinkit.parallel.checkpoint import Checkpoint
from basinkit.parallel.executor import run_batch
from basinkit.parallel.mpi_pool import run_on_ranks
from basinkit.parallel.pools import available_cores
from basinkit.parallel.worker import Outcome
from basinkit.results.design_io import PlanSource, design_notes, design_of, open_plan
from basinkit.results.study import Study
from basinkit.studies._engine.fingerprints import model_fingerprint, task_number
from basinkit.studies._engine.plan_figures import PlanFigures
from basinkit.studies._engine.tasks import Task

_WORTH_PROCESSES = 8.0  # seconds of work in a round; with less, starting processes does not pay
_MODEL = "model"  # the key of a saved result's fingerprint


class Options(TypedDict, total=False):
    """The options of every study that solves. They mean what they do for `basinkit.solve`."""

    starts: int | None
    seed: int
    jobs: int | None
    solver: str | None
    time_limit: float | None
    checkpoint: str | os.PathLike[str] | None
    resume: bool
    progress: bool


def run_study(kind: str, options: Options, study: Callable[["Runner"], Study]) -> Study:
    """Under a launcher every rank must call this, and every rank gets the study."""
    for name in set(options) - Options.__optional_keys__:
        raise TypeError(f"unknown option {name!r}{suggest(name, Options.__optional_keys__)}")
    given: dict[str, Any] = dict(options)
    shows_progress = given.pop("progress", False)
    search, run = checked_options(**given)

    def lead() -> Study:
        with holding_file(run.checkpoint), progress_bar("solves", shown=shows_progress) as report:
            return study(Runner(kind, search, run, report))

    return run_on_ranks(lead)


class Runner:
    """It lives on the leading process, for the length of one study."""

    def __init__(self, kind: str, search: SearchOptions, run: RunOptions, report: Progress) -> None:
        self._search = search
        self._run = run
        self._report = report
        self._asked = 0
        self._restored = 0
        self._seconds: list[float] = []  # of each task that was solved
        self._worst_violation = 0.0
        self._notes: list[str] = []
        self._checkpoint = None
        self._saved: dict[int, Any] = {}
        self._met_another_model = False
        if run.checkpoint is not None:
            self._checkpoint = Checkpoint(run.checkpoint, {"study": kind, **attrs.asdict(search)})
            if run.resume:
                self._saved = self._checkpoint.resume()

    def one(self, task: Task) -> PlanFigures:
        return self.all([task])[0]

    def all(self, tasks: Iterable[Task]) -> list[PlanFigures]:
        """The result of each task, in their order. Equal tasks are run once."""
        numbered = [(task_number(task), task) for task in tasks]
        distinct = dict(numbered)
        if not distinct:
            return []
        self._asked += len(distinct)
        self._show_progress()
        found: dict[int, PlanFigures] = {}

        def record(outcome: Outcome) -> None:
            if not outcome.interrupted:
                found[outcome.task] = self._take(outcome)
                self._show_progress()

        saved_models = {number: self._saved_model(number) for number in distinct}
        job = _Round(distinct, saved_models, self._search, self._checkpoint is not None)
        ending = run_batch(job, distinct, record, self._jobs_for(len(distinct)), self._run.deadline)
        if ending.stopped_by:
            advice = "; --resume continues from there" if self._checkpoint else ""
            solved = len(self._seconds)
            raise SolverError(f"stopped by {ending.stopped_by} after {solved} solves{advice}")
        for figures in found.values():
            if figures.has_plan and not math.isnan(figures.max_violation):
                self._worst_violation = max(self._worst_violation, figures.max_violation)
        return [found[number] for number, _ in numbered]

    def origin(self, case: Case) -> dict[str, Any]:
        """What it takes to repeat the study."""
        known = origin(case, PACKAGES)
        notes = [*self._notes, *known["notes"]]
        if self._met_another_model or (self._saved and not self._restored):
            notes.append(
                "the checkpoint was written for other inputs, or by another version of basinkit or "
                f"of a plugin, so {'some' if self._restored else 'all'} was solved again"
            )
        return known | {
            "notes": notes,
            "max_violation": self._worst_violation,
            "solves": {"run": len(self._seconds), "from_checkpoint": self._restored},
            "seed": self._search.seed,
            "options": {"starts": self._search.starts, "solver": self._search.solver},
        }

    def design_to_fix(self, source: PlanSource | None, case: Case) -> Design | None:
        """The design of a saved plan. Where it differs from the case, the study gets a note."""
        if source is None:
            return None
        plan = open_plan(source)
        self._notes += design_notes(plan, case)
        return design_of(plan, case)

    def _take(self, outcome: Outcome) -> PlanFigures:
        if outcome.error:
            self._seconds.append(outcome.seconds)
            return PlanFigures(Status.FAILED, outcome.error)
        reply = outcome.result
        if "refusal" in reply:
            raise InputError(Problem(*reply["refusal"]))
        if "figures" not in reply:
            self._restored += 1
            return self._saved_figures(outcome.task)
        self._seconds.append(outcome.seconds)
        if self._checkpoint and reply[_MODEL]:
            self._met_another_model |= outcome.task in self._saved
            self._checkpoint.add(outcome.task, {**reply["figures"], _MODEL: reply[_MODEL]})
        return PlanFigures(**reply["figures"])

    def _saved_model(self, number: int) -> str | None:
        saved = self._saved.get(number)
        return saved.get(_MODEL) if isinstance(saved, dict) else None

    def _saved_figures(self, number: int) -> PlanFigures:
        fields = {key: value for key, value in self._saved[number].items() if key != _MODEL}
        try:
            return PlanFigures(**fields)
        except (TypeError, ValueError) as error:
            path = str(self._run.checkpoint)
            raise InputError(Problem(path, "", f"is damaged: {error}")) from error

    def _show_progress(self) -> None:
        self._report(len(self._seconds) + self._restored, self._asked, None)

    def _jobs_for(self, tasks: int) -> int:
        is_quick = self._seconds and tasks * statistics.fmean(self._seconds) < _WORTH_PROCESSES
        return self._run.jobs or (1 if is_quick else available_cores())


@attrs.frozen
class _Round:
    """The job that the workers get. A reply without figures means that the saved ones hold."""

    tasks: Mapping[int, Task]
    saved_models: Mapping[int, str | None]
    options: SearchOptions
    has_checkpoint: bool

    def run(self, task: int, should_stop: Callable[[], bool]) -> dict[str, Any]:
        work = self.tasks[task]
        try:
            problems = [CompiledProblem(variant) for variant in work.variants]
        except UnbuildableError as error:
            figures = PlanFigures(Status.INFEASIBLE, str(error))
            return {_MODEL: None, "figures": attrs.asdict(figures)}
        model = model_fingerprint(problems, work.reported) if self.has_checkpoint else None
        if model is not None and model == self.saved_models[task]:
            return {_MODEL: model}
        try:
            figures = work.run(problems, self.options, should_stop)
        except SolverChoiceError as error:  # it ends the study, unlike one solve's failure
            return {"refusal": error.problems[0]}
        return {_MODEL: model, "figures": attrs.asdict(figures)}
