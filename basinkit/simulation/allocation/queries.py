"""Answering `Step.wanted` and `Step.lacking`: the least water that would meet what is asked.

Each is the step's own network, with a supply of any size at the node.
"""

from collections.abc import Collection, Iterable

import attrs
import numpy as np

from basinkit.plugin import Store
from basinkit.simulation.allocation.balances import Balances
from basinkit.simulation.allocation.goals import Goals
from basinkit.simulation.allocation.linear import Decision, Linear
from basinkit.simulation.allocation.movers import Kind, Mover
from basinkit.simulation.allocation.network import (
    Goal,
    Inflow,
    Network,
    Objective,
    Rank,
    Row,
    Span,
    Stage,
    Statement,
)
from basinkit.simulation.claims import Query
from basinkit.simulation.jit.tracing import Traced
from basinkit.simulation.jit.walking import postorder

_AMPLE = 1e7  # typical volumes


class Queries:
    """`statements` are those of the allocation itself, without the goals that come of `ask`."""

    def __init__(self, balances: Balances, goals: Goals, statements: list[Statement]) -> None:
        self._balances = balances
        self._goals = goals
        self._statements = statements
        self._step = step = balances.step
        answers = {answer.number for _, answer in step.queries.values()}
        self._askers = [
            name for name, mover in balances.movers.items() if _depends_on_any(mover, answers)
        ]

    def network(self, query: Query, volume: float) -> tuple[Network, Decision]:
        """The network that answers a query, and the supply that is the answer."""
        places = self._balances.places
        movers = self._balances.movers
        schedule = self._step.schedule
        reached = schedule.reached_from([query.node])
        # Of two that could both help, the first does not count on the second, unless it is a store.
        later = [movers[name] for name in self._askers if places[name] > places[query.asker]]
        unruled = {mover.name for mover in later if mover.kind is Kind.STORE}
        absent = {mover.name for mover in later if mover.kind not in (Kind.STORE, Kind.PLANT)}
        inflows = dict(self._balances.network.inflows)
        if query.is_release:
            turns = schedule.turns[query.node]
            takers = turns.takers + turns.pumps
            absent = (absent - set(takers)) | {*turns.early, *turns.stores}
            *others, outflow = inflows[query.node]
            inflows[query.node] = [*(each for each in others if each.owner in takers), outflow]
        else:
            absent.add(query.asker)
        inflows = {
            node: [each for each in flows if each.owner not in absent]
            for node, flows in inflows.items()
        }
        supply = Decision(query.node, 0.0, _AMPLE * volume)
        inflows[query.node].insert(0, Inflow(query.asker, Linear.of(supply)))
        for mover in later:
            is_below = mover.node in reached and mover.node != query.node
            if mover.kind is Kind.FREE and isinstance(mover.site.facility, Store) and is_below:
                live = np.fmax(mover.held() - mover.live_range()[0], 0.0)
                drawn = Linear.of(Decision(mover.node, 0.0, live))
                inflows[mover.node].insert(0, Inflow(mover.name, drawn))

        last = Stage.SUPPLY if query.is_release else Stage.PRIORITY
        stated = [*self._statements, *self._goals.asked(query.instead)]
        statements = [_unspilt(each, reached) for each in _needs(stated, last, absent, unruled)]
        if query.is_release:
            statements += self._keep_other_stores(reached)
        form = Linear.of(supply)
        for rank, span in ((Rank(Stage.STORAGE), Span.TOTAL), (Rank(Stage.CONVEYANCE), Span.NOW)):
            statements.append(Objective(node=query.node, rank=rank, form=form, span=span))
        return Network(inflows, statements), supply

    def _keep_other_stores(self, reached: Collection[str]) -> list[Objective]:
        """Stores below the node give their water first, but not those on other branches."""
        return [
            Objective(
                node=store.node,
                rank=Rank(Stage.PLAN),
                form=Linear({store.decision: -1.0}),
                span=Span.LAST,
            )
            for store in self._balances.movers.values()
            if store.kind is Kind.STORE and store.node not in reached
        ]


def _needs(
    statements: Iterable[Statement], last: Stage, absent: Collection[str], unruled: Collection[str]
) -> Iterable[Statement]:
    for each in statements:
        if isinstance(each, Row):
            yield each
        elif each.rank.stage > last or each.rank.stage is Stage.MONEY:
            continue
        elif not isinstance(each, Goal):
            yield each
        elif each.owner not in absent and not (each.is_from_rule and each.owner in unruled):
            yield attrs.evolve(each, floor=None, is_explained=False)


def _unspilt(statement: Statement, reached: Collection[str]) -> Statement:
    """Nothing is asked for merely so that a store below will overflow, whatever its rule."""
    if not isinstance(statement, Goal) or not statement.is_from_rule:
        return statement
    limits_release = statement.rank.stage is Stage.REQUIREMENT and statement.node in reached
    return attrs.evolve(statement, unless=None) if limits_release else statement


def _depends_on_any(mover: Mover, answers: Collection[int]) -> bool:
    """Whether what it does follows from a query of its own, and not just from the water."""
    values = [mover.moved, *mover.site.aims.values(), *mover.site.requested()]
    water = (mover.turn.water, mover.turn.at_node)
    walk = postorder(
        (value for value in values if isinstance(value, Traced)),
        lambda value: all(value is not each for each in water),
    )
    return any(value.number in answers for value in walk)
