"""The goals with which the allocation follows a policy, and still keeps to the priorities.

The policy decides how much each store keeps, and how users of one priority share the rest. It
sees the step only nearly as it is, and the stores take up the difference, so that no user goes
short by rounding. In order, the goals are:

    what the policy gives the most senior users
    the policy's storages, less a little
    for each priority: what the policy gives its users, and then the rest of their targets
    the policy's storages, transfers and outflows
    the rest of the targets of the most junior users

So a junior user never has water that a senior one lacks.
"""

from collections.abc import Iterator
from typing import cast

import attrs
import numpy as np

from basinkit.plugin import Values
from basinkit.simulation.allocation.balances import Balances
from basinkit.simulation.allocation.goals import REFILL, SENIOR_USER
from basinkit.simulation.allocation.linear import Cause, Linear, is_number
from basinkit.simulation.allocation.movers import Kind, Mover
from basinkit.simulation.allocation.network import Goal, Objective, Rank, Span, Stage, Statement
from basinkit.simulation.allocation.spare_water import takes_more
from basinkit.simulation.jit.walking import evaluate
from basinkit.simulation.step_state import MOVED, SHARE

POLICY = Cause("policy")
_GIVEN, _NEARLY_KEPT = -2, -1  # kinds of goal, which come before the targets of their priority
_STORAGES, _TRANSFERS, _OUTFLOWS, _NO_MORE_TRANSFERS, _JUNIOR_TARGETS = range(5)
_DRY = 1e-9  # of a typical volume
_LEEWAY = 1e-4  # of a typical volume, or of a store's room if that is less


def under_policy(balances: Balances, statements: list[Statement]) -> list[Statement]:
    """The statements of a step with no policy, changed and added to for one."""
    shares = balances.step.setting.case.allocation.ties == "share"
    given = list(_given(balances, shares))
    targets = [each for each in statements if _is_target(each)]
    priorities = [goal.rank.priority for goal in (*given, *cast(list[Goal], targets))]
    first, last = min(priorities, default=1), max(priorities, default=1)
    kept: list[Statement] = []
    for each in statements:
        is_last = isinstance(each, Goal) and each.rank[:2] >= (Stage.PRIORITY, last)
        if not is_last or cast(Goal, each).rank.stage is not Stage.PRIORITY:
            kept.append(each)
        elif _is_target(each):  # and otherwise it keeps water from nobody
            kept.append(each if shares else _demoted(cast(Goal, each)))
    if shares or first < last:
        kept += _nearly_kept(balances, first)
    return [*kept, *given, *_followed(balances)]


def _is_target(statement: Statement) -> bool:
    if not isinstance(statement, Goal):
        return False
    return statement.rank.stage is Stage.PRIORITY and statement.rank.kind != REFILL


def _demoted(target: Goal) -> Goal:
    rank = target.rank._replace(stage=Stage.PLAN, priority=_JUNIOR_TARGETS)
    return attrs.evolve(target, rank=rank, span=Span.NOW)


def _given(balances: Balances, shares: bool) -> Iterator[Goal]:
    """Equal `shares` of a shortage, if the case wants them, come before the policy's own."""
    step = balances.step
    for name, place in balances.places.items():
        site = step.sites[name]
        node = site.facility.at
        mover = balances.movers.get(name)
        if mover is not None and mover.kind in (Kind.STORE, Kind.FREE):
            continue
        asked = step.graph.lift(site.requested()[0])
        asks = not is_number(asked, 0.0)
        volumes: dict[Span, Values] = {}
        if asks and evaluate(asked, {}, otherwise=None) is not None:
            # As a share, it holds for the steps ahead too, whose targets differ.
            volumes[Span.EACH] = np.fmin(step.by_policy(name, SHARE), 1.0) * asked
        if (
            mover is not None
            and mover.kind is not Kind.CONVEYOR
            and (takes_more(mover) or not volumes)
        ):
            volumes[Span.NOW] = step.by_policy(name, MOVED)
        is_in_river = mover is None or mover.kind is Kind.PLANT
        decision = balances.outflows[node] if is_in_river else cast(Mover, mover).decision
        kind = REFILL if shares and asks else _GIVEN
        for turn, (span, volume) in enumerate(volumes.items()):
            yield Goal(
                node=node,
                owner=name,
                rank=Rank(
                    Stage.PRIORITY, step.schedule.priority(name), kind, place=2 * place + turn
                ),
                form=Linear.of(decision).plus(-volume),
                cause=Cause(SENIOR_USER, name),
                span=span,
            )


def _nearly_kept(balances: Balances, priority: int) -> Iterator[Goal]:
    typical = balances.step.setting.scales.typical("volume")
    for store in balances.of_kind(Kind.STORE):
        leeway = _LEEWAY * np.fmin(typical, store.live_range()[1])
        rank = Rank(Stage.PRIORITY, priority, _NEARLY_KEPT)
        yield _goal(balances, store, rank, _kept(balances, store) - leeway)


def _followed(balances: Balances) -> Iterator[Statement]:
    step = balances.step
    for store in balances.of_kind(Kind.STORE):
        yield _goal(balances, store, Rank(Stage.PLAN, _STORAGES), _kept(balances, store))
    for conveyor in balances.of_kind(Kind.CONVEYOR):
        rank = Rank(Stage.SUPPLY, -1) if conveyor.sign < 0 else Rank(Stage.PLAN, _TRANSFERS)
        yield _goal(balances, conveyor, rank, step.by_policy(conveyor.name, MOVED))
        rank = Rank(Stage.PLAN, _NO_MORE_TRANSFERS)
        yield Objective(
            node=conveyor.node, rank=rank, form=Linear.of(conveyor.decision), cause=POLICY
        )
    for place, (node, outflow) in enumerate(balances.outflows.items()):
        form = Linear.of(outflow).plus(-step.by_policy(node, "outflow"))
        rank = Rank(Stage.PLAN, _OUTFLOWS, place=place)
        yield Goal(node=node, owner=node, rank=rank, form=form, cause=POLICY, span=Span.NOW)


def _kept(balances: Balances, store: Mover) -> Values:
    storage = balances.step.by_policy(store.name, cast(str, store.site.volume_stock))
    is_dry = storage < _DRY * balances.step.setting.scales.typical("volume")
    return np.where(
        is_dry, -store.held(), store.site.kept_at(storage)
    )  # no water is sent to dry up


def _goal(balances: Balances, mover: Mover, rank: Rank, least: Values) -> Goal:
    return Goal(
        node=mover.node,
        owner=mover.name,
        rank=rank._replace(place=balances.places[mover.name]),
        form=Linear.of(mover.decision).plus(-least),
        cause=POLICY,
        span=Span.NOW,
    )
