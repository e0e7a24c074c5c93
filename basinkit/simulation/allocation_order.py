"""The order in which nodes and facilities act within a time step, from the top of the river down.

Among users of equal priority, it is also the order in which they are served.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NoReturn

import attrs
import numpy as np

from basinkit.case.case import Case
from basinkit.case.network import downstream_of
from basinkit.errors import PluginError
from basinkit.model.hook_order import HookOrder, in_reading_order
from basinkit.plugin import Store, Turbine, Values
from basinkit.simulation.jit.tracing import Graph, Traced
from basinkit.simulation.jit.walking import evaluate
from basinkit.simulation.sites import Setting, SimulatedSite


@attrs.define
class Turns:
    """The facilities that move water at one node, in the order of these fields."""

    early: list[str] = attrs.Factory(list)  # such as imports; they may draw on the stores
    stores: list[str] = attrs.Factory(list)  # reservoirs
    takers: list[str] = attrs.Factory(list)  # users and tunnels, which withdraw
    passers: list[str] = attrs.Factory(list)  # plants in the river, which use the outflow
    pumps: list[str] = attrs.Factory(list)  # they act at a node above, and draw here as takers do

    def __iter__(self) -> Iterator[str]:
        return iter(self.early + self.stores + self.takers + self.passers)


class AllocationOrder:
    """The allocation order, found by running each facility's hooks once to see what it touches.

    Attributes:
        dimensions: By facility, the dimension of each of its quantities.
        reads: By facility, the other facilities that it looks at.
        reaches: By facility, the other nodes at which it takes or gives water.
        returns: By facility and such a node, the share of what it takes that arrives there.
        turns: By node, its facilities in their order. The nodes are in their order too.
        askers: By node, the facilities that request water there.
        conveyors: The facilities with no stock that move what the allocation tells them to.
        bystanders: The facilities that move no water. Most wait for the finished run.
        stepwise: Those of them that need a turn in each step, at its end.
        leaders: Those of a `HookOrder` in which the facilities can be declared.
        uphill: The facilities that send water to a node whose turn comes before their own.
    """

    def __init__(self, setting: Setting) -> None:
        self._case = setting.case
        probes, order = in_reading_order(functools.partial(_probe, setting))
        self.leaders = order.leaders
        self.dimensions = {name: dict(probe.dimensions) for name, probe in probes.items()}
        self.reads = {name: list(probe.reads) for name, probe in probes.items()}
        self._suppliers = {name for name, probe in probes.items() if probe.only_supplies}
        self._follows: dict[str, set[str]] = defaultdict(set)  # those that it was put after
        self.reaches = {
            name: sorted({node for node, _ in probe.withdrawals} - {probe.facility.at})
            for name, probe in probes.items()
        }
        self.returns = {
            name: {node: probes[name].share_to(node) for node in nodes}
            for name, nodes in self.reaches.items()
        }
        self.turns = {node: Turns() for node in self._node_order()}
        self._node_places = {node: place for place, node in enumerate(self.turns)}
        askers = [name for name in probes if setting.hooks.implements(name, "request")]
        self._first_priority = min(map(self.priority, askers), default=math.inf)
        self.askers: dict[str, list[str]] = defaultdict(list)
        self.bystanders: list[str] = []
        self.uphill: list[str] = []
        for name in sorted(probes, key=self._precedence):
            self._place(probes[name], setting)
        self.conveyors = {
            name for name, probe in probes.items() if self.reaches[name] and probe.is_conveyor()
        }
        governed = setting.rule_of
        self.stepwise = [
            name for name in self.bystanders if name in governed or probes[name].needs_a_turn()
        ]

    @property
    def order(self) -> list[str]:
        """All facilities, in the order in which they act."""
        return [name for turns in self.turns.values() for name in turns] + self.bystanders

    def below(self, node: str) -> list[str]:
        return downstream_of(node, self._case.nodes)

    def reached_from(self, nodes: Iterable[str]) -> set[str]:
        """These nodes, and all that their water can get to by river or through facilities."""
        reached = set(nodes)
        waiting = list(reached)
        while waiting:
            node = waiting.pop()
            ends = [end for name in self.drawing_at(node) for end in self.reaches[name]]
            new = {*ends, self._case.nodes[node].to} - reached
            waiting += filter(None, new)
            reached.update(filter(None, new))
        return reached

    def drawing_at(self, node: str) -> list[str]:
        """The facilities that move water at a node, with the pumps among the takers."""
        turns = self.turns[node]
        early = [name for name in turns.early if name not in self.uphill]
        takers = turns.takers
        if turns.pumps:
            takers = sorted(takers + turns.pumps, key=self._precedence)
        return early + turns.stores + takers + turns.passers

    def priority(self, name: str) -> int:
        return self._case.facilities[name].priority

    def are_tied(self, one: str, other: str) -> bool:
        """Whether they are in one group at one node, and have the same priority."""
        return other in self._group_of(one) and self.priority(one) == self.priority(other)

    def has_fixed_place(self, name: str) -> bool:
        """Whether something other than its name puts it before or after those it is tied with."""
        return name in self._suppliers or bool(self._follows.get(name))

    def postpone(self, reader: str, owner: str) -> bool:
        """Put a facility after one at its node whose quantity it needs, if that may be."""
        turns = self.turns[self._case.facilities[reader].at]
        order = list(turns)
        if reader not in order or owner not in order[order.index(reader) + 1 :]:
            return False
        joins_takers = reader in turns.early and owner in turns.stores + turns.takers
        if not (joins_takers or self.are_tied(reader, owner)) or self._is_after(owner, reader):
            return False
        self._follows[reader].add(owner)
        self._group_of(reader).remove(reader)
        if joins_takers and owner in turns.stores:
            turns.takers[:] = sorted([*turns.takers, reader], key=self._precedence)
        else:
            group = self._group_of(owner)
            group.insert(group.index(owner) + 1, reader)
        return True

    def _is_after(self, one: str, other: str) -> bool:
        return any(each == other or self._is_after(each, other) for each in self._follows[one])

    def _group_of(self, name: str) -> list[str]:
        turns = self.turns[self._case.facilities[name].at]
        groups = (turns.early, turns.stores, turns.takers, turns.passers)
        return next((group for group in groups if name in group), [])

    def _precedence(self, name: str) -> tuple[int, bool, bool, str]:
        """Sort by priority, then suppliers first and plants last, then by name."""
        is_plant = isinstance(self._case.facilities[name], Turbine)
        return self.priority(name), name not in self._suppliers, is_plant, name

    def _place(self, probe: "_Probe", setting: Setting) -> None:
        """Give a facility its turn."""
        name = probe.name
        node = probe.facility.at
        turns = self.turns[node]
        asks = setting.hooks.implements(name, "request")
        first_node = min([node, *self.reaches[name]], key=self._node_places.__getitem__)
        if not (probe.withdrawals or probe.passing or probe.stocks):
            self.bystanders.append(name)
        elif probe.variables and not setting.step_hook(name):
            raise setting.cannot_simulate(name, list(probe.variables))
        elif first_node != node:
            self.uphill.append(name)
            self.turns[first_node].early.append(name)
            turns.pumps.append(name)
        elif isinstance(probe.facility, Store):
            turns.stores.append(name)
        elif probe.passing:
            turns.passers.append(name)
        elif probe.only_supplies and setting.hooks.implements(name, "add_goals"):
            turns.early.append(name)
        elif asks or self._reads_a_store(probe) or self._must_wait(probe):
            turns.takers.append(name)
        else:
            turns.early.append(name)
        if asks:
            self.askers[node].append(name)

    def _reads_a_store(self, probe: "_Probe") -> bool:
        return any(isinstance(self._case.facilities[other], Store) for other in probe.needs)

    def _must_wait(self, probe: "_Probe") -> bool:
        """Whether it takes water, and one with a higher priority asks for some."""
        return bool(probe.abstractions) and self.priority(probe.name) > self._first_priority

    def _node_order(self) -> list[str]:
        """The nodes in topological order: down the river, and along transfers that make no loop."""
        nodes = self._case.nodes
        sources: dict[str, list[str]] = {node: [] for node in nodes}
        for name, node in nodes.items():
            if node.to is not None:
                sources[node.to].append(name)
        side_courses: dict[str, list[str]] = defaultdict(list)
        for name, ends in self.reaches.items():
            start = self._case.facilities[name].at
            river = set(self.below(start)) if ends else set()
            for end in ends:
                if end not in river and end not in _depth_first(sources, [start], {}):
                    sources[end].append(start)
                    side_courses[start] += [n for n in (end, *self.below(end)) if n not in river]
        feeding = {source for above in sources.values() for source in above}
        outlets = [node for node in nodes if node not in feeding]
        return list(_depth_first(sources, outlets, side_courses))


def _depth_first(
    sources: Mapping[str, list[str]], outlets: list[str], side_courses: Mapping[str, list[str]]
) -> dict[str, None]:
    """The nodes in depth-first post-order, from the outlets up.

    Those that a canal leads to come as soon as they can, since its users draw at its intake.
    """
    waiting = outlets[::-1]
    order: dict[str, None] = {}
    while waiting:
        node = waiting[-1]
        if pending := [source for source in sources[node] if source not in order]:
            waiting += reversed(pending)
        elif waiting.pop() not in order:
            order[node] = None
            waiting += reversed(side_courses.get(node, ()))
    return order


class _NeedsTurnError(Exception):
    pass


class _Probe(SimulatedSite):
    """A site that notes what a facility's hooks touch, with a placeholder for every unknown."""

    def __init__(
        self, name: str, setting: Setting, graph: Graph, sites: Any, order: HookOrder
    ) -> None:
        self._graph = graph
        self._placeholder = graph.leaf("unset", None, None)
        case: Case = setting.case
        outflows = dict.fromkeys(case.nodes, self._placeholder)
        super().__init__(case.facilities[name], setting, outflows, sites, order)
        self._reads_allocation = False
        self.reads: list[str] = []
        self.needs: list[str] = []  # those of them whose quantities it reads, and not just fields

    @property
    def only_supplies(self) -> bool:
        return bool(self.withdrawals) and not (self.abstractions or self.passing or self.stocks)

    def needs_a_turn(self) -> bool:
        """Whether its step hook uses what only a step has, such as the memory."""
        try:
            self.run(self.setting.step_hook(self.name))
        except PluginError as error:  # any other cause may be that it needs whole arrays
            return isinstance(error.__cause__, _NeedsTurnError)
        return False

    def _only_in_a_step(self, *_: Any, **__: Any) -> NoReturn:
        if self._order.hook:
            raise TypeError("only `request`, `simulate` and `decide` can use a simulation's step")
        raise _NeedsTurnError

    recall = remember = wanted = lacking = forecast = _only_in_a_step

    @property
    def allocated(self) -> NoReturn:
        self._reads_allocation = True
        self._only_in_a_step()

    def is_conveyor(self) -> bool:
        may_be = not self.stocks and self.setting.hooks.implements(self.name, "add_goals")
        return may_be and self.needs_a_turn() and self._reads_allocation

    @property
    def reserved(self) -> Values:
        return self._placeholder

    def planned(self, name: str) -> Values | None:
        if name == "release" or self._order.hook:
            self._only_in_a_step()
        return self._planned(name, self.dimensions)

    def aim(self, name: str, default: Values = None) -> Values:
        return self._only_in_a_step() if self._order.hook else default

    @property
    def outflow(self) -> Values:
        self._note_reader()
        return self._placeholder

    def before(self, name: str) -> Values:
        self._note_reader()
        return self._placeholder

    def _read(self, known: Mapping[str, Values], name: str, kind: str) -> Values:
        self._note_reader()
        if not self._order.hook:  # a step hook may read what another one defines
            return known.get(name, self._placeholder)
        return super()._read(known, name, kind)

    def _note_reader(self) -> None:
        for reader in self._order.running[-1:]:
            if reader != self.name:
                self._sites[reader].needs.append(self.name)

    def of(self, facility: str) -> Any:
        self.reads.append(facility)
        return super().of(facility)

    def require(self, *_: Any, **__: Any) -> None:
        pass

    require_unless = require

    def share_to(self, node: str) -> Values:
        """The share of what it takes that arrives at a node in the same step.

        It is tried at two very different flows, and counts as zero unless both give the same.
        """
        at_low_flow = self._share_at(node, 2.0)
        at_high_flow = self._share_at(node, 1e3)
        return np.where(np.isclose(at_low_flow, at_high_flow, rtol=1e-9), at_low_flow, 0.0)

    def _share_at(self, node: str, trial: float) -> Values:
        # Each variable gets another root of the trial value, so that no two keep a fixed ratio.
        known: dict[int, Any] = {
            self._unset(name).number: trial ** (1 / n) for n, name in enumerate(self.variables, 1)
        }
        taken = evaluate(self._withdrawn_at(self.facility.at), known)
        given = -evaluate(self._withdrawn_at(node), known)
        return np.clip(given / np.where(taken > 0, taken, np.inf), 0, 1)

    def _withdrawn_at(self, node: str) -> Traced:
        return self._graph.lift(sum(volume for at, volume in self.withdrawals if at == node))

    def _unset(self, name: str) -> Values:
        return self._graph.leaf("unset", (self.name, name), None)


def _probe(setting: Setting, order: HookOrder) -> tuple[dict[str, _Probe], HookOrder]:
    graph = Graph(len(setting.case.time))
    probes: dict[str, _Probe] = {}
    for name in setting.case.facilities:
        probes[name] = _Probe(name, setting, graph, probes, order)
    for phase in ("add_variables", "add_flows"):
        order.run(phase, probes, lambda name: probes[name].run(order.hook))
    return probes, order
