"""What rule search, calibration and ensembles share: their options' checks, and their summary."""

import importlib.metadata
import numbers
import platform
from collections.abc import Mapping
from typing import Any

from basinkit.case.case import with_rules
from basinkit.errors import InputError, Problem, suggest
from basinkit.results.folder import FORMAT
from basinkit.simulation.api import setting_notes
from basinkit.simulation.engine import Engine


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


def check_whole(name: str, value: object, least: int, most: int) -> None:
    if not (isinstance(value, numbers.Integral) and least <= int(value) <= most):
        raise InputError(Problem(name, "", f"expected a whole number from {least} to {most:,}"))


def check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(Problem(name, "", f"{value!r} is not a choice{suggest(value, choices)}"))
