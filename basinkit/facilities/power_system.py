import math
from collections.abc import Iterator, Mapping
from typing import cast

import attrs
import numpy as np

from basinkit.plugin import (
    Facility,
    PowerSource,
    Series,
    Site,
    Step,
    Timeline,
    Values,
    hookimpl,
    quantity,
    reference,
    series,
    tables,
)


@attrs.frozen
class Block:
    """One step of the load-duration curve."""

    share: float = quantity("1", "Share of the time", positive=True, at_most=1)
    load: float = quantity("1", "Load in it, as a multiple of the mean load")


def _shave(loads: Series, shares: Series, mean: Series, most: Series) -> Series:
    """A plant's power in each block, placed as high on the load curve as uses its energy."""
    low, high = np.zeros(loads.shape[1]), loads.max(axis=0)
    for _ in range(50):
        level = (low + high) / 2
        too_much = shares @ np.clip(loads - level, 0, most) > mean
        low, high = np.where(too_much, level, low), np.where(too_much, high, level)
    return np.asarray(np.clip(loads - high, 0, most))


@attrs.frozen
class PowerSystem(Facility):
    """A load that thermal plants would serve. Its plants earn the thermal cost that they avoid.

    in each block: the plants' power <= the load, and each plant's <= its capacity
    over the blocks: each plant's energy <= what it generates
    thermal capacity >= load - the plants' power + reserve x peak load, in every block and step
    It earns fuel cost x energy served + capacity cost x new thermal capacity avoided.
    """

    type_name = "power_system"
    default_purpose = "hydropower"

    plants: tuple[str, ...] = reference(PowerSource, "Plants that serve it", many=True)
    load: Series = series("power", "Mean load; give it a growth")
    blocks: tuple[Block, ...] = tables(
        Block, "The load-duration curve of each step", default=[{"share": 1, "load": 1}]
    )
    fuel_cost: Series = series("money/energy", "Of thermal energy")
    capacity_cost: float = quantity("money/power/year", "Of new thermal capacity", default=0)
    existing_thermal: float = quantity("power", "Thermal capacity already there", default=0)
    reserve: float = quantity(
        "1", "Spare capacity, as a share of the peak load", default=0, at_most=1
    )

    @hookimpl
    def add_variables(self, site: Site) -> None:
        site.variable("new_thermal", "power", upper=self._without_plants(site.time), per="year")
        for plant in self.plants:
            for number, block in enumerate(self.blocks):
                site.variable(f"_{plant}_{number}", "power", upper=block.load * self.load)

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        time, new = site.time, site["new_thermal"]
        for plant in self.plants:
            self._limit_plant(site, plant)
        for number, block in enumerate(self.blocks):
            load, served = block.load * self.load, self._served(site, number)
            site.require("load", "power", served, at_most=load)
            needed = load + self._spare() - self.existing_thermal
            site.require(
                "firm capacity", "power", served + new, at_least=needed, where=~time.inserted
            )
        later_year = time.starts_year & (time.year > 0)
        site.require(
            "_thermal plants stay", "power", new, at_least=np.roll(new, 1), where=later_year
        )

    @hookimpl
    def add_objective_terms(self, site: Site) -> None:
        time = site.time
        power = sum(block.share * self._served(site, n) for n, block in enumerate(self.blocks))
        served = site.define("energy_served", "energy/step", power * time.hours)
        site.define("thermal_energy", "energy/step", self.load * time.hours - served)
        credit = site.define(
            "firm_credit", "power", self._without_plants(time) - site["new_thermal"]
        )
        site.earn("fuel avoided", self.fuel_cost * served)
        site.earn("capacity avoided", self.capacity_cost * time.year_share * credit)

    @hookimpl
    def settle(self, site: Step) -> None:
        """Plants that run evenly serve first. The others then cut the highest loads."""
        time = site.time
        shares = np.array([block.share for block in self.blocks])
        left = np.outer([block.load for block in self.blocks], self.load)
        offers = []
        for name in self.plants:
            there = site.of(name)
            plant = cast(PowerSource, there.facility)
            mean = np.maximum(plant.generation(there), 0) / time.hours
            most = plant.peak_power(there) if plant.can_peak() else mean
            offers.append((plant.can_peak(), name, mean, most))
        for _, name, mean, most in sorted(offers, key=lambda offer: offer[:2]):
            served = _shave(left, shares, mean, most)
            left = left - served
            for number, power in enumerate(served):
                site.set(f"_{name}_{number}", power)
        needed = (left.max(axis=0) + self._spare() - self.existing_thermal) * ~time.inserted
        yearly = np.maximum.reduceat(needed, np.flatnonzero(time.starts_year))
        site.set("new_thermal", np.maximum(np.maximum.accumulate(yearly), 0)[time.year])

    def _limit_plant(self, site: Site, name: str) -> None:
        there = site.of(name)
        plant = cast(PowerSource, there.facility)
        mean_power = plant.generation(there) / site.time.hours
        most = plant.peak_power(there) if plant.can_peak() else mean_power
        used = 0.0
        for number, block in enumerate(self.blocks):
            site.require(f"_power of {name}", "power", site[f"_{name}_{number}"], at_most=most)
            used = used + block.share * site[f"_{name}_{number}"]
        site.require(f"_energy of {name}", "power", used, at_most=mean_power)

    def _served(self, site: Site, block: int) -> Values:
        return sum(site[f"_{plant}_{block}"] for plant in self.plants)

    def _spare(self) -> Series:
        return self.reserve * max(block.load for block in self.blocks) * self.load

    def _without_plants(self, time: Timeline) -> Series:
        """The new thermal capacity that the load alone would call for by each year."""
        peak = max(block.load for block in self.blocks) * self.load + self._spare()
        yearly = np.maximum.reduceat(peak * ~time.inserted, np.flatnonzero(time.starts_year))
        new = np.maximum(np.maximum.accumulate(yearly) - self.existing_thermal, 0)
        return np.asarray(new[time.year])

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        if not math.isclose(total := sum(block.share for block in self.blocks), 1, abs_tol=1e-6):
            yield "blocks", f"their shares add up to {total:g}, not 1"
        elif not math.isclose(mean := sum(b.share * b.load for b in self.blocks), 1, abs_tol=1e-3):
            yield "blocks", f"their loads average {mean:.4g} times the mean load, not 1"
        for other in others.values():
            if isinstance(other, PowerSystem) and other.name < self.name:
                for plant in sorted(set(self.plants) & set(other.plants)):
                    yield "plants", f"{plant!r} serves {other.name!r} already"
