"""The goals that make stores follow their rules, and the basin follow a plan."""

import math
from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from basinkit.plugin import Values
from basinkit.simulation.allocation.balances import Balances
from basinkit.simulation.allocation.linear import Cause, Decision, Linear, is_number
from basinkit.simulation.allocation.movers import Kind, Mover
from basinkit.simulation.allocation.network import Goal, Inflow, Rank, Span, Stage

RULE = "rule"


def aims_of(store: Mover) -> tuple[Values, Values]:
    """The release and the ceiling that its rule sets. The least flow at its node always passes."""
    aims = store.site.aims
    return np.fmax(aims.get("release", 0.0), store.site.reserved), aims.get("storage", math.inf)


class RuledStore:
    """It lets go its rule's release: more only if it is full, and less only if it is empty."""

    def __init__(self, balances: Balances, store: Mover) -> None:
        self._balances = balances
        self._store = store
        self._cause = Cause(RULE, balances.step.setting.rule_of[store.name].name)
        self._aim, self._ceiling = aims_of(store)
        self._release = balances.release_of(store)
        top = store.site.kept_at(np.clip(self._ceiling, *store.live_range()))
        self._room = Linear({store.decision: -1.0}, top)
        self._place = balances.places[store.name]

    def goals(self) -> Iterator[Goal]:
        """An upper limit on the river below comes before the least, so it can hold water back."""
        store = self._store
        beyond_aim = self._release.plus(-self._aim)
        yield self._goal(self._requirement(1), beyond_aim.times(-1.0), self._room)
        if not is_number(self._aim, 0.0):
            live = Linear({store.decision: 1.0}, -store.site.kept_at(store.live_range()[0]))
            yield self._goal(Rank(Stage.RULE, place=2 * self._place), beyond_aim, live, True)
        if not is_number(self._ceiling, math.inf):
            yield self._goal(Rank(Stage.RULE, place=2 * self._place + 1), self._room, None)

    def can_be_made_to_spill(self) -> bool:
        """Whether the allocation could send it water, so that a user below gets the spill."""
        return self._store.node in self._balances.supplied_nodes

    def spill_unasked(self, result: Callable[[Decision], Values]) -> Iterator[Goal]:
        """Let those below count only on the spill that the step's earlier repeats had anyway.

        Any more overflows out of the program, and so serves nobody.
        """
        store = self._store
        overflow = Decision(store.node)
        inflows = self._balances.network.inflows[store.node]
        own = next(index for index, each in enumerate(inflows) if each.owner == store.name)
        inflows.insert(own, Inflow(store.node, Linear({overflow: -1.0})))
        released = self._release.at(
            {decision: result(decision) for decision in self._release.terms}
        )
        # It never falls between repeats, or else an overflow could hide a flood in every other one.
        most = Decision(store.node)
        spilt = np.fmax(released + result(overflow), result(most))
        most.lower = most.upper = np.fmax(self._aim, spilt)
        unreleased = Linear.of(most) - self._release
        yield self._goal(self._requirement(0), unreleased, None)
        yield self._goal(self._requirement(2), Linear({overflow: -1.0}), unreleased + self._room)

    def _requirement(self, number: int) -> Rank:
        """After those of the store's own hook."""
        return Rank(Stage.REQUIREMENT, place=1000 * self._place + 997 + number)

    def _goal(
        self, rank: Rank, form: Linear, unless: Linear | None, is_explained: bool = False
    ) -> Goal:
        return Goal(
            node=self._store.node,
            owner=self._store.name,
            rank=rank,
            form=form,
            unless=unless,
            cause=self._cause,
            is_from_rule=True,
            is_explained=is_explained,
        )


def follow_plan(balances: Balances) -> Iterator[Goal]:
    """Keep the plan's storages. Only a step that is as wet as the plan's repeats its spills."""
    targets = balances.step.setting.targets
    if targets is None:
        return
    for store in balances.of_kind(Kind.STORE):
        storage = store.site.planned(cast(str, store.site.volume_stock))
        if storage is not None and not store.is_ruled:
            rank = Rank(Stage.PLAN, 0, place=balances.places[store.name])
            form = Linear({store.decision: 1.0}, -store.site.kept_at(storage))
            yield Goal(node=store.node, owner=store.name, rank=rank, form=form)
    for place, (node, outflow) in enumerate(balances.outflows.items()):
        planned = targets.series(node, "outflow", "volume/step")
        if planned is not None and planned.any():
            form = Linear({outflow: 1.0}, -planned * balances.step.is_as_wet(node))
            rank = Rank(Stage.PLAN, 2, place=place)
            yield Goal(node=node, owner=node, rank=rank, form=form, span=Span.NOW)
