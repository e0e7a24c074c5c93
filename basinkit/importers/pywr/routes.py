"""A model's edges, and the routes along them, which are what Pywr's usual solver chooses among.

A route runs from an input to an output, and never through a node twice. A case chooses flows in
arcs instead. Where the two could differ, the model is refused.
"""

from collections import defaultdict
from collections.abc import Mapping

from basinkit.importers.pywr import state
from basinkit.importers.pywr.keys import RefusedError, shown
from basinkit.importers.pywr.model import Model
from basinkit.importers.pywr.network import Arc
from basinkit.importers.pywr.nodes import BUILDERS, Ports

_SUPPLIES = ("input", "catchment", "discharge")
_LINKS = ("link", "river")
_PLAIN = (*_SUPPLIES, *_LINKS, "output")


class Routes:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._edges: list[tuple[str, str, object]] = []
        self._next: dict[str, list[str]] = defaultdict(list)
        self._by_arcs = model.document["solver"].get("name") == "glpk-edge"
        for raw in model.document["edges"]:
            with model.at(f"edges.{shown(raw)}"):
                self._add(raw)
        self._fed = {target for _, target, _ in self._edges}

    def _add(self, raw: object) -> None:
        if not isinstance(raw, list) or len(raw) not in (2, 4):
            raise RefusedError("an edge is two names, and then two slots or none")
        source, target, slot, *_ = [*raw, None]
        for name in (source, target):
            kind = self._model.kind(name)
            if kind in (*state.STORES, "aggregatednode", "shadownode") and kind not in BUILDERS:
                raise RefusedError(f"no water can flow through {name!r}")
        self._edges.append((source, target, slot))
        self._next[source].append(target)

    def connect(self, ports: Mapping[str, Ports]) -> None:
        joined = set()
        for source, target, slot in self._edges:
            if source in ports and target in ports:  # or else one has been refused
                with self._model.at(f"edges.{shown([source, target])}"):
                    slots = ports[source].slots
                    if slots is not None and slot not in slots:
                        raise RefusedError(f"it must leave by one of the slots {shown([*slots])}")
                    start = ports[source].exit if slots is None else slots[slot]
                    ends = start, ports[target].entry
                    if ends not in joined and ends[0] is not ends[1]:
                        joined.add(ends)
                        Arc(*ends)

    def check_node(self, name: str, ports: Ports) -> None:
        kind = self._model.kind(name)
        if kind in state.RESERVOIRS:
            return
        if kind not in _SUPPLIES and name not in self._fed:
            raise RefusedError("no edge leads to it")
        if kind != "output" and not self._next[name]:
            raise RefusedError("no edge leads from it")
        if kind in (*_LINKS, "losslink") and self._draws_water(ports):
            self.check_needs([name])

    def _draws_water(self, ports: Ports) -> bool:
        return any(arc.draws_water or arc.loss for arc in (*ports.entry.out, *ports.exit.into))

    def check_members(self, names: list[str]) -> None:
        """Refuse a limit on nodes that Pywr would not apply as it is written."""
        for name in names:
            kind = self._model.kind(name)
            if kind not in _PLAIN:
                raise RefusedError(f"Pywr cannot limit the flow of the {kind} {name!r}")
            is_passed = self._next[name] if kind == "output" else name in self._fed
            if is_passed and kind not in _LINKS:
                raise RefusedError(f"other water passes through {name!r}, and would be counted")

    def check_sum(self, names: list[str]) -> None:
        for name in () if self._by_arcs else names:
            if others := self._reached_from(name) & {*names} - {name}:
                raise RefusedError(
                    f"{name!r} and {min(others)!r} are on one route, which Pywr counts only once"
                )

    def check_needs(self, names: list[str]) -> None:
        """Water that went round a loop would meet a need for flow, and cost nothing."""
        for name in () if self._by_arcs else names:
            if name in self._reached_from(name):
                raise RefusedError(
                    f"{name!r} earns or needs a flow in a loop of links, round which Pywr lets no "
                    "water go"
                )

    def _reached_from(self, name: str) -> set[str]:
        reached: set[str] = set()
        waiting = list(self._next[name])
        while waiting:
            node = waiting.pop()
            if node not in reached and self._model.kind(node) in (*_PLAIN, "losslink"):
                reached.add(node)
                waiting += self._next[node]
        return reached
