"""The site that a facility's model hooks are given while a stage is traced."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from basinkit.fields.timeline import Timeline
from basinkit.model.hook_order import HookOrder
from basinkit.plugin import Values
from basinkit.simulation.jit.tracing import Traced
from basinkit.simulation.jit.walking import depends_on, evaluate, substituted
from basinkit.simulation.policy.stage_graph import StageGraph
from basinkit.simulation.sites import SimulatedSite
from basinkit.simulation.step_site import StepSite


@attrs.frozen(eq=False)
class Decision:
    """A variable of the stage."""

    owner: str
    name: str
    dimension: str
    value: Traced
    lower: Values = 0.0
    upper: Values = math.inf
    capacity: Values | None = None  # of a stock


@attrs.frozen(eq=False)
class Limit:
    """`side` x (`values` - `bound`) <= 0, or else each of `unless` is at most zero.

    The bound is known before the run, and is infinite in a step in which there is none.
    """

    owner: str
    values: Traced
    side: float
    bound: Values
    unless: tuple[Traced, ...] = ()


class StageSite(SimulatedSite):
    """Implements `Site` on traced values, and as much of `Step` as `add_goals` needs for money.

    Attributes:
        asked: What it asks for in a simulation, if that is known before the run.
        overridden: The quantity, if any, that its simulation sets in place of the model's formula
            for what it withdraws. Such a facility, as a farm that may go short, enters the stage
            as it is simulated: it takes up to what it asks for, and `add_goals` gives its money.
        left_out: What it states that spans more steps than one.
    """

    def __init__(
        self,
        simulated: StepSite,
        graph: StageGraph,
        time: Timeline,
        outflows: Mapping[str, Values],
        sites: Mapping[str, "StageSite"],
        order: HookOrder,
    ) -> None:
        super().__init__(simulated.facility, simulated.setting, outflows, sites, order)
        self._simulated = simulated
        self._graph = graph
        self._time = time
        self._before: dict[str, Traced] = {}
        self.decisions: list[Decision] = []
        self.limits: list[Limit] = []
        self.left_out: list[str] = []
        self.asked = _known(simulated.asked)
        self.overridden = self._find_overridden()
        if self.overridden:
            volume = self._decide(self.overridden, "volume/step", 0.0, self.asked)
            self.chosen[self.overridden] = volume

    def _find_overridden(self) -> str | None:
        simulated = self._simulated
        if simulated.stocks or not simulated.abstractions or self.asked is None:
            return None
        derived = (name for name in simulated.chosen if name not in simulated.variables)
        return next(
            (name for name in derived if simulated.chosen[name] is simulated.withdrawn), None
        )

    @property
    def appetite(self) -> Values:
        """The most that it takes in a simulation, if it is a user and that is known beforehand."""
        simulated = self._simulated
        offer = simulated.offer
        if offer is None or simulated.stocks or not depends_on(simulated.withdrawn, offer):
            return None
        return _known(substituted(simulated.withdrawn, offer, math.inf))

    def run(self, *hooks: str | None) -> None:
        owner, self._graph.owner = self._graph.owner, self.name
        try:
            super().run(*hooks)
        finally:
            self._graph.owner = owner

    @property
    def time(self) -> Timeline:
        return self._time

    def variable(
        self,
        name: str,
        dimension: str,
        *,
        lower: Values = 0.0,
        upper: Values = math.inf,
        per: str = "step",
        integer: bool = False,
    ) -> Values:
        """An integer variable is relaxed."""
        simulated = self._simulated.chosen.get(name)
        if self.overridden or (per != "step" and _known(simulated) is not None):
            known = _known(simulated)
            value = self._graph.beyond if known is None else known
        elif per != "step" and simulated is None:
            value = self._graph.beyond
        else:
            value = self._decide(name, dimension, lower, upper)
        return self.define(name, dimension, value)

    def stock(
        self,
        name: str,
        dimension: str,
        *,
        capacity: Values,
        initial: float | str = "cyclic",
        natural: bool = False,
    ) -> Values:
        self.stocks[name] = self._simulated.stocks[name]
        known = _known(capacity)
        most = math.inf if known is None else known
        after = self._decide(name, dimension, 0.0, most, capacity=most)
        if known is None:
            self.require("capacity", dimension, after, at_most=capacity)
        self._before[name] = self._graph.add_state(name, after, stock=name).before
        return self.define(name, dimension, after)

    def _decide(
        self, name: str, dimension: str, lower: Values, upper: Values, capacity: Values = None
    ) -> Traced:
        value = self._graph.unknown()
        self.decisions.append(Decision(self.name, name, dimension, value, lower, upper, capacity))
        return value

    def before(self, name: str) -> Values:
        return self._read(self._before, name, "stock")

    def require(
        self,
        name: str,
        dimension: str,
        values: Values,
        *,
        at_least: Values = None,
        at_most: Values = None,
        equal_to: Values = None,
        where: Values = True,
        unless: Sequence[Values] = (),
        note: str = "",
    ) -> None:
        graph = self._graph
        if not np.any(where):
            return
        if self.overridden:  # of its requirements, only those that a user set still matter
            if not (name.startswith("_") or graph.is_within(values)):
                self.left_out.append(name)
            return
        bounds = ((at_least, -1.0), (at_most, 1.0), (equal_to, -1.0), (equal_to, 1.0))
        for bound, side in ((bound, side) for bound, side in bounds if bound is not None):
            if not graph.is_within(values, bound, where, *unless):
                self.left_out.append(name)
                return
            known = _known(bound)
            limited = graph.lift(values - bound if known is None else values)
            in_force = np.where(where, 0.0 if known is None else known, side * math.inf)
            if np.isfinite(in_force).any():
                conditions = tuple(map(graph.lift, unless))
                self.limits.append(Limit(self.name, limited, side, in_force, conditions))

    require_unless = require

    def earn(self, kind: str, money: Values) -> None:
        if self._graph.is_within(money):
            super().earn(kind, self._graph.lift(money))
        else:
            self.left_out.append(kind)

    def planned(self, name: str) -> None:
        return None

    def aim(self, name: str, default: Values = None) -> Values:
        return default

    def want(self, volume: Values, **_: Any) -> None:
        """The allocation sees to these."""


def _known(values: Values) -> Values:
    """Its numbers if they are known before the run, and otherwise None."""
    return evaluate(values, {}, otherwise=None) if isinstance(values, Traced) else values
