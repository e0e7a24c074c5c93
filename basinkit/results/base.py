"""What a plan and a study have in common: a summary and tables."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from basinkit.errors import suggest
from basinkit.output.folder import write_results
from basinkit.parallel.launcher import is_leader

Folder = str | os.PathLike[str]


@attrs.frozen(eq=False, repr=False)
class Results:
    """A summary and named tables, which can be saved as a results folder."""

    summary: Mapping[str, Any]
    """The contents of summary.json."""
    _tables: Mapping[str, pd.DataFrame]

    @property
    def table_names(self) -> list[str]:
        """The names that `table` takes, the main table first."""
        return list(self._tables)

    def table(self, name: str | None = None) -> pd.DataFrame:
        """Get a table, with the columns of its CSV file.

        Args:
            name: One of `table_names`. By default the main table, which for a plan is "series".

        Returns:
            A copy of the table, in the case's units.

        Raises:
            KeyError: There is no table of that name.
        """
        name = self.table_names[0] if name is None else name
        if name not in self._tables:
            raise KeyError(f"there is no table {name!r}{suggest(name, self._tables)}")
        return self._tables[name].copy()

    def save(self, folder: Folder) -> None:
        """Write summary.json, a CSV file for each table, any charts, and report.html.

        All are written or none. Under mpirun or srun, rank 0 alone writes.

        Args:
            folder: Where to write. It is made if need be. Earlier results in it are replaced,
                and other files are left alone.

        Raises:
            InputError: A file cannot be written, another run holds the folder, or a file that
                basinkit did not write would be replaced. The results can still be saved elsewhere.
        """
        # Imported here, so that a script that saves nothing does not wait for Jinja to load.
        from basinkit.report.api import report_files

        if is_leader():
            report = report_files(self.summary, self._tables)
            more_files = {**report, **self._more_files(Path(folder))}
            write_results(Path(folder), self.summary, self._tables, more_files)

    def _more_files(self, folder: Path) -> Mapping[str, str]:
        """By name, the text of any other files that go in the folder."""
        return {}
