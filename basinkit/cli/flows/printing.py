"""What the flow verbs print."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from basinkit.cli.flows.writing import flat
from basinkit.cli.terminal import figure, say, show_table
from basinkit.timeseries.errors import some

_MOST_ROWS = 80
_ROWS_AT_EACH_END = 5


def show_frame(table: pd.DataFrame, option: str) -> None:
    """Print a table. Of a long one, print the ends and name the `option` that writes it all."""
    if table.empty:
        return
    long = len(table) > _MOST_ROWS
    if long:
        shown = flat(pd.concat([table.head(_ROWS_AT_EACH_END), table.tail(_ROWS_AT_EACH_END)]))
    else:
        shown = flat(table)
    rows = [[_cell(value) for value in row] for row in shown.itertuples(index=False)]
    if long:
        rows.insert(_ROWS_AT_EACH_END, ["..."] * shown.shape[1])
    numeric = [at for at, dtype in enumerate(shown.dtypes) if dtype.kind in "if"] or [0]
    headings = [str(name) for name in shown.columns]
    show_table(headings, rows, range(numeric[0], numeric[-1] + 1))
    if long:
        say(f"{len(table):,} rows; {option} writes them all.")


def show_description(summary: Mapping[str, Any]) -> None:
    """Print what `Table.describe` found, leaving out whatever does not apply to the file."""
    header = summary["header_line"]
    separator = summary["separator"]
    wide = summary["wide"]
    period = summary["period"]
    if not period and not summary["problem"]:
        period = "no dates"
    facts = {
        "Sheet": summary["sheet"],
        "Encoding": summary["encoding"],
        "Separator": repr(separator) if separator else None,
        "Header": f"line {header}" if header else "none",
        "Rows": f"{summary['rows']:,}, on lines {summary['first_line']} to {summary['last_line']}",
        "Columns": ", ".join(summary["columns"]),
        "Layout": "one series, spread over the columns" if wide else None,
        "Time from": None if wide else ", ".join(summary["time_columns"] or []),
        "Period": period,
        "Step": summary["step"],
    }
    for label, fact in facts.items():
        if fact:
            say(f"{label}: {fact}")
    keys = ("column", "count", "missing", "mean", "min", "max", "decimal")
    rows = [[_cell(series[key]) for key in keys] for series in summary["series"]]
    if rows:
        headings = ("Series", "Values", "Missing", "Mean", "Least", "Greatest", "Decimal mark")
        show_table(headings, rows, range(1, 6))
    for series in summary["series"]:
        if "unit" in series:
            say(f"Unit of {series['column']}: {series['unit']}")
    for series in summary["series"]:
        if series["gaps"]:
            say()
            say(f"Gaps in {series['column']}: {some(series['gaps'], 20)}")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if 0 < abs(value) < 1e-3 else figure(value)
    if type(value) is int:
        return f"{value:,}"
    return "-" if value is None else str(value)
