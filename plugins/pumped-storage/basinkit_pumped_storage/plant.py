import math
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from basinkit.plugin import (
    MWH_PER_MCM_METRE,
    Facility,
    Series,
    Site,
    Size,
    Step,
    Timeline,
    Values,
    hookimpl,
    positive_part,
    quantity,
    series,
    size,
)


@attrs.frozen
class PumpedStorage(Facility):
    """An upper pond, filled from its node and emptied back to it by one reversible machine.

    storage at the end = storage at the start + pumped - released
    pumping energy = density x g x head x pumped / pump efficiency
    energy = density x g x head x released x turbine efficiency
    pumping energy + energy <= capacity x hours
    """

    type_name = "pumped_storage"
    default_purpose = "hydropower"

    capacity: Size = size("power", "Electrical power, pumping or generating")
    pond: Size = size("volume", "Live storage of the upper pond")
    head: float = quantity("length", "From the river up to the pond", positive=True)
    pump_efficiency: float = quantity("1", "From wire to water", positive=True, at_most=1)
    turbine_efficiency: float = quantity("1", "From water to wire", positive=True, at_most=1)
    price: Series = series("money/energy", "Of energy, bought or sold", at_least=-math.inf)
    running_cost: Series = series("money/energy", "For each unit generated", default=0)
    initial: float | str = quantity(
        "volume", "Storage at the start", default="cyclic", words=("cyclic",)
    )

    @property
    def lift(self) -> float:
        """The energy to pump a unit of water."""
        return MWH_PER_MCM_METRE * self.head / self.pump_efficiency

    @property
    def drop(self) -> float:
        """The energy from releasing it."""
        return MWH_PER_MCM_METRE * self.head * self.turbine_efficiency

    @hookimpl
    def add_variables(self, site: Site) -> None:
        site.stock("storage", "volume", capacity=site.size("pond"), initial=self.initial)
        site.variable("pumped", "volume/step")

    @hookimpl
    def add_flows(self, site: Site) -> None:
        gain = site["storage"] - site.before("storage")
        site.withdraw(gain)
        released = site.define("released", "volume/step", site["pumped"] - gain)
        site.define("pumping_energy", "energy/step", self.lift * site["pumped"])
        site.define("energy", "energy/step", self.drop * released)

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        site.require("_released", "volume/step", site["released"], at_least=0)
        used = site["pumping_energy"] + site["energy"]
        site.require("machine", "energy/step", used, at_most=self._full_load(site))

    @hookimpl
    def add_objective_terms(self, site: Site) -> None:
        site.earn("energy", self.price * site["energy"])
        site.pay("pumping", self.price * site["pumping_energy"])
        site.pay("running", self.running_cost * site["energy"])

    @hookimpl
    def operate(self, site: Site) -> None:
        site.set("pumped", positive_part(site["storage"] - site.before("storage")))

    @hookimpl
    def simulate(self, site: Step) -> None:
        pump, release = self._wishes(site)
        before, full_load = site.before("storage"), self._full_load(site)
        pump = np.fmin(site.aim("pumped", pump), full_load / self.lift)
        release = np.fmin(site.aim("released", release), full_load / self.drop)
        gain = np.clip(pump - release, -before, np.fmin(site.size("pond") - before, site.outflow))
        site.set("storage", before + gain)
        # A plan may do both in turn within a step, when it is paid to use energy.
        site.set("pumped", np.fmin(pump, release) + np.fmax(gain, 0))

    def _wishes(self, site: Step) -> tuple[Values, Values]:
        """The plan's, or else flat out beyond prices about the mean, far enough apart to pay."""
        if (planned := site.planned("pumped")) is not None:
            return planned, site.planned("released")
        mean = max(np.average(self.price, weights=site.time.hours), 0)
        one_way = math.sqrt(self.drop / self.lift)
        cheap, dear = self.price < mean * one_way, self.price - self.running_cost > mean / one_way
        return np.where(cheap, math.inf, 0), np.where(dear, math.inf, 0)

    def _full_load(self, site: Site) -> Values:
        return site.size("capacity") * site.time.hours

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        if not isinstance(self.initial, str) and self.initial > self.pond.max:
            yield "initial", "is more than the pond holds"
