"""The works that a policy was made for, and how those of another case differ."""

import hashlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from basinkit.case.case import Case
from basinkit.errors import InputError, Problem
from basinkit.fields.curves import Curve
from basinkit.fields.declarations import declared_fields, named_facilities
from basinkit.fields.units import significant
from basinkit.model.design import Design
from basinkit.output.tables import in_case_units
from basinkit.plugin.facility import Facility, size_fields
from basinkit.simulation.policy.seasons import steps_per_year

_SAME_SIZE = 1e-6
_LIKE_MEAN = 0.05  # leap days and the like change the mean of a series by less
_MOST_NAMED = 6
_CURVE = "a curve with the hash "


def describe_works(case: Case, design: Design) -> dict[str, Any]:
    """By key, all that must be the same for a policy to apply. Sizes are in internal units."""
    works: dict[str, Any] = {"steps in a year": steps_per_year(case.time)}
    works["currency"] = case.units.currency
    for name, node in case.nodes.items():
        works[f"nodes.{name}"] = f"a node that flows to {node.to}" if node.to else "an outlet"
        works[f"nodes.{name}.travel_time"] = float(node.travel_time)
        works[f"nodes.{name}.muskingum_k"] = float(node.muskingum_k or 0)
    for name, facility in case.facilities.items():
        if design.built[name] is not None:
            works[f"facilities.{name}"] = f"a {facility.type_name} at {facility.at}"
            parts = {**design.sizes.get(name, {}), **dict(_links_and_curves(case, facility))}
            works |= {f"facilities.{name}.{field}": part for field, part in parts.items()}
    return works


def _links_and_curves(case: Case, facility: Facility) -> Iterator[tuple[str, str]]:
    named = named_facilities(facility)
    for field in sorted(declared_fields(type(facility)).keys() - declared_fields(Facility).keys()):
        value = getattr(facility, field)
        if named.get(field):
            yield field, ", ".join(named[field])
        elif isinstance(value, str) and value in case.nodes:
            yield field, value
        elif isinstance(value, Curve):
            first, last = np.clip(value.surveyed, 0, 1e3)
            read = significant(value(np.linspace(first, last, 7)), 6)
            yield field, _CURVE + hashlib.sha256(read.tobytes()).hexdigest()[:12]


def describe_conditions(case: Case) -> dict[str, float]:
    """By key, the mean of each other number, such as a price or a target, which may differ."""
    time = case.time
    regular = ~time.inserted
    conditions = {}
    for name, facility in case.facilities.items():
        conditions[f"facilities.{name}.priority"] = float(facility.priority)
        for key, field in declared_fields(type(facility)).items():
            value = getattr(facility, key)
            is_start = '"cyclic"' in field.kind
            if isinstance(value, float | np.ndarray) and not is_start:
                mean = float(np.broadcast_to(value, len(time))[regular].mean())
                conditions[f"facilities.{name}.{key}"] = float(np.clip(mean, -1e300, 1e300))
    return conditions


def check_works(about: Mapping[str, Any], label: str, case: Case, design: Design) -> None:
    """Refuse a policy that was made for other works. `about` is from its summary."""
    made_for, present = about["works"], describe_works(case, design)
    differing = [
        key for key in {**present, **made_for} if not _is_same(made_for.get(key), present.get(key))
    ]
    # A facility or a node that differs as a whole speaks for all its parts.
    chief = [key for key in differing if key.rpartition(".")[0] not in differing]
    problems = [
        Problem(label, key, _difference(case, key, made_for.get(key), present.get(key)))
        for key in chief
    ]
    if problems:
        advice = "was made for other works; make a policy for these with basinkit policy"
        raise InputError(*problems, Problem(label, "", advice))


def _is_same(one: Any, other: Any) -> bool:
    if isinstance(one, int | float) and isinstance(other, int | float):
        return math.isclose(one, other, rel_tol=_SAME_SIZE)
    return bool(one == other)


def _difference(case: Case, key: str, made_for: Any, present: Any) -> str:
    if str(made_for).startswith(_CURVE) and str(present).startswith(_CURVE):
        return f"is another curve in {case.name} than in the policy"
    owner, _, field = key.removeprefix("facilities.").rpartition(".")
    sizes = size_fields(case.facilities[owner]) if owner in case.facilities else {}

    def shown(value: Any) -> str:
        if not isinstance(value, float):
            return "absent" if value is None else str(value)
        if field not in sizes:
            return f"{value:g} h"
        dimension = sizes[field][1]
        return f"{in_case_units(case, value, dimension):.7g} {case.units.label(dimension)}"

    return f"is {shown(made_for)} in the policy, and {shown(present)} in {case.name}"


def condition_notes(about: Mapping[str, Any], case: Case) -> Iterator[str]:
    """A note if the case's other numbers differ from those that the policy learnt from."""
    learnt = about["conditions"]
    differing = [
        key.removeprefix("facilities.")
        for key, mean in describe_conditions(case).items()
        if isinstance(learnt.get(key), float)
        and not math.isclose(mean, learnt[key], rel_tol=_LIKE_MEAN)
    ]
    if differing:
        more = f" and {len(differing) - _MOST_NAMED} more" if len(differing) > _MOST_NAMED else ""
        yield (
            "the policy learnt from other values of these, so a new one may do better: "
            f"{', '.join(differing[:_MOST_NAMED])}{more}"
        )
