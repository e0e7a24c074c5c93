"""Invented types and rules that use only what the first release's manual offers."""

import attrs
import numpy as np

from basinkit.facilities import Canal, Demand, Reservoir
from basinkit.plugin import (
    Facility,
    Rule,
    Store,
    Turbine,
    hookimpl,
    node,
    quantity,
    reference,
    series,
)


@attrs.frozen
class Bottler(Facility):
    """Takes what it finds, and asks for nothing."""

    type_name = "bottler"
    need = series("volume/step", "The most that it takes")

    @hookimpl
    def add_variables(self, site):
        site.variable("flow", "volume/step")

    @hookimpl
    def add_flows(self, site):
        site.withdraw(site["flow"])

    @hookimpl
    def operate(self, site):
        site.set("flow", np.fmin(self.need, site.outflow))


@attrs.frozen
class Mill(Bottler):
    """Asks for its need."""

    type_name = "mill"

    @hookimpl
    def request(self, site):
        site.ask(self.need)


@attrs.frozen
class Smelter(Mill):
    """Takes all its need or nothing."""

    type_name = "smelter"

    @hookimpl
    def simulate(self, site):
        site.set("flow", np.where(site.outflow >= self.need - 1e-9, self.need, 0))


@attrs.frozen
class Skimmer(Mill):
    """Takes up to half of the river, and so asks for twice its need."""

    type_name = "skimmer"

    @hookimpl
    def request(self, site):
        site.ask(2 * self.need)

    @hookimpl
    def simulate(self, site):
        site.set("flow", np.fmin(self.need, site.outflow / 2))


@attrs.frozen
class Quota(Mill):
    """Has 7 MCM for the whole run."""

    type_name = "quota"

    @hookimpl
    def request(self, site):
        site.ask(np.fmin(self.need, 7 - site.recall("used")))

    @hookimpl
    def simulate(self, site):
        flow = np.fmin(np.fmin(self.need, 7 - site.recall("used")), site.outflow)
        site.set("flow", flow)
        site.remember("used", site.recall("used") + flow)


@attrs.frozen
class Cooler(Mill):
    """Gives three quarters back at its own node."""

    type_name = "cooler"

    @hookimpl
    def add_flows(self, site):
        site.withdraw(site["flow"])
        site.supply(0.75 * site["flow"])


@attrs.frozen
class Wheel(Mill):
    """Passes its water through."""

    type_name = "wheel"

    @hookimpl
    def add_flows(self, site):
        site.pass_through(site["flow"])


@attrs.frozen
class FishPass(Facility):
    """Keeps its need in the river."""

    type_name = "fish_pass"
    need = series("volume/step", "What must stay")

    @hookimpl
    def request(self, site):
        site.reserve(self.need)


@attrs.frozen
class Well(Bottler):
    """Supplies what its node lacks."""

    type_name = "well"

    @hookimpl
    def add_flows(self, site):
        site.supply(site["flow"])

    @hookimpl
    def simulate(self, site):
        site.set("flow", np.fmin(self.need, site.lacking(self.at)))


@attrs.frozen
class Pipe(Bottler):
    """Carries what a node on another river lacks."""

    type_name = "pipe"
    to = node("Where it delivers")

    @hookimpl
    def add_flows(self, site):
        site.withdraw(site["flow"])
        site.supply(site["flow"], self.to)

    @hookimpl
    def request(self, site):
        site.ask(np.fmin(self.need, site.lacking(self.to)))

    @hookimpl
    def simulate(self, site):
        site.set("flow", np.fmin(np.fmin(self.need, site.lacking(self.to)), site.outflow))


@attrs.frozen
class Marsh(Facility):
    """Holds up to `need`, and lets go half of what it has."""

    type_name = "marsh"
    need = quantity("volume", "The most that it holds")

    @hookimpl
    def add_variables(self, site):
        site.stock("storage", "volume", capacity=self.need, initial=0, natural=True)

    @hookimpl
    def add_flows(self, site):
        site.withdraw(site["storage"] - site.before("storage"))

    @hookimpl
    def simulate(self, site):
        site.set("storage", np.fmin(self.need, (site.before("storage") + site.outflow) / 2))


@attrs.frozen
class Tank(Marsh):
    """A `Store` that starts full, and releases by its rule or else what is wanted."""

    type_name = "tank"

    @hookimpl
    def add_variables(self, site):
        site.stock("storage", "volume", capacity=self.need, initial=self.need)

    def live_range(self, site):
        return 0.0, self.need

    def held(self, site):
        return site.before("storage")

    def hold(self, site, inflow, release, ceiling):
        water = self.held(site) + inflow
        end = np.clip(water - release, 0, np.fmin(ceiling, self.need))
        site.set("storage", end)
        return water - end

    @hookimpl
    def simulate(self, site):
        release = site.aim("release")
        release = site.wanted() if release is None else release
        self.hold(site, site.outflow, release, site.aim("storage", np.inf))


@attrs.frozen
class ThriftyTown(Demand):
    """Asks for half its target."""

    type_name = "thrifty_town"

    @hookimpl
    def request(self, site):
        site.ask(self.target / 2)


@attrs.frozen
class PoliteTown(Demand):
    """Always leaves 1 MCM in the river."""

    type_name = "polite_town"

    @hookimpl
    def simulate(self, site):
        super().simulate(site)
        site.set("flow", np.clip(site.outflow - 1, 0, self.target))


@attrs.frozen
class SteadyDam(Reservoir):
    """Lets go 3 MCM, whatever is asked."""

    type_name = "steady_dam"

    @hookimpl
    def simulate(self, site):
        self.let_go(site, 3.0)

    def let_go(self, site, volume):
        site.define("release", "volume/step", self.hold(site, site.outflow, volume, np.inf))

    @hookimpl
    def settle(self, site):
        pass


@attrs.frozen
class GenerousDam(SteadyDam):
    """Lets go 1 MCM more than is wanted."""

    type_name = "generous_dam"

    @hookimpl
    def simulate(self, site):
        self.let_go(site, site.wanted() + 1)


@attrs.frozen
class EagerCanal(Canal):
    """Asks for 2 MCM, and does the rest as a canal does."""

    type_name = "eager_canal"

    @hookimpl
    def request(self, site):
        site.ask(2.0)


@attrs.frozen
class Hedging(Rule):
    """Lets go what is wanted, but only half of it when the store is below 6 MCM."""

    type_name = "hedging"
    reservoir = reference(Store, "The store that it runs")

    def governs(self):
        return (self.reservoir,)

    def decide(self, site):
        is_low = site.facility.held(site) < 6
        site.set_aim("release", np.where(is_low, 0.5, 1) * site.wanted())


@attrs.frozen
class Rationing(Hedging):
    """Lets go what is wanted if the user asks for only 1 MCM."""

    type_name = "rationing"
    user = reference(Facility, "The one that is rationed")

    def decide(self, site):
        site.set_aim("release", site.wanted(instead={self.user: 1.0}))


@attrs.frozen
class TopUp(Rationing):
    """Lets go what the user would lack of 4 MCM if the store let go nothing."""

    type_name = "top_up"

    def decide(self, site):
        offered = site.forecast({self.reservoir: lambda inflow: 0 * inflow})
        site.set_aim("release", np.fmax(4 - offered[self.user], 0))


@attrs.frozen
class FirmEnergy(Hedging):
    """Lets go what a plant needs for 545 MWh."""

    type_name = "firm_energy"
    plant = reference(Turbine, "The plant")

    def decide(self, site):
        plant = site.of(self.plant)
        site.set_aim("release", plant.facility.flow_for(plant, 545.0))


@attrs.frozen
class AsPlanned(Hedging):
    """Lets go what the plan did, or else 2 MCM."""

    type_name = "as_planned"

    def decide(self, site):
        planned = site.planned("release")
        site.set_aim("release", 2.0 if planned is None else planned)
