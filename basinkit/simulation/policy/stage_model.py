"""One step of the basin's model: its decisions, its state, its limits and its money."""

import functools
from collections.abc import Iterator

import attrs
import numpy as np

from basinkit.case.reach import Reach, reaches_of
from basinkit.errors import InputError, PluginError, Problem
from basinkit.fields.units import MCM_PER_CUMEC_HOUR
from basinkit.model.hook_order import HookOrder, in_reading_order
from basinkit.plugin import Values
from basinkit.plugin.hookspecs import PHASES
from basinkit.simulation.jit.tracing import Traced
from basinkit.simulation.policy.seasons import knows_water_under_way
from basinkit.simulation.policy.stage_graph import StageGraph, StageTimeline
from basinkit.simulation.policy.stage_site import Decision, Limit, StageSite
from basinkit.simulation.timestep import TimeStep


def stage_model(simulated: TimeStep) -> "StageModel":
    """The stage of the basin whose simulated step this is."""
    return in_reading_order(functools.partial(StageModel, simulated))


class StageModel:
    """Making one traces the facilities' model hooks.

    Attributes:
        inflows: By node, what stands for its inflow.
        balances: By node, the water that appears there from nowhere, which must be zero.
    """

    def __init__(self, simulated: TimeStep, order: HookOrder) -> None:
        case = self.case = simulated.setting.case
        self.magnitudes = simulated.setting.scales.magnitudes
        self.schedule = simulated.schedule
        axis = attrs.evolve(case.time.axis, goes_on=True)
        time = StageTimeline(axis, case.time.hours, case.time.host, case.time.event)
        graph = self.graph = StageGraph(len(time))
        self.inflows = {node: graph.unknown() for node in case.nodes}
        self.outflows = {node: graph.unknown() for node in case.nodes}
        self.sites: dict[str, StageSite] = {}
        for name, site in simulated.sites.items():
            self.sites[name] = StageSite(site, graph, time, self.outflows, self.sites, order)
        for phase in PHASES:
            order.run(phase, self.sites, lambda name: self._run(self.sites[name], order.hook))
        self.decisions = [
            *(Decision(node, "outflow", "volume/step", v) for node, v in self.outflows.items()),
            *(decision for site in self.sites.values() for decision in site.decisions),
        ]
        self.limits = [limit for site in self.sites.values() for limit in site.limits]
        self.limits += [*self._shared_outflows(), *self._appetites()]
        self.balances = self._balances(reaches_of(case.nodes, time))

    def _run(self, site: StageSite, hook: str) -> None:
        """A hook that needs the whole horizon may fail here, though it works in the model."""
        if site.overridden and hook == "add_objective_terms":
            hook = "add_goals"
        moves_water = site.name not in self.schedule.bystanders
        try:
            site.run(hook)
        except PluginError:
            if moves_water and hook in ("add_variables", "add_flows"):
                raise
            site.left_out.append(f"the rest of {hook}")

    def _shared_outflows(self) -> Iterator[Limit]:
        for node, outflow in self.outflows.items():
            sites = (site for site in self.sites.values() if site.facility.at == node)
            passing = [volume for site in sites for volume in site.passing]
            if any(volume is not outflow for volume in passing):
                yield Limit(node, sum(passing) - outflow, 1.0, 0.0)

    def _appetites(self) -> Iterator[Limit]:
        """The model may press water on a user, to ease a flood. A simulation cannot."""
        for name, site in self.sites.items():
            most = site.appetite
            if most is not None and np.isfinite(most).any():
                yield Limit(
                    name, self.graph.lift(site.moved), 1.0, np.where(np.isnan(most), np.inf, most)
                )

    def _balances(self, reaches: dict[str, Reach]) -> dict[str, Traced]:
        balances = {node: self.outflows[node] - inflow for node, inflow in self.inflows.items()}
        for node, reach in reaches.items():
            balances[reach.to] = balances[reach.to] - self._arriving(node, reach)
        for name, site in self.sites.items():
            for node, volume in site.withdrawals:
                if not self.graph.is_within(volume):
                    cause = "a policy cannot run it, for its flows depend on later steps"
                    raise InputError(Problem(self.case.name, f"facilities.{name}", cause))
                balances[node] = balances[node] + volume
        return balances

    def _arriving(self, node: str, reach: Reach) -> Values:
        graph = self.graph
        graph.owner = node
        first = len(graph.states)
        inflow = reach.lagged(self.outflows[node], 0.0)
        surviving = MCM_PER_CUMEC_HOUR * (1 - float(reach.node.loss[0]))
        for lag, state in enumerate(graph.states[first:], 1):
            state.name = f"{node}.under_way_{lag}"
            state.per_flow = surviving * float(reach.time.hours[-lag % len(reach.time)])
        if not (reach.routes and knows_water_under_way(reach.time)):
            return inflow
        state = graph.add_state("reach_storage", graph.beyond, is_under_way=True)
        state.per_flow = surviving * reach.k
        state.after = graph.lift(reach.storage_after(state.before, inflow))
        return reach.routed(state.before, inflow)

    def notes(self) -> Iterator[str]:
        """What the policy does not see."""
        for name, site in self.sites.items():
            unseen = [each.lstrip("_") for each in site.left_out]
            if unseen:
                yield (
                    f"the policy does not weigh these terms of {name}, which span many steps: "
                    + ", ".join(dict.fromkeys(unseen))
                )
