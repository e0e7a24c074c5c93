"""What stands in a simulation: the case's own sizes, and the plan's for its decisions."""

from collections import defaultdict
from typing import Any, cast

import attrs
import numpy as np

from basinkit.case.case import Case
from basinkit.case.conditions import is_candidate
from basinkit.case.facility import Facility, size_fields
from basinkit.errors import InputError, Problem
from basinkit.model.works import Works, add_works
from basinkit.simulation.targets import Targets


@attrs.frozen
class Choice:
    year: int | None  # from 0, or None if it is not built
    sizes: dict[str, float]


def read_choices(case: Case, targets: Targets | None) -> dict[str, Choice]:
    """For each candidate. One whose size and year leave no choice needs no plan."""
    rows: dict[tuple[str, str], Any] = {}
    if targets is not None:
        rows = {(row.facility, row.field): row for row in targets.plan.table("sizes").itertuples()}  # type: ignore[misc]
    choices, problems = {}, []
    for name, facility in case.facilities.items():
        if not is_candidate(facility):
            continue
        years = [year - 1 for year in facility.build_years] or case.economics.building_years
        year: int | None = years[0]
        sizes = {}
        for field, (size, dimension) in size_fields(facility).items():
            key, sizes[field] = f"facilities.{name}.{field}", size.max
            if size.exists:
                continue
            if targets is None or (row := rows.get((name, field))) is None:
                if size.min < size.max or size.optional or len(years) > 1:
                    source = "a plan with --plan" if targets is None else "a plan that has it"
                    cause = f"is a decision; give it one size, or give {source}"
                    problems.append(Problem(case.name, key, cause))
            elif row.limit == "not built":
                year = None
            else:
                value = row.size * targets.factor(row.unit, dimension, case.time.mean_periods)
                sizes[field] = float(np.clip(value, size.min, size.max))
                if not abs(value - sizes[field]) <= 1e-6 * size.max:
                    cause = f"does not allow the plan's size, {row.size:g} {row.unit}"
                    problems.append(Problem(case.name, key, cause))
                if year is not None and row.limit != "existing":
                    year = _year_of(row.year, case, targets)
                    if year not in years:
                        cause = f"cannot be built in the plan's year, {row.year}"
                        problems.append(Problem(case.name, key, cause))
        choices[name] = Choice(year, dict.fromkeys(sizes, 0.0) if year is None else sizes)
    if problems:
        raise InputError(*problems)
    return choices


def _year_of(label: int, case: Case, targets: Targets) -> int:
    passed = label - targets.plan.table("steps")["year"].iloc[0]
    found = np.flatnonzero(case.time.years_before == passed)
    return int(found[0]) if len(found) else -1


def fixed_works(case: Case, choices: dict[str, Choice]) -> tuple[dict[str, Works], list[str]]:
    """Sizes and capital by the optimiser's own formulas, and the conditions that are broken."""
    algebra = _Decided({})
    for name, choice in choices.items():
        if choice.year is not None:
            algebra.values.update(_decisions(case.facilities[name], choice, case))
        else:  # it may have no yes-or-no decision, and only sizes of zero
            algebra.values.update({(name, field): 0.0 for field in choice.sizes})
    return add_works(case, _NoBlocks(str), cast(Any, algebra)), algebra.broken


def _decisions(facility: Facility, choice: Choice, case: Case) -> dict[tuple[str, str], float]:
    assert choice.year is not None
    dated = f" in year {choice.year + 1}" if case.economics.periods else ""
    values = {f"built{dated}": 1.0}
    for field, (size, _) in size_fields(facility).items():
        values[field + dated] = choice.sizes[field]
        if size.options:
            nearest = np.argmin([abs(option - choice.sizes[field]) for option, _ in size.options])
            values[f"{field}{dated} option {nearest + 1}"] = 1.0
    return {(facility.name, name): value for name, value in values.items()}


@attrs.define
class _Decided:
    """Stands in for the model's algebra: a variable is its value, and a limit is only checked."""

    values: dict[tuple[str, str], float]
    broken: list[str] = attrs.Factory(list)

    def add_variable(self, block: Any, label: tuple[str, str, str], *_: Any, **__: Any) -> float:
        return self.values.get(label[:2], 0.0)

    def add_limit(self, block: Any, label: Any, value: float, sense: str, bound: float) -> None:
        excess = {"at_most": value - bound, "at_least": bound - value}.get(
            sense, abs(value - bound)
        )
        if excess > 1e-6 * max(abs(value), abs(bound)):
            self.broken.append(f"the sizes break the limit {label[1]!r} of {label[0]}")


class _NoBlocks(defaultdict[str, str]):
    def parent_block(self) -> None:
        return None
