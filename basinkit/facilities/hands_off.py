"""A hands-off flow: the flow of a river below which some users must stop."""

from collections.abc import Iterator, Mapping

import attrs

from basinkit.facilities._condition import Condition, flow_faults, total_flow
from basinkit.facilities.instream import Instream
from basinkit.plugin import (
    Facility,
    Series,
    Site,
    Step,
    Timeline,
    Values,
    flag,
    hookimpl,
    quantity,
    reference,
    series,
)

_ROUNDING = 1e-7  # of the flow


@attrs.frozen
class HandsOff(Condition):
    """Some users take nothing unless its node's outflow is at least a given flow.

    outflow >= flow, or what the users take = 0
    what they take <= share x (outflow - flow), where the outflow is the one before they take it
    """

    type_name = "hands_off"

    users: tuple[str, ...] = reference(object, "Who must stop", many=True)
    flow: Series = series("volume/step", "The outflow below which they take nothing")
    share: float | None = quantity(
        "1", "Most that they take of the excess", default=None, positive=True, at_most=1
    )
    below_intakes: bool | None = flag(
        "With a share: whether what they take would otherwise pass this node", default=None
    )

    def _require(self, site: Site, name: str, least: Series, trickle: Values = 0.0) -> None:
        taken = total_flow(site, self.users)
        left = site.outflow
        if self.share is not None:
            left = left - (1 / self.share - bool(self.below_intakes)) * taken
        is_low = self.flow > 0
        if is_low.any():
            unless = [taken - trickle]
            site.require_unless(
                name, "volume/step", left, at_least=least, unless=unless, where=is_low
            )
        if self.share is not None and not is_low.all():
            site.require(name, "volume/step", left, at_least=0.0, where=~is_low)

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        self._require(site, "flow", self.flow)

    @hookimpl
    def add_goals(self, site: Step) -> None:
        planned = site.planned("outflow")
        if planned is None:
            self._require(site, "licence", self.flow)
            return
        # The rounding of a plan's flows must neither stop its users nor start them.
        rounding = _ROUNDING * self.flow
        least = self.flow - rounding
        self._require(site, "licence", least, trickle=rounding * (planned < least))

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        yield from flow_faults("users", self.users, others)
        for name in self.users:
            if isinstance(others.get(name), Instream):
                yield "users", f"{name!r} is an instream flow, which takes no water"
        if self.share is not None and self.below_intakes is None:
            yield "below_intakes", "is missing, and share needs it"
        if self.share is None and self.below_intakes is not None:
            yield "below_intakes", "goes with share"
