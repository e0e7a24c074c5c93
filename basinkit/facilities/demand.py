import attrs
import numpy as np

from basinkit.facilities.return_flow import Diverter
from basinkit.facilities.water_use import WaterUse
from basinkit.plugin import Series, Site, hookimpl


@attrs.frozen
class Demand(WaterUse, Diverter):
    """A withdrawal from its node, such as a town's supply.

    min <= flow <= max, which is the target unless given
    cost = shortage cost x shortage + quadratic shortage cost x shortage^2 / target
    """

    type_name = "demand"
    default_purpose = "water supply"

    @hookimpl
    def add_variables(self, site: Site) -> None:
        site.variable("flow", "volume/step")

    @hookimpl
    def add_flows(self, site: Site) -> None:
        self.divert(site, site["flow"])

    @hookimpl
    def operate(self, site: Site) -> None:
        needed = self.min if self.target is None else np.clip(self.target, self.min, self.most())
        site.set("flow", np.fmin(np.where(self.value > 0, self.most(), needed), site.outflow))
        self.note_shortage(site)

    def most(self) -> Series:
        return (
            self.max if self.target is None else np.where(np.isinf(self.max), self.target, self.max)
        )
