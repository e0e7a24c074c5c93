import attrs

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
