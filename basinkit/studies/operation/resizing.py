"""The study that sizes a plan's works again, for operation without foresight."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Unpack

import attrs
import numpy as np
import pandas as pd

from basinkit._util.arrays import Floats
from basinkit._util.progress import progress_bar
from basinkit._util.validation import amount, refuse, whole
from basinkit.case.case import Case
from basinkit.case.collective import collective
from basinkit.case.loading import CaseSource, Overrides, loaded
from basinkit.model.design import Design
from basinkit.parallel.mpi_pool import run_on_ranks
from basinkit.results.design_io import PlanSource, design_notes, design_of, open_plan
from basinkit.results.study import Study
from basinkit.simulation import performance
from basinkit.simulation.engine import Engine
from basinkit.simulation.guide import Guide
from basinkit.simulation.policy.open_ended import without_end
from basinkit.simulation.policy.policy import Policy
from basinkit.simulation.policy.seasons import Season
from basinkit.simulation.policy.water_left import WaterLeft
from basinkit.simulation.scales import Scales
from basinkit.simulation.sites import setting_of
from basinkit.studies.operation import job as jobs
from basinkit.studies.operation.learning import (
    Learner,
    checked_risk,
    default_iterations,
    learning_notes,
)
from basinkit.studies.operation.policy_summary import study_origin
from basinkit.studies.operation.records import Records, Use
from basinkit.studies.operation.reliability import limits_kept, reliabilities
from basinkit.studies.operation.resizing_report import Appraisal, resizing_study
from basinkit.studies.operation.size_search import Merit, SizeSpace, search_round

_MOST_ROUNDS = 16
_ITERATIONS_AFTER_MOVE = 6
_YEARS = 500  # of synthetic inflows to search on, and again to test on
_MOST_STEPS = 60_000
_FEWEST_MEMBERS = 8
_SAME_SHARE = 1e-3  # of the time, by which limits may be kept less often than with the plan's sizes


@collective
def resize(
    case: Case | CaseSource,
    plan: PlanSource,
    *,
    reliability: float | None = None,
    members: int | None = None,
    cv: float | None = None,
    correlation: float | None = None,
    risk_weight: float = 0.0,
    tail: float = 0.1,
    overrides: Overrides = None,
    **options: Unpack[jobs.Options],
) -> Study:
    """Search a plan's sizes for the best expected net benefit under an operating policy.

    A plan is sized with perfect foresight, which makes storage look more effective than it is.
    This keeps what the plan builds and when, and searches the sizes by simulation on synthetic
    records. The search is local. Under mpirun or srun every rank must call this.

    Args:
        case: A `Case`, or anything that `basinkit.load` takes.
        plan: The plan to start from, or its folder.
        reliability: The least share of the time in which each target for water must be met, and
            every limit kept. By default only the limits count, and must be kept as often as with
            the plan's sizes.
        members: The number of synthetic records to search on. As many others test the result. By
            default they make up about 500 years.
        cv, correlation: An assumed spread of the inflows, as for `policy`.
        risk_weight, tail: How each policy weighs bad years, as for `policy`.
        overrides: Values that replace the case's at dotted keys, as in `basinkit.load`.
        seed, jobs, time_limit, checkpoint, resume, progress: As for `policy`.

    Returns:
        A `Study` in the case's units. The table "resized" has the new sizes beside the plan's, and
        "outcomes" the net benefit and reliability of both, with their standard errors. It serves
        as a `plan` for its sizes, and as a `policy`.

    Raises:
        InputError: No policy can be made, or the plan leaves no size to change.
        SolverError: It was stopped. With a checkpoint it can be resumed.

    Example:
        An invented river brings 10 MCM in one season of two, and a town pays 3 USD for each of up
        to 6 MCM in the other. Storage costs 1 USD for each MCM. Nothing is uncertain, so the
        plan's size stays.

        >>> import basinkit
        >>> from basinkit import studies
        >>> dam = {"type": "reservoir", "at": "river", "capacity": {"max": 20, "unit_cost": 1}}
        >>> town = {"type": "demand", "at": "river", "max": [0, 6], "value": 3}
        >>> case = {
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "economics": {"interest_rate": 0, "life_years": 1},
        ...     "nodes": {"river": {"inflow": [10, 0]}},
        ...     "facilities": {"dam": dam, "town": town},
        ... }
        >>> studies.resize(case, basinkit.solve(case)).summary["sizes"]
        {'dam': {'capacity': 6.0}}
    """
    seed, run, shows_progress = jobs.checked(options)
    risk = checked_risk(risk_weight, tail)
    required = None if reliability is None else amount("reliability", reliability, most=1)
    if members is not None:
        whole("members", members, 2, 100_000)

    def lead() -> Study:
        basin = loaded(case, overrides)
        sized = open_plan(plan)
        design = design_of(sized, basin)
        space = SizeSpace.around(design, basin)
        if not space.keys:
            refuse("plan", "builds nothing whose size the case leaves open")
        for broken in setting_of(basin, design, Scales(basin))[1]:
            refuse("plan", broken)
        records = Records.of(basin, cv, correlation, seed)
        drawn = members or max(records.count_for(_YEARS, _MOST_STEPS), _FEWEST_MEMBERS)
        drawn = 1 if records.synthetic is None else drawn
        job = _ResizingJob(records, drawn)
        stages = job.stages(design)
        iterations = default_iterations(stages)
        settings = {"seed": seed, "cv": cv, "correlation": correlation, "members": drawn}
        settings |= {"risk_weight": risk.weight, "tail": risk.tail, "reliability": required}
        with (
            jobs.saving(job, run, "resize", design, settings) as saved,
            progress_bar("rounds", shows_progress) as report,
            jobs.working_on(job, run, job.seconds(design, len(space.keys))) as workers,
        ):
            learner = Learner(job, workers, records, risk, seed, saved, lambda: None)
            first = learner.learn("first", design, iterations)
            notes = [*learning_notes(stages, records, first, design), *records.notes]
            search = _Search(learner, space, first.policy, required)
            best, policy = search.run(lambda done: report(done, _MOST_ROUNDS, None))
            tested = [(design, first.policy, Use.TEST), (best, policy, Use.TEST)]
            before, after = workers.call("appraise", tested)
        if not search.has_settled:
            notes.append(
                f"the sizes had not settled after {_MOST_ROUNDS} rounds; resize these again"
            )
        notes += [*saved.notes, *design_notes(sized, basin)]
        origin = study_origin(basin, settings, list(dict.fromkeys(notes)))
        return resizing_study(basin, origin, sized, (design, best), policy, before, after)

    return run_on_ranks(lead)


class _ResizingJob(jobs.BasinJob):
    def __init__(self, records: Records, members: int) -> None:
        super().__init__(records.case)
        self._records = records
        self._members = members

    def seconds(self, design: Design, sizes: int) -> float:
        """Roughly, for the whole search."""
        steps = len(self.case.time) * self._members
        return 16 * sizes * (0.1 + 4 * steps * self.stages(design).solve_seconds)

    def appraise(self, design: Design, policy: Policy, use: Use) -> Appraisal | None:
        """None if the sizes break a limit on what is built, such as a budget."""
        if setting_of(self.case, design, Scales(self.case))[1]:
            return None
        engine = Engine(without_end(self.case), Guide(policy=policy, design=design))
        benefits, shares, kept = [], [], []
        ends: dict[str, float] = {}
        for record in self._records.drawn(use, self._members):
            run = engine.run(record, ends)  # or short records would never carry a drought over
            ends = {
                f"{n}.{key}": site[key][-1] for n, site in run.sites.items() for key in site.stocks
            }
            left = WaterLeft.of(policy, run).after(run)
            benefits.append(performance.headline(run)["net_benefit"] + left)
            shares.append(reliabilities(run))
            kept.append(limits_kept([run]))
        by_target = pd.DataFrame(shares).fillna(1.0)
        return Appraisal(np.array(benefits), by_target, np.array(kept))


@attrs.define(eq=False)
class _Position:
    """Where the search stands, with the best point that was judged under its own policy."""

    point: Floats
    steps: Floats
    policy: Policy
    best: Floats
    best_policy: Policy
    best_merit: Sequence[float] = (-math.inf, -math.inf)
    rounds: int = 0


class _Search:
    def __init__(
        self, learner: Learner, space: SizeSpace, policy: Policy, required: float | None
    ) -> None:
        self._learner = learner
        self._space = space
        self._required = required
        self._at = _Position(space.start, space.first_steps(), policy, space.start, policy)
        if saved := learner.saved.get("position"):
            policies = {key: _as_policy(saved[key]) for key in ("policy", "best_policy")}
            self._at = _Position(**saved | policies)
        self._least_kept = 0.0
        if required is None:
            (planned,) = learner.workers.call("appraise", [(space.design, policy, Use.SEARCH)])
            self._least_kept = planned.limits_kept.mean() - _SAME_SHARE

    @property
    def has_settled(self) -> bool:
        return not self._at.steps.any()

    def run(self, on_round: Callable[[int], None]) -> tuple[Design, Policy]:
        at = self._at
        while at.steps.any() and at.rounds < _MOST_ROUNDS:
            point, steps, merit = search_round(self._space, at.point, at.steps, self._judge)
            self._keep_if_best(merit)
            if (point != at.point).any():
                design = self._space.design_at(point)
                learnt = self._learner.learn(
                    "moved", design, _ITERATIONS_AFTER_MOVE, earlier=at.policy
                )
                at.policy = learnt.policy
            at.point, at.steps = point, steps
            at.rounds += 1
            self._learner.saved.put(position=at, moved=None)
            on_round(at.rounds)
        self._keep_if_best(self._judge([at.point])[0])
        return self._space.design_at(at.best), at.best_policy

    def _keep_if_best(self, merit: Merit) -> None:
        at = self._at
        if merit.rank > Merit(*at.best_merit).rank:
            at.best, at.best_policy, at.best_merit = at.point, at.policy, merit

    def _judge(self, points: list[Floats]) -> list[Merit]:
        trials = [(self._space.design_at(point), self._at.policy, Use.SEARCH) for point in points]
        return list(map(self._merit, self._learner.workers.call("appraise", trials)))

    def _merit(self, appraisal: Appraisal | None) -> Merit:
        if appraisal is None:
            return Merit(-math.inf, -math.inf)
        if self._required is None:
            slack = appraisal.limits_kept.mean() - self._least_kept
        else:
            slack = appraisal.least_share - self._required
        return Merit(float(appraisal.net_benefits.mean()), float(slack))


def _as_policy(saved: dict[str, Any]) -> Policy:
    return attrs.evolve(Policy(**saved), seasons=[Season(*each) for each in saved["seasons"]])
