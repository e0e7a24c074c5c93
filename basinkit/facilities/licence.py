"""A licence: the most that some users may take in a year, a season, a month or a rolling window."""

import math
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from basinkit.facilities._condition import Condition, count_faults, flow_faults, total_flow
from basinkit.facilities._shared import licence_periods as periods
from basinkit.facilities._shared import windows
from basinkit.plugin import (
    Facility,
    Series,
    Site,
    Step,
    Timeline,
    Values,
    choice,
    hookimpl,
    quantity,
    reference,
    series_list,
    text,
    whole,
)

_PERIODS_OF = {
    "renews": ("year", "month"),
    "ends": ("year",),
    "months": ("month",),
    "window": ("rolling",),
}


@attrs.frozen
class Licence(Condition):
    """The most that some users may take together in each period. It may stand at any node.

    the sum over a period, and over the users, of factor x flow <= volume

    Example:
        An invented town wants 4 MCM in each step, and is licensed to take 10 in a year.

        >>> import basinkit
        >>> town = {"type": "demand", "at": "river", "target": 4}
        >>> permit = {"type": "licence", "at": "river", "users": "town", "volume": 10}
        >>> case = basinkit.load({
        ...     "units": {"flow": "MCM/step"},
        ...     "time": {"steps_per_year": 4},
        ...     "nodes": {"river": {"inflow": 9}},
        ...     "facilities": {"town": town, "permit": permit},
        ... })
        >>> basinkit.simulate(case).series["permit.remaining [MCM]"].round(6).tolist()
        [6.0, 2.0, 0.0, 0.0]
    """

    type_name = "licence"

    users: tuple[str, ...] = reference(object, "Whose flows count against it", many=True)
    factors: tuple[Series, ...] = series_list("1", "A weight for each user's flow", default=[])
    volume: float = quantity("volume", "Most that they take in a period")
    period: str = choice(("year", "month", "rolling"), "What the volume is for", default="year")
    renews: str | None = text(
        'When a period begins, as "1 April" or "April"; by default with the horizon', default=None
    )
    ends: str | None = text("The last day or month of its season in each year", default=None)
    outside: str = choice(
        ("nothing", "unlimited"), "What may be taken outside the season", default="nothing"
    )
    months: int | None = whole("The months in a period, if more than one", default=None)
    window: float | None = quantity(
        "time", "The length of a rolling period", default=None, positive=True
    )
    used: float | None = quantity(
        "volume", "What was taken before the start, in the first step's period", default=None
    )

    # The steps that count together.

    def _windows(self, time: Timeline) -> periods.Windows:
        loops = list(periods.wrapping_loops(time, has_start=self.used is not None))
        if self.window is not None:
            return periods.Windows.rolling(time, self.window, loops)
        if self.period == "year" and self.renews is None:  # no loop divides the horizon's years
            loops = []
        return periods.Windows.fixed(time, self._period_numbers(time), self._hours, loops)

    def _period_numbers(self, time: Timeline) -> Values:
        if self.period == "year" and self.renews is None:
            return time.year + 1
        return periods.period_numbers(time, self._months, self._date("renews"))

    @property
    def _months(self) -> int:
        return 12 if self.period == "year" else self.months or 1

    @property
    def _hours(self) -> float:
        return self.window or self._months * periods.MONTH

    def _date(self, field: str) -> periods.Date | None:
        words = getattr(self, field)
        return None if words is None else periods.read_date(words)

    def _in_season(self, time: Timeline) -> Values:
        renews, ends = self._date("renews"), self._date("ends")
        if renews is None or ends is None:
            return np.ones(len(time), dtype=bool)
        return periods.in_season(time, renews, ends)

    def _is_closed(self, time: Timeline) -> Values:
        """True for the steps in which nothing may be taken."""
        return ~self._in_season(time) & (self.outside == "nothing")

    def _taken(self, site: Site) -> Values:
        return total_flow(site, self.users, self.factors)

    def _counted(self, site: Site) -> Values:
        return self._taken(site) * (1.0 * self._in_season(site.time))

    def _used_by_end(self, time: Timeline, total: Values, before: Values) -> Values:
        """What counts at the end of each step, given the running total at its end and start."""
        counted = self._windows(time)
        used = total - before[..., counted.first] + (self.used or 0.0) * counted.carried
        return used if self.period == "rolling" else used + counted.head(before)

    # The model.

    @hookimpl
    def add_variables(self, site: Site) -> None:
        windows.add_total(site)

    @hookimpl
    def add_flows(self, site: Site) -> None:
        total, before = site["_total"], windows.total_before(site)
        site.define("flow", "volume/step", total - before)
        used = site.define("_used", "volume", self._used_by_end(site.time, total, before))
        is_open = 1.0 - self._is_closed(site.time)
        site.define("remaining", "volume", (self.volume - used) * is_open)

    @hookimpl
    def add_constraints(self, site: Site) -> None:
        counted = self._windows(site.time)
        windows.require_total(site, self._counted(site))
        # Any other step's window lies within the next one's, and would only blur the prices.
        is_fullest = np.append(np.diff(counted.first) != 0, True)
        is_fullest |= np.append(np.diff(counted.carried) != 0, False)
        is_fullest[counted.loop_end[counted.wraps]] = True
        site.require("volume", "volume", site["_used"], at_most=self.volume, where=is_fullest)
        if self.period == "rolling" and counted.wraps.any():
            before = windows.total_before(site)
            wrapped = site["_total"][..., counted.loop_end] - before + counted.head(before)
            site.require("volume", "volume", wrapped, at_most=self.volume, where=counted.wraps)
        closed = self._is_closed(site.time)
        if closed.any():
            site.require("season", "volume/step", self._taken(site), at_most=0.0, where=closed)

    # Starting values and simulation.

    @hookimpl
    def operate(self, site: Site) -> None:
        windows.guess_total(site, self._counted(site))

    @hookimpl
    def simulate(self, site: Step) -> None:
        windows.keep_total(site, site.recall("_total"), self._counted(site))
        counted = self._windows(site.time)
        site.remember("_period", counted.period)
        if self.period == "rolling" and counted.wraps.any():
            site.remember("_wrapped", self._used_in_wrapped_windows(site, counted))

    @hookimpl
    def add_goals(self, site: Step) -> None:
        taken = self._taken(site)
        in_season = self._in_season(site.time)
        limited = in_season | self._is_closed(site.time)
        site.require("licence", "volume/step", taken, at_most=self.available(site), where=limited)
        planned = site.planned("flow")
        if planned is not None:
            spoken_for = self._used_by_start(site) + self._saved_by_plan(site.time, planned)
            most = np.fmax(self.volume - spoken_for, 0.0)
            site.require("plan", "volume/step", taken, at_most=most, where=in_season)

    def available(self, site: Step) -> Values:
        """In a simulation, the MCM that are left of it at the start of the step.

        Args:
            site: The site of this licence, as `site.of` gives it.
        """
        counted = self._windows(site.time)
        used = self._used_by_start(site)
        if self.period == "rolling" and counted.wraps.any():
            wrapped = site.recall("_total") + self._used_in_wrapped_windows(site, counted)
            used = np.where(counted.wraps, np.fmax(used, wrapped), used)
        return np.fmax(self.volume - used, 0.0) * ~self._is_closed(site.time)

    def available_share(self, site: Step) -> Values:
        """In a simulation, the share of its volume that is left at the start of the step.

        Args:
            site: The site of this licence, as `site.of` gives it.
        """
        return self.available(site) / (self.volume or math.inf)

    def _used_by_start(self, site: Step) -> Values:
        """Like `_used_by_end`, from what a simulation knows before the step."""
        counted = self._windows(site.time)
        before = site.recall("_total")
        # Comparing periods lets a release that is sent ahead see a renewal coming.
        goes_on = site.recall("_period") == counted.period
        used = np.where(goes_on, before - before[..., counted.first], 0.0)
        used = used + (self.used or 0.0) * counted.carried
        return used if self.period == "rolling" else used + counted.head(before)

    def _used_in_wrapped_windows(self, site: Step, counted: periods.Windows) -> Values:
        """The use of the fullest rolling window that wraps round, less the running total."""
        before = site.recall("_total")
        newest = counted.head(before) - before
        is_first = np.append(True, np.diff(counted.loop_end) != 0)
        return np.where(is_first, newest, np.fmax(site.recall("_wrapped"), newest))

    def _saved_by_plan(self, time: Timeline, planned: Series) -> Series:
        """What a plan leaves of it after each step because later steps need that."""
        total = np.cumsum(planned)
        remaining = np.fmax(self.volume - self._used_by_end(time, total, total - planned), 0.0)
        return np.asarray(remaining - self._windows(time).least_ahead(remaining))

    # Checks of the input.

    def check(self, time: Timeline, others: Mapping[str, Facility]) -> Iterator[tuple[str, str]]:
        yield from flow_faults("users", self.users, others)
        if self.factors:
            yield from count_faults("factors", self.factors, self.users)
        if (self.used or 0.0) > self.volume:
            yield "used", "is above the volume"
        faults = list(self._check_period(time))
        yield from faults or self._check_steps(time)

    def _check_period(self, time: Timeline) -> Iterator[tuple[str, str]]:
        for field, allowed in _PERIODS_OF.items():
            if getattr(self, field) is not None and self.period not in allowed:
                yield field, "goes with period = " + " or ".join(f'"{each}"' for each in allowed)
        if self.period == "rolling" and self.window is None:
            yield "window", "is missing, and a rolling period needs it"
        for field in ("renews", "ends"):
            if getattr(self, field) is None:
                continue
            if self._date(field) is None:
                yield field, 'expected a day or a month, such as "1 April" or "April"'
            elif not periods.has_whole_years(time):
                yield field, "needs a calendar, or steps that add up to a whole year"
        if self.ends is not None and self.renews is None:
            yield "renews", "is missing, and a season needs it"
        if self.ends is None and self.outside != "nothing":
            yield "outside", "goes with ends"

    def _check_steps(self, time: Timeline) -> Iterator[tuple[str, str]]:
        if self.window is not None:
            yield from windows.window_faults(time, self.window)
            if self.used and not self._windows(time).carried.any():
                yield "used", "needs a window of more than one step"
        elif self._has_too_long_steps(time):
            yield "period", "is shorter than the steps; give a longer one, with its volume"
        if time.year_share.sum() > 0.999 and not self._in_season(time).any():
            yield "ends", "leaves no step in the season, for the steps are too long"
        if time.repeats.max() > 1 and 12 % self._months:
            yield "months", "must divide a year, where a year stands for several"
        elif self.window is not None or self._months > 12:
            yield from self._check_loops(time)
        if self.used is not None and time.repeats[0] > 1:
            yield "used", "cannot be given where the first year stands for several"

    def _has_too_long_steps(self, time: Timeline) -> bool:
        return bool(np.median(time.hours[~time.inserted]) > 1.03 * self._hours)

    def _check_loops(self, time: Timeline) -> Iterator[tuple[str, str]]:
        field = "months" if self.window is None else "window"
        for loop in periods.wrapping_loops(time, has_start=self.used is not None):
            if periods.fits(time, loop, self._hours):
                continue
            if time.repeats[loop.start] > 1:
                yield field, "is longer than a year that stands for several"
            else:
                yield field, "is longer than the cyclic horizon; give `used`, or a longer horizon"
