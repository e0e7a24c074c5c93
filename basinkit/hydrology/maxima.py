"""The largest flow of each water year, and how much of that year was measured."""

import calendar
import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from basinkit._util.arrays import Dates
from basinkit._util.validation import refuse
from basinkit.hydrology.flows import Columns, Flows
from basinkit.timeseries.cells import is_year_span
from basinkit.timeseries.errors import moment, some, span

_DATE = re.compile(r"\d{4}-(?:0[1-9]|1[0-2])(?:-\d\d)?(?!\d)")


def annual_maxima(
    flows: Flows, first_month: int, min_coverage: float
) -> tuple[pd.DataFrame, list[str]]:
    """Return a table with a row for each water year, and notes on the doubtful years."""
    edges = flows.dates()
    values = flows.values[:, 0]
    known = ~np.isnan(values)
    months_since_1970 = edges[:-1].astype("datetime64[M]").astype(np.int64)
    water_years = (months_since_1970 - (first_month - 1)) // 12
    rows = []
    for year in np.unique(water_years):
        start, end = _bounds(year, first_month)
        # A step that straddles the turn of the year adds to the coverage of both years.
        coverage = np.diff(edges.clip(start, end))[known].sum() / (end - start)
        steps = np.flatnonzero((water_years == year) & known)
        if steps.size:
            peak = steps[np.argmax(values[steps])]
            rows.append((span(start, end), moment(edges[peak]), values[peak], coverage))
        else:
            rows.append((span(start, end), "", np.nan, coverage))
    table = pd.DataFrame(rows, columns=["water_year", "date", "maximum", "coverage"])
    table["used"] = (table["coverage"] >= min_coverage) & table["maximum"].notna()
    notes = [f"water years start in {calendar.month_name[first_month]}", *_doubts(table)]
    hours = flows.hours()
    if hours.mean() >= 24:
        step = "daily" if hours.max() == 24 else f"{hours.mean() / 24:.0f}-day"
        notes.append(f"these are maxima of {step} values; instantaneous peaks are higher")
    return table, notes


def given_peaks(flows: Columns, first_month: int) -> tuple[pd.DataFrame, list[str]]:
    """Do as `annual_maxima` does, for values that are each a year's maximum already."""
    if not isinstance(flows, pd.Series | pd.DataFrame):
        refuse("flows", "must be a pandas Series")
    values = Flows.single(flows.reset_index(drop=True)).values[:, 0]
    known = ~np.isnan(values)
    labels = _labels(flows.index)
    dates = [_date(label) for label in labels]
    if len(labels) > 1 and all(map(is_year_span, labels)):  # 2009-10 is no month here.
        dates = [""] * len(labels)
    # A calendar year can hold the peaks of two water years, but no more.
    in_year = Counter(date[:4] for date, used in zip(dates, known, strict=True) if date and used)
    if max(in_year.values(), default=0) > 2:
        refuse("peaks", "the record has more than one value a year")
    years = [
        _water_year(date, first_month) if date else label
        for date, label in zip(dates, labels, strict=True)
    ]
    table = pd.DataFrame({"water_year": years, "date": dates, "maximum": values, "used": known})
    notes = []
    if any(dates):
        notes.append(f"water years start in {calendar.month_name[first_month]}")
    else:
        table = table.drop(columns="date")
    used_years = table["water_year"][known]
    if doubled := list(used_years[used_years.duplicated()].unique()):
        notes.append(f"more than one peak was used for {some(doubled)}; check the first month")
    if not known.all():
        lacking = some(list(table["water_year"][~known]))
        notes.append(f"{(~known).sum()} years have no value, and are left out: {lacking}")
    return table, notes


def _labels(index: "pd.Index[Any]") -> list[str]:
    """Write an index as text. Dates that all start or end a year stand for their years."""
    if isinstance(index, pd.IntervalIndex):
        index = index.left
    if isinstance(index, pd.DatetimeIndex) and (index.is_year_start | index.is_year_end).all():
        index = index.year
    return [str(label) for label in index]


def _date(label: str) -> str:
    found = _DATE.match(label)
    return found[0] if found else ""


def _water_year(date: str, first_month: int) -> str:
    months_since_1970 = (int(date[:4]) - 1970) * 12 + int(date[5:7]) - 1
    return span(*_bounds((months_since_1970 - (first_month - 1)) // 12, first_month))


def _bounds(years_since_1970: int, first_month: int) -> Dates:
    months = years_since_1970 * 12 + first_month - 1 + np.array([0, 12])
    return np.asarray(months.astype("datetime64[M]").astype("datetime64[s]"))


def _doubts(table: pd.DataFrame) -> list[str]:
    used = table[table["used"]]
    left_out = table[~table["used"]]
    median = used["maximum"].median() if len(used) else np.inf
    large_left_out = left_out[left_out["maximum"] > median]
    groups = {
        "left out as incomplete": left_out,
        "left out, yet with a flood above the median, so the fit may be too low": large_left_out,
        "used despite gaps, which may hide a larger flood": used[used["coverage"] < 1],
    }
    notes = [
        f"{why}: {some(list(years['water_year']))}" for why, years in groups.items() if len(years)
    ]
    dates = pd.to_datetime(used["date"][used["maximum"] > 0], format="ISO8601")
    soon_after_last = dates[dates.diff() <= pd.Timedelta(days=14)]
    if soon_after_last.size:
        when = some([f"{date:%Y-%m-%d}" for date in soon_after_last])
        notes.append(f"one flood may count in two years ({when}); start them in a drier month")
    return notes
