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
    Step,
    Timeline,
    Values,
    choice,
    curve,
    hookimpl,
    quantity,
    series,
    size,
)

_ROUNDS = 8  # of a step's evaporation and head, which depend on the storage that they leave


@attrs.frozen
class Reservoir(Facility):
    """Storage behind a dam. Its node's outflow is all that it releases or spills.

    withdrawal = storage at the end - storage at the start + evaporation
    evaporation = depth x area(storage)
    0 <= storage <= capacity - flood storage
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
    min_final: float = quantity("volume", "Least storage at the end", default=0)
    final_value: float = quantity("money/volume", "What water left at the end is worth", default=0)
    level: Curve | None = curve("volume", "length", "Water level", default=None)
    min_level: Series | None = series(
        "length", "Lowest level at the end of each step", default=None, at_least=-math.inf
    )
    max_level: Series | None = series(
        "length", "Highest level at the end of each step", default=None, at_least=-math.inf
    )
    area: Curve | None = curve("volume", "area", "Water surface", default=None)
    evaporation: Series = series(
        "depth/step", "Evaporation, less rain on the water", default=0, at_least=-math.inf
    )
    storage_basis: str = choice(
        ("mean", "start"), "Which of a step's storages sets level and area", default="mean"
    )
    flood_storage: Size | None = size("volume", "Room kept empty for floods", default=None)
    flood_season: Series = series(
        "1", "Share of that room kept at the end of each step", default=1, at_most=1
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
            site.withdraw(site.define("evaporation", "volume/step", self._evaporated(site)))

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        storage, built, last = site["storage"], site.built, site.time.last
        site.require("min_storage", "volume", storage, at_least=self.min_storage * built)
        site.require("max_storage", "volume", storage, at_most=self.max_storage)
        if self.min_level is not None:
            least = self._storage_at(self.min_level)
            site.require("min_level", "volume", storage, at_least=least * built)
        if self.max_level is not None:
            site.require("max_level", "volume", storage, at_most=self._storage_at(self.max_level))
        if self.min_final:
            site.require(
                "min_final", "volume", storage, at_least=self.min_final * built, where=last
            )
        if self.final is not None:
            site.require("final", "volume", storage, equal_to=self.final * built, where=last)
        if self.flood_storage is not None:
            room, capacity = site.size("flood_storage"), site.size("capacity")
            usable = capacity - self.flood_season * room
            site.require(
                "flood_storage", "volume", storage, at_most=usable, where=~site.time.inserted
            )
            site.require(
                "flood_storage", "volume", room, at_most=capacity, where=site.time.starts_year
            )

    @hookimpl
    def add_objective_terms(self, site: Site) -> None:
        if self.final_value:
            site.earn("final storage", self.final_value * site.time.last * site["storage"])

    @hookimpl
    def simulate(self, site: Step) -> None:
        """Without a rule: the plan's release, or else what is asked for here and below."""
        target = None
        for _ in range(_ROUNDS):  # what a plant asks for depends on the head that is left
            planned, earlier = site.planned("release"), target
            target = site.aim("release", site.wanted() if planned is None else planned)
            if target is earlier:
                break
            least = np.fmax(target, site.reserved)
            release = self.hold(site, site.outflow, least, site.aim("storage", math.inf))
        site.define("release", "volume/step", release)
        promised = site.aim("release", 0.0 if planned is None else planned)
        site.define("_target", "volume/step", site.aim("target", promised))

    @hookimpl
    def settle(self, site: Step) -> None:
        site.measure("release", "volume/step", site["release"], site["_target"] * site.built)

    def live_range(self, site: Step) -> tuple[Values, Values]:
        built, last = site.built, site.time.last
        lowest, highest = self.min_storage, np.minimum(site.size("capacity"), self.max_storage)
        if self.min_final or self.final:
            lowest = np.maximum(lowest, last * max(self.min_final, self.final or 0))
        if self.min_level is not None:
            lowest = np.maximum(lowest, self._storage_at(self.min_level))
        if self.max_level is not None:
            highest = np.minimum(highest, self._storage_at(self.max_level))
        if self.final is not None:
            highest = np.where(last, np.minimum(highest, self.final), highest)
        if self.flood_storage is not None:
            room = self.flood_season * site.size("flood_storage") * ~site.time.inserted
            highest = np.clip(site.size("capacity") - room, 0, highest)
        return np.minimum(lowest * built, highest), highest

    def held(self, site: Step) -> Values:
        return site.before("storage")

    def hold(self, site: Step, inflow: Values, release: Values, ceiling: Values) -> Values:
        lowest, highest = self.live_range(site)
        water = site.before("storage") + inflow
        evaporates = self.area is not None and self.evaporation.any()
        for _ in range(_ROUNDS if evaporates and self.storage_basis == "mean" else 1):
            left = water
            if evaporates:
                site.set("evaporation", np.fmin(self._evaporated(site), np.fmax(water, 0)))
                left = water - site["evaporation"]
            least = np.fmin(lowest, np.fmax(left, 0))
            most = np.fmin(np.fmin(ceiling, highest), left - np.fmax(release, 0))
            site.set("storage", np.fmax(most, least))
        return left - site["storage"]

    def _evaporated(self, site: Site) -> Values:
        assert self.area is not None
        surface = self.area(self._storage_in_step(site)) - self.area(0.0) * (1 - site.built)
        return self.evaporation * surface

    def water_level(self, site: Site) -> Values:
        return site["level"]

    def highest_level(self) -> float | None:
        if self.level is None:
            return None
        return float(np.max(self.level(np.linspace(0, self.capacity.max, 101))))

    def flood_room(self, site: Site) -> Values:
        return 0 * site.built if self.flood_storage is None else site.size("flood_storage")

    def _storage_in_step(self, site: Site) -> Values:
        if self.storage_basis == "start":
            return site.before("storage")
        return 0.5 * (site.before("storage") + site["storage"])

    def _storage_at(self, level: Series) -> Series:
        """A limit on the level as one on storage, which keeps it linear."""
        assert self.level is not None
        distinct, position = np.unique(level, return_inverse=True)
        return np.asarray(self.level.inverse(distinct, 0, self.capacity.max)[position])

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        largest = self.capacity.max
        for field in ("initial", "final", "min_final"):
            if isinstance(volume := getattr(self, field), float) and volume > largest:
                yield field, "is above the capacity"
        if (room := self.flood_storage) is not None and room.exists and room.max > largest:
            yield "flood_storage", "is above the capacity"
        for limit, name in ((largest, "the capacity"), (self.max_storage, "max_storage")):
            if (over := self.min_storage > limit).any():
                yield "min_storage", f"is above {name} in {time.name_steps(over)}"
        if self.final_value and (isinstance(self.initial, str) or time.repeats[-1] > 1):
            yield (
                "final_value",
                "needs a given initial storage, and a last year that does not repeat",
            )
        if self.evaporation.any() and self.area is None:
            yield "area", "is missing, and evaporation needs it"
        yield from self._check_curves(time)

    def _check_curves(self, time: Timeline) -> Iterator[tuple[str, str]]:
        reach = min(self.capacity.max, self.max_storage.max())
        for field, shape in (("level", self.level), ("area", self.area)):
            if shape is not None and not shape.covers(shape.surveyed[0], reach):
                yield (
                    field,
                    f"its points reach only {shape.surveyed[1] / reach:.1%} of the largest storage",
                )
        if self.area is not None and self.area.lowest(self.min_storage.min(), reach) < -1e-9:
            yield "area", "is negative at some storage, which would turn evaporation into inflow"
        if self.min_level is None and self.max_level is None:
            return
        if self.level is None or not self.level.rises(0, self.capacity.max):
            yield "level", "must be given, and rise with storage, for limits on the level"
            return
        highest = np.minimum(
            self.level(self.capacity.max), math.inf if self.max_level is None else self.max_level
        )
        if self.min_level is not None and (over := self.min_level > highest + 1e-9).any():
            yield "min_level", f"is above the highest level in {time.name_steps(over)}"
        if self.max_level is not None and (under := self.max_level < self.level(0.0)).any():
            yield "max_level", f"is below the empty reservoir's level in {time.name_steps(under)}"
