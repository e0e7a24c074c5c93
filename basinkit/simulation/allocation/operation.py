"""The goals that no facility states: to follow rules and the plan, and to use what water is left.

Water that nobody needs is stored, as high up the river as it can be, and moved as little as it can.
"""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from basinkit.plugin import Step, Store, Values
from basinkit.plugin.simulation_protocols import has_refill_priority
from basinkit.simulation.allocation.balances import Balances
from basinkit.simulation.allocation.goals import REFILL, SENIOR_USER, Goals
from basinkit.simulation.allocation.linear import Cause, Linear, is_number, plain
from basinkit.simulation.allocation.movers import Kind, Mover
from basinkit.simulation.allocation.network import Goal, Objective, Rank, Span, Stage, Statement
from basinkit.simulation.jit.tracing import Traced

RULE = "rule"


def is_ruled(store: Mover) -> bool:
    return "release" in store.site.aims or "storage" in store.site.aims


def aims_of(store: Mover) -> tuple[Values, Values]:
    """The release and the ceiling that its rule sets. The least flow at its node always passes."""
    aims = store.site.aims
    return np.fmax(aims.get("release", 0.0), store.site.reserved), aims.get("storage", math.inf)


class Operation:
    def __init__(self, balances: Balances, goals: Goals) -> None:
        self._balances = balances
        self._places = goals.places
        self._step = balances.step
        self._stores = self._of_kind(Kind.STORE)
        self._unruled = [store for store in self._stores if not is_ruled(store)]

    def _of_kind(self, kind: Kind) -> list[Mover]:
        return [mover for mover in self._balances.movers.values() if mover.kind is kind]

    def statements(self) -> Iterator[Statement]:
        for store in self._stores:
            if is_ruled(store):
                yield from self._follow_rule(store)
            if has_refill_priority(store.site.facility):
                yield self._refill(store)
        if self._step.setting.targets is not None:
            yield from self._follow_plan()
        yield from self._store_or_use()
        for conveyor in self._of_kind(Kind.CONVEYOR):
            rank = Rank(Stage.SUPPLY if conveyor.sign < 0 else Stage.CONVEYANCE, 1)
            yield Objective(node=conveyor.node, rank=rank, form=Linear.of(conveyor.decision))
        yield from self._share_drawdown()

    def _follow_rule(self, store: Mover) -> Iterator[Goal]:
        """It lets go the rule's release: more only if it is full, and less only if it is empty.

        An upper limit on the river below comes before the least, so it can hold water back.
        """
        site = store.site
        rules = self._step.setting.case.rules.values()
        cause = Cause(RULE, next(rule.name for rule in rules if store.name in rule.governs()))
        aim, ceiling = aims_of(store)
        lowest, highest = cast(Store, site.facility).live_range(cast(Step, site))
        kept = Linear.of(store.decision)
        room = kept.times(-1.0).plus(site.kept_at(np.clip(ceiling, lowest, highest)))
        beyond_aim = self._balances.release_of(store).plus(-aim)
        place = self._places[store.name]

        def goal(rank: Rank, form: Linear, unless: Linear | None) -> Goal:
            return Goal(
                node=store.node,
                owner=store.name,
                rank=rank,
                form=form,
                unless=unless,
                cause=cause,
                is_from_rule=True,
                is_explained=form is beyond_aim,
            )

        yield goal(Rank(Stage.REQUIREMENT, place=1000 * place + 999), beyond_aim.times(-1.0), room)
        if not is_number(aim, 0.0):
            live = kept.plus(-site.kept_at(lowest))
            yield goal(Rank(Stage.RULE, place=2 * place), beyond_aim, live)
        if not is_number(ceiling, math.inf):
            yield goal(Rank(Stage.RULE, place=2 * place + 1), room, None)

    def _refill(self, store: Mover) -> Goal:
        rank = Rank(Stage.PRIORITY, store.site.facility.priority, REFILL)
        form = Linear.of(store.decision).plus(-store.decision.upper)
        cause = Cause(SENIOR_USER, store.name)
        return Goal(node=store.node, owner=store.name, rank=rank, form=form, cause=cause)

    def _follow_plan(self) -> Iterator[Goal]:
        """Keep the plan's storages. Only a step that is as wet as the plan's repeats its spills."""
        for store in self._unruled:
            site = store.site
            storage = site.planned(cast(str, site.volume_stock))
            if storage is not None:
                rank = Rank(Stage.PLAN, 0, place=self._places[store.name])
                form = Linear.of(store.decision).plus(-site.kept_at(storage))
                yield Goal(node=store.node, owner=store.name, rank=rank, form=form)
        targets = self._step.setting.targets
        assert targets is not None
        for place, (node, outflow) in enumerate(self._balances.outflows.items()):
            planned = targets.series(node, "outflow", "volume/step")
            if planned is not None and planned.any():
                form = Linear.of(outflow).plus(-planned * self._step.is_as_wet(node))
                rank = Rank(Stage.PLAN, 2, place=place)
                yield Goal(node=node, owner=node, rank=rank, form=form, span=Span.NOW)

    def _store_or_use(self) -> Iterator[Objective]:
        """Users who take whatever is spare draw on no store, but come before the stores below."""
        schedule = self._step.schedule
        # Water must not be pumped round a loop for the sake of using it again.
        pumps = [self._balances.movers[name] for name in schedule.uphill]
        pumped = Linear.total(
            Linear.of(each.decision) for each in pumps if each.kind is Kind.CONVEYOR
        )
        reached = dict.fromkeys(schedule.turns, 0)  # by node, the last round of the stores above
        robbed = dict.fromkeys(schedule.turns, 0)  # by node, the first round after its users above
        for node, turns in schedule.turns.items():
            for mover in (self._balances.movers[name] for name in turns):
                kept = Linear({mover.decision: -1.0})
                if mover.kind is Kind.STORE:
                    reached[node] = max(reached[node], robbed[node])
                    rank = Rank(Stage.STORAGE, reached[node])
                    yield Objective(node=node, rank=rank, form=kept, span=Span.LAST)
                elif mover.kind is Kind.USER and _takes_more_than_it_asks(mover):
                    turn = reached[mover.node]
                    rank = Rank(Stage.STORAGE, turn, 1, place=self._places[mover.name])
                    yield Objective(node=mover.node, rank=rank, form=kept + pumped, span=Span.EACH)
                    for below in self._deprived_by(mover):
                        robbed[below] = max(robbed[below], turn + 1)
            ends = [end for name in turns for end in schedule.reaches[name]]
            for end in (*ends, *schedule.below(node)[:1]):
                reached[end] = max(reached[end], reached[node])

    def _deprived_by(self, user: Mover) -> list[str]:
        """The nodes below a user that do not get all its water back."""
        if self._step.setting.targets is not None:  # the plan has shared the water out
            return []
        schedule = self._step.schedule
        nodes = schedule.below(user.node)
        for end, share in schedule.returns[user.name].items():
            if end in nodes and np.all(share > 1 - 1e-9):
                return nodes[: nodes.index(end)]
        return nodes

    def _share_drawdown(self) -> Iterator[Goal]:
        """On one river the lowest store is drawn first. Those side by side keep equal shares."""
        nodes = self._step.setting.case.nodes
        stores_above = dict.fromkeys(nodes, 0)
        for name, node in nodes.items():
            for store in (each for each in self._unruled if each.node == name):
                site = store.site
                lowest, _ = cast(Store, site.facility).live_range(cast(Step, site))
                form = Linear.of(store.decision).plus(-store.decision.upper)
                for turn, span in enumerate((Span.LAST, Span.NOW_TOO)):
                    yield Goal(
                        node=name,
                        owner=store.name,
                        rank=Rank(Stage.DRAWDOWN, turn * len(nodes) + stores_above[name]),
                        form=form,
                        floor=site.kept_at(lowest),
                        span=span,
                    )
            if node.to is not None:
                here = any(store.node == name for store in self._unruled)
                stores_above[node.to] = max(stores_above[node.to], stores_above[name] + here)


def _takes_more_than_it_asks(user: Mover) -> bool:
    most = user.decision.upper
    asked = plain(user.site.requested()[0])
    if isinstance(most, Traced) or isinstance(asked, Traced):
        return most is not asked
    return bool(np.any(most > asked * (1 + 1e-12)))
