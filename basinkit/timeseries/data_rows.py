"""Find the rows of data among titles, headers, notes and totals."""

import bisect
import math
import re
from collections import Counter

import attrs

from basinkit.timeseries.cells import Kind, is_gap_word, is_packed_day, is_value, kind
from basinkit.timeseries.directives import opening_row
from basinkit.timeseries.errors import RecordError, quote
from basinkit.timeseries.fixed_width import align_spaced
from basinkit.timeseries.grid import Grid, Row, check_size
from basinkit.timeseries.header import check_overflow, column_names, find_header, rows_of_units
from basinkit.timeseries.keywords import (
    SUMMARY_WORDS,
    TOTAL_WORDS,
    time_role,
    tokens,
)
from basinkit.timeseries.options import Layout

# The column and the kind of each value in a row.
_Signature = tuple[tuple[int, Kind], ...]
# Text that starts like a number, or a short word before one, as in "<0.1" and "about 1.5".
_MISTYPED_VALUE = re.compile(r"[-+<>~]?\d|[^\W\d]{1,8}\.? \d+[.,]\d+$")
_NOTE = re.compile(r"(?:sources?|notes?|remarks?|quelle|fuente|fonte|nota) ?:", re.IGNORECASE)


@attrs.frozen
class Body:
    """The data of a table, by column.

    Attributes:
        names: Each column's name; empty where it has none.
        lines: The line of each row.
        skipped: The text of the rows that are neither data nor the header, by line. Two spaces
            stand for a separator.
        units: The rows beside the header that give units, by column.
        origin: For a wide table that is unfolded, one of the columns that held its values.
    """

    names: list[str]
    columns: list[list[str]]
    lines: list[int]
    header_line: int | None = None
    skipped: dict[int, str] = attrs.field(factory=dict)
    units: list[Row] = attrs.field(factory=list)
    origin: int = 0

    def label(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    @property
    def labels(self) -> list[str]:
        return [self.label(column) for column in range(len(self.names))]

    def take(self, rows: list[int]) -> "Body":
        columns = [[column[row] for row in rows] for column in self.columns]
        return attrs.evolve(self, columns=columns, lines=[self.lines[row] for row in rows])


@attrs.frozen
class _Pattern:
    """Where a typical row of data has its values. The key is its date, or its first value.

    A key is ``packed`` if it is a number such as 20240131.
    """

    signature: _Signature
    key: int
    key_kind: Kind
    packed: bool = False

    @property
    def other_columns(self) -> list[int]:
        """The columns that hold values, apart from the key."""
        return [column for column, _ in self.signature if column != self.key]

    def has_key(self, row: Row) -> bool:
        if self.key >= len(row):
            return False
        return is_packed_day(row[self.key]) if self.packed else kind(row[self.key]) == self.key_kind

    def is_damaged(self, row: Row) -> bool:
        """Tell a row of data whose key is blank or mistyped from a line of prose."""
        key = row[self.key] if self.key < len(row) else ""
        others = self.other_columns
        # A row of gap words is data, unless it may be a rule of dashes, stars or dots.
        if all(map(is_gap_word, row)) and len(row) > self.key and key[:1] not in "-*.":
            return True
        if not others:  # With no other value to go by, the key alone must look like data.
            return bool(key) and (is_gap_word(key) or bool(_MISTYPED_VALUE.match(key)))
        if self.key_kind == Kind.DATE and not _MISTYPED_VALUE.match(key):
            # Before the date may stand a row's number, which a closing note has too.
            others = [column for column in others if column > self.key] or others
        if not any(is_value(row[column]) for column in others if column < len(row)):
            return False
        return not key or is_gap_word(key) or bool(_MISTYPED_VALUE.match(key))

    def continues(self, row: Row) -> bool:
        """Tell whether a row below a table of plain numbers differs only by a word for its key."""
        others = self.other_columns
        filled = all(column < len(row) and is_value(row[column]) for column in others)
        plain = self.key_kind == Kind.NUMBER and not self.packed
        return plain and bool(others) and filled and not _NOTE.match(row[0])

    def is_heading(self, row: Row) -> bool:
        if self.has_key(row) or self.is_damaged(row) or _is_summary(row):
            return False
        filled_cells = sum(map(bool, row))
        return filled_cells >= min(2, len(self.signature))


def find_body(grid: Grid, layout: Layout) -> Body:
    """Pick out the header and the rows of data, and arrange the cells by column."""
    pattern, first, last = _data_extent(grid, layout)
    header_line, header = find_header(grid, first, pattern.key, layout)
    kept = _data_rows(grid, pattern, range(first, last + 1), header)
    if not kept:
        raise RecordError("the file has no rows of numbers")
    rows = [grid.rows[index] for index in kept]
    lines = [grid.lines[index] for index in kept]
    if grid.separator == " ":
        header, rows = align_spaced(grid, header_line, header, rows, lines)
    if header and header_line:
        check_overflow(grid, header_line, header, rows, lines)
    width = max(len(header), *map(len, rows), 0)
    check_size(columns=width, cells=width * len(rows))
    columns = [[row[at] if at < len(row) else "" for row in rows] for at in range(width)]
    units = rows_of_units(grid, header_line, kept[0], width)
    used = {*lines, header_line if header else None, *units}
    joint = " " if grid.separator == " " else "  "
    skipped = {
        line: joint.join(row).strip()
        for line, row in zip(grid.lines, grid.rows, strict=True)
        if line not in used
    }
    comments = {line: text for line, text in grid.comments.items() if line not in units}
    names = column_names(header, width)
    return Body(names, columns, lines, header_line, skipped | comments, list(units.values()))


def _data_extent(grid: Grid, layout: Layout) -> tuple[_Pattern, int, int]:
    """Return the pattern of a row of data, and the indices of the first and the last such row."""
    rows = grid.rows[: bisect.bisect_right(grid.lines, layout.last_line or math.inf)]
    top = bisect.bisect_right(grid.lines, layout.lines_above)
    opening = None if top else opening_row(grid)
    if opening is not None and _opens_data(rows, opening):
        top = opening + 1
    pattern, first, last = _typical_rows(rows, top)
    first = _extend(rows, pattern, first, range(first - 1, top - 1, -1))
    last = _extend(rows, pattern, last, range(last + 1, len(rows)))
    last = _without_totals(rows, pattern, first, last)
    blank_key_on_top = pattern.key < len(rows[0]) and not rows[0][pattern.key]
    if first == 0 and layout.header_line is None and blank_key_on_top:
        first = 1  # A header of numbers, with no name above the dates.
    return pattern, first, last


def _opens_data(rows: list[Row], opening: int) -> bool:
    """Tell a line such as "Values:" above the data from one above a legend at their foot."""
    above = [row for row in rows[:opening] if _signature(row)]
    below = [row for row in rows[opening + 1 : 2 * opening + 10] if _signature(row)]
    dated = sum(kind(row[0]) == Kind.DATE or is_packed_day(row[0]) for row in below)
    return len(below) > len(above) or 1 < dated == len(below)


def _signature(row: Row) -> _Signature:
    return tuple([(at, found) for at, found in enumerate(map(kind, row)) if found > Kind.TEXT])


def _names_months(signature: _Signature) -> bool:
    """Tell whether a row holds several month names, as the header of a wide table does."""
    # The length is tested first for speed, as this runs on every row.
    return len(signature) >= 3 and sum(found == Kind.MONTH for _, found in signature) >= 3


def _typical_rows(rows: list[Row], top: int) -> tuple[_Pattern, int, int]:
    """Return the pattern that accounts for the most values, and its first and last row."""
    counts: Counter[_Signature] = Counter()
    first: dict[_Signature, int] = {}
    last: dict[_Signature, int] = {}
    for index in range(top, len(rows)):
        signature = _signature(rows[index])
        if signature and not _names_months(signature):
            counts[signature] += 1
            first.setdefault(signature, index)
            last[signature] = index
    if not counts:
        raise RecordError("the file has no rows of numbers" if rows else "the file is empty")

    def weight(signature: _Signature) -> tuple[int, int]:
        """Count the values, with one more for a dated row. Of equals, the later table wins."""
        dated = any(found == Kind.DATE for _, found in signature)
        per_row = len(signature) + 1 if dated else len(signature)
        return counts[signature] * per_row, last[signature]

    typical = max(counts, key=weight)
    dates = [(column, found) for column, found in typical if found == Kind.DATE]
    key, key_kind = dates[0] if dates else typical[0]
    sample = rows[first[typical] : last[typical] + 1][:200]
    packed_rows = sum(key < len(row) and is_packed_day(row[key]) for row in sample)
    packed = key_kind == Kind.NUMBER and 2 * packed_rows > len(sample) > 1
    return _Pattern(typical, key, key_kind, packed), first[typical], last[typical]


def _extend(rows: list[Row], pattern: _Pattern, edge: int, outward: range) -> int:
    """Move an edge of the data outward over rows with gaps, up to the next heading."""
    downward = outward.step > 0
    # A heading from above the data that comes again below starts a new page, not a new table.
    page_headings = {tuple(row) for row in rows[: min(edge, 200)]} if downward else set()
    for index in outward:
        row = rows[index]
        adjacent = abs(index - edge) == 1
        if pattern.has_key(row):
            if adjacent or len(row) > 1:
                edge = index
        elif _is_summary(row):
            continue
        elif adjacent and (
            pattern.is_damaged(row)
            or (_same_label(row, rows[edge], pattern) and not _is_closing_note(row, pattern))
            or (downward and pattern.continues(row))
        ):
            edge = index
        elif pattern.is_heading(row) and tuple(row) not in page_headings:
            break
    return edge


def _same_label(row: Row, neighbour: Row, pattern: _Pattern) -> bool:
    """Tell whether two rows start with the same label, such as a station's name."""
    return pattern.key > 0 and row[0] != "" and row[0] == neighbour[0]


def _is_closing_note(row: Row, pattern: _Pattern) -> bool:
    """Tell whether a row of a dated table has nothing but words from its date on."""
    rest = " ".join(row[pattern.key :])
    return pattern.key_kind == Kind.DATE and not re.search(r"\d", rest)


def _is_summary(row: Row, required: frozenset[str] = SUMMARY_WORDS) -> bool:
    """Tell whether a row has values under a label like "Annual mean", with a ``required`` word."""
    label = next(cell for cell in row if cell)
    if kind(label) != Kind.TEXT:
        return False
    words = tokens(label[:60])
    known = all(word in SUMMARY_WORDS or word.isdecimal() or time_role(word) for word in words)
    return known and not required.isdisjoint(words) and any(map(is_value, row))


def _without_totals(rows: list[Row], pattern: _Pattern, first: int, last: int) -> int:
    """Cut a closing block of statistics. Rows called "min" and "max" alone may well be data."""
    if pattern.key_kind == Kind.DATE:
        return last
    labels = set()
    cut = last
    while cut > first and _is_summary(rows[cut]) and rows[cut][0] not in labels:
        labels.add(rows[cut][0])
        cut -= 1
    totalled = any(_is_summary(row, TOTAL_WORDS) for row in rows[cut + 1 : last + 1])
    label_above = rows[cut][0]
    labels_repeat = label_above != "" and label_above in labels
    return cut if totalled and not labels_repeat else last


def _data_rows(grid: Grid, pattern: _Pattern, indices: range, header: Row) -> list[int]:
    """Return the indices that hold data, passing over repeated headings, captions and totals."""
    kept = []
    page_headings = {tuple(row) for row in grid.rows[: indices.start]}
    last_value_column, _ = pattern.signature[-1]
    width = len(header) or last_value_column + 1
    for index in indices:
        row = grid.rows[index]
        if pattern.has_key(row):
            kept.append(index)
        elif tuple(row) in page_headings or _is_summary(row) or _is_caption(row):
            continue
        elif (
            width == 1
            or any(map(is_value, row))
            or pattern.is_damaged(row)
            or _same_label(row, grid.rows[index - 1], pattern)
        ):
            kept.append(index)  # Reading its cells will name the fault, if there is one.
        elif len(row) >= width and all(row) and not any(map(is_gap_word, row)):
            raise RecordError(
                f"line {grid.lines[index]}: {quote(' '.join(row))} is not a row of the table "
                "above it. Keep one table in a file, or choose one with first_line and last_line"
            )
        elif pattern.key > 0 and pattern.key_kind == Kind.NUMBER:
            kept.append(index)  # A label with no values.
    return kept


def _is_caption(row: Row) -> bool:
    """Tell whether a row is like "Year, 2020", the title of a block."""
    return len(row) <= 3 and time_role(" ".join(row[:-1])) in ("year", "water year")
