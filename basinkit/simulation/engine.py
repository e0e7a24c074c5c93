"""A case compiled for simulation, which can then be run on any inflows."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.case.case import Case
from basinkit.case.reach import flows_under_way, reaches_of
from basinkit.model.design import Design
from basinkit.results.design_io import design_of
from basinkit.simulation.allocation_order import AllocationOrder
from basinkit.simulation.audit import audit_water
from basinkit.simulation.compiled_step import CompiledStep
from basinkit.simulation.guide import Guide
from basinkit.simulation.jit.tracing import Traced
from basinkit.simulation.jit.walking import evaluate
from basinkit.simulation.policy.open_ended import from_known_start, without_rules
from basinkit.simulation.postprocess import Run, postprocess
from basinkit.simulation.scales import Scales
from basinkit.simulation.sites import Setting, setting_of
from basinkit.simulation.targets import Targets
from basinkit.simulation.timestep import TimeStep, traced_step

MOST_WARM_UPS = 30  # runs of a cyclic horizon, in search of a start that it also ends with


class Engine:
    """Fixes the design, finds the allocation order, and traces and compiles the time step."""

    def __init__(
        self, case: Case, guide: Guide, like: "Engine | None" = None, explain: bool = False
    ) -> None:
        """`like` is an engine for a case that differs only in its numbers. Its work is reused.

        `explain` is whether its runs find the cause of each shortage.
        """
        self.guide = guide
        if guide.policy is not None:
            starts = {**guide.policy.typical_before(case.time), **case.starts}
            case = from_known_start(without_rules(case), starts)
        self.case = case
        self.plan = guide.plan
        self.targets = guide.targets
        self._setting: Setting
        self.schedule: AllocationOrder
        self.design: Design
        self.notes: list[str]
        if like is not None and like.case.facilities is case.facilities:
            self._setting = attrs.evolve(like._setting, case=case)
            self.design = like.design
            self.notes = like.notes
            self.schedule = like.schedule
        else:
            self.design = guide.design or design_of(guide.plan, case)
            same_time = like is not None and like.case.time is case.time
            means = None if guide.policy is None else guide.policy.mean_inflows
            scales = like._setting.scales if like and same_time else Scales(case, means)
            self._setting, broken = setting_of(case, self.design, scales)
            self._setting = attrs.evolve(
                self._setting, targets=guide.targets, follows_policy=guide.policy is not None
            )
            self.notes = [*broken, *guide.notes]
            self.schedule = AllocationOrder(self._setting)
        self._reaches = reaches_of(case.nodes, self._setting.scales.time)
        step = traced_step(self._setting, self.schedule, self._reaches)
        self._graph = step.graph
        self.compiled = CompiledStep(step, explain)
        self.controller = None
        if guide.policy is not None:
            from basinkit.simulation.policy.controller import Controller  # numba is slow to import

            self.controller = Controller(guide.policy, step)
            self.notes = [*self.notes, *self.controller.notes]
        self._extras = {
            name: {key: dimension for key, (dimension, _) in site.extra.items()}
            for name, site in step.sites.items()
        }
        self._without_turn = {name for name, site in step.sites.items() if not site.has_had_turn}
        self._wrapped = {slot: steps for slot, steps in self._graph.wrapped.items() if len(steps)}
        self._starts = {slot: self._initial_guess(slot, step) for slot in self._wrapped}
        step.close()

    def run(
        self, inflows: Mapping[str, Floats] | None = None, starts: Mapping[str, float] | None = None
    ) -> Run:
        """Simulate the horizon. `inflows`, in MCM a step, replaces those of some nodes.

        Under a policy, `starts` replaces any assumed start of the stocks, by "facility.stock".
        """
        replaced = inflows or {}
        inflows = {
            name: np.ascontiguousarray(replaced.get(name, node.inflow), dtype=float)
            for name, node in self.case.nodes.items()
        }
        slots = self.compiled.new_slots()
        for slot in self._graph.wrapped:
            slots[slot][:] = self._starts.get(slot, 0.0)
        under_way = flows_under_way(self._reaches, inflows)
        settled = self._run_steps(inflows, under_way, slots, starts or {})
        outflows = {node: slots["outflow", node] for node in inflows}
        run = Run(
            self._setting, slots, inflows, outflows, self._reaches, under_way, settled=settled
        )
        for name, inflow in inflows.items():
            not_lost = slots.get(("not lost", name))
            if not_lost is not None:  # a losing reach ran dry, so it lost less than the case says
                run.breach(name, "loss from the reach", "volume/step", not_lost, inflow)
                inflows[name] = inflow + not_lost
        with np.errstate(invalid="ignore"):
            postprocess(run, self.schedule, self._extras, self._without_turn)
        audit_water(run, self._graph.reads_wrapped)
        return run

    def _run_steps(
        self,
        inflows: Mapping[str, Floats],
        under_way: Mapping[str, float],
        slots: Mapping[object, Floats],
        starts: Mapping[str, float],
    ) -> bool:
        """Fill the slots, and return whether the run ended as it began wherever time wraps round.

        With no plan to say how things start, the run is repeated until it does.
        """
        inputs: dict[Any, Floats] = dict(inflows)
        for node, reach in self._reaches.items():
            if reach.has_start:
                inputs["under way", node] = np.full(len(self.case.time), under_way[node])
        begin = None
        if self.controller is not None:
            begin = self.controller.prepare(inputs, under_way, slots, starts)
        most_runs = MOST_WARM_UPS if self.targets is None else 1
        margin = 1e-13 * self._setting.scales.typical("volume")
        for repeat in range(most_runs):
            if repeat:
                self._close_reaches(under_way, slots)
            began = {slot: slots[slot][steps] for slot, steps in self._wrapped.items()}
            self.compiled.run(inputs, slots, begin)
            if all(
                np.allclose(slots[slot][steps], began[slot], rtol=1e-12, atol=margin)
                for slot, steps in self._wrapped.items()
            ):
                return True
        return False

    def _close_reaches(
        self, under_way: Mapping[str, float], slots: Mapping[object, Floats]
    ) -> None:
        """Give routed reaches the storage that repeating the last run's outflows would lead to."""
        for node, reach in self._reaches.items():
            if ("reach storage", node) in self._wrapped:
                storage = reach.storage(slots["outflow", node], under_way[node])
                slots["reach storage", node][:] = storage

    def _initial_guess(self, slot: Any, step: TimeStep) -> Any:
        """What a slot holds before the first run, for the steps that wrap round to read it.

        It is the plan's value. With no plan a stock is full, and no water is under way.
        """
        if slot[0] == "chosen":
            _, facility, stock = slot
            site = step.sites[facility]
            capacity = site.stocks[stock].capacity
            planned = site.planned(stock)
            if planned is None:
                return np.where(np.isfinite(capacity), capacity, 0)
            return np.clip(planned, 0, capacity)
        if self.targets is None:
            return 0.0
        if slot[0] == "reach storage":
            _, node = slot
            outflow = self.targets.series(node, "outflow", "volume/step")
            # Only steps that wrap round read this, and nothing from before the start gets to them.
            return 0.0 if outflow is None else self._reaches[node].storage(outflow, 0.0)
        return evaluate(self._graph.recorded[slot], self._planned_values(self.targets, step))

    def _planned_values(self, targets: Targets, step: TimeStep) -> dict[int, Floats]:
        """The plan's outflows and choices, by the number of the traced value that each one is."""
        outflows = [
            (outflow, targets.series(node, "outflow", "volume/step"))
            for node, outflow in step.river.outflows.items()
        ]
        choices = [
            (site.chosen[name], site.planned(name))
            for site in step.sites.values()
            for name in site.chosen
            if name in self.schedule.dimensions[site.name]
        ]
        return {
            value.number: series
            for value, series in outflows + choices
            if isinstance(value, Traced) and series is not None
        }
