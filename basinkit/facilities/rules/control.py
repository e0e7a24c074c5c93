"""Limits and costs that follow signals."""

import math
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from basinkit.facilities.demand import Demand
from basinkit.facilities.signal_terms import Reading, read
from basinkit.plugin import Facility, Rule, Series, Step, Store, Timeline, Values, reference, series

# By each signal's field, the fields of which it scales one.
_SCALED = {
    "max_signal": ("max", "max_storage"),
    "min_signal": ("min", "min_storage"),
    "cost_signal": ("cost",),
    "share_signal": ("share",),
}


@attrs.frozen
class Control(Rule):
    """Limits on a facility's flow or storage, and a cost, each times a signal if one is named.

    They come on top of the facility's own. The cost of a store is for each unit that it gains.
    """

    type_name = "control"
    _gives_way_to_plugins = True

    facility: str = reference(object, "A store, or a facility that has a flow")
    max: Series | None = series("volume/step", "Most flow", default=None, at_least=-math.inf)
    max_storage: Series | None = series("volume", "Most storage at the step's end", default=None)
    max_signal: str | None = reference(Reading, "A factor on the most", default=None)
    min: Series | None = series("volume/step", "Least flow", default=None, at_least=-math.inf)
    min_storage: Series | None = series("volume", "Least storage at the step's end", default=None)
    min_signal: str | None = reference(Reading, "A factor on the least", default=None)
    cost: Series | None = series(
        "money/volume", "For each unit; below zero, a benefit", default=None, at_least=-math.inf
    )
    cost_signal: str | None = reference(Reading, "A factor on the cost", default=None)
    share: Series | None = series("1", "Its flow is exactly this times another's", default=None)
    share_of: str | None = reference(object, "That other facility", default=None)
    share_signal: str | None = reference(Reading, "A factor on the share", default=None)

    def governs(self) -> tuple[str, ...]:
        return (self.facility,)

    def decide(self, site: Step) -> None:
        """It sets no aims, for it acts through the allocation."""

    def add_goals(self, site: Step) -> None:
        dimension, amount, least, most = self._limits(site)
        if most is not None:
            site.require("rule", dimension, amount, at_most=most)
        if self.share is not None:
            site.require("rule", dimension, amount, equal_to=self._share(site))
        if least is not None:
            site.want(amount, at_least=least, limit=True)
        if self.cost is not None:
            site.pay("control", self.cost * read(site, self.cost_signal) * amount)

    def settle(self, site: Step) -> None:
        """Have any limit that was missed reported, and book the cost."""
        dimension, amount, least, most = self._limits(site)
        if least is not None or most is not None:
            site.require(self.name, dimension, amount, at_least=least, at_most=most)
        user = site.facility
        if most is not None and isinstance(user, Demand) and user.target is None:
            site.measure("flow", dimension, amount, np.fmin(most, user.max))  # all that it wants
        if self.share is not None:
            site.require(f"{self.name} share", dimension, amount, equal_to=self._share(site))
        if self.cost is not None:
            if isinstance(site.facility, Store):
                amount = amount - site.facility.held(site)
            site.pay("control", self.cost * read(site, self.cost_signal) * amount)

    def _limits(self, site: Step) -> tuple[str, Values, Values, Values]:
        """The dimension and the amount of what is controlled, and its bounds or None."""
        if isinstance(site.facility, Store):
            dimension, amount = "volume", site["storage"]
            least, most = self.min_storage, self.max_storage
        else:
            dimension, amount = "volume/step", site["flow"]
            least, most = self.min, self.max
        if least is not None:
            least = least * read(site, self.min_signal)
        if most is not None:
            most = most * read(site, self.max_signal)
        return dimension, amount, least, most

    def _share(self, site: Step) -> Values:
        return self.share * read(site, self.share_signal) * site.of(str(self.share_of))["flow"]

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        is_store = isinstance(others[self.facility], Store)
        for field in ("max", "min", "share") if is_store else ("max_storage", "min_storage"):
            if getattr(self, field) is not None:
                yield field, "is for a flow, not a store" if is_store else "is for a store"
        for signal, fields in _SCALED.items():
            if getattr(self, signal) and all(getattr(self, field) is None for field in fields):
                yield signal, f"needs {' or '.join(fields)}, which it multiplies"
        if (self.share is None) != (self.share_of is None):
            yield "share_of", "goes with share, which needs it"
