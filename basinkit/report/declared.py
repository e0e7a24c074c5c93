"""The charts that a summary declares, as a study's does."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from basinkit.report.axes import Axis, counting_axis, date_axis, days, value_axis
from basinkit.report.canvas import COLOURS
from basinkit.report.content import Drawing, Summary, Tables, cell
from basinkit.report.panels import Panel, Trace, draw_bars, draw_panels
from basinkit.report.plot import Plot
from basinkit.results.wording import split_heading

_KINDS: Mapping[str, Any] = {"line": "marked line", "scatter": "points", "bar": "columns"}
_MOST_NAMED = 3 * len(COLOURS)  # each colour in three kinds of line
_ISO_DATE = r"\d{4}-(0\d|1[0-2])(-\d\d)?([T ]\d\d:\d\d(:\d\d)?)?"


def declared_charts(summary: Summary, tables: Tables) -> list[Drawing]:
    drawings: dict[str, Drawing] = {}
    for chart in summary.get("charts", ()):
        if len(table := tables[chart["table"]]) and chart["y"]:
            name = file_name(chart["title"], drawings)
            drawings[name] = Drawing(name, _draw(chart, table))
    return list(drawings.values())


def file_name(title: str, taken: Any) -> str:
    """A name that any file system takes, and that is not yet taken."""
    stem = "-".join(re.findall(r"[a-z0-9]+", title.lower()))[:60].strip("-") or "chart"
    names = [stem, *(f"{stem}-{k}" for k in range(2, len(taken) + 2))]
    return next(name for name in names if name not in taken)


def _draw(chart: Mapping[str, Any], table: pd.DataFrame) -> Plot:
    title, x, by = chart["title"], chart["x"], chart.get("by")
    data = table[list(dict.fromkeys([x, *[by] * bool(by), *chart["y"]]))].reset_index(drop=True)
    scale = None if chart["kind"] == "bar" else _x_scale(data[x], x)
    if scale is None:
        # A name that comes twice gets two rows, so that no bar hides another.
        names = data[x].map(lambda value: cell(value, x))
        repeat = names.groupby([names, data[by]] if by else names, dropna=False).cumcount()
        places, rows = pd.MultiIndex.from_arrays([names, repeat]).factorize()
        groups = dict(
            _traces(chart, data, places, "columns" if chart["kind"] == "bar" else "points")
        )
        return Plot(title, draw_bars(title, [row[0] for row in rows], groups, x), data)
    axis, places = scale
    panels = [
        Panel(axis, heading, traces, from_zero=False)
        for heading, traces in _traces(chart, data, places, _KINDS[chart["kind"]])
    ]
    return Plot(title, draw_panels(title, panels, height=260 if len(panels) == 1 else 200), data)


def _x_scale(column: "pd.Series[Any]", heading: str) -> tuple[Axis, Any] | None:
    """The axis and each row's place on it, or None for names."""
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
        values = column.to_numpy(dtype=float, na_value=np.nan)
        if (np.abs(values) < 1e4).all() and (values == values.round()).all():
            return counting_axis(heading, values.min() - 0.5, values.max() + 0.5), values
        return value_axis(heading, values, from_zero=False, intervals=8), values
    if column.astype(str).str.fullmatch(_ISO_DATE).all():
        values = days(column.astype(str).tolist())
        return date_axis(values.min(), values.max()), values
    return None


def _traces(
    chart: Mapping[str, Any], data: pd.DataFrame, places: Any, kind: Any
) -> Iterator[tuple[str, list[Trace]]]:
    """A heading and its traces for each unit, since two units cannot share an axis."""
    by, several = chart.get("by"), len(chart["y"]) > 1
    members = data[by].map(lambda value: cell(value, by)) if by else pd.Series("", data.index)
    groups = list(members.unique())
    prefix = f"{by} " if by and pd.api.types.is_numeric_dtype(data[by]) else ""
    by_unit: dict[str, list[str]] = {}
    for heading in chart["y"]:
        by_unit.setdefault(split_heading(heading)[1], []).append(heading)
    styles: dict[str, int] = {}
    for unit, headings in by_unit.items():
        traces = []
        for heading in headings:
            values = data[heading].to_numpy(dtype=float, na_value=np.nan)
            name = split_heading(heading)[0] if several and (len(headings) > 1 or not by) else ""
            for group in groups:
                rows = np.flatnonzero(members == group)
                rows = rows[np.argsort(places[rows], kind="stable")]
                named = bool(by) and len(groups) <= _MOST_NAMED
                label = ", ".join(filter(None, [name, (prefix + group) * named]))
                dash, colour = divmod(styles.setdefault(label, len(styles)), len(COLOURS))
                traces.append(
                    Trace(kind, places[rows], values[rows], COLOURS[colour], label, dash=dash)
                )
        yield headings[0] if len(headings) == 1 else f"Value [{unit or '-'}]", traces
