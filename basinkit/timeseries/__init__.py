"""Read series files into regular records, and align records with a case's time steps.

``table`` takes a file through these stages:

1. ``encoding`` and ``delimited``, or ``xlsx``, turn it into a ``Grid`` of cells. ``formats`` names
   what is neither.
2. ``data_rows``, ``header`` and ``directives`` find the ``Body``: the named columns, without titles
   or totals.
3. ``wide`` unfolds a table with a column for each month or day into one value a row.
4. ``time_columns`` finds the columns that give the time. ``stamps`` or ``counters`` reads them, and
   ``periods`` works out the period that each row stands for. ``unread_time`` refuses to call a
   file undated while something in it looks like time.
5. ``numbers`` reads one column's values, which become a ``Record``. ``stated_units`` adds what the
   file says about their unit.

``gaps`` and ``resampling`` then work on records. Whatever a file leaves ambiguous is refused, with
the ``Layout`` setting that would settle it.
"""

from basinkit.timeseries.errors import RecordError
from basinkit.timeseries.from_pandas import record_from_pandas
from basinkit.timeseries.gaps import FILL_METHODS, complete_values, fill_gaps
from basinkit.timeseries.options import Layout
from basinkit.timeseries.record import Record
from basinkit.timeseries.resampling import resample
from basinkit.timeseries.table import Table, read_record, read_table

__all__ = [
    "FILL_METHODS",
    "Layout",
    "Record",
    "RecordError",
    "Table",
    "complete_values",
    "fill_gaps",
    "read_record",
    "read_table",
    "record_from_pandas",
    "resample",
]
