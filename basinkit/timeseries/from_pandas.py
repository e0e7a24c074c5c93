"""Take a record from a pandas Series, under the same rules as from a file."""

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from basinkit._util.arrays import Integers
from basinkit.timeseries.data_rows import Body
from basinkit.timeseries.errors import RecordError, UnreadTimeError, quote
from basinkit.timeseries.numbers import gap_numbers
from basinkit.timeseries.options import DETECT, Layout
from basinkit.timeseries.periods import RowPeriods, Stamps, check_length, dated_axis
from basinkit.timeseries.record import Record
from basinkit.timeseries.stated_units import heading_units
from basinkit.timeseries.time_columns import find_axis, time_columns

if TYPE_CHECKING:
    import pandas as pd


def record_from_pandas(series: "pd.Series[Any]", layout: Layout = DETECT) -> Record:
    """Convert a Series whose index `is_dated`."""
    import pandas as pd

    if not isinstance(series, pd.Series) or not is_dated(series.index):
        raise RecordError("a series must be a pandas Series with a DatetimeIndex or a PeriodIndex")
    name = "series" if series.name is None else str(series.name)
    if series.dtype.kind in "cmM":  # complex numbers, durations and dates
        raise RecordError(f"column {quote(name)} holds {series.dtype}, not plain numbers")
    try:
        values = series.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    except (TypeError, ValueError) as error:
        raise RecordError(f"column {quote(name)} holds more than numbers: {error}") from None
    values[gap_numbers(values, layout)] = np.nan
    if np.isnan(values).all():
        raise RecordError(f"column {quote(name)} has no values")
    record = _axis(series.index, layout).record(name, values, None)
    return attrs.evolve(record, stated_units=heading_units(name))


def is_dated(index: "pd.Index[Any]") -> bool:
    """Tell whether an index holds times, in pandas' own types or as a file would write them."""
    import pandas as pd

    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return True
    if isinstance(index, pd.IntervalIndex):
        return index.left.dtype.kind == "M"
    if index.empty or (index.dtype.kind in "iu" and index.name is None and index.max() < 1e5):
        return False  # What is left of a longer table may be numbered like years.
    body = _labels(index[:200])
    roles = time_columns(body)
    try:
        return find_axis(body, roles, DETECT).edges is not None
    except RecordError as error:
        return isinstance(error, UnreadTimeError) or "date" in roles or "year" in roles


def _labels(index: "pd.Index[Any]") -> Body:
    """An index as the first columns of a table."""
    levels = [list(map(str, index.get_level_values(level))) for level in range(index.nlevels)]
    names = ["" if name is None else str(name) for name in index.names]
    rows = list(range(1, len(index) + 1))
    return Body([*names, "value"], [*levels, ["0"] * len(rows)], rows)


def _axis(index: "pd.Index[Any]", layout: Layout) -> RowPeriods:
    import pandas as pd

    if isinstance(index, pd.IntervalIndex):
        return interval_axis(index)
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        body = _labels(index)
        try:
            return find_axis(body, time_columns(body), layout)
        except RecordError as error:
            fault = str(error).partition(". ")[0].replace("line", "row")
            raise RecordError(
                f"{fault}. Give the series a DatetimeIndex or a PeriodIndex"
            ) from None
    if index.hasnans:
        raise RecordError(f"row {int(np.argmax(index.isna())) + 1} has no date")
    if isinstance(index, pd.PeriodIndex):
        return _period_axis(index)
    local = _seconds(index.tz_localize(None))
    offsets = None if index.tz is None else local - _seconds(index.tz_convert(None))
    weekly = (index.freqstr or "").lstrip("0123456789").startswith("W")
    if weekly and layout.stamp is None:
        raise RecordError(
            "a weekly DatetimeIndex does not say whether its dates start or end their weeks. "
            "Give the series a PeriodIndex, as series.to_period() does for weeks that end there"
        )
    stamps = Stamps(local, range(1, len(local) + 1), offsets, noun="row")
    return dated_axis(stamps, layout)


def interval_axis(index: "pd.IntervalIndex[Any]") -> RowPeriods:
    edges = np.append(index.left, index.right[-1:]).astype("datetime64[s]")
    adjoining = (index.left[1:] == index.right[:-1]).all()
    if not (adjoining and (edges[1:] > edges[:-1]).all()):
        raise RecordError("each interval must start where the last one ends")
    return RowPeriods(np.arange(len(index)), edges)


def _seconds(index: "pd.DatetimeIndex") -> Integers:
    return np.asarray(index.round("s").to_numpy().astype("datetime64[s]").astype(np.int64))


def _period_axis(index: "pd.PeriodIndex") -> RowPeriods:
    """Periods state their own bounds, so nothing is inferred."""
    import pandas as pd

    if index.has_duplicates:
        raise RecordError(f"dates are repeated: {index[index.duplicated()][0]}")
    ordinals = np.array([period.ordinal for period in index], dtype=np.int64)
    slots, between = np.divmod(ordinals - ordinals.min(), index[0].freq.n)
    check_length(int(slots.max()) + 1)
    periods = pd.period_range(index.min(), periods=int(slots.max()) + 2)
    edges = _seconds(periods.to_timestamp(how="start"))
    if between.any() or not np.all(np.diff(edges) > 0):
        raise RecordError("the periods overlap, or are shorter than a second")
    return RowPeriods(slots, edges.astype("datetime64[s]"), index.freqstr)
