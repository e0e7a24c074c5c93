"""Benefit-cost analysis of a plan, against the basin without it."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Unpack

import attrs
import numpy as np
import pandas as pd

from basinkit.case.case import Case
from basinkit.case.collective import collective
from basinkit.case.fingerprint import fingerprint
from basinkit.case.loading import CaseSource, Overrides, loaded
from basinkit.errors import InputError, Problem
from basinkit.model.design import with_nothing_built
from basinkit.model.solution import read_operation
from basinkit.optimization.compiler.program import Solution
from basinkit.optimization.problem import CompiledProblem
from basinkit.optimization.variants.variant import Variant
from basinkit.output.charts import chart
from basinkit.output.formatting import FRACTION, count
from basinkit.output.tables import ledger_table
from basinkit.results.base import Folder
from basinkit.results.design_io import PlanSource, open_plan
from basinkit.results.plan import Plan
from basinkit.results.study import Study, make_study
from basinkit.studies._engine.plan_figures import PlanFigures, status_of
from basinkit.studies._engine.runner import Options, Runner, run_study
from basinkit.studies._engine.tasks import Solve
from basinkit.studies.cash_flows import CashFlows, Lives

_CURVE_POINTS = 41
_NO_COST = 1e-7  # of the benefits; a solver leaves what it does not build a hair above zero


@collective
def appraise(
    case: Case | CaseSource,
    *,
    plan: PlanSource | None = None,
    without: Plan | Folder | None = None,
    overrides: Overrides = None,
    **options: Unpack[Options],
) -> Study:
    """Benefit-cost analysis: a plan's net present value, benefit-cost ratio and rate of return.

    It follows the with-and-without principle, so only what the plan adds counts. Damage avoided is
    a benefit, and what existing works earn anyway is not. Costs are capital, O&M and added running
    costs. The internal rate of return (IRR) is the real interest rate at which the plan breaks
    even, with its sizes and operation unchanged.

    Args:
        case: A loaded case, or whatever `basinkit.load` takes.
        plan: The plan to appraise, or its folder. By default the case's best. A `Plan` must come
            from the same inputs. The result of `hedge` gives only sizes, which are operated here.
        without: The `Plan` to compare it with, or its folder. It needs the same horizon, currency
            and discounting. By default the basin with nothing built.
        overrides: Values to replace in the case, by dotted key, as for `basinkit.load`.
        starts, seed, jobs, solver, time_limit, checkpoint, resume, progress: As for
            `basinkit.solve`, with two differences. `time_limit`, in seconds, is for the whole
            study, and a stopped study gives no result. `checkpoint` holds finished solves.

    Returns:
        A study whose table `appraisal` and summary have the same figures. `benefits`, `costs` and
        `net_present_value` are present values in the case's currency, over so many `years`: the
        horizon if the case is discounted, and otherwise the works' life. `benefit_cost_ratio` has
        no unit. `internal_rate_of_return` and `interest_rate` are fractions a year. If there is
        no single rate of return, the summary has None and a note says why. The table `rates` has
        the yearly net benefit at other interest rates, and `yearly` the undiscounted cash flows.

    Raises:
        InputError: The case or an option is at fault, or a plan does not fit the case.
        InfeasibleError, UnboundedError: The case has no best plan.
        SolverError: The solver failed, or the study was stopped.

    Example:
        An invented dam costs 20 and lasts one year, at the end of which it has saved a town 32.
        That is a return of 60%, and at 25% interest it is worth 32 / 1.25 = 25.6.

        >>> from basinkit.studies import appraise
        >>> case = {
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "economics": {"interest_rate": 0.25, "life_years": 1},
        ...     "nodes": {"site": {"inflow": [10, 0]}},
        ...     "facilities": {
        ...         "dam": {"type": "reservoir", "at": "site",
        ...                 "capacity": {"max": 10, "unit_cost": 5}},
        ...         "town": {"type": "demand", "at": "site", "target": 4, "shortage_cost": 8},
        ...     },
        ... }
        >>> summary = appraise(case).summary
        >>> round(summary["net_present_value"], 2), round(summary["benefit_cost_ratio"], 2)
        (5.6, 1.28)
        >>> round(summary["internal_rate_of_return"], 2)
        0.6
    """

    def study(runner: Runner) -> Study:
        other = without if isinstance(without, Plan | None) else Plan.read(without)
        given = None if plan is None else open_plan(plan)
        base = loaded(case, overrides)
        with_plan = _with_plan(runner, base, given)
        if other is None:
            baseline = _with_nothing_built(runner, base, with_plan)
        else:
            baseline = _with_other_plan(base, other)
        flows = CashFlows.between(
            base, baseline.ledger, with_plan.ledger, baseline.lives, with_plan.lives
        )
        if isinstance(given, Plan):
            status = given.status
        else:
            status = status_of([*with_plan.solves, *baseline.solves])
        compared_with = "the basin with nothing built" if other is None else "the other plan given"
        return _report(flows, runner.origin(base), baseline.notes, status, compared_with)

    return run_study("appraisal", options, study)


@attrs.frozen(eq=False)
class _Alternative:
    """One side of the comparison: the basin with the plan, or without it."""

    ledger: pd.DataFrame
    lives: Lives
    solves: Sequence[PlanFigures] = ()  # those that this study made to find it
    is_simulated: bool = False
    notes: Sequence[str] = ()


@attrs.frozen
class _SolveWithLedger(Solve):
    def details(self, problem: CompiledProblem, solution: Solution) -> Any:
        return ledger_table(problem.case, read_operation(problem.model)).to_dict("list")


def _with_plan(runner: Runner, case: Case, plan: Plan | Study | None) -> _Alternative:
    if not isinstance(plan, Plan):  # a study gives only sizes, which are operated here
        design = runner.design_to_fix(plan, case)
        solved = runner.one(_SolveWithLedger(Variant(case, design))).or_raise("the case")
        return _Alternative(pd.DataFrame(solved.details), _lives(case), [solved])
    is_simulated = plan.status == "simulated"
    if plan.summary.get("input_hash") != fingerprint(case, with_rules=is_simulated):
        cause = "was made from other inputs; give its own case, with the same --set values"
        raise InputError(Problem("--plan", "", cause))
    return _Alternative(plan.ledger, _lives(case), is_simulated=is_simulated)


def _with_nothing_built(runner: Runner, case: Case, with_plan: _Alternative) -> _Alternative:
    solved = runner.one(_SolveWithLedger(Variant(*with_nothing_built(case)), diagnose=False))
    if solved.is_infeasible:
        note = (
            "with nothing built the case's limits cannot be met, so there is nothing to "
            "compare with: all that the ledger earns counts as the plan's, and meeting the "
            "limits counts as no benefit. Give the least plan that meets them as --without"
        )
        empty_ledger = with_plan.ledger.iloc[:0]
        return _Alternative(empty_ledger, _lives(case), notes=[note])
    solved.or_raise("the basin with nothing built")
    notes = []
    if with_plan.is_simulated:
        notes.append("the plan is simulated, but the basin without it is run optimally")
    return _Alternative(pd.DataFrame(solved.details), _lives(case), [solved], notes=notes)


def _with_other_plan(case: Case, other: Plan) -> _Alternative:
    summary = other.summary
    if not _counts_money_alike(case, other):
        raise InputError(Problem("--without", "", "has another horizon, currency or discounting"))
    rate = case.economics.real_rate
    if summary["capital"] and not math.isclose(summary["real_interest_rate"], rate):
        raise InputError(Problem("--without", "", "repays its capital at another interest rate"))
    lives = {name: facility["life_years"] for name, facility in summary["facilities"].items()}
    return _Alternative(other.ledger, lives)


def _counts_money_alike(case: Case, other: Plan) -> bool:
    """Whether the other plan has the case's currency, years and discounting."""
    years = case.time.year_labels().tolist()
    if not (
        other.summary["units"]["money"] == case.units.currency
        and math.isclose(other.summary["years"], case.time.years)
        and sorted(set(other.steps["year"])) == years
    ):
        return False
    ledger = other.ledger
    weights = dict(zip(years, case.economics.year_weights(case.time), strict=True))
    return np.allclose(ledger["year"].map(weights) * ledger["yearly_amount"], ledger["amount"])


def _lives(case: Case) -> Lives:
    return {name: facility.life_years for name, facility in case.facilities.items()}


@attrs.frozen
class _Appraisal:
    """The figures, with money as present values."""

    benefits: float
    costs: float
    net_present_value: float
    benefit_cost_ratio: float
    rates_of_return: list[float]
    adds_cost: bool

    @property
    def internal_rate_of_return(self) -> float:
        return self.rates_of_return[0] if len(self.rates_of_return) == 1 else math.nan


def _appraisal_of(flows: CashFlows) -> _Appraisal:
    economics, time = flows.case.economics, flows.case.time
    rate = economics.real_rate
    discounted = economics.discounted
    annual_benefits = flows.annual_equivalent(flows.benefits, rate, discounted)
    annual_costs = flows.annual_equivalent(flows.costs(rate), rate, discounted)
    if discounted:
        annuity_factor = float(economics.year_weights(time) @ time.axis.year_shares)
    else:
        annuity_factor = economics.annuity_factor(economics.life_years)
    adds_cost = annual_costs > _NO_COST * abs(annual_benefits)
    return _Appraisal(
        benefits=annual_benefits * annuity_factor,
        costs=annual_costs * annuity_factor,
        net_present_value=(annual_benefits - annual_costs) * annuity_factor,
        benefit_cost_ratio=annual_benefits / annual_costs if adds_cost else math.nan,
        rates_of_return=flows.rates_of_return(discounted) if adds_cost else [],
        adds_cost=adds_cost,
    )


def _notes(flows: CashFlows, appraisal: _Appraisal) -> Iterator[str]:
    economics = flows.case.economics
    if not appraisal.adds_cost:
        yield "the plan adds no cost, so it has neither a ratio nor a rate of return"
    elif len(appraisal.rates_of_return) != 1:
        listed = ", ".join(f"{rate:.2%}" for rate in appraisal.rates_of_return)
        rates = listed or "no rate from -50% to 100,000%"
        yield f"there is no one rate of return: the plan breaks even at {rates}"
    elif not economics.discounted:
        for rate in flows.rates_of_return(discounted=True):
            if abs(rate - appraisal.internal_rate_of_return) > 1e-4:
                yield (
                    "the case is not discounted, so its mean year is appraised; with the years in "
                    f"their order it breaks even at {rate:.2%}"
                )
    if economics.discounted and flows.case.time.years < economics.life_years:
        yield "the present values cover only the horizon, which is shorter than the works' life"
    if economics.inflation:
        yield f"rates are real; the case's real interest rate is {economics.real_rate:.3%}"


def _report(
    flows: CashFlows, origin: dict[str, Any], notes: Sequence[str], status: str, compared_with: str
) -> Study:
    case = flows.case
    money = case.units.currency
    rate = case.economics.real_rate
    years = case.time.years if case.economics.discounted else case.economics.life_years
    appraisal = _appraisal_of(flows)
    row = {
        f"benefits [{money}]": appraisal.benefits,
        f"costs [{money}]": appraisal.costs,
        f"net_present_value [{money}]": appraisal.net_present_value,
        "benefit_cost_ratio": appraisal.benefit_cost_ratio,
        "internal_rate_of_return": appraisal.internal_rate_of_return,
        "interest_rate": rate,
        "years": years,
    }
    figures: dict[str, Any] = {column.partition(" [")[0]: value for column, value in row.items()}
    rates = _rates_table(flows, appraisal.rates_of_return)
    x, y = rates.columns

    per_year = f"{FRACTION}/year"
    yearly_title = "What the plan adds in one year, undiscounted"
    if (case.time.axis.spans > 1).any():
        yearly_title += " (a row holds until the next, or the end)"
    return make_study(
        "appraisal",
        origin,
        {"appraisal": pd.DataFrame([row]), "rates": rates, "yearly": _yearly_table(flows)},
        [chart("Net benefit and the interest rate", "rates", "line", x, [y])],
        [*notes, *_notes(flows, appraisal)],
        explanation=_explanation(compared_with, years, rate),
        headlines=[
            ("Net present value", appraisal.net_present_value, money),
            ("Benefit-cost ratio", appraisal.benefit_cost_ratio, "-"),
            ("Internal rate of return", appraisal.internal_rate_of_return, per_year),
        ],
        headings={
            "appraisal.csv": "Present values",
            "rates.csv": "Net benefit at each interest rate",
            "yearly.csv": yearly_title,
            "benefit_cost_ratio": "Benefit-cost ratio [-]",
            "internal_rate_of_return": f"Internal rate of return [{per_year}]",
            "interest_rate": f"Real interest rate [{per_year}]",
        },
        status=status,
        **figures,
    )


def _rates_table(flows: CashFlows, rates_of_return: Sequence[float]) -> pd.DataFrame:
    """The yearly net benefit over a range that takes in the case's rate and the rates of return."""
    economics = flows.case.economics
    lowest = min([0, *rates_of_return])
    highest = 1.5 * max([0.1, economics.real_rate, *rates_of_return])
    rates = np.linspace(lowest, highest, _CURVE_POINTS)
    net_benefits = [flows.annual_net_benefit(rate, economics.discounted) for rate in rates]
    money = flows.case.units.currency
    return pd.DataFrame({"interest_rate": rates, f"net_benefit [{money}/year]": net_benefits})


def _yearly_table(flows: CashFlows) -> pd.DataFrame:
    case = flows.case
    return pd.DataFrame(
        {
            "year": case.time.year_labels(),
            f"benefits [{case.units.currency}]": flows.benefits,
            f"costs [{case.units.currency}]": flows.costs(case.economics.real_rate),
        }
    )


def _explanation(compared_with: str, years: float, rate: float) -> list[str]:
    return [
        f"Does the plan pay? Only what it adds to {compared_with} counts: damage avoided is a "
        "benefit, and what existing works earn anyway is not. It pays if the ratio is above 1. "
        "The rate of return is the interest rate at which it just breaks even.",
        f"Benefits and costs are present values over {count(years, 'year')}, at a "
        f"real interest rate of {100 * rate:.4g}%. The chart gives the net benefit as an equal "
        "sum each year, with the plan's sizes and operation unchanged.",
    ]
