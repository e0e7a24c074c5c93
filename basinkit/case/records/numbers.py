"""Turn cells into numbers: decimal marks, thousands separators and gap markers."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from basinkit.case.records.body import Body
from basinkit.case.records.cells import GROUP_MARKS, NUMBER, Kind, StoredNumber, kind, shape
from basinkit.case.records.errors import RecordError, quote
from basinkit.case.records.layout import Layout
from basinkit.case.records.record import Floats, Mask
from basinkit.case.records.words import NEAR_ZERO_WORDS, fold, time_role

_TO_PLAIN = {
    decimal: str.maketrans(f"{decimal}\u2212\u2013", ".--", group + GROUP_MARKS)
    for decimal, group in (".,", ",.")
}
_NINES = [
    float("9" * whole + "." + "9" * fraction) for whole in range(2, 10) for fraction in range(4)
]
_FILL_VALUE = 1e20  # Gridded data sets mark gaps with 1e20 or 9.97e36.
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")


def read_numbers(body: Body, column: int, layout: Layout, separator: str | None) -> Floats:
    """Return a column's values, with NaN for its gaps."""
    cells = body.columns[column]
    decimal = decimal_mark(body, column, layout, separator)
    markers = {fold(str(marker)) for marker in layout.missing or ()}
    # A workbook's number and a text that looks the same may differ, so they are not pooled.
    known: dict[str, float] = {}
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        if type(cell) is StoredNumber:
            values[row] = float(cell)
            continue
        value = known.get(cell)
        if value is None:
            value = np.nan if markers and fold(cell) in markers else _number(cell, decimal)
            if value is None:
                raise RecordError(f"{_place(body, column, row)} {_fault(cell, decimal)}")
            known[cell] = value
        values[row] = value
    values[gap_numbers(values, layout)] = np.nan
    if layout.missing is None and (suspect := _suspect_marker(values)) is not None:
        raise RecordError(
            f"{_place(body, column, suspect)} looks like a gap marker. Set missing = "
            f"{values[suspect]:.12g} if it is one, or missing = [] if it is a value"
        )
    return values


def gap_numbers(values: Floats, layout: Layout) -> Mask:
    """Mark the numbers that stand for gaps, such as -999."""
    stated = [
        _number(marker, ".") if isinstance(marker, str) else marker
        for marker in layout.missing or ()
    ]
    gaps: Mask = np.isin(values, [marker for marker in stated if marker is not None])
    gaps |= np.abs(values) >= _FILL_VALUE
    if layout.missing != ():
        nines = np.isin(-values, _NINES)
        # Among other negative values, -99 is likely to be one of them.
        signed = np.any((values < 0) & ~nines & ~gaps)
        gaps |= nines & (values <= -999) if signed else nines
    return gaps


def decimal_mark(body: Body, column: int, layout: Layout, separator: str | None) -> str:
    """Decide from the whole column, then from the other columns, which mark is the decimal."""
    if layout.decimal:
        return layout.decimal
    cells = body.columns[column]
    proven, doubtful = _evidence(cells)
    if len(proven) == 2:
        point, comma = (_first_like(cells, proven[mark]) for mark in ".,")
        raise RecordError(
            f"{_place(body, column, comma)} and {quote(cells[point])} on line {body.lines[point]} "
            "use different decimal marks"
        )
    if proven or not doubtful:
        return next(iter(proven), ".")
    others = (at for at, name in enumerate(body.names) if at != column and not time_role(name))
    elsewhere = {mark for at in others for mark in _evidence(body.columns[at])[0]}
    if len(elsewhere) == 1:
        return elsewhere.pop()
    if not elsewhere and not any("," in form for form in doubtful) and _is_point(cells, separator):
        return "."
    row = _first_like(cells, *doubtful)
    point, comma = (_number(cells[row], mark) for mark in ".,")  # type: ignore[assignment]
    raise RecordError(
        f"{_place(body, column, row)} may be {point:g} or {comma:g}. "
        'Set decimal = "." for the first, or decimal = "," for the second'
    )


def _is_point(cells: Sequence[str], separator: str | None) -> bool:
    """Tell whether 1.234 can be taken at face value in a file that proves nothing."""
    if separator in (",", ";"):
        return separator == ","
    # Points that group thousands leave smaller numbers bare, as in 987 and 1.234.
    return not any(cell.isdecimal() and len(cell) == 3 for cell in cells)


def _evidence(cells: Iterable[str]) -> tuple[dict[str, str], list[str]]:
    """Return a shape that proves each decimal mark, and the shapes that could have either."""
    proven: dict[str, str] = {}
    doubtful = []
    for form in sorted({shape(cell) for cell in cells if type(cell) is not StoredNumber}):
        if ("." in form or "," in form) and kind(form) == Kind.NUMBER:
            fits = [mark for mark, pattern in NUMBER.items() if pattern.fullmatch(form)]
            if len(fits) == 1:
                proven[fits[0]] = form
            else:
                doubtful.append(form)
    return proven, doubtful


def _first_like(cells: Sequence[str], *forms: str) -> int:
    return next(row for row, cell in enumerate(cells) if shape(cell) in forms)


def _number(cell: str, decimal: str) -> float | None:
    """Return a cell's value, NaN for a blank or a word, and None for anything else."""
    if kind(cell) == Kind.NUMBER and NUMBER[decimal].fullmatch(cell):
        return float(cell.translate(_TO_PLAIN[decimal]))
    if _SPREADSHEET_ERROR.fullmatch(cell):
        return np.nan
    return None if re.search(r"\d", cell) or fold(cell) in NEAR_ZERO_WORDS else np.nan


def _fault(cell: str, decimal: str) -> str:
    if kind(cell) == Kind.NUMBER:
        return f'is not a number with decimal = "{decimal}"'
    return "is not a number. Write a number there, or list it under missing if it marks a gap"


def _suspect_marker(values: Floats) -> int | None:
    """Find a run of nines, such as 9999, that stands far above every other value."""
    nines = np.isin(values, _NINES) & (values >= 999)
    others = np.abs(values[~nines & ~np.isnan(values)])
    far_above = np.flatnonzero(nines & (values > 5 * others.max())) if others.size else []
    return int(far_above[0]) if len(far_above) else None


def _place(body: Body, column: int, row: int) -> str:
    cell = quote(body.columns[column][row])
    return f"line {body.lines[row]}, column {quote(body.label(column))}: {cell}"
