"""From a document to a `Case`, or to every reason why not."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs

from basinkit.case.allocation import AllocationMethod
from basinkit.case.balance_dimensions import check_balance_dimensions
from basinkit.case.case import Case
from basinkit.case.cross_checks import condition_faults, empty_requirements, routing_faults
from basinkit.case.cyclic import with_cyclicity
from basinkit.case.document import Document, GarbledNote, read_document
from basinkit.case.economics import Economics
from basinkit.case.flood_events import Event, read_events
from basinkit.case.network import Node, read_nodes
from basinkit.case.reach import reach_faults, reach_notes, reaches_of
from basinkit.case.time_spec import read_axis
from basinkit.errors import InputError, Problem
from basinkit.fields.declarations import declared_fields
from basinkit.fields.parser import (
    Context,
    Field,
    Place,
    Reader,
    Source,
    as_given,
    carrying_on,
    read_flag,
    read_keys,
    read_mapping,
    read_table,
    read_text,
)
from basinkit.fields.timeline import Timeline
from basinkit.fields.units import DEFAULT_UNITS, Units
from basinkit.plugin.facility import Facility, Priority, size_fields
from basinkit.plugin.hook_caller import contradictions, governed_by
from basinkit.plugin.registry import Registry
from basinkit.plugin.rule import Rule
from basinkit.plugin.simulation_protocols import Store

MOST_NAMES = 10_000
MOST_NAME_STEPS = 50_000_000
CaseSource = str | os.PathLike[str] | Mapping[str, Any]
Overrides = Mapping[str, Any] | None
TypeFinder = Callable[[object, Place], Any]

_COMMON = {"type": Field(as_given), "enabled": Field(as_given, True)}
_ALLOCATION = declared_fields(AllocationMethod)
_TOP_LEVEL = {
    "format": Field(as_given),
    "extends": Field(as_given, None),
    "name": Field(read_text, None),
    "currency": Field(read_text, "USD"),
    "units": Field(read_mapping, {}),
    "time": Field(read_mapping),
    "events": Field(read_mapping, {}),
    "economics": Field(read_mapping, None),
    "nodes": Field(read_mapping),
    "facilities": Field(read_mapping, {}),
    "rules": Field(read_mapping, {}),
    "allocation": Field(read_mapping, {}),
}


def load(source: CaseSource, overrides: Overrides = None) -> Case:
    """Read and check a case, and convert it to internal units.

    Args:
        source: A TOML file, a folder with a case.toml, or the same tables in a dict. In a dict, a
            series may be an array or a pandas Series, a facility's `type` may be a class, and
            paths are relative to the working folder.
        overrides: Values that replace those at dotted keys, such as
            `{"economics.interest_rate": 0.04}`. Each is written as in a case file: a bare number
            is in the case's units, and text such as "5 MCM" carries its own.

    Returns:
        The `Case`, for `solve` or `simulate`.

    Raises:
        InputError: The case has faults. Its `problems` list all that were found, each with its
            file, key and cause.

    Example:
        >>> import basinkit
        >>> tables = {
        ...     "time": {"steps_per_year": 12},
        ...     "nodes": {"weir": {"inflow": "3 m3/s"}},
        ...     "facilities": {"town": {"type": "demand", "at": "weir", "max": 2}},
        ... }
        >>> basinkit.load(tables, {"time.years": 5})
        <Case 'case': 1 nodes, 1 facilities, 60 steps>
        >>> try:
        ...     basinkit.load(tables, {"facilities.town.max": -2})
        ... except basinkit.InputError as error:
        ...     print(error.problems[0].key, error.problems[0].cause)
        facilities.town.max cannot be negative
    """
    return read_case(read_document(source, overrides))


def loaded(case: Case | CaseSource, overrides: Overrides = None) -> Case:
    """The case itself if it is loaded already, and otherwise the result of `load`."""
    if not isinstance(case, Case):
        return load(case, overrides)
    if overrides:
        raise InputError(Problem("overrides", "", "cannot change a case that is loaded already"))
    return case


def read_case(document: Document, context: Context | None = None) -> Case:
    """Read every section, going on past faults so that one `InputError` can list them all.

    A `context` that is passed in keeps the units, time and names, for reading single keys again.
    """
    find_type = Registry.installed().find
    context = context or Context(document.sources, notes=list(document.notes))
    root = Place(context)
    top: dict[str, Any] = {}
    with carrying_on():
        top = read_keys(document.tables, _TOP_LEVEL, root)
    node_tables = top.get("nodes", {})
    facility_tables = top.get("facilities", {})
    name_count = len(node_tables) + len(facility_tables)
    _check_count(name_count, 1, root)
    if "nodes" in top and not node_tables:
        (root / "nodes").report("a basin needs at least one node")
    _check_names(node_tables, facility_tables, root)

    context.nodes = frozenset(node_tables)
    context.units = _read_units(top, root)
    events = _read_time(top, root)
    _check_count(name_count, len(context.time or ()), root)

    types = _read_types(facility_tables, root / "facilities", find_type)
    nodes = read_nodes(node_tables, root / "nodes", events)
    facilities = _read_facilities(facility_tables, types, root / "facilities")
    if context.time is not None:
        context.time = with_cyclicity(context.time, facilities, _all_read(facilities, context))
        _check_reaches(nodes, context.time, root / "nodes")
        for name, facility in facilities.items():
            for field, cause in contradictions(facility, context.time, facilities):
                (root / "facilities" / name / field).report(cause)
    economics = _read_economics(top, facilities, root / "economics")
    _cross_check(facilities, nodes, economics, root / "facilities")
    rules = _read_rules(top.get("rules", {}), facilities, root / "rules", find_type)
    method = read_keys(top.get("allocation", {}), _ALLOCATION, root / "allocation")

    if context.problems:
        causes = [Problem("", "", note) for note in document.notes if type(note) is GarbledNote]
        raise InputError(*causes, *dict.fromkeys(context.problems))
    check_balance_dimensions(facilities, context.time)
    assert context.time is not None
    assert economics is not None
    return Case(
        name=top["name"] or document.name,
        units=context.units,
        time=context.time,
        economics=economics,
        nodes=nodes,
        facilities=facilities,
        notes=tuple(context.notes),
        overrides=document.overrides,
        rules=rules,
        allocation=AllocationMethod(**method),
    )


def _all_read(facilities: Mapping[str, Facility], context: Context) -> bool:
    """Whether every enabled facility was read, so that references between them can be followed."""
    return set(facilities) == set(context.facility_types)


def _cross_check(
    facilities: Mapping[str, Facility],
    nodes: Mapping[str, Node],
    economics: Economics | None,
    place: Place,
) -> None:
    faults = list(routing_faults(facilities, nodes))
    if economics is not None and _all_read(facilities, place.context):
        faults += condition_faults(facilities, economics)
        for name, other in empty_requirements(facilities):
            (place / name / "requires").note(
                f"a {other!r} of size zero would meet this; give that a min or a fixed_cost"
            )
    for name, field, cause in faults:
        (place / name / field).report(cause)


def with_rules(case: Case, tables: Mapping[str, Any]) -> Case:
    """The case with other rules, which are given as in its file."""
    types: dict[str, type | None] = {name: type(each) for name, each in case.facilities.items()}
    sources: dict[tuple[str, ...], Source] = {(): Source(case.name, Path())}
    context = Context(sources, case.units, case.time, frozenset(case.nodes), types)
    rules = _read_rules(
        tables, case.facilities, Place(context) / "rules", Registry.installed().find
    )
    if context.problems:
        raise InputError(*context.problems)
    return attrs.evolve(case, rules=rules)


def _check_count(names: int, steps: int, root: Place) -> None:
    """Stop at once on a case that is too large to read in reasonable time and memory."""
    if names > MOST_NAMES:
        root.report(f"has {names:,} nodes and facilities; the limit is {MOST_NAMES:,}")
    elif names * steps > MOST_NAME_STEPS:
        root.report(
            f"has {names:,} nodes and facilities over {steps:,} steps; "
            f"the limit on their product is {MOST_NAME_STEPS:,}"
        )
    else:
        return
    raise InputError(*root.context.problems)


def _check_names(nodes: Mapping[str, Any], facilities: Mapping[str, Any], root: Place) -> None:
    for section, names in (("nodes", nodes), ("facilities", facilities)):
        for name in names:
            if not name.strip() or re.search(r"[\x00-\x1f\x7f-\x9f]", name):
                (root / section / repr(name)).report("a name cannot be blank or hold control codes")
    for name in sorted(set(nodes) & set(facilities)):
        (root / "facilities" / name).report("a node has this name too; they share one namespace")


def _check_reaches(nodes: Mapping[str, Node], time: Timeline, place: Place) -> None:
    for name, node in nodes.items():
        for field, cause in reach_faults(node, time):
            (place / name / field).report(cause)
    if not place.context.problems:
        place.context.notes.extend(reach_notes(reaches_of(nodes, time)))


def _read_units(top: Mapping[str, Any], root: Place) -> Units:
    currency = top.get("currency", "USD")
    if not re.fullmatch(r"[^\s\d*/()^%.\-\x00-\x1f]{1,20}", currency):
        (root / "currency").report('expected a code or a sign, such as "EUR"')
        currency = "USD"

    def unit_reader(dimension: str) -> Reader:
        def read(raw: object, place: Place) -> str:
            place.factor(read_text(raw, place), dimension)
            return str(raw).strip()

        return read

    fields = {word: Field(unit_reader(word), unit) for word, unit in DEFAULT_UNITS.items()}
    chosen = read_keys(top.get("units", {}), fields, root / "units")
    return Units(currency, DEFAULT_UNITS | chosen)


def _read_time(top: Mapping[str, Any], root: Place) -> list[Event]:
    """Put the timeline in the context, and return the floods that are inserted in it."""
    if "time" in top:
        with carrying_on():
            axis = read_axis(top["time"], root / "time")
            try:
                time, events = read_events(top.get("events", {}), root / "events", axis)
                root.context.time = time
                return events
            finally:
                # After a faulty event, series can still be checked against the regular steps.
                root.context.time = root.context.time or Timeline.with_floods(axis, {})
    return []


def _read_types(
    tables: Mapping[str, Any], place: Place, find_type: TypeFinder
) -> dict[str, type[Facility]]:
    """The type of each enabled facility, which references to it are checked against."""
    types = {}
    disabled = set()
    for name in sorted(tables):
        with carrying_on():
            table = read_mapping(tables[name], place / name)
            if not read_flag(table.get("enabled", True), place / name / "enabled"):
                disabled.add(name)
            elif "type" not in table:
                (place / name / "type").fail("is missing")
            else:
                types[name] = find_type(table["type"], place / name / "type")
    place.context.disabled = frozenset(disabled)
    place.context.facility_types = {name: types.get(name) for name in set(tables) - disabled}
    return types


def _read_facilities(
    tables: Mapping[str, Any], types: Mapping[str, type[Facility]], place: Place
) -> dict[str, Facility]:
    """The facilities that can be read. The faults of the others are reported."""
    facilities = {}
    for name, cls in types.items():
        with carrying_on():
            facility = _read_instance(cls, name, tables[name], place / name)
            purpose = facility.purpose or cls.default_purpose
            facility = attrs.evolve(facility, purpose=purpose)
            if issubclass(cls, Store) and "priority" not in tables[name]:
                facility = attrs.evolve(facility, priority=Priority.UNSTATED)
            facilities[name] = facility
    return facilities


def _read_instance(cls: type, name: str, raw: object, place: Place) -> Any:
    """A facility or a rule, from its table."""
    declared = declared_fields(cls)
    given = read_table(raw, _COMMON | declared, place)
    return cls(name=name, **{key: given[key] for key in declared})


def _read_rules(
    tables: Mapping[str, Any], facilities: Mapping[str, Facility], place: Place, find: TypeFinder
) -> dict[str, Rule]:
    rules: dict[str, Rule] = {}
    governed: dict[str, str] = {}
    context = place.context
    for name in sorted(tables):
        with carrying_on():
            table = read_mapping(tables[name], place / name)
            if not read_flag(table.get("enabled", True), place / name / "enabled"):
                continue
            if "type" not in table:
                (place / name / "type").fail("is missing")
            cls = find(table["type"], place / name / "type")
            rule = rules[name] = _read_instance(cls, name, table, place / name)
            if context.time and _all_read(facilities, context):
                for field, cause in contradictions(rule, context.time, facilities):
                    (place / name / field).report(cause)
            for facility in governed_by(rule):
                first = governed.setdefault(facility, name)
                if first != name:
                    (place / name).report(f"{facility!r} is run by the rule {first!r} already")
    return rules


def _read_economics(
    top: Mapping[str, Any], facilities: Mapping[str, Facility], place: Place
) -> Economics | None:
    """None after a fault. A case with no capital costs may leave the table out."""
    table = top.get("economics")
    time = place.context.time
    if table is None:
        costly = [name for name, facility in facilities.items() if _has_capital_cost(facility)]
        if costly and "economics" in top:  # a faulty table is not in `top`, and is reported already
            place.report(f"is missing, and {costly[0]!r} has a capital cost")
            return None
        table = {"interest_rate": 0, "life_years": time.years if time else 1}
    with carrying_on():
        economics = Economics(**read_table(table, declared_fields(Economics), place))
        if time:
            for field, cause in economics.check(time):
                (place / field).report(cause)
        return economics
    return None


def _has_capital_cost(facility: Facility) -> bool:
    sizes = size_fields(facility).values()
    return bool(facility.linked_costs) or any(size.has_cost for size, _ in sizes)
