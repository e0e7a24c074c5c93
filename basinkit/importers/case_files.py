"""The text of a case and of its series file, with comments, as a person would write them."""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit._util.atomic_write import create_files
from basinkit.case.loading import load
from basinkit.errors import InputError, Problem
from basinkit.output.toml_text import WIDTH, comment_lines, toml_key, toml_number, toml_value

CASE_FILE = "case.toml"
_SERIES_FILE = "inputs.csv"
_LONGEST_LIST = 12  # of a value for each step; more go in the series file


class Column(NamedTuple):
    """A value for each step, with the unit to state if it goes in the series file."""

    values: Floats
    unit: str


@attrs.define
class CaseText:
    """A case, table by table. `edges` are the bounds of its steps."""

    edges: Any
    _lines: list[str] = attrs.Factory(list)
    _columns: dict[str, Floats] = attrs.Factory(dict)
    _headings: dict[bytes, str] = attrs.Factory(dict)  # so that equal series share a column

    def comment(self, text: str) -> None:
        self._lines += comment_lines(text)

    def table(self, path: tuple[str, ...], keys: Mapping[str, Any], comment: str = "") -> None:
        self._lines.append("")
        self.comment(comment)
        if path:
            self._lines.append(f"[{'.'.join(map(toml_key, path))}]")
        for key, value in keys.items():
            heading = "_".join([*path[-1:], key])
            line = f"{key} = {self._value(value, heading)}"
            if len(line) > WIDTH and isinstance(value, list):
                entries = "".join(f"    {self._value(each, heading)},\n" for each in value)
                line = f"{key} = [\n{entries}]"
            self._lines.append(line)

    def files(self) -> dict[str, bytes]:
        files = {CASE_FILE: "\n".join([*self._lines, ""]).encode()}
        if self._columns:
            is_daily = (self.edges == self.edges.astype("datetime64[D]")).all()
            dates = np.datetime_as_string(self.edges[:-1], "D" if is_daily else "s")
            cells = (map(toml_number, values.tolist()) for values in self._columns.values())
            rows = [("date", *self._columns), *zip(dates, *cells, strict=True)]
            files[_SERIES_FILE] = "".join(",".join(row) + "\n" for row in rows).encode()
        return files

    def _value(self, value: Any, heading: str) -> str:
        return toml_value(self._with_series(value, heading))

    def _with_series(self, value: Any, heading: str) -> Any:
        """With each column in the form in which the case gives it."""
        if isinstance(value, Column):
            return self._series(value, heading)
        if isinstance(value, list):
            return [self._with_series(each, heading) for each in value]
        if isinstance(value, Mapping):
            return {key: self._with_series(each, heading) for key, each in value.items()}
        return value

    def _series(self, column: Column, heading: str) -> Any:
        """The shortest form that gives exactly these values."""
        values = column.values
        if (values == values[0]).all():
            return float(values[0])
        if (monthly := self._monthly(values)) is not None:
            return {"monthly": monthly.tolist()}
        if len(values) <= _LONGEST_LIST:
            return values.tolist()
        if values.tobytes() not in self._headings:
            plain = re.sub(r"[^A-Za-z0-9]+", "_", heading).strip("_")[-60:]
            if plain in self._columns or "_" not in plain:
                plain = f"{plain}_no{len(self._columns) + 1}"
            self._headings[values.tobytes()] = plain
            self._columns[plain] = values
        heading = self._headings[values.tobytes()]
        table = {"file": _SERIES_FILE, "column": heading, "unit": column.unit}
        may_look_like_gap = ((values < 0) | (values >= 999)).any()  # as -99 and 9999 do
        return table | {"missing": []} if may_look_like_gap else table

    def _monthly(self, values: Floats) -> Floats | None:
        months = self.edges[:-1].astype("datetime64[M]")
        if (self.edges[1:] > months + np.timedelta64(1, "M")).any():
            return None  # basinkit would blend the months that a step spans
        month = months.astype(int) % 12
        monthly = np.full(12, np.nan)
        monthly[month] = values
        fits = not np.isnan(monthly).any() and (monthly[month] == values).all()
        return monthly if fits else None


def write_case(files: Mapping[str, bytes], folder: Path, source: str) -> None:
    """Write a case that is known to load, or nothing at all. No file is replaced."""
    with tempfile.TemporaryDirectory() as trial:
        create_files({Path(trial, name): content for name, content in files.items()})
        try:
            load(Path(trial))
        except InputError as error:
            faults = (Problem(source, f"as {each.key}", each.cause) for each in error.problems)
            raise InputError(*faults) from error
    try:
        create_files({folder / name: content for name, content in files.items()})
    except FileExistsError as error:
        cause = "exists already; choose another folder"
        raise InputError(Problem(str(error.filename), "", cause)) from error
    except OSError as error:
        cause = f"cannot be written: {error.strerror}"
        raise InputError(Problem(str(error.filename or folder), "", cause)) from error
