"""The derived demand for water: its shadow price at a node, against the supply there."""

import math
from collections.abc import Sequence
from typing import Any, NoReturn, Unpack

import attrs
import numpy as np
import pandas as pd

from basinkit._util.arrays import Floats
from basinkit.case.case import Case
from basinkit.case.collective import collective
from basinkit.case.loading import CaseSource, Overrides, loaded
from basinkit.case.reach import flows_under_way, reaches_of
from basinkit.errors import InputError, Problem, suggest
from basinkit.fields.parser import as_number
from basinkit.optimization.compiler.program import Solution, Status
from basinkit.optimization.problem import CompiledProblem
from basinkit.optimization.variants.variant import Variant
from basinkit.output.charts import chart
from basinkit.output.formatting import FRACTION, number
from basinkit.output.natural_flow import natural_flows
from basinkit.results.design_io import PlanSource
from basinkit.results.study import Headline, Study, make_study
from basinkit.studies._engine import unconverged
from basinkit.studies._engine.explanations import money_basis
from basinkit.studies._engine.plan_figures import PlanFigures, status_of
from basinkit.studies._engine.runner import Options, Runner, run_study
from basinkit.studies._engine.tasks import Solve
from basinkit.studies._engine.warm_starts import solve_in_waves
from basinkit.studies.marginal.duals import row_slope
from basinkit.studies.sweeps import MOST_POINTS, plan_row


@collective
def demand_curve(
    case: Case | CaseSource,
    node: str,
    *,
    least: float = 0.25,
    most: float = 2.0,
    points: int = 8,
    plan: PlanSource | None = None,
    overrides: Overrides = None,
    **options: Unpack[Options],
) -> Study:
    """Trace the derived demand curve for water at a node, by parametric programming.

    The node's natural flow is scaled up and down, in the same seasons, and the case is solved for
    each supply. The marginal value is the shadow price of more water with that seasonal pattern,
    with binary variables fixed. Inserted floods are not scaled.

    Args:
        case: A loaded case, or whatever `basinkit.load` takes.
        node: The name of the node.
        least, most: The smallest and largest supply, as multiples of the node's natural flow.
        points: How many supplies, evenly spaced from `least` to `most`.
        plan: A `Plan`, the result of `hedge`, or the folder of either, whose sizes are fixed. By
            default the sizes follow the supply.
        overrides: Values to replace in the case, by dotted key, as for `basinkit.load`.
        starts, seed, jobs, solver, time_limit, checkpoint, resume, progress: As for
            `basinkit.solve`, with two differences. `time_limit`, in seconds, is for the whole
            study, and a stopped study gives no result. `checkpoint` holds finished solves.

    Returns:
        A study whose table `demand_curve` has a row for each `supply`, which is a volume a year in
        the case's units. `marginal_value` is money for a unit of volume, in the year of its use.
        `mean_value_to_next` is the finite difference to the next row, in the same unit. Each row
        also has its plan's status, net benefit and sizes. Where the solver did not converge the
        figures are left empty, and stand in the table `unconverged`.

    Raises:
        InputError: The case, the plan or an option is at fault, or no water reaches the node.
        SolverError: The study was stopped.

    Example:
        An invented river brings 4 MCM a year. A town pays 8 for each of the first 3, and a farm
        pays 2 for each of the next 2. Any more is worth nothing.

        >>> from basinkit.studies import demand_curve
        >>> case = {
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"site": {"inflow": [4]}},
        ...     "facilities": {
        ...         "town": {"type": "demand", "at": "site", "max": 3, "value": 8},
        ...         "farm": {"type": "demand", "at": "site", "max": 2, "value": 2},
        ...     },
        ... }
        >>> curve = demand_curve(case, "site", least=0.5, most=1.5, points=3).table()
        >>> [round(volume) for volume in curve["supply [MCM/year]"]]
        [2, 4, 6]
        >>> [round(value) for value in curve["marginal_value [USD/MCM]"]]
        [8, 2, 0]
    """

    def study(runner: Runner) -> Study:
        base = loaded(case, overrides)
        shares = _shares(least, most, points)
        natural = _natural_flow(base, node)
        design = runner.design_to_fix(plan, base)
        cases = [_with_more_inflow(base, node, (share - 1) * natural) for share in shares]
        tasks = [_SolveWithPrice(Variant(each, design), node=node, water=natural) for each in cases]
        plans = solve_in_waves(runner, tasks, shares[:, None])
        curve = _curve(base, natural, shares, plans)
        return _report(runner, base, node, curve, cases, plans, sizes_are_fixed=plan is not None)

    return run_study("demand_curve", options, study)


@attrs.frozen(kw_only=True)
class _SolveWithPrice(Solve):
    """Its `details` are the slope of the net benefit as multiples of `water` reach the node."""

    node: str
    water: Floats

    def details(self, problem: CompiledProblem, solution: Solution) -> Any:
        return row_slope(problem.program, solution.x, problem.balances[self.node], self.water)


def _shares(least: Any, most: Any, points: Any) -> Floats:
    low, high = as_number(least), as_number(most)
    if low is None or high is None or not 0 <= low < high < math.inf:
        _refuse("least and most", "expected shares of the natural flow, with 0 <= least < most")
    if type(points) is not int or not 2 <= points <= MOST_POINTS:
        _refuse("points", f"expected a whole number from 2 to {MOST_POINTS:,}")
    return np.linspace(low, high, points)


def _natural_flow(case: Case, node: str) -> Floats:
    """What would pass the node with no facilities in the river. It is zero in inserted floods."""
    if node not in case.nodes:
        _refuse("node", f"there is no node {node!r}{suggest(node, case.nodes)}")
    natural = natural_flows(case)[node] * ~case.time.inserted
    if not natural.any():
        _refuse("node", f"no water reaches {node!r} naturally; sweep its inflow instead")
    return np.asarray(natural)


def _with_more_inflow(case: Case, node: str, water: Floats) -> Case:
    """The flow that is in each reach at the start is fixed, as the shadow price assumes."""
    nodes = dict(case.nodes)
    reaches = reaches_of(nodes, case.time)
    for name, flow in flows_under_way(reaches).items():
        if reaches[name].has_start:
            nodes[name] = attrs.evolve(nodes[name], under_way=flow)
    nodes[node] = attrs.evolve(nodes[node], inflow=nodes[node].inflow + water)
    return attrs.evolve(case, nodes=nodes)


def _curve(
    case: Case, natural: Floats, shares: Floats, plans: Sequence[PlanFigures]
) -> pd.DataFrame:
    """Each supply, as a share and as a volume, its marginal value, and the finite difference."""
    time, units = case.time, case.units
    volumes = units.express(natural, "volume", time.mean_periods)
    yearly_volume = float(volumes @ time.repeats) / time.years
    # Water is discounted like the money that it earns, which gives a price in the year of use.
    discounted_volume = float(volumes @ case.economics.year_weights(time)[time.year])

    slopes = np.array([math.nan if plan.details is None else plan.details for plan in plans])
    converged = [plan.status != Status.FEASIBLE for plan in plans]
    benefits = np.where(converged, [plan.net_benefit for plan in plans], np.nan)
    differences = np.diff(benefits, append=np.nan) / (shares[1] - shares[0])
    price_unit = units.label("money/volume")
    return pd.DataFrame(
        {
            "share_of_natural_flow": shares,
            f"supply [{units.label('volume')}/year]": shares * yearly_volume,
            f"marginal_value [{price_unit}]": slopes / discounted_volume,
            f"mean_value_to_next [{price_unit}]": differences / discounted_volume,
        }
    )


def _report(
    runner: Runner,
    base: Case,
    node: str,
    curve: pd.DataFrame,
    cases: Sequence[Case],
    plans: Sequence[PlanFigures],
    sizes_are_fixed: bool,
) -> Study:
    share, supply, marginal_value, mean_value = curve.columns
    results = pd.DataFrame(map(plan_row, cases, plans))
    table = pd.concat([curve, results], axis=1)
    table["message"] = [plan.remark for plan in plans]
    figures = [marginal_value, *results.columns.drop("status")]
    table, unconverged_tables, notes = unconverged.set_apart(table, figures)
    notes.append("each marginal value holds the yes-or-no decisions of its own row fixed")
    if sizes_are_fixed:
        notes.append("the plan's sizes are held fixed")

    price_unit = base.units.label("money/volume")
    headings: dict[str, str | None] = {
        "demand_curve.csv": "The best plan at each supply",
        share: f"Share of the natural flow [{FRACTION}]",
        mean_value: f"Mean value up to the next supply [{price_unit}]",
    }
    if unconverged_tables:
        headings |= unconverged.HEADING
    return make_study(
        "demand_curve",
        runner.origin(base),
        {"demand_curve": table} | unconverged_tables,
        [chart(f"Demand for water at {node}", "demand_curve", "line", supply, [marginal_value])],
        notes,
        explanation=[
            f"What is water worth at {node}? Its supply was scaled down and up, in the same "
            "seasons, and the best plan was found for each. The marginal value is what one "
            "more unit would add, in the year of its use: the most that is worth paying for it.",
            money_basis(base),
        ],
        headlines=_headlines(list(table[share]), list(table[marginal_value]), price_unit),
        headings=headings,
        status=status_of(plans),
        node=node,
    )


def _headlines(shares: Sequence[float], values: Sequence[float], unit: str) -> list[Headline]:
    """The marginal value at both ends of the curve, and at the natural flow itself."""
    ends = (0, len(shares) - 1)
    return [
        (f"One more unit, at {number(100 * share)}% of the natural flow", values[row], unit)
        for row, share in enumerate(shares)
        if row in ends or math.isclose(share, 1)
    ]


def _refuse(key: str, cause: str) -> NoReturn:
    raise InputError(Problem("demand curve", key, cause))
