"""Quantities that a traced hook reads before their facility has had its turn in the step.

Each is a placeholder until the step is traced, and is then bound to the final value. So a rule can
remember the flow that it is about to cause. Only a value that depends on itself is an error.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import attrs

from basinkit.errors import PluginError
from basinkit.simulation.allocation_order import AllocationOrder
from basinkit.simulation.jit.tracing import Graph, Traced

Missing = tuple[str, str, str]  # "quantity" or "memory", the facility, and the name


class Acting(NamedTuple):
    """A hook that is being traced. A rule's `decide` counts as a hook of the site it is given."""

    facility: str
    hook: str


@attrs.define
class ReadAhead:
    """The reads of one trace of the step.

    `missing` is what earlier traces found never to be given, by the names that are. Reading one of
    those fails on the spot, and so names the plugin's line.
    """

    graph: Graph
    missing: dict[Missing, list[str]]
    acting: list[Acting] = attrs.Factory(list)
    recalled: set[tuple[str, str]] = attrs.Factory(set)
    remembered: set[tuple[str, str]] = attrs.Factory(set)
    _readers: dict[int, tuple[str, Traced]] = attrs.Factory(dict)  # by a placeholder's number

    def placeholder(self, owner: str, name: str) -> Traced:
        reader = self.acting[-1].facility
        leaf = self.graph.leaf("unset", (owner, name, reader), (owner, name))
        self._readers[leaf.number] = reader, leaf
        return leaf

    def resolve(
        self, sites: Mapping[str, Any], schedule: AllocationOrder, give_turn: Callable[[str], None]
    ) -> bool:
        """Bind the placeholders. If this is false, the step must be traced again."""
        self._bind(sites, give_turn)
        if self._find_missing(sites, schedule):
            return False
        circle = [] if self.graph.is_sorted else self.graph.circle()
        reads = [leaf for leaf in circle if leaf.is_bound]
        for leaf in reads:
            reader, _ = self._readers.get(leaf.number, (None, None))
            if reader and schedule.postpone(reader, leaf.data[0]):
                return False
        if reads:
            raise PluginError(self._describe(reads))
        return True

    def _bind(self, sites: Mapping[str, Any], give_turn: Callable[[str], None]) -> None:
        """Bind those that the run needs."""
        tried: set[int] = set()
        while leaves := [
            leaf
            for leaf in self.graph.needed()
            if leaf.operation == "unset" and leaf.number not in tried
        ]:
            for leaf in leaves:
                tried.add(leaf.number)
                owner, name = leaf.data
                give_turn(owner)
                final = sites[owner].quantities.get(name, leaf)
                if final is not leaf:
                    self.graph.bind(leaf, final)

    def _find_missing(self, sites: Mapping[str, Any], schedule: AllocationOrder) -> bool:
        known = len(self.missing)
        for _, leaf in self._readers.values():
            owner, name = leaf.data
            given = [*sites[owner].quantities, *schedule.dimensions[owner]]
            if name not in given:
                self.missing["quantity", owner, name] = given
        for owner, name in self.recalled - self.remembered:
            kept = [key for other, key in self.remembered if other == owner]
            self.missing["memory", owner, name] = kept
        return len(self.missing) > known

    def _describe(self, reads: list[Traced]) -> str:
        parts = set()
        for leaf in reads:
            owner, name = leaf.data
            reader, _ = self._readers.get(leaf.number, (owner, None))
            who = f"{owner!r} or its rule" if reader == owner else repr(reader)
            parts.add(f"{who} reads {name!r} of {owner!r}")
        return (
            f"a simulation's step goes in a circle: {' and '.join(sorted(parts))}, which depends "
            "on what the reader does in that step. Use the step before, with `site.before`, or "
            "`site.remember` and `site.recall`"
        )
