"""A plan: the summary and the tables."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from basinkit.batch.launcher import is_leader
from basinkit.errors import InputError, Problem
from basinkit.results.folder import read_results, write_results


@attrs.frozen(eq=False, repr=False)
class Plan:
    """What to build and how to run it, in the case's units. It has passed the audit."""

    summary: Mapping[str, Any]
    """The contents of summary.json."""
    _tables: Mapping[str, pd.DataFrame]

    def __repr__(self) -> str:
        money = f"{self.net_benefit:,.2f} {self.summary['units']['money']}"
        return f"<Plan for {self.summary['name']!r}: {self.status}, net benefit {money}>"

    @classmethod
    def read(cls, folder: str | os.PathLike[str]) -> "Plan":
        """From a folder of result files."""
        summary, tables = read_results(Path(folder))
        if "sizes" not in tables or "series" not in tables:
            raise InputError(Problem(str(folder), "", f"holds a {summary.get('kind')}, not a plan"))
        return cls(summary, tables)

    def table(self, name: str) -> pd.DataFrame:
        """Any of the result files, such as "series", as it is written."""
        return self._tables[name].copy()

    @property
    def status(self) -> str:
        """ "optimal" only when proven; else "local_optimum" or "feasible"."""
        return str(self.summary["status"])

    @property
    def net_benefit(self) -> float:
        return float(self.summary["net_benefit"])

    @property
    def sizes(self) -> pd.DataFrame:
        """A row for each size, by facility and field."""
        return self._tables["sizes"].set_index(["facility", "field"])

    @property
    def series(self) -> pd.DataFrame:
        """A row for each step, by time."""
        return self._tables["series"].set_index("time")

    @property
    def steps(self) -> pd.DataFrame:
        """Each step's year, length and flood event, by time."""
        return self._tables["steps"].set_index("time")

    @property
    def ledger(self) -> pd.DataFrame:
        """Money by facility, purpose, kind and year. It sums to the net benefit."""
        return self._tables["ledger"].copy()

    @property
    def starts(self) -> pd.DataFrame:
        """A row for each start of the search, by its number."""
        return self._tables["starts"].set_index("start")

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the result files. Under a launcher, rank 0 alone writes."""
        if is_leader():
            write_results(Path(folder), self.summary, self._tables)
