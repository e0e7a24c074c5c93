"""A demand for water that is taken from the river."""

import attrs
import numpy as np

from basinkit.facilities._shared.return_flow import Diverter
from basinkit.facilities._shared.water_use import WaterUse
from basinkit.plugin import Series, Site, Step, Values, hookimpl


@attrs.frozen
class Demand(WaterUse, Diverter):
    """A withdrawal from its node, such as a town's supply.

    min <= flow <= max, which is the target unless given
    cost = shortage cost x shortage + quadratic shortage cost x shortage^2 / target

    Example:
        An invented town wants 4 MCM in each step, and loses 10 for each MCM that it lacks.

        >>> import basinkit
        >>> town = {"type": "demand", "at": "river", "target": 4, "shortage_cost": 10}
        >>> case = basinkit.load({
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 2},
        ...     "nodes": {"river": {"inflow": [6, 1]}},
        ...     "facilities": {"town": town},
        ... })
        >>> plan = basinkit.solve(case)
        >>> plan.series["town.shortage [MCM/step]"].round(6).tolist()
        [0.0, 3.0]
        >>> round(plan.net_benefit, 6)
        -30.0
    """

    type_name = "demand"
    default_purpose = "water supply"

    @hookimpl
    def add_variables(self, site: Site) -> None:
        site.variable("flow", "volume/step")

    @hookimpl
    def add_flows(self, site: Site) -> None:
        self.divert(site, site["flow"])

    def most(self) -> Series:
        """`max`, or the target in steps for which no `max` is given."""
        if self.target is None:
            return self.max
        return np.where(np.isinf(self.max), self.target, self.max)

    @hookimpl
    def operate(self, site: Site) -> None:
        site.set("flow", np.fmin(self._worth_taking(), site.outflow))
        self.note_shortage(site)

    @hookimpl
    def request(self, site: Step) -> None:
        site.ask(np.fmin(site.aim("release", self._firm_flow(site)), self.most()))

    @hookimpl
    def add_goals(self, site: Step) -> None:
        site.want(site["flow"], at_least=self.min, limit=True)
        self.state_worth(site, site["flow"])

    @hookimpl
    def simulate(self, site: Step) -> None:
        # It does not ask for what a plan left it short of, but takes that if it is to spare.
        desired = np.fmax(self._desired_flow(site), self.needed())
        target = np.fmin(site.aim("release", desired), self.most())
        site.set("flow", np.fmin(target, site.outflow))
        self.note_shortage(site)

    @hookimpl
    def settle(self, site: Step) -> None:
        target = self._firm_flow(site) if self.target is None else self.target
        site.measure("flow", "volume/step", site["flow"], target)

    def _worth_taking(self) -> Series:
        """All that it may take where water earns something, and otherwise what it needs."""
        return np.where(self.value > 0, self.most(), self.needed())

    def _desired_flow(self, site: Step) -> Values:
        """The plan's flow, or with no plan all that is worth taking, which may be infinite."""
        planned = site.planned("flow")
        if planned is None:
            return self._worth_taking()
        shortage = None if self.target is None else site.planned("shortage")
        if shortage is not None:
            planned = np.fmax(planned, self.target - shortage)  # the target may have grown since
        return np.clip(planned, self.min, self.most())

    def _firm_flow(self, site: Step) -> Values:
        """What it asks for. An infinite flow would empty every reservoir, so that is its need."""
        desired = self._desired_flow(site)
        return np.where(np.isinf(desired), self.needed(), desired)
