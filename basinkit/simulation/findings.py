"""The result of many simulations: a summary and tables, and no one plan."""

import importlib.metadata
import numbers
import os
import platform
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from basinkit.batch.launcher import is_leader
from basinkit.case.case import with_rules
from basinkit.errors import InputError, Problem, suggest
from basinkit.results.folder import FORMAT, write_results
from basinkit.simulation.api import setting_notes
from basinkit.simulation.engine import Engine


@attrs.frozen(eq=False, repr=False)
class Findings:
    """What a rule search, a calibration or an ensemble found, in the case's units."""

    summary: Mapping[str, Any]
    """The contents of summary.json."""
    _tables: Mapping[str, pd.DataFrame]

    def __repr__(self) -> str:
        return f"<{self.summary['kind']} of {self.summary['name']!r}: {', '.join(self._tables)}>"

    def table(self, name: str) -> pd.DataFrame:
        """Any of the result files, as it is written."""
        return self._tables[name].copy()

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the result files. Under a launcher, rank 0 alone writes."""
        if is_leader():
            write_results(Path(folder), self.summary, self._tables)


def describe_findings(kind: str, engine: Engine, overrides: Mapping[str, Any]) -> dict[str, Any]:
    case = engine.case
    packages = ("basinkit", "numpy", "scipy", "llvmlite")
    return {
        "format": FORMAT,
        "kind": kind,
        "name": case.name,
        "years": case.time.years,
        "units": {"money": case.units.currency, **case.units.chosen},
        "notes": [*case.notes, *setting_notes(engine)],
        "input_hash": with_rules(case.fingerprint(), case),
        "plan_hash": engine.targets and engine.targets.plan.summary.get("input_hash"),
        "overrides": {
            key: value if isinstance(value, str | int | float) else str(value)
            for key, value in overrides.items()
        },
        "versions": {
            **{name: importlib.metadata.version(name) for name in packages},
            "python": platform.python_version(),
        },
    }


def chart(title: str, table: str, kind: str, x: str, y: list[str]) -> dict[str, Any]:
    return {"title": title, "table": table, "kind": kind, "x": x, "y": y, "by": None}


def check_whole(name: str, value: object, least: int, most: int) -> None:
    if not (isinstance(value, numbers.Integral) and least <= int(value) <= most):
        raise InputError(Problem(name, "", f"expected a whole number from {least} to {most:,}"))


def check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(Problem(name, "", f"{value!r} is not a choice{suggest(value, choices)}"))
