"""Laying a plan's steps along a time axis, and thinning those too many to see."""

import math
from typing import Any

import attrs
import numpy as np

from basinkit.report.axes import Axis, counting_axis, date_axis, days
from basinkit.report.basin import PlannedBasin
from basinkit.report.canvas import BLUE
from basinkit.report.panels import Trace
from basinkit.results.wording import duration

_MOST_STEPS = 800  # about one for each pixel
_MOST_RUNS = 400
_RUN_HOURS = (24, 168, 730.5, 8766)  # a day, a week, a month, a year


@attrs.frozen(eq=False)
class Clock:
    """Inserted floods take no room on it, just as they add nothing to the years."""

    axis: Axis
    edges: Any  # of all the steps shown
    steps: Any  # their numbers in the series
    regular: Any  # whether each is a regular step
    hours: float  # in a mean regular step

    @classmethod
    def of(cls, basin: PlannedBasin) -> "Clock":
        hours, first = basin.hours * basin.regular, basin.steps["time"].iloc[0]
        if isinstance(first, str):
            edges = days([first]) + np.append(0, np.cumsum(hours)) / 24
            axis = date_axis(edges[0], edges[-1])
        elif len(basin.years) == 1:
            edges = 0.5 + np.append(0, np.cumsum(basin.regular))
            axis = counting_axis("Time [step]", 0.5, edges[-1])
        else:
            year = basin.years.index.get_indexer(basin.steps["year"].tolist())  # type: ignore[arg-type]
            widths = hours / np.bincount(year, hours)[year] * basin.for_each_step("share")
            edges, axis = np.append(0, np.cumsum(widths)), year_axis(basin)
        mean_hours = float(hours[basin.regular].mean())
        return cls(axis, edges, np.arange(len(hours)), basin.regular, mean_hours)

    @property
    def run(self) -> int:
        """How many steps are drawn as one."""
        steps = int(self.regular.sum())
        if steps <= _MOST_STEPS:
            return 1
        runs = (max(round(hours / self.hours), 1) for hours in _RUN_HOURS)
        return next((n for n in runs if steps / n <= _MOST_RUNS), math.ceil(steps / _MOST_RUNS))

    @property
    def caption(self) -> str:
        if self.run == 1:
            return ""
        return (
            f"The line is the mean of every {self.run} steps ({duration(self.run * self.hours)}), "
            "and the band runs from the lowest of them to the highest."
        )

    def middle_week(self) -> "Clock | None":
        """A week at full detail, where the whole is too long to show what happens within a day."""
        if self.run == 1 or self.hours >= 24:
            return None
        length = min(round(168 / self.hours), _MOST_STEPS)
        first = len(self.steps) // 2 // length * length
        edges, chosen = self.edges[first : first + length + 1], slice(first, first + length)
        if self.axis.label == "Date":
            axis = date_axis(edges[0], edges[-1])
        else:
            edges = first + 0.5 + np.arange(len(edges))
            axis = counting_axis("Time [step]", edges[0], edges[-1])
        return Clock(axis, edges, self.steps[chosen], self.regular[chosen], self.hours)

    def flow(self, values: Any, colour: str = BLUE, label: str = "") -> list[Trace]:
        """For what holds throughout a step. Flood steps, being shorter, are left out."""
        edges = np.append(self.edges[:-1][self.regular], self.edges[-1])
        values = values[self.steps][self.regular]
        if self.run == 1:
            return [Trace("steps", edges, values, colour, label)]
        firsts = np.arange(0, len(values), self.run)
        known = np.isfinite(values)
        counts = np.add.reduceat(known.astype(int), firsts)
        means = np.add.reduceat(np.where(known, values, 0), firsts) / np.where(
            counts, counts, np.nan
        )
        lowest, highest = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
        edges = np.append(edges[firsts], edges[-1])
        return [
            Trace("band", edges, highest, colour, base=lowest),
            Trace("steps", edges, means, colour, label),
        ]

    def stock(self, values: Any, initial: float | None) -> list[Trace]:
        """For what is measured at the end of each step."""
        if self.run > 1:
            return self.flow(values)
        before = np.append(np.nan if initial is None else initial, values)[self.steps[0]]
        return [Trace("line", self.edges, np.append(before, values[self.steps]))]


def year_axis(basin: PlannedBasin) -> Axis:
    """Each modelled year is one unit wide, however many real ones it stands for."""
    years, spans = basin.years.index.tolist(), basin.years["stands_for"].tolist()
    if max(spans) == 1:
        numbered = counting_axis("", years[0], years[-1]).ticks
        return Axis("Year", 0, len(years), [(at - years[0] + 0.5, text) for at, text in numbered])
    names = [
        f"{year}\N{EN DASH}{year + span - 1}" if span > 1 else str(year)
        for year, span in zip(years, spans, strict=True)
    ]
    ticks = [(index + 0.5, name) for index, name in enumerate(names)]
    return Axis("Year (each run drawn once)", 0, len(years), ticks)
