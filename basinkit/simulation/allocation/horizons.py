"""How far ahead each node looks, from the travel times of the water that can be sent to it."""

import math

from basinkit.simulation.allocation.network import Inflow, Network, Passage, Row, Stage

# Of a step. With a longer travel time, releases that each made up for the last would swing.
LEAST_DELAY = 0.4
MOST_COPIES = 1500  # of nodes; a basin that needs more looks at only some of the steps ahead


class Horizons:
    """How many whole steps each passage counts as, and how far each node looks ahead."""

    def __init__(self, network: Network) -> None:
        self._passages = [
            (inflow.passage, node)
            for node, inflows in network.inflows.items()
            for inflow in inflows
            if inflow.passage is not None
        ]
        self.delays: dict[Passage, int] = {}
        self.ordered: set[Passage] = set()  # those whose water is sent for a later step
        self.last = dict.fromkeys(network.inflows, 0)
        self.stride = 1  # the steps from one that is looked at to the next
        longest = max((passage.lag for passage, _ in self._passages), default=0.0)
        while longest:
            self._count_delays(network)
            self._extend()
            if sum(self.last.values()) <= MOST_COPIES or self.stride > longest:
                break
            self.stride *= 2

    def _count_delays(self, network: Network) -> None:
        """Round each travel time, and carry the remainder down the river."""
        steered = {node for node, inflows in network.inflows.items() if _is_steered(node, inflows)}
        needing = {
            each.node
            for each in network.statements
            if not isinstance(each, Row) and each.rank.stage <= Stage.PRIORITY
        }
        # A canal runs only for what it brings about, which may be just to fill a store.
        needing.update(
            node
            for node, inflows in network.inflows.items()
            for each in inflows
            if each.passage and each.passage.lag and each.owner not in network.inflows
        )
        serving = self._above(needing)
        remainder = dict.fromkeys(network.inflows, 0.0)
        self.last = dict.fromkeys(network.inflows, 0)
        for passage, node in self._passages:
            source = passage.source.node
            self.delays[passage] = self._rounded(passage.lag)
            if source not in steered:
                continue
            steered.add(node)
            if node not in serving:
                continue
            lag = remainder[source] + passage.lag
            if passage.lag:
                self.delays[passage] = max(self.delays[passage], self._rounded(lag))
            remainder[node] = max(
                remainder[node], lag - self.delays[passage] * self.stride, key=abs
            )
            self.last[node] = max(self.last[node], self.last[source] + self.delays[passage])
            if self.delays[passage]:
                self.ordered.add(passage)

    def _rounded(self, lag: float) -> int:
        """To the nearest step, and from that up to a whole stride."""
        steps = max(math.floor(lag + 0.5 + 1e-9), lag >= LEAST_DELAY)
        return math.ceil(steps / self.stride)

    def _above(self, nodes: set[str]) -> set[str]:
        """These nodes, and all from which water can reach them."""
        count = 0
        while len(nodes) > count:
            count = len(nodes)
            for passage, node in reversed(self._passages):
                if node in nodes:
                    nodes.add(passage.source.node)
        return nodes

    def _extend(self) -> None:
        """A step ahead needs all the nodes that send it water, and all that those send to."""
        total = -1
        while sum(self.last.values()) > total:
            total = sum(self.last.values())
            for passage, node in [*reversed(self._passages), *self._passages]:
                source = passage.source.node
                self.last[source] = max(self.last[source], self.last[node] - self.delays[passage])
                self.last[node] = max(self.last[node], self.last[source])


def _is_steered(node: str, inflows: list[Inflow]) -> bool:
    """Whether some facility at the node moves water as the allocation says."""
    return any(each.owner != node and each.passage is None and each.form.terms for each in inflows)
