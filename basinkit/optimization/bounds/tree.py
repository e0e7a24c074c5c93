"""The search for a bound: branch and bound over the whole model, one round of tasks at a time.

The nodes always cover every plan, so the highest of their bounds holds whenever it is stopped.
Which tasks a round has depends on the results before it, and never on the number of workers.
"""

import heapq
import math

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.optimization import settings
from basinkit.optimization.bounds.branching import NodeBound
from basinkit.optimization.bounds.form import Branch
from basinkit.optimization.bounds.pricing import Pricing
from basinkit.optimization.bounds.tasks import Calls

# Of what the top node lies above the best plan: the nodes within this are split together.
_BAND = 0.2


@attrs.define(eq=False)
class Node:
    """The plans that keep to some `branches`. Its next three fields are as in `NodeBound`."""

    branches: list[Branch]
    bound: float = math.inf
    children: list[Branch] | None = None  # None until its linear relaxation is solved
    suits_pricing: bool = False
    linear_bound: float = math.inf
    may_be_priced: bool = True  # not once pricing has done no better than the linear relaxation
    pricing: Pricing | None = None


@attrs.define(eq=False)
class Tree:
    """The `nodes` that are still open.

    Attributes:
        closed: The node with the highest bound among those that are done with.
        work: So far, as in `settings.BOUND_WORK_A_VARIABLE`.
    """

    nodes: list[Node] = attrs.Factory(lambda: [Node([])])
    closed: Node = attrs.Factory(lambda: Node([], -math.inf))
    work: float = 0.0

    @property
    def bound(self) -> float:
        return max(node.bound for node in [self.closed, *self.nodes])

    @property
    def is_exhausted(self) -> bool:
        """Whether no more work can lower the bound."""
        return self.bound <= self.closed.bound

    def advance(self, calls: Calls, best_plan: float, x: Floats, close_enough: float) -> None:
        """Do one round on the highest nodes. `x` is the best plan, and may be empty."""
        top = max(self.nodes, key=lambda node: node.bound)
        if top.children is not None and top.suits_pricing:
            self._price(calls, top, best_plan, x, close_enough)
        else:
            level = (
                top.bound - _BAND * (top.bound - best_plan) if top.bound < math.inf else math.inf
            )
            due = [
                node
                for node in self.nodes
                if node.bound >= level and (node.children is None or not node.suits_pricing)
            ]
            self._relax(
                calls, heapq.nlargest(settings.MOST_NODES_A_ROUND, due, key=lambda node: node.bound)
            )
        done = [node for node in self.nodes if self._is_done(node, best_plan)]
        self.closed = attrs.evolve(
            max([self.closed, *done], key=lambda node: node.bound), pricing=None
        )
        self._replace(done, [])

    def suggestion(self, calls: Calls, rank: int) -> Floats:
        """A relaxed solution from the node of this rank, from 0, as a start. It may be empty."""
        solved = [
            node
            for node in [self.closed, *self.nodes]
            if node.children is not None and math.isfinite(node.bound)
        ]
        if not solved:
            return np.zeros(0)
        node = heapq.nlargest(rank % len(solved) + 1, solved, key=lambda node: node.bound)[-1]
        if node.pricing is None:
            (x,) = calls("relaxed_start", [(node.branches,)])
        else:
            paths = node.pricing.top_paths(calls, node.branches)
            (x,) = calls("priced_start", [(node.pricing.tuning.near, paths)])
        return np.asarray(x)

    def _relax(self, calls: Calls, due: list[Node]) -> None:
        """Split those that were solved, and solve the linear relaxations of all."""
        new = [
            each
            for node in due
            for each in ([node] if node.children is None else self._split(node, node.children))
        ]
        self._replace(due, new)
        results: list[NodeBound] = calls("bound_node", [(node.branches,) for node in new])
        for node, found in zip(new, results, strict=True):
            node.bound, node.children = min(node.bound, found.bound), found.children
            node.linear_bound = found.bound
            node.suits_pricing = node.may_be_priced and (
                found.suits_pricing or node.pricing is not None
            )
            self.work += found.work

    def _price(
        self, calls: Calls, node: Node, best_plan: float, x: Floats, close_enough: float
    ) -> None:
        pricing = node.pricing
        if pricing is None:
            (opening,) = calls("open_pricing", [(node.branches, x)])
            if opening is None:
                node.suits_pricing = False
            else:
                node.pricing = Pricing.opened(opening)
                self.work += opening.work
            return
        if pricing.is_between_spells and len(pricing.bounds) > 1:
            has_stalled = pricing.has_stalled(best_plan)
            if has_stalled and (min(pricing.bounds) >= node.linear_bound or not node.children):
                node.pricing, node.suits_pricing, node.may_be_priced = None, False, False
                return
            branches = pricing.tuning.fractional or (node.children if has_stalled else None)
            if branches:
                self._replace([node], self._split(node, branches))
                return
        self.work += pricing.advance(calls, node.branches, best_plan, close_enough)
        node.bound = min(node.bound, pricing.bound)

    def _split(self, node: Node, branches: list[Branch]) -> list[Node]:
        return [
            Node(
                [*node.branches, branch],
                node.bound,
                may_be_priced=node.may_be_priced,
                pricing=node.pricing and node.pricing.for_child(),
            )
            for branch in branches
        ]

    def _is_done(self, node: Node, best_plan: float) -> bool:
        is_unbounded = node.bound == math.inf and node.children is not None
        return (
            node.bound <= best_plan
            or is_unbounded
            or (node.children == [] and not node.suits_pricing)
        )

    def _replace(self, old: list[Node], new: list[Node]) -> None:
        gone = set(old)
        self.nodes = [node for node in self.nodes if node not in gone] + new
