"""What a plan builds, apart from how it is run, and holding a model to it."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
from pyomo.repn import generate_standard_repn

from basinkit.case.case import Case
from basinkit.case.conditions import is_candidate
from basinkit.case.facility import Facility, size_fields
from basinkit.case.sizes import Size
from basinkit.errors import InputError, Problem
from basinkit.model.algebra import is_number
from basinkit.model.assembly import BasinModel
from basinkit.results.plan import Plan
from basinkit.results.tables import in_case_units

_ROUNDING = 1e-8  # result files keep 11 digits


class UnbuildableError(Exception):
    """The case does not offer what a design builds."""


@attrs.frozen
class Design:
    built: Mapping[str, int | None]  # in which year of the horizon, from 0
    sizes: Mapping[str, Mapping[str, float]]  # in internal units

    def columns(self, case: Case) -> dict[str, float]:
        """The sizes that are decisions, under headings with their units."""
        return {
            f"{name}.{field} [{case.units.label(dimension)}]": in_case_units(
                case, self.sizes[name][field], dimension
            )
            for name, field, dimension in _sizes_of(case)
            if not getattr(case.facilities[name], field).exists
        }

    def decisions(self, model: BasinModel) -> Iterator[tuple[Any, float]]:
        """Each variable of the model's works, with the value that builds this design."""
        for name, site in model.sites.items():
            if not is_candidate(site.facility):
                continue
            when = self.built[name]
            if when is not None and when not in site.works.chosen:
                raise UnbuildableError(f"{name} cannot be built in year {when + 1}")
            for year, chosen in site.works.chosen.items():
                if not is_number(chosen):
                    yield chosen, float(year == when)
            for field, (size, _) in size_fields(site.facility).items():
                if size.exists:
                    continue
                amount = self.sizes[name][field]
                if when is not None or not size.optional:
                    amount = _offered(size, amount, f"{name}.{field}", when is not None)
                for year, added in site.works.added[field].items():
                    yield from _size_decisions(size, added, amount * (year == when))


def design_of(plan: Plan | None, case: Case) -> Design | None:
    if plan is None:
        return None
    rows = plan.sizes
    wanted = {(name, field): dimension for name, field, dimension in _sizes_of(case)}
    if odd := sorted(set(wanted) ^ set(rows.index)):
        cause = "is a size in only one of the plan and the case"
        raise InputError(*(Problem("--plan", ".".join(key), cause) for key in odd))
    years = {label: year for year, label in enumerate(case.time.year_labels().tolist())}
    built: dict[str, int | None] = {}
    sizes: dict[str, dict[str, float]] = {}
    for key, row in zip(rows.index, rows.to_dict("records"), strict=True):
        name, field = key
        factor = case.units.factor(row["unit"], wanted[key], case.time.mean_periods)
        sizes.setdefault(name, {})[field] = float(row["size"] * factor)
        if is_number(row["year"]) and math.isfinite(row["year"]):
            built[name] = years.get(int(row["year"]), 0)
        else:
            built.setdefault(name, None if row["limit"] == "not built" else 0)
    return Design(built, sizes)


def _offered(size: Size, amount: float, name: str, built: bool) -> float:
    if not built:
        return 0.0
    nearest = min(max(amount, size.min), size.max)
    if size.options:
        nearest = min((option for option, _ in size.options), key=lambda o: abs(o - amount))
    if abs(nearest - amount) > _ROUNDING * max(nearest, amount, 1e-3):
        raise UnbuildableError(f"the plan's {name} is not among the sizes that the case offers")
    return nearest


def _size_decisions(size: Size, added: Any, amount: float) -> Iterator[tuple[Any, float]]:
    if len(size.options) > 1:
        terms = generate_standard_repn(added)
        picked = False  # of equal options the first is the cheapest
        for pick, option in zip(terms.linear_vars, terms.linear_coefs, strict=True):
            taken = option == amount and not picked
            picked = picked or taken
            yield pick, float(taken)
    elif size.min < size.max:
        yield added, amount


def _sizes_of(case: Case) -> Iterator[tuple[str, str, str]]:
    for name, facility in case.facilities.items():
        for field, (_, dimension) in size_fields(facility).items():
            yield name, field, dimension


def with_nothing_built(case: Case) -> tuple[Case, Design]:
    """The basin as it stands. Candidates stay in the case unbuilt, for others may refer to them."""
    facilities = {name: _unbuildable(facility) for name, facility in case.facilities.items()}
    sizes = {name: dict.fromkeys(size_fields(each), 0.0) for name, each in facilities.items()}
    return attrs.evolve(case, facilities=facilities), Design(dict.fromkeys(facilities), sizes)


def _unbuildable(facility: Facility) -> Facility:
    sizes = {field: size for field, (size, _) in size_fields(facility).items()}
    changes: dict[str, Any] = {
        field: attrs.evolve(size, optional=True) for field, size in sizes.items() if not size.exists
    }
    if changes and len(changes) < len(sizes):  # an addition to something that stands
        changes = dict.fromkeys(changes, Size(0.0, 0.0, exists=True))
        changes |= {"linked_costs": (), "requires": ()}
    return attrs.evolve(facility, **changes)


def choices_of(case: Case) -> dict[str, object]:
    """What must be alike in cases that are to share one design."""
    choices: dict[str, object] = {"economics.periods": case.economics.building_years}
    for name, facility in case.facilities.items():
        for field, (size, _) in size_fields(facility).items():
            if not size.exists:
                offered = [option for option, _ in size.options] or (
                    [size.max] if size.min == size.max else []
                )
                links = facility.requires, facility.excludes, facility.build_years
                choices[f"facilities.{name}.{field}"] = offered, size.optional, links
    return choices
