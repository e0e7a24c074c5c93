"""Unfold tables that have a column for each month or for each day of the month."""

import bisect
import calendar
import re
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from basinkit._util.arrays import Integers
from basinkit.timeseries.counters import whole_numbers, year_starts
from basinkit.timeseries.data_rows import Body
from basinkit.timeseries.dates import read_stamps
from basinkit.timeseries.errors import RecordError, quote
from basinkit.timeseries.grid import check_size
from basinkit.timeseries.keywords import FLAG_WORDS, month_number, time_role, tokens, without_unit
from basinkit.timeseries.options import Layout
from basinkit.timeseries.time_columns import time_columns

VALUE = "value"
_INITIALS = "JFMAMJJASOND"
_NUMBERED = re.compile(r"(\D{0,20})(\d\d?)")
_YEAR = re.compile(r"(1[5-9]|2[0-4])\d\d")
_CAPTION_YEAR = re.compile(r"(?<![\w./-])(?:1[5-9]|2[0-4])\d\d(?![\w/-]|\.\d)")
# What may stand on a day such as 31 April: -99, a word, or nothing.
_NO_SUCH_DAY = re.compile(r"-9{2,}([.,]\d*)?|\D*")


def unfold(body: Body, layout: Layout) -> Body | None:
    """Return a wide table with one value a row, or None if the table is not wide."""
    named_months = _month_columns(body, layout)
    has_named_months = len(named_months) >= 6
    days = {} if has_named_months else _numbered(body, 31)
    # The month or day that each column of values holds. The other columns are the side.
    across = named_months if has_named_months else (days or _numbered(body, 12))
    if not across:
        return None
    check_size(rows=len(across) * len(body.lines))
    rest = [at for at in range(len(body.names)) if at not in across]
    side = attrs.evolve(
        body, names=[body.names[at] for at in rest], columns=[body.columns[at] for at in rest]
    )
    roles = time_columns(side) if rest else {}
    if days:
        return _days_across(body, side, roles, days, layout)
    if {"date", "month", "step"} & roles.keys() or (not has_named_months and not roles):
        return None  # Twelve numbered gauges, not twelve months.
    if len(set(across.values())) < len(across):
        raise RecordError(f"line {body.header_line}: a month has more than one column")
    return _months_across(body, side, roles, across, layout)


def _month_columns(body: Body, layout: Layout) -> dict[int, int]:
    """Find months by their names, by their initials, or by their place after a year."""
    named = {at: month_number(without_unit(name)) for at, name in enumerate(body.names)}
    initials = "".join(name.upper() if len(name) == 1 else "?" for name in body.names)
    for first in range(12):
        start = initials.find(_INITIALS[first:] + _INITIALS[:first])
        if start >= 0:
            return {start + n: (first + n) % 12 + 1 for n in range(12)}
    if len(body.names) in (13, 14) and not any(body.names) and _is_year_column(body.columns[0]):
        if layout.first_month is None:
            raise RecordError(
                "the table has no header, and may have a column for each month. If so, set "
                "first_month to the month of the first one; if not, add a header"
            )
        return {n + 1: (layout.first_month + n - 1) % 12 + 1 for n in range(12)}
    return {at: month for at, month in named.items() if month}


def _is_year_column(cells: list[str]) -> bool:
    return all(map(_YEAR.fullmatch, cells)) and len(set(cells)) == len(cells)


def _numbered(body: Body, count: int) -> dict[int, int]:
    """Find columns that share a stem and are numbered from 1 to ``count``, and no further."""
    stems: dict[str, dict[int, int]] = {}
    for at, name in enumerate(body.names):
        if match := _NUMBERED.fullmatch(name):
            stems.setdefault(match[1], {})[at] = int(match[2])
    full = [
        columns
        for stem, columns in stems.items()
        if sorted(columns.values()) == list(range(1, count + 1))
        and FLAG_WORDS.isdisjoint(tokens(stem))
        and (count == 31 or stem.lower() in ("", "m") or time_role(stem) == "month")
    ]
    return full[0] if len(full) == 1 else {}


def _months_across(
    body: Body, side: Body, roles: dict[str, int], across: dict[int, int], layout: Layout
) -> Body:
    """Unfold a column for each month. A row is a year, or one day of each month of a year."""
    order = list(across.values())
    rotated = order != sorted(order) and all(np.diff(order) % 12 == 1)
    first_month = layout.first_month or (order[0] if rotated else 1)
    day_column = roles.get("day")
    if day_column is None and len(body.lines) >= 28:
        day_column = roles.get("row")
    if day_column is not None:
        body, side = _without_year_rows(body, side, day_column)
    elif len(body.lines) == 1 and not roles:
        has_year = any(_YEAR.fullmatch(cells[0]) for cells in side.columns)
        if not has_year:
            return _months_without_year(body, across)
    if rotated or "water year" not in roles:
        layout = attrs.evolve(layout, first_month=first_month)
    starts = _years(side, roles, layout, by_day=day_column is not None)
    days: Sequence[int | None] = [None] * len(starts)
    if day_column is not None:
        days = whole_numbers(side, day_column).tolist()
    dates = {}
    for column, month in across.items():
        years = starts + 1 if month < first_month else starts
        dates[column] = [(year, month, day) for year, day in zip(years.tolist(), days, strict=True)]
    return _long(body, dates)


def _months_without_year(body: Body, across: dict[int, int]) -> Body:
    """Unfold a lone row of monthly values."""
    months = [str(month) for month in across.values()]
    values = [body.columns[at][0] for at in across]
    lines = body.lines * len(across)
    return attrs.evolve(
        body, names=["month", VALUE], columns=[months, values], lines=lines, origin=min(across)
    )


def _without_year_rows(body: Body, side: Body, day: int) -> tuple[Body, Body]:
    """Take a year that stands alone on its line as the title of the block below it."""
    cells = side.columns[day]
    titles = {body.lines[row]: cell for row, cell in enumerate(cells) if _YEAR.fullmatch(cell)}
    rows = [row for row, line in enumerate(body.lines) if line not in titles]
    return body.take(rows), attrs.evolve(side.take(rows), skipped=side.skipped | titles)


def _years(side: Body, roles: dict[str, int], layout: Layout, by_day: bool) -> Integers:
    """Return the year in which each row starts."""
    yearly = [at for at, cells in enumerate(side.columns) if all(map(_YEAR.fullmatch, cells))]
    if len(yearly) >= 2:  # They may be the two calendar years of each water year.
        first, second = (whole_numbers(side, at) for at in yearly[:2])
        if np.all(np.abs(second - first) == 1):
            return np.minimum(first, second)
    for role in ("year", "water year"):
        if role in roles:
            return year_starts(side, roles[role], layout)
    if 0 in yearly:
        return year_starts(side, 0, layout)
    if by_day:
        from_titles = attrs.evolve(side, names=["year"], columns=[_title_years(side)])
        return year_starts(from_titles, 0, layout)
    raise RecordError("the table has a column for each month, but no column of years")


def _title_years(side: Body) -> list[str]:
    """Give each row the year that the titles above its block name, if they name just one."""
    titles = sorted(side.skipped)
    years = []
    year = None
    previous = 0
    for line in side.lines:
        above = titles[bisect.bisect(titles, previous) : bisect.bisect(titles, line)]
        found = {year for title in above for year in _CAPTION_YEAR.findall(side.skipped[title])}
        if found:
            year = found.pop() if len(found) == 1 else None
        if year is None:
            raise RecordError(
                f"line {line}: the table has days and months, but no title above it names a "
                "single year. Add a column of years"
            )
        years.append(year)
        previous = line
    return years


def _days_across(
    body: Body, side: Body, roles: dict[str, int], across: dict[int, int], layout: Layout
) -> Body | None:
    """Unfold a column for each day, if each row is a month."""
    if "year" in roles and "month" in roles and "day" not in roles:
        years = whole_numbers(side, roles["year"])
        months = whole_numbers(side, roles["month"])
    elif "date" in roles:
        stamps = read_stamps(side.columns[roles["date"]], side.lines, layout.date_order)
        times = stamps.seconds.astype("datetime64[s]")
        if np.any(times != times.astype("datetime64[M]")):
            return None
        months_since_1970 = times.astype("datetime64[M]").astype(np.int64)
        years = months_since_1970 // 12 + 1970
        months = months_since_1970 % 12 + 1
    else:
        return None
    # Thirty-one numbered gauges have values on 31 April too; days of the month do not.
    last = next(at for at, day in across.items() if day == 31)
    short_months = np.flatnonzero(np.isin(months, (2, 4, 6, 9, 11)))
    if not any(_NO_SUCH_DAY.fullmatch(body.columns[last][row]) for row in short_months):
        return None
    rows = list(zip(years.tolist(), months.tolist(), strict=True))
    dates = {column: [(year, month, day) for year, month in rows] for column, day in across.items()}
    return _long(body, dates)


def _long(body: Body, dates: Mapping[int, Sequence[tuple[int, int, int | None]]]) -> Body:
    """Write a row for each cell. ``dates`` has its year, month and day, by column and row."""
    stamps = []
    values = []
    lines = []
    for row, line in enumerate(body.lines):
        for column, dated in dates.items():
            year, month, day = dated[row]
            cell = body.columns[column][row]
            if day and 1 <= month <= 12 and day > _days_in_month(year, month):
                if _NO_SUCH_DAY.fullmatch(cell) and day <= 31:
                    continue
                raise RecordError(
                    f"line {line}: {quote(cell)} stands on {year}-{month:02}-{day}, "
                    "a day that does not exist"
                )
            stamps.append(f"{year:04}-{month:02}" + ("" if day is None else f"-{day:02}"))
            values.append(cell)
            lines.append(line)
    if not lines:
        raise RecordError("the file has no rows of numbers")
    return attrs.evolve(
        body, names=["date", VALUE], columns=[stamps, values], lines=lines, origin=min(dates)
    )


def _days_in_month(year: int, month: int) -> int:
    # The calendar repeats every 400 years, so even a mistyped year can be looked up.
    return calendar.monthrange(year % 400 + 400, month)[1]
