"""What is built, how big and when, and the rules and budgets that bind those choices.

A facility is built once, in one of the building periods. Without periods there is just one.
"""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from basinkit.case.case import Case
from basinkit.case.conditions import is_candidate, may_be_left_out, stands_already
from basinkit.case.curves import Curve
from basinkit.case.facility import Facility, size_fields
from basinkit.case.sizes import Size
from basinkit.model.algebra import Algebra, is_number, objects
from basinkit.plugin import Values


@attrs.define
class Works:
    """By the year, from 0, in which it could be built: numbers, or Pyomo expressions."""

    chosen: dict[int, Any]  # 1 for the year in which it is built
    added: dict[str, dict[int, Any]]  # each size
    capital: dict[int, Any]
    standing: dict[str, Values] = attrs.Factory(dict)  # usable sizes and "built", by step

    @property
    def sizes(self) -> dict[str, Any]:
        return {field: sum(by_year.values()) for field, by_year in self.added.items()}

    def grows(self, facility: Facility) -> bool:
        """Whether less of it may stand at the start than later."""
        return max(self.chosen) > 0 or (facility.ramp_up_years or 1) > 1

    def built_by(self, year: int) -> Any:
        return sum(chosen for when, chosen in self.chosen.items() if when <= year)


def add_works(case: Case, blocks: Any, algebra: Algebra) -> dict[str, Works]:
    linked = {
        name
        for facility in case.facilities.values()
        if facility.requires or facility.excludes or facility.linked_costs
        for name in (facility.name, *facility.requires, *facility.excludes)
    }
    works = {
        name: _Builder(facility, case, blocks[name], algebra).build(name in linked)
        for name, facility in case.facilities.items()
    }
    for name, facility in case.facilities.items():
        _add_conditions(facility, case, works, blocks[name], algebra)
    _add_budgets(case, works, blocks.parent_block(), algebra)
    return works


@attrs.frozen
class _Builder:
    facility: Facility
    case: Case
    block: Any
    algebra: Algebra

    def build(self, linked: bool) -> Works:
        chosen = self._choose_year(linked)
        works = Works(chosen, {}, dict.fromkeys(chosen, 0.0))
        standing = stands_already(self.facility)
        for field, (size, dimension) in size_fields(self.facility).items():
            works.added[field] = {0: size.max} if size.exists and standing else {}
            for year, built in () if works.added[field] else chosen.items():
                label = (self.facility.name, self._dated(field, year), dimension)
                works.added[field][year], cost = self._add_size(size, label, built)
                works.capital[year] = works.capital[year] + cost
            ramp = self.facility.ramp_up_years if not size.exists else None
            works.standing[field] = self._standing(works.added[field], ramp)
        works.standing["built"] = self._standing({0: 1.0} if standing else chosen, None)
        return works

    def _choose_year(self, linked: bool) -> dict[int, Any]:
        facility = self.facility
        if not is_candidate(facility):
            return {0: 1.0}
        years = [year - 1 for year in facility.build_years] or self.case.economics.building_years
        optional = any(size.optional for size, _ in size_fields(facility).values())
        if len(years) == 1 and not optional and not (linked and may_be_left_out(facility)):
            return {years[0]: 1.0}
        chosen = {year: self._binary(self._dated("built", year)) for year in sorted(set(years))}
        sense = "at_most" if may_be_left_out(facility) else "equal_to"
        label = (facility.name, "built once", "1")
        self.algebra.add_limit(self.block, label, sum(chosen.values()), sense, 1.0)
        return chosen

    def _add_size(self, size: Size, label: tuple[str, str, str], built: Any) -> tuple[Any, Any]:
        """The size, zero unless built, and its capital cost."""
        cost = size.fixed_cost * built
        if size.options:
            picks = [built]
            if len(size.options) > 1:
                picks = [
                    self._binary(f"{label[1]} option {n + 1}") for n in range(len(size.options))
                ]
                self.algebra.add_limit(self.block, (*label[:2], "1"), sum(picks), "equal_to", built)
            amount = 0.0
            for pick, (option, price) in zip(picks, size.options, strict=True):
                amount = amount + option * pick
                cost = cost + (price + (size.cost(option) if size.cost else 0.0)) * pick
            return amount, cost + size.unit_cost * amount
        if size.min == size.max:
            amount = size.max * built
            cost = cost + (size.cost(size.max) if size.cost else 0.0) * built
            return amount, cost + size.unit_cost * amount
        if is_number(built):
            amount = self.algebra.add_variable(self.block, label, None, size.min, size.max)
        else:
            amount = self.algebra.add_variable(self.block, label, None, 0.0, size.max)
            self.algebra.add_limit(self.block, label, amount, "at_most", size.max * built)
            self.algebra.add_limit(self.block, label, amount, "at_least", size.min * built)
        if size.cost is not None:
            cost = cost + _along(size.cost, size, amount, built) - size.cost(size.min) * (1 - built)
        return amount, cost + size.unit_cost * amount

    def _standing(self, by_year: Mapping[int, Any], ramp_up_years: float | None) -> Values:
        time, yearly = self.case.time, []
        for year, (before, span) in enumerate(zip(time.years_before, time.axis.spans, strict=True)):
            parts = []
            for when, amount in by_year.items():
                ages = before - time.years_before[when] + 1 + np.arange(span)
                usable = np.minimum(ages / (ramp_up_years or 1), 1).mean()
                parts += [float(usable) * amount] if when <= year else []
            yearly.append(sum(parts[1:], parts[0]) if parts else 0.0)
        values = np.array(yearly, float) if all(map(is_number, yearly)) else objects(yearly)
        return values[time.year]

    def _binary(self, name: str) -> Any:
        label = (self.facility.name, name, "1")
        return self.algebra.add_variable(self.block, label, None, upper=1, integer=True)

    def _dated(self, name: str, year: int) -> str:
        return f"{name} in year {year + 1}" if self.case.economics.periods else name


def _along(curve: Curve, size: Size, amount: Any, built: Any) -> Any:
    """The curve at a size. An unbuilt one is read at its min, to stay within the curve's range."""
    return curve(amount + size.min * (1 - built))


def _add_conditions(
    facility: Facility, case: Case, works: Mapping[str, Works], block: Any, algebra: Algebra
) -> None:
    own, ever = works[facility.name], len(case.time.axis.spans)
    for other in facility.requires:
        for year in () if stands_already(case.facilities[other]) else own.chosen:
            label = (facility.name, f"requires {other}", "1")
            algebra.add_limit(
                block, label, own.built_by(year), "at_most", works[other].built_by(year)
            )
    for other in facility.excludes:
        both = own.built_by(ever) + works[other].built_by(ever)
        algebra.add_limit(block, (facility.name, f"excludes {other}", "1"), both, "at_most", 1.0)
    for link in facility.linked_costs:
        other_works = works[link.facility]
        size, _ = size_fields(case.facilities[link.facility])[link.field]
        there = (
            1.0
            if stands_already(case.facilities[link.facility]) and size.exists
            else other_works.built_by(ever)
        )
        cost = _along(link.cost, size, other_works.sizes[link.field], there)
        for year, built in own.chosen.items():
            own.capital[year] = own.capital[year] + built * cost


def _add_budgets(case: Case, works: Mapping[str, Works], model: Any, algebra: Algebra) -> None:
    economics = case.economics
    budgets = {"budget": (economics.budget, economics.building_years)}
    for period in economics.periods:
        budgets[f"budget of year {period.year}"] = (period.budget, [period.year - 1])
    for name, (budget, years) in budgets.items():
        if budget is not None:
            spent = sum(each.capital.get(year, 0.0) for each in works.values() for year in years)
            algebra.add_limit(model, ("economics", name, "money"), spent, "at_most", budget)
