"""Flood damage from flows that the time steps are short enough to show."""

import math
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from basinkit.plugin import (
    Curve,
    Facility,
    Series,
    Site,
    Step,
    Timeline,
    Values,
    curve,
    flag,
    hookimpl,
    positive_part,
    series,
)

_PIECES = 40  # straight ones, in place of the damage curve when a simulation allocates by money
_GREAT_FLOOD = 1e4  # m3/s


@attrs.frozen
class FloodRegion(Facility):
    """Land that its node's outflow can flood, step by step.

    excess = max(0, outflow - safe flow)
    damage = damage rate x excess + damage curve(excess, as a flow)

    Example:
        An invented plain is safe up to 5 MCM in a step, and each MCM above that costs 10.

        >>> import basinkit
        >>> plain = {"type": "flood_region", "at": "river", "safe_flow": 5, "damage_rate": 10}
        >>> case = basinkit.load({
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "nodes": {"river": {"inflow": [2, 8]}},
        ...     "facilities": {"plain": plain},
        ... })
        >>> plan = basinkit.solve(case)
        >>> plan.series["plain.damage [USD]"].round(6).tolist()
        [0.0, 30.0]
    """

    type_name = "flood_region"
    default_purpose = "flood control"

    damage_rate: Series = series("money/volume", "Damage by water above the safe flow", default=0)
    damage_curve: Curve | None = curve(
        "flow", "money", "Damage in a step, with the flow above the safe one", default=None
    )
    safe_flow: Series = series("volume/step", "Flow that does no damage", default=0)
    max_flow: Series = series("volume/step", "Flow that must never be passed", default=math.inf)
    in_objective: bool = flag("False: damage is reported, and steers nothing", default=True)

    def _damage(self, site: Site, excess: Values) -> Values:
        """The damage in each step, from the MCM above the safe flow."""
        damage = self.damage_rate * excess
        if self.damage_curve is not None:
            damage = damage + site.follow("damage_curve", site.time.flow(excess))
        return damage

    @property
    def _damaging(self) -> Values:
        """True for the steps in which an excess does damage."""
        return (self.damage_rate > 0) | (self.damage_curve is not None)

    @property
    def _has_threshold(self) -> bool:
        """Whether the damage that is paid for begins at a flow above zero."""
        return self.in_objective and bool((self.safe_flow * self._damaging).any())

    @hookimpl
    def add_variables(self, site: Site) -> None:
        if self._has_threshold:
            # Paying for a variable above the excess avoids the kink at the safe flow.
            site.variable("_excess", "volume/step", upper=np.where(self._damaging, math.inf, 0))

    @hookimpl
    def add_flows(self, site: Site) -> None:
        excess = positive_part(site.outflow - self.safe_flow)
        site.define("damage", "money/step", self._damage(site, excess))

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        site.require("max_flow", "volume/step", site.outflow, at_most=self.max_flow)
        if self._has_threshold:
            unpaid = site.outflow - site["_excess"]
            site.require(
                "_excess", "volume/step", unpaid, at_most=self.safe_flow, where=self._damaging
            )

    @hookimpl
    def add_objective_terms(self, site: Site) -> None:
        if self.in_objective:
            excess = site["_excess"] if self._has_threshold else site.outflow
            site.pay("flood damage", self._damage(site, excess))

    @hookimpl
    def operate(self, site: Site) -> None:
        if self._has_threshold:
            site.set("_excess", positive_part(site.outflow - self.safe_flow) * self._damaging)

    @hookimpl
    def add_goals(self, site: Step) -> None:
        site.want(site.outflow, at_most=self.max_flow, limit=True)
        if not self.in_objective:
            return
        excess = site.outflow - self.safe_flow
        if self.damage_rate.any():
            site.pay("flood damage", self.damage_rate * positive_part(excess))
        for begins_at, steeper_by in self._straight_pieces(site.time):
            site.pay("flood damage", steeper_by * positive_part(site.time.flow(excess) - begins_at))

    def _straight_pieces(self, time: Timeline) -> Iterator[tuple[float, float]]:
        """Where each piece of the damage curve's convex hull begins, and its rise in slope."""
        if self.damage_curve is None:
            return
        from scipy.optimize import isotonic_regression  # slow to import

        last = self.damage_curve.surveyed[1]
        if math.isfinite(last):
            flows = np.linspace(0, last, _PIECES + 1)
        else:  # a formula has no last point, so its pieces span floods of every size
            last = 10 * time.flow(self.safe_flow).max() or _GREAT_FLOOD
            flows = np.append(0, np.geomspace(1e-4 * last, last, _PIECES))
        widths = np.diff(flows)
        slopes = isotonic_regression(np.diff(self.damage_curve(flows)) / widths, weights=widths).x
        rises = np.diff(slopes, prepend=0)
        steepens = rises > 1e-9 * slopes
        yield from zip(flows[:-1][steepens].tolist(), rises[steepens].tolist(), strict=True)

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        damage = self.damage_curve
        if damage is None:
            return
        top = min(damage.surveyed[1], 1e6)  # m3/s; a formula has no last point
        starts_off_zero = abs(damage(0.0)) > 1e-9 * abs(damage(min(top, 1.0)))
        if starts_off_zero or not damage.rises(0, top):
            yield "damage_curve", "must start from no damage at no excess, and never fall"
