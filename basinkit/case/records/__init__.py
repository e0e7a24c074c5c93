"""Read series files into regular records, and align records with a case's time steps.

A file passes through ``grid`` (cells), ``body`` (header and data rows), ``wide`` (one value a
row), ``axis`` (what each row's time is) and ``numbers``. ``table`` ties these together.
"""

from basinkit.case.records.errors import RecordError
from basinkit.case.records.frames import record_from_pandas
from basinkit.case.records.gaps import FILL_METHODS, complete_values, fill_gaps
from basinkit.case.records.layout import Layout
from basinkit.case.records.record import Record
from basinkit.case.records.resampling import resample
from basinkit.case.records.table import Table, read_record, read_table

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
