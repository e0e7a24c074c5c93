import math
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from basinkit.plugin import (
    Facility,
    Series,
    Site,
    Size,
    Step,
    Timeline,
    Values,
    hookimpl,
    node,
    quantity,
    series,
    size,
)


@attrs.frozen
class Transfer(Facility):
    """A channel with a capacity, losses, a cost and a benefit."""

    default_purpose = "transfers"

    capacity: Size = size("flow", "The most it takes in")
    min: Series = series("volume/step", "Least that it takes in, if built", default=0)
    max: Series = series("volume/step", "Most that is on offer, or wanted", default=math.inf)
    loss: float = quantity("1", "Share lost on the way", default=0, at_most=1)
    cost: Series = series("money/volume", "For each unit taken in", default=0)
    benefit: Series = series("money/volume", "For each unit delivered", default=0)

    @hookimpl
    def add_variables(self, site: Site) -> None:
        site.variable("flow", "volume/step")

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        flow = site["flow"]
        site.require(
            "capacity", "volume/step", flow, at_most=site.time.volume(site.size("capacity"))
        )
        site.require("min", "volume/step", flow, at_least=self.min * site.built)
        site.require("max", "volume/step", flow, at_most=self.max)

    @hookimpl
    def add_objective_terms(self, site: Site) -> None:
        site.earn("water", self.benefit * site["delivery"])
        site.pay("conveyance", self.cost * site["flow"])

    @hookimpl
    def settle(self, site: Step) -> None:
        site.measure("flow", "volume/step", site["flow"], site["_intake"])

    def intake(self, site: Step) -> Values:
        """What it aims to take in during a simulation."""
        return np.fmin(site.aim("release", self._wish(site)), self._most(site))

    def take_in(self, site: Step, on_offer: Values) -> None:
        intake = site.define("_intake", "volume/step", self.intake(site))
        site.set("flow", np.fmin(intake, on_offer))

    def destination(self) -> str | None:
        """The node whose needs it serves."""
        return None

    def _wish(self, site: Step) -> Values:
        if (planned := site.planned("flow")) is not None:
            return planned
        if (served := self.destination()) is None or self.loss == 1:
            return self.worth_taking(site)
        return np.fmax(self.worth_taking(site), site.lacking(served) / (1 - self.loss))

    def _most(self, site: Site) -> Values:
        return np.fmin(self.max, site.time.volume(site.size("capacity")))

    def deliver(self, site: Site) -> Values:
        return site.define("delivery", "volume/step", self._arriving(site))

    def _arriving(self, site: Site) -> Values:
        return (1 - self.loss) * site["flow"]

    def worth_taking(self, site: Site) -> Values:
        """All that fits where that pays by itself, and otherwise the least."""
        pays = (1 - self.loss) * self.benefit > self.cost
        wanted = np.where(pays, self.max, self.min)
        return np.fmin(wanted, site.time.volume(site.size("capacity")))

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        if (
            over := self.min > np.minimum(self.max, time.volume(self.capacity.max)) * (1 + 1e-9)
        ).any():
            yield "min", f"is above max or the capacity in {time.name_steps(over)}"


@attrs.frozen
class Export(Transfer):
    """A channel that takes water out of the basin.

    delivery = (1 - loss) x flow;  flow <= capacity
    """

    type_name = "export"

    @hookimpl
    def add_flows(self, site: Site) -> None:
        site.withdraw(site["flow"])
        self.deliver(site)

    @hookimpl
    def operate(self, site: Site) -> None:
        site.set("flow", np.fmin(self.worth_taking(site), site.outflow))

    @hookimpl
    def request(self, site: Step) -> None:
        site.ask(self.intake(site))

    @hookimpl
    def simulate(self, site: Step) -> None:
        self.take_in(site, site.outflow)


@attrs.frozen
class Import(Transfer):
    """A channel that brings water into the basin, to its node.

    delivery = (1 - loss) x flow;  flow <= capacity
    """

    type_name = "import"

    @hookimpl
    def add_flows(self, site: Site) -> None:
        site.supply(self.deliver(site))

    @hookimpl
    def simulate(self, site: Step) -> None:
        self.take_in(site, math.inf)

    def destination(self) -> str:
        return self.at


@attrs.frozen
class Canal(Transfer):
    """A canal, pipe or pump from its node to another.

    delivery = (1 - loss) x flow, after the travel time;  flow <= capacity
    """

    type_name = "canal"

    to: str = node("Where it delivers")
    travel_time: float = quantity("time", "A bare number is hours", default=0)
    under_way: float | None = quantity(
        "flow", "What it took in before the start; left out, 0", default=None
    )

    @hookimpl
    def add_flows(self, site: Site) -> None:
        site.withdraw(site["flow"])
        site.supply(self.deliver(site), self.to)

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        super().add_constraints(site)
        if self.under_way:
            capacity = site.size("capacity")[0]
            site.require("_under way", "flow", self.under_way * site.built[0], at_most=capacity)

    @hookimpl
    def request(self, site: Step) -> None:
        site.ask(self.intake(site))

    @hookimpl
    def simulate(self, site: Step) -> None:
        self.take_in(site, site.outflow)

    def destination(self) -> str:
        return self.to

    def _arriving(self, site: Site) -> Values:
        arriving = site.time.delayed(super()._arriving(site), self.travel_time)
        if not self.under_way:
            return arriving
        earlier = site.time.sent_before((1 - self.loss) * self.under_way, self.travel_time)
        return arriving + earlier * site.built[0]

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        yield from super().check(time, others)
        if self.to == self.at:
            yield "to", "is the node where it starts"
        if self.under_way is None:
            return
        if not self.travel_time:
            yield "under_way", "needs a travel_time, or no water is under way"
        elif not time.sent_before(1.0, self.travel_time).any():
            yield (
                "under_way",
                "cannot be given where the horizon is cyclic or every year repeats, for then what "
                "is under way at the end arrives at the start; see cyclic in [time]",
            )
        elif self.under_way > self.capacity.max:
            yield "under_way", "is above the capacity"
