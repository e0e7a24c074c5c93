"""Writing CSV files: whole or not at all, and never over an input."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from basinkit._util.atomic_write import replace_files
from basinkit._util.locks import holding_file
from basinkit.errors import InputError, Problem
from basinkit.fields.units import significant
from basinkit.output.folder import as_csv
from basinkit.output.writing import utf8


@contextlib.contextmanager
def holding_targets(targets: Sequence[Path], inputs: Sequence[Path]) -> Iterator[None]:
    """Keep other runs from these names, so that a table and its basis come from the same one."""
    _check_targets(targets, inputs)
    with contextlib.ExitStack() as held:
        for target in targets:
            held.enter_context(holding_file(target))
        yield


def _check_targets(targets: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Refuse, before any work is done, a name that a table should not be written to."""
    for index, target in enumerate(targets):
        if target.exists() and not target.is_file():
            cause = "is not a plain file; give the name of a CSV file"
        elif any(_same_file(target, source) for source in inputs):
            cause = "is an input, and would be replaced; choose another name"
        elif any(_same_file(target, other) for other in targets[:index]):
            cause = "is named for two outputs"
        elif target.suffix.lower() in (".xlsx", ".xls", ".toml"):
            cause = "would hold CSV text; end its name with .csv"
        else:
            continue
        raise InputError(Problem(str(target), "", cause))


def write_tables(tables: Mapping[Path, pd.DataFrame]) -> None:
    contents = {target: utf8(as_csv(flat(table))) for target, table in tables.items()}
    try:
        replace_files(contents)
    except OSError as error:
        cause = f"cannot be written: {error.strerror}"
        raise InputError(Problem(error.filename, "", cause)) from error


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """The table rounded, with its index as the first columns and each step named by its start."""
    rounded = table.copy()
    for column in table.select_dtypes("float"):
        rounded[column] = significant(table[column])
    labels = {}
    for name in filter(None, table.index.names):
        level = table.index.get_level_values(str(name))
        if isinstance(level, pd.IntervalIndex):
            level = level.left
        labels[name] = _iso(level) if isinstance(level, pd.DatetimeIndex) else level.to_numpy()
    return pd.concat([pd.DataFrame(labels), rounded.reset_index(drop=True)], axis=1)


def _iso(times: pd.DatetimeIndex) -> np.ndarray:
    whole_days = bool((times == times.normalize()).all())
    return np.datetime_as_string(times.to_numpy(), unit="D" if whole_days else "s")


def _same_file(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return first.resolve() == second.resolve()
