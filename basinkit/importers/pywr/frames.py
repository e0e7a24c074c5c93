"""The data that a model takes from files and tables."""

import hashlib
import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from basinkit._util.arrays import Floats
from basinkit.errors import suggest
from basinkit.importers.pywr import hdf
from basinkit.importers.pywr.document import Document, local_file
from basinkit.importers.pywr.keys import Keys, RefusedError, shown

_FILE_TYPES = {
    **dict.fromkeys((".csv", ".gz"), "csv"),
    ".xlsx": "excel",
    **dict.fromkeys((".h5", ".hdf", ".hdf5"), "hdf"),
}
# All that is ever passed to pandas. These say only how the cells are laid out and spelt.
_LAYOUT = (
    *("index_col", "header", "names", "usecols", "skiprows", "skipfooter", "nrows", "parse_dates"),
    *("date_format", "decimal", "thousands", "na_values", "keep_default_na"),
)
_OPTIONS = {
    "csv": (*_LAYOUT, "dayfirst", "sep", "delimiter", "skipinitialspace", "encoding", "quotechar"),
    "excel": (*_LAYOUT, "sheet_name"),
    "hdf": ("key",),
}
_WITHOUT_EFFECT = {
    "csv": ("infer_datetime_format", "low_memory", "float_precision"),
    "excel": ("engine",),
    "hdf": ("parse_dates", "index_col", "dayfirst", "mode"),
}


class Frames:
    """Reads each file once."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._read: dict[str, Any] = {}

    def numbers(self, keys: Keys) -> Floats:
        """Those under `values`, or in a file or a table."""
        if "values" in keys:
            return np.array(keys.take("values"), dtype=float)
        if "url" not in keys and "table" not in keys:
            raise RefusedError("needs values, a url or a table")
        return np.squeeze(np.asarray(self.select(keys), dtype=float))

    def listed(self, raw: object) -> Floats:
        """Numbers that are either written out, or an object that says where they are."""
        if not isinstance(raw, dict):
            return np.array(raw, dtype=float)
        keys = Keys(raw)
        numbers = self.numbers(keys)
        keys.finish()
        return numbers

    def select(self, keys: Keys) -> Any:
        """The chosen rows and columns: a data frame, a series or one value."""
        data = self._table(keys.text("table")) if "table" in keys else self._whole(keys)
        for key in ("column", "columns", "index", "indexes"):
            label = keys.take(key, None)
            if label is None:
                continue
            if isinstance(label, list) and key in ("column", "index"):
                label = tuple(label)
            try:
                data = data[label] if key.startswith("column") else data.loc[label]
            except (KeyError, AttributeError, pd.errors.IndexingError) as error:
                raise RefusedError(f"the data have no {key} {shown(label)}") from error
        return data

    def file(self, keys: Keys) -> Path:
        """The file at `url`, which must match any checksums."""
        path = local_file(self._document.folder, keys.take("url"))
        for algorithm, expected in Keys(keys.take("checksum", {})).raw.items():
            try:
                with path.open("rb") as file:
                    found = hashlib.file_digest(file, algorithm).hexdigest()
            except OSError as error:
                raise RefusedError(f"{path.name} cannot be read: {error.strerror}") from error
            if found != str(expected).lower():
                raise RefusedError(f"{path.name} does not match its {algorithm} checksum")
        return path

    def _table(self, name: str) -> Any:
        tables = self._document["tables"]
        if name not in tables:
            raise RefusedError(f"there is no table {name!r}{suggest(name, tables)}")
        try:
            keys = Keys(tables[name])
            table = self.select(keys)
            keys.finish()
        except RefusedError as error:
            raise RefusedError(f"in the table {name!r}, {error}") from error
        return table

    def _whole(self, keys: Keys) -> Any:
        if "url" not in keys:
            frame = pd.DataFrame.from_dict(keys.take("data"), keys.text("orient", "columns"))
            if keys.flag("parse_dates"):
                frame.index = pd.DatetimeIndex(frame.index)
            return frame
        path = self.file(keys)
        kind = keys.text("filetype", _FILE_TYPES.get(path.suffix.lower()))
        if kind not in _OPTIONS:
            raise RefusedError(f"{path.name} is not CSV, .xlsx or HDF5; save it as one of those")
        keys.skip(*_WITHOUT_EFFECT[kind])
        options = {key: keys.take(key, None) for key in _OPTIONS[kind] if key in keys.raw}
        request = json.dumps([str(path), kind, options])
        if request not in self._read:
            self._read[request] = _read(path.resolve(), kind, options)
        return self._read[request]


def _read(path: Path, kind: str, options: dict[str, Any]) -> Any:
    if kind == "hdf":
        return hdf.read_frame(path, options.get("key"))
    try:
        with warnings.catch_warnings(action="ignore"):
            if kind == "csv":
                return pd.read_csv(path, **options)
            return pd.read_excel(path, engine="openpyxl", **options)
    except Exception as error:  # the readers of archives and workbooks each have their own kinds
        raise RefusedError(f"{path.name} cannot be read: {error}") from error
