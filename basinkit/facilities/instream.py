"""An instream flow: water that is wanted in the river itself."""

import math

import attrs
import numpy as np

from basinkit.facilities._shared.ramp_limits import limit_flow_changes, volume_range
from basinkit.facilities._shared.water_use import WaterUse
from basinkit.plugin import Series, Site, Step, hookimpl, series


@attrs.frozen
class Instream(WaterUse):
    """Limits on, a value for, or a target for its node's outflow. It takes no water.

    min <= outflow <= max

    Example:
        Of an invented river's 5 MCM, 2 must stay for the fish, which leaves a town 3.

        >>> import basinkit
        >>> fish = {"type": "instream", "at": "river", "min": 2}
        >>> town = {"type": "demand", "at": "river", "value": 10}
        >>> case = basinkit.load({
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 1},
        ...     "nodes": {"river": {"inflow": 5}},
        ...     "facilities": {"fish": fish, "town": town},
        ... })
        >>> plan = basinkit.solve(case)
        >>> plan.series["town.flow [MCM/step]"].round(6).tolist()
        [3.0]
    """

    type_name = "instream"
    default_purpose = "instream flow"

    max_rise: Series = series("flow/step", "Fastest rise of the flow", default=math.inf)
    max_fall: Series = series("flow/step", "Fastest fall of the flow", default=math.inf)

    @property
    def _limits_changes(self) -> bool:
        return bool(np.isfinite([self.max_rise, self.max_fall]).any())

    @hookimpl
    def add_variables(self, site: Site) -> None:
        site.define("flow", "volume/step", site.outflow)

    @hookimpl(specname="add_constraints")
    def limit_changes(self, site: Site) -> None:
        if self._limits_changes:
            rise = ("max_rise", self.max_rise)
            fall = ("max_fall", self.max_fall)
            limit_flow_changes(site, site.outflow, rise, fall)

    @hookimpl
    def operate(self, site: Site) -> None:
        self.note_shortage(site)

    @hookimpl
    def request(self, site: Step) -> None:
        site.reserve(self.min)
        if self.target is not None:
            planned = site.planned("outflow")  # it accepts the shortage that a plan chose
            site.ask(self.needed() if planned is None else np.fmin(self.needed(), planned))

    @hookimpl
    def add_goals(self, site: Step) -> None:
        flow = site.outflow
        site.want(flow, at_most=self.max, limit=True)
        if self._limits_changes:
            least, most = volume_range(
                site, site.recall("_flow rate"), self.max_rise, self.max_fall
            )
            site.want(flow, at_least=least, at_most=most, limit=True)
            site.remember("_flow rate", site.time.flow(flow))
        self.state_worth(site, flow)

    @hookimpl
    def settle(self, site: Step) -> None:
        site.measure("flow", "volume/step", site["flow"], self.needed())
