"""The case as it would be if only some of its purposes were served."""

from collections.abc import Collection, Iterator

import attrs

from basinkit.case.case import Case
from basinkit.case.conditions import is_candidate
from basinkit.case.facility import Facility, size_fields
from basinkit.case.fields import named_facilities


def serving(case: Case, purposes: Collection[str]) -> Case:
    """Of the other purposes' facilities there stay those that stand, and those that are needed."""
    waiting = [
        name
        for name, facility in case.facilities.items()
        if facility.purpose in purposes or (size_fields(facility) and not is_candidate(facility))
    ]
    kept = set()
    while waiting:
        if (name := waiting.pop()) not in kept:
            kept.add(name)
            waiting += _needs(case.facilities[name])
    facilities = {
        name: attrs.evolve(facility, excludes=tuple(n for n in facility.excludes if n in kept))
        for name, facility in case.facilities.items()
        if name in kept
    }
    return attrs.evolve(case, facilities=facilities)


def _needs(facility: Facility) -> Iterator[str]:
    yield from (link.facility for link in facility.linked_costs)
    for key, names in named_facilities(facility).items():
        yield from () if key == "excludes" else names
