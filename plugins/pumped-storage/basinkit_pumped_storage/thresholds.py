import math
from collections.abc import Iterator, Mapping
from typing import cast

import attrs
import numpy as np

from basinkit.plugin import Facility, Rule, Series, Step, Timeline, reference, series
from basinkit_pumped_storage.plant import PumpedStorage


@attrs.frozen
class PriceThresholds(Rule):
    """Pump flat out below one price, and generate flat out above another."""

    type_name = "price_thresholds"

    plant: str = reference(PumpedStorage, "The plant that it runs")
    pump_below: Series = series("money/energy", "Price below which it pumps", at_least=-math.inf)
    generate_above: Series = series("money/energy", "Price above which it generates")

    def governs(self) -> tuple[str, ...]:
        return (self.plant,)

    def decide(self, site: Step) -> None:
        price = cast(PumpedStorage, site.facility).price
        site.set_aim("pumped", np.where(price < self.pump_below, math.inf, 0))
        site.set_aim("released", np.where(price > self.generate_above, math.inf, 0))

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        if (crossed := self.pump_below > self.generate_above).any():
            yield "pump_below", f"is above generate_above in {time.name_steps(crossed)}"
