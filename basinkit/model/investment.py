"""Investment: which works are built, how big and when, and the conditions and budgets on that.

A facility is built once, in one of the building periods. Without periods there is just one.
With a binary variable `built[y]` for each year y in which a facility can be built:

    sum of built[y] <= 1, or = 1 if it must be built
    min x built[y] <= size[y] <= max x built[y]
    capital[y] = fixed_cost x built[y] + unit_cost x size[y] + the cost curve at size[y], if built

Where there is nothing to choose, `built[y]` is the number 1 and no binary variable is made.
"""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from basinkit.case.case import Case
from basinkit.case.cross_checks import (
    exists_already,
    is_candidate,
    joint_sizes,
    linked_facilities,
    may_be_left_out,
    needs_binary,
    optional_sizes,
    possible_build_years,
)
from basinkit.fields.curves import Curve
from basinkit.fields.declarations import declared_fields
from basinkit.fields.sizes import Size
from basinkit.model.algebra import evaluate, is_number, objects
from basinkit.model.design import Decision, Design
from basinkit.model.investment_variables import InvestmentDecisions
from basinkit.plugin import Values
from basinkit.plugin.facility import Facility, size_fields


@attrs.define
class Investment:
    """The investment in one facility, keyed by the year, from 0, in which it could be built.

    The values are Pyomo expressions in a model, and numbers once the design is fixed.
    """

    chosen: dict[int, Any]  # binary: 1 for the year in which it is built
    added: dict[str, dict[int, Any]]  # by size field, the amount that is built
    capital: dict[int, Any]
    included: dict[str, dict[int, Any]] = attrs.Factory(dict)  # like `chosen`, for each size
    standing: dict[str, Values] = attrs.Factory(dict)  # usable sizes and "built", by step

    @property
    def sizes(self) -> dict[str, Any]:
        return {field: sum(by_year.values()) for field, by_year in self.added.items()}

    def design(self) -> tuple[int | None, dict[str, float]]:
        """The year in which it is built, and its sizes, from the values that its decisions hold."""
        year = next((year for year, chosen in self.chosen.items() if evaluate(chosen) > 0.5), None)
        sizes = {
            field: float(evaluate(size) if self.includes(field) else 0)
            for field, size in self.sizes.items()
        }
        return year, sizes

    def includes(self, field: str) -> bool:
        """Whether this size is built, at the values that the variables now hold."""
        return bool(evaluate(sum(self.included[field].values())) > 0.5)

    def grows(self, facility: Facility) -> bool:
        """Whether less of it may stand at the start than later."""
        return max(self.chosen) > 0 or (facility.ramp_up_years or 1) > 1

    def built_by(self, year: int) -> Any:
        """1 if it is built in this year or earlier, and otherwise 0."""
        return sum(chosen for when, chosen in self.chosen.items() if when <= year)


def read_design(investments: Mapping[str, Investment]) -> Design:
    """The design at the values that the investment variables now hold."""
    built = {}
    sizes = {}
    empty = {}
    for name, investment in investments.items():
        built[name], amounts = investment.design()
        if amounts:
            sizes[name] = amounts
        empty[name] = [
            field for field, amount in amounts.items() if not amount and investment.includes(field)
        ]
    return Design(built, sizes, empty)


def add_investments(case: Case, decider: InvestmentDecisions) -> dict[str, Investment]:
    """Each facility's investment. `decider` supplies the variables, and takes the constraints."""
    linked = linked_facilities(case.facilities)
    investments = {
        name: _Builder(facility, case, decider).build(name in linked)
        for name, facility in case.facilities.items()
    }
    for facility in case.facilities.values():
        _add_conditions(facility, case, investments, decider)
        _add_linked_costs(facility, case, investments)
    _add_budgets(case, investments, decider)
    return investments


@attrs.frozen
class _Builder:
    """Makes the variables, constraints and capital cost of one facility's investment."""

    facility: Facility
    case: Case
    decider: InvestmentDecisions

    def build(self, linked: bool) -> Investment:
        """`linked` says whether conditions or linked costs depend on its being built."""
        facility = self.facility
        chosen = self._year_binaries(linked)
        investment = Investment(chosen, added={}, capital=dict.fromkeys(chosen, 0.0))
        existing = exists_already(facility)
        for field, (size, dimension) in size_fields(facility).items():
            if size.exists and existing:
                investment.included[field] = {0: 1.0}
                investment.added[field] = {0: size.max}
            else:
                investment.included[field] = self._size_binaries(field, chosen)
                investment.added[field] = {}
                for year, built in investment.included[field].items():
                    decision = Decision(facility.name, year, field)
                    amount, cost = self._add_size(decision, dimension, built)
                    investment.added[field][year] = amount
                    investment.capital[year] = investment.capital[year] + cost
            ramps = declared_fields(type(facility))[field].ramps and not size.exists
            ramp_up_years = facility.ramp_up_years if ramps else None
            investment.standing[field] = self._standing(investment.added[field], ramp_up_years)
        if linked and optional_sizes(facility) and not joint_sizes(facility):
            # Otherwise a facility with none of its parts would satisfy another's `requires`.
            parts = sum(
                sum(investment.included[field].values()) for field in optional_sizes(facility)
            )
            self._limit("something built", "1", sum(chosen.values()), "at_most", parts)
        investment.standing["built"] = self._standing({0: 1.0} if existing else chosen, None)
        return investment

    def _year_binaries(self, linked: bool) -> dict[int, Any]:
        """For each year in which it can be built, whether it is."""
        facility = self.facility
        if not is_candidate(facility):
            return {0: 1.0}
        years = possible_build_years(facility, self.case.economics)
        if not needs_binary(facility, self.case.economics, linked):
            return {years[0]: 1.0}
        chosen = {year: self._binary(Decision(facility.name, year), "built") for year in years}
        sense = "at_most" if may_be_left_out(facility) else "equal_to"
        self._limit("built once", "1", sum(chosen.values()), sense, 1.0)
        return chosen

    def _size_binaries(self, field: str, chosen: dict[int, Any]) -> dict[int, Any]:
        """For each year, whether this size is built. Only an extra has binaries of its own."""
        if field not in optional_sizes(self.facility):
            return chosen
        included = {}
        for year, built in chosen.items():
            decision = Decision(self.facility.name, year, field, whether=True)
            included[year] = self._binary(decision, f"{field} built")
            self._limit(f"{field} with the rest", "1", included[year], "at_most", built)
        return included

    def _add_size(self, decision: Decision, dimension: str, built: Any) -> tuple[Any, Any]:
        """The size, zero unless built, and its capital cost."""
        size: Size = getattr(self.facility, decision.field)
        cost = size.fixed_cost * built
        if size.options:
            amount = 0.0
            binaries = self._option_binaries(decision, built)
            for picked, (option, price) in zip(binaries, size.options, strict=True):
                curve_cost = size.cost(option) if size.cost else 0.0
                amount = amount + option * picked
                cost = cost + (price + curve_cost) * picked
        elif size.min == size.max:
            curve_cost = size.cost(size.max) if size.cost else 0.0
            amount = size.max * built
            cost = cost + curve_cost * built
        else:
            amount = self._continuous_size(decision, dimension, size, built)
            if size.cost is not None:
                # Unbuilt, the curve is read at the size's min, so that much is taken off again.
                curve_cost = _cost_at(size.cost, size, amount, built)
                cost = cost + curve_cost - size.cost(size.min) * (1 - built)
        return amount, cost + size.unit_cost * amount

    def _continuous_size(self, decision: Decision, dimension: str, size: Size, built: Any) -> Any:
        """A variable between the size's min and max if it is built, and zero if not."""
        name = self._dated(decision.field, decision.year)
        label = (self.facility.name, name, dimension)
        if is_number(built):
            return self.decider.decide(decision, label, size.min, size.max, integer=False)
        amount = self.decider.decide(decision, label, 0.0, size.max, integer=False)
        self._limit(name, dimension, amount, "at_most", size.max * built)
        self._limit(name, dimension, amount, "at_least", size.min * built)
        return amount

    def _option_binaries(self, decision: Decision, built: Any) -> list[Any]:
        """1 for the option that is built, and 0 for the others."""
        count = len(getattr(self.facility, decision.field).options)
        if count == 1:
            return [built]
        picks = [
            self._binary(decision._replace(option=n), f"{decision.field} option {n + 1}")
            for n in range(count)
        ]
        self._limit(self._dated(decision.field, decision.year), "1", sum(picks), "equal_to", built)
        return picks

    def _standing(self, by_year: Mapping[int, Any], ramp_up_years: float | None) -> Values:
        """What is usable in each step, of amounts keyed by the year in which they are built.

        Years with the same usable shares get the very same expression, so that callers can tell by
        identity where it changes.
        """
        time = self.case.time
        by_shares: dict[tuple[float, ...], Any] = {}
        yearly = []
        years_before = time.years_before
        for year, (before, span) in enumerate(zip(years_before, time.axis.spans, strict=True)):
            shares = []
            for building_year in by_year:
                # A modelled year may stand for several real ones, each with its own age.
                age = before - years_before[building_year] + 1
                usable = 1.0
                if ramp_up_years is not None:
                    usable = np.minimum((age + np.arange(span)) / ramp_up_years, 1).mean()
                shares.append(float(usable) if building_year <= year else 0.0)
            key = tuple(shares)
            if key not in by_shares:
                amounts = zip(shares, by_year.values(), strict=True)
                by_shares[key] = sum((share * size for share, size in amounts if share), 0.0)
            yearly.append(by_shares[key])
        values = np.array(yearly, float) if all(map(is_number, yearly)) else objects(yearly)
        return values[time.year]

    def _binary(self, decision: Decision, name: str) -> Any:
        label = (self.facility.name, self._dated(name, decision.year), "1")
        return self.decider.decide(decision, label, 0.0, 1.0, integer=True)

    def _limit(self, name: str, dimension: str, value: Any, sense: str, bound: Any) -> None:
        owner = self.facility.name
        self.decider.limit(owner, (owner, name, dimension), value, sense, bound)

    def _dated(self, name: str, year: int) -> str:
        return f"{name} in year {year + 1}" if self.case.economics.periods else name


def _cost_at(curve: Curve, size: Size, amount: Any, built: Any) -> Any:
    """The curve at a size. An unbuilt one is read at its min, to stay within the curve's range."""
    return curve(amount + size.min * (1 - built))


def _add_conditions(
    facility: Facility,
    case: Case,
    investments: Mapping[str, Investment],
    decider: InvestmentDecisions,
) -> None:
    """Constrain the binary variables by the facility's `requires` and `excludes`."""
    name = facility.name
    own = investments[name]
    for other in facility.requires:
        if exists_already(case.facilities[other]):
            continue
        label = (name, f"requires {other}", "1")
        required = investments[other]
        for year in own.chosen:
            decider.limit(name, label, own.built_by(year), "at_most", required.built_by(year))
    horizon_end = len(case.time.axis.spans)
    for other in facility.excludes:
        both = own.built_by(horizon_end) + investments[other].built_by(horizon_end)
        decider.limit(name, (name, f"excludes {other}", "1"), both, "at_most", 1.0)


def _add_linked_costs(
    facility: Facility, case: Case, investments: Mapping[str, Investment]
) -> None:
    """Add to the facility's capital the costs that follow other facilities' sizes."""
    own = investments[facility.name]
    for link in facility.linked_costs:
        other = investments[link.facility]
        size = getattr(case.facilities[link.facility], link.field)
        other_built = sum(other.included[link.field].values())
        cost = _cost_at(link.cost, size, other.sizes[link.field], other_built)
        for year, built in own.chosen.items():
            own.capital[year] = own.capital[year] + built * cost


def _add_budgets(
    case: Case, investments: Mapping[str, Investment], decider: InvestmentDecisions
) -> None:
    economics = case.economics
    budgets = {"budget": (economics.budget, economics.building_years)}
    for period in economics.periods:
        budgets[f"budget of year {period.year}"] = (period.budget, [period.year - 1])
    for name, (budget, years) in budgets.items():
        if budget is not None:
            spent = sum(
                each.capital.get(year, 0.0) for each in investments.values() for year in years
            )
            decider.limit(None, ("economics", name, "money"), spent, "at_most", budget)
