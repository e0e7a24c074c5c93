"""Step weights and typical sizes, which are worked out once for all the runs of a case."""

import functools
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from basinkit.case.case import Case
from basinkit.fields.timeline import Timeline
from basinkit.model.scaling import Magnitudes


def _cached(name: str) -> Any:
    """A property of `Timeline` as a cached one, whose array is read-only because it is shared."""

    def work_out(time: Timeline) -> Any:
        values = getattr(Timeline, name).fget(time)
        values.flags.writeable = False
        return values

    return functools.cached_property(work_out)


class CachedTimeline(Timeline):
    """A timeline that keeps its derived arrays, since hooks ask for them in every run."""

    inserted = _cached("inserted")
    year = _cached("year")
    starts_year = _cached("starts_year")
    step_of_year = _cached("step_of_year")
    last = _cached("last")
    previous = _cached("previous")


class Scales:
    """The steps with their weights, and each dimension's typical size and unit."""

    def __init__(self, case: Case, mean_inflows: Mapping[str, float] | None = None) -> None:
        """`mean_inflows`, by node, give the typical sizes in place of the case's own inflows."""
        if mean_inflows is not None:
            nodes = {
                name: attrs.evolve(node, inflow=np.array([mean_inflows.get(name, 0.0)]))
                for name, node in case.nodes.items()
            }
            case = attrs.evolve(case, nodes=nodes)
        self.magnitudes = Magnitudes(case)
        given = case.time
        time = self.time = CachedTimeline(given.axis, given.hours, given.host, given.event)
        self.repeats = time.repeats
        self.hours = time.hours * self.repeats  # the real hours that each step stands for
        self.money_weights = case.economics.year_weights(time)[time.year]
        self.is_first_step = np.arange(len(time)) == 0
        self.typical = functools.cache(self.magnitudes.__getitem__)
        self.unit = functools.cache(
            lambda dimension: float(case.units.factor(None, dimension, time.mean_periods))
        )
