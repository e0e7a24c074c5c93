"""Deficit irrigation of one crop, with a yield that responds to the water in each growth stage.

The method is that of Doorenbos and Kassam (1979), "Yield response to water", FAO Irrigation and
Drainage Paper 33. ETa and ETm are the actual and the maximum evapotranspiration, and ASI is the
available soil water index.
"""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from basinkit.facilities._shared.return_flow import Diverter
from basinkit.facilities._shared.seasons import Season, season_faults
from basinkit.plugin import (
    Facility,
    Site,
    Size,
    Step,
    Timeline,
    Values,
    hookimpl,
    quantity,
    size,
    tables,
)

# How nearly "the crop uses all it can" must hold. Exactly would leave the solver no interior.
_SLACK = 1e-6


@attrs.frozen
class Stage(Season):
    """A growth stage, in which water is applied evenly."""

    ky: float = quantity("1", "Yield response factor", at_most=2)
    max_et: float = quantity(
        "depth", "ETm: evapotranspiration over the stage, unstressed", positive=True
    )
    rain: float = quantity("depth", "Effective rain over the stage", default=0)


@attrs.frozen
class Crop(Diverter):
    """One crop a year that may be given less water than it wants (FAO paper 33).

    yield ratio = the product over stages of 1 - Ky (1 - ETa / ETm)
    ETa / ETm = min(1, dry ratio + (1 - dry ratio) x ASI)
    ASI = (net irrigation + rain + soil water carried in - (1 - p) x soil capacity) / ETm
    soil water carried out <= carried in + net irrigation + rain - ETa, and <= soil capacity

    Example:
        An invented 100 ha get 0.4 MCM, which is 400 of the 500 mm that they could use. With
        Ky = 1.25 the yield ratio is 1 - 1.25 x (1 - 400 / 500).

        >>> import basinkit
        >>> stages = [{"first": 1, "last": 1, "ky": 1.25, "max_et": 500}]
        >>> maize = {"type": "crop", "at": "river", "area": 100, "stages": stages}
        >>> maize |= {"full_yield": 8, "price": 200}
        >>> case = basinkit.load({
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"river": {"inflow": 0.4}},
        ...     "facilities": {"maize": maize},
        ... })
        >>> plan = basinkit.simulate(case)
        >>> plan.series["maize.yield_ratio [-]"].round(6).tolist()
        [0.75]
    """

    type_name = "crop"
    default_purpose = "irrigation"

    area: Size = size("area", "The land planted")
    stages: tuple[Stage, ...] = tables(Stage, "The growth stages, in order, within one year")
    full_yield: float = quantity("mass/area", "Yield with no stress")
    price: float = quantity("money/mass", "What the harvest earns")
    efficiency: float = quantity(
        "1", "Share of the diversion that reaches the roots", default=1, positive=True, at_most=1
    )
    soil_capacity: float = quantity("depth", "Sa x D: water that the root zone holds", default=0)
    easy_share: float = quantity("1", "p: share of it that is easy to use", default=1, at_most=1)
    initial_soil_water: float = quantity("depth", "At the start of each year's crop", default=0)
    dry_ratio: float = quantity("1", "ETa / ETm when ASI is zero", default=0, at_most=0.99)
    min_ratio: float = quantity(
        "1", "Least ETa / ETm in any stage; the method holds down to 0.5", default=0.5, at_most=1
    )

    # The equations. `water` is a stage's net irrigation, rain and soil water carried in, in m.

    def _yield_factor(self, stage: Stage, et_ratio: Values) -> Values:
        return 1 - stage.ky * (1 - et_ratio)

    def _et_ratio_allowed(self, stage: Stage, water: Values) -> Values:
        """ETa / ETm by the available soil water index, before it is capped at 1."""
        index = (water - self._hard_soil_water) / stage.max_et
        return self.dry_ratio + (1 - self.dry_ratio) * index

    @property
    def _hard_soil_water(self) -> float:
        """(1 - p) x Sa x D: the depth of soil water that the crop can use only under stress."""
        return (1 - self.easy_share) * self.soil_capacity

    def _diversion(self, site: Site, depths: list[Values]) -> Values:
        """The MCM in each step that apply each stage's net irrigation evenly over that stage."""
        time = site.time
        depth_in_step = 0.0
        for stage, depth in zip(self.stages, depths, strict=True):
            hours = time.hours * (stage.steps(time) & ~time.inserted)
            depth_in_step = depth_in_step + hours / time.year_total(hours) * depth
        return depth_in_step * site.size("area") / self.efficiency

    # The model.

    @hookimpl
    def add_variables(self, site: Site) -> None:
        for number in range(1, len(self.stages) + 1):
            site.variable(f"net_irrigation_{number}", "depth", per="year")
            site.variable(f"et_ratio_{number}", "1", upper=1, per="year")
            site.variable(f"_soil_water_{number}", "depth", upper=self.soil_capacity, per="year")

    @hookimpl
    def add_flows(self, site: Site) -> None:
        depths = [site[f"net_irrigation_{number}"] for number in range(1, len(self.stages) + 1)]
        diversion = self._diversion(site, depths)
        self.divert(site, site.define("diversion", "volume/step", diversion))

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        yearly = site.time.starts_year
        carried_in = self.initial_soil_water
        for number, stage in enumerate(self.stages, 1):
            et_ratio = site[f"et_ratio_{number}"]
            carried_out = site[f"_soil_water_{number}"]
            water = site[f"net_irrigation_{number}"] + stage.rain + carried_in
            allowed = self._et_ratio_allowed(stage, water)
            unused = water / stage.max_et - et_ratio
            # A complementarity condition. A crop cannot save water for later, so either it is
            # satisfied or it uses all that it can.
            saved = (1 - et_ratio) * (allowed - et_ratio)
            margins = {
                "min_ratio": et_ratio - self.min_ratio,
                "_available water": allowed - et_ratio,
                "_soil balance": unused - carried_out / stage.max_et,
                "_no saving": _SLACK - saved,
            }
            for name, margin in margins.items():
                site.require(f"{name} in stage {number}", "1", margin, at_least=0, where=yearly)
            carried_in = carried_out

    @hookimpl
    def add_objective_terms(self, site: Site) -> None:
        ratio: Values = 1.0
        for number, stage in enumerate(self.stages, 1):
            ratio = ratio * self._yield_factor(stage, site[f"et_ratio_{number}"])
        ratio = site.define("yield_ratio", "1", ratio)
        is_harvest = (site.time.step_of_year == self.stages[-1].last) & ~site.time.inserted
        site.earn("crops", self.price * self.full_yield * is_harvest * site.size("area") * ratio)

    # Starting values and simulation.

    @hookimpl
    def guess_start(self, site: Site) -> None:
        for number, stage in enumerate(self.stages, 1):
            site.set(f"net_irrigation_{number}", 0.8 * stage.max_et)
            site.set(f"et_ratio_{number}", max(0.8, self.min_ratio))

    @hookimpl
    def request(self, site: Step) -> None:
        site.ask(site.aim("release", self._need(site)))

    @hookimpl(specname="add_goals")
    def _state_worth(self, site: Step) -> None:
        """A stage's water is worth the income that would be lost if that stage alone had none."""
        depths = self._target_depths(site)
        worth: Values = 0.0
        for number, (stage, depth) in enumerate(zip(self.stages, depths, strict=True)):
            without = [*depths[:number], 0.0, *depths[number + 1 :]]
            lost = self._yield_ratio(depths) - self._yield_ratio(without)
            diverted = np.where(depth > 0, depth / self.efficiency, np.inf)
            worth = worth + stage.steps(site.time) * self.price * self.full_yield * lost / diverted
        site.earn("crops", worth * site.withdrawn)

    @hookimpl
    def simulate(self, site: Step) -> None:
        site.set("diversion", np.fmin(site.aim("release", self._need(site)), site.outflow))

    @hookimpl
    def settle(self, site: Step) -> None:
        """The yield follows from the water that each stage did get."""
        time = site.time
        area = site.size("area")
        site.measure("diversion", "volume/step", site["diversion"], self._need(site))
        applied = self.efficiency * site["diversion"] / np.where(area > 0, area, np.inf)
        # Where there is no land, the target stands in, so that no limit counts as broken.
        depths = [
            np.where(area > 0, time.year_total(applied, stage.steps(time)), target)
            for stage, target in zip(self.stages, self._target_depths(site), strict=True)
        ]
        for number, (et_ratio, carried) in enumerate(self._growth(depths), 1):
            site.set(f"net_irrigation_{number}", depths[number - 1])
            site.set(f"et_ratio_{number}", et_ratio)
            site.set(f"_soil_water_{number}", carried)
        site.set("yield_ratio", self._yield_ratio(depths))

    def _growth(self, depths: list[Values]) -> Iterator[tuple[Values, Values]]:
        """Each stage's ETa / ETm and the soil water that it leaves, given the net irrigations."""
        carried: Values = self.initial_soil_water
        for stage, depth in zip(self.stages, depths, strict=True):
            water = depth + stage.rain + carried
            et_ratio = np.minimum(self._et_ratio_allowed(stage, water), water / stage.max_et)
            et_ratio = np.clip(et_ratio, 0, 1)
            carried = np.clip(water - et_ratio * stage.max_et, 0, self.soil_capacity)
            yield et_ratio, carried

    def _yield_ratio(self, depths: list[Values]) -> Values:
        ratio: Values = 1.0
        for stage, (et_ratio, _) in zip(self.stages, self._growth(depths), strict=True):
            ratio = ratio * np.maximum(self._yield_factor(stage, et_ratio), 0)
        return ratio

    def _need(self, site: Step) -> Values:
        return self._diversion(site, self._target_depths(site))

    def _target_depths(self, site: Step) -> list[Values]:
        """Each stage's net irrigation: the plan's, or else the least that avoids stress."""
        depths = []
        carried = self.initial_soil_water
        for number, stage in enumerate(self.stages, 1):
            ample = stage.max_et + self._hard_soil_water
            depth = max(ample - stage.rain - carried, 0)
            carried = min(depth + stage.rain + carried - stage.max_et, self.soil_capacity)
            planned = site.planned(f"net_irrigation_{number}")
            depths.append(depth if planned is None else planned)
        return depths

    # Checks of the input.

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        yield from super().check(time, others)
        for fault in self._stage_faults(time):
            yield "stages", fault
        if any(stage.ky * (1 - self.min_ratio) > 1 for stage in self.stages):
            yield "min_ratio", "is so low that a stage's yield would be negative"
        if self.initial_soil_water > self.soil_capacity:
            yield "initial_soil_water", "is above soil_capacity"

    def _stage_faults(self, time: Timeline) -> list[str]:
        bounds = [step for stage in self.stages for step in (stage.first, stage.last)]
        if not bounds or bounds != sorted(bounds):
            return ["must be one or more, in order, within one year of the horizon"]
        if faults := list(season_faults(self.stages, time)):
            return faults
        ends_year = np.roll(time.starts_year, -1)
        steps_in_shortest_year = time.step_of_year[ends_year].min()
        if steps_in_shortest_year < bounds[-1]:
            return ["run past the end of the horizon in its last year"]
        return []
