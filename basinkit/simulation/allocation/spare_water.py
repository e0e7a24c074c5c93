"""Users who take more than they ask for, if it is to spare, as a tunnel plant does.

They come last, and so draw on no store and run no pump. But the water that flows past one is its
to take before a store below is refilled. A program of its own finds how much that is.
"""

from collections.abc import Iterator

import numpy as np

from basinkit.plugin import Values
from basinkit.simulation.allocation.balances import Balances
from basinkit.simulation.allocation.linear import Linear, plain
from basinkit.simulation.allocation.movers import Kind, Mover
from basinkit.simulation.allocation.network import (
    Goal,
    Network,
    Objective,
    Rank,
    Row,
    Span,
    Stage,
    Statement,
)
from basinkit.simulation.jit.tracing import Traced


class SpareWater:
    """`before_stores` are those of the users that would deprive a store."""

    def __init__(self, balances: Balances) -> None:
        self._balances = balances
        self._schedule = balances.step.schedule
        self._stores = balances.of_kind(Kind.STORE)
        self._users = [each for each in balances.of_kind(Kind.USER) if takes_more(each)]
        self.before_stores: list[Mover] = []
        setting = balances.step.setting
        if setting.targets is None and not setting.follows_policy:  # which share the water out
            self.before_stores = [user for user in self._users if self._deprives_a_store(user)]

    def objectives(self) -> Iterator[Objective]:
        for user in self._users:
            yield _most_for(user, Rank(Stage.SPARE, place=self._balances.places[user.name]))

    def passing_network(self, statements: list[Statement]) -> Network:
        """The needs among these statements, and then each user ahead of the stores below it."""
        kept = [
            each for each in statements if isinstance(each, Row) or each.rank.stage < Stage.PLAN
        ]
        for conveyor in self._balances.of_kind(Kind.CONVEYOR):
            form = Linear.of(conveyor.decision)
            kept.append(Objective(node=conveyor.node, rank=Rank(Stage.PLAN), form=form))
        turns = dict.fromkeys(self._schedule.turns, 0)  # by node, the users before its stores
        for turn, user in enumerate(self.before_stores):
            kept.append(_most_for(user, Rank(Stage.STORAGE, turn, 1)))
            for node in self._nodes_below(user, self._next_nodes(user)):
                turns[node] = turn + 1
        for store in self._stores:
            form = Linear({store.decision: -1.0})
            rank = Rank(Stage.STORAGE, turns[store.node])
            kept.append(Objective(node=store.node, rank=rank, form=form, span=Span.LAST))
        return Network(self._balances.network.inflows, kept)

    def takes_what_passes(self, user: Mover, passing: Values) -> Goal:
        rank = Rank(Stage.PLAN, 3, place=self._balances.places[user.name])
        form = Linear({user.decision: 1.0}, -passing)
        return Goal(node=user.node, owner=user.name, rank=rank, form=form, span=Span.NOW)

    def _next_nodes(self, user: Mover) -> list[str]:
        return [*self._schedule.below(user.node)[:1], *self._schedule.reaches[user.name]]

    def _nodes_below(self, user: Mover, first: list[str]) -> set[str]:
        """Those that water reaches from the first, but not those above that a pump lifts it to."""
        schedule = self._schedule
        downstream = {node for each in first for node in (each, *schedule.below(each))}
        return {
            node
            for node in schedule.reached_from(first) - {user.node}
            if node in downstream or user.node not in schedule.reached_from([node])
        }

    def _deprives_a_store(self, user: Mover) -> bool:
        if user.site.passing:
            return False
        schedule = self._schedule
        ends = [end for end, share in schedule.returns[user.name].items() if np.all(share > 0.999)]
        deprived = self._nodes_below(user, schedule.below(user.node)[:1])
        if ends:
            deprived -= {ends[0], *schedule.below(ends[0])}
        return any(store.node in deprived for store in self._stores)


def _most_for(user: Mover, rank: Rank) -> Objective:
    return Objective(node=user.node, rank=rank, form=Linear({user.decision: -1.0}), span=Span.EACH)


def takes_more(user: Mover) -> bool:
    """Whether it may take more than it asks for."""
    most = user.decision.upper
    asked = plain(user.site.requested()[0])
    if user.site.passing:  # its request is for the river, and not for its own flow
        return True
    if isinstance(most, Traced) or isinstance(asked, Traced):
        return most is not asked
    return bool(np.any(most > asked * (1 + 1e-12)))
