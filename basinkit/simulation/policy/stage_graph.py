"""The trace of one step of the model. What it reads of earlier steps becomes its state."""

from typing import Any

import attrs
import numpy as np

from basinkit._util.arrays import Indices
from basinkit.fields.timeline import Stretch
from basinkit.simulation.jit.tracing import Graph, Traced
from basinkit.simulation.jit.walking import postorder
from basinkit.simulation.policy.seasons import knows_water_under_way
from basinkit.simulation.scales import CachedTimeline

_LONGEST_LAG = 60  # steps; each is a state, and more would make learning too slow


@attrs.define(eq=False)
class State:
    """A number that one step hands on to the next.

    Attributes:
        before: What stands for it at the step's start.
        after: What it is at the step's end.
        stock: The name of the stock that it is, if it is one.
        is_under_way: Whether it is water on its way, in a reach or a canal.
        per_flow: For water in a reach, what it is for each m3/s of a steady flow.
    """

    name: str
    owner: str
    before: Traced
    after: Traced
    stock: str = ""
    is_under_way: bool = False
    per_flow: float = 0.0


class StageGraph(Graph):
    """A value that needs many steps at once, such as a yearly total, is `beyond` the stage.

    Attributes:
        owner: The facility or the node whose hook or reach is being traced.
    """

    def __init__(self, steps: int) -> None:
        super().__init__(steps)
        self.states: list[State] = []
        self.owner = ""
        self.beyond = self.leaf("unset", "beyond the stage", None)
        self._history: dict[int, list[State]] = {}  # by a value's number, its last few steps
        self._held: dict[tuple[int, bytes], State] = {}

    def unknown(self) -> Traced:
        """A new number that the solver sets."""
        return self.leaf("result", object(), None)

    def is_within(self, *values: Any) -> bool:
        """Whether these can all be worked out from one step and its state."""
        return all(each is not self.beyond for each in postorder(map(self.lift, values)))

    def add_state(self, name: str, after: Traced, **more: Any) -> State:
        self.states.append(State(f"{self.owner}.{name}", self.owner, self.unknown(), after, **more))
        return self.states[-1]

    def unsupported(self, what: str) -> Traced:
        return self.beyond

    def _lift_array(self, array: Any) -> Traced:
        return super()._lift_array(array) if array.shape in ((), (self.steps,)) else self.beyond

    def earlier(self, slot: object, steps: Indices, used: Any = True) -> Traced:
        value = self.recorded.pop(slot)
        if not self.is_within(value):
            return self.beyond
        lags = (np.arange(self.steps) - steps) % self.steps
        is_kept = np.diff(steps) == 0  # whether the next step reads the same step as this one
        if lags.max() > 1 and lags[0] <= 1 and (is_kept | (lags[1:] <= 1)).all():
            return self._held_since(value, np.append(is_kept & (lags[:-1] > 0), False))
        if lags.max() > _LONGEST_LAG:
            return self.beyond
        distinct = np.unique(lags[lags > 0]).tolist()
        return self.lift(sum((lags == lag) * self.lagged(value, lag) for lag in distinct))

    def lagged(self, value: Traced, lag: int) -> Traced:
        """What a value was so many steps before."""
        history = self._history.setdefault(value.number, [])
        while len(history) < lag:
            history.append(self._add_memory(history[-1].before if history else value))
        return history[lag - 1].before

    def _held_since(self, value: Traced, is_kept: Any) -> Traced:
        """What a value was in a step that many later ones read, as at the start of a period."""
        key = (value.number, is_kept.tobytes())
        if key not in self._held:
            state = self._held[key] = self._add_memory(value)
            state.after = self.apply("where", is_kept, state.before, value)
        return self._held[key].before

    def _add_memory(self, after: Traced) -> State:
        earlier = sum(state.owner == self.owner and not state.stock for state in self.states)
        return self.add_state(f"memory_{earlier + 1}", after)


class StageTimeline(CachedTimeline):
    """Water is under way in the first step as in any other, so that any step can stand for all."""

    def stretches(self) -> list[Stretch]:
        return [Stretch(np.arange(len(self)), wraps=True)]

    def delayed(self, volumes: Any, hours: float) -> Any:
        if not hours or not isinstance(volumes, Traced):
            return super().delayed(volumes, hours)
        if not knows_water_under_way(self):
            return volumes
        graph = volumes.graph
        assert isinstance(graph, StageGraph)
        steps = np.arange(len(self))
        shares: dict[int, Any] = {}  # by lag
        for sources, share in self.arrivals(hours):
            lags = (steps - sources) % len(steps)
            for lag in np.unique(lags[share > 0]).tolist():
                shares[lag] = shares.get(lag, 0.0) + share * (lags == lag)
        first = len(graph.states)
        arriving = sum(
            share * (graph.lagged(volumes, lag) if lag else volumes)
            for lag, share in sorted(shares.items())
        )
        for state in graph.states[first:]:
            state.is_under_way = True
        return arriving

    def year_total(self, values: Any, where: Any = True) -> Any:
        if isinstance(values, Traced):
            return values.graph.unsupported("a total over the year")
        return super().year_total(values, where)
