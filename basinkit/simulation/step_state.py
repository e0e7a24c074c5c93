"""What the facilities' sites share while a time step is traced."""

import functools
from collections.abc import Mapping
from typing import Any, cast

import attrs
import numpy as np

from basinkit.case.reach import Reach
from basinkit.model.hook_order import HookOrder
from basinkit.plugin import Step, Store, Values
from basinkit.simulation.allocation_order import AllocationOrder
from basinkit.simulation.claims import Query
from basinkit.simulation.jit.tracing import Graph, Traced
from basinkit.simulation.read_ahead import Acting, Missing, ReadAhead
from basinkit.simulation.sites import Setting, call_rule

MOVED = "what it moves"  # in place of a quantity's name: what it takes, supplies or passes through
SHARE = "that as a share of what it asks for"
_AS_PLANNED = 1e-6  # a share of a plan's inflow, within which an inflow is the same


@attrs.frozen
class River:
    """The water so far in the step, filled in as the nodes take their turns."""

    water: dict[str, Values]  # at each node
    pumped: dict[str, Values] = attrs.Factory(dict)  # what pumps have yet to draw at each
    outflows: dict[str, Traced] = attrs.Factory(dict)  # of the nodes that have had their turn
    arrivals: dict[str, Traced] = attrs.Factory(dict)  # what those bring to the next node


@attrs.frozen(eq=False)
class Turn:
    """How things stood when a facility acted."""

    at_node: Traced  # the water at its node, which a store there may have yet to add to
    water: Traced  # the most that it could be offered
    offer: Traced  # that, or a placeholder for its allocation


class StepState:
    """`missing` is what earlier traces of the step have found never to be given."""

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
        self.sites: dict[str, Any] = {}
        self.turns: dict[str, Turn] = {}
        self.queries: dict[object, tuple[Query, Traced]] = {}  # each with its pending answer
        self.decided: dict[tuple[str, str, str], Traced] = {}  # the inputs that a policy is to set
        self.is_over = False  # whether all the water has been moved
        # By the facility that it governs, each rule that has yet to set its aims for the step.
        self.undecided = dict(setting.rule_of)

    def keep(self, values: Values) -> Traced:
        """A value that the allocation will need, as a traced one."""
        self.graph.kept.append(self.graph.lift(values))
        return self.graph.kept[-1]

    def by_policy(self, owner: str, quantity: str) -> Traced:
        """What the policy decides for a facility's quantity, or for a node's "outflow"."""
        key = ("policy", owner, quantity)
        return self.decided.setdefault(key, self.graph.leaf("input", key, key))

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

    def decide_rule(self, site: Any, its_turn: bool) -> None:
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

    def available_at(self, node: str) -> Values:
        """The water at a node and in its stores' live storage, less what is reserved."""
        spare = self.river.water[node] - self.river.pumped.get(node, 0.0) - self.reserved(node)
        for name in self.schedule.turns[node].stores:
            site = cast(Step, self.sites[name])
            store = cast(Store, site.facility)
            spare = spare + np.fmax(store.held(site) - store.live_range(site)[0], 0)
        return np.fmax(spare, 0)
