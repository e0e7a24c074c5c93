"""Which investment decisions a facility has, and the checks that span several facilities."""

from collections.abc import Iterator, Mapping

from basinkit.case.economics import Economics
from basinkit.case.network import Node, downstream_of
from basinkit.fields.declarations import FACILITY_ABOVE, NODE_BELOW, declared_fields
from basinkit.fields.parser import REQUIRED
from basinkit.fields.sizes import Size, cost_curve_fault
from basinkit.plugin.facility import Facility, size_fields

Fault = tuple[str, str, str]  # facility, field, cause


def is_candidate(facility: Facility) -> bool:
    """Whether any of its sizes is a decision."""
    return bool(_candidate_sizes(facility))


def optional_sizes(facility: Facility) -> list[str]:
    """The optional sizes that it can be built without. Each has a binary variable of its own."""
    candidates = _candidate_sizes(facility)
    declared = declared_fields(type(facility))
    return [
        field
        for field, size in candidates.items()
        if size.optional and declared[field].default is not REQUIRED and len(candidates) > 1
    ]


def joint_sizes(facility: Facility) -> list[Size]:
    """The candidate sizes that are built whenever the facility is: all but its extras."""
    candidates = _candidate_sizes(facility)
    return [size for field, size in candidates.items() if field not in optional_sizes(facility)]


def may_be_left_out(facility: Facility) -> bool:
    """Whether a plan can do without it, either as optional or at sizes of zero."""
    sizes = joint_sizes(facility)
    forced = any(size.min or size.compulsory for size in sizes)
    return is_candidate(facility) and (any(size.optional for size in sizes) or not forced)


def possible_build_years(facility: Facility, economics: Economics) -> list[int]:
    """The years in which it can be built, from 0."""
    return sorted({year - 1 for year in facility.build_years}) or economics.building_years


def linked_facilities(facilities: Mapping[str, Facility]) -> set[str]:
    """The facilities for which being built matters, whatever their sizes.

    They are on either side of a `requires` or an `excludes`, or have linked costs.
    """
    return {
        name
        for facility in facilities.values()
        if facility.requires or facility.excludes or facility.linked_costs
        for name in (facility.name, *facility.requires, *facility.excludes)
    }


def needs_binary(facility: Facility, economics: Economics, linked: bool) -> bool:
    """Whether a binary variable must say if a candidate is built, or in which year."""
    optional = any(size.optional for size in joint_sizes(facility))
    several = len(possible_build_years(facility, economics)) > 1
    return several or optional or (linked and may_be_left_out(facility))


def _candidate_sizes(facility: Facility) -> dict[str, Size]:
    return {field: size for field, (size, _) in size_fields(facility).items() if not size.exists}


def exists_already(facility: Facility) -> bool:
    """Whether it exists, so that any size still to be decided is an addition to it."""
    sizes = size_fields(facility)
    declared = declared_fields(type(facility))
    main = [size for field, (size, _) in sizes.items() if declared[field].default is REQUIRED]
    if main:
        return all(size.exists for size in main)
    return not sizes or any(size.exists for size, _ in sizes.values())


def empty_requirements(facilities: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
    """Pairs of a facility and one that it requires, which could be built for nothing at no size."""
    for name, facility in facilities.items():
        for other in facility.requires:
            if _can_be_built_empty(facilities[other]):
                yield name, other


def _can_be_built_empty(facility: Facility) -> bool:
    sizes = [size for size, _ in size_fields(facility).values()]
    free = [not (size.exists or size.min or size.fixed_cost or size.cost) for size in sizes]
    if len(optional_sizes(facility)) == len(sizes):  # then any one of them makes it built
        return any(free)
    return all(free)


def condition_faults(facilities: Mapping[str, Facility], economics: Economics) -> Iterator[Fault]:
    """Faults in what says whether and when works are built, and in their linked costs."""
    certain = {name for name, facility in facilities.items() if not may_be_left_out(facility)}
    for name, facility in facilities.items():
        for field in ("requires", "excludes"):
            if name in getattr(facility, field):
                yield name, field, "names the facility itself"
        if facility.requires or facility.excludes:
            yield from _clashes(name, facilities, certain)
        joint = joint_sizes(facility)
        if any(size.optional for size in joint) and joint[0].compulsory:
            candidates = _candidate_sizes(facility)
            first = next(field for field, size in candidates.items() if size is joint[0])
            cause = "is not optional, but is built together with a size that is; make them agree"
            yield name, first, cause
        for field in ("build_years", "ramp_up_years"):
            if getattr(facility, field) and not is_candidate(facility):
                yield name, field, "goes with a size that is a decision"
        for link in facility.linked_costs:
            sizes = size_fields(facilities[link.facility])
            if link.field not in sizes:
                yield name, "linked_costs", f"{link.facility!r} is given no {link.field}"
            elif fault := cost_curve_fault(link.cost, sizes[link.field][0]):
                yield name, "linked_costs", fault
        periods = [year + 1 for year in economics.building_years]
        if odd := [year for year in facility.build_years if year not in periods]:
            yield name, "build_years", f"no building period starts in year {odd[0]}"


def _clashes(name: str, facilities: Mapping[str, Facility], certain: set[str]) -> Iterator[Fault]:
    """A fault if an `excludes` forbids it, given what it requires and what must be built."""
    needed = _with_requirements({name}, facilities)
    present = needed | _with_requirements(certain, facilities)
    for one in sorted(present):
        for other in facilities[one].excludes:
            if other in present and other != one and (one in needed or other in needed):
                field = "excludes" if one == name else "requires"
                cause = (
                    f"{name!r} could never be built: {one!r} excludes {other!r}, "
                    "yet both are required or already there"
                )
                yield name, field, cause
                return


def _with_requirements(names: set[str], facilities: Mapping[str, Facility]) -> set[str]:
    """These facilities, and all that they require directly or through others."""
    found = set()
    waiting = list(names)
    while waiting:
        name = waiting.pop()
        if name in facilities and name not in found:
            found.add(name)
            waiting += facilities[name].requires
    return found


def routing_faults(
    facilities: Mapping[str, Facility], nodes: Mapping[str, Node]
) -> Iterator[Fault]:
    """Faults in fields that must name a node below a facility, or a facility above it."""
    for name, facility in facilities.items():
        for key, field in declared_fields(type(facility)).items():
            named = getattr(facility, key)
            if field.kind == NODE_BELOW and facility.at in (named, *downstream_of(named, nodes)):
                cause = f"leads back to {facility.at!r}, where the same water would be used again"
                yield name, key, cause
            if not field.kind.endswith(FACILITY_ABOVE):
                continue
            for other in named if isinstance(named, tuple) else (named,):
                if other in facilities and facilities[other].at in downstream_of(
                    facility.at, nodes
                ):
                    yield name, key, f"{other!r} lies downstream, so this water has not reached it"
