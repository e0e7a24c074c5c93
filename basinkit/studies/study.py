"""What every study returns: a summary and tidy tables."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from basinkit.batch.launcher import is_leader
from basinkit.results.folder import FORMAT, write_results


@attrs.frozen(eq=False, repr=False)
class Study:
    """The answer to a question about a plan, in the case's units."""

    summary: Mapping[str, Any]
    """The contents of summary.json."""
    _tables: Mapping[str, pd.DataFrame]

    def __repr__(self) -> str:
        return f"<Study {self.summary['kind']} of {self.summary['name']!r}>"

    @property
    def table_names(self) -> list[str]:
        return list(self._tables)

    def table(self, name: str | None = None) -> pd.DataFrame:
        """A result file as it is written; by default the main one."""
        return self._tables[name or next(iter(self._tables))].copy()

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the result files. Under a launcher, rank 0 alone writes."""
        if is_leader():
            write_results(Path(folder), self.summary, self._tables)


def make_study(
    kind: str,
    origin: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    charts: Iterable[Mapping[str, Any]],
    notes: Iterable[str] = (),
    **figures: Any,
) -> Study:
    """`origin` holds the name, the versions and whatever else it takes to repeat the study."""
    known = {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in figures.items()
    }
    summary = {"format": FORMAT, "kind": kind, **origin, **known}
    summary |= {"notes": [*notes, *origin.get("notes", ())], "charts": list(charts)}
    return Study(summary, tables)


def chart(
    title: str, table: str, kind: str, x: str, y: Sequence[str], by: str | None = None
) -> dict[str, Any]:
    return {"title": title, "table": table, "kind": kind, "x": x, "y": list(y), "by": by}
