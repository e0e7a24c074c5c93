"""The case as it takes shape: its tables, the names that are taken, and its signals."""

import itertools
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from basinkit._util.arrays import Floats
from basinkit.importers.case_files import CaseText, Column
from basinkit.importers.pywr.keys import RefusedError
from basinkit.importers.pywr.values import (
    Signal,
    Term,
    Value,
    is_always,
    linear,
    name_after,
    power,
    size_of,
    times,
)

FLOW = "ML/day"
VOLUME = "ML"
COST = "USD/ML"
NUMBER = "1"
_UNITS = {"max": FLOW, "min": FLOW, "cost": COST, "share": NUMBER}
_ENDLESS = 1e12  # in place of infinity, which a signal cannot be


@attrs.define
class Table:
    name: str
    keys: dict[str, Any]
    comment: str = ""


@attrs.define
class Draft:
    """`watched` are the Pywr nodes whose flow something reads, so that each needs a facility."""

    nodes: list[Table] = attrs.Factory(list)
    facilities: list[Table] = attrs.Factory(list)
    accounts: list[Table] = attrs.Factory(list)  # facilities that could stand at any node
    controls: dict[str, dict[str, Any]] = attrs.Factory(dict)  # by facility
    reported: dict[str, Signal] = attrs.Factory(dict)  # by the name of the store that each tracks
    watched: set[str] = attrs.Factory(set)
    taken: set[str] = attrs.Factory(set)
    # For a capacity that never binds: the flows that limits name, and the most that a ratio, a
    # weight or a loss can multiply a flow by.
    named_flow: float = 0.0
    leverage: float = 1.0

    def allow_for(self, flow: float, factors: Iterable[float]) -> None:
        sizes = [1.0, *(abs(factor) for factor in factors if factor)]
        self.named_flow += flow
        self.leverage = max(self.leverage, max(sizes) / min(sizes))

    def new_name(self, wish: str) -> str:
        names = itertools.chain([wish], (f"{wish} {number}" for number in itertools.count(2)))
        name = next(name for name in names if name not in self.taken)
        self.taken.add(name)
        return name

    def gauge(self, name: str, flows: list[tuple[str, float]], comment: str) -> None:
        self.watched.update(flow for flow, _ in flows)
        parts = [{"of": flow} | ({} if by == 1 else {"factor": by}) for flow, by in flows]
        self.accounts.append(Table(name, {"type": "gauge", "flows": parts}, comment))

    def control(self, facility: str, key: str, value: Value) -> None:
        """Give a facility's rule one of its keys, and the signal that goes with it."""
        self.watched.add(facility)
        keys = self.controls.setdefault(facility, {"type": "control", "facility": facility})
        role = key.removesuffix("_storage")
        unit = _UNITS.get(key, VOLUME)
        if isinstance(value, Term):
            value = linear(value)
            name_after(value, f"{facility} {role}")
            keys |= {key: _finite(value.scale, unit), f"{role}_signal": value.signal}
        else:
            keys[key] = _finite(value, unit)

    def _share(self, facility: str, other: str, share: Value) -> None:
        """Have one flow be a share of another."""
        self.watched.add(other)
        if "share" in self.controls.get(facility, {}):  # a facility can have only one rule
            again = self.new_name(f"{facility} again")
            self.gauge(again, [(facility, 1.0)], f"The flow of {facility}, for a second share")
            facility = again
        self.control(facility, "share", share)
        self.controls[facility]["share_of"] = other

    def limit(self, gauge: str, flows: list[tuple[str, float]], limits: dict[str, Value]) -> None:
        """Give a gauge's sum a "min" or a "max". One that follows the run needs a rule."""
        self.allow_for(sum(map(size_of, limits.values())), (factor for _, factor in flows))
        fixed = {}
        for side, value in limits.items():
            if isinstance(value, Term):
                self.control(gauge, side, value)
            else:
                fixed[side] = _finite(value, FLOW)
        if fixed:
            names, factors = map(list, zip(*flows, strict=True))
            keys: dict[str, Any] = {"type": "flow_limit", "flows": names}
            if set(factors) != {1}:
                keys["factors"] = factors
            self.accounts.append(Table(self.new_name(f"{gauge} limit"), keys | fixed))

    def in_ratio(self, name: str, flows: list[tuple[str, Value]]) -> None:
        """Keep flows in the ratio of their factors."""
        for place, (_, factor) in enumerate(flows):
            numbers = factor.scale if isinstance(factor, Term) else factor
            if np.any(numbers < 0 if place else numbers <= 0):
                raise RefusedError("its factors must be above zero")
        self.allow_for(0, (size_of(factor) for _, factor in flows))
        fixed = [Column(factor, NUMBER) for _, factor in flows if not isinstance(factor, Term)]
        if len(fixed) == len(flows) > 1:
            names = [flow for flow, _ in flows]
            self.watched.update(names)
            keys = {"type": "split", "flows": names, "shares": fixed}
            self.accounts.append(Table(self.new_name(name), keys))
            return
        for flow, factor in flows[1:]:
            first, first_factor = flows[0]
            self._share(flow, first, times(factor, power(first_factor, -1)))

    def write(self, text: CaseText) -> None:
        names = self._signal_names()

        def spelt(value: Any) -> Any:
            if isinstance(value, list):
                return [spelt(each) for each in value]
            if isinstance(value, Term):
                scale = {} if is_always(value.scale, 1) else spelt(value.scale)
                power = {} if value.power == 1 else {"power": value.power}
                return {"signal": names[value.signal]} | power | scale
            if isinstance(value, np.ndarray):
                return {"value": _finite(value, NUMBER)}
            return names[value] if isinstance(value, Signal) else value

        def write(section: str, table: Table, **first: str) -> None:
            keys = {key: spelt(value) for key, value in table.keys.items()}
            if "type" in keys:
                keys = {"type": keys["type"]} | first | keys
            text.table((section, table.name), keys, table.comment)

        for table in self.nodes:
            write("nodes", table)
        for table in self.facilities:
            write("facilities", table)
        signals = [
            Table(name, {"type": "signal"} | signal.keys, signal.comment)
            for signal, name in names.items()
        ]
        for table in self.accounts + signals:
            write("facilities", table, at=self.nodes[0].name)
        for facility, keys in self.controls.items():
            write("rules", Table(f"{facility} control", keys))

    def _signal_names(self) -> dict[Signal, str]:
        """The signals that are used, each before those that it is made of."""
        reported = {signal: name for name, signal in self.reported.items()}
        used = [each for keys in self.controls.values() for each in keys.values()]
        waiting = [each for each in (*used, *reported) if isinstance(each, Signal)][::-1]
        names: dict[Signal, str] = {}
        while waiting:
            signal = waiting.pop()
            if signal not in names:
                names[signal] = reported.get(signal) or self.new_name(signal.name or "signal")
                waiting += [term.signal for term in reversed(signal.terms())]
        return names


def _finite(values: Floats, unit: str) -> Column:
    return Column(np.where(np.isinf(values), np.sign(values) * _ENDLESS, values), unit)
