"""The study that derives an operating policy, and tries it on years that it has not seen."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, Unpack

import attrs
import numpy as np
import pandas as pd

from basinkit._util.progress import progress_bar
from basinkit._util.validation import refuse, whole
from basinkit.case.case import Case
from basinkit.case.collective import collective
from basinkit.case.loading import CaseSource, Overrides, loaded
from basinkit.hydrology.generators import FEWEST_YEARS
from basinkit.model.design import Design
from basinkit.output.charts import chart
from basinkit.output.formatting import FRACTION, count
from basinkit.parallel.mpi_pool import run_on_ranks
from basinkit.results.design_io import PlanSource, design_notes, design_of, open_plan
from basinkit.results.study import Headline, Study, make_study
from basinkit.simulation.perfect_foresight import share_of
from basinkit.simulation.policy.policy import Policy
from basinkit.simulation.policy.seasons import steps_per_year
from basinkit.studies.operation import job as jobs
from basinkit.studies.operation.comparison import (
    FORESIGHT,
    ON_DEMAND,
    POLICY,
    RULES,
    Figures,
    Trial,
    compare_operations,
    comparison_table,
)
from basinkit.studies.operation.learning import (
    Learner,
    checked_risk,
    default_iterations,
    iteration_seconds,
    learning_notes,
)
from basinkit.studies.operation.operator_tables import OperatorTables
from basinkit.studies.operation.policy_summary import HEADINGS, saved_policy, study_origin
from basinkit.studies.operation.records import Records, Use
from basinkit.studies.operation.stages import Stages

_FEWEST_YEARS_LEARNT = 6
_FEWEST_YEARS_TESTED, _YEARS_TESTED = 3, 20
_MOST_STOCK_STEPS_TESTED = 4000  # which keeps the optimisation with foresight quick
_MOST_RECORDS_TESTED = 10
_UNLIKE_YEARS = 0.1  # a difference in mean inflow that is worth a note
_STEPS_FOR_CURVES = 3000  # in each path that the rule curves are read from


@collective
def policy(
    case: Case | CaseSource,
    *,
    plan: PlanSource | None = None,
    cv: float | None = None,
    correlation: float | None = None,
    hold_out: int | None = None,
    risk_weight: float = 0.0,
    tail: float = 0.1,
    iterations: int | None = None,
    overrides: Overrides = None,
    **options: Unpack[jobs.Options],
) -> Study:
    """Derive an operating policy, which needs no foresight, by stochastic dual dynamic programming.

    A policy is the value of stored water by season, storage and hydrologic state. Give the result,
    or its folder, to `basinkit.simulate` or `ensemble` as `policy`. Under mpirun or srun every rank
    must call this, and every rank gets the result.

    Args:
        case: A `Case`, or anything that `basinkit.load` takes. Its steps are a day or longer.
        plan: A plan or its folder, for the sizes that the case leaves open.
        cv: Learn from an assumed spread about the mean year, as in `ensemble`, and not from the
            case's own years.
        correlation: With `cv`, the assumed correlation between nodes.
        hold_out: How many years, from the record's end, a trial policy is kept from and then
            tested on. The policy that is returned learns from them too. By default it is up to a
            third of a record of nine years or more. With none, synthetic years are the test.
        risk_weight: The weight on bad years (CVaR), from 0, which is risk-neutral, to 1.
        tail: The probability that counts as bad, above 0 and at most 1.
        iterations: By default from 12 to 40, the more the longer the stores hold their water.
        overrides: Values that replace the case's at dotted keys, as in `basinkit.load`.
        seed: The seed of the synthetic inflows and of the learning. The result does not depend on
            the number of workers.
        jobs: The number of local processes. By default all cores, if that saves time.
        time_limit: Seconds after which the learning stops, with a `SolverError`.
        checkpoint: A file in which the work is saved after each iteration.
        resume: Continue from `checkpoint`, which must be of the same case and options.
        progress: Show a progress bar.

    Returns:
        A `Study` in the case's units. Its table "comparison" sets the policy beside release on
        demand, the case's rules and perfect foresight. "rule_curves", "releases" and
        "water_values" are for operators. docs/policy.md describes them, and the policy's own.

    Raises:
        InputError: The case cannot be simulated, nothing in it stores water, or no money depends
            on how it is run.
        SolverError: It was stopped. With a checkpoint it can be resumed.

    Example:
        An invented river brings 8 MCM in one season of two. The turbines take 4 in each, so the
        policy keeps half of the water for the dry season.

        >>> import basinkit
        >>> from basinkit import studies
        >>> dam = {"type": "reservoir", "at": "site", "capacity": 4}
        >>> plant = {"type": "hydropower", "at": "site", "capacity": 1, "max_flow": 4}
        >>> plant |= {"head": 100, "efficiency": 0.9, "price": 50}
        >>> case = {
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "nodes": {"site": {"inflow": [8, 0]}},
        ...     "facilities": {"dam": dam, "plant": plant},
        ... }
        >>> run = basinkit.simulate(case, policy=studies.policy(case))
        >>> run.series["plant.flow [MCM/step]"].round(6).tolist()
        [4.0, 4.0]
    """
    seed, run, shows_progress = jobs.checked(options)
    risk = checked_risk(risk_weight, tail)
    if iterations is not None:
        whole("iterations", iterations, 1, 10_000)

    def lead() -> Study:
        basin = loaded(case, overrides)
        sizes = None if plan is None else open_plan(plan)
        design = design_of(sizes, basin)
        job = jobs.BasinJob(basin)
        stages = job.stages(design)
        planned = iterations or default_iterations(stages)
        records = Records.of(basin, cv, correlation, seed)
        test = _Test.chosen(stages, records, hold_out)
        further = math.ceil(planned / 2) if test.is_held_out else 0
        settings = {"seed": seed, "cv": cv, "correlation": correlation, "iterations": planned}
        settings |= {"risk_weight": risk.weight, "tail": risk.tail, "hold_out": test.held_out}
        done = itertools.count(1)
        with (
            jobs.saving(job, run, "policy", design, settings) as saved,
            progress_bar("iterations", shows_progress) as report,
            jobs.working_on(job, run, planned * iteration_seconds(stages)) as workers,
        ):
            learner = Learner(
                job,
                workers,
                records,
                risk,
                seed,
                saved,
                lambda: report(next(done), planned + further, None),
            )
            tried = learnt = learner.learn("first", design, planned, test.known_steps(basin))
            if further:
                learnt = learner.learn("with all years", design, further, earlier=tried.policy)
            years = math.ceil(_STEPS_FOR_CURVES / steps_per_year(basin.time))
            visited, _ = learnt.sddp.simulate(
                learnt.iterate, learnt.iterate.path_ends, min(years, 100)
            )

        trial = test.trial(records, design, tried.policy)
        found, notes = compare_operations(trial, sizes)
        notes += [*test.notes(records), *learning_notes(stages, records, learnt, design)]
        notes += [*saved.notes, *(design_notes(sizes, basin) if sizes else ())]
        operators = OperatorTables(stages, learnt)
        figures, own_tables = saved_policy(basin, design, learnt.policy)
        tables = {
            "comparison": comparison_table(trial, found, FORESIGHT),
            "rule_curves": operators.rule_curves(visited),
            "releases": operators.releases(),
            "water_values": operators.water_values(),
            "iterations": _iterations_table(basin, tried.iterate.gains),
        }
        return make_study(
            "policy",
            study_origin(basin, settings, list(dict.fromkeys(notes))),
            tables | own_tables,
            [*_charts(tables), *operators.charts(tables["water_values"])],
            explanation=_explanation(test, trial),
            headlines=_headlines(trial, found),
            headings=HEADINGS | _HEADINGS,
            **figures,
        )

    return run_on_ranks(lead)


@attrs.frozen
class _Test:
    """The years of the horizon that are compared on, and how many synthetic records, if any."""

    years: range
    synthetic_records: int = 0
    held_out: int = 0  # whole years

    @classmethod
    def chosen(cls, stages: Stages, records: Records, hold_out: int | None) -> "_Test":
        time = stages.case.time
        years = len(time.axis.spans)
        whole_years = int((time.axis.year_shares > 0.999).sum())
        stocks = sum(bool(state.stock) for state in stages.program.states)
        affordable = _MOST_STOCK_STEPS_TESTED // (stocks * steps_per_year(time))
        most = int(np.clip(affordable, _FEWEST_YEARS_TESTED, _YEARS_TESTED))
        if hold_out is None:
            is_long = whole_years >= _FEWEST_YEARS_LEARNT + _FEWEST_YEARS_TESTED
            has_own = records.synthetic is not None and not records.is_assumed
            hold_out = min(whole_years // 3, most) if is_long and has_own else 0
        elif whole("hold_out", hold_out, 0) >= max(whole_years, 1):
            refuse("hold_out", f"must leave a year to learn from, of {count(whole_years, 'year')}")
        elif hold_out and records.is_assumed:
            refuse("hold_out", "cannot go with cv, for then no year of the case is learnt from")
        if hold_out:
            return cls(range(whole_years - hold_out, years), held_out=hold_out)
        wanted = min(math.ceil(most / years), _MOST_RECORDS_TESTED)
        return cls(range(min(years, most)), wanted if records.synthetic else 0)

    @property
    def is_held_out(self) -> bool:
        return self.held_out > 0

    def known_steps(self, case: Case) -> Any:
        return case.time.year < self.years.start if self.is_held_out else None

    def trial(self, records: Records, design: Design, learnt: Policy) -> Trial:
        synthetic = self.synthetic_records
        inflows = records.drawn(Use.TEST, synthetic) if synthetic else [records.own]
        return Trial.over(records.case, design, learnt, inflows, self.years)

    def notes(self, records: Records) -> Iterator[str]:
        if self.synthetic_records:
            yield from records.notes
        elif not self.is_held_out:
            yield "the comparison is on the very years that were learnt from, so it is no test"
        else:
            if self.years.start < FEWEST_YEARS:
                yield f"the trial policy learnt from only {count(self.years.start, 'year')}"
            time = records.case.time
            flows = time.flow(sum(records.own.values()))
            is_known = self.known_steps(records.case)
            tested, known = (
                np.average(flows[s], weights=time.hours[s]) for s in (~is_known, is_known)
            )
            if known > 0 and abs(tested / known - 1) > _UNLIKE_YEARS:
                yield f"the years compared on have {tested / known:.0%} of the others' mean inflow"

    def in_words(self, years: float) -> str:
        span = count(round(years * max(self.synthetic_records, 1), 1), "year")
        if self.is_held_out:
            return (
                f"the last {span} of the record. The policy that was tried there had not learnt "
                "from them. The one that is saved has"
            )
        if self.synthetic_records:
            return f"{span} of synthetic inflows, which the policy had not learnt from"
        return f"{span} of the case's own inflows"


_HEADINGS: dict[str, str | None] = {
    "rule_curves.csv": "Rule curves: the storage that 10%, 50% and 90% of years are below",
    "releases.csv": "The release table",
    "water_values.csv": "What one more unit in store is worth",
    "iterations.csv": "The course of the learning",
    "season": "Step of the year",
}


def _iterations_table(case: Case, gains: list[float]) -> pd.DataFrame:
    heading = f"estimated_worth [{case.units.currency}/year]"
    return pd.DataFrame({"iteration": np.arange(1, len(gains) + 1), heading: gains}).iloc[1:]


def _charts(tables: dict[str, pd.DataFrame]) -> Iterator[dict[str, Any]]:
    operation, benefit, *_ = map(str, tables["comparison"])
    yield chart("What each way of operating earns", "comparison", "bar", operation, [benefit])


def _headlines(trial: Trial, found: dict[str, Figures]) -> Iterator[Headline]:
    money = f"{trial.case.units.currency}/year"
    yearly = {name: figures.benefit.total / trial.years for name, figures in found.items()}
    yield "Operating benefit under the policy", yearly[POLICY], money
    if RULES in yearly:
        yield "Gain over the case's rules", yearly[POLICY] - yearly[RULES], money
    else:
        yield "Gain over release on demand", yearly[POLICY] - yearly[ON_DEMAND], money
    if FORESIGHT not in yearly:
        return
    gains_by_a_breach = found[POLICY].limits_kept < 1 and yearly[POLICY] > yearly[FORESIGHT]
    if not gains_by_a_breach:
        yield "The most that foresight would add", yearly[FORESIGHT] - yearly[POLICY], money
        share = share_of(found[POLICY].benefit, found[FORESIGHT].benefit)
        if share is not None and share > 0:
            yield "Share of foresight's benefit", share, FRACTION


def _explanation(test: _Test, trial: Trial) -> list[str]:
    return [
        "How should the works be run when nobody knows the coming flows? The policy gives stored "
        "water a value, by the time of year, the storage and how wet the basin is. Each step then "
        "lets water go for as long as it earns more now than it is worth in store.",
        f"The ways of operating were compared on {test.in_words(trial.case.time.years)}. All start "
        "from the same storages, and the water that each leaves is valued by the policy. Capital "
        "and upkeep are left out. The gap between the policy and perfect foresight is the most "
        "that not knowing the future costs, since it includes the policy's own faults.",
    ]
