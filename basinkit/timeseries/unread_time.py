"""Refuse to take a file as undated while something in it looks like time."""

import re
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from basinkit._util.arrays import Floats
from basinkit.timeseries.cells import Kind, is_packed_day, kind
from basinkit.timeseries.data_rows import Body
from basinkit.timeseries.date_patterns import SECONDS_SINCE_1970, joined, parse
from basinkit.timeseries.errors import UnreadTimeError, names, quote
from basinkit.timeseries.keywords import time_role
from basinkit.timeseries.periods import DAY

_ROWS = 3000
_DISTINCT = 60
_MOST = 2 / 3  # A mistyped row must not hide the dates of the others.
_YEAR = r"(?:1[89]|20)\d\d"
_DATE_IN_TEXT = re.compile(
    rf"(?<![\d.]){_YEAR}(?!\d)|{_YEAR}[01]\d|\d[-/._ ]+\w{{1,9}}[-/._ ]+\d\d|^\d\d[-/.]\d\d\.?$"
)
_EIGHT_DIGITS = re.compile(r"\d\d\D?\d{3}\D?\d{3}([.,]0+)?|\d[.,]\d+[eE]\+?0?7")
_START = re.compile(
    r"(?:start|begin|anfang|debut|inicio|first)[\w ]{0,12}\W{1,4}"
    r"(\d{4}[-/.]\d\d?(?:[-/.]\d\d?)?\b|\d\d?[-/. ]?\w{1,9}[-/. ]?\d{4})",
    re.IGNORECASE,
)
# The patterns to try on one column of digits by its width, and on several by their number.
_PACKED = {
    4: ("%Y",),
    6: ("%Y%m", "%y%m%d", "%d%m%y", "%m%d%y", "%m%Y"),
    7: ("%Y%j", "%d%m%Y", "%m%d%Y"),
    8: ("%d%m%Y", "%m%d%Y", "%y%m%d%H"),
    9: (SECONDS_SINCE_1970,),
    10: (SECONDS_SINCE_1970, "%y%m%d%H%M", "%d%m%Y%H"),
    12: ("%d%m%Y%H%M", "%y%m%d%H%M%S", SECONDS_SINCE_1970),
    13: (SECONDS_SINCE_1970,),
}
_IN_PARTS = {
    4: ("%Y %m %d %H", "%d %m %Y %H", "%m %d %Y %H", "%y %m %d %H"),
    3: ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%y %m %d", "%d %m %y"),
    2: ("%Y %m", "%m %Y", "%Y %j"),
}
# Counts of days: a spreadsheet's, the modified Julian date, MATLAB's and the Julian date.
_DAY_NUMBERS = ((15_000, 73_000), (657_000, 768_000), (2_378_000, 2_489_000))


def refuse_unread_time(body: Body, roles: dict[str, int]) -> None:
    """Raise an `UnreadTimeError` if a table that gave no dates seems to have some."""
    columns = [cells[:_ROWS] for cells in body.columns]
    numeric = [at for at, cells in enumerate(columns) if Kind.NUMBER in map(kind, cells)]
    values = [at for at in numeric if at not in roles.values()]
    # The only column of values is the series, however evenly it rises.
    cleared = {at for role, at in roles.items() if role not in ("row", "step")}
    suspects = [at for at in range(len(columns)) if [at] != values and at not in cleared][:30]
    _refuse_blank_dates(body)
    _refuse_short_years(body, roles)
    for count in (4, 3, 2, 1):
        for start in suspects:
            span = range(start, start + count)
            if all(at in suspects for at in span) and not set(values or [-1]) <= set(span):
                _refuse_digits(body, span, [columns[at] for at in span])
    for at in suspects:
        cells = list(dict.fromkeys(columns[at]))[:_DISTINCT]
        if _is_dated_text(columns[at]) or _counts_time(cells, at == 0 or not body.names[at]):
            _refuse(body, [at])
        if _are_reformatted_days(cells):
            _refuse(body, [at])
        if at + 1 in suspects and _are_years_and_months(columns[at], columns[at + 1]):
            _refuse(body, [at, at + 1])
    if not cleared:
        _refuse_stated_start(body)


def _refuse(body: Body, columns: Sequence[int], patterns: Sequence[str] = ()) -> NoReturn:
    cells = " ".join(body.columns[at][0] for at in columns)
    labels = names(body.label(at) for at in columns)
    advice = 'Write dates as 2024-01-31, or give their pattern, as in dates = "%d.%m.%Y"'
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", cells):
        advice = "If these are a spreadsheet's day numbers, name the column date"
    if patterns:
        advice = "If it is, set " + " or ".join(f'dates = "{pattern}"' for pattern in patterns)
    raise UnreadTimeError(
        f"line {body.lines[0]}: {quote(cells)} in {labels} looks like a time, but is not "
        f"understood. {advice}. To take the rows in order without dates, set dates = false"
    )


def _refuse_blank_dates(body: Body) -> None:
    for name, cells in zip(body.names, body.columns, strict=True):
        if time_role(name) == "date" and name.lower() != "data" and not any(cells):
            raise UnreadTimeError(
                f"column {quote(name)} is empty. Fill in the dates. To take the rows in order "
                "without them, set dates = false"
            )


def _refuse_short_years(body: Body, roles: dict[str, int]) -> None:
    """A count of years starts at 0 or 1. Any other two digits have lost their century."""
    column = roles.get("year", roles.get("water year"))
    if column is None or not all(len(cell) == 2 for cell in body.columns[column]):
        return
    codes = {"month": "%m", "day": "%d", "day of year": "%j", "hour": "%H", "minute": "%M"}
    parts = {column: "%y"} | {roles[role]: code for role, code in codes.items() if role in roles}
    _refuse(body, sorted(parts), [" ".join(parts[at] for at in sorted(parts))])


def _refuse_digits(body: Body, span: range, columns: list[list[str]]) -> None:
    rows = list(dict.fromkeys(zip(*columns, strict=True)))[:_DISTINCT]
    digits = [row for row in rows if all(map(str.isdecimal, row))]
    if len(digits) < _MOST * len(rows):
        return
    width = len(digits[len(digits) // 2][0])
    tried = _IN_PARTS.get(len(columns)) or _PACKED.get(width, ())
    parts = list(zip(*digits, strict=True))
    patterns = [pattern for pattern in tried if _fits(joined(parts, pattern), pattern)]
    if patterns:
        _refuse(body, span, patterns)


def _fits(texts: list[str], pattern: str) -> bool:
    """Tell whether most of the texts are times in this pattern, one usual step apart."""
    parsed = (parse(text, pattern) for text in texts)
    times = [time for time in parsed if time and 1800 <= time.year <= 2200]
    if len(times) < max(_MOST * len(texts), 3 if pattern == "%Y" else 2):
        return False
    seconds = np.array([(time - times[0]).total_seconds() for time in times])
    if pattern == SECONDS_SINCE_1970 and np.median(np.diff(seconds)) % 60:
        return False
    return _is_regular(seconds / DAY)


def _is_regular(days: Floats) -> bool:
    steps = np.diff(days)
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    size = abs(usual)
    is_step = 0 < size <= 1 or size in (5, 7, 10, 14, 15) or 28 <= size <= 31 or size in (365, 366)
    alike = np.isclose(steps, usual, rtol=0.12)
    return bool(is_step and 2 * alike.sum() > len(steps))


def _is_dated_text(cells: list[str]) -> bool:
    dated = [cell for cell in cells if kind(cell) != Kind.NUMBER and _DATE_IN_TEXT.search(cell)]
    return len(set(dated)) > 1 and 2 * len(dated) > len(cells)


def _are_reformatted_days(cells: list[str]) -> bool:
    """Recognise 20240131 after a spreadsheet has made it 20,240,131 or 2.0240131E+07."""
    large = [cell for cell in cells if _EIGHT_DIGITS.fullmatch(cell)]
    days = sum(is_packed_day(re.sub(r"[eE].*|\D", "", cell).ljust(8, "0")[:8]) for cell in large)
    return days > 1 and days >= _MOST * len(cells)


def _are_years_and_months(years: list[str], months: list[str]) -> bool:
    """Recognise them though they are out of order. Only a leading zero tells them from values."""
    pairs = [f"{year} {month}" for year, month in zip(years, months, strict=True)]
    fitting = sum(bool(re.fullmatch(rf"{_YEAR} (0[1-9]|1[0-2])", pair)) for pair in pairs)
    return fitting >= _MOST * len(pairs) and any(month.startswith("0") for month in months)


def _counts_time(cells: list[str], in_place_of_dates: bool) -> bool:
    """Recognise day numbers, decimal years, and any other digits that start with their year."""
    if len(cells) < 2 or not all(re.fullmatch(r"\d{4,14}([.,]\d+)?", cell) for cell in cells):
        return False
    numbers = np.array([float(cell.replace(",", ".")) for cell in cells])
    if any(low < numbers[0] < high for low, high in _DAY_NUMBERS):
        return in_place_of_dates and len(cells) > 2 and _is_regular(numbers)
    if not all(re.match(_YEAR, cell) for cell in cells):
        return False
    if numbers.max() < 10_000:
        return len(cells) > 2 and _is_regular(np.round(numbers * 365.25))
    years = np.array([int(cell[:4]) for cell in cells])
    return in_place_of_dates and bool(np.all(np.abs(np.diff(years)) <= 1))


def _refuse_stated_start(body: Body) -> None:
    remarks = {body.header_line or 0: " ".join(body.names), **body.skipped}
    for line, text in sorted(remarks.items()):
        if line < body.lines[0] and (found := _START.search(text[:300])):
            raise UnreadTimeError(
                f"line {line} says that the record starts at {quote(found[1])}, but its rows have "
                "no dates. Add a column of dates. To take the rows in order, set dates = false"
            )
