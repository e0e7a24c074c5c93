"""A case: checked, frozen, and in internal units."""

import hashlib
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from basinkit.case.economics import Economics
from basinkit.case.facility import Facility
from basinkit.case.network import Node
from basinkit.case.rule import Rule
from basinkit.case.timeline import Timeline
from basinkit.case.units import Units


@attrs.frozen(eq=False, repr=False)
class Case:
    """A basin and its candidate works. Make one with `basinkit.load`."""

    name: str
    units: Units
    time: Timeline
    economics: Economics
    nodes: Mapping[str, Node]  # upstream first
    facilities: Mapping[str, Facility]  # by name, so that a file's order changes nothing
    notes: tuple[str, ...] = ()
    overrides: Mapping[str, Any] = attrs.Factory(dict)
    rules: Mapping[str, Rule] = attrs.Factory(dict)  # for simulation alone

    def __repr__(self) -> str:
        counts = f"{len(self.nodes)} nodes, {len(self.facilities)} facilities"
        return f"<Case {self.name!r}: {counts}, {len(self.time)} steps>"

    def fingerprint(self) -> str:
        """A hash of every input that can change a plan, series files included."""
        digest = hashlib.sha256()
        _feed(digest, [self.units, self.time, self.economics, self.nodes, self.facilities])
        return digest.hexdigest()


def with_rules(fingerprint: str, case: Case) -> str:
    """A case's fingerprint, extended to what can change a simulation."""
    digest = hashlib.sha256()
    _feed(digest, [fingerprint, case.rules])
    return digest.hexdigest() if case.rules else fingerprint


def _feed(digest: Any, value: object) -> None:
    if attrs.has(type(value)):
        _feed(digest, [type(value).__name__, attrs.asdict(value, recurse=False)])  # type: ignore[arg-type]
    elif isinstance(value, Mapping):
        _feed(digest, [[key, value[key]] for key in sorted(value)])
    elif isinstance(value, list | tuple):
        digest.update(b"[%d" % len(value))
        for item in value:
            _feed(digest, item)
    elif isinstance(value, np.ndarray):
        digest.update(b"<%d" % value.nbytes + value.tobytes())
    else:
        digest.update(repr(value.item() if isinstance(value, np.generic) else value).encode())
