"""Regret analysis: what a plan loses in other scenarios, and how much of that was avoidable.

regret      = the scenario's best plan - the built plan in the scenario
unavoidable = the scenario's best plan - the built plan in the case
change      = unavoidable - regret
"""

from collections.abc import Sequence
from typing import Any, Unpack

import attrs
import numpy as np
import pandas as pd

from basinkit.case.case import Case
from basinkit.case.collective import collective
from basinkit.case.loading import CaseSource, Overrides
from basinkit.case.variants import CaseVariants
from basinkit.model.design import Design
from basinkit.optimization.compiler.program import Status
from basinkit.optimization.search.basin_starts import Scope
from basinkit.optimization.variants.variant import Variant
from basinkit.output.charts import chart
from basinkit.output.tables import size_columns, sizes_by_facility, sizes_table
from basinkit.results.design_io import PlanSource
from basinkit.results.study import Headline, Study, make_study
from basinkit.studies._engine.explanations import money_basis
from basinkit.studies._engine.plan_figures import (
    PlanFigures,
    best_known,
    best_of,
    points_of,
    status_of,
)
from basinkit.studies._engine.runner import Options, Runner, run_study
from basinkit.studies._engine.tasks import Solve
from basinkit.studies.uncertainty.scenarios import Scenarios, ScenarioSource, read_scenarios

AS_PLANNED = "as planned"
_EXPLANATION = (
    "What does the plan lose if the future differs? Its works stay as built, and are run as well "
    "as they can be in each scenario. The change is the gain or loss against what was planned. "
    "The unavoidable part would have come even with the best plan for that scenario. The regret "
    "is what that best plan would have earned more, so the change is the unavoidable part less "
    "the regret. If the regret is small, the plan is a sound choice whichever of them comes."
)


@collective
def regret(
    case: CaseSource,
    scenarios: ScenarioSource,
    *,
    plan: PlanSource | None = None,
    overrides: Overrides = None,
    **options: Unpack[Options],
) -> Study:
    """Regret analysis: compare a plan, in each scenario, with the best plan for that scenario.

    The plan's sizes and building years are fixed, and its operation is optimised anew in each
    scenario, with perfect foresight. Its regret, or opportunity loss, is what the scenario's own
    best plan would have earned more.

    Args:
        case: A case's file, folder or dict. A loaded `Case` will not do, as keys are changed.
        scenarios: A TOML file, or the same tables in a dict, with one or both of these keys.
            `scenarios` has a table for each named scenario, of changes to the case in the case's
            units. A dotted key replaces a value, and a table is merged. Each may give a
            `probability`; these must sum to 1, and with none the scenarios are equally likely.
            `synthetic` crosses each scenario with so many `records` of synthetic inflow, and
            takes `model`, `cv`, `correlation` and `seed` as `ensemble` does. There may be 1,000
            scenarios, and none may change the units or what can be built.
        plan: The plan to test: a `Plan`, the result of `hedge`, or the folder of either. By
            default the case's best plan.
        overrides: Values to replace in the case, by dotted key, as for `basinkit.load`.
        starts, seed, jobs, solver, time_limit, checkpoint, resume, progress: As for
            `basinkit.solve`, with two differences. `time_limit`, in seconds, is for the whole
            study, and a stopped study gives no result. `checkpoint` holds finished solves.

    Returns:
        A study with money in the case's currency, over the horizon. Its table `regret` has a row
        for the case as planned and one for each scenario. That gives the plan's `net_benefit`,
        the `best_net_benefit`, their difference `regret`, the `change` from what was planned, and
        the part of it that was `unavoidable`. The table `best_sizes` has each scenario's best
        sizes. The summary has `greatest_regret`, and also `expected_regret` unless named
        scenarios lack probabilities. If the plan cannot be operated in a scenario, these are None.

    Raises:
        InputError: The case, a scenario, the plan or an option is at fault.
        InfeasibleError, UnboundedError: The case itself has no best plan with these sizes.
        SolverError: The solver failed on the case itself, or the study was stopped.

    Example:
        An invented town needs 4 MCM in the dry season, so the plan stores 4 at a cost of 5 each.
        If the town grows to need 5, being 1 short costs it 8, where more storage would have cost 5.

        >>> from basinkit.studies import regret
        >>> case = {
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "economics": {"interest_rate": 0, "life_years": 1},
        ...     "nodes": {"site": {"inflow": [20, 0]}},
        ...     "facilities": {
        ...         "dam": {"type": "reservoir", "at": "site",
        ...                 "capacity": {"max": 10, "unit_cost": 5}},
        ...         "town": {"type": "demand", "at": "site", "target": 4, "shortage_cost": 8},
        ...     },
        ... }
        >>> scenarios = {"scenarios": {"growth": {"facilities.town.target": 5}}}
        >>> growth = regret(case, scenarios).table().set_index("scenario").loc["growth"]
        >>> [round(growth[f"{part} [USD]"]) for part in ("change", "unavoidable", "regret")]
        [-8, -5, 3]
    """

    def study(runner: Runner) -> Study:
        variants = CaseVariants(case, overrides)
        base = variants.base
        futures = read_scenarios(scenarios, variants)
        design = runner.design_to_fix(plan, base)
        planned = runner.one(Solve(Variant(base, design))).or_raise("the plan in its own case")

        cases = [(scenario.name, scenario.case) for scenario in futures.members]
        if plan is None:  # the plan is the case's best, and so has no regret there
            as_planned = _Comparison(AS_PLANNED, planned, planned)
            in_scenarios = _compare(runner, planned, cases)
        else:
            as_planned, *in_scenarios = _compare(runner, planned, [(AS_PLANNED, base), *cases])
        return _report(runner, base, futures, planned.design, as_planned, in_scenarios)

    return run_study("regret", options, study)


@attrs.frozen
class _Comparison:
    """Two plans in one scenario."""

    scenario: str
    fixed: PlanFigures  # with the sizes of the plan under test
    best: PlanFigures  # with the sizes free

    @property
    def regret(self) -> float:
        return self.best.net_benefit - self.fixed.net_benefit


def _compare(
    runner: Runner, planned: PlanFigures, named_cases: Sequence[tuple[str, Case]]
) -> list[_Comparison]:
    """Solve each case with the planned sizes fixed, and with the sizes free.

    Each search gets the other's plan as a warm start, so that a poor local optimum in one is not
    taken for regret.
    """
    design = planned.design
    cases = [case for _, case in named_cases]
    fixed = runner.all(Solve(Variant(case, design), points_of(planned)) for case in cases)
    free = runner.all(
        Solve(Variant(case), points_of(operated) or points_of(planned))
        for case, operated in zip(cases, fixed, strict=True)
    )
    unproven = [
        index
        for index in range(len(cases))
        if fixed[index].status != Status.OPTIMAL and free[index].has_plan
    ]
    retries = runner.all(
        Solve(Variant(cases[index], design), points_of(free[index]), Scope.WARM_FIRST)
        for index in unproven
    )
    for index, retry in zip(unproven, retries, strict=True):
        fixed[index] = best_of(fixed[index], retry)
    return [
        _Comparison(name, fixed[index], best_known(free[index], fixed[index]))
        for index, (name, _) in enumerate(named_cases)
    ]


def _report(
    runner: Runner,
    base: Case,
    futures: Scenarios,
    design: Design,
    as_planned: _Comparison,
    in_scenarios: Sequence[_Comparison],
) -> Study:
    money = base.units.currency
    comparisons = [as_planned, *in_scenarios]
    planned_benefit = as_planned.fixed.net_benefit
    tables = {
        "regret": pd.DataFrame(_regret_row(each, planned_benefit, money) for each in comparisons),
        "best_sizes": pd.DataFrame(_sizes_row(each, base) for each in comparisons),
    }

    regrets = np.array([each.regret for each in in_scenarios])
    figures: dict[str, Any] = {
        "greatest_regret": float(regrets.max()),
        "sizes": sizes_by_facility(sizes_table(base, design)),
    }
    headlines: list[Headline] = [("Greatest regret", regrets.max(), money)]
    if futures.weighted:
        expected = float(regrets @ [scenario.probability for scenario in futures.members])
        figures["expected_regret"] = expected
        headlines.append(("Expected regret", expected, money))
    worst_benefit = np.min([each.fixed.net_benefit for each in in_scenarios])
    headlines.append(("Net benefit as planned", planned_benefit, money))
    headlines.append(("In the worst scenario", worst_benefit, money))

    parts = [f"{part} [{money}]" for part in ("change", "unavoidable", "regret")]
    return make_study(
        "regret",
        runner.origin(base),
        tables,
        [chart("The change in net benefit, and its parts", "regret", "bar", "scenario", parts)],
        _notes(futures, comparisons),
        explanation=[_EXPLANATION, money_basis(base)],
        headlines=headlines,
        headings={
            "regret.csv": "The plan in each scenario",
            "best_sizes.csv": "The sizes that would have been best",
            f"best_net_benefit [{money}]": f"With the best plan for it [{money}]",
            "best_status": "Status of the best plan",
        },
        status=status_of([plan for each in comparisons for plan in (each.fixed, each.best)]),
        **figures,
    )


def _regret_row(comparison: _Comparison, planned_benefit: float, money: str) -> dict[str, Any]:
    fixed, best = comparison.fixed, comparison.best
    return {
        "scenario": comparison.scenario,
        f"net_benefit [{money}]": fixed.net_benefit,
        f"best_net_benefit [{money}]": best.net_benefit,
        f"change [{money}]": fixed.net_benefit - planned_benefit,
        f"unavoidable [{money}]": best.net_benefit - planned_benefit,
        f"regret [{money}]": comparison.regret,
        "status": str(fixed.status),
        "best_status": str(best.status),
        "message": fixed.remark or best.remark,
    }


def _sizes_row(comparison: _Comparison, base: Case) -> dict[str, Any]:
    row: dict[str, Any] = {"scenario": comparison.scenario}
    if comparison.best.has_plan:
        row |= size_columns(base, comparison.best.design)
    return row


def _notes(futures: Scenarios, comparisons: Sequence[_Comparison]) -> list[str]:
    notes = []
    unconverged = [
        repr(each.scenario)
        for each in comparisons
        if Status.FEASIBLE in (each.fixed.status, each.best.status)
    ]
    if unconverged:
        notes.append(
            f"the solver did not converge in {', '.join(unconverged)}, so the regret there may be "
            "far off"
        )
    notes += futures.notes
    for each in comparisons:
        if not each.fixed.has_plan:
            cause = each.fixed.remark or each.fixed.status
            notes.append(
                f"no way was found to operate the plan in {each.scenario!r} ({cause}), "
                "so its regret there has no figure"
            )
    return notes
