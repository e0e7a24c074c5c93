"""What a traced value will be some steps ahead, as far as that can be known now.

The case's series are known. Inflows are taken to stay as they are, and so are storages, memories
and all that the allocation itself brings about.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from basinkit._util.arrays import Indices
from basinkit.fields.timeline import Timeline
from basinkit.plugin import Values
from basinkit.simulation.allocation.linear import Decision, Linear, Lineariser, plain
from basinkit.simulation.allocation.network import Passage
from basinkit.simulation.jit.tracing import Graph, Traced
from basinkit.simulation.jit.walking import postorder, rebuilt, substituted


class Future:
    """`held` are the numbers of the values that stay as they are. `inflows` are the nodes'.

    While `is_needed` is 0, the steps ahead are cut off from the present. The public methods count
    `ahead` in strides of that many steps.
    """

    def __init__(
        self,
        graph: Graph,
        time: Timeline,
        held: Collection[int],
        inflows: Collection[int],
        is_needed: Values,
        stride: int,
    ) -> None:
        self._graph = graph
        self._time = time
        self._held = held
        self._inflows = inflows
        self._is_needed = is_needed
        self._stride = stride
        self._now = np.arange(len(time))
        self._copies: dict[tuple[Passage | None, int], dict[int, Traced]] = {}
        self._steady = graph.leaf("unset", "steady flow", None)
        self._steady_decision = Decision("")
        self._lineariser = Lineariser([(self._steady, Linear.of(self._steady_decision))])

    def is_joined(self, ahead: int) -> Values:
        """1 where that step bears on the present, and 0 where it does not or is past the end."""
        if not ahead:
            return 1.0
        if self._time.cyclic:
            return self._is_needed
        return self._is_needed * (self._now + ahead * self._stride < len(self._now))

    def value(self, values: Values, ahead: int) -> Values:
        ahead *= self._stride
        if isinstance(values, Traced):
            return plain(self._copy(values, ahead, None))
        return values[self._steps(ahead)] if np.ndim(values) else values

    def previous(self, value: Traced) -> Values:
        """A value in the step before, or zero in the first."""
        slot = ("previous", value.number)
        self._graph.recorded[slot] = value
        return np.where(self._now == 0, 0.0, self._graph.earlier(slot, self._now - 1, used=False))

    def arrival(self, passage: Passage, ahead: int) -> tuple[Values, Values]:
        """The share that arrives of a steady flow from now on, and what was sent before."""
        for steps in range(max((ahead - 1) * self._stride, 0), ahead * self._stride + 1):
            # A routed reach's storage in each step follows from that in the one before.
            form = self._lineariser(self._copy(passage.arriving, steps, passage))
        under_way = substituted(self._graph.lift(form.constant), self._steady, 0.0)
        return form.terms.get(self._steady_decision, 0.0), plain(under_way)

    def _steps(self, ahead: int) -> Indices:
        if self._time.cyclic:
            return (self._now + ahead) % len(self._now)
        return np.minimum(self._now + ahead, len(self._now) - 1)

    def _copy(self, root: Traced, ahead: int, passage: Passage | None) -> Traced:
        copies = self._copies.setdefault((passage, ahead), {})
        if passage is not None:
            copies[passage.sent.number] = self._steady

        def is_entered(value: Traced) -> bool:
            return value.number not in copies and value.number not in self._held

        for value in postorder([root], is_entered):
            if value.number not in copies:
                copies[value.number] = self._graph.lift(self._ahead(value, ahead, passage, copies))
        return copies[root.number]

    def _ahead(
        self, value: Traced, ahead: int, passage: Passage | None, copies: Mapping[int, Traced]
    ) -> Any:
        if value.number in self._held:
            return value
        if value.arguments:
            return rebuilt(value, copies)
        if value.operation == "series":
            return value.data[self._steps(ahead)]
        if value.number in self._inflows:
            return value * (self._time.hours[self._steps(ahead)] / self._time.hours)
        if value.operation == "earlier" and passage is not None and ahead:
            return self._on_its_way(value, ahead, passage)
        return value

    def _on_its_way(self, leaf: Traced, ahead: int, passage: Passage) -> Values:
        """A value from an earlier step, which by then may be the present or later."""
        slot, sources = leaf.data
        recorded = self._graph.recorded[slot]
        if slot[0] == "reach storage":
            return self._copy(recorded, ahead - 1, passage)
        steps = self._steps(ahead)
        is_yet_to_go = (steps - sources[steps]) % len(steps) <= ahead
        gone = self._graph.earlier(slot, sources[steps], used=False)
        return np.where(self._graph.lift(is_yet_to_go), self._copy(recorded, 0, passage), gone)
