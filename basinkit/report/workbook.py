"""The summary and the tables as the sheets of one workbook, written by XlsxWriter."""

import io
import math
import numbers
import re
import tempfile
from collections.abc import Collection
from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from basinkit.errors import InputError, Problem
from basinkit.output.formatting import MARK, writable
from basinkit.report.content import Summary, Tables, flattened

# Excel's limits. One more row holds the headings.
_MOST_ROWS = 1_048_575
_MOST_COLUMNS = 16_384
_LONGEST_NAME = 31  # of a sheet, in UTF-16 code units
_RESERVED_NAME = "history"
_LARGEST_EXACT_INTEGER = 2**53  # a cell's number is a double

_LEFT_OUT = ("tables", "files", "charts", "headlines", "series")  # keys of the summary


def workbook(summary: Summary, tables: Tables, file: str = "") -> bytes:
    """The contents of an .xlsx file. An error names it as `file`."""
    for name, table in tables.items():
        if len(table) > _MOST_ROWS or len(table.columns) > _MOST_COLUMNS:
            raise InputError(Problem(f"{name}.csv", "", "is too large for a workbook's sheet"))
    stream = io.BytesIO()
    try:
        # XlsxWriter removes its temporary files only if it succeeds.
        with tempfile.TemporaryDirectory(prefix="basinkit-", ignore_cleanup_errors=True) as scratch:
            # With constant_memory each row goes to disk at once, so rows must come in order.
            options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
            with xlsxwriter.Workbook(stream, options) as book:
                # The author is also stored as the last to modify it, which is the mark's place.
                book.set_properties({"author": MARK})
                _add_sheet(book, "summary", _summary_table(summary), least_width=48)
                for name, table in tables.items():
                    _add_sheet(book, name, table)
    except (OSError, FileCreateError) as error:
        place = tempfile.tempdir or "any temporary folder"
        cause = f"the workbook's temporary files cannot be written in {place}: {error}"
        raise InputError(Problem(file, "", cause)) from error
    return stream.getvalue()


def _summary_table(summary: Summary) -> pd.DataFrame:
    items = [
        (f"{headline['name']} [{headline['unit']}]", headline["value"])
        for headline in summary.get("headlines", ())
    ]
    items += flattened({key: value for key, value in summary.items() if key not in _LEFT_OUT})
    return pd.DataFrame(items, columns=["item", "value"], dtype=object)


def _add_sheet(book: Any, name: str, table: pd.DataFrame, least_width: int = 18) -> None:
    taken = {_RESERVED_NAME, *(sheet.name.lower() for sheet in book.worksheets())}
    sheet = book.add_worksheet(_sheet_name(name, taken))
    sheet.freeze_panes(1, 1)
    bold = book.add_format({"bold": True})
    for column, heading in enumerate(map(str, table.columns)):
        sheet.set_column(column, column, max(len(heading) + 3, least_width))
        sheet.write_string(0, column, writable(heading), bold)
    for row, values in enumerate(table.itertuples(index=False, name=None), 1):
        for column, value in enumerate(values):
            _write_cell(sheet, row, column, value)


def _write_cell(sheet: Any, row: int, column: int, value: Any) -> None:
    """Write by type, since `sheet.write` would make a formula or a link of some text.

    A missing value leaves the cell empty. What a cell's number cannot hold, which is infinity or
    an integer as large as some seeds, is written as text.
    """
    if isinstance(value, float) and math.isfinite(value):
        sheet.write_number(row, column, value)
    elif pd.isna(value) or value == "":
        return
    elif pd.api.types.is_bool(value):
        sheet.write_boolean(row, column, bool(value))
    elif isinstance(value, numbers.Integral) and abs(int(value)) <= _LARGEST_EXACT_INTEGER:
        sheet.write_number(row, column, int(value))
    else:
        sheet.write_string(row, column, writable(str(value)))


def _sheet_name(name: str, taken: Collection[str]) -> str:
    """A name that Excel accepts, and that is not among the lower-case names `taken`."""
    stem = re.sub(r"[\\/*?:\[\]']", "_", writable(name)) or "table"
    candidates = [_shortened(stem, _LONGEST_NAME)]
    candidates += [f"{_shortened(stem, _LONGEST_NAME - 4)} {k}" for k in range(2, len(taken) + 2)]
    return next(candidate for candidate in candidates if candidate.lower() not in taken)


def _shortened(text: str, code_units: int) -> str:
    return text.encode("utf-16-le")[: 2 * code_units].decode("utf-16-le", errors="ignore")
