"""A reservoir's zones, which say whom each part of its storage is kept from.

Plugins subclass the reservoir without them, and so can use the name `zones` as they like.
"""

from collections.abc import Iterator, Mapping
from typing import Self

import attrs
import numpy as np

from basinkit.facilities import reservoir
from basinkit.facilities._shared.control_curve import ControlCurve, curve_faults
from basinkit.facilities._shared.order import order_faults
from basinkit.plugin import (
    Facility,
    Series,
    Step,
    Timeline,
    Values,
    hookimpl,
    positive_part,
    series,
    tables,
    whole,
)


@attrs.frozen
class Zone(ControlCurve):
    """The storage up to a control curve, at the end of each step."""

    priority: int = whole("Users of a lower priority cannot draw on it")
    value: Series = series("money/volume", "Its water's worth, to allocate by money", default=0)


@attrs.frozen
class Reservoir(reservoir.Reservoir):
    __doc__ = reservoir.Reservoir.__doc__

    zones: tuple[Zone, ...] = tables(
        Zone,
        "In a simulation: parts of its storage, from the bottom, each up to a curve",
        default=[],
    )

    @hookimpl(specname="add_goals")
    def keep_zones(self, site: Step) -> None:
        storage = site["storage"]
        _, highest = self.live_range(site)
        values_above: list[Values] = [*(zone.value for zone in self.zones[1:]), 0.0]
        for zone, value_above in zip(self.zones, values_above, strict=False):
            top = np.fmin(zone.volume(site.size("capacity")), highest)
            site.want(storage, at_least=top, priority=zone.priority)
            if zone.value.any():
                site.pay("storage", (zone.value - value_above) * positive_part(top - storage))

    def _as_planned(self) -> Self:
        return attrs.evolve(self, zones=())

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        yield from super().check(time, others)
        for fault in self._zone_faults(time):
            yield "zones", fault

    def _zone_faults(self, time: Timeline) -> Iterator[str]:
        yield from curve_faults(self.zones, time, rising=True)
        yield from order_faults(self.zones, "priority", time, rising=True)
        yield from order_faults(self.zones, "value", time, rising=False)
        for number, zone in enumerate(self.zones, 1):
            if zone.storage is not None and (zone.storage > self.capacity.max).any():
                yield f"number {number} is above the capacity"
            if self._states_priority() and zone.priority > self.priority:
                yield f"number {number} has a lower priority than the reservoir as a whole"
