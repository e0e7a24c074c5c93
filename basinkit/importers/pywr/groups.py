"""Pywr's nodes that carry no water, but count or limit that of others."""

from collections.abc import Callable

import numpy as np

from basinkit.importers.pywr import state
from basinkit.importers.pywr import values as v
from basinkit.importers.pywr.keys import RefusedError
from basinkit.importers.pywr.model import Model, described
from basinkit.importers.pywr.routes import Routes
from basinkit.importers.pywr.values import ONE_ML, Term, Value


def _aggregated_node(model: Model, name: str, routes: Routes) -> None:
    keys, draft, label = model.node(name), model.draft, model.full_name(name)
    nodes = keys.items("nodes")
    flows = [model.full_name(node) for node in nodes]
    weights = [float(each) for each in keys.items("flow_weights", [1] * len(nodes))]
    factors = model.values(keys, "factors") if "factors" in keys else []
    if not nodes or len(weights) != len(nodes) or len(factors) not in (0, len(nodes)):
        raise RefusedError("it needs nodes, and a factor or a weight for each if any has one")
    least = model.read_node(name, "min_flow", -np.inf if "min_flow" in keys.raw else 0)
    most = model.read_node(name, "max_flow", np.inf)
    lowest = 0 if min(weights) >= 0 else -np.inf
    has_least = isinstance(least, Term) or bool((least > lowest).any())
    has_most = not v.is_always(most, np.inf)
    if has_least or has_most or factors:
        routes.check_members(nodes)
    if has_least or has_most:
        routes.check_sum(nodes)
    if has_least or factors or min(weights) < 0:
        routes.check_needs(nodes)
    for node in nodes:
        state.flow(model, node)  # refuses one that has none
    draft.gauge(label, list(zip(flows, weights, strict=True)), described(name, keys))
    limits = ({"min": least} if has_least else {}) | ({"max": most} if has_most else {})
    draft.limit(label, list(zip(flows, weights, strict=True)), limits)
    if factors:
        draft.in_ratio(f"{label} ratio", list(zip(flows, factors, strict=True)))


def _report(model: Model, name: str, volume: Value) -> None:
    """Have the results give a store that is no reservoir as NAME.storage."""
    assert isinstance(volume, Term)
    volume.signal.keys["as_storage"] = ONE_ML
    volume.signal.comment = described(name, model.node(name))
    model.draft.reported[model.full_name(name)] = volume.signal


def _aggregated_storage(model: Model, name: str, routes: Routes) -> None:
    _report(model, name, state.volume(model, name, at_end=True))


def _virtual_storage(model: Model, name: str, routes: Routes) -> None:
    routes.check_members(model.node(name).items("nodes"))
    if not v.is_always(model.read_node(name, "cost", 0), 0):
        raise RefusedError("Pywr does not apply the cost of a virtual storage; take it out")
    _report(model, name, state.account(model, name).end)


def _shadow(model: Model, name: str, routes: Routes) -> None:
    other, _ = model.peer(model.node(name))
    other.node(model.node(name).text("node"))


BUILDERS: dict[str, Callable[[Model, str, Routes], None]] = {
    "aggregatednode": _aggregated_node,
    "aggregatedstorage": _aggregated_storage,
    "shadownode": _shadow,
    "shadowstorage": _shadow,
    **dict.fromkeys(state.VIRTUAL, _virtual_storage),
}
