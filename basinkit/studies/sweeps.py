"""How the best plan changes with any of the case's values."""

import itertools
import json
import math
import numbers
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn, Unpack

import numpy as np
import pandas as pd

from basinkit.answers.study import Study, make_study
from basinkit.api import CaseSource, Overrides
from basinkit.case.case import Case
from basinkit.case.reading import Source, is_list
from basinkit.case.units import Series
from basinkit.errors import InputError, Problem
from basinkit.results.charts import chart
from basinkit.results.tables import size_columns
from basinkit.studies.family import CaseFamily
from basinkit.studies.solving.neighbours import solve_in_waves
from basinkit.studies.solving.runner import Options, Runner, conduct, status_of
from basinkit.studies.solving.searching import Reach
from basinkit.studies.solving.solve import Found, Solve
from basinkit.studies.solving.variant import Variant

MOST_POINTS = 10_000
Points = Mapping[str, Sequence[Any]] | Sequence[Mapping[str, Any]]


def sweep(
    case: CaseSource, points: Points, *, overrides: Overrides = None, **options: Unpack[Options]
) -> Study:
    """The best plan at each point.

    `points` is a grid, `{dotted key: values}`, or a list, `[{dotted key: value}, ...]`.
    """

    def study(runner: Runner) -> Study:
        listed, family = _listed(points), CaseFamily(case, overrides)
        cases = [family.changed(point, Source("--vary", Path())) for point in listed]
        keys = list(dict.fromkeys(key for point in listed for key in point))
        inputs = pd.DataFrame([{key: _cell(p[key]) for key in keys if key in p} for p in listed])
        found = solve_in_waves(
            runner, [Solve(Variant(each), reach=Reach.BRISK) for each in cases], _places(inputs)
        )
        results = pd.DataFrame(map(plan_row, cases, found))
        table = pd.concat(
            [inputs, results, pd.Series([f.message for f in found], name="message")], axis=1
        )
        table.insert(0, "point", range(1, len(table) + 1))
        missing = sum(not each.has_plan for each in found)
        notes = [f"{missing} of the {len(found)} points have no plan"] * bool(missing)
        is_grid = isinstance(points, Mapping) and len(keys) <= 2
        x, by = (keys[0], keys[1] if keys[1:] else None) if is_grid else ("point", None)
        shape = "line" if is_grid and pd.api.types.is_numeric_dtype(table[x]) else "scatter"
        charts = [
            chart(column.rpartition(" [")[0], "sweep", shape, x, [column], by)
            for column in results.columns[1:13]
            if results[column].notna().any()
        ]
        origin = runner.origin(family.base)
        return make_study("sweep", origin, {"sweep": table}, charts, notes, status=status_of(found))

    return conduct("sweep", options, study)


def plan_row(case: Case, found: Found) -> dict[str, Any]:
    row = {"status": str(found.status), f"net_benefit [{case.units.currency}]": found.net_benefit}
    return row | (size_columns(case, found.design) if found.has_plan else {})


def _listed(points: Points) -> list[Mapping[str, Any]]:
    if isinstance(points, Mapping):
        for key, values in points.items():
            if not (is_list(values) or isinstance(values, range)) or not len(values):
                _refuse(key, "expected a list of at least one value")
        count = math.prod(map(len, points.values())) if points else 0
    else:
        count = len(points)
    if not 0 < count <= MOST_POINTS:
        _refuse("", f"has {count:,} points; expected from 1 to {MOST_POINTS:,}")
    if isinstance(points, Mapping):
        return [dict(zip(points, row, strict=True)) for row in itertools.product(*points.values())]
    if not all(isinstance(point, Mapping) for point in points):
        _refuse("", "expected a table of keys and values for each point")
    return list(points)


def _cell(value: Any) -> Any:
    if isinstance(value, numbers.Real | str):
        return value
    return json.dumps(
        value, default=lambda part: part.tolist() if hasattr(part, "tolist") else str(part)
    )


def _places(inputs: pd.DataFrame) -> Series:
    """Each key's values by rank from 0 to 1: by size if they are numbers, else as they came."""
    places = np.zeros((len(inputs), max(len(inputs.columns), 1)))
    for axis, key in enumerate(inputs):
        ranks, _ = pd.factorize(inputs[key], sort=pd.api.types.is_numeric_dtype(inputs[key]))
        places[:, axis] = ranks / max(ranks.max(), 1)
    return places


def _refuse(key: str, cause: str) -> NoReturn:
    raise InputError(Problem("sweep", key, cause))
