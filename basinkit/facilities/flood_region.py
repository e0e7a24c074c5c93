import math

import attrs
import numpy as np

from basinkit.plugin import Facility, Series, Site, flag, hookimpl, positive_part, series


@attrs.frozen
class FloodRegion(Facility):
    """Land that its node's outflow can flood.

    damage = damage rate x max(0, outflow - safe flow)
    """

    type_name = "flood_region"
    default_purpose = "flood control"

    damage_rate: Series = series("money/volume", "Damage by water above the safe flow", default=0)
    safe_flow: Series = series("volume/step", "Flow that does no damage", default=0)
    max_flow: Series = series("volume/step", "Flow that must never be passed", default=math.inf)
    in_objective: bool = flag("False: damage is reported, and steers nothing", default=True)

    @property
    def _has_threshold(self) -> bool:
        return self.in_objective and bool((self.safe_flow * self.damage_rate).any())

    @hookimpl
    def add_variables(self, site: Site) -> None:
        if self._has_threshold:
            # Paying for a variable above the excess avoids the kink at the safe flow.
            upper = np.where(self.damage_rate > 0, math.inf, 0.0)
            site.variable("_excess", "volume/step", upper=upper)

    @hookimpl
    def add_flows(self, site: Site) -> None:
        excess = positive_part(site.outflow - self.safe_flow)
        site.define("damage", "money/step", self.damage_rate * excess)

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        site.require("max_flow", "volume/step", site.outflow, at_most=self.max_flow)
        if self._has_threshold:
            unpaid, damaging = site.outflow - site["_excess"], self.damage_rate > 0
            site.require("excess", "volume/step", unpaid, at_most=self.safe_flow, where=damaging)

    @hookimpl
    def add_objective_terms(self, site: Site) -> None:
        if self.in_objective:
            excess = site["_excess"] if self._has_threshold else site.outflow
            site.pay("flood damage", self.damage_rate * excess)

    @hookimpl
    def operate(self, site: Site) -> None:
        if self._has_threshold:
            site.set(
                "_excess", positive_part(site.outflow - self.safe_flow) * (self.damage_rate > 0)
            )
