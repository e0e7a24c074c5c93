"""Sensitivity analysis: how the best plan changes with any of the case's values."""

import itertools
import json
import math
import numbers
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn, Unpack

import numpy as np
import pandas as pd

from basinkit._util.arrays import Floats
from basinkit.case.case import Case
from basinkit.case.collective import collective
from basinkit.case.loading import CaseSource, Overrides
from basinkit.case.variants import CaseVariants
from basinkit.errors import InputError, Problem
from basinkit.fields.parser import Source, is_list
from basinkit.optimization.search.basin_starts import Scope
from basinkit.optimization.variants.variant import Variant
from basinkit.output.charts import chart
from basinkit.output.formatting import count, in_words, split_heading
from basinkit.output.tables import size_columns
from basinkit.results.study import Headline, Study, make_study
from basinkit.studies._engine import unconverged
from basinkit.studies._engine.explanations import money_basis
from basinkit.studies._engine.labels import UNKNOWN, key_unit, key_words
from basinkit.studies._engine.plan_figures import PlanFigures, status_of
from basinkit.studies._engine.runner import Options, Runner, run_study
from basinkit.studies._engine.tasks import Solve
from basinkit.studies._engine.warm_starts import solve_in_waves

MOST_POINTS = 10_000
_MOST_CHARTS = 12
Points = Mapping[str, Sequence[Any]] | Sequence[Mapping[str, Any]]


@collective
def sweep(
    case: CaseSource, points: Points, *, overrides: Overrides = None, **options: Unpack[Options]
) -> Study:
    """Sensitivity analysis: find the best plan anew for each of many values of the inputs.

    Sizes and operation are both optimised at every point. The points are solved in waves, each
    with a warm start from the nearest point already solved.

    Args:
        case: A case's file, folder or dict. A loaded `Case` will not do, as keys are changed.
        points: A grid, `{dotted key: values}`, of which every combination is solved, or a list,
            `[{dotted key: value}, ...]`. Values are as in the case file, so a bare number is in
            the case's units. There may be 10,000 points.
        overrides: Values to replace in the case, by dotted key, as for `basinkit.load`.
        starts, seed, jobs, solver, time_limit, checkpoint, resume, progress: As for
            `basinkit.solve`, with two differences. `time_limit`, in seconds, is for the whole
            study, and a stopped study gives no result. `checkpoint` holds finished solves.

    Returns:
        A study whose table `sweep` has a row for each point: its values, its status, its net
        benefit in the case's currency over the horizon, and its sizes in the case's units. A
        point with no plan is a row too. Where the solver did not converge the figures are left
        empty, and stand in the table `unconverged`.

    Raises:
        InputError: The case, a point or an option is at fault. All are read before any solve.
        SolverError: The study was stopped.

    Example:
        An invented town is 4 MCM short in the dry season, which costs it 8 for each. A dam pays
        at a unit cost of 5, but not at 10.

        >>> from basinkit.studies import sweep
        >>> case = {
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "economics": {"interest_rate": 0, "life_years": 1},
        ...     "nodes": {"site": {"inflow": [10, 0]}},
        ...     "facilities": {
        ...         "dam": {"type": "reservoir", "at": "site",
        ...                 "capacity": {"max": 10, "unit_cost": 5}},
        ...         "town": {"type": "demand", "at": "site", "target": 4, "shortage_cost": 8},
        ...     },
        ... }
        >>> table = sweep(case, {"facilities.dam.capacity.unit_cost": [5, 10]}).table()
        >>> [round(size) for size in table["dam.capacity [MCM]"]]
        [4, 0]
        >>> [round(money) for money in table["net_benefit [USD]"]]
        [-20, -32]
    """

    def study(runner: Runner) -> Study:
        changes = _listed(points)
        variants = CaseVariants(case, overrides)
        cases = [variants.changed(point, Source("--vary", Path())) for point in changes]
        inputs = _inputs_table(changes)
        tasks = [Solve(Variant(each), scope=Scope.QUICK) for each in cases]
        plans = solve_in_waves(runner, tasks, _coordinates(inputs))
        return _report(runner, variants, inputs, cases, plans, isinstance(points, Mapping))

    return run_study("sweep", options, study)


def plan_row(case: Case, plan: PlanFigures) -> dict[str, Any]:
    """A row of a table of plans: the status, the net benefit, and then any sizes."""
    row = {"status": str(plan.status), f"net_benefit [{case.units.currency}]": plan.net_benefit}
    if plan.has_plan:
        row |= size_columns(case, plan.design)
    return row


def _listed(points: Points) -> list[Mapping[str, Any]]:
    """The changes to the case at each point."""
    if not isinstance(points, Mapping):
        _check_count(len(points))
        if not all(isinstance(point, Mapping) for point in points):
            _refuse("", "expected a table of keys and values for each point")
        return list(points)
    for key, values in points.items():
        if not (is_list(values) or isinstance(values, range)) or not len(values):
            _refuse(key, "expected a list of at least one value")
    _check_count(math.prod(map(len, points.values())) if points else 0)
    return [dict(zip(points, row, strict=True)) for row in itertools.product(*points.values())]


def _check_count(points: int) -> None:
    if not 0 < points <= MOST_POINTS:
        _refuse("", f"has {points:,} points; expected from 1 to {MOST_POINTS:,}")


def _inputs_table(changes: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """A row for each point, and a column for each key that any point changes."""
    keys = dict.fromkeys(key for point in changes for key in point)
    return pd.DataFrame(
        [{key: _cell(point[key]) for key in keys if key in point} for point in changes]
    )


def _cell(value: Any) -> Any:
    """A number or a word as it is, and a list or a table as JSON."""
    if isinstance(value, numbers.Real | str):
        return value
    return json.dumps(
        value, default=lambda part: part.tolist() if hasattr(part, "tolist") else str(part)
    )


def _coordinates(inputs: pd.DataFrame) -> Floats:
    """Each key's values by rank from 0 to 1: by size if they are numbers, else as they came."""
    coordinates = np.zeros((len(inputs), max(len(inputs.columns), 1)))
    for axis, key in enumerate(inputs):
        ranks, _ = pd.factorize(inputs[key], sort=pd.api.types.is_numeric_dtype(inputs[key]))
        coordinates[:, axis] = ranks / max(ranks.max(), 1)
    return coordinates


def _report(
    runner: Runner,
    variants: CaseVariants,
    inputs: pd.DataFrame,
    cases: Sequence[Case],
    plans: Sequence[PlanFigures],
    is_grid: bool,
) -> Study:
    keys = list(inputs.columns)
    results = pd.DataFrame(map(plan_row, cases, plans))
    _, benefit, *sizes = results.columns
    messages = pd.Series([plan.remark for plan in plans], name="message")
    table = pd.concat([inputs, results, messages], axis=1)
    table.insert(0, "point", range(1, len(table) + 1))
    table, unconverged_tables, notes = unconverged.set_apart(table, [benefit, *sizes])
    if missing := sum(not plan.has_plan for plan in plans):
        notes.append(f"{missing} of the {len(plans)} points have no plan")

    headings: dict[str, str | None] = {"sweep.csv": "The best plan at each point"}
    if unconverged_tables:
        headings |= unconverged.HEADING
    headings |= {key: _heading(key, inputs, cases[0], variants) for key in keys}
    varying_sizes = [size for size in sizes if _varies(table[size])]
    return make_study(
        "sweep",
        runner.origin(variants.base),
        {"sweep": table} | unconverged_tables,
        _charts(table, [benefit, *varying_sizes], keys, is_grid),
        notes,
        explanation=_explanation(cases),
        headlines=_headlines(table[benefit], variants.base.units.currency),
        headings=headings,
        status=status_of(plans),
    )


def _varies(sizes: "pd.Series[float]") -> bool:
    """Whether by more than a solver's noise."""
    return bool(sizes.max() - sizes.min() > max(1e-5 * sizes.max(), 1e-9))


def _charts(
    table: pd.DataFrame, columns: Sequence[str], keys: Sequence[str], is_grid: bool
) -> list[dict[str, Any]]:
    """A grid of one or two keys is drawn against the first, and all else by the point's number."""
    x, by, shape = "point", None, "scatter"
    if is_grid and len(keys) <= 2:
        x = keys[0]
        if len(keys) == 2:
            by = keys[1]
        if pd.api.types.is_numeric_dtype(table[x]):
            shape = "line"
    charts = []
    for column in columns[:_MOST_CHARTS]:
        if table[column].notna().any():
            title, _ = split_heading(in_words(column))
            charts.append(chart(title, "sweep", shape, x, [column], by))
    return charts


def _explanation(cases: Sequence[Case]) -> list[str]:
    bases = {money_basis(case) for case in cases}
    if len(bases) == 1:
        (basis,) = bases
    else:
        basis = (
            "The points differ in their horizon or in whether they are discounted, so their net "
            "benefits cannot be compared directly."
        )
    return [
        "How does the best plan change with the inputs? It was found anew at "
        f"{count(len(cases), 'point')}. A size that hardly moves does not depend on them; one "
        "that moves much depends on getting them right. Sizes that never move have no chart.",
        basis,
    ]


def _headlines(benefits: "pd.Series[float]", money: str) -> list[Headline]:
    return [
        ("Lowest net benefit", benefits.min(), money),
        ("Highest net benefit", benefits.max(), money),
        ("Points with a plan", benefits.count(), f"of {len(benefits):,}"),
    ]


def _heading(key: str, inputs: pd.DataFrame, case: Case, variants: CaseVariants) -> str:
    values = inputs[key].dropna()
    if all(isinstance(value, str | bool) for value in values):  # they speak for themselves
        return key_words(key)
    # A series' own unit may be swept too, and text among the numbers may name another.
    field, _, _ = key.rpartition(".")
    unit = UNKNOWN
    if pd.api.types.is_numeric_dtype(values) and f"{field}.unit" not in inputs:
        unit = key_unit(key, case, variants.document.tables)
    return f"{key_words(key)} [{unit}]"


def _refuse(key: str, cause: str) -> NoReturn:
    raise InputError(Problem("sweep", key, cause))
