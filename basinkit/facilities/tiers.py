"""Demands and transfers whose flow comes in tiers, each with its own price.

Each tier is worth no more than the one before, so they fill in order with no binary variable:

    money = first price x flow + the sum over tiers of (change in price x flow beyond the tier)

Plugins subclass the types without tiers, and so can use the name `tiers` as they like.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np

from basinkit.facilities import demand, transfers
from basinkit.facilities._shared.order import order_faults
from basinkit.plugin import (
    Facility,
    Series,
    Site,
    Step,
    Timeline,
    Values,
    hookimpl,
    positive_part,
    series,
    tables,
    whole,
)


@attrs.frozen
class DemandTier:
    volume: Series = series("volume/step", "The flow in this tier alone")
    value: Series = series("money/volume", "Added to the demand's own", default=0)
    priority: int | None = whole("By default the demand's", default=None)


@attrs.frozen
class TransferTier:
    volume: Series = series("volume/step", "The intake in this tier alone")
    cost: Series = series("money/volume", "Added to the transfer's own", default=0)
    benefit: Series = series("money/volume", "Added to the transfer's own", default=0)


class Tiered:
    """The hooks that all the types with tiers share."""

    tiers: Sequence[Any]

    def _tops(self) -> list[Series]:
        """The flow at which each tier is full."""
        return list(itertools.accumulate(tier.volume for tier in self.tiers))

    def _bounds(self) -> dict[str, Series]:
        """The top of each tier but the last, by the variable for the flow beyond it."""
        return {f"_beyond tier {number}": top for number, top in enumerate(self._tops()[:-1], 1)}

    def _money(self, field: str, flow: Values, beyond: Sequence[Values]) -> Values:
        prices = [getattr(tier, field) for tier in self.tiers]
        money = prices[0] * flow
        for (earlier, later), volume in zip(itertools.pairwise(prices), beyond, strict=True):
            money = money + (later - earlier) * volume
        return money

    def _book(self, site: Site, beyond: Sequence[Values]) -> None:
        """Earn and pay for the tiers, given the flow beyond each of the bounds."""
        raise NotImplementedError

    @hookimpl(specname="add_variables")
    def add_tier_variables(self, site: Site) -> None:
        # Paying for a variable above the flow beyond a tier avoids the kink at its top.
        for name, top in self._bounds().items():
            site.variable(name, "volume/step", upper=self._tops()[-1] - top)

    @hookimpl(specname="add_constraints")
    def limit_tiers(self, site: Site) -> None:
        for name, top in self._bounds().items():
            site.require(name, "volume/step", site["flow"] - site[name], at_most=top)

    @hookimpl(specname="add_objective_terms")
    def book_tiers(self, site: Site) -> None:
        if self.tiers:
            self._book(site, [site[name] for name in self._bounds()])

    @hookimpl(specname="add_goals")
    def state_worth_of_tiers(self, site: Step) -> None:
        if self.tiers:
            self._book(site, [positive_part(site["flow"] - top) for top in self._bounds().values()])

    @hookimpl(specname="settle")
    def fill_tiers(self, site: Site) -> None:
        for name, top in self._bounds().items():
            site.set(name, positive_part(site["flow"] - top))


@attrs.frozen
class Demand(demand.Demand, Tiered):
    __doc__ = demand.Demand.__doc__

    tiers: tuple[DemandTier, ...] = tables(
        DemandTier, "The parts of its flow, the most needed first; it takes no more", default=[]
    )

    def __attrs_post_init__(self) -> None:
        """It asks for its whole flow at its own priority, so that becomes its last tier's."""
        if any(tier.priority for tier in self.tiers):
            ranked = [attrs.evolve(t, priority=t.priority or self.priority) for t in self.tiers]
            object.__setattr__(self, "tiers", tuple(ranked))
            object.__setattr__(self, "priority", ranked[-1].priority)

    def _as_planned(self) -> Self:
        return attrs.evolve(self, tiers=tuple(attrs.evolve(t, priority=None) for t in self.tiers))

    def most(self) -> Series:
        return np.minimum(self.max, self._tops()[-1]) if self.tiers else super().most()

    def _worth_taking(self) -> Series:
        """Every tier is wanted, unless the demand's own value makes it a loss."""
        if not self.tiers:
            return super()._worth_taking()
        wanted = sum(tier.volume * (self.value + tier.value >= 0) for tier in self.tiers)
        return np.clip(wanted, self.needed(), self.most())

    def _book(self, site: Site, beyond: Sequence[Values]) -> None:
        site.earn("water", self._money("value", site["flow"], beyond))

    @hookimpl
    def operate(self, site: Site) -> None:
        super().operate(site)
        self.fill_tiers(site)

    @hookimpl
    def add_goals(self, site: Step) -> None:
        flow = site["flow"]
        first = self.tiers[0].priority if self.tiers else None
        site.want(flow, at_least=self.min, priority=first, limit=True)
        self.state_worth(site, flow)
        asked: Values = site.asked
        for (tier, later), top in zip(itertools.pairwise(self.tiers), self._tops(), strict=False):
            if tier.priority != later.priority:
                site.want(flow, at_least=np.fmin(top, asked), priority=tier.priority)

    @hookimpl(specname="settle")
    def measure_tiers(self, site: Step) -> None:
        for number, (tier, top) in enumerate(zip(self.tiers, self._tops(), strict=True), 1):
            bottom = top - tier.volume
            wanted = np.clip(self.most() - bottom, 0, tier.volume)
            delivered = np.clip(site["flow"] - bottom, 0, wanted)
            site.measure(f"tier {number}", "volume/step", delivered, wanted)

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        if not self.tiers:
            yield from super().check(time, others)
            return
        for field, cause in super().check(time, others):
            yield field, cause.replace("is above target", "is above all the tiers together")
        faults = list(order_faults(self.tiers, "value", time, rising=False))
        if self.tiers[0].priority:
            faults += order_faults(self.tiers, "priority", time, rising=True)
        yield from (("tiers", fault) for fault in faults)


@attrs.frozen(slots=False)
class TieredTransfer(transfers.Transfer, Tiered):
    tiers: tuple[TransferTier, ...] = tables(
        TransferTier, "The parts of its intake, the best first; it takes in no more", default=[]
    )

    def _most(self, site: Site) -> Values:
        most = super()._most(site)
        return np.fmin(most, self._tops()[-1]) if self.tiers else most

    def worth_taking(self, site: Site) -> Values:
        if not self.tiers:
            return super().worth_taking(site)
        paying = sum(
            tier.volume * ((1 - self.loss) * (self.benefit + tier.benefit) > self.cost + tier.cost)
            for tier in self.tiers
        )
        return np.fmin(np.fmax(paying, self.min), self._most(site))

    def _book(self, site: Site, beyond: Sequence[Values]) -> None:
        site.earn("water", (1 - self.loss) * self._money("benefit", site["flow"], beyond))
        site.pay("conveyance", self._money("cost", site["flow"], beyond))

    @hookimpl(specname="add_constraints")
    def limit_to_tiers(self, site: Site) -> None:
        if self.tiers:
            site.require("tiers", "volume/step", site["flow"], at_most=self._tops()[-1])

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        yield from super().check(time, others)
        if not self.tiers:
            return
        over = self.min > self._tops()[-1] * (1 + 1e-9)
        if over.any():
            yield "min", f"is above all the tiers together in {time.name_steps(over)}"
        for field, rising in (("cost", True), ("benefit", False)):
            yield from (("tiers", each) for each in order_faults(self.tiers, field, time, rising))


@attrs.frozen
class Export(TieredTransfer, transfers.Export):
    __doc__ = transfers.Export.__doc__

    @hookimpl
    def operate(self, site: Site) -> None:
        super().operate(site)
        self.fill_tiers(site)


@attrs.frozen
class Import(TieredTransfer, transfers.Import):
    __doc__ = transfers.Import.__doc__


@attrs.frozen
class Canal(TieredTransfer, transfers.Canal):
    __doc__ = transfers.Canal.__doc__
