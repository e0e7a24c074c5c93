"""How each facility's water enters the allocation, read from its traced hooks.

A facility is one of these:

    store      a `Store` that releases `site.allocated`; its decision is what it keeps
    conveyor   another type that moves `site.allocated`, such as a canal or an import
    user       one that takes from what it is offered, as far as it wants
    plant      one that passes water through, which is a decision only if some claim is on it
    free       one that acts on the water that it finds, as a lake does
"""

import enum
import math
from collections.abc import Iterator
from typing import cast

import attrs
import numpy as np

from basinkit.plugin import Step, Store, Values
from basinkit.simulation.allocation.linear import Decision, Linear, Lineariser, plain
from basinkit.simulation.jit.tracing import Traced
from basinkit.simulation.jit.walking import depends_on, evaluate, postorder, substituted
from basinkit.simulation.step_site import StepSite
from basinkit.simulation.step_state import Turn
from basinkit.simulation.timestep import TimeStep

_PROBE = 1e-4  # of a typical volume: the extra water with which a facility's slope is found
_NEARLY_ALL = 0.95


class Kind(enum.Enum):
    STORE = enum.auto()
    CONVEYOR = enum.auto()
    USER = enum.auto()
    PLANT = enum.auto()
    FREE = enum.auto()


@attrs.define(eq=False)
class Mover:
    """A facility that moves water.

    Attributes:
        moved: What it withdraws at its own node, or supplies there, or passes through.
        sign: -1 if that is a supply, and otherwise 1.
        told: The placeholder through which the allocation tells it what to move.
        decision: That volume, unless it is free.
        chosen: The value that it sets and that `moved` is linear in, if there is one.
        chosen_form: That value in terms of the decision.
    """

    site: StepSite
    turn: Turn
    kind: Kind
    moved: Traced
    sign: float = 1.0
    told: Traced | None = None
    decision: Decision = attrs.Factory(lambda: Decision(""))
    chosen: Traced | None = None
    chosen_form: Linear = attrs.Factory(Linear)

    @property
    def name(self) -> str:
        return self.site.name

    @property
    def node(self) -> str:
        return self.site.facility.at

    @property
    def is_ruled(self) -> bool:
        return "release" in self.site.aims or "storage" in self.site.aims

    @property
    def takes_its_offer(self) -> bool:
        """Whether it plainly takes the lesser of its offer and something else."""
        is_least = self.moved.operation in ("fmin", "minimum")
        return is_least and any(argument is self.told for argument in self.moved.arguments)

    def ends(self) -> list[str]:
        """The nodes that it brings water to."""
        return [self.node] if self.sign < 0 else [node for node, _ in self.gains()]

    def gains(self) -> Iterator[tuple[str, Traced]]:
        """What it gives to nodes beside `moved`. A user may give some back at its own."""
        site = self.site
        for move in site.withdrawals:
            node, volume = move
            is_returned = self.kind is Kind.USER and not any(move is a for a in site.abstractions)
            if node != self.node or is_returned:
                yield node, -self.moved.graph.lift(volume)

    def live_range(self) -> tuple[Values, Values]:
        return cast(Store, self.site.facility).live_range(cast(Step, self.site))

    def held(self) -> Values:
        return cast(Store, self.site.facility).held(cast(Step, self.site))

    def within_plan(self, kept: Values) -> Values:
        """What a store wants to keep, but no more than a plan that is followed had it keep."""
        planned = self.site.planned(cast(str, self.site.volume_stock))
        return kept if planned is None else np.fmin(kept, self.site.kept_at(planned))


def mover_of(step: TimeStep, name: str) -> Mover:
    site = step.sites[name]
    turn = step.turns[name]
    node = site.facility.at
    volumes = [volume for at, volume in site.withdrawals if at == node]
    moved = step.graph.lift(sum(site.passing or volumes))
    mover = Mover(site, turn, Kind.FREE, moved)
    if site.passing:
        mover.kind = Kind.PLANT
        mover.told = turn.offer
    elif site.allocation is not None and depends_on(moved, site.allocation):
        mover.kind = Kind.STORE if isinstance(site.facility, Store) else Kind.CONVEYOR
        mover.told = site.allocation
        if mover.kind is Kind.CONVEYOR and not site.abstractions:
            mover.sign = -1.0
            mover.moved = step.graph.lift(sum(-volume for volume in volumes))
    elif turn.offer is not turn.water and depends_on(site.withdrawn, turn.offer):
        mover.kind = Kind.USER
        mover.told = turn.offer
        mover.moved = site.withdrawn
    if mover.told is not None:
        mover.decision = Decision(node, is_storage=mover.kind is Kind.STORE)
        _find_chosen(mover, mover.told)
        if mover.kind is Kind.STORE:
            _bound_store(mover, step.setting.case.nodes[node].losing)
        elif mover.kind is not Kind.PLANT:
            bound_by_appetite(mover)
    return mover


def _find_chosen(mover: Mover, told: Traced) -> None:
    site = mover.site
    values = site.chosen.values()
    if mover.kind is Kind.STORE:  # its losses are set too, and follow from its stock
        values = {name: site.chosen[name] for name in site.stocks}.values()
    candidates = {
        Decision(""): value
        for value in {id(value): value for value in values}.values()
        if isinstance(value, Traced) and depends_on(value, told)
    }
    form = Lineariser((value, Linear.of(each)) for each, value in candidates.items())(mover.moved)
    if len(form.terms) != 1:
        return
    ((candidate, slope),) = form.terms.items()
    mover.chosen = candidates[candidate]
    inverse = 1 / slope if isinstance(slope, float) else 1 / np.where(slope == 0, np.inf, slope)
    mover.chosen_form = Linear.of(mover.decision).plus(-form.constant).times(inverse)


def _bound_store(mover: Mover, is_losing: bool) -> None:
    site = mover.site
    if site.volume_stock is None or mover.chosen is None:
        raise site.cannot_be_allocated("a store needs one stock of volume, whose gain it withdraws")
    lowest, highest = mover.live_range()
    held = mover.held()
    mover.decision.loss = site.kept_at(held)
    # Losses may take it below its lowest storage, and a losing reach may take all that it holds.
    least = -held if is_losing else site.kept_at(lowest)
    mover.decision.upper = site.kept_at(highest)
    mover.decision.lower = np.fmin(np.fmin(least, 0.0), mover.decision.upper)


def bound_by_appetite(mover: Mover) -> None:
    """It moves no more than it would with endless water, nor less than it would with none."""
    told = cast(Traced, mover.told)
    most = _known(substituted(mover.moved, told, math.inf))
    if isinstance(most, Traced) and most is not mover.site.requested()[0]:
        most = np.where(most == most, most, math.inf)  # infinity less infinity is no number
    elif not isinstance(most, Traced):
        most = plain(mover.moved.graph.lift(np.where(np.isnan(most), math.inf, most)))
    if mover.site.stocks:
        mover.decision.lower = np.fmin(_known(substituted(mover.moved, told, 0.0)), 0.0)
        most = np.fmax(most, mover.decision.lower)
    elif not isinstance(most, Traced):
        most = np.fmax(most, 0.0)
    mover.decision.upper = most


def _known(value: Traced) -> Values:
    """Its numbers, if they are known before the run."""
    numbers = evaluate(value, {}, otherwise=None)
    return value if numbers is None else numbers


def absorbed_share(mover: Mover, typical: float) -> Values:
    """The share of any further water at its node that a free facility would keep."""
    water = mover.turn.water
    if not water.arguments and water.operation != "input":
        return 0.0
    if not depends_on(mover.moved, water):
        return 0.0
    extra = _PROBE * typical
    slope = (substituted(mover.moved, water, water + extra) - mover.moved) / extra
    # Where it has just got all that it passes on, that water must still count as passing.
    backward = (mover.moved - substituted(mover.moved, water, water - extra)) / extra
    slope = np.where(water >= extra, np.fmin(slope, backward), slope)
    slope = np.clip(np.floor(slope * 1e4 + 0.5) / 1e4, 0.0, 1.0)  # so that rounding lets it settle
    # One that keeps all for now, but is soon satisfied, does let more water through.
    is_satiable = False if mover.site.stocks else _appetite(mover) < math.inf
    return np.where(slope > _NEARLY_ALL, 1.0 - is_satiable, slope)


def _appetite(mover: Mover) -> Traced:
    return substituted(mover.moved, mover.turn.water, math.inf)


def mean_lag(arriving: Traced, sent: Traced) -> float:
    """The steps that a facility's water takes on average, by its reads of earlier steps."""
    graph = arriving.graph
    lagged = {
        Decision(""): leaf
        for leaf in postorder([arriving], lambda value: value is not sent)
        if leaf.operation == "earlier" and leaf.data[0][0] == "lagged"
    }
    if not lagged:
        return 0.0
    now = Decision("")
    steps = np.arange(graph.steps)
    known = [(sent, Linear.of(now)), *((leaf, Linear.of(each)) for each, leaf in lagged.items())]
    total = np.zeros(len(steps))
    weighted = np.zeros(len(steps))
    for decision, coefficient in Lineariser(known)(arriving).terms.items():
        share = np.abs(evaluate(graph.lift(coefficient), {}))
        lag = 0 * steps
        if decision is not now:
            slot, sources = lagged[decision].data
            gain = Lineariser(known)(graph.recorded[slot]).terms.get(now, 0.0)
            share = share * np.abs(evaluate(graph.lift(gain), {}))
            lag = (steps - sources) % len(steps)
        total += share
        weighted += share * lag
    # In the first steps only the quicker part has arrived, which would shorten a mean.
    return float(np.median(weighted[total > 0] / total[total > 0])) if total.any() else 0.0
