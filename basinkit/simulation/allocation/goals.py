"""The goals that facilities state: requirements, limits, targets and money."""

from collections.abc import Iterator, Mapping

import numpy as np

from basinkit.plugin import Store, Values
from basinkit.simulation.allocation.balances import Balances
from basinkit.simulation.allocation.linear import Cause, Decision, Linear, Lineariser, is_number
from basinkit.simulation.allocation.movers import Kind
from basinkit.simulation.allocation.network import Goal, Objective, Rank, Span, Stage, Statement
from basinkit.simulation.claims import Claim, Money
from basinkit.simulation.jit.tracing import Traced
from basinkit.simulation.jit.walking import postorder
from basinkit.simulation.step_site import StepSite

SENIOR_USER = "senior user"
CAPACITY = "capacity"
REFILL = 1  # the kind of a store's goal, which comes after the users' of the same priority


class Goals:
    """Reads the facilities' claims as ranked goals."""

    def __init__(self, balances: Balances) -> None:
        self._balances = balances
        self._step = step = balances.step
        allocation = step.setting.case.allocation
        self._shares = allocation.ties == "share"
        is_guided = step.setting.targets is not None or step.setting.follows_policy
        self.by_money = allocation.by == "money" and not is_guided

    def stated(self) -> Iterator[Statement]:
        """All that comes of `add_goals`, and of `reserve`."""
        for name in self._balances.places:
            site = self._step.sites[name]
            mover = self._balances.movers.get(name)
            if mover and mover.kind is Kind.FREE and isinstance(site.facility, Store):
                continue  # it inherits the goals of a type that is run by the allocation
            for number, claim in enumerate(site.claims):
                yield from self._claimed(site, claim, number)
            reserved = Linear.of(self._balances.outflows[site.facility.at])
            yield from self.target(site, reserved, site.requested()[1], is_limit=True)
            for money in site.amounts:
                yield from self._money(site, money)

    def asked(self, instead: Mapping[str, Values]) -> Iterator[Goal]:
        """The goals that come of `ask`. `instead` replaces some facilities' requests."""
        follows_plan = self._step.setting.targets is not None
        passing: dict[str, Values] = {}  # by node, what its plants have asked for so far
        for name in self._balances.places:
            site = self._step.sites[name]
            node = site.facility.at
            volume = instead.get(name, site.requested()[0])
            mover = self._balances.movers.get(name)
            if is_number(volume, 0.0) or isinstance(site.facility, Store):
                continue
            if mover is None or mover.kind is Kind.PLANT:
                if mover is not None:
                    volume = passing[node] = passing.get(node, 0.0) + volume
                yield from self.target(site, Linear.of(self._balances.outflows[node]), volume)
            elif mover.kind is Kind.CONVEYOR and follows_plan:
                yield self._planned_flow(site, mover.decision, volume, mover.sign < 0)
            elif mover.kind is not Kind.FREE:
                yield from self.target(site, Linear.of(mover.decision), volume)
                states_goals = self._step.setting.hooks.implements(name, "add_goals")
                if mover.kind is Kind.USER and not (mover.takes_its_offer or states_goals):
                    # It may have to be offered more than it takes.
                    on_offer = self._balances.release_of(mover) + Linear.of(mover.decision)
                    yield from self.target(site, on_offer, volume)

    def _planned_flow(
        self, site: StepSite, decision: Decision, volume: Values, is_supply: bool
    ) -> Goal:
        """A canal has no need of its own, so what the plan sent gives way to every user."""
        rank = Rank(Stage.SUPPLY, -1) if is_supply else Rank(Stage.PLAN, 1)
        rank = rank._replace(place=self._balances.places[site.name])
        form = Linear.of(decision).plus(-volume)
        return Goal(node=site.facility.at, owner=site.name, rank=rank, form=form)

    def target(
        self,
        site: StepSite,
        volume: Linear,
        least: Values,
        priority: int | None = None,
        is_limit: bool = False,
    ) -> Iterator[Goal]:
        """The goal that a volume is at least so much, unless that is sure to hold."""
        form = self._balances.margin(volume.plus(-least))
        if _always_holds(form):
            return
        name = site.name
        stage = Stage.LIMIT if is_limit else Stage.PRIORITY
        place = 2 * (self._balances.limit_places if is_limit else self._balances.places)[name]
        rank = Rank(stage, priority or self._step.schedule.priority(name), place=place)
        is_refill = any(decision.is_storage for decision in form.terms)
        shares = self._shares and not is_refill
        if is_refill:
            rank = rank._replace(kind=REFILL, place=0)
            form = self._within_plan(form)
        elif shares:
            rank = rank._replace(place=0)
        yield Goal(
            node=site.facility.at,
            owner=name,
            rank=rank,
            form=form,
            cause=Cause(SENIOR_USER, name),
            floor=-volume.constant if shares else None,
            is_explained=not is_refill,
        )

    def _within_plan(self, form: Linear) -> Linear:
        """A target for one store's storage, which must not undo a plan that is followed."""
        for store in self._balances.of_kind(Kind.STORE):
            if form.terms.keys() == {store.decision} and is_number(form.terms[store.decision], 1.0):
                return Linear(form.terms, -store.within_plan(-form.constant))
        return form

    def _claimed(self, site: StepSite, claim: Claim, number: int) -> Iterator[Goal]:
        linear = self._balances.lineariser
        if is_number(claim.bound, -claim.sign * np.inf):
            return
        values = linear(claim.values)
        bound = linear(claim.bound)
        if claim.requirement is None and claim.sign > 0:
            volume = values - Linear(bound.terms)
            yield from self.target(site, volume, bound.constant, claim.priority, claim.is_limit)
            return
        form = self._balances.margin((values - bound).times(claim.sign))
        if not np.all(claim.where):
            form = Linear(form.terms, np.where(claim.where, form.constant, np.inf))
        if _always_holds(form):
            return
        name = site.name
        if claim.requirement is None:
            stage = Stage.LIMIT if claim.is_limit else Stage.PRIORITY
            priority = claim.priority or self._step.schedule.priority(name)
            place = (self._balances.limit_places if claim.is_limit else self._balances.places)[name]
            rank = Rank(stage, priority, place=2 * place + 1)  # after its own least flows
        else:
            rank = Rank(Stage.REQUIREMENT, place=1000 * self._balances.places[name] + number)
        yield Goal(
            node=site.facility.at,
            owner=name,
            rank=rank,
            form=form,
            cause=Cause(claim.requirement or CAPACITY, claim.rule or name),
            is_switchable=not isinstance(site.facility, Store),
            unless=None if claim.unless is None else self._balances.margin(linear(claim.unless)),
        )

    def _money(self, site: StepSite, money: Money) -> Iterator[Statement]:
        """By priority, money only chooses the cheapest of the ways to bring the same water."""
        mover = self._balances.movers.get(site.name)
        if self.by_money:
            rank = Rank(Stage.MONEY)
        elif money.is_cost and mover is not None and mover.kind is Kind.CONVEYOR:
            rank = Rank(Stage.SUPPLY if mover.sign < 0 else Stage.CONVEYANCE)
        else:
            return
        cost, kinks = self._with_kinks(money.amount)
        cost = cost.times(1.0 if money.is_cost else -1.0)
        span = Span.LAST if isinstance(site.facility, Store) else Span.TOTAL
        node = site.facility.at
        cause = Cause("money")
        for kink, margin in kinks.items():
            weight = np.fmax(cost.terms.get(kink, 0.0), 0.0)
            if not is_number(weight, 0.0):
                yield Goal(
                    node=node,
                    owner=site.name,
                    rank=rank,
                    form=margin,
                    weight=weight,
                    span=span,
                    cause=cause,
                )
        terms = {decision: c for decision, c in cost.terms.items() if decision not in kinks}
        form = Linear(self._balances.without_levels(Linear(terms)).terms)
        if form.terms:
            yield Objective(node=node, rank=rank, form=form, span=span, cause=cause)

    def _with_kinks(self, amount: Traced) -> tuple[Linear, dict[Decision, Linear]]:
        """Its form, with a stand-in for each `positive_part`, and what each is the shortfall of."""
        linear = self._balances.lineariser
        with_kinks = Lineariser()
        with_kinks.known.update(linear.known)
        kinks = {}
        for value in postorder([amount], lambda each: each.number not in linear.known):
            is_kink = value.operation == "maximum" and is_number(value.arguments[1], 0.0)
            if is_kink and value.number not in linear.known:
                inner = linear(value.arguments[0])
                if inner.terms:
                    kink = Decision("")
                    kinks[kink] = self._balances.margin(inner.times(-1.0))
                    with_kinks.identify(value, Linear.of(kink))
        return with_kinks(amount), kinks


def _always_holds(form: Linear) -> bool:
    """Whether a form is known not to be negative, or is beyond the allocation's reach."""
    if not form.terms:
        return True
    if isinstance(form.constant, Traced) or np.min(form.constant) < 0:
        return False
    return is_number(form.constant, np.inf) or all(
        is_number(decision.lower, 0.0) and not isinstance(slope, Traced) and np.min(slope) >= 0
        for decision, slope in form.terms.items()
    )
