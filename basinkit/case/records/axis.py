"""Find the columns that say when each row is."""

import re
from collections.abc import Sequence

import attrs
import numpy as np

from basinkit.case.records.body import Body
from basinkit.case.records.cells import CLOCK, YEAR_SPAN, Kind, kind, split_stamp
from basinkit.case.records.counters import counted_axis, whole_numbers, year_starts, yearless_axis
from basinkit.case.records.dates import (
    civil_days,
    expand_compact,
    from_serials,
    is_yearless,
    read_stamps,
    with_clocks,
)
from basinkit.case.records.errors import RecordError, quote
from basinkit.case.records.layout import Layout
from basinkit.case.records.periods import DAY, Axis, Stamps, dated_axis
from basinkit.case.records.record import Integers
from basinkit.case.records.words import ZONE_HOURS, time_role, tokens

_YEAR = re.compile(r"(1[5-9]|2[0-4])\d\d(\.0)?")
_SERIAL = re.compile(r"\d{4,5}([.,]\d+)?")
_END_WORDS = {"end", "to", "until", "bis", "fin"}
_CALENDAR_PARTS = ("month", "dekad", "day", "day of year", "hour", "minute")


def time_columns(body: Body) -> dict[str, int]:
    """Return the column that plays each role, such as ``"date"``, ``"month"`` or ``"step"``."""
    roles: dict[str, int] = {}
    # Where a row gives both ends of its period, the start is the one to go by.
    ordered = sorted(enumerate(body.names), key=lambda c: not _END_WORDS.isdisjoint(tokens(c[1])))
    for column, name in ordered:
        if role := _role(name, body.columns[column], column):
            roles.setdefault(role, column)
    if "year" in roles and "month" not in roles and body.names[roles["year"] + 1 :][:1] != []:
        following = roles["year"] + 1  # "mm" is a month here, and millimetres elsewhere.
        if body.names[following].lower() in ("mm", "m") and following < len(body.names) - 1:
            roles["month"] = following
    if not roles and not body.names[0]:
        return _unnamed_roles(body)
    return roles


def find_axis(body: Body, roles: dict[str, int], layout: Layout) -> Axis:
    if "date" in roles:
        cells = body.columns[roles["date"]]
        if is_yearless(cells):
            return yearless_axis(body, roles, layout)
        stamps = _from_dates(body, roles, layout)
    elif _has_calendar_years(body, roles):
        stamps = _from_parts(body, roles, layout)
    else:
        return counted_axis(body, roles, layout)
    return dated_axis(stamps, layout)


def _sample(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells[:: len(cells) // 200 + 1] if cell]


def _role(name: str, cells: list[str], column: int) -> str | None:
    sample, role = _sample(cells), time_role(name)
    if not sample:
        return None
    kinds = [kind(cell) for cell in sample]
    if all(_is_year_span(cell) for cell in sample) and len(set(sample)) > 1:
        return "water year"
    if 2 * kinds.count(Kind.DATE) > len(sample):
        return "date" if len(set(cells)) > 1 or role or column == 0 else None
    if 2 * kinds.count(Kind.MONTH) > len(sample):
        return "month"
    if all(CLOCK.fullmatch(cell) for cell in sample):
        return "clock"
    if all(cell in ZONE_HOURS and len(cell) > 1 for cell in sample):
        return "zone"
    if role in ("date", "time", "month", "day", "step") or (column == 0 and not name):
        if all(map(_YEAR.fullmatch, sample)) and role in ("date", "time"):
            return "year"
        if expand_compact(sample) and (role or len(sample[0]) >= 8):
            return "date"
        if role and _are_serials(sample, role):
            return "date"
    if role in ("date", "time"):
        return _role_of_loose_name(name, role, sample)
    if role == "row":
        return role if column == 0 and all(cell.isdecimal() for cell in sample) else None
    if role and Kind.NUMBER not in kinds:
        return None  # Names of seasons or weekdays.
    if role and name.lower() in ("days", "hours", "minutes") and len(set(cells)) < len(cells):
        return None  # The length of each period.
    return role


def _role_of_loose_name(name: str, role: str, sample: list[str]) -> str | None:
    """Judge a column that is named like a date but holds none that can be read."""
    if all(cell.isdecimal() and len(cell) <= 6 for cell in sample) and len(tokens(name)) == 1:
        counts = role == "time" or int(sample[0]) <= 1
        if tokens(name) != ["data"]:
            return "step" if counts else "date"
    has_digits = any(re.search(r"\d", cell) for cell in sample)
    if tokens(name) == ["data"] or len(tokens(name)) > 1:  # "Data" is a date in Italian only.
        return "date" if has_digits and kind(sample[0]) == Kind.TEXT else None
    return "date" if has_digits else None


def _is_year_span(cell: str) -> bool:
    match = YEAR_SPAN.fullmatch(cell)
    return match is not None and int(match[2]) % 100 == (int(match[1]) + 1) % 100


def _are_serials(cells: Sequence[str], role: str = "date") -> bool:
    if not all(map(_SERIAL.fullmatch, cells)):
        return False
    values = [float(cell.replace(",", ".")) for cell in cells]
    return min(values) > (2500 if role == "date" else 20000) and max(values) < 80000


def _unnamed_roles(body: Body) -> dict[str, int]:
    """Recognise leading columns of years, months and days, or of row numbers, by their values."""
    leading = body.columns[:-1]
    if not leading or len(body.lines) < 2:
        return {}
    if all(map(_YEAR.fullmatch, leading[0])):
        roles = {"year": 0}
        for column, (role, top) in enumerate((("month", 12), ("day", 31), ("hour", 24)), start=1):
            repeats = len(set(zip(*leading[:column], strict=True))) < len(body.lines)
            if column >= len(leading) or not repeats:
                break
            if not all(
                len(cell) < 3 and cell.isdecimal() and int(cell) <= top for cell in leading[column]
            ):
                return {}
            roles[role] = column
        return roles
    counts = all(cell.isdecimal() for cell in leading[0]) and leading[0][0] in ("0", "1")
    return {"row": 0} if counts and leading[0][1] == str(int(leading[0][0]) + 1) else {}


def _has_calendar_years(body: Body, roles: dict[str, int]) -> bool:
    column = roles.get("year", roles.get("water year"))
    return column is not None and len(body.columns[column][0].partition(".")[0]) >= 4


def _from_dates(body: Body, roles: dict[str, int], layout: Layout) -> Stamps:
    cells = body.columns[roles["date"]]
    if _are_serials(cells) and not expand_compact(cells):
        serials = np.array([float(cell.replace(",", ".")) for cell in cells])
        return _with_time_of_day(from_serials(serials, body.lines), body, roles)
    cells = expand_compact(cells) or cells
    if not any(split_stamp(cell)[1] for cell in _sample(cells)):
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
        minutes = whole_numbers(body, roles["minute"]) if "minute" in roles else 0 * hours
        if hours.max() >= 100:  # 0630
            hours, minutes = np.divmod(hours, 100)
        clocks = [f"{hour}:{minute:02}" for hour, minute in zip(hours, minutes, strict=True)]
    else:
        return stamps
    if "zone" in roles:
        clocks = _joined(clocks, body.columns[roles["zone"]])
    return with_clocks(stamps, clocks)


def _from_parts(body: Body, roles: dict[str, int], layout: Layout) -> Stamps:
    parts = {
        role: whole_numbers(body, roles[role]) for role in _CALENDAR_PARTS[:4] if role in roles
    }
    ones = np.ones(len(body.lines), dtype=np.int64)
    if "month" not in parts and "day" in parts:
        parts["day of year"] = parts.pop("day")
    if "dekad" in parts and "day" not in parts:
        if "month" not in parts or parts["dekad"].max() > 3:
            parts["month"], parts["dekad"] = (parts["dekad"] + 2) // 3, (parts["dekad"] - 1) % 3 + 1
        parts["day"] = parts["dekad"] * 10 - 9
    first_month = layout.first_month or 1
    years = _calendar_years(body, roles, parts, layout)
    days, exists = civil_days(years, parts.get("month", ones * first_month), parts.get("day", ones))
    if "day of year" in parts and "month" not in parts:
        days = days + parts["day of year"] - 1
        exists &= (parts["day of year"] >= 1) & (
            days < civil_days(years + 1, ones * first_month, ones)[0]
        )
    if not exists.all():
        row = int(np.argmin(exists))
        cells = " ".join(body.columns[column][row] for column in sorted(roles.values()))
        raise RecordError(f"line {body.lines[row]}: {quote(cells)} is not a date that exists")
    if not parts and "step" in roles and len(set(years.tolist())) < len(years):
        raise RecordError(
            f"column {quote(body.label(roles['step']))} does not say on which day each period "
            "of a year starts. Add a column of dates"
        )
    step = None if parts.keys() - {"month"} else "month" if parts else "year"
    return _with_time_of_day(Stamps(days * DAY, body.lines, step=step), body, roles)


def _calendar_years(
    body: Body, roles: dict[str, int], parts: dict[str, Integers], layout: Layout
) -> Integers:
    column = roles.get("year", roles.get("water year", 0))
    months = parts.get("month")
    if "year" in roles and not layout.water_year:
        years = whole_numbers(body, column)
        if months is not None:
            _refuse_hidden_water_years(body, years, months)
        return years
    first_month = layout.first_month
    if first_month is None:
        raise RecordError(
            f"column {quote(body.label(column))} holds water years. Set first_month to the "
            "month in which they start, as in first_month = 10"
        )
    starts = year_starts(body, column, attrs.evolve(layout, first_month=first_month))
    return starts if months is None else starts + (months < first_month)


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
