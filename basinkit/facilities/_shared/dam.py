"""The limits on a reservoir's release, in the model and in a simulation."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import cast

import attrs
import numpy as np

from basinkit.facilities._shared.age import in_first_years
from basinkit.facilities._shared.lake import Lake
from basinkit.facilities._shared.ramp_limits import limit_flow_changes, volume_range
from basinkit.plugin import (
    Curve,
    Facility,
    Series,
    Site,
    Step,
    Timeline,
    Values,
    curve,
    hookimpl,
    positive_part,
    quantity,
    series,
)

_BISECTIONS = 44  # of the range in which a storage is sought
NEARLY = 1 - 1e-6  # a plan meets its limits only to the solver's tolerance


def bisect_storage(is_too_low: Callable[[Values], Values], most: Values) -> Values:
    """In a simulation, the least storage from zero to `most` that is not too low."""
    below: Values = 0.0
    above = most
    for _ in range(_BISECTIONS):
        middle = (below + above) / 2
        too_low = is_too_low(middle)
        below = np.where(too_low, middle, below)
        above = np.where(too_low, above, middle)
    return np.where(below > 0, above, 0.0)


@attrs.frozen(slots=False)
class Dam(Lake):
    """What limits a lake's release: the outlets, rates of change, and the terms of its filling.

    release <= outlet capacity(level) + spillway capacity(level)
    kept back = inflow - release <= max filling, and <= filling share x inflow
    """

    outlet_capacity: Curve | None = curve(
        "length", "flow", "Most that its outlets and turbines pass, with the level", default=None
    )
    spillway_capacity: Curve | None = curve(
        "length", "flow", "With the level; left out, a full lake spills freely", default=None
    )
    max_release_rise: Series = series("flow/step", "Fastest rise of its release", default=math.inf)
    max_release_fall: Series = series("flow/step", "Fastest fall of its release", default=math.inf)
    max_level_rise: Series = series("length/step", "Fastest rise of its level", default=math.inf)
    max_level_fall: Series = series("length/step", "Fastest fall of its level", default=math.inf)
    max_filling: Series = series(
        "volume/step", "Most of the inflow that it keeps back while filling", default=math.inf
    )
    filling_share: Series | None = series(
        "1", "The same, as a share of the inflow", default=None, at_most=1
    )
    filling_years: float | None = quantity(
        "1",
        "How long those two hold once it is built; by default always",
        default=None,
        positive=True,
    )

    def _discharge_capacity(self, site: Site, level: Values) -> Values:
        """The MCM that the outlets and the spillway can pass in each step, at this level."""
        ratings = (self.outlet_capacity, self.spillway_capacity)
        flows = (self._rated_flow(rating, level) for rating in ratings if rating is not None)
        return site.time.volume(sum(flows))

    def _rated_flow(self, rating: Curve, level: Values) -> Values:
        # A rating curve carries on straight below its first point, where nothing can pass.
        goes_negative = rating.lowest(*self._level_range) < 0
        return positive_part(rating(level)) if goes_negative else rating(level)

    def _kept_back(self, site: Site) -> Values:
        """Inflow less release: what it gains in storage, and what it loses."""
        curves = {"evaporation": self.area, "seepage": self.seepage}
        lost = sum(site[loss] for loss, shape in curves.items() if shape is not None)
        return site["storage"] - site.before("storage") + lost

    def _is_filling(self, site: Site) -> Values:
        """1 in the steps in which the terms of its filling hold, and otherwise 0."""
        return 1.0 if self.filling_years is None else in_first_years(site, self.filling_years)

    def _level_before(self, site: Site) -> Values:
        """The level at the start of each step, before that step's sediment has settled."""
        volume = self.with_sediment(site, site.before("storage")) - self.sediment * site.built
        return cast(Curve, self.level)(volume)

    @functools.cached_property
    def passes_while_filling(self) -> bool:
        """Terms for filling imply a bottom outlet, which passes the inflow at any level."""
        return self.filling_share is not None or bool(np.isfinite(self.max_filling).any())

    @functools.cached_property
    def limits_release_changes(self) -> bool:
        return bool(np.isfinite([self.max_release_rise, self.max_release_fall]).any())

    @functools.cached_property
    def _limits_level_changes(self) -> bool:
        return bool(np.isfinite([self.max_level_rise, self.max_level_fall]).any())

    @functools.cached_property
    def _level_range(self) -> tuple[float, float]:
        """The levels when empty and when full."""
        level = cast(Curve, self.level)
        return float(level(0.0)), float(level(self.capacity.max))

    # The model.

    @hookimpl(specname="add_constraints")
    def limit_release(self, site: Site) -> None:
        if self.outlet_capacity is not None:
            self._limit_to_outlets(site)
        if self.passes_while_filling:
            self._limit_filling(site)
        if self._limits_level_changes:
            self._limit_level_changes(site)
        if self.limits_release_changes:
            rise = ("max_release_rise", self.max_release_rise)
            fall = ("max_release_fall", self.max_release_fall)
            limit_flow_changes(site, site.release, rise, fall)

    def _limit_to_outlets(self, site: Site) -> None:
        excess = (site.release - self._discharge_capacity(site, site["level"])) * site.built
        if self.spillway_capacity is not None:
            site.require("outlet_capacity", "volume/step", excess, at_most=0.0)
        else:  # a full lake spills freely
            room = site.size("capacity") - self.volume(site)
            site.require_unless(
                "outlet_capacity", "volume/step", excess, at_most=0.0, unless=[room]
            )

    def _limit_filling(self, site: Site) -> None:
        kept = self._kept_back(site)
        # A big-M term: after the filling years it may keep back all that it can hold or lose.
        slack = (1 - self._is_filling(site)) * (self.capacity.max + self.most_lost(site.time))
        site.require("max_filling", "volume/step", kept - slack, at_most=self.max_filling)
        if self.filling_share is not None:
            allowed = self.filling_share * (kept + site.release)
            site.require("filling_share", "volume/step", kept - slack, at_most=allowed)

    def _limit_level_changes(self, site: Site) -> None:
        level = cast(Curve, self.level)
        rise = level(self.volume(site)) - self._level_before(site)
        site.require("max_level_rise", "length/step", rise, at_most=self.max_level_rise)
        site.require_unless(
            "max_level_fall",
            "length/step",
            -rise,
            at_most=self.max_level_fall,
            unless=[site.release],
        )

    def drawn_from_dead_storage(self, site: Site) -> Values:
        return -self._kept_back(site) if self.passes_while_filling else site.release

    def least_kept_back(self, site: Site) -> Series:
        inflow = super().least_kept_back(site)
        return np.minimum(inflow, 0) if self.passes_while_filling else inflow

    def limit_intake(self, site: Site, plant: Site, flow: Values) -> None:
        """Keep a plant from drawing on the lake while that is below its dead storage.

        A bottom outlet passes water even then, but none of it reaches the plant's intake.
        """
        if self.passes_while_filling and self.dead_storage:
            plant.require_unless(
                "intake level",
                "volume",
                self.volume(site),
                at_least=self.dead_storage * site.built,
                unless=[flow],
                where=self.worst_drought(site).deficit > 0,
            )

    # Simulation.

    def covers_intakes(self, site: Step) -> Values:
        """1 if a plant can draw on the lake in this step, and otherwise 0."""
        if not self.passes_while_filling:
            return 1.0
        return 1.0 * (self.volume(site) >= NEARLY * self.dead_storage * site.built)

    def within_release_limits(
        self, site: Step, storage: Values, inflow: Values, left: Values
    ) -> Values:
        """The storage nearest to this one that the rates and the filling allow.

        `left` is what it would hold if it released nothing. Of limits that clash, the later wins.
        """
        if self.limits_release_changes:
            least, most = self._release_range(site)
            storage = np.clip(storage, left - most, left - least)
        if self.passes_while_filling:
            share = 1.0 if self.filling_share is None else self.filling_share
            may_keep = np.fmin(self.max_filling, share * inflow)
            must_pass = np.fmax(inflow - may_keep, 0)
            storage = np.fmin(storage, left - must_pass * self._is_filling(site))
        if self._limits_level_changes:
            storage = np.clip(storage, *self._storage_range(site))
        return storage

    def require_release_limits(self, site: Step, lowest: Values, highest: Values) -> None:
        """Tell the allocation of the same limits, the strongest first.

        Each is named for the cause that a shortage is put down to.
        """
        storage = site["storage"]
        release = site.release
        kept = site.withdrawn
        unless_full = [highest - storage]
        if self.losses or np.ptp(self.lowest) or self.worst_drought(site).deficit.any():
            drawn = -kept if self.passes_while_filling else release
            site.require_unless("no water", "volume", storage, at_least=lowest, unless=[drawn])
        if self.outlet_capacity is not None:
            least_left = self.least_left_by_outlets(site, site.before("storage") + kept + release)
            level = cast(Curve, self.level)(self.volume_in_step(site, least_left))
            most = self._discharge_capacity(site, level)
            site.require_unless(
                "capacity", "volume/step", release, at_most=most, unless=unless_full
            )
        if self._limits_level_changes:
            least, most = self._storage_range(site)
            site.require("rule", "volume", storage, at_most=most)
            site.require_unless("rule", "volume", storage, at_least=least, unless=[release])
        if self.passes_while_filling:
            filling = np.asarray(self._is_filling(site)) > 0
            site.require("rule", "volume/step", kept, at_most=self.max_filling, where=filling)
            if self.filling_share is not None:
                most = self.filling_share * (kept + release)
                site.require("rule", "volume/step", kept, at_most=most, where=filling)
        if self.limits_release_changes:
            least, most = self._release_range(site)
            unless_empty = [storage - lowest]
            site.require_unless("rule", "volume/step", release, at_most=most, unless=unless_full)
            site.require_unless("rule", "volume/step", release, at_least=least, unless=unless_empty)

    def _release_range(self, site: Step) -> tuple[Values, Values]:
        earlier = site.recall("_release rate")
        return volume_range(site, earlier, self.max_release_rise, self.max_release_fall)

    def _storage_range(self, site: Step) -> tuple[Values, Values]:
        """The least and the most storage that the rates of its level allow."""
        level_before = self._level_before(site)
        lowest = self._storage_at(site, level_before - self.max_level_fall)
        return lowest, self._storage_at(site, level_before + self.max_level_rise)

    def _storage_at(self, site: Step, level: Values) -> Values:
        volume = cast(Curve, self.level).inverse(level, 0, self.capacity.max)
        return self.without_sediment(site, volume)

    def least_left_by_outlets(self, site: Step, water: Values) -> Values:
        """The storage that all outlets wide open would leave of this water."""
        if self.outlet_capacity is None:
            return 0.0

        def is_too_low(storage: Values) -> Values:
            """Whether ending the step so low needs more release than the outlets can pass."""
            volume = self.volume_in_step(site, storage)
            release = water - storage - sum(self.potential_losses(site, volume).values())
            return release > self._discharge_capacity(site, cast(Curve, self.level)(volume))

        return bisect_storage(is_too_low, self.without_sediment(site, site.size("capacity")))

    # Checks of the input.

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        yield from super().check(time, others)
        yield from self._check_filling(time)
        if self.spillway_capacity is not None and self.outlet_capacity is None:
            yield "outlet_capacity", "is missing, and spillway_capacity needs it; write 0 for none"
        if self._limits_level_changes or self.outlet_capacity is not None:
            yield from self._check_ratings()

    def _check_filling(self, time: Timeline) -> Iterator[tuple[str, str]]:
        if self.filling_years is None:
            return
        if not self.passes_while_filling:
            yield "filling_years", "goes with max_filling or filling_share"
        spans = time.repeats[time.starts_year]
        ends = np.cumsum(spans)
        ends_within = (ends - spans < self.filling_years) & (self.filling_years < ends)
        if (ends_within & (spans > 1)).any():
            yield "filling_years", "ends within a year that stands for several; divide that span"

    def _check_ratings(self) -> Iterator[tuple[str, str]]:
        if not self.has_rising_level:
            yield "level", "must be given, and rise with storage, for outlets or rates of the level"
            return
        bottom, top = self._level_range
        for field in ("outlet_capacity", "spillway_capacity"):
            rating = getattr(self, field)
            if rating is None:
                continue
            if not rating.covers(rating.surveyed[0], top):
                yield field, "its points do not reach the level of the full reservoir"
            elif not rating.rises(bottom, top) or rating(top) < 0:
                yield field, "must not fall as the level rises, nor be negative when it is full"
