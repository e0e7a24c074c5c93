import math
from collections.abc import Iterator, Mapping

import attrs

from basinkit.plugin import Facility, Series, Site, Timeline, hookimpl, series


@attrs.frozen
class WaterUse(Facility):
    """What a demand and an instream flow share: limits on a `flow`, and its value."""

    min: Series = series("volume/step", "Least flow", default=0)
    max: Series = series("volume/step", "Most flow", default=math.inf)
    value: Series = series("money/volume", "What the water earns", default=0, at_least=-math.inf)

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        site.require("min", "volume/step", site["flow"], at_least=self.min)
        site.require("max", "volume/step", site["flow"], at_most=self.max)

    @hookimpl
    def add_objective_terms(self, site: Site) -> None:
        site.earn("water", self.value * site["flow"])

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        if (crossed := self.min > self.max).any():
            yield "min", f"is above max in {time.name_steps(crossed)}"
