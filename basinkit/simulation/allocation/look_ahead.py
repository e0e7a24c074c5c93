"""Allowing for travel time: the allocation also covers the steps in which today's water arrives.

A node has a copy for each step ahead that water from above can reach. Those steps know the
targets and the water under way. Their inflows are taken to stay as they are now.
"""

import functools
import math
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from basinkit.plugin import Values
from basinkit.simulation.allocation.future import Future
from basinkit.simulation.allocation.linear import Cause, Decision, Linear, is_number
from basinkit.simulation.allocation.network import (
    Goal,
    Inflow,
    Network,
    Objective,
    Passage,
    Rank,
    Row,
    Span,
    Stage,
    Statement,
)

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
        serving = self._above(
            {
                each.node
                for each in network.statements
                if not isinstance(each, Row) and each.rank.stage <= Stage.PRIORITY
            }
        )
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
        return math.ceil(math.floor(lag + 0.5 + 1e-9) / self.stride)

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


class LookAhead:
    """The statements of a network, with its water balances, for now and for the steps ahead.

    `chosen` gives a decision's value as the last solve left it.
    """

    def __init__(
        self,
        network: Network,
        future: Callable[[int], Future],
        chosen: Callable[[Decision], Values],
    ) -> None:
        self._network = network
        self._make_future = future
        self._chosen = chosen
        self.horizons = Horizons(network)
        self._copies: dict[tuple[Decision, int], Decision] = {}
        self._early: dict[Passage, Decision] = {}
        self._added: list[Statement] = []

    @functools.cached_property
    def _future(self) -> Future:
        return self._make_future(self.horizons.stride)

    def statements(self) -> list[Statement]:
        found: list[Statement] = []
        for node, inflows in self._network.inflows.items():
            for ahead in range(self.horizons.last[node] + 1):
                found.append(Row(node=node, form=self._balance(inflows, ahead), most=0.0))
        for statement in self._network.statements:
            found += self._in_each_step(statement)
        return found + self._added

    def _in_each_step(self, statement: Statement) -> Iterator[Statement]:
        last = self.horizons.last[statement.node]
        if isinstance(statement, Row):
            for ahead in range(last + 1):
                yield attrs.evolve(statement, form=self._moved(statement.form, ahead))
            return
        if not last and statement.span is Span.NOW_TOO:
            return
        if not last or statement.span in (Span.NOW, Span.NOW_TOO):
            yield statement
            return
        for ahead in range(last + 1):
            moved = self._moved_goal(statement, ahead)
            if statement.span is Span.EACH:
                yield attrs.evolve(moved, rank=moved.rank._replace(ahead=ahead))
            elif statement.span is Span.TOTAL:
                yield moved
            elif isinstance(moved, Goal) and moved.floor is not None:
                if ahead == last:
                    yield moved
            else:  # the last step that is still joined to the present
                beyond = self._future.is_joined(ahead + 1) if ahead < last else 0.0
                yield _weighted(moved, self._future.is_joined(ahead) - beyond)

    def _moved_goal(self, goal: Goal | Objective, ahead: int) -> Goal | Objective:
        if not ahead:
            return goal
        form = self._moved(goal.form, ahead)
        if isinstance(goal, Objective):
            return attrs.evolve(goal, form=form)
        later = functools.partial(self._future.value, ahead=ahead)
        return attrs.evolve(
            goal,
            form=form,
            weight=later(goal.weight),
            unless=None if goal.unless is None else self._moved(goal.unless, ahead),
            floor=None if goal.floor is None else later(goal.floor),
            is_explained=False,
        )

    def _moved(self, form: Linear, ahead: int) -> Linear:
        if not ahead:
            return form
        terms = {
            self._copy(decision, ahead): self._future.value(coefficient, ahead)
            for decision, coefficient in form.terms.items()
        }
        return Linear(terms, self._future.value(form.constant, ahead))

    def _copy(self, decision: Decision, ahead: int) -> Decision:
        """A decision some steps ahead. Past the last step of its node, it stays as it was."""
        ahead = min(ahead, self.horizons.last[decision.node])
        if ahead <= 0:
            return decision
        if (decision, ahead) not in self._copies:
            lower = self._future.value(decision.lower, ahead)
            if decision.is_storage:  # it must be possible to get there with no inflow
                before = self._copy(decision, ahead - 1)
                lower = np.fmin(lower, np.fmin(before.lower, 0.0) - np.fmax(decision.loss, 0.0))
            upper = self._future.value(decision.upper, ahead)
            self._copies[decision, ahead] = attrs.evolve(decision, lower=lower, upper=upper)
        return self._copies[decision, ahead]

    def _balance(self, inflows: list[Inflow], ahead: int) -> Linear:
        parts: list[Linear] = []
        for inflow in inflows:
            if not is_number(inflow.absorbs, 0.0):
                beyond = Linear.total(parts).plus(-inflow.found)
                parts.append(beyond.times(-inflow.absorbs))
            if inflow.passage is not None and inflow.passage.lag:
                parts.append(self._arriving(inflow, inflow.passage, ahead))
            else:
                parts.append(self._moved(inflow.form, ahead))
            if ahead and inflow.passage is None:
                parts.append(self._carried(inflow, ahead))
        return Linear.total(parts)

    def _carried(self, inflow: Inflow, ahead: int) -> Linear:
        """A store's decision is all that it has kept since now, so the step before's is there."""
        joined = self._future.is_joined(ahead)
        return Linear.total(
            Linear({self._copy(decision, ahead - 1): joined}, -decision.loss)
            for decision in inflow.form.terms
            if decision.is_storage
        )

    def _arriving(self, inflow: Inflow, passage: Passage, ahead: int) -> Linear:
        """What is under way, and a share of what is sent from now on, as if that stayed steady."""
        delay = self.horizons.delays[passage]
        is_early = ahead < delay and passage in self.horizons.ordered
        if not ahead and not is_early:
            return inflow.form
        share, under_way = self._future.arrival(passage, ahead)
        if is_number(share, 0.0):
            return Linear({}, under_way)
        sent = self._early_part(passage) if is_early else self._copy(passage.source, ahead - delay)
        return Linear({sent: share * self._future.is_joined(ahead)}, under_way)

    def _early_part(self, passage: Passage) -> Decision:
        """How much of what is sent now is counted on before the bulk of it arrives.

        Little arrives so soon, and counting on it all would release a flood for the sake of a
        trickle. So it can keep a flow up, but never raise it.
        """
        if passage not in self._early:
            source = passage.source
            anyway = self._chosen(source)
            most = np.fmax(anyway, self._future.previous(passage.sent))
            early = self._early[passage] = Decision(source.node, 0.0, most, Cause("travel time"))
            form = Linear.of(early)
            kept_up = form.times(-1.0).plus(anyway)
            self._added += [
                Row(node=source.node, form=Linear.of(source) - form),
                Goal(node=source.node, owner="", rank=Rank(Stage.SUPPLY, 9), form=kept_up),
                Objective(node=source.node, rank=Rank(Stage.TIE), form=form.times(-1.0)),
            ]
        return self._early[passage]


def _weighted(goal: Goal | Objective, weight: Values) -> Goal | Objective:
    if isinstance(goal, Goal):
        return attrs.evolve(goal, weight=goal.weight * weight)
    return attrs.evolve(goal, form=goal.form.times(weight))
