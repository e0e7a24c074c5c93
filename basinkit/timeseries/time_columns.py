"""Find the columns that say when each row is."""

import re
from collections.abc import Sequence

import attrs
import numpy as np

from basinkit._util.arrays import Integers
from basinkit.timeseries.cells import (
    CLOCK,
    YEAR,
    Kind,
    are_clock_times,
    is_packed_day,
    is_year_span,
    kind,
    split_stamp,
)
from basinkit.timeseries.counters import counted_axis, whole_numbers, year_starts, yearless_axis
from basinkit.timeseries.data_rows import Body
from basinkit.timeseries.date_patterns import matching_columns, read_by_pattern
from basinkit.timeseries.dates import (
    civil_days,
    expand_compact,
    from_serials,
    is_yearless,
    read_stamps,
    with_clocks,
)
from basinkit.timeseries.errors import RecordError, quote
from basinkit.timeseries.keywords import END_WORDS, ZONE_HOURS, time_role, tokens
from basinkit.timeseries.options import DETECT, Layout
from basinkit.timeseries.periods import DAY, RowPeriods, Stamps, dated_axis
from basinkit.timeseries.unnamed_time import unnamed_roles
from basinkit.timeseries.unread_time import refuse_unread_time

_SERIAL = re.compile(r"\d{4,5}([.,]\d+)?")  # a spreadsheet's day number
_PACKED_MONTH = re.compile(r"(1[89]|2[01])\d\d(0[1-9]|1[0-2])")
_MAY_HOLD_DATES = ("date", "time", "month", "day", "step")
_CALENDAR_PARTS = ("month", "dekad", "day", "day of year")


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
    if following < len(body.names) - 1 and not {"clock", "hour"} & kept.keys():
        name = body.names[following]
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
            dated = "date" in roles or _has_calendar_years(body, roles)
            return counted_axis(body, {} if dated else roles, layout)
        if "date" in roles:
            return yearless_axis(body, roles, layout)
        refuse_unread_time(body, roles)
        return counted_axis(body, roles, layout)
    named = [body.names[roles[role]] for role in ("date", "clock", "hour") if role in roles]
    if layout.stamp is None and any(map(_names_ends, named)):
        layout = attrs.evolve(layout, stamp="end")
    return dated_axis(stamps, layout)


def find_stamps(body: Body, roles: dict[str, int], layout: Layout) -> Stamps | None:
    """Return the time of each row, or None if the rows name no years."""
    if layout.dates is False:
        return None
    if isinstance(layout.dates, str):
        return read_by_pattern(body, sorted(roles.values()), layout.dates)
    if "date" in roles:
        yearless = is_yearless(body.columns[roles["date"]])
        return None if yearless else _from_dates(body, roles, layout)
    return _from_parts(body, roles, layout) if _has_calendar_years(body, roles) else None


def rival_dates(body: Body, roles: dict[str, int]) -> list[int]:
    """Find further date columns that stand between series, as when records are pasted abreast."""
    if "date" not in roles:
        return []
    own = roles["date"]

    numeric = [
        at for at, cells in enumerate(body.columns) if Kind.NUMBER in map(kind, _sample(cells))
    ]
    rivals = []
    for at, cells in enumerate(body.columns):
        sample = _sample(cells)
        if kind(cells[0]) != Kind.DATE or len(set(sample)) < len(sample):
            continue
        numbers_between = any(min(at, own) < column < max(at, own) for column in numeric)
        pairs = zip(cells, body.columns[own], strict=True)
        if numbers_between and any(cell and cell != own_date for cell, own_date in pairs):
            rivals.append(at)
    return rivals


def _sample(cells: Sequence[str]) -> list[str]:
    """Return up to 200 evenly spaced cells, without the blank ones."""
    return [cell for cell in cells[:: len(cells) // 200 + 1] if cell]


def _role(name: str, cells: list[str], column: int) -> str | None:
    """Say which part of a time a column holds, going by its cells first and then by its name."""
    sample = _sample(cells)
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
    sample = _sample(cells)
    whole = all(cell.isdecimal() and len(cell) < 10 for cell in sample)
    if role == "row":
        return role if column == 0 and whole else None
    if role in ("date", "time") and all(map(YEAR.fullmatch, sample)):
        return "year"
    if role in _MAY_HOLD_DATES and (expand_compact(sample) or _are_serials(sample, role)):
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


def _are_serials(cells: Sequence[str], role: str = "date") -> bool:
    """Tell whether cells are a spreadsheet's day numbers: from 1906 if named dates, else 1954."""
    if not all(map(_SERIAL.fullmatch, cells)):
        return False
    values = [float(cell.replace(",", ".")) for cell in cells]
    earliest = 2500 if role == "date" else 20000
    return min(values) > earliest and max(values) < 80000


def _has_calendar_years(body: Body, roles: dict[str, int]) -> bool:
    """Tell years such as 2020 from a count of years."""
    column = roles.get("year", roles.get("water year"))
    if column is None:
        return False
    first_year = body.columns[column][0].partition(".")[0]
    return len(first_year) >= 4


def _from_dates(body: Body, roles: dict[str, int], layout: Layout) -> Stamps:
    cells = body.columns[roles["date"]]
    if _are_serials(cells) and not expand_compact(cells):
        serials = np.array([float(cell.replace(",", ".")) for cell in cells])
        return _with_time_of_day(from_serials(serials, body.lines), body, roles)
    cells = expand_compact(cells) or cells
    has_clock_times = any(clock for _, clock in map(split_stamp, _sample(cells)))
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
