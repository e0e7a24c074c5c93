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
from basinkit.simulation.allocation.horizons import LEAST_DELAY, Horizons
from basinkit.simulation.allocation.linear import Decision, Linear, is_number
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
        self._early: dict[Passage, Linear] = {}
        self._added: list[Statement] = []
        self._uncounted: dict[tuple[Passage, int], Linear] = {}  # early water that users ignore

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
            shares = isinstance(moved, Goal) and moved.floor is not None
            if statement.span is Span.EACH and not shares:
                yield attrs.evolve(moved, rank=moved.rank._replace(ahead=ahead))
            elif statement.span is not Span.LAST:
                yield moved
            elif shares:
                if ahead == last:
                    yield moved
            else:  # the last step that is still joined to the present
                beyond = self._future.is_joined(ahead + 1) if ahead < last else 0.0
                yield _weighted(moved, self._future.is_joined(ahead) - beyond)

    def _moved_goal(self, goal: Goal | Objective, ahead: int) -> Goal | Objective:
        form = self._moved(goal.form, ahead)
        if isinstance(goal, Objective):
            return attrs.evolve(goal, form=form)
        if goal.rank.stage is Stage.LIMIT:
            form = form + self._beyond_upper_limit(goal.form, ahead)
        if not ahead:
            return attrs.evolve(goal, form=form)
        later = functools.partial(self._future.value, ahead=ahead)
        return attrs.evolve(
            goal,
            form=form,
            weight=later(goal.weight),
            unless=None if goal.unless is None else self._moved(goal.unless, ahead),
            floor=None if goal.floor is None else later(goal.floor),
            is_explained=goal.is_explained and ahead == self.horizons.last[goal.node],
            is_ahead=True,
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
        is_ordered = passage in self.horizons.ordered
        if not ahead and not is_ordered:
            return inflow.form
        share, under_way = self._future.arrival(passage, ahead)
        joined = self._future.is_joined(ahead)
        sent = Linear.of(self._copy(passage.source, ahead - delay))
        arriving = sent.times(share * joined).plus(under_way)
        early_share = self._future.arrival(passage, min(ahead, delay - 1))[0] if is_ordered else 0.0
        if is_number(early_share, 0.0):
            return arriving
        counted = (
            self._early_part(passage) if ahead < delay else self._kept_up(passage, ahead - delay)
        )
        uncounted = self._uncounted[passage, ahead] = (sent - counted).times(early_share * joined)
        return arriving - uncounted

    def _early_part(self, passage: Passage) -> Linear:
        """How much of what is sent now is counted on before the bulk of it arrives.

        If little arrives so soon, counting on it all would release a flood for the sake of a
        trickle. Then it can keep a flow up, but never raise it.
        """
        if passage not in self._early:
            source = passage.source
            anyway = self._chosen(source)
            most = np.fmax(anyway, self._future.previous(passage.sent))
            is_mostly_prompt = LEAST_DELAY <= passage.lag < 0.5 - 1e-9
            form = self._part_of([source], math.inf if is_mostly_prompt else most)
            # It arrives again with the bulk, so a store below must not take it for a gain.
            rank = Rank(Stage.SUPPLY, 2)
            unforced = form.times(-1.0).plus(anyway)
            self._added.append(Goal(node=source.node, owner="", rank=rank, form=unforced))
            self._early[passage] = form
        return self._early[passage]

    def _kept_up(self, passage: Passage, ahead: int) -> Linear:
        """What is sent in a step and again in the next, whose early part arrives with its bulk."""
        sent = self._copy(passage.source, ahead)
        following = self._copy(passage.source, ahead + 1)
        return Linear.of(sent) if following is sent else self._part_of([sent, following], math.inf)

    def _part_of(self, flows: list[Decision], most: Values) -> Linear:
        """A new decision that is as near as it can be to the least of some flows."""
        node = flows[0].node
        part = Linear.of(Decision(node, 0.0, most))
        self._added += [Row(node=node, form=Linear.of(flow) - part) for flow in flows]
        self._added.append(Objective(node=node, rank=Rank(Stage.TIE), form=part.times(-1.0)))
        return part

    def _beyond_upper_limit(self, form: Linear, ahead: int) -> Linear:
        """An upper limit must reckon with the early water that users do not count on."""
        return Linear.total(
            self._uncounted_at(decision.node, ahead).times(slope)
            for decision, slope in form.terms.items()
            if self._uncounted and isinstance(slope, float) and slope < 0
        )

    def _uncounted_at(self, node: str, ahead: int) -> Linear:
        """All of it that would flow on from a node. A store on the way may hold it back."""
        parts = []
        waiting = [(node, ahead)]
        seen = set(waiting)
        while waiting:
            node, ahead = waiting.pop()
            inflows = self._network.inflows[node]
            if any(decision.is_storage for each in inflows for decision in each.form.terms):
                continue
            for passage in (each.passage for each in inflows if each.passage is not None):
                parts.append(self._uncounted.get((passage, ahead), Linear()))
                above = (passage.source.node, ahead - self.horizons.delays[passage])
                if above[1] >= 0 and above not in seen:
                    seen.add(above)
                    waiting.append(above)
        return Linear.total(parts)


def _weighted(goal: Goal | Objective, weight: Values) -> Goal | Objective:
    if isinstance(goal, Goal):
        return attrs.evolve(goal, weight=goal.weight * weight)
    return attrs.evolve(goal, form=goal.form.times(weight))
