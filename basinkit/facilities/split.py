"""Flows that keep a fixed ratio."""

from collections.abc import Iterator, Mapping

import attrs

from basinkit.facilities._condition import Condition, count_faults, flow_faults, flow_of
from basinkit.plugin import (
    Facility,
    Series,
    Site,
    Step,
    Timeline,
    Values,
    hookimpl,
    reference,
    series_list,
)


@attrs.frozen
class Split(Condition):
    """Keeps some facilities' flows in a fixed ratio. It may stand at any node.

    each flow = the sum of the flows x its share / the sum of the shares
    """

    type_name = "split"

    flows: tuple[str, ...] = reference(object, "Whose flows keep the ratio", many=True)
    shares: tuple[Series, ...] = series_list("1", "One for each flow; they need not add up to 1")

    def _excesses(self, site: Site) -> Iterator[tuple[str, Values]]:
        """How far each flow is above its share. The last one's follows from the others."""
        flows = [flow_of(site.of(name)) for name in self.flows]
        total = sum(flows)
        for name, flow, share in zip(self.flows[:-1], flows, self.shares, strict=False):
            yield name, flow - share / sum(self.shares) * total

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        for name, excess in self._excesses(site):
            site.require(f"share of {name}", "volume/step", excess, equal_to=0.0)

    @hookimpl
    def add_goals(self, site: Step) -> None:
        for _, excess in self._excesses(site):
            site.require("rule", "volume/step", excess, equal_to=0.0)

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        if len(self.flows) < 2:
            yield "flows", "must name at least two facilities"
            return
        yield from flow_faults("flows", self.flows, others)
        yield from count_faults("shares", self.shares, self.flows)
        if self.shares:
            total: Values = sum(self.shares)
            if not total.all():
                yield "shares", f"are all zero in {time.name_steps(total == 0)}"
