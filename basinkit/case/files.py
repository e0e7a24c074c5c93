"""The data files that a case names."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from basinkit.case import records
from basinkit.case.reading import Field, Place, as_given, read_text

FILE_FIELDS = {
    "file": Field(read_text),
    **{key: Field(as_given, None) for key in records.Layout.keys()},  # noqa: SIM118
}


@contextlib.contextmanager
def explaining(place: Place, file: str = "") -> Iterator[None]:
    """Report a fault in a file's contents under the key that names the file."""
    try:
        yield
    except records.RecordError as error:
        place.fail(f"{file}: {error}" if file else str(error))


def open_table(given: Mapping[str, Any], place: Place) -> records.Table:
    """The table that the `FILE_FIELDS` in `given` describe. A case reads each file once."""
    settings = {key: given[key] for key in FILE_FIELDS if key != "file" and given[key] is not None}
    path = (place / "file").source.folder / given["file"]
    key = (path, repr(settings))
    if key not in place.context.tables:
        layout = records.Layout.from_mapping(settings)
        place.context.tables[key] = records.read_table(path, layout)
    table: records.Table = place.context.tables[key]
    return table
