"""Turn cells into numbers: decimal marks, thousands separators and gap markers."""

import functools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from basinkit._util.arrays import Floats, Mask
from basinkit.timeseries.cells import GROUP_MARKS, NUMBER, Kind, StoredNumber, kind, shape
from basinkit.timeseries.data_rows import Body
from basinkit.timeseries.directives import gap_markers
from basinkit.timeseries.errors import RecordError, quote
from basinkit.timeseries.keywords import NEAR_ZERO_WORDS, fold, time_role
from basinkit.timeseries.options import Layout

# For each decimal mark: make it a point, make dashes minus signs, and drop the group marks.
_TO_PLAIN = {
    ".": str.maketrans("\u2212\u2013", "--", "," + GROUP_MARKS),
    ",": str.maketrans(",\u2212\u2013", ".--", "." + GROUP_MARKS),
}
# The usual gap markers, apart from their sign: 99, 99.9, 999 and so on.
_NINES = [
    float("9" * whole + "." + "9" * fraction) for whole in range(2, 10) for fraction in range(4)
]
_FILL_VALUE = 1e20  # Gridded data sets mark gaps with 1e20 or 9.97e36.
_MARKER_WITH_DECIMALS = re.compile(r"-999([.,])(?:000|999|900)")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")


class _Evidence(NamedTuple):
    """What the cells of a column show about its decimal mark.

    Attributes:
        proven: For each mark, the shape of a cell that is a number only with that mark.
        doubtful: The shapes that are numbers with either mark, such as 1,111.
    """

    proven: dict[str, str]
    doubtful: list[str]


@attrs.frozen(eq=False)
class NumberReader:
    """Reads the columns of one table, each of which may shed light on another's decimal mark."""

    body: Body
    layout: Layout
    separator: str | None
    _evidence: dict[int, _Evidence] = attrs.field(factory=dict, init=False)

    def read(self, column: int, part: Body | None = None) -> Floats:
        """Return a column's values, with NaN for its gaps. ``part`` is a selection of rows."""
        body = part or self.body
        layout = self.layout
        decimal = self.decimal_mark(column)
        markers = {fold(str(marker)) for marker in layout.missing or ()}

        @functools.cache
        def from_text(cell: str) -> float | None:
            return np.nan if markers and fold(cell) in markers else _number(cell, decimal)

        cells = body.columns[column]
        read = [float(cell) if type(cell) is StoredNumber else from_text(cell) for cell in cells]
        if None in read:
            row = read.index(None)
            fault = _fault(cells[row], decimal)
            raise RecordError(f"{_place(body, column, row)} {fault}")
        values = np.array(read, dtype=np.float64)
        if layout.missing != ():
            declared = [float(marker.replace(",", ".")) for marker in self._declared_markers]
            values[np.isin(values, declared)] = np.nan
        values[gap_numbers(values, layout)] = np.nan
        suspect = _suspect_marker(values) if layout.missing is None else None
        if suspect is not None:
            raise RecordError(
                f"{_place(body, column, suspect)} looks like a gap marker. Set missing = "
                f"{values[suspect]:.12g} if it is one, or missing = [] if it is a value"
            )
        return values

    def decimal_mark(self, column: int) -> str:
        """Decide from the whole column, or else from the other columns."""
        if self.layout.decimal:
            return self.layout.decimal
        body = self.body
        cells = body.columns[column]
        proven, doubtful = self._evidence_of(column)
        if len(proven) == 2:
            point = _first_like(cells, proven["."])
            comma = _first_like(cells, proven[","])
            raise RecordError(
                f"{_place(body, column, comma)} and {quote(cells[point])} on line "
                f"{body.lines[point]} use different decimal marks"
            )
        if proven:
            return next(iter(proven))
        if not doubtful:
            return "."
        if len(self._proven_anywhere) == 1:
            return self._proven_anywhere[0]
        if not self._proven_anywhere and len(self._marks_of_markers) == 1:
            return self._marks_of_markers[0]
        only_points = not self._proven_anywhere and not any("," in form for form in doubtful)
        if only_points and _is_point(cells, self.separator):
            return "."
        row = _first_like(cells, *doubtful)
        readings = " or ".join(f"{_number(cells[row], mark):g}" for mark in ".,")
        raise RecordError(
            f"{_place(body, column, row)} may be {readings}. "
            'Set decimal = "." for the first, or decimal = "," for the second'
        )

    @functools.cached_property
    def _proven_anywhere(self) -> list[str]:
        columns = (at for at, name in enumerate(self.body.names) if not time_role(name))
        return sorted({mark for at in columns for mark in self._evidence_of(at).proven})

    @functools.cached_property
    def _declared_markers(self) -> list[str]:
        return gap_markers(self.body.skipped.values())

    @functools.cached_property
    def _marks_of_markers(self) -> list[str]:
        """The decimal marks that make gap markers of cells such as -999.000."""
        cells = set(self._declared_markers).union(*self.body.columns)
        return sorted({found[1] for found in map(_MARKER_WITH_DECIMALS.fullmatch, cells) if found})

    def _evidence_of(self, column: int) -> _Evidence:
        if column not in self._evidence:
            self._evidence[column] = _decimal_evidence(self.body.columns[column])
        return self._evidence[column]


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
        if signed:
            nines &= values <= -999
        gaps |= nines
    return gaps


def _is_point(cells: Sequence[str], separator: str | None) -> bool:
    """Tell whether 1.234 can be taken at face value in a file that proves nothing."""
    if separator in (",", ";"):
        return separator == ","
    # Points that group thousands leave smaller numbers bare, as in 987 and 1.234.
    return not any(cell.isdecimal() and len(cell) == 3 for cell in cells)


def _decimal_evidence(cells: Iterable[str]) -> _Evidence:
    proven: dict[str, str] = {}
    doubtful = []
    for form in sorted({shape(cell) for cell in cells if type(cell) is not StoredNumber}):
        if ("." in form or "," in form) and kind(form) == Kind.NUMBER:
            fits = [mark for mark, pattern in NUMBER.items() if pattern.fullmatch(form)]
            if len(fits) == 1:
                proven[fits[0]] = form
            else:
                doubtful.append(form)
    return _Evidence(proven, doubtful)


def _first_like(cells: Sequence[str], *forms: str) -> int:
    """Return the first row whose cell has one of these shapes."""
    return next(row for row, cell in enumerate(cells) if shape(cell) in forms)


def _number(cell: str, decimal: str) -> float | None:
    """Return a cell's value, NaN for a blank or a word, and None for anything else."""
    if kind(cell) == Kind.NUMBER and NUMBER[decimal].fullmatch(cell):
        return float(cell.translate(_TO_PLAIN[decimal]))
    if _SPREADSHEET_ERROR.fullmatch(cell):
        return np.nan
    if re.search(r"\d", cell) or fold(cell) in NEAR_ZERO_WORDS:
        return None
    return np.nan


def _fault(cell: str, decimal: str) -> str:
    if kind(cell) == Kind.NUMBER:
        return f'is not a number with decimal = "{decimal}"'
    return "is not a number. Write a number there, or list it under missing if it marks a gap"


def _suspect_marker(values: Floats) -> int | None:
    """Find a run of nines, such as 9999, that stands far above every other value."""
    nines = np.isin(values, _NINES) & (values >= 999)
    others = np.abs(values[~nines & ~np.isnan(values)])
    far_above = nines & (values > 5 * others.max(initial=0))
    return int(np.argmax(far_above)) if others.any() and far_above.any() else None


def _place(body: Body, column: int, row: int) -> str:
    cell = quote(body.columns[column][row])
    return f"line {body.lines[row]}, column {quote(body.label(column))}: {cell}"
