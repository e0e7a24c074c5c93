"""Tracing one time step through the facilities' hooks, from the top of the river down.

The hooks run once, on traced values that stand for any step. What each user is offered, and each
store is to release, is a placeholder for now: `allocation` works it out from this trace.

What the run is to keep for every step is put in `graph.recorded`, under one of these keys, called
slots:

    ("outflow", node)              what leaves the node
    ("left", node)                 the same before it is cut off at zero, for the audit
    ("reserved", node)             what must stay in the river there
    ("not lost", node)             the part of a losing reach's loss that found no water
    ("reach storage", node)        the storage of the routed reach below, at the step's end
    ("chosen", facility, name)     a value that the facility set
    ("before", facility, name)     a stock at the step's start
    ("memory", facility, name)     a value that is remembered for the next step
    ("lagged", number)             a traced value that another step reads
    ("previous", number)           one that the allocation reads in the next step
    ("cause", facility)            why the allocation leaves it short, as a number
"""

from collections.abc import Mapping
from typing import cast

import attrs
import numpy as np

from basinkit.case.reach import Reach
from basinkit.plugin import Rule, Step, Store, Values
from basinkit.simulation.allocation_order import AllocationOrder
from basinkit.simulation.read_ahead import Acting, Missing
from basinkit.simulation.sites import Setting, call_rule
from basinkit.simulation.step_site import StepSite
from basinkit.simulation.step_state import StepState, Turn


def traced_step(
    setting: Setting, schedule: AllocationOrder, reaches: Mapping[str, Reach]
) -> "TimeStep":
    """The step, traced again for as long as what its hooks read ahead calls for that."""
    missing: dict[Missing, list[str]] = {}
    while True:
        step = TimeStep(setting, schedule, reaches, missing)
        if step.ahead.resolve(step.sites, schedule, step.give_late_turn):
            return step


class TimeStep(StepState):
    """One time step of the basin. Making it traces the step into `graph`."""

    sites: dict[str, StepSite]

    def __init__(
        self,
        setting: Setting,
        schedule: AllocationOrder,
        reaches: Mapping[str, Reach],
        missing: dict[Missing, list[str]],
    ) -> None:
        super().__init__(setting, schedule, reaches, missing)
        case = setting.case
        for name in case.facilities:
            self.sites[name] = StepSite(name, self)
        self.declaring.run("add_variables", self.sites, lambda name: self.sites[name].declare())
        for node in schedule.turns:
            self._move_water_at(node)
        for name in schedule.stepwise:
            self._take_turn(name, self.river.outflows[case.facilities[name].at])
        self.is_over = True
        for site in self.sites.values():
            site.requested()
            site.run("add_goals")
        for rule in case.rules.values():
            if governed := rule.governs():
                self._add_goals_of(rule, self.sites[governed[0]])
        for site in self.sites.values():
            site.record()

    def give_late_turn(self, name: str) -> None:
        """Trace a facility that moves no water after all, since another needs its quantity."""
        site = self.sites[name]
        if not site.has_had_turn:
            self._take_turn(name, self.river.outflows[site.facility.at])
            site.record()

    def close(self) -> None:
        """Break the reference cycles, so that a search frees each candidate's arrays at once."""
        self.sites.clear()
        self.graph.close()

    def _add_goals_of(self, rule: Rule, site: StepSite) -> None:
        first = len(site.claims)
        self.ahead.acting.append(Acting(site.name, "add_goals"))
        call_rule(rule, "add_goals", site, lambda: True)
        self.ahead.acting.pop()
        site.claims[first:] = [attrs.evolve(claim, rule=rule.name) for claim in site.claims[first:]]

    def _move_water_at(self, node: str) -> None:
        """Give each of a node's facilities its turn, and send what is left down the reach."""
        turns = self.schedule.turns[node]
        water = self.river.water
        recorded = self.graph.recorded
        for name in turns.early:
            available = self.available_at(self.sites[name].facility.at)
            self._take_turn(name, available, is_rationed=name in self.schedule.uphill)
        if self.setting.case.nodes[node].losing:  # a reach cannot lose more than it has
            missing = np.fmax(-water[node] - self._held_at(node), 0)
            recorded["not lost", node] = np.fmin(missing, np.fmax(-self.inflows[node], 0))
            water[node] = water[node] + recorded["not lost", node]
        for name in turns.stores:
            self._take_turn(name, water[node])
        water[node] = water[node] - self.river.pumped.pop(node, 0.0)
        for name in turns.takers:
            self._take_turn(name, np.fmax(water[node], 0), is_rationed=True)
        recorded["reserved", node] = self.graph.lift(self.reserved(node))
        recorded["left", node] = water[node]
        outflow = np.fmax(water[node], 0)
        self.river.outflows[node] = recorded["outflow", node] = outflow
        unused = outflow
        for name in turns.passers:
            self._take_turn(name, unused, is_rationed=True)
            unused = np.fmax(unused - sum(self.sites[name].passing), 0)
        if node in self.reaches:
            reach = self.reaches[node]
            self.river.arrivals[node] = self.graph.lift(self._arriving(node, reach))
            water[reach.to] = water[reach.to] + self.river.arrivals[node]

    def _arriving(self, node: str, reach: Reach) -> Values:
        """What the reach below a node brings to the next one in this step."""
        under_way: Values = 0.0
        if reach.has_start:  # an input, since each record of an ensemble has its own
            under_way = self.graph.leaf("input", ("under way", node), ("under way", node))
        inflow = reach.lagged(self.river.outflows[node], under_way)
        if not reach.routes:
            return inflow
        slot = ("reach storage", node)
        carried = self.graph.earlier(slot, reach.earlier, ~reach.opens)
        before = reach.storage_before(carried, under_way)
        self.graph.recorded[slot] = self.graph.lift(reach.storage_after(before, inflow))
        return reach.routed(before, inflow)

    def _held_at(self, node: str) -> Values:
        """All that its stores hold. A losing reach takes dead storage too, as evaporation does."""
        sites = (self.sites[name] for name in self.schedule.turns[node].stores)
        return sum(cast(Store, site.facility).held(cast(Step, site)) for site in sites)

    def _take_turn(self, name: str, water: Values, is_rationed: bool = False) -> None:
        site = self.sites[name]
        water = self.keep(water)
        offer = self.graph.leaf("pending", ("offer", name), water) if is_rationed else water
        self.turns[name] = Turn(self.keep(self.river.water[site.facility.at]), water, offer)
        self.decide_rule(site, its_turn=True)
        site.requested()
        site.take_turn()
        for node, volume in site.withdrawals:
            if node == site.facility.at and name in self.schedule.uphill:
                self.river.pumped[node] = self.river.pumped.get(node, 0.0) + volume
            else:
                self.river.water[node] = self.river.water[node] - volume
