"""Reading scenarios: named changes to a case, with their probabilities."""

import math
import os
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

import attrs

from basinkit.case.case import Case
from basinkit.case.reading import Source, as_number
from basinkit.case.text import TextError, read_text
from basinkit.errors import InputError, Problem, suggest
from basinkit.studies.cases import CaseFamily
from basinkit.studies.solving.design import choices_of
from basinkit.studies.uncertainty.records import Synthetic

MOST_SCENARIOS = 1000
ScenarioSource = str | os.PathLike[str] | Mapping[str, Any]
_TABLES = ("scenarios", "synthetic")
_SUM_TOLERANCE = 1e-6


@attrs.frozen
class Scenario:
    name: str
    probability: float
    case: Case


@attrs.frozen
class Scenarios:
    members: list[Scenario]
    weighted: bool  # whether the probabilities were given, and not just taken to be equal
    notes: list[str]
    before_records: list[
        Scenario
    ]  # the same with the case's own inflows in place of synthetic ones


def read_scenarios(given: ScenarioSource, family: CaseFamily) -> Scenarios:
    """Each named scenario is crossed with each synthetic record, if there are both."""
    tables, source = _tables(given)
    for key in tables:
        if key not in _TABLES:
            _refuse(source, key, f"unknown key{suggest(key, _TABLES)}")
    named = tables.get("scenarios", {})
    if not isinstance(named, Mapping) or not all(isinstance(t, Mapping) for t in named.values()):
        _refuse(source, "scenarios", "expected a table for each scenario, as in [scenarios.dry]")
    synthetic = Synthetic.read(tables["synthetic"], source) if "synthetic" in tables else None
    count = len(named) if synthetic is None else max(len(named), 1) * synthetic.records
    if not 0 < count <= MOST_SCENARIOS:
        _refuse(source, "", f"gives {count:,} scenarios; expected from 1 to {MOST_SCENARIOS:,}")
    probabilities = _probabilities(named, source)
    listed = [
        Scenario(name, probabilities.get(name, 1 / len(named)), _case(name, table, source, family))
        for name, table in named.items()
    ] or [Scenario("", 1.0, family.base)]
    weighted = bool(probabilities) or not named
    if synthetic is None:
        return Scenarios(listed, weighted, [], listed)
    members = [
        Scenario(f"{each.name} record {number}".strip(), each.probability / synthetic.records, case)
        for each in listed
        for number, case in enumerate(synthetic.cases(each.case), 1)
    ]
    return Scenarios(members, weighted, [synthetic.describe()], listed)


def _tables(given: ScenarioSource) -> tuple[Mapping[str, Any], Source]:
    if isinstance(given, Mapping):
        return given, Source("scenarios in code", Path())
    source = Source(str(given), Path(given).parent)
    try:
        return tomllib.loads(unicodedata.normalize("NFC", read_text(Path(given)))), source
    except TextError as error:
        _refuse(source, "", str(error))
    except (ValueError, RecursionError) as error:
        _refuse(source, "", f"not valid TOML: {error}")


def _probabilities(named: Mapping[str, Any], source: Source) -> dict[str, float]:
    if not any("probability" in table for table in named.values()):
        return {}
    found = {}
    for name, table in named.items():
        number = as_number(table.get("probability"))
        if number is None or not 0 < number <= 1:
            cause = "expected a number above 0 and at most 1, in every scenario or in none"
            _refuse(source, f"scenarios.{name}.probability", cause)
        found[name] = number
    total = math.fsum(found.values())
    if abs(total - 1) > _SUM_TOLERANCE * len(found):
        _refuse(source, "scenarios", f"the probabilities sum to {total:.8g}, not 1")
    return {name: number / total for name, number in found.items()}


def _case(name: str, table: Mapping[str, Any], source: Source, family: CaseFamily) -> Case:
    source = Source(f"{source.label}: scenarios.{name}", source.folder)
    base = family.base
    case = family.changed({key: v for key, v in table.items() if key != "probability"}, source)
    ours, theirs = choices_of(case), choices_of(base)
    for key in sorted(ours.keys() | theirs.keys()):
        if ours.get(key) != theirs.get(key):
            cause = (
                "changes what can be built, or whether building is a yes-or-no decision, "
                "so one plan cannot serve both it and the case"
            )
            _refuse(source, key, cause)
    return case


def _refuse(source: Source, key: str, cause: str) -> NoReturn:
    raise InputError(Problem(source.label, key, cause)) from None
