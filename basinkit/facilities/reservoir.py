import math
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from basinkit.plugin import (
    Curve,
    Facility,
    Series,
    Site,
    Size,
    Timeline,
    Values,
    choice,
    curve,
    hookimpl,
    quantity,
    series,
    size,
)


@attrs.frozen
class Reservoir(Facility):
    """Storage behind a dam. Its node's outflow is all that it releases or spills.

    withdrawal = storage at the end - storage at the start + evaporation
    evaporation = depth x area(storage)
    0 <= storage <= capacity
    """

    type_name = "reservoir"
    default_purpose = "storage"

    capacity: Size = size("volume", "The most it can hold")
    min_storage: Series = series("volume", "Least storage at the end of each step", default=0)
    max_storage: Series = series("volume", "Most storage at the end of each step", default=math.inf)
    initial: float | str = quantity(
        "volume",
        "Storage at the start; cyclic means the same as at the end",
        default="cyclic",
        words=("cyclic", "free"),
    )
    final: float | None = quantity("volume", "Exact storage at the end", default=None)
    level: Curve | None = curve("volume", "length", "Water level", default=None)
    area: Curve | None = curve("volume", "area", "Water surface", default=None)
    evaporation: Series = series(
        "depth/step", "Evaporation, less rain on the water", default=0, at_least=-math.inf
    )
    storage_basis: str = choice(
        ("mean", "start"), "Which of a step's storages sets level and area", default="mean"
    )

    @hookimpl
    def add_variables(self, site: Site) -> None:
        site.stock("storage", "volume", capacity=site.size("capacity"), initial=self.initial)
        if self.level is not None:
            site.define("level", "length", self.level(self._storage_in_step(site)))

    @hookimpl
    def add_flows(self, site: Site) -> None:
        site.withdraw(site["storage"] - site.before("storage"))
        if self.area is not None:
            surface = self._follow(self.area, site)
            site.withdraw(site.define("evaporation", "volume/step", self.evaporation * surface))

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        storage = site["storage"]
        site.require("min_storage", "volume", storage, at_least=self.min_storage * site.built)
        site.require("max_storage", "volume", storage, at_most=self.max_storage)
        if self.final is not None:
            last = np.arange(len(site.time)) == len(site.time) - 1
            site.require("final", "volume", storage, equal_to=self.final * site.built, where=last)

    def water_level(self, site: Site) -> Values:
        return site["level"]

    def highest_level(self) -> float | None:
        if self.level is None:
            return None
        return float(np.max(self.level(np.linspace(0, self.capacity.max, 101))))

    def _storage_in_step(self, site: Site) -> Values:
        if self.storage_basis == "start":
            return site.before("storage")
        return 0.5 * (site.before("storage") + site["storage"])

    def _follow(self, curve: Curve, site: Site) -> Values:
        """The curve at the step's storage, and zero where the dam is not built."""
        return curve(self._storage_in_step(site)) - curve(0.0) * (1 - site.built)

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        largest = self.capacity.max
        for field, volume in (("initial", self.initial), ("final", self.final)):
            if isinstance(volume, float) and volume > largest:
                yield field, "is above the capacity"
        for limit, name in ((largest, "the capacity"), (self.max_storage, "max_storage")):
            if (over := self.min_storage > limit).any():
                yield "min_storage", f"is above {name} in {time.name_steps(over)}"
        if self.evaporation.any() and self.area is None:
            yield "area", "is missing, and evaporation needs it"
        reach = min(largest, self.max_storage.max())
        for field, shape in (("level", self.level), ("area", self.area)):
            if shape is not None and reach > shape.surveyed[1] * (1 + 1e-9):
                share = shape.surveyed[1] / reach
                yield field, f"its points reach only {share:.1%} of the largest storage"
        if self.area is not None and self.area.lowest(self.min_storage.min(), reach) < -1e-9:
            yield "area", "is negative at some storage, which would turn evaporation into inflow"
