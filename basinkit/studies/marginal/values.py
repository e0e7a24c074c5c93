"""The marginal benefit and cost of each size, and the shadow price of each binding limit.

Each is found twice: from Lagrange multipliers, and by a finite difference.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Unpack

import attrs
import pandas as pd

from basinkit.case.case import Case
from basinkit.case.collective import collective
from basinkit.case.loading import CaseSource, Overrides, loaded
from basinkit.model.design import Design, UnbuildableError
from basinkit.model.ledger import CAPITAL, UPKEEP
from basinkit.optimization.compiler.program import Status
from basinkit.optimization.options import SearchOptions
from basinkit.optimization.problem import CompiledProblem
from basinkit.optimization.search.basin_starts import Scope
from basinkit.optimization.variants.variant import NamedPoint, Variant
from basinkit.output.charts import chart
from basinkit.output.formatting import in_words
from basinkit.output.tables import in_case_units
from basinkit.results.design_io import PlanSource
from basinkit.results.study import Study, make_study
from basinkit.studies._engine.explanations import horizon_of
from basinkit.studies._engine.plan_figures import PlanFigures, status_of
from basinkit.studies._engine.runner import Options, Runner, run_study
from basinkit.studies._engine.tasks import Solve
from basinkit.studies.marginal.perturbations import (
    LimitPerturbation,
    Perturbation,
    SizePerturbation,
    limit_perturbations,
    size_perturbations,
)

_AGREEMENT = 0.01  # the relative difference within which the two methods agree
# What two solves of one plan may differ by, as a share of the money that it turns over.
_LINEAR_NOISE, _NONLINEAR_NOISE = 1e-12, 2e-9
Row = dict[str, Any]


@collective
def marginal_values(
    case: Case | CaseSource,
    *,
    plan: PlanSource | None = None,
    overrides: Overrides = None,
    **options: Unpack[Options],
) -> Study:
    """Find each size's marginal benefit and cost, and each binding limit's shadow price.

    Each value comes from Lagrange multipliers, and is checked by a finite difference, for which
    the case is solved again a step of 0.01% away. If they disagree, the finite difference is
    reported. Binary variables stay fixed, so what is not built has no row.

    Args:
        case: A loaded case, or whatever `basinkit.load` takes.
        plan: A `Plan`, the result of `hedge`, or the folder of either, whose sizes are fixed. By
            default the values are those of the case's best plan.
        overrides: Values to replace in the case, by dotted key, as for `basinkit.load`.
        starts, seed, jobs, solver, time_limit, checkpoint, resume, progress: As for
            `basinkit.solve`, with two differences. `time_limit`, in seconds, is for the whole
            study, and a stopped study gives no result. `checkpoint` holds finished solves.

    Returns:
        A study with up to two tables. Values are in the case's currency over the horizon, for
        one of the row's `unit`, and `check` says whether the two methods agree.

        `marginal_sizes` has the `benefit`, `cost` and `net` gain of one more unit of each size,
        past its max and any budget, with the other sizes fixed. A size that exists, or comes only
        in given sizes, has no cost. `marginal_limits` has the `value` of easing each binding limit
        by one unit in every time step, with the sizes free to follow unless `plan` fixes them.

    Raises:
        InputError: The case, the plan or an option is at fault.
        InfeasibleError, UnboundedError: The case has no best plan.
        SolverError: The solver failed on the plan itself, or the study was stopped.

    Example:
        An invented dam can store at most 3 of the 4 MCM that a town needs in the dry season. One
        more would save a shortage that costs 8, and would cost 5 to build.

        >>> from basinkit.studies import marginal_values
        >>> case = {
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "economics": {"interest_rate": 0, "life_years": 1},
        ...     "nodes": {"site": {"inflow": [10, 0]}},
        ...     "facilities": {
        ...         "dam": {"type": "reservoir", "at": "site",
        ...                 "capacity": {"max": 3, "unit_cost": 5}},
        ...         "town": {"type": "demand", "at": "site", "target": 4, "shortage_cost": 8},
        ...     },
        ... }
        >>> dam = marginal_values(case).table("marginal_sizes").iloc[0]
        >>> dam["item"], dam["unit"], dam["check"]
        ('dam.capacity', 'MCM', 'agrees')
        >>> round(dam["benefit [USD/unit]"]), round(dam["cost [USD/unit]"])
        (8, 5)
    """

    def study(runner: Runner) -> Study:
        base = loaded(case, overrides)
        variant = Variant(base, runner.design_to_fix(plan, base))
        best = runner.one(Solve(variant)).or_raise("the case")
        problem = CompiledProblem(variant)
        size_rows, limit_rows = _marginal_rows(runner, problem, best)
        return _report(runner, problem, best, size_rows, limit_rows)

    return run_study("marginal_values", options, study)


def _marginal_rows(
    runner: Runner, problem: CompiledProblem, best: PlanFigures
) -> tuple[list[Row], dict[LimitPerturbation, Row]]:
    """A row for each size, and a row for each binding limit."""
    case, variant = problem.case, problem.variant
    # The plan is solved again as each step will be, so that their errors cancel in a difference.
    before_limits, before_sizes = runner.all(
        Solve(each, (best.point,), Scope.NEAREST) for each in (variant, Variant(case, best.design))
    )
    before_limits.or_raise("the plan")
    before_sizes.or_raise("the plan with its sizes held")

    sizes = list(size_perturbations(problem, best.design))
    limits = list(limit_perturbations(problem, problem.values_at(best.point), best.design))
    perturbations: list[Perturbation] = [*sizes, *limits]
    results = runner.all(_Step(variant, best.design, best.point, each) for each in perturbations)
    after = dict(zip(perturbations, results, strict=True))
    size_rows = [_size_row(case, size, before_sizes, after[size]) for size in sizes]
    limit_rows = {limit: _limit_row(case, limit, before_limits, after[limit]) for limit in limits}
    return size_rows, limit_rows


@attrs.frozen
class _Step:
    """The task that solves a step away from a plan. Its `details` are the slope at the plan."""

    variant: Variant
    design: Design
    point: NamedPoint
    perturbation: Perturbation
    reported = ()

    @property
    def variants(self) -> Sequence[Variant]:
        return [self.variant]

    def run(
        self,
        problems: Sequence[CompiledProblem],
        options: SearchOptions,
        should_stop: Callable[[], bool],
    ) -> PlanFigures:
        (problem,) = problems
        slope = self.perturbation.slope(problem, problem.values_at(self.point))
        stepped = self.perturbation.stepped(self.variant, self.design)
        task = Solve(stepped, (self.point,), Scope.NEAREST, keeps_point=False, diagnose=False)
        try:
            problems = [CompiledProblem(variant) for variant in task.variants]
        except UnbuildableError:
            return PlanFigures(Status.INFEASIBLE, details=slope)
        return attrs.evolve(task.run(problems, options, should_stop), details=slope)


def _size_row(
    case: Case, perturbation: SizePerturbation, before: PlanFigures, after: PlanFigures
) -> Row:
    name, field = perturbation.facility, perturbation.field
    net, checks = _checked_slope(case, perturbation, before, after)
    cost = math.nan
    if not math.isnan(net):
        cost = (_investment_cost(after) - _investment_cost(before)) / perturbation.step
    # Where the two cancel, their sum would be only the noise of the finite difference.
    benefit = 0.0 if math.isclose(-net, cost, rel_tol=1e-8) else net + cost
    size = getattr(case.facilities[name], field)
    has_unit_cost = not (size.exists or size.options)
    money = case.units.currency
    return {
        "item": f"{name}.{field}",
        "size": in_case_units(case, before.sizes[name][field], perturbation.dimension),
        "unit": case.units.label(perturbation.dimension),
        f"benefit [{money}/unit]": benefit,
        f"cost [{money}/unit]": cost if has_unit_cost else math.nan,
        f"net [{money}/unit]": net if has_unit_cost else math.nan,
        **checks,
    }


def _limit_row(
    case: Case, perturbation: LimitPerturbation, before: PlanFigures, after: PlanFigures
) -> Row:
    limit = perturbation.limit
    value, checks = _checked_slope(case, perturbation, before, after)
    return {
        "item": f"{limit.owner}: {limit.name}",
        "eased_by": limit.easing,
        "unit": case.units.label(limit.dimension),
        "binding_steps": perturbation.binding_steps,
        f"value [{case.units.currency}/unit]": value,
        **checks,
    }


def _checked_slope(
    case: Case, perturbation: Perturbation, before: PlanFigures, after: PlanFigures
) -> tuple[float, Row]:
    """The slope of the net benefit to report, and the cells that compare the two methods."""
    multiplier = math.nan if after.details is None else after.details
    difference = (after.net_benefit - before.net_benefit) / perturbation.step
    turnover = sum(abs(amount) for kinds in before.money.values() for amount in kinds.values())
    relative_noise = _LINEAR_NOISE if before.status == Status.OPTIMAL else _NONLINEAR_NOISE
    noise = turnover * relative_noise / perturbation.step
    if after.is_infeasible:
        slope, check = math.nan, "no more is feasible"
    elif not after.has_plan:
        slope, check = math.nan, "failed"
    elif Status.FEASIBLE in (before.status, after.status):
        slope, check = math.nan, "not converged"
    elif math.isclose(multiplier, difference, rel_tol=_AGREEMENT, abs_tol=noise):
        slope, check = multiplier, "agrees"
    elif math.isnan(multiplier):
        slope, check = difference, "no multiplier"
    else:
        slope, check = difference, "differs"
    unit = f"[{case.units.currency}/unit]"
    cells = {f"multiplier {unit}": multiplier, f"difference {unit}": difference, "check": check}
    return slope, cells


def _investment_cost(plan: PlanFigures) -> float:
    """The capital and O&M of all facilities."""
    amounts = (kinds.get(kind, 0.0) for kinds in plan.money.values() for kind in (CAPITAL, UPKEEP))
    return -math.fsum(amounts)


def _report(
    runner: Runner,
    problem: CompiledProblem,
    best: PlanFigures,
    size_rows: list[Row],
    limit_rows: Mapping[LimitPerturbation, Row],
) -> Study:
    case = problem.case
    money = case.units.currency
    tables = {}
    charts = []
    if size_rows:
        tables["marginal_sizes"] = pd.DataFrame(size_rows)
        bars = [f"benefit [{money}/unit]", f"cost [{money}/unit]"]
        charts.append(chart("One more unit of each size", "marginal_sizes", "bar", "item", bars))
    if limit_rows:
        tables["marginal_limits"] = pd.DataFrame(list(limit_rows.values()))
        bars = [f"value [{money}/unit]"]
        charts.append(
            chart("Easing each limit by one unit", "marginal_limits", "bar", "item", bars)
        )

    headings: dict[str, str | None] = {
        "marginal_sizes.csv": "Sizes",
        "marginal_limits.csv": "Limits",
        "item": "What",
        "eased_by": "Raised (1) or lowered (-1)",
        "binding_steps": "Steps at the limit",
        f"multiplier [{money}/unit]": None,
        f"difference [{money}/unit]": None,
    }
    headings |= {row["item"]: in_words(row["item"]) for row in size_rows}
    for perturbation, row in limit_rows.items():
        limit = perturbation.limit
        headings[row["item"]] = f"{limit.owner}: {limit.name.replace('_', ' ')}"
    return make_study(
        "marginal_values",
        runner.origin(case),
        tables or {"marginal_sizes": pd.DataFrame(columns=["item"])},
        charts,
        _notes(problem, [*size_rows, *limit_rows.values()]),
        explanation=_explanation(case, sizes_are_fixed=problem.variant.fixed is not None),
        headlines=[
            ("Net benefit of the plan", best.net_benefit, money),
            ("Limits that the plan reaches", len(limit_rows), "-"),
        ],
        headings=headings,
        status=status_of([best]),
        net_benefit=best.net_benefit,
    )


def _notes(problem: CompiledProblem, rows: Sequence[Row]) -> Iterator[str]:
    if problem.variant.fixed is not None:
        yield "the plan's sizes are held fixed"
    if any(variable.is_integer() for variable in problem.compiled.variables):
        yield "yes-or-no decisions are held fixed, and what is not built has no row"
    if kinks := sum(row["check"] == "differs" for row in rows):
        yield (
            f"in {kinks} rows the multiplier and the finite difference differ, as at a kink; "
            "there the finite difference is reported"
        )


def _explanation(case: Case, sizes_are_fixed: bool) -> list[str]:
    sizes = "held" if sizes_are_fixed else "free to follow"
    return [
        "What is one more unit worth? For each size, its benefit stands beside its cost, "
        "with the other sizes held. Where the benefit is greater, something keeps the size "
        "from growing, such as its largest allowed value or a budget. A benefit below "
        "the cost does not show that a size is too large: one unit fewer may lose more "
        "than one unit more gains. For each limit that the plan reaches, the value is the "
        "gain from easing it by one unit in every step, with the sizes "
        f"{sizes}. All are for small changes.",
        f"Money is totalled {horizon_of(case)}. Each row is for one of its own unit, so "
        "rows in different units cannot be compared. A size that exists, or comes only in "
        "given sizes, has no cost for one more unit. Where a figure could be found in two "
        "ways, the check says whether they agree.",
    ]
