"""Turn cells into time stamps."""

import re
from collections.abc import Sequence

import attrs
import numpy as np

from basinkit._util.arrays import Floats, Integers, Mask
from basinkit.timeseries.cells import CLOCK, day_fields, split_stamp
from basinkit.timeseries.errors import RecordError, moment, quote
from basinkit.timeseries.keywords import MONTHS, ZONE_HOURS
from basinkit.timeseries.periods import DAY, Stamps, is_unbroken

# Year and month, then perhaps day, hour, minute and second: 202401, 20240131T0630.
_COMPACT = re.compile(r"([12]\d{3})\.?(0[1-9]|1[0-2])(?:(\d\d)(?:[T ]?(\d\d):?(\d\d)?(\d\d)?Z?)?)?")
_SPREADSHEET_EPOCH = -25569  # 1899-12-30, in days from 1970
_FIRST_YEAR_OF_CENTURY = 69  # As in POSIX: 69 is 1969 and 68 is 2068.


def civil_days(year: Integers, month: Integers, day: Integers) -> tuple[Integers, Mask]:
    """Return days since 1970, and which of the dates exist."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    exists = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return days.astype(np.int64), exists & (year >= 1) & (year <= 9999)


def read_stamps(cells: Sequence[str], lines: Sequence[int], order: str | None) -> Stamps:
    """Read dates, with or without clock times. The whole column decides the order of fields."""
    # Each distinct day is read once, however many rows it has.
    distinct: dict[str, int] = {}
    day_of_row = []
    clocks = []
    for cell in cells:
        day, clock = split_stamp(cell)
        day_of_row.append(distinct.setdefault(day, len(distinct)))
        clocks.append(clock)
    day_indices = np.array(day_of_row)
    _, first_rows = np.unique(day_indices, return_index=True)
    places = [f"line {lines[row]}: {quote(cells[row])}" for row in first_rows]
    fields = []
    for day, place in zip(distinct, places, strict=True):
        found = day_fields(day)
        if found is None:
            raise RecordError(f"{place} is not a date")
        fields.append(found)
    days = _days(fields, places, order)
    step = "month" if all(len(found) == 2 for found in fields) else None
    return with_clocks(Stamps(days[day_indices] * DAY, lines, step=step), clocks)


def with_clocks(stamps: Stamps, clocks: Sequence[str]) -> Stamps:
    """Add clock times, and the offsets from UTC that they state."""
    read: dict[str, tuple[float, float]] = {"": (0, np.nan)}
    for clock, line in zip(clocks, stamps.lines, strict=True):
        if clock not in read:
            read[clock] = _clock(clock, line)
    if len(read) == 1:  # No row has a clock time.
        return stamps
    seconds, offsets = np.array([read[clock] for clock in clocks]).T
    stated = ~np.isnan(offsets)
    if stated.any() and not stated.all():
        line = stamps.lines[int(np.argmin(stated))]
        raise RecordError(f"line {line} gives no time zone, though other lines do")
    return attrs.evolve(
        stamps,
        seconds=stamps.seconds + seconds.astype(np.int64),
        offsets=offsets.astype(np.int64) if stated.any() else None,
        timed=True,
        # A day that runs up to 24:00 names each period by its end.
        mark_ends=bool(seconds.max() == DAY and seconds.min() > 0),
    )


def expand_compact(cells: Sequence[str]) -> list[str] | None:
    """Rewrite a column of dates such as 20240131 or 202401 in ISO form; None if it is not one.

    A few other cells among whole days stay as they are, to be named as faults.
    """
    expanded = []
    strays = days = 0
    for cell in cells:
        match = _COMPACT.fullmatch(cell.removesuffix(".0"))
        if not match:
            strays += 1
            if strays > 3 + days:
                return None
            expanded.append(cell)
            continue
        year, month, day, hour, minute, second = match.groups()
        days += bool(day)
        clock = f" {hour}:{minute or '00'}:{second or '00'}" if hour else ""
        expanded.append(f"{year}-{month}-{day}{clock}" if day else f"{year}-{month}")
    return None if strays and days < 2 * strays else expanded


def from_serials(serials: Floats, lines: Sequence[int]) -> Stamps:
    """Read a spreadsheet's day numbers, to the minute: they are saved with few decimals."""
    minutes = np.round((serials + _SPREADSHEET_EPOCH) * 1440).astype(np.int64)
    return Stamps(minutes * 60, lines, timed=bool(np.any(minutes % 1440)))


def is_yearless(cells: Sequence[str]) -> bool:
    """Tell days of any year (1 Jan, 2 Jan) from months with short years (Jan-01, Feb-01)."""
    months = []
    for cell in cells[:3]:
        fields = day_fields(cell) or ()
        if len(fields) != 2 or not _has_month_name(fields):
            return False
        number, month = sorted(fields)  # Digits sort before letters.
        if len(number) > 2:
            return False
        months.append(month)
    return len(set(months)) < len(months)


def _has_month_name(fields: tuple[str, ...]) -> bool:
    return not all(field.isdecimal() for field in fields)


def _clock(text: str, line: int) -> tuple[float, float]:
    """Return the seconds since midnight, and the offset from UTC in seconds or NaN."""
    match = CLOCK.fullmatch(text)
    if match:
        hour = int(match["hour"])
        minute = int(match["minute"])
        second = float((match["second"] or "0").replace(",", "."))
        am_or_pm = match["half"]
        valid = minute < 60 and second <= 60 and hour <= (12 if am_or_pm else 24)
        if am_or_pm:
            hour %= 12
            if am_or_pm[0] in "pP":
                hour += 12
        seconds = round(hour * 3600 + minute * 60 + second)
        if valid and seconds <= DAY:
            return seconds, _offset(match["zone"], match["offset"])
    raise RecordError(f"line {line}: {quote(text)} is not a time of day")


def _offset(zone: str | None, offset: str | None) -> float:
    if offset is None:
        return ZONE_HOURS.get(zone.upper(), np.nan) * 3600 if zone else np.nan
    digits = offset[1:].replace(":", "")
    hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
    seconds = int(hours) * 3600 + int(minutes) * 60
    return -seconds if offset[0] == "-" else seconds


def _days(fields: list[tuple[str, ...]], places: list[str], stated: str | None) -> Integers:
    """Return days since 1970, in the one order of day, month and year that the dates allow."""
    orders = [stated] if stated else _possible_orders(fields)
    readings = {order: _reading(fields, order) for order in orders}
    valid = {order: days for order, (days, exists) in readings.items() if exists.all()}
    if not valid:
        existing = {order: exists for order, (_, exists) in readings.items()}
        best = max(existing, key=lambda order: existing[order].sum())
        order_matters = not _all_equal([days for days, _ in readings.values()])
        how = f" in the order {best}" if stated or order_matters else ""
        row = int(np.argmin(existing[best]))
        raise RecordError(f"{places[row]} is not a date that exists{how}")
    first, *others = valid.values()
    if _all_equal([first, *others]):
        return first
    # Of more than 12 dates, a reading in the wrong order leaves gaps.
    unbroken = [days for days in valid.values() if is_unbroken(days * DAY)]
    if len(unbroken) == 1 and len(fields) > 12:
        return unbroken[0]
    row = int(np.argmax(np.any([first != days for days in others], axis=0)))
    choices = " or ".join(
        f'date_order = "{order}" for {moment(np.datetime64(int(days[row]), "D"))}'
        for order, days in valid.items()
    )
    raise RecordError(f"{places[row]} and all other dates fit more than one order. Set {choices}")


def _possible_orders(fields: list[tuple[str, ...]]) -> list[str]:
    if all(_has_month_name(found) or len(found[0]) == 4 for found in fields):
        return ["dmy"]  # Nobody writes 24-Jan-31 for the last day of January.
    has_short_years = any(len(found) == 3 and max(map(len, found)) < 4 for found in fields)
    return ["dmy", "mdy", "ymd"] if has_short_years else ["dmy", "mdy"]


def _all_equal(readings: list[Integers]) -> bool:
    return all(np.array_equal(readings[0], days) for days in readings)


def _reading(fields: list[tuple[str, ...]], order: str) -> tuple[Integers, Mask]:
    """Return the days since 1970 that this order gives, and which of the dates exist."""
    dates = [_year_month_day(found, order) for found in fields]
    numbers = [[MONTHS.get(field) or int(field) for field in date] for date in dates]
    year, month, day = np.array(numbers).T
    short = np.array([len(written_year) <= 2 for written_year, _, _ in dates])
    if short.any():
        year[short] = full_years(year[short])
    return civil_days(year, month, day)


def _year_month_day(fields: tuple[str, ...], order: str) -> tuple[str, str, str]:
    if _has_month_name(fields):
        month = next(field for field in fields if not field.isdecimal())
        first, *rest = (field for field in fields if field.isdecimal())
        if not rest:
            return first, month, "1"
        year_first = len(first) == 4 or (order == "ymd" and len(rest[0]) < 4)
        return (first, month, rest[0]) if year_first else (rest[0], month, first)
    if len(fields) == 2:
        year, month = sorted(fields, key=len, reverse=True)
        return year, month, "1"
    if len(fields[0]) == 4 or order == "ymd":
        year, month, day = fields
    elif order == "dmy":
        day, month, year = fields
    else:
        month, day, year = fields
    return year, month, day


def full_years(short: Integers) -> Integers:
    """Give two-digit years their centuries, without tearing a record apart at 1969."""
    present = set(short.tolist())
    first = _FIRST_YEAR_OF_CENTURY
    while first in present and first - 1 in present and first > 0:
        first -= 1
    return np.where(short >= first, 1900, 2000) + short
