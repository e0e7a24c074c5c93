"""The water that enters and leaves each node, in terms of the allocation's decisions."""

import functools
import math
from typing import cast

import numpy as np

from basinkit.case.reach import Reach
from basinkit.plugin import Values
from basinkit.simulation.allocation.linear import Cause, Decision, Linear, Lineariser, is_number
from basinkit.simulation.allocation.movers import Kind, Mover, absorbed_share, mean_lag, mover_of
from basinkit.simulation.allocation.network import Goal, Inflow, Network, Passage, Rank, Row, Stage
from basinkit.simulation.jit.tracing import Traced
from basinkit.simulation.policy.seasons import knows_water_under_way
from basinkit.simulation.timestep import TimeStep

NO_WATER = Cause("no water")


class Balances:
    """A traced step as a network with no goals yet.

    Attributes:
        movers: By name, in the order of their turns.
        outflows: By node, its outflow's decision.
        places: By facility, its place among equals, from the top of the river down.
        limit_places: The same for limits.
        levels: By a store's storage, which is a decision only until a claim on it is read.
    """

    def __init__(self, step: TimeStep) -> None:
        self.step = step
        time = step.setting.case.time
        self._looks_ahead = not (step.setting.follows_policy and knows_water_under_way(time))
        self.network = Network({node: [] for node in step.schedule.turns})
        self.outflows = {node: Decision(node) for node in step.schedule.turns}
        self.movers = {
            name: mover_of(step, name) for turns in step.schedule.turns.values() for name in turns
        }
        self.places = self._places(river_first=False)
        self.limit_places = self._places(river_first=True)
        self.levels: dict[Decision, Mover] = {}
        self.lineariser = Lineariser(
            (step.river.outflows[node], Linear.of(each)) for node, each in self.outflows.items()
        )
        for mover in self.movers.values():
            self._identify(mover)
        self._recyclers: dict[str, Mover] = {}
        self._shortfalls: list[tuple[str, str, Decision, int]] = []
        for node, inflow in step.inflows.items():
            self.network.inflows[node].append(Inflow(node, Linear({}, inflow)))
        for node in step.schedule.turns:
            self._add_node(node)
        for node, owner, unmet, first in self._shortfalls:
            self._add_unless_dry(node, owner, unmet, first)
        for user in self._recyclers.values():  # it cannot take what it has yet to give back
            self.network.statements.append(Row(node=user.node, form=self.release_of(user)))

    def _places(self, river_first: bool) -> dict[str, int]:
        """At a node, users draw above the river that flows on from it.

        But its least flow is set aside before their own least flows.
        """
        schedule = self.step.schedule
        watchers: dict[str, list[str]] = {node: [] for node in schedule.turns}
        for name in schedule.bystanders:
            watchers[self.step.sites[name].facility.at].append(name)
        order = []
        for node in schedule.turns:
            movers = schedule.drawing_at(node)
            order += watchers[node] + movers if river_first else movers + watchers[node]
        return {name: place for place, name in enumerate(order, 1)}

    def of_kind(self, kind: Kind) -> list[Mover]:
        return [mover for mover in self.movers.values() if mover.kind is kind]

    @functools.cached_property
    def supplied_nodes(self) -> set[str]:
        """Those to which a conveyor, or a store that releases on demand, can send water."""
        schedule = self.step.schedule
        ends = [end for conveyor in self.of_kind(Kind.CONVEYOR) for end in conveyor.ends()]
        for store in self.of_kind(Kind.STORE):
            if not store.is_ruled:
                ends += schedule.below(store.node)[:1]
                ends += [
                    end for n in schedule.drawing_at(store.node) for end in schedule.reaches[n]
                ]
        return schedule.reached_from(ends)

    def _identify(self, mover: Mover) -> None:
        """Let the values that it moves and sets be read as its decision."""
        if mover.kind is Kind.FREE:
            return
        form = Linear.of(mover.decision)
        if mover.kind is Kind.STORE:
            level = Decision(mover.node, is_storage=True)
            self.levels[level] = mover
            self.lineariser.identify(cast(Traced, mover.chosen), Linear.of(level))
            self.lineariser.identify(mover.site.withdrawn, form)
        elif mover.chosen is not None:
            self.lineariser.identify(mover.chosen, mover.chosen_form)
        elif mover.moved.arguments or mover.moved is mover.told:
            self.lineariser.identify(mover.moved, form)

    def form(self, values: Values) -> Linear:
        """Some values in terms of the decisions."""
        return self.without_levels(self.lineariser(values))

    def without_levels(self, form: Linear) -> Linear:
        parts = [Linear({}, form.constant)]
        for decision, coefficient in form.terms.items():
            store = self.levels.get(decision)
            part = Linear.of(decision) if store is None else store.chosen_form
            parts.append(part.times(coefficient))
        return Linear.total(parts)

    def margin(self, form: Linear) -> Linear:
        """A form that is compared with zero. One on a storage allows exactly for its losses."""
        if len(form.terms) == 1:
            ((level, slope),) = form.terms.items()
            store = self.levels.get(level)
            if store is not None and isinstance(slope, float):
                kept = store.site.kept_at(-form.constant / slope)
                return Linear.of(store.decision).plus(-kept).times(slope)
        return self.without_levels(form)

    def release_of(self, mover: Mover) -> Linear:
        """All the water that it leaves at its node, once it has kept or taken its own."""
        inflows = self.network.inflows[mover.node]
        own = next(index for index, each in enumerate(inflows) if each.owner == mover.name)
        return Linear.total(each.form for each in inflows[own + 1 :]).times(-1.0)

    def _add_node(self, node: str) -> None:
        step = self.step
        turns = step.schedule.turns[node]
        inflows = self.network.inflows
        for name in turns.early:
            if name not in step.schedule.uphill:
                self._add_own_move(self.movers[name])
            self._add_gains(self.movers[name])
        if step.setting.case.nodes[node].losing:
            self._add_shortfall(node, node, np.fmax(-step.inflows[node], 0.0))
        for name in turns.stores + turns.pumps + turns.takers:
            self._add_own_move(self.movers[name])
            if name not in turns.pumps:
                self._add_gains(self.movers[name])
        outflow = self.outflows[node]
        inflows[node].append(Inflow(node, Linear({outflow: -1.0})))
        if node in step.reaches:
            reach = step.reaches[node]
            arriving = step.river.arrivals[node]
            lag = _lag(reach) if self._looks_ahead else 0.0
            passage = Passage(outflow, step.river.outflows[node], arriving, lag)
            inflows[reach.to].append(Inflow(node, self.form(arriving), passage))

    def _add_own_move(self, mover: Mover) -> None:
        inflows = self.network.inflows
        if mover.kind is Kind.FREE:
            self._add_free(mover)
        else:
            own = Linear({mover.decision: -mover.sign})
            inflows[mover.node].append(Inflow(mover.name, own))

    def _add_gains(self, mover: Mover) -> None:
        inflows = self.network.inflows
        for node, gain in mover.gains():
            if node == mover.node:
                inflows[node].append(Inflow(mover.name, self.form(gain)))
                self._recyclers[mover.name] = mover
                continue
            if mover.kind in (Kind.FREE, Kind.STORE) or mover.chosen is None:
                inflows[node].append(Inflow(mover.name, Linear({}, gain)))
                continue
            # Looking ahead takes the value that is sent to be the decision itself.
            is_plain = is_number(mover.chosen_form.terms[mover.decision], 1.0)
            lag = mean_lag(gain, mover.chosen) if is_plain and self._looks_ahead else 0.0
            passage = Passage(mover.decision, mover.chosen, gain, lag)
            inflows[node].append(Inflow(mover.name, self.form(gain), passage))

    def _add_free(self, mover: Mover) -> None:
        """What it did in the last repeat of the step, and how that would change with more water."""
        if is_number(mover.moved, 0.0):
            return
        absorbs = absorbed_share(mover, self.step.setting.scales.typical("volume"))
        inflow = Inflow(
            mover.name, Linear({}, -mover.moved), absorbs=absorbs, found=mover.turn.at_node
        )
        self.network.inflows[mover.node].append(inflow)
        if mover.site.abstractions:
            self._add_shortfall(mover.node, mover.name, math.inf)

    def _add_shortfall(self, node: str, owner: str, most: Values) -> None:
        """Let a withdrawal that is no decision go unmet, so that the node can always balance."""
        unmet = Decision(node, 0.0, most)
        inflows = self.network.inflows[node]
        inflows.append(Inflow(owner, Linear.of(unmet)))
        self._shortfalls.append((node, owner, unmet, len(inflows)))

    def _add_unless_dry(self, node: str, owner: str, unmet: Decision, first: int) -> None:
        """It is met in full unless nothing is left after it, and no water is sent to meet it."""
        later = [each.form.times(-1.0) for each in self.network.inflows[node][first:]]
        left = Linear({d: c for d, c in Linear.total(later).terms.items() if _is_positive(c)})
        left = left.plus(-sum(each.lower for each in left.terms if each.is_storage))
        rank = Rank(Stage.REQUIREMENT, priority=-1, place=len(self.network.statements))
        form = Linear({unmet: -1.0})
        self.network.statements.append(
            Goal(node=node, owner=owner, rank=rank, form=form, unless=left, cause=NO_WATER)
        )


def _is_positive(coefficient: Values) -> bool:
    return isinstance(coefficient, float) and coefficient > 0


def _lag(reach: Reach) -> float:
    return float((reach.node.travel_time + reach.k) / reach.time.mean_periods.step)
