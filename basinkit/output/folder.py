"""A results folder: summary.json, and a CSV file for each table."""

import contextlib
import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from basinkit.errors import InputError, Problem
from basinkit.output.writing import SUMMARY, write_folder

FORMAT = 1
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def write_results(
    folder: Path,
    summary: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    more_files: Mapping[str, str],
) -> None:
    """Write the folder. Its summary also lists the files, and each table's text columns."""
    contents = {f"{name}.csv": as_csv(table) for name, table in tables.items()}
    contents.update(more_files)
    text_columns = {name: _text_columns(table) for name, table in tables.items()}
    listed = {**summary, "tables": text_columns, "files": [*contents, SUMMARY]}
    contents[SUMMARY] = _as_json(listed)
    write_folder(folder, contents)


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    with _reading(path):
        _refuse_pipe(path)
        summary: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        if summary["format"] != FORMAT:
            cause = f"is {summary['format']!r}, and this basinkit reads format {FORMAT}"
            raise InputError(Problem(str(path), "format", cause))
    return summary


def read_results(folder: Path) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The summary and the tables that `write_results` was given."""
    summary = read_summary(folder)
    tables = {}
    with _reading(folder / SUMMARY):
        for name, text_columns in summary["tables"].items():
            path = folder / f"{Path(name).name}.csv"
            with _reading(path):
                _refuse_pipe(path)
                tables[path.stem] = _from_csv(path, text_columns)
    if read_summary(folder) != summary:  # the tables may then be those of two runs
        raise InputError(Problem(str(folder), "", "was replaced while it was read; try again"))
    return summary, tables


def _as_json(summary: Mapping[str, Any]) -> str:
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
    # Bytes of a name that are not UTF-8 are spelt out as in the tables, with the backslash escaped.
    return re.sub("[\ud800-\udfff]", r"\\\g<0>", text) + "\n"


def _refuse_pipe(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise InputError(Problem(str(path), "", "cannot be read: it is not a plain file"))


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(Problem(str(path), "", f"cannot be read: {error.strerror}")) from error
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(Problem(str(path), "", "is not as basinkit wrote it")) from error


def _from_csv(path: Path, text_columns: list[str]) -> pd.DataFrame:
    dtypes = {_as_text(column): str for column in text_columns}
    table = pd.read_csv(path, dtype=dtypes, keep_default_na=False, na_values=[""])
    for column in dtypes:
        table[column] = table[column].fillna("").str.removeprefix("'")
    return table.rename(columns=lambda heading: heading.removeprefix("'"))


def _text_columns(table: pd.DataFrame) -> list[str]:
    return list(table.select_dtypes(exclude=["number", "bool"]))  # type: ignore[arg-type]


def as_csv(table: pd.DataFrame) -> str:
    """The table as CSV that is safe to open in a spreadsheet."""
    safe = table.rename(columns=_as_text)
    for column in _text_columns(safe):
        safe[column] = safe[column].map(_as_text)
    return safe.to_csv(index=False, lineterminator="\n")


def _as_text(cell: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if risky else cell
