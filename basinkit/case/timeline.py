"""The steps of a case's horizon."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from basinkit.case.units import MCM_PER_CUMEC_HOUR, Periods, Series

Dates = NDArray[np.datetime64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
HOUR = np.timedelta64(3600, "s")


@attrs.frozen(eq=False)
class Axis:
    """The regular steps, before any flood is inserted."""

    periods: Periods  # hours, for each step
    year: Indices  # of the horizon, from 0
    year_shares: Series  # how much of each year the horizon covers
    edges: Dates | None = None  # the steps' bounds, on a calendar
    steps_per_year: int | None = None  # on an idealised axis

    def __len__(self) -> int:
        return len(self.year)


@attrs.frozen(eq=False)
class Timeline:
    """All steps in order, those of inserted floods among them."""

    axis: Axis
    hours: Series
    host: Indices  # the regular step that each step is, or follows
    event: NDArray[np.str_]  # the flood that each step belongs to, or ""

    @classmethod
    def inserting(cls, axis: Axis, events: Mapping[int, tuple[str, Series]]) -> "Timeline":
        """`events` gives, by the regular step that it follows, a flood's name and step lengths."""
        counts = np.ones(len(axis), dtype=np.intp)
        for step, (_, lengths) in events.items():
            counts[step] += len(lengths)
        host = np.repeat(np.arange(len(axis)), counts)
        hours = axis.periods.step[host]
        event = np.full(len(host), "", dtype=object)
        for step, (name, lengths) in events.items():
            inserted = np.flatnonzero(host == step)[1:]
            hours[inserted], event[inserted] = lengths, name
        return cls(axis, hours, host, event.astype(str))

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def inserted(self) -> Mask:
        return np.asarray(self.event != "")

    @property
    def year(self) -> Indices:
        """The year of the horizon that each step starts in, from 0."""
        return self.axis.year[self.host]

    @property
    def years(self) -> float:
        """The horizon's length. Inserted steps do not count."""
        return float(self.axis.year_shares.sum())

    @property
    def periods(self) -> Periods:
        regular = self.axis.periods
        return Periods(self.hours, regular.month[self.host], regular.year[self.host])

    @property
    def mean_periods(self) -> Periods:
        return Periods(*(float(hours.mean()) for hours in self.axis.periods))

    def volume(self, flow: Any) -> Any:
        """The MCM that a flow in m3/s carries in each step."""
        return flow * (self.hours * MCM_PER_CUMEC_HOUR)

    def flow(self, volume: Any) -> Any:
        """The m3/s that carry a volume in MCM in each step."""
        return volume * (1 / (self.hours * MCM_PER_CUMEC_HOUR))

    def labels(self) -> list[int] | list[str]:
        """Each step's ISO start, or its number from 1. A flood stands where it is inserted."""
        edges = self.axis.edges
        if edges is None:
            return list(range(1, len(self) + 1))
        whole_days = (edges == edges.astype("datetime64[D]")).all()
        starts = edges[self.host + self.inserted]
        return list(map(str, np.datetime_as_string(starts, "D" if whole_days else "s")))

    def year_labels(self) -> Indices:
        """Each year's number from 1, or the calendar year in which it begins."""
        edges = self.axis.edges
        first = 1 if edges is None else edges[0].item().year
        return first + np.arange(len(self.axis.year_shares))

    def name_steps(self, chosen: Mask) -> str:
        """Words for some of the steps, such as "steps 3 to 5, 9"."""
        steps, labels = np.flatnonzero(chosen), self.labels()
        runs = np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1)
        named = [
            f"{labels[run[0]]} to {labels[run[-1]]}" if len(run) > 1 else f"{labels[run[0]]}"
            for run in runs[:4]
        ]
        more = f" and {sum(map(len, runs[4:]))} more" if len(runs) > 4 else ""
        return f"step{'s' * (len(steps) > 1)} {', '.join(named)}{more}"
