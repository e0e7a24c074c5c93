"""Put the time of each row together from the columns that hold its parts."""

import re
from collections.abc import Sequence

import numpy as np

from basinkit._util.arrays import Integers
from basinkit.timeseries.cells import (
    split_stamp,
)
from basinkit.timeseries.counters import whole_numbers, year_starts
from basinkit.timeseries.data_rows import Body
from basinkit.timeseries.date_patterns import read_by_pattern
from basinkit.timeseries.dates import (
    civil_days,
    expand_compact,
    from_serials,
    is_yearless,
    read_stamps,
    with_clocks,
)
from basinkit.timeseries.errors import RecordError, quote
from basinkit.timeseries.options import Layout
from basinkit.timeseries.periods import DAY, Stamps

_SERIAL = re.compile(r"\d{4,5}([.,]\d+)?")  # a spreadsheet's day number
_CALENDAR_PARTS = ("month", "dekad", "day", "day of year")


def find_stamps(body: Body, roles: dict[str, int], layout: Layout) -> Stamps | None:
    """Return the time of each row, or None if the rows name no years."""
    if layout.dates is False:
        return None
    if isinstance(layout.dates, str):
        return read_by_pattern(body, sorted(roles.values()), layout.dates)
    if "date" in roles:
        yearless = is_yearless(body.columns[roles["date"]])
        return None if yearless else _from_dates(body, roles, layout)
    return _from_parts(body, roles, layout) if has_calendar_years(body, roles) else None


def sample_of(cells: Sequence[str]) -> list[str]:
    """Return up to 200 evenly spaced cells, without the blank ones."""
    return [cell for cell in cells[:: len(cells) // 200 + 1] if cell]


def are_serials(cells: Sequence[str], role: str = "date") -> bool:
    """Tell whether cells are a spreadsheet's day numbers: from 1906 if named dates, else 1954."""
    if not all(map(_SERIAL.fullmatch, cells)):
        return False
    values = [float(cell.replace(",", ".")) for cell in cells]
    earliest = 2500 if role == "date" else 20000
    return min(values) > earliest and max(values) < 80000


def has_calendar_years(body: Body, roles: dict[str, int]) -> bool:
    """Tell years such as 2020 from a count of years."""
    column = roles.get("year", roles.get("water year"))
    if column is None:
        return False
    first_year = body.columns[column][0].partition(".")[0]
    return len(first_year) >= 4


def _from_dates(body: Body, roles: dict[str, int], layout: Layout) -> Stamps:
    cells = body.columns[roles["date"]]
    if are_serials(cells) and not expand_compact(cells):
        serials = np.array([float(cell.replace(",", ".")) for cell in cells])
        return _with_time_of_day(from_serials(serials, body.lines), body, roles)
    cells = expand_compact(cells) or cells
    has_clock_times = any(clock for _, clock in map(split_stamp, sample_of(cells)))
    if not has_clock_times:
        return _with_time_of_day(read_stamps(cells, body.lines, layout.date_order), body, roles)
    if "zone" in roles:
        cells = _joined(cells, body.columns[roles["zone"]])
    return read_stamps(cells, body.lines, layout.date_order)


def _joined(clocks: list[str], zones: list[str]) -> list[str]:
    return [f"{clock} {zone}".strip() for clock, zone in zip(clocks, zones, strict=True)]


def _with_time_of_day(stamps: Stamps, body: Body, roles: dict[str, int]) -> Stamps:
    if "clock" in roles:
        clocks = body.columns[roles["clock"]]
    elif "hour" in roles:
        hours = whole_numbers(body, roles["hour"])
        minutes = np.zeros_like(hours)
        if "minute" in roles:
            minutes = whole_numbers(body, roles["minute"])
        padded = re.fullmatch(r"00\d\d", body.columns[roles["hour"]][0])
        if hours.max() >= 100 or padded:  # 0630 is half past six.
            hours, minutes = np.divmod(hours, 100)
        clocks = [f"{hour}:{minute:02}" for hour, minute in zip(hours, minutes, strict=True)]
    else:
        return stamps
    if "zone" in roles:
        clocks = _joined(clocks, body.columns[roles["zone"]])
    return with_clocks(stamps, clocks)


def _from_parts(body: Body, roles: dict[str, int], layout: Layout) -> Stamps:
    """Put dates together from a column of years and any columns of months and days."""
    parts = _calendar_parts(body, roles)
    ones = np.ones(len(body.lines), dtype=np.int64)
    first_month = ones * (layout.first_month or 1)
    years = _calendar_years(body, roles, parts, layout)
    days, exists = civil_days(years, parts.get("month", first_month), parts.get("day", ones))
    if "day of year" in parts and "month" not in parts:
        days = days + parts["day of year"] - 1
        next_year_start, _ = civil_days(years + 1, first_month, ones)
        exists &= (parts["day of year"] >= 1) & (days < next_year_start)
    if not exists.all():
        row = int(np.argmin(exists))
        cells = " ".join(body.columns[column][row] for column in sorted(roles.values()))
        raise RecordError(f"line {body.lines[row]}: {quote(cells)} is not a date that exists")
    if not parts and "step" in roles and len(set(years.tolist())) < len(years):
        raise RecordError(
            f"column {quote(body.label(roles['step']))} does not say on which day each period "
            "of a year starts. Add a column of dates"
        )
    step = None
    if not parts:
        step = "year"
    elif parts.keys() == {"month"}:
        step = "month"
    return _with_time_of_day(Stamps(days * DAY, body.lines, step=step), body, roles)


def _calendar_parts(body: Body, roles: dict[str, int]) -> dict[str, Integers]:
    """Read the columns below the year. A dekad, or ten-day period, becomes its first day."""
    parts = {role: whole_numbers(body, roles[role]) for role in _CALENDAR_PARTS if role in roles}
    if "month" not in parts and "day" in parts:
        parts["day of year"] = parts.pop("day")
    if "dekad" in parts and "day" not in parts:
        dekads = parts["dekad"]
        if "month" not in parts or dekads.max() > 3:  # They count through the year, 1 to 36.
            parts["month"] = (dekads + 2) // 3
            dekads = (dekads - 1) % 3 + 1
        parts["day"] = dekads * 10 - 9
    return parts


def _calendar_years(
    body: Body, roles: dict[str, int], parts: dict[str, Integers], layout: Layout
) -> Integers:
    """Return each row's calendar year, whether the file gives that or its water year."""
    column = roles.get("year", roles.get("water year", 0))
    months = parts.get("month")
    by_calendar = months is not None or layout.first_month is None
    if "year" in roles and by_calendar and not layout.water_year:
        years = whole_numbers(body, column)
        if months is not None:
            _refuse_hidden_water_years(body, years, months)
        return years
    starts = year_starts(body, column, layout)
    if months is None:
        return starts
    in_next_year = months < (layout.first_month or 1)
    return np.where(in_next_year, starts + 1, starts)


def _refuse_hidden_water_years(body: Body, years: Integers, months: Integers) -> None:
    """December and the January after it under one year would be sorted a year apart."""
    wraps = np.flatnonzero((months[:-1] == 12) & (months[1:] == 1) & (years[:-1] == years[1:]))
    forward = np.isin(np.diff(months) % 12, (0, 1)).all()
    if wraps.size and forward:
        raise RecordError(
            f"line {body.lines[wraps[0] + 1]}: January follows December of the same year. For "
            'water years set first_month, and water_year = "start" or "end" to say which '
            "calendar year names them"
        )
