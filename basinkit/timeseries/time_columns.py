"""Find the columns that say when each row is."""

import re

import attrs
import numpy as np

from basinkit.timeseries.cells import (
    CLOCK,
    YEAR,
    Kind,
    are_clock_times,
    is_packed_day,
    is_year_span,
    kind,
)
from basinkit.timeseries.counters import counted_axis, yearless_axis
from basinkit.timeseries.data_rows import Body
from basinkit.timeseries.date_patterns import matching_columns
from basinkit.timeseries.dates import (
    expand_compact,
)
from basinkit.timeseries.keywords import END_WORDS, ZONE_HOURS, time_role, tokens
from basinkit.timeseries.options import DETECT, Layout
from basinkit.timeseries.periods import RowPeriods, dated_axis
from basinkit.timeseries.stamps import are_serials, find_stamps, has_calendar_years, sample_of
from basinkit.timeseries.unnamed_time import unnamed_roles
from basinkit.timeseries.unread_time import refuse_unread_time

_PACKED_MONTH = re.compile(r"(1[89]|2[01])\d\d(0[1-9]|1[0-2])")
_MAY_HOLD_DATES = ("date", "time", "month", "day", "step")


def time_columns(body: Body, layout: Layout = DETECT) -> dict[str, int]:
    """Return the column that plays each role, such as ``"date"``, ``"month"`` or ``"step"``."""
    if isinstance(layout.dates, str):
        return {f"part {at}": at for at in matching_columns(body, layout.dates)}
    roles: dict[str, int] = {}
    for column in sorted(range(len(body.names)), key=lambda at: _rank(body, at)):
        if role := _role(body.names[column], body.columns[column], column):
            roles.setdefault(role, column)
    if "month" in roles and "day" not in roles:
        for role in ("date", "step"):  # "Date" beside "Month" is the day of the month.
            if role in roles and _is_day_named_date(body, roles[role]):
                roles["day"] = roles.pop(role)
    if not {"date", "year", "water year"} & roles.keys() and layout.dates is None:
        roles |= _packed_dates(body)
    if "date" in roles:
        return _roles_beside_date(body, roles)
    # "mm" is a month after a year and a minute after an hour, and millimetres elsewhere.
    for coarse, fine in (("year", "month"), ("hour", "minute")):
        following = roles.get(coarse, len(body.names)) + 1
        if following < len(body.names) - 1 and body.names[following].lower() in ("mm", "m"):
            roles.setdefault(fine, following)
    if body.names[0] or (roles and any(body.names)):
        return roles
    return unnamed_roles(body) | roles


def _packed_dates(body: Body) -> dict[str, int]:
    """Find days such as 20240131, or a run of months such as 202401, under any name."""
    for column, cells in enumerate(body.columns if len(body.columns) > 1 else []):
        top = list(dict.fromkeys(cells[:200]))
        if len(top) > 1 and 2 * sum(map(is_packed_day, top)) > len(top):
            return {"date": column}
        if len(top) > 2 and all(map(_PACKED_MONTH.fullmatch, top)):
            months = [int(cell[:4]) * 12 + int(cell[4:]) for cell in top]
            if np.median(np.abs(np.diff(months))) == 1:
                return {"date": column}
    return {}


def _roles_beside_date(body: Body, roles: dict[str, int]) -> dict[str, int]:
    """Keep the columns that add a time of day to the dates."""
    dates = body.columns[roles["date"]]
    repeated = len(set(dates)) < len(dates)
    needed = ["date", "clock", "zone", *(["hour", "minute"] if repeated else [])]
    kept = {role: roles[role] for role in needed if role in roles}
    following = roles["date"] + 1
    if following < len(body.names) and not {"clock", "hour"} & kept.keys():
        name = body.names[following]
        if following == len(body.names) - 1 and body.columns[following][0] != "0000":
            return kept  # The last column is the series.
        may_be_time = not name or name in ZONE_HOURS or (repeated and time_role(name) == "time")
        if may_be_time and are_clock_times(dates, body.columns[following]):
            kept["hour"] = following
    return kept


def _is_day_named_date(body: Body, column: int) -> bool:
    return tokens(body.names[column]) == ["date"] and len(body.columns[column][0]) < 3


def _rank(body: Body, column: int) -> tuple[bool, bool, bool]:
    """Of columns with one role, prefer real dates, then varying ones, then starts to ends."""
    cells = body.columns[column]
    return kind(cells[0]) != Kind.DATE, cells[0] == cells[-1], _names_ends(body.names[column])


def _names_ends(name: str) -> bool:
    return not END_WORDS.isdisjoint(tokens(name))


def find_axis(body: Body, roles: dict[str, int], layout: Layout) -> RowPeriods:
    """Work out each row's period from the columns that ``time_columns`` found."""
    stamps = find_stamps(body, roles, layout)
    if stamps is None:
        if layout.dates is False:
            dated = "date" in roles or has_calendar_years(body, roles)
            return counted_axis(body, {} if dated else roles, layout)
        if "date" in roles:
            return yearless_axis(body, roles, layout)
        refuse_unread_time(body, roles)
        return counted_axis(body, roles, layout)
    named = [body.names[roles[role]] for role in ("date", "clock", "hour") if role in roles]
    if layout.stamp is None and any(map(_names_ends, named)):
        layout = attrs.evolve(layout, stamp="end")
    return dated_axis(stamps, layout)


def rival_dates(body: Body, roles: dict[str, int]) -> list[int]:
    """Find further date columns that stand between series, as when records are pasted abreast."""
    if "date" not in roles:
        return []
    own = roles["date"]

    numeric = [
        at for at, cells in enumerate(body.columns) if Kind.NUMBER in map(kind, sample_of(cells))
    ]
    rivals = []
    for at, cells in enumerate(body.columns):
        sample = sample_of(cells)
        if kind(cells[0]) != Kind.DATE or len(set(sample)) < len(sample):
            continue
        numbers_between = any(min(at, own) < column < max(at, own) for column in numeric)
        pairs = zip(cells, body.columns[own], strict=True)
        if numbers_between and any(cell and cell != own_date for cell, own_date in pairs):
            rivals.append(at)
    return rivals


def _role(name: str, cells: list[str], column: int) -> str | None:
    """Say which part of a time a column holds, going by its cells first and then by its name."""
    sample = sample_of(cells)
    role = time_role(name)
    if not sample:
        return None
    kinds = [kind(cell) for cell in sample]
    if all(is_year_span(cell) for cell in sample) and len(set(sample)) > 1:
        return "water year"
    if 2 * kinds.count(Kind.DATE) > len(sample):
        # One date on every row is only a remark, unless its name or its place says otherwise.
        varies = len(set(cells)) > 1
        return "date" if varies or role or column == 0 else None
    if 2 * kinds.count(Kind.MONTH) > len(sample):
        return "month"
    if all(CLOCK.fullmatch(cell) for cell in sample):
        return "clock"
    if all(cell in ZONE_HOURS and len(cell) > 1 for cell in sample):
        return "zone"
    if column > 0 and tokens(name) == ["data"]:
        return None  # A date in Italian and Portuguese, but the values in English.
    is_long = len(sample[len(sample) // 2]) >= 8
    if column == 0 and len(set(sample)) > 1 and is_long and expand_compact(sample):
        return "date"
    return _role_by_name(name, role, cells, column) if role else None


def _role_by_name(name: str, role: str, cells: list[str], column: int) -> str | None:
    """Judge a column that is named like a time, but whose cells do not look like one."""
    sample = sample_of(cells)
    whole = all(cell.isdecimal() and len(cell) < 10 for cell in sample)
    if role == "row":
        return role if column == 0 and whole else None
    if role in ("date", "time") and all(map(YEAR.fullmatch, sample)):
        return "year"
    if role in _MAY_HOLD_DATES and (expand_compact(sample) or are_serials(sample, role)):
        return "date"
    if not any(kind(cell) == Kind.NUMBER for cell in sample):
        # Names of seasons count for nothing. Dates that cannot be read must not pass unnoticed.
        sign_of_date = r"\d" if role == "date" else r"\d{4}"
        return "date" if any(re.search(sign_of_date, cell) for cell in sample) else None
    if role == "time":
        if all(YEAR.fullmatch(cell.partition(".")[0]) for cell in sample):
            return "date"  # Decimal years, which reading them as dates will refuse.
        return "step" if whole else None
    if role == "date":
        if tokens(name) == ["data"] or len(tokens(name)) > 1:
            return None
        return "step" if whole and int(sample[0]) <= 1 else "date"
    holds_durations = name.lower() in ("days", "hours", "minutes") and len(set(cells)) < len(cells)
    month_lengths = "days" in tokens(name) and set(sample) <= {"28", "29", "30", "31"}
    return None if holds_durations or month_lengths else role
