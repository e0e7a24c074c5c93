"""Series: a value for each step, from a quantity, a list, a file or pandas."""

import calendar
import sys
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from basinkit import timeseries
from basinkit._util.arrays import Floats
from basinkit.fields.calendars import calendar_periods, hours_between, year_pattern
from basinkit.fields.files import FILE_FIELDS, open_table, reporting_file_faults
from basinkit.fields.parser import (
    NOT_NEGATIVE,
    Field,
    Place,
    Range,
    ReportedError,
    as_given,
    is_list,
    quantity_reader,
    read_list,
    read_table,
    read_text,
    split_quantity,
)
from basinkit.fields.row_checks import check_rows, marker_notes, range_of_parts
from basinkit.fields.stated_units import check_stated_unit
from basinkit.fields.timeline import Axis, Timeline
from basinkit.fields.units import Periods, UnitError, is_amount, significant
from basinkit.timeseries.errors import UnreadTimeError
from basinkit.timeseries.from_pandas import is_dated
from basinkit.timeseries.gaps import sources
from basinkit.timeseries.stated_units import heading_units

_COMMON_FIELDS = {
    "unit": Field(read_text, None),
    "scale": Field(quantity_reader("1"), 1),
    "growth": Field(quantity_reader("1", Range(-0.99, 0.99)), 0),
    "in_events": Field(as_given, None),
}
_FILL = {"fill": Field(read_text, None)}
_FORMS = {
    "file": {**FILE_FIELDS, "column": Field(read_text, None), **_FILL},
    "monthly": {"monthly": Field(as_given)},
    "value": {"value": Field(as_given), **_FILL},
}
SERIES_KEYS = {
    key: field for form in _FORMS.values() for key, field in form.items()
} | _COMMON_FIELDS


def read_series(raw: object, place: Place, dimension: str, allowed: Range) -> Floats:
    """A read-only value for each step, inserted flood steps included, in internal units."""
    table = raw if isinstance(raw, Mapping) else {"value": raw}
    forms = [form for form in _FORMS if form in table]
    if len(forms) > 1:
        place.fail(f"give only one of {' and '.join(forms)}")
    form = forms[0] if forms else "file"
    given = read_table(table, _FORMS[form] | _COMMON_FIELDS, place)
    reader = _SeriesReader(
        place, dimension, given["unit"], given.get("fill"), allowed, given["scale"], given["growth"]
    )
    if form == "file":
        with reporting_file_faults(place, given["file"]):
            regular = reader.from_file(given)
    elif form == "monthly":
        regular = reader.from_months(given["monthly"])
    else:
        regular = reader.from_value(given["value"])
    time = reader.time
    with np.errstate(invalid="ignore", over="ignore"):
        values = regular[time.host] * given["scale"]
        values *= (1 + given["growth"]) ** time.years_before[time.year]
    if is_amount(dimension):  # an inserted step keeps the rate of the step that it follows
        values *= time.hours / time.axis.periods.step[time.host]
    if given["in_events"] is not None:
        number, unit = split_quantity(given["in_events"], place / "in_events")
        factor = (place / "in_events").factor(unit or given["unit"], dimension, time.periods)
        values = np.where(time.inserted, number * factor, values)
    values = significant(values)
    _check_range(values, allowed, place, time)
    values.flags.writeable = False
    return values


@attrs.frozen
class _SeriesReader:
    """Gives internal values for the regular steps."""

    place: Place
    dimension: str
    unit: str | None
    fill: str | None
    allowed: Range
    scale: float
    growth: float

    @property
    def time(self) -> Timeline:
        if self.place.context.time is None:
            raise ReportedError  # the time axis has its own fault
        return self.place.context.time

    @property
    def axis(self) -> Axis:
        return self.time.axis

    def from_file(self, given: Mapping[str, Any]) -> Floats:
        try:
            record = open_table(given, self.place).record(given["column"], given["where"])
        except UnreadTimeError as error:
            if self.axis.edges is not None:
                raise
            # Without a calendar, dates would not move any row.
            doubt = str(error).partition(". ")[0]
            self.place.note(f"{given['file']}: {doubt}; the rows were taken in order")
            return self.from_file({**given, "dates": False})
        return self.from_record(record, given["file"])

    def from_value(self, raw: Any) -> Floats:
        if _is_dated_pandas(raw, has_calendar=self.axis.edges is not None):
            with reporting_file_faults(self.place):
                return self.from_record(timeseries.record_from_pandas(raw))
        if not is_list(raw):
            numbers, units = self._numbers_and_units([split_quantity(raw, self.place)])
            unit = str(units[0]) or None
            if numbers[0] and self._is_row_total(unit):
                self.place.fail(f"{unit} in what time? Write {unit}/step, /month or /year")
            return self._convert(numbers, units, np.zeros(len(self.axis), dtype=np.intp))
        numbers, units = self._read_list(raw)
        name = getattr(raw, "name", None)  # a pandas Series may state a unit in it
        if isinstance(name, str) and not any(units):
            scaled = self.scale != 1
            check_stated_unit(heading_units(name), self.dimension, self.place, "unit", "", scaled)
        return self._convert(numbers, units, self._positions(len(numbers)))

    def from_months(self, raw: Any) -> Floats:
        return self._repeat_months(*self._read_list(raw))

    def _repeat_months(self, numbers: Floats, units: Any) -> Floats:
        """Twelve values, January first, repeated in every year and resampled to the steps."""
        if len(numbers) != 12:
            self.place.fail(f"has {len(numbers)} values; expected 12, January to December")
        if self.axis.edges is None:
            self.place.fail("monthly values need a calendar; give a list with a value a step")
        first, last = self.axis.edges[[0, -1]].astype("datetime64[M]").astype(int)
        months = np.arange(first, last + 2)
        edges = months.astype("datetime64[M]").astype("datetime64[s]")
        month = months[:-1] % 12
        values = np.zeros(len(month))
        for unit in set(units.tolist()):
            chosen = units[month] == unit
            values[chosen] = (numbers[month] * self._row_factor(unit or None, edges))[chosen]
        allowed = self._row_range
        internal = significant(values * self._multiples(edges))
        for row in np.flatnonzero(edges[:-1] < self.axis.edges[-1]):
            if fault := allowed.fault(internal[row]):
                name = calendar.month_name[month[row] + 1]
                self.place.fail(f"{fault}, in {name}{self._range_hint}")
        return self._resample(timeseries.Record(column="monthly", values=values, edges=edges))

    def from_record(self, record: timeseries.Record, file: str = "") -> Floats:
        """Dated rows are resampled to a calendar. Any others are taken in order, as a list is."""
        if self.unit is None:
            scaled = self.scale != 1
            check_stated_unit(record.stated_units, self.dimension, self.place, "unit", file, scaled)
        if record.edges is not None and self.axis.edges is not None:
            factor = self._row_factor(self.unit, record.edges)
            rows = self._rows_in_horizon(record.edges)
            used = sources(record, self.fill, rows)
            internal = record.values * factor * self._multiples(record.edges)
            check_rows(record, internal, used, self._row_range, self._range_hint)
            self._note(marker_notes(record, used))
            if self.fill is not None:
                # Gaps are filled in the file's unit, for rates and totals interpolate differently.
                record, notes = timeseries.fill_gaps(record, self.fill, rows)
                self._note(notes)
            return self._resample(attrs.evolve(record, values=record.values * factor))
        numbers, notes = timeseries.complete_values(record, self.fill)
        self._note(notes + marker_notes(record, ~np.isnan(record.values)))
        if record.first_month and self.axis.edges is not None:
            if len(numbers) == 12:
                from_january = np.roll(numbers, record.first_month - 1)
                return self._repeat_months(from_january, np.full(12, self.unit or ""))
            if record.first_month != self.axis.edges[0].item().month:
                self.place.fail("its first month is not the one in which the horizon starts")
        if record.edges is not None and not self._rows_are_steps(record.edges):
            self.place.fail(
                "its rows are not as long as the case's steps; to resample them, "
                "give the case a calendar with time.start and time.end"
            )
        unit = f"({self.unit})/step" if self._is_row_total(self.unit) else self.unit
        factor = self.place.factor(unit, self.dimension, self.axis.periods)
        return np.asarray(numbers[self._positions(len(numbers))] * factor)

    def _rows_in_horizon(self, edges: Any) -> slice:
        assert self.axis.edges is not None
        # A second after the start, so that a row which ends just at the start is left out.
        horizon = self.axis.edges[[0, -1]] + np.array([1, 0], "m8[s]")
        after_first, stop = np.searchsorted(edges, horizon)
        return slice(max(after_first - 1, 0), stop)

    @property
    def _row_range(self) -> Range:
        if self.place.key in self.place.context.not_negative:
            return NOT_NEGATIVE
        return range_of_parts(self.allowed) if is_amount(self.dimension) else self.allowed

    @property
    def _range_hint(self) -> str:
        advice = self.place.context.not_negative.get(self.place.key)
        return f"; {advice}" if advice else ""

    def _multiples(self, edges: Any) -> Floats:
        """What `scale` and `growth` will multiply each dated row by."""
        assert self.axis.edges is not None
        time = self.time
        steps = np.searchsorted(self.axis.edges, edges[:-1], side="right") - 1
        years = time.years_before[time.year[~time.inserted]]
        return np.asarray(self.scale * (1 + self.growth) ** years.take(steps, mode="clip"))

    def _read_list(self, raw: Any) -> tuple[Floats, Any]:
        if type(raw) is np.ndarray and raw.dtype.kind in "fi" and raw.ndim == 1 and len(raw):
            numbers = raw.astype(float)
            if np.isfinite(numbers).all():  # then no entry needs a look of its own
                _, unit = self._numbers_and_units([(0.0, None)])
                return numbers, np.repeat(unit, len(numbers))
        return self._numbers_and_units(read_list(raw, self.place, split_quantity))

    def _numbers_and_units(self, pairs: list[tuple[float, str | None]]) -> tuple[Floats, Any]:
        """Two arrays, in which the unit "" stands for the case's own."""
        units = [unit or self.unit or "" for _, unit in pairs]
        for unit in sorted(set(units)):
            self.place.factor(unit or None, self.dimension)  # fails on a wrong unit
        return np.array([number for number, _ in pairs]), np.array(units)

    def _convert(self, numbers: Floats, units: Any, positions: Any) -> Floats:
        """For each regular step, the number at its position, in internal units."""
        values: Floats = numbers[positions]
        for unit in set(units.tolist()):
            factor = self.place.factor(unit or None, self.dimension, self.axis.periods)
            with np.errstate(over="ignore"):
                values = np.where(units[positions] == unit, values * factor, values)
        return values

    def _positions(self, length: int) -> Any:
        """For each regular step, its position in a list of this length."""
        axis = self.axis
        if length == len(axis):
            return np.arange(length)
        pattern = year_pattern(axis, length) if length else None
        if pattern is None:
            expected = f"{len(axis)}, one for each step"
            per_year = axis.steps_per_year or round(len(axis) / self.time.years)
            if per_year != len(axis):
                expected += f", or {per_year} for one year"
            if len(self.time) > len(axis):
                expected += " (inserted flood steps take none)"
            self.place.fail(f"has {length} values; expected {expected}")
        if axis.edges is not None and axis.edges[0] != axis.edges[0].astype("datetime64[Y]"):
            self.place.note(f"the yearly list is read from {axis.edges[0].item():%d %B} on")
        return pattern

    def _row_factor(self, unit: str | None, edges: Any) -> Any:
        """What turns dated rows into internal units, as totals for the row if they add up."""
        periods: Periods = calendar_periods(edges)
        if self._is_row_total(unit):
            return self.place.factor(f"({unit})/step", self.dimension, periods)
        factor = self.place.factor(unit, self.dimension, periods)
        spelling = unit or self.place.context.units.label(self.dimension)
        per_step = "step" in spelling or (unit is None and self._is_row_total(spelling))
        if per_step and not self._rows_are_steps(edges):
            row = "month" if 600 < np.median(hours_between(edges)) < 800 else "day"
            self.place.fail(
                f"its rows are not as long as the case's steps, so {spelling} could be per row or "
                f'per step; give a unit such as "{spelling.removesuffix("/step")}/{row}"'
            )
        return factor

    def _is_row_total(self, unit: str | None) -> bool:
        """Whether the unit is that of a total with no time in it, such as MCM for a flow."""
        if unit is None or not is_amount(self.dimension):
            return False
        try:
            return self.place.context.units.measures(unit, self.dimension.removesuffix("/step"))
        except UnitError as error:
            self.place.fail(str(error))

    def _rows_are_steps(self, edges: Any) -> bool:
        """Whether the rows are about as long as the steps, allowing for months' unequal lengths."""
        ratio = np.median(hours_between(edges)) / np.median(self.axis.periods.step)
        return bool(0.88 < ratio < 1.12)

    def _resample(self, record: timeseries.Record) -> Floats:
        assert self.axis.edges is not None
        how: Any = "sum" if is_amount(self.dimension) else "mean"
        values, notes = timeseries.resample(record, self.axis.edges, how, self.fill)
        self._note(notes)
        return values

    def _note(self, notes: list[str]) -> None:
        for note in notes:
            self.place.note(note)


def _is_dated_pandas(raw: object, has_calendar: bool) -> bool:
    pandas = sys.modules.get("pandas")  # whoever passes a pandas Series has imported it
    if pandas is None or not isinstance(raw, pandas.Series):
        return False
    if isinstance(raw.index, pandas.DatetimeIndex | pandas.PeriodIndex):
        return True
    return has_calendar and is_dated(raw.index)


def _check_range(values: Floats, allowed: Range, place: Place, time: Timeline) -> None:
    distinct = np.unique(values)  # sorted, NaN last
    for suspect in (distinct[-1], distinct[0]):
        if fault := allowed.fault(suspect):
            wrong = np.array([allowed.fault(value) == fault for value in values])
            place.fail(fault if wrong.all() else f"{fault}, in {time.name_steps(wrong)}")
