"""The data files that a case names."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from basinkit import timeseries
from basinkit.fields.parser import Field, Place, as_given, read_mapping, read_text

_LAYOUT_KEYS = timeseries.Layout.keys()


def _read_filter(raw: object, place: Place) -> dict[str, str]:
    return {column: str(value) for column, value in read_mapping(raw, place).items()}


FILE_FIELDS = {
    "file": Field(read_text),
    "where": Field(_read_filter, None),
    **{key: Field(as_given, None) for key in _LAYOUT_KEYS},
}


@contextlib.contextmanager
def reporting_file_faults(place: Place, file: str = "") -> Iterator[None]:
    """Report a fault in a file's contents under the key that names the file."""
    try:
        yield
    except timeseries.RecordError as error:
        place.fail(f"{file}: {error}" if file else str(error))


def open_table(given: Mapping[str, Any], place: Place) -> timeseries.Table:
    """The table that the `FILE_FIELDS` in `given` describe. A case reads each file once."""
    settings = {key: given[key] for key in _LAYOUT_KEYS if given[key] is not None}
    path = (place / "file").source.folder / given["file"]
    key = (path, repr(settings))
    if key not in place.context.tables:
        layout = timeseries.Layout.from_mapping(settings)
        place.context.tables[key] = timeseries.read_table(path, layout)
    table: timeseries.Table = place.context.tables[key]
    return table
