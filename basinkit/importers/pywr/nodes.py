"""Pywr's nodes that carry or hold water, as junctions and arcs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from basinkit.importers.case_files import Column
from basinkit.importers.pywr import state
from basinkit.importers.pywr import values as v
from basinkit.importers.pywr.draft import VOLUME, Table
from basinkit.importers.pywr.feedback import delayed_flow
from basinkit.importers.pywr.keys import RefusedError, shown
from basinkit.importers.pywr.model import Model, described
from basinkit.importers.pywr.network import Arc, Junction
from basinkit.importers.pywr.values import Term, Value


class Ports(NamedTuple):
    """Where a node's edges attach. `slots` are its exits by name, if it has several."""

    entry: Junction
    exit: Junction
    slots: dict[Any, Junction] | None = None


class Node:
    """Builds one node. `junctions` are all that it has made."""

    def __init__(self, model: Model, name: str) -> None:
        self.junctions: list[Junction] = []
        self._model = model
        self._own_name = name
        self._name = model.full_name(name)
        self._keys = model.node(name)
        self._comment = described(name, self._keys)
        self._full = model.steps.full

    def _junction(self) -> Junction:
        self.junctions.append(Junction(self._name))
        return self.junctions[-1]

    def _read(self, key: str, default: float) -> Value:
        return self._model.read_node(self._own_name, key, default)

    def _part(self, what: str) -> str:
        return self._model.draft.new_name(f"{self._name} {what}")

    def _arc(self, source: Junction | None, target: Junction | None) -> Arc:
        """With the node's own name, limits and cost."""
        self._keys.skip("conversion_factor")  # it acts only between domains, which are refused
        least, most = self._read("min_flow", 0), self._read("max_flow", np.inf)
        return Arc(source, target, self._name, self._comment, least, most, self._read("cost", 0))

    def _ignore(self, *keys: str) -> None:
        self._keys.skip(*keys)
        for key in keys:
            if key in self._keys:
                note = f"{key} of {self._name!r} is left out, as Pywr does not apply it"
                self._model.findings.notes.append(note)

    # Water can pass through an input or an output, and is then not counted in its flow.

    def supply(self) -> Ports:
        here = self._junction()
        self._arc(None, here)
        return Ports(here, here)

    def catchment(self) -> Ports:
        here, flow = self._junction(), self._read("flow", 0)
        self._ignore("min_flow", "max_flow")
        Arc(None, here, self._name, self._comment, flow, flow, self._read("cost", 0))
        return Ports(here, here)

    def sink(self) -> Ports:
        here = self._junction()
        self._arc(here, None)
        return Ports(here, here)

    def link(self) -> Ports:
        ports = Ports(self._junction(), self._junction())
        self._arc(ports.entry, ports.exit)
        return ports

    def loss_link(self) -> Ports:
        """Its flow, limits and cost are those of what arrives."""
        entry, net, exit = self._junction(), self._junction(), self._junction()
        self._arc(net, exit)
        factor = self._read("loss_factor", 0)
        basis = self._keys.text("loss_factor_type", "net")
        share = v.constant(factor)
        if basis not in ("net", "gross") or (basis == "gross" and share is None):
            raise RefusedError('loss_factor_type must be "net", or "gross" with a constant factor')
        if share is None:
            Arc(entry, net)
            lost = Arc(entry, None, self._part("loss"), f"The loss of {self._name}")
            self._model.draft.in_ratio(
                f"{self._name} ratio", [(self._name, self._full(1)), (lost.name, factor)]
            )
        else:
            loss = share if basis == "gross" else share / (1 + share)
            self._model.draft.allow_for(0, [1 - loss])
            Arc(entry, net, self._part("gross"), f"What enters {self._name}", loss=loss)
        self._model.draft.watched.add(self._name)
        return Ports(entry, exit)

    def delay(self) -> Ports:
        """Not a travel time, for Pywr does not release water in time for a later demand."""
        self._ignore("min_flow", "max_flow", "cost")
        ports = Ports(self._junction(), self._junction())
        intake = Arc(ports.entry, None, self._part("intake"), f"What enters {self._name}")
        flow = delayed_flow(self._model, self._keys, self._model.flow_of(intake.name))
        Arc(None, ports.exit, self._name, self._comment, flow, flow)
        return ports

    def piecewise(self) -> Ports:
        self._ignore("min_flow", "max_flow", "cost")
        tiers = self._tiers(self._keys.whole("nsteps"))
        return self._side_by_side(tiers, 0)

    def gauge(self) -> Ports:
        self._ignore("min_flow", "max_flow")
        (flow, first_cost), (_, cost) = tiers = self._gauge_tiers()
        if isinstance(flow, Term) or isinstance(first_cost, Term) or isinstance(cost, Term):
            return self._side_by_side(tiers, 0)
        if (first_cost > cost).any() or not np.isfinite(flow).all():
            return self._side_by_side(tiers, 0)
        ports = Ports(self._junction(), self._junction())
        Arc(ports.entry, ports.exit, self._name, self._comment, cost=cost, first=tiers[0])
        return ports

    def multi_split(self) -> Ports:
        self._ignore("min_flow", "max_flow", "cost")
        extra = self._keys.whole("extra_slots", 1)
        return self._side_by_side(self._tiers(self._keys.whole("nsteps") + extra), extra)

    def river_split(self) -> Ports:
        self._ignore("min_flow", "max_flow", "cost")
        extra = len(self._keys.items("factors")) - 1
        return self._side_by_side(self._tiers(self._keys.whole("nsteps", 1) + extra), extra)

    def split_with_gauge(self) -> Ports:
        self._ignore("min_flow", "max_flow")
        extra = len(self._keys.items("factors")) - 1
        free = (self._full(np.inf), self._full(0))
        return self._side_by_side([*self._gauge_tiers(), *[free] * extra], extra)

    def _gauge_tiers(self) -> list[tuple[Value, Value]]:
        mrf = self._read("mrf", np.inf if "mrf" in self._keys.raw else 0)  # null is no limit
        return [(mrf, self._read("mrf_cost", 0)), (self._full(np.inf), self._read("cost", 0))]

    def _tiers(self, count: int) -> list[tuple[Value, Value]]:
        """The most flow and the cost of each of its parallel parts."""
        if not 0 < count <= 1000:
            raise RefusedError("nsteps must be from 1 to 1000")
        columns = []
        for key, default in (("max_flows", np.inf), ("costs", 0)):
            given = self._keys.items(key, [None] * count)
            if len(given) != count:
                raise RefusedError(f"{key} has {len(given)} entries; expected {count}")
            columns.append([self._model.value(default if raw is None else raw) for raw in given])
        return list(zip(*columns, strict=True))

    def _side_by_side(self, tiers: list[tuple[Value, Value]], extra: int) -> Ports:
        """Parallel parts. Each of the last `extra` can leave by its own slot or by the first."""
        entry, exit = self._junction(), self._junction()
        branches = [self._junction() for _ in range(extra)]
        targets = [exit] * (len(tiers) - extra) + branches
        names = [self._part(f"part {number}") for number in range(1, len(tiers) + 1)]
        for name, target, (most, cost) in zip(names, targets, tiers, strict=True):
            Arc(entry, target, name, f"Part of {self._name}", most=most, cost=cost)
        self._model.draft.gauge(self._name, [(name, 1.0) for name in names], self._comment)
        if not extra:
            return Ports(entry, exit)
        for branch in branches:
            Arc(branch, exit)
        slots = self._keys.items("slot_names", list(range(extra + 1)))
        factors = self._keys.items("factors", [None] * (extra + 1))
        if not len(slots) == len(factors) == extra + 1:
            raise RefusedError(f"slot_names and factors each need {extra + 1} entries")
        shares = zip(names[-extra - 1 :], factors, strict=True)
        tied = [(name, self._model.value(raw)) for name, raw in shares if raw is not None]
        self._model.draft.in_ratio(f"{self._name} ratio", tied)
        return Ports(entry, exit, dict(zip(slots, [exit, *branches], strict=True)))

    def storage(self) -> Ports:
        model, name = self._model, self._own_name
        self._keys.skip("inputs", "outputs", "level", "area")
        here = self._junction()
        least, most, cost = self._read("min_volume", 0), self._read("max_volume", 0), self._cost()
        first, _ = state.initial(model, name)
        keys: dict[str, Any] = {"type": "reservoir", "capacity": most, "initial": first}
        here.store = Table(self._name, keys, self._comment)
        if not v.is_always(cost, 0):
            model.draft.control(self._name, "cost", cost)
        lowest, highest = v.constant(least), v.constant(most)
        if lowest is not None and highest is not None and lowest <= first <= highest:
            if lowest:
                keys["min_storage"] = Column(self._full(lowest), VOLUME)
            return Ports(here, here)
        # Pywr makes no store get back within its limits. It only stops it going further out.
        held = state.volume(model, name)
        floor, ceiling = v.combined("min", least, held), v.combined("max", most, held)
        gap = v.minus(most, least)
        if isinstance(gap, Term) or not gap.all():  # a store with no room between them is frozen
            floor = v.stepped(least, [most], [held, floor])
            ceiling = v.stepped(least, [most], [held, ceiling])
        model.draft.control(self._name, "max_storage", ceiling)
        if lowest != 0 or isinstance(gap, Term) or not gap.all():
            model.draft.control(self._name, "min_storage", floor)
        return Ports(here, here)

    def _cost(self) -> Value:
        if self._model.kind(self._own_name) != "reservoir":
            return self._read("cost", 0)
        above, curve = (self._keys.take(key, None) for key in ("above_curve_cost", "control_curve"))
        if above is None or "cost" in self._keys:
            self._ignore("above_curve_cost", "control_curve")
            return self._read("cost", 0)
        if not isinstance(curve, int | float | None):
            raise RefusedError(f"control_curve must be a number, not {shown(curve)}")
        fullness = state.fullness(self._model, self._own_name)
        values = [self._model.value(above), self._full(0)]
        return v.stepped(fullness, [self._full(1 if curve is None else curve)], values)


BUILDERS: dict[str, Callable[[Node], Ports]] = {
    "input": Node.supply,
    "catchment": Node.catchment,
    "discharge": Node.catchment,
    "output": Node.sink,
    "link": Node.link,
    "river": Node.link,
    "breaklink": Node.link,
    "losslink": Node.loss_link,
    "delaynode": Node.delay,
    "piecewiselink": Node.piecewise,
    "rivergauge": Node.gauge,
    "multisplitlink": Node.multi_split,
    "riversplit": Node.river_split,
    "riversplitwithgauge": Node.split_with_gauge,
    "storage": Node.storage,
    "reservoir": Node.storage,
}
