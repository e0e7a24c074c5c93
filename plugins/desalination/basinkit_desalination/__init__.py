"""A seawater desalination plant."""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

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
)


@attrs.frozen
class Desalination(Facility):
    """A plant that gives its node fresh water from the sea, and returns brine to the sea.

    min load x capacity <= product <= availability x capacity
    brine = product x (1 / recovery - 1);  energy used = specific energy x product
    """

    type_name = "desalination"
    default_purpose = "water supply"

    capacity: Size = size("flow", "Fresh water at full load")
    recovery: float = quantity("1", "Fresh water over seawater taken in", positive=True, at_most=1)
    specific_energy: float = quantity("energy/volume", "For each unit of fresh water")
    energy_price: Series = series("money/energy", "What its energy costs")
    running_cost: Series = series("money/volume", "For each unit of fresh water", default=0)
    brine_cost: Series = series("money/volume", "For each unit of brine", default=0)
    availability: Series = series("1", "Share of the capacity in service", default=1, at_most=1)
    min_load: Series = series("1", "Share of the capacity that must run", default=0, at_most=1)

    @hookimpl
    def add_variables(self, site: Site) -> None:
        site.variable("product", "volume/step")

    @hookimpl
    def add_flows(self, site: Site) -> None:
        product = site["product"]
        site.supply(product)
        site.define("brine", "volume/step", (1 / self.recovery - 1) * product)
        site.define("energy_used", "energy/step", self.specific_energy * product)

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        least, most = self._range(site)
        site.require("min_load", "volume/step", site["product"], at_least=least)
        site.require("capacity", "volume/step", site["product"], at_most=most)

    @hookimpl
    def add_objective_terms(self, site: Site) -> None:
        site.pay("energy", self.energy_price * site["energy_used"])
        site.pay("running", self.running_cost * site["product"])
        site.pay("brine disposal", self.brine_cost * site["brine"])

    @hookimpl
    def operate(self, site: Site) -> None:
        site.set("product", self._range(site)[0])

    @hookimpl
    def simulate(self, site: Step) -> None:
        """The plan's product, or else what is lacking at its node and below."""
        planned = site.planned("product")
        wish = site.lacking(self.at) if planned is None else planned
        site.set("product", np.clip(wish, *self._range(site)))

    def _range(self, site: Site) -> tuple[Values, Values]:
        full_load = site.time.volume(site.size("capacity"))
        return self.min_load * full_load, self.availability * full_load

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        if (crossed := self.min_load > self.availability).any():
            yield "min_load", f"is above the availability in {time.name_steps(crossed)}"


@hookimpl
def facility_types() -> list[type[Facility]]:
    return [Desalination]
