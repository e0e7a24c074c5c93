"""Limits, targets and shortage costs, for a demand and for an instream flow."""

import math
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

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
)

_PIECES = 10  # straight ones, in place of a quadratic cost when a simulation allocates by money


@attrs.frozen(slots=False)
class WaterUse(Facility):
    """What a demand and an instream flow share: limits on a `flow`, its value, and a target."""

    min: Series = series("volume/step", "Least flow", default=0)
    max: Series = series("volume/step", "Most flow", default=math.inf)
    value: Series = series("money/volume", "What the water earns", default=0, at_least=-math.inf)
    target: Series | None = series("volume/step", "Flow below which it is short", default=None)
    shortage_cost: Series = series("money/volume", "For each unit short", default=0)
    quadratic_shortage_cost: Series = series(
        "money/volume",
        "For each unit short, times the share of the target that is short",
        default=0,
    )

    @hookimpl(specname="add_variables")
    def add_shortage(self, site: Site) -> None:
        if self.target is not None:
            # Paying for a variable above the shortage avoids the kink at the target.
            site.variable("_shortage", "volume/step", upper=self.target)

    @hookimpl(specname="add_flows")
    def define_shortage(self, site: Site) -> None:
        if self.target is not None:
            site.define("shortage", "volume/step", positive_part(self.target - site["flow"]))

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        flow = site["flow"]
        site.require("min", "volume/step", flow, at_least=self.min)
        site.require("max", "volume/step", flow, at_most=self.most())
        if self.target is not None:
            site.require("_target", "volume/step", flow + site["_shortage"], at_least=self.target)

    @hookimpl
    def add_objective_terms(self, site: Site) -> None:
        site.earn("water", self.value * site["flow"])
        if self.target is None:
            return
        shortage = site["_shortage"]
        cost = self.shortage_cost * shortage
        if self.quadratic_shortage_cost.any():
            curvature = self.quadratic_shortage_cost / np.where(self.target > 0, self.target, 1)
            cost = cost + curvature * shortage**2
        site.pay("shortage", cost)

    def most(self) -> Series:
        """The upper limit on its flow in each step."""
        return self.max

    def needed(self) -> Series:
        """Its target, within its limits. With no target it is the least flow."""
        return self.min if self.target is None else np.clip(self.target, self.min, self.most())

    def state_worth(self, site: Step, flow: Values) -> None:
        """Tell the allocation what its flow earns, and what a shortage costs."""
        if self.value.any():
            site.earn("water", self.value * flow)
        if self.target is None:
            return
        if self.shortage_cost.any():
            site.pay("shortage", self.shortage_cost * positive_part(self.target - flow))
        if self.quadratic_shortage_cost.any():
            for piece in range(_PIECES):
                steeper_by = (2 if piece else 1) / _PIECES * self.quadratic_shortage_cost
                begins_at = (1 - piece / _PIECES) * self.target
                site.pay("shortage", steeper_by * positive_part(begins_at - flow))

    def note_shortage(self, site: Site) -> None:
        if self.target is not None:
            site.set("_shortage", positive_part(self.target - site["flow"]))

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        yield from super().check(time, others)
        crossed = self.min > self.most()
        if crossed.any():
            limit = "target" if np.isinf(self.max[crossed]).all() else "max"
            yield "min", f"is above {limit} in {time.name_steps(crossed)}"
        if self.target is None and (self.shortage_cost.any() or self.quadratic_shortage_cost.any()):
            yield "target", "is missing, and a shortage cost needs it"
