"""The summary and the tables as the sheets of one workbook."""

import io
import math
import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from basinkit.errors import InputError, Problem
from basinkit.report.content import Summary, Tables, flattened
from basinkit.results.wording import MARK, writable

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_NAME = 1_048_575, 16_384, 31
_LEFT_OUT = ("tables", "files", "charts", "headlines", "series")  # they only describe the files


def workbook(summary: Summary, tables: Tables) -> bytes:
    for name, table in tables.items():
        if len(table) > _MOST_ROWS or len(table.columns) > _MOST_COLUMNS:
            raise InputError(Problem(f"{name}.csv", "", "is too large for a workbook's sheet"))
    book = openpyxl.Workbook(write_only=True)
    # A spreadsheet program replaces the second on saving, and the file is then the user's.
    book.properties.creator, book.properties.lastModifiedBy = "basinkit", MARK
    items = flattened({key: value for key, value in summary.items() if key not in _LEFT_OUT})
    _add_sheet(book, "summary", ("item", "value"), items, least_width=48)
    for name, table in tables.items():
        _add_sheet(book, name, list(map(str, table.columns)), table.itertuples(index=False))
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _add_sheet(
    book: Any,
    name: str,
    headings: Sequence[str],
    rows: Iterable[Sequence[Any]],
    least_width: int = 18,
) -> None:
    sheet = book.create_sheet(_sheet_name(name, [taken.lower() for taken in book.sheetnames]))
    sheet.freeze_panes = "B2"
    cells = [_cell(sheet, heading) for heading in headings]
    for index, (heading, cell) in enumerate(zip(headings, cells, strict=True), 1):
        sheet.column_dimensions[get_column_letter(index)].width = max(len(heading) + 3, least_width)
        cell.font = Font(bold=True)
    sheet.append(cells)
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, float) and math.isfinite(value):
        return value
    if pd.isna(value) or value == "":
        return None
    if not isinstance(value, str | float):
        return value
    cell = WriteOnlyCell(sheet, writable(str(value)))
    cell.data_type = "s"  # or a name that begins with = would be a formula
    return cell


def _sheet_name(name: str, taken: Collection[str]) -> str:
    stem = re.sub(r"[\\/*?:\[\]']", "_", writable(name))[:_LONGEST_NAME] or "table"
    numbered = (f"{stem[: _LONGEST_NAME - 4]} {k}" for k in range(2, len(taken) + 2))
    return next(option for option in (stem, *numbered) if option.lower() not in taken)
