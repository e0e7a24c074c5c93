"""Which steps count against a licence together: those of one period, or of a rolling window."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from basinkit.facilities._shared.windows import regular_hours, window_starts
from basinkit.plugin import Series, Timeline, Values

MONTH = 730.5  # h
_MONTHS = "january february march april may june july august september october november december"
_DAYS = (31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_DAY = 1 / 31  # of any month, so that a date has the same place in every year
_TIE = 1e-9
_UNEVEN = 1.03  # how much longer than the mean a month or a year can be


class Date(NamedTuple):
    """A day or a month of the year: where it begins and ends, in months from 1 January."""

    begins: float
    ends: float


def read_date(words: str) -> Date | None:
    """From "1 April" or "April". It is None if the words are neither."""
    match = re.fullmatch(r"(?:(\d{1,2}) +)?([a-z]{3,})", words.strip().lower())
    names = _MONTHS.split()
    months = [month for month, name in enumerate(names) if match and name.startswith(match[2])]
    if match is None or not months:
        return None
    month = months[0]
    if match[1] is None:
        return Date(month, month + 1)
    day = int(match[1])
    if not 1 <= day <= _DAYS[month]:
        return None
    return Date(month + (day - 1) * _DAY, month + (1 if day == _DAYS[month] else day * _DAY))


def has_whole_years(time: Timeline) -> bool:
    """False on an idealised axis whose year is only a season, and so has no dates."""
    return time.dates is not None or _idealised_year(time) > 12 * MONTH / _UNEVEN


def _idealised_year(time: Timeline) -> float:
    return float(regular_hours(time)[time.year == 0].sum())


def _places(time: Timeline) -> Series:
    """Each step's place, in months from 1 January of the first year."""
    dates = time.dates
    if dates is not None:
        months = dates.astype("datetime64[M]")
        whole_months = (months - dates[0].astype("datetime64[Y]")).astype(int)
        return np.asarray(whole_months + (dates - months) / np.timedelta64(1, "D") * _DAY)
    # Idealised months are equal, and steps need not be, so a step is placed by its middle.
    hours = regular_hours(time)
    year = _idealised_year(time)
    middles = np.maximum.accumulate(np.where(hours > 0, np.cumsum(hours) - hours / 2, 0.0))
    month = year / 12 if has_whole_years(time) else MONTH
    return np.asarray(12 * time.year + (middles - year * time.year) / month)


def period_numbers(time: Timeline, months: int, renews: Date | None) -> Values:
    """The period that each step lies in, from 1. By default they run from the first month."""
    places = _places(time)
    if renews is not None:
        origin = places[0] - (places[0] - renews.begins + _TIE) % 12 + _TIE
    else:
        origin = 0.0 if time.dates is None else np.floor(places[0])
    numbers = np.floor((places - origin) / months + _TIE).astype(int)
    return numbers - numbers[0] + 1


def in_season(time: Timeline, renews: Date, ends: Date) -> Values:
    length = (ends.ends - renews.begins - _TIE) % 12
    return (_places(time) - renews.begins + _TIE) % 12 < length


def wrapping_loops(time: Timeline, has_start: bool) -> Iterator[slice]:
    """The runs of steps whose own start follows on from their end."""
    yield from (loop for loop in time.loops() if time.repeats[loop.start] > 1)
    if time.cyclic and not has_start and time.repeats[-1] == 1:
        yield slice(0, len(time))


def fits(time: Timeline, loop: slice, hours: float) -> bool:
    """Whether a period is no longer than a loop, to the nearest step."""
    lengths = regular_hours(time)[loop]
    return bool(hours < lengths.sum() + lengths[lengths > 0].min() / 2)


@attrs.frozen(eq=False)
class Windows:
    """For each step, the steps up to it whose flows share the licence's volume with its own.

    Where time wraps round, a window that begins near the end of a loop goes on at its start. That
    part is called its head.

    Attributes:
        period: Its period's number, which is always 1 for a rolling window.
        first: The first of those steps.
        carried: The share of what was used before the start that still counts.
        head_start, head_stop: The slice that is the head of a window that begins with this step.
            If there is none, both are the step itself.
        loop_end: The last step before that head.
    """

    period: Values
    first: Values
    carried: Series
    head_start: Values = attrs.Factory(lambda self: np.arange(len(self.first)), takes_self=True)
    head_stop: Values = attrs.Factory(lambda self: np.arange(len(self.first)), takes_self=True)
    loop_end: Values = attrs.Factory(lambda self: np.arange(len(self.first)), takes_self=True)

    @classmethod
    def fixed(cls, time: Timeline, period: Values, hours: float, loops: list[slice]) -> "Windows":
        """A loop's first and last periods are one, if together they are no longer than `hours`."""
        windows = cls(period, np.searchsorted(period, period), 1.0 * (period == 1))
        lengths = regular_hours(time)
        for loop in loops:
            steps = np.arange(len(time))[loop]
            head = steps[period[loop] == period[loop][0]]
            tail = steps[period[loop] == period[loop][-1]]
            together = lengths[head].sum() + lengths[tail].sum()
            if head[-1] < tail[0] and together < _UNEVEN * hours + lengths[loop].max() / 2:
                windows._join(loop, tail, head[-1] + 1)
        return windows

    @classmethod
    def rolling(cls, time: Timeline, window: float, loops: list[slice]) -> "Windows":
        hours = regular_hours(time)
        step = np.median(hours[hours > 0])
        steps_before_start = np.maximum(np.round((window - np.cumsum(hours)) / step), 0)
        carried = steps_before_start / max(steps_before_start[0], 1)
        windows = cls(np.ones(len(time), dtype=int), window_starts(hours, window), carried)
        for loop in loops:
            count = loop.stop - loop.start
            second_time_round = window_starts(np.tile(hours[loop], 2), window)[count:]
            steps = np.arange(count)
            head_lengths = np.minimum(np.searchsorted(second_time_round, steps, "right"), steps)
            is_tail = head_lengths > 0
            windows._join(loop, loop.start + steps[is_tail], loop.start + head_lengths[is_tail])
        return windows

    def _join(self, loop: slice, tail: Values, head_stop: Values) -> None:
        self.head_start[tail] = loop.start
        self.head_stop[tail] = head_stop
        self.loop_end[tail] = loop.stop - 1

    @property
    def wraps(self) -> Values:
        """True for the steps that have a head."""
        return self.head_stop > self.head_start

    def head(self, before: Values) -> Values:
        """The flow in each step's head, given the running total at the start of each step."""
        if not self.wraps.any():
            return 0.0
        return before[..., self.head_stop] - before[..., self.head_start]

    def least_ahead(self, values: Series) -> Series:
        """For each step, the least value among the steps whose windows it lies in.

        It is zero in a window that wraps round.
        """
        steps = np.arange(len(values))
        stops = np.searchsorted(self.first, steps, "right")
        bounds = np.column_stack([steps, stops]).ravel()
        least = np.minimum.reduceat(np.append(values, 0.0), bounds)[::2]
        for step in np.unique(self.loop_end[self.wraps]):
            least[self.head_start[step] : self.head_stop[step]] = 0.0
        return np.where(self.wraps, 0.0, least)
