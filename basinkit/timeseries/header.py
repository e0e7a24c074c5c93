"""Find the row that names the columns, and find a column by its name."""

import bisect
import re
from collections.abc import Sequence

from basinkit.timeseries.cells import YEAR_SPAN, Kind, is_value, kind
from basinkit.timeseries.delimited import split_line
from basinkit.timeseries.directives import declared_header, opening_row
from basinkit.timeseries.errors import RecordError, names, quote, unknown
from basinkit.timeseries.grid import Grid, Row
from basinkit.timeseries.keywords import (
    FLAG_WORDS,
    fold,
    is_unit,
    split_unit,
    time_role,
    tokens,
    without_unit,
)
from basinkit.timeseries.options import Layout
from basinkit.timeseries.unit_names import whole_unit

_HEADER_DEPTH = 6
# What stands below a name, besides its unit: a field width such as "14n", a rule, a date format.
_ANNOTATION = re.compile(r"\d+[sdn]|[-=_+:* ]*|[ymd]{1,4}([-/.][ymd]{1,4})+.*|hh:mm.*|units?:?|utc")


def find_header(grid: Grid, first: int, key: int, layout: Layout) -> tuple[int | None, Row]:
    """Return the header's line and cells, given the first row of data and its key column."""
    if layout.header_line is not None:
        return _stated_header(grid, layout.header_line)
    width = max(map(len, grid.rows[first : first + 50]), default=0)
    if first < len(grid.rows) and (declared := declared_header(grid, first, width)):
        return declared
    opening = opening_row(grid)
    above = []  # the candidates, nearest to the data first
    for index in range(first - 1, max(first - 1 - _HEADER_DEPTH, -1), -1):
        row = grid.rows[index]
        if _is_property(row):
            break
        in_preamble = opening is not None and index <= opening < first
        if in_preamble and any(cell.endswith(":") for cell in row[:2]) and index != opening:
            break
        if len(row) >= min(2, width) and index != opening:
            above.append(index)
    named = [index for index in above if not _is_annotation(grid.rows[index], key)]
    if named:
        # Of stacked header rows, the one that names the time column names the others too.
        nearest = grid.rows[named[0]]
        for index in named:
            row = grid.rows[index]
            if key < len(nearest) <= len(row) and time_role(row[key]):
                return grid.lines[index], row
        return grid.lines[named[0]], nearest
    if commented := _commented_header(grid, first, width):
        return commented
    if above:
        return grid.lines[above[-1]], grid.rows[above[-1]]
    return None, []


def check_overflow(
    grid: Grid, header_line: int, header: Row, rows: list[Row], lines: list[int]
) -> None:
    """Refuse rows in which an unquoted separator has split a number in two."""
    width = len(header)
    suspects = [
        line
        for row, line in zip(rows, lines, strict=True)
        if len(row) > width and Kind.NUMBER in map(kind, row[width:])
    ]
    if grid.commas and width > 1 and not suspects:
        suspects = _slid_into_last_column(grid, header_line, header, rows, lines)
    if suspects:
        raise RecordError(
            f"line {suspects[0]} has more cells than the {width} that the header on line "
            f"{header_line} names. Put numbers that hold the separator in quotes; if that line "
            "is not the header, set header_line (0 for none)"
        )


def rows_of_units(grid: Grid, header_line: int | None, first: int, width: int) -> dict[int, Row]:
    """Return, by line, the rows around the header that give each column its own unit."""
    header = bisect.bisect_left(grid.lines, header_line or grid.lines[first])
    found = {}
    for index in range(max(min(header, first) - 2, 0), first):
        row = grid.rows[index]
        line = grid.lines[index]
        if header_line and line > header_line:
            fits = any(is_unit(cell) or whole_unit(cell) for cell in row)
            fits = fits and (len(row) > 1 or width == 1 or grid.separator == " ")
        else:  # Above the header, only a full row is not a title or a property.
            fits = line != header_line and len(row) == width > 2 and grid.separator != " "
            fits = fits and (not row[0] or bool(time_role(row[0])))
        if fits:
            # Spaces leave no empty cell under the dates.
            found[line] = [""] * (width - len(row)) + row if grid.separator == " " else row
    return found


def column_names(header: Row, width: int) -> list[str]:
    return [" ".join(name.split()) for name in header] + [""] * (width - len(header))


def find_column(labels: Sequence[str], wanted: str) -> int:
    """Match a name exactly, or else whatever its case and accents, or else without its unit."""
    for same in (
        lambda label: label == wanted,
        lambda label: label == f"'{wanted}",  # as written to keep a spreadsheet from running it
        lambda label: fold(label) == fold(wanted),
        lambda label: fold(without_unit(label)) == fold(wanted),
        lambda label: fold(split_unit(label)[0]) == fold(wanted),
    ):
        matches = [at for at, label in enumerate(labels) if same(label)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise RecordError(
                f"{quote(wanted)} fits more than one column: {names(labels[at] for at in matches)}"
                ". Give each column a name of its own, and write it in full"
            )
    places = [f"column {at + 1}" for at in range(len(labels))]
    if wanted in places:
        return places.index(wanted)
    raise unknown("column", wanted, labels)


def _slid_into_last_column(
    grid: Grid, header_line: int, header: Row, rows: list[Row], lines: list[int]
) -> list[int]:
    """Find lines with a comma too many, and a number where other lines have a flag or nothing."""
    last = len(header) - 1
    reaching = {
        line: row
        for row, line in zip(rows, lines, strict=True)
        if len(row) > last and kind(row[last]) == Kind.NUMBER
    }
    fewest_commas = min(grid.commas[line - 1] for line in lines)
    usual_commas = max(grid.commas[header_line - 1], fewest_commas)
    only_long_lines_reach = all(grid.commas[line - 1] > usual_commas for line in reaching)
    last_holds_flags = not FLAG_WORDS.isdisjoint(tokens(header[last]))
    every_flag_slid = last_holds_flags and min(map(len, rows)) > len(header)
    if not (only_long_lines_reach or every_flag_slid):
        return []
    # Commas in quotes split nothing.
    return [line for line, row in reaching.items() if not any("," in cell for cell in row)]


def _is_property(row: Row) -> bool:
    """Tell "data,last,2020-12-31" from a header such as "month,1991-2020"."""
    if row[:2] == ["data", "last"]:  # Its date may be a month, which looks like a span of years.
        return True
    return any(kind(cell) == Kind.DATE and not YEAR_SPAN.fullmatch(cell) for cell in row)


def _is_annotation(row: Row, key: int) -> bool:
    """Tell whether a row holds only units, formats or rules, and so names no column."""
    if 2 * sum(bool(re.fullmatch(r"\d+[sdn]", cell)) for cell in row) > max(len(row), 4):
        return True
    if key < len(row) and time_role(row[key]) and not _ANNOTATION.fullmatch(fold(row[key])):
        return False
    return all(is_unit(cell) or _ANNOTATION.fullmatch(fold(cell[:60])) for cell in row)


def _stated_header(grid: Grid, line: int) -> tuple[int | None, Row]:
    if line == 0:
        return None, []
    if line in grid.comments:
        return line, split_line(grid.comments[line], grid.separator or ",")
    if line not in grid.lines:
        raise RecordError(f"header_line is {line}, but that line is empty")
    return line, grid.rows[grid.lines.index(line)]


def _commented_header(grid: Grid, first: int, width: int) -> tuple[int, Row] | None:
    """Return the nearest comment above the data, if it reads as their header."""
    start = grid.lines[min(first, len(grid.lines) - 1)]
    for line in range(start - 1, start - 1 - _HEADER_DEPTH, -1):
        row = split_line(grid.comments.get(line, ""), grid.separator or ",")
        if row and not _is_annotation(row, 0):
            fits = len(row) == width or (grid.separator == " " and time_role(row[0]))
            return (line, row) if fits and not is_value(row[0]) and not _is_property(row) else None
    return None
