"""A reservoir: the limits on its storage, and how it is run in a simulation.

Its water balance is in `_shared.lake`, and the limits on its release are in `_shared.dam`.
"""

import math
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from basinkit.facilities._shared.dam import Dam, bisect_storage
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

_ITERATIONS = 8  # to find a step's losses, which depend on the storage that they leave


@attrs.frozen
class Reservoir(Dam):
    """Storage behind a dam. Its release is all that it lets go or spills.

    storage at the end = storage at the start + inflow - release - evaporation - seepage
    evaporation = depth x area(storage + sediment), or all there is
    0 <= storage <= capacity - sediment - flood storage
    storage + sediment >= min_storage, unless it releases nothing
    release <= outlet capacity(level) + spillway capacity(level)

    Example:
        An invented river brings 9 MCM and then 1, and a town needs 5 in each step. The least
        reservoir that will do carries 4 MCM from the first step to the second.

        >>> import basinkit
        >>> dam = {"type": "reservoir", "at": "river", "capacity": {"max": 10, "unit_cost": 1}}
        >>> town = {"type": "demand", "at": "river", "min": 5}
        >>> case = basinkit.load({
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "nodes": {"river": {"inflow": [9, 1]}},
        ...     "facilities": {"dam": dam, "town": town},
        ...     "economics": {"interest_rate": 0, "life_years": 1},
        ... })
        >>> plan = basinkit.solve(case)
        >>> round(plan.summary["sizes"]["dam"]["capacity"], 6)
        4.0
        >>> plan.series["dam.storage [MCM]"].round(6).tolist()
        [4.0, 0.0]
    """

    type_name = "reservoir"
    default_purpose = "storage"

    max_storage: Series = series("volume", "Most storage at the end of each step", default=math.inf)
    final: float | None = quantity("volume", "Exact storage at the end", default=None)
    min_final: float = quantity("volume", "Least storage at the end", default=0)
    final_value: float = quantity("money/volume", "What water left at the end is worth", default=0)
    max_level: Series | None = series(
        "length", "Highest level at the end of each step", default=None, at_least=-math.inf
    )
    flood_storage: Size | None = size("volume", "Room kept empty for floods", default=None)
    flood_season: Series = series(
        "1", "Share of that room kept at the end of each step", default=1, at_most=1
    )

    # The model.

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        storage = site["storage"]
        volume = self.volume(site)  # with the sediment
        capacity = site.size("capacity")
        last = site.time.last
        site.require("max_storage", "volume", storage, at_most=self.max_storage)
        if self.sediment.any():
            site.require("capacity", "volume", volume, at_most=capacity)
        if self.max_level is not None:
            site.require("max_level", "volume", volume, at_most=self.volume_at(self.max_level))
        if self.min_final:
            least = self.min_final * site.built
            site.require("min_final", "volume", storage, at_least=least, where=last)
        if self.final is not None:
            site.require("final", "volume", storage, equal_to=self.final * site.built, where=last)
        if self.flood_storage is not None:
            room = site.size("flood_storage")
            usable = capacity - self.flood_season * room
            outside_floods = ~site.time.inserted
            yearly = site.time.starts_year
            site.require("flood_storage", "volume", volume, at_most=usable, where=outside_floods)
            site.require("flood_storage", "volume", room, at_most=capacity, where=yearly)

    @hookimpl
    def add_objective_terms(self, site: Site) -> None:
        if self.final_value:
            site.earn("final storage", self.final_value * site.time.last * site["storage"])

    def flood_room(self, site: Site) -> Values:
        return 0 * site.built if self.flood_storage is None else site.size("flood_storage")

    # Simulation.

    @hookimpl
    def add_goals(self, site: Step) -> None:
        self.require_release_limits(site, *self.live_range(site))

    @hookimpl
    def simulate(self, site: Step) -> None:
        """Release what the allocation says, which follows its rule or the plan if there is one."""
        release = self.hold(site, site.outflow, site.allocated, math.inf)
        site.define("release", "volume/step", release)
        if self.limits_release_changes:
            site.remember("_release rate", site.time.flow(release))
        site.define("_target", "volume/step", site.aim("target", site.aim("release", 0.0)))

    @hookimpl
    def settle(self, site: Step) -> None:
        for loss in self.losses:  # `hold` has set what was lost
            unmet = 0.0
            dry = site["storage"] <= 0
            if dry.any():
                potential = self.potential_losses(site, self.volume_in_step(site))[loss]
                unmet = np.maximum(potential - site[loss], 0) * dry
            site.set(f"_unmet_{loss}", unmet)
        site.measure("release", "volume/step", site["release"], site["_target"] * site.built)

    # As a `Store`, for the operating rules.

    def live_range(self, site: Step) -> tuple[Values, Values]:
        top = site.size("capacity")
        if self.flood_storage is not None:
            room = self.flood_season * site.size("flood_storage") * ~site.time.inserted
            top = np.maximum(top - room, 0)
        if self.max_level is not None:
            top = np.minimum(top, self.volume_at(self.max_level))
        highest = np.minimum(self.without_sediment(site, top), self.max_storage)
        lowest = self.without_sediment(site, self.lowest)
        return np.minimum(lowest * site.built, highest), highest

    def held(self, site: Step) -> Values:
        return site.before("storage")

    def hold(self, site: Step, inflow: Values, release: Values, ceiling: Values) -> Values:
        lowest, highest = self.live_range(site)
        water = site.before("storage") + inflow
        # An infinite release asks what the lake could give in time, whatever its outlets pass now.
        is_limited = not (isinstance(release, float) and math.isinf(release))
        undrainable = self.least_left_by_outlets(site, water) if is_limited else 0.0
        has_losses = self.evaporation.any() or self.seepage is not None

        def balance(guess: Values) -> tuple[Values, dict[str, Values]]:
            """The storage at the end of the step, and the losses, from a guess at that storage."""
            left = water
            losses = {}
            if has_losses:
                volume = self.volume_in_step(site, guess)
                for loss, potential in self.potential_losses(site, volume).items():
                    losses[loss] = np.fmin(potential, np.fmax(left, 0))
                    left = left - losses[loss]
            storage = np.fmin(ceiling, left - np.fmax(release, 0))
            if is_limited:
                storage = self.within_release_limits(site, storage, inflow, left)
            least = np.fmax(self._least_held(site, lowest, left - inflow), undrainable)
            # Each of these limits overrides those before it.
            storage = np.fmin(storage, highest)
            storage = np.fmax(storage, least)
            storage = np.fmin(storage, np.fmax(left, 0))
            return storage, losses

        guess = site["storage"]
        if has_losses and self.storage_basis == "mean":
            if self.loses_steeply(site.time):  # fixed-point iteration would diverge
                capacity = site.size("capacity")
                guess = bisect_storage(lambda storage: balance(storage)[0] > storage, capacity)
            else:
                for _ in range(_ITERATIONS - 1):
                    guess, _ = balance(guess)
        storage, losses = balance(guess)

        after_losses = water
        for loss, lost in losses.items():
            site.set(loss, lost)
            after_losses = after_losses - lost
        site.set("storage", storage)
        return after_losses - storage

    def _least_held(self, site: Step, lowest: Values, without_inflow: Values) -> Values:
        """The storage that it must keep. A bottom outlet passes the inflow below dead storage."""
        if not self.passes_while_filling:
            return lowest
        dead = np.where(self.is_raised(site, self.lowest), self.dead_storage, self.lowest)
        only_dead = lowest <= self.without_sediment(site, dead)
        return np.where(only_dead, np.fmin(lowest, np.fmax(without_inflow, 0)), lowest)

    # Checks of the input.

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        yield from super().check(time, others)
        largest = self.capacity.max
        for field in ("final", "min_final"):
            if (getattr(self, field) or 0) > largest:
                yield field, "is above the capacity"
        room = self.flood_storage
        if room is not None and room.exists and room.max > largest:
            yield "flood_storage", "is above the capacity"
        over = self.min_storage > self.max_storage
        if over.any():
            yield "min_storage", f"is above max_storage in {time.name_steps(over)}"
        if self.final_value and (isinstance(self.initial, str) or time.repeats[-1] > 1):
            yield (
                "final_value",
                "needs a given initial storage, and a last year that does not repeat",
            )
        yield from self._check_curves()
        if self.min_level is not None or self.max_level is not None:
            yield from self._check_levels(time)

    def _check_curves(self) -> Iterator[tuple[str, str]]:
        largest = self.capacity.max
        if not self.sediment.any():
            largest = min(largest, self.max_storage.max())
        for field in ("level", "area", "seepage"):
            shape = getattr(self, field)
            if shape is not None and not shape.covers(shape.surveyed[0], largest):
                covered = shape.surveyed[1] / largest
                yield field, f"its points reach only {covered:.1%} of the largest storage"
        if self.area is not None and self.area.lowest(self.min_storage.min(), largest) < -1e-9:
            yield "area", "is negative at some storage, which would turn evaporation into inflow"
        if self.seepage is not None and self.seepage.lowest(0, largest) < -1e-9:
            yield "seepage", "is negative at some storage, which would turn it into inflow"

    def _check_levels(self, time: Timeline) -> Iterator[tuple[str, str]]:
        if self.level is None or not self.has_rising_level:
            yield "level", "must be given, and rise with storage, for limits on the level"
            return
        max_level = math.inf if self.max_level is None else self.max_level
        highest = np.minimum(self.level(self.capacity.max), max_level)
        if self.min_level is not None:
            over = self.min_level > highest + 1e-9
            if over.any():
                yield "min_level", f"is above the highest level in {time.name_steps(over)}"
        if self.max_level is not None:
            under = self.max_level < self.level(0.0)
            if under.any():
                steps = time.name_steps(under)
                yield "max_level", f"is below the empty reservoir's level in {steps}"
