"""HDF5 files, read with h5py. PyTables, which pandas would use, unpickles what it finds."""

import contextlib
import importlib
import pickletools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from basinkit.importers.pywr.keys import RefusedError


def read_array(path: Path, name: str) -> Any:
    with _opened(path) as file:
        return _data(file, name)


def read_frame(path: Path, key: str | None) -> Any:
    """A data frame or a series that pandas saved."""
    with _opened(path) as file:
        if key is None:
            saved: list[str] = []
            file.visititems(lambda name, part: saved.extend([name] * ("pandas_type" in part.attrs)))
            if len(saved) != 1:
                raise RefusedError(f"{path.name} holds {len(saved)} tables; give a key")
            key = saved[0]
        group = _member(file, key)
        kind = _text(group.attrs.get("pandas_type"))
        if kind == "series":
            frame: Any = pd.Series(_data(group, "values"), _labels(group, "index"))
        elif kind == "frame":
            frame = _frame(group)
        elif _text(group.attrs.get("table_type")) == "appendable_frame":
            return _table(group)
        else:
            raise RefusedError(f"{key!r} in {path.name} is not a plain data frame or series")
        rows = "index" if kind == "series" else "axis1"
        frame.attrs["counts_days"] = rows in group and _counts_days(group[rows].attrs.get("freq"))
        return frame


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        import h5py
    except ImportError as error:
        raise RefusedError(f"{path.name} needs h5py: pip install h5py") from error
    with contextlib.suppress(ImportError):
        importlib.import_module("hdf5plugin")  # which adds Blosc and other compressions to h5py
    try:
        with h5py.File(path, "r") as file:
            yield file
    except (OSError, RuntimeError) as error:
        hint = (
            "; its compression may need: pip install hdf5plugin" if "plugin" in str(error) else ""
        )
        raise RefusedError(f"{path.name} cannot be read as HDF5: {error}{hint}") from error


def _member(group: Any, name: str) -> Any:
    import h5py

    for part in filter(None, name.split("/")):
        link = group.get(part, getlink=True) if isinstance(group, h5py.Group) else None
        if not isinstance(link, h5py.HardLink):  # any other could lead to another file
            raise RefusedError(f"the HDF5 file itself holds no {name!r}")
        group = group[part]
    return group


def _data(group: Any, name: str, kinds: str = "biufS") -> Any:
    data = _member(group, name)
    if not hasattr(data, "dtype") or data.external or data.is_virtual:
        raise RefusedError(f"{name!r} is not an array within the HDF5 file")
    if data.dtype.kind not in kinds:
        raise RefusedError(f"{name!r} holds pickled or compound data, which is never read")
    return data[()]


def _frame(group: Any) -> pd.DataFrame:
    rows = _labels(group, "axis1")
    blocks = []
    for number in range(int(group.attrs["nblocks"])):
        name = f"block{number}_values"
        values = _data(group, name)
        values = values if group[name].attrs.get("transposed") else values.T
        blocks.append(pd.DataFrame(values, rows, _labels(group, f"block{number}_items")))
    return pd.DataFrame(pd.concat(blocks, axis=1)[_labels(group, "axis0")])


def _table(group: Any) -> pd.DataFrame:
    """A data frame in pandas' table format, which pickles the names of its columns."""
    rows = _data(group, "table", kinds="V")
    about = group["table"].attrs
    kind = _text(about.get("index_kind"))
    info = group.attrs.get("info")
    if not kind.startswith("datetime64") or _has_time_zone(info):
        raise RefusedError("a data frame in table format needs dates with no time zone")
    index = pd.DatetimeIndex(rows["index"].astype(kind if "[" in kind else "datetime64[ns]"))
    blocks = [
        pd.DataFrame(rows[name].reshape(len(rows), -1), index, _literals(about[f"{name}_kind"]))
        for name in rows.dtype.names[1:]
    ]
    _, *columns = _literals(group.attrs["non_index_axes"])
    frame = pd.DataFrame(pd.concat(blocks, axis=1)[columns])
    frame.attrs["counts_days"] = _counts_days(info)
    return frame


def _has_time_zone(info: object) -> bool:
    named = " ".join(map(str, _literals(info, "GLOBAL")))
    return any(word in named for word in ("pytz", "zoneinfo", "timezone", "dateutil.tz"))


def _labels(group: Any, name: str) -> Any:
    if _text(group.attrs.get(f"{name}_variety")) == "multi":
        levels = range(int(group.attrs[f"{name}_nlevels"]))
        return pd.MultiIndex.from_arrays(
            [_labels(group, f"{name}_level{n}")[_data(group, f"{name}_label{n}")] for n in levels]
        )
    values = _data(group, name)
    about = group[name].attrs
    kind = _text(about.get("kind"))
    if _text(about.get("index_class")) == "period" or _text(about.get("tz", "N.")) != "N.":
        raise RefusedError("cannot translate rows that are labelled by periods or in a time zone")
    if kind.startswith("datetime64"):
        return pd.DatetimeIndex(values.astype(kind if "[" in kind else "datetime64[ns]"))
    return pd.Index(np.char.decode(values, "utf-8") if values.dtype.kind == "S" else values)


def _counts_days(frequency: object) -> bool:
    """Whether the saved frequency is so many days."""
    return any("Day" in str(each).split() for each in _literals(frequency, "GLOBAL"))


def _literals(pickled: object, *more: str) -> list[Any]:
    """The texts and whole numbers in a pickle, which is only searched, and never run."""
    if not isinstance(pickled, bytes):
        return []
    endings = ("UNICODE", "STRING", "INT", "INT1", "INT2", "LONG", *more)
    codes = pickletools.genops(bytes(pickled))
    return [argument for code, argument, _ in codes if code.name.endswith(endings)]


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
