"""Printing text, tables and numbers."""

import math
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from basinkit.cli.common import printable
from basinkit.output.formatting import number

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 40
_MOST_COLUMNS = 8
# A table is transposed if it has no more rows than this, and at least so many columns.
_FEW_ROWS = 4
_MANY_COLUMNS = 7


def say(text: str = "", style: str = "") -> None:
    _console().print(Text(printable(text), style), soft_wrap=True)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str]], numbers: range) -> None:
    """`numbers` gives the columns to align on the right."""
    table = Table(box=box.SIMPLE_HEAD, show_header=any(headings), show_edge=False, pad_edge=False)
    for index, heading in enumerate(headings):
        justify: Any = "right" if index in numbers else "left"
        table.add_column(Text(printable(heading)), justify=justify, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    say()
    _console().print(table)


def show_notes(notes: Sequence[str]) -> None:
    if notes:
        say()
    for note in notes:
        say(f"note: {note}", "yellow")


def figure(value: float, digits: int = 5) -> str:
    """A number for the terminal, where a solver's noise shows as zero."""
    return number(round(value, 9), digits) or "-"


def show_result(name: str, table: "pd.DataFrame") -> None:
    """Print one of the result files. A short and wide one is transposed, so that it fits."""
    columns = _filled_columns(table)
    if not columns:
        return
    if len(table) <= _FEW_ROWS and len(columns) >= _MANY_COLUMNS:
        rows = [[heading, *cells] for heading, cells in columns.items()]
        # The first column tells the rows apart, if there are several.
        headings = rows.pop(0) if len(table) > 1 else ["", ""]
        show_table(headings, rows, range(1, len(table) + 1))
        return
    headings = list(columns)[:_MOST_COLUMNS]
    shown_rows = range(min(len(table), _MOST_ROWS))
    rows = [[columns[heading][row] for heading in headings] for row in shown_rows]
    show_table(headings, rows, range(1, len(headings)))
    if len(table) > _MOST_ROWS or len(columns) > _MOST_COLUMNS:
        say(f"There is more in {name}.csv.")


def _filled_columns(table: "pd.DataFrame") -> dict[str, list[str]]:
    """By heading, the text of each column that is not all empty."""
    columns = {}
    for label, values in table.to_dict("list").items():
        heading = str(label)
        if "." not in heading:  # a dotted key is shown as it must be typed
            heading = heading.replace("_", " ")
        cells = [_cell(value) for value in values]
        if any(cells):
            columns[heading] = cells
    return columns


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if math.isnan(value) else figure(value)
    return "" if value is None else str(value)


def _console() -> Console:
    # A log has no width, and a name folded over two lines cannot be searched for.
    return Console(highlight=False, width=None if sys.stdout.isatty() else 160)
