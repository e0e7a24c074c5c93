"""A sum of flows under one name, for the results, a signal or a control."""

import math
from collections.abc import Iterator, Mapping

import attrs

from basinkit.plugin import Facility, Site, Timeline, hookimpl, quantity, reference, tables


@attrs.frozen
class Part:
    of: str = reference(object, "A facility that has a flow")
    factor: float = quantity("1", "What each unit of it counts as", default=1, at_least=-math.inf)


@attrs.frozen
class Gauge(Facility):
    """The sum of other facilities' flows. It moves no water and limits nothing.

    flow = sum of factor x flow
    """

    type_name = "gauge"
    _gives_way_to_plugins = True

    flows: tuple[Part, ...] = tables(Part, "What it adds up")

    @hookimpl
    def add_flows(self, site: Site) -> None:
        total = sum(part.factor * site.of(part.of)["flow"] for part in self.flows)
        site.define("flow", "volume/step", total)

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        if not self.flows or any(part.of == self.name for part in self.flows):
            yield "flows", "must name one or more other facilities"
