"""Drought restrictions: levels that cut what users are supplied as storage falls."""

from collections.abc import Iterator, Mapping
from typing import cast

import attrs
import numpy as np

from basinkit.facilities._condition import flow_faults, flow_of
from basinkit.facilities._shared.control_curve import ControlCurve, curve_faults
from basinkit.facilities.instream import Instream
from basinkit.facilities.licence import Licence
from basinkit.facilities.reservoir import Reservoir
from basinkit.facilities.transfers import Canal, Import
from basinkit.plugin import (
    Facility,
    Rule,
    Series,
    Step,
    Store,
    Timeline,
    Turbine,
    Values,
    quantity,
    reference,
    series,
    tables,
)

_ON_THE_CURVE = 1e-9  # of the capacity; rounding must not impose a level


@attrs.frozen
class Level(ControlCurve):
    """It is imposed on a step that begins with the storage below its curve."""

    supply: Series = series("1", "Share of the demand that is still supplied", at_most=1)


@attrs.frozen
class Restrictions(Rule):
    """Supply only a share of some users' demand while storage is below a control curve.

    flow <= the supply of the level in force x what the user asks for
    """

    type_name = "restrictions"
    _gives_way_to_plugins = True

    users: tuple[str, ...] = reference(object, "Whose demand it cuts", many=True)
    reservoirs: tuple[str, ...] = reference(
        object, "Whose storage, together, it follows; a licence counts what is left", many=True
    )
    levels: tuple[Level, ...] = tables(Level, "From the mildest, whose curve is the highest")
    least_time: float = quantity("time", "For which a level holds before it is eased", default=0)

    def governs(self) -> tuple[str, ...]:
        return self.users

    def decide(self, site: Step) -> None:
        """It sets no aim, so that each user's own target stays its unrestricted demand."""

    def add_goals(self, site: Step) -> None:
        level = self._level_in_force(site)
        supply: Values = 1.0
        for number, each in enumerate(self.levels, 1):
            supply = np.where(level == number, each.supply, supply)
        for name in self.users:
            user = site.of(name)
            if user.asked is None:
                raise LookupError(f"{name!r} asks for no water, and so has no demand to cut")
            user.define("restriction_level", "1", level)
            allowed = np.where(supply > 0, supply * user.asked, 0.0)  # it may ask for no end
            most = np.where(supply < 1, allowed, np.inf)
            site.require("rule", "volume/step", flow_of(user), at_most=most)

    def _level_in_force(self, site: Step) -> Values:
        """Its number, or 0 for none."""
        stored, capacity = map(
            sum, zip(*(_state(site.of(n)) for n in self.reservoirs), strict=True)
        )
        level: Values = 0.0
        for number, each in enumerate(self.levels, 1):
            is_below = stored < each.volume(capacity) - _ON_THE_CURVE * capacity
            level = np.where(is_below, number, level)
        if not self.least_time:
            return level
        earlier = site.recall("_restriction level")
        hours_held = site.recall("_restriction hours")
        must_hold = hours_held + site.time.hours / 2 < self.least_time  # to the nearest step
        level = np.where(must_hold, np.fmax(level, earlier), level)
        site.remember("_restriction level", level)
        site.remember("_restriction hours", hours_held * (level == earlier) + site.time.hours)
        return level

    def settle(self, site: Step) -> None:
        for number in range(1, len(self.levels) + 1):
            is_spared = 1.0 * (site["restriction_level"] < number)
            site.measure(f"no level {number}", "1", is_spared, 1.0)

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        yield from flow_faults("users", self.users, others)
        for name in self.users:
            user = others[name]
            if isinstance(user, Store | Turbine | Instream | Canal | Import):
                yield "users", f"{name!r} is of the type {user.type_name}, which has no demand"
        if not self.reservoirs:
            yield "reservoirs", "must name at least one"
        for name in self.reservoirs:
            if not isinstance(others[name], Store | Licence):
                yield "reservoirs", f"{name!r} is neither a reservoir nor a licence"
        if not self.levels:
            yield "levels", "must be one or more"
        for fault in curve_faults(self.levels, time, rising=False):
            yield "levels", fault


def _state(site: Step) -> tuple[Values, Values]:
    """What a reservoir or a licence holds at the step's start, and the most that it can."""
    facility = site.facility
    if isinstance(facility, Licence):
        return facility.available(site), facility.volume
    store = cast(Store, facility)
    is_reservoir = isinstance(facility, Reservoir)
    return store.held(site), site.size("capacity") if is_reservoir else store.live_range(site)[1]
