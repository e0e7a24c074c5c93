"""A number that follows the state of the basin, for the rule `control` to act on."""

import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any, cast

import attrs
import numpy as np

from basinkit.facilities.licence import Licence
from basinkit.facilities.signal_terms import Term, look_up
from basinkit.plugin import (
    Facility,
    Series,
    Step,
    Store,
    Timeline,
    Values,
    choice,
    flag,
    hookimpl,
    quantity,
    reference,
    series,
    tables,
    whole,
)

_COMBINE: dict[str, Any] = {"product": np.multiply, "sum": np.add, "min": np.fmin, "max": np.fmax}


@attrs.frozen
class Signal(Facility):
    """A number in each step of a simulation, from storage, from flow, or from other signals.

    The source is read, then delayed and averaged, and then looked up among the thresholds.
    It moves no water, and the optimiser ignores it.
    """

    type_name = "signal"
    _gives_way_to_plugins = True

    storage: tuple[str, ...] = reference(
        Store, "Source: what these hold at the step's start", default=[], many=True
    )
    per_storage: Series | None = series(
        "volume", "The storage that counts as 1; left out, the most they may hold", default=None
    )
    licence: str | None = reference(
        Licence, "Source: the share of it that is left at the step's start", default=None
    )
    flow: str | None = reference(object, "Source: its flow in the step before", default=None)
    per_flow: Series | None = series("volume/step", "The flow that counts as 1", default=None)
    this_step: bool = flag("Read this step's flow, or what is left at its end", default=False)
    inputs: tuple[Term, ...] = tables(Term, "Source: numbers and other signals", default=[])
    combine: str = choice(tuple(_COMBINE), "How the inputs make one number", default="product")
    delay: int | None = whole("Use the source of so many steps ago", default=None)
    window: int = whole("Use its mean over so many steps, or as many as have passed", default=1)
    initial: float = quantity(
        "1", "Stands for the source until the delay has passed", default=0, at_least=-math.inf
    )
    thresholds: tuple[Term, ...] = tables(Term, "From the highest down", default=[])
    values: tuple[Term, ...] = tables(
        Term, "One for reaching each threshold, and one for reaching none", default=[]
    )
    interpolate: bool = flag(
        "Go straight from value to value, with one for each threshold", default=False
    )
    ratchet: bool = flag("Never fall below an earlier result", default=False)
    as_storage: float | None = quantity(
        "volume", "Also report it as a storage, of this much for each 1", default=None
    )

    @property
    def _steps_back(self) -> int:
        return self.delay or int(self.flow is not None and not self.this_step)

    def reading(self, site: Step) -> Values:
        """Its number in this step."""
        earlier = site.recall("value")
        value = self._past(site) if self._steps_back else self._source(site)
        if self.thresholds:
            thresholds = [term(site) for term in self.thresholds]
            values = [term(site) for term in self.values]
            value = look_up(value, thresholds, values, self.interpolate)
        if self.ratchet:
            value = np.where(np.arange(len(site.time)) > 0, np.fmax(value, earlier), value)
        return value

    @hookimpl
    def simulate(self, site: Step) -> None:
        value = site.define("value", "1", self.reading(site))
        site.remember("value", value)
        if self._steps_back and self.window == 1:
            site.remember("source", self._source(site))
        elif self._steps_back:
            site.remember("total", site.recall("total") + self._source(site))
        if self.as_storage is not None:
            site.define("storage", "volume", self.as_storage * value)

    def _source(self, site: Step) -> Values:
        if self.flow is not None:
            return site.of(self.flow)["flow"] / self.per_flow
        if self.inputs:
            return functools.reduce(_COMBINE[self.combine], (term(site) for term in self.inputs))
        if self.licence is not None:
            other = site.of(self.licence)
            licence = cast(Licence, other.facility)
            if self.this_step:
                return other["remaining"] / (licence.volume or math.inf)
            return licence.available_share(other)
        held = full = 0.0
        for each in map(site.of, self.storage):
            store = cast(Store, each.facility)
            held = held + (each["storage"] if self.this_step else store.held(each))
            full = full + store.live_range(each)[1]
        if self.per_storage is not None:
            return held / self.per_storage
        return held / np.where(full > 0, full, np.inf)

    def _past(self, site: Step) -> Values:
        back = self._steps_back
        steps = np.arange(len(site.time))

        def recalled(name: str, further_back: int) -> Values:
            return site.recall(name)[np.maximum(steps - further_back, 0)]

        if self.window == 1:
            past = site.recall("source") if back == 1 else recalled("source", back - 1)
        else:
            total = recalled("total", back - 1) - recalled("total", back - 1 + self.window)
            past = total / np.clip(steps - back + 1, 1, self.window)
        return np.where(steps < back, self.initial, past)

    # Checks of the input.

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        if sum(map(bool, (self.storage, self.licence, self.flow, self.inputs))) != 1:
            yield "inputs", "give exactly one of storage, licence, flow and inputs"
        if (self.flow is None) != (self.per_flow is None):
            yield "per_flow", "goes with flow, which needs it"
        if self.per_storage is not None and not self.storage:
            yield "per_storage", "goes with storage"
        for field in ("per_flow", "per_storage"):
            unit = getattr(self, field)
            if unit is not None and not unit.all():
                yield field, f"is zero in {time.name_steps(unit == 0)}"
        if self.this_step and (self.inputs or self.delay):
            yield "this_step", "cannot go with inputs, or with a delay"
        if self.window > 1 and not self._steps_back:
            yield "window", "needs a delay, for it averages earlier steps"
        expected = len(self.thresholds) + (bool(self.thresholds) and not self.interpolate)
        if len(self.values) != expected:
            yield "values", f"has {len(self.values)} entries; the thresholds need {expected}"
        if self._needs_itself(others):
            yield "inputs", "lead back to this signal in the same step; give one of them a delay"

    def _needs_itself(self, others: Mapping[str, Facility]) -> bool:
        seen: set[str] = set()
        waiting = [self]
        while waiting:
            signal = waiting.pop()
            inputs = () if signal.delay else signal.inputs
            for term in (*inputs, *signal.thresholds, *signal.values):
                other = others.get(term.signal or "")
                if isinstance(other, Signal) and other.name not in seen:
                    seen.add(other.name)
                    waiting.append(other)
        return self.name in seen
