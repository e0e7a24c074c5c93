"""What every study returns: a summary and tidy tables."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from basinkit.answers.answer import Answer, Folder
from basinkit.errors import InputError, Problem
from basinkit.results.folder import FORMAT, read_results


@attrs.frozen(eq=False, repr=False)
class Study(Answer):
    """The answer to a question about a plan, in the case's units."""

    def __repr__(self) -> str:
        return f"<Study {self.summary['kind']} of {self.summary['name']!r}>"

    @classmethod
    def read(cls, folder: Folder) -> "Study":
        """From a folder of result files."""
        summary, tables = read_results(Path(folder))
        if summary.get("kind") == "plan":
            raise InputError(Problem(str(folder), "", "holds a plan, not a study"))
        return cls(summary, tables)


def make_study(
    kind: str,
    origin: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    charts: Iterable[Mapping[str, Any]],
    notes: Iterable[str] = (),
    headlines: Mapping[str, tuple[str, str]] | None = None,
    **figures: Any,
) -> Study:
    """`origin` holds the name, the versions and whatever else it takes to repeat the study.

    `headlines` gives a name and a unit for the `figures` that lead its report.
    """
    known = {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in figures.items()
    }
    summary = {"format": FORMAT, "kind": kind, **origin, **known}
    summary |= {"notes": [*notes, *origin.get("notes", ())], "charts": list(charts)}
    summary["headlines"] = [
        {"key": key, "name": name, "unit": unit}
        for key, (name, unit) in (headlines or {}).items()
        if key in known
    ]
    return Study(summary, tables)
