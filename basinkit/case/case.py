"""A case: checked, frozen, and in internal units."""

from collections.abc import Mapping
from typing import Any

import attrs

from basinkit.case.allocation import BY_PRIORITY, AllocationMethod
from basinkit.case.economics import Economics
from basinkit.case.network import Node
from basinkit.fields.timeline import Timeline
from basinkit.fields.units import Units
from basinkit.plugin.facility import Facility
from basinkit.plugin.rule import Rule


@attrs.frozen(eq=False, repr=False)
class Case:
    """A basin with its existing and candidate works: checked, frozen, and in internal units.

    Make one with `basinkit.load`, and pass it to `solve` or `simulate`, so that its files are read
    only once. To change a value, load the source again with `overrides`. Only the two attributes
    below are public; the others may change between releases.

    Attributes:
        name: The case's `name` key. By default it is the file's name without its suffix, the
            folder's for a case.toml, or "case" for a dict.
        notes: Remarks on what was assumed or altered in reading it, such as a gap that was filled
            or the error of a fitted curve.

    Example:
        >>> import basinkit
        >>> case = basinkit.load({
        ...     "name": "creek",
        ...     "time": {"start": "2001-01-01", "end": "2001-01-10", "step": "week"},
        ...     "nodes": {"spring": {"inflow": 2, "to": "mouth"}, "mouth": {}},
        ... })
        >>> case
        <Case 'creek': 2 nodes, 0 facilities, 2 steps>
        >>> case.notes
        ('time: the last step is cut to 3 days, to close on 2001-01-10',)
    """

    name: str
    units: Units
    time: Timeline
    economics: Economics
    nodes: Mapping[str, Node]  # upstream first
    facilities: Mapping[str, Facility]  # by name, so that a file's order changes nothing
    notes: tuple[str, ...] = ()
    overrides: Mapping[str, Any] = attrs.Factory(dict)
    rules: Mapping[str, Rule] = attrs.Factory(dict)  # for simulation alone
    allocation: AllocationMethod = BY_PRIORITY  # likewise
    # By "facility.stock", what a stock starts with if its initial value is cyclic or free.
    starts: Mapping[str, float] = attrs.Factory(dict)

    def __repr__(self) -> str:
        counts = f"{len(self.nodes)} nodes, {len(self.facilities)} facilities"
        return f"<Case {self.name!r}: {counts}, {len(self.time)} steps>"
