import math
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from basinkit.facilities.return_flow import Diverter
from basinkit.facilities.seasons import Season, season_faults
from basinkit.plugin import (
    Facility,
    Series,
    Site,
    Size,
    Timeline,
    hookimpl,
    quantity,
    series,
    size,
    tables,
)


@attrs.frozen
class Irrigation(Diverter):
    """Land that is watered in full from its node.

    diversion = requirement x planted area / efficiency
    planted area = the area, or with seasons a decision for each season, up to the area
    """

    type_name = "irrigation"
    default_purpose = "irrigation"

    area: Size = size("area", "The land developed")
    requirement: Series = series("depth/step", "Water that the crop needs")
    benefit: Series = series("money/area/step", "Net income from the land", at_least=-math.inf)
    efficiency: float = quantity(
        "1", "Share of the diversion that reaches the crop", default=1, positive=True, at_most=1
    )
    seasons: tuple[Season, ...] = tables(Season, "Each is planted anew every year", default=[])

    @hookimpl
    def add_variables(self, site: Site) -> None:
        if self.seasons:
            in_season = np.any([season.steps(site.time) for season in self.seasons], axis=0)
            site.variable("planted", "area", upper=self.area.max * in_season)
        else:
            site.define("planted", "area", site.size("area"))

    @hookimpl
    def add_flows(self, site: Site) -> None:
        diversion = self.requirement / self.efficiency * site["planted"]
        self.divert(site, site.define("diversion", "volume/step", diversion))

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        if not self.seasons:
            return
        time, planted = site.time, site["planted"]
        site.require("area", "area", planted, at_most=site.size("area"))
        for season in self.seasons:
            continuing = season.steps(time) & ((time.step_of_year != season.first) | time.inserted)
            earlier = planted[..., time.previous]
            site.require(
                "one planting a season", "area", planted, equal_to=earlier, where=continuing
            )

    @hookimpl
    def add_objective_terms(self, site: Site) -> None:
        site.earn("crops", self.benefit * site["planted"])

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        yield from super().check(time, others)
        yield from (("seasons", fault) for fault in season_faults(self.seasons, time))
