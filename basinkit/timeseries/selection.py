"""Choose from a table: the columns that hold series, and the rows that match a label."""

import re
from collections.abc import Mapping

from basinkit.timeseries.cells import Kind, is_gap_word, kind
from basinkit.timeseries.data_rows import Body
from basinkit.timeseries.errors import RecordError, quote, unknown
from basinkit.timeseries.header import find_column
from basinkit.timeseries.keywords import (
    FLAG_WORDS,
    LABEL_WORDS,
    NUMBERING_WORDS,
    fold,
    time_role,
    tokens,
)

_FRACTION = re.compile(r"[.,]0*[1-9]")


def series_columns(body: Body, time_columns: set[int]) -> list[int]:
    """Return the columns that are no times, quality flags or station numbers."""
    first_time = min(time_columns, default=0)
    candidates = [
        at
        for at, (name, cells) in enumerate(zip(body.names, body.columns, strict=True))
        if at not in time_columns and _may_hold_values(name, set(cells))
    ]
    series = [
        at
        for at in candidates
        if not _is_label(body.names[at], body.columns[at], leads=at < first_time)
    ]
    if not series and len(body.names) - len(time_columns) == 1:
        series = candidates  # A lone "elevation" that never changes is still its file's series.
    return series or _spoilt_columns(body, time_columns)


def _spoilt_columns(body: Body, time_columns: set[int]) -> list[int]:
    """Return columns such as "1.5 E", so that reading them names the cell that is at fault."""
    return [
        at
        for at, cells in enumerate(body.columns)
        if at not in time_columns and re.match(r"[<>]?-?\d[\d.,]* ?[^\d.,]+$", cells[0])
    ]


def select_rows(body: Body, where: Mapping[str, str]) -> Body:
    """Keep the rows that have the wanted text in each named column. An exact match comes first."""
    for name, wanted in where.items():
        cells = body.columns[find_column(body.labels, name)]
        distinct = list(dict.fromkeys(cells))
        text = str(wanted)
        if text in distinct:
            matches = {text}
        else:
            matches = {cell for cell in distinct if fold(cell) == fold(text)}
        if not matches:
            raise unknown(f"row whose {name} is", text, distinct[:1000])
        rows = [row for row, cell in enumerate(cells) if cell in matches]
        # Merged cells leave a label on the first row of its group only.
        blank = [row + 1 for row in rows if row + 1 < len(cells) and not cells[row + 1]]
        if text and blank:
            raise RecordError(
                f"line {body.lines[blank[0]]}, column {quote(name)}: the cell is blank, so the "
                f"row may or may not belong to {quote(text)}. Write the name on every row"
            )
        body = body.take(rows)
    return body


def _may_hold_values(name: str, distinct: set[str]) -> bool:
    numbers = [cell for cell in distinct if kind(cell) == Kind.NUMBER]
    if FLAG_WORDS.intersection(tokens(name)):
        return any(map(_FRACTION.search, numbers))  # "flow_qc" may be the checked flow itself.
    # An empty column with a name counts, lest its neighbour be read in its place.
    empty = bool(name) and all(not cell or is_gap_word(cell) for cell in distinct)
    return bool(numbers) or (empty and not time_role(name))


def _is_label(name: str, cells: list[str], leads: bool) -> bool:
    """Tell whether a column of numbers only labels its rows. ``leads`` if it precedes the times."""
    if time_role(name) and all(cell.isdecimal() for cell in cells):
        return time_role(name) != "date"
    words = set(tokens(name))
    if not words:  # Before the dates stands a station's number, or a count of the rows.
        return leads and all(cell.isdecimal() for cell in cells)
    named_like_label = words <= LABEL_WORDS or bool(words & NUMBERING_WORDS)
    return named_like_label and len(set(cells)) == 1
