"""Series files as the pandas objects that the hydrology functions take."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from basinkit import timeseries
from basinkit.cli.common import layout_of
from basinkit.errors import InputError, Problem
from basinkit.fields.stated_units import applicable
from basinkit.fields.units import Units
from basinkit.timeseries.keywords import split_unit
from basinkit.timeseries.stated_units import heading_units

_ROW_FILTER = "where."


class SeriesFile:
    """A file with its --layout settings.

    Among them `where.COLUMN=VALUE` selects rows, and `unit=UNIT` overrules what the file states.
    """

    def __init__(self, path: Path, settings: Sequence[str] | None) -> None:
        self.path = path
        self.where: dict[str, str] = {}
        layout_settings = []
        for setting in settings or []:
            if setting.startswith(_ROW_FILTER):
                column, _, value = setting.removeprefix(_ROW_FILTER).partition("=")
                self.where[column] = value
            else:
                layout_settings.append(setting)
        layout = layout_of(layout_settings)
        self.unit = layout.pop("unit", None)
        with self._as_input_error():
            self.table = timeseries.read_table(path, timeseries.Layout.from_mapping(layout))

    def describe(self) -> dict[str, Any]:
        if self.where:
            raise InputError(Problem("--layout", "where", "only a whole file can be shown"))
        return self.table.describe()

    def series(self, column: str | None) -> "pd.Series[Any]":
        with self._as_input_error():
            record = self.table.record(column, self.where)
        return pd.Series(record.values, _index(record), name=self._name(record))

    def frame(self, columns: Sequence[str] | None) -> pd.DataFrame:
        chosen: Sequence[str | None] = columns or self._every_series()
        return pd.concat([self.series(column) for column in chosen], axis=1)

    def peaks(self, column: str | None) -> tuple["pd.Series[Any]", list[str]]:
        """Read annual peaks, labelled by their dates or years, and notes on them."""
        with self._as_input_error():
            peaks = self.table.peaks(column, self.where)
        return pd.Series(peaks.values, peaks.labels, name=peaks.column), peaks.notes

    def _name(self, record: timeseries.Record) -> str:
        """A column's name with its unit, which is then checked and written out with the values."""
        # An apostrophe keeps a spreadsheet from running a name. Writing adds it again.
        name = record.column.strip("'") if record.column.startswith("'") else record.column
        own = [said for said in heading_units(name) if said.known]
        if self.unit is not None:
            return f"{split_unit(name)[0] if own else name} [{self.unit}]"
        stated = applicable(record.stated_units, "volume/step", Units())
        distinct = {(said.unit, said.times) for said in stated}
        if len(distinct) != 1 or stated[0] in heading_units(name):
            return name
        multiple = "" if stated[0].times == 1 else f"{stated[0].times:g} "
        return f"{name} [{multiple}{stated[0].unit}]"

    def _every_series(self) -> Sequence[str | None]:
        """Return the names of the file's series, or only None, which asks for its sole series."""
        if self.where:
            cause = "name the series with --column when rows are selected"
            raise InputError(Problem(str(self.path), "", cause))
        names = self.table.series_names()
        return names if len(names) > 1 else [None]

    @contextlib.contextmanager
    def _as_input_error(self) -> Iterator[None]:
        try:
            yield
        except timeseries.RecordError as error:
            raise InputError(Problem(str(self.path), "", str(error))) from error


def _index(record: timeseries.Record) -> "pd.Index[Any]":
    steps = np.arange(len(record.values))
    if record.edges is not None:
        bounds = pd.DatetimeIndex(record.edges)
        return pd.IntervalIndex.from_breaks(bounds, closed="left", name="time")
    if record.first_month is not None:
        return pd.Index((steps + record.first_month - 1) % 12 + 1, name="month")
    return pd.Index(steps + 1, name="step")
