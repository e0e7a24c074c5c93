"""Irrigation with a fixed requirement for each unit of area. `crop` has deficit irrigation."""

import math
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from basinkit.facilities._shared.return_flow import Diverter
from basinkit.facilities._shared.seasons import Season, season_faults
from basinkit.plugin import (
    Facility,
    Series,
    Site,
    Size,
    Step,
    Timeline,
    Values,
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

    Example:
        An invented crop needs 500 mm, and half of the diversion is lost on the way. So the river's
        5 MCM can water 5 km2, or 500 ha.

        >>> import basinkit
        >>> farm = {"type": "irrigation", "at": "river", "area": {"max": 900, "unit_cost": 40}}
        >>> farm |= {"requirement": 500, "efficiency": 0.5, "benefit": 100}
        >>> case = basinkit.load({
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"river": {"inflow": 5}},
        ...     "facilities": {"farm": farm},
        ...     "economics": {"interest_rate": 0, "life_years": 1},
        ... })
        >>> plan = basinkit.solve(case)
        >>> round(plan.summary["sizes"]["farm"]["area"], 6)
        500.0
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

    def _diversion_for(self, planted: Values) -> Values:
        return self.requirement / self.efficiency * planted

    def _in_season(self, time: Timeline) -> Values:
        return np.any([season.steps(time) for season in self.seasons], axis=0)

    # The model.

    @hookimpl
    def add_variables(self, site: Site) -> None:
        if self.seasons:
            site.variable("planted", "area", upper=self.area.max * self._in_season(site.time))
        else:
            site.define("planted", "area", site.size("area"))

    @hookimpl
    def add_flows(self, site: Site) -> None:
        diversion = self._diversion_for(site["planted"])
        self.divert(site, site.define("diversion", "volume/step", diversion))

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        if not self.seasons:
            return
        time = site.time
        planted = site["planted"]
        site.require("_area", "area", planted, at_most=site.size("area"))
        earlier = _step_before(time)
        has_earlier = earlier != np.arange(len(time))
        for season in self.seasons:
            is_planting = (time.step_of_year == season.first) & ~time.inserted
            site.require(
                "_one planting a season",
                "area",
                planted,
                equal_to=planted[..., earlier],
                where=season.steps(time) & ~is_planting & has_earlier,
            )

    @hookimpl
    def add_objective_terms(self, site: Site) -> None:
        site.earn("crops", self.benefit * site["planted"])

    # Simulation.

    @hookimpl
    def request(self, site: Step) -> None:
        need = self._diversion_for(self._area_to_plant(site))
        site.ask(np.fmin(need, site.aim("release", need)))

    @hookimpl(specname="add_goals")
    def _state_worth(self, site: Step) -> None:
        """Each MCM is worth the income of its season, or else its year, over the water for it."""
        crop, needed, income = self._crops(site.time, self._area_to_plant(site))
        worth = np.divide(income, needed, out=np.zeros(len(needed)), where=needed > 0)
        site.earn("crops", worth[crop] * site.withdrawn)

    @hookimpl
    def simulate(self, site: Step) -> None:
        site.set("planted", self._area_to_plant(site))
        need = self._diversion_for(site["planted"])
        target = np.fmin(need, site.aim("release", need))
        site.set("diversion", np.fmin(target, site.outflow))

    @hookimpl
    def settle(self, site: Step) -> None:
        """A season, or else a year, loses the share of its income that it lacked of its water."""
        need = self._diversion_for(site["planted"])
        site.measure("diversion", "volume/step", site["diversion"], need)

        plantings = self._plantings(site.time)
        crop, needed, income = self._crops(site.time, site["planted"])
        lacked = np.bincount(crop, need - site["diversion"])
        is_short = lacked > 1e-6 * needed
        lost_share = np.divide(lacked, needed, out=np.zeros(len(needed)), where=is_short)

        booked = np.append(plantings[1:], True)  # in the step before the next planting
        if self.seasons:
            # The loss is booked while the crop stands, so that it falls in the right year. If
            # the crop ends more than once, each end takes an equal part.
            standing = site["planted"] > 0
            stands_next = np.append(standing[1:], False)
            ends = standing & (booked | ~stands_next)
            booked = ends / np.maximum(np.bincount(crop, ends), 1)[crop]
        site.pay("shortage", (lost_share * income)[crop] * booked)

    def _crops(self, time: Timeline, planted: Series) -> tuple[Values, Values, Values]:
        """The number of each step's crop, and each crop's need for water and its income."""
        crop = np.cumsum(self._plantings(time))
        needed = np.bincount(crop, self._diversion_for(planted))
        return crop, needed, np.maximum(np.bincount(crop, self.benefit * planted), 0)

    def _plantings(self, time: Timeline) -> Values:
        """True for the first step of each season, or with no seasons of each year."""
        if not self.seasons:
            return time.starts_year
        firsts = [season.first for season in self.seasons]
        return np.isin(time.step_of_year, firsts) & ~time.inserted

    def _area_to_plant(self, site: Step) -> Values:
        """All the land, or with seasons what the plan planted, if there is a plan."""
        area = site.size("area")
        if not self.seasons:
            return area
        planned = site.planned("planted")
        if planned is not None:
            return np.minimum(planned, area)
        return area * self._in_season(site.time)

    # Checks of the input.

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        yield from super().check(time, others)
        for fault in season_faults(self.seasons, time):
            yield "seasons", fault


def _step_before(time: Timeline) -> Values:
    """The index of the step that each follows on from, or its own index if there is none.

    Only a single whole year wraps round, for only then is its end the time before its start.
    """
    earlier = np.arange(-1, len(time) - 1)
    for loop in time.loops():
        first, last = loop.start, loop.stop - 1
        is_one_year = time.year[first] == time.year[last]
        is_whole = time.year_share[loop].sum() > 0.999
        earlier[first] = last if is_one_year and is_whole else first
    return earlier
