"""Read one sheet of an xlsx workbook as rows of cells."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterable
from typing import Any

from basinkit.timeseries.cells import StoredNumber
from basinkit.timeseries.errors import RecordError, names, unknown
from basinkit.timeseries.grid import Grid, check_size, plain, trimmed
from basinkit.timeseries.keywords import fold

MAX_UNPACKED_BYTES = 300_000_000
_ZIP_MARK = b"PK\x03\x04"


def is_workbook(content: bytes) -> bool:
    return content.startswith(_ZIP_MARK)


def read_sheet(content: bytes, sheet: str | None) -> Grid:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and extensions, not values.
            return _read(content, sheet)
    except RecordError:
        raise
    except Exception as error:  # A damaged archive fails in zipfile, zlib, XML or openpyxl.
        raise RecordError(f"this is not a readable xlsx workbook ({error})") from error


def _read(content: bytes, wanted: str | None) -> Grid:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise RecordError(
                f"the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB"
            )
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    try:
        if wanted is None:
            return _only_table(book.worksheets)
        for sheet in book.worksheets:
            if fold(sheet.title) == fold(wanted):
                return _grid(sheet)
        raise unknown("sheet", wanted, [sheet.title for sheet in book.worksheets])
    finally:
        book.close()


def _only_table(sheets: Iterable[Any]) -> Grid:
    """Pass over hidden sheets and sheets of notes, but never choose between two tables."""
    tables: list[Grid] = []
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    for sheet in visible:
        grid = _grid(sheet)
        if len(visible) == 1 or _rows_with_figures(grid) > 1:
            tables.append(grid)
        if len(tables) > 1:
            break
    if len(tables) != 1:
        titles = names(sheet.title for sheet in visible)
        raise RecordError(f"the workbook has the sheets {titles}; choose one with the key sheet")
    return tables[0]


def _rows_with_figures(grid: Grid) -> int:
    return sum(any(map(_is_figure, row)) for row in grid.rows)


def _is_figure(cell: str) -> bool:
    return cell.lstrip("-")[:1].isdecimal()


def _grid(sheet: Any) -> Grid:
    sheet.reset_dimensions()  # Some programs declare a wrong size, which would cut rows off.
    rows = []
    lines = []
    comments = {}
    cells = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells += len(values)
        check_size(rows=line, cells=cells)
        texts = [_text(value) for value in values]
        row = texts[: len(trimmed(texts))]  # Trimming itself would lose the type StoredNumber.
        if row and row[0].startswith("# "):
            comments[line] = row[0][2:]
        elif row:
            rows.append(row)
            lines.append(line)
    return Grid(rows, lines, comments, sheet=sheet.title)


def _text(value: object) -> str:
    if value is None:
        return ""
    if type(value) in (int, float):
        return StoredNumber(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.datetime):
        rounded = value + datetime.timedelta(milliseconds=500)  # Sheets store fractions of days.
        return rounded.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return plain(str(value)).strip()
