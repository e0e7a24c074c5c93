"""Junctions and arcs as the nodes and facilities of a case."""

import math
from typing import Any

import numpy as np

from basinkit._util.arrays import Floats
from basinkit.importers.case_files import Column
from basinkit.importers.pywr import values as v
from basinkit.importers.pywr.draft import COST, FLOW, Draft, Table
from basinkit.importers.pywr.network import Arc, Junction, rivers, simplified
from basinkit.importers.pywr.steps import Steps
from basinkit.importers.pywr.values import Term, Value

_MARGIN = 10  # of a capacity that stands for no limit, over all the flows that the model names
_VAST = 1e30


class Layout:
    """Making it fills in the draft."""

    def __init__(self, junctions: list[Junction], draft: Draft, steps: Steps) -> None:
        self._draft = draft
        self._steps = steps
        junctions = simplified(junctions, draft.watched)
        self.unlimited = _unlimited_flow(junctions, draft, steps)
        self._names = {each: draft.new_name(f"at {each.label}") for each in junctions}
        chosen = rivers(junctions)
        for junction in junctions:
            self._add_junction(junction, chosen.get(junction))

    def _add_junction(self, junction: Junction, river: Arc | None) -> None:
        name = self._names[junction]
        supplies = [arc for arc in junction.into if arc.source is None]
        inflows = [arc for arc in supplies if self._is_inflow(arc)]
        keys: dict[str, Any] = {}
        if inflows:
            keys["inflow"] = Column(np.sum([np.asarray(arc.most) for arc in inflows], axis=0), FLOW)
        if river and river.target:
            keys["to"] = self._names[river.target]
        remarks = [arc.comment for arc in inflows]
        if junction.merged:
            remarks.append(f"With no limit or cost: {', '.join(junction.merged)}")
        self._draft.nodes.append(Table(name, keys, ". ".join(remarks)))
        if junction.store:
            self._add_reservoir(junction.store, name)
        for arc in supplies:
            if arc not in inflows:
                self._add_transfer(arc, {"type": "import", "at": name})
        for arc in junction.out:
            if arc is river:
                self._add_river(arc, name)
            elif arc.target:
                self._add_canal(arc, junction, arc.target)
            elif not isinstance(arc.cost, Term) and (arc.cost < 0).all():
                self._add_demand(arc, name)
            else:
                self._add_transfer(arc, {"type": "export", "at": name})
        if river is None:
            closed = self._draft.new_name(f"no spill {name}")
            self._draft.facilities.append(Table(closed, {"type": "instream", "at": name, "max": 0}))

    def _is_inflow(self, arc: Arc) -> bool:
        is_fixed = arc.least is arc.most and not isinstance(arc.most, Term)
        return is_fixed and arc.name not in self._draft.watched

    def _add_reservoir(self, store: Table, node: str) -> None:
        most, first = store.keys["capacity"], store.keys["initial"]
        capacity = max(v.size_of(most), first)
        if isinstance(most, Term) or np.isinf(most).any():
            capacity = max(_MARGIN * capacity, self.unlimited * self._steps.days.sum())
        store.keys = {"type": "reservoir", "at": node} | store.keys | {"capacity": capacity}
        self._draft.facilities.append(store)

    def _fixed(self, arc: Arc, key: str, value: Value, otherwise: float) -> Floats:
        """The numbers for the facility's own table. What follows the run goes to its rule."""
        if isinstance(value, Term):
            self._draft.control(arc.name, key, value)
            return self._steps.full(otherwise)
        return np.broadcast_to(value, len(self._steps))

    def _bounds(self, arc: Arc) -> tuple[Floats, Floats, Floats]:
        most = self._fixed(arc, "max", arc.most, np.inf)
        if np.isfinite(most).any():
            most = np.where(np.isinf(most), self.unlimited, most)
        least = np.maximum(self._fixed(arc, "min", arc.least, 0), 0)
        return least, most, self._fixed(arc, "cost", arc.cost, 0)

    def _add(self, arc: Arc, keys: dict[str, Any]) -> None:
        """Leave out each series that says nothing."""

        def is_default(key: str, value: object) -> bool:
            default = np.inf if key in ("max", "target") else 0
            return isinstance(value, Column) and v.is_always(value.values, default)

        keys = {key: value for key, value in keys.items() if not is_default(key, value)}
        self._draft.facilities.append(Table(arc.name, keys, arc.comment))

    def _add_river(self, arc: Arc, node: str) -> None:
        if not arc.name:
            return
        least, _, cost = self._bounds(arc)
        keys = {"type": "instream", "at": node, "min": Column(least, FLOW)}
        if arc.first:
            flow, first_cost = map(np.asarray, arc.first)
            keys |= {"target": Column(flow, FLOW), "shortage_cost": Column(cost - first_cost, COST)}
        self._add(arc, keys | {"value": Column(-cost, COST)})

    def _add_demand(self, arc: Arc, node: str) -> None:
        least, most, cost = self._bounds(arc)
        keys = {"type": "demand", "at": node, "min": Column(least, FLOW)}
        self._add(arc, keys | {"target": Column(most, FLOW), "value": Column(-cost, COST)})

    def _add_canal(self, arc: Arc, source: Junction, target: Junction) -> None:
        ends = {"type": "canal", "at": self._names[source], "to": self._names[target]}
        arc.name = arc.name or self._draft.new_name(f"{source.label} to {target.label}")
        if not arc.first:
            self._add_transfer(arc, ends)
            return
        # A node has one river, and this gauge is not on it.
        parts = []
        for number, (most, cost) in enumerate([arc.first, (arc.most, arc.cost)], 1):
            name = self._draft.new_name(f"{arc.name} part {number}")
            self._add_transfer(Arc(None, None, name, most=most, cost=cost), ends)
            parts.append((name, 1.0))
        self._draft.gauge(arc.name, parts, arc.comment)

    def _add_transfer(self, arc: Arc, keys: dict[str, Any]) -> None:
        least, most, cost = self._bounds(arc)
        keys = keys | {"capacity": self.unlimited if np.isinf(most).all() else float(most.max())}
        if v.constant(most) is None:
            keys["max"] = Column(most, FLOW)
        keys["min"] = Column(least, FLOW)
        if arc.loss:
            keys["loss"] = arc.loss
        paid, earned = Column(np.maximum(cost, 0), COST), Column(np.maximum(-cost, 0), COST)
        self._add(arc, keys | {"cost": paid, "benefit": earned})


def _unlimited_flow(junctions: list[Junction], draft: Draft, steps: Steps) -> float:
    """A power of ten that is well above any flow that the model's own numbers could bring about."""
    arcs = {arc: None for junction in junctions for arc in (*junction.into, *junction.out)}
    flows = sum(max(v.size_of(arc.least), v.size_of(arc.most)) for arc in arcs)
    flows += sum(v.size_of(arc.first[0]) for arc in arcs if arc.first)
    stores = [junction.store.keys for junction in junctions if junction.store]
    volume = sum(max(v.size_of(keys["capacity"]), keys["initial"]) for keys in stores)
    total = 1 + flows + draft.named_flow + volume / steps.days.min()
    return float(10 ** math.ceil(math.log10(min(_MARGIN * draft.leverage * total, _VAST))))
