"""What facilities and operating rules see of a simulation."""

from collections.abc import Callable, Mapping
from typing import Protocol, runtime_checkable

from basinkit.plugin.facility import Facility
from basinkit.plugin.protocols import Site, Values


class Step(Site, Protocol):
    """A `Site` in a simulation, which goes through the time steps without foresight.

    `request`, `simulate` and a rule's `decide` are traced once and compiled, so their values
    stand for any one step. Use arithmetic and NumPy's elementwise functions on them, and
    `np.where` in place of `if`. In `settle` the values are numbers for the whole run.

    In a step, `outflow` is the water on offer. `set` may also name a derived quantity, whose
    formula it then replaces. Volumes are in MCM in the step.

    Example:
        A pump asks for 3 MCM in each step, and the reservoir releases that until its 7 are gone.

        >>> import attrs, basinkit, numpy as np
        >>> from basinkit.plugin import Facility, hookimpl
        >>> @attrs.frozen
        ... class Pump(Facility):
        ...     type_name = "pump"
        ...     @hookimpl
        ...     def add_variables(self, site):
        ...         site.variable("flow", "volume/step")
        ...     @hookimpl
        ...     def add_flows(self, site):
        ...         site.withdraw(site["flow"])
        ...     @hookimpl
        ...     def request(self, site):
        ...         site.ask(3.0)
        ...     @hookimpl
        ...     def simulate(self, site):
        ...         site.set("flow", np.fmin(3.0, site.outflow))
        >>> dam = {"type": "reservoir", "at": "river", "capacity": 7, "initial": 7}
        >>> case = basinkit.load({
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 3},
        ...     "nodes": {"river": {"inflow": 0}},
        ...     "facilities": {"dam": dam, "pump": {"type": Pump, "at": "river"}},
        ... })
        >>> basinkit.simulate(case).series["pump.flow [MCM/step]"].round(6).tolist()
        [3.0, 3.0, 1.0]
    """

    @property
    def reserved(self) -> Values:
        """The MCM that must stay in the river at this node."""

    @property
    def asked(self) -> Values | None:
        """In `add_goals`: the MCM that it has asked for, or None if it has no `request` hook."""

    @property
    def allocated(self) -> Values:
        """In `simulate`: the MCM that it is to withdraw, supply or, as a store, release.

        A type that moves this, as far as it can, is run for the sake of others, as a canal is.
        """

    def of(self, facility: str) -> "Step":
        """The site of another facility, to read from, or for a rule to set its aims.

        Args:
            facility: Its name, as a `reference` field holds it.
        """

    def planned(self, name: str) -> Values | None:
        """One of the facility's quantities in the plan that the simulation follows.

        Args:
            name: A variable or defined quantity. It may also be "outflow", which is its node's,
                or "release", which is that plus what is asked for at the node.

        Returns:
            The planned value in internal units, or None if there is no plan.
        """

    def aim(self, name: str, default: Values = None) -> Values:
        """The target that the facility's operating rule has set for this step, in internal units.

        Args:
            name: Which target, such as "release" or "storage".
            default: What to return if no rule has set it.
        """

    def set_aim(self, name: str, values: Values) -> None:
        """For a rule: give the facility a target for this step.

        Args:
            name: Which target, such as "release" or "storage". One that the facility never reads
                is an error.
            values: The target, in internal units.
        """

    def ask(self, volume: Values) -> None:
        """In `request`: order water, so that reservoirs here and upstream release it.

        Args:
            volume: The MCM wanted, either to withdraw or to have in the river.
        """

    def reserve(self, volume: Values) -> None:
        """In `request`: keep water in the river, which nothing at this node may then take.

        Args:
            volume: The MCM that must stay.
        """

    def want(
        self,
        volume: Values,
        *,
        at_least: Values = None,
        at_most: Values = None,
        priority: int | None = None,
        limit: bool = False,
    ) -> None:
        """In `add_goals`: have the allocation keep a volume within bounds, as far as it can.

        Args:
            volume: In MCM. It must be linear in the step's flows and storages.
            at_least, at_most: The bounds, in MCM. Give at least one. An infinite one is no bound.
            priority: Its rank in the basin, where 1 is first. By default it is the facility's.
            limit: Whether it is a limit, which comes before every target.
        """

    def wanted(self, instead: Mapping[str, Values] | None = None) -> Values:
        """The MCM that must be released here to meet all requests, at this node and below.

        Args:
            instead: By a facility's name, the MCM to count in place of its own request.
        """

    def lacking(self, node: str) -> Values:
        """The MCM that are asked for at a node and are not there.

        Args:
            node: The facility's own node, or one on another river.
        """

    def forecast(self, releases: Mapping[str, Callable[[Values], Values]]) -> Mapping[str, Values]:
        """The water that each facility would have on offer in this step, given some releases.

        Args:
            releases: By a store's name, a function from the MCM that reach it to the MCM that it
                would release.

        Returns:
            The MCM on offer, by facility.
        """

    def recall(self, name: str) -> Values:
        """What was remembered in the step before. It is zero in the first step.

        Args:
            name: As given to `remember`. One that is never remembered is an error.
        """

    def remember(self, name: str, values: Values) -> None:
        """Keep a value for the next step.

        Args:
            name: What to `recall` it by.
            values: The value, in any unit.
        """

    def measure(self, name: str, dimension: str, delivered: Values, target: Values) -> None:
        """In `settle`: report how well a target was met, in the table "reliability".

        Args:
            name: What the delivery is called there.
            dimension: What it measures, as for a field, such as "volume/step" (MCM in each step).
            delivered, target: What was delivered and wanted in each step, in internal units.
        """


@runtime_checkable
class Store(Protocol):
    """A facility that holds the river back, and that the reservoir rules can run.

    In its `simulate` hook it follows two aims: it lets go the aim "release", and all that it would
    hold above the aim "storage". A type with these methods need not subclass this.

    Example:
        A full tank of 5 MCM, from which the standard rule releases 2 in each step.

        >>> import attrs, basinkit, numpy as np
        >>> from basinkit.plugin import Facility, hookimpl
        >>> @attrs.frozen
        ... class Tank(Facility):
        ...     type_name = "tank"
        ...     @hookimpl
        ...     def add_variables(self, site):
        ...         site.stock("storage", "volume", capacity=5.0, initial=5.0)
        ...     @hookimpl
        ...     def add_flows(self, site):
        ...         site.withdraw(site["storage"] - site.before("storage"))
        ...     @hookimpl
        ...     def simulate(self, site):
        ...         release, ceiling = site.aim("release", 0.0), site.aim("storage", np.inf)
        ...         self.hold(site, site.outflow, release, ceiling)
        ...     def live_range(self, site):
        ...         return 0.0, 5.0
        ...     def held(self, site):
        ...         return site.before("storage")
        ...     def hold(self, site, inflow, release, ceiling):
        ...         water = self.held(site) + inflow
        ...         site.set("storage", np.clip(np.fmin(water - release, ceiling), 0.0, 5.0))
        ...         return water - site["storage"]
        >>> case = basinkit.load({
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 3},
        ...     "nodes": {"river": {"inflow": 0}},
        ...     "facilities": {"tank": {"type": Tank, "at": "river"}},
        ...     "rules": {"run": {"type": "standard", "reservoir": "tank", "release": 2}},
        ... })
        >>> basinkit.simulate(case).series["river.outflow [MCM/step]"].round(6).tolist()
        [2.0, 2.0, 1.0]
    """

    def live_range(self, site: Step) -> tuple[Values, Values]:
        """The least and the most that it may hold at the end of the step, in MCM.

        Args:
            site: The site of this facility.
        """

    def held(self, site: Step) -> Values:
        """What it holds at the start of the step, in MCM.

        Args:
            site: The site of this facility.
        """

    def hold(self, site: Step, inflow: Values, release: Values, ceiling: Values) -> Values:
        """Set its variables for the step, as near to two targets as its own limits allow.

        It may be called several times in a step, to try out targets.

        Args:
            site: The site of this facility.
            inflow: The MCM that reach it in the step.
            release: The MCM to let go at least.
            ceiling: The MCM to hold at most at the end of the step. All above that is let go.

        Returns:
            The MCM that it does let go.
        """


def has_refill_priority(facility: Facility) -> bool:
    """Whether it is a store that is refilled ahead of some users."""
    return isinstance(facility, Store) and facility._states_priority()


@runtime_checkable
class Turbine(Protocol):
    """A facility that turns a release into energy.

    A type with these methods can be the `plant` of a rule that has an energy target. It must also
    have a quantity named "energy", but need not subclass this.

    Example:
        A wheel that makes an invented 100 MWh of each MCM needs 2 MCM for a target of 200 MWh.

        >>> import attrs, basinkit
        >>> from basinkit.plugin import Facility, hookimpl
        >>> @attrs.frozen
        ... class Wheel(Facility):
        ...     type_name = "wheel"
        ...     @hookimpl
        ...     def add_variables(self, site):
        ...         site.variable("flow", "volume/step")
        ...     @hookimpl
        ...     def add_flows(self, site):
        ...         site.pass_through(site["flow"])
        ...         site.define("energy", "energy/step", self.energy_from(site, site["flow"]))
        ...     @hookimpl
        ...     def request(self, site):
        ...         site.ask(0.0)  # the rule puts its own target in place of this
        ...     @hookimpl
        ...     def simulate(self, site):
        ...         site.set("flow", site.outflow)
        ...     def flow_for(self, site, energy):
        ...         return energy / 100
        ...     def energy_from(self, site, volume):
        ...         return 100 * volume
        ...     def energy_price(self):
        ...         return 0.0
        >>> dam = {"type": "reservoir", "at": "river", "capacity": 5, "initial": 5}
        >>> firm = {"type": "standard", "reservoir": "dam", "plant": "wheel", "energy": 200}
        >>> case = basinkit.load({
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 3},
        ...     "nodes": {"river": {"inflow": 0}},
        ...     "facilities": {"dam": dam, "wheel": {"type": Wheel, "at": "river"}},
        ...     "rules": {"firm": firm},
        ... })
        >>> basinkit.simulate(case).series["river.outflow [MCM/step]"].round(6).tolist()
        [2.0, 2.0, 1.0]
    """

    def flow_for(self, site: Step, energy: Values) -> Values:
        """The MCM that make some energy in the step, or as much of it as the plant can.

        Args:
            site: The site of this facility.
            energy: The MWh wanted. Infinity asks for full load.
        """

    def energy_from(self, site: Step, volume: Values) -> Values:
        """The MWh that it makes in the step with some water on offer.

        Args:
            site: The site of this facility.
            volume: The MCM on offer, which may be more than it can use.
        """

    def energy_price(self) -> Values:
        """What its energy earns in each step, in the case's currency per MWh."""
