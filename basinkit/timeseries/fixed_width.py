"""Line up the cells of a table that is separated by spaces.

Such a table cannot mark an empty cell, and its names and dates may hold spaces themselves.
"""

import re

from basinkit.timeseries.cells import CLOCK, YEAR, Kind, are_clock_times, has_bare_clock, kind
from basinkit.timeseries.delimited import SPACED_CELL
from basinkit.timeseries.errors import RecordError
from basinkit.timeseries.grid import Grid, Row
from basinkit.timeseries.keywords import time_role

_LONGEST_STAMP = 5  # 1 Jan 2020 6:00 PM


def align_spaced(
    grid: Grid, header_line: int | None, header: Row, rows: list[Row], lines: list[int]
) -> tuple[Row, list[Row]]:
    """Return the header and the rows, with each cell under its name."""
    if len({len(row) for row in rows}) > 1:
        by_position = _by_position([grid.text[line - 1] for line in lines], rows)
        if by_position:
            rows = by_position
        else:
            _check_short_rows(rows, lines)
    names_a_time = any(map(time_role, header))
    if len(header) == max(map(len, rows)) and names_a_time and _names_parts(header, rows):
        return header, rows
    start, stop = _stamp_cells(rows)
    stamp_is_split = stop > start + 1
    if stamp_is_split:
        rows = [[*row[:start], " ".join(row[start:stop]), *row[stop:]] for row in rows]
    if not header or header_line is None:
        return [], rows
    width = max(map(len, rows))
    text = grid.comments.get(header_line) or grid.text[header_line - 1]
    split_at_wide_gaps = re.split(r"\s{2,}|\t", text.strip())
    for cells in (header, _units_attached(header), split_at_wide_gaps):
        named = list(cells)
        if stamp_is_split and start + 1 < len(named) and time_role(named[start + 1]):
            del named[start + 1]  # "date time" now stands over one cell.
        if len(named) == width:
            return named, rows
    if not names_a_time:
        return [], rows  # A title, not a header.
    if len(header) > width and _ends_before_name(grid, header_line, lines, width):
        return header, rows
    raise RecordError(
        f"line {header_line} has {len(header)} names for {width} columns. Put names that hold "
        "spaces in quotes, write NA in empty cells, or set header_line (0 for none)"
    )


def _names_parts(header: Row, rows: list[Row]) -> bool:
    """Tell whether the header gives the parts of a date, if it has any, a name each."""
    start, stop = _stamp_cells(rows)
    return time_role(header[start]) == "month" or all(map(time_role, header[start:stop]))


def _stamp_cells(rows: list[Row]) -> tuple[int, int]:
    """Return the range of cells that together make the first date and its clock time."""
    row = rows[0]
    for start in range(min(len(row), 10)):
        for stop in range(min(start + _LONGEST_STAMP, len(row) - 1), start, -1):
            cells = row[start:stop]
            joined = " ".join(cells)
            # "2020-01-01 06:00 -5" is a time and a value; "Jan 12" is a month and a value.
            if len(cells) > 1 and cells[-1][:1] in "+-" and CLOCK.fullmatch(cells[-2]):
                continue
            if has_bare_clock(joined) and not _holds_clock_times(rows, start, stop - 1):
                continue
            if kind(joined) == Kind.DATE and re.search(r"\d{4}|\d[-/.]\w+[-/.]\d", joined):
                return start, stop
    return 0, 0


def _holds_clock_times(rows: list[Row], day: int, clock: int) -> bool:
    """Tell "20240131 0630" from a day and its value, and from a station and a year."""
    full = [row for row in rows if len(row) > clock]
    days = [" ".join(row[day:clock]) for row in full]
    times = [row[clock] for row in full]
    station_and_year = len(set(days)) == 1 and all(map(YEAR.fullmatch, times))
    return are_clock_times(days, times) and not station_and_year


def _units_attached(header: Row) -> Row:
    """Join each unit in brackets to the name before it."""
    return re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", " ".join(header))


def _by_position(texts: list[str], rows: list[Row]) -> list[Row] | None:
    """Cut rows at the strips of space that run down the whole table, if there are enough."""
    spans = {found.span() for text in texts for found in SPACED_CELL.finditer(text.expandtabs())}
    fields: list[slice] = []
    for start, stop in sorted(spans):
        if fields and start <= fields[-1].stop:
            fields[-1] = slice(fields[-1].start, max(fields[-1].stop, stop))
        else:
            fields.append(slice(start, stop))
    # With single spaces throughout, cells that line up may do so by chance.
    padded = any("  " in text.expandtabs().rstrip() for text in texts)
    if len(fields) != max(map(len, rows)) or not padded:
        return None
    return [[text.expandtabs()[field].strip(' "') for field in fields] for text in texts]


def _check_short_rows(rows: list[Row], lines: list[int]) -> None:
    """Allow a short row only when it is plain which cells it lacks."""
    counts = [sum(kind(cell) == Kind.NUMBER for cell in row) for row in rows]
    full = max(counts)
    width = max(at + 1 for row in rows for at, cell in enumerate(row) if kind(cell) > Kind.TEXT)
    for row, count, line in zip(rows, counts, lines, strict=True):
        if len(row) < width and 0 < count < full:
            raise RecordError(
                f"line {line} has {len(row)} cells where others have {width}, and spaces do not "
                "show which are empty. Write NA in the empty cells"
            )


def _ends_before_name(grid: Grid, header_line: int, lines: list[int], width: int) -> bool:
    """Tell whether the last names stand over nothing but empty space."""
    starts = [found.start() for found in SPACED_CELL.finditer(grid.text[header_line - 1])]
    texts = [grid.text[line - 1].rstrip() for line in lines]
    aligned = any("  " in text for text in texts)
    return aligned and len(starts) > width and max(map(len, texts)) < starts[width]
