"""Flow records on a regular axis, taken from pandas and given back to it."""

from collections.abc import Sequence
from typing import Any, Self, TypeAlias

import attrs
import numpy as np
import pandas as pd

from basinkit._util.arrays import Dates, Floats, Integers, Mask
from basinkit._util.validation import refuse
from basinkit.hydrology.checks import as_input_error
from basinkit.timeseries import Record, record_from_pandas
from basinkit.timeseries.errors import quote, some
from basinkit.timeseries.from_pandas import interval_axis
from basinkit.timeseries.gaps import between_first_and_last, gap_places, runs

Column: TypeAlias = "pd.Series[Any]"
Columns: TypeAlias = "pd.Series[Any] | pd.DataFrame"


@attrs.frozen(eq=False)
class Flows:
    """Values shaped (steps, sites), with NaN for gaps.

    Attributes:
        key: The name of the argument that they came in, for messages.
        names: Each site's column name.
        index: A label for each step, of the kind that the caller used.
        edges: The steps' bounds. None without dates.
    """

    key: str
    names: Sequence[str]
    values: Floats
    index: "pd.Index[Any]"
    edges: Dates | None

    @classmethod
    def of(cls, given: Columns, key: str = "flows") -> Self:
        """Check a Series or DataFrame, and put it on a regular axis. Skipped dates become gaps."""
        if not isinstance(given, pd.Series | pd.DataFrame):
            refuse(key, f"must be a pandas Series or DataFrame, not {type(given).__name__}")
        if isinstance(given, pd.Series):
            given = given.to_frame("flow" if given.name is None else given.name)
        names = [str(name) for name in given.columns]
        if given.empty:
            refuse(key, "is empty")
        if len(set(names)) < len(names):
            refuse(key, "has two columns of the same name")
        with as_input_error(key):
            records = [_record(column, key) for _, column in given.items()]
        values = np.column_stack([record.values for record in records])
        edges = records[0].edges
        index = given.index
        if edges is not None and not (len(index) == len(values) and index.is_monotonic_increasing):
            index = index_like(index, edges)
        flows = cls(key, names, values, index, edges)
        flows.forbid(
            (values < 0) | np.isinf(values),
            "is negative or infinite for",
            "If that marks a gap, list it as missing",
        )
        return flows

    @classmethod
    def single(cls, given: Columns, key: str = "flows") -> Self:
        """Do as `of` does, for an argument that must have just one column."""
        flows = cls.of(given, key)
        if len(flows.names) > 1:
            choices = some([quote(name) for name in flows.names])
            refuse(key, f"must be one series; choose from {choices}")
        return flows

    def record(self, site: int = 0) -> Record:
        months = self.months() if self.edges is None else None
        first_month = None if months is None else int(months[0]) + 1
        return Record(self.names[site], self.values[:, site], self.edges, first_month=first_month)

    def months(self) -> Integers | None:
        """The month, from 0, in which each step starts. An index named month needs no years."""
        if self.edges is not None:
            return self.edges[:-1].astype("datetime64[M]").astype(np.int64) % 12
        if self.index.name != "month" or self.index.dtype.kind not in "iu":
            return None
        return (self.index.to_numpy(dtype=np.int64) - 1) % 12

    def dates(self) -> Dates:
        if self.edges is None:
            refuse(self.key, "needs dates")
        return self.edges

    def hours(self) -> Floats:
        return np.asarray(np.diff(self.dates()) / np.timedelta64(1, "h"), dtype=np.float64)

    def places(self, steps: Mask) -> str:
        """Name the marked time steps for a message, as in "2001-01-05 to 2001-01-06"."""
        return some(gap_places(self.record(), runs(steps)))

    def forbid(self, wrong: Mask, fault: str, advice: str) -> None:
        """Raise an InputError if `wrong`, which is shaped like the values, marks any of them."""
        for name, steps in zip(self.names, wrong.T, strict=True):
            if steps.any():
                refuse(self.key, f"column {quote(name)} {fault} {self.places(steps)}. {advice}")

    def unbroken(self) -> tuple[Self, list[str]]:
        """Cut off the gaps at either end, with a note of them. Any other gap is an error."""
        known = np.asarray(~np.isnan(self.values).any(axis=1))
        if not known.any():
            refuse(self.key, "has no step with a value in every column")
        inner = between_first_and_last(known)
        self.forbid(np.isnan(self.values) & inner[:, None], "has no value for", "Fill gaps first")
        start, stop = runs(inner)[0]
        edges = None if self.edges is None else self.edges[start : stop + 1]
        cut = attrs.evolve(self, values=self.values[inner], index=self.index[inner], edges=edges)
        notes = [] if inner.all() else [f"left out, for lack of values: {self.places(~inner)}"]
        return cut, notes

    def frame(self, values: Floats, names: Sequence[str] | None = None) -> pd.DataFrame:
        return pd.DataFrame(values, index=self.index, columns=list(names or self.names))


def side_by_side(parts: Sequence[Flows]) -> Flows:
    """Put records of the same step on one axis that covers them all."""
    first = parts[0]
    names = [name for part in parts for name in part.names]
    if all(part.edges is None for part in parts):
        for part in parts:
            if not part.index.equals(first.index):
                refuse(part.key, "records without dates must have the same steps")
        return attrs.evolve(first, names=names, values=np.hstack([p.values for p in parts]))
    edges = np.unique(np.concatenate([part.dates() for part in parts]))
    blocks = []
    for part in parts:
        start, stop = np.searchsorted(edges, part.dates()[[0, -1]])
        if stop - start != len(part.values):
            refuse(part.key, "the records have different steps; average the finer one first")
        margins = ((start, len(edges) - 1 - stop), (0, 0))
        blocks.append(np.pad(part.values, margins, constant_values=np.nan))
    index = first.index if len(edges) == len(first.dates()) else index_like(first.index, edges)
    return Flows(first.key, names, np.hstack(blocks), index, edges)


def index_like(model: "pd.Index[Any]", edges: Dates) -> "pd.Index[Any]":
    """Return an index of the same kind as `model`, for the time steps between `edges`."""
    bounds = pd.DatetimeIndex(edges, name=model.name)
    if isinstance(model, pd.IntervalIndex):
        return pd.IntervalIndex.from_breaks(bounds, closed="left", name=model.name)
    if isinstance(model, pd.PeriodIndex):
        return bounds[:-1].to_period(model.freqstr)
    return bounds[:-1]


def _record(column: Column, key: str) -> Record:
    index = column.index
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return record_from_pandas(column)
    if column.dtype.kind not in "iuf":
        refuse(key, f"column {quote(str(column.name))} holds more than numbers")
    values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    if np.isnan(values).all():
        refuse(key, f"column {quote(str(column.name))} has no values")
    if isinstance(index, pd.IntervalIndex) and index.left.dtype.kind == "M":
        return Record(str(column.name), values, interval_axis(index).edges)
    if index.dtype.kind not in "iu":
        refuse(key, "needs an index of dates, periods or step numbers")
    strides = np.diff(index.to_numpy()).astype(np.int64)
    if index.name == "month":
        strides %= 12  # January follows December.
    if not np.all(strides == 1):
        refuse(key, "has step numbers that do not rise by one")
    return Record(str(column.name), values)
