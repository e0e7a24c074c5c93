"""Pywr's time steps, and how it fits dated rows to them."""

import functools
import re
import warnings
from typing import Any

import attrs
import numpy as np
import pandas as pd

from basinkit._util.arrays import Floats, Indices, Mask
from basinkit.case.time_spec import MOST_STEPS
from basinkit.importers.pywr.keys import Keys, RefusedError, shown

DAY = np.timedelta64(86400, "s")
_SECONDS = {"D": 86400, "H": 3600, "MIN": 60, "T": 60}
_CALENDAR = {"M": "M", "Y": "Y", "A": "Y", "Y-DEC": "Y", "A-DEC": "Y"}
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_LEAP_DAY = 59  # its place in a leap year, from 0


@attrs.frozen(slots=False)
class Steps:
    """The last step is never cut short, so it may run past the model's end."""

    edges: Any  # datetime64[s]
    step: str  # as a case writes it
    is_fixed: bool = True  # and not a week, a month or a year of the calendar

    def __len__(self) -> int:
        return len(self.edges) - 1

    def full(self, number: float) -> Floats:
        return np.full(len(self), float(number))

    @functools.cached_property
    def days(self) -> Floats:
        return np.asarray(np.diff(self.edges) / DAY)

    @functools.cached_property
    def is_first(self) -> Mask:
        return np.asarray(np.arange(len(self)) == 0)

    @functools.cached_property
    def dates(self) -> pd.DatetimeIndex:
        """What profiles go by: the first day of a fixed step, but the last of a calendar one."""
        return pd.DatetimeIndex(self.edges[:-1] if self.is_fixed else self.edges[1:] - DAY)

    @functools.cached_property
    def day_of_leap_year(self) -> Indices:
        """From 0, so that a date has the same number in every year."""
        day = self.dates.day_of_year.to_numpy() - 1
        return np.asarray(day + (~self.dates.is_leap_year & (day >= _LEAP_DAY)))

    def count(self, keys: Keys, exact: bool = False) -> int:
        """The length of a window or a delay that is given as `days` or as `timesteps`."""
        steps, days = keys.whole("timesteps", 0), keys.whole("days", 0)
        if days > 0:
            if not self.is_fixed or self.days[0] < 1 or (exact and days % self.days[0]):
                raise RefusedError("days must be a multiple of a time step of whole days")
            steps = int(days // self.days[0])
        if steps < 1:
            raise RefusedError("days or timesteps must come to at least one step")
        return steps

    def table(self) -> dict[str, Any]:
        """The case's `[time]`."""
        start, last, stop = (each.item() for each in self.edges[[0, -2, -1]])
        if self.days[0] % 1:
            return {"start": start, "end": last, "step": self.step}
        return {"start": start.date(), "end": (stop - DAY.item()).date(), "step": self.step}


def read_steps(raw: object) -> Steps:
    keys = Keys(raw)
    start, end = (_moment(keys, key) for key in ("start", "end"))
    given = keys.take("timestep")
    if end < start:
        raise RefusedError("the end is before the start")
    found = re.fullmatch(
        r"(\d*)([A-Z-]+)", f"{given}D" if type(given) is int else str(given).upper()
    )
    count, unit = (int(found[1] or 1), found[2]) if found else (0, "")
    if unit in _SECONDS and 0 < count * _SECONDS[unit] <= 366 * _SECONDS["D"]:
        length = np.timedelta64(count * _SECONDS[unit], "s")
        whole = np.timedelta64(_SECONDS[unit], "s")
        start -= (start - np.datetime64(0, "s")) % whole
        steps = int((end - start) // length) + 1
        if steps > MOST_STEPS:
            raise RefusedError(f"has {steps:,} steps; the limit is {MOST_STEPS:,}")
        name = {"D": "day", "H": "hour"}.get(unit, "min")
        step = name if count == 1 and name != "min" else f"{count} {name}"
        return Steps(start + np.arange(steps + 1) * length, step)
    if count == 1 and unit in _CALENDAR:
        kind = f"datetime64[{_CALENDAR[unit]}]"
        first, last = np.array([start, end]).astype(kind).astype(int)
        edges = np.arange(first, last + 2).astype(kind).astype("datetime64[s]")
        return Steps(edges, "month" if unit == "M" else "year", is_fixed=False)
    if count == 1 and unit in ("W", *(f"W-{day}" for day in _WEEKDAYS)):
        day = start.astype("datetime64[D]").astype("datetime64[s]")
        begun = (pd.Timestamp(day).weekday() - _WEEKDAYS.index(unit[2:] or "SUN") - 1) % 7
        monday = day - begun * DAY
        weeks = (end - monday) // (7 * DAY) + 1
        return Steps(monday + np.arange(weeks + 1) * 7 * DAY, "week", is_fixed=False)
    raise RefusedError(
        f"cannot translate the timestep {shown(given)}; use up to 366 days, W, M or Y"
    )


def _moment(keys: Keys, key: str) -> Any:
    text = keys.text(key)
    try:
        with warnings.catch_warnings(action="ignore"):
            moment = pd.to_datetime(text)
    except ValueError:
        moment = None
    if not isinstance(moment, pd.Timestamp) or moment.tzinfo or not re.search(r"\d", text):
        raise RefusedError(f"{key} is not a date with no time zone: {text!r}")
    return np.datetime64(moment.to_pydatetime(), "s")


def resampled(rows: "pd.Series[Any]", steps: Steps) -> Floats:
    """The mean of the rows in each step. Gaps are passed over, if the step has another value."""
    edges, is_fixed = _row_edges(rows)
    bounds = steps.edges
    if (
        edges[-1] <= bounds[-2]
        or edges[0] >= bounds[1]
        or (steps.is_fixed and edges[0] > bounds[0])
    ):
        covered, needed = (np.datetime_as_string(each[[0, -1]], "D") for each in (edges, bounds))
        raise RefusedError(f"its rows cover {' to '.join(covered)}, not {' to '.join(needed)}")
    cuts = np.union1d(edges, bounds)
    cuts = cuts[(cuts >= max(edges[0], bounds[0])) & (cuts <= min(edges[-1], bounds[-1]))]
    row = np.searchsorted(edges, cuts[:-1], "right") - 1
    step = np.searchsorted(bounds, cuts[:-1], "right") - 1
    splits_rows = not np.isin(bounds[(bounds > edges[0]) & (bounds < edges[-1])], edges).all()
    splits_steps = len(step) > len(steps)
    if splits_rows and (not steps.is_fixed or (is_fixed and splits_steps)):
        raise RefusedError("its rows do not line up with the time steps")
    values = rows.to_numpy(dtype=float)[row]
    is_known = ~np.isnan(values)
    weights = (np.diff(cuts) / DAY if steps.is_fixed else 1.0) * is_known
    totals = np.bincount(step, weights, len(steps))
    if not totals.all():
        raise RefusedError(f"has no value for {steps.dates[int(totals.argmin())]:%Y-%m-%d}")
    shares = np.where(is_known, values, 0) * (weights / totals[step])
    return np.asarray(np.bincount(step, shares, len(steps)), dtype=float)


def _row_edges(rows: "pd.Series[Any]") -> tuple[Any, bool]:
    """The bounds of the periods that the rows stand for, and whether those have a fixed length."""
    if not isinstance(rows.index, pd.DatetimeIndex) or rows.index.tz is not None:
        raise RefusedError("its rows have no plain dates; see index_col and parse_dates")
    stamps = rows.index.to_numpy().astype("datetime64[s]")
    if len(stamps) < 2 or np.isnat(stamps).any():
        raise RefusedError("it needs several rows, each with a date")
    gaps = np.diff(stamps)
    months = stamps.astype("datetime64[M]").astype(int)
    apart = int(months[1] - months[0])
    if apart in (1, 3, 12) and (np.diff(months) == apart).all():
        first = months[0] - months[0] % apart
        bounds = (first + apart * np.arange(len(stamps) + 1)).astype("datetime64[M]")
        edges = bounds.astype("datetime64[s]")
        if (stamps == edges[:-1]).all() or (stamps == edges[1:] - DAY).all():
            return edges, False
    if (gaps != gaps[0]).any() or gaps[0] <= 0 * DAY:
        uneven = rows.index[1 + int(np.argmax((gaps != gaps[0]) | (gaps <= 0 * DAY)))]
        raise RefusedError(f"its dates are not evenly spaced, as at {uneven:%Y-%m-%d}")
    edges = np.append(stamps, stamps[-1] + gaps[0])
    if not gaps[0] % DAY:
        edges = edges.astype("datetime64[D]").astype("datetime64[s]")
    if gaps[0] % (7 * DAY) or rows.attrs.get("counts_days"):
        return edges, True
    if gaps[0] > 7 * DAY:
        raise RefusedError("cannot translate rows that are several weeks apart")
    return edges - 6 * DAY, False  # to Pywr, a weekly row stands for the week that it ends
