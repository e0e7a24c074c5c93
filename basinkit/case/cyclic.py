"""Whether a horizon is cyclic, so that what is under way at its end arrives at its start."""

from collections.abc import Mapping
from typing import Any, cast

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.errors import PluginError
from basinkit.fields.declarations import declared_fields
from basinkit.fields.timeline import Timeline
from basinkit.plugin.facility import Facility
from basinkit.plugin.hook_caller import HookCaller
from basinkit.plugin.protocols import Site


def with_cyclicity(
    time: Timeline, facilities: Mapping[str, Facility], all_read: bool = True
) -> Timeline:
    """The same steps, cyclic or not as the key `time.cyclic` says, or else as the stores imply.

    `all_read` is false if some facility had a fault. That one might be a store with a given start,
    so the horizon is taken as not cyclic. Otherwise its fault would set off false ones about
    `under_way`.
    """
    cyclic = time.axis.stated_cyclic
    if cyclic is None:
        cyclic = all_read and _implies_cyclic(time, facilities)
    if cyclic == time.axis.cyclic:
        return time
    return attrs.evolve(time, axis=attrs.evolve(time.axis, cyclic=cyclic))


def _implies_cyclic(time: Timeline, facilities: Mapping[str, Facility]) -> bool:
    """No store has a given or free start, and the axis is idealised or some store is cyclic."""
    cyclic = time.axis.edges is None
    for facility in facilities.values():
        for start in _store_starts(facility, time, facilities):
            if start != "cyclic":
                return False
            cyclic = True
    return cyclic


def _store_starts(
    facility: Facility, time: Timeline, others: Mapping[str, Facility]
) -> list[object]:
    """The `initial` of each stock of water, found by running the hook, as no field need hold it."""
    probe = _StockProbe(facility, time, others)
    try:
        with np.errstate(all="ignore"):
            HookCaller([facility]).call("add_variables", cast(Site, probe))
    except PluginError:  # it needs a real model, which will report any true fault
        declared = declared_fields(type(facility))
        keys = [key for key, field in declared.items() if '"cyclic"' in field.kind]
        return probe.starts or [getattr(facility, key) for key in keys]
    return probe.starts


class _StockProbe:
    """A site that notes how stocks start, and answers all else with a one for each step."""

    def __init__(self, facility: Facility, time: Timeline, others: Mapping[str, Facility]) -> None:
        self.facility = facility
        self._others = others
        self.time = time
        self.starts: list[object] = []
        self.built = self.outflow = self.release = self.least_inflow = self._ones()

    @property
    def block(self) -> Any:
        raise TypeError("there is no Pyomo block while a case is read")

    def stock(self, name: str, dimension: str, *, initial: object = "cyclic", **_: Any) -> Floats:
        if dimension == "volume":
            self.starts.append(initial)
        return self._ones()

    def of(self, facility: str) -> "_StockProbe":
        return _StockProbe(self._others[facility], self.time, self._others)

    def _ones(self, *_: Any, **__: Any) -> Floats:
        return np.ones(len(self.time))

    __getitem__ = size = before = outflow_of = variable = define = follow = _ones
    require = require_unless = withdraw = supply = pass_through = earn = pay = _ones
