"""A two-stage stochastic program: one set of sizes for many scenarios, each with its own operation.

Three plans are compared across the scenarios (Birge 1982). The stochastic solution is the one that
reports call the hedged plan. The expected-value solution is the best plan for the mean case. The
wait-and-see solutions are the scenarios' own best plans.

    value of the stochastic solution = stochastic solution - expected-value solution
    value of perfect information     = wait-and-see solutions - stochastic solution
"""

from collections.abc import Sequence
from typing import Unpack

import attrs
import numpy as np
import pandas as pd

from basinkit._util.arrays import Floats
from basinkit.case.case import Case
from basinkit.case.collective import collective
from basinkit.case.loading import CaseSource, Overrides
from basinkit.case.variants import CaseVariants
from basinkit.errors import InputError, Problem
from basinkit.fields.parser import as_number
from basinkit.model.design import Design
from basinkit.optimization import settings
from basinkit.optimization.compiler.program import Status
from basinkit.optimization.cvar import RiskMeasure
from basinkit.optimization.search.basin_starts import Scope
from basinkit.optimization.variants.variant import Variant
from basinkit.output.charts import chart
from basinkit.output.formatting import FRACTION, count, number
from basinkit.output.inputs import modelled_years
from basinkit.output.tables import size_columns, sizes_by_facility, sizes_table
from basinkit.results.study import Study, make_study
from basinkit.studies._engine.explanations import money_basis
from basinkit.studies._engine.plan_figures import (
    PlanFigures,
    best_known,
    best_of,
    is_same_benefit,
    points_of,
    status_of,
)
from basinkit.studies._engine.runner import Options, Runner, run_study
from basinkit.studies._engine.tasks import Solve
from basinkit.studies.uncertainty.expected_value import mean_case
from basinkit.studies.uncertainty.joint import JointSolve
from basinkit.studies.uncertainty.scenarios import Scenarios, ScenarioSource, read_scenarios


@attrs.frozen
class _Plans:
    """The plans that are compared. Each list has a result for every scenario."""

    for_mean_case: PlanFigures
    expected_value: list[PlanFigures]  # with the sizes of that plan
    wait_and_see: list[PlanFigures]
    stochastic: list[PlanFigures]
    stochastic_status: Status

    @property
    def status(self) -> str:
        stochastic = PlanFigures(self.stochastic_status)
        return status_of([stochastic, *self.wait_and_see, *self.expected_value])


@collective
def hedge(
    case: CaseSource,
    scenarios: ScenarioSource,
    *,
    risk_weight: float = 0.0,
    tail: float = 0.1,
    overrides: Overrides = None,
    **options: Unpack[Options],
) -> Study:
    """Find one set of sizes for many scenarios, by a two-stage stochastic program.

    This is not a hedging rule, which rations a reservoir's releases in a drought.

    The first stage chooses the sizes and building years. The second stage, the recourse, operates
    them in each scenario with perfect foresight of it. The program maximises

        (1 - risk_weight) x the expected net benefit + risk_weight x its CVaR

    where the conditional value at risk (CVaR) is the mean over the worst `tail` of the probability.

    Args:
        case: A case's file, folder or dict. A loaded `Case` will not do, as keys are changed.
        scenarios: A TOML file, or the same tables in a dict, with one or both of these keys.
            `scenarios` has a table for each named scenario, of changes to the case in the case's
            units. A dotted key replaces a value, and a table is merged. Each may give a
            `probability`; these must sum to 1, and with none the scenarios are equally likely.
            `synthetic` crosses each scenario with so many `records` of synthetic inflow, and
            takes `model`, `cv`, `correlation` and `seed` as `ensemble` does. There may be 1,000
            scenarios, and none may change the units or what can be built.
        risk_weight: The weight on the CVaR, from 0, which is risk-neutral, to 1.
        tail: The probability that the CVaR covers, above 0 and at most 1.
        overrides: Values to replace in the case, by dotted key, as for `basinkit.load`.
        starts, seed, jobs, solver, time_limit, checkpoint, resume, progress: As for
            `basinkit.solve`, with two differences. `time_limit`, in seconds, is for the whole
            study, and a stopped study gives no result. `checkpoint` holds finished solves.

    Returns:
        A study that can be given as a `plan` to `simulate` and to other studies. Its money is in
        the case's currency over the horizon, and its sizes are in the case's units. The table
        `sizes` has the chosen sizes. `hedge` has each scenario's net benefit with those, with the
        best sizes for the mean of the inputs, and with its own best sizes. `plan_sizes` has all
        these sizes.

        The summary has `sizes`, `objective`, `expected_net_benefit` and `tail_net_benefit`, which
        is the CVaR. In terms of the objective, `value_of_stochastic_solution` (VSS) is the gain
        over planning for the mean, and `value_of_perfect_information` (EVPI) the further gain
        from knowing the scenario before building.

    Raises:
        InputError: The case, a scenario or an option is at fault.
        InfeasibleError: No plan was found for some scenario, or no sizes that serve them all.
        UnboundedError: The net benefit can grow without end.
        SolverError: The solver failed, or the study was stopped.

    Example:
        An invented town will need 2 or 6 MCM in the dry season, at even odds. Storage costs 3 a
        unit and a shortage 8, so storing 6 costs 18. Storing the mean of 4 would cost
        12 + 16 / 2 = 20, and knowing the need beforehand (6 + 18) / 2 = 12.

        >>> from basinkit.studies import hedge
        >>> case = {
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "economics": {"interest_rate": 0, "life_years": 1},
        ...     "nodes": {"site": {"inflow": [20, 0]}},
        ...     "facilities": {
        ...         "dam": {"type": "reservoir", "at": "site",
        ...                 "capacity": {"max": 10, "unit_cost": 3}},
        ...         "town": {"type": "demand", "at": "site", "target": 4, "shortage_cost": 8},
        ...     },
        ... }
        >>> scenarios = {"scenarios": {
        ...     "small": {"probability": 0.5, "facilities.town.target": 2},
        ...     "large": {"probability": 0.5, "facilities.town.target": 6},
        ... }}
        >>> summary = hedge(case, scenarios).summary
        >>> round(summary["sizes"]["dam"]["capacity"]), round(summary["expected_net_benefit"])
        (6, -18)
        >>> round(summary["value_of_stochastic_solution"])
        2
        >>> round(summary["value_of_perfect_information"])
        6
    """

    def study(runner: Runner) -> Study:
        weight, tail_probability = _checked_risk(risk_weight, tail)
        variants = CaseVariants(case, overrides)
        futures = read_scenarios(scenarios, variants)
        probabilities = tuple(scenario.probability for scenario in futures.members)
        risk_measure = RiskMeasure(probabilities, weight, tail_probability)
        mean = mean_case(futures.before_records)
        plans = _solve(runner, mean or variants.base, futures, risk_measure)
        notes = _notes(futures, plans, has_mean=mean is not None)
        return _report(runner, variants.base, futures, risk_measure, plans, notes)

    return run_study("hedge", options, study)


def _checked_risk(risk_weight: object, tail: object) -> tuple[float, float]:
    weight = as_number(risk_weight)
    if weight is None or not 0 <= weight <= 1:
        raise InputError(Problem("risk weight", "", "expected a number from 0 to 1"))
    probability = as_number(tail)
    if probability is None or not 0 < probability <= 1:
        raise InputError(Problem("tail", "", "expected a probability above 0 and at most 1"))
    return weight, probability


def _solve(runner: Runner, mean: Case, futures: Scenarios, risk_measure: RiskMeasure) -> _Plans:
    """Each kind of plan gives warm starts to the next."""
    cases = futures.cases
    for_mean_case = runner.one(Solve(Variant(mean)))
    wait_and_see = runner.all(Solve(Variant(case), points_of(for_mean_case)) for case in cases)
    for name, plan in zip(futures.names, wait_and_see, strict=True):
        plan.or_raise(f"the scenario {name!r}")
    if for_mean_case.has_plan:
        expected_value = _second_stage(runner, cases, for_mean_case.design, wait_and_see)
    else:
        expected_value = [for_mean_case] * len(cases)
    status, stochastic = _stochastic_solution(
        runner, futures, risk_measure, expected_value, wait_and_see
    )

    # A wait-and-see plan that is only a local optimum may be worse than those found since.
    unproven = [index for index, plan in enumerate(wait_and_see) if plan.status != Status.OPTIMAL]
    retries = runner.all(
        Solve(Variant(cases[index]), points_of(stochastic[index]), Scope.WARM_FIRST)
        for index in unproven
    )
    for index, retry in zip(unproven, retries, strict=True):
        wait_and_see[index] = best_of(wait_and_see[index], retry)
    wait_and_see = list(map(best_known, wait_and_see, stochastic, expected_value))
    return _Plans(for_mean_case, expected_value, wait_and_see, stochastic, status)


def _stochastic_solution(
    runner: Runner,
    futures: Scenarios,
    risk_measure: RiskMeasure,
    expected_value: list[PlanFigures],
    wait_and_see: list[PlanFigures],
) -> tuple[Status, list[PlanFigures]]:
    """The status of the best sizes found, and each scenario's plan with them.

    The extensive form gives sizes, and then each scenario's operation is improved by itself. On a
    huge program the extensive form is solved as a draft that stops early, so the two alternate.
    """

    def objective(plans: Sequence[PlanFigures]) -> float:
        return float(np.nan_to_num(risk_measure.objective(_benefits(plans)), nan=-np.inf))

    def serves_all(plans: Sequence[PlanFigures]) -> bool:
        return objective(plans) > -np.inf

    cases = futures.cases
    incumbent = expected_value
    warm_starts = [points_of(*wait_and_see)]
    if serves_all(incumbent):
        warm_starts.insert(0, points_of(*incumbent))

    # None stands for a solve to the end, the last resort if no draft leads to a plan.
    for draft in (*range(len(settings.DRAFT_ITERATIONS)), None):
        if draft is None and serves_all(incumbent):
            break
        task = JointSolve(cases, futures.names, risk_measure, tuple(warm_starts), draft)
        joint = runner.one(task)
        if joint.status != Status.STOPPED:
            joint.or_raise("one set of sizes for all the scenarios")
        plans = [PlanFigures(**figures) for figures in joint.details]
        # Outside the tail a scenario may count for nothing, and then it is not yet well operated.
        if joint.status != Status.OPTIMAL or risk_measure.risk_weight == 1:
            operated = _second_stage(runner, cases, joint.design, plans)
            plans = list(map(best_of, plans, operated))
        incumbent = max(plans, incumbent, key=objective)
        if joint.has_plan:
            is_best = is_same_benefit(objective(plans), objective(incumbent))
            status = joint.status if is_best else Status.FEASIBLE
            return status, incumbent
        warm_starts = [points_of(*plans)]
    return Status.FEASIBLE, incumbent


def _second_stage(
    runner: Runner, cases: Sequence[Case], design: Design, warm_starts: Sequence[PlanFigures]
) -> list[PlanFigures]:
    """The best operation of one design in each scenario."""
    return runner.all(
        Solve(Variant(case, design), points_of(warm_start))
        for case, warm_start in zip(cases, warm_starts, strict=True)
    )


def _benefits(plans: Sequence[PlanFigures]) -> Floats:
    return np.array([plan.net_benefit for plan in plans])


def _notes(futures: Scenarios, plans: _Plans, has_mean: bool) -> list[str]:
    notes = list(futures.notes)
    if not has_mean:
        notes.append(
            "the scenarios differ in something that has no mean, so the value of the "
            "stochastic solution is measured against the plan for the case as written"
        )
    if not futures.weighted:
        notes.append("no probabilities are given, so the scenarios count as equally likely")
    if failed := sum(not plan.has_plan for plan in plans.expected_value):
        notes.append(
            f"no way was found to operate the mean case's plan in {failed} of the "
            f"{len(futures.members)} scenarios, so the value of the stochastic solution has no "
            "finite figure"
        )
    if plans.status != Status.OPTIMAL:
        notes.append("the values of the solution and of information compare local optima")
    return notes


def _explanation(risk_measure: RiskMeasure) -> str:
    scenarios = count(len(risk_measure.probabilities), "scenario")
    aim = "the expected net benefit"
    weight = risk_measure.risk_weight
    if weight:
        aim = (
            f"a blend: {number(100 * (1 - weight))}% {aim}, and {number(100 * weight)}% its mean "
            f"in the worst {number(100 * risk_measure.tail)}% of futures"
        )
    return (
        "Which sizes serve all the futures? The hedged plan below was chosen across "
        f"{scenarios} to maximise {aim}. By that measure, the "
        "value of the stochastic solution is its gain over planning for the mean case alone. The "
        "value of perfect information is the most that it is worth paying to learn which future "
        "will come. Each scenario is run with its flows known ahead, so these are ceilings for "
        "real operation."
    )


def _report(
    runner: Runner,
    base: Case,
    futures: Scenarios,
    risk_measure: RiskMeasure,
    plans: _Plans,
    notes: list[str],
) -> Study:
    money = base.units.currency
    stochastic = _benefits(plans.stochastic)
    expected_value = _benefits(plans.expected_value)
    wait_and_see = _benefits(plans.wait_and_see)
    outcomes = {
        f"hedged_plan [{money}]": stochastic,
        f"mean_case_plan [{money}]": expected_value,
        f"own_best_plan [{money}]": wait_and_see,
    }
    table = pd.DataFrame(
        {"scenario": futures.names, "probability": risk_measure.probabilities, **outcomes}
    )
    table["mean_case_plan_status"] = [str(plan.status) for plan in plans.expected_value]
    sizes = sizes_table(base, plans.stochastic[0].design)

    objective = risk_measure.objective(stochastic)
    expected = risk_measure.expected(stochastic)
    cvar = risk_measure.tail_mean(stochastic)
    value_of_solution = objective - risk_measure.objective(expected_value)
    value_of_information = risk_measure.objective(wait_and_see) - objective
    return make_study(
        "hedge",
        runner.origin(base),
        {"hedge": table, "sizes": sizes, "plan_sizes": _plan_sizes(base, futures, plans)},
        [chart("Net benefit in each scenario", "hedge", "bar", "scenario", list(outcomes))],
        notes,
        explanation=[_explanation(risk_measure), money_basis(base)],
        headlines=[
            ("Expected net benefit", expected, money),
            (f"Mean in the worst {number(100 * risk_measure.tail)}% of futures", cvar, money),
            ("Value of the stochastic solution", value_of_solution, money),
            ("Value of perfect information", value_of_information, money),
        ],
        headings={
            "hedge.csv": "Net benefit of each plan",
            "plan_sizes.csv": "The sizes of all the plans",
            "probability": f"Probability [{FRACTION}]",
            f"mean_case_plan [{money}]": f"Plan for the mean case [{money}]",
            f"own_best_plan [{money}]": f"The scenario's own best plan [{money}]",
            "mean_case_plan_status": "Status of the plan for the mean case",
        },
        status=plans.status,
        objective=objective,
        expected_net_benefit=expected,
        tail_net_benefit=cvar,
        mean_case_net_benefit=plans.for_mean_case.net_benefit,
        value_of_stochastic_solution=value_of_solution,
        value_of_perfect_information=value_of_information,
        risk_weight=risk_measure.risk_weight,
        tail=risk_measure.tail,
        sizes=sizes_by_facility(sizes),
        modelled_years=modelled_years(base),
    )


def _plan_sizes(base: Case, futures: Scenarios, plans: _Plans) -> pd.DataFrame:
    named = [("hedged", plans.stochastic[0]), ("mean case", plans.for_mean_case)]
    for scenario, plan in zip(futures.names, plans.wait_and_see, strict=True):
        named.append((f"best for {scenario}", plan))
    return pd.DataFrame(
        {"plan": name, **size_columns(base, plan.design)} for name, plan in named if plan.has_plan
    )
