"""The job that the workers keep while a policy is learnt, and the checkpoint of that work."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any, TypedDict

from basinkit._util.locks import holding_file
from basinkit.case.case import Case
from basinkit.case.fingerprint import fingerprint
from basinkit.errors import SolverError, suggest
from basinkit.model.design import Design
from basinkit.optimization.options import RunOptions, checked_options
from basinkit.parallel.array_codec import decoded, encoded
from basinkit.parallel.checkpoint import Checkpoint
from basinkit.parallel.executor import Batch, StoppedError, open_batch
from basinkit.parallel.pools import available_cores
from basinkit.results.base import Folder
from basinkit.studies.operation.stages import Stages

_WORTH_PROCESSES = 15.0  # seconds of work; with less, starting processes does not pay


class Options(TypedDict, total=False):
    """They mean what they do for `basinkit.solve`."""

    seed: int
    jobs: int | None
    time_limit: float | None
    checkpoint: Folder | None
    resume: bool
    progress: bool


def checked(options: Options) -> tuple[int, RunOptions, bool]:
    """The seed, how to run, and whether to show progress."""
    for name in set(options) - Options.__optional_keys__:
        raise TypeError(f"unknown option {name!r}{suggest(name, Options.__optional_keys__)}")
    given: dict[str, Any] = dict(options)
    shows_progress = given.pop("progress", False)
    search, run = checked_options(**given)
    return search.seed, run, shows_progress


class BasinJob:
    """Each worker compiles the stage of the design that it was last asked about."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._latest: tuple[Mapping[str, Any], Stages] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_latest": None}

    def stages(self, design: Design) -> Stages:
        if self._latest is None or self._latest[0] != design.sizes:
            self._latest = design.sizes, Stages(self.case, design)
        return self._latest[1]

    def solve_stages(self, design: Design, *arguments: Any) -> Any:
        return self.stages(design).solve(*arguments)

    def simulate_chain(self, design: Design, *arguments: Any) -> Any:
        return self.stages(design).simulate(*arguments)


@contextlib.contextmanager
def working_on(job: BasinJob, run: RunOptions, seconds: float) -> Iterator[Batch]:
    """Workers for about so many seconds of work in all."""
    jobs = run.jobs or (available_cores() if seconds > _WORTH_PROCESSES else 1)
    try:
        with open_batch(job, jobs, run.deadline) as batch:
            yield batch
    except StoppedError as error:
        advice = "; --resume continues from there" if run.checkpoint else ""
        raise SolverError(f"{error}{advice}") from None


class Saved:
    """Named parts of the work so far. With no checkpoint they are only kept in memory."""

    def __init__(self, run: RunOptions, identity: Mapping[str, Any], model: str) -> None:
        self._parts: dict[str, Any] = {}
        self._checkpoint = None
        self.notes: list[str] = []
        if run.checkpoint is None:
            return
        self._checkpoint = Checkpoint(run.checkpoint, identity, {"model": model})
        if run.resume:
            self._parts = self._checkpoint.resume().get(0, {})
        if self._checkpoint.outdated:
            self.notes.append(
                "the checkpoint was written by another version of basinkit or of a plugin, so all "
                "was learnt again"
            )

    def get(self, name: str) -> Any:
        return decoded(self._parts.get(name))

    def put(self, **parts: Any) -> None:
        """Each is made of arrays, attrs instances, and what JSON can hold."""
        if self._checkpoint is not None:
            self._parts |= {name: encoded(part) for name, part in parts.items()}
            self._checkpoint.replace(0, self._parts)


@contextlib.contextmanager
def saving(
    job: BasinJob, run: RunOptions, study: str, design: Design, settings: Mapping[str, Any]
) -> Iterator[Saved]:
    """The checkpoint of a study that starts from this design, and depends on these settings."""
    identity = {"study": study, "case": fingerprint(job.case, with_rules=True), **settings}
    identity |= {"sizes": design.sizes, "built": design.built}
    model = job.stages(design).solver.fingerprint()
    with holding_file(run.checkpoint):
        yield Saved(run, identity, model)
