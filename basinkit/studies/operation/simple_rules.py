"""The study that fits the built-in rules to a policy, and says what their simplicity costs."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from basinkit._util.progress import Progress, progress_bar
from basinkit._util.validation import check_effort, refuse
from basinkit.case.case import Case
from basinkit.case.collective import collective
from basinkit.case.loading import CaseSource, Overrides, loaded, with_rules
from basinkit.output.charts import chart
from basinkit.output.formatting import FRACTION, count
from basinkit.parallel.executor import Batch, open_batch
from basinkit.parallel.mpi_pool import run_on_ranks
from basinkit.plugin import Store, Values
from basinkit.results.design_io import design_of
from basinkit.results.study import Headline, Study, make_study
from basinkit.simulation.guide import Guide
from basinkit.simulation.perfect_foresight import benefit_of_run
from basinkit.simulation.policy.open_ended import without_rules
from basinkit.simulation.policy.penalties import CALLING_FOR_WATER
from basinkit.simulation.policy.policy_files import PolicySource
from basinkit.simulation.policy.water_left import WaterLeft
from basinkit.simulation.postprocess import Run
from basinkit.studies.operation.case_variant import FILE, WithVariant, case_file
from basinkit.studies.operation.comparison import (
    ON_DEMAND,
    POLICY,
    Figures,
    Trial,
    comparison_table,
)
from basinkit.studies.operation.policy_summary import HEADINGS, study_origin
from basinkit.studies.operation.records import Records, Use
from basinkit.studies.operation.rule_fitting import FittedRule, Observed
from basinkit.studies.operation.stages import Stages
from basinkit.studies.simulation_based.batches import default_jobs

FITTED = "fitted rules"
Rules = Mapping[str, FittedRule | None]  # by store; None releases on demand
_YEARS = 200  # of synthetic inflows, to fit on and again to test on
_MOST_STEPS = 40_000


@collective
def fit_rules(
    case: Case | CaseSource,
    policy: PolicySource,
    *,
    overrides: Overrides = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: bool = False,
) -> Study:
    """Fit a guide curve for each reservoir to an operating policy, and find what that costs.

    The policy is simulated, and its storages and releases suggest several curves. Of those, each
    reservoir gets the one that does best, from the top of the river down. The rules and the policy
    are then compared on other inflows. Under mpirun or srun every rank must call this.

    Args:
        case: A `Case`, or anything that `basinkit.load` takes.
        policy: What `policy` or `resize` returned, or its folder. It also gives the sizes, and any
            assumed spread of the inflows.
        overrides: Values that replace the case's at dotted keys, as in `basinkit.load`.
        seed: The seed of the synthetic inflows.
        jobs: The number of local processes. By default all cores, if that saves time.
        progress: Show a progress bar.

    Returns:
        A `Study`. `summary["rules"]` has the rules as a case gives them, and the table
        "comparison" what they and the policy earn. Saving it also writes rules.toml, a variant of
        the case in which these rules replace its own.

    Raises:
        InputError: The policy was made for other works, or the case has no reservoir.

    Example:
        An invented river brings 8 MCM in one season of two, and the turbines take 4 in each.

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
        >>> fitted = studies.fit_rules(case, studies.policy(case))
        >>> fitted.summary["rules"]["dam"]["storage"]
        [4.0, 0.0]
    """
    check_effort(seed=seed, jobs=jobs)

    def lead() -> Study:
        basin = loaded(case, overrides)
        guide = Guide.read(basin, None, policy=policy)
        assert guide.plan is not None
        assert guide.policy is not None
        design = design_of(guide.plan, basin)
        spread = {key: guide.plan.summary.get(key) for key in ("cv", "correlation")}
        records = Records.of(basin, seed=seed, **spread)
        drawn = records.count_for(_YEARS, _MOST_STEPS)
        years = range(len(basin.time.axis.spans))
        fitting, testing = (
            Trial.over(without_rules(basin), design, guide.policy, records.drawn(use, drawn), years)
            for use in (Use.SEARCH, Use.TEST)
        )
        penalties = Stages(basin, design).program.penalties
        judge = _Judge(fitting, penalties.premiums, CALLING_FOR_WATER * penalties.firm_worth)
        candidates = dict(_candidates(fitting.runs(fitting.case, guide)))
        if not candidates:
            refuse("case", "has no reservoir that a rule could run")
        tries = sum(map(len, candidates.values())) * len(fitting.records)
        with (
            progress_bar("reservoirs", progress) as report,
            open_batch(judge, default_jobs(jobs, 20 * tries, len(basin.time))) as workers,
        ):
            rules = _best_rules(workers, candidates, report)
        found = {
            ON_DEMAND: testing.figures(testing.runs(testing.case)),
            FITTED: testing.figures(testing.runs(_with_rules(testing.case, rules))),
            POLICY: testing.figures(testing.runs(testing.case, guide)),
        }
        notes = [*_notes(records, rules, found), *guide.notes]
        origin = study_origin(basin, {"seed": seed, **spread}, notes)
        study = _as_study(origin, testing, found, _as_tables(basin, rules))
        tables = {name: study.table(name) for name in study.table_names}
        return WithVariant(study.summary, tables, case_file(case))

    return run_on_ranks(lead)


def _candidates(runs: list[Run]) -> Iterator[tuple[str, list[FittedRule | None]]]:
    """For each store that is built, from the top of the river down."""
    nodes = list(runs[0].setting.case.nodes)
    for name, site in sorted(
        runs[0].sites.items(), key=lambda pair: nodes.index(pair[1].facility.at)
    ):
        stock = site.volume_stock
        if isinstance(site.facility, Store) and stock and np.any(site.stocks[stock].capacity):
            yield name, [*Observed(name, stock, runs).candidates(), None]


def _with_rules(case: Case, rules: Rules) -> Case:
    return with_rules(case, _as_tables(case, rules))


@attrs.frozen(eq=False)
class _Judge:
    """The workers' job. A rule must not gain by failing a target or a limit that has no price."""

    trial: Trial
    premiums: Mapping[str, Values]
    limit_penalty: float

    def merit(self, rules: Rules) -> float:
        runs = self.trial.runs(_with_rules(self.trial.case, rules))
        return sum(map(self._merit_of, runs))

    def _merit_of(self, run: Run) -> float:
        merit = benefit_of_run(run, WaterLeft.of(self.trial.policy, run)).total
        for each in run.deliveries:
            lacking = np.maximum(each.target - each.delivered, 0) * (
                each.dimension == "volume/step"
            )
            merit -= float(np.sum(self.premiums.get(each.owner, 0.0) * lacking))
        of_water = (each for each in run.breaches if each.dimension.startswith("volume"))
        return merit - self.limit_penalty * sum(float(each.excess.sum()) for each in of_water)


def _best_rules(
    workers: Batch, candidates: Mapping[str, Sequence[FittedRule | None]], report: Progress
) -> Rules:
    """A coordinate search, from the best choice of one kind of rule for all."""

    def best(choices: list[Rules]) -> Rules:
        merits = np.array(workers.call("merit", [(choice,) for choice in choices]))
        is_best = merits >= merits.max() - 1e-9 * np.abs(merits).max()
        return choices[int(is_best.argmax())]

    alike = zip(*candidates.values(), strict=True)
    rules = best([dict(zip(candidates, kind, strict=True)) for kind in alike])
    for done, (name, choices) in enumerate(candidates.items(), 1):
        if len(candidates) > 1:
            rules = best([{**rules, name: choice} for choice in choices])
        report(done, len(candidates), None)
    return rules


def _as_tables(case: Case, rules: Rules) -> dict[str, dict[str, Any]]:
    """The tables of a variant, in which the case's own rules are switched off."""
    tables: dict[str, dict[str, Any]] = {name: {"enabled": False} for name in case.rules}
    for name, rule in rules.items():
        while name in tables:
            name += "_fitted"
        if rule is not None:
            tables[name] = rule.as_table(case.time)
    return tables


def _notes(records: Records, rules: Rules, found: Mapping[str, Figures]) -> Iterator[str]:
    if unruled := [name for name, rule in rules.items() if rule is None]:
        yield f"no guide curve did better than release on demand for {', '.join(unruled)}"
    if any(rule and rule.curtailment for rule in rules.values()):
        yield "a curve with max_release = 0 still meets what is asked for, and only hedges"
    if found[FITTED].limits_kept < found[POLICY].limits_kept:
        yield "the rules break limits more often than the policy, at no cost in these figures"
    if records.synthetic is None:
        yield "the rules were fitted and compared on the same inflows, so that is no test"
    yield from records.notes


def _as_study(
    origin: dict[str, Any], trial: Trial, found: dict[str, Figures], rules: Mapping[str, Any]
) -> Study:
    table = comparison_table(trial, found, POLICY)
    money = f"{trial.case.units.currency}/year"
    yearly = {name: figures.benefit.total / trial.years for name, figures in found.items()}
    cost = yearly[POLICY] - yearly[FITTED]
    headlines: list[Headline] = [("What the simpler rules cost", cost, money)]
    if yearly[POLICY]:
        headlines.append(
            ("As a share of the policy's figure", cost / abs(yearly[POLICY]), FRACTION)
        )
    headlines.append(
        ("Their gain over release on demand", yearly[FITTED] - yearly[ON_DEMAND], money)
    )
    years = count(round(trial.case.time.years * len(trial.records)), "year")
    operation, benefit, *_ = map(str, table)
    return make_study(
        "fit_rules",
        origin,
        {"comparison": table},
        [chart("What each way of operating earns", "comparison", "bar", operation, [benefit])],
        explanation=[
            "How much is lost by running each reservoir on a guide curve, in place of the policy? "
            "A curve knows only its own reservoir's storage and the time of year. The curves were "
            f"fitted to the policy, and are in {FILE}, which can be simulated like any case.",
            f"The comparison is over {years}. All start from the same storages, and the water "
            "that each leaves is valued by the policy. Capital and upkeep are left out.",
        ],
        headlines=headlines,
        headings=HEADINGS,
        rules=rules,
        cost_of_simplicity=cost,
    )
