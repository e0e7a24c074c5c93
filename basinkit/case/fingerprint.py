"""A hash of every input that can change a result, series files included.

Saved plans and checkpoints are matched to their case by it, so it must stay the same in later
releases. Therefore a field at its default is left out: a new field changes no old hash.
"""

import hashlib
import numbers
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from basinkit.case.allocation import BY_PRIORITY
from basinkit.case.case import Case
from basinkit.fields.declarations import declared_fields, is_default
from basinkit.plugin import Facility
from basinkit.plugin.simulation_protocols import has_refill_priority


def fingerprint(case: Case, with_rules: bool = False) -> str:
    """The input hash. Rules and priorities affect only a simulation, so count only `with_rules`."""
    digest = hashlib.sha256()
    time = case.time
    axis = time.axis
    steps = [time.hours, time.host, time.event, axis.year, axis.year_shares, axis.spans, axis.edges]
    _feed(digest, [case.units.currency, case.units.chosen, steps])
    facilities = {name: _counted(each, with_rules) for name, each in case.facilities.items()}
    _feed(digest, [case.economics, case.nodes, facilities])
    if axis.stated_cyclic is not None:
        _feed(digest, {"cyclic": axis.stated_cyclic})
    if with_rules and case.rules:
        _feed(digest, case.rules)
    if with_rules and case.allocation != BY_PRIORITY:
        _feed(digest, case.allocation)
    refilled = [name for name, facility in case.facilities.items() if has_refill_priority(facility)]
    if with_rules and refilled:  # for a store, a priority of 1 is not the same as none
        _feed(digest, refilled)
    return digest.hexdigest()


def _counted(facility: Facility, with_rules: bool) -> Facility:
    """A built-in type's `_as_planned` leaves out any more that only a simulation reads."""
    if with_rules:
        return facility
    if hasattr(facility, "_as_planned"):
        facility = facility._as_planned()
    return attrs.evolve(facility, priority=1)


def _feed(digest: Any, value: Any) -> None:
    if attrs.has(type(value)):
        _feed(digest, [getattr(value, "type_name", ""), _given(value)])
    elif isinstance(value, Mapping):
        _feed(digest, [[key, value[key]] for key in sorted(value)])
    elif isinstance(value, np.ndarray) and value.dtype.kind != "U":
        digest.update(b"<%d:" % value.size + value.astype("<f8").tobytes())
    elif isinstance(value, np.ndarray):
        digest.update("\0".join(value.tolist()).encode(errors="surrogatepass"))
    elif isinstance(value, list | tuple):
        digest.update(b"[%d:" % len(value))
        for item in value:
            _feed(digest, item)
    else:
        digest.update(repr(float(value) if isinstance(value, numbers.Real) else value).encode())
    digest.update(b";")  # or 1.0 and 23.0 would read as 1.02 and 3.0 do


def _given(part: Any) -> dict[str, Any]:
    """The attributes of an attrs instance that are not at their defaults."""
    declared = declared_fields(type(part))
    given = {}
    for attribute in attrs.fields(type(part)):
        value = getattr(part, attribute.name)
        field = declared.get(attribute.name)
        at_default = is_default(value, field) if field else _equals(value, attribute.default)
        if not at_default:
            given[attribute.name] = value
    return given


def _equals(value: Any, default: Any) -> bool:
    return not isinstance(value, np.ndarray) and bool(value == default)
