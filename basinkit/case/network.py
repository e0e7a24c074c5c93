"""Nodes, and the river that joins them."""

import graphlib
import math
from collections.abc import Mapping
from typing import Protocol

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.case.flood_events import Event
from basinkit.fields import declarations
from basinkit.fields.parser import Place, carrying_on, read_keys
from basinkit.fields.timeline import Timeline
from basinkit.fields.units import significant

_IF_LOSING = "if the reach does lose water, set losing = true"


@attrs.frozen(eq=False)
class Node:
    """A water balance with one outflow, and the reach that takes it to the next node."""

    name: str
    inflow: Floats = declarations.series(
        "volume/step", "Local inflow", default=0, at_least=-math.inf
    )
    to: str | None = declarations.node("The next node downstream", default=None)
    travel_time: float = declarations.quantity(
        "time", "To the next node; a bare number is hours", default=0
    )
    muskingum_k: float | None = declarations.quantity(
        "time",
        "Storage constant K, to route the reach to the next node",
        default=None,
        positive=True,
        at_most=1e6,
    )
    muskingum_x: float | None = declarations.quantity(
        "1", "Weight X of the inflow in that routing, up to 0.5", default=None, at_most=0.5
    )
    loss: Floats = declarations.series(
        "1", "Share of the outflow lost on the way to the next node", default=0, at_most=1
    )
    under_way: float | None = declarations.quantity(
        "flow", "The outflow before the start; left out, the first natural flow", default=None
    )
    catchment_area: float = declarations.quantity(
        "area", "The local catchment, which takes its share of inserted floods", default=0
    )
    losing: bool = declarations.flag(
        "Whether the inflow may be negative: a net loss", default=False
    )


def read_nodes(tables: Mapping[str, object], place: Place, events: list[Event]) -> dict[str, Node]:
    """The nodes that can be read, each before the one that it flows to."""
    declared = declarations.declared_fields(Node)
    given = {}
    for name, table in sorted(tables.items()):
        if isinstance(table, Mapping) and not table.get("losing"):
            place.context.not_negative[(place / name / "inflow").key] = _IF_LOSING
        with carrying_on():
            given[name] = read_keys(table, declared, place / name)
    order = _upstream_first({name: keys.get("to") for name, keys in given.items()}, place)
    nodes = {name: Node(name, **given[name]) for name in order if len(given[name]) == len(declared)}
    time = place.context.time
    if time is None:
        return nodes
    for name, node in nodes.items():
        _check_inflow(node, tables[name], time, place / name / "inflow")
    if len(nodes) == len(tables):  # a flood is shared among all the nodes
        for event in events:
            nodes = _with_flood(nodes, event, time, Place(place.context) / "events" / event.name)
    return nodes


def _check_inflow(node: Node, table: object, time: Timeline, place: Place) -> None:
    written = table.get("inflow") if isinstance(table, Mapping) else None
    if isinstance(written, Mapping) and "in_events" in written:
        (place / "in_events").report("a flood sets the inflow in its steps")
    negative = (node.inflow < 0) & ~time.inserted
    if negative.any() and not node.losing:
        place.report(
            f"is negative in {time.name_steps(negative)}; {_IF_LOSING}, "
            "and if that is a file's gap marker, list it under missing"
        )


class _FlowsOn(Protocol):
    @property
    def to(self) -> str | None: ...


def downstream_of(name: str, nodes: Mapping[str, _FlowsOn]) -> list[str]:
    """The nodes below one, nearest first.

    The walk ends before a node that is unknown or that it has passed, so it is safe on a network
    that is still being checked.
    """
    passed = {name: None}  # a set that keeps its order
    below = nodes[name].to if name in nodes else None
    while below is not None and below in nodes and below not in passed:
        passed[below] = None
        below = nodes[below].to
    return list(passed)[1:]


def _upstream_first(downstream: Mapping[str, str | None], place: Place) -> list[str]:
    """The nodes in topological order. Each loop is reported and cut, so that reading can go on."""
    sorter: graphlib.TopologicalSorter[str] = graphlib.TopologicalSorter()
    for name in downstream:
        sorter.add(name)
    for name, to in downstream.items():
        if to is not None and to in downstream:
            sorter.add(to, name)
    try:
        return list(sorter.static_order())
    except graphlib.CycleError as error:
        loop = error.args[1]
        (place / loop[-2] / "to").report(f"the river runs in a loop: {' -> '.join(loop)}")
        return _upstream_first({**downstream, loop[-2]: None}, place)


def _with_flood(
    nodes: dict[str, Node], event: Event, time: Timeline, place: Place
) -> dict[str, Node]:
    """The nodes, with each one's share of a flood as its inflow in that flood's steps."""
    weights = event.split or {name: node.catchment_area for name, node in nodes.items()}
    total = math.fsum(weights.values())
    if not total:
        place.report("give it a split, or give the nodes a catchment_area")
        return nodes
    steps = time.event == event.name
    flooded = {}
    for name, node in nodes.items():
        inflow = node.inflow.copy()
        share = weights.get(name, 0) / total
        inflow[steps] = significant(np.tile(event.volumes * share, len(event.follows)))
        flooded[name] = attrs.evolve(node, inflow=inflow)
    return flooded
