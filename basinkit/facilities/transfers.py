"""Transfers of water: out of the basin, into it, and from one node to another."""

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

    def _delivery(self, site: Site) -> Values:
        """The MCM that arrive at the far end in each step."""
        return (1 - self.loss) * site["flow"]

    def deliver(self, site: Site) -> Values:
        return site.define("delivery", "volume/step", self._delivery(site))

    def _capacity_in_step(self, site: Site) -> Values:
        """The MCM that it can take in during each step."""
        return site.time.volume(site.size("capacity"))

    # The model.

    @hookimpl
    def add_variables(self, site: Site) -> None:
        site.variable("flow", "volume/step")

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        flow = site["flow"]
        site.require("capacity", "volume/step", flow, at_most=self._capacity_in_step(site))
        site.require("min", "volume/step", flow, at_least=self.min * site.built)
        site.require("max", "volume/step", flow, at_most=self.max)

    @hookimpl
    def add_objective_terms(self, site: Site) -> None:
        site.earn("water", self.benefit * site["delivery"])
        site.pay("conveyance", self.cost * site["flow"])

    # Starting values and simulation.

    @hookimpl
    def request(self, site: Step) -> None:
        site.ask(self.intake(site))

    @hookimpl
    def add_goals(self, site: Step) -> None:
        flow = site["flow"]
        site.want(flow, at_least=self.min * site.built, limit=True)
        planned = site.planned("flow")
        if planned is not None:  # of what the plan sent, only what it earns by is its own need
            own_need = site.aim("release", np.fmin(planned, self.worth_taking(site)))
            site.want(flow, at_least=np.fmin(own_need, self._most(site)))
        site.earn("water", (1 - self.loss) * self.benefit * flow)
        site.pay("conveyance", self.cost * flow)

    @hookimpl
    def simulate(self, site: Step) -> None:
        self.take_in(site, site.allocated)

    @hookimpl
    def settle(self, site: Step) -> None:
        site.measure("flow", "volume/step", site["flow"], site["_intake"])

    def intake(self, site: Step) -> Values:
        """The MCM that it is to take in for its own sake: its rule's, the plan's, or what pays."""
        planned = site.planned("flow")
        target = site.aim("release", self.worth_taking(site) if planned is None else planned)
        return np.fmin(target, self._most(site))

    def take_in(self, site: Step, allocated: Values) -> None:
        site.define("_intake", "volume/step", self.intake(site))
        most = np.fmin(site.aim("release", math.inf), self._most(site))
        site.set("flow", np.fmin(most, allocated))

    def _most(self, site: Site) -> Values:
        return np.fmin(self.max, self._capacity_in_step(site))

    def worth_taking(self, site: Site) -> Values:
        """All that fits where the benefit is above the cost, and otherwise the least flow."""
        pays = (1 - self.loss) * self.benefit > self.cost
        wanted = np.where(pays, self.max, self.min)
        return np.fmin(wanted, self._capacity_in_step(site))

    # Checks of the input.

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        most = np.minimum(self.max, time.volume(self.capacity.max))
        over = self.min > most * (1 + 1e-9)
        if over.any():
            yield "min", f"is above max or the capacity in {time.name_steps(over)}"


@attrs.frozen
class Export(Transfer):
    """A channel that takes water out of the basin.

    delivery = (1 - loss) x flow;  flow <= capacity

    Example:
        An invented tunnel takes 4 of the river's 5 MCM, loses a quarter, and sells the rest at 10.

        >>> import basinkit
        >>> tunnel = {"type": "export", "at": "river", "capacity": "4 MCM/step"}
        >>> tunnel |= {"loss": 0.25, "benefit": 10}
        >>> case = basinkit.load({
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"river": {"inflow": 5}},
        ...     "facilities": {"tunnel": tunnel},
        ... })
        >>> round(basinkit.solve(case).net_benefit, 6)
        30.0
    """

    type_name = "export"

    @hookimpl
    def add_flows(self, site: Site) -> None:
        site.withdraw(site["flow"])
        self.deliver(site)

    @hookimpl
    def operate(self, site: Site) -> None:
        site.set("flow", np.fmin(self.worth_taking(site), site.outflow))


@attrs.frozen
class Import(Transfer):
    """A channel that brings water into the basin, to its node.

    delivery = (1 - loss) x flow;  flow <= capacity

    Example:
        An invented town needs 7 MCM and its river brings 5, so 2 are bought at 10 each.

        >>> import basinkit
        >>> pipe = {"type": "import", "at": "river", "capacity": "4 MCM/step", "cost": 10}
        >>> town = {"type": "demand", "at": "river", "min": 7}
        >>> case = basinkit.load({
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"river": {"inflow": 5}},
        ...     "facilities": {"pipe": pipe, "town": town},
        ... })
        >>> round(basinkit.solve(case).net_benefit, 6)
        -20.0
    """

    type_name = "import"

    @hookimpl
    def add_flows(self, site: Site) -> None:
        site.supply(self.deliver(site))

    @hookimpl
    def request(self, site: Step) -> None:
        site.ask((1 - self.loss) * self.intake(site))

    @hookimpl
    def simulate(self, site: Step) -> None:
        delivers = self.loss < 1
        self.take_in(site, site.allocated / (1 - self.loss) if delivers else self.intake(site))


@attrs.frozen
class Canal(Transfer):
    """A canal, pipe or pump from its node to another.

    delivery = (1 - loss) x flow, after the travel time;  flow <= capacity

    Example:
        An invented canal loses a quarter, so it takes in 4 MCM to bring a town 3.

        >>> import basinkit
        >>> canal = {"type": "canal", "at": "river", "to": "plain", "capacity": "5 MCM/step"}
        >>> canal |= {"loss": 0.25, "cost": 1}
        >>> town = {"type": "demand", "at": "plain", "min": 3}
        >>> case = basinkit.load({
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"river": {"inflow": 5}, "plain": {}},
        ...     "facilities": {"canal": canal, "town": town},
        ... })
        >>> plan = basinkit.solve(case)
        >>> plan.series["canal.flow [MCM/step]"].round(6).tolist()
        [4.0]
    """

    type_name = "canal"

    to: str = node("Where it delivers")
    travel_time: float = quantity("time", "A bare number is hours", default=0)
    under_way: float | None = quantity(
        "flow", "What it took in before the start; left out, 0", default=None
    )

    def _delivery(self, site: Site) -> Values:
        arriving = site.time.delayed(super()._delivery(site), self.travel_time)
        if not self.under_way:
            return arriving
        earlier = site.time.sent_before((1 - self.loss) * self.under_way, self.travel_time)
        return arriving + earlier * site.built[0]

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
