import math

import attrs

from basinkit.plugin import Facility, Series, Site, Size, hookimpl, quantity, series, size


@attrs.frozen
class Irrigation(Facility):
    """Land that is watered in full from its node.

    diversion = requirement x area / efficiency
    """

    type_name = "irrigation"
    default_purpose = "irrigation"

    area: Size = size("area", "The land developed")
    requirement: Series = series("depth/step", "Water that the crop needs")
    benefit: Series = series("money/area/step", "Net income from the land", at_least=-math.inf)
    efficiency: float = quantity(
        "1", "Share of the diversion that reaches the crop", default=1, positive=True, at_most=1
    )

    @hookimpl
    def add_flows(self, site: Site) -> None:
        diversion = self.requirement / self.efficiency * site.size("area")
        site.withdraw(site.define("diversion", "volume/step", diversion))

    @hookimpl
    def add_objective_terms(self, site: Site) -> None:
        site.earn("crops", self.benefit * site.size("area"))
