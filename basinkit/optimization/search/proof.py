"""Proving how much better than a plan any other can be, on the workers that searched for it."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.errors import SolverError
from basinkit.model.audit import TOLERANCE
from basinkit.model.design import Design
from basinkit.optimization import settings
from basinkit.optimization.compiler.bound_propagation import most_objective
from basinkit.optimization.options import RunOptions
from basinkit.optimization.search.bound_job import BoundJob
from basinkit.optimization.search.incumbent import Incumbent
from basinkit.optimization.search.plan_search import FinishedSearch, Proof
from basinkit.optimization.search.proof_state import ProofCheckpoint, ProofState
from basinkit.optimization.search.starts_job import StartLog, StartsJob
from basinkit.output.formatting import gap_in_words, proven_gap
from basinkit.parallel.executor import Batch, StoppedError, open_batch
from basinkit.parallel.pools import available_cores
from basinkit.parallel.worker import Call, Message

Status = Callable[[str], None]

_FIRST_RELAXED = 10_000_000  # the number of the first start from a relaxed solution
_NONE_PROVEN = "no bound could be proven"
_STOPPED = "the proof of a bound was stopped"
_NOT_REACHED = "the gap that was asked for"
_BETTER_PLAN = "a better plan turned up during the proof"


@attrs.frozen(eq=False)
class Subject:
    """The plan to be judged.

    Attributes:
        turnover: All the money that it books, whatever the sign.
        known_bound: One that is proven already.
        incumbent: The plans whose variables are at hand.
        design: With no incumbent, the design to find one with.
        log: It takes further starts, which may replace the plan. With none, none are made.
    """

    job: StartsJob
    net_benefit: float
    turnover: float
    known_bound: float | None
    incumbent: Incumbent = attrs.Factory(Incumbent)
    design: Design | None = None
    log: StartLog | None = None


def with_proof(
    search: FinishedSearch, gap: float | None, run: RunOptions, status: Status
) -> FinishedSearch:
    """With a `gap` to reach, the search goes on too, and may end with a better plan."""
    best, log = search.results[search.best], search.log
    if best.status == "optimal":
        return search
    plan = best.solution()
    turnover = search.problem.program.turnover(plan.x)
    known = None if best.bound is None else best.bound + TOLERANCE * turnover
    subject = Subject(
        search.job, plan.objective, turnover, known, log.incumbent, log=log if gap else None
    )
    log.progress = lambda *_: None
    prover = Prover(subject, gap, status)
    proof = prover.prove(run, search.ending.stopped_by)

    found = dict(sorted(log.incumbent.results.items()))
    after_cold = itertools.count(1 + max(start for start in found if start < _FIRST_RELAXED))
    numbers = {start: start if start < _FIRST_RELAXED else next(after_cold) for start in found}
    assert log.incumbent.start is not None
    return attrs.evolve(
        search,
        job=search.job.afresh() if prover.is_stuck else search.job,
        starts=max(search.starts, len(found)),
        results={numbers[start]: result for start, result in found.items()},
        best=numbers[log.incumbent.start],
        proof=proof,
        is_from_relaxation=log.incumbent.start >= _FIRST_RELAXED,
    )


def is_about_a_proof(note: str) -> bool:
    return note.startswith((_NONE_PROVEN, _STOPPED, _NOT_REACHED, _BETTER_PLAN))


class Prover:
    """Works until the `gap` is proven or, with none, for the default effort."""

    def __init__(self, subject: Subject, gap: float | None, status: Status) -> None:
        self._subject = subject
        self._problem = subject.job.starts.problem
        self._gap = gap
        self._status = status
        typical_gain = float(self._problem.program.row_scales()[-1])
        money = max(subject.turnover, abs(subject.net_benefit), typical_gain)
        self._margin = TOLERANCE * money  # what an audited plan may gain by its tolerance
        self._state = ProofState(floor=subject.net_benefit - money)
        self._obstacle = ""
        self.is_stuck = False

    def prove(self, run: RunOptions, stopped_by: str | None = None) -> Proof:
        """If the search was `stopped_by` something, only what is at hand is used."""
        checkpoint = ProofCheckpoint(self._problem, run)
        restored = checkpoint.restore()
        if restored is not None and restored.floor <= self._best_known:
            self._state = restored
        if not stopped_by:
            jobs = run.jobs or (1 if self._problem.is_small else available_cores())
            with open_batch(
                BoundJob(self._subject.job, self._state.floor), jobs, run.deadline
            ) as batch:
                try:
                    self._work(batch, checkpoint)
                except StoppedError:
                    stopped_by = batch.ending.stopped_by
                except SolverError as error:  # a task that fails must not cost the plan
                    stopped_by = f"an error ({error})"
                checkpoint.save(self._state)
            self.is_stuck = batch.ending.stuck
        return self._conclusion(stopped_by)

    @property
    def _best_known(self) -> float:
        best = self._subject.incumbent.best
        found = -math.inf if best is None or best.objective is None else best.objective
        return max(self._subject.net_benefit, found)

    @property
    def _reported(self) -> float:
        """The net benefit of the plan that the user will get."""
        return self._best_known if self._subject.log else self._subject.net_benefit

    @property
    def _bound(self) -> float:
        known = self._subject.known_bound
        return min(self._state.bound + self._margin, math.inf if known is None else known)

    def _is_within(self, gap: float, net_benefit: float) -> bool:
        return self._bound <= net_benefit + gap * abs(net_benefit) + 2 * self._margin

    def _work(self, batch: Batch, checkpoint: ProofCheckpoint) -> None:
        def calls(method: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
            return batch.call("bound_task", [(method, *each) for each in arguments])

        subject = self._subject
        self._status("Preparing the bound. The first time, that takes a while to compile")
        if subject.design is not None and (found := batch.call("operate", [(subject.design,)])[0]):
            subject.incumbent.add(0, found)
        self._state = state = self._state.for_form(calls("fingerprint", [()])[0])
        tree = state.tree
        while not self._is_enough():
            if (
                subject.log
                and math.isfinite(tree.bound)
                and (tree.is_exhausted or self._is_search_due())
            ):
                rank = 0 if tree.is_exhausted else state.searches
                self._search_on(batch, subject.log, tree.suggestion(calls, rank))
            if tree.is_exhausted:
                break
            best, worth = subject.incumbent.best, self._best_known
            x = best.solution().x if best else np.zeros(0)
            tree.advance(calls, worth, x, worth + settings.UNTUNED_GAP * abs(worth))
            checkpoint.save_if_due(state)
            self._report()
        if self._bound == math.inf:
            (self._obstacle,) = calls("explain_unbounded", [()])

    def _is_enough(self) -> bool:
        best = self._best_known
        if self._gap is not None:
            # A saved plan stays as it is, so its gap is out of reach if a better plan lies beyond.
            is_in_reach = best < self._reported + self._gap * abs(self._reported)
            return self._is_within(self._gap, self._reported if is_in_reach else best)
        budget = settings.BOUND_WORK_A_VARIABLE * len(self._problem.program.lower)
        spent = self._state.tree.work / np.clip(
            budget, settings.LEAST_BOUND_WORK, settings.MOST_BOUND_WORK
        )
        gaps = [gap for gap, share in settings.GAPS_THAT_WILL_DO if spent >= share]
        return spent >= 1 or self._is_within(max(gaps), best)

    def _is_search_due(self) -> bool:
        """After the work of about one start, and then whenever the work has doubled."""
        program = self._problem.program
        integers = min(int(program.free_integers.sum()), settings.FEW_INTEGERS**2)
        variables = max(len(program.lower), settings.TINY_MODEL)
        of_a_start = settings.WORK_OF_A_START_A_VARIABLE * variables * (1 + integers)
        return bool(self._state.tree.work >= of_a_start * 2**self._state.searches)

    def _search_on(self, batch: Batch, log: StartLog, relaxed: Floats) -> None:
        """A start from a relaxed solution, and cold ones in proportion to the bound's work."""
        searches = self._state.searches
        tasks = []
        if len(relaxed):
            tasks.append(
                Message("task", _FIRST_RELAXED + searches, call=Call("start_from", (relaxed,)))
            )
        if not self._problem.needs_no_search:
            wanted = self._subject.job.most_starts + int(
                settings.STARTS_SHARE_OF_WORK * 2**searches
            )
            tasks += [
                Message("task", start)
                for start in range(wanted)
                if start not in log.incumbent.results
            ]
        batch.deal(tasks, log.record)
        if batch.ending.stopped_by:
            raise StoppedError
        self._state.searches += 1

    def _report(self) -> None:
        gap = proven_gap(self._bound, self._reported) if self._bound < math.inf else None
        if gap is not None:
            self._status(f"Proven so far: no plan can be more than {gap_in_words(gap)} better")

    def _conclusion(self, stopped_by: str | None) -> Proof:
        bound = self._bound
        if bound == math.inf:
            bound = most_objective(self._problem.program) + self._margin
        if not bound >= self._best_known:
            raise SolverError(
                f"the bound, {bound:.9g}, lies below an audited plan, {self._best_known:.9g}. That "
                "cannot be, so neither is reported. If a plugin has changed since the plan was "
                "found, solve the case again; otherwise this is a fault in basinkit"
            )
        notes = []
        if stopped_by:
            so_far = "this is the bound so far" if bound < math.inf else "there was none yet"
            notes.append(f"{_STOPPED} by {stopped_by}; {so_far}")
        elif bound == math.inf:
            notes.append(f"{_NONE_PROVEN}, because {self._obstacle}")
        if (
            self._gap is not None
            and bound < math.inf
            and not self._is_within(self._gap, self._reported)
        ):
            notes.append(f"{_NOT_REACHED}, {100 * self._gap:g}%, is not proven")
        if self._best_known > self._reported + 100 * self._margin:
            notes.append(
                f"{_BETTER_PLAN}, with a net benefit of {self._best_known:,.8g}; run more starts"
            )
        return Proof(bound if bound < math.inf else None, notes, stopped_by)
