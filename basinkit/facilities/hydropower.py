import math
from collections.abc import Iterator, Mapping
from typing import cast

import attrs
import numpy as np

from basinkit.plugin import (
    MWH_PER_MCM_METRE,
    Facility,
    Series,
    Site,
    Size,
    Timeline,
    Values,
    WaterLevel,
    flag,
    hookimpl,
    quantity,
    reference,
    series,
    size,
)


@attrs.frozen
class Hydropower(Facility):
    """A power plant on its node's outflow.

    energy = density x g x efficiency x head x turbine flow <= capacity x hours
    head = the reservoir's level - tailwater, or a given head
    turbine flow + spill = outflow
    """

    type_name = "hydropower"
    default_purpose = "hydropower"

    capacity: Size = size("power", "Installed power")
    price: Series = series("money/energy", "What its energy earns", at_least=-math.inf)
    efficiency: float = quantity("1", "From water to wire", positive=True, at_most=1)
    head: Series | None = series("length", "A head that storage does not change", default=None)
    reservoir: str | None = reference(WaterLevel, "What sets its upper level", default=None)
    tailwater: Series | None = series(
        "length", "Level below the plant, with `reservoir`", default=None, at_least=-math.inf
    )
    max_flow: Series = series("volume/step", "Most that the turbines take", default=math.inf)
    spillway: bool = flag("Whether water can pass without making power", default=True)
    max_head_ratio: float | None = quantity(
        "1", "Highest head over lowest, across the horizon", default=None, at_least=1
    )

    @hookimpl
    def add_variables(self, site: Site) -> None:
        if self.spillway:
            site.variable("flow", "volume/step")
        else:
            site.define("flow", "volume/step", site.outflow)
        if self.max_head_ratio is not None:
            site.variable("head_floor", "length", per_step=False)

    @hookimpl
    def add_flows(self, site: Site) -> None:
        flow, head = site["flow"], site.define("head", "length", self._head(site))
        site.pass_through(flow)
        site.define("spill", "volume/step", site.outflow - flow)
        site.define("energy", "energy/step", MWH_PER_MCM_METRE * self.efficiency * head * flow)

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        most_energy = site.size("capacity") * site.time.hours
        site.require("capacity", "energy/step", site["energy"], at_most=most_energy)
        site.require("max_flow", "volume/step", site["flow"], at_most=self.max_flow)
        if self.max_head_ratio is not None:
            head, floor = site["head"], site["head_floor"]
            site.require("head_floor", "length", head, at_least=floor)
            site.require("max_head_ratio", "length", head, at_most=self.max_head_ratio * floor)

    @hookimpl
    def add_objective_terms(self, site: Site) -> None:
        site.earn("energy", self.price * site["energy"])

    @hookimpl
    def guess_start(self, site: Site) -> None:
        if self.max_head_ratio is not None:
            site.set("head_floor", np.max(self._head(site)) / self.max_head_ratio)

    @hookimpl
    def operate(self, site: Site) -> None:
        if self.spillway:
            energy_per_volume = MWH_PER_MCM_METRE * self.efficiency * self._head(site)
            full_load = site.size("capacity") * site.time.hours / np.fmax(energy_per_volume, 1e-9)
            flow = np.fmin(np.fmin(site.outflow, self.max_flow), full_load)
            site.set("flow", flow * (energy_per_volume > 0) * (self.price >= 0))

    def _head(self, site: Site) -> Values:
        if self.reservoir is None:
            return self.head
        upper = site.of(self.reservoir)
        return cast(WaterLevel, upper.facility).water_level(upper) - self.tailwater

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        if (self.head is None) == (self.reservoir is None):
            yield "head", "give either a head, or a reservoir and a tailwater level"
        elif self.reservoir is not None and self.tailwater is None:
            yield "tailwater", "is missing; write 0 if the reservoir's level curve is the head"
        elif isinstance(upper := others.get(self.reservoir or ""), WaterLevel):
            if (highest := upper.highest_level()) is None:
                yield "reservoir", f"{self.reservoir!r} has no level curve"
            elif self.tailwater is not None and (self.tailwater > highest).all():
                yield "tailwater", f"is above the highest level of {self.reservoir!r}"
        elif self.head is not None and self.tailwater is not None:
            yield "tailwater", "goes with a reservoir; a given head is measured from it already"
