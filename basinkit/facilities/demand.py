import attrs
import numpy as np

from basinkit.facilities.water_use import WaterUse
from basinkit.plugin import Site, hookimpl


@attrs.frozen
class Demand(WaterUse):
    """A withdrawal from its node, such as a town's supply.

    min <= flow <= max
    """

    type_name = "demand"
    default_purpose = "water supply"

    @hookimpl
    def add_variables(self, site: Site) -> None:
        site.variable("flow", "volume/step")

    @hookimpl
    def add_flows(self, site: Site) -> None:
        site.withdraw(site["flow"])

    @hookimpl
    def operate(self, site: Site) -> None:
        wanted = np.where(self.value > 0, self.max, self.min)
        site.set("flow", np.fmin(wanted, site.outflow))
