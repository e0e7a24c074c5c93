"""A file that has been read once, from which any of its series can be taken."""

import functools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.timeseries.data_rows import Body, find_body
from basinkit.timeseries.delimited import ONE_COLUMN, split_text
from basinkit.timeseries.encoding import GUESSED_ENCODINGS, TextError, decode, read_bytes
from basinkit.timeseries.errors import RecordError, moment, names, quote, some, span
from basinkit.timeseries.formats import binary_format, text_format
from basinkit.timeseries.gaps import gap_places, runs
from basinkit.timeseries.header import find_column
from basinkit.timeseries.keywords import fold
from basinkit.timeseries.numbers import NumberReader
from basinkit.timeseries.options import DETECT, Layout
from basinkit.timeseries.peaks import Peaks, peak_labels, peak_notes
from basinkit.timeseries.periods import RowPeriods
from basinkit.timeseries.record import Record, Statement
from basinkit.timeseries.selection import select_rows, series_columns
from basinkit.timeseries.stated_units import stated_units, unit_columns
from basinkit.timeseries.time_columns import find_axis, rival_dates, time_columns
from basinkit.timeseries.wide import VALUE, unfold
from basinkit.timeseries.xlsx import is_workbook, read_sheet


def read_table(path: Path, layout: Layout = DETECT) -> "Table":
    """Read a text table or an xlsx sheet. The content tells which it is, not the file's name."""
    try:
        content = read_bytes(path)
        if foreign := binary_format(content):
            raise RecordError(str(foreign))
        if is_workbook(content):
            encoding = None
            grid = read_sheet(content, layout.sheet)
        elif layout.sheet is not None:
            raise RecordError("sheet is set, but the file is text and not a workbook")
        else:
            text, encoding = decode(content, layout.encoding)
            if foreign := text_format(text):
                raise RecordError(str(foreign))
            grid = split_text(text, layout)
    except TextError as error:
        raise RecordError(str(error)) from None
    return Table(find_body(grid, layout), layout, encoding, grid.separator, grid.sheet)


def read_record(path: Path, column: str | None = None, layout: Layout = DETECT) -> Record:
    """Read one series. ``column`` may be None if the file has no other."""
    return read_table(path, layout).record(column)


@attrs.frozen(eq=False, slots=False)
class Table:
    """The cells of a file. Its time axis is worked out only when a series is asked for."""

    body: Body = attrs.field(repr=False)
    _layout: Layout
    encoding: str | None
    separator: str | None
    _sheet: str | None

    def record(self, column: str | None = None, where: Mapping[str, str] | None = None) -> Record:
        """Return a series, from the rows whose cells match ``where`` if that is given."""
        if where:
            return attrs.evolve(self, body=select_rows(self.body, where)).record(column)
        _ = self._periods  # Unread dates would otherwise be offered as a choice of series.
        record = self._record(self._series_column(column))
        if np.isnan(record.values).all():
            lines = self.body.lines
            fault = f"has no values on lines {lines[0]} to {lines[-1]}"
            word = next(iter(record.words.values()), None)
            if word:
                fault += f", only text such as {quote(word)}"
            raise RecordError(f"column {quote(record.column)} {fault}")
        return record

    def numbers(
        self, columns: Sequence[str], where: Mapping[str, str] | None = None
    ) -> list[Floats]:
        """Return plain columns in the order of the file. None of them may have a gap."""
        body = select_rows(self.body, where or {})
        reader = NumberReader(self.body, self._layout, self.separator)
        arrays = []
        for name in columns:
            column = self._find(name)
            values = reader.read(column, body)
            gaps = [str(body.lines[row]) for row in np.flatnonzero(np.isnan(values))]
            if gaps:
                noun = "lines" if len(gaps) > 1 else "line"
                raise RecordError(
                    f"column {quote(body.label(column))} has no number on {noun} {some(gaps)}"
                )
            arrays.append(values)
        return arrays

    def peaks(self, column: str | None = None, where: Mapping[str, str] | None = None) -> Peaks:
        """Return a column row by row, with labels that need not be evenly spaced."""
        if where:
            return attrs.evolve(self, body=select_rows(self.body, where)).peaks(column)
        at = self._series_column(column)
        body = self._long
        labels = peak_labels(body, self._roles, self._layout)
        notes = peak_notes(body, labels)
        if not {"date", "year", "water year"} & self._roles.keys() and not self._layout.dates:
            notes.append("no dates or years were found, so the peaks are numbered by row")
        return Peaks(body.label(at), self._reader.read(at), labels, notes)

    def stated_units(
        self, column: str, where: Mapping[str, str] | None = None
    ) -> tuple[Statement, ...]:
        """Return what the file says about the unit of one of the plain columns."""
        body = select_rows(self.body, where or {})
        return stated_units(
            body, self._find(column), series_columns(body, set()), unit_columns(body)
        )

    def series_names(self) -> list[str]:
        return [self._long.label(column) for column in self._series]

    def describe(self) -> dict[str, Any]:
        """Say how the file was understood, as data that JSON can hold.

        A fault in the time axis or in one series is reported under ``problem``, not raised.
        """
        body = self.body
        summary: dict[str, Any] = {
            "encoding": self.encoding,
            "sheet": self._sheet,
            "separator": None if self.separator == ONE_COLUMN else self.separator,
            "header_line": body.header_line,
            "first_line": body.lines[0],
            "last_line": body.lines[-1],
            "rows": len(body.lines),
            "columns": body.labels,
            **dict.fromkeys(("wide", "time_columns", "start", "end", "period", "step", "problem")),
            "series": [],
        }
        try:
            summary["wide"] = self._long is not body
            summary["time_columns"] = [self._long.label(at) for at in sorted(self._roles.values())]
            summary["step"] = self._periods.step
        except RecordError as error:
            return summary | {"problem": str(error)}
        edges = self._periods.edges
        if edges is not None:
            start, end = edges[0], edges[-1]
            summary |= {"start": moment(start), "end": moment(end), "period": span(start, end)}
        return summary | {"series": [self._describe_series(at) for at in self._series]}

    def _describe_series(self, column: int) -> dict[str, Any]:
        summary: dict[str, Any] = {"column": self._long.label(column)}
        summary |= dict.fromkeys(("decimal", "count", "missing", "mean", "min", "max", "problem"))
        try:
            record = self._record(column)
        except RecordError as error:
            return summary | {"gaps": [], "problem": str(error)}
        gaps = np.isnan(record.values)
        present = record.values[~gaps]
        stated = [said for said in record.stated_units if said.known]
        if stated:
            summary["unit"] = f"{stated[0].written} ({stated[0].place})"
        if present.size:
            summary["mean"] = float(present.mean())
            summary["min"] = float(present.min())
            summary["max"] = float(present.max())
        return summary | {
            "decimal": self._reader.decimal_mark(column),
            "count": len(present),
            "missing": int(gaps.sum()),
            "gaps": gap_places(record, runs(gaps)),
        }

    @functools.cached_property
    def _long(self) -> Body:
        """The table with one value of a series on each row: ``body`` itself, unless it is wide."""
        return unfold(self.body, self._layout) or self.body

    @functools.cached_property
    def _roles(self) -> dict[str, int]:
        return time_columns(self._long, self._layout)

    @functools.cached_property
    def _periods(self) -> RowPeriods:
        try:
            return find_axis(self._long, self._roles, self._layout)
        except RecordError as error:
            raise type(error)(f"{error}{self._advice_at_edge(str(error))}") from None

    def _advice_at_edge(self, fault: str) -> str:
        """A first or last row whose time cannot be read may be no data at all."""
        lines = self.body.lines
        if len(lines) > 2 and re.search("is not a (date|whole number)$|is blank$", fault):
            if re.match(rf"line {lines[0]}\b", fault):
                return (
                    f". If the line is no data, set first_line = {lines[1]}. Otherwise give the "
                    'pattern of the dates, as in dates = "%d.%m.%Y", or set dates = false'
                )
            if re.match(rf"line {lines[-1]}\b", fault):
                return f". If the line is a note, set last_line = {lines[-2]}"
        return ""

    @functools.cached_property
    def _rivals(self) -> list[int]:
        return rival_dates(self._long, self._roles)

    @functools.cached_property
    def _reader(self) -> NumberReader:
        return NumberReader(self._long, self._layout, self.separator)

    @functools.cached_property
    def _series(self) -> list[int]:
        return series_columns(self._long, set(self._roles.values()))

    @functools.cached_property
    def _unit_columns(self) -> list[int]:
        return unit_columns(self.body)

    def _record(self, column: int) -> Record:
        body = self._long
        periods = self._periods
        if self._follows_rival_dates(column):
            raise RecordError(
                f"column {quote(body.label(column))} stands after a second column of dates, "
                "which differ from the first. Give the file one column of dates"
            )
        values = self._reader.read(column)
        record = periods.record(body.label(column), values, body.lines, body.columns[column])
        if body is self.body:
            stated = stated_units(body, column, self._series, self._unit_columns)
        else:
            stated = stated_units(self.body, body.origin, [], self._unit_columns)
        return attrs.evolve(record, stated_units=stated)

    def _find(self, name: str) -> int:
        labels = self.body.labels
        try:
            return find_column(labels, name)
        except RecordError as error:
            guessed = self._layout.encoding is None and self.encoding in GUESSED_ENCODINGS
            if not guessed or "".join(labels).isascii():
                raise
            raise RecordError(
                f"{error}. The file is not UTF-8, and was read as {self.encoding}; if these "
                'names look wrong, set its code page, as in encoding = "cp1251"'
            ) from None

    def _follows_rival_dates(self, column: int) -> bool:
        """Tell whether the dates to a column's left are other than those of the time axis."""
        if not self._rivals:
            return False
        own = self._roles["date"]
        return any(own < rival < column or rival < column < own for rival in self._rivals)

    def _series_column(self, name: str | None) -> int:
        body = self._long
        if body is not self.body:
            if name is not None and fold(name) != VALUE:
                raise RecordError(
                    f"the table spreads one series over its columns, so {quote(name)} cannot be "
                    "read alone. Leave column out"
                )
            return body.names.index(VALUE)
        if name is not None:
            column = self._find(name)
            if column in self._roles.values():
                raise RecordError(f"column {quote(name)} gives the time of each row, not a series")
            return column
        if len(self._series) == 1:
            return self._series[0]
        if not self._series:
            raise RecordError(f"none of the columns holds a series: {names(body.labels)}")
        choices = names(map(body.label, self._series))
        raise RecordError(f"the file has several series; set column to one of {choices}")
