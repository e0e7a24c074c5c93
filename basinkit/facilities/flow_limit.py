"""Limits on a sum of flows, which may follow storage or the recent flow at a gauge."""

import math
from collections.abc import Iterator, Mapping
from typing import cast

import attrs
import numpy as np

from basinkit.facilities._condition import (
    Condition,
    count_faults,
    flow_faults,
    flow_of,
    total_flow,
)
from basinkit.facilities._shared import windows
from basinkit.plugin import (
    Curve,
    Facility,
    Series,
    Site,
    Step,
    Store,
    Timeline,
    Values,
    curve,
    hookimpl,
    positive_part,
    quantity,
    reference,
    series,
    series_list,
)

_LARGEST = 1e6  # MCM or m3/s, up to which a formula is searched for negative values


@attrs.frozen
class FlowLimit(Condition):
    """Limits on the sum of some facilities' flows. It may stand at any node.

    min <= the sum of factor x flow <= max
    the same for curves against the storage at the step's start, or the mean flow before the step
    """

    type_name = "flow_limit"

    flows: tuple[str, ...] = reference(object, "Whose flows are summed", many=True)
    factors: tuple[Series, ...] = series_list(
        "1", "A weight for each flow", default=[], at_least=-math.inf
    )
    min: Series | None = series("volume/step", "Least sum", default=None, at_least=-math.inf)
    max: Series = series("volume/step", "Most sum", default=math.inf, at_least=-math.inf)
    reservoirs: tuple[str, ...] = reference(
        Store, "Whose storage, together, it follows", default=[], many=True
    )
    min_by_storage: Curve | None = curve("volume", "flow", "Least sum", default=None)
    max_by_storage: Curve | None = curve("volume", "flow", "Most sum", default=None)
    gauge: str | None = reference(object, "Whose mean flow it follows", default=None)
    window: float | None = quantity(
        "time", "The time that the mean is over; by default one step", default=None, positive=True
    )
    initial_flow: float | None = quantity("flow", "That mean, for the first step", default=None)
    min_by_flow: Curve | None = curve("flow", "flow", "Least sum", default=None)
    max_by_flow: Curve | None = curve("flow", "flow", "Most sum", default=None)

    def _curves(self, site: Site, total_before: Values) -> Iterator[tuple[str, Values]]:
        """Each curve's field, and its limit in MCM. The running total is the gauge's."""
        arguments = {}
        if self.reservoirs:
            stores = (cast(Step, site.of(name)) for name in self.reservoirs)
            arguments["storage"] = sum(cast(Store, each.facility).held(each) for each in stores)
        if self.gauge is not None:
            arguments["flow"] = self._recent_flow(site.time, total_before)
        for what, x in arguments.items():
            for field in (f"min_by_{what}", f"max_by_{what}"):
                if getattr(self, field) is not None:
                    yield field, site.time.volume(self._limit(site, field, x))

    def _limit(self, site: Site, field: str, x: Values) -> Values:
        """A curve goes on straight below its first point, but a limit stops at zero."""
        shape = getattr(self, field)
        goes_negative = shape.lowest(0, np.fmin(shape.surveyed[1], _LARGEST)) < -1e-9
        is_implied = field.startswith("min") and all((each >= 0).all() for each in self.factors)
        flow = site.follow(field, x)
        return positive_part(flow) if goes_negative and not is_implied else flow

    def _recent_flow(self, time: Timeline, total_before: Values) -> Values:
        """The gauge's mean flow over the window that ends as each step begins, in m3/s."""
        steps = np.arange(len(time))
        first = steps
        if self.window is not None:
            first = windows.window_starts(windows.regular_hours(time), self.window)
        first = np.append(0, first[:-1])
        elapsed = np.append(0.0, np.cumsum(time.volume(1.0)))  # the MCM that 1 m3/s would bring
        length = np.where(steps > 0, elapsed[steps] - elapsed[first], np.inf)
        volume = total_before - total_before[..., first]
        return volume * (1 / length) + cast(float, self.initial_flow) * (steps == 0)

    # The model.

    @hookimpl
    def add_variables(self, site: Site) -> None:
        if self.gauge is not None:
            windows.add_total(site)

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        flow = total_flow(site, self.flows, self.factors)
        site.require("max", "volume/step", flow, at_most=self.max)
        if self.min is not None:
            site.require("min", "volume/step", flow, at_least=self.min)
        before = None
        if self.gauge is not None:
            windows.require_total(site, flow_of(site.of(self.gauge)))
            before = windows.total_before(site)
        for field, limit in self._curves(site, before):
            if field.startswith("min"):
                site.require(field, "volume/step", flow, at_least=limit)
            else:
                site.require(field, "volume/step", flow, at_most=limit)

    # Starting values and simulation.

    @hookimpl
    def operate(self, site: Site) -> None:
        if self.gauge is not None:
            windows.guess_total(site, flow_of(site.of(self.gauge)))

    @hookimpl
    def simulate(self, site: Step) -> None:
        if self.gauge is not None:
            windows.keep_total(site, site.recall("_total"), flow_of(site.of(self.gauge)))

    @hookimpl
    def add_goals(self, site: Step) -> None:
        flow = total_flow(site, self.flows, self.factors)
        site.require("capacity", "volume/step", flow, at_most=self.max)
        if self.min is not None:
            site.want(flow, at_least=self.min, limit=True)
        before = None if self.gauge is None else site.recall("_total")
        for field, limit in self._curves(site, before):
            if field.startswith("min"):
                site.want(flow, at_least=limit, limit=True)
            else:
                site.require("rule", "volume/step", flow, at_most=limit)

    # Checks of the input.

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        yield from flow_faults("flows", self.flows, others)
        if self.factors:
            yield from count_faults("factors", self.factors, self.flows)
        if self.min is not None and (self.min > self.max).any():
            yield "min", f"is above max in {time.name_steps(self.min > self.max)}"
        is_limited = self.min is not None or bool(np.isfinite(self.max).any())
        for field, what in (("reservoirs", "storage"), ("gauge", "flow")):
            curves = [f"{side}_by_{what}" for side in ("min", "max")]
            given = [name for name in curves if getattr(self, name) is not None]
            if given and not getattr(self, field):
                yield field, f"is missing, and {given[0]} needs it"
            if getattr(self, field) and not given:
                yield field, f"goes with {' or '.join(curves)}"
            is_limited = is_limited or bool(given)
        if not is_limited:
            yield "max", "is missing; give a min, a max or a curve"
        yield from self._check_gauge(time, others)

    def _check_gauge(
        self, time: Timeline, others: Mapping[str, Facility]
    ) -> Iterator[tuple[str, str]]:
        if self.gauge is None:
            for field in ("window", "initial_flow"):
                if getattr(self, field) is not None:
                    yield field, "goes with a gauge"
            return
        yield from flow_faults("gauge", [self.gauge], others)
        if self.initial_flow is None:
            yield "initial_flow", "is missing, and the first step needs it"
        if self.window is not None:
            yield from windows.window_faults(time, self.window)
        if time.repeats.max() > 1:
            yield "gauge", "cannot be followed where a year stands for several"
