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

import functools
from collections.abc import Mapping
from typing import cast

import attrs
import numpy as np

from basinkit.case.reach import Reach
from basinkit.model.hook_order import HookOrder
from basinkit.plugin import Rule, Step, Store, Values
from basinkit.simulation.allocation_order import AllocationOrder
from basinkit.simulation.claims import Query
from basinkit.simulation.jit.tracing import Graph, Traced
from basinkit.simulation.read_ahead import Acting, Missing, ReadAhead
from basinkit.simulation.sites import Setting, call_rule
from basinkit.simulation.step_site import StepSite

_AS_PLANNED = 1e-6  # a share of a plan's inflow, within which an inflow is the same


@attrs.frozen
class River:
    """The water so far in the step, filled in as the nodes take their turns."""

    water: dict[str, Values]  # at each node
    outflows: dict[str, Traced] = attrs.Factory(dict)  # of the nodes that have had their turn
    arrivals: dict[str, Traced] = attrs.Factory(dict)  # what those bring to the next node


@attrs.frozen(eq=False)
class Turn:
    """How things stood when a facility acted."""

    at_node: Traced  # the water at its node, which a store there may have yet to add to
    water: Traced  # the most that it could be offered
    offer: Traced  # that, or a placeholder for its allocation


def traced_step(
    setting: Setting, schedule: AllocationOrder, reaches: Mapping[str, Reach]
) -> "TimeStep":
    """The step, traced again for as long as what its hooks read ahead calls for that."""
    missing: dict[Missing, list[str]] = {}
    while True:
        step = TimeStep(setting, schedule, reaches, missing)
        if step.ahead.resolve(step.sites, schedule, step.give_late_turn):
            return step


class TimeStep:
    """One time step of the basin. Making it traces the step into `graph`."""

    def __init__(
        self,
        setting: Setting,
        schedule: AllocationOrder,
        reaches: Mapping[str, Reach],
        missing: dict[Missing, list[str]],
    ) -> None:
        case = setting.case
        self.setting = setting
        self.schedule = schedule
        self.reaches = reaches
        self.graph = Graph(len(case.time))
        self.ahead = ReadAhead(self.graph, missing)
        self.declaring = HookOrder(schedule.leaders)
        self.inflows = {node: self.graph.leaf("input", node, node) for node in case.nodes}
        self.river = River(dict(self.inflows))
        self.sites: dict[str, StepSite] = {}
        self.turns: dict[str, Turn] = {}
        self.queries: dict[object, tuple[Query, Traced]] = {}  # each with its pending answer
        self.is_over = False  # whether all the water has been moved
        # By the facility that it governs, each rule that has yet to set its aims for the step.
        self.undecided = {name: rule for rule in case.rules.values() for name in rule.governs()}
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

    def keep(self, values: Values) -> Traced:
        """A value that the allocation will need, as a traced one."""
        self.graph.kept.append(self.graph.lift(values))
        return self.graph.kept[-1]

    def ask_about(self, query: Query) -> Traced:
        """What stands for the answer to a query, which an allocation of its own will give."""
        instead = tuple((name, volume.number) for name, volume in query.instead.items())
        key = (query.asker, query.node, query.is_release, instead)
        return self.queries.setdefault(key, (query, self.graph.leaf("pending", key, None)))[1]

    def reserved(self, node: str) -> Values:
        """What must stay in the river at a node."""
        most: Values = 0.0
        for name in self.schedule.askers[node]:
            volume = self.sites[name].requested()[1]
            if isinstance(volume, Traced):
                most = np.fmax(most, volume)
        return most

    def is_as_wet(self, node: str) -> Values:
        """1 if the inflows at and above a node come to as much as the plan's, and otherwise 0."""
        inflow, planned = self._natural_flows[node]
        return self.graph.lift(inflow >= planned - _AS_PLANNED * np.abs(planned))

    def is_as_planned(self) -> Values:
        """1 for as long as every inflow has been the plan's."""
        is_same: Values = self.graph.lift(1.0)
        for inflow, planned in self._natural_flows.values():
            is_same = is_same * (np.abs(inflow - planned) <= _AS_PLANNED * np.abs(planned))
        steps = np.arange(self.graph.steps)
        slot = ("previous", "as planned")
        so_far = np.where(steps == 0, 1.0, self.graph.earlier(slot, steps - 1, used=False))
        self.graph.recorded[slot] = so_far * is_same
        return self.graph.recorded[slot]

    @functools.cached_property
    def _natural_flows(self) -> dict[str, tuple[Values, Values]]:
        """By node, the sum of the inflows at and above it, in the step and in the plan."""
        targets = self.setting.targets
        assert targets is not None
        inflows: dict[str, Values] = dict(self.inflows)
        planned: dict[str, Values] = dict.fromkeys(inflows, 0.0)
        for name, node in self.setting.case.nodes.items():
            local = targets.series(name, "inflow", "volume/step")
            planned[name] = planned[name] + (0.0 if local is None else local)
            if node.to is not None:
                inflows[node.to] = inflows[node.to] + inflows[name]
                planned[node.to] = planned[node.to] + planned[name]
        return {name: (inflows[name], planned[name]) for name in inflows}

    def decide_rule(self, site: StepSite, its_turn: bool) -> None:
        """Let this facility's rule set its aims, once in the step.

        A rule that governs stores waits until the water reaches one of them. Any other rule decides
        as soon as one of its aims is wanted.
        """
        rule = self.undecided.get(site.name)
        if rule is None:
            return
        stores = [name for name in rule.governs() if isinstance(self.sites[name].facility, Store)]
        if not stores or (its_turn and site.name in stores):
            for name in rule.governs():
                del self.undecided[name]
            governed = [self.sites[name] for name in rule.governs()]
            self.ahead.acting.append(Acting(site.name, "decide"))
            call_rule(rule, "decide", site, lambda: any(each.aims for each in governed))
            self.ahead.acting.pop()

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

    def available_at(self, node: str) -> Values:
        """The water at a node and in its stores' live storage, less what is reserved."""
        spare = self.river.water[node] - self.reserved(node)
        for name in self.schedule.turns[node].stores:
            site = cast(Step, self.sites[name])
            store = cast(Store, site.facility)
            spare = spare + np.fmax(store.held(site) - store.live_range(site)[0], 0)
        return np.fmax(spare, 0)

    def _take_turn(self, name: str, water: Values, is_rationed: bool = False) -> None:
        site = self.sites[name]
        water = self.keep(water)
        offer = self.graph.leaf("pending", ("offer", name), water) if is_rationed else water
        self.turns[name] = Turn(self.keep(self.river.water[site.facility.at]), water, offer)
        self.decide_rule(site, its_turn=True)
        site.requested()
        site.take_turn()
        for node, volume in site.withdrawals:
            self.river.water[node] = self.river.water[node] - volume
