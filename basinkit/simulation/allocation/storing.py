"""The goals for water that nobody needs: it is stored high up, and moved as little as it can be."""

import math
from collections.abc import Iterator

from basinkit.plugin.simulation_protocols import has_refill_priority
from basinkit.simulation.allocation.balances import NO_WATER, Balances
from basinkit.simulation.allocation.goals import REFILL, SENIOR_USER
from basinkit.simulation.allocation.linear import Cause, Decision, Linear, is_number
from basinkit.simulation.allocation.movers import Kind, Mover
from basinkit.simulation.allocation.network import Goal, Objective, Rank, Span, Stage, Statement


def storing(balances: Balances) -> Iterator[Statement]:
    stored: dict[str, Linear] = {}
    conveyors = balances.of_kind(Kind.CONVEYOR)
    fed = balances.step.schedule.reached_from(end for each in conveyors for end in each.ends())
    for store in balances.of_kind(Kind.STORE):
        form = Linear.of(store.decision)
        has_priority = has_refill_priority(store.site.facility)
        if (has_priority or store.node in fed) and not is_number(store.decision.loss, 0.0):
            form, unless_dry = _without_drying(store, balances.places[store.name])
            yield unless_dry
        stored[store.name] = form
        if has_priority:
            yield _refill(store, form)
        kept = Linear(form.terms).times(-1.0)
        yield Objective(node=store.node, rank=Rank(Stage.STORAGE), form=kept, span=Span.LAST)
    for conveyor in conveyors:
        rank = Rank(Stage.SUPPLY if conveyor.sign < 0 else Stage.CONVEYANCE, 1)
        yield Objective(node=conveyor.node, rank=rank, form=Linear.of(conveyor.decision))
    yield from _drawdown(balances, stored)


def _without_drying(store: Mover, place: int) -> tuple[Linear, Goal]:
    """What a store keeps, but never less than an empty one would lose.

    So no water is sent to a lake that would lose it all, and end the step dry just the same.
    """
    left = Linear.of(Decision(store.node, 0.0, math.inf))
    form = left.plus(store.site.kept_at(0.0))
    rank = Rank(Stage.REQUIREMENT, place=1000 * place + 996)
    margin = Linear.of(store.decision) - form
    return form, Goal(
        node=store.node, owner=store.name, rank=rank, form=margin, unless=left, cause=NO_WATER
    )


def _refill(store: Mover, stored: Linear) -> Goal:
    rank = Rank(Stage.PRIORITY, store.site.facility.priority, REFILL)
    form = stored.plus(-store.within_plan(store.decision.upper))
    cause = Cause(SENIOR_USER, store.name)
    return Goal(node=store.node, owner=store.name, rank=rank, form=form, cause=cause)


def _drawdown(balances: Balances, stored: dict[str, Linear]) -> Iterator[Goal]:
    """On one river the lowest store is drawn first. Those side by side keep equal shares."""
    nodes = balances.step.setting.case.nodes
    stores: dict[str, list[Mover]] = {name: [] for name in nodes}
    for store in balances.of_kind(Kind.STORE):
        stores[store.node].append(store)
    stores_above = dict.fromkeys(nodes, 0)  # in the longest chain
    for name, node in nodes.items():
        for store in (each for each in stores[name] if not each.is_ruled):
            form = stored[store.name]
            empty = store.site.kept_at(store.live_range()[0])
            for turn, span in enumerate((Span.LAST, Span.NOW_TOO)):
                yield Goal(
                    node=name,
                    owner=store.name,
                    rank=Rank(Stage.DRAWDOWN, turn * len(nodes) + stores_above[name]),
                    form=form.plus(-store.decision.upper),
                    floor=empty - form.constant,
                    span=span,
                )
        if node.to is not None:
            above = stores_above[name] + bool(stores[name])
            stores_above[node.to] = max(stores_above[node.to], above)
