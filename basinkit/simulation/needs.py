"""How much water is asked of a node in this step, by its facilities and by the river below.

All of it looks at the present step alone, and allows for a reach's loss but not for its delay.
"""

import contextlib
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any, cast

import attrs
import numpy as np

from basinkit.case.reach import Reach
from basinkit.plugin import Step, Store, Turbine, Values
from basinkit.simulation.allocation_order import AllocationOrder


@attrs.frozen
class River:
    """The water so far in the step, filled in as the nodes take their turns."""

    water: dict[str, Values]  # at each node
    outflows: dict[str, Values] = attrs.Factory(dict)  # of the nodes that have had their turn
    offers: dict[str, Values] = attrs.Factory(dict)  # to the facilities that have had theirs


class Needs:
    def __init__(
        self,
        reaches: Mapping[str, Reach],
        schedule: AllocationOrder,
        river: River,
        sites: Mapping[str, Any],
    ) -> None:
        self._reaches, self._schedule, self._river, self._sites = reaches, schedule, river, sites
        self._asking: set[str] = set()

    def reserved(self, node: str) -> Values:
        return _most([self._sites[name].requested()[1] for name in self._schedule.askers[node]])

    def asked(self, names: list[str], instead: Mapping[str, Values] | None = None) -> Values:
        return sum((instead or {}).get(name, self._sites[name].requested()[0]) for name in names)

    def wanted(
        self,
        node: str,
        instead: Mapping[str, Values],
        returning: Mapping[str, Values] | None = None,
        until: list[str] | None = None,
    ) -> Values:
        """`returning` is what users above give back. Needs from `until` on do not count."""
        turns, returning = self._schedule.turns[node], dict(returning or {})
        for name in turns.takers:
            self._give_back(name, self.asked([name], instead), returning)
        return self.asked(turns.takers, instead) + self.in_river(node, instead, returning, until)

    def in_river(
        self,
        node: str,
        instead: Mapping[str, Values],
        returning: Mapping[str, Values],
        until: list[str] | None,
    ) -> Values:
        turns, reach = self._schedule.turns[node], self._reaches.get(node)
        watchers = [name for name in self._schedule.askers[node] if name not in turns]
        watchers += [
            name
            for name in self._schedule.bystanders
            if name in instead and name not in watchers and self._sites[name].facility.at == node
        ]
        needs = [self.reserved(node), self.asked(turns.passers, instead)]
        needs += [self.asked([name], instead) for name in watchers]
        if reach is not None and reach.to not in (until or ()):
            needs.append(reach.to_deliver(self._short(reach.to, node, instead, returning, until)))
        return _most(needs)

    def spare(self, node: str, taker: str, water: Values) -> Values:
        """The most that it can take of this water, and leave the river below what it needs."""
        returns, course = self._schedule.returns[taker], self._schedule.below(node)
        ends = [end for end in returns if end in course]
        spare = water - self.in_river(node, {}, {}, ends)
        used_up = 1 - sum(returns[end] for end in ends)
        if ends and np.any(used_up > 0):  # from there on, the river lacks only that share
            beyond = (water - self.in_river(node, {}, {}, None)) / np.fmax(used_up, 1e-12)
            spare = np.where(used_up > 0, np.fmin(spare, beyond), spare)
        return spare

    def lacking(self, node: str, asker: str) -> Values:
        """What a transfer from `asker`'s node would have to bring."""
        source = self._sites[asker].facility.at
        course = self._schedule.below(source)
        joined = node in course or source in self._schedule.below(node)
        if joined or asker in self._asking or node in self._river.outflows:
            return 0.0  # the river itself carries that call, or it would chase its own tail
        self._asking.add(asker)
        # From where the two rivers meet, the needs are met down the source's own.
        until = course if node != source else None
        lacking = self._short(node, None, {}, {}, until)
        self._asking.remove(asker)
        return lacking

    def usable(self, node: str) -> Values:
        """What the node's stores could give up."""
        total: Values = 0.0
        for name in self._schedule.turns[node].stores:
            site = cast(Step, self._sites[name])
            store = cast(Store, site.facility)
            total = total + np.fmax(store.held(site) - store.live_range(site)[0], 0)
        return total

    def forecast(self, releases: Mapping[str, Callable[[Values], Values]]) -> dict[str, Values]:
        river = self._river
        water, offers = dict(river.water), dict(river.offers)
        for node, turns in self._schedule.turns.items():
            if node in river.outflows:
                continue
            for name in turns.early:
                offers.setdefault(name, np.fmax(water[node] - self.reserved(node), 0))
            for name in turns.stores:
                offers[name] = water[node]
                if name in releases:
                    water[node] = releases[name](water[node])
            for name in turns.takers:
                site = self._sites[name]
                offers[name] = np.fmax(water[node] - self.reserved(node), 0)
                if self._schedule.reaches[name] and isinstance(site.facility, Turbine):
                    taken = np.fmin(offers[name], site.facility.flow_for(site, np.inf))
                else:
                    taken = np.fmin(offers[name], self.asked([name]))
                self._give_back(name, taken, water)
                water[node] = water[node] - taken
            leaving = np.fmax(water[node], 0)
            for name in turns.passers + self._schedule.bystanders:
                if self._sites[name].facility.at == node:
                    offers[name] = leaving
            if (reach := self._reaches.get(node)) is not None:
                water[reach.to] = water[reach.to] + reach.surviving(leaving)
        return offers

    def _short(
        self,
        node: str,
        but: str | None,
        instead: Mapping[str, Values],
        returning: Mapping[str, Values],
        until: list[str] | None,
    ) -> Values:
        returning = dict(returning)
        coming = self._coming(node, but, returning)
        wanted = self.wanted(node, instead, returning, until)
        if isinstance(wanted, float | int) and wanted <= 0:
            return 0.0
        return np.where(wanted > 0, np.fmax(wanted - coming - self._added(node), 0), 0.0)

    def _added(self, node: str) -> Values:
        """The most that its stores add to the river: negative if they evaporate or must fill."""
        total: Values = 0.0
        for name in self._schedule.turns[node].stores:
            site = self._sites[name]
            ample = site.facility.live_range(site)[0] + 1e3 * site.setting.scales.typical("volume")
            total = total + (site.would_release(ample, np.inf) - ample)
        return total

    def _coming(self, node: str, but: str | None, returning: dict[str, Values]) -> Values:
        """The water at a node so far, and the least that its tributaries will leave it.

        What their users give back is added to `returning`.
        """
        water = self._river.water[node]
        for above in self._schedule.above[node]:
            turns = self._schedule.turns[above]
            if above == but or above in self._river.outflows:
                continue
            left = self._coming(above, None, returning)
            for name in turns.stores:  # whatever its rule, it spills what does not fit
                left = self._sites[name].would_release(left, 0.0)
            left = np.fmax(left, 0)
            for name in turns.takers:
                taken = np.fmin(self.asked([name]), np.fmax(left - self.reserved(above), 0))
                self._give_back(name, taken, returning)
                left = left - taken
            water = water + self._reaches[above].surviving(left)
        return water + returning.get(node, 0.0)

    def _give_back(self, name: str, taken: Values, water: dict[str, Values]) -> None:
        for end, share in self._schedule.returns[name].items():
            water[end] = water.get(end, 0.0) + share * taken


@contextlib.contextmanager
def room_for_calls(nodes: int) -> Iterator[None]:
    """A call passes down the nodes by recursion, which a long river takes past Python's limit."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(limit + 5 * nodes)
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)


def _most(volumes: list[Values]) -> Values:
    most: Any = 0.0
    for volume in volumes:
        if not (isinstance(volume, float | int) and volume == 0):
            most = np.fmax(most, volume)
    return most
